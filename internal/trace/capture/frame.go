// Package capture writes signalling messages to pcap files, and finds them
// again in anyone's pcap or pcapng. It knows framing and transport; what the
// messages say is left to package dissect.
package capture

import (
	"encoding/binary"
	"hash/crc32"
	"net/netip"
	"time"
)

// Protocol says what a frame's payload is.
type Protocol uint8

// The payloads. A [Writer] takes M3UA, M2PA, SUA, SIP and DNS.
const (
	M3UA Protocol = iota
	SIP
	DNS
	// MTP3 starts at the service information octet. M2UA, M2PA and MTP2 carry it.
	MTP3
	SUA
	// M2PA is only written. A [Reader] gives the MTP3 in it.
	M2PA
)

// String returns the protocol's name in lower case.
func (p Protocol) String() string {
	return [...]string{"m3ua", "sip", "dns", "mtp3", "sua", "m2pa", "unknown"}[min(p, M2PA+1)]
}

// The ports on which Wireshark expects each protocol.
const (
	PortM3UA = 2905
	PortSIP  = 5060
	portDNS  = 53
)

// Frame is one message between two hosts.
type Frame struct {
	Time     time.Time
	Src, Dst netip.AddrPort
	Protocol Protocol
	// Stream is the SCTP stream.
	Stream  uint16
	Payload []byte
	// Script marks the messages of a test. Only IPv4 keeps it.
	Script Script
}

// flow is one direction between two sockets.
type flow struct{ src, dst netip.AddrPort }

const (
	ipTCP  = 6
	ipUDP  = 17
	ipSCTP = 132

	ipv4Header = 20
	ipv6Header = 40
	udpHeader  = 8
	sctpHeader = 12
	dataHeader = 16

	chunkData = 0
	dataLast  = 1 << 0
	dataFirst = 1 << 1

	ppidM3UA = 3
)

var (
	be         = binary.BigEndian
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	zeros      [4]byte
)

// sctpChecksum returns the CRC32c of a packet, whatever its checksum field holds.
func sctpChecksum(packet []byte) uint32 {
	sum := crc32.Update(0, castagnoli, packet[:8])
	sum = crc32.Update(sum, castagnoli, zeros[:])
	return crc32.Update(sum, castagnoli, packet[sctpHeader:])
}

func padded(n int) int { return (n + 3) &^ 3 }
