package transport

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// frameHeader is the size of M3UA's common header, which ends with the message's length.
	frameHeader = 8
	// tcpFlush is how many octets of a batch are gathered for one system call.
	tcpFlush = 64 << 10
)

func dialTCP(ctx context.Context, to Address, options Options) (Conn, error) {
	local, remote, err := ends(ctx, options.Local, to)
	if err != nil {
		return nil, err
	}
	var dialer net.Dialer
	if options.Local != (Address{}) {
		dialer.LocalAddr = net.TCPAddrFromAddrPort(netip.AddrPortFrom(local[0], options.Local.Port))
		dialer.Control = reuseAddress
	}
	socket, err := dialer.DialContext(ctx, "tcp", netip.AddrPortFrom(remote[0], to.Port).String())
	if err != nil {
		return nil, cause(err)
	}
	return newTCPConn(socket.(*net.TCPConn)), nil
}

// cause strips package net's account of the operation, which Dial and Listen give themselves.
func cause(err error) error {
	if op, ok := errors.AsType[*net.OpError](err); ok {
		return op.Err
	}
	return err
}

type tcpListener struct {
	bound
	socket *net.TCPListener
}

func listenTCP(at Address) (Listener, error) {
	ips, err := at.lookup(context.Background())
	if err != nil {
		return nil, err
	}
	socket, err := net.ListenTCP(network("tcp", ips[0]), net.TCPAddrFromAddrPort(netip.AddrPortFrom(ips[0], at.Port)))
	if err != nil {
		return nil, cause(err)
	}
	port := socket.Addr().(*net.TCPAddr).AddrPort().Port()
	return &tcpListener{bound{at.boundAt(ips, port)}, socket}, nil
}

func (l *tcpListener) Accept() (Conn, error) {
	socket, err := l.socket.AcceptTCP()
	if err != nil {
		return nil, cause(err)
	}
	return newTCPConn(socket), nil
}

func (l *tcpListener) Close() error {
	if err := l.socket.Close(); !errors.Is(err, net.ErrClosed) {
		return err
	}
	return nil
}

type tcpConn struct {
	addresses
	socket *tcpSocket
	in     *bufio.Reader
	out    *bufio.Writer
}

func newTCPConn(conn *net.TCPConn) *tcpConn {
	socket := &tcpSocket{conn: conn}
	return &tcpConn{
		addresses: addresses{conn.LocalAddr(), conn.RemoteAddr()},
		socket:    socket,
		in:        bufio.NewReaderSize(socket, MaxMessage),
		out:       bufio.NewWriterSize(socket, tcpFlush),
	}
}

func (c *tcpConn) Read() (Message, error) {
	frame, err := readFrame(c.in)
	return Message{Data: frame}, err
}

// readFrame returns the next message, which lies in the reader's buffer.
func readFrame(in *bufio.Reader) ([]byte, error) {
	frame, err := in.Peek(frameHeader)
	if err == nil {
		length := binary.BigEndian.Uint32(frame[4:])
		if length < frameHeader || length > MaxMessage {
			return nil, fmt.Errorf("framing lost: the header % x gives a length of %d, not %d to %d", frame, length, frameHeader, MaxMessage)
		}
		frame, err = in.Peek(int(length))
	}
	if errors.Is(err, io.EOF) && len(frame) > 0 {
		err = fmt.Errorf("the peer closed %d octets into a message: %w", len(frame), io.ErrUnexpectedEOF)
	}
	if err != nil {
		return nil, err
	}
	_, err = in.Discard(len(frame))
	return frame[:len(frame):len(frame)], err
}

func (c *tcpConn) Write(batch []Message) error {
	if err := checkBatch(batch, 0); err != nil {
		return err
	}
	for _, m := range batch {
		if _, err := c.out.Write(m.Data); err != nil {
			return err
		}
	}
	return c.out.Flush()
}

func (c *tcpConn) Streams() int { return 0 }

func (c *tcpConn) Close() error { return c.socket.Close() }

// tcpSocket is a TCP stream whose Close does not lose what was written.
type tcpSocket struct {
	conn            *net.TCPConn
	reading         sync.Mutex
	written, closed atomic.Bool
}

func (s *tcpSocket) Read(b []byte) (int, error) {
	if s.closed.Load() {
		return 0, net.ErrClosed
	}
	s.reading.Lock()
	defer s.reading.Unlock()
	return s.result(s.conn.Read(b))
}

func (s *tcpSocket) Write(b []byte) (int, error) {
	s.written.Store(true)
	return s.result(s.conn.Write(b))
}

// result gives the right error to a call that Close has woken.
func (s *tcpSocket) result(n int, err error) (int, error) {
	if err != nil && s.closed.Load() {
		return n, net.ErrClosed
	}
	return n, err
}

// Close half-closes, and discards input until the peer closes too or linger is over. A socket that is closed
// while the peer still writes sends a reset, and the peer loses what it has yet to get (RFC 1122 §4.2.2.13).
func (s *tcpSocket) Close() error {
	if s.closed.Swap(true) {
		return nil
	}
	_ = s.conn.SetDeadline(time.Unix(1, 0)) // wakes Read and Write
	if s.written.Load() && s.conn.CloseWrite() == nil {
		s.reading.Lock() // a Read that has yet to wake would sleep on under the new deadline
		defer s.reading.Unlock()
		_ = s.conn.SetReadDeadline(time.Now().Add(linger))
		_, _ = io.Copy(io.Discard, s.conn) // however it ends, the wait is over
	}
	return s.conn.Close()
}
