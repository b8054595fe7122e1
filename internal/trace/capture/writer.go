package capture

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"sync"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

const (
	maxPacket = 65535
	// maxChunk is the most user data in one frame: a multiple of 4 that fits either IP version.
	maxChunk    = (maxPacket - ipv6Header - sctpHeader - dataHeader) &^ 3
	maxDatagram = maxPacket - ipv4Header - udpHeader
	snapLength  = 1 << 18
	hopLimit    = 64
)

// Writer writes frames to a pcap file of raw IP packets. It makes up the IP,
// SCTP and UDP headers, so the file is the same whichever transport carried the
// messages. It is safe for concurrent use.
type Writer struct {
	mu      sync.Mutex
	out     *bufio.Writer
	pcap    *pcapgo.Writer
	file    io.Closer
	senders map[flow]*sender
	packet  []byte
	err     error
}

// sender numbers the DATA chunks in one direction of an association.
type sender struct {
	tag, tsn uint32
	sequence map[uint16]uint16 // the next number on each stream
}

// NewWriter starts a capture on w, which [Writer.Close] does not close.
func NewWriter(w io.Writer) *Writer {
	out := bufio.NewWriterSize(w, 1<<16)
	c := &Writer{out: out, pcap: pcapgo.NewWriter(out), senders: map[flow]*sender{}}
	_ = c.keep(c.pcap.WriteFileHeader(snapLength, layers.LinkTypeRaw))
	return c
}

// Create starts a capture in a file, replacing what was there.
func Create(path string) (*Writer, error) {
	f, err := os.Create(path)
	if err != nil {
		return nil, fmt.Errorf("capture: %w", err)
	}
	w := NewWriter(f)
	w.file = f
	return w, nil
}

// Write adds a message, and does not keep its payload. A message becomes one
// frame, except that M3UA of more than 65,464 bytes is split into SCTP fragments.
// The first error is also returned by Flush and Close, so a caller that cannot
// act on it may drop it.
func (w *Writer) Write(f Frame) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case !f.Src.IsValid() || !f.Dst.IsValid():
		return w.keep(errors.New("a frame needs a source and a destination address"))
	case len(f.Payload) == 0:
		return w.keep(fmt.Errorf("empty message from %s", f.Src))
	case f.Protocol == M3UA, f.Protocol == M2PA, f.Protocol == SUA:
		return w.keep(w.writeSCTP(f))
	case f.Protocol != SIP && f.Protocol != DNS:
		return w.keep(fmt.Errorf("cannot write %s", f.Protocol))
	case len(f.Payload) > maxDatagram:
		return w.keep(fmt.Errorf("%s message of %d bytes from %s: UDP holds %d", f.Protocol, len(f.Payload), f.Src, maxDatagram))
	}
	return w.keep(w.writeUDP(f))
}

// Flush writes what is buffered, and returns the first error so far.
func (w *Writer) Flush() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	_ = w.keep(w.out.Flush())
	return w.err
}

// Close flushes, closes the file that [Create] opened, and returns the first error so far.
func (w *Writer) Close() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	_ = w.keep(w.out.Flush())
	if w.file != nil {
		_ = w.keep(w.file.Close())
		w.file = nil
	}
	return w.err
}

func (w *Writer) keep(err error) error {
	if err == nil {
		return nil
	}
	err = fmt.Errorf("capture: %w", err)
	if w.err == nil {
		w.err = err
	}
	return err
}

func (w *Writer) sender(f Frame) *sender {
	way := flow{f.Src, f.Dst}
	s := w.senders[way]
	if s == nil {
		// Wireshark tells associations apart by ports and tag, and every node has the
		// same port. The time keeps them apart when the captures of two runs are merged.
		s = &sender{tag: uint32(f.Time.UnixMicro())<<16 + uint32(len(w.senders)+1), sequence: map[uint16]uint16{}}
		w.senders[way] = s
	}
	return s
}

