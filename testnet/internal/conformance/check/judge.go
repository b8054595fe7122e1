package check

import (
	"fmt"
	"slices"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// judge applies the rules that need the whole call.
func (c *checker) judge(k *call) {
	for _, v := range k.visits {
		if v.in == nil && len(v.steps) > 0 {
			c.noteOpening(v)
		}
		if v.in == nil && len(v.steps) > 1 {
			c.judgeCachedRN(v)
		}
		if v.in != nil {
			c.judgeEnding(v)
		}
		if v.in != nil && len(v.steps) > 0 && c.hasSIP() {
			c.judgeTrust(v)
			c.judgeGateway(v)
		}
		for i, l := range v.steps {
			if l.query != nil {
				c.judgeQuery(v, l.query)
			} else {
				c.judgeAttempt(v, l.circuit, v.steps[:i])
			}
		}
		if len(v.steps) > 0 && !v.retargeted {
			c.judgeLastStep(v)
		}
	}
}

// noteOpening looks at the first step that the capture has of a call.
func (c *checker) noteOpening(v *visit) {
	if a := v.steps[0].circuit; a != nil {
		v.call.plain = a.untried() && !a.offers()
	} else if v.isCall() && !c.asksFirst.Contains(v.node) {
		c.asksFirst.Add(v.node, struct{}{})
	}
}

// hasSource reports whether the capture shows where an exchange got the RN or the mark of an IAM, so that they were judged.
func (c *checker) hasSource(v *visit, a *circuit, earlier []*leg) bool {
	switch {
	case !a.queried(), a.remembered, v.in != nil && v.in.queried(), v.answerBefore(a.first()) != nil:
		return true
	case v.in == nil && v.dialled != nil && v.dialled.queried(): // a proxy kept the parameters as it changed the number
		return true
	case v.dialledHint(a):
		return true
	case c.trusted() && !c.unread: // there was no query, so the exchange has data of its own
		return true
	case a.hasRN() && c.portedTo(v.dn) != nil && c.portedTo(v.dn) == c.networkOf(a.rn, v.dn) && v.dn.is(a.dn):
		return true
	}
	return slices.ContainsFunc(earlier, func(l *leg) bool {
		return l.circuit != nil && (l.circuit.outcome == redirected || l.circuit.queried() && l.circuit.rn == a.rn)
	})
}

// dialledHint reports whether the caller put a routing hint in front of an attempt's DN.
func (v *visit) dialledHint(a *circuit) bool { return v.in != nil && v.in.called.hasPrefixBefore(a.dn) }

// mayBeDatabase reports whether an answer of "go on" was taken for another service's, though it may be a portability
// database's: the service has given an RN since, or the capture has lost some of its answers.
func (c *checker) mayBeDatabase(q *query) bool {
	return q != nil && q.result == notPorted && !q.portability && !q.asksHLR() && (c.databases.Contains(q.service) || q.answer.lane.hasHoles)
}

func (c *checker) judgeQuery(v *visit, q *query) {
	faults := &v.call.findings
	if !q.portability {
		return
	}
	if v.in != nil && v.in.queried() && (!v.in.markedPorted || !c.isTransit(v.node)) && !c.mayQueryAgain(v) && !q.assumed && (!q.asksHLR() || q.result == ported) {
		v.blame(basis{}, ruleRequery, q.first(), fmt.Sprintf("no query, since the call of frame %d has had one", v.in.first().number), "a query for "+q.dn.text)
	}
	if c.node(v.node) == nil || slices.ContainsFunc(v.call.legs, func(l *leg) bool { return l.circuit != nil && l.circuit.outcome == progressed }) {
		return // a call that got through shows that the lab file is the one that is out of date
	}
	switch serving := c.portedTo(q.dn); {
	case q.result == ported && c.networkOf(q.address, q.dn) == nil && v.last() == &q.leg && v.isCall() && (c.complete || serving != nil):
		faults.add(ruleAnswer, q.answer, "the RN of one of the lab's networks", c.rnText(q.address, q.dn), "called", "routing_number", "roaming_number")
	case q.result == notPorted && serving != nil && serving != c.networkAt(v.node) && c.complete:
		faults.add(ruleAnswer, q.answer, fmt.Sprintf("RN %s, since %s serves the number", serving.RN, serving.Name), "not ported")
	}
}

func (c *checker) judgeAttempt(v *visit, a *circuit, earlier []*leg) {
	faults, p := &v.call.findings, c.profileFor(a)
	scheme, listed := c.schemeAt(v.node)
	if !c.hasSource(v, a, earlier) {
		v.call.doubts(noQuery)
	}
	if p.MarkQueried && a.untried() && c.mayBeDatabase(v.answerBefore(a.first())) {
		v.call.doubts(unknownService)
	}
	if a.inURI && a.untried() && outranAnswer(a, earlier) {
		v.call.doubts(lateAnswer)
	}
	if v.marksAfterFailure(a) {
		v.call.doubts(unearnedMark)
	}
	if len(earlier) == 0 && (v.in == nil || !v.in.queried()) && !a.called.isZero() {
		actedOnRelease := a.outcome == portedAway && len(v.steps) > 1
		if listed && scheme.Traits().Family == gmsc.QoR && p.OfferQoR && a.untried() && !a.offers() && c.holds(c.networkAt(a.to), a.dn) && (actedOnRelease || c.complete) {
			faults.add(ruleOffer, a.first(), "an offer of QoR", "none", "qor", "bit_n")
		}
		if c.complete && a.marked && !a.hasRN() && !a.relayed && (!listed || !scheme.Traits().Caches) && !c.answers.Contains(numberKey(v.node, a.dn)) &&
			!v.dialledHint(a) {
			v.blame(basis{missing: anyLink, since: dawn}, ruleFalseMark, a.first(), "a query before the mark", a.markText(p)+", and no query", markFields...)
		}
	}
	for before, hops := v.in, 0; before != nil && before.owner != nil && hops < maxLegs; before, hops = before.owner.in, hops+1 {
		again := before.from == a.from && before.to == a.to && before.called == a.called && before.rn == a.rn &&
			(a.invite == nil || before.invite != nil && before.first().sip.uri == a.first().sip.uri) // or it is a spiral
		if again && !slices.ContainsFunc(*faults, func(f finding) bool { return f.rule == ruleLoop }) {
			faults.add(ruleLoop, a.first(), "a call that gets nearer to its end", fmt.Sprintf("the attempt of frame %d again", before.first().number))
		}
	}
}

// judgeLastStep looks at a visit that ended where another step was due.
func (c *checker) judgeLastStep(v *visit) {
	var at *seen
	var expected string
	certain := c.complete && !v.hadCompany()
	switch q, a := v.last().query, v.last().circuit; {
	case v.in != nil && (v.in.releasedBy == caller && v.in.release != nil || v.in.outcome != refused && v.in.outcome != unallocated && v.in.outcome != abandoned):
		return // the caller hung up, or the exchange took the call or passed the release back
	case v.dialled != nil && v.dialled.outcome == progressed:
		return // the exchange serves the new number
	case q != nil && c.isTranslation(q) && slices.ContainsFunc(v.call.legs, func(l *leg) bool { return l.circuit != nil }):
		return // the call went on in another visit
	case a != nil && (a.outcome == portedAway && !a.queried() || a.outcome == redirected):
		at, expected, certain = a.release, "a query or a new IAM from "+c.name(v.node), certain && a.offers() && len(v.steps) == 1 && !c.lacksDatabase(v)
	case q != nil && q.result == ported:
		network := c.networkOf(q.address, q.dn)
		if network != nil && network == c.networkAt(v.node) {
			return
		}
		at, expected = q.answer, "an IAM with "+c.rnText(q.address, q.dn)
		certain = certain && v.isCall() && network != nil && (v.in == nil || v.in.outcome == unallocated)
	case q != nil && !v.isCall() && (q.result != notPorted || !v.knownPortedOut()):
		certain = false
	default:
		return
	}
	if certain {
		v.call.findings.addOn(basis{missing: anyLink, until: min(c.now, at.at.add(stepWait))}, ruleNoReroute, at, expected, "none")
	} else if v.in == nil {
		v.call.doubts(noNextStep)
	}
}

func (c *checker) lacksDatabase(v *visit) bool {
	n := c.node(v.node)
	return n != nil && n.Can(labfile.RouteCalls) && len(n.Exchange.NPDBs) == 0
}
