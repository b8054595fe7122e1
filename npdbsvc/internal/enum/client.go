package enum

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"time"

	"github.com/miekg/dns"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
)

// Why a query got no answer. Package npdbsvc exports these for every protocol.
var (
	ErrUnreachable = errors.New("the NPDB cannot be reached")
	ErrTimeout     = errors.New("the NPDB did not answer in time")
	ErrRefused     = errors.New("the NPDB refused the query")
	ErrBadAnswer   = errors.New("the NPDB's answer cannot be read")
)

const (
	// maxPending is the most queries that await an answer.
	maxPending = 8192
	// maxOverTCP is the most of them that wait their turn over TCP.
	maxOverTCP = 256
)

// ClientConfig describes a client.
type ClientConfig struct {
	Plan   number.Plan
	Suffix string
	// Timeout covers the whole query. The Tries are spread evenly over it.
	Timeout time.Duration
	Tries   int
	Tap     Tap
}

// Client asks one server. It belongs to a Point, and runs three goroutines:
// one sends, one receives, and one asks again over TCP after a truncated reply.
type Client struct {
	cfg     ClientConfig
	point   *mtp3.Point
	conn    net.Conn
	pending map[uint16]*query
	closed  bool

	overUDP, overTCP chan *query
	stop             context.CancelFunc
	running          sync.WaitGroup

	retries, late *mtp3.Counter
}

// query is a question in flight. The sending goroutines read only id and wire, which never change.
type query struct {
	client *Client
	id     uint16
	wire   []byte
	name   string
	dn     number.Digits
	done   func(Result, error)
	timer  mtp3.Timer
	tries  int
	tcp    bool
}

// Dial returns a client of the server at host:port. It must not be called in a turn.
func Dial(point *mtp3.Point, address string, cfg ClientConfig) (*Client, error) {
	var err error
	if cfg.Suffix, err = hostName("ENUM suffix", cmp.Or(cfg.Suffix, defaultSuffix)); err != nil {
		return nil, err
	}
	if address, err = withHost(address); err != nil {
		return nil, err
	}
	conn, err := net.Dial("udp", address)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnreachable, err)
	}
	_ = conn.(*net.UDPConn).SetReadBuffer(socketBuffer) // a smaller buffer only costs retries
	ctx, stop := context.WithCancel(context.Background())
	c := &Client{
		cfg: cfg, point: point, conn: conn, pending: map[uint16]*query{}, stop: stop,
		overUDP: make(chan *query, maxPending), overTCP: make(chan *query, maxOverTCP),
	}
	point.Do(func() { c.retries, c.late = point.Counter("enum_retries"), point.Counter("enum_late") })
	c.running.Go(c.receive)
	c.running.Go(func() { drain(ctx, c.overUDP, c.sendUDP) })
	c.running.Go(func() { drain(ctx, c.overTCP, func(q *query) { c.askTCP(ctx, q) }) })
	return c, nil
}

func drain(ctx context.Context, queue <-chan *query, send func(*query)) {
	for {
		select {
		case q := <-queue:
			send(q)
		case <-ctx.Done():
			return
		}
	}
}

// Close fails the queries in flight and ends the goroutines. It must not be called in a turn.
func (c *Client) Close() {
	c.point.Do(func() {
		c.closed = true
		c.failAll(net.ErrClosed)
	})
	c.stop()
	_ = c.conn.Close()
	c.running.Wait()
}

// Ask is called in a turn. It calls done once, in this turn or a later one.
func (c *Client) Ask(dn number.Digits, done func(Result, error)) {
	e164 := c.cfg.Plan.International(c.cfg.Plan.FromNational(dn))
	switch {
	case c.closed:
		done(Result{}, fmt.Errorf("%w: %w", ErrUnreachable, net.ErrClosed))
		return
	case len(c.pending) >= maxPending:
		done(Result{}, fmt.Errorf("%w: %d queries await an answer already", ErrUnreachable, maxPending))
		return
	case dn.IsZero() || !e164.Decimal() || e164.Len() > number.MaxNumber:
		done(Result{}, fmt.Errorf("%w: ENUM has no name for %q, which is not an E.164 number", ErrRefused, e164))
		return
	}
	q := &query{client: c, dn: dn, done: done, name: Name(e164, c.cfg.Suffix)}
	m := new(dns.Msg).SetQuestion(q.name, dns.TypeNAPTR).SetEdns0(udpSize, false)
	for c.pending[m.Id] != nil {
		m.Id = dns.Id()
	}
	q.id = m.Id
	q.wire, _ = m.Pack() // the digits and the suffix have been checked
	c.pending[q.id] = q
	q.try()
}

func (q *query) try() {
	c := q.client
	q.tries++
	c.point.Start(&q.timer, c.cfg.Timeout/time.Duration(c.cfg.Tries), q)
	if q.tcp {
		return
	}
	if q.tries > 1 {
		c.retries.Inc()
	}
	select {
	case c.overUDP <- q:
	default: // as good as lost on the way
	}
}

