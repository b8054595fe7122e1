package m3ua

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

// pair returns point 2, which listens, and point 1, which dials it.
func pair(t testing.TB, scheme transport.Scheme, listener, dialler Role) (two, one *node) {
	address := transport.Address{Scheme: scheme}
	if scheme == transport.Pipe {
		address = pipeAddress
	}
	two = newNode(t, mtp3.Config{Code: 2}).open(Config{Role: listener, Listen: true, Address: address, Destinations: codes(1)})
	one = two.neighbour(1, Config{Role: dialler, Destinations: codes(2), Timers: Timers{Redial: time.Millisecond, Linger: 10 * time.Second}})
	return two.waitActive(), one.waitActive()
}

func TestEveryPairingAndAdministration(t *testing.T) {
	pairings := [][2]Role{{IPSPClient, IPSPClient}, {IPSPServer, ASP}, {Gateway, IPSPClient}}
	for role := range IPSPDouble + 1 {
		pairings = append(pairings, [2]Role{role, role.Peer()})
	}
	for _, roles := range pairings {
		bubble(t, fmt.Sprint(roles), func(t *testing.T) {
			two, one := pair(t, transport.Pipe, roles[0], roles[1])
			rounds := 0
			check := func(want error) {
				t.Helper()
				time.Sleep(20 * time.Second)
				one.wantSend(2, 0, want)
				two.wantSend(1, 0, want)
				synctest.Wait()
				if want == nil {
					rounds++
				}
				if one.received() != rounds || two.received() != rounds {
					t.Fatalf("received %d and %d, want %d", one.received(), two.received(), rounds)
				}
			}
			check(nil)
			one.wantCounter("m3ua_err_sent", 0)
			two.wantCounter("m3ua_err_sent", 0)
			for _, l := range []*Link{one.link, two.link} {
				for _, change := range [][2]func(){{l.Block, l.Unblock}, {l.Disable, l.Enable}} {
					change[0]()
					check(mtp3.ErrUnreachable)
					change[1]()
					check(nil)
				}
			}
		})
	}
}

func TestRestartedPeerReplacesItsOldAssociation(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := listening(t, mtp3.Config{Code: 2}, Config{Role: IPSPServer, Destinations: codes(1)})
		old := n.peer().skip(up, activate)
		fresh := n.peer()
		old.wantEnded(false) // a connection alone proves nothing
		fresh.skip(up, activate)
		old.wantEnded(true)
		n.wantNews(resumed(1), paused(1), resumed(1))
		n.wantSend(1, 0, nil)
		fresh.hear("0101" + payload(2, 1, 0))
	})
}

func TestRedialBacksOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		one := newNode(t, mtp3.Config{Code: 1}).open(Config{Name: "to-donor"})
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		if err := one.link.WaitActive(ctx); !errors.Is(err, context.DeadlineExceeded) || !strings.Contains(err.Error(), "refused") {
			t.Errorf("got %v", err)
		}
		if n := one.counter("m3ua_dial_failed"); n < 30 || n > 45 {
			t.Errorf("%d attempts in a minute", n)
		}
		two := newNode(t, mtp3.Config{Code: 2})
		two.network = one.network
		for _, wait := range []time.Duration{2 * time.Second, 100 * time.Millisecond} {
			two.open(Config{Role: Gateway, Listen: true})
			time.Sleep(wait)
			one.wantState(Active)
			two.link.Close()
			one.wantState(Down)
		}
		one.link.Close()
		if err := one.link.WaitActive(t.Context()); !errors.Is(err, net.ErrClosed) {
			t.Errorf("got %v", err)
		}
	})
}

// fill sends until the link is congested, and returns how many messages it took.
func fill(n *node, size int) (count int) {
	for data := make([]byte, size); ; count++ {
		var err error
		if count%1000 == 0 {
			synctest.Wait()
		}
		n.Do(func() { err = n.Send(1, mtp3.ISUP, 0, data) })
		if err != nil {
			return count
		}
	}
}

