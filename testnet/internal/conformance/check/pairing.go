package check

import (
	"cmp"
	"math/bits"
	"slices"
	"time"
)

// A relation says that some messages cause others, such as REL and RLC. A key ties the two, but keys are used
// again, so which caused which is not known while the clocks are not. What tells is that the delay from a cause to
// its effect is much the same each time. This file finds that delay for each two lanes, and so the pairs.
type relation struct {
	rank            rank
	causes, effects []mark
	// oneCause says that an effect has only one cause, and oneEffect that a cause has only one effect.
	oneCause, oneEffect bool
	// lasting says that a cause may have more effects much later, as an answer that is cached does.
	lasting bool
	// unused says that it will not be paired, so that it need keep no marks.
	unused bool
}

// rank is how far a relation is believed. Where two disagree, the earlier rank wins.
type rank uint8

const (
	byIdentifier rank = iota // a transaction ID, or heartbeat data
	byRelease                // a request on a circuit that is answered at once
	byCircuit
	byDN
	byHabit // what exchanges mostly do
	byCallerAlone
)

type mark struct {
	key uint64
	*seen
}

func (r *relation) cause(key uint64, s *seen)  { r.causes = r.appendMark(r.causes, mark{key, s}) }
func (r *relation) effect(key uint64, s *seen) { r.effects = r.appendMark(r.effects, mark{key, s}) }

// appendMark doubles a list that is full. A long one would otherwise be copied at every quarter.
func (r *relation) appendMark(marks []mark, m mark) []mark {
	if r.unused {
		return nil
	}
	if len(marks) == cap(marks) {
		marks = slices.Grow(marks, len(marks))
	}
	return append(marks, m)
}

// series is the causes on one lane and the effects on another that share a key, each in order.
type series struct{ causes, effects []mark }

func (s series) first() pair { return pair{s.causes[0].seen, s.effects[0].seen} }

// alternates reports whether each effect lies between its own cause and the next, as the clocks stand. The order
// then tells the pairs better than the usual delay does, which a node that stalls for a moment does not keep.
func (s series) alternates() bool {
	if len(s.effects) > len(s.causes) {
		return false
	}
	for i, effect := range s.effects {
		if effect.at < s.causes[i].at || i+1 < len(s.causes) && effect.at > s.causes[i+1].at {
			return false
		}
	}
	return true
}

func (s series) appendInOrder(pairs []pair) []pair {
	for i, effect := range s.effects {
		if p := (pair{s.causes[i].seen, effect.seen}); p.delay() <= maxOffset {
			pairs = append(pairs, p)
		}
	}
	return pairs
}

type pair struct{ cause, effect *seen }

func (p pair) delay() time.Duration { return p.effect.at.sub(p.cause.at) }

// sortByDelay is a stable sort. It reads each pair's messages only once, since they lie all over the memory.
func sortByDelay(pairs []pair) {
	type entry struct {
		delay time.Duration
		index int
	}
	entries := make([]entry, len(pairs))
	for i, p := range pairs {
		entries[i] = entry{p.delay(), i}
	}
	slices.SortFunc(entries, func(a, b entry) int {
		if a.delay != b.delay {
			return cmp.Compare(a.delay, b.delay)
		}
		return a.index - b.index
	})
	unsorted := slices.Clone(pairs)
	for i, e := range entries {
		pairs[i] = unsorted[e.index]
	}
}

// edge is the pairs from one lane to another. It says that none of them has its effect first.
type edge struct {
	rank rank
	// pairs are in order of delay. outliers have less than the rest, and may be chance.
	pairs, outliers []pair
	// series are what it was paired from.
	series []series
	// proven says that it is inverted, and that no other pairing would do without an offset.
	proven bool
}

func (e *edge) lanes() (from, to *lane) { return e.pairs[0].cause.lane, e.pairs[0].effect.lane }
func (e *edge) least() time.Duration    { return e.pairs[0].delay() }

func (e *edge) isInverted() bool { return e.least() < 0 }

// isNear reports whether an outlier is close enough to the pairs, or to being in order, to be a quick step and not chance.
func (e *edge) isNear(outlier pair) bool {
	return outlier.delay() >= min(e.least(), 0)-2*promptStep
}

