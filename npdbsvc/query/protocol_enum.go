package query

import (
	"cmp"
	"errors"
	"net/netip"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/answer"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/enum"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/socket"
	"github.com/portlab-ss7/portlab/number"
)

// DNSTap is shown each DNS message that is sent or received, without TCP's
// length prefix. It is called outside any turn, from several goroutines, and
// must not keep the message.
type DNSTap func(from, to netip.AddrPort, tcp bool, message []byte)

// Filter stands between the wire and a client or server of ENUM or the SIP dip, to make faults.
// It may keep the message. Whatever is to go on in its place it gives to pass, at once or later.
// A client calls it in a turn, and pass must be called in one. A server calls it from
// several goroutines, and only with what it sends.
type Filter func(message []byte, sent bool, pass func([]byte))

var enumProtocol = protocol{name: "enum", description: "DNS NAPTR", transport: DNS}

// ENUMClientConfig describes an ENUM client.
type ENUMClientConfig struct {
	Plan number.Plan
	// Suffix is the zone. The default is e164.arpa.
	Suffix string
	// Timeout covers the whole query. The default is DefaultTimeout.
	Timeout time.Duration
	// Tries is how often the query is sent in that time. The default is 3.
	Tries int
	// MissingIsNotPorted is for a server that holds only ported numbers. Without
	// it, a name that has no NAPTR record gives Answer.Unknown.
	MissingIsNotPorted bool
	Tap                DNSTap
}

// ENUMClient is a Resolver that asks an ENUM server.
type ENUMClient struct {
	client             *enum.Client
	missingIsNotPorted bool
	outcomes           outcomes
}

// DialENUM returns a client of the server at host:port. It sends nothing yet.
// It must not be called in a turn.
func DialENUM(p *mtp3.Point, address string, cfg ENUMClientConfig) (*ENUMClient, error) {
	if cfg.Timeout < 0 || cfg.Tries < 0 {
		return nil, errors.New("neither the time-out nor the number of tries may be negative")
	}
	client, err := enum.Dial(p, address, enum.ClientConfig{
		Plan: cfg.Plan, Suffix: cfg.Suffix, Tap: socket.Tap(cfg.Tap),
		Timeout: cmp.Or(cfg.Timeout, DefaultTimeout), Tries: cmp.Or(cfg.Tries, 3),
	})
	if err != nil {
		return nil, err
	}
	c := &ENUMClient{client: client, missingIsNotPorted: cfg.MissingIsNotPorted}
	p.Do(func() { c.outcomes = newOutcomes(p) })
	return c, nil
}

// Resolve implements Resolver.
func (c *ENUMClient) Resolve(q Query, h AnswerHandler) {
	c.outcomes.queries.Inc()
	c.client.Ask(q.DN, func(r answer.Result, err error) {
		c.outcomes.deliver(h, Answer{Ported: !r.RN.IsZero(), RN: r.RN, Unknown: r.Missing && !c.missingIsNotPorted}, err)
	})
}

// SetFilter sets the client's filter, or removes it if f is nil. It is called in a turn.
func (c *ENUMClient) SetFilter(f Filter) { c.client.SetFilter(socket.Filter(f)) }

// Close fails the queries in flight, and ends the client's goroutines. It must not be called in a turn.
func (c *ENUMClient) Close() { c.client.Close() }
