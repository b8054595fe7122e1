package sipstack

import (
	"context"
	"net/netip"
	"sync"
	"time"
)

// What may wait for the UDP socket, or for one connection.
const (
	queueLength = 4096
	queueBytes  = 2 << 20
)

// writeBatch is the most messages that are written at once.
const writeBatch = 32

// outgoing is a message that waits to be written. It must not change.
type outgoing struct {
	to      netip.AddrPort
	message []byte
	// due is zero unless the message is held back.
	due time.Time
}

// queue is filled in turns, so room that one has seen stays there.
type queue struct {
	mu    sync.Mutex
	items []outgoing
	// count and bytes include what is being written.
	count, bytes int
	filled       chan struct{}
}

func newQueue() *queue { return &queue{filled: make(chan struct{}, 1)} }

// takes reports whether there is room for a message. A nil queue has none.
func (q *queue) takes(message []byte) bool {
	if q == nil {
		return false
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.count < queueLength && q.bytes+len(message) <= queueBytes
}

func (q *queue) add(o outgoing) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.items = append(q.items, o)
	q.count++
	q.bytes += len(o.message)
	if len(q.items) == 1 {
		select {
		case q.filled <- struct{}{}:
		default:
		}
	}
}

// swap returns all that waits, and keeps the spare room for what comes next.
func (q *queue) swap(spare []outgoing) []outgoing {
	q.mu.Lock()
	defer q.mu.Unlock()
	items := q.items
	q.items = spare[:0]
	return items
}

func (q *queue) release(written []outgoing) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.count -= len(written)
	for _, o := range written {
		q.bytes -= len(o.message)
	}
	clear(written)
}

// drain gives write what is queued, in batches, until write fails, or ctx has ended and the queue is empty.
func (q *queue) drain(ctx context.Context, write func([]outgoing) bool) {
	var items []outgoing
	for {
		ended := ctx.Err() != nil
		items = q.swap(items)
		for rest := items; len(rest) > 0; {
			batch := rest[:min(len(rest), writeBatch)]
			if !rest[0].due.IsZero() {
				batch = rest[:1]
				pause(ctx, time.Until(rest[0].due))
			}
			if !write(batch) {
				return
			}
			q.release(batch)
			rest = rest[len(batch):]
		}
		if ended {
			return
		}
		select {
		case <-q.filled:
		case <-ctx.Done():
		}
	}
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}
