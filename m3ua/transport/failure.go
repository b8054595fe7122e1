package transport

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"time"
)

// heartbeatInfoSize is that of a destination's number and its nonce.
const heartbeatInfoSize = 4 + 8

// heartbeat is a HEARTBEAT chunk that is ready to go.
type heartbeat struct {
	to    netip.AddrPort
	chunk item
}

// heartbeatTo returns a HEARTBEAT with the path indicator and nonce of RFC 9260, 5.4.
func (r *peer) heartbeatTo(id destinationID) item {
	info := binary.BigEndian.AppendUint32(nil, uint32(id))
	info = binary.BigEndian.AppendUint64(info, r.destinations[id].nonce)
	return newChunk(chunkHeartbeat, 0, newParam(paramHeartbeatInfo, info))
}

// backOff returns a time-out that has doubled so many times, up to the maximum.
func (t Timers) backOff(rto time.Duration, times int) time.Duration {
	for ; times > 0 && rto < t.RTOMax; times-- {
		rto *= 2
	}
	return min(rto, t.RTOMax)
}

// schedule sets the time of a destination's next heartbeat. Unconfirmed addresses take
// turns, one in each RTO, so that a peer's list cannot aim a flood (RFC 9260, 5.4).
func (r *peer) schedule(d *destination, at time.Time) {
	d.due = at
	if d.confirmed {
		return
	}
	if at.Before(r.nextVerification) {
		d.due = r.nextVerification
	}
	r.nextVerification = d.due.Add(r.timers.RTOInitial)
}

// heartbeatsDue counts the heartbeats that have gone unanswered, and returns those to send now
// and when to ask again (RFC 9260, 8.3). An error says that the peer is to be given up.
func (r *peer) heartbeatsDue(now time.Time) (due []heartbeat, next time.Time, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for i := range r.destinations {
		id, d := destinationID(i), &r.destinations[i]
		if !d.due.After(now) && r.needsHeartbeat(id, now) {
			due = append(due, heartbeat{d.address, r.heartbeatTo(id)})
		}
		if i == 0 || d.due.Before(next) {
			next = d.due
		}
	}
	if r.unanswered > r.timers.MaxRetransmits {
		return nil, next, fmt.Errorf("the peer did not answer %d SCTP heartbeats", r.unanswered)
	}
	return due, next, nil
}

// needsHeartbeat handles the expiry of a destination's heartbeat timer, and sets it again.
func (r *peer) needsHeartbeat(id destinationID, now time.Time) bool {
	d := &r.destinations[id]
	if d.alive {
		d.alive, d.probing, d.errors = false, false, 0
		r.schedule(d, now.Add(r.timers.Heartbeat))
		return false
	}
	if d.probing {
		if id == r.current {
			r.unanswered++
		}
		d.errors++
		r.choose()
	}
	wait := r.timers.backOff(r.timers.RTOInitial, d.errors)
	if d.errors > r.timers.PathMaxRetransmits && id != r.current { // it is inactive
		wait += r.timers.Heartbeat
	}
	d.probing = true
	r.schedule(d, now.Add(wait))
	return true
}

// heartbeatAcked takes a HEARTBEAT ACK. With the right nonce it confirms the destination that it names.
func (r *peer) heartbeatAcked(ack item, now time.Time) {
	info, _ := cut(ack.value())
	if len(info) != itemHeader+heartbeatInfoSize {
		return
	}
	i, nonce := binary.BigEndian.Uint32(info.value()), binary.BigEndian.Uint64(info.value()[4:])
	r.mu.Lock()
	defer r.mu.Unlock()
	if i >= uint32(len(r.destinations)) || r.destinations[i].nonce != nonce {
		return
	}
	d := &r.destinations[i]
	d.confirmed, d.alive, d.probing, d.errors = true, false, false, 0
	r.schedule(d, now.Add(r.timers.Heartbeat))
	r.choose()
	wake(r.rescheduled)
}

// suspect counts an error against a destination, moves DATA away if it can, and has a heartbeat test it.
func (r *peer) suspect(d *destination, now time.Time) {
	d.errors++
	d.alive = false
	r.choose()
	if !d.probing && len(r.destinations) > 1 {
		r.schedule(d, now)
		wake(r.rescheduled)
	}
}

// sendingData notes a packet whose last DATA chunk has this TSN, and returns where it goes. pion does
// not tell of its time-outs, so one is counted for a retransmission that comes an RTO after the
// last progress (RFC 9260, 8.1 and 8.2). An error says that the peer is to be given up.
func (r *peer) sendingData(tsn uint32, now time.Time) (netip.AddrPort, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	waiting := r.sentTSN != r.ackedTSN
	switch {
	case later(tsn, r.sentTSN):
		r.sentTSN = tsn
		if !waiting {
			r.waitingSince = now
		}
	// pion starts its timer a little before we note the time.
	case waiting && now.Sub(r.waitingSince) >= r.timers.backOff(r.timers.RTOMin, r.timeouts)*7/8:
		r.timeouts++
		r.waitingSince = now
		r.suspect(&r.destinations[r.current], now)
	}
	if r.timeouts > r.timers.MaxRetransmits {
		return netip.AddrPort{}, fmt.Errorf("the peer did not acknowledge data through %d SCTP time-outs", r.timeouts)
	}
	return r.destinations[r.current].address, nil
}

// later compares TSNs, which wrap.
func later(a, b uint32) bool { return int32(a-b) > 0 }

// acknowledged takes a SACK, or a SHUTDOWN, which begins alike.
func (r *peer) acknowledged(c item, now time.Time) {
	value := c.value()
	if len(value) < 4 {
		return
	}
	tsn := binary.BigEndian.Uint32(value)
	// A peer that has no room may leave a probe unacknowledged for as long as it likes (RFC 9260, 6.1).
	full := len(value) >= 8 && binary.BigEndian.Uint32(value[4:]) < pionPacket
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case later(tsn, r.ackedTSN) && !later(tsn, r.sentTSN):
		r.ackedTSN = tsn
		d := &r.destinations[r.current]
		d.alive, d.errors = true, 0
	case !full:
		return
	}
	r.timeouts, r.waitingSince = 0, now
}

// refused takes an ICMP error that says that nothing listens at an address, and reports
// whether the peer is gone: it is, if that was confirmed and no other address works.
func (r *peer) refused(e icmpError, now time.Time) (gone bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	_, d := r.find(e.to.Addr())
	if d == nil || d.address != e.to || !d.confirmed || e.header.tag() != r.theirTag {
		return false
	}
	if d.errors > 0 && d != &r.destinations[r.current] {
		return false // its failure is known, and DATA has left it
	}
	r.suspect(d, now)
	return !r.destinations[r.current].works()
}
