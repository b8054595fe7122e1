package linkset

import (
	"errors"
	"fmt"
	"strings"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// mismatchKind is a setting in which the peer may differ from us.
type mismatchKind uint8

const (
	otherVariant mismatchKind = iota
	otherNetwork
	otherCodes
	otherSLC
	mismatchKinds
)

func (l *Link) mismatch(kind mismatchKind, format string, args ...any) {
	if !l.noted[kind] {
		l.noted[kind] = true
		l.cfg.Mismatch(fmt.Errorf(format, args...))
	}
}

// Receive takes a message that level 2 has accepted, from its service information octet on. It does not keep msu.
func (l *Link) Receive(msu []byte) {
	if l.filter == nil {
		l.handle(msu)
		return
	}
	l.filter(msu, false, l.handle)
}

func (l *Link) handle(msu []byte) {
	s := l.set
	var m mtp3.Message
	err := m.Decode(msu, s.point.Variant())
	if !l.tested && l.inOtherVariant(msu) || err != nil {
		s.count.malformed.Inc()
		return
	}
	// The link then fails its test, as it does at the peer. The point itself warns of a user part's message.
	if m.Service.Internal() && m.Network != s.point.Network() {
		l.mismatch(otherNetwork, "the peer's network indicator is %s, and ours is %s: set the lab's \"network_indicator\" to %[1]s",
			m.Network.Name(), s.point.Network().Name())
		s.count.discarded.Inc()
		return
	}
	if m.Service.Internal() && (m.DPC == s.point.Code() || !l.tested && m.Service != mtp3.NetworkManagement) {
		l.manage(m)
		return
	}
	if s.restarted && !m.Service.Internal() {
		s.allow() // whoever sends traffic is ready for the answers
	}
	if err := s.port.Deliver(m); err != nil {
		s.reportUndelivered(m.Label, err)
	}
}

// inOtherVariant reports whether a message is a link test of the other variant, which is the first that a peer sends.
func (l *Link) inOtherVariant(msu []byte) bool {
	ours, other := l.set.point.Variant(), mtp3.ANSI
	if ours == mtp3.ANSI {
		other = mtp3.ITU
	}
	if isTest(msu, ours) || !isTest(msu, other) {
		return false
	}
	l.mismatch(otherVariant, "the peer seems to speak %s MTP3, and we speak %s: set the lab's \"profile\" to one of the %[1]s variant",
		strings.ToUpper(other.String()), strings.ToUpper(ours.String()))
	return true
}

// isTest reports whether a message is a link test, to the last octet.
func isTest(msu []byte, v mtp3.Variant) bool {
	var m mtp3.Message
	var g Management
	if m.Decode(msu, v) != nil || !m.Service.Internal() || g.Decode(m, v) != nil {
		return false
	}
	return (g.Heading == SLTM || g.Heading == SLTA) && len(m.Data) == 2+len(g.Pattern)
}

// manage takes one of MTP3's own messages.
func (l *Link) manage(m mtp3.Message) {
	s := l.set
	var g Management
	err := g.Decode(m, s.point.Variant())
	status, isNews := g.Status()
	switch {
	case errors.Is(err, ErrUnknownHeading):
		s.count.discarded.Inc()
	case err != nil:
		s.count.malformed.Inc()
	case isNews:
		s.port.Indicate(status)
	case m.OPC == s.cfg.Adjacent && m.DPC == s.point.Code():
		l.manageAdjacent(m, &g)
	case m.Service == mtp3.NetworkManagement:
		l.manageElsewhere(m.OPC, &g)
	default:
		l.mismatch(otherCodes, "the peer tests the link from point code %s to %s, and we expect %s to %s: change the \"point_code\" of those nodes",
			m.OPC, m.DPC, s.cfg.Adjacent, s.point.Code())
	}
}

func (l *Link) manageAdjacent(m mtp3.Message, g *Management) {
	s := l.set
	answer := func(h Heading) { l.tell(Management{Heading: h, SLC: g.SLC, Number: g.Number}) }
	switch g.Heading {
	case SLTM, SLTA:
		l.receiveTest(m, g)
	case TRA:
		s.allow()
	case LIN: // inhibiting is not offered, and a point may deny it (Q.704 §10.2)
		answer(LID)
	case LUN:
		answer(LUA)
	case LLT:
		answer(LFU)
	case LRT:
		answer(LUN)
	default:
		if !s.manageDiversion(g, l) {
			s.manageRoutes(g)
		}
	}
}
