package gmsc

import (
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/sip"
)

// Call is one call at one exchange. It joins a side toward the caller, which is
// a leg or a local Caller, to a side toward the called party, which is a leg or
// a local subscriber.
type Call struct {
	x      *Exchange
	req    request
	caller Caller
	in     inLeg
	out    leg
	via    trunk // out's
	// iam is the IAM that brought the call, kept while the call may be re-routed.
	iam *isup.Message
	// invite is the latest that the exchange made up for the call, as a user agent.
	invite *sip.Message
	callee *callee
	stage  stage
	// wasAnswered outlasts the stage.
	wasAnswered bool
	search      search
	// private is set at a PBX, a handset or a WLAN.
	private *privateCall
	// overlap is how many digits go in a local call's first IAM, until that is sent; 0 is all.
	overlap uint8
	// subsequent is the message that takes later digits to out, or 0 if none can.
	subsequent isup.Type
	// inAnswer is set if the call came by ISUP, and ends here.
	inAnswer answerReport
	// awaitsCOT is set until the caller's circuit has passed its continuity check, and afterCOT is the step that waits for that.
	awaitsCOT bool
	afterCOT  *func() // a pointer keeps Call comparable
}

type stage uint8

const (
	collecting stage = iota // digits or the calling number
	routing                 // nothing has come back, so the call can still be re-routed
	proceeding
	answered
	over
)

func (x *Exchange) newCall() *Call {
	x.calls.Inc()
	x.active++
	return &Call{x: x}
}

// backward passes a signal toward the caller.
func (c *Call) backward(s signal) {
	s.first = c.stage < proceeding
	switch s.kind {
	case signalProgress, signalAlerting, signalForwarded:
		c.advance(proceeding)
	case signalAnswer:
		c.advance(answered)
		c.wasAnswered = true
	}
	switch {
	case c.in != nil:
		c.in.pass(c, s)
	case s.kind == signalAlerting:
		c.caller.Alerted(c)
	case s.kind == signalAnswer:
		c.caller.Answered(c)
	}
}

// forward passes a signal toward the called party.
func (c *Call) forward(s signal) {
	if c.out != nil {
		c.out.pass(c, s)
	}
}

func (c *Call) advance(to stage) {
	if c.private != nil && to > c.stage {
		c.private.advanced(to, c.x.point.Now())
	}
	c.stage = max(c.stage, to)
	c.x.isup.recycle(c)
}

// finish ends the call at this exchange, and reports false if it had already ended.
func (c *Call) finish() bool {
	if c.stage == over {
		return false
	}
	c.advance(over)
	c.x.active--
	if c.callee != nil {
		c.x.point.Stop(&c.callee.timer)
	}
	return true
}

// callerReleased ends the call from the caller's side.
func (c *Call) callerReleased(r release) {
	if c.finish() && c.out != nil {
		c.out.release(c, r)
	}
}

// end ends the call from the called side, which is already released.
func (c *Call) end(r release) {
	if r.reason != reasonNone {
		c.report(r.reason, r.detail)
		r.cause = c.profileIn().cause(r.reason)
		if r.meaning == meansRedirect {
			r.cause = c.profileIn().Causes.Redirection
		}
		r.cause.Location = c.location()
	}
	if !c.finish() {
		return
	}
	if c.in != nil {
		c.in.release(c, r)
	} else {
		c.caller.Ended(c, Ending{Cause: r.cause})
	}
}

// profileIn returns the profile in use toward the caller.
func (c *Call) profileIn() *Profile {
	if c.in != nil {
		return c.in.from(c).profile()
	}
	return &c.x.cfg.Profile
}

// location returns where this exchange stands, as the caller sees it.
func (c *Call) location() isup.Location {
	switch {
	case c.in == nil:
		return isup.LocationLocalPublic
	case c.x.cfg.RN.IsZero():
		return isup.LocationTransit
	}
	return isup.LocationRemotePublic
}

// Dial describes a call that starts at an exchange.
type Dial struct {
	// Number is the DN, and Calling, which may be empty, the caller's. Either may be a global number, from abroad.
	Number, Calling Digits
	// Overlap, unless 0, is how many digits go in the first IAM. The rest follow one to a SAM, or to
	// an SDM where the DN has its own parameter. A call that cannot go so ends with ReasonInvalidSetup.
	Overlap uint8
}

// Caller follows a call that it placed. Its methods are called in a turn,
// possibly before Place or HangUp returns.
type Caller interface {
	Alerted(*Call)
	Answered(*Call)
	// Ended is called once, when the call is over and its circuit is done with.
	Ended(*Call, Ending)
}

// Ending tells a Caller how its call ended.
type Ending struct {
	Cause isup.Cause
	// Unconfirmed says that the caller hung up, and the next exchange never confirmed the release.
	Unconfirmed bool
	// ByeStatus is then the status that the BYE drew, if it was a BYE and drew one.
	ByeStatus int
}

var normalClearing = isup.Cause{Value: isup.CauseNormalClearing, Location: isup.LocationUser}

// Place starts a call from a subscriber of this exchange.
func (x *Exchange) Place(d Dial, caller Caller) *Call {
	c := x.newCall()
	c.req = request{dn: d.Number, calling: d.Calling}
	c.caller, c.overlap = caller, d.Overlap
	if d.Number.IsZero() || d.Number.Len() < x.cfg.NumberLength && !d.Number.Global() {
		c.end(release{reason: ReasonInvalidSetup, detail: "the number has too few digits"})
	} else {
		c.start()
	}
	return c
}

// HangUp clears the call with cause 16. It does nothing to a call that is over.
func (c *Call) HangUp() {
	if c.stage == over {
		return
	}
	waits := c.out != nil
	c.callerReleased(release{cause: normalClearing})
	if !waits {
		c.cleared(clearing{})
	}
}

// Suspend pauses an answered call on the caller's behalf, until Resume.
func (c *Call) Suspend() { c.whileAnswered(signalSuspend) }

// Resume undoes Suspend.
func (c *Call) Resume() { c.whileAnswered(signalResume) }

func (c *Call) whileAnswered(kind signalKind) {
	if c.stage == answered {
		c.forward(signal{kind: kind})
	}
}
