package compare

import (
	"math"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func builtin(scheme string) (*labfile.Lab, error) {
	return labfile.Load("", labfile.Overrides{Scheme: scheme, Transport: "pipe"})
}

// compared runs in virtual time, where delays are exact.
func compared(t *testing.T, o Options) (r *Result) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		var err error
		r, err = Run(t.Context(), builtin, nil, o)
		if err != nil {
			t.Fatal(err)
		}
	})
	return r
}

// The figures are counted from each scheme's flow. A call is IAM, ACM, ANM, REL and RLC; a turned-back
// attempt is IAM, REL and RLC; a query is two messages. A link takes 5 ms, and the database 7.
func TestFiguresFollowFromTheFlows(t *testing.T) {
	type figures struct{ messages, queries, circuits, circuitMillis, setUpMillis float64 }
	plain, asked := figures{5, 0, 1, 15, 10}, figures{7, 1, 1, 15, 27}
	want := map[string][2]figures{
		"qor":      {plain, {10, 1, 1, 25, 37}},
		"acq":      {asked, asked},
		"onward":   {plain, {12, 1, 2, 67, 37}},
		"tqod":     {{7, 1, 1, 32, 27}, {12, 1, 2, 67, 37}},
		"dropback": {plain, {10, 1, 1, 42, 37}},
		"hybrid":   {plain, asked},
	}
	o := Options{Ported: []float64{1, 0}, Calls: 20, Population: 50, LinkDelay: 5 * time.Millisecond, DatabaseDelay: 7 * time.Millisecond}
	r := compared(t, o)
	if len(r.Schemes) != 9 || r.Failed != 0 || len(r.Notes) != 0 || r.Basis != "measured" {
		t.Fatalf("%+v", r)
	}
	for scheme, byShare := range want {
		for i, row := range r.RowsOf(scheme) {
			if got := (figures{row.Messages, row.Queries, row.Circuits, row.CircuitMillis, math.Round(row.SetUpMillis)}); got != byShare[i] {
				t.Errorf("%s at %v: %+v, want %+v", scheme, row.Ported, got, byShare[i])
			}
		}
	}
}

func TestWeightsMoveTheCrossing(t *testing.T) {
	for want, weights := range map[float64]map[string]float64{
		0.4: nil,                           // 5 + 5p = 7
		0.7: {"messages": 1, "Queries": 5}, // 5 + 10p = 12
	} {
		r := compared(t, Options{Schemes: []string{"qor", "acq"}, Ported: []float64{0.25, 0.75}, Calls: 20, Population: 50, Weights: weights})
		if got := r.Crossings[0]; got != (Crossing{Metric: "cost", Ported: want, Below: "qor", Above: "acq"}) {
			t.Errorf("%v: %+v, want it at %v", weights, got, want)
		}
		if cheapest := slices.Concat(r.Cheapest(0), r.Cheapest(1)); !slices.Equal(cheapest, []string{"qor", "acq"}) {
			t.Errorf("%v: the cheapest are %v", weights, cheapest)
		}
	}
}

func TestTheSeedSettlesWhatACacheSaves(t *testing.T) {
	queries := func(seed uint64) float64 {
		return compared(t, Options{Schemes: []string{"cached"}, Ported: []float64{0.5}, Population: 300, Zipf: 1, Seed: seed}).Rows[0].Queries
	}
	if first, again, other := queries(1), queries(1), queries(2); first != again || first == other || first >= 0.8 {
		t.Errorf("queries a call: %v, then %v, and with another seed %v", first, again, other)
	}
}

// twoSchemes has a and b change places in set-up delay between the shares 0 and 1.
func twoSchemes(change func(rows []Row)) *Result {
	r := &Result{Calls: 1, Schemes: []string{"a", "b"}, Ported: []float64{0, 1}, Weights: map[string]float64{"setup_ms": 1}, Rows: []Row{
		{Scheme: "a", SetUpMillis: 10}, {Scheme: "a", Ported: 1, PortedCalls: 1, SetUpMillis: 30},
		{Scheme: "b", SetUpMillis: 20}, {Scheme: "b", Ported: 1, PortedCalls: 1, SetUpMillis: 20},
	}}
	change(r.Rows)
	r.conclude()
	return r
}

func TestNeitherPausesNorFailuresMakeACrossing(t *testing.T) {
	if got := twoSchemes(func([]Row) {}).Overtakings("cost"); !slices.Equal(got, []string{"above 50.0%, b beats a"}) {
		t.Errorf("undisturbed: %q", got)
	}
	for note, change := range map[string]func([]Row){
		"up to 12 ms too long":        func(rows []Row) { rows[1].PausedMillis = 12 },
		"1 of 1 calls failed under b": func(rows []Row) { rows[3].Failed = 1 },
	} {
		r := twoSchemes(change)
		if len(r.Crossings) > 0 || !slices.Contains(r.Cheapest(1), "a") || !strings.Contains(strings.Join(r.Notes, ""), note) {
			t.Errorf("crossings %v, cheapest %v, notes %q; want %q", r.Crossings, r.Cheapest(1), r.Notes, note)
		}
	}
}

func TestThePageKeepsTextAsText(t *testing.T) {
	const text = `</p><script>alert("x")</script>`
	r := twoSchemes(func([]Row) {})
	r.Profile, r.Notes = text, []string{text}
	var page strings.Builder
	if err := r.WriteHTML(&page); err != nil {
		t.Fatal(err)
	}
	for part, want := range map[string]int{
		"<script": 0, "&lt;script&gt;": 2, "NaN": 0, "ZgotmplZ": 0, `<svg class="chart"`: 7,
		`<polyline points="48,170.7 464,12 "/>`: 2, // a's set-up delay and its cost, on an axis up to 30
	} {
		if got := strings.Count(page.String(), part); got != want {
			t.Errorf("the page has %s %d times, want %d", part, got, want)
		}
	}
}

func TestBadOptions(t *testing.T) {
	for want, o := range map[string]Options{
		"--link-delay: 1s is not from": {LinkDelay: time.Second},
		"--ported: 30 is not a share":  {Ported: []float64{30}},
		"--scheme: unknown":            {Schemes: []string{"qos"}},
		"--weights: unknown":           {Weights: map[string]float64{"querys": 1}},
		"the weight of bytes, -1":      {Weights: map[string]float64{"bytes": -1}},
		"--calls: -1":                  {Calls: -1},
	} {
		if _, err := Run(t.Context(), builtin, nil, o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	device := func(string) (*labfile.Lab, error) {
		return labfile.Load("../../../../examples/device-donor.yaml", labfile.Overrides{})
	}
	if _, err := Run(t.Context(), device, nil, Options{}); err == nil || !strings.Contains(err.Error(), "cannot use a device such as donor") {
		t.Errorf("with a device: %v", err)
	}
}
