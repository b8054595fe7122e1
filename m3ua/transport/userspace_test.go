package transport

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

func scriptedPair(t *testing.T, options Options) (*scripted, Conn) {
	return connectScripted(t, listenAt(t, "sctp+udp://:0", options))
}

func TestDataOnTheWire(t *testing.T) {
	peer, c := scriptedPair(t, Options{})
	// The peer acknowledges nothing, so a sender that waited for a SACK would never send the second.
	send(t, c, Message{9, beat(1, 16)})
	p := peer.await(0)
	expectBytes(t, p[:8], "0b59 0fa0 11111111")
	expectBytes(t, p[20:], "0009 0000 00000003 01000303 00000010 00090008 00000001")
	send(t, c, Message{9, beat(2, 16)})
	for p[len(p)-1] != 2 {
		p = peer.await(0)
	}
	peer.send("06000004")
	expectError(t, c, errAborted)
}

func TestBundledChunks(t *testing.T) {
	l := listenAt(t, "sctp+udp://:0", Options{})
	peer := newScripted(t, l)
	echo := peer.cookieEcho(1)
	peer.send(echo + data(1, 1, 0))
	c := accept(t, l)
	peer.send(echo) // as if the COOKIE ACK were lost
	peer.await(11)
	peer.await(11)
	// pion knows neither HEARTBEAT ACK nor type c1, which is to be skipped and reported.
	peer.send(data(2, 12, 0) + "05000008 00010004 c1000004" + data(3, 0, 0) + data(4, 12, 1))
	expectBytes(t, peer.await(9)[12:], "0900000c 00060008 c1000004")
	peer.send("3f000004" + data(5, 2, 0)) // type 3f ends its packet
	peer.send(data(5, 3, 0) + "06000004")
	expect(t, c, Message{1, beat(1, 16)}, Message{12, beat(2, 16)}, Message{0, beat(3, 16)}, Message{12, beat(4, 16)}, Message{3, beat(5, 16)})
	expectError(t, c, errAborted)
}

func TestLossHoldsUpOneStream(t *testing.T) {
	peer, c := scriptedPair(t, Options{})
	peer.send(data(2, 1, 1) + data(3, 2, 0) + data(5, 1, 3))
	expect(t, c, Message{2, beat(3, 16)})
	peer.send(data(1, 1, 0) + data(3, 2, 0))
	expect(t, c, Message{1, beat(1, 16)}, Message{1, beat(2, 16)})
	peer.send(data(4, 1, 2))
	expect(t, c, Message{1, beat(4, 16)}, Message{1, beat(5, 16)})
}

func TestDuplicatesDoNotGrowMemory(t *testing.T) {
	peer, c := scriptedPair(t, Options{})
	const copies = 250 // in a packet
	for range maxArrivals/copies + 10 {
		peer.send(strings.Repeat(data(1, 1, 0), copies))
		peer.settle()
	}
	peer.send(data(2, 2, 0) + data(3, 2, 1))
	peer.await(3)
	peer.settle()
	inbox := c.(*userConn).wire.inbox
	inbox.mu.Lock()
	if n := len(inbox.published); n > maxArrivals+copies {
		t.Errorf("%d arrivals are listed", n)
	}
	inbox.mu.Unlock()
	expect(t, c, Message{1, beat(1, 16)}, Message{2, beat(2, 16)}, Message{2, beat(3, 16)})
}

func TestStrayPacketsAreIgnored(t *testing.T) {
	peer, c := scriptedPair(t, Options{})
	peer.sendUnder(peer.tag+1, "06000004")
	peer.sendUnder(peer.tag+1, data(1, 5, 0))
	peer.send("06010004") // a reflected ABORT needs the peer's own tag
	peer.send("06000040") // longer than its packet
	damaged := scriptedPacket(peer.tag, testtool.Hex("06000004"))
	damaged[8]++
	_, err := peer.socket.WriteToUDPAddrPort(damaged, peer.to)
	testtool.Check(t, err)
	peer.cookieEcho(0x22222222) // an INIT alone proves nothing
	peer.tag = c.(*userConn).wire.tcb.ours.Tag
	peer.send(data(1, 13, 0) + data(2, 1, 0)) // it has only streams 0 to 12
	expectBytes(t, peer.await(9)[12:], "0900000c 00010008 000d0000")
	expect(t, c, Message{1, beat(2, 16)})
	peer.sendUnder(0x11111111, "06010004")
	expectError(t, c, errAborted)
}

