package transport

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// secondAddress is the parameter that lists second4.
const secondAddress = "00050008 7f000002"

// RFC 6951, 5.4.
func TestChangedUDPPortIsFollowed(t *testing.T) {
	for name, connect := range map[string]func(*testing.T) (*scripted, Conn){
		"listener": func(t *testing.T) (*scripted, Conn) { return scriptedPair(t, Options{}) },
		"dialler":  func(t *testing.T) (*scripted, Conn) { return dialScripted(t, Timers{}) },
	} {
		t.Run(name, func(t *testing.T) {
			old, c := connect(t)
			moved, stranger := old.at(first4, 0), old.at(first4, 0)
			moved.send("0400000c 00010008 cafef00d")
			expectBytes(t, moved.await(5, 6)[12:], "0500000c 00010008 cafef00d")
			moved.send(data(1, 1, 0))
			stranger.sendUnder(old.tag+1, data(2, 1, 1)) // the wrong tag moves nothing
			expect(t, c, Message{1, beat(1, 16)})
			send(t, c, Message{2, beat(9, 16)})
			expectBytes(t, moved.await(0)[20:], "0002 0000 00000003 01000303 00000010 00090008 00000009")
			moved.send("06000004")
			expectError(t, c, errAborted)
		})
	}
}

// RFC 9260, 8.1.
func TestUnacknowledgedDataEndsTheAssociation(t *testing.T) {
	peer, c := scriptedPair(t, Options{Timers: Timers{RTOMax: 20 * time.Millisecond, MaxRetransmits: 2}})
	send(t, c, Message{1, beat(1, 16)})
	for peer.await(0, 6)[12] == 0 {
		peer.send("0400000c 00010008 cafef00d") // it is not silent
	}
	if _, err := c.Read(); err == nil || !strings.Contains(err.Error(), "did not acknowledge data through 3") {
		t.Errorf("got %v", err)
	}
}

// clockedPeer is a peer with the default timers, whose time the test moves. Our first TSN is 1.
type clockedPeer struct {
	*peer
	t   *testing.T
	now time.Time
}

func newClockedPeer(t *testing.T, addresses int) *clockedPeer {
	list := []netip.Addr{first4}
	for len(list) < addresses {
		list = append(list, list[len(list)-1].Next())
	}
	far := newPeer(offer{Tag: 1, TSN: 1}, offer{Tag: 2}, list, 0, userspaceTimers(Timers{}))
	return &clockedPeer{far, t, time.Now()}
}

// run lets time pass, while the addresses that work answer. It returns the heartbeats that each address was sent.
func (r *clockedPeer) run(d time.Duration, working ...netip.Addr) (map[netip.Addr]int, error) {
	sent := map[netip.Addr]int{}
	for end := r.now.Add(d); r.now.Before(end); r.now = r.now.Add(100 * time.Millisecond) {
		due, _, err := r.heartbeatsDue(r.now)
		if err != nil {
			return sent, err
		}
		for _, h := range due {
			sent[h.to.Addr()]++
			for _, ip := range working {
				if ip == h.to.Addr() {
					r.accept(scriptedPacket(1, testtool.Hex("05000004")), h.to)
					r.heartbeatAcked(h.chunk, r.now)
				}
			}
		}
	}
	return sent, nil
}

func (r *clockedPeer) wantData(tsn uint32, want netip.Addr) {
	r.t.Helper()
	if to, err := r.sendingData(tsn, r.now); err != nil || to.Addr() != want {
		r.t.Fatalf("TSN %d goes to %s, %v; want %s", tsn, to, err, want)
	}
}

func (r *clockedPeer) sack(tsn, window uint32) {
	r.acknowledged(testtool.Hex(fmt.Sprintf("03000010 %08x %08x 00000000", tsn, window)), r.now)
}

func TestHeartbeatsMoveDataAwayAndBack(t *testing.T) {
	r := newClockedPeer(t, 2)
	for i, step := range []struct {
		working []netip.Addr
		carries netip.Addr
	}{
		{[]netip.Addr{first4, second4}, first4},
		{[]netip.Addr{first4}, first4},
		{[]netip.Addr{second4}, second4},
		{[]netip.Addr{first4, second4}, first4},
	} {
		sent, err := r.run(10*time.Minute, step.working...)
		if err != nil || min(sent[first4], sent[second4]) < 80 || max(sent[first4], sent[second4]) > 125 {
			t.Fatalf("step %d: heartbeats %v, %v", i, sent, err)
		}
		r.wantData(uint32(i+1), step.carries)
		r.sack(uint32(i+1), receiveWindow)
	}
	if _, err := r.run(time.Minute); err == nil {
		t.Error("the peer has been silent on both for a minute")
	}
}

func TestUnconfirmedAddressesTakeTurns(t *testing.T) {
	r := newClockedPeer(t, maxHosts)
	sent, err := r.run(time.Minute, first4)
	total := -sent[first4]
	for _, n := range sent {
		total += n
	}
	if err != nil || len(sent) != maxHosts || total > 61 {
		t.Errorf("in 60 RTOs: %v, %v", sent, err)
	}
}

func TestOnlyTimeOutsCount(t *testing.T) {
	r := newClockedPeer(t, 2)
	_, err := r.run(time.Second, first4, second4)
	testtool.Check(t, err)
	r.wantData(1, first4)
	r.now = r.now.Add(10 * time.Millisecond)
	r.wantData(1, first4) // a fast retransmission
	for range 100 {       // probes of a closed window
		r.now = r.now.Add(2 * time.Second)
		_, err = r.sendingData(1, r.now)
		testtool.Check(t, err)
		r.sack(0, 0)
	}
	for range 10 {
		r.now = r.now.Add(2 * time.Second)
		_, err = r.sendingData(1, r.now)
		testtool.Check(t, err)
		r.sack(0, receiveWindow)
		r.sack(2, receiveWindow) // of what was never sent
	}
	if _, err := r.sendingData(1, r.now.Add(2*time.Second)); err == nil {
		t.Error("an eleventh time-out was allowed")
	}
}
