package sip

import (
	"context"
	"net/netip"
	"sync/atomic"
	"time"
)

// What may wait for the UDP socket, or for one connection.
const (
	queueLength = 4096
	queueBytes  = 2 << 20
)

// outgoing is a message that waits to be written. It must not change.
type outgoing struct {
	to      netip.AddrPort
	message []byte
	// due is zero unless the message is held back.
	due time.Time
}

// queue is filled in turns, so room that one has seen stays there.
type queue struct {
	items chan *outgoing
	bytes atomic.Int64
}

func newQueue() *queue { return &queue{items: make(chan *outgoing, queueLength)} }

// takes reports whether there is room for a message. A nil queue has none.
func (q *queue) takes(message []byte) bool {
	return q != nil && len(q.items) < queueLength && q.bytes.Load()+int64(len(message)) <= queueBytes
}

func (q *queue) add(o *outgoing) {
	q.bytes.Add(int64(len(o.message)))
	q.items <- o
}

// drain gives write what is queued, until write fails, or ctx has ended and the queue is empty.
func (q *queue) drain(ctx context.Context, write func(*outgoing) bool) {
	for ctx.Err() == nil || len(q.items) > 0 {
		select {
		case o := <-q.items:
			if !o.due.IsZero() {
				pause(ctx, time.Until(o.due))
			}
			q.bytes.Add(-int64(len(o.message)))
			if !write(o) {
				return
			}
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
