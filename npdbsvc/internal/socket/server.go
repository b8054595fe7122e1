package socket

import (
	"bytes"
	"context"
	"net"
	"net/netip"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/net/netutil"
)

const (
	// maxConnections is the most TCP connections served at once; others wait.
	maxConnections = 256
	maxUDPWorkers  = 8
	// maxPassed is the most replies that wait between a filter and the wire.
	maxPassed = 8192
	// writeWait is how long a TCP peer has to take what is written.
	writeWait = 10 * time.Second
)

// Service is what a server answers with.
type Service struct {
	Protocol
	// Answer appends the reply to a request, or returns nil if none is due. Over UDP
	// the reply goes to the returned port on the peer's host. Any goroutine may call it.
	Answer func(b, request []byte, peer netip.AddrPort, tcp bool) (reply []byte, port uint16)
	// MaxRequest is the length to which a datagram is cut. A longer message ends a TCP connection.
	MaxRequest int
	// Idle is how long a TCP client has for each request.
	Idle time.Duration
	// Tap is called from several goroutines.
	Tap Tap
}

// Server answers on one port over UDP and TCP.
type Server struct {
	service Service
	udp     *net.UDPConn
	tcp     net.Listener
	filter  atomic.Pointer[Filter]
	passed  chan passedReply
	stop    context.CancelFunc
	running sync.WaitGroup
}

// passedReply has come through the filter. Its conn is nil for UDP.
type passedReply struct {
	message []byte
	to      netip.AddrPort
	conn    net.Conn
}

// Listen starts a server on an address that [Protocol.Address] has checked.
func Listen(address string, service Service) (*Server, error) {
	udp, tcp, err := Bind(address)
	if err != nil {
		return nil, err
	}
	_ = udp.SetReadBuffer(socketBuffer) // a smaller buffer only loses more of a burst
	ctx, stop := context.WithCancel(context.Background())
	s := &Server{service: service, udp: udp, tcp: netutil.LimitListener(tcp, maxConnections), passed: make(chan passedReply, maxPassed), stop: stop}
	for range min(runtime.GOMAXPROCS(0), maxUDPWorkers) {
		s.running.Go(s.serveUDP)
	}
	s.running.Go(func() { s.accept(ctx) })
	s.running.Go(func() { s.sendPassed(ctx) })
	return s, nil
}

// Bind takes one port for UDP and TCP. It tries more than once for port 0, since the UDP port chosen may be taken under TCP.
func Bind(address string) (*net.UDPConn, net.Listener, error) {
	const mostTries = 16
	want, err := net.ResolveUDPAddr("udp", address)
	if err != nil {
		return nil, nil, err
	}
	for tries := 1; ; tries++ {
		udp, err := net.ListenUDP("udp", want)
		if err != nil {
			return nil, nil, err
		}
		tcp, err := net.Listen("tcp", udp.LocalAddr().String())
		if err == nil {
			return udp, tcp, nil
		}
		_ = udp.Close()
		if want.Port != 0 || tries == mostTries {
			return nil, nil, err
		}
	}
}

// Addr returns the bound address.
func (s *Server) Addr() netip.AddrPort { return addrPort(s.udp.LocalAddr()) }

// SetFilter has each reply go through f, which is called from several goroutines. Nil removes the filter.
func (s *Server) SetFilter(f Filter) { s.filter.Store(&f) }

// Close stops the server and waits for its goroutines.
func (s *Server) Close() {
	s.stop()
	_, _ = s.udp.Close(), s.tcp.Close()
	s.running.Wait()
}

// exchange returns the reply to a request, in b's room, and its port. It is nil if the caller has nothing to send. conn is nil for UDP.
func (s *Server) exchange(b, request []byte, peer netip.AddrPort, conn net.Conn) ([]byte, uint16) {
	tap, tcp := s.service.Tap, conn != nil
	if tap != nil {
		tap(peer, s.Addr(), tcp, request)
	}
	reply, port := s.service.Answer(b[:0], request, peer, tcp)
	if reply == nil {
		return nil, 0
	}
	to := netip.AddrPortFrom(peer.Addr(), port)
	filter := s.filter.Load()
	if filter != nil && *filter != nil {
		(*filter)(bytes.Clone(reply), true, s.passTo(to, conn))
		return nil, 0
	}
	if tap != nil {
		tap(s.Addr(), to, tcp, reply)
	}
	return reply, port
}

func (s *Server) passTo(to netip.AddrPort, conn net.Conn) func([]byte) {
	return func(message []byte) {
		select {
		case s.passed <- passedReply{message, to, conn}:
		default: // as good as lost on the way
		}
	}
}

func (s *Server) sendPassed(ctx context.Context) {
	for {
		var r passedReply
		select {
		case r = <-s.passed:
		case <-ctx.Done():
			return
		}
		if s.service.Tap != nil {
			s.service.Tap(s.Addr(), r.to, r.conn != nil, r.message)
		}
		if r.conn == nil {
			_, _ = s.udp.WriteToUDPAddrPort(r.message, r.to) // the client asks again
		} else {
			write(r.conn, s.service.appendFramed(nil, r.message))
		}
	}
}

// write closes a connection that does not take b in time, which its reader then reports.
func write(conn net.Conn, b []byte) {
	_ = conn.SetWriteDeadline(time.Now().Add(writeWait))
	if _, err := conn.Write(b); err != nil {
		_ = conn.Close()
	}
}

func (s *Server) accept(ctx context.Context) {
	for {
		conn, err := s.tcp.Accept()
		if err != nil {
			if closed(err) {
				return
			}
			continue
		}
		s.running.Go(func() {
			defer conn.Close()
			defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
			s.serveTCP(conn)
		})
	}
}

// stream gathers the replies to the requests of one read, and writes them before the next.
type stream struct {
	conn   net.Conn
	unsent []byte
}

func (s *stream) Read(b []byte) (int, error) {
	s.flush()
	return s.conn.Read(b)
}

func (s *stream) flush() {
	if len(s.unsent) > 0 {
		write(s.conn, s.unsent)
		s.unsent = s.unsent[:0]
	}
}

func (s *Server) serveTCP(conn net.Conn) {
	out, peer := &stream{conn: conn}, addrPort(conn.RemoteAddr())
	defer out.flush()
	in := s.service.scanner(out, s.service.MaxRequest)
	var room []byte
	for conn.SetReadDeadline(time.Now().Add(s.service.Idle)) == nil && in.Scan() {
		reply, _ := s.exchange(room, in.Bytes(), peer, conn)
		if reply != nil {
			out.unsent, room = s.service.appendFramed(out.unsent, reply), reply
		}
	}
}
