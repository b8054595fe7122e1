package isup

import (
	"fmt"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// An endpoint has no speech path, so a check of its own always passes.

func announcesCheck(iam *Message) bool {
	check, _ := ContinuityCheck.Get(iam)
	return check == CheckThisCircuit || check == CheckPreviousCircuit
}

// AwaitsCOT reports whether an incoming call's continuity check is still under way, as it
// can be under Config.OfferBeforeCOT. Nobody may be rung until then. If the check passes, the
// handler receives the COT. If it fails, or T8 expires, the call is released with cause 41.
func (c *Call) AwaitsCOT() bool { return c.waits != nil && c.waits.timers[waitCOT].Running() }

// gotCOTInCall takes the COT of a call that has been offered.
func (c *circuit) gotCOTInCall(m *Message) {
	switch {
	case !c.call.stopWait(waitCOT):
	case ContinuityPassed.Get(m):
		c.hand(m)
	default:
		c.end(Release{Cause: ownCause(CauseTemporaryFailure), Reason: ByProtocol})
		c.enter(awaitingCCR)
	}
}

// awaitCOT holds an IAM back from the user until the check has passed.
func (c *circuit) awaitCOT(iam *Message) {
	e := c.trunk.e
	ContinuityCheck.Set(iam, CheckNone)
	if err := e.encode(iam); err != nil {
		c.malformed(iam, err)
		c.release(ownCause(CauseInvalidMessage), nil, nil)
		return
	}
	c.enter(awaitingCOT)
	c.saved = e.save()
}

func (c *circuit) gotSAMBeforeCOT(m *Message) {
	if !c.trunk.e.amend(c.saved, addDigits(m)) {
		c.release(ownCause(CauseAddressIncomplete), nil, nil)
	}
}

func (c *circuit) gotCOT(m *Message) {
	if !ContinuityPassed.Get(m) {
		c.enter(awaitingCCR)
		return
	}
	_ = m.Decode(c.saved.wire, c.trunk.e.variant) // we encoded it
	m.CIC = c.cic
	c.offer(m)
}

func (c *circuit) gotCCR(*Message) {
	c.enter(looped)
	if c.trunk.e.variant == mtp3.ANSI {
		c.send(LPA)
	}
}

func (c *circuit) gotRecheckCOT(m *Message) {
	if !ContinuityPassed.Get(m) {
		c.enter(awaitingCCR)
	}
}

// sentCOT sees to it that a repeat attempt announces no check, since the user will send no second COT.
func (c *circuit) sentCOT(m *Message) {
	c.trunk.e.amend(c.call.iam, func(iam *Message) bool {
		ContinuityCheck.Set(iam, CheckNone)
		return true
	})
	if !ContinuityPassed.Get(m) {
		call := c.unlink()
		c.enter(checkFailed)
		call.backward = false
		call.repeat()
	}
}

func (c *circuit) recheck() {
	c.send(CCR)
	c.release(ownCause(CauseNormalUnspecified), nil, nil)
}

// CheckContinuity makes a continuity test call on an idle circuit: CCR, then REL.
func (e *Endpoint) CheckContinuity(peer mtp3.PointCode, cic CIC) error {
	t, err := e.equipped(peer, Range{cic, cic})
	if err != nil {
		return err
	}
	c := t.circuit(int(cic))
	if c.state != idle {
		return fmt.Errorf("%w: CCR while %s", ErrState, c.state)
	}
	c.recheck()
	return nil
}

// gotCVT answers ANSI's circuit validation test with success.
func (c *circuit) gotCVT(*Message) {
	e := c.trunk.e
	c.trunk.send(c.cic, e.out.Init(CVR, e.variant))
}
