package workers

import (
	"context"
	"errors"
	"fmt"
	"math"
	"sync"
	"time"

	"github.com/portlab-ss7/portlab/testnet/internal/traffic/load"
)

const (
	// clockReadings is how often a worker's stopwatch is read before a step. The quickest reading counts.
	clockReadings = 5
	// lead is the time from the order to start until the start, besides two round trips.
	lead = 250 * time.Millisecond
	// stallTimes is how many times the controller's patience a worker may answer with nothing new.
	stallTimes = 6
)

// stopwatch is a reading of a worker's, and the controller's time in the middle of the round trip that brought it.
type stopwatch struct {
	reading, roundTrip time.Duration
	at                 time.Time
}

func (c *Controller) readStopwatch(m *member) (stopwatch, error) {
	best := stopwatch{roundTrip: math.MaxInt64}
	for range clockReadings {
		asked := time.Now()
		a, err := c.ask(c.open, m, order{Verb: verbPoll})
		if err != nil {
			return stopwatch{}, err
		}
		if took := time.Since(asked); took < best.roundTrip {
			best = stopwatch{a.Stopwatch, took, asked.Add(took / 2)}
		}
	}
	return best, nil
}

// each runs f for every worker that is not lost, side by side. A worker for which it fails is lost, and stop is then called.
func (c *Controller) each(stop func(), f func(place int, m *member) error) {
	var all sync.WaitGroup
	for place, m := range c.members {
		if m.Lost != "" {
			stop()
			continue
		}
		all.Go(func() {
			if err := f(place, m); err != nil {
				m.Lost = err.Error()
				stop()
			}
		})
	}
	all.Wait()
}

// Offer implements [load.Crew].
func (c *Controller) Offer(ctx context.Context, rate float64, second func(load.Interval), traced func(load.Trace)) (time.Time, []load.Outcome) {
	ctx, interrupt := context.WithCancel(ctx)
	defer interrupt()
	c.step++
	watches := make([]stopwatch, len(c.members))
	c.each(interrupt, func(place int, m *member) (err error) {
		watches[place], err = c.readStopwatch(m)
		return err
	})
	var slowest time.Duration
	sum := &sum{second: second, traced: traced, waiting: map[int][]load.Interval{}, running: map[int]bool{}}
	for place, w := range watches {
		slowest, sum.running[place] = max(slowest, w.roundTrip), c.members[place].Lost == ""
	}
	start := time.Now().Add(lead + 2*slowest)
	outcomes := make([]load.Outcome, len(c.members))
	c.each(interrupt, func(place int, m *member) error {
		defer sum.leave(place)
		w := watches[place]
		m.ClockErrorMillis = w.roundTrip.Seconds() * 1000 / 2
		_, err := c.ask(c.open, m, order{Verb: verbOffer, Step: c.step, Rate: rate, At: w.reading + start.Sub(w.at)})
		if err == nil {
			outcomes[place].Part, err = c.follow(ctx, m, sum, place)
		}
		return err
	})
	for place, m := range c.members {
		outcomes[place].Worker = m.Worker
	}
	return start, outcomes
}

// follow reads a worker's news until its step is over. If ctx ends, it has the worker end the step early.
func (c *Controller) follow(ctx context.Context, m *member, sum *sum, place int) (load.Part, error) {
	poll, progressed := order{Verb: verbPoll, Step: c.step}, time.Now()
	for time.Since(progressed) < stallTimes*c.patience {
		poll.Interrupt = ctx.Err() != nil
		a, err := c.ask(c.open, m, poll)
		if err != nil {
			return load.Part{}, err
		}
		if len(a.Intervals) > batchIntervals || a.Part != nil && a.Part.Result == nil {
			return load.Part{}, errors.New("its answer is faulty")
		}
		sum.add(place, a.Intervals, a.Trace)
		poll.Intervals += len(a.Intervals)
		if len(a.Intervals) > 0 {
			progressed = time.Now()
		}
		switch {
		case a.Part != nil:
			return *a.Part, nil
		case a.Trace != nil:
			poll.Traces++
		default:
			time.Sleep(pollEvery)
		}
	}
	return load.Part{}, fmt.Errorf("it had nothing new for %v", stallTimes*c.patience)
}

// sum joins the workers' seconds, each when every worker that is still running has told of it.
type sum struct {
	mu      sync.Mutex
	second  func(load.Interval)
	traced  func(load.Trace)
	waiting map[int][]load.Interval
	running map[int]bool
}

func (s *sum) add(place int, intervals []load.Interval, t *load.Trace) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.waiting[place] = append(s.waiting[place], intervals...)
	if t != nil {
		s.traced(*t)
	}
	s.flush()
}

func (s *sum) leave(place int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.running[place] = false
	s.flush()
}

func (s *sum) flush() {
	for s.whole() {
		var all load.Interval
		for place, intervals := range s.waiting {
			if len(intervals) > 0 {
				load.Join(&all, &intervals[0])
				s.waiting[place] = intervals[1:]
			}
		}
		s.second(all)
	}
}

// whole reports whether there is a second that no running worker is yet to tell of.
func (s *sum) whole() (some bool) {
	for place, running := range s.running {
		told := len(s.waiting[place]) > 0
		if running && !told {
			return false
		}
		some = some || told
	}
	return some
}
