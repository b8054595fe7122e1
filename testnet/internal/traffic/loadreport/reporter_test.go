package loadreport

import (
	"encoding/json"
	"encoding/xml"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/page/pagetest"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/load"
)

const (
	markup = `</script><img src=x onerror="alert(1)">`
	// stored is a result of format 1, with no timeline: 100 calls in 2 s, of which 90 took 5 ms.
	stored = "../load/testdata/result-v1.json"
)

// failing is a result in which every text of the user's is markup.
func failing() *load.Result {
	r := testtool.Must(load.ReadResult(stored))
	r.Origin, r.Numbers, r.Scheme, r.CallsPerSecond, r.Passed = markup, markup, markup, 90, false
	r.Problems = []string{"10 of 100 calls failed (10%), and --max-failed allows 0%"}
	r.Workers = []load.Worker{{Node: "worker-1", Host: markup}}
	r.Timeline = []load.Interval{
		{Seconds: 1, Length: 1, Attempted: 50, Completed: 50, Latency: r.Latency},
		{Seconds: 2, Length: 1, Attempted: 50, Completed: 40, Failed: 10, Causes: map[isup.CauseValue]int64{34: 9}, Failures: map[string]int64{"released": 9, markup: 1}},
	}
	return r
}

func refusedInvite() load.Trace {
	const invite = "INVITE sip:01098000002@donor SIP/2.0\r\nVia: SIP/2.0/UDP a;branch=z9hG4bK1\r\nFrom: <sip:a@a>;tag=1\r\nTo: <sip:b@b>\r\nCall-ID: one\r\nCSeq: 1 INVITE\r\n\r\n"
	at := time.Unix(1e9, 0)
	return load.Trace{
		Number: testtool.Must(number.Parse("01098000002")), Origin: markup, Failure: "cause 34 " + markup, Placed: at, Failed: at.Add(time.Second),
		Messages: []load.TraceMessage{{Time: at, From: markup, To: "donor", Protocol: capture.SIP, Payload: []byte(invite)}},
	}
}

func newReporter(t testing.TB, wanted load.Reports) *Reporter {
	r := testtool.Must(New(load.Options{Reports: wanted}, mtp3.ITU, nil))
	t.Cleanup(r.Close)
	return r
}

func finish(t *testing.T, r *Reporter, result *load.Result) {
	r.Traced(refusedInvite())
	r.Stepped(result)
	testtool.Check(t, r.Finish(result))
}

func TestOnlyAReportMakesALoadKeepItsMessages(t *testing.T) {
	r, result := newReporter(t, load.Reports{Baseline: stored}), failing()
	testtool.Check(t, r.Finish(result))
	b := result.Baseline
	if r.Watcher() != nil || b.Figures[0] != (load.Figure{Name: "completed a second", Before: 45, Now: 90}) || b.Figures[0].Change() != "+100%" || len(b.Differences) != 2 {
		t.Errorf("watcher %v, baseline %+v", r.Watcher(), b)
	}
	_, err := New(load.Options{QueriesOnly: true, Reports: load.Reports{Baseline: stored}}, mtp3.ITU, nil)
	if err == nil || !strings.Contains(err.Error(), "counts calls") {
		t.Errorf("a baseline of calls for queries: %v", err)
	}
}

func TestJUnitAgreesWithTheVerdict(t *testing.T) {
	lost := failing()
	lost.Workers[0].Lost, lost.Inconclusive = "it did not answer", true
	for result, want := range map[*load.Result][2]int{failing(): {1, 0}, lost: {0, 2}} {
		path := filepath.Join(t.TempDir(), "load.xml")
		finish(t, newReporter(t, load.Reports{JUnit: path}), result)
		data := testtool.Must(os.ReadFile(path))
		var got struct {
			Suite struct {
				Tests    int    `xml:"tests,attr"`
				Failures int    `xml:"failures,attr"`
				Skipped  int    `xml:"skipped,attr"`
				Failure  string `xml:"testcase>failure"`
				Out      string `xml:"system-out"`
			} `xml:"testsuite"`
		}
		testtool.Check(t, xml.Unmarshal(data, &got))
		s := got.Suite
		if s.Tests != 4 || [2]int{s.Failures, s.Skipped} != want || !strings.Contains(s.Out, markup) || s.Failures > 0 && !strings.Contains(s.Failure, "INVITE") {
			t.Errorf("%s", data)
		}
	}
}

