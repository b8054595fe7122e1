package npdbsvc

import (
	"cmp"
	"errors"
	"net/netip"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/enum"
	"github.com/portlab-ss7/portlab/sip/teluri"
)

// ErrENUMListen is wrapped by ListenENUM's error if the address cannot be
// bound. Any other error is a fault in the settings.
var ErrENUMListen = enum.ErrListen

// DNSTap is shown each DNS message that is sent or received, without TCP's
// length prefix. It is called outside any turn, from several goroutines, and
// must not keep the message.
type DNSTap func(from, to netip.AddrPort, tcp bool, message []byte)

// ENUMConfig describes an ENUM server. Only Source is needed.
type ENUMConfig struct {
	Source Source
	Plan   Plan
	// Suffix is the zone. The default is e164.arpa.
	Suffix string
	// Format is the form of the rn parameter. Without a country code it has an rn-context.
	Format Format
	// MinDigits is the length of the shortest number, without country code or
	// trunk prefix. A shorter name exists but has no records. The default is 6.
	MinDigits int
	// NameServer is the name in the NS and SOA records. The default is localhost.
	NameServer string
	// TTL is that of every record. The default, zero, forbids caching.
	TTL time.Duration
	// MaxRate is the number of queries a second past which the answer is REFUSED. Zero is no limit.
	MaxRate int
	Tap     DNSTap
}

// ENUMServer answers ENUM queries over UDP and TCP. It belongs to no Point, and
// any goroutine may call its methods.
type ENUMServer struct{ server *enum.Server }

var uriForms = map[Format]teluri.Form{FormatRNDN: teluri.LocalJoined, FormatCCRN: teluri.Global, FormatCCRNDN: teluri.GlobalJoined}

// ListenENUM starts a server on host:port. An empty host is loopback.
func ListenENUM(address string, cfg ENUMConfig) (*ENUMServer, error) {
	if cfg.Source == nil {
		return nil, errNoSource
	}
	s, err := enum.Listen(address, enum.Config{
		Source: cfg.Source, Plan: cfg.Plan, Suffix: cfg.Suffix, Form: uriForms[cfg.Format], MinDigits: cfg.MinDigits,
		NameServer: cfg.NameServer, TTL: cfg.TTL, Limiter: newLimiter(cfg.MaxRate), Tap: enum.Tap(cfg.Tap),
	})
	if err != nil {
		return nil, err
	}
	return &ENUMServer{s}, nil
}

// Addr returns the bound address, which is the same for UDP and TCP.
func (s *ENUMServer) Addr() netip.AddrPort { return s.server.Addr() }

// Counters returns how many queries there have been, as enum_queries, and how they ended.
func (s *ENUMServer) Counters() map[string]uint64 { return s.server.Counters() }

// Close stops the server and frees its port.
func (s *ENUMServer) Close() { s.server.Close() }

// ENUMClientConfig describes an ENUM client.
type ENUMClientConfig struct {
	Plan Plan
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
		Plan: cfg.Plan, Suffix: cfg.Suffix, Tap: enum.Tap(cfg.Tap),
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
	c.client.Ask(q.DN, func(r enum.Result, err error) {
		c.outcomes.deliver(h, Answer{Ported: !r.RN.IsZero(), RN: r.RN, Unknown: r.Missing && !c.missingIsNotPorted}, err)
	})
}

// Close fails the queries in flight, and ends the client's goroutines. It must not be called in a turn.
func (c *ENUMClient) Close() { c.client.Close() }
