package report

import (
	"context"
	"fmt"
	"net/url"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

type page struct {
	t   testing.TB
	ctx context.Context
}

func openBrowser(t testing.TB) page {
	testtool.Long(t)
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(testtool.Need(t, "chromium")),
		chromedp.NoSandbox, chromedp.WindowSize(1400, 800), chromedp.WSURLReadTimeout(2*time.Minute))
	ctx, timeOut := context.WithTimeout(context.Background(), 5*time.Minute)
	ctx, stop := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(func() { closeTab(); stop(); timeOut() })
	return page{t, ctx}
}

func (p page) do(actions ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	if err := chromedp.Do(p.ctx, actions...); err != nil {
		p.t.Fatal(err)
	}
}

func (p page) open(path string) {
	p.t.Helper()
	p.do(chromedp.Navigate((&url.URL{Scheme: "file", Path: filepath.ToSlash(path)}).String()), chromedp.WaitVisible(chromedp.CSS("#item h2")))
}

func (p page) value(expression string) string {
	p.t.Helper()
	s, err := chromedp.Run(p.ctx, chromedp.Evaluate[string]("String("+expression+")"))
	if err != nil {
		p.t.Fatal(err)
	}
	return s
}

func (p page) click(selector string) { p.t.Helper(); p.do(chromedp.Click(chromedp.CSS(selector))) }

// shows waits until an element has some text.
func (p page) shows(selector, want string) {
	p.t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		got := p.value(fmt.Sprintf("document.querySelector(%q)?.textContent", selector))
		if strings.Contains(got, want) {
			return
		}
		if time.Now().After(deadline) {
			p.t.Fatalf("%s shows %q, want %q", selector, got, want)
		}
	}
}

func manyCalls(t testing.TB, n int) string {
	items := make([]*Item, n)
	for i := range items {
		items[i] = sample(fmt.Sprintf("call to 0109%07d", i), Pass)
	}
	items[n/2] = sample("the bad one", Fail)
	path := filepath.Join(t.TempDir(), "many.html")
	write(t, Options{Title: "many", Noun: "call", HTML: path}, items...)
	return path
}

func TestPageInChromium(t *testing.T) {
	p := openBrowser(t)

	t.Run("markup stays text", func(t *testing.T) {
		p, path := page{t, p.ctx}, filepath.Join(t.TempDir(), "markup.html")
		write(t, Options{Title: markup, Noun: "case", HTML: path}, &Item{
			Name: markup, Group: markup, Detail: markup, Reason: markup, Attachment: markup, Verdict: Fail,
			Failures: []Failure{{Rule: markup, Where: markup, Text: markup, Expected: markup, Found: markup}},
			Messages: []Message{{From: markup, To: "donor", Note: markup}},
		})
		p.open(path)
		for _, selector := range []string{"title", "#title", ".row", "#group", "#rule", "#item h2", ".failure", ".found", ".names", ".summary", "#fields h2"} {
			p.shows(selector, markup)
		}
		if n := p.value("document.images.length"); n != "0" {
			t.Errorf("%s images were made", n)
		}
	})

	t.Run("warnings, grounds and tables", func(t *testing.T) {
		p, path := page{t, p.ctx}, filepath.Join(t.TempDir(), "warned.html")
		files, err := Create(Options{Noun: "case", HTML: path})
		testtool.Check(t, err)
		files.Add(&Item{Name: "it", Verdict: Pass, Warnings: []Failure{{Rule: "expect ERR", Ground: "SHOULD " + markup}}})
		files.AddTable(Table{Title: "by number", Head: []string{"number"}, Rows: [][]string{{markup}}})
		testtool.Check(t, files.Close())
		p.open(path)
		p.shows(".warning .ground", "SHOULD "+markup)
		p.click("#tables button")
		p.shows("#item td", markup)
	})

	t.Run("10,000 calls", func(t *testing.T) {
		p := page{t, p.ctx}
		p.open(manyCalls(t, 10_000))
		p.shows("#verdicts", "10,000 calls")
		p.shows("#item h2", "the bad one")
		p.shows(".field.wrong", "npfi2")
		if small := p.value("document.querySelectorAll('header *, main *').length < 500"); small != "true" {
			t.Error("the page has elements for calls that are out of sight")
		}
		p.click(".step:last-child")
		p.shows("#fields", "cause14 QoR: ported number")

		p.do(chromedp.SendKeys(chromedp.CSS("#search"), "01090009998"))
		p.shows("#shown", "1 of 10,000")
		p.shows("#item h2", "call to 01090009998")
		p.click("#verdicts .fail")
		p.shows("#item", "Nothing to show")
		if asked := p.value("performance.getEntriesByType('resource').map(r => r.name)"); asked != "" {
			t.Errorf("the page asked for %s", asked)
		}
	})
}

// BenchmarkPage is the time until the first ladder shows.
func BenchmarkPage(b *testing.B) {
	p := openBrowser(b)
	for _, calls := range []int{100, 10_000} {
		path := manyCalls(b, calls)
		p.open(path)
		b.Run(fmt.Sprint(calls, " calls"), func(b *testing.B) {
			for b.Loop() {
				page{b, p.ctx}.open(path)
			}
		})
	}
}
