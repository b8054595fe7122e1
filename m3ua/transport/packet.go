package transport

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
)

// chunkType is the first octet of an SCTP chunk.
type chunkType uint8

const (
	chunkData             chunkType = 0
	chunkInit             chunkType = 1
	chunkInitAck          chunkType = 2
	chunkSack             chunkType = 3
	chunkHeartbeat        chunkType = 4
	chunkHeartbeatAck     chunkType = 5
	chunkAbort            chunkType = 6
	chunkShutdown         chunkType = 7
	chunkShutdownAck      chunkType = 8
	chunkError            chunkType = 9
	chunkCookieEcho       chunkType = 10
	chunkCookieAck        chunkType = 11
	chunkShutdownComplete chunkType = 14

	// The two high bits of an unknown type say what to do with it.
	chunkSkipIfUnknown   chunkType = 0x80
	chunkReportIfUnknown chunkType = 0x40
)

// Chunk flags.
const (
	flagReflected = 1 // ABORT, SHUTDOWN COMPLETE: the packet has its sender's tag
	flagEnd       = 1 // DATA
	flagBegin     = 2
	flagUnordered = 4
	flagSackNow   = 8
)

// Types of parameters and of error causes.
const (
	paramHeartbeatInfo      = 1
	paramIPv4               = 5
	paramIPv6               = 6
	paramCookie             = 7
	paramUnrecognized       = 8
	paramCookiePreservative = 9
	paramHostName           = 11
	paramAddressTypes       = 12

	// The two high bits of an unknown type say what to do with it (RFC 9260, 3.2.1).
	paramSkipIfUnknown   = 0x8000
	paramReportIfUnknown = 0x4000

	causeInvalidStream          = 1
	causeMissingParameter       = 2
	causeStaleCookie            = 3
	causeOutOfResource          = 4
	causeUnresolvableAddress    = 5
	causeUnknownChunk           = 6
	causeInvalidParameter       = 7
	causeUnrecognizedParameters = 8
	causeNoUserData             = 9
	causeNewAddresses           = 11
	causeUserAbort              = 12
	causeProtocolViolation      = 13
)

