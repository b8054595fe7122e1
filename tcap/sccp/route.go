package sccp

import (
	"errors"
	"slices"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// route finds the first hop of a message that starts here. It may rewrite called.
func (n *Node) route(called *Address, origin mtp3.PointCode, hasOrigin bool) (Hop, error) {
	hop := Hop{PC: n.point.Code()}
	if called.HasPC {
		hop.PC = called.PC
	}
	switch {
	case called.RouteOnSSN && called.SSN == 0:
		return hop, UnequippedUser
	case called.RouteOnSSN:
		hop.SSN = called.SSN
		return hop, n.check(hop)
	case called.Title.Format == NoTitle:
		return hop, NoTranslationForNature
	case hop.PC != n.point.Code(): // the sender names the translator
		return hop, n.check(hop)
	}
	if rows := n.table.find(&called.Title); rows != nil {
		return n.translate(called, rows)
	}
	switch {
	case n.cfg.DefaultHop != nil:
		hop.PC = *n.cfg.DefaultHop
	case hasOrigin && origin == hop.PC:
		hop.SSN = called.SSN
	case hasOrigin:
		hop.PC = origin
	default:
		return hop, n.table.missCause(&called.Title)
	}
	return hop, n.check(hop)
}

// routeReceived finds where a message from another point goes. It may rewrite called.
func (n *Node) routeReceived(called *Address) (Hop, error) {
	hop := Hop{n.point.Code(), called.SSN}
	switch {
	case called.RouteOnSSN:
		return hop, n.check(hop)
	case called.Title.Format == NoTitle:
		return hop, NoTranslationForNature
	}
	if rows := n.table.find(&called.Title); rows != nil {
		return n.translate(called, rows)
	}
	switch {
	case n.subsystems[called.SSN] != nil: // an end node needs no table to know its own titles
	case n.cfg.DefaultHop != nil:
		hop = Hop{PC: *n.cfg.DefaultHop}
	default:
		return hop, n.table.missCause(&called.Title)
	}
	return hop, n.check(hop)
}

// check returns the reason, if one is known, why hop cannot take a message.
func (n *Node) check(hop Hop) error {
	if hop.PC == n.point.Code() {
		switch s := n.subsystems[hop.SSN]; {
		case hop.SSN == SSNManagement:
		case s == nil:
			return UnequippedUser
		case s.outOfService:
			return SubsystemFailure
		}
		return nil
	}
	switch {
	case len(n.prohibited) == 0:
	case n.prohibited[remote{hop.PC, SSNManagement}] != nil:
		return SCCPFailure
	case n.prohibited[remote(hop)] != nil:
		return SubsystemFailure
	}
	return nil
}

// variantOf returns the variant in which m is written.
func (n *Node) variantOf(m *Message) mtp3.Variant {
	if m.otherVariant == (n.variant == mtp3.ITU) {
		return mtp3.ANSI
	}
	return mtp3.ITU
}

// decode reads a message in the point's variant or, with BothVariants, in the one that suits it.
func (n *Node) decode(m *Message, b []byte) error {
	if !n.cfg.BothVariants {
		return m.Decode(b, n.variant)
	}
	v := mtp3.ITU
	err := m.Decode(b, v)
	if err != nil || m.Called.National && m.Calling.National {
		if m.Decode(b, mtp3.ANSI) == nil {
			v, err = mtp3.ANSI, nil
		} else {
			err = m.Decode(b, v)
		}
	}
	m.otherVariant = v != n.variant
	return err
}

// receive takes a message from MTP.
func (n *Node) receive(from mtp3.Message) {
	m := &n.in
	if err := n.decode(m, from.Data); err != nil {
		if errors.Is(err, ErrUnsupported) {
			n.count.unsupported.Inc()
		} else {
			n.count.malformed.Inc()
		}
		n.point.Logger().Debug("SCCP message discarded", "from", from.OPC, "error", err)
		return
	}
	if len(n.prohibited) > 0 {
		n.allow(remote{from.OPC, SSNManagement}) // its SCCP is plainly there
	}
	if m.Calling.RouteOnSSN && !m.Calling.HasPC {
		m.Calling.PC, m.Calling.HasPC = from.OPC, true
	}
	if n.screen != nil && n.screened(m, from.Label) {
		return
	}
	n.dispatch(m, from.Label, n.transmit)
}

// sender is [Node.transmit], or [Node.originate] for a message that may need segments.
type sender func(m *Message, to mtp3.PointCode, sls mtp3.SLS) error

// dispatch delivers a received message, or sends it on.
func (n *Node) dispatch(m *Message, from mtp3.Label, send sender) {
	called := m.Called
	hop, err := n.routeReceived(&m.Called)
	local := hop.PC == n.point.Code()
	switch {
	case err == nil && local:
		n.deliver(m, from)
		return
	case err == nil:
		err = n.forward(m, &called, hop.PC, from, send)
		if err == nil {
			return
		}
	}
	m.Called = called
	n.refuse(m, from, causeOf(err))
	if s := n.subsystems[hop.SSN]; local && s != nil && s.outOfService {
		s.sendSSP(concernedPoint{from.OPC, m.otherVariant})
	}
}

// forward sends on a message whose called address was translated from was.
func (n *Node) forward(m *Message, was *Address, to mtp3.PointCode, from mtp3.Label, send sender) error {
	if m.Type.Extended() {
		if m.Hops <= 1 {
			return HopCounterViolation
		}
		m.Hops = min(m.Hops, MaxHops) - 1
	} else if to == from.OPC && !m.Called.RouteOnSSN && m.Called.Title == was.Title {
		// With no hop counter, the two points would pass it to and fro for ever.
		return NoTranslationForAddress
	}
	err := send(m, to, from.SLS)
	if err == nil {
		n.count.relayed.Inc()
	}
	return err
}

// transmit encodes one message and gives it to MTP.
func (n *Node) transmit(m *Message, to mtp3.PointCode, sls mtp3.SLS) (err error) {
	n.wire, err = m.Append(n.wire[:0], n.variantOf(m))
	if err != nil {
		return err
	}
	return n.sendWire(to, sls)
}

func (n *Node) sendWire(to mtp3.PointCode, sls mtp3.SLS) error {
	if n.variant == mtp3.ITU {
		sls &= 0x0f
	}
	err := n.point.Send(to, mtp3.SCCP, sls, n.wire)
	switch {
	case err == nil:
		return nil
	case errors.Is(err, mtp3.ErrCongested):
		return NetworkCongestion
	}
	return MTPFailure
}

func causeOf(err error) ReturnCause {
	if cause, ok := errors.AsType[ReturnCause](err); ok {
		return cause
	}
	return LocalProcessingError
}

// deliver hands a message for this point to its subsystem.
func (n *Node) deliver(m *Message, from mtp3.Label) {
	switch {
	case m.Called.SSN == SSNManagement:
		if !m.Type.Returned() {
			n.manage(m, from.OPC)
		}
	case m.Type.Returned():
		if !m.Segmented || m.Segment.First {
			n.count.notices.Inc()
			n.subsystems[m.Called.SSN].user.Notice(n.unitdata(m, from), m.Cause)
		}
	case m.Segmented:
		whole, first := n.reassemble(m, from)
		if whole != nil {
			n.deliver(whole, first)
		}
	default:
		n.subsystems[m.Called.SSN].user.Unitdata(n.unitdata(m, from))
	}
}

func (n *Node) unitdata(m *Message, from mtp3.Label) *Unitdata {
	u := &n.given
	u.Called, u.Calling, u.Data = m.Called, m.Calling, m.Data
	u.InSequence, u.ReturnOnError, u.SLS, u.Hops = m.InSequence, m.ReturnOnError, from.SLS, m.Hops
	u.Origin, u.HasOrigin, u.OtherVariant = from.OPC, true, m.otherVariant
	u.Long = m.Type.long()
	if m.Type.Extended() {
		u.Hops = max(m.Hops, 1) // 0 would read as a UDT, and start the count again
	}
	return u
}

// loopBack delivers a copy of m to this point at the end of the turn.
func (n *Node) loopBack(m Message, sls mtp3.SLS) {
	m.Data = slices.Clone(m.Data)
	from := mtp3.Label{OPC: n.point.Code(), SLS: sls}
	n.point.Later(func() {
		if err := n.check(Hop{from.OPC, m.Called.SSN}); err != nil {
			n.refuse(&m, from, causeOf(err))
			return
		}
		n.deliver(&m, from)
	})
}

// refuse gives up on a message, and returns it if its sender asked for that.
func (n *Node) refuse(m *Message, from mtp3.Label, cause ReturnCause) {
	n.count.undeliverable.Inc()
	n.point.Logger().Debug("SCCP message not delivered", "called", m.Called, "calling", m.Calling, "cause", cause.String())
	if !m.ReturnOnError || len(m.Data) == 0 || m.Segmented && !m.Segment.First {
		return
	}
	back := Message{
		Type: UDTS, Cause: cause, Called: m.Calling, Calling: m.Called, Data: m.Data,
		Segmented: m.Segmented, Segment: m.Segment, otherVariant: m.otherVariant,
	}
	if m.Type.Extended() {
		back.Type, back.Hops = XUDTS, n.cfg.Hops
	}
	if m.Type.long() {
		back.Type = LUDTS
	}
	hop, err := n.route(&back.Called, from.OPC, true)
	if err != nil {
		return
	}
	if hop.PC == n.point.Code() {
		n.loopBack(back, from.SLS)
	} else if n.transmitCut(&back, hop.PC, from.SLS) != nil {
		return
	}
	n.count.returned.Inc()
}