// Expired asks again, or gives up.
func (q *query) Expired(*mtp3.Timer) {
	c := q.client
	if q.tries >= c.cfg.Tries {
		q.finish(Result{}, fmt.Errorf("%w: nothing from %s in %s", ErrTimeout, c.conn.RemoteAddr(), c.cfg.Timeout))
		return
	}
	q.try()
}

func (q *query) open() bool { return q.client.pending[q.id] == q }

func (q *query) finish(r Result, err error) {
	if q.open() {
		delete(q.client.pending, q.id)
		q.client.point.Stop(&q.timer)
		q.done(r, err)
	}
}

// failAll spares the queries that the handlers start.
func (c *Client) failAll(cause error) {
	failed := c.pending
	c.pending = map[uint16]*query{}
	for _, q := range failed {
		c.point.Stop(&q.timer)
		q.done(Result{}, fmt.Errorf("%w: %w", ErrUnreachable, cause))
	}
}

func (c *Client) tap(from, to net.Addr, tcp bool, message []byte) {
	if c.cfg.Tap != nil {
		c.cfg.Tap(addrPort(from), addrPort(to), tcp, message)
	}
}

func (c *Client) sendUDP(q *query) {
	c.tap(c.conn.LocalAddr(), c.conn.RemoteAddr(), false, q.wire)
	if _, err := c.conn.Write(q.wire); err != nil {
		c.point.Do(func() { c.failAll(err) })
	}
}

func (c *Client) receive() {
	buffer := make([]byte, dns.MaxMsgSize)
	for {
		n, err := c.conn.Read(buffer)
		if err != nil { // such as the host's word that nothing listens there
			c.point.Do(func() { c.failAll(err) })
			if closed(err) {
				return
			}
			continue
		}
		c.tap(c.conn.RemoteAddr(), c.conn.LocalAddr(), false, buffer[:n])
		c.received(buffer[:n], false)
	}
}

func (c *Client) received(wire []byte, tcp bool) {
	var m dns.Msg
	err := m.Unpack(wire)
	c.point.Do(func() {
		q := c.pending[m.Id]
		switch {
		case q == nil || !m.Response || !q.matches(&m, err):
			c.late.Inc()
		case m.Truncated && !tcp:
			q.moveToTCP()
		case m.Truncated:
			q.finish(Result{}, fmt.Errorf("%w: it is truncated even over TCP", ErrBadAnswer))
		case err != nil:
			q.finish(Result{}, fmt.Errorf("%w: %w", ErrBadAnswer, err))
		case len(m.Answer) != int(binary.BigEndian.Uint16(wire[6:])):
			q.finish(Result{}, fmt.Errorf("%w: it has fewer records than its header says", ErrBadAnswer))
		default:
			q.finish(readReply(&m, q.name, c.cfg.Plan, q.dn))
		}
	})
}

// matches reports whether m repeats the question. Only a failure may leave it out.
func (q *query) matches(m *dns.Msg, unpacking error) bool {
	if len(m.Question) == 0 {
		return unpacking != nil || m.Truncated || m.Rcode != dns.RcodeSuccess && m.Rcode != dns.RcodeNameError
	}
	return m.Question[0].Qtype == dns.TypeNAPTR && strings.EqualFold(m.Question[0].Name, q.name)
}

func (q *query) moveToTCP() {
	if q.tcp {
		return
	}
	q.tcp = true
	select {
	case q.client.overTCP <- q:
	default:
		q.finish(Result{}, fmt.Errorf("%w: %d queries wait for TCP already", ErrUnreachable, maxOverTCP))
	}
}

func (c *Client) askTCP(ctx context.Context, q *query) {
	var wanted bool
	c.point.Do(func() { wanted = q.open() })
	if !wanted {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, c.cfg.Timeout)
	defer cancel()
	reply, err := c.exchangeTCP(ctx, q.wire)
	if err != nil {
		c.point.Do(func() {
			q.finish(Result{}, fmt.Errorf("%w over TCP, after a truncated reply: %w", ErrUnreachable, err))
		})
		return
	}
	c.received(reply, true)
}

func (c *Client) exchangeTCP(ctx context.Context, query []byte) ([]byte, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", c.conn.RemoteAddr().String())
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	c.tap(conn.LocalAddr(), conn.RemoteAddr(), true, query)
	if _, err := conn.Write(append(binary.BigEndian.AppendUint16(nil, uint16(len(query))), query...)); err != nil {
		return nil, err
	}
	reply, err := readFrame(conn, nil, dns.MaxMsgSize)
	if err == nil {
		c.tap(conn.RemoteAddr(), conn.LocalAddr(), true, reply)
	}
	return reply, err
}
