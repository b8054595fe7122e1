package mtp3

import (
	"maps"
	"slices"
)

// maxLearnt is the most routes that one port learns from traffic.
const maxLearnt = 1024

// Carrier takes messages toward other points: an M3UA link or application server, or a link set.
type Carrier interface {
	// Send is called in a turn. It must not block or keep m.Data. Its error
	// is ErrUnreachable or ErrCongested.
	Send(m Message) error
}

// Rank orders the routes to a destination: the lowest usable rank carries the
// traffic, and routes of equal rank share it by SLS.
type Rank uint8

// Port is the place where a Carrier meets a Point. It starts down, with no routes.
type Port struct {
	point   *Point
	carrier Carrier
	routes  map[PointCode]*route
	up      bool
	learn   bool
	// statusOf is set by CarryManagement.
	statusOf func(Message) (Status, bool)
}

// Attach adds a carrier to the point.
func (p *Point) Attach(c Carrier) *Port {
	return &Port{point: p, carrier: c, routes: map[PointCode]*route{}}
}

// Learn makes the port a way back to whoever sends through it, for a server
// that does not know its clients' point codes. A reply sent in the turn that
// delivered its request takes this port, even if two clients share a point code.
// A port learns up to 1,024 routes, and forgets them when it goes down.
func (pt *Port) Learn() { pt.learn = true }

// AddRoute makes the port a way to dpc. It does nothing if it has been called for dpc before.
func (pt *Port) AddRoute(dpc PointCode, rank Rank) {
	if r := pt.routes[dpc]; r != nil && r.learnt {
		r.learnt, r.rank = false, rank
		pt.point.reconsider(dpc)
	}
	pt.add(dpc, route{rank: rank})
}

func (pt *Port) add(dpc PointCode, r route) {
	if pt.routes[dpc] != nil {
		return
	}
	set := pt.point.routes[dpc]
	if set == nil {
		set = new(routeSet)
		pt.point.routes[dpc] = set
		pt.point.declared[dpc%declaredSize] = true
	}
	r.port = pt
	pt.routes[dpc], set.all = &r, append(set.all, &r)
	pt.point.reconsider(dpc)
}

// RemoveRoute undoes AddRoute.
func (pt *Port) RemoveRoute(dpc PointCode) {
	r := pt.routes[dpc]
	if r == nil {
		return
	}
	delete(pt.routes, dpc)
	set := pt.point.routes[dpc]
	set.all = slices.DeleteFunc(set.all, func(o *route) bool { return o == r })
	pt.point.reconsider(dpc)
}

// Destinations returns, in order, the point codes that the port is a way to.
func (pt *Port) Destinations() []PointCode { return slices.Sorted(maps.Keys(pt.routes)) }

// Prohibited reports whether the far end has said that it cannot reach dpc.
func (pt *Port) Prohibited(dpc PointCode) bool {
	r := pt.routes[dpc]
	return r != nil && r.prohibited
}

// Detach removes the port and its routes from the point.
func (pt *Port) Detach() {
	pt.up = false
	for _, dpc := range pt.Destinations() {
		pt.RemoveRoute(dpc)
	}
}

// SetUp says whether the carrier can take traffic. Going down forgets which
// destinations the far end had paused.
func (pt *Port) SetUp(up bool) {
	pt.up = up
	for _, dpc := range pt.Destinations() {
		r := pt.routes[dpc]
		if !up && r.learnt {
			pt.RemoveRoute(dpc)
			continue
		}
		r.prohibited, r.restricted = r.prohibited && up, r.restricted && up
		pt.point.reconsider(dpc)
	}
}

// Indicate takes the far end's news about a destination behind this port. News
// about any other destination is ignored.
func (pt *Port) Indicate(s Status) {
	r := pt.routes[s.Destination]
	switch {
	case r == nil:
	case s.Kind == Paused:
		pt.SetTransfer(s.Destination, Prohibited)
	case s.Kind == Resumed:
		pt.SetTransfer(s.Destination, Allowed)
	default:
		pt.point.announce(s)
	}
}

// Deliver takes a message that has arrived: it goes to its user part or, at a
// transfer point, on toward its destination. The error, for the carrier to
// answer in its own way, is ErrNoUser, ErrUnreachable or ErrCongested.
func (pt *Port) Deliver(m Message) error {
	p := pt.point
	p.received.Inc()
	if m.Network != p.cfg.Network {
		p.warnOfNetwork(m.Label)
	}
	if max(m.OPC, m.DPC) > p.cfg.Variant.MaxPointCode() {
		p.warnOfPointCodes(m.Label)
	}
	if m.DPC != p.cfg.Code {
		if p.cfg.Relay {
			return pt.relay(m)
		}
		p.undelivered.Inc()
		return ErrUnreachable
	}
	if int(m.Service) >= len(p.users) || p.users[m.Service] == nil {
		p.undelivered.Inc()
		return ErrNoUser
	}
	if pt.learn {
		if len(pt.routes) < maxLearnt && pt.routes[m.OPC] == nil {
			pt.add(m.OPC, route{learnt: true})
		}
		p.replyPort, p.replyTo = pt, m.OPC
	}
	p.users[m.Service].Transfer(m)
	p.replyPort = nil
	return nil
}
