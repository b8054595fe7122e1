package sipstack

import (
	"context"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/portlab-ss7/portlab/sip"
)

const (
	// flushWait is how long Close lets queued messages go out.
	flushWait    = 500 * time.Millisecond
	socketBuffer = 4 << 20
	maxDatagram  = 64 << 10
)

// Flow is a way to a peer.
type Flow struct {
	// Addr is where messages go. For a request that came in, it is always on the host that sent it.
	Addr netip.AddrPort
	// Peer says who is there. It is the source of a datagram. A connection comes
	// from any port, so the port is then the one in its first request's Via.
	Peer netip.AddrPort
	// TCP is set for TLS too.
	TCP, TLS bool
	// Name is the host name that Addr is to be found by, or was. Over TLS the peer's certificate must be for it.
	Name string

	source netip.AddrPort
	conn   *connection
}

// FlowTo returns the flow to a peer's listening address.
func FlowTo(address netip.AddrPort, tcp bool) Flow {
	return Flow{Addr: address, Peer: address, TCP: tcp}
}

// transport returns the name that a Via has for the flow's.
func (f Flow) transport() string {
	switch {
	case f.TLS:
		return "TLS"
	case f.TCP:
		return "TCP"
	}
	return "UDP"
}

// Socket is a UDP socket and a TCP listener on one port. It is bound before its
// stack exists, so that stacks can be told each other's addresses.
type Socket struct {
	udp      *net.UDPConn
	listener *net.TCPListener
	stack    *Stack
	outbox   *queue
	filter   Filter

	// accepted and dialled are used in turns.
	accepted int
	dialled  map[Flow]*connection

	closed  context.Context
	close   context.CancelFunc
	running sync.WaitGroup
}

// Listen binds an address. Port 0 takes one that is free for both UDP and TCP.
func Listen(address netip.AddrPort) (s *Socket, err error) {
	const tries = 20
	s = &Socket{outbox: newQueue(), dialled: map[Flow]*connection{}}
	for range tries {
		if s.udp, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(address)); err != nil {
			break
		}
		if s.listener, err = net.ListenTCP("tcp", net.TCPAddrFromAddrPort(s.Addr())); err == nil {
			_ = s.udp.SetReadBuffer(socketBuffer) // the system may allow less
			s.closed, s.close = context.WithCancel(context.Background())
			return s, nil
		}
		s.udp.Close()
		if address.Port() != 0 {
			break
		}
	}
	return nil, err
}

// Addr returns the bound address.
func (s *Socket) Addr() netip.AddrPort { return unmap(s.udp.LocalAddr().(*net.UDPAddr).AddrPort()) }

func unmap(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }

// Close sends what is queued, frees the port and ends every goroutine. It must not be called in a turn.
func (s *Socket) Close() {
	if s.stack == nil {
		s.close()
	} else {
		s.stack.point.Do(s.close) // so that no turn starts a goroutine afterwards
	}
	s.listener.Close()
	_ = s.udp.SetReadDeadline(time.Now())
	_ = s.udp.SetWriteDeadline(time.Now().Add(flushWait))
	s.running.Wait()
	s.udp.Close()
}

func (s *Socket) serve(stack *Stack) {
	s.stack = stack
	s.running.Go(s.readDatagrams)
	s.running.Go(s.accept)
	s.running.Go(s.writeDatagrams)
}

// queueFor returns the queue of a flow, or nil, and notes in f the connection that it belongs to.
func (s *Socket) queueFor(f *Flow) *queue {
	switch {
	case s.closed.Err() != nil:
		return nil
	case !f.TCP:
		return s.outbox
	case f.conn == nil || f.conn.lost:
		f.conn = s.connect(*f)
		if f.conn == nil {
			return nil
		}
	}
	return f.conn.outbox
}

var tooLarge = sip.Errorf(513, "a message has at most %d bytes", maxMessage)

func requestVia(m *sip.Message) (sip.Via, bool) {
	if m == nil || m.Method == "" {
		return sip.Via{}, false
	}
	return m.Via()
}