// promptStep is the longest that an exchange mostly takes over a step.
const promptStep = 50 * time.Millisecond

// isPrompt reports whether several effects follow their causes at once, as the clocks stand. They are then not far apart.
func (e *edge) isPrompt() bool {
	usual := e.pairs[len(e.pairs)/2].delay()
	return len(e.pairs) >= 3 && usual >= 0 && usual <= promptStep/5
}

// isChance reports whether pairs that only a number ties are too few of their causes to move a clock far.
// A lab calls the same few numbers in many ways, so some steps of unrelated calls always line up.
func (r *relation) isChance(all []series, pairs []pair) bool {
	const many = 12
	causes := 0
	for _, s := range all {
		causes += len(s.causes)
	}
	return r.rank >= byDN && pairs[0].delay() < -promptStep && len(pairs) < many && 3*len(pairs) < causes
}

type lanePair struct{ from, to int }

// edges pairs the relation's messages. The clocks of the lanes below settled have been estimated before.
func (r *relation) edges(settled int) (edges []*edge) {
	const maxCarriers = 8 // of one key
	byLanes := map[lanePair][]series{}
	var order []lanePair
	r.causes, r.effects = sortMarks(r.causes), sortMarks(r.effects)
	causes, effects := r.causes, r.effects
	for len(causes) > 0 && len(effects) > 0 {
		key := min(causes[0].key, effects[0].key)
		var from, to [maxCarriers][]mark
		causes, effects = splitKey(causes, key, from[:]), splitKey(effects, key, to[:])
		for _, a := range from {
			for _, b := range to {
				if a == nil || b == nil {
					break
				}
				lanes := lanePair{a[0].lane.index, b[0].lane.index}
				if byLanes[lanes] == nil {
					order = append(order, lanes)
				}
				byLanes[lanes] = append(byLanes[lanes], series{a, b})
			}
		}
	}
	slices.SortFunc(order, func(a, b lanePair) int { return cmp.Or(a.from-b.from, a.to-b.to) })
	for _, lanes := range order {
		e := r.pairUp(byLanes[lanes], max(lanes.from, lanes.to) < settled)
		if len(e.pairs) > 0 {
			e.rank, e.series = r.rank, byLanes[lanes]
			edges = append(edges, e)
		}
	}
	// A lane says nothing of its own clock.
	return slices.DeleteFunc(r.dropRivals(edges), func(e *edge) bool {
		from, to := e.lanes()
		return from == to
	})
}

// dropRivals drops the pairs in which a message has a better partner on another lane.
// That happens where calls with one key take different links.
func (r *relation) dropRivals(edges []*edge) []*edge {
	if !r.hasRivals(edges) {
		return edges
	}
	type partner struct {
		*seen
		support int
		delay   time.Duration
	}
	partners := map[*seen][]partner{}
	for _, e := range edges {
		for _, p := range e.pairs {
			if p.delay() < 0 || p.delay() > slowAnswer {
				continue
			}
			if r.oneCause {
				partners[p.effect] = append(partners[p.effect], partner{p.cause, len(e.pairs), p.delay()})
			}
			if r.oneEffect {
				partners[p.cause] = append(partners[p.cause], partner{p.effect, len(e.pairs), p.delay()})
			}
		}
	}
	return slices.DeleteFunc(edges, func(e *edge) bool {
		support := len(e.pairs)
		hasBetter := func(s, than *seen, delay time.Duration) bool {
			return slices.ContainsFunc(partners[s], func(other partner) bool {
				return 2*other.support >= support && (delay < 0 || other.delay < delay) && hopOfMessage(other.seen).excludes(hopOfMessage(than))
			})
		}
		e.pairs = slices.DeleteFunc(e.pairs, func(p pair) bool {
			return hasBetter(p.cause, p.effect, p.delay()) || hasBetter(p.effect, p.cause, p.delay())
		})
		return len(e.pairs) == 0
	})
}

// hasRivals reports whether a message may be in two pairs where that matters.
func (r *relation) hasRivals(edges []*edge) bool {
	causes := map[*lane]bool{}
	for _, e := range edges {
		causes[e.pairs[0].cause.lane] = true
	}
	return slices.ContainsFunc(edges, (*edge).isInverted) || r.rank <= byCircuit && len(causes) < len(edges)
}

