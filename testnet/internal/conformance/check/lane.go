package check

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// Limits on what is known of links.
const (
	maxLanes = 1 << 12
	// maxRoutes is kept for a lane. One with more is taken to serve every node.
	maxRoutes = 64
)

// instant is a time in nanoseconds since 1970.
type instant int64

const (
	dawn instant = math.MinInt64 / 4
	dusk instant = math.MaxInt64 / 4
)

// instantOf takes a time that is missing or absurd for the nearest that sums cannot overflow.
func instantOf(t time.Time) instant {
	const latest = int64(dusk) / 1e9
	return instant(min(max(t.Unix(), 0), latest-1)*1e9 + int64(t.Nanosecond()))
}

func (t instant) add(d time.Duration) instant { return t + instant(d) }
func (t instant) sub(u instant) time.Duration { return time.Duration(t - u) }

// lane is one direction of a link, as one probe saw it. Its messages are in order and have one clock.
type lane struct {
	laneKey
	index int
	link  *link
	// forward says that it runs from the first of its link's ends to the second.
	forward bool
	probe   *probe
	routes  []route
	// named is the route of ISUP by which its hosts were last given point codes.
	named route
	// first and last are the times of its messages, by its own clock.
	first, last instant
	// traffic counts the messages with a routing label, and those of SIP and ENUM.
	messages, traffic, unreadable int
	// varied says that not all its messages have the content of the first, which is opening.
	varied  bool
	opening uint64

	// offset is added to its times. anchors counts the pairs of messages that have held it in place.
	offset  time.Duration
	anchors int
	// latest is its last message, while the timeline holds that.
	latest *seen
	// holes are by its own clock.
	holes    [holeKinds]spans
	hasHoles bool
}

type laneKey struct {
	// direction is set on a link with sequence numbers, and the rest on any other.
	direction *capture.Direction
	probe     int
	ends
}

// ends are two sockets, or two point codes on a link without IP.
type ends struct {
	src, dst netip.AddrPort
	route
}

type route struct{ opc, dpc mtp3.PointCode }

func (r route) reverse() route { return route{r.dpc, r.opc} }
func (e ends) reverse() ends   { return ends{e.dst, e.src, e.route.reverse()} }

// link is all the lanes between two ends.
type link struct {
	ends
	lanes []*lane
	// hasQueries and hasISUP say what it has carried.
	hasQueries, hasISUP bool
	// silent is set if traffic was captured in one direction, and nothing at all in the other.
	silent bool
	// judged counts its ISUP messages so far, and doubled those of them that were taken for a second sight of one.
	judged, doubled int
}

// links is what is known of the links of a capture.
type links struct {
	lanes  []*lane
	byKey  map[laneKey]*lane
	byEnds map[ends]*link
	all    []*link
	probes map[int]*probe
	// numbered is byKey for the lanes with a direction, which is quicker to ask.
	numbered map[*capture.Direction]*lane
	// carriers counts the lanes that have carried each route.
	carriers map[route]int
	// crowded says that there were too many lanes, so that the last stands for the rest.
	crowded bool
}

func newLinks() links {
	return links{
		byKey: map[laneKey]*lane{}, byEnds: map[ends]*link{}, probes: map[int]*probe{},
		numbered: map[*capture.Direction]*lane{}, carriers: map[route]int{},
	}
}

func endsOf(a *arrival) ends {
	e := ends{a.Src, a.Dst, route{noPointCode, noPointCode}}
	switch {
	case a.Protocol == capture.DNS, a.Protocol == capture.SIP && a.direction == nil && e.src.Addr() != e.dst.Addr(): // a client may take a new port each time
		e.src, e.dst = netip.AddrPortFrom(e.src.Addr(), 0), netip.AddrPortFrom(e.dst.Addr(), 0)
	case e.src == netip.AddrPort{} && a.labelled:
		e.route = route{a.from, a.to}
	}
	return e
}

