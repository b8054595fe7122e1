package npdbsvc

import (
	"net/netip"
	"time"

	"github.com/portlab-ss7/portlab/internal/teluri"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/enum"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/serving"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/socket"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
)

// ErrENUMListen is wrapped by ListenENUM's error if the address cannot be
// bound. Any other error is a fault in the settings.
var ErrENUMListen = enum.ErrListen

// ENUMConfig describes an ENUM server. Only Source is needed.
type ENUMConfig struct {
	Source Source
	Plan   Plan
	// Suffix is the zone. The default is e164.arpa.
	Suffix string
	// Format is the form of the rn parameter. Without a country code it has an rn-context.
	Format Format
	// SIPHost, a host or host:port, adds to each E2U+pstn:tel record one for E2U+sip, whose URI is at that host.
	SIPHost string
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
		return nil, serving.ErrNoSource
	}
	s, err := enum.Listen(address, enum.Config{
		Source: cfg.Source, Plan: cfg.Plan, Suffix: cfg.Suffix, Form: uriForms[cfg.Format], SIPHost: cfg.SIPHost, MinDigits: cfg.MinDigits,
		NameServer: cfg.NameServer, TTL: cfg.TTL, Limiter: serving.NewLimiter(cfg.MaxRate), Tap: socket.Tap(cfg.Tap),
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

// SetFilter sets the server's filter, or removes it if f is nil.
func (s *ENUMServer) SetFilter(f query.Filter) { s.server.SetFilter(socket.Filter(f)) }

// Close stops the server and frees its port.
func (s *ENUMServer) Close() { s.server.Close() }
