package dip

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"fmt"
	"maps"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/internal/teluri"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/answer"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/socket"
	"github.com/portlab-ss7/portlab/number"
)

const (
	defaultT1 = 500 * time.Millisecond
	// maxBackground is the most transactions that go on with no query waiting for them.
	maxBackground = 8192
)

// ClientConfig describes a client.
type ClientConfig struct {
	Plan number.Plan
	// Number writes a directory number for the Request-URI.
	Number func(dn number.Digits) teluri.Number
	// CountryCode says that an RN starts with it, even with no plus sign.
	CountryCode bool
	TCP         bool
	Timeout, T1 time.Duration
	Tap         socket.Tap
}

// Client asks one redirect server, as a user agent client of RFC 3261. It belongs to a Point.
type Client struct {
	*socket.Client
	cfg   ClientConfig
	point *mtp3.Point
	writer
	serial uint64
	closed bool

	transactions map[transactionKey]*transaction
	// waiting counts those that a query waits for.
	waiting       int
	retries, late *mtp3.Counter
}

// transactionKey matches a response to its request (RFC 3261 17.1.3).
type transactionKey struct{ branch, method string }

// transaction is a client transaction (RFC 3261 17.1) until its final response. A repeated
// response is acknowledged from what it has itself, so nothing is kept for timer D.
type transaction struct {
	client  *Client
	key     transactionKey
	request []byte
	timer   mtp3.Timer
	// interval is timer A or E, and left what will remain of the time-out when the timer expires.
	interval, left time.Duration
	proceeding     bool

	// An INVITE has these. done is nil once its query has been given up.
	question question
	dialog   dialog
	done     func(answer.Result, error)
}

// Dial returns a client of the server at host:port. It must not be called in a turn.
func Dial(point *mtp3.Point, address string, cfg ClientConfig) (*Client, error) {
	const uniqueLength = 12
	address, err := protocol.Address(address)
	if err != nil {
		return nil, err
	}
	cfg.T1 = cmp.Or(cfg.T1, defaultT1)
	c := &Client{cfg: cfg, point: point, transactions: map[transactionKey]*transaction{}}
	point.Do(func() { c.retries, c.late = point.Counter("dip_retries"), point.Counter("dip_late") })
	sockets, err := socket.Dial(point, address, socket.ClientConfig{Protocol: protocol, Received: c.received, Failed: c.failed, Tap: cfg.Tap, TapInTurn: true})
	if err != nil {
		return nil, fmt.Errorf("%w: %w", answer.ErrUnreachable, err)
	}
	host, _, _ := net.SplitHostPort(address)
	host, _, _ = strings.Cut(host, "%")
	local := sockets.LocalAddr()
	point.Do(func() {
		c.Client = sockets
		c.writer = writer{
			local:  netip.AddrPortFrom(local.Addr().WithZone(""), local.Port()).String(),
			server: net.JoinHostPort(host, strconv.Itoa(int(sockets.RemoteAddr().Port()))),
			tcp:    cfg.TCP, unique: strings.ToLower(rand.Text()[:uniqueLength]),
		}
	})
	return c, nil
}

// Close fails the queries in flight, sends what is queued and ends the goroutines. It must not be called in a turn.
func (c *Client) Close() {
	c.point.Do(func() {
		c.closed = true
		c.failed(net.ErrClosed, c.cfg.TCP, false)
	})
	c.Client.Close()
}

// Ask is called in a turn. It calls done once, in this turn or a later one. calling may be empty.
func (c *Client) Ask(dn, calling number.Digits, done func(answer.Result, error)) {
	plan := c.cfg.Plan
	dn = plan.FromNational(dn)
	e164 := plan.International(dn)
	switch {
	case c.closed:
		done(answer.Result{}, fmt.Errorf("%w: %w", answer.ErrUnreachable, net.ErrClosed))
		return
	case c.waiting >= answer.MaxPending:
		done(answer.Result{}, answer.ErrBusy)
		return
	case dn.IsZero() || !e164.Decimal() || e164.Len() > number.MaxNumber:
		done(answer.Result{}, fmt.Errorf("%w: a dip cannot ask for %q, which is not an E.164 number", answer.ErrRefused, e164))
		return
	}
	var caller teluri.Number
	if !calling.IsZero() && calling.Decimal() {
		caller = c.cfg.Number(plan.FromNational(calling))
	}
	c.serial++
	q := question{plan: plan, dn: dn, asked: c.cfg.Number(dn), countryCode: c.cfg.CountryCode}
	d := c.newDialog(c.serial, q.asked, caller)
	tx := &transaction{key: transactionKey{d.branch, "INVITE"}, request: c.invite(&d), question: q, dialog: d, done: done}
	c.waiting++
	c.start(tx, min(c.cfg.Timeout, c.timerB()))
}

// timerB is also timer F.
func (c *Client) timerB() time.Duration { return 64 * c.cfg.T1 }

func (c *Client) start(tx *transaction, timeout time.Duration) {
	tx.client, tx.interval, tx.left = c, c.cfg.T1, timeout
	c.transactions[tx.key] = tx
	tx.wait()
	c.Send(tx.request, c.tcp)
}

func (c *Client) hasRoom() bool { return len(c.transactions)-c.waiting < maxBackground }

