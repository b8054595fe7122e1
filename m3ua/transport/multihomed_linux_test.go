package transport

import (
	"bytes"
	"net/netip"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// This side runs sctp+raw. The guest, behind a tap, runs Linux's SCTP on two networks, and echoes.
func TestRawAgainstMultihomedLinux(t *testing.T) {
	const us, usToo, first, second = "192.0.2.1", "198.51.100.1", "192.0.2.2", "198.51.100.2"
	testtool.Long(t)
	timers := Timers{
		Heartbeat: 100 * time.Millisecond, RTOMin: 200 * time.Millisecond, RTOInitial: 200 * time.Millisecond, RTOMax: time.Second,
		MaxRetransmits: 50, MaxInitRetransmits: 50,
	}
	loseFirst := Message{0, beat(0xdead, 16)}
	if testtool.InGuest() {
		testtool.Configure(t, "ip", "address", "add", first+"/24", "dev", "vec0")
		testtool.Configure(t, "ip", "address", "add", second+"/24", "dev", "vec0")
		testtool.Configure(t, "ip", "link", "set", "vec0", "up")
		testtool.Configure(t, "ip", "route", "add", us, "dev", "vec0") // it outlasts the first address
		l := listenAt(t, "sctp://"+first+","+second, Options{Timers: timers})
		caller := dialTo(t, address(t, "sctp://"+us), Options{Timers: timers, Local: Address{Host: first + "," + second}})
		called := accept(t, l)
		echoing := background(func() error { echo(called); return nil })
		for m, err := caller.Read(); err == nil; m, err = caller.Read() {
			if bytes.Equal(m.Data, loseFirst.Data) {
				testtool.Configure(t, "ip", "address", "del", first+"/24", "dev", "vec0")
			}
			send(t, caller, m)
		}
		testtool.Check(t, <-echoing)
		return
	}
	needRaw(t)
	t.Parallel()
	if !testtool.InNamespace(t) {
		return
	}
	testtool.Configure(t, "ip", "tuntap", "add", "tap0", "mode", "tap")
	testtool.Configure(t, "ip", "address", "add", us+"/24", "dev", "tap0")
	testtool.Configure(t, "ip", "address", "add", usToo+"/24", "dev", "tap0") // routing would send from it, and Linux does not know it
	testtool.Configure(t, "ip", "link", "set", "tap0", "up")
	packets := sniff(t)
	l := listenAt(t, "sctp+raw://0.0.0.0", Options{Timers: timers})
	wait := testtool.StartGuest(t, "tap0")
	ends := []Conn{accept(t, l)}
	ends = append(ends, dialTo(t, address(t, "sctp+raw://"+first), Options{Timers: timers}))

	// count returns how many chunks of a kind Linux has sent to an end, from one of its addresses or, for "", from either.
	count := func(c Conn, kind chunkType, from string) (n int) {
		for _, ip := range packets() {
			source := netip.AddrFrom4([4]byte(ip[12:])).String()
			p := packet(ipv4Payload(ip))
			if ip[9] == unix.IPPROTO_SCTP && p.ports() == c.(*userConn).wire.tcb.ports && p.first().kind() == kind && strings.HasPrefix(source, from) {
				n++
			}
		}
		return n
	}
	// everyEnd waits until each association's state, and what Linux has sent on it, is as wanted.
	everyEnd := func(what string, holds func(Conn, *peer) bool) {
		t.Helper()
		for _, c := range ends {
			eventually(t, what, func() bool { return holds(c, c.(*userConn).wire.peer) })
		}
	}
	works := func(far *peer, id destinationID) bool {
		far.mu.Lock()
		defer far.mu.Unlock()
		return len(far.destinations) == 2 && far.destinations[id].works()
	}
	echoes := func() {
		t.Helper()
		for _, c := range ends {
			batch := numbered(100, 120, c.Streams())
			send(t, c, batch...)
			expectByStream(t, c, batch)
		}
	}
	everyEnd("heartbeats have confirmed both paths, and Linux has sent its own", func(c Conn, far *peer) bool {
		return works(far, 0) && works(far, 1) && count(c, chunkHeartbeatAck, "") >= 8 && count(c, chunkHeartbeat, "") >= 2
	})
	echoes()

	// The first path loses all that we send.
	testtool.Configure(t, "nft", `add table ip cut
add chain ip cut out { type filter hook output priority 0; }
add rule ip cut out ip daddr `+first+` drop`)
	echoes()
	everyEnd("DATA has moved to the second path", func(_ Conn, far *peer) bool {
		return far.dataAddress().Addr().String() == second && !works(far, 0)
	})
	echoes()

	testtool.Configure(t, "nft", "delete table ip cut")
	everyEnd("DATA is back on the first path", func(_ Conn, far *peer) bool { return far.dataAddress().Addr().String() == first })
	echoes()

	// The guest loses its first address altogether, and so sends from the second.
	send(t, ends[0], loseFirst)
	expect(t, ends[0], loseFirst)
	echoes()
	everyEnd("Linux sends heartbeats and DATA from its second address", func(c Conn, far *peer) bool {
		return count(c, chunkHeartbeat, second) >= 2 && count(c, chunkData, second) > 0 && far.dataAddress().Addr().String() == second
	})
	echoes()
	for _, c := range ends {
		if n := count(c, chunkAbort, "") + count(c, chunkError, ""); n > 0 {
			t.Errorf("Linux sent %d ABORT or ERROR chunks", n)
		}
		testtool.Check(t, c.Close())
	}
	wait()
}
