package load

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// Crew is the workers of a load, each of which has its [Assignment] and is ready.
type Crew interface {
	// Offer starts them together on their shares of a rate, in which 0 is the highest. It tells of each second's sum, and
	// returns when they are done or lost. If ctx ends, or one is lost, the others clear their calls.
	Offer(ctx context.Context, rate float64, second func(Interval), traced func(Trace)) (started time.Time, all []Outcome)
}

// Outcome is how a step went for one worker. It has no Part if the worker was lost.
type Outcome struct {
	Worker
	Part
}

// Worker is one worker's part in a Result.
type Worker struct {
	// Node is the exchange that it ran, and Host the name of its machine.
	Node string `json:"node"`
	Host string `json:"host"`
	// Lost, unless empty, says why the worker's calls are not counted.
	Lost        string  `json:"lost,omitempty"`
	Attempted   int64   `json:"attempted"`
	Completed   int64   `json:"completed"`
	Failed      int64   `json:"failed"`
	OfferedRate float64 `json:"offered_rate"`
	P99Millis   float64 `json:"p99_ms"`
	CPUSeconds  float64 `json:"cpu_seconds"`
	// LimitedBy is as in a Result.
	LimitedBy string `json:"limited_by,omitempty"`
	// ClockErrorMillis is the most by which its start can differ from the controller's: half of a round trip.
	ClockErrorMillis float64 `json:"clock_error_ms"`
}

func (r *Result) lostWorker() bool {
	return slices.ContainsFunc(r.Workers, func(w Worker) bool { return w.Lost != "" })
}

// checkWorkers checks that the lab has a node for each worker, and the load a call.
func (j *Job) checkWorkers() error {
	w, at := j.spec.Workers, flag("workers")
	switch {
	case j.Workers == 0:
		return nil
	case w == nil:
		return at.Errorf("the lab file has no workers")
	case j.Workers > w.Count:
		return at.Errorf("the lab file has point codes for %d workers (%s)", w.Count, w.At("count"))
	case w.Like.Node != j.spec.Origin:
		return flag("from").Errorf("the workers are like %s (%s), so calls cannot start at %s", w.Like.Node.Name, w.Like.Pos, j.spec.Origin.Name)
	case j.Calls > 0 && j.Calls < int64(j.Workers):
		return flag("calls").Errorf("%d are too few for %d workers", j.Calls, j.Workers)
	case j.Concurrent > 0 && j.Concurrent < j.Workers:
		return flag("concurrent").Errorf("%d are too few for %d workers", j.Concurrent, j.Workers)
	}
	return nil
}

// forWorkers reports whether the load's workers run a node, or stand in for it.
func (j *Job) forWorkers(n *labfile.Node) bool {
	return j.Workers > 0 && (n.IsWorker() || n == j.spec.Origin)
}

// crewStep has the workers offer one load, while the rest of this process's lab takes it.
func (j *Job) crewStep(ctx context.Context, l *lab.Lab, o *Options, second func(Interval)) *Result {
	rate := o.Rate
	if o.atMaxRate() {
		rate = 0
	}
	before := takeReading(l)
	started, outcomes := j.Crew.Offer(ctx, rate, second, func(t Trace) {
		if j.Watcher != nil && j.quota.Admit(t.Failure) {
			j.Watcher.Traced(t)
		}
	})
	r := sumOutcomes(started, outcomes)
	transport := r.Transport
	j.describe(r, l)
	r.Transport = transport
	if r.lostWorker() { // its circuits are left busy, through no fault of the lab's
		return r
	}
	settle(ctx, l)
	theirs := *r
	takeReading(l).addSince(before, r)
	// The traffic is that on the workers' links, which both ends have counted.
	r.Messages, r.Bytes, r.Queries, r.HLRQueries, r.CPUSeconds = theirs.Messages, theirs.Bytes, theirs.Queries, theirs.HLRQueries, theirs.CPUSeconds
	r.StuckCircuits += theirs.StuckCircuits
	r.derive()
	return r
}

// sumOutcomes joins the workers' results. They started together, so their own clocks do not count.
func sumOutcomes(started time.Time, outcomes []Outcome) *Result {
	m := newMerger()
	var workers []Worker
	var parts []Part
	for _, o := range outcomes {
		w, r := o.Worker, o.Result
		if w.Lost == "" {
			r.Started, r.Origin, r.Workers = started, w.Node, nil
			if err := m.add(r); err != nil {
				w.Lost = fmt.Sprint("its result is faulty: ", err)
			}
		}
		if w.Lost == "" {
			w.Attempted, w.Completed, w.Failed, w.LimitedBy = r.Attempted, r.Completed, r.Failed, r.LimitedBy
			w.OfferedRate, w.P99Millis, w.CPUSeconds = r.OfferedRate, r.Latency.P99Millis, r.CPUSeconds
			parts = append(parts, o.Part)
		}
		workers = append(workers, w)
	}
	r := m.result()
	r.Started, r.Workers, r.Overlap = started, workers, nil
	if len(parts) == 0 {
		return r
	}
	// The whole schedule ran until the first call that nobody placed was due, unless the workers were stopped one by one.
	scheduled, lastPlaced := parts[0].Scheduled, parts[0].LastPlaced
	for _, p := range parts {
		scheduled, lastPlaced = min(scheduled, p.Scheduled), max(lastPlaced, p.LastPlaced)
	}
	if r.Interrupted {
		scheduled = max(scheduled, lastPlaced)
	}
	r.OfferedRate = ratio(float64(r.Attempted), max(scheduled, lastPlaced).Seconds())
	if r.AskedRate > 0 {
		r.AskedRate = ratio(float64(r.Attempted+r.Unsent), scheduled.Seconds())
	}
	return r
}