// sortMarks orders marks by key, lane and time. Keys are hashes, so their top bits spread them over short runs, which alone need sorting.
func sortMarks(marks []mark) []mark {
	width := bits.Len(uint(len(marks) / 4))
	next := make([]int32, 1<<width+1)
	for _, m := range marks {
		next[m.key>>(64-width)+1]++
	}
	for i := 1; i < len(next); i++ {
		next[i] += next[i-1]
	}
	sorted := make([]mark, len(marks))
	for _, m := range marks {
		run := m.key >> (64 - width)
		sorted[next[run]] = m
		next[run]++
	}
	start := int32(0)
	for _, end := range next[:1<<width] {
		slices.SortFunc(sorted[start:end], compareMarks)
		start = end
	}
	return sorted
}

func compareMarks(a, b mark) int {
	switch {
	case a.key != b.key:
		return cmp.Compare(a.key, b.key)
	case a.lane != b.lane:
		return a.lane.index - b.lane.index
	}
	return cmp.Or(cmp.Compare(a.at, b.at), a.number-b.number)
}

// splitKey takes the marks with a key from the front, and puts each lane's in one of lanes.
func splitKey(marks []mark, key uint64, lanes [][]mark) (rest []mark) {
	for i := 0; len(marks) > 0 && marks[0].key == key; i++ {
		n := 1
		for n < len(marks) && marks[n].key == key && marks[n].lane == marks[0].lane {
			n++
		}
		if i < len(lanes) {
			lanes[i] = marks[:n]
		}
		marks = marks[n:]
	}
	return marks
}

// pairUp pairs the series of two lanes. It takes effects to come before their causes only if that explains more.
func (r *relation) pairUp(all []series, settled bool) *edge {
	const leastTolerance, tie = 2 * time.Millisecond, 0.5
	// The order of keys is chance, and the result must not be.
	slices.SortFunc(all, func(a, b series) int { return a.effects[0].number - b.effects[0].number })
	ahead, behind := r.likelyDelays(all, false)
	if r.lasting && ahead.delay > promptStep {
		// As the clocks stand no cause has an effect of its own, so the first use of each key must tell.
		ahead, behind = r.likelyDelays(all, true)
	}
	lead := 1.0
	if settled {
		lead = 1.1
	}
	delay := ahead.delay
	if behind.score > ahead.score*lead+tie {
		delay = behind.delay
	}
	var pairs []pair
	for _, s := range all {
		if r.oneCause && r.oneEffect && delay >= 0 && s.alternates() {
			pairs = s.appendInOrder(pairs)
			continue
		}
		s.match(delay, func(p pair) { pairs = append(pairs, p) })
	}
	if len(pairs) == 0 {
		return new(edge)
	}
	sortByDelay(pairs)
	spread := pairs[len(pairs)*3/4].delay() - pairs[len(pairs)/4].delay()
	if len(pairs) < 4 {
		spread = 0
	}
	floor := delay - max(leastTolerance, 3*spread)
	overwhelming := len(pairs) >= 4 && behind.score > 1.5*ahead.score
	if r.isChance(all, pairs) || pairs[0].delay() < 0 && !overwhelming && r.inOrder(all, 0) >= r.inOrder(all, min(floor, pairs[0].delay())) {
		// As many effects have a cause before them as the clocks stand.
		return &edge{pairs: slices.DeleteFunc(pairs, func(p pair) bool { return p.delay() < 0 })}
	}
	n, _ := slices.BinarySearchFunc(pairs, floor, func(p pair, d time.Duration) int { return cmp.Compare(p.delay(), d) })
	e := &edge{pairs: pairs[n:], outliers: pairs[:n:n]}
	if r.lasting && len(e.pairs) > 0 {
		e.addFirstUses(all)
	}
	return e
}

// addFirstUses adds each key's first effect as an outlier, if a later one was paired in its place.
func (e *edge) addFirstUses(all []series) {
	for _, s := range all {
		first := s.first()
		if first.delay() < e.least() {
			e.outliers = append(e.outliers, first)
		}
	}
	sortByDelay(e.outliers)
}

