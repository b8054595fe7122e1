package sccp

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// maxRemembered is the most remote subsystems that a node holds prohibited, and
// the most points that a local subsystem remembers having sent an SSP.
const maxRemembered = 4096

// remote is a subsystem at another point. Subsystem 1 stands for its whole SCCP.
type remote Hop

// concernedPoint is a point that is sent management messages.
type concernedPoint struct {
	pc           mtp3.PointCode
	otherVariant bool
}

// statusTest asks after a prohibited subsystem until it is allowed.
type statusTest struct {
	node   *Node
	target remote
	timer  mtp3.Timer
	wait   time.Duration
}

// Expired sends an SST, and waits longer for the next.
func (t *statusTest) Expired(*mtp3.Timer) {
	n := t.node
	n.count.tests.Inc()
	n.sendManagement(concernedPoint{pc: t.target.PC}, Management{Type: SST, SSN: t.target.SSN, PC: t.target.PC})
	t.wait = min(2*t.wait, n.cfg.MaxTestInterval)
	n.point.Start(&t.timer, t.wait, t)
}

// InService reports whether the subsystem takes messages.
func (s *Subsystem) InService() bool { return !s.outOfService }

// SetInService takes the subsystem out of service or puts it back. The concerned
// points are sent an SSP or SSA, and so is any point that sends to it meanwhile.
func (s *Subsystem) SetInService(in bool) {
	if in == s.InService() {
		return
	}
	n := s.node
	s.outOfService = !in
	news := Status{PC: n.point.Code(), SSN: s.ssn}
	if in {
		byCode := func(a, b concernedPoint) int { return cmp.Compare(a.pc, b.pc) }
		for _, to := range slices.SortedFunc(maps.Keys(s.told), byCode) {
			n.sendManagement(to, Management{Type: SSA, SSN: s.ssn, PC: news.PC})
		}
		clear(s.told)
	} else {
		news.Err = SubsystemFailure
		for _, pc := range n.cfg.Concerned {
			s.sendSSP(concernedPoint{pc: pc})
		}
	}
	n.point.Later(func() { n.announce(news) })
}

// sendSSP sends a point an SSP for the subsystem.
func (s *Subsystem) sendSSP(to concernedPoint) {
	s.remember(to)
	s.node.sendManagement(to, Management{Type: SSP, SSN: s.ssn, PC: s.node.point.Code()})
}

func (s *Subsystem) remember(c concernedPoint) {
	if len(s.told) < maxRemembered {
		s.told[c] = true
	}
}

// sendManagement does its best: whatever is lost, the next SST or message makes good.
func (n *Node) sendManagement(to concernedPoint, content Management) {
	m := Message{Type: UDT, Called: At(to.pc, SSNManagement), Calling: At(n.point.Code(), SSNManagement), otherVariant: to.otherVariant}
	var err error
	m.Data, err = content.Append(nil, n.variantOf(&m))
	if err == nil {
		_ = n.transmit(&m, to.pc, 0)
	}
}

// manage acts on a message for subsystem 1.
func (n *Node) manage(carrier *Message, origin mtp3.PointCode) {
	from := concernedPoint{origin, carrier.otherVariant}
	var m Management
	if err := m.Decode(carrier.Data, n.variantOf(carrier)); err != nil {
		n.count.malformed.Inc()
		return
	}
	own := m.PC == n.point.Code()
	switch {
	case m.Type == SST && own:
		if n.check(Hop{m.PC, m.SSN}) == nil {
			n.sendManagement(from, Management{Type: SSA, SSN: m.SSN, PC: m.PC})
		} else if s := n.subsystems[m.SSN]; s != nil {
			s.remember(from)
		}
	case m.Type == SSP && !own && m.SSN > SSNManagement:
		n.prohibit(remote{m.PC, m.SSN})
	case m.Type == SSA:
		n.allow(remote{m.PC, m.SSN})
	default:
		n.count.unsupported.Inc()
	}
}

func (n *Node) prohibit(r remote) {
	if n.prohibited[r] != nil || len(n.prohibited) >= maxRemembered {
		return
	}
	t := &statusTest{node: n, target: r, wait: n.cfg.TestInterval}
	n.prohibited[r] = t
	n.point.Start(&t.timer, t.wait, t)
	n.count.prohibited.Inc()
	n.point.Logger().Info("subsystem prohibited", "pc", r.PC, "ssn", r.SSN)
	if r.SSN == SSNManagement {
		n.announce(Status{PC: r.PC, Err: SCCPFailure})
	} else {
		n.announce(Status{PC: r.PC, SSN: r.SSN, Err: SubsystemFailure})
	}
}

func (n *Node) allow(r remote) {
	t := n.prohibited[r]
	if t == nil {
		return
	}
	t.stop()
	n.point.Logger().Info("subsystem allowed", "pc", r.PC, "ssn", r.SSN)
	if r.SSN == SSNManagement {
		r.SSN = 0
	}
	n.announce(Status{PC: r.PC, SSN: r.SSN})
}

func (t *statusTest) stop() {
	t.node.point.Stop(&t.timer)
	delete(t.node.prohibited, t.target)
}

// pointStatus takes MTP's news. What was known of a point's subsystems does not
// outlast a break in the way to it, since it may have restarted.
func (n *Node) pointStatus(s mtp3.Status) {
	switch {
	case s.Kind == mtp3.Paused || s.Kind == mtp3.Resumed:
		for r, t := range n.prohibited {
			if r.PC == s.Destination {
				t.stop()
			}
		}
		news := Status{PC: s.Destination}
		if s.Kind == mtp3.Paused {
			news.Err = MTPFailure
		}
		n.announce(news)
	case s.Kind == mtp3.UserUnavailable && s.Service == mtp3.SCCP:
		n.prohibit(remote{s.Destination, SSNManagement})
	}
}

func (n *Node) announce(news Status) {
	for _, s := range &n.subsystems {
		if s != nil {
			s.user.Status(news)
		}
	}
}
