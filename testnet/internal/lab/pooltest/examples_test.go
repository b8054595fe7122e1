package pooltest

import (
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
)

const (
	oneStageExample  = "../../../../examples/translation.yaml"
	twoStagesExample = "../../../../examples/translation-two-stages.yaml"
)

func run(t *testing.T, o testnet.Options) *testnet.Lab {
	t.Helper()
	o.Transport = "pipe"
	l, err := testnet.Start(t.Context(), o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = l.Close() }) // it has no capture to fail
	return l
}

func expectCall(t *testing.T, l *testnet.Lab, number, network string) {
	t.Helper()
	if call, err := l.Dial(t.Context(), testnet.Dial{Number: number}); err != nil || call.Result != testnet.Answered || call.ServedBy != network {
		t.Errorf("the call to %s gave %+v, %v; want an answer from %s", number, call, err, network)
	}
}

func TestExamplesUnderEveryScheme(t *testing.T) {
	for file, server := range map[string]string{oneStageExample: "ts2", twoStagesExample: "east1"} {
		for _, scheme := range []string{"qor", "acq", "onward", "tqod", "srf", "hybrid", "cached"} {
			t.Run(server+"/"+scheme, func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					l := run(t, testnet.Options{File: file, Scheme: scheme})
					expectCall(t, l, "01098000001", "donor")
					expectCall(t, l, "01098000002", "recipient")
					if _, err := l.Split(t.Context(), server, ""); err != nil {
						t.Fatal(err)
					}
					if err := l.Port("01098000001", "recipient"); err != nil {
						t.Fatal(err)
					}
					for _, number := range []string{"01098000001", "01098000002", "01098120000", "01098120001"} {
						expectCall(t, l, number, "recipient")
					}
					if _, err := l.Split(t.Context(), "origin", ""); !errors.Is(err, testnet.ErrBadInput) {
						t.Errorf("splitting an exchange gave %v", err)
					}
				})
			})
		}
	}
}

func TestHTTP(t *testing.T) {
	l := run(t, testnet.Options{File: oneStageExample, HTTP: "127.0.0.1:0"})
	const numbers, splits = "/v1/translation/pool/numbers/", "/v1/translation/pool/splits"
	for _, step := range []struct {
		method, path, body string
		status             int
		want               string
	}{
		{"GET", numbers + "010-9800-0002", "", 200, `"holder":"ts2","here":true,"record":{"dn":"01098000002"`},
		{"PUT", numbers + "01098000007", `{"recipient_rn":"1403"}`, 200, `"donor_rn":"1402","recipient_rn":"1403"`},
		{"POST", "/v1/calls", `{"number":"01098000007"}`, 200, `"served_by":"recipient"`},
		{"GET", "/metrics", "", 200, `portlab_translation_imbalance{of="queries",pool="pool"} 3`},
		{"POST", splits, `{"server":"ts2"}`, 200, `"server":"ts2","to":"ts4"`},
		{"GET", "/v1/translation", "", 200, `"name":"ts4","role":"holder"`},
		{"DELETE", numbers + "01098000007", "", 200, `"here":true,"warning"`},
		{"POST", "/v1/calls", `{"number":"01098000007"}`, 200, `"served_by":"donor"`},
		{"GET", numbers + "0109812*", "", 200, `{"dn":"0109812*","here":true,"record"`},
		{"POST", splits, `{"server":"ts1"}`, 409, "no spare left"},
		{"POST", splits, `{"sever":"ts1"}`, 400, "sever"},
		{"PUT", numbers + "01098000007", `{}`, 400, "no recipient RN"},
		{"GET", numbers + "hello", "", 400, "hello"},
		{"POST", "/v1/translation/pol/splits", `{}`, 404, "did you mean"},
	} {
		response, err := http.DefaultClient.Do(testtool.Must(http.NewRequestWithContext(t.Context(), step.method, l.URL()+step.path, strings.NewReader(step.body))))
		if err != nil {
			t.Fatal(err)
		}
		body := string(testtool.Must(io.ReadAll(response.Body)))
		response.Body.Close()
		if response.StatusCode != step.status || !strings.Contains(body, step.want) {
			t.Errorf("%s %s gave %d %s; want %d %s", step.method, step.path, response.StatusCode, body, step.status, step.want)
		}
	}
}