func TestPeerThatStopsReading(t *testing.T) {
	stuck := func(t *testing.T) (*node, *script) {
		n := gateway(t, as(1, 0), as(2, 0))
		p := n.connect(transport.Options{}).skip(up, activate+rc1)
		return n, p
	}
	bubble(t, "causes congestion and loses nothing", func(t *testing.T) {
		n, p := stuck(t)
		taken := fill(n, 20)
		if taken < 16384 || taken > 3*16384 {
			t.Errorf("took %d messages", taken)
		}
		n.wantSend(1, 0, mtp3.ErrCongested)
		n.wantCounter("m3ua_congested", 2)
		n.peer().skip(up, activate+rc2).say("0101" + payload(2, 1, 0)).hear("0204 0012=1")
		got := slices.DeleteFunc(p.startReading().take(), func(m transport.Message) bool { return m.Stream == 0 })
		if len(got) != taken {
			t.Errorf("%d of %d arrived", len(got), taken)
		}
		n.wantSend(1, 0, nil)
	})
	bubble(t, "is held to a size, and cannot delay Close", func(t *testing.T) {
		n, _ := stuck(t)
		if taken := fill(n, 60000); taken*60000 > 10<<20 {
			t.Errorf("took %d large messages", taken)
		}
		began := time.Now()
		n.link.Close()
		if time.Since(began) > time.Second {
			t.Errorf("Close took %s", time.Since(began))
		}
	})
	bubble(t, "cannot pile up answers", func(t *testing.T) {
		n, p := stuck(t)
		for beat := wire("0303 0009:" + strings.Repeat("00", 1000)); n.counter("m3ua_management_dropped") == 0; {
			p.write(0, beat)
		}
		n.wantState(Active)
		again := []transport.Message{{Data: wire(activate + " 0006=1" + strings.Repeat(",1", 200))}}
		for range 10000 {
			_ = p.conn.Write(again)
		}
		n.wantState(Down)
		n.wantError("does not read")
	})
}

type countingConn struct {
	transport.Conn
	writes int
}

func (c *countingConn) Write(batch []transport.Message) error {
	c.writes++
	return c.Conn.Write(batch)
}

func TestTapAndWrap(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var mu sync.Mutex
		var seen []string
		tap := func(trace Trace) {
			mu.Lock()
			defer mu.Unlock()
			if kind, _ := TypeOf(trace.Data); kind == ASPUP || kind == DATA {
				seen = append(seen, fmt.Sprintf("%s %v %d", kind, trace.Sent, trace.Stream))
			}
		}
		var wrapped countingConn
		two := listening(t, mtp3.Config{Code: 2}, Config{Role: Gateway, Tap: tap})
		one := two.neighbour(1, Config{Tap: tap, Destinations: codes(2), Wrap: func(c transport.Conn) transport.Conn {
			wrapped.Conn = c
			return &wrapped
		}})
		one.wantState(Active)
		one.wantSend(2, 4, nil)
		one.link.Close()
		if want := []string{"ASPUP true 0", "ASPUP false 0", "DATA true 5", "DATA false 5"}; !slices.Equal(seen, want) || wrapped.writes == 0 {
			t.Errorf("saw %q and %d writes", seen, wrapped.writes)
		}
	})
}

func TestBadConfigurations(t *testing.T) {
	two := []ApplicationServer{as(1, 0), as(1, 0)}
	for want, cfg := range map[string]Config{
		"unknown role 9":              {Role: 9},
		"unknown traffic mode 7":      {Mode: 7},
		"has one peer":                {AnyClient: true},
		"both have routing context 1": {Role: Gateway, Servers: two},
		"needs a routing context":     {Role: Gateway, Servers: make([]ApplicationServer, 2)},
		"cannot also":                 {Role: Gateway, AnyClient: true, AcceptKeys: true},
		"destinations belong":         {Role: Gateway, AcceptKeys: true, Destinations: codes(1)},
		"does not register":           {Role: Gateway, Register: true},
		"24 bits":                     {Destinations: codes(1 << 24)},
		"negative":                    {Timers: Timers{Ack: -1}},
	} {
		if _, err := Open(mtp3.NewPoint(mtp3.Config{}), cfg); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about %q", err, want)
		}
	}
}

var socketSchemes = []transport.Scheme{transport.TCP, transport.SCTPUDP}

