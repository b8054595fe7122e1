package compare

import (
	"context"
	"iter"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
)

// In a lab with faults a message may never arrive, and a call may never end.
const (
	lostMessageWait = 20 * time.Millisecond
	lostCallWait    = 5 * time.Second
)

// series places the calls of one row, one at a time.
type series struct {
	*Options
	lab   *lab.Lab
	clock *clock
	row   *Row

	// setUp is the sum over the calls that were answered.
	setUp    time.Duration
	answered int64
}

// run calls the numbers that picks yields, and fills in the row.
func (s *series) run(ctx context.Context, picks iter.Seq2[number.Digits, bool]) error {
	churn, cache := newChurn(s.lab, s.Churn, s.Seed), newCacheMeter(s.lab)
	before, placed := s.lab.Traffic(), int64(0)
	for pick, ported := range picks {
		if placed == s.Calls {
			break
		}
		placed++
		if ported {
			s.row.PortedCalls++
		}
		dn, moved, err := churn.next(pick, ported)
		if err != nil {
			return err
		}
		s.settle(ctx) // a pool tells its caches of a port
		first, _ := s.clock.count()
		if !s.call(ctx, dn) {
			s.row.Failed++
		}
		if err := context.Cause(ctx); err != nil {
			return err
		}
		last, _ := s.clock.count()
		cache.note(moved, last-first)
	}
	s.row.Ports, s.row.Cache = churn.ports, cache.result(s.Calls)
	s.average(s.lab.Traffic().Since(before))
	return nil
}

func (s *series) average(t lab.Traffic) {
	row, calls := s.row, float64(s.Calls)
	circuits, legs := s.clock.meters()
	row.Messages, row.Bytes, row.Queries = float64(t.Messages)/calls, float64(t.Bytes)/calls, float64(t.Queries)/calls
	row.Circuits, row.CircuitMillis = float64(circuits.answered+legs.answered)/calls, millis(circuits.total+legs.total)/calls
	row.SetUpMillis = millis(s.setUp) / float64(max(s.answered, 1))
	row.flows = flows(s.lab, &legs, calls)
}

// call places a call, clears it, and reports whether it was answered and cleared as it should be.
func (s *series) call(ctx context.Context, dn number.Digits) bool {
	origin := s.lab.Local(s.lab.Spec.Origin)
	c := &caller{now: func() time.Duration { return s.clock.at(origin.Spec) }, answered: make(chan struct{}), ended: make(chan struct{})}
	s.clock.nextCall(s.Interval)
	var call *gmsc.Call
	origin.Point.Do(func() {
		call = origin.Exchange.Place(gmsc.Dial{Number: dn, Calling: s.lab.Spec.CallerAt(origin.Spec)}, c)
	})
	answered := s.await(ctx, c.answered, c.ended)
	s.settle(ctx)
	origin.Point.Do(func() {
		answered = answered && c.wasAnswered
		if answered {
			s.setUp += c.setUp
			s.answered++
			s.clock.set(origin.Spec, c.setUp+s.Hold)
		}
		if !c.over {
			call.HangUp()
		}
	})
	ended := s.await(ctx, c.ended, nil)
	s.settle(ctx)
	return answered && ended && c.cleared
}

// await reports whether one of two things happens in time.
func (s *series) await(ctx context.Context, one, other <-chan struct{}) bool {
	select {
	case <-one:
		return true
	case <-other:
		return true
	case <-time.After(s.limit(lostCallWait)):
	case <-ctx.Done():
	}
	return false
}

func (s *series) limit(withFaults time.Duration) time.Duration {
	if len(s.lab.Spec.Faults) > 0 {
		return withFaults
	}
	return patience
}

// settle waits until every message has arrived, and every node has acted on it.
func (s *series) settle(ctx context.Context) {
	for {
		before, landed := s.clock.count()
		if !landed {
			select {
			case <-s.clock.landed:
				continue
			case <-time.After(s.limit(lostMessageWait)):
			case <-ctx.Done():
			}
			return
		}
		for _, n := range s.lab.Nodes {
			n.Point.Do(func() {}) // its present turn ends first
		}
		if after, _ := s.clock.count(); after == before {
			return
		}
	}
}

// caller is the subscriber who places a call. It is used in the origin's turns.
type caller struct {
	now             func() time.Duration
	answered, ended chan struct{}
	setUp           time.Duration
	// cleared says that the call ended normally, and that its release was confirmed.
	wasAnswered, over, cleared bool
}

func (*caller) Alerted(*gmsc.Call) {}

func (c *caller) Answered(*gmsc.Call) {
	c.wasAnswered, c.setUp = true, c.now()
	close(c.answered)
}

func (c *caller) Ended(_ *gmsc.Call, e gmsc.Ending) {
	c.over, c.cleared = true, !e.Unconfirmed && e.ByeStatus == 0 && e.Cause.Value == isup.CauseNormalClearing
	close(c.ended)
}