const (
	commonHeader = 12
	itemHeader   = 4  // of a chunk, a parameter or an error cause
	dataHeader   = 16 // of a DATA chunk, in all
	initFixed    = 16 // the fixed part of an INIT's value
	maxPacket    = 65535
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// packet is an SCTP packet. Its methods need one that is valid.
type packet []byte

// ports are the SCTP ports of an association, seen from our end.
type ports struct{ local, remote uint16 }

// valid reports whether a packet has a chunk, the right checksum and chunks that fill it.
func (p packet) valid() bool {
	if len(p) < commonHeader+itemHeader || len(p) > maxPacket {
		return false
	}
	for rest := p.chunks(); len(rest) > 0; {
		var c item
		c, rest = cut(rest)
		if c == nil {
			return false
		}
	}
	return p.ports().local != 0 && p.ports().remote != 0 && binary.LittleEndian.Uint32(p[8:]) == p.checksum()
}

var noChecksum [4]byte

func (p packet) checksum() uint32 {
	sum := crc32.Update(0, castagnoli, p[:8])
	sum = crc32.Update(sum, castagnoli, noChecksum[:])
	return crc32.Update(sum, castagnoli, p[commonHeader:])
}

// ports returns the ports of a packet that we received.
func (p packet) ports() ports {
	return ports{local: binary.BigEndian.Uint16(p[2:]), remote: binary.BigEndian.Uint16(p)}
}

func (p packet) tag() uint32    { return binary.BigEndian.Uint32(p[4:]) }
func (p packet) chunks() []byte { return p[commonHeader:] }

func (p packet) first() item {
	c, _ := cut(p.chunks())
	return c
}

// seal writes the common header of a packet that we send.
func (p packet) seal(between ports, tag uint32) packet {
	binary.BigEndian.PutUint16(p, between.local)
	binary.BigEndian.PutUint16(p[2:], between.remote)
	binary.BigEndian.PutUint32(p[4:], tag)
	binary.LittleEndian.PutUint32(p[8:], p.checksum())
	return p
}

// newPacket builds a packet of one or more chunks.
func newPacket(between ports, tag uint32, chunks ...item) packet {
	return bundle(chunks).seal(between, tag)
}

// bundle returns a packet that has yet to be sealed.
func bundle(chunks []item) packet {
	p := make(packet, commonHeader)
	for _, c := range chunks {
		p = appendPadded(p, c)
	}
	return p
}

// lastTSN returns the TSN of the last DATA chunk in a packet of ours.
func (p packet) lastTSN() (tsn uint32) {
	for c, rest := cut(p.chunks()); c != nil; c, rest = cut(rest) {
		if c.kind() == chunkData {
			tsn = binary.BigEndian.Uint32(c.value())
		}
	}
	return tsn
}

// item is a chunk, a parameter or an error cause, without its padding. All
// three have two octets of type and flags, then two of length.
type item []byte

// cut splits off the first item. It returns nil if that does not fit.
func cut(b []byte) (first item, rest []byte) {
	if len(b) < itemHeader {
		return nil, nil
	}
	length := int(binary.BigEndian.Uint16(b[2:]))
	if length < itemHeader || length > len(b) {
		return nil, nil
	}
	return b[:length:length], b[min(padded(length), len(b)):]
}

func padded(length int) int { return (length + 3) &^ 3 }

func appendPadded(b []byte, c item) []byte {
	var padding [3]byte
	return append(append(b, c...), padding[:padded(len(c))-len(c)]...)
}

// join makes a value of items. The padding of the last is left to what encloses it (RFC 9260, 3.2).
func join(items []item) (b []byte) {
	for _, c := range items {
		b = append(b, make([]byte, padded(len(b))-len(b))...)
		b = append(b, c...)
	}
	return b
}

func newParam(code uint16, value []byte) item {
	b := binary.BigEndian.AppendUint16(make([]byte, 0, itemHeader+len(value)), code)
	return append(binary.BigEndian.AppendUint16(b, uint16(itemHeader+len(value))), value...)
}

func newChunk(kind chunkType, flags byte, value []byte) item {
	return newParam(uint16(kind)<<8|uint16(flags), value)
}

func (c item) kind() chunkType    { return chunkType(c[0]) }
func (c item) has(flag byte) bool { return c[1]&flag != 0 }
func (c item) code() uint16       { return binary.BigEndian.Uint16(c) }
func (c item) value() []byte      { return c[itemHeader:] }

// reflected reports whether a chunk travels under the tag of its sender, not of its receiver.
func (c item) reflected() bool {
	return (c.kind() == chunkAbort || c.kind() == chunkShutdownComplete) && c.has(flagReflected)
}

// hasCause reports whether an ERROR chunk gives a cause.
func hasCause(c item, code uint16) bool {
	for reason, rest := cut(c.value()); reason != nil; reason, rest = cut(rest) {
		if reason.code() == code {
			return true
		}
	}
	return false
}

// abortError explains an ABORT chunk.
func abortError(abort item) error {
	reason, _ := cut(abort.value())
	if reason == nil {
		return errAborted
	}
	if reason.code() == causeUserAbort || reason.code() == causeProtocolViolation {
		return fmt.Errorf("%w: SCTP cause %d, %.80q", errAborted, reason.code(), reason.value())
	}
	return fmt.Errorf("%w: SCTP cause %d", errAborted, reason.code())
}

// outOfTheBlue returns the answer to a packet, other than an INIT or a COOKIE
// ECHO, that belongs to no association, or nil if it deserves none.
func outOfTheBlue(p packet) packet {
	answer := chunkAbort
	for c, rest := cut(p.chunks()); c != nil; c, rest = cut(rest) {
		switch c.kind() {
		case chunkAbort, chunkShutdownComplete, chunkCookieAck, chunkError:
			return nil
		case chunkShutdownAck:
			answer = chunkShutdownComplete
		}
	}
	if p.tag() == 0 {
		return nil
	}
	return newPacket(p.ports(), p.tag(), newChunk(answer, flagReflected, nil))
}
