package load

import (
	"context"
	"math"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// Places in the built-in lab at which to add keys.
const (
	donorKeys = "point_code: 2,"
	npdbKeys  = "point_code: 10,"
)

func TestQueriesPerCall(t *testing.T) {
	for _, share := range []float64{0, 0.12, 1} {
		for scheme, want := range map[string]float64{"qor": share, "acq": 1} {
			spec := builtin(t, labfile.Overrides{Scheme: scheme, Transport: "pipe"})
			r := simulate(t, spec, Options{Calls: 500, Numbers: Numbers{Ported: &share}})
			if !r.Passed || r.Completed != 500 || r.QueriesPerCall != want || *r.Ported != int64(500*share) {
				t.Errorf("%s at %v: %s", scheme, share, summary(r))
			}
		}
	}
}

func TestQueriesAloneInEachProtocol(t *testing.T) {
	for _, o := range []labfile.Overrides{{Query: "inap"}, {Query: "cap"}, {Query: "ati"}, {Query: "sri"}, {Query: "ain"}, {Query: "enum"}} {
		o.Transport = "pipe"
		r := runPassing(t, o, Options{Calls: 50, QueriesOnly: true, Numbers: Numbers{Population: 20}})
		if r.Mode != "queries" || r.Queries != 50 || r.Messages < 100 || r.Query != o.Query || (r.Transport == "udp") != (o.Query == "enum") {
			t.Errorf("%s: %s", o.Query, summary(r))
		}
	}
}

func TestAnAnswerThatDiffersFromTheLabIsAFailure(t *testing.T) {
	spec := onPipes(t, "data: ported.csv", "records: [{number: 01098000002, rn: 1401}, {number: 01098000003, rn: 1401}]")
	r := simulate(t, spec, Options{Calls: 10, QueriesOnly: true, Numbers: Numbers{File: labNumbers, Ported: new(0.5)}})
	if r.Passed || r.Failures["wrong_answer"] != 5 || r.Completed != 5 {
		t.Error(summary(r))
	}
}

func TestRatesAndLengths(t *testing.T) {
	for name, c := range map[string]struct {
		o              Options
		calls, seconds float64
	}{
		"a duration":         {Options{Rate: 100, Duration: 3 * time.Second}, 300, 3},
		"a count":            {Options{Rate: 50, Calls: 100}, 100, 2},
		"whichever is first": {Options{Rate: 50, Calls: 100, Duration: time.Second}, 50, 1},
		"a ramp":             {Options{Rate: 10, RampTo: 90, Duration: 4 * time.Second}, 200, 4},
		"a ramp of a count":  {Options{Rate: 90, RampTo: 10, Calls: 200}, 200, 4},
		"a hold":             {Options{Rate: 1, Calls: 3, Hold: time.Minute}, 3, 62},
	} {
		r := simulate(t, onPipes(t), c.o)
		if !r.Passed || !r.RateReached || float64(r.Completed) != c.calls || !near(r.Seconds, c.seconds, 1e-6) {
			t.Errorf("%s: %s", name, summary(r))
		}
	}
}

// An answer takes 100 ms, and a call is due each millisecond. None waits for another.
func TestTheLoopIsOpen(t *testing.T) {
	var samples []Sample
	o := Options{Rate: 1000, Calls: 2500, QueriesOnly: true, Progress: func(s Sample) { samples = append(samples, s) }}
	r := simulate(t, onPipes(t, npdbKeys, npdbKeys+" delay: 100ms,"), o)
	if !r.Passed || !near(float64(r.PeakConcurrent), 100, 0.02) || r.Latency.P50Millis != 100 || r.Latency.MaxMillis != 100 {
		t.Error(summary(r))
	}
	if len(samples) != 3 || !near(float64(samples[1].Completed), 1900, 0.01) || samples[2].Completed != 2500 {
		t.Errorf("progress: %+v", samples)
	}
}

// With one at a time, call n is due at 10n ms and answered at 100(n+1) ms.
func TestLatencyCountsFromWhenACallWasDue(t *testing.T) {
	o := Options{Rate: 100, Calls: 11, Concurrent: 1, QueriesOnly: true, Thresholds: Thresholds{MaxLatency: 200 * time.Millisecond}}
	r := simulate(t, onPipes(t, npdbKeys, npdbKeys+" delay: 100ms,"), o)
	if r.Latency.MaxMillis != 1000 || r.Response.MaxMillis != 100 || r.GeneratorLag.MaxMillis != 0 || r.PeakConcurrent != 1 ||
		r.LimitedBy != byCap || r.Passed || r.Inconclusive || !hasProblem(r, "p99 latency is 1000.00 ms") {
		t.Error(summary(r))
	}
}

func TestRunningOutOfCircuitsIsCause34(t *testing.T) {
	o := Options{Rate: 100, Calls: 50, Hold: time.Minute, Numbers: Numbers{Ported: new(0.0)}}
	r := simulate(t, onPipes(t), o)
	if r.Completed != 31 || r.Failed != 19 || r.Causes[isup.CauseNoCircuit] != 19 || r.Reasons["origin: no_circuit"] != 19 ||
		r.StuckCircuits != 0 || r.Passed || r.Inconclusive {
		t.Error(summary(r))
	}
	o.Circuits = 50
	if !simulate(t, onPipes(t), o).Passed {
		t.Error("50 circuits did not carry 50 calls")
	}
}

func TestANodeAtTwiceItsCapacityShedsAndRecovers(t *testing.T) {
	for limit, completed := range map[string]float64{"max_rate: 200": 1020, "max_calls: 20": 1000} {
		synctest.Test(t, func(t *testing.T) {
			o := Options{Rate: 400, Duration: 5 * time.Second, Hold: 99 * time.Millisecond, Circuits: 100, Numbers: Numbers{Ported: new(0.0), Population: 10}}
			job, l := startJob(t, onPipes(t, donorKeys, donorKeys+" "+limit+","), o)
			defer l.Close()
			r := testtool.Must(job.Run(t.Context(), l))
			if !near(float64(r.Completed), completed, 0.01) || r.Causes[isup.CauseCongestion] != r.Failed || r.Reasons["donor: overload"] != r.Failed || r.StuckCircuits != 0 {
				t.Errorf("%s: %s", limit, summary(r))
			}
			job.Rate = 190
			if r := testtool.Must(job.Run(t.Context(), l)); !r.Passed || r.Completed != 950 {
				t.Errorf("%s, afterwards: %s", limit, summary(r))
			}
		})
	}
}

func TestARateOutOfReachIsTheGenerators(t *testing.T) {
	for _, queries := range []bool{false, true} {
		o := Options{Rate: maxRate, Calls: 10_000, QueriesOnly: queries, Thresholds: Thresholds{MaxLatency: time.Microsecond}}
		job, l := startJob(t, builtin(t, labfile.Overrides{Scheme: "acq", Transport: "pipe"}), o)
		r := testtool.Must(job.Run(t.Context(), l))
		if r.RateReached || r.LimitedBy != byGenerator || r.Passed || !hasProblem(r, "not the device's latency") || !hasProblem(r, "sends and reads late") || r.StuckCircuits != 0 {
			t.Error(summary(r))
		}
		job.Rate, job.Calls, job.Concurrent, job.MaxLatency = math.Inf(1), 500, window, 0
		if r := testtool.Must(job.Run(t.Context(), l)); !r.Passed {
			t.Errorf("afterwards: %s", summary(r))
		}
		l.Close()
	}
}

func TestCallsThatAreNeverAnsweredTimeOut(t *testing.T) {
	spec := onPipes(t, "- 01098000001 ", "- {number: 01098000001, state: no-answer} ")
	r := simulate(t, spec, Options{Calls: 4, Timeout: 2 * time.Second, Numbers: Numbers{File: writeFile(t, "01098000001\n01098000003\n")}})
	if r.Failures["no_answer"] != 2 || r.Causes[17] != 2 || !near(r.Seconds, 2, 0.1) || r.StuckCircuits != 0 || r.Ported != nil {
		t.Error(summary(r))
	}
}

func TestAnInterruptedLoadClearsItsCalls(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		job, l := startJob(t, onPipes(t), Options{Rate: 10, Duration: time.Hour, Hold: time.Hour})
		defer l.Close()
		ctx, cancel := context.WithTimeout(t.Context(), 1950*time.Millisecond)
		defer cancel()
		if r := testtool.Must(job.Run(ctx, l)); !r.Interrupted || r.Completed != 20 || r.StuckCircuits != 0 || r.Seconds > 3 {
			t.Error(summary(r))
		}
	})
}

