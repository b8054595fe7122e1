package report

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet/internal/page/pagetest"
)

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
	p := pagetest.Open(t)

	t.Run("markup stays text", func(t *testing.T) {
		p, path := p.For(t), filepath.Join(t.TempDir(), "markup.html")
		write(t, Options{Title: markup, Noun: "case", HTML: path}, &Item{
			Name: markup, Group: markup, Detail: markup, Reason: markup, Attachment: markup, Verdict: Fail,
			Failures: []Failure{{Rule: markup, Where: markup, Text: markup, Expected: markup, Found: markup}},
			Messages: []Message{{From: markup, To: "donor", Note: markup}},
		})
		p.VisitFile(path, "#item h2")
		for _, selector := range []string{"title", "#title", ".row", "#group", "#rule", "#item h2", ".failure", ".found", ".names", ".summary", "#fields h2"} {
			p.Shows(selector, markup)
		}
		if n := p.Value("document.images.length"); n != "0" {
			t.Errorf("%s images were made", n)
		}
	})

	t.Run("warnings, grounds and tables", func(t *testing.T) {
		p, path := p.For(t), filepath.Join(t.TempDir(), "warned.html")
		files, err := Create(Options{Noun: "case", HTML: path})
		testtool.Check(t, err)
		files.Add(&Item{Name: "it", Verdict: Pass, Warnings: []Failure{{Rule: "expect ERR", Ground: "SHOULD " + markup}}})
		files.AddTable(Table{Title: "by number", Head: []string{"number"}, Rows: [][]string{{markup}}})
		testtool.Check(t, files.Close())
		p.VisitFile(path, "#item h2")
		p.Shows(".warning .ground", "SHOULD "+markup)
		p.Click("#tables button")
		p.Shows("#item td", markup)
	})

	t.Run("10,000 calls", func(t *testing.T) {
		p := p.For(t)
		p.VisitFile(manyCalls(t, 10_000), "#item h2")
		p.Shows("#verdicts", "10,000 calls")
		p.Shows("#item h2", "the bad one")
		p.Shows(".field.wrong", "npfi2")
		if small := p.Value("document.querySelectorAll('header *, main *').length < 500"); small != "true" {
			t.Error("the page has elements for calls that are out of sight")
		}
		p.Click(".step:last-child")
		p.Shows("#fields", "cause14 QoR: ported number")

		p.Type("#search", "01090009998")
		p.Shows("#shown", "1 of 10,000")
		p.Shows("#item h2", "call to 01090009998")
		p.Click("#verdicts .fail")
		p.Shows("#item", "Nothing to show")
		if asked := p.Value("performance.getEntriesByType('resource').map(r => r.name)"); asked != "" {
			t.Errorf("the page asked for %s", asked)
		}
	})
}

// BenchmarkPage is the time until the first ladder shows.
func BenchmarkPage(b *testing.B) {
	p := pagetest.Open(b)
	for _, calls := range []int{100, 10_000} {
		path := manyCalls(b, calls)
		p.VisitFile(path, "#item h2")
		b.Run(fmt.Sprint(calls, " calls"), func(b *testing.B) {
			for b.Loop() {
				p.For(b).VisitFile(path, "#item h2")
			}
		})
	}
}
