package capture

import (
	"encoding/binary"
	"slices"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// Builders of captures, which share no code with the writer. TestTsharkAgrees checks them.

var (
	hex  = testtool.Hex
	join = slices.Concat[[]byte]
)

func u16(n int) []byte    { return be.AppendUint16(nil, uint16(n)) }
func u32(n int) []byte    { return be.AppendUint32(nil, uint32(n)) }
func pad(b []byte) []byte { return join(b, make([]byte, -len(b)&3)) }

func pcap(link linkType, packets ...[]byte) []byte {
	b := join(hex("a1b2c3d4 0002 0004 00000000 00000000 00040000"), u32(int(link)))
	for _, p := range packets {
		b = append(b, join(u32(1), u32(2), u32(len(p)), u32(len(p)), p)...)
	}
	return b
}

func block(kind int, body ...[]byte) []byte {
	b := pad(join(body...))
	return join(u32(kind), u32(len(b)+12), b, u32(len(b)+12))
}

func section() []byte { return block(blockSection, hex("1a2b3c4d 0001 0000 ffffffffffffffff")) }

func iface(link linkType, options string) []byte {
	return block(1, u16(int(link)), u16(0), u32(0), hex(options))
}

func enhanced(id, ticks int, p []byte) []byte {
	return block(6, u32(id), u32(0), u32(ticks), u32(len(p)), u32(len(p)), p)
}

func ip4Fragment(protocol byte, fragment int, b []byte) []byte {
	return join(hex("4500"), u16(20+len(b)), u16(7), u16(fragment), []byte{64, protocol}, hex("0000 c0000201 c0000202"), b)
}

func ip4(protocol byte, b []byte) []byte { return ip4Fragment(protocol, 0, b) }

func ip6(next byte, b []byte) []byte {
	return join(hex("60000000"), u16(len(b)), []byte{next, 64}, sixA.Addr().AsSlice(), sixB.Addr().AsSlice(), b)
}

func udp(port int, b []byte) []byte {
	return ip4(17, join(u16(40000), u16(port), u16(8+len(b)), u16(0), b))
}

func tcp(sequence int, b []byte) []byte {
	return ip4(6, join(u16(40000), u16(7000), u32(sequence), u32(0), hex("5008 ffff 0000 0000"), b))
}

// reversed turns an IPv4 packet round, and makes a TCP segment acknowledge a byte.
func reversed(p []byte, acknowledged int) []byte {
	return join(p[:12], p[16:20], p[12:16], p[22:24], p[20:22], p[24:28], u32(acknowledged), hex("5010"), p[34:])
}

func sctp(chunks ...[]byte) []byte {
	b := join(hex("1000 1001 00000009 00000000"), join(chunks...))
	binary.LittleEndian.PutUint32(b[8:], sctpChecksum(b))
	return b
}

func chunk(flags byte, tsn, ppid int, b []byte) []byte {
	return pad(join([]byte{0, flags}, u16(16+len(b)), u32(tsn), u16(1), u16(0), u32(ppid), b))
}

func whole(tsn int, b []byte) []byte { return chunk(3, tsn, 3, b) }

func overSCTP(chunks ...[]byte) []byte { return ip4(132, sctp(chunks...)) }

// release returns an RLC on a circuit, as MTP3 and as M3UA.
func release(cic byte) (msu, m3ua []byte) {
	isup := []byte{cic, 0, 0x10, 0}
	return join(hex("85 02400010"), isup), testtool.Data(5, isup)
}
