package labfile

import (
	"slices"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
)

// firstHops returns the neighbours of from that start a shortest path to a goal.
// A path may pass only through nodes that relay.
func firstHops(from *Node, neighbours func(*Node) []*Node, relays, goal func(*Node) bool) []*Node {
	type path struct{ first, last *Node }
	var level []path
	for _, n := range neighbours(from) {
		level = append(level, path{n, n})
	}
	seen := map[path]bool{}
	for len(level) > 0 {
		var hops []*Node
		var next []path
		for _, p := range level {
			if p.last == from || seen[p] {
				continue
			}
			seen[p] = true
			if goal(p.last) && !slices.Contains(hops, p.first) {
				hops = append(hops, p.first)
			}
			if relays(p.last) {
				for _, n := range neighbours(p.last) {
					next = append(next, path{p.first, n})
				}
			}
		}
		if len(hops) > 0 {
			return hops
		}
		level = next
	}
	return nil
}

// farEnds returns the far end of each link or trunk that n is an end of.
func farEnds[T interface{ Other(*Node) *Node }](n *Node, all []T) (peers []*Node) {
	for _, v := range all {
		if peer := v.Other(n); peer != nil {
			peers = append(peers, peer)
		}
	}
	return peers
}

func (l *Lab) linked(n *Node) []*Node { return farEnds(n, l.Links) }

// trunked returns the nodes that n has circuits or a SIP trunk to.
func (l *Lab) trunked(n *Node) []*Node { return append(farEnds(n, l.Circuits), l.SIPNeighbours(n)...) }

// Linked reports whether a link joins two nodes.
func (l *Lab) Linked(a, b *Node) bool { return slices.Contains(l.linked(a), b) }

// HaveCircuits reports whether there are circuits between two nodes.
func (l *Lab) HaveCircuits(a, b *Node) bool { return slices.Contains(farEnds(a, l.Circuits), b) }

// signallingHops returns the neighbours through which from sends to to. Only STPs relay.
func (l *Lab) signallingHops(from, to *Node) []*Node {
	return firstHops(from, l.linked, func(n *Node) bool { return n.Can(Transfer) }, func(n *Node) bool { return n == to })
}

// Signals reports whether from can send messages to to.
func (l *Lab) Signals(from, to *Node) bool { return len(l.signallingHops(from, to)) > 0 }

// Behind returns the point codes that one end of a link reaches through it.
func (l *Lab) Behind(k *Link, end *Node) []mtp3.PointCode {
	peer := k.Other(end)
	codes := []mtp3.PointCode{peer.Code}
	for _, n := range l.Nodes {
		if peer.Can(Transfer) && n != peer && n != end && slices.Contains(l.signallingHops(end, n), peer) {
			codes = append(codes, n.Code)
		}
	}
	return codes
}

// Translator returns the STP that translates n's global titles, or nil if it has no link to one.
func (l *Lab) Translator(n *Node) *Node {
	return first(l.linked(n), func(peer *Node) bool { return peer.Can(Transfer) })
}

// callHops returns the exchanges through which from sends calls to a goal in a
// network. Transit exchanges relay, and so do those of the two networks themselves.
func (l *Lab) callHops(from *Node, to *Network, goal func(*Node) bool) []*Node {
	via := from.Exchange.Via.Node
	if via != nil && to != from.Network {
		return []*Node{via}
	}
	relays := func(n *Node) bool {
		return n.Can(RouteCalls) && !n.IsWorker() && (n.Network == nil || n.Network == to || n.Network == from.Network)
	}
	return firstHops(from, l.trunked, relays, goal)
}

// Routes returns an exchange's routes: the shortest ways over the circuits to each
// network, and then the file's own. Those for a range have no HLR yet.
func (l *Lab) Routes(n *Node) []gmsc.Route {
	if n.AtEdge() { // its router names the neighbour
		return nil
	}
	var routes routeList
	for _, net := range l.Networks {
		serving := net.Serving()
		if !net.Roaming.IsZero() && serving != n {
			routes.add(gmsc.ByRoaming, net.Roaming, codesOf(l.callHops(n, net, func(o *Node) bool { return o == serving })))
		}
		if net == n.Network {
			continue
		}
		hops := codesOf(l.callHops(n, net, func(o *Node) bool { return slices.Contains(net.Gateways, o) }))
		routes.add(gmsc.ByRN, net.RN, hops)
		routes.all = slices.Grow(routes.all, len(net.Ranges))
		for _, r := range net.Ranges {
			routes.add(gmsc.ByRange, r.Digits, hops)
		}
	}
	if via := n.Exchange.Via.Node; via != nil {
		routes.replace(gmsc.ByDefault, number.Digits{}, []*Node{via})
	}
	routes.replace(gmsc.ByDefault, number.Digits{}, nodesOf(n.Exchange.DefaultRoute))
	for _, r := range n.Exchange.Routes {
		if !r.RN.IsZero() {
			routes.replace(gmsc.ByRN, r.RN, nodesOf(r.To))
		}
		for _, prefix := range r.prefixes {
			routes.replace(gmsc.ByRange, prefix, nodesOf(r.To))
		}
	}
	return routes.list()
}

// routeList gathers an exchange's routes.
type routeList struct {
	all []gmsc.Route
	// latest is the place of each route that replaces any before it.
	latest map[routeKey]int
}

type routeKey struct {
	kind   gmsc.RouteKind
	prefix number.Digits
}

func (t *routeList) add(kind gmsc.RouteKind, prefix number.Digits, peers []mtp3.PointCode) {
	if len(peers) > 0 {
		t.all = append(t.all, gmsc.Route{Kind: kind, Prefix: prefix, Peers: peers})
	}
}

func (t *routeList) replace(kind gmsc.RouteKind, prefix number.Digits, peers []*Node) {
	if len(peers) == 0 {
		return
	}
	if t.latest == nil {
		t.latest = map[routeKey]int{}
	}
	t.latest[routeKey{kind, prefix}] = len(t.all)
	t.add(kind, prefix, codesOf(peers))
}

func (t *routeList) list() []gmsc.Route {
	kept := t.all[:0]
	for i, r := range t.all {
		latest, replaced := t.latest[routeKey{r.Kind, r.Prefix}]
		if !replaced || latest == i {
			kept = append(kept, r)
		}
	}
	return kept
}

func codesOf(nodes []*Node) (codes []mtp3.PointCode) {
	for _, n := range nodes {
		codes = append(codes, n.Code)
	}
	return codes
}

func nodesOf(refs []Ref) []*Node {
	nodes := make([]*Node, len(refs))
	for i, r := range refs {
		nodes[i] = r.Node
	}
	return nodes
}
