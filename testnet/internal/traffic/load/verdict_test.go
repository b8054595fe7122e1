package load

import (
	"testing"
	"time"
)

func distribution(times ...time.Duration) Latency {
	r := newRecorder()
	for _, d := range times {
		r.record(d)
	}
	return r.latency()
}

func TestWhoseFaultItIs(t *testing.T) {
	const passed, failed, inconclusive = "passed", "failed", "inconclusive"
	quick, slow := distribution(time.Millisecond), distribution(time.Second)
	refuse := func(r *Result, reason string) { r.Failed, r.Reasons = 20, map[string]int64{reason: 20} }
	for name, c := range map[string]struct {
		change func(*Result)
		want   string
	}{
		"as many failures as allowed": {func(r *Result) { r.Failed = 10 }, passed},
		"one more":                    {func(r *Result) { r.Failed = 11 }, failed},
		"a stuck circuit":             {func(r *Result) { r.StuckCircuits = 1 }, failed},
		"too few a second":            {func(r *Result) { r.CallsPerSecond = 99 }, failed},
		"a slow device":               {func(r *Result) { r.Latency, r.Response = slow, slow }, failed},
		"a late generator":            {func(r *Result) { r.Latency = slow }, inconclusive},
		"an overloaded generator":     {func(r *Result) { r.Latency, r.Response, r.CallsPerSecond, r.LimitedBy = slow, slow, 1, byGenerator }, inconclusive},
		"too few circuits":            {func(r *Result) { refuse(r, "origin: no_circuit") }, failed},
		"its own lack of circuits":    {func(r *Result) { refuse(r, "origin: no_circuit"); r.LimitedBy = byGenerator }, inconclusive},
		"the device's refusals":       {func(r *Result) { refuse(r, "donor: overload"); r.LimitedBy = byGenerator }, failed},
		"nothing sent":                {func(r *Result) { r.Attempted = 0 }, inconclusive},
	} {
		r := &Result{Origin: "origin", Attempted: 1000, CallsPerSecond: 100, Latency: quick, Response: quick}
		c.change(r)
		(&Thresholds{MaxFailed: 0.01, MaxLatency: 10 * time.Millisecond, MinRate: 100}).judge(r)
		if r.Passed != (c.want == passed) || r.Inconclusive != (c.want == inconclusive) {
			t.Errorf("%s: want %s: %s", name, c.want, summary(r))
		}
	}
}

func TestPercentiles(t *testing.T) {
	var times []time.Duration
	for i := range 1000 {
		times = append(times, time.Duration(i+1)*time.Millisecond)
	}
	l := distribution(times...)
	for want, got := range map[float64]float64{500.5: l.MeanMillis, 500: l.P50Millis, 900: l.P90Millis, 990: l.P99Millis, 999: l.P999Millis, 1000: l.MaxMillis} {
		if got < want-1e-6 || got > 1.01*want {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}
