package transport

import (
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"github.com/pion/logging"
	"github.com/pion/sctp"
)

const (
	// receiveWindow is how many octets the peer may send that have not been read.
	receiveWindow = 128 << 10
	// maxQueuedChunks keeps a stream's unread messages within half of its 16-bit sequence.
	maxQueuedChunks = 30000
	// sendBuffer is how many octets may be unacknowledged before Write blocks.
	sendBuffer = 128 << 10
	// pathMTU is the SCTP packet that fits IPv6's smallest MTU, inside UDP.
	pathMTU = 1280 - 40 - 8
	// linger is how long Close tries for an orderly shutdown before it aborts.
	linger = 500 * time.Millisecond
)

var errPeerClosing = errors.New("the peer is closing the association")

// userConn is a userspace SCTP association.
type userConn struct {
	addresses
	association *sctp.Association
	wire        *wire
	closed      chan struct{}
	closeOnce   sync.Once

	// These are the writer's.
	out  []*sctp.Stream
	room int // octets that may be written before the buffer is measured again
}

// newUserConn starts pion on an association that is already established. It closes the path if it
// fails. The caller starts the wire's watch.
func newUserConn(p path, far *peer, agreed tcb) (*userConn, error) {
	w := &wire{
		addresses: addresses{netAddr{agreed.scheme, agreed.local.String()}, netAddr{agreed.scheme, agreed.remote.String()}},
		tcb:       agreed,
		path:      p,
		peer:      far,
		inbox:     newInbox(agreed.inStreams()),
		started:   make(chan struct{}),
		acked:     make(chan struct{}, 1),
		done:      make(chan struct{}),
	}
	defer close(w.started)
	mtu := uint32(pathMTU)
	if agreed.remote.Addr().IsLoopback() {
		mtu = pionPacket
	}
	association, err := sctp.ClientWithOptions(
		sctp.WithNetConn(w),
		sctp.WithSNAP(agreed.ours.chunk(chunkInit), agreed.theirs.chunk(chunkInit)),
		sctp.WithEnableInterleaving(false),
		sctp.WithMTU(mtu),
		sctp.WithMaxReceiveBufferSize(receiveWindow),
		sctp.WithMaxReassemblyQueueEntries(maxQueuedChunks),
		sctp.WithRTOMin(float64(far.timers.RTOMin.Milliseconds())),
		sctp.WithRTOMax(float64(far.timers.RTOMax.Milliseconds())),
		sctp.WithLoggerFactory(&logging.DefaultLoggerFactory{Writer: io.Discard}),
	)
	if err != nil {
		w.fail(err)
		return nil, err
	}
	w.inbox.association = association
	return &userConn{
		addresses:   w.addresses,
		association: association,
		wire:        w,
		closed:      make(chan struct{}),
		out:         make([]*sctp.Stream, agreed.outStreams()),
	}, nil
}

func (c *userConn) Read() (Message, error) {
	inbox := c.wire.inbox
	for !isClosed(c.closed) {
		ended := isClosed(c.wire.done) // what came before the end is still read
		m, err := inbox.poll()
		switch {
		case err != nil:
			c.wire.abort(newParam(causeProtocolViolation, nil), err)
			return Message{}, err
		case m.Data != nil:
			c.wire.consumed(len(m.Data))
			if m.Stream != inbox.discard() {
				return m, nil
			}
		case ended:
			return Message{}, c.wire.err
		default:
			select {
			case <-inbox.ready:
			case <-c.wire.done:
			case <-c.closed:
			}
		}
	}
	return Message{}, net.ErrClosed
}

func (c *userConn) Write(batch []Message) error {
	if err := checkBatch(batch, len(c.out)); err != nil {
		return err
	}
	for _, m := range batch {
		if err := c.awaitRoom(); err != nil {
			return err
		}
		if err := c.write(m); err != nil {
			return c.ended(errPeerClosing)
		}
		c.room -= len(m.Data)
	}
	return nil
}

func (c *userConn) write(m Message) (err error) {
	if c.out[m.Stream] == nil {
		c.out[m.Stream], err = c.association.OpenStream(uint16(m.Stream), ppidM3UA)
		if err != nil {
			return err
		}
	}
	_, err = c.out[m.Stream].WriteSCTP(m.Data, sctp.PayloadProtocolIdentifier(m.ppid()))
	return err
}

func (c *userConn) awaitRoom() error {
	for {
		if err := c.ended(nil); err != nil || c.room > 0 {
			return err
		}
		c.room = sendBuffer - c.association.BufferedAmount()
		if c.room <= 0 {
			select {
			case <-c.wire.acked:
			case <-c.wire.done:
			case <-c.closed:
			}
		}
	}
}

// ended returns why the association has ended, or otherwise if it has not.
func (c *userConn) ended(otherwise error) error {
	switch {
	case isClosed(c.closed):
		return net.ErrClosed
	case isClosed(c.wire.done):
		return c.wire.err
	default:
		return otherwise
	}
}

func (c *userConn) Streams() int { return len(c.out) }

func (c *userConn) Close() error {
	c.closeOnce.Do(func() {
		close(c.closed)
		ctx, cancel := context.WithTimeout(context.Background(), linger)
		defer cancel()
		if c.association.BufferedAmount() > 0 {
			c.wire.requestSack()
		}
		_ = c.association.Shutdown(ctx) // it fails if the peer began first, and then too we wait
		select {
		case <-c.wire.done:
		case <-ctx.Done():
			c.wire.giveUp(net.ErrClosed)
		}
		_ = c.association.Close()
	})
	return nil
}
