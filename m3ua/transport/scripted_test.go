package transport

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// scripted is an SCTP-in-UDP peer whose chunks are written out in hex. It calls port 2905 from 4000.
type scripted struct {
	t      testing.TB
	socket *net.UDPConn
	to     netip.AddrPort
	tag    uint32 // the other end's
}

// first4 and second4 are a scripted peer's addresses. Only Linux has the second without being told.
var first4, second4 = netip.MustParseAddr("127.0.0.1"), netip.MustParseAddr("127.0.0.2")

func newScripted(t testing.TB, l Listener) *scripted {
	s := &scripted{t: t, to: netip.MustParseAddrPort(l.Addr().String())}
	return s.at(first4, 0)
}

// at returns the same peer at another address or UDP port.
func (s *scripted) at(ip netip.Addr, port uint16) *scripted {
	socket, err := net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(ip, port)))
	testtool.Check(s.t, err)
	s.t.Cleanup(func() { _ = socket.Close() })
	return &scripted{t: s.t, socket: socket, to: s.to, tag: s.tag}
}

func (s *scripted) port() uint16 { return udpSocket{s.socket}.port() }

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
	_, err := s.socket.WriteToUDPAddrPort(scriptedPacket(tag, testtool.Hex(chunks)), s.to)
	testtool.Check(s.t, err)
}

func (s *scripted) send(chunks string) { s.sendUnder(s.tag, chunks) }

// await returns the next packet that begins with one of these chunk types.
func (s *scripted) await(kinds ...byte) []byte {
	s.t.Helper()
	testtool.Check(s.t, s.socket.SetReadDeadline(time.Now().Add(patience)))
	for p := make([]byte, maxPacket); ; {
		n, from, err := s.socket.ReadFromUDPAddrPort(p)
		testtool.Check(s.t, err)
		s.to = from
		if bytes.IndexByte(kinds, p[12]) >= 0 {
			return p[:n]
		}
	}
}

// initChunk offers 13 streams out and 10 in, and starts at TSN 1.
func initChunk(tag uint32, params ...string) string {
	value := fmt.Sprintf("%08x 00010000 000d 000a 00000001 %s", tag, strings.Join(params, " "))
	return fmt.Sprintf("0100%04x %s", 4+len(testtool.Hex(value)), value)
}

// cookieEcho sends an INIT, and returns the chunk that answers the INIT ACK.
func (s *scripted) cookieEcho(tag uint32, params ...string) string {
	s.sendUnder(0, initChunk(tag, params...))
	return s.echoOf(s.await(2))
}

// echoOf takes the tag of an INIT ACK, whose first parameter is its cookie, and returns the COOKIE ECHO.
func (s *scripted) echoOf(ack []byte) string {
	s.tag = binary.BigEndian.Uint32(ack[16:])
	return fmt.Sprintf("0a00 %x", ack[34:32+binary.BigEndian.Uint16(ack[34:])])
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