type guess struct {
	delay time.Duration
	score float64
}

// likelyDelays returns the delay that fits best of those from zero up, and of those below zero.
// With byFirst, the pair of a key's first cause and first effect counts twice.
func (r *relation) likelyDelays(all []series, byFirst bool) (ahead, behind guess) {
	const sampled, neighbours, scored, tie = 6, 3, 1000, 1e-6
	var delays []time.Duration
	for i := 0; i < len(all); i += 1 + len(all)/sampled {
		causes, effects := all[i].causes, all[i].effects
		middle := len(effects) / 2
		near, _ := slices.BinarySearchFunc(causes, effects[middle].at, func(m mark, t instant) int { return cmp.Compare(m.at, t) })
		// The middle effect is tried with the causes near it in time, and with those of its place in the series.
		for _, j := range [...]int{near, middle, len(causes) - len(effects) + middle} {
			for _, cause := range causes[min(max(0, j-neighbours), len(causes)):max(0, min(j+neighbours, len(causes)))] {
				delays = append(delays, effects[middle].at.sub(cause.at))
			}
		}
		delays = append(delays, effects[0].at.sub(causes[0].at), effects[len(effects)-1].at.sub(causes[len(causes)-1].at))
	}
	slices.SortFunc(delays, func(a, b time.Duration) int { return cmp.Or(cmp.Compare(a.Abs(), b.Abs()), cmp.Compare(a, b)) })
	for _, delay := range slices.Compact(delays) {
		if delay.Abs() > maxOffset {
			break
		}
		g, n := guess{delay: delay}, 0
		for i := 0; i < len(all) && n < scored; i++ {
			n += len(all[i].effects)
			all[i].match(delay, func(p pair) {
				score := closeness(p.delay() - delay)
				if byFirst && p == all[i].first() {
					score *= 2
				}
				g.score += score
			})
		}
		best := &ahead
		if delay < 0 {
			best = &behind
		}
		// Of equals the least shift is taken, except that a cache is filled before its first use.
		if g.score > best.score+tie || r.lasting && delay < 0 && g.score > best.score-tie {
			*best = g
		}
	}
	return ahead, behind
}

// closeness scores a pair by how far its delay is from the usual one. Delays vary on any scale.
func closeness(off time.Duration) float64 {
	ms := float64(off.Abs()) / float64(time.Millisecond)
	return 1 + 0.2/(0.2+ms) + 5/(5+ms) + 200/(200+ms)
}

// match gives f each cause with the effect that is nearest to a delay after it, if no other cause is nearer to that.
func (s series) match(delay time.Duration, f func(pair)) {
	off := func(p pair) time.Duration { return (p.delay() - delay).Abs() }
	var best pair
	i := 0
	for _, effect := range s.effects {
		for i+1 < len(s.causes) {
			here, next := off(pair{s.causes[i].seen, effect.seen}), off(pair{s.causes[i+1].seen, effect.seen})
			if next > here || next == here && s.causes[i].at == s.causes[i+1].at && best.cause != s.causes[i].seen && s.causes[i].at.add(delay) >= effect.at {
				break
			}
			i++
		}
		p := pair{s.causes[i].seen, effect.seen}
		switch {
		case p.delay().Abs() > maxOffset:
		case p.cause != best.cause && best.cause != nil:
			f(best)
			best = p
		case best.cause == nil || off(p) < off(best):
			best = p
		}
	}
	if best.cause != nil {
		f(best)
	}
}

// inOrder counts the effects that can each have a cause of their own, at least some delay before them.
// If causes last, it adds the effects that can have any.
func (r *relation) inOrder(all []series, least time.Duration) (n int) {
	for _, s := range all {
		i := 0
		for _, effect := range s.effects {
			if r.lasting && effect.at.sub(s.causes[0].at) >= least {
				n++
			}
			if r.lasting && r.rank == byCallerAlone {
				continue // too little ties an effect to a cause of its own
			}
			for i < len(s.causes) && effect.at.sub(s.causes[i].at) > least+maxOffset {
				i++
			}
			if i < len(s.causes) && effect.at.sub(s.causes[i].at) >= least {
				i, n = i+1, n+1
			}
		}
	}
	return n
}
