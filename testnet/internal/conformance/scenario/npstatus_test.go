package scenario

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

func TestEach5GCasePassesAndFailsUnderAMisbehaviour(t *testing.T) {
	cases := builtinCases(t, "np/npstatus")
	wantClean(t, play(t, Options{Strict: true}, cases), len(cases))
	for _, r := range play(t, Options{Strict: true, Faults: []fault.Rule{{Kind: "npstatus-wrong-plmn"}, {Kind: "npstatus-no-problem"}}}, cases) {
		wantResult(t, r, report.Fail, "expected:")
		if !strings.Contains(r.Ladder(), "GET /nmnpf-npstatus/v1/msisdn-") {
			t.Errorf("the ladder lacks the request:\n%s", r.Ladder())
		}
	}
}

// The device has no link, and its key npstatus is yet to come.
const mnpfLab = `version: 1
country_code: 82
trunk_prefix: 0
networks:
  - {name: a, rn: 1401, mcc: 450, mnc: 01, ranges: [01099]}
  - {name: b, rn: 1402, mcc: 450, mnc: 02, ranges: [01098], subscribers: [01099000002]}
nodes:
  - {name: a, type: exchange, point_code: 1, network: a, scheme: none}
  - {name: b, type: exchange, point_code: 2, network: b, scheme: none}
  - {name: mnpf, type: npdb, point_code: 10, external: true%s}
`

func askMNPF(t *testing.T, keys string) *Result {
	load := func(o labfile.Overrides) (*labfile.Lab, error) {
		return labfile.Parse("lab.yaml", fmt.Appendf(nil, mnpfLab, keys), o)
	}
	return playInTime(t, Options{Load: load, Once: true, Timeout: time.Minute, Settle: time.Millisecond}, builtinCases(t, "np/npstatus/ported"))[0]
}

func TestA5GDeviceIsAskedOverHTTP2(t *testing.T) {
	const right = `{"subscriptionNetwork":{"mcc":"450","mnc":"02"}}`
	for _, c := range []struct {
		http2   bool
		status  int
		body    string
		verdict report.Verdict
		text    string
	}{
		{true, 200, right, report.Pass, ""},
		{true, 200, strings.Replace(right, "02", "002", 1), report.Fail, "PLMN 450-002"},
		{true, 200, "\x1b[2J", report.Fail, `"\x1b[2J"`},
		{true, 200, right + strings.Repeat(" ", 1<<16), report.Fail, "more than 65536 octets"},
		{true, 307, "", report.Skipped, "status 307"},
		{false, 200, right, report.Fail, "got no answer"},
	} {
		server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if c.http2 && (r.ProtoMajor != 2 || r.URL.Path != "/root/nmnpf-npstatus/v1/msisdn-821099000002") {
				t.Errorf("asked for %s in %s", r.URL, r.Proto)
			}
			w.Header().Set("Content-Type", "application/json")
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(c.status)
			fmt.Fprint(w, c.body)
		}))
		server.Config.Protocols = new(http.Protocols)
		server.Config.Protocols.SetHTTP1(true)
		server.Config.Protocols.SetUnencryptedHTTP2(c.http2)
		server.Start()
		wantResult(t, askMNPF(t, fmt.Sprintf(", npstatus: %q", server.URL+"/root/")), c.verdict, c.text)
		server.Close()
	}
}

func TestA5GDeviceThatCannotBeAskedDoesNotFail(t *testing.T) {
	wantResult(t, askMNPF(t, ""), report.Skipped, "give it the key npstatus")
	untrusted := httptest.NewUnstartedServer(http.NotFoundHandler())
	untrusted.EnableHTTP2 = true
	untrusted.StartTLS()
	defer untrusted.Close()
	wantResult(t, askMNPF(t, fmt.Sprintf(", npstatus: %q", untrusted.URL)), report.Error, "cannot be reached")
	for _, root := range []string{"mnpf:80", "ftp://mnpf", "http://user:secret@mnpf", "http://mnpf/nmnpf-npstatus/v1"} {
		_, err := labfile.Parse("lab.yaml", fmt.Appendf(nil, mnpfLab, fmt.Sprintf(", npstatus: %q", root)), labfile.Overrides{})
		if err == nil || !strings.Contains(err.Error(), "lab.yaml:10") {
			t.Errorf("%s: %v", root, err)
		}
	}
}
