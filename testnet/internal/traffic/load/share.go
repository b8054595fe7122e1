package load

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"math"
	"time"

	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// Assignment is all that a worker is told of a load, but for its numbers and each step's rate. It names no file and no address.
type Assignment struct {
	// Index is the worker's place among the Workers, from 0.
	Index   int `json:"index"`
	Workers int `json:"workers"`
	// These are the Options of the whole load. Nodes are those that the controller was told to run.
	RampTo      float64       `json:"ramp_to"`
	Poisson     bool          `json:"poisson"`
	Calls       int64         `json:"calls"`
	Duration    time.Duration `json:"duration_ns"`
	Hold        time.Duration `json:"hold_ns"`
	Timeout     time.Duration `json:"timeout_ns"`
	Concurrent  int           `json:"concurrent"`
	Circuits    int           `json:"circuits"`
	QueriesOnly bool          `json:"queries_only"`
	Zipf        float64       `json:"zipf"`
	Seed        uint64        `json:"seed"`
	Nodes       []string      `json:"nodes"`
	// Home numbers are sent first, and then Ported ones, which take PortedShare of the calls.
	Home        int     `json:"home"`
	Ported      int     `json:"ported"`
	PortedShare float64 `json:"ported_share"`
	// Listed numbers are a file's, and Made ones were made for the run.
	Listed bool `json:"listed"`
	Made   bool `json:"made"`
	// Trace asks for some of the failed calls.
	Trace bool `json:"trace"`
}

// Number is a number to call, and the RN that it has ported to if that is known.
type Number struct {
	DN number.Digits `json:"dn"`
	RN number.Digits `json:"rn,omitzero"`
}

// Assign returns a worker's assignment and its numbers. It comes after [Job.FindNumbers].
func (j *Job) Assign(index int) (Assignment, iter.Seq[Number]) {
	d := j.directory
	a := Assignment{
		Index: index, Workers: j.Workers, RampTo: j.RampTo, Poisson: j.Poisson, Calls: j.Calls, Duration: j.Duration, Hold: j.Hold,
		Timeout: j.Timeout, Concurrent: j.Concurrent, Circuits: j.Circuits, QueriesOnly: j.QueriesOnly, Zipf: j.Zipf, Seed: j.Seed,
		Nodes: j.only, Home: len(d.home), Ported: len(d.ported), PortedShare: d.share,
		Listed: d.listed, Made: j.population != nil, Trace: j.Watcher != nil,
	}
	return a, func(yield func(Number) bool) {
		for _, targets := range [][]target{d.home, d.ported} {
			for _, t := range targets {
				if !yield(Number{t.dn, t.rn}) {
					return
				}
			}
		}
	}
}

// Share is a worker's part of a load.
type Share struct {
	job      *Job
	assigned Assignment
	numbers  []target
}

// NewShare checks an assignment, which comes from the network, and makes the worker's node the origin of spec.
func NewShare(spec *labfile.Lab, a Assignment) (*Share, error) {
	o := Options{
		Poisson: a.Poisson, Calls: a.Calls, Duration: a.Duration, Hold: a.Hold, Timeout: a.Timeout, Concurrent: a.Concurrent, Rate: 1,
		Circuits: a.Circuits, QueriesOnly: a.QueriesOnly, RampTo: a.RampTo, Numbers: Numbers{Zipf: a.Zipf, Seed: a.Seed}, Workers: a.Workers,
	}
	j := &Job{Options: o, spec: spec, only: a.Nodes, index: a.Index}
	if err := cmp.Or(o.check(), j.checkOrigin(), j.checkWorkers(), a.check()); err != nil {
		return nil, err
	}
	if _, recipient := parties(spec); a.Made && (recipient == nil && a.Ported > 0 || len(spec.Networks) == 0) {
		return nil, errors.New("the lab has no networks for the numbers that were made")
	}
	j.provideCircuits()
	spec.Origin = spec.Workers.Nodes[a.Index]
	return &Share{job: j, assigned: a}, nil
}

