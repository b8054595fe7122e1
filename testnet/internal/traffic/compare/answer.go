package compare

import (
	"fmt"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/testnet/internal/chart"
)

// band is a run of shares, from Ported[first] to Ported[last], at all of which some schemes are among the cheapest.
// It has no schemes where no row is ranked.
type band struct {
	schemes     []string
	first, last int
}

// bands returns as few as cover the shares.
func (r *Result) bands() (all []band) {
	for i := range r.Ported {
		cheapest := r.Cheapest(i)
		if i > 0 {
			b := &all[len(all)-1]
			still := slices.DeleteFunc(slices.Clone(b.schemes), func(s string) bool { return !slices.Contains(cheapest, s) })
			if len(still) > 0 || len(b.schemes)+len(cheapest) == 0 {
				b.schemes, b.last = still, i
				continue
			}
		}
		all = append(all, band{cheapest, i, i})
	}
	return all
}

// span words the shares of a band. It names only shares that were run, since a scheme may have a step between two.
func (r *Result) span(b band) string {
	if b.first == b.last {
		return "at " + chart.Percent(r.Ported[b.first])
	}
	return fmt.Sprintf("from %s to %s", chart.Percent(r.Ported[b.first]), chart.Percent(r.Ported[b.last]))
}

func (r *Result) answer() string {
	const mostBands = 4
	bands := slices.DeleteFunc(r.bands(), func(b band) bool { return len(b.schemes) == 0 })
	switch {
	case len(bands) == 0:
		return "No scheme can be ranked, since calls failed under each."
	case len(r.Schemes) == 1:
		return fmt.Sprintf("Only %s was run, so there is nothing to rank.", r.Schemes[0])
	case len(bands) > mostBands:
		return fmt.Sprintf("The cheapest scheme changes %d times as more calls go to ported numbers.", len(bands)-1)
	}
	verb := "is"
	if len(bands[0].schemes) > 1 {
		verb = "are"
	}
	text := fmt.Sprintf("%s %s cheapest %s ported", listed(bands[0].schemes), verb, r.span(bands[0]))
	for _, b := range bands[1:] {
		text += "; " + listed(b.schemes) + " " + r.span(b)
	}
	return text + "."
}

// listed joins names as a sentence does.
func listed(names []string) string {
	last := len(names) - 1
	if last < 1 {
		return strings.Join(names, "")
	}
	return strings.Join(names[:last], ", ") + " and " + names[last]
}
