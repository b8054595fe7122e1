package compare

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func builtin(scheme string) (*labfile.Lab, error) {
	return labfile.Load("", labfile.Overrides{Scheme: scheme, Transport: "pipe"})
}

// example is a lab of the examples, after some pairs of old and new text have been replaced.
func example(t *testing.T, name string, overrides labfile.Overrides, replace ...string) Labs {
	text := string(testtool.Must(os.ReadFile("../../../../examples/" + name)))
	changed := strings.NewReplacer(replace...).Replace(text)
	if len(replace) > 0 && changed == text {
		t.Fatalf("%s has no %q", name, replace[0])
	}
	path := "../../../../examples/" + name
	if changed != text {
		path = filepath.Join(t.TempDir(), name)
		testtool.Check(t, os.WriteFile(path, []byte(changed), 0o600))
	}
	return func(scheme string) (*labfile.Lab, error) {
		o := overrides
		o.Scheme, o.Transport = scheme, "pipe"
		return labfile.Load(path, o)
	}
}

func comparedIn(t *testing.T, labs Labs, o Options) *Result {
	t.Helper()
	r, err := Run(t.Context(), labs, nil, o)
	testtool.Check(t, err)
	return r
}

func compared(t *testing.T, o Options) *Result {
	t.Helper()
	return comparedIn(t, builtin, o)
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
			if got := (figures{row.Messages, row.Queries, row.Circuits, row.CircuitMillis, row.SetUpMillis}); got != byShare[i] {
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

func TestAFailedRowIsNotRanked(t *testing.T) {
	r := twoSchemes(func([]Row) {})
	if !slices.Equal(r.Overtakings("cost"), []string{"above 50.0%, b beats a"}) || r.Answer != "a is cheapest at 0% ported; b at 100%." {
		t.Errorf("with no failure: %q, %q", r.Overtakings("cost"), r.Answer)
	}
	r = twoSchemes(func(rows []Row) { rows[3].Failed = 1 })
	if len(r.Crossings) > 0 || r.Answer != "a is cheapest from 0% to 100% ported." || !strings.Contains(r.Notes[0], "1 of 1 calls failed under b") {
		t.Errorf("crossings %v, answer %q, notes %q", r.Crossings, r.Answer, r.Notes)
	}
}

func TestCallsThatFailAreCounted(t *testing.T) {
	labs := example(t, "sip.yaml", labfile.Overrides{}, "  - {between: [origin, recipient]}\n", "", "  - {between: [donor, recipient], transport: tcp}\n", "")
	r := comparedIn(t, labs, Options{Schemes: []string{"acq", "qor"}, Ported: []float64{0.5}, Calls: 10, Population: 10})
	if r.Failed != 10 || r.Answer != "No scheme can be ranked, since calls failed under each." {
		t.Errorf("%d failed: %s", r.Failed, r.Answer)
	}
}

func TestBadOptions(t *testing.T) {
	for want, o := range map[string]Options{
		"--link-delay: 1s is not from": {LinkDelay: time.Second},
		"--ported: 30 is not a share":  {Ported: []float64{30}},
		"--scheme: unknown":            {Schemes: []string{"qos"}},
		"--weights: unknown":           {Weights: map[string]float64{"querys": 1}},
		"the weight of bytes, -1":      {Weights: map[string]float64{"bytes": -1}},
		"--churn: 2 is not a share":    {Churn: 2},
		"--interval: -1s":              {Interval: -time.Second},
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
