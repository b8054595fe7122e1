package load

import (
	"cmp"
	"fmt"
	"strings"
)

// FailuresCheck names the Check of the failed calls.
const FailuresCheck = "few enough fail"

// Check is one of the things that a load must meet.
type Check struct {
	Name string
	// Problem is empty if the load met it. Ours says that the fault is portlab's, and not the lab's.
	Problem string
	Ours    bool
}

// Checks returns those that apply to a result.
func Checks(t *Thresholds, r *Result) (all []Check) {
	add := func(applies bool, name string, judge func(*Result) (string, bool)) {
		if applies {
			problem, ours := judge(r)
			all = append(all, Check{name, problem, ours})
		}
	}
	for _, w := range r.Workers {
		add(true, w.Node+" stays to the end", w.judge)
	}
	add(true, "the rate is offered", judgeRate)
	add(true, FailuresCheck, t.judgeFailures)
	add(t.MaxLatency > 0, "the latency is within its bound", t.judgeLatency)
	add(r.Mode != "queries" || r.StuckCircuits > 0, "every circuit is idle afterwards", judgeCircuits)
	add(t.MinRate > 0, "enough complete each second", t.judgeMinRate)
	return all
}

// judge gives a result its verdict.
func (t *Thresholds) judge(r *Result) {
	var theirs, ours []string // faults of the lab, and of the generator
	for _, c := range Checks(t, r) {
		switch {
		case c.Problem == "":
		case c.Ours:
			ours = append(ours, c.Problem)
		default:
			theirs = append(theirs, c.Problem)
		}
	}
	r.Problems = append(append([]string{}, ours...), theirs...)
	r.Passed, r.Inconclusive = len(r.Problems) == 0, len(ours) > 0 && len(theirs) == 0 || r.lostWorker()
}

func (w Worker) judge(r *Result) (problem string, generators bool) {
	if w.Lost == "" {
		return "", false
	}
	return fmt.Sprintf("%s on %s was lost, and its %s are not counted: %s", w.Node, w.Host, r.Mode, w.Lost), true
}

func judgeRate(r *Result) (problem string, generators bool) {
	shortfall := fmt.Sprintf("offered %.0f of the %.0f %s a second asked for", r.OfferedRate, r.AskedRate, r.Mode)
	switch {
	case r.LimitedBy == byGenerator:
		return "the generator could not reach the rate: it " + shortfall + "; that is portlab's limit on this machine, not the device's latency", true
	case r.LimitedBy == byCap:
		return fmt.Sprintf("the cap of %d at once (--concurrent) held the rate down: the load %s", r.Concurrent, shortfall), false
	case r.Attempted == 0 && !r.lostWorker():
		return "nothing was sent", true
	}
	return "", false
}

func judgeCircuits(r *Result) (problem string, generators bool) {
	if r.StuckCircuits == 0 {
		return "", false
	}
	return fmt.Sprintf("%d circuits were not idle after the last call", r.StuckCircuits), false
}

func (t *Thresholds) judgeMinRate(r *Result) (problem string, generators bool) {
	if r.CallsPerSecond >= t.MinRate {
		return "", false
	}
	return fmt.Sprintf("%.1f %s a second completed, and --min-rate asks for %v", r.CallsPerSecond, r.Mode, t.MinRate), r.LimitedBy == byGenerator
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
