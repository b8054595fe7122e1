package compare

import (
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

var churning = Options{Schemes: []string{"cached", "acq"}, Ported: []float64{0.5}, Calls: 60, Population: 10, Churn: 0.4}

// A stale hit is an attempt that is turned away, of three messages, and a query of two.
func TestAStaleHitIsPaidForOnTheWire(t *testing.T) {
	r := compared(t, churning)
	cached, acq := r.Rows[0], r.Rows[1]
	c := cached.Cache
	if r.Failed != 0 || cached.Ports == 0 || cached.Ports != acq.Ports || cached.PortedCalls != 30 || acq.Messages != 7 || acq.Cache != nil {
		t.Fatalf("%+v", r.Rows)
	}
	if c.StaleHits == 0 || *c.StaleCost != 5 || !equal(cached.Messages*60, float64(5*60+2*(60-c.Hits)+5*c.StaleHits)) {
		t.Errorf("%v messages a call with %+v", cached.Messages, c)
	}
	still := churning
	still.Churn = 0
	if c := compared(t, still).Rows[0].Cache; c.StaleHits != 0 || c.StaleCost != nil || c.Hits != 50 {
		t.Errorf("with no port: %+v", c)
	}
}

func TestThePapersFormulaCanDisagreeWithTheFlows(t *testing.T) {
	run := func(replace ...string) (Row, string) {
		r := comparedIn(t, example(t, "sip.yaml", labfile.Overrides{}, replace...), churning)
		row := r.Rows[0]
		m, s := row.Cache.MissShare, row.Cache.StaleShare
		if r.Failed != 0 || s == 0 || !equal(row.Extra.Paper, (1-m)*(1-s)+8*(1-m)*s+3*m) {
			t.Fatalf("%d failed; the formula gives %v at m = %v and s = %v", r.Failed, row.Extra.Paper, m, s)
		}
		return row, pageOf(t, r)
	}
	const differs = "The flows differ from the formula at 50%."
	row, page := run()
	if !equal(row.Extra.Counted, row.Extra.Paper) || strings.Contains(page, differs) {
		t.Errorf("in the paper's own network: %+v", row.Extra)
	}
	// A donor that trusts nobody's query makes its own, which the paper does not price.
	row, page = run("network: donor,", "network: donor, scheme: acq, requery: true,")
	if row.Extra.Counted < row.Extra.Paper+0.1 || !strings.Contains(page, differs) {
		t.Errorf("with a donor that asks again: %+v", row.Extra)
	}
}
