package dissect

import (
	"net/netip"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// maxReassemblies is how many segmented messages can wait for their rest. The oldest gives way.
const maxReassemblies = 1024

// decoder explains a series of messages, and joins the segments of XUDT among them.
// It is not safe for concurrent use.
type decoder struct {
	variant mtp3.Variant
	partial *simplelru.LRU[segmentKey, *partial]
	// from and to are the ends of the link that the present message is on, if known.
	// They keep apart the two copies that a capture beside an STP has.
	from, to netip.AddrPort
}

type segmentKey struct {
	from, to  netip.AddrPort
	opc, dpc  mtp3.PointCode
	calling   sccp.Address
	reference uint32
}

type partial struct {
	data      []byte
	remaining uint8
}

// newDecoder returns a decoder for one variant.
func newDecoder(v mtp3.Variant) *decoder {
	d := &decoder{variant: v}
	d.partial, _ = simplelru.NewLRU[segmentKey, *partial](maxReassemblies, nil) // fails only on a size below 1
	return d
}

// reassemble takes a segment, and returns the data of the whole once it has it all.
func (d *decoder) reassemble(label mtp3.Label, msg *sccp.Message) []byte {
	s := msg.Segment
	key := segmentKey{d.from, d.to, label.OPC, label.DPC, msg.Calling, s.Reference}
	p, ok := d.partial.Get(key)
	if s.First {
		p = new(partial)
		d.partial.Add(key, p)
	} else if !ok || s.Remaining+1 != p.remaining {
		return nil
	}
	p.data, p.remaining = append(p.data, msg.Data...), s.Remaining
	if p.remaining > 0 {
		return nil
	}
	d.partial.Remove(key)
	return p.data
}
