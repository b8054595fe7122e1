package query

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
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
	// Versions are those of CAP, SRI or SRI-for-SM in which it may ask. It proposes
	// the highest, and falls back when that is refused. The default is 1-2 for CAP, and 1-3 for MAP.
	Versions Versions
	// EmptyBegin has the context accepted first, and then sends the query in a
	// Continue. A query with no context still goes in the Begin.
	EmptyBegin bool
	// LUDT sends SCCP's long unitdata.
	LUDT bool
	// Context replaces the protocol's application context, and there is then no fall-back.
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
	// Timeout is how long to wait for the answer to each invoke or empty Begin. The default is DefaultTimeout.
	Timeout time.Duration
}

// Client is a Resolver that asks over TCAP. In steady state it allocates nothing for a query.
type Client struct {
	cfg        ClientConfig
	protocol   *protocol
	endpoint   *tcap.Endpoint
	opening    tcap.Opening
	versions   Versions
	fallbacks  *mtp3.Counter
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
	if err := cmp.Or(err, cfg.check(), cfg.Protocol.CheckVersions(cfg.Versions)); err != nil {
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
		opening:  tcap.Opening{To: cfg.To, Variant: p.variant, Context: cmp.Or(cfg.Context, p.context), Timeout: cfg.Timeout, Long: cfg.LUDT},
		versions: cfg.versions(p), fallbacks: n.point.Counter("npdb_client_fallbacks"),
		serviceKey: *cmp.Or(cfg.ServiceKey, new(int32(1))),
		own:        nationalUnless(true, cfg.Number).address(),
		reader:     routeReader{plan: cfg.Plan, countryCode: cfg.Format.hasCountryCode() && !p.bareNumbers, trunkPrefix: !cfg.OmitTrunkPrefix},
	}, nil
}

// versions returns those in which the client asks.
func (cfg *ClientConfig) versions(p *protocol) Versions {
	usual := p.versionOf(p.context)
	if cfg.Context.IsZero() {
		return cmp.Or(cfg.Versions, Versions{min(1, usual), usual})
	}
	only := cmp.Or(p.versionOf(cfg.Context), cfg.Versions.Highest, usual)
	return Versions{only, only}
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

func (c *Client) encode(q Query, v Version) (err error) {
	called := c.wire(q.DN)
	if q.DN.IsZero() || !called.valid() {
		return fmt.Errorf("%q is not a number of up to %d decimal digits", called.digits, number.MaxNumber)
	}
	c.parameter, err = c.protocol.appendQuery(c, c.parameter[:0], q, v)
	return err
}

// Resolve implements Resolver. If the server is known to be out of reach, it fails at once.
func (c *Client) Resolve(q Query, h AnswerHandler) {
	c.outcomes.queries.Inc()
	if err := c.encode(q, c.versions.Highest); err != nil {
		c.outcomes.deliver(h, Answer{}, fmt.Errorf("%w: %w", ErrRefused, err))
		return
	}
	pending := c.spare.get()
	pending.client, pending.query, pending.handler, pending.version = c, q, h, c.versions.Highest
	pending.begin()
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

func (c *Client) readComponent(component *tcap.Component, dn number.Digits) (Answer, error) {
	switch component.Type {
	case tcap.Reject:
		if !component.NoID && component.Problem >= tcap.UnrecognizedResultID { // it is of an answer of ours
			return Answer{}, errNotTheAnswer
		}
		return Answer{}, fmt.Errorf("%w: reject, %s", ErrRefused, component.Problem.String())
	case tcap.Error:
		return c.protocol.readError(component.Code)
	}
	return c.protocol.readAnswer(c, component, dn)
}

func refused(reason fmt.Stringer) (Answer, error) {
	return Answer{}, fmt.Errorf("%w: %s", ErrRefused, reason)
}
