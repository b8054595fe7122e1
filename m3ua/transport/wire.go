package transport

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// pionPort is the SCTP port that pion believes both ends to have.
	pionPort = 5000
	// pionPacket is the longest packet that pion reads.
	pionPacket = 8192
	// sackWindow is where a packet that begins with a SACK has its window.
	sackWindow = commonHeader + 8
)

// path carries the valid packets of one association.
type path interface {
	// receive waits for a packet that the peer has accepted, and says which of its addresses
	// sent it. The caller may use and change the packet until the next call.
	receive() (packet, destinationID, error)
	// send fails only if the peer is known to be gone.
	send(p packet, to netip.AddrPort) error
	// close wakes receive.
	close()
}

// tcb is what the handshake settled: the fixed part of the transmission control block.
type tcb struct {
	scheme        Scheme
	local, remote netip.AddrPort
	ports         ports
	ours, theirs  offer
}

func (t tcb) outStreams() int { return int(min(t.ours.OutStreams, t.theirs.InStreams)) }
func (t tcb) inStreams() int  { return int(min(t.ours.InStreams, t.theirs.OutStreams)) }

// wire is the net.Conn that pion runs on. pion moves the data: it orders,
// acknowledges, retransmits and shuts down. The rest of SCTP is done here, since
// pion has fixed ports, does not check verification tags or stream numbers,
// drops a whole packet for one chunk that it does not know, sends a HEARTBEAT
// that Linux takes for a violation, knows of one address, and never gives a peer up.
type wire struct {
	addresses
	tcb   tcb
	path  path
	peer  *peer
	inbox *inbox

	started  chan struct{} // closed when pion may read
	acked    chan struct{} // woken when pion has seen a SACK
	done     chan struct{}
	failOnce sync.Once
	err      error // set before done is closed

	peerClosed atomic.Bool // it sent SHUTDOWN
	closing    atomic.Bool
	windowLow  atomic.Bool // our last SACK left the peer little room

	// These belong to pion's reading goroutine.
	unread      []byte        // chunks of the present packet
	source      destinationID // of the present packet
	sawSack     bool
	sawData     bool
	nextTSN     uint32
	messageSize int

	mu                 sync.Mutex
	lastData, lastSack packet
	freed              int // octets read since lastSack, while windowLow
}

// Read gives pion its next packet. The call also shows that pion has dealt with the last.
func (w *wire) Read(buffer []byte) (int, error) {
	<-w.started
	w.inbox.publish()
	if w.sawSack {
		w.sawSack = false
		wake(w.acked)
	}
	for !isClosed(w.done) {
		if len(w.unread) == 0 {
			w.receive()
		} else if p := w.fill(buffer); len(p) > commonHeader {
			return len(p.seal(ports{pionPort, pionPort}, w.tcb.ours.Tag)), nil
		}
	}
	return 0, w.err
}

func (w *wire) receive() {
	p, source, err := w.path.receive()
	if err != nil {
		w.fail(err)
		return
	}
	w.unread, w.source = p.chunks(), source
	if p.first().kind() == chunkCookieEcho { // the path has checked it
		w.send(w.peer.addressOf(source), w.peer.cookieAck(source)...)
	}
}

// fill moves the unread chunks that are pion's business into buffer, as far as they fit.
func (w *wire) fill(buffer []byte) packet {
	p := buffer[:commonHeader]
	for len(w.unread) > 0 {
		c, rest := cut(w.unread)
		fits := len(p)+padded(len(c)) <= len(buffer)
		if len(p) > commonHeader && (!fits || c.kind() == chunkAbort) {
			break // pion first takes what came before
		}
		w.unread = rest
		if !w.screen(c) {
			continue
		}
		if !fits {
			w.violation(fmt.Errorf("the peer sent a chunk of %d octets, and the limit is %d", len(c), len(buffer)-commonHeader))
			break
		}
		p = appendPadded(p, c)
	}
	return p
}

// screen deals with a chunk, or reports that pion should.
func (w *wire) screen(c item) (forPion bool) {
	switch c.kind() {
	case chunkData:
		return w.screenData(c)
	case chunkSack:
		w.sawSack = true
		w.peer.acknowledged(c, time.Now())
		return true
	case chunkShutdown:
		w.peerClosed.Store(true)
		w.peer.acknowledged(c, time.Now())
		return true
	case chunkShutdownAck, chunkShutdownComplete:
		return true
	case chunkHeartbeat:
		w.send(w.peer.addressOf(w.source), newChunk(chunkHeartbeatAck, 0, c.value()))
	case chunkHeartbeatAck:
		w.peer.heartbeatAcked(c, time.Now())
	case chunkAbort:
		w.unread = nil
		w.fail(abortError(c))
	case chunkInit, chunkInitAck, chunkCookieEcho, chunkCookieAck, chunkError:
	default:
		if c.kind()&chunkReportIfUnknown != 0 && len(c) < pathMTU/2 {
			w.report(newParam(causeUnknownChunk, c))
		}
		if c.kind()&chunkSkipIfUnknown == 0 {
			w.unread = nil
		}
	}
	return false
}

