package testnet

import (
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// ask makes a request, and returns the status and the body.
func ask(t *testing.T, l *Lab, request, body, token string) string {
	t.Helper()
	method, path, _ := strings.Cut(request, " ")
	r, err := http.NewRequestWithContext(t.Context(), method, l.URL()+path, strings.NewReader(body))
	testtool.Check(t, err)
	r.Close = true
	if token != "" {
		r.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := http.DefaultClient.Do(r)
	testtool.Check(t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	testtool.Check(t, err)
	return response.Status[:3] + " " + string(text)
}

func TestHTTPAPI(t *testing.T) {
	l := startLab(t, Options{HTTP: ":0", Transport: "pipe"})
	if !strings.HasPrefix(l.URL(), "http://127.0.0.1:") {
		t.Errorf("it listens at %s", l.URL())
	}
	for _, step := range []struct{ request, body, want string }{
		{"GET /health", "", `200 {"status":"ready"}`},
		{"POST /v1/calls", `{"number": "010-9800-0002"}`, `"result":"answered","cause":16,"cause_name":"normal call clearing","served_by":"recipient","queries":1`},
		{"POST /v1/calls", `{"number": "0109x"}`, `400 {"error":"number \"0109x\" has 'x'`},
		{"POST /v1/calls", `{"numbr": "1"}`, `400 `},
		{"POST /v1/calls", `{"number": "01098000002", "from": "npdb"}`, `400 {"error":"calls start at an exchange`},
		{"GET /metrics", "", `portlab_gmsc_ported_total{node="donor"} 1`},
		{"GET /metrics", "", `portlab_circuits{node="origin",peer="donor",state="idle"} 31`},
		{"GET /v1/nodes", "", `"name":"origin-donor","peer":"donor","role":"ipsp-client"`},
		{"PUT /v1/nodes/npdb/npdb/v1/numbers/01098000009", `{"recipient_rn": "1499"}`, `20`},
		{"POST /v1/calls", `{"number": "01098000009"}`, `"reason":"unknown_rn"`},

		{"POST /v1/nodes/donor/circuits/origin/block", `{"cics": "1-31"}`, `202 `},
		{"GET /metrics", "", `portlab_circuits_blocked{node="origin",peer="donor"} 31`},
		{"POST /v1/calls", `{"number": "01098000001"}`, `"cause":34`},
		{"POST /v1/nodes/donor/circuits/origin/unblock", `{"cics": "1-31"}`, `202 `},
		{"GET /v1/nodes/origin/circuits/donor", "", `200 [{"cic":1,"state":"idle","blocking":0}`},
		{"POST /v1/nodes/donor/circuits/origin/reset", `{"cics": "90-99"}`, `409 `},
		{"GET /v1/nodes/origin/circuits/npdb", "", `404 {"error":"origin has no circuits to npdb"}`},

		{"POST /v1/nodes/origin/links/origin-donor/down", "", `204 `},
		{"GET /health", "", `503 {"status":"not ready","reason":"link origin-donor is down at origin"}`},
		{"GET /healthz", "", `200 `},
		{"POST /v1/calls", `{"number": "01098000001"}`, `"cause":38`},
		{"POST /v1/nodes/origin/links/origin-donor/up", "", `204 `},
		{"GET /health", "", `200 `},
		{"POST /v1/nodes/orign/links/x/up", "", `404 {"error":"unknown node \"orign\": did you mean \"origin\"?"}`},
	} {
		got := ask(t, l, step.request, step.body, "")
		// A change of state takes a moment to reach the far end.
		for end := time.Now().Add(patience / 4); !strings.Contains(got, step.want) && step.request[0] == 'G' && time.Now().Before(end); {
			time.Sleep(5 * time.Millisecond)
			got = ask(t, l, step.request, "", "")
		}
		if !strings.Contains(got, step.want) {
			t.Errorf("%s %s: %.300s\nwant %s", step.request, step.body, got, step.want)
		}
	}
}

func TestHTTPToken(t *testing.T) {
	if _, err := Start(t.Context(), Options{HTTP: "0.0.0.0:0", Transport: "pipe"}); !errors.Is(err, ErrBadInput) || !strings.Contains(err.Error(), "--token") {
		t.Errorf("off loopback with no token: %v", err)
	}
	l := startLab(t, Options{HTTP: ":0", Token: "secret", Transport: "pipe"})
	for token, want := range map[string]string{"": "401", "wrong": "401", "secret": "200"} {
		if got := ask(t, l, "GET /v1/nodes", "", token); got[:3] != want {
			t.Errorf("token %q: %.40s", token, got)
		}
	}
}
