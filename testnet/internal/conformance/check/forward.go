package check

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/isup"
)

// differences holds an IAM to what its sender knew, if it is the next step of this visit.
func (c *checker) differences(v *visit, a *circuit) (faults findings) {
	if a.called.isZero() {
		return nil // it is malformed
	}
	if !c.sameNumber(v, &a.leg) && !a.dn.isZero() {
		faults.add(ruleDN, a.first(), "DN "+v.dn.text, "DN "+a.dn.text, "directory_number", "called")
	}
	c.compareRouting(v, a, &faults)
	if before := cmp.Or(v.in, v.lastAttempt()); before != nil {
		if before.showsCaller && a.calling.isZero() {
			faults.add(ruleCalling, a.first(), "calling number "+before.calling.text+givenIn(before.first()), "none")
		}
		if before.hasMedium && a.hasMedium && before.medium != a.medium {
			faults.add(ruleMedium, a.first(), fmt.Sprintf("medium %d%s", before.medium, givenIn(before.first())), fmt.Sprintf("medium %d", a.medium), "medium")
		}
	}
	if v.in == nil {
		return faults
	}
	if v.in.hasHops && a.hasHops && a.hops >= v.in.hops {
		faults.add(ruleHops, a.first(), fmt.Sprintf("less than the %d of frame %d", v.in.hops, v.in.first().number), fmt.Sprint("hop counter ", a.hops), "hop_counter")
	}
	for _, code := range v.in.unknown {
		if c.isTransit(v.node) && !a.isPlainSIP() && !slices.Contains(a.unknown, code) {
			faults.add(ruleUnknownParam, a.first(), fmt.Sprintf("parameter %02x%s", uint8(code), givenIn(v.in.first())), "none")
		}
	}
	return faults
}

// routingGiven returns the RN, which may be zero, that an exchange had for an attempt, and the message that gave it: an answer,
// a dropback or the incoming attempt, whichever came last. source is nil if there is nothing to hold the attempt to.
func (c *checker) routingGiven(v *visit, a *circuit) (rn wireNumber, source *seen) {
	q, old := v.answerBefore(a.first()), v.lastAttempt()
	switch {
	case q != nil && (a.status == isup.NPNotQueried || q.answer.Time.Sub(q.first().Time) > slowAnswer && !a.queried()):
		// The exchange did not get an answer that it could use.
	case q != nil && q.result == elsewhere && (!a.hasRN() || q.asksHLR() && !q.portability):
	case q != nil && (q.result == elsewhere || q.result == ported):
		return q.address, q.answer
	case q != nil && q.result == notPorted && q.portability:
		return wireNumber{}, q.answer
	case old != nil && old.outcome == redirected && v.last() == &old.leg:
		return old.redirection, old.release
	case v.in == nil || !v.in.queried() || c.mayQueryAgain(v) || len(v.steps) > 0:
	case (v.in.hasRN() || a.inURI) && !a.hasRN() && !c.isTransit(v.node):
		// A recipient takes its RN off, and a telephone gets no npdi.
	default:
		return v.in.rn, v.in.first()
	}
	return wireNumber{}, nil
}

// compareRouting checks an attempt's RN and mark against what its exchange was given.
func (c *checker) compareRouting(v *visit, a *circuit, faults *findings) {
	rn, source := c.routingGiven(v, a)
	if source == nil {
		return
	}
	p, at, q := c.profileFor(a), a.first(), v.answerBefore(a.first())
	dn := v.dn
	if dn.joined || dn.international && !a.dn.joined && !a.dn.isZero() {
		dn = a.dn
	}
	own := c.networkAt(v.node)
	switch {
	case rn.isZero() && a.markedPorted && source != v.inFrame():
		faults.add(ruleNature, at, natureText(p.DNNature)+", since the number has not ported"+givenIn(source), natureText(a.rnNature), "called_noa")
	case rn.isZero() && a.hasRN():
		faults.add(ruleRN, at, "no RN, since the number has not ported"+givenIn(source), c.rnText(a.rn, dn), "routing_number", "called")
	case rn.isZero() && a.inURI && q != nil && q.invite != nil && !q.answer.sip.target.npdi: // it went on as the dip told it to
	case rn.isZero() && p.MarkQueried && (!a.marked || a.status == isup.NPPorted && source != v.inFrame()):
		faults.add(ruleMark, at, wantedMark(p, isup.NPNotPorted)+", after frame "+fmt.Sprint(source.number), a.markText(p), markFields...)
	case rn.isZero():
	case a.hasRN():
		if !c.sameRN(rn, a.rn, dn) {
			faults.add(ruleRN, at, c.rnText(rn, dn)+givenIn(source), c.rnText(a.rn, dn), "routing_number", "called")
		}
	case own != nil && own == c.networkOf(rn, dn):
	case p.Addressing == gmsc.MarkOnly && !a.markedPorted:
		faults.add(ruleNature, at, natureText(p.RNNature)+", since the number has ported"+givenIn(source), natureText(a.rnNature), "called_noa")
	case p.Addressing == gmsc.MarkOnly:
	case c.sameRN(rn, a.called, dn) && a.inURI && q != nil && q.givesNumber:
	case c.sameRN(rn, a.called, dn):
		if len(a.called.before(dn)) == 0 || p.Addressing != gmsc.Concatenated {
			faults.add(ruleAddressing, at, forms[p.Addressing], "called number "+a.called.text+" alone", addressFields...)
		} else if !p.RNPrefix.IsZero() {
			faults.add(ruleAddressing, at, p.RNPrefix.String()+" before the RN", "called number "+a.called.text, "called")
		}
	default:
		faults.add(ruleRN, at, c.rnText(rn, dn)+givenIn(source), "no RN", "called")
	}
}

func (v *visit) inFrame() *seen {
	if v.in == nil {
		return nil
	}
	return v.in.first()
}

// judgeCandidateQuery says what is wrong with a query that a visit merges.
func (c *checker) judgeCandidateQuery(v *visit, q *query) {
	faults, at := &v.call.findings, q.first()
	if c.hadCrowd(v, at) {
		return
	}
	if earlier := firstQuery(v, &q.leg); earlier != nil {
		usable := earlier.result != failed && (earlier.answer != nil && earlier.answer.serial < at.serial || at.Time.Sub(earlier.first().Time) < slowAnswer/10)
		if usable && (earlier.portability || q.portability) {
			faults.add(ruleDoubleQuery, at, fmt.Sprintf("only the query of frame %d", earlier.first().number), "a second query for "+q.dn.text)
		}
	} else if !v.dn.is(q.dn) {
		faults.add(ruleQueryNumber, at, "a query for "+v.dn.text, "a query for "+q.dn.text, "called", "called_bcd", "msisdn", "qname")
	}
}
