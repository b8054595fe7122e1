package gmsc

import (
	"time"

	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// Subscribers is a network's view of whom it serves. It is safe for concurrent use, and does not block.
type Subscribers interface {
	Subscriber(dn Digits) (Subscriber, bool)
}

// Subscriber says how an emulated subscriber takes a call. The zero value rings and answers at once.
type Subscriber struct {
	State SubscriberState
	// RingFor is the time from ringing to the answer.
	RingFor time.Duration
	// HangUpAfter, unless zero, is the time from the answer until the subscriber clears.
	HangUpAfter time.Duration
}

// SubscriberState is a way to take a call.
type SubscriberState uint8

// The states.
const (
	Answers  SubscriberState = iota // ACM, then ANM
	Connects                        // CON, without ringing
	Pages                           // ACM while the handset is sought, CPG when it rings, then ANM
	NoAnswer                        // rings until somebody gives up
	Busy                            // cause 17
	Absent                          // cause 20
	Rejects                         // cause 21
)

var stateNames = []string{"answers", "connects", "pages", "no-answer", "busy", "absent", "rejects"}

// String returns the name that UnmarshalText reads.
func (s SubscriberState) String() string { return stateNames[s] }

// UnmarshalText reads answers, connects, pages, no-answer, busy, absent or rejects.
func (s *SubscriberState) UnmarshalText(text []byte) error {
	i, err := suggest.Index("subscriber state", string(text), stateNames)
	*s = SubscriberState(i)
	return err
}

// callee is a local subscriber that has something left to do. One that answers at once needs none.
type callee struct {
	Subscriber
	call  *Call
	timer mtp3.Timer
}

// serve takes the call to a subscriber at this exchange.
func (c *Call) serve(s Subscriber) {
	switch {
	case c.overlap != 0:
		c.end(release{reason: ReasonInvalidSetup, detail: "overlap needs an IAM, and the number is served where the call starts"})
		return
	case c.awaitsCOT:
		c.afterCOT = new(func() { c.serve(s) })
		return
	case !c.commit(nil):
		return
	}
	c.report(ReasonServed, "")
	if c.x.cfg.RequestCalling && c.req.calling.IsZero() && c.in != nil && c.in.askCalling(c) {
		c.callee = &callee{Subscriber: s, call: c}
		return
	}
	c.ring(s)
}

func (c *Call) ring(s Subscriber) {
	switch s.State {
	case Busy:
		c.end(release{cause: isup.Cause{Value: isup.CauseBusy, Location: isup.LocationUser}})
		return
	case Rejects:
		c.end(release{cause: isup.Cause{Value: isup.CauseRejected, Location: isup.LocationUser}})
		return
	case Absent:
		c.absent()
		return
	case Pages:
		c.backward(signal{kind: signalProgress})
	}
	if s.State != Connects {
		c.backward(signal{kind: signalAlerting})
	}
	switch {
	case s.State == NoAnswer:
	case s.RingFor > 0:
		c.after(s, s.RingFor)
	default:
		c.answer(s)
	}
}

func (c *Call) answer(s Subscriber) {
	if c.stage == over { // a local caller may hang up as soon as it hears ringing
		return
	}
	c.backward(signal{kind: signalAnswer})
	if s.HangUpAfter > 0 {
		c.after(s, s.HangUpAfter)
	}
}

// after has the subscriber take its next step later.
func (c *Call) after(s Subscriber, d time.Duration) {
	if c.stage == over {
		return
	}
	if c.callee == nil {
		c.callee = &callee{Subscriber: s, call: c}
	}
	c.x.point.Start(&c.callee.timer, d, c.callee)
}

func (e *callee) Expired(*mtp3.Timer) {
	if e.call.stage == answered {
		e.call.end(release{cause: normalClearing})
	} else {
		e.call.answer(e.Subscriber)
	}
}
