package load

import (
	"fmt"
	"maps"
	"runtime/metrics"
	"slices"
	"strings"

	"github.com/HdrHistogram/hdrhistogram-go"

	"github.com/portlab-ss7/portlab/isup"
)

// maxIntervals is the most in a timeline. A longer load has longer intervals.
const maxIntervals = 300

// Interval is a stretch of a load: a second or more, but for the last.
type Interval struct {
	// Seconds is its end, from the start of the load, and Length is in seconds too.
	Seconds float64 `json:"seconds"`
	Length  float64 `json:"length"`
	// Attempted counts the calls that were placed in it, and Completed and Failed those that ended in it.
	Attempted int64 `json:"attempted"`
	Completed int64 `json:"completed"`
	Failed    int64 `json:"failed"`
	// Failures and Causes are as in a Result.
	Failures map[string]int64          `json:"failures,omitempty"`
	Causes   map[isup.CauseValue]int64 `json:"causes,omitempty"`
	// PeakConcurrent is the most calls in progress, and BusyCircuits the most of the origin's that were found busy, in a look each second.
	PeakConcurrent int64 `json:"peak_concurrent"`
	BusyCircuits   int64 `json:"busy_circuits"`
	// Latency is that of the calls that were answered in it. In a Result it has no histogram.
	Latency Latency `json:"latency"`
}

// Watcher is told of a load while it runs, on any goroutine. It must be quick, and change nothing that it is given.
type Watcher interface {
	// Running has the counts, the latency and the timeline so far, once a second.
	Running(*Result)
	// Stepped has the result of the load, or of a step of a search.
	Stepped(*Result)
	// Traced has one of the failed calls.
	Traced(Trace)
}

// add takes in the counts of another interval.
func (i *Interval) add(o *Interval) {
	i.Attempted, i.Completed, i.Failed = i.Attempted+o.Attempted, i.Completed+o.Completed, i.Failed+o.Failed
	i.Failures, i.Causes = sumOf(i.Failures, o.Failures), sumOf(i.Causes, o.Causes)
	times := newRecorder()
	_, _ = times.add(&i.Latency), times.add(&o.Latency) // a worker whose histograms are faulty is found out by its result
	i.Latency = times.latency()
}

// extend takes in the interval that follows.
func (i *Interval) extend(next *Interval) {
	i.add(next)
	i.Seconds, i.Length = next.Seconds, i.Length+next.Length
	i.PeakConcurrent, i.BusyCircuits = max(i.PeakConcurrent, next.PeakConcurrent), max(i.BusyCircuits, next.BusyCircuits)
}

// Join adds to a sum one worker's interval of the same second.
func Join(i, o *Interval) {
	i.add(o)
	i.Seconds = max(i.Seconds, o.Seconds)
	i.PeakConcurrent, i.BusyCircuits = i.PeakConcurrent+o.PeakConcurrent, i.BusyCircuits+o.BusyCircuits
}

// sumOf returns a new map, since a Watcher may hold the old ones.
func sumOf[K comparable](a, b map[K]int64) map[K]int64 {
	const mostKeys = 256 // as many as there are causes, whatever a worker sends
	sum := map[K]int64{}
	maps.Copy(sum, a)
	for key, n := range b {
		if _, has := sum[key]; has || len(sum) < mostKeys {
			sum[key] += n
		}
	}
	return sum
}

// timeline gathers the seconds of one load, and tells of its progress.
type timeline struct {
	*Options
	watcher Watcher
	// outline is the result's description, for the watcher.
	outline   *Result
	total     Interval
	intervals []Interval
	// width is the length of a full interval, in seconds.
	width float64
}

func (t *timeline) add(next Interval) {
	next.Seconds = max(next.Seconds, t.total.Seconds)
	next.Length = next.Seconds - t.total.Seconds
	t.total.extend(&next)
	t.append(next)
	if t.Progress != nil {
		t.Progress(t.sample())
	}
	if t.watcher != nil {
		t.watcher.Running(t.soFar())
	}
}

// append joins a scrap at the end of a load to the interval before it.
func (t *timeline) append(next Interval) {
	const scrap, slack = 0.05, 0.5
	if last := len(t.intervals) - 1; last >= 0 && (next.Length < scrap || t.intervals[last].Length < t.width-slack) {
		t.intervals[last].extend(&next)
		return
	}
	t.intervals = append(t.intervals, next)
	if len(t.intervals) <= maxIntervals {
		return
	}
	var halved []Interval
	for pair := range slices.Chunk(t.intervals, 2) {
		if len(pair) == 2 {
			pair[0].extend(&pair[1])
		}
		halved = append(halved, pair[0])
	}
	t.intervals, t.width = halved, 2*t.width
}