func TestStopAndBindAgain(t *testing.T) {
	for _, scheme := range socketSchemes {
		n, address := newNode(t, stp), transport.Address{Scheme: scheme}
		for range 3 {
			n.open(Config{Role: Gateway, Listen: true, Address: address})
			address = n.link.Address()
			n.link.Close()
		}
	}
}

func TestCloseDeliversABurstInOrder(t *testing.T) {
	const burst = 3000
	for _, scheme := range socketSchemes {
		for _, role := range []Role{ASP, Gateway} {
			t.Run(fmt.Sprint(scheme, " ", role), func(t *testing.T) {
				two, one := pair(t, scheme, role.Peer(), role)
				one.Do(func() {
					for i := range burst {
						_ = one.Send(2, mtp3.ISUP, mtp3.SLS(i%16), be.AppendUint32(nil, uint32(i)))
					}
				})
				one.link.Close()
				two.eventually("the link is down", func() bool { return two.link.state == Down })
				two.link.Close()
				var count [16]int
				for _, m := range two.messages {
					if i := int(be.Uint32(m.Data)); i != count[m.SLS]*16+int(m.SLS) {
						t.Fatalf("message %d is out of order", i)
					}
					count[m.SLS]++
				}
				if len(two.messages) != burst {
					t.Errorf("%d of %d arrived", len(two.messages), burst)
				}
			})
		}
	}
}

// closingConn is a wrapper with only Conn's methods. It says when it is first closed.
type closingConn struct {
	transport.Conn
	closing func()
}

func (c closingConn) Close() error {
	c.closing()
	return c.Conn.Close()
}

func TestWrappedTCPDeliversToAPeerThatStillWrites(t *testing.T) {
	const burst = 300 // more than the peer's socket holds
	closing, cancel := context.WithCancel(t.Context())
	defer cancel()
	n := listening(t, mtp3.Config{Code: 2}, Config{
		Role: Gateway, Address: transport.Address{Scheme: transport.TCP}, Destinations: codes(1),
		Wrap: func(c transport.Conn) transport.Conn { return closingConn{c, cancel} },
	})
	p := n.connect(transport.Options{}).say(up).say(activate)
	n.waitActive().Do(func() {
		for range burst {
			_ = n.Send(1, mtp3.ISUP, 0, make([]byte, 1000)) // they are counted as they arrive
		}
	})
	n.link.Disable()
	<-closing.Done()
	for range 3 {
		time.Sleep(time.Millisecond)
		_ = p.conn.Write([]transport.Message{{Data: wire("0303")}}) // a reset shows in the count
	}
	arrived := 0
	m, err := p.conn.Read()
	for ; err == nil; m, err = p.conn.Read() {
		if kind, _ := TypeOf(m.Data); kind == DATA {
			arrived++
		}
	}
	if arrived != burst || !errors.Is(err, io.EOF) {
		t.Errorf("%d of %d arrived, and then: %v", arrived, burst, err)
	}
}

func TestSendersWhileTheLinkFlaps(t *testing.T) {
	two, one := pair(t, transport.TCP, Gateway, ASP)
	var arrived int
	two.Do(func() {
		two.handle = func(m mtp3.Message) {
			arrived++
			if m.OPC != 1 || len(m.Data) != int(m.SLS)+1 || m.Data[m.SLS] != byte(m.SLS) {
				t.Errorf("label and data disagree: %+v", m)
			}
		}
	})
	var senders sync.WaitGroup
	defer senders.Wait()
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	for sls := range mtp3.SLS(32) {
		senders.Go(func() {
			for data := slices.Repeat([]byte{byte(sls)}, int(sls)+1); ctx.Err() == nil; time.Sleep(200 * time.Microsecond) {
				one.Do(func() { _ = one.Send(2, mtp3.ISUP, sls, data) })
			}
		})
	}
	for round := range 20 {
		l := []*Link{one.link, two.link}[round%2]
		l.Disable()
		l.Enable()
		var before int
		two.Do(func() { before = arrived })
		two.eventually("traffic resumes", func() bool { return two.link.serial > uint64(round+1) && arrived > before+100 })
	}
}