func (w *wire) screenData(c item) bool {
	switch {
	case len(c) < dataHeader:
		w.violation(errors.New("the peer sent a DATA chunk that is shorter than its header"))
		return false
	case len(c) == dataHeader: // RFC 9260, 6.2
		w.unread = nil
		w.abort(newParam(causeNoUserData, c[4:8]), errors.New("the peer sent a DATA chunk with no data"))
		return false
	case !w.sawData: // the first is acknowledged at once (RFC 9260, 5.1)
		w.sawData = true
		c[1] |= flagSackNow
	}
	tsn, stream := binary.BigEndian.Uint32(c[4:]), Stream(binary.BigEndian.Uint16(c[8:]))
	// A message larger than the window would never be whole, so it is caught as it grows.
	if c.has(flagBegin) || tsn != w.nextTSN {
		w.messageSize = 0
	}
	w.nextTSN = tsn + 1
	w.messageSize += len(c) - dataHeader
	if w.messageSize > MaxMessage {
		w.violation(errTooLong)
		return false
	}
	if stream >= w.inbox.discard() {
		// Such a chunk is acknowledged, reported and dropped.
		w.report(newParam(causeInvalidStream, []byte{c[8], c[9], 0, 0}))
		stream = w.inbox.discard()
		binary.BigEndian.PutUint16(c[8:], uint16(stream))
		c[1] |= flagUnordered | flagBegin | flagEnd
	}
	w.inbox.expect(stream, c.has(flagEnd))
	return true
}

// Write sends a packet of pion's, which made it for this call alone.
func (w *wire) Write(b []byte) (int, error) {
	p := packet(b)
	switch p.first().kind() {
	case chunkHeartbeat:
	case chunkData:
		w.writeData(p)
	case chunkSack:
		w.transmit(p, w.peer.replyAddress())
		w.remember(p)
	case chunkAbort:
		w.transmit(p, w.peer.dataAddress())
		w.fail(errors.New("the peer broke the SCTP protocol, and the association was aborted"))
	case chunkShutdown:
		w.transmit(p, w.peer.dataAddress())
	default:
		w.transmit(p, w.peer.replyAddress())
	}
	return len(b), nil
}

func (w *wire) writeData(p packet) {
	to, err := w.peer.sendingData(p.lastTSN(), time.Now())
	if err != nil {
		w.giveUp(err)
		return
	}
	if w.closing.Load() {
		p.first()[1] |= flagSackNow
	}
	w.transmit(p, to)
	w.remember(p)
}

func (w *wire) transmit(p packet, to netip.AddrPort) {
	if isClosed(w.done) {
		return
	}
	if err := w.path.send(p.seal(w.tcb.ports, w.tcb.theirs.Tag), to); err != nil {
		w.fail(err)
	}
}

func (w *wire) send(to netip.AddrPort, chunks ...item) { w.transmit(bundle(chunks), to) }

func (w *wire) report(cause item) { w.send(w.peer.replyAddress(), newChunk(chunkError, 0, cause)) }

func (w *wire) remember(p packet) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if p.first().kind() == chunkData {
		w.lastData = p
		return
	}
	w.lastSack, w.freed = p, 0
	w.windowLow.Store(binary.BigEndian.Uint32(p[sackWindow:]) < receiveWindow/4)
}

// consumed tells a peer with little window when the reader has made room. pion would leave
// it to find that out at its next retransmission time-out.
func (w *wire) consumed(octets int) {
	if !w.windowLow.Load() {
		return
	}
	w.mu.Lock()
	var update packet
	w.freed += octets
	if w.freed >= receiveWindow/4 {
		update = slices.Clone(w.lastSack)
		window := binary.BigEndian.Uint32(update[sackWindow:]) + uint32(w.freed)
		binary.BigEndian.PutUint32(update[sackWindow:], min(window, receiveWindow))
		w.windowLow.Store(false)
	}
	w.mu.Unlock()
	if update != nil {
		w.transmit(update, w.peer.replyAddress())
	}
}

// requestSack asks the peer to acknowledge at once, by repeating the last DATA with the
// I bit (RFC 7053). Otherwise a shutdown would wait for the peer's delayed SACK.
func (w *wire) requestSack() {
	w.closing.Store(true)
	w.mu.Lock()
	last := slices.Clone(w.lastData)
	w.mu.Unlock()
	if last != nil {
		last.first()[1] |= flagSackNow
		w.transmit(last, w.peer.dataAddress())
	}
}

// watch sends heartbeats, and gives the peer up when too many go unanswered. It runs once the association is established.
func (w *wire) watch() {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		select {
		case <-w.done:
			return
		case <-timer.C:
		case <-w.peer.rescheduled:
		}
		due, next, err := w.peer.heartbeatsDue(time.Now())
		if err != nil {
			w.giveUp(err)
			return
		}
		for _, h := range due {
			w.send(h.to, h.chunk)
		}
		timer.Reset(time.Until(next))
	}
}

func (w *wire) violation(err error) {
	w.unread = nil
	w.abort(newParam(causeProtocolViolation, nil), err)
}

func (w *wire) giveUp(err error) { w.abort(newParam(causeUserAbort, nil), err) }

// abort tells the peer that the association is over, and ends it.
func (w *wire) abort(cause item, err error) {
	w.send(w.peer.dataAddress(), newChunk(chunkAbort, 0, cause))
	w.fail(err)
}

// fail ends the association. The first reason stands.
func (w *wire) fail(err error) {
	w.failOnce.Do(func() {
		w.err = err
		if w.peerClosed.Load() {
			w.err = io.EOF // however its last packet went astray
		}
		w.path.close()
		close(w.done)
	})
}

// Close is called by pion when the association has ended.
func (w *wire) Close() error {
	w.fail(net.ErrClosed)
	return nil
}

// pion sets deadlines only to end calls that Close ends anyway.

func (w *wire) SetDeadline(time.Time) error      { return nil }
func (w *wire) SetReadDeadline(time.Time) error  { return nil }
func (w *wire) SetWriteDeadline(time.Time) error { return nil }
