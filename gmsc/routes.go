package gmsc

import (
	"fmt"

	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/number"
)

// route is a Route, ready for use.
type route struct {
	prefix      Digits
	trunks      []trunk
	hlr         query.Resolver
	portedShare float64
}

type routeTable struct {
	byKind [ByDefault + 1]prefixTable
}

// prefixTable finds the route with the longest matching prefix.
type prefixTable struct{ number.PrefixMap[*route] }

func (t *prefixTable) match(d Digits) *route {
	r, _ := t.Match(d)
	return r
}

// find returns the route of a kind for d, or else the default route, or nil.
func (t *routeTable) find(kind RouteKind, d Digits) *route {
	if r := t.byKind[kind].match(d); r != nil {
		return r
	}
	return t.byKind[ByDefault].match(Digits{})
}

func (x *Exchange) addRoute(r Route) error {
	if r.Kind > ByDefault || r.Prefix.IsZero() != (r.Kind == ByDefault) {
		return fmt.Errorf("route %q: a default route has no prefix, and every other route has one", r.Prefix)
	}
	table := &x.routes.byKind[r.Kind]
	if _, twice := table.Get(r.Prefix); twice {
		return fmt.Errorf("route %q is given twice", r.Prefix)
	}
	added := &route{prefix: r.Prefix, hlr: r.HLR}
	for _, peer := range r.Peers {
		t := x.trunkTo(peer)
		if t == nil {
			return fmt.Errorf("route %q: there are no circuits to point code %s", r.Prefix, peer)
		}
		added.trunks = append(added.trunks, t)
	}
	for _, address := range r.SIPPeers {
		t := x.sip.byAddress[address]
		if t == nil {
			return fmt.Errorf("route %q: there is no SIP peer at %s", r.Prefix, address)
		}
		added.trunks = append(added.trunks, t)
	}
	table.Set(r.Prefix, added)
	return nil
}

// leadingRN returns the RN, among those that the exchange knows, that d starts with.
func (x *Exchange) leadingRN(d Digits) (rn Digits, ok bool) {
	if r := x.routes.byKind[ByRN].match(d); r != nil {
		rn = r.prefix
	}
	if own := x.cfg.RN; own.Len() > rn.Len() && d.HasPrefix(own) {
		rn = own
	}
	return rn, !rn.IsZero()
}
