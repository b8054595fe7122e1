package linkset

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// FSN is a forward sequence number of 24 bits.
type FSN uint32

// Unsent stands in for an FSN, to retrieve only the messages that were never sent.
const Unsent FSN = 1 << 24

// Level2 is what MTP3 asks of a signalling link. None of its methods may call the [Link] back, but through Retrieve's function.
type Level2 interface {
	// Start has the link align as soon as it can, which ends in [Link.InService] or [Link.OutOfService].
	Start()
	// Stop takes the link out of service, and keeps its buffers for Retrieve.
	Stop()
	// Transmit sends a message, from its service information octet on. It does not keep msu.
	Transmit(msu []byte)
	// Waiting returns how many messages are unsent or unacknowledged.
	Waiting() int
	// BSNT returns the FSN of the last message that was accepted.
	BSNT() FSN
	// Retrieve gives f the messages after fsnc in order, and empties the link's buffers.
	// If fsnc is Unsent or not valid, they are those that were never sent.
	Retrieve(fsnc FSN, f func(msu []byte))
	// LastSent returns the FSN of the last message that was sent.
	LastSent() FSN
}

// A Filter stands between MTP3 and a link, to make it go wrong in a test. It is given each message, from its service
// information octet on, which is lent. That goes no further unless it is given to pass, in this turn or a later one.
type Filter func(msu []byte, sent bool, pass func(msu []byte))

// LinkConfig describes a link of a set.
type LinkConfig struct {
	SLC    mtp3.SLC
	Level2 Level2
	// Changed is called when [Link.Active] may have changed.
	Changed func()
	// Failed is told why MTP3 takes the link out of service.
	Failed func(error)
	// Mismatch is told, once for each kind, of a sign that the peer's settings are not ours.
	Mismatch func(error)
}

// Link is MTP3's side of a signalling link.
type Link struct {
	set    *Set
	cfg    LinkConfig
	filter Filter

	inService, tested, outage, removed bool
	// diverting is set while the link's traffic is held for a changeover, and orderedElsewhere if its order went by another set.
	diverting, orderedElsewhere bool
	// bsnt is that of the last failure, or Unsent if the link has never been in service.
	bsnt FSN

	// pattern is that of the test in progress, and tries how often it has been sent.
	pattern [8]byte
	tries   int
	tests   uint8

	test, changeover, realign mtp3.Timer
	noted                     [mismatchKinds]bool
}

var (
	errNoSLTA  = errors.New("the link test failed twice: no SLTA came with our pattern")
	errOrdered = errors.New("the peer ordered a changeover")
)

// Add adds a link to a set, and starts it. It is no method, since package m2pa makes Set public.
func Add(s *Set, cfg LinkConfig) (*Link, error) {
	switch {
	case cfg.SLC > mtp3.MaxSLC:
		return nil, fmt.Errorf("SLC %d is not from 0 to %d", cfg.SLC, mtp3.MaxSLC)
	case s.link(cfg.SLC) != nil:
		return nil, fmt.Errorf("another link to point code %s has SLC %d", s.cfg.Adjacent, cfg.SLC)
	case len(s.links) == 0:
		s.attach()
	}
	l := &Link{set: s, cfg: cfg, bsnt: Unsent}
	s.links = append(s.links, l)
	slices.SortFunc(s.links, func(a, b *Link) int { return cmp.Compare(a.cfg.SLC, b.cfg.SLC) })
	s.balance()
	cfg.Level2.Start()
	return l, nil
}

// Remove takes a link that is out of service from its set, once its changeover is over.
func (l *Link) Remove() {
	l.removed = true
	l.set.point.Stop(&l.realign)
	if !l.diverting {
		l.leave()
	}
}

func (l *Link) leave() {
	s := l.set
	s.links = slices.DeleteFunc(slices.Clone(s.links), func(o *Link) bool { return o == l })
	if len(s.links) == 0 {
		s.detach()
	}
}

// SetFilter replaces the link's filter. Nil removes it.
func (l *Link) SetFilter(f Filter) { l.filter = f }

// Active reports whether the link carries traffic: it has passed its test, and the set has restarted.
func (l *Link) Active() bool { return l.available() && l.set.up }

// Emergency reports whether the link should prove for the short period, because its set has no other.
func (l *Link) Emergency() bool { return l.set.first((*Link).available) == nil }

func (l *Link) working() bool   { return l.inService && !l.outage }
func (l *Link) available() bool { return l.working() && l.tested }

