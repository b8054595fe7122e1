package query

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/gsmmap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// ClientConfig describes a client of one NPDB or HLR. Only To is needed.
type ClientConfig struct {
	Protocol Protocol
	Plan     number.Plan
	// To is the server, such as sccp.At(10, 0). An SSN of 0 is the protocol's
	// default, unless ZeroSSN is set. A global title with no digits takes each
	// query's number, in international form if the title's nature says so.
	To sccp.Address
	// SSN is the client's own subsystem: by default 147 for ATI, 8 for SRI and
	// SRI-for-SM, and else the protocol's.
	SSN sccp.SSN
	// ServiceKey is sent in INAP and CAP. Nil is 1.
	ServiceKey *int32
	// Context replaces the protocol's application context.
	Context tcap.OID
	// Number is the node's own in MAP queries, in international form. The
	// default is the country code and the point code.
	Number number.Digits

	// Nature is that of the numbers in a query, in ISUP's values. The default is
	// 3, national. With 4 they start with the country code.
	Nature isup.Nature
	// OmitTrunkPrefix leaves that off national numbers, as IN/1 always does. A DN
	// that follows an RN in an answer is expected to have it if the query did.
	OmitTrunkPrefix bool
	// Format is needed only where an answer does not show its own: a country code
	// under a nature other than international, or an RN alone in SRI-for-SM, or
	// in SendRoutingInfo without a status.
	Format Format
	// Timeout is how long to wait for an answer. The default is DefaultTimeout.
	Timeout time.Duration
}

// Client is a Resolver that asks over TCAP. In steady state it allocates nothing for a query.
type Client struct {
	cfg        ClientConfig
	protocol   *protocol
	endpoint   *tcap.Endpoint
	opening    tcap.Opening
	serviceKey int32
	own        gsmmap.Address
	reader     routeReader
	outcomes   outcomes

	parameter []byte
	spare     freeList[clientQuery]
}

// NewClient returns a client for any protocol over TCAP.
func (n *Node) NewClient(cfg ClientConfig) (*Client, error) {
	p, err := cfg.Protocol.tcapEntry()
	if err := cmp.Or(err, cfg.check()); err != nil {
		return nil, err
	}
	sub, err := n.subsystem(cmp.Or(cfg.SSN, p.clientSSN, p.ssn))
	if err != nil {
		return nil, err
	}
	if cfg.To.SSN == 0 && !cfg.To.ZeroSSN {
		cfg.To.SSN = p.ssn
	}
	cfg.Nature, cfg.Timeout = cmp.Or(cfg.Nature, isup.NatureNational), cmp.Or(cfg.Timeout, DefaultTimeout)
	cfg.OmitTrunkPrefix = cfg.OmitTrunkPrefix || p.bareNumbers || cfg.Nature == isup.NatureInternational
	if cfg.Number.IsZero() {
		cfg.Number, _ = cfg.Plan.CountryCode.Concat(number.MustParse(n.point.Code().String()))
	}
	return &Client{
		cfg: cfg, protocol: p, endpoint: sub.endpoint, outcomes: newOutcomes(n.point),
		opening:    tcap.Opening{To: cfg.To, Variant: p.variant, Context: cmp.Or(cfg.Context, p.context), Timeout: cfg.Timeout},
		serviceKey: *cmp.Or(cfg.ServiceKey, new(int32(1))),
		own:        nationalUnless(true, cfg.Number).address(),
		reader:     routeReader{plan: cfg.Plan, countryCode: cfg.Format.hasCountryCode() && !p.bareNumbers, trunkPrefix: !cfg.OmitTrunkPrefix},
	}, nil
}

func (cfg *ClientConfig) check() error {
	switch {
	case !cfg.To.HasPC && cfg.To.Title.Format == sccp.NoTitle:
		return errors.New("the NPDB's address has neither a point code nor a global title")
	case cfg.Timeout < 0:
		return fmt.Errorf("time-out %s is negative", cfg.Timeout)
	case !gsmmap.Fits(cfg.Number, gsmmap.MaxAddress):
		return fmt.Errorf("the node's own number %s is not up to %s", cfg.Number, addressLimit)
	}
	return checkNumbers(cfg.Plan, cfg.Format, cfg.Nature, cfg.ServiceKey)
}

// wire returns a directory number as this client sends it.
func (c *Client) wire(dn number.Digits) wireNumber {
	dn = c.cfg.Plan.FromNational(dn)
	switch {
	case dn.Global():
		return nationalUnless(true, dn.Bare())
	case c.cfg.Nature == isup.NatureInternational:
		dn = c.cfg.Plan.International(dn)
	case c.cfg.OmitTrunkPrefix:
		dn = c.cfg.Plan.Significant(dn)
	}
	return wireNumber{dn, c.cfg.Nature}
}