func (a *Assignment) check() error {
	switch {
	case a.Index < 0 || a.Index >= a.Workers:
		return fmt.Errorf("there is no worker %d of %d", a.Index+1, a.Workers)
	case a.Calls == 0 && a.Duration == 0 || a.Timeout == 0 || a.Concurrent == 0:
		return errors.New("the load has no end, no time-out or no cap")
	case a.Home < 0 || a.Ported < 0 || a.Home > maxNumbers || a.Ported > maxNumbers:
		return fmt.Errorf("a worker takes at most %d numbers that have ported, and as many that have not", maxNumbers)
	case !(a.PortedShare >= 0 && a.PortedShare <= 1) || a.PortedShare > 0 && a.Ported == 0 || (a.PortedShare < 1 || a.Listed) && a.Home == 0:
		return errors.New("the numbers do not suit the ported share")
	}
	return nil
}

// Node returns the name of the node that the worker runs.
func (s *Share) Node() string { return s.job.spec.Origin.Name }

// LabOptions returns those that the worker's lab must be started with.
func (s *Share) LabOptions() lab.Options {
	return lab.Options{Only: []string{s.Node()}, Scratch: s.assigned.Made}
}

// AddNumbers takes the numbers that start at an offset. Any that it has already are passed over.
func (s *Share) AddNumbers(offset int, numbers []Number) error {
	if offset < 0 || offset > len(s.numbers) || offset+len(numbers) > s.assigned.Home+s.assigned.Ported {
		return errors.New("the numbers came out of order, or there are too many")
	}
	for _, n := range numbers[min(len(s.numbers)-offset, len(numbers)):] {
		if n.DN.IsZero() || n.DN.Len() > number.MaxNumber {
			return fmt.Errorf("%q is not a number to call", n.DN)
		}
		s.numbers = append(s.numbers, target{n.DN, n.RN})
	}
	return nil
}

// Install gives the worker's lab the numbers, once they have all come. traced is told of failed calls, if they were asked for.
func (s *Share) Install(l *lab.Lab, traced func(Trace)) error {
	j, a := s.job, &s.assigned
	if len(s.numbers) != a.Home+a.Ported {
		return errors.New("some of the numbers never came")
	}
	j.directory = &directory{home: s.numbers[:a.Home], ported: s.numbers[a.Home:], listed: a.Listed, share: a.PortedShare}
	if a.Trace {
		j.trail = newTrail(l, traced)
		j.trail.attach() // for as long as the lab lasts
	}
	if !a.Made {
		return nil
	}
	p := population{directory: *j.directory}
	p.donor, p.recipient = parties(j.spec)
	return p.install(l)
}

// Part is what one worker measured in one step.
type Part struct {
	Result *Result `json:"result"`
	// Scheduled is the time in which its calls were due, and LastPlaced when it placed the last.
	Scheduled  time.Duration `json:"scheduled_ns"`
	LastPlaced time.Duration `json:"last_placed_ns"`
}

// Offer offers the worker's share of the whole load's rate, in which 0 is the highest. It starts at a time, and tells of each second.
func (s *Share) Offer(ctx context.Context, l *lab.Lab, rate float64, at time.Time, second func(Interval)) (Part, error) {
	j, o := s.job, s.job.Options
	o.Rate = cmp.Or(rate, math.Inf(1))
	if err := o.check(); err != nil {
		return Part{}, err
	}
	workers := float64(o.Workers)
	o.Rate, o.RampTo, o.phase = o.Rate/workers, o.RampTo/workers, float64(j.index)/workers
	o.Calls, o.Concurrent = dealt(o.Calls, j.index, o.Workers), dealt(o.Concurrent, j.index, o.Workers)
	o.Seed += uint64(j.index)
	g := j.newGenerator(l, &o)
	g.numbers.first, g.numbers.stride = int64(j.index), int64(o.Workers)
	select {
	case <-time.After(time.Until(at)):
	case <-ctx.Done():
		at = time.Now()
	}
	r := j.offer(ctx, l, g, at, second)
	return Part{r, g.scheduled, g.lastPlaced}, nil
}

// dealt returns how many of total one worker gets.
func dealt[N int | int64](total N, index, workers int) N {
	return (total - N(index) + N(workers) - 1) / N(workers)
}
