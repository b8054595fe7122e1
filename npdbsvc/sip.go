package npdbsvc

import (
	"net/netip"

	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/dip"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/serving"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/socket"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
)

// ErrSIPListen is wrapped by ListenSIP's error if the address cannot be
// bound. Any other error is a fault in the settings.
var ErrSIPListen = dip.ErrListen

// SIPContact is the way in which a redirect's Contact gives a routing number.
type SIPContact uint8

// The ways, with examples under FormatRN. The last two write the number as it was asked for.
const (
	SIPContactRFC4694 = SIPContact(dip.ContactRFC4694) // sip:+821098000002;npdi;rn=1403;rn-context=+82@host;user=phone
	SIPContactBare    = SIPContact(dip.ContactBare)    // sip:01098000002;npdi;rn=1403@host
	SIPContactNumber  = SIPContact(dip.ContactNumber)  // sip:1403@host
)

// UnmarshalText reads rfc4694, bare or number.
func (c *SIPContact) UnmarshalText(text []byte) error {
	i, err := suggest.Index("form of Contact", string(text), []string{"rfc4694", "bare", "number"})
	*c = SIPContact(i)
	return err
}

// SIPNotPorted is a redirect server's answer for a number that has not ported.
type SIPNotPorted uint8

// The answers.
const (
	SIPNotPortedNPDI = SIPNotPorted(dip.NotPortedNPDI) // a Contact with npdi alone
	SIPNotPortedRN   = SIPNotPorted(dip.NotPortedRN)   // a Contact whose rn is the number itself
	SIPNotPorted404  = SIPNotPorted(dip.NotPorted404)
)

// UnmarshalText reads npdi, rn or 404.
func (n *SIPNotPorted) UnmarshalText(text []byte) error {
	i, err := suggest.Index("answer for a number that has not ported", string(text), []string{"npdi", "rn", "404"})
	*n = SIPNotPorted(i)
	return err
}

// SIPStyle is the form of a redirect server's answers. The zero value is a 302
// whose Contact has npdi, and rn if the number has ported (RFC 4694).
type SIPStyle struct {
	// Status is 300, 301 or 302. Zero is 302.
	Status    int
	Format    Format
	Contact   SIPContact
	NotPorted SIPNotPorted
	// NPDIYes writes npdi=yes.
	NPDIYes bool
	// Hosts, up to 12, get a Contact each, with falling q-values. With none there is one, at the Request-URI's host.
	Hosts []string
}

func (s SIPStyle) style() *dip.Style {
	return &dip.Style{
		Status: s.Status, Form: uriForms[s.Format], Contact: dip.Contact(s.Contact), NotPorted: dip.NotPorted(s.NotPorted),
		NPDIYes: s.NPDIYes, Hosts: s.Hosts,
	}
}

// Check reports a setting that ListenSIP would refuse.
func (s SIPStyle) Check() error { return s.style().Check() }

// SIPConfig describes a server of the SIP dip. Only Source is needed.
type SIPConfig struct {
	Source Source
	Plan   Plan
	Style  SIPStyle
	// Number is the form in which clients ask. Every form is read, but only under SIPInternational is a
	// short number with no plus sign taken to start with the country code.
	Number query.SIPNumber
	// MaxRate is the number of queries a second past which the answer is 503. Zero is no limit.
	MaxRate int
	Tap     query.SIPTap
}

// SIPServer is a stateless redirect server, over UDP and TCP, that [query.DialSIP] can ask.
// It belongs to no Point, and any goroutine may call its methods.
type SIPServer struct{ server *dip.Server }

// ListenSIP starts a server on host:port. An empty host is loopback.
func ListenSIP(address string, cfg SIPConfig) (*SIPServer, error) {
	if cfg.Source == nil {
		return nil, serving.ErrNoSource
	}
	s, err := dip.Listen(address, dip.Config{
		Source: cfg.Source, Plan: cfg.Plan, Style: *cfg.Style.style(), International: cfg.Number == query.SIPInternational,
		Limiter: serving.NewLimiter(cfg.MaxRate), Tap: socket.Tap(cfg.Tap),
	})
	if err != nil {
		return nil, err
	}
	return &SIPServer{s}, nil
}

// Addr returns the bound address, which is the same for UDP and TCP.
func (s *SIPServer) Addr() netip.AddrPort { return s.server.Addr() }

// Counters returns how many queries there have been, as dip_queries, and how they ended.
func (s *SIPServer) Counters() map[string]uint64 { return s.server.Counters() }

// SetFilter sets the server's filter, or removes it if f is nil.
func (s *SIPServer) SetFilter(f query.Filter) { s.server.SetFilter(socket.Filter(f)) }

// Close stops the server and frees its port.
func (s *SIPServer) Close() { s.server.Close() }