func TestSearch(t *testing.T) {
	for name, c := range map[string]struct {
		keys, limitedBy string
		low, high       float64
	}{
		// A step of 1 s may also use the limit's burst, which is a tenth of it.
		"finds a limit":        {"max_rate: 500,", "thresholds", 475, 550},
		"from above":           {"max_rate: 30,", "thresholds", 28, 34},
		"stops at --search-to": {"", "search_to", 700, 700},
		"finds nothing":        {"delay: 30ms,", "thresholds", 0, 0},
	} {
		o := Options{Search: true, SearchTo: 700, Duration: time.Second, QueriesOnly: true, Thresholds: Thresholds{MaxLatency: 20 * time.Millisecond}}
		r := simulate(t, onPipes(t, npdbKeys, npdbKeys+" "+c.keys), o)
		if s := r.Search; s.Rate < c.low || s.Rate > c.high || s.LimitedBy != c.limitedBy || r.Passed != (c.low > 0) {
			t.Errorf("%s: %v, limited by %s: %s", name, s.Rate, s.LimitedBy, summary(r))
		}
	}
}

func TestASearchTriesAgainAfterAPause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		job, paused := &Job{Options: Options{Rate: 100, SearchTo: 400}}, 1
		var rates []float64
		r := job.search(t.Context(), func(rate float64) *Result {
			rates = append(rates, rate)
			late := rate == 200 && paused > 0
			if late {
				paused--
			}
			return &Result{Attempted: 1, RateReached: true, Passed: !late, Inconclusive: late}
		})
		if !slices.Equal(rates, []float64{100, 200, 200, 400}) || r.Search.Rate != 400 {
			t.Errorf("it tried %v, and found %v", rates, r.Search.Rate)
		}
	})
}

