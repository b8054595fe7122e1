package check

import (
	"cmp"
	"slices"
	"time"
)

// alignClocks corrects the held messages' times by as little as lets each cause come before its effect.
func (c *checker) alignClocks() {
	const sample = 1024
	// While all is well, a sample is enough to show that the clocks have not drifted.
	quiet := c.settled == len(c.lanes) && c.skew == 0 && c.doubts == c.result.Inconclusive
	if quiet && !slices.ContainsFunc(c.findEdges(c.held[max(0, len(c.held)-sample):]), (*edge).isInverted) {
		return
	}
	edges, kept, moved := c.shiftClocks()
	if moved { // pairs that the first offsets hid show now
		edges, kept, _ = c.shiftClocks()
	}
	for _, e := range edges {
		c.doubtOrder(e)
	}
	c.settled, c.doubts = len(c.lanes), c.result.Inconclusive
	for _, e := range kept {
		e.bind(c.skew > 0)
	}
}

// shiftClocks returns all the edges, those that hold, and whether any clock had to move for them.
func (c *checker) shiftClocks() (edges, kept []*edge, moved bool) {
	const maxEdges = 1 << 10
	edges = c.findEdges(c.held)
	slices.SortStableFunc(edges, func(a, b *edge) int {
		return cmp.Or(cmp.Compare(a.rank, b.rank), len(b.pairs)-len(a.pairs), cmp.Compare(min(b.least(), 0), min(a.least(), 0)))
	})
	edges = edges[:min(len(edges), maxEdges)]
	if c.oneClock || c.skew == 0 && !c.provesOffset(edges) { // an effect before its cause is then a wrong pair
		edges = slices.DeleteFunc(edges, func(e *edge) bool { return e.isInverted() && (c.oneClock || !e.proven) })
	}
	kept = edges
	if c.skew > 0 || slices.ContainsFunc(edges, (*edge).isInverted) {
		s := newSolver(len(c.lanes))
		kept = c.solve(s, edges)
		for _, l := range c.lanes {
			l.offset += s.shiftOf(l)
			c.skew, moved = max(c.skew, l.offset.Abs()), moved || s.shiftOf(l) != 0
		}
		for _, m := range c.held {
			m.at = m.at.add(s.shiftOf(m.lane))
		}
	}
	return edges, kept, moved
}

// solve gives the solver the edges, the most trusted first, and returns those that agree with the ones before them.
func (c *checker) solve(s *solver, edges []*edge) (kept []*edge) {
	for _, e := range edges {
		if e.isOverruled(kept) || !s.require(e) {
			continue
		}
		kept = append(kept, e)
		if e.rank >= byDN && e.isPrompt() { // a weaker edge may not pull its lanes apart
			from, to := e.lanes()
			s.add(to.index, bound{from.index, -2 * promptStep})
		}
	}
	for _, e := range kept {
		from, to := e.lanes()
		moved := s.shift[from.index] != s.shift[to.index] || from.offset != to.offset
		i := slices.IndexFunc(e.outliers, func(p pair) bool {
			return e.rank == byIdentifier || p.delay() >= 0 || moved && e.isNear(p)
		})
		if i >= 0 && s.require(&edge{pairs: e.outliers[i:]}) {
			e.pairs, e.outliers = slices.Concat(e.outliers[i:], e.pairs), e.outliers[:i]
		}
	}
	// Only differences are known. The busiest lanes keep their clocks, as far as they can.
	lanes := slices.Clone(c.lanes)
	slices.SortStableFunc(lanes, func(a, b *lane) int { return b.messages - a.messages })
	for _, l := range lanes {
		s.pin(l)
	}
	return kept
}

// isOverruled reports whether better edges have explained an edge's messages or lanes already.
func (e *edge) isOverruled(better []*edge) bool {
	if e.rank < byDN {
		return false
	}
	from, to := e.lanes()
	middle := e.pairs[len(e.pairs)/2]
	var fromTied, toTied bool
	for _, other := range better {
		a, b := other.lanes()
		if a == to && b == from && slices.Contains(other.pairs, pair{middle.effect, middle.cause}) {
			return true
		}
		if other.rank == byDN {
			fromTied, toTied = fromTied || a == from, toTied || b == to
		}
	}
	return e.rank == byCallerAlone && fromTied && toTied
}