// mayCarry also holds during a processor outage that may yet be a short one, and during a changeover through another set.
func (l *Link) mayCarry() bool {
	return l.working() || l.inService && l.diverting || l.orderedElsewhere
}

// InService says that the link has aligned, perhaps into a processor outage.
func (l *Link) InService(outage bool) {
	l.inService, l.outage = true, outage
	if !outage {
		l.startTest()
	}
	l.set.refresh()
}

// OutOfService says that the link has failed, or could not align.
func (l *Link) OutOfService() {
	if l.fail() {
		l.order()
	}
	l.set.refresh()
}

// fail notes that level 2 is out of service, and reports whether the link has traffic to change over.
func (l *Link) fail() bool {
	s := l.set
	if l.inService {
		l.bsnt = l.cfg.Level2.BSNT()
	}
	carried := l.available() || l.inService && l.diverting
	l.inService, l.tested, l.outage = false, false, false
	s.point.Stop(&l.test)
	if carried {
		l.hold()
	} else if !l.diverting {
		s.point.Start(&l.realign, s.cfg.Timers.Realign, l)
	}
	return carried
}

// SetOutage says that a processor outage, at either end, has begun or ended. Traffic is held for T1,
// and then diverted with no changeover order, which would fail the link (Q.704 §5.6.2).
func (l *Link) SetOutage(outage bool) {
	s := l.set
	if !l.inService || l.outage == outage {
		return
	}
	l.outage = outage
	s.point.Stop(&l.test)
	switch {
	case outage && l.tested:
		l.hold()
		s.point.Start(&l.changeover, s.cfg.Timers.Divert, l)
	case outage:
	case l.diverting:
		l.resume()
		l.startTest()
	default:
		l.tested = false // the adjacent point may have been inaccessible
		l.startTest()
	}
	s.refresh()
}

// Expired implements [mtp3.TimerHandler].
func (l *Link) Expired(t *mtp3.Timer) {
	s := l.set
	switch {
	case t == &l.realign:
		l.cfg.Level2.Start()
	case t == &l.changeover:
		if !l.inService {
			s.count.unanswered.Inc()
		}
		l.divert(Unsent)
		s.refresh()
	case l.tries == 0:
		l.startTest()
	case l.tries == 1:
		l.sendTest()
	default:
		s.count.testsFailed.Inc()
		l.cfg.Failed(errNoSLTA)
		l.cfg.Level2.Stop()
		l.OutOfService()
	}
}

// startTest begins a signalling link test (Q.707 §2.2).
func (l *Link) startTest() {
	l.tests++
	l.tries, l.pattern = 0, [8]byte{'p', 'o', 'r', 't', 'l', 'a', 'b', l.tests}
	l.sendTest()
}

func (l *Link) sendTest() {
	l.tries++
	l.set.point.Start(&l.test, l.set.cfg.Timers.Test, l)
	l.tell(Management{Heading: SLTM, SLC: l.cfg.SLC, Pattern: l.pattern[:]})
}

// receiveTest takes an SLTM or an SLTA from the adjacent point.
func (l *Link) receiveTest(m mtp3.Message, g *Management) {
	s := l.set
	switch {
	case g.SLC != l.cfg.SLC:
		l.mismatch(otherSLC, "the peer knows this link by code %d, not %d: set the link's \"slc\" to %[1]d", g.SLC, l.cfg.SLC)
	case g.Heading == SLTM:
		g.Heading = SLTA
		label := g.Label(s.point, m.OPC)
		label.Service = m.Service
		l.sendOwn(s.encode(label, g))
	case l.tries > 0 && bytes.Equal(g.Pattern, l.pattern[:]):
		l.tries, l.tested = 0, true
		s.point.Start(&l.test, s.cfg.Timers.TestInterval, l)
		s.refresh()
	}
}

// tell sends one of MTP3's own messages to the adjacent point, on this very link.
func (l *Link) tell(g Management) { l.tellPoint(l.set.cfg.Adjacent, g) }

func (l *Link) tellPoint(dpc mtp3.PointCode, g Management) {
	s := l.set
	l.sendOwn(s.encode(g.Label(s.point, dpc), &g))
}

func (l *Link) sendOwn(msu []byte) {
	if l.cfg.Level2.Waiting() >= discardOnset {
		l.set.count.discarded.Inc()
		return
	}
	l.transmit(msu)
}

func (l *Link) transmit(msu []byte) {
	if l.filter == nil {
		l.cfg.Level2.Transmit(msu)
		return
	}
	l.filter(msu, true, func(msu []byte) {
		if l.working() || l.diverting {
			l.cfg.Level2.Transmit(msu)
		}
	})
}
