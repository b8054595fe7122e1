package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc"
)

// longestBatch has records with every field at its longest, indented by four spaces.
func longestBatch(count int) []byte {
	records := make([]map[string]string, count)
	for i := range records {
		records[i] = map[string]string{
			"dn": fmt.Sprintf("010%012d", i), "donor_rn": "D23456789012345", "recipient_rn": "E23456789012345",
			"ported_at": "2024-03-04T09:30:00.123456789+09:00",
		}
	}
	return testtool.Must(json.MarshalIndent(map[string][]map[string]string{"put": records}, "", "    "))
}

func TestServeTakesTheLargestBatch(t *testing.T) {
	s := startServe(t, "--db", t.TempDir(), "--http", ":0")
	full := longestBatch(100_000)
	padded := slices.Concat(full, bytes.Repeat([]byte(" "), npdbsvc.MaxBody+1-len(full)))
	for _, c := range []struct {
		body   []byte
		status int
		want   string
	}{
		{padded[:npdbsvc.MaxBody], http.StatusOK, `{"applied":100000,"records":100000}`},
		{padded, http.StatusRequestEntityTooLarge, "larger than 33554432 bytes"},
		{[]byte(`{"delete":[` + strings.Repeat(`"01",`, 100_000) + `"01"]}`), http.StatusBadRequest, "more than the 100000"},
		{[]byte(`{"put":[` + strings.Repeat(`{},`, npdbsvc.MaxBody/3-10) + `{}]}`), http.StatusBadRequest, "more than the 100000"},
	} {
		post := testtool.Must(http.NewRequestWithContext(t.Context(), http.MethodPost, s.HTTP+"/v1/changes", bytes.NewReader(c.body)))
		post.Header = http.Header{"Content-Type": {"application/json"}, "Expect": {"100-continue"}}
		post.Close = true
		response, err := http.DefaultClient.Do(post)
		testtool.Check(t, err)
		answer, err := io.ReadAll(response.Body)
		testtool.Check(t, err, response.Body.Close())
		if response.StatusCode != c.status || !strings.Contains(string(answer), c.want) {
			t.Errorf("%d bytes: got %d %s; want %d %s", len(c.body), response.StatusCode, answer, c.status, c.want)
		}
	}
}