func (w *Writer) writeSCTP(f Frame) error {
	s := w.sender(f)
	sequence := s.sequence[f.Stream]
	s.sequence[f.Stream]++
	ppid := uint32(ppidM3UA)
	switch f.Protocol {
	case M2PA:
		ppid = ppidM2PA
	case SUA:
		ppid = ppidSUA
	}
	for rest, flags := f.Payload, byte(dataFirst); len(rest) > 0; flags = 0 {
		part := rest[:min(len(rest), maxChunk)]
		rest = rest[len(part):]
		if len(rest) == 0 {
			flags |= dataLast
		}
		s.tsn++
		b, start := w.startPacket(f, ipSCTP, sctpHeader+dataHeader+padded(len(part)))
		b = append(be.AppendUint32(b, s.tag), zeros[:]...)
		b = be.AppendUint16(append(b, chunkData, flags), uint16(dataHeader+len(part)))
		b = be.AppendUint32(b, s.tsn)
		b = be.AppendUint16(be.AppendUint16(b, f.Stream), sequence)
		b = be.AppendUint32(b, ppid)
		b = append(append(b, part...), zeros[:padded(len(part))-len(part)]...)
		binary.LittleEndian.PutUint32(b[start+8:], sctpChecksum(b[start:]))
		if err := w.emit(f, b); err != nil {
			return err
		}
	}
	return nil
}

func (w *Writer) writeUDP(f Frame) error {
	length := udpHeader + len(f.Payload)
	b, start := w.startPacket(f, ipUDP, length)
	b = append(be.AppendUint16(b, uint16(length)), 0, 0)
	b = append(b, f.Payload...)
	// Both IP headers end with the two addresses, which start the checksum's pseudo-header.
	addresses := 2 * 16
	if start == ipv4Header {
		addresses = 2 * 4
	}
	sum := internetChecksum(b[start-addresses:], uint32(ipUDP+length))
	if sum == 0 {
		sum = 0xffff
	}
	be.PutUint16(b[start+6:], sum)
	return w.emit(f, b)
}

// startPacket returns an IP header followed by the ports, and the header's length.
func (w *Writer) startPacket(f Frame, protocol byte, length int) ([]byte, int) {
	b := appendIP(w.packet[:0], f, protocol, length)
	return be.AppendUint16(be.AppendUint16(b, f.Src.Port()), f.Dst.Port()), len(b)
}

func (w *Writer) emit(f Frame, packet []byte) error {
	w.packet = packet
	return w.pcap.WritePacket(gopacket.CaptureInfo{Timestamp: f.Time, CaptureLength: len(packet), Length: len(packet)}, packet)
}

// appendIP appends the header of a packet that carries length bytes.
func appendIP(b []byte, f Frame, protocol byte, length int) []byte {
	src, dst := f.Src.Addr().Unmap(), f.Dst.Addr().Unmap()
	if !src.Is4() || !dst.Is4() {
		from, to := src.As16(), dst.As16()
		b = be.AppendUint16(append(b, 0x60, 0, 0, 0), uint16(length))
		return append(append(append(b, protocol, hopLimit), from[:]...), to[:]...)
	}
	const dontFragment = 0x40
	from, to, start := src.As4(), dst.As4(), len(b)
	b = be.AppendUint16(append(b, 0x45, 0), uint16(ipv4Header+length))
	b = append(b, 0, 0, dontFragment, 0, hopLimit, protocol, 0, 0)
	b = append(append(b, from[:]...), to[:]...)
	f.Script.mark(b[start:])
	be.PutUint16(b[start+10:], internetChecksum(b[start:], 0))
	return b
}

func internetChecksum(b []byte, sum uint32) uint16 {
	for ; len(b) >= 2; b = b[2:] {
		sum += uint32(be.Uint16(b))
	}
	if len(b) == 1 {
		sum += uint32(b[0]) << 8
	}
	for sum > 0xffff {
		sum = sum>>16 + sum&0xffff
	}
	return ^uint16(sum)
}
