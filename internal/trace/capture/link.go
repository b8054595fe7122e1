package capture

import (
	"encoding/binary"
	"fmt"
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
	linkERF        linkType = 197
	linkIPv4       linkType = 228
	linkIPv6       linkType = 229
	linkSCTP       linkType = 248
	linkExported   linkType = 252
	linkCooked2    linkType = 276
)

const (
	ethernetHeader = 14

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
		r.ethernet(b)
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
		if len(b) >= pseudoHeader {
			d.channel = be.Uint32(b)
		}
		r.mtp2(d, b[min(len(b), pseudoHeader):], len(b) > 1 && b[1] == annexA)
	case linkMTP2:
		r.mtp2(d, b, false)
	case linkMTP3:
		r.whole(MTP3, b)
	case linkERF:
		r.erf(d, b)
	case linkExported:
		r.exported(d, b)
	default:
		r.skipNumbered(skipLinkType, int(d.link))
	}
}

// etherType follows a link header that has an EtherType at the given offset.
func (r *Reader) etherType(b []byte, offset, header int) {
	for len(b) >= header {
		kind := be.Uint16(b[offset:])
		b = b[header:]
		if kind == etherVLAN || kind == etherQinQ || kind == etherOldQinQ {
			offset, header = 2, 4
			continue
		}
		r.network(kind, b)
		return
	}
	r.skip("damaged link header")
}

// network reads what an EtherType announces.
func (r *Reader) network(kind uint16, b []byte) {
	const maxLength = 1500 // below the EtherTypes, the field is the length of an LLC frame
	switch {
	case kind == etherIPv4, kind == etherIPv6:
		r.ip(b)
	case kind == etherMPLS, kind == etherMPLSMulticast:
		r.mpls(b)
	case kind == etherARP:
		r.skip("ARP")
	case kind <= maxLength:
		r.skip(skipLLC)
	default:
		r.skipNumbered(skipEtherType, int(kind))
	}
}

func (r *Reader) ethernet(b []byte) { r.etherType(b, 12, ethernetHeader) }

// mtp2 reads a signal unit, with or without its check sequence. An extended one
// has the longer header of high-speed links.
func (r *Reader) mtp2(d *device, b []byte, extended bool) {
	const (
		fcsLength  = 2
		maxStatus  = 2  // fill-in and link status units are no longer than this
		minMessage = 8  // a label and a little more
		maxTrailer = 4  // a check sequence, and a probe's status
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
	case length > len(body) && (r.packet.cut || len(body) < minMessage):
		r.damaged(MTP3, "MTP2: the length indicator is %d, and %d bytes follow", length, len(body))
		return
	case length > len(body), (extended || length < longLength) && len(body) > length+maxTrailer && len(body) >= minMessage:
		// Some probes write a made-up header, so the frame's own length is the better guide.
		r.at.Warning = fmt.Sprintf("MTP2: the length indicator is %d, and %d bytes follow", length, len(body))
		if endsWithFCS(b) {
			body = body[:len(body)-fcsLength]
		}
		length = len(body)
	case extended || length < longLength:
		d.fcs = len(body) == length+fcsLength
		body = body[:length]
	case len(body) >= longLength+fcsLength && (d.fcs || endsWithFCS(b)):
		body = body[:len(body)-fcsLength]
	}
	if length > maxStatus {
		if r.at.Warning == "" { // or else the sequence numbers are no more to be trusted than the length
			r.sequences.mtp2Unit(&r.at, mtp2Link{d, d.channel}, b, body, extended)
		}
		r.whole(MTP3, body)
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
