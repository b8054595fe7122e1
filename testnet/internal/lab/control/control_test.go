package control_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/apitest"
	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/control"
)

// client holds each of a lab's answers to the API's description.
type client struct {
	t    *testing.T
	url  string
	spec *apitest.Spec
	mux  *http.ServeMux
}

func start(t *testing.T, o testnet.Options) client {
	o.HTTP, o.Transport, o.Wait = ":0", "pipe", time.Minute
	l := testtool.Must(testnet.Start(t.Context(), o))
	t.Cleanup(func() { testtool.Check(t, l.Close()) })
	c := client{t, l.URL(), apitest.Read(t, testtool.Must(os.ReadFile("openapi.yaml"))), http.NewServeMux()}
	for _, pattern := range control.Patterns() {
		c.mux.Handle(pattern, http.NotFoundHandler())
	}
	return c
}

// ask returns the status and the body of the answer to a request, such as "GET /v1/lab".
func (c client) ask(request, body string) string {
	c.t.Helper()
	method, path, _ := strings.Cut(request, " ")
	r := testtool.Must(http.NewRequestWithContext(c.t.Context(), method, c.url+path, strings.NewReader(body)))
	r.Close = true
	response, err := http.DefaultClient.Do(r)
	testtool.Check(c.t, err)
	defer response.Body.Close()
	answer := httptest.NewRecorder()
	answer.Header().Set("Content-Type", response.Header.Get("Content-Type"))
	answer.WriteHeader(response.StatusCode)
	testtool.Must(io.Copy(answer.Body, response.Body))
	_, pattern := c.mux.Handler(r)
	if response.StatusCode != http.StatusUnauthorized {
		c.spec.WantDescribed(pattern, answer)
	}
	return response.Status[:3] + " " + answer.Body.String()
}

type step struct{ request, body, want string }

// take takes each step, and repeats a GET until its answer matches.
func (c client) take(steps ...step) {
	c.t.Helper()
	for _, s := range steps {
		want, deadline := regexp.MustCompile(s.want), time.Now().Add(time.Minute)
		got := c.ask(s.request, s.body)
		for !want.MatchString(got) && strings.HasPrefix(s.request, "GET") && time.Now().Before(deadline) {
			time.Sleep(10 * time.Millisecond)
			got = c.ask(s.request, s.body)
		}
		if !want.MatchString(got) {
			c.t.Fatalf("%s %s gives\n%s\nwant %s", s.request, s.body, got, s.want)
		}
	}
}

func TestDescriptionIsWhole(t *testing.T) {
	c := start(t, testnet.Options{})
	patterns := control.Patterns()
	patterns[slices.Index(patterns, "GET /{$}")] = "GET /"
	c.spec.WantRoutes(patterns)
	c.spec.WantMembers(control.Bodies)
	c.spec.WantMembers(map[string]any{"Call": testnet.Call{}, "Message": testnet.Message{}})
	c.take(step{"GET /openapi.yaml", "", "^200 openapi: 3"}, step{"GET /v1/nodes", "", "^200"}, step{"GET /health", "", "^200"})
}

func TestConsoleUsesOnlyDescribedPaths(t *testing.T) {
	c := start(t, testnet.Options{})
	paths := regexp.MustCompile("[\"`](v1/[^\"`]*)").FindAllStringSubmatch(c.ask("GET /", ""), -1)
	if len(paths) < 10 {
		t.Fatalf("the console uses only %q", paths)
	}
	for _, path := range paths {
		target := "/" + regexp.MustCompile(`\$\{[^}]*\}`).ReplaceAllString(path[1], "x")
		served := func(method string) bool {
			_, pattern := c.mux.Handler(httptest.NewRequestWithContext(t.Context(), method, target, nil))
			return pattern != ""
		}
		if !slices.ContainsFunc([]string{"GET", "POST", "DELETE"}, served) {
			t.Errorf("the console uses %s", path[1])
		}
	}
}

