package check

import (
	"hash/maphash"
	"net/netip"
	"slices"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/trace/capture"
)

// copies recognises a message that the capture has shown on an earlier hop. Equal
// messages are common, since circuits are used again, so it keeps the way of each.
type copies struct {
	seed maphash.Seed
	ways *simplelru.LRU[uint64, *[waysKept]way]
}

const (
	waysKept = 3
	hopsKept = 4
)

// way is the hops on which one message has been seen, as hashes of their ends.
type way struct {
	since    int64
	hops     int
	from, to [hopsKept]uint32
}

func newCopies() *copies { return &copies{maphash.MakeSeed(), recent[uint64, *[waysKept]way]()} }

func (c *copies) isCopy(f capture.Frame, m mtp3.Message, now time.Time) bool {
	if !f.Src.IsValid() {
		return false
	}
	oldest := now.Add(-stepWait).UnixNano()
	for _, ways, ok := c.ways.GetOldest(); ok && ways[waysKept-1].since < oldest; _, ways, ok = c.ways.GetOldest() {
		c.ways.RemoveOldest()
	}
	key := maphash.Bytes(c.seed, m.Data) ^ maphash.Comparable(c.seed, [2]mtp3.PointCode{m.OPC, m.DPC})
	ways, ok := c.ways.Get(key)
	if !ok {
		ways = new([waysKept]way)
		c.ways.Add(key, ways)
	}
	from, to := c.ends(f.Src, f.Dst)
	for i := range ways {
		// One message leaves each host once, and reaches each once.
		if w := &ways[i]; w.hops > 0 && w.hops < hopsKept && w.since >= oldest &&
			!slices.Contains(w.from[:w.hops], from) && !slices.Contains(w.to[:w.hops], to) {
			w.from[w.hops], w.to[w.hops] = from, to
			w.hops++
			return true
		}
	}
	copy(ways[:], ways[1:])
	ways[waysKept-1] = way{since: now.UnixNano(), hops: 1, from: [hopsKept]uint32{from}, to: [hopsKept]uint32{to}}
	return false
}

// ends tells nodes apart by address, or by port where they share a host.
func (c *copies) ends(src, dst netip.AddrPort) (from, to uint32) {
	if src.Addr() != dst.Addr() {
		src, dst = netip.AddrPortFrom(src.Addr(), 0), netip.AddrPortFrom(dst.Addr(), 0)
	}
	return uint32(maphash.Comparable(c.seed, src)), uint32(maphash.Comparable(c.seed, dst))
}
