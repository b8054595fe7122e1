package mtp3

import (
	"encoding/binary"
	"fmt"
)

// labelFormat gives the bits of a point code, and the octets of the label that holds two and the SLS.
func (v Variant) labelFormat() (codeBits, octets int) {
	switch v {
	case ANSI, China:
		return 24, 7
	case Japan:
		return 16, 5
	}
	return 14, 4
}

// Decode reads a message as a signalling link carries it: the service information
// octet, the routing label (Q.704 §2.2 and §14.2) and the data, which then shares b.
func (m *Message) Decode(b []byte, v Variant) error {
	codeBits, octets := v.labelFormat()
	if len(b) < 1+octets {
		return fmt.Errorf("mtp3: message has %d octets, too few for a routing label", len(b))
	}
	var word [8]byte
	copy(word[:], b[1:1+octets])
	bits := binary.LittleEndian.Uint64(word[:])
	m.Data = b[1+octets:]
	m.Label = Label{
		Service: Service(b[0] & 0xf), Priority: b[0] >> 4 & 3, Network: Network(b[0] >> 6),
		DPC: PointCode(bits) & v.MaxPointCode(),
		OPC: PointCode(bits>>codeBits) & v.MaxPointCode(),
		SLS: SLS(bits >> (2 * codeBits)),
	}
	return nil
}

// Append adds to b what Decode reads. Each field is cut to its width, so under ITU the SLS keeps four bits.
func (m *Message) Append(b []byte, v Variant) []byte {
	codeBits, octets := v.labelFormat()
	bits := uint64(m.DPC&v.MaxPointCode()) | uint64(m.OPC&v.MaxPointCode())<<codeBits | uint64(m.SLS)<<(2*codeBits)
	var word [8]byte
	binary.LittleEndian.PutUint64(word[:], bits)
	b = append(b, byte(m.Network)<<6|m.Priority&3<<4|byte(m.Service&0xf))
	b = append(b, word[:octets]...)
	return append(b, m.Data...)
}

// The service indicators of MTP3's own messages. ANSI tests its links with SpecialTesting.
const (
	NetworkManagement Service = 0
	Testing           Service = 1
	SpecialTesting    Service = 2
)

// Internal reports whether the service is MTP3's own, and no user part.
func (s Service) Internal() bool { return s <= SpecialTesting }

// SLC is a signalling link code, from 0 to MaxSLC. Both ends know a link by the same one.
type SLC uint8

// MaxSLC is the highest signalling link code.
const MaxSLC SLC = 15