func get(t testing.TB, url string, header ...string) (int, string) {
	request := testtool.Must(http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil))
	if len(header) > 0 {
		request.Header.Set(header[0], header[1])
	}
	request.Host = request.Header.Get("Host")
	response, err := http.DefaultClient.Do(request)
	testtool.Check(t, err)
	defer response.Body.Close()
	return response.StatusCode, string(testtool.Must(io.ReadAll(response.Body)))
}

func TestTheLivePageIsGuarded(t *testing.T) {
	_, err := New(load.Options{Reports: load.Reports{HTTP: "0.0.0.0:0"}}, mtp3.ITU, nil)
	if err == nil || !strings.Contains(err.Error(), "needs a token") {
		t.Errorf("off loopback with no token: %v", err)
	}
	open, guarded := newReporter(t, load.Reports{HTTP: ":0"}), newReporter(t, load.Reports{HTTP: ":0", Token: "secret"})
	guarded.Running(failing())
	for _, c := range []struct {
		url    string
		header []string
		want   int
	}{
		{open.URL() + "/view", nil, http.StatusOK},
		{open.URL() + "/view", []string{"Host", "rebound.example"}, http.StatusForbidden},
		{guarded.URL() + "/", nil, http.StatusOK},
		{guarded.URL() + "/view", nil, http.StatusUnauthorized},
		{guarded.URL() + "/view", []string{"Authorization", "Bearer wrong"}, http.StatusUnauthorized},
	} {
		if status, body := get(t, c.url, c.header...); status != c.want || strings.Contains(body, "onerror") {
			t.Errorf("%s with %q: status %d, want %d and none of the load's data", c.url, c.header, status, c.want)
		}
	}
}

func TestABrowserThatReadsNothingHoldsBackNothing(t *testing.T) {
	r, result := newReporter(t, load.Reports{HTTP: ":0"}), failing()
	result.Numbers = strings.Repeat("x", 8<<20) // more than the sockets hold
	r.Running(result)
	stuck := testtool.Must(net.Dial("tcp", strings.TrimPrefix(r.URL(), "http://")))
	defer stuck.Close()
	fmt.Fprint(stuck, "GET /view HTTP/1.1\r\nHost: localhost\r\n\r\n")
	testtool.Must(stuck.Read(make([]byte, 1)))
	for range 1000 {
		r.Running(failing())
	}
	var view struct{ Version int }
	_, body := get(t, r.URL()+"/view?has=1")
	if err := json.Unmarshal([]byte(body), &view); err != nil || view.Version != 1001 {
		t.Errorf("another browser gets version %d: %v", view.Version, err)
	}
}

func TestPagesInChromium(t *testing.T) {
	tab := pagetest.Open(t)

	t.Run("saved", func(t *testing.T) {
		p, path := tab.For(t), filepath.Join(t.TempDir(), "load.html")
		finish(t, newReporter(t, load.Reports{HTML: path, Baseline: stored}), failing())
		p.VisitFile(path, "#item h2")
		for _, selector := range []string{"h1", "header p", ".remark", ".tables", ".charts", "#calls", ".names", "#fields"} {
			p.Shows(selector, markup)
		}
		p.Shows(".badge", "failed")
		p.Shows("#fields h2", "INVITE")
		p.Shows(".charts", "cause 34")
		p.WantNoWiderThan(360)
		if got := p.Value("[document.images.length, performance.getEntriesByType('resource').length]"); got != "0,0" {
			t.Errorf("images made, and requests: %s", got)
		}
	})

	t.Run("live", func(t *testing.T) {
		p, r := tab.For(t), newReporter(t, load.Reports{HTTP: ":0", Token: "secret"})
		p.Visit(r.URL(), "#token")
		p.Type("#token", "secret\r")
		r.Running(failing())
		p.Shows("h1", "running"+"Load of calls from "+markup)
		finish(t, r, failing())
		p.Shows(".badge", "failed")
		p.Shows("#item", "call to 01098000002")
		p.Shows("#notice", "is over")
		if n := p.Value("document.images.length"); n != "0" {
			t.Errorf("%s images were made", n)
		}
	})
}