func TestAHeldCallTakesUnderAKilobyte(t *testing.T) {
	if _, own, _ := holdCalls(t, "pipe", 10_000); own > 1000 || own < 100 {
		t.Errorf("%.0f bytes for each call at each exchange", own)
	}
}

func TestBadOptions(t *testing.T) {
	bound := Thresholds{MaxLatency: time.Second}
	for want, o := range map[string]Options{
		"--rate: -1":                    {Rate: -1},
		"--rate: NaN":                   {Rate: math.NaN()},
		"--calls: -1":                   {Calls: -1},
		"--circuits: 70000":             {Circuits: 70000},
		"--ramp-to: a ramp starts":      {RampTo: 10},
		"--arrivals: Poisson":           {Poisson: true},
		"--hold: there is no call":      {QueriesOnly: true, Hold: 1},
		"--search: give the bound":      {Search: true},
		"--search: it chooses":          {Search: true, Calls: 1, Thresholds: bound},
		"--search-to: 5 is below":       {Search: true, Rate: 9, SearchTo: 5, Thresholds: bound},
		"--ported: 30 is not a share":   {Numbers: Numbers{Ported: new(30.0)}},
		"their ported share cannot be":  {Numbers: Numbers{Ported: new(0.5), File: "x"}},
		"x: cannot read the numbers":    {Numbers: Numbers{File: "x"}},
		"--population: 1 numbers":       {Numbers: Numbers{Population: 1}},
		"--percentile: 101 is not from": {Thresholds: Thresholds{Percentile: 101}},
	} {
		_, err := Prepare(onPipes(t), nil, o)
		wantError(t, err, want)
	}
	_, err := Prepare(onPipes(t), []string{"donor"}, Options{})
	wantError(t, err, "--from: calls start at origin, which does not run in this process")
}
