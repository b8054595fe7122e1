package m2pa

import (
	"errors"
	"fmt"
	"time"

	"github.com/portlab-ss7/portlab/internal/linkset"
)

const (
	// ackDelay is how long an acknowledgement waits for User Data to carry it, and ackEvery how many messages it may cover.
	ackDelay = time.Millisecond
	ackEvery = 256
	// maxUnaccepted is how many octets are kept during a local processor outage.
	maxUnaccepted = 16 << 20
)

// after returns the sequence number that is n after fsn.
func after(fsn linkset.FSN, n int) linkset.FSN { return (fsn + linkset.FSN(n)) & lastFSN }

// distance returns how far to is after from.
func distance(from, to linkset.FSN) int { return int((to - from) & lastFSN) }

// Waiting implements [linkset.Level2].
func (k *level2) Waiting() int { return k.buffer.Len() }

// BSNT implements [linkset.Level2].
func (k *level2) BSNT() linkset.FSN { return k.accepted }

// LastSent implements [linkset.Level2].
func (k *level2) LastSent() linkset.FSN { return after(k.acknowledged, k.sent) }

// Transmit implements [linkset.Level2].
func (k *level2) Transmit(msu []byte) {
	k.buffer.Push(msu, 0)
	k.sendUnsent()
}

// Retrieve implements [linkset.Level2], by RFC 4165 §4.2.3. During a processor outage it is also the Flush of §4.1.4.
func (k *level2) Retrieve(fsnc linkset.FSN, f func(msu []byte)) {
	first := distance(k.acknowledged, fsnc)
	if fsnc > lastFSN || first > k.sent {
		first = k.sent
	}
	for i := first; i < k.buffer.Len(); i++ {
		f(k.buffer.At(i))
	}
	k.acknowledged, k.sent = k.LastSent(), 0
	k.buffer.Clear()
	k.unaccepted.Clear()
}

// mayAcknowledge is false while the peer must hear of no further message, or of none at all.
func (k *level2) mayAcknowledge() bool { return k.phase == inService && !k.busy && !k.recovering }

func (k *level2) sendUnsent() {
	if k.phase != inService || k.recovering || k.remoteBusy || k.remoteOutage || k.sent == k.buffer.Len() {
		return
	}
	if k.mayAcknowledge() {
		k.bsn = k.accepted
	}
	now := time.Since(k.epoch)
	for k.sent < k.buffer.Len() {
		msu := k.buffer.At(k.sent)
		*k.buffer.Note(k.sent) = now
		k.sent++
		k.send(&Message{Type: UserData, BSN: k.bsn, FSN: k.LastSent(), Data: msu}, dataStream)
	}
	if !k.t7.Running() {
		k.point.Start(&k.t7, k.timers.Ack, k)
	}
}

// checkT7 fails the link if its oldest message has waited for T7 (RFC 4165 §4.2.1), and otherwise waits for that.
func (k *level2) checkT7() {
	if k.sent == 0 || k.remoteBusy || k.inOutage() {
		return
	}
	left := *k.buffer.Note(0) + k.timers.Ack - time.Since(k.epoch)
	if left > 0 {
		k.point.Start(&k.t7, left, k)
		return
	}
	k.fail(fmt.Errorf("the peer did not acknowledge FSN %d in %s (T7)", after(k.acknowledged, 1), k.timers.Ack))
}

// takeBSN forgets the messages that the peer has acknowledged. A BSN that names none of ours is ignored.
func (k *level2) takeBSN(bsn linkset.FSN) {
	n := distance(k.acknowledged, bsn)
	if n > 0 && n <= k.sent {
		k.buffer.Drop(n)
		k.acknowledged, k.sent = bsn, k.sent-n
	}
}

func (k *level2) receiveData(m *Message) {
	if k.phase == alignedReady { // it stands for Ready, which it may overtake
		k.recovering = false
		k.enterService()
	}
	if k.phase == inService {
		k.takeBSN(m.BSN)
	}
	if len(m.Data) == 0 {
		return
	}
	if !k.numbered && m.FSN <= 1 && k.phase == inService {
		k.accepted = after(m.FSN, -1) // peers start at 0 or at 1, whatever their Link Status said
		k.bsn = k.accepted
	}
	expected := after(k.accepted, 1+k.unaccepted.Len())
	switch {
	case k.phase != inService || k.recovering:
		k.link.count.discarded.Inc()
	case m.FSN != expected:
		k.link.count.discarded.Inc()
		k.link.lastError = errOutOfOrder
	case !k.localOutage:
		k.accept(m.Data)
	case k.unaccepted.Octets() < maxUnaccepted:
		k.numbered = true
		k.unaccepted.Push(m.Data, struct{}{})
	default:
		k.fail(errors.New("the peer keeps sending during our processor outage"))
	}
}

var errOutOfOrder = errors.New("discarded User Data whose FSN was out of order")

// accept gives MTP3 the next message. An answer that is sent in this turn acknowledges it.
func (k *level2) accept(msu []byte) {
	k.accepted, k.numbered = after(k.accepted, 1), true
	k.link.level3.Receive(msu)
	switch owed := distance(k.bsn, k.accepted); {
	case owed >= ackEvery:
		k.acknowledge()
	case owed > 0 && !k.ack.Running():
		k.point.Start(&k.ack, ackDelay, k)
	}
}

// acknowledge sends empty User Data, if an acknowledgement is owed.
func (k *level2) acknowledge() {
	if k.bsn != k.accepted && k.mayAcknowledge() {
		k.bsn = k.accepted
		k.send(&Message{Type: UserData, BSN: k.bsn, FSN: k.LastSent()}, dataStream)
	}
}
