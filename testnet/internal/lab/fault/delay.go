package fault

import (
	"net"
	"sync"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/transport"
)

// maxInFlight is how many writes a delayed association holds before Write blocks.
const maxInFlight = 4096

// Delay returns an association on which whatever is written takes d longer to
// arrive, as on a long line: messages keep their order, and many can be on the way
// at once. Wrap both ends to delay both directions. Close loses what is on the way.
func Delay(c transport.Conn, d time.Duration) transport.Conn {
	if d <= 0 {
		return c
	}
	delayed := &delayedConn{Conn: c, delay: d, writes: make(chan delayedWrite, maxInFlight), closed: make(chan struct{})}
	delayed.writer.Go(delayed.deliver)
	return delayed
}

type delayedConn struct {
	transport.Conn
	delay   time.Duration
	writes  chan delayedWrite
	closed  chan struct{}
	closing sync.Once
	writer  sync.WaitGroup
}

// delayedWrite is one write on its way.
type delayedWrite struct {
	due   time.Time
	batch []transport.Message
}

func (c *delayedConn) Write(batch []transport.Message) error {
	select {
	case <-c.closed:
		return net.ErrClosed
	default:
	}
	select {
	case c.writes <- delayedWrite{time.Now().Add(c.delay), cloneBatch(batch)}:
		return nil
	case <-c.closed:
		return net.ErrClosed
	}
}

func (c *delayedConn) deliver() {
	timer := time.NewTimer(c.delay)
	defer timer.Stop()
	for {
		var f delayedWrite
		select {
		case f = <-c.writes:
		case <-c.closed:
			return
		}
		timer.Reset(time.Until(f.due))
		select {
		case <-timer.C:
		case <-c.closed:
			return
		}
		if c.Conn.Write(f.batch) != nil {
			_ = c.closeConn() // the reader reports the end
			return
		}
	}
}

func (c *delayedConn) closeConn() error {
	c.closing.Do(func() { close(c.closed) })
	return c.Conn.Close()
}

func (c *delayedConn) Close() error {
	defer c.writer.Wait()
	return c.closeConn()
}

// cloneBatch copies messages into one buffer.
func cloneBatch(batch []transport.Message) []transport.Message {
	size := 0
	for _, m := range batch {
		size += len(m.Data)
	}
	buffer, clone := make([]byte, 0, size), make([]transport.Message, len(batch))
	for i, m := range batch {
		start := len(buffer)
		buffer = append(buffer, m.Data...)
		clone[i] = transport.Message{Stream: m.Stream, Data: buffer[start:]}
	}
	return clone
}
