package m3ua

import (
	"context"
	"sync"

	"github.com/portlab-ss7/portlab/m3ua/transport"
)

const (
	// meanSize turns a limit in messages into one in octets.
	meanSize = 256
	// replyRoom is how many octets of management messages may wait before those
	// that can be spared are dropped; managementRoom, before the association is.
	replyRoom      = 256 << 10
	managementRoom = 1 << 20
	// keptBuffer is the largest buffer that is reused after a burst.
	keptBuffer = 1 << 20
)

// priority says what becomes of a message that finds the queue full.
type priority uint8

const (
	traffic   priority = iota // its sender is told of congestion
	droppable                 // it is dropped
	essential                 // the two ends would disagree without it, so the association ends
)

// load is an amount of waiting DATA.
type load struct{ messages, octets int }

// full reports whether the load has reached a limit given in messages.
func (l load) full(limit int) bool { return l.messages >= limit || l.octets/meanSize >= limit }

func (l *load) add(octets int) {
	l.messages++
	l.octets += octets
}

// batch is a run of messages that share a buffer.
type batch struct {
	messages   []transport.Message
	buffer     []byte
	data       load
	management int // octets
}

// queue passes messages from turns to an association's writer.
type queue struct {
	limit int
	ready chan struct{}
	// hadRoom says that the last push left room for traffic. It belongs to the turns.
	hadRoom bool

	mu       sync.Mutex
	waiting  batch
	finished bool
}

// hasRoom reports whether a message may be pushed. Only turns push, so the answer holds for the turn.
func (q *queue) hasRoom(p priority) bool {
	if p == traffic && q.hadRoom {
		return true
	}
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.fits(p)
}

func (q *queue) fits(p priority) bool {
	switch p {
	case traffic:
		return !q.waiting.data.full(q.limit)
	case droppable:
		return q.waiting.management < replyRoom
	}
	return q.waiting.management < managementRoom
}

// push copies m into the queue, and reports false if there is no room.
func (q *queue) push(m transport.Message, p priority) bool {
	q.mu.Lock()
	if !q.fits(p) {
		q.mu.Unlock()
		return false
	}
	b := &q.waiting
	if p == traffic {
		b.data.add(len(m.Data))
	} else {
		b.management += len(m.Data)
	}
	// If the buffer moves as it grows, earlier messages stay valid in the old one.
	start := len(b.buffer)
	b.buffer = append(b.buffer, m.Data...)
	b.messages = append(b.messages, transport.Message{Stream: m.Stream, Data: b.buffer[start:]})
	q.hadRoom = q.fits(traffic)
	q.mu.Unlock()
	if start == 0 {
		signal(q.ready)
	}
	return true
}

// finish makes drain return once it has written what is waiting.
func (q *queue) finish() {
	q.mu.Lock()
	q.finished = true
	q.mu.Unlock()
	signal(q.ready)
}

func (q *queue) isFinished() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.finished
}

// drain is the association's writer. It returns when the queue is finished or a write fails.
func (q *queue) drain(ctx context.Context, conn transport.Conn) error {
	stop := context.AfterFunc(ctx, q.finish)
	defer stop()
	var b batch
	for finished := false; !finished; {
		<-q.ready
		q.mu.Lock()
		b, q.waiting, finished = q.waiting, b, q.finished
		q.mu.Unlock()
		if len(b.messages) > 0 {
			if err := conn.Write(b.messages); err != nil {
				return err
			}
		}
		b.reset()
	}
	return nil
}

func (b *batch) reset() {
	if cap(b.buffer) > keptBuffer {
		*b = batch{}
		return
	}
	clear(b.messages)
	*b = batch{messages: b.messages[:0], buffer: b.buffer[:0]}
}
