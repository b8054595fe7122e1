package linkset

import (
	"slices"

	"github.com/portlab-ss7/portlab/internal/fifo"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// share is a sixteenth of a set's traffic, which stays in order. It leaves a link only
// when the peer has all that was sent there, or the rest has been retrieved.
type share struct {
	// link is where its last message went. It is nil while no link is available.
	link *Link
	// changeback is set while it waits to leave a link that works.
	changeback *changeback
	held       fifo.Queue[struct{}]
}

func (sh *share) flows() bool {
	return sh.link != nil && !sh.link.diverting && sh.changeback == nil && !sh.link.set.returning.Running()
}

func (sh *share) waiting(s *Set) int {
	if sh.flows() {
		return sh.link.cfg.Level2.Waiting()
	}
	return s.held
}

func (sh *share) congested(s *Set) bool { return sh.waiting(s) >= congestionOnset }

// shareOf mixes the bits of the SLS, since the point has used the lowest to choose among link sets.
func (s *Set) shareOf(sls mtp3.SLS) *share {
	if s.point.Variant() == mtp3.ITU {
		sls &= 0xf
	}
	return &s.shares[(sls^sls>>1^sls>>4)&0xf]
}

// route sends a message on its share's link, or holds it.
func (s *Set) route(sh *share, msu []byte) {
	if sh.flows() {
		sh.link.transmit(msu)
		return
	}
	sh.held.Push(msu, struct{}{})
	s.held++
}

// release sends what a share holds, if it can go: on its link or, once the set is down, by other routes.
func (s *Set) release(sh *share) {
	if s.restarted && !sh.flows() {
		return
	}
	for i := range sh.held.Len() {
		if s.restarted {
			sh.link.transmit(sh.held.At(i))
		} else {
			s.reroute(sh.held.At(i))
		}
	}
	s.held -= sh.held.Len()
	sh.held.Clear()
}

func (s *Set) reroute(msu []byte) {
	var m mtp3.Message
	if m.Decode(msu, s.point.Variant()) != nil || m.Service.Internal() || s.port.Reroute(m) != nil {
		s.count.discarded.Inc()
	}
}

// balance gives a link to each share that has none, and starts to move back those whose own link is available again.
func (s *Set) balance() {
	available := slices.DeleteFunc(slices.Clone(s.links), func(l *Link) bool { return !l.available() })
	if len(available) == 0 {
		return
	}
	started := len(s.changebacks)
	for i := range s.shares {
		sh, own := &s.shares[i], s.links[i%len(s.links)]
		switch {
		case sh.link == nil && own.available():
			sh.link = own
		case sh.link == nil:
			sh.link = available[i/len(s.links)%len(available)]
		case sh.flows() && sh.link != own && own.available():
			sh.changeback = s.changebackFor(sh.link, own, started)
		}
		s.release(sh)
	}
	for _, c := range s.changebacks[started:] {
		c.declare()
	}
}

// hold stops the link's traffic, for a changeover. That takes the place of any changeback from the link.
func (l *Link) hold() {
	l.diverting = true
	for _, c := range slices.Clone(l.set.changebacks) {
		if c.from == l {
			c.cancel()
		}
	}
}

// resume undoes hold, after a short processor outage.
func (l *Link) resume() {
	l.diverting, l.orderedElsewhere = false, false
	l.set.point.Stop(&l.changeover)
}

// order sends a changeover order on another link (Q.704 §5.4, RFC 4165 §4.2.3).
func (l *Link) order() {
	s := l.set
	s.point.Start(&l.changeover, s.cfg.Timers.Changeover, l)
	other := s.first((*Link).working)
	if other == nil {
		s.orderElsewhere()
		return
	}
	other.tell(l.changeoverMessage(XCO))
}

func (l *Link) changeoverMessage(h Heading) Management {
	return Management{Heading: h, SLC: l.cfg.SLC, Number: uint32(l.bsnt)}
}

// manageDiversion takes a changeover or changeback message from the adjacent point, and
// reports false for any other. It came on via, which may be a link of another set.
func (s *Set) manageDiversion(g *Management, via *Link) bool {
	switch g.Heading {
	case XCO, XCA, COO, COA, ECO, ECA:
		if about := s.link(g.SLC); about != nil {
			about.receiveChangeover(g, via)
		}
	case CBD:
		via.tellPoint(s.cfg.Adjacent, Management{Heading: CBA, SLC: g.SLC, Number: g.Number})
	case CBA:
		s.receiveCBA(g)
	default:
		return false
	}
	return true
}

// receiveChangeover takes a changeover order or acknowledgement about l, which came on via.
func (l *Link) receiveChangeover(g *Management, via *Link) {
	answers := map[Heading]Heading{XCO: XCA, COO: COA, ECO: XCA}
	if answer, isOrder := answers[g.Heading]; isOrder {
		if l.inService {
			l.cfg.Failed(errOrdered)
			l.cfg.Level2.Stop()
			l.fail()
		}
		if l.bsnt == Unsent {
			answer = ECA
		}
		if via.working() {
			via.tellPoint(l.set.cfg.Adjacent, l.changeoverMessage(answer))
		}
	}
	if l.diverting && !l.inService {
		l.divert(l.fsnc(g))
	}
	l.set.refresh()
}

// fsnc returns the FSN of the last message that the peer says it has accepted.
func (l *Link) fsnc(g *Management) FSN {
	switch g.Heading {
	case XCO, XCA:
		return FSN(g.Number)
	case COO, COA:
		// These have seven bits of it, which is enough while fewer than 128 messages are unacknowledged.
		const modulus = 1 << 7
		if l.cfg.Level2.Waiting() < modulus {
			last := l.cfg.Level2.LastSent()
			return (last - (last-FSN(g.Number))%modulus) % Unsent
		}
	}
	return Unsent
}

// divert ends a changeover: what the peer lacks goes in front of what was held, and the link's shares are free to move.
func (l *Link) divert(fsnc FSN) {
	s := l.set
	l.resume()
	if s.restarted {
		s.count.changeovers.Inc()
	}
	var later [len(s.shares)]fifo.Queue[struct{}]
	for i := range s.shares {
		if sh := &s.shares[i]; sh.link == l {
			sh.link = nil
			later[i], sh.held = sh.held, later[i]
		}
	}
	l.cfg.Level2.Retrieve(fsnc, func(msu []byte) {
		var m mtp3.Message
		if m.Decode(msu, s.point.Variant()) == nil && !s.diesWithLink(m) {
			s.count.retrieved.Inc()
			s.route(s.shareOf(m.SLS), msu)
		}
	})
	for i := range later {
		for j := range later[i].Len() {
			s.shares[i].held.Push(later[i].At(j), struct{}{})
		}
	}
	switch {
	case l.removed:
		s.point.Later(l.leave)
	case !l.inService:
		s.point.Start(&l.realign, s.cfg.Timers.Realign, l)
	}
}

// diesWithLink reports whether a message means nothing on another link.
func (s *Set) diesWithLink(m mtp3.Message) bool {
	var g Management
	if !m.Service.Internal() || m.OPC != s.point.Code() || g.Decode(m, s.point.Variant()) != nil {
		return false
	}
	return g.Heading == SLTM || g.Heading == SLTA || g.Heading == CBD
}

// changeback moves shares to a link that is available again. Its declaration follows their
// last message on the old link, so its acknowledgement shows that the peer has them all (Q.704 §6.3).
type changeback struct {
	from, to *Link
	code     uint8
	tries    int
	timer    mtp3.Timer
}

// changebackFor returns the changeback between two links, among those after the first started, which are not yet declared.
func (s *Set) changebackFor(from, to *Link, started int) *changeback {
	for _, c := range s.changebacks[started:] {
		if c.from == from && c.to == to {
			return c
		}
	}
	s.changebackCode++
	c := &changeback{from: from, to: to, code: s.changebackCode}
	s.changebacks = append(s.changebacks, c)
	return c
}

func (c *changeback) declare() {
	s := c.from.set
	c.tries++
	s.point.Start(&c.timer, s.cfg.Timers.Changeback, c)
	c.from.tell(Management{Heading: CBD, SLC: c.to.cfg.SLC, Number: uint32(c.code)})
}

// Expired repeats the declaration once, and then moves the traffic without an answer (Q.704 §6.5.3).
func (c *changeback) Expired(*mtp3.Timer) {
	if c.tries == 1 {
		c.declare()
		return
	}
	c.from.set.count.unanswered.Inc()
	c.complete()
}

func (s *Set) receiveCBA(g *Management) {
	i := slices.IndexFunc(s.changebacks, func(c *changeback) bool { return uint32(c.code) == g.Number })
	if i >= 0 {
		s.changebacks[i].complete()
	}
}

func (c *changeback) complete() {
	s := c.from.set
	s.count.changebacks.Inc()
	for i := range s.shares {
		if sh := &s.shares[i]; sh.changeback == c {
			sh.link = nil
		}
	}
	c.cancel()
	s.balance()
}

func (c *changeback) cancel() {
	s := c.from.set
	s.point.Stop(&c.timer)
	s.changebacks = slices.DeleteFunc(s.changebacks, func(o *changeback) bool { return o == c })
	for i := range s.shares {
		if sh := &s.shares[i]; sh.changeback == c {
			sh.changeback = nil
		}
	}
}
