package sipstack

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/portlab-ss7/portlab/sip"
)

const (
	// maxConnections bounds those that are accepted, and also those that are dialled.
	maxConnections = 1024
	dialWait       = 5 * time.Second
	writeWait      = 10 * time.Second
	// idleWait is how long a connection may bring nothing. Either end can open another.
	idleWait    = 10 * time.Minute
	acceptPause = 50 * time.Millisecond
)

// connection is a TCP connection, or one that is being made.
type connection struct {
	socket *Socket
	outbox *queue
	// peer belongs to the reader. It is not valid until an accepted connection's first request.
	peer netip.AddrPort
	// name is the host name that a TLS connection was dialled by.
	name string
	tls  bool

	// These are used in turns. waiting is told whether a connection that is being dialled could be made.
	made, lost bool
	waiting    []func(connected bool)
}

func (s *Socket) accept() {
	for s.closed.Err() == nil {
		conn, err := s.listener.Accept()
		if err != nil {
			pause(s.closed, acceptPause)
			continue
		}
		var room bool
		s.stack.point.Do(func() {
			room = s.accepted < maxConnections
			if room {
				s.accepted++
			} else {
				s.stack.Warn("SIP connection refused: there are too many", FlowTo(sourceOf(conn), true))
			}
		})
		if !room {
			conn.Close()
			continue
		}
		c := &connection{socket: s, outbox: newQueue()}
		s.running.Go(func() { c.end(c.serve(conn), func() { s.accepted-- }) })
	}
}

// serve runs a connection that was accepted.
func (c *connection) serve(raw net.Conn) error {
	defer raw.Close()
	conn, err := c.detect(raw)
	if err == nil {
		return c.run(conn)
	}
	if stack := c.socket.stack; c.tls {
		stack.point.Do(func() { stack.Warn("SIP connection refused: "+err.Error(), FlowTo(sourceOf(raw), true)) })
	}
	return err
}

// connect returns the connection for a flow, which it starts to make if need be. It is nil if there are too many.
func (s *Socket) connect(f Flow) *connection {
	key := Flow{Addr: f.Addr, TLS: f.TLS}
	if f.TLS {
		key.Name = f.Name
	}
	c := s.dialled[key]
	if c != nil || len(s.dialled) == maxConnections {
		return c
	}
	c = &connection{socket: s, outbox: newQueue(), peer: key.Addr, name: key.Name, tls: key.TLS}
	s.dialled[key] = c
	s.running.Go(func() { c.end(c.dial(), func() { delete(s.dialled, key) }) })
	return c
}

// dial makes a connection, and runs it.
func (c *connection) dial() error {
	s := c.socket
	// Peers know this node by its host.
	dialer := net.Dialer{Timeout: dialWait, LocalAddr: &net.TCPAddr{IP: s.Addr().Addr().AsSlice()}}
	conn, err := dialer.DialContext(s.closed, "tcp", c.peer.String())
	if err != nil {
		return err
	}
	defer conn.Close()
	if c.tls {
		if conn, err = c.secure(conn); err != nil {
			return err
		}
	}
	s.stack.point.Do(func() {
		c.made = true
		c.tellWaiting(true)
	})
	return c.run(conn)
}

// whenConnected tells then, now or in a later turn, whether there is a connection for a flow.
func (s *Socket) whenConnected(f *Flow, then func(connected bool)) {
	switch {
	case s.queueFor(f) == nil || len(f.conn.waiting) == queueLength:
		then(false)
	case f.conn.made:
		then(true)
	default:
		f.conn.waiting = append(f.conn.waiting, then)
	}
}

func (c *connection) tellWaiting(connected bool) {
	waiting := c.waiting
	c.waiting = nil
	for _, then := range waiting {
		then(connected)
	}
}

func (c *connection) end(why error, release func()) {
	s := c.socket
	s.stack.point.Do(func() {
		c.lost, c.outbox = true, nil
		release()
		if s.closed.Err() == nil {
			c.tellWaiting(false)
			s.stack.connectionLost(c, why)
		}
	})
}

// run reads and writes until the connection fails or the socket is closed.
func (c *connection) run(conn net.Conn) error {
	ended, end := context.WithCancel(c.socket.closed)
	written := make(chan struct{})
	go func() {
		defer close(written)
		defer conn.Close()
		defer context.AfterFunc(ended, func() { _ = conn.SetWriteDeadline(time.Now().Add(flushWait)) })()
		var joined []byte
		c.outbox.drain(ended, func(batch []outgoing) bool {
			if ended.Err() == nil {
				_ = conn.SetWriteDeadline(time.Now().Add(writeWait))
			}
			joined = joined[:0]
			for _, o := range batch {
				joined = append(joined, o.message...)
			}
			_, err := conn.Write(joined)
			if cap(joined) > 2*maxMessage {
				joined = nil
			}
			return err == nil
		})
	}()
	err := c.read(conn)
	end()
	<-written
	return fmt.Errorf("the connection with %s ended: %w", conn.RemoteAddr(), err)
}

func (c *connection) read(conn net.Conn) error {
	source := sourceOf(conn)
	var unframed error
	in := bufio.NewScanner(conn)
	in.Buffer(nil, 2*maxMessage)
	in.Split(func(b []byte, _ bool) (int, []byte, error) {
		blank := len(b) - len(bytes.TrimLeft(b, "\r\n"))
		if blank > 0 {
			return blank, b[:blank], nil
		}
		n, err := sip.Length(b)
		if n > maxMessage || n == 0 && len(b) > maxMessage {
			err = tooLarge
		}
		unframed = err
		switch {
		case err != nil:
			return 0, b, bufio.ErrFinalToken
		case n == 0 || n > len(b):
			return 0, nil, nil
		}
		return n, b[:n], nil
	})
	for conn.SetReadDeadline(time.Now().Add(idleWait)) == nil && in.Scan() {
		c.take(in.Bytes(), source, unframed)
	}
	if err := errors.Join(in.Err(), unframed); err != nil {
		return err
	}
	return errors.New("it was closed")
}

func sourceOf(conn net.Conn) netip.AddrPort {
	return unmap(conn.RemoteAddr().(*net.TCPAddr).AddrPort())
}

func (c *connection) pong() {
	pong := []byte("\r\n")
	if c.outbox.takes(pong) {
		c.outbox.add(outgoing{message: pong})
	}
}

// take handles a message, or the start of one whose end cannot be found.
func (c *connection) take(raw []byte, source netip.AddrPort, unframed error) {
	if isKeepAlive(raw) {
		if string(raw) == "\r\n\r\n" { // RFC 5626's ping
			c.socket.stack.point.Do(c.pong)
		}
		return
	}
	m, err := sip.Parse(raw)
	if errors.Is(unframed, tooLarge) {
		err = tooLarge
	}
	if via, ok := requestVia(m); ok && !c.peer.IsValid() {
		c.peer = netip.AddrPortFrom(source.Addr(), via.Port)
	}
	from := Flow{Addr: c.peer, Peer: c.peer, TCP: true, TLS: c.tls, Name: c.name, source: source, conn: c}
	if !c.peer.IsValid() {
		from.Addr, from.Peer = source, source
	}
	stack := c.socket.stack
	stack.point.Do(func() { stack.receive(raw, m, err, from) })
}
