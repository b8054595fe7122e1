package isup

import (
	"errors"
	"log/slog"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// ownCause is a cause that arises in the endpoint itself.
func ownCause(v CauseValue) Cause { return Cause{Value: v, Location: LocationLocalPublic} }

var wasReset = Release{Cause: ownCause(CauseTemporaryFailure), Reason: ByReset}

// unlink parts the circuit from its call. The caller must then change the circuit's state.
func (c *circuit) unlink() *Call {
	call := c.call
	c.call, call.circuit = nil, nil
	for which := range waitNames {
		call.stopWait(which)
	}
	return call
}

// detach is unlink for a call that will not be repeated.
func (c *circuit) detach() *Call {
	c.trunk.e.recycle(&c.call.iam)
	return c.unlink()
}

// end takes any call off the circuit, and has its user told.
func (c *circuit) end(r Release) {
	if inCall.has(c.state) {
		c.trunk.e.post(notice{call: c.detach(), release: r})
	}
}

// abort ends the call toward both the user and the peer.
func (c *circuit) abort(r Release) {
	c.end(r)
	c.release(r.Cause, nil, nil)
}

// lose aborts a call whose peer cannot be signalled.
func (c *circuit) lose() {
	c.trunk.e.count.lost.Inc()
	c.abort(Release{Cause: ownCause(CauseTemporaryFailure), Reason: ByLinkLoss})
}

// release sends REL until it is acknowledged. waiting, if any, is the call that is owed a Freed.
func (c *circuit) release(cause Cause, extra []Param, waiting *Call) {
	e := c.trunk.e
	rel := e.out.Reset(REL)
	rel.SetCause(cause)
	for _, p := range extra {
		if p.Code != ParamCause {
			rel.Add(p.Code, p.Value)
		}
	}
	if err := e.encode(rel); err != nil {
		c.note(slog.LevelWarn, "REL sent with its cause value alone", "error", err)
		cause.Diagnostic = ""
		c.release(cause, nil, waiting)
		return
	}
	c.enter(releasing)
	c.call, c.saved = waiting, e.save()
	c.left = e.timers[T5]
	c.sendREL()
}

func (c *circuit) sendREL() {
	e := c.trunk.e
	err := c.trunk.transmit(c.cic, c.saved.wire)
	c.wait(e.point, e.timers[T1], err, c)
	if errors.Is(err, mtp3.ErrUnreachable) {
		c.reportFreed(false)
	}
}

func (c *circuit) expiredT1() {
	if c.left > 0 {
		c.timedOut(T1)
		c.sendREL()
		return
	}
	c.alarm("no RLC: circuit out of service", "timer", T5)
	p := c.trunk.newReset(c.cic, 1)
	p.alarmed = true
	p.begin()
}

// reportFreed gives a releasing circuit's user its last callback.
func (c *circuit) reportFreed(confirmed bool) {
	if c.call == nil {
		return
	}
	n := notice{kind: noticeFreed, call: c.call}
	if confirmed {
		n.kind = noticeConfirmed
	}
	c.call = nil
	c.trunk.e.post(n)
}

func (c *circuit) gotRLC(*Message) { c.enter(idle) }

// gotStrayRLC takes an RLC for which no REL was sent.
func (c *circuit) gotStrayRLC(m *Message) {
	c.noteUnexpected(m)
	r := Release{Cause: ownCause(CauseProtocolError), Reason: ByProtocol}
	c.displace(r)
	c.release(r.Cause, nil, nil)
}

func (c *circuit) gotREL(m *Message) {
	c.trunk.noteCongestionLevel(m)
	if c.state == releasing || c.state == resetting {
		c.send(RLC) // the circuit is free only when our own message has its answer
		return
	}
	cause, err := m.Cause()
	if err != nil {
		c.malformed(m, err)
		cause = ownCause(CauseNormalUnspecified)
	}
	if cause.Value == CauseCircuitUnavailable && c.repeatable() && c.call.insists {
		c.unlink().repeat() // while this circuit is still taken
		c.complete(c.rlcFor(m))
		return
	}
	rlc := c.rlcFor(m)
	c.end(Release{Cause: cause, Reason: ByPeer, Message: m})
	c.complete(rlc)
}

func (c *circuit) acknowledge() { c.complete(c.trunk.e.out.Reset(RLC)) }

// complete sends an RLC and frees the circuit. If the link is congested it tries
// again soon, since the peer would ignore a new IAM on the circuit until then.
func (c *circuit) complete(rlc *Message) {
	if !errors.Is(c.trunk.trySend(c.cic, rlc), mtp3.ErrCongested) {
		c.enter(idle)
		return
	}
	c.enter(owingRLC)
	c.trunk.e.point.Start(&c.timer, congestedRetry, c)
}
