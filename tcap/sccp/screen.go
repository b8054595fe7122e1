package sccp

import "github.com/portlab-ss7/portlab/m3ua/mtp3"

// Screen sees a message from another point before it is routed or reassembled, and reports whether it has taken it.
// It gives a message that it takes to [Node.PassOn], [Node.Refuse] or [Node.Gather]. The message is lent for the call.
type Screen func(m *Message, from mtp3.Label) (taken bool)

// SetScreen has s see each message whose called address has a global title, but for returned
// messages and titles that the translation table has in full. Nil removes it.
func (n *Node) SetScreen(s Screen) { n.screen = s }

func (n *Node) screened(m *Message, from mtp3.Label) bool {
	title := &m.Called.Title
	if title.Format == NoTitle || m.Type.Returned() || m.Called.SSN == SSNManagement {
		return false
	}
	if n.table.lengths&(1<<title.Digits.Len()) != 0 && n.table.rows[title.Digits] != nil {
		return false
	}
	return n.screen(m, from)
}

// PassOn sends a screened message to another address, with its calling address and its data as they are.
// As in [Subsystem.Relay], it counts hops. If it cannot go, it is refused, and the error is the cause.
func (n *Node) PassOn(m *Message, from mtp3.Label, to Address) error {
	err := n.passOn(*m, from.SLS, to)
	if err != nil {
		n.refuse(m, from, causeOf(err))
		return err
	}
	n.count.relayed.Inc()
	return nil
}

func (n *Node) passOn(m Message, sls mtp3.SLS, to Address) error {
	switch {
	case !m.Type.Extended():
		m.Type, m.Hops = XUDT, n.cfg.Hops
	case m.Hops <= 1:
		return HopCounterViolation
	default:
		m.Hops = min(m.Hops, MaxHops) - 1
	}
	m.Called = to
	hop, err := n.route(&m.Called, 0, false)
	switch {
	case err != nil:
		return err
	case m.Segmented && hop.PC != n.point.Code():
		return n.transmit(&m, hop.PC, sls)
	}
	return n.originate(&m, hop.PC, sls)
}

// Refuse gives up on a screened message. It goes back to its sender if that asked for return on error.
func (n *Node) Refuse(m *Message, from mtp3.Label, cause ReturnCause) { n.refuse(m, from, cause) }

// Gather reassembles a screened segment with the others of its message. The screen then sees the whole.
func (n *Node) Gather(m *Message, from mtp3.Label) {
	whole, first := n.reassemble(m, from)
	if whole != nil && !n.screened(whole, first) {
		n.dispatch(whole, first, n.originate)
	}
}
