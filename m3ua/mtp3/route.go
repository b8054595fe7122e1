package mtp3

import (
	"cmp"
	"errors"
	"maps"
	"slices"
)

// Reasons why a message was not sent or not delivered.
var (
	ErrUnreachable = errors.New("destination unreachable")
	ErrCongested   = errors.New("link congested")
	ErrNoUser      = errors.New("user part not equipped")
)

// StatusKind is a kind of news about a destination.
type StatusKind uint8

// The kinds of status, after the MTP-PAUSE, MTP-RESUME and MTP-STATUS primitives.
const (
	Paused          StatusKind = iota + 1 // it cannot be reached
	Resumed                               // it can be reached
	Congested                             // the way to it is congested
	UserUnavailable                       // one of its user parts is not there
)

// Status is news about a destination.
type Status struct {
	Kind        StatusKind
	Destination PointCode
	// Service is the user part that UserUnavailable speaks of.
	Service Service
}

// User is a user part, such as ISUP or SCCP. Its methods are called in a turn.
type User interface {
	// Transfer hands over a message for this point.
	Transfer(Message)
	// Status gives news about a destination.
	Status(Status)
}

const declaredSize = 1 << 14

// router is a Point's routing state.
type router struct {
	users    [16]User
	watchers []*func(Status)
	routes   map[PointCode]*routeSet
	// routeWatchers are those of WatchRoutes.
	routeWatchers []*func(PointCode)
	// declared marks, by their low 14 bits, the point codes that have ever had a route.
	// So peers cannot make it grow, and a clash under ANSI only costs a warning.
	declared [declaredSize]bool
	// replyPort is the learning port that is delivering a message from replyTo.
	replyPort *Port
	replyTo   PointCode
	// otherNetworks marks the network indicators that have been warned of.
	otherNetworks [NationalSpare + 1]bool
	// warnedOfVariant is set once the log has told of ANSI point codes at an ITU point.
	warnedOfVariant bool

	sent, received, unsent, undelivered *Counter
}

// routeSet holds the ways to one destination.
type routeSet struct {
	all  []*route
	best []*Port // the usable ports of the best rank
}

type route struct {
	port       *Port
	rank       Rank
	prohibited bool
	restricted bool
	learnt     bool
}

// cost orders the usable routes: a restricted one comes after all others.
func (r *route) cost() int {
	if r.restricted {
		return 1<<8 + int(r.rank)
	}
	return int(r.rank)
}

func (p *Point) initRouter() {
	p.routes = map[PointCode]*routeSet{}
	p.sent, p.received = p.Counter("mtp3_sent"), p.Counter("mtp3_received")
	p.unsent, p.undelivered = p.Counter("mtp3_unsent"), p.Counter("mtp3_undelivered")
}

// Bind makes u the user part for a service, from 0 to 15.
func (p *Point) Bind(s Service, u User) { p.users[s] = u }

// Watch has f told each Status, as user parts are, until stop is called.
func (p *Point) Watch(f func(Status)) (stop func()) {
	p.watchers = append(p.watchers, &f)
	return func() {
		p.watchers = slices.DeleteFunc(slices.Clone(p.watchers), func(w *func(Status)) bool { return w == &f })
	}
}

// Reachable reports whether there is a usable route to dpc.
func (p *Point) Reachable(dpc PointCode) bool {
	set := p.routes[dpc]
	return set != nil && len(set.best) > 0
}

// HasRoute reports whether there is a route to dpc, usable or not.
func (p *Point) HasRoute(dpc PointCode) bool { return p.routes[dpc] != nil }

// CheckRoute returns nil if dpc is reachable, and otherwise ErrUnreachable. The first
// time that it meets a point code which no link has ever declared, it logs a warning.
func (p *Point) CheckRoute(dpc PointCode) error {
	if p.Reachable(dpc) {
		return nil
	}
	if !p.declared[dpc%declaredSize] {
		p.warn(&p.warnedUndeclared, "mtp3: no link declares the destination: add it to a link's Destinations", "point_code", dpc)
	}
	return ErrUnreachable
}

// Destinations returns, in order, every point code that has a route, usable or not.
func (p *Point) Destinations() []PointCode { return slices.Sorted(maps.Keys(p.routes)) }

// Send sends a user part's message from this point. It never blocks and does not
// keep data. The error is ErrUnreachable (see [Point.CheckRoute]) or ErrCongested.
func (p *Point) Send(dpc PointCode, s Service, sls SLS, data []byte) error {
	return p.SendWithPriority(dpc, s, sls, 0, data)
}

// SendWithPriority is Send with a message priority, from 0 to 3, as ANSI networks use.
func (p *Point) SendWithPriority(dpc PointCode, s Service, sls SLS, priority uint8, data []byte) error {
	p.checkTurn()
	label := Label{OPC: p.cfg.Code, DPC: dpc, Service: s, Network: p.cfg.Network, Priority: priority & 3, SLS: sls}
	err := p.forward(Message{label, data}, nil)
	if err != nil && errors.Is(err, ErrUnreachable) {
		return cmp.Or(p.CheckRoute(dpc), err)
	}
	return err
}

// forward sends m on, but never back through the port that it came from.
func (p *Point) forward(m Message, from *Port) error {
	err := ErrUnreachable
	if port := p.choose(m.Label, from); port != nil {
		err = port.carrier.Send(m)
	}
	if err != nil {
		p.unsent.Inc()
		return err
	}
	p.sent.Inc()
	return nil
}

func (p *Point) choose(l Label, from *Port) *Port {
	if p.replyPort != nil && p.replyTo == l.DPC && p.replyPort != from {
		return p.replyPort
	}
	set := p.routes[l.DPC]
	if set == nil || len(set.best) == 0 {
		return nil
	}
	i := int(l.SLS) % len(set.best)
	if set.best[i] == from {
		i = (i + 1) % len(set.best)
	}
	if set.best[i] == from {
		return nil
	}
	return set.best[i]
}

// reconsider works out the ways to dpc again, and announces a change in reachability.
func (p *Point) reconsider(dpc PointCode) {
	set := p.routes[dpc]
	was := len(set.best) > 0
	set.best = set.best[:0]
	var best int
	for _, r := range set.all {
		if !r.port.up || r.prohibited || len(set.best) > 0 && r.cost() > best {
			continue
		}
		if r.cost() < best {
			set.best = set.best[:0]
		}
		best, set.best = r.cost(), append(set.best, r.port)
	}
	if len(set.all) == 0 {
		delete(p.routes, dpc)
	}
	switch is := len(set.best) > 0; {
	case is && !was:
		p.announce(Status{Kind: Resumed, Destination: dpc})
	case was && !is:
		p.announce(Status{Kind: Paused, Destination: dpc})
	}
	p.routesChanged(dpc)
}

// announce waits for the end of the turn, since a link may learn its news inside a user part's Send.
func (p *Point) announce(s Status) {
	p.Later(func() {
		for _, w := range p.watchers {
			(*w)(s)
		}
		for _, u := range p.users {
			if u != nil {
				u.Status(s)
			}
		}
	})
}
