package check

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/isup"
)

// fit is how well a leg would do as a visit's next step.
type fit uint8

const (
	unrelated fit = iota
	// possible: it breaks a rule if it is, or it may as well start another call.
	possible
	fits
)

// The stages in which a visit is most likely to take each kind of step.
var (
	stagesForIAM   = []stage{queryAnswered, attemptReleased, arrived, querying}
	stagesForQuery = []stage{attemptReleased, queryAnswered, arrived, querying}
)

// join gives a new leg to the visit that has waited longest of those that it fits. If it fits
// none, it starts a call. So calls that look alike can change places, but not cause a violation.
func (c *checker) join(l *leg) {
	if l.invite != nil && c.joinByCallID(l) {
		return
	}
	v, how := c.search(l)
	if how == unrelated && c.hasSIP() && c.joinAcrossAddresses(l) {
		return
	}
	if how == fits {
		v.call.addLeg(l)
		if v.candidate != nil && !repeatsQuery(v, v.candidate.steps[0]) {
			c.dropCandidate(v)
		}
	} else {
		k := c.newCall()
		k.addLeg(l)
		candidateOf := v
		v = c.newVisit(k, l.from, nil, l.dn, l.calling)
		if candidateOf != nil {
			candidateOf.candidate, v.candidateOf = v, candidateOf
			k.open++
		}
	}
	if v.node != l.from {
		c.identify(v, l)
		c.fileAll(v)
	}
	c.take(v, l)
	c.settle(v)
}

// identify learns which node sent a visit's ENUM queries, from the step that followed them.
func (c *checker) identify(v *visit, next *leg) {
	v.node = next.from
	for _, l := range v.steps {
		l.from = next.from
		c.hosts.Add(l.first().Src.Addr(), next.from)
		c.remember(l.query)
	}
}

func (c *checker) take(v *visit, l *leg) {
	l.owner, v.steps = v, append(v.steps, l)
	// What stood in front of the DN, an RN or a dialled prefix, is no part of it.
	if !l.dn.joined && !l.dn.isZero() && (v.dn.joined || v.dn.hasPrefixBefore(l.dn)) {
		v.dn = l.dn
	}
	if v.calling.isZero() {
		v.calling = l.calling
	}
}

func (c *checker) search(l *leg) (best *visit, how fit) {
	dn, order := l.dn, stagesForQuery
	if l.circuit != nil {
		order = stagesForIAM
		if dn.isZero() {
			dn = l.circuit.called
		}
	}
	buckets := [...]*bucket{
		c.buckets[numberKey(l.from, dn)], c.buckets[callerKey(l.from, l.calling)],
		c.buckets[numberKey(noPointCode, dn)], c.buckets[callerKey(l.from, wireNumber{})],
	}
	var lastResort *visit
	for _, s := range order {
		var fallback *visit
		for v := range waitingIn(buckets[:], s) {
			switch f := c.fit(v, l); {
			case f == fits && c.wentOn(v, l): // it has had its IAM
			case f == fits && best != nil && best.dn.is(l.dn) && lacksSource(v, l):
			case f == fits && s == attemptReleased && v.in != nil && cmp.Or(v.in.invite, v.last().invite) != nil && lacksSource(v, l):
				lastResort = cmp.Or(lastResort, v) // it may be about to pass the failure back
			case f == fits && !v.mayBeDone():
				return v, fits
			case f == fits:
				fallback = cmp.Or(fallback, v)
			case f == possible && v.candidate == nil && v.candidateOf == nil && (best == nil || !best.dn.is(l.dn) && v.dn.is(l.dn)):
				best, how = v, possible
			}
		}
		if fallback != nil {
			return fallback, fits
		}
	}
	if lastResort != nil {
		return lastResort, fits
	}
	return best, how
}

// mayBeDone reports whether a visit may be waiting for nothing, so that others go first: its
// candidate may be its step, or a call that it had marked as queried has been turned away.
func (v *visit) mayBeDone() bool {
	if v.candidateOf != nil && repeatsQuery(v.candidateOf, v.steps[0]) || v.repeats && len(v.steps) == 1 {
		return true // it is only a second query of that visit's
	}
	return v.candidate != nil && !repeatsQuery(v, v.candidate.steps[0]) || v.stage == attemptReleased && v.last().circuit.outcome != repeatAttempt && v.last().circuit.queried()
}

