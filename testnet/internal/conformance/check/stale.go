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

// deniesNumber reports whether a message is a REL which says that its sender does not serve the number.
func (c *checker) deniesNumber(s *seen) bool {
	if s.kind != isup.REL {
		return false
	}
	cause, _ := c.causeIn(s)
	causes := c.profileOf(s.from, s.to).Causes
	return sameCause(cause, causes.Unallocated) || sameCause(cause, causes.Misrouted) || sameCause(cause, causes.NoRoute) || sameCause(cause, causes.Ported)
}

// judgeCachedRN holds an IAM that had no query of its own to the answers before and after it, if those agree.
func (c *checker) judgeCachedRN(v *visit) {
	a, q := v.steps[0].circuit, v.steps[1].query
	if a == nil || a.contradicted == nil || q == nil || q.result != ported {
		return
	}
	if !q.address.is(*a.contradicted) || a.hasRN() && c.sameRN(q.address, a.rn, v.dn) {
		return
	}
	expected, found := c.rnText(q.address, v.dn)+givenIn(q.answer)+" and in the answer before", "no RN"
	if a.hasRN() {
		found = c.rnText(a.rn, v.dn)
	}
	v.call.findings.add(ruleRN, a.first(), expected, found, "routing_number", "called")
}

// noteContradiction keeps the answer that an IAM's sender last had for the number, if the IAM has
// another RN or says that the number has not ported. An IAM may have been on its way when a recent answer came.
func (c *checker) noteContradiction(a *circuit) {
	if a.remembered || !a.hasRN() && a.status != isup.NPNotPorted {
		return
	}
	known, ok := c.answers.Peek(numberKey(a.from, a.dn))
	if ok && known.result == ported && c.now.sub(known.at) > promptStep {
		address := known.address
		a.contradicted = &address
	}
}

// staleAttempts finds the refused IAMs that may have led to a query, and not followed one: an exchange
// asks again when its cache has misled it. Such an IAM says nothing of the clock of the queries' link.
func (v *inquiry) staleAttempts() map[*seen]bool {
	histories, stale := map[bucketKey]routingHistory{}, map[*seen]bool{}
	unasked := map[mtp3.PointCode]int{} // how many more of a node's IAMs show a query than it has sent queries
	followed := map[*seen]bool{}        // the IAMs whose refusal has a query just after it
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
			if v.skew == 0 && h.refusal != nil && s.at.sub(h.refusal.at) < orphanReach && h.first != nil {
				iam := v.requestOf[h.refusal]
				followed[iam] = true
				if iam != h.first {
					stale[iam] = true
				}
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
		// With no IAM to spare and no query after it, one that lacks its RN has more likely ignored its own query.
		lacksRN := a.marked && !a.hasRN() && !a.markedPorted && h.ported
		outdated := a.rn.digits != h.rn || lacksRN && (unasked[a.from] > 0 || followed[iam])
		mayBeCached := a.queried() && iam != h.first && h.asked && unasked[a.from] > 0
		if outdated || mayBeCached {
			stale[iam] = true
		}
	}
	return stale
}