// doubtOrder makes a hole where a reply still comes before its request, as when a clock drifts or jumps.
func (c *checker) doubtOrder(e *edge) {
	// With one clock and one probe, an RLC that is out of order is its sender's fault.
	oneProbe := c.skew == 0 && c.result.Repeats == 0
	if e.rank > byCircuit || e.rank > byIdentifier && oneProbe && (e.rank == byCircuit || len(e.pairs) == 1 || !e.isInverted()) {
		return
	}
	for _, pairs := range [...][]pair{e.outliers, e.pairs} {
		for _, p := range pairs {
			if p.delay() >= 0 {
				break
			}
			own := instantOf(p.effect.Time)
			c.addHole(p.effect.lane, holeClock, span{own, own.add(-p.delay())})
		}
	}
}

// bind makes effects follow their causes where the corrected times do not tell them apart.
func (e *edge) bind(corrected bool) {
	from, to := e.lanes()
	from.anchors += len(e.pairs)
	to.anchors += len(e.pairs)
	for _, p := range e.pairs {
		delay := p.delay()
		if delay > 0 || !corrected {
			return
		}
		if delay == 0 {
			p.effect.bindTo(p.cause)
		}
	}
}

// solver finds shifts of the lanes' clocks that meet bounds on their differences.
// The shift after the lanes' stands for no shift.
type solver struct {
	shift  []time.Duration
	bounds [][]bound
	// work is how many more steps it may take, so that no capture makes it slow.
	work int
}

// bound says that another lane's shift is at least this much more.
type bound struct {
	lane  int
	least time.Duration
}

func newSolver(lanes int) *solver {
	return &solver{shift: make([]time.Duration, lanes+1), bounds: make([][]bound, lanes+1), work: 1 << 24}
}

func (s *solver) shiftOf(l *lane) time.Duration { return s.shift[l.index] - s.shift[len(s.shift)-1] }

// require adds an edge, or failing that the most of it that agrees with the bounds so far.
func (s *solver) require(e *edge) bool {
	from, to := e.lanes()
	for _, i := range slices.Compact([]int{0, len(e.pairs) / 10, (len(e.pairs) - 1) / 2}) {
		if s.add(from.index, bound{to.index, -e.pairs[i].delay()}) {
			return true
		}
	}
	return false
}

// pin keeps a lane's shift at zero, or as near to that as it can be.
func (s *solver) pin(l *lane) {
	zero := len(s.shift) - 1
	s.addNearest(l.index, zero)
	s.addNearest(zero, l.index)
}

// addNearest bounds one shift from below by another, as tightly as the bounds so far allow.
func (s *solver) addNearest(from, to int) {
	lacking := s.raise(from, bound{to, 0})
	s.add(from, bound{to, -lacking})
}

func (s *solver) add(from int, b bound) bool {
	if s.raise(from, b) > 0 {
		return false
	}
	s.bounds[from] = append(s.bounds[from], b)
	return true
}

// raise meets a bound by raising shifts. If that would raise the bound's own start, it
// cannot be met: raise then changes nothing, and returns by how much it is too tight.
func (s *solver) raise(from int, b bound) (lacking time.Duration) {
	if s.shift[b.lane] >= s.shift[from]+b.least {
		return 0
	}
	shift := slices.Clone(s.shift)
	shift[b.lane] = shift[from] + b.least
	for raised := []int{b.lane}; len(raised) > 0; raised = raised[1:] {
		for _, next := range s.bounds[raised[0]] {
			s.work--
			switch want := shift[raised[0]] + next.least; {
			case s.work < 0:
				return 2 * maxOffset
			case want <= shift[next.lane]:
			case next.lane == from:
				lacking = max(lacking, want-shift[from])
			default:
				shift[next.lane], raised = want, append(raised, next.lane)
			}
		}
	}
	if lacking == 0 {
		s.shift = shift
	}
	return lacking
}
