package sip

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"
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
	// lost is used in turns.
	lost bool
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
		s.running.Go(func() { c.end(c.run(conn), func() { s.accepted-- }) })
	}
}

// connect returns the connection to an address, which it starts to make if need be. It is nil if there are too many.
func (s *Socket) connect(to netip.AddrPort) *connection {
	c := s.dialled[to]
	if c != nil || len(s.dialled) == maxConnections {
		return c
	}
	c = &connection{socket: s, outbox: newQueue(), peer: to}
	s.dialled[to] = c
	s.running.Go(func() {
		// Peers know this node by its host.
		dialer := net.Dialer{Timeout: dialWait, LocalAddr: &net.TCPAddr{IP: s.Addr().Addr().AsSlice()}}
		conn, err := dialer.DialContext(s.closed, "tcp", to.String())
		if err == nil {
			err = c.run(conn)
		}
		c.end(err, func() { delete(s.dialled, to) })
	})
	return c
}

func (c *connection) end(why error, release func()) {
	s := c.socket
	s.stack.point.Do(func() {
		c.lost, c.outbox = true, nil
		release()
		if s.closed.Err() == nil {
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
		c.outbox.drain(ended, func(o *outgoing) bool {
			if ended.Err() == nil {
				_ = conn.SetWriteDeadline(time.Now().Add(writeWait))
			}
			_, err := conn.Write(o.message)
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
		n, err := Length(b)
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
		c.outbox.add(&outgoing{message: pong})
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
	m, err := Parse(raw)
	if errors.Is(unframed, tooLarge) {
		err = tooLarge
	}
	if via, ok := requestVia(m); ok && !c.peer.IsValid() {
		c.peer = netip.AddrPortFrom(source.Addr(), via.Port)
	}
	from := Flow{Addr: c.peer, Peer: c.peer, TCP: true, source: source, conn: c}
	if !c.peer.IsValid() {
		from.Addr, from.Peer = source, source
	}
	stack := c.socket.stack
	stack.point.Do(func() { stack.receive(raw, m, err, from) })
}