func TestViolationsAbort(t *testing.T) {
	fragment := func(tsn, flags, size int) string {
		return fmt.Sprintf("00%02x %04x %08x 0001 0000 00000003 %x", flags, 16+size, tsn, make([]byte, size))
	}
	endless := []string{fragment(1, flagBegin, 8000)}
	for tsn := 2; tsn <= 9; tsn++ {
		endless = append(endless, fragment(tsn, 0, 8000))
	}
	for want, packets := range map[string][]string{
		"no data":                {fragment(1, 3, 0)},
		"chunk of 9016 octets":   {fragment(1, 3, 9000)},
		"more than 65535 octets": endless,
	} {
		peer, c := scriptedPair(t, Options{})
		for _, p := range packets {
			peer.send(p)
		}
		abort := "06000008 000d0004"
		if want == "no data" {
			abort = "0600000c 00090008 00000001"
		}
		expectBytes(t, peer.await(6)[12:], abort)
		if _, err := c.Read(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestOutOfTheBlue(t *testing.T) {
	peer := newScripted(t, listenAt(t, "sctp+udp://:0", Options{}))
	for _, unanswered := range []string{"06000004", "0e000004", "0b000004", "0a000008 01020304"} {
		peer.sendUnder(1, unanswered)
	}
	for chunks, want := range map[string]string{data(1, 0, 0): "06010004", "08000004": "0e010004"} {
		peer.sendUnder(0xabcdef01, chunks)
		p := peer.await(6, 14)
		expectBytes(t, append(p[:8], p[12:]...), "0b59 0fa0 abcdef01"+want)
	}
	peer.sendUnder(0, "01000014 00000007 00010000 0000 000a 00000001") // no streams
	expectBytes(t, peer.await(6)[12:], "06000008 00070004")
}

func TestPeerRestarts(t *testing.T) {
	l := listenAt(t, "sctp+udp://:0", Options{})
	peer := newScripted(t, l)
	stale := peer.cookieEcho(5)
	staleTag := peer.tag
	peer.send(peer.cookieEcho(6))
	old := accept(t, l)
	peer.sendUnder(staleTag, stale)
	peer.send(data(1, 1, 0))
	expect(t, old, Message{1, beat(1, 16)})

	peer.send(peer.cookieEcho(7))
	expectError(t, old, ErrRestarted)
	renewed := accept(t, l)
	testtool.Check(t, old.Close())
	peer.send(data(1, 2, 0) + "06000004")
	expect(t, renewed, Message{2, beat(1, 16)})
}

func TestHalfOpenAndStreamsCostNoGoroutines(t *testing.T) {
	l := listenAt(t, "sctp+udp://:0", Options{OutStreams: maxStreams})
	before := runtime.NumGoroutine()
	peer := newScripted(t, l)
	for tag := range uint32(500) {
		peer.cookieEcho(tag + 1)
	}
	listener := l.(*userListener)
	listener.mu.Lock()
	if n := len(listener.peers); n != 0 {
		t.Errorf("%d half-open associations are kept", n)
	}
	listener.mu.Unlock()
	client, server := dialTo(t, l.Address(), Options{OutStreams: maxStreams}), accept(t, l)
	batch := numbered(maxStreams, 16, maxStreams)
	send(t, client, batch...)
	expectByStream(t, server, batch)
	eventually(t, "each end has four goroutines", func() bool { return runtime.NumGoroutine() <= before+8 })
}

func TestFullBacklogRefuses(t *testing.T) {
	l := listenAt(t, "sctp+udp://:0", Options{})
	for range backlog {
		dialTo(t, l.Address(), Options{})
	}
	if _, err := Dial(t.Context(), l.Address(), Options{}); !errors.Is(err, errAborted) || !strings.Contains(err.Error(), "cause 4") {
		t.Errorf("got %v", err)
	}
}

func TestSilentPeerIsGivenUp(t *testing.T) {
	peer, c := scriptedPair(t, Options{Timers: Timers{Heartbeat: time.Millisecond, RTOMax: 100 * time.Millisecond, MaxRetransmits: 2}})
	for range 3 {
		expectBytes(t, peer.await(4, 6)[12:24], "04000014 00010010 00000000")
	}
	expectBytes(t, peer.await(4, 6)[12:], "06000008 000c0004")
	if _, err := c.Read(); err == nil || !strings.Contains(err.Error(), "did not answer 3") {
		t.Errorf("got %v", err)
	}
}

func TestWindowReopensUnasked(t *testing.T) {
	peer, c := scriptedPair(t, Options{})
	const size, count = 8000, receiveWindow / 8000
	for i := range count {
		peer.send(fmt.Sprintf("000b %04x %08x 0001 %04x 00000003 %x", 16+size, i+1, i, beat(i, size)))
		peer.await(3)
	}
	eventually(t, "the window is closed", c.(*userConn).wire.windowLow.Load)
	for i := range count {
		expect(t, c, Message{1, beat(i, size)})
	}
	if window := binary.BigEndian.Uint32(peer.await(3)[20:]); window < receiveWindow/4 || window > receiveWindow {
		t.Errorf("the window is %d", window)
	}
}

func TestDiallerHearsOfDeadPeer(t *testing.T) {
	for _, restarted := range []bool{false, true} {
		l := listenAt(t, "sctp+udp://:0", Options{})
		client, server := dialTo(t, l.Address(), Options{Timers: Timers{Heartbeat: time.Hour}}), accept(t, l)
		server.(*userConn).wire.fail(net.ErrClosed) // as if killed
		want := errAborted
		if !restarted {
			testtool.Check(t, l.Close())
			want = errRefused
		}
		send(t, client, Message{0, beat(1, 16)})
		expectError(t, client, want)
	}
}

func TestDialFailures(t *testing.T) {
	silent, err := net.ListenPacket("udp4", "127.0.0.1:0")
	testtool.Check(t, err)
	defer silent.Close()
	to := address(t, "sctp+udp://"+silent.LocalAddr().String())
	_, err = Dial(t.Context(), to, Options{Timers: Timers{RTOMax: time.Millisecond, MaxInitRetransmits: 2}})
	if err == nil || !strings.Contains(err.Error(), "after 3 tries") {
		t.Errorf("with a limit of INITs: %v", err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	_, err = Dial(ctx, to, Options{})
	if !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("with a deadline: %v", err)
	}
	testtool.Check(t, silent.Close())
	_, err = Dial(t.Context(), to, Options{Local: to})
	if !errors.Is(err, errRefused) {
		t.Errorf("to its own port: %v", err)
	}
	to = listenAt(t, "sctp+udp://:0?sctp-port=2906", Options{}).Address()
	to.SCTPPort = 0
	_, err = Dial(t.Context(), to, Options{})
	if err == nil || !strings.Contains(err.Error(), "refused on SCTP port 2905") {
		t.Errorf("to the wrong SCTP port: %v", err)
	}
}
