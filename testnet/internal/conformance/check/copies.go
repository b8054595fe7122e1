package check

import (
	"cmp"
	"hash/maphash"
	"maps"
	"net/netip"
	"slices"
	"time"
)

// copies recognises a message that the capture has shown on another lane. Equal
// messages are common, since circuits are used again, so it keeps the way of each.
type copies struct {
	recent, older map[uint64][]way
	since         instant
}

const (
	waysKept = 64
	hopsKept = 6
)

// way is the hops on which one message has been seen.
type way struct {
	since instant
	n     int
	hops  [hopsKept]hopOf
}

// hopOf is a lane, and the hashes of its hosts. Those are zero on a link without IP.
type hopOf struct {
	lane, probe uint16
	from, to    uint32
	// associated says that the lane is an SCTP association's. Every probe's sight of that has the one lane.
	associated bool
}

// excludes reports whether one message cannot be seen on both hops. It leaves each
// host once and reaches each once, though two probes may see it do so.
func (h hopOf) excludes(other hopOf) bool {
	switch {
	case h.lane == other.lane:
		return true
	case h.from == 0 || other.from == 0:
		return false
	case h.from == other.from && h.to == other.to:
		return h.probe == other.probe || h.associated && other.associated
	}
	return h.from == other.from || h.to == other.to
}

func hopOfMessage(s *seen) hopOf {
	h := hopOf{lane: uint16(s.lane.index), probe: uint16(s.lane.laneKey.probe)}
	h.associated = s.lane.isAssociation()
	src, dst := s.Src, s.Dst
	if !src.IsValid() {
		return h
	}
	// Nodes are told apart by address, or by port where they share a host.
	if src.Addr() != dst.Addr() {
		src, dst = netip.AddrPortFrom(src.Addr(), 0), netip.AddrPortFrom(dst.Addr(), 0)
	}
	h.from, h.to = uint32(maphash.Comparable(seed, src))|1, uint32(maphash.Comparable(seed, dst))|1
	return h
}

// ways returns the recent ways of a message, which the caller stores again.
func (c *copies) ways(key uint64, now instant) []way {
	if c.recent == nil || len(c.recent) >= maxRemembered || now.sub(c.since) > stepWait {
		c.recent, c.older, c.since = map[uint64][]way{}, c.recent, now
	}
	ways, ok := c.recent[key]
	if !ok {
		ways = c.older[key]
	}
	for len(ways) > 0 && (now.sub(ways[0].since) > stepWait || len(ways) == waysKept) {
		ways = ways[1:]
	}
	return ways
}

func (c *copies) isCopy(s *seen) bool {
	key, hop := s.content(), hopOfMessage(s)
	if !s.hasLabel() { // it goes no further than its link
		key = mix(key, uint64(s.lane.link.lanes[0].index))
	}
	ways := c.ways(key, s.at)
	for i := range ways {
		if w := &ways[i]; w.n < hopsKept && !slices.ContainsFunc(w.hops[:w.n], hop.excludes) {
			w.hops[w.n] = hop
			w.n++
			return true
		}
	}
	c.recent[key] = append(ways, way{s.at, 1, [hopsKept]hopOf{hop}})
	return false
}

// isRepeat recognises a datagram of ENUM that has been seen already. Its ID and its port make each one unique.
func (c *copies) isRepeat(s *seen) bool {
	key, at := mix(maphash.Bytes(seed, s.Payload), maphash.Comparable(seed, ends{src: s.Src, dst: s.Dst})), instantOf(s.Time)
	if len(c.ways(key, at)) > 0 {
		return true
	}
	c.recent[key] = []way{{since: at}}
	return false
}

// isRepeat reports whether the capture has shown a message already.
func (c *checker) isRepeat(s *seen) bool {
	switch {
	case s.echo:
		return true
	case s.class == classENUM, s.class == classSIP: // its copies were left out as they were read
		return false
	case !s.hasLabel():
		return len(s.lane.link.lanes) > 2 && c.copies.isCopy(s)
	}
	return c.carriers[route{s.from, s.to}] != 1 && c.copies.isCopy(s)
}

// probe is an interface whose links have no sequence numbers. If the files of two probes were
// merged into it, each message comes again after a lag, which is the difference of their clocks.
type probe struct{ lag time.Duration }

// echoJitter is how much that lag may vary.
const echoJitter = 100 * time.Microsecond

// findEchoes marks the second probe's copies among the held messages.
func (c *checker) findEchoes() {
	if len(c.probes) == 0 {
		return
	}
	equal := map[*probe]map[uint64][]*seen{}
	for _, s := range c.held {
		p := s.lane.probe
		if p == nil || s.echo || s.echoed {
			continue
		}
		if equal[p] == nil {
			equal[p] = map[uint64][]*seen{}
		}
		key := mix(s.content(), uint64(s.lane.index))
		equal[p][key] = append(equal[p][key], s)
	}
	for p, byContent := range equal {
		groups := slices.SortedFunc(maps.Values(byContent), func(a, b []*seen) int { return cmp.Compare(a[0].number, b[0].number) })
		for _, group := range groups {
			slices.SortStableFunc(group, func(a, b *seen) int { return cmp.Compare(a.at, b.at) })
		}
		if p.lag == 0 {
			p.lag = echoLag(groups)
		}
		if p.lag == 0 {
			continue
		}
		eachEcho(groups, p.lag, func(first, second *seen) {
			if !first.echo {
				first.echoed, second.echo = true, true
			}
		})
	}
}

// echoLag returns the least lag at which nearly all messages come in twos, or 0. Calls that repeat with a period do not: they come in chains.
func echoLag(groups [][]*seen) time.Duration {
	const sampled, tried, fewest = 8, 4, 4
	var lags []time.Duration
	total := 0
	for _, group := range groups {
		total += len(group)
		for _, s := range group[1:min(len(group), 1+tried)] {
			if lag := s.at.sub(group[0].at); len(lags) < sampled*tried && lag <= maxOffset {
				lags = append(lags, max(lag, 1))
			}
		}
	}
	slices.Sort(lags)
	for _, lag := range lags {
		pairs := 0
		eachEcho(groups, lag, func(_, _ *seen) { pairs++ })
		if pairs >= fewest && 10*pairs >= 4*total && 10*pairs <= 6*total {
			return lag
		}
	}
	return 0
}

// eachEcho gives f the equal messages that are a lag apart.
func eachEcho(groups [][]*seen, lag time.Duration, f func(first, second *seen)) {
	for _, group := range groups {
		i := 0
		for j, second := range group {
			for i < j && second.at.sub(group[i].at) > lag+echoJitter {
				i++
			}
			if i < j && second.at.sub(group[i].at) >= lag-echoJitter {
				f(group[i], second)
				i++
			}
		}
	}
}
