package m2pa

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/portlab-ss7/portlab/internal/fifo"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

const (
	// maxUnwritten is how many octets may wait for a peer that does not read, before the association ends.
	maxUnwritten = 64 << 20
	// linger is how long an association that is ending may take to write what is queued.
	linger = time.Second
)

var errNotReading = errors.New("the peer does not read")

// association is one connection to the peer, with the queue that passes messages from turns to its writer.
type association struct {
	conn transport.Conn
	// Cancelling ctx closes conn, on a goroutine of its own, since that may block.
	ctx   context.Context
	abort context.CancelCauseFunc
	// served says that the link has been in service on it. It belongs to the turns.
	served bool

	ready    chan struct{}
	mu       sync.Mutex
	waiting  fifo.Queue[transport.Stream]
	deadline *time.Timer // set by finish
}

func newAssociation(conn transport.Conn) *association {
	a := &association{conn: conn, ready: make(chan struct{}, 1)}
	a.ctx, a.abort = context.WithCancelCause(context.Background())
	return a
}

// push queues a copy of a message.
func (a *association) push(m transport.Message) {
	a.mu.Lock()
	first, full := a.waiting.Len() == 0, a.waiting.Octets() >= maxUnwritten
	if !full {
		a.waiting.Push(m.Data, m.Stream)
	}
	a.mu.Unlock()
	switch {
	case full:
		a.abort(errNotReading)
	case first:
		signal(a.ready)
	}
}

// finish ends the association once what is queued has been written.
func (a *association) finish() {
	a.mu.Lock()
	a.deadline = time.AfterFunc(linger, func() { a.abort(nil) })
	a.mu.Unlock()
	signal(a.ready)
}

// run gives each message to receive, and then the cause of the end to ended. It returns when the connection is closed.
func (a *association) run(receive func(transport.Message), ended func(error)) {
	closed, written := make(chan struct{}), make(chan struct{})
	context.AfterFunc(a.ctx, func() {
		defer close(closed)
		signal(a.ready)
		_ = a.conn.Close() // the cause of the end is already known
	})
	go func() {
		defer close(written)
		a.abort(a.write())
	}()
	for {
		m, err := a.conn.Read()
		if err != nil {
			a.abort(err)
			break
		}
		receive(m)
	}
	ended(context.Cause(a.ctx))
	<-written
	<-closed
	if a.deadline != nil {
		a.deadline.Stop()
	}
}

// write is the association's writer. It returns when the association has ended or finished, or a write fails.
func (a *association) write() error {
	var taken fifo.Queue[transport.Stream]
	var batch []transport.Message
	for finished := false; !finished && a.ctx.Err() == nil; {
		<-a.ready
		a.mu.Lock()
		taken, a.waiting, finished = a.waiting, taken, a.deadline != nil
		a.mu.Unlock()
		batch = batch[:0]
		for i := range taken.Len() {
			batch = append(batch, transport.Message{Stream: *taken.Note(i), Data: taken.At(i)})
		}
		if len(batch) > 0 {
			if err := a.conn.Write(batch); err != nil {
				return err
			}
		}
		taken.Clear()
	}
	return nil
}
