package check

import (
	"cmp"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// routingHistory is what one exchange has sent for one number.
type routingHistory struct {
	// first is its first IAM that shows a query, and rn the digits of its latest RN.
	first *seen
	rn    string
	// refusal is the latest REL that was the first reply to one of its IAMs.
	refusal *seen
	// asked says that it has sent a query, and ported that an answer has given other digits.
	asked, ported bool
}

// staleAttempts finds the refused IAMs that may have led to a query, and not followed one: an exchange
// asks again when its cache has misled it. Such an IAM says nothing of the clock of the queries' link.
func (v *inquiry) staleAttempts() map[*seen]bool {
	histories, stale := map[bucketKey]routingHistory{}, map[*seen]bool{}
	unasked := map[mtp3.PointCode]int{} // how many more of a node's IAMs show a query than it has sent queries
	var refused []*seen
	for _, s := range v.messages {
		l := s.leg()
		isRefusal, isAnswer := s.kind == isup.REL, l == nil && s.dialogue != nil
		if isRefusal || isAnswer {
			l = v.requestOf[s].leg()
		}
		if l == nil || s.echo {
			continue
		}
		key := numberKey(l.from, v.calledNumber(l))
		h := histories[key]
		switch {
		case isRefusal:
			h.refusal, refused = s, append(refused, v.requestOf[s])
		case isAnswer:
			to := s.dialogue.reply.address
			h.ported = h.ported || !to.isZero() && !to.isOnly(l.dn)
		case l.query != nil:
			h.asked = true
			unasked[l.from]--
			// Where clocks are off, they are the likelier reason for a query just after a refusal.
			if v.skew == 0 && h.refusal != nil && s.at.sub(h.refusal.at) < orphanReach && h.first != nil && v.requestOf[h.refusal] != h.first {
				stale[v.requestOf[h.refusal]] = true
			}
		case l.circuit.queried():
			unasked[l.from]++
			h.first, h.rn = cmp.Or(h.first, s), cmp.Or(l.circuit.rn.digits, h.rn)
		}
		histories[key] = h
	}
	for _, iam := range refused {
		a := iam.circuit
		h := histories[numberKey(a.from, v.calledNumber(&a.leg))]
		outdated := a.rn.digits != h.rn || a.marked && !a.hasRN() && !a.markedPorted && h.ported
		mayBeCached := a.queried() && iam != h.first && h.asked && unasked[a.from] > 0
		if outdated || mayBeCached {
			stale[iam] = true
		}
	}
	return stale
}
