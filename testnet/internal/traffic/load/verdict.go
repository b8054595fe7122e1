package load

import (
	"cmp"
	"fmt"
	"strings"
)

// judge gives a result its verdict.
func (t *Thresholds) judge(r *Result) {
	var theirs, ours []string // faults of the lab, and of the generator
	shortfall := fmt.Sprintf("offered %.0f of the %.0f %s a second asked for", r.OfferedRate, r.AskedRate, r.Mode)
	switch r.LimitedBy {
	case byGenerator:
		ours = append(ours, "the generator could not reach the rate: it "+shortfall+"; that is portlab's limit on this machine, not the device's latency")
	case byCap:
		theirs = append(theirs, fmt.Sprintf("the cap of %d at once (--concurrent) held the rate down: the load %s", r.Concurrent, shortfall))
	}
	for _, check := range []func(*Result) (string, bool){t.judgeFailures, t.judgeLatency} {
		if problem, generators := check(r); generators {
			ours = append(ours, problem)
		} else if problem != "" {
			theirs = append(theirs, problem)
		}
	}
	if r.StuckCircuits > 0 {
		theirs = append(theirs, fmt.Sprintf("%d circuits were not idle after the last call", r.StuckCircuits))
	}
	if r.CallsPerSecond < t.MinRate && r.LimitedBy != byGenerator {
		theirs = append(theirs, fmt.Sprintf("%.1f %s a second completed, and --min-rate asks for %v", r.CallsPerSecond, r.Mode, t.MinRate))
	}
	if r.Attempted == 0 {
		ours = append(ours, "nothing was sent")
	}
	r.Problems = append(append([]string{}, ours...), theirs...)
	r.Passed, r.Inconclusive = len(r.Problems) == 0, len(ours) > 0 && len(theirs) == 0
}

// judgeFailures returns any problem with the failures, and whether it is the generator's. One that is
// overloaded reads its answers late, so its own exchange runs out of circuits and of room in its queues.
func (t *Thresholds) judgeFailures(r *Result) (problem string, generators bool) {
	allowed := t.MaxFailed * float64(r.Attempted)
	if float64(r.Failed) <= allowed {
		return "", false
	}
	problem = fmt.Sprintf("%d of %d %s failed (%.3g%%), and --max-failed allows %.3g%%",
		r.Failed, r.Attempted, r.Mode, 100*ratio(float64(r.Failed), float64(r.Attempted)), 100*t.MaxFailed)
	if r.LimitedBy == byGenerator && float64(r.Failed-r.refusedAtOrigin()) <= allowed {
		return problem + "; but it was the overloaded generator's own exchange that refused them", true
	}
	return problem, false
}

// refusedAtOrigin counts the attempts for which the origin had no circuit or no room.
func (r *Result) refusedAtOrigin() (n int64) {
	for origin := range strings.SplitSeq(r.Origin, separator) {
		n += r.Reasons[origin+": no_circuit"] + r.Reasons[origin+": congested"]
	}
	return n + r.Failures[string(unreachable)]
}

// judgeLatency returns any problem with the latency, and whether it is the generator's.
func (t *Thresholds) judgeLatency(r *Result) (problem string, generators bool) {
	percentile, bound := cmp.Or(t.Percentile, DefaultPercentile), millis(t.MaxLatency)
	latency, response := r.Latency.Millis(percentile), r.Response.Millis(percentile)
	switch {
	case bound == 0 || r.Attempted == 0:
		return "", false
	case r.Latency.Count == 0:
		return "nothing was answered, so --max-latency is not met", false
	case latency <= bound:
		return "", false
	}
	problem = fmt.Sprintf("the p%v latency is %.2f ms, and --max-latency allows %v", percentile, latency, t.MaxLatency)
	if r.LimitedBy == byGenerator {
		return problem + "; but an overloaded generator sends and reads late", true
	}
	if response <= bound && r.Capped == 0 {
		return fmt.Sprintf("%s; but the generator was late, and from sending it is %.2f ms", problem, response), true
	}
	return problem, false
}
