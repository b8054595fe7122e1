package socket

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

const (
	// maxQueued is the most messages that wait to be written, over UDP and again over TCP.
	maxQueued = 16 << 10
	dialWait  = 5 * time.Second
	// flushWait is how long Close lets queued messages go out.
	flushWait = 500 * time.Millisecond
)

// ClientConfig describes a client's sockets. Its functions, but for Tap, are called in turns.
type ClientConfig struct {
	Protocol
	// Received is given each message, and must not keep it.
	Received func(message []byte, tcp bool)
	// Failed says that what has been sent by a transport will get no answer. With
	// again, a connection has ended that was of use, and a new one may well be too.
	Failed func(err error, tcp, again bool)
	// Tap is called from the sockets' goroutines, outside any turn, or else with TapInTurn in the order of the point's events.
	Tap       Tap
	TapInTurn bool
}

// Client is a UDP socket toward one server, and a TCP connection that is made
// when it is needed. It belongs to a Point.
type Client struct {
	cfg     ClientConfig
	point   *mtp3.Point
	udp     net.Conn
	overUDP chan []byte
	// tcpAddr is this end of the latest connection.
	tcpAddr atomic.Pointer[netip.AddrPort]

	// These are used in turns. overTCP is nil while there is no connection.
	overTCP chan []byte
	filter  Filter

	closing context.Context
	stop    context.CancelFunc
	writers sync.WaitGroup
	reader  sync.WaitGroup
}

// Dial returns a client of an address that [Protocol.Address] has checked. It sends nothing, and must not be called in a turn.
func Dial(point *mtp3.Point, address string, cfg ClientConfig) (*Client, error) {
	udp, err := net.Dial("udp", address)
	if err != nil {
		return nil, err
	}
	_ = udp.(*net.UDPConn).SetReadBuffer(socketBuffer) // a smaller buffer only costs retries
	c := &Client{cfg: cfg, point: point, udp: udp, overUDP: make(chan []byte, maxQueued)}
	c.closing, c.stop = context.WithCancel(context.Background())
	c.reader.Go(c.readUDP)
	c.writers.Go(func() { drain(c.closing, c.overUDP, c.writeUDP) })
	return c, nil
}

// LocalAddr returns the address of the UDP socket.
func (c *Client) LocalAddr() netip.AddrPort { return addrPort(c.udp.LocalAddr()) }

// RemoteAddr returns the server's address.
func (c *Client) RemoteAddr() netip.AddrPort { return addrPort(c.udp.RemoteAddr()) }

// Owns reports whether a server's peer is this client. Any goroutine may call it.
func (c *Client) Owns(peer netip.AddrPort, tcp bool) bool {
	if !tcp {
		return peer == c.LocalAddr()
	}
	own := c.tcpAddr.Load()
	return own != nil && *own == peer
}

// SetFilter has each message go through f, in a turn, and f must pass it on in one. It is called in a turn. Nil removes the filter.
func (c *Client) SetFilter(f Filter) { c.filter = f }

// Close sends what is queued and ends the goroutines. It must not be called in a turn.
func (c *Client) Close() {
	c.point.Do(c.stop) // so that no turn starts a goroutine afterwards
	c.writers.Wait()
	_ = c.udp.Close()
	c.reader.Wait()
}

// Send is called in a turn. The message must not change afterwards.
func (c *Client) Send(message []byte, tcp bool) {
	if c.filter == nil {
		c.enqueue(message, tcp)
		return
	}
	c.filter(message, true, func(passed []byte) { c.enqueue(passed, tcp) })
}

func (c *Client) enqueue(message []byte, tcp bool) {
	if c.closing.Err() != nil {
		return
	}
	queue := c.overUDP
	if tcp {
		queue = c.connection()
	}
	if len(queue) == maxQueued {
		return // as good as lost on the way
	}
	if c.cfg.TapInTurn {
		c.tap(c.udp, true, tcp, message)
	}
	queue <- message
}

