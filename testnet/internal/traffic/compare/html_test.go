package compare

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet/internal/page/pagetest"
)

func pageOf(t *testing.T, r *Result) string {
	var page strings.Builder
	testtool.Check(t, r.WriteHTML(&page))
	return page.String()
}

func wantCounts(t *testing.T, page string, counts map[string]int) {
	t.Helper()
	for part, want := range counts {
		if got := strings.Count(page, part); got != want {
			t.Errorf("the page has %s %d times, want %d", part, got, want)
		}
	}
}

func TestThePageLeadsWithTheAnswerAndShowsEqualSchemes(t *testing.T) {
	o := Options{Schemes: []string{"qor", "acq", "dropback", "hybrid"}, Ported: []float64{0, 0.2, 0.6, 1}, Calls: 10}
	page := pageOf(t, compared(t, o))
	_, lead, _ := strings.Cut(page, "<body>")
	lead, _, _ = strings.Cut(lead, "</figure>")
	wantCounts(t, lead, map[string]int{
		">hybrid is cheapest from 0% to 100% ported.</h1>": 1,
		">qor = dropback</li>":                             1, `<g class="series`: 3,
		`class="under"`: 2, // hybrid runs along qor, and then along acq
	})
}

// These lines cross by less than a real clock's noise.
func TestLinesThatCrossAreSaidToCross(t *testing.T) {
	r := twoSchemes(func(rows []Row) { rows[0].SetUpMillis, rows[1].SetUpMillis = 19.9, 20.1 })
	wantCounts(t, pageOf(t, r), map[string]int{"above 50.0%, b beats a": 2, "No scheme overtakes": 0})
	r = twoSchemes(func(rows []Row) { rows[1].SetUpMillis = 19 })
	wantCounts(t, pageOf(t, r), map[string]int{"beats": 0, "No scheme overtakes": 2})
}

const markup = `</p><script>document.title = "x"</script>`

func markedUp() *Result {
	r := twoSchemes(func(rows []Row) { rows[3].Failed = 1 })
	r.Profile, r.Transport, r.Notes, r.Answer, r.Schemes[0] = markup, markup, []string{markup}, markup, markup
	return r
}

func TestThePageKeepsTextAsText(t *testing.T) {
	wantCounts(t, pageOf(t, markedUp()), map[string]int{"<script": 1, "NaN": 0, "+Inf": 0, "ZgotmplZ": 0, `<figure class="chart"`: 7})
}

func TestThePageInABrowser(t *testing.T) {
	tab, path := pagetest.Open(t), filepath.Join(t.TempDir(), "page.html")
	testtool.Check(t, os.WriteFile(path, []byte(pageOf(t, markedUp())), 0o600))
	tab.VisitFile(path, ".lead .chart")
	for _, selector := range []string{"h1", ".remark", ".legend", "th[scope]"} {
		tab.Shows(selector, markup)
	}
	tab.Click("summary")
	tab.Shows("details[open]", "failed")
	tab.WantNoWiderThan(390)
}
