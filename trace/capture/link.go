package capture

import (
	"encoding/binary"
)

// linkType is a LINKTYPE number of the pcap formats.
type linkType uint16

const (
	linkNull       linkType = 0
	linkEthernet   linkType = 1
	linkRawBSD     linkType = 12
	linkRawOpenBSD linkType = 14
	linkRaw        linkType = 101
	linkLoop       linkType = 108
	linkCooked     linkType = 113
	linkMTP2Pseudo linkType = 139
	linkMTP2       linkType = 140
	linkMTP3       linkType = 141
	linkIPv4       linkType = 228
	linkIPv6       linkType = 229
	linkSCTP       linkType = 248
	linkCooked2    linkType = 276
)

const (
	etherIPv4    = 0x0800
	etherARP     = 0x0806
	etherIPv6    = 0x86dd
	etherVLAN    = 0x8100
	etherQinQ    = 0x88a8
	etherOldQinQ = 0x9100
)

func (r *Reader) link(d *device, b []byte) {
	switch d.link {
	case linkEthernet:
		r.etherType(b, 12, 14)
	case linkCooked:
		r.etherType(b, 14, 16)
	case linkCooked2:
		r.etherType(b, 0, 20)
	case linkNull, linkLoop:
		// The address family's number and byte order depend on the system, and IP has its own version.
		r.ip(b[min(len(b), 4):])
	case linkRaw, linkRawBSD, linkRawOpenBSD, linkIPv4, linkIPv6:
		r.ip(b)
	case linkSCTP:
		r.sctp(b, "sctp")
	case linkMTP2Pseudo:
		const pseudoHeader, annexA = 4, 1
		r.mtp2(d, b[min(len(b), pseudoHeader):], len(b) > 1 && b[1] == annexA)
	case linkMTP2:
		r.mtp2(d, b, false)
	case linkMTP3:
		r.mtp3(b)
	default:
		r.skipNumbered(skipLinkType, int(d.link))
	}
}

// etherType follows a link header that has an EtherType at the given offset.
func (r *Reader) etherType(b []byte, offset, header int) {
	for len(b) >= header {
		kind := be.Uint16(b[offset:])
		b = b[header:]
		switch kind {
		case etherVLAN, etherQinQ, etherOldQinQ:
			offset, header = 2, 4
			continue
		case etherIPv4, etherIPv6:
			r.ip(b)
		case etherARP:
			r.skip("ARP")
		default:
			r.skipNumbered(skipEtherType, int(kind))
		}
		return
	}
	r.skip("damaged link header")
}

func (r *Reader) mtp3(b []byte) {
	if r.packet.cut {
		r.damaged(MTP3, "the message is incomplete")
		return
	}
	r.emit(MTP3, b)
}

// mtp2 reads a signal unit, with or without its check sequence. An extended one
// has the longer header of high-speed links.
func (r *Reader) mtp2(d *device, b []byte, extended bool) {
	const (
		fcsLength  = 2
		maxStatus  = 2  // fill-in and link status units are no longer than this
		longLength = 63 // the basic length indicator stops here
	)
	header := 3
	if extended {
		header = 6
	}
	if len(b) < header {
		r.damaged(MTP3, "MTP2: %d bytes are too few for a signal unit", len(b))
		return
	}
	length, body := int(b[2]&0x3f), b[header:]
	if extended {
		length = int(binary.LittleEndian.Uint16(b[4:]) & 0x1ff)
	}
	switch {
	case length > len(body):
		r.damaged(MTP3, "MTP2: the length indicator is %d, and %d bytes follow", length, len(body))
		return
	case extended || length < longLength:
		d.fcs = len(body) == length+fcsLength
		body = body[:length]
	case len(body) >= longLength+fcsLength && (d.fcs || endsWithFCS(b)):
		body = body[:len(body)-fcsLength]
	}
	if length > maxStatus {
		r.mtp3(body)
	}
}

// endsWithFCS reports whether b ends with the HDLC CRC-16 of the rest.
func endsWithFCS(b []byte) bool {
	const polynomial, residue = 0x8408, 0xf0b8
	crc := uint16(0xffff)
	for _, octet := range b {
		crc ^= uint16(octet)
		for range 8 {
			crc = crc>>1 ^ polynomial*(crc&1)
		}
	}
	return crc == residue
}
