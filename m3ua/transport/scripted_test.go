package transport

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"net"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// scripted is an SCTP-in-UDP peer whose chunks are written out in hex. It calls port 2905 from 4000.
type scripted struct {
	t      testing.TB
	socket net.Conn
	tag    uint32 // the listener's
}

func newScripted(t testing.TB, l Listener) *scripted {
	socket, err := net.Dial("udp", l.Addr().String())
	testtool.Check(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	return &scripted{t: t, socket: socket}
}

func connectScripted(t testing.TB, l Listener) (*scripted, Conn) {
	s := newScripted(t, l)
	s.send(s.cookieEcho(0x11111111))
	s.await(11)
	return s, accept(t, l)
}

func scriptedPacket(tag uint32, chunks []byte) []byte {
	p := append(testtool.Hex(fmt.Sprintf("0fa0 0b59 %08x 00000000", tag)), chunks...)
	binary.LittleEndian.PutUint32(p[8:], crc32.Checksum(p, crc32.MakeTable(crc32.Castagnoli)))
	return p
}

func (s *scripted) sendUnder(tag uint32, chunks string) {
	s.t.Helper()
	_, err := s.socket.Write(scriptedPacket(tag, testtool.Hex(chunks)))
	testtool.Check(s.t, err)
}

func (s *scripted) send(chunks string) { s.sendUnder(s.tag, chunks) }

// await returns the next packet that begins with one of these chunk types.
func (s *scripted) await(kinds ...byte) []byte {
	s.t.Helper()
	testtool.Check(s.t, s.socket.SetReadDeadline(time.Now().Add(patience)))
	for p := make([]byte, maxPacket); ; {
		n, err := s.socket.Read(p)
		testtool.Check(s.t, err)
		if bytes.IndexByte(kinds, p[12]) >= 0 {
			return p[:n]
		}
	}
}

// initChunk offers 13 streams out and 10 in, and starts at TSN 1.
func initChunk(tag uint32) string {
	return fmt.Sprintf("01000014 %08x 00010000 000d 000a 00000001", tag)
}

// cookieEcho sends an INIT, and returns the chunk that answers the INIT ACK.
func (s *scripted) cookieEcho(tag uint32) string {
	s.sendUnder(0, initChunk(tag))
	ack := s.await(2)
	s.tag = binary.BigEndian.Uint32(ack[16:])
	return fmt.Sprintf("0a00 %x", ack[34:]) // the cookie's length and value
}

// data returns a DATA chunk that holds beat(tsn, 16).
func data(tsn, stream, sequence int) string {
	return fmt.Sprintf("00030020 %08x %04x %04x 00000003 %x ", tsn, stream, sequence, beat(tsn, 16))
}

// settle waits until the listener has dealt with all that was sent.
func (s *scripted) settle() {
	s.send("0400000c 00010008 cafef00d")
	expectBytes(s.t, s.await(5)[12:], "0500000c 00010008 cafef00d")
}

func expectBytes(t testing.TB, got []byte, want string) {
	t.Helper()
	if !bytes.Equal(got, testtool.Hex(want)) {
		t.Errorf("got %x, want %s", got, want)
	}
}
