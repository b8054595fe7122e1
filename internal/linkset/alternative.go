package linkset

import "github.com/portlab-ss7/portlab/m3ua/mtp3"

// This file has changeover and changeback between link sets, as when a point has one link to each STP of a pair.

// setsTo returns the point's link sets that have a route to pc.
func (s *Set) setsTo(pc mtp3.PointCode) (sets []*Set) {
	for _, c := range s.point.Carriers(pc) {
		if o, ok := c.(*Set); ok {
			sets = append(sets, o)
		}
	}
	return sets
}

// alternative returns a link set to a transfer point that can take some of this set's traffic, or nil.
// Such a point is likely to reach our adjacent point, even if no route of ours says so.
func (s *Set) alternative() *Set {
	for _, pc := range append([]mtp3.PointCode{s.cfg.Adjacent}, s.cfg.Destinations...) {
		for _, o := range s.setsTo(pc) {
			usable := o.up && o.first((*Link).working) != nil && o.port.Transfer(pc) != mtp3.Prohibited
			if usable && o != s && pc != o.cfg.Adjacent {
				return o
			}
		}
	}
	return nil
}

// orderElsewhere sends the changeover orders of a set that has no link left through an alternative one.
// They may not arrive, so the wait is that of a time-controlled changeover (Q.704 §5.6.2).
func (s *Set) orderElsewhere() {
	via := s.alternative()
	if via == nil || !s.up {
		return
	}
	for _, l := range s.links {
		if l.diverting && !l.inService {
			l.orderedElsewhere = true
			s.point.Start(&l.changeover, s.cfg.Timers.Divert, l)
			via.tell(s.cfg.Adjacent, l.changeoverMessage(XCO))
		}
	}
}

// manageElsewhere takes a message that has come on l from the adjacent point of another set.
func (l *Link) manageElsewhere(from mtp3.PointCode, g *Management) {
	for _, s := range l.set.setsTo(from) {
		if s.cfg.Adjacent == from && s.manageDiversion(g, l) {
			return
		}
	}
	l.set.count.discarded.Inc()
}

// holdReturningTraffic lets what went by an alternative set arrive, before this one carries
// traffic again. That is time-controlled diversion (Q.704 §6.4).
func (s *Set) holdReturningTraffic() {
	if s.wasUp && s.alternative() != nil {
		s.point.Start(&s.returning, s.cfg.Timers.Divert, mtp3.TimerFunc(s.balance))
	}
}
