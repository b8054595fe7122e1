package transport

import (
	"crypto/rand"
	"encoding/binary"
	"net/netip"
	"slices"
	"sync"
	"time"
)

// destinationID is a place in a peer's list of destinations.
type destinationID uint8

// primary is the address that we dialled, or that the peer's INIT came from.
const primary destinationID = 0

// destination is one of a peer's transport addresses.
type destination struct {
	// address has the UDP port that the peer last used there, or 0 on raw IP.
	address netip.AddrPort
	// Until a heartbeat has brought nonce back, the address may be a stranger's (RFC 9260, 5.4).
	confirmed bool
	nonce     uint64

	errors  int       // time-outs in a row (RFC 9260, 8.2)
	alive   bool      // it has been seen to work since due was set
	probing bool      // a heartbeat is unanswered
	due     time.Time // of the next heartbeat
}

// peer is the far end of a userspace association: its tags, its addresses, and
// which of them work. This file picks among them, and failure.go watches them.
type peer struct {
	ourTag, theirTag uint32
	// tieTag names the association in a cookie, which must not give its tags away (RFC 9260, 5.2.2).
	tieTag uint32
	timers Timers
	// rescheduled is woken when a heartbeat has been brought forward.
	rescheduled chan struct{}

	mu           sync.Mutex
	destinations []destination
	current      destinationID // carries our DATA
	lastSource   destinationID // of the peer's DATA
	// nextVerification is the earliest time that is free for a heartbeat to an unconfirmed address.
	nextVerification time.Time
	// unanswered and timeouts count heartbeats on the current path, and time-outs of DATA (RFC 9260, 8.1).
	unanswered, timeouts int
	// sentTSN and ackedTSN are the highest so far. While they differ, waitingSince is the last progress or time-out.
	sentTSN, ackedTSN uint32
	waitingSince      time.Time
}

// newPeer records a peer's addresses, of which only the first is confirmed.
func newPeer(ours, theirs offer, addresses []netip.Addr, udpPort uint16, timers Timers) *peer {
	r := &peer{
		ourTag: ours.Tag, theirTag: theirs.Tag, tieTag: max(1, uint32(random())), timers: timers,
		rescheduled: make(chan struct{}, 1), sentTSN: ours.TSN - 1, ackedTSN: ours.TSN - 1,
	}
	now := time.Now()
	for i, ip := range addresses {
		d := destination{address: netip.AddrPortFrom(ip, udpPort), confirmed: i == 0, nonce: random()}
		if d.confirmed {
			d.due = now.Add(timers.Heartbeat)
		} else {
			r.schedule(&d, now)
		}
		r.destinations = append(r.destinations, d)
	}
	return r
}

func random() uint64 {
	var b [8]byte
	_, _ = rand.Read(b[:]) // it never fails
	return binary.BigEndian.Uint64(b[:])
}

// find returns the destination that has an IP address, or nil. The caller holds mu.
func (r *peer) find(ip netip.Addr) (destinationID, *destination) {
	for i := range r.destinations {
		if d := &r.destinations[i]; d.address.Addr() == ip {
			return destinationID(i), d
		}
	}
	return 0, nil
}

// accept reports whether a packet is the peer's, by its tag (RFC 9260, 8.5) and its
// source, and says which destination sent it. That one takes the packet's UDP port (RFC 6951, 5.4).
func (r *peer) accept(p packet, from netip.AddrPort) (destinationID, bool) {
	if !underTag(p, r.ourTag, r.theirTag) {
		return 0, false
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	id, d := r.find(from.Addr())
	// A stranger at an unconfirmed address answers our heartbeat with a reflected ABORT.
	if d == nil || !d.confirmed && p.first().reflected() {
		return 0, false
	}
	d.address = from
	r.unanswered = 0
	if len(r.destinations) == 1 {
		d.alive = true
	}
	if kind := p.first().kind(); kind != chunkHeartbeat && kind != chunkHeartbeatAck {
		r.lastSource = id
	}
	return id, true
}

// underTag reports whether a packet has the verification tag that its first chunk needs (RFC 9260, 8.5.1).
func underTag(p packet, ours, theirs uint32) bool {
	if p.first().reflected() {
		return theirs != 0 && p.tag() == theirs
	}
	return p.tag() == ours
}

// isAt reports whether the sender of a packet is this peer, by its source or by a
// confirmed address among those that its INIT lists (RFC 9260, 5.1.2 D).
func (r *peer) isAt(from netip.AddrPort, listed []netip.Addr) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.ContainsFunc(r.destinations, func(d destination) bool {
		named := d.confirmed && slices.Contains(listed, d.address.Addr())
		return d.address == from || named && d.address.Port() == from.Port()
	})
}

// lacks returns those of the addresses that the peer has not had so far.
func (r *peer) lacks(addresses []netip.Addr) (added []netip.Addr) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, ip := range addresses {
		if _, d := r.find(ip); d == nil {
			added = append(added, ip)
		}
	}
	return added
}

func (r *peer) addressOf(id destinationID) netip.AddrPort {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.destinations[id].address
}

// dataAddress returns where DATA goes, and any other chunk that answers nothing.
func (r *peer) dataAddress() netip.AddrPort {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.destinations[r.current].address
}

// replyAddress returns where a SACK or another answer goes: to the source of what
// it answers (RFC 9260, 6.4), unless that is unconfirmed or failing.
func (r *peer) replyAddress() netip.AddrPort {
	r.mu.Lock()
	defer r.mu.Unlock()
	if d := &r.destinations[r.lastSource]; d.works() {
		return d.address
	}
	return r.destinations[r.current].address
}

func (d *destination) works() bool { return d.confirmed && d.errors == 0 }

// choose puts DATA on the primary path if that works, and otherwise on the confirmed
// one with the fewest errors (RFC 9260, 6.4.1). The caller holds mu.
func (r *peer) choose() {
	if r.destinations[primary].works() {
		r.current = primary
		return
	}
	for i := range r.destinations {
		if d := &r.destinations[i]; d.confirmed && d.errors < r.destinations[r.current].errors {
			r.current = destinationID(i)
		}
	}
}

// cookieAck returns the answer to a COOKIE ECHO. To an unconfirmed address it goes only with a heartbeat (RFC 9260, 5.4).
func (r *peer) cookieAck(to destinationID) []item {
	r.mu.Lock()
	defer r.mu.Unlock()
	chunks := []item{newChunk(chunkCookieAck, 0, nil)}
	if !r.destinations[to].confirmed {
		chunks = append(chunks, r.heartbeatTo(to))
	}
	return chunks
}
