package transport

import (
	"context"
	"errors"
	"io"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

func TestContract(t *testing.T) {
	for _, at := range []string{"pipe://a", "tcp://127.0.0.1:0", "tcp://[::1]:0", "sctp+udp://127.0.0.1:0", "sctp+udp://[::1]:0"} {
		t.Run(strings.Replace(at, "://", " ", 1), func(t *testing.T) {
			t.Parallel()
			contract(t, at)
		})
	}
}

// contract checks what Conn and Listener promise on every transport.
func contract(t *testing.T, at string) {
	if strings.Contains(at, "[::1]") {
		needIPv6(t)
	}
	for name, check := range map[string]func(*testing.T, string){
		"order and sizes":        orderAndSizes,
		"bad batch":              badBatch,
		"close":                  closeDeliversAndWakes,
		"stop and rebind":        stopAndRebind,
		"outlives its listener":  outlivesListener,
		"ten streams":            tenStreams,
		"peer stops reading":     peerStopsReading,
		"fixed local port":       fixedLocalPort,
		"cancelled before start": cancelledDial,
	} {
		t.Run(name, func(t *testing.T) { check(t, at) })
	}
}

func needIPv6(t *testing.T) {
	socket, err := net.ListenPacket("udp6", "[::1]:0")
	if err != nil {
		t.Skip("no IPv6 on loopback: ", err)
	}
	_ = socket.Close()
}

func orderAndSizes(t *testing.T, at string) {
	client, server := pair(t, at, Options{})
	if client.RemoteAddr().String() != server.LocalAddr().String() || client.LocalAddr().String() != server.RemoteAddr().String() {
		t.Errorf("client is %s to %s, server %s to %s", client.LocalAddr(), client.RemoteAddr(), server.LocalAddr(), server.RemoteAddr())
	}
	// With no loss, order holds across streams too: DATA must not overtake ASP Active Ack.
	batch := numbered(100, 40, client.Streams())
	send(t, client, batch...)
	expect(t, server, batch...)
	long := []Message{{0, beat(1, MaxMessage)}, {0, beat(2, 17)}, {0, beat(3, MaxMessage)}, {0, beat(4, 9000)}}
	sent := background(func() error { return server.Write(long) })
	expect(t, client, long...)
	testtool.Check(t, <-sent)
}

func badBatch(t *testing.T, at string) {
	client, server := pair(t, at, Options{})
	bad := []Message{{}, {Data: make([]byte, MaxMessage+1)}}
	if client.Streams() > 0 {
		bad = append(bad, Message{Stream(client.Streams()), beat(0, 16)})
	}
	for _, m := range bad {
		if client.Write([]Message{{0, beat(1, 16)}, m}) == nil {
			t.Errorf("wrote %d octets on stream %d", len(m.Data), m.Stream)
		}
	}
	exchange(t, client, server) // nothing of those batches went out
}

func closeDeliversAndWakes(t *testing.T, at string) {
	client, server := pair(t, at, Options{})
	exchange(t, client, server)
	reading := background(func() error { _, err := client.Read(); return err })
	last := numbered(3, 16, 1)
	send(t, client, last...)
	testtool.Check(t, client.Close())
	testtool.Check(t, client.Close())
	if err := <-reading; !errors.Is(err, net.ErrClosed) {
		t.Errorf("Read during Close: %v", err)
	}
	if err := client.Write(last); !errors.Is(err, net.ErrClosed) {
		t.Errorf("Write after Close: %v", err)
	}
	expect(t, server, last...)
	expectError(t, server, io.EOF)
}

func stopAndRebind(t *testing.T, at string) {
	options := Options{Network: &Network{}}
	l := listenAt(t, at, options)
	at = l.Address().String()
	if second, err := Listen(l.Address(), options); err == nil {
		_ = second.Close()
		t.Fatal("two listeners share an address")
	}
	accepting := background(func() error { _, err := l.Accept(); return err })
	testtool.Check(t, l.Close())
	testtool.Check(t, l.Close())
	if err := <-accepting; !errors.Is(err, net.ErrClosed) {
		t.Errorf("Accept during Close: %v", err)
	}
	if l.Address().Scheme != SCTPRaw { // where nothing is left to refuse
		if _, err := Dial(t.Context(), l.Address(), options); err == nil || !strings.Contains(err.Error(), "refused") {
			t.Errorf("Dial to a closed listener: %v", err)
		}
	}
	for range 2 {
		again := listenAt(t, at, options)
		client, server := dialTo(t, again.Address(), options), accept(t, again)
		exchange(t, client, server)
		testtool.Check(t, errors.Join(again.Close(), server.Close(), client.Close()))
	}
}

func outlivesListener(t *testing.T, at string) {
	options := Options{Network: &Network{}}
	l := listenAt(t, at, options)
	client, server := dialTo(t, l.Address(), options), accept(t, l)
	testtool.Check(t, l.Close())
	exchange(t, client, server)
}

func tenStreams(t *testing.T, at string) {
	if address(t, at).Scheme == TCP {
		return
	}
	pipes := &Network{}
	l := listenAt(t, at, Options{Network: pipes})
	peer, us := dialTo(t, l.Address(), Options{Network: pipes, InStreams: 10, OutStreams: 13}), accept(t, l)
	if us.Streams() != 10 || peer.Streams() != 13 {
		t.Fatalf("we have %d streams and the peer %d, want 10 and 13", us.Streams(), peer.Streams())
	}
	send(t, peer, Message{12, beat(1, 16)})
	expect(t, us, Message{12, beat(1, 16)})
	if us.Write([]Message{{12, beat(2, 16)}}) == nil {
		t.Error("replied on stream 12")
	}
	exchange(t, us, peer)
}

// flood writes numbered messages until Write fails, and counts them.
func flood(c Conn, size int, count *atomic.Int64) <-chan error {
	return background(func() error {
		for {
			if err := c.Write([]Message{{0, beat(int(count.Load()), size)}}); err != nil {
				return err
			}
			count.Add(1)
		}
	})
}

func peerStopsReading(t *testing.T, at string) {
	const size, limit = 1000, 64 << 20 // TCP's own buffers are some megabytes
	client, server := pair(t, at, Options{})
	var written atomic.Int64
	writing := flood(client, size, &written)
	awaitStall := func() int {
		for seen := int64(-1); seen != written.Load() || seen == 0; time.Sleep(100 * time.Millisecond) {
			seen = written.Load()
			if seen*size > limit {
				t.Fatalf("%d octets were taken for a peer that does not read", seen*size)
			}
		}
		return int(written.Load())
	}
	// Reading more than had been written shows that the writer resumed.
	for i := range awaitStall() + 300 {
		expect(t, server, Message{0, beat(i, size)})
	}
	awaitStall()
	testtool.Check(t, client.Close())
	if err := <-writing; !errors.Is(err, net.ErrClosed) {
		t.Errorf("a blocked Write ended with %v", err)
	}
}

func fixedLocalPort(t *testing.T, at string) {
	if address(t, at).Scheme == Pipe {
		return
	}
	l, spare := listenAt(t, at, Options{}), listenAt(t, at, Options{})
	testtool.Check(t, spare.Close())
	for range 2 {
		client, server := dialTo(t, l.Address(), Options{Local: spare.Address()}), accept(t, l)
		if server.RemoteAddr().String() != spare.Addr().String() {
			t.Errorf("the call came from %s, want %s", server.RemoteAddr(), spare.Addr())
		}
		exchange(t, client, server)
		testtool.Check(t, client.Close())
		expectError(t, server, io.EOF)
		testtool.Check(t, server.Close())
	}
}

func cancelledDial(t *testing.T, at string) {
	options := Options{Network: &Network{}}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Dial(ctx, listenAt(t, at, options).Address(), options); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
