package console_test

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp/kb"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
	"github.com/portlab-ss7/portlab/testnet/internal/page/pagetest"
)

func startLab(t *testing.T, o testnet.Options) *testnet.Lab {
	o.HTTP, o.Transport, o.Wait, o.Centre = ":0", "pipe", time.Minute, true
	l := testtool.Must(testnet.Start(t.Context(), o))
	t.Cleanup(func() { testtool.Check(t, l.Close()) })
	return l
}

func open(p pagetest.Tab, view, selector, want string) {
	p.Type(`#tabs a[href="#`+view+`"]`, kb.Enter)
	p.Shows("#"+view+"-view:not([hidden]) "+selector, want)
}

func TestConsoleInChromium(t *testing.T) {
	browser := pagetest.Open(t)
	for name, try := range map[string]func(*testing.T, pagetest.Tab){
		"a port changes the route": portANumber, "a link turns": takeALinkDown, "circuits and faults": maintain,
		"markup stays text": showMarkup, "a token": giveAToken, "the lab starts again": restartTheLab,
	} {
		t.Run(name, func(t *testing.T) { try(t, browser.For(t)) })
	}
}

// portANumber uses the keyboard alone.
func portANumber(t *testing.T, p pagetest.Tab) {
	const route = "[...document.querySelectorAll('#map .node.taken .name')].map(e => e.textContent).join() + '.'"
	l := startLab(t, testnet.Options{Scheme: "acq"})
	p.Visit(l.URL(), "#links tr")
	p.Type("#dial [name=number]", "01098000001"+kb.Enter)
	p.Shows("#notice", "answered by donor")
	p.Await(route, "origin,donor,npdb.")

	open(p, "porting", "#port select", "recipient")
	p.Type("#port select", "rec")
	p.Type("#port [name=number]", "01098000001"+kb.Enter)
	p.Shows("#orders", "completed")
	testtool.Check(t, l.SyncLocals(t.Context()))
	p.Shows("#locals", "up to date")
	p.Type("#orders button", kb.Enter)
	p.Shows("#item", "Answered by recipient")
	p.Type(".step", kb.ArrowDown+kb.ArrowDown)
	p.Shows("#fields", "routing_number1403")
	p.Type("#search", "by donor")
	p.Shows("#shown", "1 of the latest 2")
	p.Type("#search", strings.Repeat(kb.Backspace, len("by donor")))
	open(p, "map", "#map-caption", "answered by recipient")
	p.Await(route, "origin,recipient,npdb.")
	elsewhere := "performance.getEntriesByType('resource').map(r => r.name).filter(name => !name.startsWith(location.origin + '/v1/'))"
	if asked := p.Value(elsewhere); asked != "" {
		t.Errorf("the page asked for %s", asked)
	}
}

func takeALinkDown(t *testing.T, p pagetest.Tab) {
	const row, downOnMap = `[data-link="origin-donor"] `, "document.querySelectorAll('#map .edge.fail').length + ' down'"
	l := startLab(t, testnet.Options{})
	p.Visit(l.URL(), "#links tr")
	p.Click(row + "button")
	p.Shows(row+".state.fail", "down")
	p.Await(downOnMap, "1 down")
	p.Shows("#health", "link origin-donor is down")
	p.Click(row + "button")
	p.Shows(row+".state.pass", "up")
	p.Await(downOnMap, "0 down")
}

func maintain(t *testing.T, p pagetest.Tab) {
	l := startLab(t, testnet.Options{})
	p.Visit(l.URL()+"/#circuits", "#grid button")
	p.Type("#grid button", kb.ArrowRight)
	p.Click("#maintain [value=block]")
	p.Shows("#grid .blocked", "2")
	p.Shows(".trunk", "1 blocked")

	open(p, "faults", "[name=fault]", "wrong-cause")
	p.Type("#fault [name=fault]", "wrong-c")
	p.Type("#fault [name=place]", "node d")
	p.Click("#fault button")
	p.Shows("#faults-on", "1 fault on")
	p.Type("#dial [name=number]", "01098000002"+kb.Enter)
	p.Shows("#notice", "cause 31")
	p.Click("#faults button")
	p.Shows("#faults .state", "off")
	p.Click("#dial button")
	p.Shows("#notice", "answered by recipient")

	for _, view := range []string{"map", "calls", "circuits", "porting", "faults"} {
		open(p, view, "h2", "")
		p.WantNoWiderThan(390)
	}
}

// showMarkup puts markup in place of a name and a number, in all that the lab says.
func showMarkup(t *testing.T, p pagetest.Tab) {
	const markup = `<img src=x onerror=alert(1)>`
	l := startLab(t, testnet.Options{})
	testtool.Must(l.Call(t.Context(), "01098000001"))
	testtool.Must(http.Post(l.URL()+"/v1/ports", "", strings.NewReader(`{"number": "01098000001", "recipient": "origin"}`))).Body.Close() //nolint:noctx,bodyclose // the lab answers at once
	proxy := httputil.NewSingleHostReverseProxy(testtool.Must(url.Parse(l.URL())))
	proxy.ModifyResponse = func(r *http.Response) error {
		body, err := io.ReadAll(r.Body)
		if r.Header.Get("Content-Type") == "application/json" {
			body = []byte(strings.NewReplacer("donor-", markup, `"donor",`, `"`+markup+`",`, "01098000001", markup).Replace(string(body)))
		}
		r.Header.Del("Content-Length")
		r.Body, r.ContentLength = io.NopCloser(bytes.NewReader(body)), -1
		return err
	}
	front := httptest.NewServer(proxy)
	defer front.Close()
	p.Visit(front.URL, "#links tr")
	for _, shown := range [][2]string{
		{"map", "#map"}, {"map", "#links"}, {"calls", ".row"}, {"calls", "#item h2"}, {"calls", ".names"}, {"calls", "#fields"},
		{"circuits", "#trunks"}, {"porting", "#orders"}, {"porting", "select"}, {"faults", "[name=place]"},
	} {
		open(p, shown[0], shown[1], markup)
	}
	if n := p.Value("document.querySelectorAll('img').length"); n != "0" {
		t.Errorf("%s images were made", n)
	}
}

func giveAToken(t *testing.T, p pagetest.Tab) {
	l := startLab(t, testnet.Options{Token: "secret"})
	p.Visit(l.URL(), "#token input")
	p.Type("#token input", "secre"+kb.Enter)
	p.Shows("#health", "that token is wrong")
	p.Type("#token input", "t"+kb.Enter)
	p.Shows("#links", "origin-donor")
}

// restartTheLab leaves the page open on a run whose first call is to another number.
func restartTheLab(t *testing.T, p pagetest.Tab) {
	var running atomic.Pointer[httputil.ReverseProxy]
	run := func(number string) {
		l := startLab(t, testnet.Options{})
		testtool.Must(l.Call(t.Context(), number))
		running.Store(httputil.NewSingleHostReverseProxy(testtool.Must(url.Parse(l.URL()))))
	}
	run("01098000001")
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { running.Load().ServeHTTP(w, r) }))
	defer front.Close()
	p.Visit(front.URL+"/#calls", ".row")
	p.Shows("#item h2", "01098000001")
	run("01098000002")
	p.Shows(".row", "01098000002")
	p.Shows("#item h2", "01098000002")
}
