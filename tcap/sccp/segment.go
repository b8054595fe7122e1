package sccp

import (
	"errors"
	"fmt"
	"slices"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// MaxData is the most data that a message carries, in 16 segments. Longer addresses leave less.
const MaxData = 3952

const (
	maxSegments = maxRemaining + 1
	// maxSignalling is the size of MTP's signalling information field, with the routing label.
	maxSignalling = 272
	// segmentationPart is the optional part of a segment: code, length, value and the end octet.
	segmentationPart = 2 + segmentationSize + 1
)

// maxMessage returns the size of the longest message that MTP carries.
func maxMessage(v mtp3.Variant) int {
	if v == mtp3.ANSI {
		return maxSignalling - 7
	}
	return maxSignalling - 4
}

// originate sends a local user's message, whole if it fits and else in segments.
func (n *Node) originate(m *Message, to mtp3.PointCode, sls mtp3.SLS) (err error) {
	switch {
	case len(m.Data) == 0:
		return errors.New("sccp: no data to send")
	case len(m.Data) > MaxData:
		return fmt.Errorf("%w: %d octets are more than %d", SegmentationFailure, len(m.Data), MaxData)
	case to == n.point.Code():
		n.loopBack(*m, sls)
		return nil
	case m.Type.long():
		return n.transmit(m, to, sls)
	case len(m.Data) <= maxOctet:
		n.wire, err = m.Append(n.wire[:0], n.variantOf(m))
		if err != nil {
			return err
		}
		if len(n.wire) <= maxMessage(n.variantOf(m)) {
			return n.sendWire(to, sls)
		}
	}
	return n.segment(m, to, sls)
}

// room returns how much data fits in a message with m's type, addresses and segmentation.
func (n *Node) room(m Message) (_ int, err error) {
	m.Data = m.Data[:1]
	n.wire, err = m.Append(n.wire[:0], n.variantOf(&m))
	if err != nil {
		return 0, err
	}
	overhead := len(n.wire) - len(m.Data)
	room := min(maxMessage(n.variantOf(&m))-overhead, maxOctet)
	if m.Segmented { // the pointer to the optional part must reach past the data
		first, count, _ := m.Type.layout()
		room = min(room, maxOctet-(overhead-segmentationPart-(first+count-1)))
	}
	return room, nil
}

func (n *Node) segment(m *Message, to mtp3.PointCode, sls mtp3.SLS) error {
	if m.Type != XUDT {
		m.Type, m.Hops = XUDT, n.cfg.Hops
	}
	n.reference++
	m.Segmented, m.Segment = true, Segment{First: true, InSequence: m.InSequence, Reference: n.reference & maxReference}
	m.InSequence = true
	room, err := n.room(*m)
	if err != nil {
		return err
	}
	data := m.Data
	count := (len(data) + room - 1) / room
	if count > maxSegments {
		return fmt.Errorf("%w: %d octets are more than the %d that fit with these addresses", SegmentationFailure, len(data), room*maxSegments)
	}
	n.count.segmented.Inc()
	for ; count > 0; count-- {
		size := (len(data) + count - 1) / count // none is longer than the first
		m.Data, data, m.Segment.Remaining = data[:size], data[size:], uint8(count-1)
		if err := n.transmit(m, to, sls); err != nil {
			return err
		}
		m.Segment.First, m.ReturnOnError = false, false
	}
	return nil
}

// transmitCut sends a returned message with as much of its data as fits.
func (n *Node) transmitCut(m *Message, to mtp3.PointCode, sls mtp3.SLS) error {
	if m.Type.long() {
		return n.transmit(m, to, sls)
	}
	room, err := n.room(*m)
	if err != nil {
		return err
	}
	m.Data = m.Data[:min(len(m.Data), room)]
	return n.transmit(m, to, sls)
}

type reassemblyKey struct {
	origin    mtp3.PointCode
	calling   Address
	reference uint32
}

// reassembly is a message whose segments are arriving.
type reassembly struct {
	node  *Node
	key   reassemblyKey
	timer mtp3.Timer
	first Message // its Data is the start of data
	from  mtp3.Label
	data  []byte
	due   uint8 // segments still to come
}

// reassemble takes a segment. After the last it returns the whole message, with the label of the first.
func (n *Node) reassemble(m *Message, from mtp3.Label) (*Message, mtp3.Label) {
	key := reassemblyKey{from.OPC, m.Calling, m.Segment.Reference}
	r := n.reassemblies[key]
	switch {
	case r == nil && !m.Segment.First:
		n.count.reassemblyFailed.Inc()
		return nil, from
	case r == nil && m.Segment.Remaining > 0 && len(n.reassemblies) >= n.cfg.MaxReassemblies:
		n.count.reassemblyFailed.Inc()
		n.refuse(m, from, CannotReassemble)
		return nil, from
	case r == nil:
		r = &reassembly{node: n, key: key, first: *m, from: from, data: slices.Clone(m.Data), due: m.Segment.Remaining}
		r.first.Data, r.first.Optional = r.data, nil
		n.reassemblies[key] = r
		n.point.Start(&r.timer, n.cfg.ReassemblyTimeout, r)
	case m.Segment.First || m.Segment.Remaining != r.due-1 || m.Called.SSN != r.first.Called.SSN:
		r.fail()
		return nil, from
	default:
		r.data, r.due = append(r.data, m.Data...), r.due-1
	}
	if r.due > 0 {
		return nil, from
	}
	r.forget()
	n.count.reassembled.Inc()
	whole := &r.first
	whole.Data, whole.InSequence, whole.Segmented = r.data, whole.Segment.InSequence, false
	return whole, r.from
}

func (r *reassembly) forget() {
	r.node.point.Stop(&r.timer)
	delete(r.node.reassemblies, r.key)
}

func (r *reassembly) fail() {
	r.forget()
	r.node.count.reassemblyFailed.Inc()
	r.node.refuse(&r.first, r.from, SegmentationFailure)
}

// Expired ends a reassembly that has run out of time.
func (r *reassembly) Expired(*mtp3.Timer) { r.fail() }
