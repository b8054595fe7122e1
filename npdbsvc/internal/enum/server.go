package enum

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"runtime"
	"slices"
	"sync"
	"time"

	"golang.org/x/net/netutil"
)

const (
	// maxQuery is the longest query that is read. A longer one gets FORMERR over
	// UDP, and ends a TCP connection.
	maxQuery = 4096
	// maxConnections is the most TCP connections served at once; others wait.
	maxConnections = 256
	// tcpIdle is how long a TCP client has to send a query and take its answer.
	tcpIdle       = 10 * time.Second
	maxUDPWorkers = 8
	socketBuffer  = 4 << 20
	// errorPause keeps a lasting socket error, such as a lack of descriptors, from spinning a loop.
	errorPause = 10 * time.Millisecond
)

// ErrListen marks an error of the network, as opposed to one of the settings.
var ErrListen = errors.New("cannot listen for ENUM")

// Server answers on one port over UDP and TCP.
type Server struct {
	*zone
	udp     *net.UDPConn
	tcp     net.Listener
	stop    context.CancelFunc
	running sync.WaitGroup
}

// Listen starts a server on host:port. An empty host is loopback.
func Listen(address string, cfg Config) (*Server, error) {
	z, err := newZone(cfg)
	if err != nil {
		return nil, err
	}
	if address, err = withHost(address); err != nil {
		return nil, err
	}
	s := &Server{zone: z}
	if err := s.bind(address); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrListen, err)
	}
	_ = s.udp.SetReadBuffer(socketBuffer) // a smaller buffer only loses more of a burst
	ctx, stop := context.WithCancel(context.Background())
	s.stop = stop
	for range min(runtime.GOMAXPROCS(0), maxUDPWorkers) {
		s.running.Go(s.serveUDP)
	}
	s.running.Go(func() { s.accept(ctx) })
	return s, nil
}

func withHost(address string) (string, error) {
	host, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = net.LookupPort("udp", port)
	}
	if err != nil {
		return "", fmt.Errorf("ENUM address %q is not host:port, such as 127.0.0.1:5353", address)
	}
	if host == "" {
		host = "127.0.0.1"
	}
	return net.JoinHostPort(host, port), nil
}

// bind tries more than once for port 0, since the UDP port chosen may be taken under TCP.
func (s *Server) bind(address string) error {
	want, err := net.ResolveUDPAddr("udp", address)
	if err != nil {
		return err
	}
	for tries := 1; ; tries++ {
		if s.udp, err = net.ListenUDP("udp", want); err != nil {
			return err
		}
		tcp, err := net.Listen("tcp", s.udp.LocalAddr().String())
		if err == nil {
			s.tcp = netutil.LimitListener(tcp, maxConnections)
			return nil
		}
		_ = s.udp.Close()
		if want.Port != 0 || tries == 16 {
			return err
		}
	}
}

// Addr returns the bound address.
func (s *Server) Addr() netip.AddrPort { return addrPort(s.udp.LocalAddr()) }

func addrPort(a net.Addr) netip.AddrPort {
	return unmap(a.(interface{ AddrPort() netip.AddrPort }).AddrPort())
}

func unmap(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }

// Close stops the server and waits for its goroutines.
func (s *Server) Close() {
	s.stop()
	_, _ = s.udp.Close(), s.tcp.Close()
	s.running.Wait()
}

// exchange is answer, shown to the tap.
func (s *Server) exchange(b, query []byte, peer netip.AddrPort, tcp bool) []byte {
	if s.Tap == nil {
		return s.answer(b, query, tcp)
	}
	s.Tap(peer, s.Addr(), tcp, query)
	reply := s.answer(b, query, tcp)
	if reply != nil {
		s.Tap(s.Addr(), peer, tcp, reply[len(b):])
	}
	return reply
}

// closed reports whether a socket's error is final, and pauses if it is not.
func closed(err error) bool {
	if errors.Is(err, net.ErrClosed) {
		return true
	}
	time.Sleep(errorPause)
	return false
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

func (s *Server) serveTCP(conn net.Conn) {
	in, peer := bufio.NewReader(conn), addrPort(conn.RemoteAddr())
	var query, reply []byte
	for {
		err := conn.SetDeadline(time.Now().Add(tcpIdle))
		if err == nil {
			query, err = readFrame(in, query, maxQuery)
		}
		if err != nil {
			return
		}
		reply = s.exchange(append(reply[:0], 0, 0), query, peer, true)
		if reply == nil {
			return
		}
		binary.BigEndian.PutUint16(reply, uint16(len(reply)-2))
		if _, err := conn.Write(reply); err != nil {
			return
		}
	}
}

// readFrame reads a message that follows its two-octet length, into b if that has room.
func readFrame(r io.Reader, b []byte, limit int) ([]byte, error) {
	b = append(b[:0], 0, 0)
	if _, err := io.ReadFull(r, b); err != nil {
		return nil, err
	}
	n := int(binary.BigEndian.Uint16(b))
	if n > limit {
		return nil, fmt.Errorf("a message of %d octets exceeds the limit of %d", n, limit)
	}
	b = slices.Grow(b[:0], n)[:n]
	_, err := io.ReadFull(r, b)
	return b, err
}
