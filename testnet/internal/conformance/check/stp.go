package check

import (
	"fmt"
	"slices"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/isup"
)

var ruleSTP = define("np-stp-relay", "an STP relays an IAM with the RN that it was given, and with the same DN and calling number", ourChoice)

// isRelayOf reports whether an IAM is that of a circuit again, on its next hop, with the marks of an STP's query.
func (s *seen) isRelayOf(l *circuit) bool {
	if l == nil || l.owner == nil || l.from != s.from || l.heard[called] || l.queried() || l.relayed || s.malformed || s.circuit.untried() {
		return false
	}
	first := l.first()
	otherSender := !s.Src.IsValid() || s.Src.Addr() != first.Src.Addr() || s.Src.Addr() == s.Dst.Addr()
	return first.lane != s.lane && otherSender && s.at.sub(first.at) < answerWait
}

// relayed takes an IAM that an STP has changed. From here on the circuit has the address that its far end got.
func (c *checker) relayed(l *circuit, s *seen) {
	a, faults := s.circuit, &l.call.findings
	l.record(s)
	a.call = l.call
	a.begin(s)
	c.judgeIAM(a)
	if !a.dn.isZero() && !a.dn.is(l.dn) {
		faults.add(ruleSTP, s, "DN "+l.dn.text+givenIn(l.first()), "DN "+a.dn.text, "directory_number", "called")
	}
	if !l.calling.isZero() && (a.calling.isZero() || !a.calling.is(l.calling)) {
		faults.add(ruleSTP, s, "calling number "+l.calling.text+givenIn(l.first()), fmt.Sprintf("%q", a.calling.text), "calling")
	}
	if q := c.takeSTPQuery(l); q != nil && a.status != isup.NPNotQueried {
		c.compareRelay(q, a, l.dn)
	}
	// The sender's own IAM has been held to what it knew. The mark is the STP's, and needs no query of the sender's.
	l.setup, l.relayed, l.remembered = a.setup, true, true
}

func (c *checker) compareRelay(q *query, a *circuit, dn wireNumber) {
	faults, at := &a.call.findings, a.first()
	switch {
	case q.result == notPorted && a.hasRN():
		faults.add(ruleSTP, at, "no RN, since the number has not ported"+givenIn(q.answer), c.rnText(a.rn, dn), "routing_number", "called")
	case q.result != ported || c.profileOf(a.from, a.to).Addressing == gmsc.MarkOnly:
	case !a.hasRN():
		faults.add(ruleSTP, at, c.rnText(q.address, dn)+givenIn(q.answer), "no RN", "called")
	case !c.sameRN(q.address, a.rn, dn):
		faults.add(ruleSTP, at, c.rnText(q.address, dn)+givenIn(q.answer), c.rnText(a.rn, dn), "routing_number", "called")
	}
}

// takeSTPQuery makes the answered query that one of the lab's STPs made for a circuit's IAM part of that call, and returns it, or nil.
func (c *checker) takeSTPQuery(l *circuit) *query {
	if c.lab == nil {
		return nil
	}
	for _, n := range c.lab.Nodes {
		if n.Portability() == nil {
			continue
		}
		for v := range waitingIn([]*bucket{c.buckets[numberKey(n.Code, l.dn)]}, queryAnswered) {
			q := v.last().query
			if v.call == l.call || !q.dn.is(l.dn) || !q.calling.agrees(l.calling) || q.first().serial < l.first().serial ||
				len(l.call.legs)+len(v.call.legs) > maxLegs {
				continue
			}
			l.call.absorb(v.call)
			l.call.visits = slices.DeleteFunc(slices.Clone(l.call.visits), func(other *visit) bool { return other == v })
			c.leave(v)
			return q
		}
	}
	return nil
}
