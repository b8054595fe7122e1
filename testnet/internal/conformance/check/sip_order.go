package check

import (
	"net/netip"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/sip"
	"github.com/portlab-ss7/portlab/trace/capture"
)

// sipTransactions pairs SIP messages by their identifiers, for the clocks. A dip's INVITE and its answer are paired as a dialogue.
func (v *inquiry) sipTransactions() {
	replies, others := relation{oneCause: true, oneEffect: true}, relation{oneCause: true}
	replied := map[uint64]bool{}
	for _, s := range v.messages {
		m := s.sip
		if m == nil || s.dialogue != nil && s.dialogue.opens && len(m.upstream) == 0 {
			continue
		}
		key := m.transactionKey(m.via)
		// What a node acknowledges, it has received.
		ack := func(node netip.AddrPort) uint64 {
			return mix(mix(m.callID, m.dialog), mix(uint64(m.cseq), uint64(v.nodeAt(v.socketOf(node)))))
		}
		switch {
		case m.method == sip.Ack:
			others.effect(ack(s.Src), s)
		case m.isRequest():
			others.cause(key, s)
			if s.kind == isup.IAM {
				replies.cause(key, s)
			}
			if len(m.upstream) > 0 {
				others.effect(m.transactionKey(m.upstream[0]), s)
			}
		case s.kind != 0 && !replied[key]:
			replied[key] = true
			replies.effect(key, s)
		case s.dialogue == nil:
			others.effect(key, s)
		}
		if m.method == sip.Invite && m.isFinal() {
			others.cause(ack(s.Dst), s)
		}
	}
	v.addReplies(&replies)
	v.add(&others)
}

func (m *sipMessage) transactionKey(via uint64) uint64 {
	return mix(mix(m.callID, via), mix(uint64(m.cseq), hashOf(m.method)))
}

// isSIPInTLS reports whether a segment starts a TLS record of data, on the port of SIP over TLS or at a socket of the lab's SIP.
func (f *facts) isSIPInTLS(s capture.Segment) bool {
	const applicationData, major = 23, 3
	if len(s.Payload) < 2 || s.Payload[0] != applicationData || s.Payload[1] != major {
		return false
	}
	return s.Src.Port() == sip.DefaultTLSPort || s.Dst.Port() == sip.DefaultTLSPort || f.labSockets[s.Src] != nil || f.labSockets[s.Dst] != nil
}

// addEncrypted adds an arrival that stands for a segment of SIP over TLS. A long run of them between two messages has its start and its end.
func (b *batch) addEncrypted(s capture.Segment) {
	if len(b.arrivals) >= 2*batchSize {
		b.arrivals = b.arrivals[:len(b.arrivals)-1]
	}
	unread := &seen{from: noPointCode, to: noPointCode, number: s.Number, Time: s.Time, envelope: &envelope{Src: s.Src, Dst: s.Dst, Protocol: capture.SIP}}
	b.arrivals = append(b.arrivals, arrival{seen: unread, fate: fateEncrypted})
}