func TestCallsAndLinks(t *testing.T) {
	c := start(t, testnet.Options{})
	c.take(
		step{"GET /v1/calls", "", `^200 {"sampling":false,"calls":\[\]}`},
		step{"POST /v1/calls", `{"number": "01098000002"}`, `^200 {"id":1,`},
		step{"POST /v1/calls", `{"number": "01098000009"}`, `^200 {"id":2,`},
		step{"GET /v1/calls", "", `"id":2,.*"state":"released","failed":true,"cause":1,.*"id":1,.*"served_by":"recipient".*"nodes":\["origin","donor","npdb","recipient"\]`},
		step{"GET /v1/calls/1", "", `"name":"REL".*"name":"cause","value":"14"`},
		step{"GET /v1/calls/3", "", `^404`},
		step{"GET /v1/calls/x/capture", "", `^404`},
		step{"GET /v1/lab", "", `"name":"origin-recipient",[^}]*"state":"up",[^}]*"messages":5}`},
		step{"POST /v1/nodes/recipient/links/origin-recipient/down", "", `^204`},
		step{"GET /v1/lab", "", `"not ready".*"name":"origin-recipient",[^}]*"state":"down","detail":"taken down at recipient"`},
	)
	path := filepath.Join(t.TempDir(), "call.pcap")
	testtool.Check(t, os.WriteFile(path, []byte(strings.TrimPrefix(c.ask("GET /v1/calls/1/capture", ""), "200 ")), 0o600))
	got := strings.Join(testtool.Fields(t, path, "isup", []string{"isup.message_type"}), " ")
	if got != "1 12 16 1 6 9 12 16" {
		t.Errorf("tshark finds the ISUP messages %s", got)
	}
}

func TestPorts(t *testing.T) {
	const request = `{"number": "010-9800-0001", "recipient": "recipient"}`
	moved := step{"POST /v1/calls", `{"number": "01098000001"}`, `"served_by":"recipient"`}
	start(t, testnet.Options{}).take(
		step{"GET /v1/ports", "", `^200 {"orders":\[\],"locals":\[\]}`},
		step{"POST /v1/ports", `{"number": "01098000001", "recipient": "recipent"}`, `^400 .*did you mean`},
		step{"POST /v1/ports", request, `^200 {"number":"01098000001","recipient":"recipient"}`},
		moved,
	)
	start(t, testnet.Options{Centre: true}).take(
		step{"POST /v1/ports", `{"number": "01198000001", "recipient": "recipient"}`, `^409 .*no operator's range`},
		step{"POST /v1/ports", request, `^202 .*"order":{"id":1,`},
		step{"GET /v1/ports", "", `"state":"completed"`},
		step{"GET /v1/nodes/npdb/npdb/v1/numbers/01098000001", "", `1403`},
		moved,
		step{"POST /v1/ports", `{"number": "01098000002", "recipient": "origin"}`, `^202`},
		step{"GET /v1/ports", "", `"orders":\[{"id":2,.*{"id":1,.*"locals":\[{"name":"npdb",.*"lag":0`},
	)
}

func TestFaults(t *testing.T) {
	const lab = `{version: 1, country_code: 82, trunk_prefix: 0, number_length: 11,
  networks: [{name: a, rn: 1401, ranges: [01099]}, {name: b, rn: 1402, ranges: [01098], subscribers: [{number: 01098000009, state: busy}]}],
  nodes: [{name: a, type: exchange, point_code: 1, network: a, scheme: none}, {name: b, type: exchange, point_code: 2, network: b, scheme: none}],
  links: [{from: a, to: b}], circuits: [{between: [a, b], cics: 1-31}], faults: [{fault: wrong-cause, node: b, cause: 31}]}`
	call := func(cause string) step {
		return step{"POST /v1/calls", `{"number": "01098000009"}`, `"cause":` + cause + ","}
	}
	start(t, testnet.Options{Text: lab}).take(
		call("31"),
		step{"GET /v1/faults", "", `{"id":1,"fault":"wrong-cause","node":"b","settings":"cause: 31","on":true,"hits":1}`},
		step{"POST /v1/faults/1/off", "", `^204`},
		call("17"),
		step{"POST /v1/faults", `{"fault": "wrong-cause", "link": "a-b", "message": ["REL"], "cause": 41}`, `^201 {"id":2,`},
		call("41"),
		step{"DELETE /v1/faults/2", "", `^204`},
		step{"POST /v1/faults/1/on", "", `^204`},
		call("31"),
		step{"POST /v1/faults/2/on", "", `^404`},
		step{"POST /v1/faults/1/sideways", "", `^404`},
		step{"POST /v1/faults", `{"fault": "delay", "node": "b"}`, `^400 .*needs a time`},
		step{"POST /v1/faults", `{"fault": "drop", "nod": "b"}`, `^400 .*nod`},
		step{"POST /v1/faults", `{"fault": "dip-no-rn", "node": "b"}`, `^400 .*cannot act`},
		step{"POST /v1/faults", ``, `^400 `},
	)
}

func TestOnlyThePageNeedsNoToken(t *testing.T) {
	start(t, testnet.Options{Token: "secret"}).take(
		step{"GET /", "", `^200 <!DOCTYPE html>`},
		step{"GET /v1/lab", "", `^401`},
		step{"GET /v1/calls", "", `^401`},
		step{"POST /", "", `^401`},
	)
}
