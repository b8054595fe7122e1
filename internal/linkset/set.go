// Package linkset is the MTP3 that runs over signalling links such as M2PA's, under ITU (Q.704, Q.707) and ANSI (T1.111):
// link tests, traffic restart, load sharing, changeover and changeback, and route management.
// [Management] reads and writes its messages.
//
// Make a [Set] for each adjacent point with [New], and open its links with m2pa.Open.
// Unless its comment says otherwise, everything here is called in a turn of the set's point.
//
// Changeover uses XCO and XCA, and COO is answered too. After ECO, with no answer, or after a processor outage that
// outlasts T1, what was sent but not acknowledged is given up. The comment on m2pa.Set lists the counters.
package linkset

import (
	"cmp"
	"log/slog"
	"math"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

const (
	// MaxMessage is the longest message that is sent, from its service information octet on (Q.2210 §9.1).
	MaxMessage = 4096
	// congestionOnset is how many messages may wait at a link, or be held by a set, before user parts are told of congestion.
	congestionOnset = 16384
	// discardOnset is how many may wait at a link before MTP3's own are discarded. It leaves room for a changeover from every other link.
	discardOnset = 20 * congestionOnset
)

// Config describes a link set.
type Config struct {
	// Adjacent is the point at the far end of the links.
	Adjacent mtp3.PointCode
	// Destinations are the point codes behind it, and Rank is their routes' rank.
	Destinations []mtp3.PointCode
	Rank         mtp3.Rank
	// Fallbacks are point codes that it is used for only if no other way is left, as an STP uses its mate.
	Fallbacks []mtp3.PointCode
	Timers    Timers
}

// Timers are those of Q.704 and Q.707. Each zero field takes a default.
type Timers struct {
	// Divert is T1 and T3, how long traffic is held when no changeover or changeback message is sure to arrive: 800 ms.
	Divert time.Duration
	// Changeover is T2, the wait for a changeover acknowledgement: 2 s.
	Changeover time.Duration
	// Changeback is T4 and T5, the wait for a changeback acknowledgement: 1.2 s.
	Changeback time.Duration
	// RouteTest is T10, the interval between route set tests: 30 s.
	RouteTest time.Duration
	// Realign is T17, the pause before a failed link aligns again: 1 s.
	Realign time.Duration
	// Restart is the wait for the adjacent point's TRA: 3 s. It stands for T21, which is a minute.
	Restart time.Duration
	// Test is Q.707's T1, the wait for SLTA: 4 s. TestInterval is its T2: 60 s.
	Test, TestInterval time.Duration
}

func (t *Timers) setDefaults() {
	t.Divert = cmp.Or(t.Divert, 800*time.Millisecond)
	t.Changeover = cmp.Or(t.Changeover, 2*time.Second)
	t.Changeback = cmp.Or(t.Changeback, 1200*time.Millisecond)
	t.RouteTest = cmp.Or(t.RouteTest, 30*time.Second)
	t.Realign = cmp.Or(t.Realign, time.Second)
	t.Restart = cmp.Or(t.Restart, 3*time.Second)
	t.Test = cmp.Or(t.Test, 4*time.Second)
	t.TestInterval = cmp.Or(t.TestInterval, time.Minute)
}

// Set is the links to one adjacent point. It is attached to its point for as long as it has a link.
type Set struct {
	point *mtp3.Point
	cfg   Config
	log   *slog.Logger
	count counters

	port         *mtp3.Port
	stopWatching []func()
	// links are in the order of their codes.
	links []*Link
	// shares divide the traffic by SLS, and held is how many messages wait in them.
	shares [16]share
	held   int

	// restarted is set once we have sent TRA, allowed once the adjacent point has, and up when both hold.
	restarted, allowed, up bool
	restart                mtp3.Timer
	changebacks            []*changeback
	changebackCode         uint8
	// wasUp is set once the set has carried traffic, and returning runs while it holds what comes back to it.
	wasUp     bool
	returning mtp3.Timer
	routes

	encoded, body []byte
}

type counters struct {
	changeovers, changebacks, unanswered, retrieved *mtp3.Counter
	testsFailed, malformed, discarded, congested    *mtp3.Counter
}

// New returns a set with no links. It may be called outside a turn.
func New(point *mtp3.Point, cfg Config) *Set {
	cfg.Timers.setDefaults()
	return &Set{point: point, cfg: cfg, routes: routes{told: map[mtp3.PointCode]mtp3.Transfer{}}, log: point.Logger().With("adjacent", cfg.Adjacent)}
}

// Point returns the set's own point. It may be called outside a turn.
func (s *Set) Point() *mtp3.Point { return s.point }

func (s *Set) attach() {
	p := s.point
	s.count = counters{
		changeovers: p.Counter("mtp3_changeovers"), changebacks: p.Counter("mtp3_changebacks"),
		unanswered: p.Counter("mtp3_diverted_unanswered"), retrieved: p.Counter("mtp3_retrieved"),
		testsFailed: p.Counter("mtp3_link_tests_failed"), malformed: p.Counter("mtp3_malformed"),
		discarded: p.Counter("mtp3_discarded"), congested: p.Counter("mtp3_congested"),
	}
	s.port = p.Attach(s)
	s.port.CarryManagement(s.statusOf)
	s.port.AddRoute(s.cfg.Adjacent, s.cfg.Rank)
	for _, pc := range s.cfg.Destinations {
		s.port.AddRoute(pc, s.cfg.Rank)
	}
	for _, pc := range s.cfg.Fallbacks {
		s.port.AddRoute(pc, math.MaxUint8)
	}
	if p.Relays() {
		s.stopWatching = []func(){p.WatchRoutes(s.offer), p.Watch(s.passOn)}
	}
}

func (s *Set) detach() {
	for _, stop := range s.stopWatching {
		stop()
	}
	s.port.Detach()
}

// Send implements [mtp3.Carrier].
func (s *Set) Send(m mtp3.Message) error {
	if !s.up {
		return mtp3.ErrUnreachable
	}
	s.encoded = m.Append(s.encoded[:0], s.point.Variant())
	if len(s.encoded) > MaxMessage {
		s.count.discarded.Inc()
		return mtp3.ErrUnreachable
	}
	sh := s.shareOf(m.SLS)
	if sh.congested(s) {
		s.count.congested.Inc()
		return mtp3.ErrCongested
	}
	s.route(sh, s.encoded)
	return nil
}

// encode returns one of MTP3's own messages, which is valid until the next.
func (s *Set) encode(label mtp3.Label, g *Management) []byte {
	v := s.point.Variant()
	s.body = g.Append(s.body[:0], v)
	m := mtp3.Message{Label: label, Data: s.body}
	s.encoded = m.Append(s.encoded[:0], v)
	return s.encoded
}

// tell sends one of MTP3's own messages in order with the others, through a changeover too.
func (s *Set) tell(dpc mtp3.PointCode, g Management) {
	sh := s.shareOf(0)
	if !s.restarted || sh.waiting(s) >= discardOnset {
		s.count.discarded.Inc()
		return
	}
	s.route(sh, s.encode(g.Label(s.point, dpc), &g))
}

func (s *Set) link(slc mtp3.SLC) *Link {
	return s.first(func(l *Link) bool { return l.cfg.SLC == slc })
}

func (s *Set) first(f func(*Link) bool) *Link {
	if i := slices.IndexFunc(s.links, f); i >= 0 {
		return s.links[i]
	}
	return nil
}

// refresh follows every change in a link's state.
func (s *Set) refresh() {
	if s.first((*Link).mayCarry) == nil {
		s.goDown()
	}
	s.balance()
	if !s.restarted && s.first((*Link).available) != nil {
		s.beginRestart()
	}
	if s.restarted && s.allowed && !s.up {
		s.point.Stop(&s.restart)
		s.holdReturningTraffic()
		s.up, s.wasUp = true, true
		s.port.SetUp(true)
	}
	for _, l := range s.links {
		l.cfg.Changed()
	}
}

// beginRestart tells an adjacent point that has become accessible what it cannot reach, and then that it may send (Q.704 §9).
func (s *Set) beginRestart() {
	s.restarted = true
	s.offerAll()
	s.tell(s.cfg.Adjacent, Management{Heading: TRA})
	s.point.Start(&s.restart, s.cfg.Timers.Restart, mtp3.TimerFunc(func() {
		s.log.Info("the adjacent point sent no TRA, so traffic starts without it")
		s.allow()
	}))
}

func (s *Set) allow() {
	if !s.allowed {
		s.allowed = true
		s.refresh()
	}
}

// goDown makes the adjacent point inaccessible. What was never sent goes by other routes, if there are any.
func (s *Set) goDown() {
	s.restarted, s.allowed, s.up = false, false, false
	s.point.Stop(&s.restart)
	s.point.Stop(&s.returning)
	s.forgetRoutes()
	s.port.SetUp(false)
	for _, l := range s.links {
		if l.diverting {
			l.divert(Unsent)
		}
	}
	for i := range s.shares {
		s.release(&s.shares[i])
	}
}