func (ls *links) laneOf(a *arrival) *lane {
	d := a.direction
	if l := ls.numbered[d]; l != nil {
		return l
	}
	key := laneKey{d, a.probe, endsOf(a)}
	if l := ls.byKey[key]; l != nil {
		return l
	}
	if len(ls.lanes) == maxLanes {
		ls.crowded = true
		return ls.lanes[maxLanes-1]
	}
	l := &lane{laneKey: key, index: len(ls.lanes), first: instantOf(a.Time)}
	ls.lanes, ls.byKey[key], l.last = append(ls.lanes, l), l, l.first
	if d != nil {
		ls.numbered[d] = l
	} else if a.Protocol != capture.DNS && a.Protocol != capture.SIP {
		if ls.probes[key.probe] == nil {
			ls.probes[key.probe] = new(probe)
		}
		l.probe = ls.probes[key.probe]
	}
	l.link = ls.byEnds[key.ends]
	if l.link == nil {
		l.link = &link{ends: key.ends}
		ls.all, ls.byEnds[key.ends], ls.byEnds[key.reverse()] = append(ls.all, l.link), l.link, l.link
	}
	l.forward, l.link.lanes = l.link.ends == key.ends, append(l.link.lanes, l)
	return l
}

// carries notes a route on a lane, and reports whether it is new there.
func (ls *links) carries(l *lane, r route) bool {
	if len(l.routes) == maxRoutes || slices.Contains(l.routes, r) {
		return false
	}
	l.routes = append(l.routes, r)
	ls.carriers[r]++
	return true
}

// serves reports whether a link has carried a node's messages.
func (k *link) serves(node mtp3.PointCode) bool {
	for _, l := range k.lanes {
		if len(l.routes) == maxRoutes || slices.ContainsFunc(l.routes, func(r route) bool { return r.opc == node || r.dpc == node }) {
			return true
		}
	}
	return false
}

func (k *link) hasRoutes() bool {
	return slices.ContainsFunc(k.lanes, func(l *lane) bool { return len(l.routes) > 0 })
}

func (k *link) hasHoles() bool {
	return slices.ContainsFunc(k.lanes, func(l *lane) bool { return l.hasHoles })
}

// isIdle reports whether a link has carried no step of any call: it shows no traffic, and one of its directions is whole.
func (k *link) isIdle() bool {
	return !slices.ContainsFunc(k.lanes, func(l *lane) bool { return l.traffic > 0 }) &&
		slices.ContainsFunc(k.lanes, func(l *lane) bool { return l.isNumbered() && !l.hasHoles })
}

func (k *link) hasHost(a netip.Addr) bool { return k.src.Addr() == a || k.dst.Addr() == a }

// oneWay returns a lane of a link that has traffic in only that lane's direction, which no other link answers. Otherwise it returns nil.
func (ls *links) oneWay(k *link) *lane {
	var busy *lane
	for _, l := range k.lanes {
		if l.traffic == 0 {
			continue
		}
		answered := slices.ContainsFunc(l.routes, func(r route) bool { return ls.carriers[r.reverse()] > 0 })
		if answered || busy != nil && busy.forward != l.forward {
			return nil
		}
		busy = l
	}
	// Without addresses, a query that goes to an STP and the answer that comes from a database look like two links.
	if k.opc != noPointCode && !k.hasISUP {
		return nil
	}
	return busy
}

// hears reports whether the capture has any sign of one direction of a link.
func (k *link) hears(forward bool) bool {
	return slices.ContainsFunc(k.lanes, func(l *lane) bool {
		return l.forward == forward || l.direction != nil && l.direction.Acknowledged
	})
}

func (l *lane) isNumbered() bool { return l.direction != nil && !l.direction.Unnumbered }

func (l *lane) isAssociation() bool { return l.direction != nil && l.direction.Protocol == "SCTP" }

func (l *lane) lost() int {
	if l.direction == nil {
		return 0
	}
	return l.direction.Lost + l.direction.Unseen()
}

// covers reports whether a frame that was lost during a span would have left a gap in the lane's numbers.
func (l *lane) covers(s span) bool {
	return l.isNumbered() && (l.direction.FromStart || l.first.add(l.offset) <= s.from) && l.last.add(l.offset) >= s.until
}