func (c *Client) tap(conn net.Conn, sent, tcp bool, message []byte) {
	if c.cfg.Tap == nil {
		return
	}
	from, to := addrPort(conn.LocalAddr()), addrPort(conn.RemoteAddr())
	if !sent {
		from, to = to, from
	}
	c.cfg.Tap(from, to, tcp, message)
}

func (c *Client) tapOutsideTurn(conn net.Conn, sent, tcp bool, message []byte) {
	if !c.cfg.TapInTurn {
		c.tap(conn, sent, tcp, message)
	}
}

// drain gives send what is queued, until ctx has ended and the queue is empty.
func drain(ctx context.Context, queue <-chan []byte, send func([]byte)) {
	for ctx.Err() == nil || len(queue) > 0 {
		select {
		case message := <-queue:
			send(message)
		case <-ctx.Done():
		}
	}
}

func (c *Client) writeUDP(message []byte) {
	c.tapOutsideTurn(c.udp, true, false, message)
	if _, err := c.udp.Write(message); err != nil {
		c.point.Do(func() { c.cfg.Failed(err, false, false) })
	}
}

func (c *Client) readUDP() {
	buffer := make([]byte, maxDatagram)
	for {
		n, err := c.udp.Read(buffer)
		if err == nil {
			c.arrived(c.udp, buffer[:n], false)
			continue
		}
		// Such as the host's word that nothing listens there.
		c.point.Do(func() { c.cfg.Failed(err, false, false) })
		if closed(err) {
			return
		}
	}
}

func (c *Client) arrived(conn net.Conn, message []byte, tcp bool) {
	c.tapOutsideTurn(conn, false, tcp, message)
	c.point.Do(func() {
		if c.filter == nil {
			c.deliver(message, tcp)
			return
		}
		c.filter(bytes.Clone(message), false, func(passed []byte) { c.deliver(passed, tcp) })
	})
}

func (c *Client) deliver(message []byte, tcp bool) {
	if c.cfg.TapInTurn {
		c.tap(c.udp, false, tcp, message)
	}
	c.cfg.Received(message, tcp)
}

// connection returns the queue of the TCP connection, which it starts to make if there is none.
func (c *Client) connection() chan []byte {
	if c.overTCP != nil {
		return c.overTCP
	}
	queue := make(chan []byte, maxQueued)
	c.overTCP = queue
	c.writers.Go(func() {
		heard, err := c.runTCP(queue)
		c.point.Do(func() {
			c.overTCP = nil
			c.cfg.Failed(err, true, heard && c.closing.Err() == nil)
		})
	})
	return queue
}

// runTCP connects, and then writes and reads until the connection ends. It reports whether any message came.
func (c *Client) runTCP(queue <-chan []byte) (heard bool, err error) {
	dialer := net.Dialer{Timeout: dialWait}
	conn, err := dialer.DialContext(c.closing, "tcp", c.udp.RemoteAddr().String())
	if err != nil {
		return false, err
	}
	c.tcpAddr.Store(new(addrPort(conn.LocalAddr())))
	ended, end := context.WithCancel(c.closing)
	var writer sync.WaitGroup
	writer.Go(func() { c.writeTCP(ended, conn, queue) })
	in := c.cfg.scanner(conn, maxDatagram)
	for in.Scan() {
		heard = true
		c.arrived(conn, in.Bytes(), true)
	}
	end()
	writer.Wait()
	return heard, fmt.Errorf("the connection to %s ended: %w", conn.RemoteAddr(), cmp.Or(in.Err(), io.EOF))
}

func (c *Client) writeTCP(ended context.Context, conn net.Conn, queue <-chan []byte) {
	defer conn.Close()
	defer context.AfterFunc(ended, func() { time.AfterFunc(flushWait, func() { _ = conn.Close() }) })()
	var unsent []byte
	drain(ended, queue, func(message []byte) {
		c.tapOutsideTurn(conn, true, true, message)
		unsent = c.cfg.appendFramed(unsent, message)
		if len(queue) == 0 || len(unsent) > maxDatagram {
			write(conn, unsent)
			unsent = unsent[:0]
		}
	})
}
