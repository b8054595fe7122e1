package capture

import (
	"math/bits"
)

const (
	chunkInit        = 1
	chunkInitAck     = 2
	chunkSACK        = 3
	chunkInterleaved = 64

	ppidM2UA = 2
	ppidM2PA = 5
	portM2UA = 2904
	portM2PA = 3565

	// sigtranHeader is the common header of M3UA, M2UA and M2PA.
	sigtranHeader = 8
)

func (r *Reader) sctp(packet []byte, transport string) {
	if len(packet) < sctpHeader {
		r.skip("damaged SCTP header")
		return
	}
	r.setPorts(packet)
	r.at.Transport = transport
	for b := packet[sctpHeader:]; len(b) >= 4; {
		kind, length := b[0], int(be.Uint16(b[2:]))
		switch {
		case kind == chunkData && length > dataHeader && length <= len(b):
			r.data(packet[:8], b[:length])
		case kind == chunkData && len(b) >= dataHeader && r.adaptation(be.Uint32(b[12:]), nil) != 0:
			r.damagedData(packet[:8], b)
			return
		case length < 4 || length > len(b) || kind == chunkData:
			r.skip("damaged SCTP chunk")
			return
		case kind == chunkSACK:
			r.sequences.sctpSACK(&r.at, b[:length])
		case kind == chunkInit || kind == chunkInitAck:
			r.sequences.sctpInit(&r.at, b[:length])
		case kind == chunkInterleaved:
			r.skip("SCTP I-DATA chunk")
		}
		b = b[min(padded(length), len(b)):]
	}
}

func (r *Reader) damagedData(association, chunk []byte) {
	r.readDataHeader(association, chunk, hashCut)
	protocol := MTP3
	if r.adaptation(r.at.PPID, nil) == ppidM3UA {
		protocol = M3UA
	}
	r.damaged(protocol, "SCTP: a DATA chunk claims %d bytes, and the frame holds %d", be.Uint16(chunk[2:]), len(chunk))
}

func (r *Reader) readDataHeader(association, chunk []byte, hash uint32) {
	r.at.Stream, r.at.PPID = be.Uint16(chunk[8:]), be.Uint32(chunk[12:])
	r.at.Direction = r.sequences.sctpDirection(&r.at, association, chunk)
	r.at.Retransmission = r.at.Direction.receive(be.Uint32(chunk[4:]), hash, &r.at)
}

// data reads a DATA chunk. association is the packet's ports and verification tag.
func (r *Reader) data(association, chunk []byte) {
	flags, tsn, payload := chunk[1], be.Uint32(chunk[4:]), chunk[dataHeader:]
	r.readDataHeader(association, chunk, chunkHash(chunk))
	if flags&(dataFirst|dataLast) != dataFirst|dataLast {
		if r.at.Retransmission {
			r.skip("retransmitted SCTP fragment")
			return
		}
		s := series{id: be.Uint32(association[4:]), flow: r.portsOnly()}
		payload = r.fragments.add(&piece{
			start: position{s, tsn}, end: position{s, tsn + 1},
			first: flags&dataFirst != 0, last: flags&dataLast != 0, data: payload, frame: r.at.Number, time: r.at.Time,
		})
		if payload == nil {
			return
		}
	}
	switch r.adaptation(r.at.PPID, payload) {
	case ppidM3UA:
		r.emit(M3UA, payload)
	case ppidM2UA:
		r.m2ua(payload)
	case ppidM2PA:
		r.m2pa(payload)
	default:
		r.otherPayload(payload)
	}
}

// adaptation returns the identifier that a SIGTRAN message should have had, or 0 for any
// other. Some equipment sends none, or sends it in the wrong byte order.
func (r *Reader) adaptation(ppid uint32, payload []byte) uint32 {
	for _, known := range []uint32{ppidM3UA, ppidM2UA, ppidM2PA} {
		if ppid == known || ppid == bits.ReverseBytes32(known) {
			return known
		}
	}
	switch {
	case r.onPort(PortM3UA):
		return ppidM3UA
	case r.onPort(portM2UA):
		return ppidM2UA
	case r.onPort(portM2PA):
		return ppidM2PA
	case ppid != 0 || len(payload) < sigtranHeader || be.Uint32(payload[4:]) != uint32(len(payload)):
		return 0
	case payload[2] == classM2UA:
		return ppidM2UA
	case payload[2] == classM2PA:
		return ppidM2PA
	case startsLikeM3UA(payload):
		return ppidM3UA
	}
	return 0
}

const (
	classM2UA = 6
	classM2PA = 11
	typeData  = 1
)

// dataBody returns what follows the common header in a data message of the given
// class. It reports any other message, and returns false.
func (r *Reader) dataBody(name string, class byte, b []byte) ([]byte, bool) {
	if len(b) < sigtranHeader || be.Uint32(b[4:]) < sigtranHeader || be.Uint32(b[4:]) > uint32(padded(len(b))) {
		r.damaged(MTP3, "%s: the header does not fit a message of %d bytes", name, len(b))
		return nil, false
	}
	if b[2] != class || b[3] != typeData {
		r.skip(name + " link management")
		return nil, false
	}
	return b[sigtranHeader:min(len(b), int(be.Uint32(b[4:])))], true
}

func (r *Reader) m2ua(message []byte) {
	const tagData, tagDataWithPriority = 0x0300, 0x0301
	b, ok := r.dataBody("M2UA", classM2UA, message)
	if !ok {
		return
	}
	for len(b) >= 4 {
		tag, length := be.Uint16(b), int(be.Uint16(b[2:]))
		if length < 4 || length > len(b) {
			break
		}
		if tag == tagData {
			r.emit(MTP3, b[4:length])
			return
		}
		if tag == tagDataWithPriority && length > 4 {
			r.emit(MTP3, b[5:length])
			return
		}
		b = b[min(padded(length), len(b)):]
	}
	r.damaged(MTP3, "M2UA: DATA has no whole protocol data parameter")
}

func (r *Reader) m2pa(message []byte) {
	const header = 9 // two sequence numbers and the priority; a bare acknowledgement has less
	if b, ok := r.dataBody("M2PA", classM2PA, message); ok && len(b) > header {
		if r.at.Direction != nil && !r.at.Retransmission {
			r.at.Direction.m2paData(be.Uint32(b[4:]), &r.at)
		}
		r.emit(MTP3, b[header:])
	}
}
