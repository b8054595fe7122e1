package lab

import (
	"context"
	"errors"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// clearingWait is how long the release of a call's circuits is waited for.
const clearingWait = 5 * time.Second

// Result tells how a call went.
type Result struct {
	gmsc.Dial
	// ID is the call's in the lab's journal, if it has one.
	ID       CallID
	Answered bool
	gmsc.Ending
	// GaveUp says that the caller hung up unanswered, because its context ended.
	GaveUp bool
	// SetUp is the time from dialling to the answer or the release.
	SetUp time.Duration
	// ServedBy is the network whose subscriber the call reached, if it reached one.
	ServedBy *labfile.Network
	// Failure is the account of the exchange that gave up on the call, if that is in this process.
	Failure  gmsc.Outcome
	FailedAt *labfile.Node
	// Queries counts those to an NPDB, among the Messages.
	Queries int
	// Messages are the call's own, of those that this process can see.
	Messages []Message
}

// Call places a call at a node that can, holds it from the answer, clears it, and waits for its circuits to be
// released. If ctx ends, the caller hangs up.
func (l *Lab) Call(ctx context.Context, n *Node, d gmsc.Dial, hold time.Duration) *Result {
	var followed *followed
	c := &caller{point: n.Point, hold: hold, dialled: time.Now(), done: make(chan struct{})}
	c.result = Result{Dial: d}
	n.Point.Do(func() {
		followed = l.follower.begin(n, d)
		c.call = n.Exchange.Place(d, c)
	})
	select {
	case <-c.done:
	case <-ctx.Done():
		n.Point.Do(c.hangUp)
	}

	var result Result
	clearing, cancel := context.WithTimeout(context.WithoutCancel(ctx), clearingWait)
	defer cancel()
	_ = poll(clearing, func() error { // the result tells of a release that went unconfirmed
		ended := false
		n.Point.Do(func() { result, ended = c.result, c.ended })
		// Once the caller's own release has failed, the other legs have no reason to clear.
		if !ended || !result.Unconfirmed && l.follower.clearing(followed) {
			return errClearing
		}
		return nil
	})
	l.follower.end(followed, &result)
	return &result
}

var errClearing = errors.New("the call is being cleared")

// caller is the subscriber who places a call. It is used in turns.
type caller struct {
	point   *mtp3.Point
	call    *gmsc.Call
	hold    time.Duration
	timer   mtp3.Timer
	dialled time.Time
	result  Result
	// done is closed when the caller hangs up or is released, and ended set when its circuit is done with.
	done        chan struct{}
	over, ended bool
}

func (c *caller) Alerted(*gmsc.Call) {}

func (c *caller) Answered(*gmsc.Call) {
	c.result.Answered, c.result.SetUp = true, time.Since(c.dialled)
	c.point.Start(&c.timer, c.hold, mtp3.TimerFunc(c.hangUp))
}

func (c *caller) hangUp() {
	if !c.over {
		c.result.GaveUp = !c.result.Answered
		c.finish(gmsc.Ending{Cause: isup.Cause{Value: isup.CauseNormalClearing}, Unconfirmed: true})
		c.call.HangUp()
	}
}

func (c *caller) Ended(_ *gmsc.Call, e gmsc.Ending) {
	c.ended = true
	c.finish(e)
}

func (c *caller) finish(e gmsc.Ending) {
	c.result.Ending = e
	if c.over {
		return
	}
	if !c.result.Answered {
		c.result.SetUp = time.Since(c.dialled)
	}
	c.over = true
	c.point.Stop(&c.timer)
	close(c.done)
}
