package enum

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/miekg/dns"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/answer"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/socket"
	"github.com/portlab-ss7/portlab/number"
)

// ClientConfig describes a client.
type ClientConfig struct {
	Plan   number.Plan
	Suffix string
	// Timeout covers the whole query. The Tries are spread evenly over it.
	Timeout time.Duration
	Tries   int
	Tap     socket.Tap
}

// Client asks one server. It belongs to a Point.
type Client struct {
	*socket.Client
	cfg     ClientConfig
	point   *mtp3.Point
	pending map[uint16]*query
	closed  bool

	retries, late *mtp3.Counter
}

// query is a number that is being looked up, with its question in flight.
type query struct {
	client *Client
	search search
	done   func(answer.Result, error)
	timer  mtp3.Timer
	tries  int

	id   uint16
	wire []byte
	tcp  bool
}

// Dial returns a client of the server at host:port. It must not be called in a turn.
func Dial(point *mtp3.Point, address string, cfg ClientConfig) (*Client, error) {
	var err error
	cfg.Suffix, err = hostName("ENUM suffix", cmp.Or(cfg.Suffix, defaultSuffix))
	if err != nil {
		return nil, err
	}
	address, err = protocol.Address(address)
	if err != nil {
		return nil, err
	}
	c := &Client{cfg: cfg, point: point, pending: map[uint16]*query{}}
	point.Do(func() { c.retries, c.late = point.Counter("enum_retries"), point.Counter("enum_late") })
	c.Client, err = socket.Dial(point, address, socket.ClientConfig{Protocol: protocol, Received: c.received, Failed: c.failed, Tap: cfg.Tap})
	if err != nil {
		return nil, fmt.Errorf("%w: %w", answer.ErrUnreachable, err)
	}
	return c, nil
}

// Close fails the queries in flight and ends the goroutines. It must not be called in a turn.
func (c *Client) Close() {
	c.point.Do(func() {
		c.closed = true
		c.failed(net.ErrClosed, false, false)
		c.failed(net.ErrClosed, true, false)
	})
	c.Client.Close()
}

// Ask is called in a turn. It calls done once, in this turn or a later one.
func (c *Client) Ask(dn number.Digits, done func(answer.Result, error)) {
	e164 := c.cfg.Plan.International(c.cfg.Plan.FromNational(dn))
	switch {
	case c.closed:
		done(answer.Result{}, fmt.Errorf("%w: %w", answer.ErrUnreachable, net.ErrClosed))
	case len(c.pending) >= answer.MaxPending:
		done(answer.Result{}, answer.ErrBusy)
	case dn.IsZero() || !e164.Decimal() || e164.Len() > number.MaxNumber:
		done(answer.Result{}, fmt.Errorf("%w: ENUM has no name for %q, which is not an E.164 number", answer.ErrRefused, e164))
	default:
		q := &query{client: c, done: done, search: search{plan: c.cfg.Plan, dn: dn, name: Name(e164, c.cfg.Suffix)}}
		q.ask()
		q.wait()
	}
}

// ask sends the question for the search's name.
func (q *query) ask() {
	c := q.client
	m := new(dns.Msg).SetQuestion(q.search.name, dns.TypeNAPTR).SetEdns0(udpSize, false)
	for c.pending[m.Id] != nil {
		m.Id = dns.Id()
	}
	q.id, q.tcp = m.Id, false
	q.wire, _ = m.Pack() // the name is of checked parts, or came in a message
	c.pending[q.id] = q
	c.Send(q.wire, false)
}

func (q *query) wait() {
	c := q.client
	q.tries++
	c.point.Start(&q.timer, c.cfg.Timeout/time.Duration(c.cfg.Tries), q)
}

// Expired asks again, or gives up.
func (q *query) Expired(*mtp3.Timer) {
	c := q.client
	if q.tries >= c.cfg.Tries {
		q.search.abandon(fmt.Errorf("%w: nothing from %s in %s", answer.ErrTimeout, c.RemoteAddr(), c.cfg.Timeout))
		q.proceed()
		return
	}
	q.wait()
	if !q.tcp {
		c.retries.Inc()
		c.Send(q.wire, false)
	}
}

// proceed ends the question in flight. It asks the next, or gives the outcome.
func (q *query) proceed() {
	delete(q.client.pending, q.id)
	if q.search.name != "" {
		q.ask()
		return
	}
	q.client.point.Stop(&q.timer)
	q.done(q.search.result, q.search.err)
}

// failed spares the queries that the handlers start.
func (c *Client) failed(cause error, tcp, again bool) {
	for _, q := range slices.Collect(maps.Values(c.pending)) {
		switch {
		case q.tcp != tcp:
			continue
		case again: // RFC 7766 6.2.4
			c.Send(q.wire, true)
			continue
		case tcp:
			q.search.abandon(fmt.Errorf("%w over TCP, after a truncated reply: %w", answer.ErrUnreachable, cause))
		default:
			q.search.abandon(fmt.Errorf("%w: %w", answer.ErrUnreachable, cause))
		}
		q.proceed()
	}
}

func (c *Client) received(wire []byte, tcp bool) {
	var m dns.Msg
	err := m.Unpack(wire)
	q := c.pending[m.Id]
	switch {
	case q == nil || !m.Response || !q.matches(&m, err):
		c.late.Inc()
		return
	case m.Truncated && !tcp: // RFC 2181 9
		q.moveToTCP()
		return
	case m.Truncated:
		q.search.skip(fmt.Errorf("%w: it is truncated even over TCP", answer.ErrBadAnswer))
	case err != nil:
		q.search.skip(fmt.Errorf("%w: %w", answer.ErrBadAnswer, err))
	case len(m.Answer) != int(binary.BigEndian.Uint16(wire[6:])):
		q.search.skip(fmt.Errorf("%w: it has fewer records than its header says", answer.ErrBadAnswer))
	default:
		q.search.read(&m)
	}
	q.proceed()
}

// matches reports whether m repeats the question. Only a failure may leave it out.
func (q *query) matches(m *dns.Msg, unpacking error) bool {
	if len(m.Question) == 0 {
		return unpacking != nil || m.Truncated || m.Rcode != dns.RcodeSuccess && m.Rcode != dns.RcodeNameError
	}
	return m.Question[0].Qtype == dns.TypeNAPTR && strings.EqualFold(m.Question[0].Name, q.search.name)
}

func (q *query) moveToTCP() {
	if !q.tcp {
		q.tcp = true
		q.client.Send(q.wire, true)
	}
}
