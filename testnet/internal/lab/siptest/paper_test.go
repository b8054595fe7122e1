package siptest

import (
	"bytes"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
)

func near(a, b float64) bool { return math.Abs(a-b) < 1e-3 }

func TestMeasuredFlowsGiveThePapersCosts(t *testing.T) {
	r := testtool.Must(testnet.Compare(t.Context(), testnet.Options{Text: example("sip.yaml")},
		testnet.CompareOptions{Calls: 40, Population: 20, Zipf: 1, Ported: []float64{0, 0.2, 0.75}}))
	if r.Failed != 0 || r.PlainMessages != 6 || len(r.Rows) != 3*len(mechanisms) {
		t.Fatalf("%d calls failed, a plain call has %v messages, and there are %d rows", r.Failed, r.PlainMessages, len(r.Rows))
	}
	for _, row := range r.Rows {
		p, miss := float64(row.PortedCalls)/float64(r.Calls), row.Queries
		// What is on the wire, what the paper counts, and the legs of an answered call: the table in docs/sip.md.
		want := map[string][3]float64{
			"acq": {2, 2, 1}, "tqod": {3 + 6*p, 2 + 9*p, 1 + p}, "onward": {9 * p, 13 * p, 1 + p},
			"qor": {5 * p, 7 * p, 1}, "dropback": {6 * p, 7 * p, 1},
			"hybrid": {5 * p, 1 + 7*p, 1}, "cached": {2 * miss, 1 - miss + 3*miss, 1},
		}[row.Scheme]
		if row.Scheme == "hybrid" && p > 2.0/7 {
			want = [3]float64{2, 3, 1}
		}
		e := *row.Extra
		if !near(e.Measured, want[0]) || !near(e.Counted, want[1]) || !near(e.Paper, want[1]) || !near(row.Circuits, want[2]) {
			t.Errorf("%s at %v: got %+v on %v legs, want %v", row.Scheme, p, e, row.Circuits, want)
		}
		if row.Scheme == "cached" && (miss == 0 || miss == 1) {
			t.Errorf("the cache's miss share is %v", miss)
		}
	}

	for _, want := range []struct {
		metric, below, above string
		at                   float64
	}{
		{"counted", "qor", "acq", 2.0 / 7}, {"counted", "dropback", "acq", 2.0 / 7}, {"counted", "onward", "tqod", 0.5},
		{"messages", "qor", "acq", 2.0 / 5}, {"messages", "dropback", "acq", 2.0 / 6},
	} {
		found := false
		for _, c := range r.Crossings {
			found = found || c.Metric == want.metric && c.Below == want.below && c.Above == want.above && near(c.Ported, want.at)
		}
		if !found {
			t.Errorf("%+v is not among %+v", want, r.Crossings)
		}
	}
	var page bytes.Buffer
	if err := r.WriteHTML(&page); err != nil {
		t.Fatal(err)
	}
	contains(t, page.String(), "counted as the paper counts", "above 28.6%, acq beats qor")
}

func TestCompareDelaysSIPAndENUM(t *testing.T) {
	const link, database = 20, 30
	r := testtool.Must(testnet.Compare(t.Context(), testnet.Options{Text: example("sip.yaml")}, testnet.CompareOptions{
		Schemes: []string{"dropback"}, Calls: 2, Ported: []float64{1}, LinkDelay: link * time.Millisecond, DatabaseDelay: database * time.Millisecond,
	}))
	// There and back to the donor, to ENUM and to the recipient.
	if got := r.Rows[0].SetUpMillis; got != 6*link+database {
		t.Errorf("a call is set up in %v ms", got)
	}
}

func TestLoad(t *testing.T) {
	for _, transport := range []string{"", "tcp"} {
		lo := testnet.LoadOptions{Calls: 200, Concurrent: 20}
		lo.Ported = new(0.25)
		r := testtool.Must(testnet.Load(t.Context(), testnet.Options{Signalling: "sip", Scheme: "onward", Transport: transport}, lo))
		if !r.Passed || r.Completed != 200 || r.Queries != 50 || !slices.Contains([]string{"SIP over " + transport, "SIP over udp" + transport}, r.Transport) {
			t.Errorf("%d calls and %d queries by %q: %v", r.Completed, r.Queries, r.Transport, r.Problems)
		}
	}
}
