package isup

import (
	"cmp"
	"errors"
	"log/slog"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// maxRepeats is the most automatic repeat attempts for one call.
const maxRepeats = 3

// seize sends an encoded IAM on a free circuit, which the caller must then take.
func (t *trunk) seize(iam []byte) (*circuit, error) {
	switch {
	case !t.reachable():
		return nil, cmp.Or(t.e.point.CheckRoute(t.peer), mtp3.ErrUnreachable)
	case t.congestion.Running():
		return nil, mtp3.ErrCongested
	}
	c := t.choose()
	if c == nil {
		t.e.count.noCircuit.Inc()
		return nil, ErrNoCircuit
	}
	return c, t.transmit(c.cic, iam)
}

func (c *circuit) attach(call *Call, s state) {
	c.enter(s)
	c.call, call.circuit, call.cic = call, c, c.cic
}

// repeatable reports whether the circuit has an outgoing call that has had no backward message.
func (c *circuit) repeatable() bool { return c.state == awaitingACM && !c.call.backward }

// displace takes any call off the circuit: to be repeated on another if it can be, else to end with r.
func (c *circuit) displace(r Release) {
	if !c.repeatable() {
		c.end(r)
		return
	}
	e := c.trunk.e
	e.displaced = append(e.displaced, c.unlink())
}

// repeat makes an automatic repeat attempt.
func (c *Call) repeat() {
	e := c.trunk.e
	r := Release{Cause: ownCause(CauseTemporaryFailure), Reason: ByRepeat}
	if c.repeats < maxRepeats {
		circuit, err := c.trunk.seize(c.iam.wire)
		if err == nil {
			c.repeats, c.won = c.repeats+1, false
			e.count.repeats.Inc()
			circuit.attach(c, awaitingACM)
			circuit.note(slog.LevelInfo, "repeat attempt")
			return
		}
		if errors.Is(err, ErrNoCircuit) {
			r.Cause.Value = CauseNoCircuit
		}
	}
	e.recycle(&c.iam)
	e.post(notice{call: c, release: r})
}

// seized takes an IAM on an idle circuit.
func (c *circuit) seized(iam *Message) {
	if !c.admits(iam) {
		return
	}
	e := c.trunk.e
	e.count.incoming.Inc()
	if _, err := iam.Number(ParamCalledNumber); err != nil {
		c.malformed(iam, err)
		c.release(ownCause(CauseAddressIncomplete), nil, nil)
		return
	}
	if medium, _ := TransmissionMedium.Get(iam); !medium.carried() {
		c.note(slog.LevelInfo, "call refused for its transmission medium", "medium", uint8(medium))
		c.release(ownCause(CauseBearerNotImplemented), nil, nil)
		return
	}
	if announcesCheck(iam) && !e.offerBeforeCOT {
		c.awaitCOT(iam)
		return
	}
	c.offer(iam)
}

// admits applies the blocking rules to an IAM.
func (c *circuit) admits(iam *Message) bool {
	if c.blocks == 0 {
		return true
	}
	if category, _ := CallingCategory.Get(iam); category == CategoryTest && c.blocks&hardwareBlocks == 0 {
		return true
	}
	if c.blocks == BlockedRemotely {
		c.setBlock(BlockedRemotely, false)
		return true
	}
	c.note(slog.LevelInfo, "IAM on a blocked circuit discarded")
	c.trunk.announceBlocks(c.cic, 1, localBlocks)
	return false
}

func (c *circuit) offer(iam *Message) {
	h := c.trunk.e.handler
	if h == nil {
		c.release(ownCause(CauseNoRoute), nil, nil)
		return
	}
	call := &Call{trunk: c.trunk}
	c.attach(call, offered)
	if announcesCheck(iam) {
		call.startWait(waitCOT)
	}
	if follower := h.Incoming(call, iam); follower != nil {
		call.handler = follower
	}
}

func (c *circuit) dualSeizure(iam *Message) {
	if !c.repeatable() {
		c.unexpected(iam)
		return
	}
	e := c.trunk.e
	e.count.dualSeizures.Inc()
	c.note(slog.LevelInfo, "dual seizure", "controlling", c.controlled())
	if c.controlled() {
		c.call.won = true
		return
	}
	c.unlink().repeat() // while this circuit is still taken
	c.enter(idle)
	c.seized(iam)
}

// afterDualSeizure drops what the loser sent before it knew that it had lost.
func (c *circuit) afterDualSeizure(m *Message) {
	if !c.call.won {
		c.unexpected(m)
	}
}

// hand gives a message to the call's user.
func (c *circuit) hand(m *Message) {
	if call := c.call; call.handler != nil {
		call.handler.Received(call, m)
	}
}

// deliver hands over a message that changes no state.
func (c *circuit) deliver(m *Message) {
	if c.screen(m) {
		c.hand(m)
	}
}

func (c *circuit) gotACM(m *Message) {
	if c.screen(m) {
		c.call.backward = true
		c.enter(awaitingANM)
		c.hand(m)
	}
}

func (c *circuit) sentACM(*Message) {
	c.call.backward = true
	c.enter(alerting)
}

func (c *circuit) answer(*Message) {
	e := c.trunk.e
	e.count.answered.Inc()
	e.recycle(&c.call.iam)
	c.call.backward = true
	c.enter(answered)
}

func (c *circuit) gotAnswer(m *Message) {
	if c.screen(m) {
		c.answer(m)
		c.hand(m)
	}
}

// gotEarlyCPG takes a CPG that comes before the ACM, as some switches send. T7 runs on.
func (c *circuit) gotEarlyCPG(m *Message) {
	c.call.backward, c.call.early = true, true
	c.deliver(m)
}

// gotEarlyANM takes an ANM with no ACM before it. That is ANSI's form of CON, or ends a call whose CPG stood for the ACM.
func (c *circuit) gotEarlyANM(m *Message) {
	if c.trunk.e.variant == mtp3.ANSI || c.call.early {
		c.gotAnswer(m)
	} else {
		c.unexpected(m)
	}
}

func (c *circuit) gotOLM(*Message) {
	c.abort(Release{Cause: ownCause(CauseCongestion), Reason: ByProtocol})
}