// startBackground sends a CANCEL or a BYE, unless it is on its way. Where there is no room to repeat it, it goes once.
func (c *Client) startBackground(method string, d *dialog) {
	key := transactionKey{d.branch, method}
	switch {
	case c.transactions[key] != nil:
	case c.hasRoom():
		c.start(&transaction{key: key, request: c.request(method, d, "", nil)}, c.timerB())
	default:
		c.Send(c.request(method, d, "", nil), c.tcp)
	}
}

// unheard reports whether the request may have to be sent again.
func (tx *transaction) unheard() bool {
	return tx.key.method != "INVITE" || tx.done != nil && !tx.proceeding
}

func (tx *transaction) wait() {
	d := tx.left
	if tx.unheard() && !tx.client.tcp {
		d = min(d, tx.interval)
	}
	tx.left -= d
	tx.client.point.Start(&tx.timer, d, tx)
}

// Expired retransmits (RFC 3261 17.1.1.2, 17.1.2.2), or gives up.
func (tx *transaction) Expired(*mtp3.Timer) {
	c := tx.client
	if tx.left == 0 {
		tx.timedOut()
		return
	}
	tx.interval *= 2
	t2 := 8 * c.cfg.T1
	if tx.key.method != "INVITE" && (tx.proceeding || tx.interval > t2) {
		tx.interval = t2
	}
	tx.wait()
	if tx.unheard() {
		c.retries.Inc()
		c.Send(tx.request, c.tcp)
	}
}

// timedOut gives up a query. Its INVITE is cancelled as soon as there has been a provisional response (RFC 3261 9.1).
func (tx *transaction) timedOut() {
	c := tx.client
	if tx.done == nil {
		tx.end()
		return
	}
	heard := "nothing"
	if tx.proceeding {
		heard = "no final response"
		c.startBackground("CANCEL", &tx.dialog)
	}
	err := fmt.Errorf("%w: %s from %s in %s", answer.ErrTimeout, heard, c.RemoteAddr(), min(c.cfg.Timeout, c.timerB()))
	if tx.proceeding || !c.hasRoom() {
		tx.end()
	} else {
		c.point.Start(&tx.timer, c.timerB(), tx)
	}
	tx.report(answer.Result{}, err)
}

func (tx *transaction) end() {
	tx.client.point.Stop(&tx.timer)
	delete(tx.client.transactions, tx.key)
}

// report gives the query its outcome, unless it has had one.
func (tx *transaction) report(r answer.Result, err error) {
	done := tx.done
	if done != nil {
		tx.done = nil
		tx.client.waiting--
		done(r, err)
	}
}

// failed spares the queries that the handlers start (RFC 3261 17.1.4).
func (c *Client) failed(cause error, tcp, again bool) {
	if tcp != c.cfg.TCP {
		return
	}
	for _, tx := range slices.Collect(maps.Values(c.transactions)) {
		if again && tx.unheard() {
			c.Send(tx.request, tcp)
			continue
		}
		tx.end()
		tx.report(answer.Result{}, fmt.Errorf("%w: %w", answer.ErrUnreachable, cause))
	}
}

func (c *Client) received(raw []byte, _ bool) {
	var m message
	var top via
	if len(bytes.TrimLeft(raw, crlf)) == 0 {
		return
	}
	// A response with a second Via is not for a user agent (RFC 3261 8.1.3.3).
	if c.Client == nil || !m.parse(raw) || m.status == 0 || !top.parse(m.first[hVia]) || m.vias > 1 || len(top.others) > 0 {
		c.late.Inc()
		return
	}
	method := string(m.cseqMethod())
	tx := c.transactions[transactionKey{string(top.branch), method}]
	if method == "INVITE" && m.status >= 200 && m.fault == nil {
		c.acknowledge(&m, string(top.branch))
	}
	switch {
	case tx == nil:
		c.late.Inc()
	case m.status >= 200:
		tx.end()
		tx.finish(&m)
	case method == "INVITE" && tx.done == nil:
		tx.end()
		c.startBackground("CANCEL", &tx.dialog)
	default:
		tx.proceeding = true
	}
}

func (tx *transaction) finish(m *message) {
	switch {
	case tx.key.method != "INVITE":
	case tx.done == nil:
		tx.client.late.Inc()
	case m.fault != nil:
		tx.report(answer.Result{}, fmt.Errorf("%w: in its %d, %s", answer.ErrBadAnswer, m.status, m.fault.warning))
	default:
		tx.report(tx.question.read(m))
	}
}

// acknowledge sends the ACK of a final response to one of the client's INVITEs (RFC 3261 17.1.1.3).
// A 2xx has set up a call, which is then ended (13.2.2.4).
func (c *Client) acknowledge(m *message, branch string) {
	d, ours := c.dialogOf(m, branch)
	switch {
	case !ours:
	case m.status >= 300:
		c.Send(c.request("ACK", &d, "", nil), c.tcp)
	default:
		d.confirm(m)
		confirmed := d.branch
		d.branch = confirmed + "-ack"
		c.Send(c.request("ACK", &d, "", declineOffer(m.body)), c.tcp)
		d.branch = confirmed + "-bye"
		c.startBackground("BYE", &d)
	}
}
