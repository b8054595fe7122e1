package transport

import (
	"fmt"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// twoAddresses runs a test with a scripted peer at two addresses, as caller and as called.
func twoAddresses(t *testing.T, timers Timers, test func(t *testing.T, first, second *scripted, c Conn)) {
	t.Run("listener", func(t *testing.T) {
		l := listenAt(t, "sctp+udp://:0", Options{Timers: timers})
		first := newScripted(t, l)
		echo := first.cookieEcho(0x11111111, secondAddress)
		second := first.at(second4, first.port())
		first.send(echo)
		test(t, first, second, accept(t, l))
	})
	t.Run("dialler", func(t *testing.T) {
		first, _, wait := calledPeer(t, timers)
		second := first.at(second4, first.port())
		first.send(initAckChunk(0x11111111, secondAddress, cookieParam))
		first.await(10)
		first.send("0b000004")
		c, err := wait()
		testtool.Check(t, err)
		test(t, first, second, c)
	})
}

// answerHeartbeat answers the next HEARTBEAT, and fails on any chunk that an unconfirmed address may not be sent.
func (s *scripted) answerHeartbeat() {
	s.t.Helper()
	p := s.await(0, 3, 4, 6, 9)
	expectBytes(s.t, p[12:20], "04000014 00010010")
	s.send(fmt.Sprintf("05%x", p[13:]))
	s.settle()
}

func sack(data []byte) string { return fmt.Sprintf("03000010 %x 00010000 00000000", data[16:20]) }

var patientTimers = Timers{RTOMin: 20 * time.Millisecond, RTOMax: 50 * time.Millisecond, MaxRetransmits: 255, Heartbeat: time.Hour, PathMaxRetransmits: 255}

// RFC 9260, 5.1.2, 5.4 and 6.4.
func TestSecondAddress(t *testing.T) {
	twoAddresses(t, patientTimers, func(t *testing.T, first, second *scripted, c Conn) {
		second.send("0400000c 00010008 cafef00d")
		expectBytes(t, second.await(5, 6)[12:], "0500000c 00010008 cafef00d")
		second.send("05000014 00010010 00000001 01020304 05060708") // not our nonce
		second.sendUnder(0x11111111, "06010004")                    // as a stranger there would
		second.send(data(1, 1, 0))
		expect(t, c, Message{1, beat(1, 16)})
		first.await(3)
		send(t, c, Message{1, beat(1, 16)})
		for range 3 { // DATA stays where it is, though it times out
			first.await(0)
		}

		second.answerHeartbeat()
		second.send(sack(second.await(0)))
		second.send(data(2, 1, 1))
		expectBytes(t, second.await(3)[16:20], "00000002")
		expect(t, c, Message{1, beat(2, 16)})
		first.send("06000004")
	})
}

func TestOneClosedPortOfTwo(t *testing.T) {
	twoAddresses(t, Timers{Heartbeat: time.Hour}, func(t *testing.T, first, second *scripted, c Conn) {
		second.answerHeartbeat()
		testtool.Check(t, first.socket.Close())
		send(t, c, Message{1, beat(1, 16)})
		second.send(sack(second.await(0)))
		second.settle()
		testtool.Check(t, second.socket.Close())
		send(t, c, Message{1, beat(2, 16)})
		expectError(t, c, errRefused)
	})
}

func TestHandshakeAcrossTwoAddresses(t *testing.T) {
	l := listenAt(t, "sctp+udp://:0", Options{})
	first := newScripted(t, l)
	echo := first.cookieEcho(5, secondAddress)
	second := first.at(second4, first.port())
	second.send(echo)
	expectBytes(t, second.await(11)[12:28], "0b000004 04000014 00010010 00000001") // 5.4
	c := accept(t, l)

	first.sendUnder(0, initChunk(6, "00050008 7f000003")) // 5.2.2
	expectBytes(t, first.await(2, 6)[12:], "06000010 000b000c 00050008 7f000003")
	second.send(second.cookieEcho(7, "00050008 7f000001"))
	expectError(t, c, ErrRestarted)
	second.send("06000004")
}
