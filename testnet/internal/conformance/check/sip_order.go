package check

import (
	"hash/maphash"
	"net/netip"
	"slices"

	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/sip"
)

// sipTransactions pairs SIP messages for the clocks. Their identifiers are not used again, so each pair is certain.
func (v *inquiry) sipTransactions() {
	causes := map[uint64]*seen{}
	var effects []mark
	cause := func(key uint64, s *seen) {
		if causes[key] == nil {
			causes[key] = s
		}
	}
	for _, s := range v.messages {
		m := s.sip
		if m == nil {
			continue
		}
		// A node acknowledges, or passes on, only a response that it has received.
		response := func(node netip.AddrPort, status int) uint64 {
			return mix(mix(m.callID, m.dialog), mix(uint64(m.cseq)<<16|uint64(status), maphash.Comparable(seed, v.socketOf(node))))
		}
		switch {
		case m.method == sip.Ack:
			effects = append(effects, mark{response(s.Src, 0), s})
		case m.isRequest():
			cause(m.transactionKey(m.via), s)
			if len(m.upstream) > 0 {
				effects = append(effects, mark{m.transactionKey(m.upstream[0]), s})
			}
		default:
			effects = append(effects, mark{m.transactionKey(m.via), s})
		}
		if m.method == sip.Invite && m.isFinal() {
			cause(response(s.Dst, 0), s)
		}
		if s.kind == isup.ACM || s.kind == isup.ANM {
			cause(response(s.Dst, m.status), s)
			effects = append(effects, mark{response(s.Src, m.status), s})
		}
	}
	var pairs []pair
	replied := map[*seen]bool{}
	for _, effect := range effects {
		p := pair{causes[effect.key], effect.seen}
		if p.cause == nil || p.delay().Abs() > maxOffset {
			continue
		}
		pairs = append(pairs, p)
		if p.cause.kind == isup.IAM && p.effect.kind != 0 && !p.effect.sip.isRequest() && !replied[p.cause] {
			replied[p.cause], v.requestOf[p.effect] = true, p.cause
		}
	}
	v.addCertain(pairs)
}

// addCertain makes edges of pairs. A few with far less delay than the rest may have a retransmission for their cause.
func (v *inquiry) addCertain(pairs []pair) {
	sortByDelay(pairs)
	byLanes, first := map[lanePair]*edge{}, len(v.edges)
	for _, p := range pairs {
		lanes := lanePair{p.cause.lane.index, p.effect.lane.index}
		if lanes.from == lanes.to {
			continue
		}
		if byLanes[lanes] == nil {
			byLanes[lanes] = &edge{rank: byIdentifier}
			v.edges = append(v.edges, byLanes[lanes])
		}
		byLanes[lanes].pairs = append(byLanes[lanes].pairs, p)
	}
	for _, e := range v.edges[first:] {
		floor := min(0, e.pairs[len(e.pairs)/4].delay()-promptStep)
		n := slices.IndexFunc(e.pairs, func(p pair) bool { return p.delay() >= floor })
		e.outliers, e.pairs = e.pairs[:n:n], e.pairs[n:]
		e.proven = e.isInverted()
	}
}

// findUsefulAnswers notes the dips and ENUM queries whose answer an exchange can act on. After any other it may try the donor,
// with an INVITE that looks like a first attempt, so the donor's refusal says nothing of when such a query was sent.
func (v *inquiry) findUsefulAnswers() {
	v.useful = map[*seen]bool{}
	for _, s := range v.messages {
		asked := v.requestOf[s]
		if asked == nil || asked.dialogue == nil || asked.dialogue.query == nil {
			continue
		}
		uri := s.dialogue.reply.uri
		v.useful[asked] = uri == nil || !uri.dn.isZero() && uri.dn.is(asked.dialogue.query.dn)
	}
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
