package gmsc

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// The bounds on an STP's state. At the first three an IAM goes on as it came.
const (
	maxHeldCircuits = 4096
	maxHeldMessages = 16  // behind one IAM
	maxHeldSize     = 512 // octets in each
	// rlcWait is how long the RLC for the STP's own REL is waited for: the least T1 of Q.764 Annex A.
	rlcWait = 15 * time.Second
)

// isupHeader is the length of the CIC and the message type (Q.763 1.2 and 1.3).
const isupHeader = 3

// circuitEnd is a circuit as one of its exchanges sends on it.
type circuitEnd struct {
	from, to mtp3.PointCode
	cic      isup.CIC
}

func (e circuitEnd) reverse() circuitEnd { return circuitEnd{e.to, e.from, e.cic} }

// heldCircuit has an IAM that waits for its query's answer, or that the STP has released.
type heldCircuit struct {
	stp      *STP
	end      circuitEnd
	iam      mtp3.Message
	req      request
	querying bool
	behind   []mtp3.Message
	timer    mtp3.Timer
}

func typeOf(m mtp3.Message) isup.Type { return isup.Type(m.Data[2]) }

func copyOf(m mtp3.Message) mtp3.Message {
	m.Data = slices.Clone(m.Data)
	return m
}

// intercept reports whether the STP has taken a passing message.
func (s *STP) intercept(m mtp3.Message) bool {
	if m.Service != mtp3.ISUP || len(m.Data) < isupHeader {
		return false
	}
	end := circuitEnd{m.OPC, m.DPC, isup.CIC(binary.LittleEndian.Uint16(m.Data))}
	kind := typeOf(m)
	if kind == isup.GRS || kind == isup.CGB {
		s.letGroupGo(end, m)
	}
	// The far end takes the circuit for idle. What it sends must cross the IAM as it would with no STP.
	s.stopWaiting(end.reverse())
	if h := s.circuits[end]; h != nil && h.take(m) {
		return true
	}
	served := len(s.cfg.From) == 0 || slices.Contains(s.cfg.From, m.OPC)
	return kind == isup.IAM && served && s.examine(end, m)
}

// hold returns nil if there is no room.
func (s *STP) hold(end circuitEnd, iam mtp3.Message, req request) *heldCircuit {
	if len(s.circuits) >= maxHeldCircuits || len(iam.Data) > maxHeldSize {
		s.overloads.Inc()
		return nil
	}
	h := &heldCircuit{stp: s, end: end, iam: copyOf(iam), req: req, querying: true}
	s.circuits[end] = h
	return h
}

func (s *STP) forget(h *heldCircuit) {
	h.querying = false
	s.point.Stop(&h.timer)
	delete(s.circuits, h.end)
}

// Expired implements mtp3.TimerHandler.
func (h *heldCircuit) Expired(*mtp3.Timer) { h.stp.forget(h) }

// take deals with a later message from the IAM's sender, and reports whether that is the end of it.
func (h *heldCircuit) take(m mtp3.Message) bool {
	s := h.stp
	if h.querying && len(h.behind) < maxHeldMessages && len(m.Data) <= maxHeldSize {
		h.behind = append(h.behind, copyOf(m))
		return true
	}
	if h.querying {
		s.stopWaiting(h.end)
		next := s.circuits[h.end] // one of those behind may have been an IAM
		return next != nil && next.take(m)
	}
	switch typeOf(m) {
	case isup.RLC:
		s.forget(h)
		return true
	case isup.REL: // it has crossed the STP's (Q.764 2.3.1 e)
		h.reply(s.scratch.Init(isup.RLC, s.point.Variant()))
		return true
	case isup.SAM, isup.SDM, isup.COT, isup.SGM: // of the call that the far end never saw
		return true
	case isup.IAM, isup.RSC:
		s.forget(h)
	}
	return false
}

func (h *heldCircuit) callerHasLeft() bool {
	return slices.ContainsFunc(h.behind, func(m mtp3.Message) bool { return typeOf(m) == isup.REL || typeOf(m) == isup.RSC })
}

// stopWaiting lets a circuit's IAM go, if one waits for its answer.
func (s *STP) stopWaiting(end circuitEnd) {
	if h := s.circuits[end]; h != nil && h.querying {
		s.overtaken.Inc()
		h.letGo()
	}
}

// letGroupGo keeps a group message from overtaking the IAMs on its circuits.
func (s *STP) letGroupGo(first circuitEnd, m mtp3.Message) {
	if len(s.circuits) == 0 || s.scratch.Decode(m.Data, s.point.Variant()) != nil {
		return
	}
	value, _ := s.scratch.Get(isup.ParamRangeStatus)
	if len(value) == 0 {
		return
	}
	for i := range isup.CIC(value[0]) + 1 {
		end := circuitEnd{first.from, first.to, first.cic + i}
		s.stopWaiting(end)
		s.stopWaiting(end.reverse())
	}
}

// letGo passes the IAM on as it came, with what is behind it.
func (h *heldCircuit) letGo() {
	h.stp.forget(h)
	h.stp.forward(h.iam)
	h.flush()
}

// flush takes the messages that were behind the IAM as if they came now.
func (h *heldCircuit) flush() {
	behind := h.behind
	h.behind = nil
	for _, m := range behind {
		if !h.stp.intercept(m) {
			h.stp.forward(m)
		}
	}
}

// reply sends a message to the IAM's sender, from the far end's point code.
func (h *heldCircuit) reply(m *isup.Message) {
	label := h.iam.Label
	label.OPC, label.DPC = label.DPC, label.OPC
	if h.stp.cfg.Profile.Priorities {
		label.Priority = m.Type.Priority(h.stp.point.Variant())
	}
	m.CIC = h.end.cic
	if err := h.stp.send(label, m); err != nil {
		h.warn("message not sent", ReasonInvalidSetup, err.Error())
	}
}

// send returns an error if the message cannot be encoded.
func (s *STP) send(label mtp3.Label, m *isup.Message) error {
	wire, err := m.Append(s.wire[:0], s.point.Variant())
	if err != nil {
		return err
	}
	s.wire = wire
	s.forward(mtp3.Message{Label: label, Data: wire})
	return nil
}

func (s *STP) forward(m mtp3.Message) {
	_ = s.point.Forward(m) // the point counts it, and the exchanges' timers deal with the loss
}