func (c *Client) encode(q Query) (err error) {
	called := c.wire(q.DN)
	if q.DN.IsZero() || !called.valid() {
		return fmt.Errorf("%q is not a number of up to %d decimal digits", called.digits, number.MaxNumber)
	}
	c.parameter, err = c.protocol.appendQuery(c, c.parameter[:0], q)
	return err
}

// Resolve implements Resolver. If the server is known to be out of reach, it fails at once.
func (c *Client) Resolve(q Query, h AnswerHandler) {
	c.outcomes.queries.Inc()
	if err := c.encode(q); err != nil {
		c.outcomes.deliver(h, Answer{}, fmt.Errorf("%w: %w", ErrRefused, err))
		return
	}
	title := &c.cfg.To.Title
	if title.Format != sccp.NoTitle && title.Digits.IsZero() {
		c.opening.To.Title.Digits = c.wire(q.DN).digits
		if title.Nature == sccp.NatureInternational {
			c.opening.To.Title.Digits = c.cfg.Plan.International(c.cfg.Plan.FromNational(q.DN))
		}
	}
	pending := c.spare.get()
	*pending = clientQuery{client: c, dn: q.DN, handler: h}
	invoke := tcap.Component{Type: tcap.Invoke, ID: 1, Code: c.protocol.operation, Parameter: c.parameter}
	if _, err := c.endpoint.Begin(&c.opening, pending, invoke); err != nil {
		pending.finish(Answer{}, fmt.Errorf("%w: %w", ErrUnreachable, err))
	}
}

// clientQuery is a query that awaits its answer.
type clientQuery struct {
	client  *Client
	dn      number.Digits
	handler AnswerHandler
}

func (q *clientQuery) finish(a Answer, err error) {
	c, h := q.client, q.handler
	*q = clientQuery{}
	c.spare.put(q)
	c.outcomes.deliver(h, a, err)
}

// Continued takes an answer from a server that wants to stay in the call, and ends the dialogue.
func (q *clientQuery) Continued(d tcap.Dialogue, m *tcap.Message) {
	a, err := q.client.read(m, q.dn)
	if !errors.Is(err, errNotTheAnswer) {
		_ = d.End() // TCAP counts what it cannot send
		q.finish(a, err)
	}
}

func (q *clientQuery) Ended(_ tcap.Dialogue, m *tcap.Message, err error) {
	if err != nil {
		q.finish(Answer{}, q.client.explain(err))
		return
	}
	q.finish(q.client.read(m, q.dn))
}

// explain gives TCAP's error its kind.
func (c *Client) explain(err error) error {
	_, returned := errors.AsType[sccp.ReturnCause](err)
	_, aborted := errors.AsType[*tcap.AbortError](err)
	switch {
	case errors.Is(err, tcap.ErrTimeout) || errors.Is(err, tcap.ErrIdle):
		return fmt.Errorf("%w: nothing from %s in %s", ErrTimeout, c.cfg.To, c.cfg.Timeout)
	case returned || errors.Is(err, tcap.ErrClosed):
		return fmt.Errorf("%w: %s: %w", ErrUnreachable, c.cfg.To, err)
	case aborted:
		return fmt.Errorf("%w: %w", ErrRefused, err)
	}
	return badAnswer(err)
}

// errNotTheAnswer passes over a component, such as a request for event reports.
var errNotTheAnswer = fmt.Errorf("%w: it has no component that answers the query", ErrBadAnswer)

// read returns the first answer among a message's components.
func (c *Client) read(m *tcap.Message, dn number.Digits) (Answer, error) {
	for i := range m.Components {
		a, err := c.readComponent(&m.Components[i], dn)
		if !errors.Is(err, errNotTheAnswer) {
			return a, err
		}
	}
	return Answer{}, errNotTheAnswer
}

func (c *Client) readComponent(component *tcap.Component, dn number.Digits) (Answer, error) {
	switch component.Type {
	case tcap.Reject:
		return Answer{}, fmt.Errorf("%w: reject, %s", ErrRefused, component.Problem.String())
	case tcap.Error:
		return c.protocol.readError(component.Code)
	}
	return c.protocol.readAnswer(c, component, dn)
}

func refused(reason fmt.Stringer) (Answer, error) {
	return Answer{}, fmt.Errorf("%w: %s", ErrRefused, reason)
}
