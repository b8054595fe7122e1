package query

import (
	"cmp"
	"errors"
	"net/netip"
	"time"

	"github.com/portlab-ss7/portlab/internal/teluri"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/answer"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/dip"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/socket"
	"github.com/portlab-ss7/portlab/number"
)

var sipProtocol = protocol{name: "sip", description: "SIP INVITE, redirected", transport: Redirect}

// SIPTap is shown each SIP message that is sent or received, and must not keep it. A client calls it
// in a turn, with the address in its Via as its own. A server calls it from several goroutines.
type SIPTap func(from, to netip.AddrPort, tcp bool, message []byte)

// SIPNumber is the form in which a dip writes numbers.
type SIPNumber uint8

// The forms, with examples for DN 01098000002 under country code 82.
const (
	SIPGlobal        SIPNumber = iota // +821098000002
	SIPInternational                  // 821098000002
	SIPNational                       // 01098000002
	SIPSignificant                    // 1098000002
)

var sipNumberNames = []string{"global", "international", "national", "significant"}

// String returns global, international, national or significant.
func (n SIPNumber) String() string { return sipNumberNames[min(n, SIPSignificant)] }

// MarshalText implements encoding.TextMarshaler.
func (n SIPNumber) MarshalText() ([]byte, error) { return []byte(n.String()), nil }

// UnmarshalText reads what String returns, in either case.
func (n *SIPNumber) UnmarshalText(text []byte) (err error) {
	*n, err = parseChoice[SIPNumber]("form of number", sipNumberNames, string(text))
	return err
}

// write gives another country's number its plus sign in every form.
func (n SIPNumber) write(plan number.Plan, dn number.Digits) teluri.Number {
	switch {
	case n == SIPGlobal || dn.Global():
		return teluri.For(plan, dn).Number
	case n == SIPInternational:
		return teluri.Number{Digits: plan.International(dn)}
	case n == SIPNational:
		return teluri.Number{Digits: dn}
	}
	return teluri.Number{Digits: plan.Significant(dn)}
}

// SIPClientConfig describes a client of the SIP dip.
type SIPClientConfig struct {
	Plan   number.Plan
	Number SIPNumber
	// Format need be given only if the server puts the country code before an RN with no plus sign.
	Format Format
	TCP    bool
	// Timeout covers the whole query. The default is DefaultTimeout, and 64 times T1 is the most.
	Timeout time.Duration
	// T1 is the time until the first retransmission over UDP. The default is 500 ms.
	T1  time.Duration
	Tap SIPTap
}

// SIPClient is a Resolver that sends an INVITE to a redirect server, and reads the answer from its Contact.
type SIPClient struct {
	client   *dip.Client
	outcomes outcomes
}

// DialSIP returns a client of the server at host:port. It sends nothing yet.
// It must not be called in a turn.
func DialSIP(p *mtp3.Point, address string, cfg SIPClientConfig) (*SIPClient, error) {
	if cfg.Timeout < 0 || cfg.T1 < 0 {
		return nil, errors.New("neither the time-out nor T1 may be negative")
	}
	client, err := dip.Dial(p, address, dip.ClientConfig{
		Plan: cfg.Plan, Number: func(dn number.Digits) teluri.Number { return cfg.Number.write(cfg.Plan, dn) },
		CountryCode: cfg.Format.hasCountryCode(), TCP: cfg.TCP,
		Timeout: cmp.Or(cfg.Timeout, DefaultTimeout), T1: cfg.T1, Tap: socket.Tap(cfg.Tap),
	})
	if err != nil {
		return nil, err
	}
	c := &SIPClient{client: client}
	p.Do(func() { c.outcomes = newOutcomes(p) })
	return c, nil
}

// Resolve implements Resolver.
func (c *SIPClient) Resolve(q Query, h AnswerHandler) {
	c.outcomes.queries.Inc()
	c.client.Ask(q.DN, q.Calling, func(r answer.Result, err error) {
		c.outcomes.deliver(h, Answer{Ported: !r.RN.IsZero(), RN: r.RN, Unknown: r.Missing}, err)
	})
}

// Owns reports whether the peer that a server sees is this client. Any goroutine may call it.
func (c *SIPClient) Owns(peer netip.AddrPort, tcp bool) bool { return c.client.Owns(peer, tcp) }

// SetFilter sets the client's filter, or removes it if f is nil. It is called in a turn.
func (c *SIPClient) SetFilter(f Filter) { c.client.SetFilter(socket.Filter(f)) }

// Close fails the queries in flight, sends any ACK that is due, and ends the client's goroutines. It must not be called in a turn.
func (c *SIPClient) Close() { c.client.Close() }
