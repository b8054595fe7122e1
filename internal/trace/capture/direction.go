package capture

import (
	"net/netip"
	"slices"
	"time"
)

// Limits on following sequence numbers.
const (
	maxDirections = 1 << 12
	// maxGaps is kept for each direction. The oldest two then become one.
	maxGaps = 1 << 10
	// maxHashes is how far back a direction remembers what each number held.
	maxHashes = 1 << 12
)

// Direction is one direction of a link that numbers its frames, and what the numbers say of the
// capture. Its [Reader] updates it with each frame.
type Direction struct {
	// Protocol is what numbers the frames: "SCTP", "TCP" or "MTP2".
	Protocol string
	// Src and Dst are the addresses of its first frame. They are zero on a link without IP.
	Src, Dst netip.AddrPort
	// FromStart says that nothing was sent before the first frame that the capture has.
	FromStart bool
	// Unnumbered says that numbers were used twice, as in a made-up capture, so loss may not show.
	Unnumbered bool
	// Acknowledged says that the capture has acknowledgements from the other end.
	Acknowledged bool
	// First and Last are the times of its first and latest frames.
	First, Last time.Time
	// Gaps are in the order in which they were found. Lost counts the frames that are still
	// missing from them. In TCP each gap counts as one.
	Gaps []Gap
	Lost int

	// next is the number that is due, and acknowledged the first that the other end has not acknowledged.
	next, acknowledged uint32
	// hashes has those of the latest numbers, by their distance from first. Zero stands for a frame not yet had.
	first  uint32
	hashes []uint32
	m2pa   m2paState
}

// Gap is a place at which frames were missing. Some may have come later, out of their order.
type Gap struct {
	// From is the time of the frame before it. Until is that of the frame after it, or of the last that came late.
	From, Until time.Time
	// Frame is the number of the frame after it.
	Frame int

	start, length uint32
}

// Unseen returns how many frames the other end has acknowledged beyond the last that the capture has.
func (d *Direction) Unseen() int {
	if !d.Acknowledged || d.Unnumbered {
		return 0
	}
	unseen := max(0, int(int32(d.acknowledged-d.next)))
	if d.Protocol == "TCP" {
		return min(unseen, 1)
	}
	return unseen
}

func newDirection(protocol string, at *Record, next uint32) *Direction {
	return &Direction{Protocol: protocol, Src: at.Src, Dst: at.Dst, First: at.Time, Last: at.Time, first: next, next: next}
}

func (d *Direction) addGap(g Gap, lost uint32) {
	if len(d.Gaps) == maxGaps {
		d.Gaps[1].From, d.Gaps[1].Frame = d.Gaps[0].From, d.Gaps[0].Frame
		d.Gaps = d.Gaps[1:]
	}
	d.Gaps = append(d.Gaps, g)
	d.Lost += int(lost)
}

// The hashes that stand for no contents.
const (
	hashMissing = iota
	hashCut
)

func contentHash(hash uint64) uint32 { return uint32(hash) | 2 }

// receive takes the frame with a 32-bit number, and reports whether the capture has shown it already.
func (d *Direction) receive(number, hash uint32, at *Record) (repeat bool) {
	const maxJump = 1 << 24 // further than this, the numbering has started again
	ahead := int32(number - d.next)
	switch {
	case ahead > maxJump || ahead < -maxJump:
		d.addGap(Gap{From: d.Last, Until: at.Time, Frame: at.Number}, 0)
		d.first, d.next, d.hashes = number, number, nil
	case ahead < 0:
		return d.receiveLate(number, hash, at)
	case ahead > 0:
		d.addGap(Gap{d.Last, at.Time, at.Number, d.next, uint32(ahead)}, uint32(ahead))
		for back := min(uint32(ahead), maxHashes); back > 0; back-- {
			*d.slot(number - back) = hashMissing
		}
	}
	*d.slot(number) = hash
	d.next, d.Last = number+1, at.Time
	return false
}

func (d *Direction) slot(number uint32) *uint32 {
	i := int((number - d.first) % maxHashes)
	if i >= len(d.hashes) {
		d.hashes = append(d.hashes, make([]uint32, i+1-len(d.hashes))...)
	}
	return &d.hashes[i]
}

func (d *Direction) receiveLate(number, hash uint32, at *Record) (repeat bool) {
	gap := slices.IndexFunc(d.Gaps, func(g Gap) bool { return number-g.start < g.length })
	if d.next-number > maxHashes {
		return gap < 0
	}
	slot := d.slot(number)
	old := *slot
	switch {
	case old == hash || hash == hashCut && old != hashMissing:
		return true
	case old == hashMissing && gap >= 0:
		d.Lost--
		d.Gaps[gap].Until = at.Time
	case old == hashMissing: // it is from before the first frame, which a probe with another clock has shown
		d.addGap(Gap{From: d.First, Until: at.Time, Frame: at.Number}, 0)
	case old != hashCut:
		d.Unnumbered, d.Last = true, at.Time
	}
	*slot = hash
	return false
}
