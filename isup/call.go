package isup

import (
	"fmt"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// Handler takes incoming calls.
type Handler interface {
	// Incoming offers a call, and returns the handler for the rest of it, which
	// may be nil. iam has a readable called party number. Like every message in a
	// callback it is lent until the callback returns, and may be changed and sent
	// on. Its unknown parameters are untouched: see [Call.Screen].
	Incoming(c *Call, iam *Message) CallHandler
}

// CallHandler follows one call.
type CallHandler interface {
	// Received hands over a message within the call, such as ACM, CPG, ANM or SAM.
	Received(c *Call, m *Message)
	// Released is called once, after any RLC has been sent, unless the user has
	// released the call first. It is the call's last callback.
	Released(c *Call, r Release)
}

// FreeHandler may be implemented by a CallHandler.
type FreeHandler interface {
	// Freed is called once after the user's own release. If confirmed, the circuit is
	// free again. If not, the peer is lost or silent, and the endpoint goes on alone.
	Freed(c *Call, confirmed bool)
}

// Reason says what ended a call.
type Reason uint8

// The reasons for a release.
const (
	ByPeer     Reason = iota // a REL
	ByTimer                  // the expiry of Release.Timer
	ByReset                  // a reset, hardware blocking or an unequipped circuit
	ByLinkLoss               // the peer is unreachable, or a message could not be sent
	ByProtocol               // an unexpected or unrecognised message, or a failed continuity check
	ByRepeat                 // an automatic repeat attempt was needed, and could not be made
)

// String returns the reason in a word or two.
func (r Reason) String() string {
	names := [...]string{"peer", "timer", "reset", "link loss", "protocol error", "failed repeat attempt", "unknown"}
	return names[min(int(r), len(names)-1)]
}

// Release tells how a call ended.
type Release struct {
	Cause  Cause
	Reason Reason
	Timer  Timer // under ByTimer
	// Message is the REL under ByPeer, lent until the callback returns, and otherwise nil.
	Message *Message
}

// Call is one call, on whichever circuit carries it. It is never reused, so a
// Call that is kept after its release can do no harm.
type Call struct {
	trunk   *trunk
	circuit *circuit // nil once the call is off its circuit
	handler CallHandler
	iam     *encoded // of an outgoing call, until it is answered
	waits   *waits

	cic      CIC
	repeats  uint8
	outgoing bool
	transit  bool
	backward bool // a backward message has passed
	won      bool // it has won a dual seizure
	early    bool // a CPG has come before the ACM
	owesINF  bool
	insists  bool // cause 44 draws a repeat attempt
	over     bool // the user has released it, or been told of its release
}

// Setup seizes a circuit and sends iam, whose CIC is ignored. h may be nil. The
// error matches ErrNoTrunk, mtp3.ErrUnreachable, mtp3.ErrCongested or ErrNoCircuit,
// or says what is wrong with iam. After an error there is no call, and no callback.
func (e *Endpoint) Setup(peer mtp3.PointCode, iam *Message, h CallHandler) (*Call, error) {
	t := e.trunks[peer]
	if t == nil {
		return nil, ErrNoTrunk
	}
	if iam.Type != IAM {
		return nil, fmt.Errorf("%w: a call starts with IAM, not %s", ErrState, iam.Type)
	}
	if err := e.encode(iam); err != nil {
		return nil, err
	}
	if t.overload.holdsBack(iam) {
		e.count.heldBack.Inc()
		return nil, errOverloaded
	}
	circuit, err := t.seize(e.wire)
	if err != nil {
		return nil, err
	}
	e.count.outgoing.Inc()
	c := &Call{trunk: t, handler: h, iam: e.save(), outgoing: true}
	circuit.attach(c, awaitingACM)
	return c, nil
}

// Peer returns the point code at the other end.
func (c *Call) Peer() mtp3.PointCode { return c.trunk.peer }

// CIC returns the call's present or last circuit. A repeat attempt changes it.
func (c *Call) CIC() CIC { return c.cic }

// Outgoing reports whether the call came from Setup.
func (c *Call) Outgoing() bool { return c.outgoing }

// Active reports whether the call still has a circuit.
func (c *Call) Active() bool { return c.circuit != nil }

// Answered reports whether the call is active and has been answered.
func (c *Call) Answered() bool { return c.circuit != nil && c.circuit.state == answered }

// SetHandler gives the call's later callbacks to h.
func (c *Call) SetHandler(h CallHandler) { c.handler = h }

// SetTransit says whether this exchange relays the call, or is an end node, as it
// is at first. A transit exchange is handed unknown messages and parameters to
// pass on, and leaves T2 and T6 to the ends.
func (c *Call) SetTransit(transit bool) { c.transit = transit }

// RepeatIfUnavailable has a REL with cause 44, before any backward message, draw an automatic repeat attempt on another circuit.
func (c *Call) RepeatIfUnavailable() { c.insists = true }

// Send sends a message within the call, such as ACM, CPG, CON, ANM, SAM, COT, SUS,
// RES, INR or INF. Its CIC is ignored. ErrState and errors of encoding leave the
// call as it was. If the link refuses the message, the call is lost, and Released follows.
// Under ANSI a CON goes as an ANM, and ITU's other messages, such as SAM, get ErrState.
func (c *Call) Send(m *Message) error {
	circuit := c.circuit
	if circuit == nil {
		return ErrReleased
	}
	e := c.trunk.e
	if m.Type == CON && !CON.Known(e.variant) {
		e.out.CopyFrom(m)
		m, e.out.Type = &e.out, ANM
	}
	then := circuit.sendRule(m.Type)
	if then == nil {
		return fmt.Errorf("%w: %s while %s", ErrState, m.Type, circuit.state)
	}
	if err := e.encode(m); err != nil {
		return err
	}
	if err := c.trunk.transmit(c.cic, e.wire); err != nil {
		circuit.lose()
		return err
	}
	then(circuit, m)
	return nil
}

// Release ends the call. The REL carries the extra parameters, but for any
// cause among them, so another REL's Params can be passed whole. If they cannot be
// encoded it goes without them. Release does nothing to a call that is over.
func (c *Call) Release(cause Cause, extra ...Param) {
	if c.over {
		return
	}
	c.over = true
	if circuit := c.circuit; circuit != nil {
		circuit.detach()
		circuit.release(cause, extra, c)
	} else { // its end is on its way to the user
		c.trunk.e.post(notice{kind: noticeFreed, call: c})
	}
}

// waits holds the timers that few calls need, and that run beside their circuit's.
type waits struct {
	call   *Call
	timers [len(waitNames)]mtp3.Timer
}

const (
	waitINF = iota
	waitUserRES
	waitNetworkRES
	waitCOT
)

var waitNames = [...]Timer{waitINF: T33, waitUserRES: T2, waitNetworkRES: T6, waitCOT: T8}

// startWait starts one of the waits, unless it is running.
func (c *Call) startWait(which int) {
	if c.waits == nil {
		c.waits = &waits{call: c}
	}
	if t := &c.waits.timers[which]; !t.Running() {
		c.trunk.e.startTimer(t, waitNames[which], c.waits)
	}
}

// stopWait stops one of the waits, and reports whether it was running.
func (c *Call) stopWait(which int) bool {
	if c.waits == nil || !c.waits.timers[which].Running() {
		return false
	}
	c.trunk.e.point.Stop(&c.waits.timers[which])
	return true
}

// Expired implements mtp3.TimerHandler.
func (w *waits) Expired(t *mtp3.Timer) {
	for i, name := range waitNames {
		if t != &w.timers[i] {
			continue
		}
		cause := CauseTimerExpiry
		if i == waitCOT {
			cause = CauseTemporaryFailure
		}
		w.call.circuit.timedOut(name)
		releaseOn(name, cause)(w.call.circuit)
	}
}
