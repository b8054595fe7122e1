package m3ua

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

const (
	// dataStreams is the most streams that DATA is spread over.
	dataStreams = 16
	// handshakeBeat is the least heartbeat interval until an ASPUP is acknowledged,
	// since a slow peer need not say anything before that.
	handshakeBeat = 10 * time.Second
	// silentBeats is how many BEATs may go unanswered.
	silentBeats = 2
	// networkManagement is the service indicator of MTP3's own messages, which DATA never carries (RFC 4666, 1.4.3.2).
	networkManagement mtp3.Service = 0
)

var (
	errPeerClosed = errors.New("the peer closed it")
	errSilent     = errors.New("the peer does not answer heartbeats")
	errNotReading = errors.New("the peer does not read management messages")
	errReplaced   = errors.New("the peer came back on a new one")
)

// association is one connection to a peer, with the state of the ASP at each end.
type association struct {
	link          *Link
	conn          transport.Conn
	local, remote net.Addr
	serial        uint64
	streams       int
	out           queue
	// Cancelling ctx closes conn, on a goroutine of its own, since that may block.
	ctx   context.Context
	abort context.CancelCauseFunc

	own  requester
	peer responder

	beat       mtp3.Timer
	unanswered int // BEATs sent since the peer was last heard
	beats      uint32
	reports    reportLimiter

	foreign                 bool // the peer seems to speak another protocol
	wasUp, leaving, dropped bool
	deadline                *time.Timer // ends the wait for an orderly end
}

func newAssociation(l *Link, conn transport.Conn) *association {
	l.serial++
	a := &association{
		link: l, conn: conn, local: conn.LocalAddr(), remote: conn.RemoteAddr(), serial: l.serial,
		streams: conn.Streams(), out: queue{limit: l.cfg.QueueLimit, ready: make(chan struct{}, 1)},
	}
	a.ctx, a.abort = context.WithCancelCause(context.Background())
	a.own.association, a.peer.association = a, a
	l.associations = append(l.associations, a)
	l.count.opened.Inc()
	l.log.Debug("association opened", "peer", a.remote)
	a.scheduleBeat()
	a.own.advance()
	return a
}

// cameUp notes an acknowledged ASPUP. On a point-to-point link, any other
// association is now a restarted peer's old one.
func (a *association) cameUp() {
	first := !a.wasUp
	a.wasUp = true
	a.scheduleBeat()
	if !first || a.link.cfg.shared() {
		return
	}
	for _, other := range slices.Clone(a.link.associations) {
		if other != a && other.wasUp {
			other.drop(errReplaced)
		}
	}
	a.link.refresh()
}

// leave ends the association in order.
func (a *association) leave() {
	if a.leaving {
		return
	}
	a.leaving = true
	a.link.point.Stop(&a.beat)
	a.deadline = time.AfterFunc(a.link.cfg.Timers.Linger, func() { a.abort(nil) })
	a.peer.goDown()
	if a.own.up {
		a.send(&Message{Type: ASPDN}, essential) // its acknowledgement finishes the queue
	} else {
		a.out.finish()
	}
	a.own.reset()
	a.link.refresh()
}

// drop ends the association at once.
func (a *association) drop(cause error) {
	if a.dropped {
		return
	}
	l := a.link
	a.dropped = true
	a.abort(cause)
	l.point.Stop(&a.beat)
	l.associations = slices.DeleteFunc(l.associations, func(o *association) bool { return o == a })
	if a.leaving {
		a.deadline.Stop()
		return
	}
	if errors.Is(cause, io.EOF) {
		cause = errPeerClosed
	}
	// A peer that has said ASPDN and then closes has done nothing wrong.
	if !a.wasUp || a.own.up || a.peer.up || !errors.Is(cause, errPeerClosed) {
		l.count.lost.Inc()
		if !a.foreign { // else the last error says why
			l.noteError(fmt.Errorf("lost the association with %s: %w", a.remote, cause))
		}
	}
	a.own.reset()
	a.peer.fail()
	l.refresh()
}

