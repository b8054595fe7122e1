package check

import (
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// assumedNode is why a finding does not count in a call that only its numbers have joined.
const assumedNode reason = "only its numbers show that two addresses are one gateway's: name the node with --lab"

// anyNode is the node under which each visit is also filed, if the capture has SIP.
const anyNode = noPointCode - 2

// joinByCallID gives an INVITE to the visit that its Via or its Call-ID names, and reports whether there is one.
func (c *checker) joinByCallID(l *leg) bool {
	v := l.invite.session.visitFor(l)
	if v == nil || len(v.call.legs) >= maxLegs {
		return false
	}
	if v.node == noPointCode {
		c.identify(v, l)
	}
	v.call.addLeg(l)
	if a := l.circuit; a != nil && c.isRetargeted(v, a) {
		next := c.newVisit(v.call, v.node, nil, l.dn, l.calling)
		next.dialled = v.in
		c.take(next, l)
		c.settle(next)
		v.retargeted = true
		c.leave(v)
		return true
	}
	if l.circuit != nil {
		v.call.findings.join(c.differences(v, l.circuit))
	} else if first := firstQuery(v, l); first != nil && first.result != failed || !v.dn.agrees(l.dn) && v.stage != arrived {
		c.judgeCandidateQuery(v, l.query)
	}
	c.take(v, l)
	c.settle(v)
	return true
}

// visitFor returns the visit that has sent an INVITE: a proxy's, by the Via below its own, or else by its node.
func (n *session) visitFor(l *leg) *visit {
	upstream := l.first().sip.upstream
	for _, old := range slices.Backward(n.legs) {
		if old.circuit != nil && old.owner != nil && len(upstream) > 0 && old.invite.via == upstream[0] {
			return old.circuit.far
		}
	}
	for _, old := range slices.Backward(n.legs) {
		switch {
		case old.owner == nil:
		case old.from == l.from && slices.Equal(old.first().sip.upstream, upstream):
			return old.owner
		case old.to == l.from && old.circuit != nil && len(upstream) == 0:
			return old.circuit.far // a B2BUA that keeps the Call-ID
		}
	}
	return nil
}

// isRetargeted reports whether an exchange has sent a call to another number or to a name, as it may (RFC 3261 16.5).
// One that says that it has queried must have kept the number, unless the call shows a diversion or the answer gave that number.
func (c *checker) isRetargeted(v *visit, a *circuit) bool {
	if c.sameNumber(v, &a.leg) {
		return false
	}
	if c.owesRouting(v) && len(v.steps) == 0 {
		v.call.doubts(ignoredRN)
	}
	if v.dn.isZero() || a.dn.isZero() || a.first().sip.diverted || !a.queried() {
		if q := v.answerBefore(a.first()); q != nil && q.result == ported && !c.serves(v.node, q) {
			v.call.doubts(otherTarget)
		}
		return true
	}
	q := v.answerBefore(a.first())
	return q == nil || q.result != ported && q.result != notPorted
}

const otherTarget reason = "its INVITE went to another number or to a name, after an answer with an RN"

const ignoredRN reason = "its INVITE came with another network's RN, and went on to another number or to a name"

// owesRouting reports whether the lab shows that an exchange had to route a call on the RN that it came with (RFC 4694 5.1).
func (c *checker) owesRouting(v *visit) bool {
	if v.in == nil || !v.in.hasRN() || c.node(v.node) == nil || c.mayQueryAgain(v) {
		return false
	}
	network := c.networkOf(v.in.rn, v.dn)
	return network != nil && network != c.networkAt(v.node)
}

func (c *checker) serves(node mtp3.PointCode, q *query) bool {
	own := c.networkAt(node)
	return own != nil && own == c.networkOf(q.address, q.dn)
}

// waitingAnywhere returns the visit at any node that has waited longest for a step like l, of those that are accepted.
func (c *checker) waitingAnywhere(l *leg, order []stage, accept func(*visit) bool) *visit {
	buckets := []*bucket{c.buckets[numberKey(anyNode, l.dn)]}
	for _, s := range order {
		for v := range waitingIn(buckets, s) {
			if v.dn.is(l.dn) && accept(v) {
				return v
			}
		}
	}
	return nil
}

// findAsker takes a query from a host with several SIP nodes for that of the node at which a call waits for one.
func (c *checker) findAsker(q *query, s *seen) {
	sockets, _ := c.sipNodes.exchanges.Peek(s.Src.Addr())
	v := c.waitingAnywhere(&q.leg, stagesForQuery, func(v *visit) bool {
		for _, socket := range sockets {
			if c.nodeAt(socket) == v.node {
				return c.fit(v, &q.leg) == fits
			}
		}
		return false
	})
	if v != nil {
		q.from, q.assumed = v.node, true
	}
}

// joinAcrossAddresses gives a step to a visit at another node, and reports whether it did. A gateway or a B2BUA may take a call
// at one address and send it on from another. Only the two numbers and the time show that, so no rule may rest on it.
func (c *checker) joinAcrossAddresses(l *leg) bool {
	const longestStep = 2 * time.Second
	if l.dn.isZero() || l.calling.isZero() || l.from == noPointCode {
		return false
	}
	order := stagesForIAM
	if l.query != nil {
		order = stagesForQuery
	}
	v := c.waitingAnywhere(l, order, func(v *visit) bool {
		switch {
		case v.in == nil, v.node == l.from, v.calling.isZero(), v.in.invite == nil && l.invite == nil && !v.assumed,
			c.node(v.node) != nil && c.node(l.from) != nil, v.stage == querying, c.now.sub(v.timer.since) > longestStep:
			return false
		}
		// Another call with the same numbers comes from, or goes to, where this one has been.
		return c.fit(v, l) != unrelated && !slices.ContainsFunc(v.call.visits, func(old *visit) bool {
			return old.node == l.from || l.circuit != nil && old == v && old.node == l.to
		})
	})
	if v == nil {
		return false
	}
	v.assumed = true
	v.call.addLeg(l)
	if l.circuit != nil {
		v.call.findings.join(c.differences(v, l.circuit))
	}
	c.take(v, l)
	c.settle(v)
	return true
}

const splitCall reason = "a call seems to leave an exchange just before it arrives there, which the capture's clocks may explain"

// departure is a visit that no message brought, and its time.
type departure struct {
	*visit
	at instant
}

// watchForSplit doubts both halves of a call that a clock's offset may have cut in two at an exchange. Offsets are only lower bounds.
func (c *checker) watchForSplit(v *visit) {
	if c.skew == 0 || !c.hasSIP() || v.dn.isZero() {
		return
	}
	key := numberKey(v.node, v.dn)
	if v.in == nil {
		c.sipNodes.departures.Add(key, departure{v, c.now})
		return
	}
	left, ok := c.sipNodes.departures.Peek(key)
	if ok && left.call != v.call && c.now.sub(left.at) < slowAnswer && left.dn.is(v.dn) && left.calling.agrees(v.calling) {
		left.call.doubts(splitCall)
		v.call.doubts(splitCall)
	}
}
