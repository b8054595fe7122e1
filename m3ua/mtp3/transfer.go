package mtp3

import "slices"

// This file has what route management (Q.704 §13) needs of a point and its ports.

// Transfer is the state of the way to a destination, as TFA, TFR and TFP tell it.
type Transfer uint8

// The states.
const (
	Allowed Transfer = iota
	// Restricted is usable, but only if no allowed way is left.
	Restricted
	Prohibited
)

// Network returns the network indicator of the point's messages. It may be called outside a turn.
func (p *Point) Network() Network { return p.cfg.Network }

// WatchRoutes has f told, at the end of the turn, of each destination whose routes may have changed, until stop is called.
// That follows any [Status] which the change causes.
func (p *Point) WatchRoutes(f func(PointCode)) (stop func()) {
	p.routeWatchers = append(p.routeWatchers, &f)
	return func() {
		p.routeWatchers = slices.DeleteFunc(slices.Clone(p.routeWatchers), func(w *func(PointCode)) bool { return w == &f })
	}
}

func (p *Point) routesChanged(dpc PointCode) {
	if len(p.routeWatchers) == 0 {
		return
	}
	p.Later(func() {
		for _, w := range p.routeWatchers {
			(*w)(dpc)
		}
	})
}

// Restricted reports whether dpc can be reached, but only by ways that their far ends have called restricted.
func (p *Point) Restricted(dpc PointCode) bool {
	return p.Reachable(dpc) && p.routes[dpc].best[0].routes[dpc].restricted
}

// Carriers returns the carriers of all the routes to dpc, usable or not.
func (p *Point) Carriers(dpc PointCode) (carriers []Carrier) {
	if set := p.routes[dpc]; set != nil {
		for _, r := range set.all {
			carriers = append(carriers, r.port.carrier)
		}
	}
	return carriers
}

// CarryManagement says that the carrier is a link set, on which a transfer point passes MTP3's own messages on.
// For a destination behind any other port, it indicates the [Status] that statusOf finds in such a message, if any.
func (pt *Port) CarryManagement(statusOf func(Message) (Status, bool)) { pt.statusOf = statusOf }

// Transfer returns what the far end has said of its way to dpc.
func (pt *Port) Transfer(dpc PointCode) Transfer {
	switch r := pt.routes[dpc]; {
	case r == nil || r.prohibited:
		return Prohibited
	case r.restricted:
		return Restricted
	}
	return Allowed
}

// SetTransfer takes what the far end says of its way to dpc, if that is behind this port.
func (pt *Port) SetTransfer(dpc PointCode, t Transfer) {
	if r := pt.routes[dpc]; r != nil {
		r.prohibited, r.restricted = t == Prohibited, t == Restricted
		pt.point.reconsider(dpc)
	}
}

// Offer returns what a transfer point has to tell this port's far end about dpc. That is Prohibited if there is no way,
// or if the way is through that far end. It is Restricted if the way is restricted, or of a worse rank than the normal one.
func (pt *Port) Offer(dpc PointCode) Transfer {
	p := pt.point
	set := p.routes[dpc]
	switch {
	case dpc == p.cfg.Code:
		return Allowed
	case !p.Reachable(dpc) || slices.Contains(set.best, pt):
		return Prohibited
	}
	used := set.best[0].routes[dpc]
	if used.restricted || slices.ContainsFunc(set.all, func(r *route) bool { return r.rank < used.rank }) {
		return Restricted
	}
	return Allowed
}

// Reroute sends a message that the carrier could not, by another port. The error is ErrUnreachable or ErrCongested.
func (pt *Port) Reroute(m Message) error { return pt.point.forward(m, pt) }

// Intercept shows f each message that a transfer point is about to pass on to a destination in reach.
// If f reports that it has taken the message, the point does no more with it. Nil ends that.
func (p *Point) Intercept(f func(Message) (taken bool)) { p.intercept = f }

// Forward sends a message with the label that it has, such as one that was intercepted. The error is ErrUnreachable or ErrCongested.
func (p *Point) Forward(m Message) error {
	p.checkTurn()
	return p.forward(m, nil)
}

// relay passes a message on at a transfer point.
func (pt *Port) relay(m Message) error {
	p := pt.point
	if p.intercept != nil && p.choose(m.Label, pt) != nil && p.intercept(m) {
		return nil
	}
	if !m.Service.Internal() || pt.statusOf == nil {
		return p.forward(m, pt)
	}
	next := p.choose(m.Label, pt)
	if next == nil || next.statusOf != nil {
		return p.forward(m, pt)
	}
	if s, ok := pt.statusOf(m); ok {
		pt.Indicate(s)
	}
	return nil
}
