package check

import (
	"cmp"
	"slices"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/tcap"
)

// The most regular pairing of causes and effects need not be the true one: a node that stalls sends a burst which lines up
// with some other burst. So pairing.go only proposes an offset. This file decides whether every pairing needs one.

// provesOffset reports whether some clock must move, on the strength of the proven edges alone.
func (c *checker) provesOffset(edges []*edge) bool {
	if !slices.ContainsFunc(edges, func(e *edge) bool { return e.proven }) {
		return false
	}
	var sure []*edge
	for _, e := range edges {
		if e.proven || !e.isInverted() {
			sure = append(sure, &edge{rank: e.rank, pairs: e.pairs})
		}
	}
	s := newSolver(len(c.lanes))
	c.solve(s, sure)
	return slices.ContainsFunc(c.lanes, func(l *lane) bool { return s.shiftOf(l) != 0 })
}

// needsOffset reports whether an inverted edge gives more effects a cause than any pairing does as the clocks stand.
func (v *inquiry) needsOffset(r *relation, e *edge) bool {
	least, since := e.least(), dawn
	if len(e.outliers) > 0 {
		least = min(least, e.outliers[0].delay())
	}
	if r.rank > byIdentifier {
		since = v.causesKnownFrom()
	}
	var telling []series
	for _, s := range e.series {
		s = series{v.rivalsOf(s.causes[0], r.causes), v.rivalsOf(s.effects[0], r.effects)}
		spare := max(0, len(s.effects)-len(s.causes))
		s.effects = slices.DeleteFunc(s.effects, func(m mark) bool { return m.at < since })
		switch {
		case r.rank < byDN || !v.isCrowded(s.causes) && !v.isCrowded(s.effects):
			telling = append(telling, s)
		case r.rank == byDN && spare < len(s.effects) && v.wouldShow(pair{s.causes[0].seen, s.effects[spare].seen}):
			// In a crowd, numbers do not count the calls. All that is sure is that some cause comes before the effects that must have one.
			telling = append(telling, series{s.causes[:1], s.effects[spare:][:1]})
		}
	}
	return r.inOrder(telling, 0) < r.inOrder(telling, least)
}

// rivalsOf returns, in order of time, the marks that have the key of one and could stand in its place. Its copies on other links could not,
// nor could a dialogue with another service.
func (v *inquiry) rivalsOf(one mark, sorted []mark) (rivals []mark) {
	hop, asked := hopOfMessage(one.seen), v.kindOf(one.seen).service
	start, _ := slices.BinarySearchFunc(sorted, one.key, func(m mark, key uint64) int { return cmp.Compare(m.key, key) })
	for _, m := range sorted[start:] {
		if m.key != one.key {
			break
		}
		if m.lane == one.lane || hop.excludes(hopOfMessage(m.seen)) && v.kindOf(m.seen).service == asked {
			rivals = append(rivals, m)
		}
	}
	slices.SortStableFunc(rivals, func(a, b mark) int { return cmp.Compare(a.at, b.at) })
	return rivals
}

// isCrowded reports whether the calls of some marks may have changed places with others.
func (v *inquiry) isCrowded(marks []mark) bool {
	if v.inCrowd == nil {
		v.findCrowds()
	}
	return slices.ContainsFunc(marks, func(m mark) bool { return v.inCrowd[m.seen] || v.inCrowd[v.requestOf[m.seen]] })
}

// use is a circuit or a dialogue as one lane has it.
type use struct {
	key  uint64
	lane *lane
}

// stepKind tells apart the steps that one call may take in a row at one exchange.
type stepKind struct {
	service service
	context tcap.OID
	queried bool
}

// kindOf returns the kind of an IAM or a query, or of the one that a message replies to.
func (v *inquiry) kindOf(s *seen) stepKind {
	switch l := cmp.Or(s.leg(), v.requestOf[s].leg()); {
	case l == nil:
		return stepKind{}
	case l.query != nil:
		return stepKind{service: l.query.service, context: l.query.context}
	default:
		return stepKind{queried: l.circuit.queried()}
	}
}

// findCrowds finds the IAMs and queries that are close to another of their kind, for their number and on their lane.
func (v *inquiry) findCrowds() {
	type stream struct {
		lane   *lane
		number string
		kind   stepKind
	}
	v.inCrowd = map[*seen]bool{}
	latest := map[stream]*seen{}
	attempts, cleared := map[use]*seen{}, map[*seen]bool{} // an attempt that its sender has cleared may be repeated
	for _, s := range v.messages {
		if s.class == classISUP && (s.kind == isup.REL || s.kind == isup.RSC) {
			cleared[attempts[use{s.direction().mark(0), s.lane}]] = true
		}
		if s.leg() == nil || s.echo {
			continue
		}
		if s.circuit != nil {
			attempts[use{s.direction().mark(0), s.lane}] = s
		}
		key := stream{s.lane, v.calledNumber(s.leg()).key(), v.kindOf(s)}
		if before := latest[key]; before != nil && !cleared[before] && s.at.sub(before.at) < promptStep {
			v.inCrowd[before], v.inCrowd[s] = true, true
		}
		latest[key] = s
	}
}

// causesKnownFrom returns the time from which the messages have the causes of their effects.
// That is a moment after the first of them, if they start amid calls.
func (v *inquiry) causesKnownFrom() instant {
	if v.since != 0 {
		return v.since
	}
	v.earliest = slices.MinFunc(v.messages, func(a, b *seen) int { return cmp.Compare(a.at, b.at) }).at
	v.since = v.earliest.add(slowAnswer)
	if v.serial == 0 && len(v.messages) == len(v.held) && !startsAmidCalls(v.messages, v.since) {
		v.since = dawn
	}
	return v.since
}

// wouldShow reports whether the capture would have an earlier cause for a pair's effect, if there had been one.
func (v *inquiry) wouldShow(p pair) bool {
	d := p.cause.lane.direction
	return p.effect.at.sub(v.earliest) >= slowAnswer || d != nil && d.FromStart
}

// startsAmidCalls reports whether a circuit or a dialogue is in use before a time, and no lane starts with what opened it. That holds at any offset.
func startsAmidCalls(messages []*seen, before instant) bool {
	met, opened := map[use]bool{}, map[uint64]bool{}
	var early []uint64
	for _, s := range messages {
		key, opens, ok := s.transaction()
		if !ok || met[use{key, s.lane}] {
			continue
		}
		met[use{key, s.lane}], opened[key] = true, opened[key] || opens
		if s.at < before {
			early = append(early, key)
		}
	}
	return slices.ContainsFunc(early, func(key uint64) bool { return !opened[key] })
}

// transaction returns the key of the dialogue or the circuit that a message belongs to, and whether it opens that.
func (s *seen) transaction() (key uint64, opens, ok bool) {
	switch d := s.dialogue; {
	case s.echo:
	case s.sip != nil:
		return s.sip.callID, s.sip.initial, true
	case d != nil && d.opens:
		return d.mark(s.from), true, true
	case d != nil:
		return d.mark(s.to), false, d.reply.answers()
	case s.class == classISUP && slices.Contains([]isup.Type{isup.IAM, isup.ACM, isup.ANM, isup.CON, isup.REL, isup.RLC}, s.kind):
		return direction(s.direction().key()).mark(0), s.kind == isup.IAM, true
	}
	return 0, false, false
}