// wentOn reports whether a visit's candidate will do as its IAM, and a step comes too long after the answer to be a likelier one.
func (c *checker) wentOn(v *visit, l *leg) bool {
	if v.candidate == nil || v.stage != queryAnswered {
		return false
	}
	a, answer := v.candidate.steps[0].circuit, v.last().query.answer
	return a != nil && answer != nil && l.first().at.sub(answer.at) > promptStep && len(c.differences(v, a)) == 0
}

func waitingIn(buckets []*bucket, s stage) iter.Seq[*visit] {
	return func(yield func(*visit) bool) {
		for _, b := range buckets {
			if b == nil {
				continue
			}
			for v := range b.stages[s].ends {
				if !yield(v) {
					return
				}
			}
		}
	}
}

// lacksSource reports whether an IAM fits a visit only by way of a cache, or a query that was not captured.
func lacksSource(v *visit, l *leg) bool {
	if l.circuit == nil || !l.circuit.queried() {
		return false
	}
	return v.stage == arrived && !v.cameQueried() || v.stage == attemptReleased && v.last().circuit.outcome == portedAway
}

func (c *checker) fit(v *visit, l *leg) fit {
	if !v.calling.agrees(l.calling) || len(v.call.legs) >= maxLegs {
		return unrelated
	}
	f := unrelated
	same := c.sameNumber(v, l)
	switch {
	case !same && (v.filed[byCaller].others() > 0 || !c.mayMistakeNumber(v, l)):
	case l.query != nil:
		f = c.fitQuery(v, l.query)
	default:
		f = c.fitIAM(v, l.circuit)
	}
	if !same {
		f = min(f, possible)
	}
	if f == possible && v.node == noPointCode && l.invite != nil && v.steps[0].first().Src.Addr() != l.first().Src.Addr() {
		return unrelated // the query may be any other node's
	}
	return f
}

// sameNumber reports whether a step is for a visit's DN, or for the digits that an answer gave in its place.
func (c *checker) sameNumber(v *visit, l *leg) bool {
	if !l.dn.isZero() && !v.dn.isZero() && v.dn.is(l.dn) {
		return true
	}
	if l.circuit == nil {
		return false
	}
	q := v.answerBefore(l.first())
	return q != nil && !q.address.isZero() && (l.dn.isZero() || !l.circuit.hasRN()) &&
		(q.address.is(l.circuit.called) || c.sameRN(q.address, l.circuit.called, v.dn))
}

// mayMistakeNumber reports whether a step for another number is just what a visit was about to take.
func (c *checker) mayMistakeNumber(v *visit, l *leg) bool {
	if v.stage == arrived {
		return false // forwarding and translation change the number
	}
	last := v.last()
	if l.query != nil {
		return last.circuit != nil && last.circuit.outcome == portedAway
	}
	a := l.circuit
	if last.circuit != nil {
		return last.circuit.outcome == redirected && a.hasRN() && c.sameRN(last.circuit.redirection, a.rn, v.dn)
	}
	return last.query.result == notPorted && a.marked && !a.hasRN() || last.query.result == ported && a.hasRN()
}

func (c *checker) fitQuery(v *visit, q *query) fit {
	const shortestTimeout = 100 * time.Millisecond
	switch v.stage {
	case arrived:
		if v.cameQueried() && !q.asksHLR() && c.freephoneAt(q.service) == nil && !c.mayQueryAgain(v) {
			return possible
		}
		return fits
	case attemptReleased:
		a := v.last().circuit
		hasAsked := repeatsQuery(v, &q.leg) || v.candidateOf != nil && repeatsQuery(v.candidateOf, &q.leg)
		if hasAsked && a.release != nil && q.first().at.sub(a.release.at) > promptStep {
			return unrelated // an exchange that has had no use from its database need not ask again
		}
		if a.inURI && a.outcome == redirected {
			return fits // it need not believe the redirection
		}
		fromCache := len(v.steps) == 1 && a.queried() && v.candidateOf == nil
		if (a.outcome == portedAway || a.outcome == releasedUnseen && a.offers()) && !a.queried() || fromCache && (a.outcome == unallocated || a.outcome == portedAway) {
			return fits
		}
		return unrelated
	}
	last := v.last().query
	switch {
	case q.fallsBackFrom(last):
		return fits
	case repeatsQuery(v, &q.leg) && v.isCall():
		return possible
	case repeatsQuery(v, &q.leg):
		return unrelated
	case last.result == pending && v.in == nil && last.service.operation == q.service.operation && last.service.key != q.service.key:
		return unrelated // another kind of service does not stand in for one that is silent
	case last.result == pending && q.first().Time.Sub(last.first().Time) >= shortestTimeout:
		return possible // another database, after a time-out
	case last.result == pending:
		return unrelated
	case v.in == nil && last.answer != nil && last.answer.dialogue.reply.unallocated:
		// An exchange may ask another service before such a release or after it, so nothing ties the two queries.
		return unrelated
	case last.result == failed || last.result == unknown || last.asksHLR() && last.result == ported && !q.asksHLR(), v.in != nil:
		return fits
	}
	return unrelated
}

