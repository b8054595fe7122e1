package m3ua

import (
	"errors"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

const (
	// maxAffected is the most destinations that we put in one message.
	maxAffected = 256
	// maxAsked is the most destinations or ranges that a peer other than a gateway may name at once.
	maxAsked = 1024
	// reportPeriod and maxReports limit the answers to undeliverable DATA.
	reportPeriod = time.Second
	maxReports   = 64
)

// receiveNetwork handles signalling network management: news of destinations, and requests for it.
func (a *association) receiveNetwork(m *Message) *refusal {
	l, unknown := a.link, a.unknownContexts(m.Contexts)
	switch role := l.cfg.Role; {
	case !a.own.up && !a.peer.up,
		role == ASP && m.Type == DAUD,
		role == Gateway && m.Type != DAUD && m.Type != SCON:
		return unexpected(m)
	case !l.knows(m.Appearance):
		return refuse(InvalidNetworkAppearance)
	case len(unknown) > 0:
		return refuse(InvalidRoutingContext, unknown...)
	case m.Type == DUPU && (len(m.Affected) > 1 || m.Affected[0].Mask != 0),
		role != ASP && len(m.Affected) > maxAsked,
		m.Congestion.Value > 3:
		return refuse(InvalidParameterValue)
	case m.Type == DAUD:
		a.answerAudit(m)
		return nil
	}
	if l.uplink != nil {
		indicate(l.uplink.port, m)
	}
	for _, mb := range a.peer.memberships {
		indicate(mb.server.port, m)
	}
	return nil
}

func (a *association) unknownContexts(contexts []RoutingContext) []RoutingContext {
	if a.own.up && a.own.concerns(contexts) {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(contexts), func(rc RoutingContext) bool { return a.peer.serverFor(rc) != nil })
}

// indicate passes a message's news to a port, for each of its destinations that is affected.
func indicate(port *mtp3.Port, m *Message) {
	var s mtp3.Status
	switch m.Type {
	case DUNA:
		s.Kind = mtp3.Paused
	case DAVA:
		s.Kind = mtp3.Resumed
	case DUPU:
		s.Kind, s.Service = mtp3.UserUnavailable, m.User.Value.Service
	case SCON:
		if m.Congestion == Some[CongestionLevel](0) {
			return // congestion has ended
		}
		s.Kind = mtp3.Congested
	}
	for _, s.Destination = range port.Destinations() {
		switch {
		case !covers(m.Affected, s.Destination):
		case m.Type == DRST: // it is used only if no other way is left (RFC 4666, 3.4.6)
			port.SetTransfer(s.Destination, mtp3.Restricted)
		default:
			port.Indicate(s)
		}
	}
}

// auditDestinations asks a gateway about all the link's destinations, or about the unavailable ones.
func (r *requester) auditDestinations(all bool) {
	l := r.link
	if !r.active || l.cfg.Role != ASP || l.cfg.Timers.Audit < 0 {
		return
	}
	var asked []Destination
	for _, pc := range l.uplink.port.Destinations() {
		if all || l.uplink.port.Prohibited(pc) {
			asked = append(asked, Destination{Code: pc})
		}
	}
	r.sendNetwork(Message{Type: DAUD, Appearance: l.cfg.Appearance, Contexts: listOf(r.context())}, asked, droppable)
	l.point.Start(&r.audit, l.cfg.Timers.Audit, r)
}

// sendNetwork sends as many copies of m as the affected destinations need.
func (a *association) sendNetwork(m Message, affected []Destination, p priority) {
	for m.Affected = range slices.Chunk(affected, maxAffected) {
		a.send(&m, p)
	}
}

// serves reports whether a message for pc would be taken or passed on.
func (l *Link) serves(pc mtp3.PointCode) bool {
	return pc == l.point.Code() || l.point.Relays() && l.point.Reachable(pc)
}

func (a *association) answerAudit(m *Message) {
	l := a.link
	var available, restricted, unavailable []Destination
	sort := func(pc mtp3.PointCode) {
		switch {
		case !l.serves(pc):
			unavailable = append(unavailable, Destination{Code: pc})
		case l.point.Restricted(pc):
			restricted = append(restricted, Destination{Code: pc})
		default:
			available = append(available, Destination{Code: pc})
		}
	}
	var ranges []Destination
	for _, d := range m.Affected {
		if d.Mask == 0 {
			sort(d.Code)
		} else {
			ranges = append(ranges, d)
		}
	}
	if len(ranges) > 0 {
		known := append(l.point.Destinations(), l.point.Code())
		for _, pc := range known {
			if covers(ranges, pc) {
				sort(pc)
			}
		}
		for _, d := range ranges {
			if !slices.ContainsFunc(known, d.Contains) {
				unavailable = append(unavailable, d)
			}
		}
	}
	contexts := m.Contexts
	if active := a.peer.activeContexts(); len(contexts) == 0 && len(active) > 1 { // RFC 4666, 3.4.1
		contexts = active
	}
	a.sendNetwork(Message{Type: DUNA, Appearance: m.Appearance, Contexts: contexts}, unavailable, droppable)
	a.sendNetwork(Message{Type: DAVA, Appearance: m.Appearance, Contexts: contexts}, available, droppable)
	a.sendNetwork(Message{Type: DRST, Appearance: m.Appearance, Contexts: contexts}, restricted, droppable)
}

// announce passes a transfer point's news to the active peers that it concerns.
func (l *Link) announce(s mtp3.Status) {
	var m Message
	p := essential
	switch s.Kind {
	case mtp3.Paused:
		m.Type = DUNA
	case mtp3.Resumed:
		m.Type = DAVA
		delete(l.restricted, s.Destination)
	case mtp3.Congested:
		m.Type, p = SCON, droppable
	case mtp3.UserUnavailable:
		m.Type, p, m.User = DUPU, droppable, Some(UserCause{Service: s.Service})
	}
	l.broadcast(m, s.Destination, p)
}

// announceRestriction sends DRST when the way to a destination becomes restricted, and DAVA when that ends (RFC 4666, 3.4.6).
// One that returns restricted gets its DAVA first, since an ASP may ignore DRST.
func (l *Link) announceRestriction(pc mtp3.PointCode) {
	is, was := l.point.Restricted(pc), l.restricted[pc]
	switch {
	case is && !was:
		l.restricted[pc] = true
		l.broadcast(Message{Type: DRST}, pc, essential)
	case was && !is:
		delete(l.restricted, pc)
		if l.point.Reachable(pc) {
			l.broadcast(Message{Type: DAVA}, pc, essential)
		}
	}
}

// broadcast sends news of a destination to the active peers of every server but its own.
func (l *Link) broadcast(m Message, pc mtp3.PointCode, p priority) {
	for _, as := range l.servers {
		if slices.Contains(as.Destinations, pc) {
			continue
		}
		for _, mb := range as.active {
			mb.sendNetwork(m, []Destination{{Code: pc}}, p)
		}
	}
}

func (mb *member) sendNetwork(m Message, affected []Destination, p priority) {
	m.Appearance, m.Contexts = mb.appearance, listOf(mb.context)
	mb.peer.sendNetwork(m, affected, p)
}

// reportUnreachable tells a newly active peer which destinations it cannot reach through us.
func (mb *member) reportUnreachable() {
	l := mb.server.link
	if l.cfg.Role != Gateway || !l.point.Relays() {
		return
	}
	var unreachable []Destination
	for _, pc := range l.point.Destinations() {
		if !l.serves(pc) && !slices.Contains(mb.server.Destinations, pc) {
			unreachable = append(unreachable, Destination{Code: pc})
		}
	}
	mb.sendNetwork(Message{Type: DUNA}, unreachable, essential)
}

// reportUndelivered tells an ASP why its DATA went no further.
func (a *association) reportUndelivered(d *Data, cause error) {
	m := Message{Type: DUNA, Appearance: d.Appearance}
	switch {
	case errors.Is(cause, mtp3.ErrCongested):
		m.Type = SCON
	case errors.Is(cause, mtp3.ErrNoUser):
		m.Type, m.User = DUPU, Some(UserCause{Cause: UserUnequipped, Service: d.Payload.Service})
	case a.link.serves(d.Payload.DPC):
		return // only this message has no route
	}
	if a.reports.allow(report{m.Type, d.Payload.DPC, m.User.Value.Service}) {
		m.Contexts = listOf(d.Context)
		a.sendNetwork(m, []Destination{{Code: d.Payload.DPC}}, droppable)
	}
}

type report struct {
	kind        Type
	destination mtp3.PointCode
	service     mtp3.Service
}

// reportLimiter lets each report through once in a period.
type reportLimiter struct {
	since time.Time
	made  []report
}

func (l *reportLimiter) allow(r report) bool {
	if time.Since(l.since) >= reportPeriod {
		l.since, l.made = time.Now(), l.made[:0]
	}
	if len(l.made) >= maxReports || slices.Contains(l.made, r) {
		return false
	}
	l.made = append(l.made, r)
	return true
}
