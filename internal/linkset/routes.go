package linkset

import (
	"errors"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

const (
	// reportPeriod, which is T8, and maxReports limit the answers to messages that go no further.
	reportPeriod = time.Second
	maxReports   = 64
	// maxTold is the most destinations that are remembered as not allowed.
	maxTold = 1 << 14
	// causeUnequipped is UPU's cause for a user part that is not there.
	causeUnequipped = 1
	// memberBits are those of an ANSI point code within its cluster.
	memberBits = 8
)

// routes is a set's part in route management (Q.704 §13).
type routes struct {
	// told has the destinations of which a transfer point has last said something other than TFA.
	told      map[mtp3.PointCode]mtp3.Transfer
	routeTest mtp3.Timer
	// reports are those made since reportsFrom.
	reports     []report
	reportsFrom time.Time
}

type report struct {
	heading     Heading
	to, subject mtp3.PointCode
	user        mtp3.Service
}

var transferHeadings = [...]Heading{mtp3.Allowed: TFA, mtp3.Restricted: TFR, mtp3.Prohibited: TFP}

func (s *Set) forgetRoutes() {
	clear(s.told)
	s.point.Stop(&s.routeTest)
}

func (s *Set) manageRoutes(g *Management) {
	switch g.Heading {
	case TFP, TCP:
		s.setTransfer(g, mtp3.Prohibited)
	case TFR, TCR:
		s.setTransfer(g, mtp3.Restricted)
	case TFA, TCA:
		s.setTransfer(g, mtp3.Allowed)
	case RST, RCP:
		s.answerTest(g, mtp3.Prohibited)
	case RSR, RCR:
		s.answerTest(g, mtp3.Restricted)
	}
}

// named returns those of the point codes that a message speaks of: one, or under ANSI a cluster.
func (s *Set) named(g *Management, codes []mtp3.PointCode) []mtp3.PointCode {
	ignored := 0
	if s.point.Variant() == mtp3.ANSI && slices.Contains([]Heading{TCP, TCR, TCA, RCP, RCR}, g.Heading) {
		ignored = memberBits
	}
	return slices.DeleteFunc(codes, func(pc mtp3.PointCode) bool { return pc>>ignored != g.Destination>>ignored })
}

func (s *Set) setTransfer(g *Management, t mtp3.Transfer) {
	for _, pc := range s.named(g, s.port.Destinations()) {
		if pc != s.cfg.Adjacent {
			s.port.SetTransfer(pc, t)
		}
	}
	if t != mtp3.Allowed && !s.routeTest.Running() {
		s.point.Start(&s.routeTest, s.cfg.Timers.RouteTest, mtp3.TimerFunc(s.testRoutes))
	}
}

// testRoutes asks about each destination that is prohibited or restricted (Q.704 §13.5.2).
func (s *Set) testRoutes() {
	for _, pc := range s.port.Destinations() {
		switch s.port.Transfer(pc) {
		case mtp3.Prohibited:
			s.tell(s.cfg.Adjacent, Management{Heading: RST, Destination: pc})
		case mtp3.Restricted:
			s.tell(s.cfg.Adjacent, Management{Heading: RSR, Destination: pc})
		default:
			continue
		}
		s.point.Start(&s.routeTest, s.cfg.Timers.RouteTest, mtp3.TimerFunc(s.testRoutes))
	}
}

// answerTest answers a route set test, if the state is not what the asker believes (Q.704 §13.5.4).
func (s *Set) answerTest(g *Management, believed mtp3.Transfer) {
	if !s.point.Relays() {
		return
	}
	codes := s.named(g, append(s.point.Destinations(), s.point.Code()))
	if len(codes) == 0 {
		codes = append(codes, g.Destination)
	}
	for _, pc := range codes {
		if t := s.offered(pc); t != believed {
			s.tell(s.cfg.Adjacent, Management{Heading: transferHeadings[t], Destination: pc})
		}
	}
}

// offered returns the state of a destination for the adjacent point. TFR is a national option.
func (s *Set) offered(pc mtp3.PointCode) mtp3.Transfer {
	t := s.port.Offer(pc)
	if t == mtp3.Restricted && s.point.Network() < mtp3.National {
		return mtp3.Allowed
	}
	return t
}

func (s *Set) offerAll() {
	if s.point.Relays() {
		for _, pc := range s.point.Destinations() {
			s.offer(pc)
		}
	}
}

// offer tells the adjacent point of a change in a transfer point's way to a destination.
func (s *Set) offer(pc mtp3.PointCode) {
	t := s.offered(pc)
	if !s.restarted || pc == s.cfg.Adjacent || t == s.told[pc] {
		return
	}
	s.remember(pc, t)
	s.tell(s.cfg.Adjacent, Management{Heading: transferHeadings[t], Destination: pc})
}

// remember notes what the adjacent point is told. Beyond the limit it has to find out a change by its route set test.
func (s *Set) remember(pc mtp3.PointCode, t mtp3.Transfer) {
	delete(s.told, pc)
	if t != mtp3.Allowed && len(s.told) < maxTold {
		s.told[pc] = t
	}
}

// passOn gives the adjacent point news that has come to a transfer point in another form, such as M3UA's SCON and DUPU.
func (s *Set) passOn(news mtp3.Status) {
	if !s.up || slices.Contains(s.port.Destinations(), news.Destination) {
		return
	}
	switch news.Kind {
	case mtp3.Congested:
		s.report(s.cfg.Adjacent, s.controlled(news.Destination))
	case mtp3.UserUnavailable:
		s.report(s.cfg.Adjacent, Management{Heading: UPU, Destination: news.Destination, User: news.Service})
	}
}

// controlled returns a TFC. Only ANSI has levels of congestion here, and ours is always the first.
func (s *Set) controlled(pc mtp3.PointCode) Management {
	g := Management{Heading: TFC, Destination: pc}
	if s.point.Variant() == mtp3.ANSI {
		g.Number = 1
	}
	return g
}

// reportUndelivered says why a message went no further (Q.704 §11.2.7, §13.2.2 and §13.7).
func (s *Set) reportUndelivered(l mtp3.Label, cause error) {
	switch {
	case errors.Is(cause, mtp3.ErrNoUser):
		s.report(l.OPC, Management{Heading: UPU, Destination: l.DPC, User: l.Service, Number: causeUnequipped})
	case errors.Is(cause, mtp3.ErrCongested):
		s.report(l.OPC, s.controlled(l.DPC))
	case s.point.Relays() && s.offered(l.DPC) == mtp3.Prohibited:
		s.remember(l.DPC, mtp3.Prohibited)
		s.report(s.cfg.Adjacent, Management{Heading: TFP, Destination: l.DPC})
	}
}

// report sends a message, but the same one only once in a period.
func (s *Set) report(to mtp3.PointCode, g Management) {
	if time.Since(s.reportsFrom) >= reportPeriod {
		s.reportsFrom, s.reports = time.Now(), s.reports[:0]
	}
	r := report{g.Heading, to, g.Destination, g.User}
	if len(s.reports) < maxReports && !slices.Contains(s.reports, r) {
		s.reports = append(s.reports, r)
		s.tell(to, g)
	}
}