func (a *association) scheduleBeat() {
	interval := a.link.cfg.Timers.Heartbeat
	if interval < 0 {
		return
	}
	if !a.wasUp || a.awaitsUpAck() {
		interval = max(interval, handshakeBeat)
	}
	a.link.point.Start(&a.beat, interval, a)
}

// Expired handles the heartbeat timer.
func (a *association) Expired(*mtp3.Timer) {
	if a.unanswered >= silentBeats {
		a.link.count.silent.Inc()
		a.drop(errSilent)
		return
	}
	a.sendBeat()
	a.scheduleBeat()
}

// awaitsUpAck reports whether our ASP may send nothing but ASPUP (RFC 4666, 4.3.4.1).
func (a *association) awaitsUpAck() bool {
	return a.link.cfg.Role.requests() && !a.own.up && !a.peer.up
}

func (a *association) sendBeat() {
	a.unanswered++
	if a.awaitsUpAck() {
		return // the repeated ASPUP asks for a sign of life instead
	}
	a.beats++
	a.send(&Message{Type: BEAT, Heartbeat: be.AppendUint32(nil, a.beats)}, droppable)
}

// probe gives a peer that may have died one T(ack) to show that it has not.
func (a *association) probe() {
	if a.unanswered < silentBeats {
		a.sendBeat()
		a.unanswered = silentBeats
		a.link.point.Start(&a.beat, a.link.cfg.Timers.Ack, a)
	}
}

// send queues a management message.
func (a *association) send(m *Message, p priority) {
	l := a.link
	var err error
	l.encoded, err = m.Append(l.encoded[:0])
	if err == nil && a.push(0, p) {
		return
	}
	l.count.managementDropped.Inc()
	if err == nil && p == essential {
		a.abort(errNotReading) // the reader drops it, in a turn of its own
	}
}

// answerBeat returns a BEAT with all its parameters unchanged (RFC 4666, 3.5.6).
func (a *association) answerBeat(beat []byte) {
	l := a.link
	l.encoded = append(appendHeader(l.encoded[:0], BEATAck), beat[headerSize:]...)
	l.encoded = append(l.encoded, make([]byte, padded(len(beat))-len(beat))...)
	if _, err := endMessage(l.encoded, 0); err != nil || !a.push(0, droppable) {
		l.count.managementDropped.Inc()
	}
}

// sendData queues a DATA message on the stream that its SLS selects.
func (a *association) sendData(d *Data) error {
	if d.Payload.Service == networkManagement {
		return mtp3.ErrUnreachable
	}
	l := a.link
	var err error
	l.encoded, err = d.Append(l.encoded[:0])
	if err != nil {
		l.noteError(err)
		return mtp3.ErrUnreachable
	}
	var stream transport.Stream
	if a.streams > 1 {
		stream = transport.Stream(1 + uint32(d.Payload.SLS)%uint32(min(a.streams-1, dataStreams)))
	}
	if !a.push(stream, traffic) {
		l.count.congested.Inc()
		return mtp3.ErrCongested
	}
	return nil
}

// push queues the message that the link has just encoded, or gives it to the filter.
func (a *association) push(stream transport.Stream, p priority) bool {
	m := transport.Message{Stream: stream, Data: a.link.encoded}
	filter := a.link.cfg.Filter
	if filter == nil {
		return a.enqueue(m, p)
	}
	if !a.out.hasRoom(p) {
		return false
	}
	filter(Passage{Message: m, Sent: true, association: a, priority: p})
	return true
}

// enqueue queues a message. The tap sees it first, so that the peer cannot be
// seen to receive it before it is seen to be sent.
func (a *association) enqueue(m transport.Message, p priority) bool {
	if a.link.cfg.Tap != nil {
		if !a.out.hasRoom(p) {
			return false
		}
		a.tap(m, true)
	}
	return a.out.push(m, p)
}

func (a *association) tap(m transport.Message, sent bool) {
	a.link.cfg.Tap(Trace{Sent: sent, Stream: m.Stream, Data: m.Data, Local: a.local, Remote: a.remote, Association: a.serial})
}