// repeatsQuery reports whether a step asks a service that the visit has asked before.
func repeatsQuery(v *visit, l *leg) bool { return firstQuery(v, l) != nil }

func firstQuery(v *visit, l *leg) *query {
	i := slices.IndexFunc(v.steps, func(old *leg) bool {
		return l.query != nil && old.query != nil && old.query.service == l.query.service && old.first().serial < l.first().serial
	})
	if i < 0 {
		return nil
	}
	return v.steps[i].query
}

func (c *checker) fitIAM(v *visit, a *circuit) fit {
	best := fits
	switch v.stage {
	case querying, queryAnswered:
		q := v.last().query
		switch {
		case a.untried() && a.offers() && v.in == nil && (!q.asksHLR() || q.portability && q.result == notPorted),
			a.untried() && v.knownPortedOut() && (a.offers() || a.inURI || q.result == ported && v.in == nil),
			q.result == notPorted && v.knownPortedOut(), q.result == unknown && (v.in == nil || !a.queried()):
			return unrelated // it is the first attempt of another call
		case q.result == pending, (q.result == failed || q.result == unknown) && a.queried():
			best = possible
		}
	case attemptReleased:
		switch old := v.last().circuit; old.outcome {
		case portedAway, redirected, releasedUnseen:
			sameAgain := old.outcome == portedAway && v.in == nil && old.queried() == a.queried() && old.called == a.called && old.rn == a.rn
			if a.untried() || sameAgain {
				return unrelated
			}
		case unallocated:
			if !a.queried() || old.called == a.called && old.rn == a.rn || v.in == nil {
				return unrelated
			}
			best = possible
		default:
			if old.called != a.called || old.rn != a.rn || old.marked != a.marked {
				return unrelated
			}
			if old.outcome == refused {
				best = possible // another route, or the next call
			}
		}
	}
	if len(c.differences(v, a)) > 0 {
		return possible
	}
	return best
}

// dropCandidate lets a candidate be a call of its own.
func (c *checker) dropCandidate(v *visit) {
	s := v.candidate
	v.candidate, s.candidateOf = nil, nil
	v.interleaved = v.interleaved || s.interleaved || s.call != v.call
	c.release(s.call)
}

// mergeCandidate takes a candidate's steps as those of a visit that has ended with none better.
func (c *checker) mergeCandidate(v, s *visit) {
	step := s.steps[0]
	wentOn := len(v.steps) > 0 && v.last().first().serial > step.first().serial
	switch {
	case s.call == v.call || len(v.call.legs)+len(s.call.legs) > maxLegs:
		return
	case wentOn && (len(s.steps) > 1 || v.filed[byNumber].others() > 1):
		return
	case !c.sameNumber(v, step) && (v.filed[byCaller].others() > 1 || !c.certainMistake(v, step)):
		return
	case c.mayBeCutOff(step.first()):
		v.call.guessed = true
		v.call.doubts(uncertainJoin)
	}
	if step.query != nil {
		c.judgeCandidateQuery(v, step.query)
	}
	v.call.absorb(s.call)
	v.call.visits = slices.DeleteFunc(slices.Clone(v.call.visits), func(other *visit) bool { return other == s })
	if v.node == noPointCode {
		c.identify(v, step)
	}
	for _, l := range s.steps {
		if l.circuit != nil {
			v.call.findings.join(c.differences(v, l.circuit))
		}
		c.take(v, l)
	}
	slices.SortFunc(v.steps, func(a, b *leg) int { return a.first().serial - b.first().serial })
	if s.filed[byNumber].others() > 0 && v.filed[byNumber].others() > 0 {
		v.filed[byNumber].overlaps-- // it overlapped only with itself
	}
	c.leave(s)
}

// certainMistake reports whether a step for another number has no innocent reading, such as a cache and a link that was not captured.
func (c *checker) certainMistake(v *visit, l *leg) bool {
	if c.complete || l.query != nil {
		return true
	}
	q := v.last().query
	return q == nil || l.circuit.status != isup.NPNotPorted && l.circuit.hasRN() && c.sameRN(q.address, l.circuit.rn, v.dn)
}
