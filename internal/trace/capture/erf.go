package capture

import (
	"encoding/binary"
	"fmt"
	"slices"
	"time"
)

// Endace's Extensible Record Format is a file of its own, with no header, or a link type in the others.

const (
	erfHeader    = 16
	erfExtension = 8
	erfMore      = 0x80 // in a type: an extension header follows
	erfPortMask  = 0x03
	erfErrors    = 0x30 // in the flags: a receive error, or one inside the card

	erfHDLC         = 1
	erfEthernet     = 2
	erfChannelHDLC  = 5
	erfColorHDLC    = 10
	erfColorEth     = 11
	erfDSMHDLC      = 15
	erfDSMEthernet  = 16
	erfColorChannel = 17
	erfHashEthernet = 20
	erfIPv4         = 22
	erfIPv6         = 23
	erfMeta         = 27
	erfPad          = 48
)

// isERF tells ERF by a first record that makes sense, since the format has no magic number.
// The types that it takes are all control characters that text does not have.
func isERF(head []byte) bool {
	const year1990, lastType = 631152000, erfMeta
	if len(head) < erfHeader {
		return false
	}
	kind, seconds := head[8]&^erfMore, binary.LittleEndian.Uint32(head[4:])
	isText := slices.Contains([]byte("\t\n\f\r"), kind) || head[8] > erfMore && head[10] >= ' '
	length, wire := be.Uint16(head[10:]), be.Uint16(head[14:])
	const maxPadding = 1 << 10
	return kind >= erfHDLC && kind <= lastType && !isText && seconds >= year1990 && length >= erfHeader && int(length) < int(wire)+maxPadding
}

// erfRecord reads a record of an ERF file, and reports whether it counts as a frame.
func (f *file) erfRecord() (p packet, numbered bool, err error) {
	head, err := f.in.Peek(erfHeader)
	if err != nil {
		return p, false, unexpected(err)
	}
	length := be.Uint16(head[10:])
	if length < erfHeader {
		return p, false, fmt.Errorf("an ERF record claims %d bytes", length)
	}
	b, err := f.read(uint32(length))
	if err != nil {
		return p, false, err
	}
	const fraction = 32
	stamp := binary.LittleEndian.Uint64(b)
	nanos := (uint64(uint32(stamp))*uint64(time.Second) + 1<<(fraction-1)) >> fraction
	return packet{device: f.devices[0], time: time.Unix(int64(stamp>>fraction), int64(nanos)), data: b}, b[8]&^erfMore != erfPad, nil
}

func (r *Reader) erf(d *device, record []byte) {
	const damaged = "damaged ERF record"
	if len(record) < erfHeader {
		r.skip(damaged)
		return
	}
	kind, flags, wire, b := record[8]&^erfMore, record[9], int(be.Uint16(record[14:])), record[erfHeader:]
	for more := record[8]&erfMore != 0; more; b = b[erfExtension:] {
		if len(b) < erfExtension {
			r.skip(damaged)
			return
		}
		more = b[0]&erfMore != 0
	}
	header, channel := 0, 0
	var read func(*device, []byte)
	switch kind {
	case erfEthernet, erfColorEth, erfDSMEthernet, erfHashEthernet:
		header, read = 2, func(_ *device, b []byte) { r.ethernet(b) }
	case erfIPv4, erfIPv6:
		read = func(_ *device, b []byte) { r.ip(b) }
	case erfHDLC, erfColorHDLC, erfDSMHDLC:
		read = r.hdlc
	case erfChannelHDLC, erfColorChannel:
		const connectionMask = 0x3ff
		header, read = 4, r.hdlc
		if len(b) >= header {
			channel = int(be.Uint32(b) & connectionMask)
		}
	case erfMeta, erfPad:
		r.skip(notAPacket)
		return
	default:
		r.skipNumbered(skipERF, int(kind))
		return
	}
	if len(b) < header || flags&erfErrors != 0 {
		r.skip(damaged)
		return
	}
	b = b[header:]
	r.packet.cut = len(b) < wire
	read(r.channel(d, channel<<2|int(flags&erfPortMask)), b[:min(len(b), wire)])
}

// hdlc takes a frame for MTP2, unless it starts like Cisco's HDLC or PPP and then IP.
func (r *Reader) hdlc(d *device, b []byte) {
	const header = 4
	if len(b) >= header+ipv4Header {
		switch be.Uint32(b) {
		case 0x0f000800, 0x0f0086dd, 0xff030021, 0xff030057:
			r.ip(b[header:])
			return
		}
	}
	r.mtp2(d, b, false)
}

// channel returns the device that stands for one port or time slot of another, and makes it the present one.
func (r *Reader) channel(d *device, number int) *device {
	c := d.channels[number]
	if c == nil && r.channels < maxInterfaces {
		if d.channels == nil {
			d.channels = map[int]*device{}
		}
		r.channels++
		c = r.file.newDevice(d.link)
		d.channels[number] = c
	}
	if c == nil {
		return d
	}
	r.packet.device, r.at.Interface = c, c.id
	return c
}
