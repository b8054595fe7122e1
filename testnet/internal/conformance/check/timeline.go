package check

import (
	"cmp"
	"slices"
	"time"
)

// Limits on the timeline.
const (
	// maxOffset is the greatest difference between two clocks that is looked for.
	maxOffset = 10 * time.Second
	// The timeline holds back the messages of twice that time, but no fewer and no more than these.
	minHeld = 1 << 12
	maxHeld = 1 << 17
)

// timeline holds the latest messages back, until it knows their clocks and what was lost around them.
// It releases them in their corrected order.
type timeline struct {
	held []*seen
	// due is the number held at which some are released.
	due int
	// settled counts the lanes whose clocks have been estimated, and doubts the inconclusive calls at that time.
	settled, doubts int
}

// timing is a message's part of the timeline.
type timing struct {
	// at is its corrected time, as far as that is known.
	at instant
	// These come first whatever their times: the message before it on its lane, and any causes that it is bound to.
	previous *seen
	causes   *[3]*seen
	released bool
	// An echo is a probe's second sight of a message, which is then echoed.
	echo, echoed bool
}

// bindTo makes a message follow a cause, unless it has its fill of them.
func (t *timing) bindTo(cause *seen) {
	if t.causes == nil {
		t.causes = new([3]*seen)
	}
	if i := slices.Index(t.causes[:], nil); i >= 0 {
		t.causes[i] = cause
	}
}

func (c *checker) hold(s *seen) {
	const jitter = time.Millisecond
	l, own := s.lane, instantOf(s.Time)
	if l.direction != nil && own.add(jitter) < l.last {
		c.addHole(l, holeClock, span{own, l.last})
	}
	if l.direction != nil || own >= l.last {
		s.previous = l.latest
	}
	s.at, l.latest = own.add(l.offset), s
	l.first, l.last = min(l.first, own), max(l.last, own)
	c.held = append(c.held, s)
	if len(c.held) >= max(c.due, 2*minHeld) {
		c.flush(false)
	}
}

// flush releases the older messages, or all of them.
func (c *checker) flush(all bool) {
	n := len(c.held)
	if !all {
		since := c.held[n-1].at.add(-2 * maxOffset)
		older, _ := slices.BinarySearchFunc(c.held, since, func(s *seen, t instant) int { return cmp.Compare(s.at, t) })
		n = min(max(older, n-maxHeld), n-minHeld)
		if n < len(c.held)/3 { // too few to be worth the work
			c.due = min(2*len(c.held), maxHeld*3/2+3)
			return
		}
	}
	if c.hasSIP() {
		c.nameSIPNodes()
		c.nameENUMClients()
	}
	c.findEchoes()
	c.alignClocks()
	c.refresh(c.skipped)
	byTime := func(a, b *seen) int { return cmp.Compare(a.at, b.at) }
	if !slices.IsSortedFunc(c.held, byTime) {
		slices.SortStableFunc(c.held, byTime)
	}
	for _, s := range c.held[:n] {
		c.pass(s)
	}
	c.held = slices.DeleteFunc(c.held, func(s *seen) bool { return s.released })
	c.due = min(2*len(c.held), maxHeld*3/2+3)
}

// pass releases a message, after those that it follows.
func (c *checker) pass(s *seen) {
	if s == nil || s.released {
		return
	}
	s.released = true
	c.pass(s.previous)
	if s.causes != nil {
		for _, cause := range s.causes {
			c.pass(cause)
		}
	}
	s.previous, s.causes = nil, nil
	own := instantOf(s.Time)
	if s.at != own {
		s.Time = s.Time.Add(s.at.sub(own))
	}
	if s.at.add(time.Second) < c.now {
		c.note("a frame is too far out of time order to be put in its place: sort the file with reordercap", s.number)
		c.addHole(s.lane, holeClock, span{own, c.now.add(-s.lane.offset)})
	}
	if p := s.lane.probe; p != nil && p.lag > 0 && !s.echo && !s.echoed {
		// It may be the late copy of a message that was missed the first time.
		c.addHole(s.lane, holeClock, span{own.add(-p.lag), own})
	}
	c.follow(s)
}