func (t *timeline) list() []Interval {
	all := slices.Clone(t.intervals)
	for i := range all {
		all[i].Latency.Histogram = [][2]int64{}
	}
	return all
}

func (t *timeline) sample() Sample {
	s := Sample{Seconds: t.total.Seconds, Attempted: t.total.Attempted, Completed: t.total.Completed, Failed: t.total.Failed}
	if t.Search {
		s.StepRate = t.Rate
	}
	memory := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(memory)
	s.HeapBytes, s.MemoryBytes = memory[0].Value.Uint64(), memory[1].Value.Uint64()-memory[2].Value.Uint64()
	return s
}

func (t *timeline) soFar() *Result {
	r, all := *t.outline, &t.total
	r.Seconds, r.Attempted, r.Completed, r.Failed = all.Seconds, all.Attempted, all.Completed, all.Failed
	r.Failures, r.Causes, r.Latency, r.PeakConcurrent = all.Failures, all.Causes, all.Latency, all.PeakConcurrent
	r.OfferedRate, r.Timeline = ratio(float64(r.Attempted), r.Seconds), t.list()
	if !t.atMaxRate() && t.RampTo == 0 {
		r.AskedRate = t.Rate
	}
	r.derive()
	return &r
}

// mark is a generator's counts at one moment.
type mark struct {
	attempted, completed, failed int64
	failures                     map[failure]int64
	causes                       [256]int64
	latency                      *hdrhistogram.Snapshot
	latencySum                   float64
}

// interval returns what has happened since it was last called. Little of its work is done in the origin's turn.
func (g *generator) interval() (i Interval) {
	var now mark
	var longest float64
	g.point.Do(func() {
		times := &g.latency
		if g.schedule == nil {
			times = &g.response
		}
		now = mark{g.attempted, g.completed, g.failed, maps.Clone(g.failures), g.causes, times.micros.Export(), times.sum}
		i.Seconds, i.PeakConcurrent, longest = g.now().Seconds(), int64(g.recentPeak), times.max
		g.peak, g.recentPeak = max(g.peak, g.recentPeak), g.active
		for _, t := range g.origin.Exchange.ISUP().Trunks() {
			i.BusyCircuits += int64(t.Busy + t.Releasing)
		}
	})
	before := g.marked
	g.marked = now
	i.Attempted, i.Completed, i.Failed = now.attempted-before.attempted, now.completed-before.completed, now.failed-before.failed
	i.Failures, i.Causes = map[string]int64{}, map[isup.CauseValue]int64{}
	for kind, n := range now.failures {
		if n > before.failures[kind] {
			i.Failures[string(kind)] = n - before.failures[kind]
		}
	}
	for cause, n := range now.causes {
		if n > before.causes[cause] {
			i.Causes[isup.CauseValue(cause)] = n - before.causes[cause]
		}
	}
	i.Latency = latencyBetween(before, now, longest)
	return i
}

// latencyBetween returns the times that were recorded between two marks. None was above longest, in ms.
func latencyBetween(before, now mark, longest float64) Latency {
	recent := *now.latency
	recent.Counts = slices.Clone(recent.Counts)
	if before.latency != nil {
		for i, n := range before.latency.Counts {
			recent.Counts[i] -= n
		}
	}
	times := recorder{micros: hdrhistogram.Import(&recent), sum: now.latencySum - before.latencySum}
	times.max = min(float64(times.micros.Max())/1000, longest)
	return times.latency()
}

// FailureName words a way to fail, as in "no answer" and "cause 34 (no circuit/channel available)". A cause of 0 is none.
func FailureName(kind string, cause isup.CauseValue) string {
	if cause != 0 {
		return fmt.Sprintf("cause %d (%s)", cause, isup.Cause{Value: cause}.Name())
	}
	return strings.ReplaceAll(kind, "_", " ")
}

// ByName counts failed calls by their [FailureName]. Each is counted once: by its cause, if it has one.
func ByName(failures map[string]int64, causes map[isup.CauseValue]int64) map[string]int64 {
	counts := map[string]int64{}
	for kind, n := range failures {
		if !failure(kind).hasCause() {
			counts[FailureName(kind, 0)] += n
		}
	}
	for cause, n := range causes {
		counts[FailureName(string(released), cause)] += n
	}
	return counts
}
