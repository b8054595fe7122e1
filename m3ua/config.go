package m3ua

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

// Role is the part that one end of a link plays. It has nothing to do with which end dials.
type Role uint8

// The roles. ASP pairs with Gateway, IPSPClient with IPSPServer, and IPSPDouble with itself.
const (
	ASP        Role = iota // sends ASPUP and ASPAC to a gateway
	Gateway                // answers them, and reports on destinations
	IPSPClient             // single exchange: sends them, and also answers a peer that does
	IPSPServer             // single exchange: waits for them
	IPSPDouble             // double exchange: traffic flows once each end has activated the other
)

var roleNames = []string{"asp", "gateway", "ipsp-client", "ipsp-server", "ipsp-double"}

// String returns the name that UnmarshalText reads.
func (r Role) String() string {
	if int(r) >= len(roleNames) {
		return fmt.Sprintf("role %d", r)
	}
	return roleNames[r]
}

// MarshalText implements encoding.TextMarshaler.
func (r Role) MarshalText() ([]byte, error) { return []byte(r.String()), nil }

// UnmarshalText reads "asp", "gateway", "ipsp-client", "ipsp-server" or "ipsp-double", in either case.
func (r *Role) UnmarshalText(text []byte) error {
	i := slices.Index(roleNames, strings.ToLower(string(text)))
	if i < 0 {
		return fmt.Errorf("unknown M3UA role %q: use one of %s", text, strings.Join(roleNames, ", "))
	}
	*r = Role(i)
	return nil
}

// Peer returns the role of the other end.
func (r Role) Peer() Role {
	switch r {
	case ASP:
		return Gateway
	case Gateway:
		return ASP
	case IPSPClient:
		return IPSPServer
	case IPSPServer:
		return IPSPClient
	}
	return r
}

func (r Role) requests() bool { return r != Gateway && r != IPSPServer }
func (r Role) answers() bool  { return r != ASP }

// Config describes a link. A link is point-to-point, with one peer at a time,
// unless it has Servers, AcceptKeys or AnyClient.
type Config struct {
	// Name is the link's name in log lines and errors.
	Name string
	Role Role

	// Address is dialled, again whenever the association is lost, or bound if Listen is set.
	Address transport.Address
	Listen  bool
	Options transport.Options
	// Wrap, if set, is given each new association, outside any turn, and returns the one to use.
	Wrap func(transport.Conn) transport.Conn

	// Destinations are the point codes behind a point-to-point link, and Rank is their routes' rank.
	Destinations []mtp3.PointCode
	Rank         mtp3.Rank
	// Context is the link's routing context. An end that answers and has none
	// takes whichever its peer names.
	Context Optional[RoutingContext]
	// PeerContext is, for IPSPDouble, the one that the peer activates. By default it is Context.
	PeerContext Optional[RoutingContext]
	// Mode is asked for in ASPAC, and required of the peer's.
	Mode TrafficMode
	// Appearance is sent with traffic, and is the only one accepted. Without it, a Gateway
	// accepts none unless it has AnyClient, and the other roles accept any.
	Appearance Optional[NetworkAppearance]
	// ASP is sent in ASPUP.
	ASP Optional[ASPID]
	// Register has the link register a routing key for the point's own code before it activates.
	// It then uses the routing context that the peer assigns, and not Context.
	Register bool

	// Servers are the application servers that peers of a Gateway or IPSPServer may join.
	Servers []ApplicationServer
	// AcceptKeys lets those peers make further ones by registering routing keys.
	AcceptKeys bool
	// AnyClient makes a Gateway or IPSPServer serve unknown peers, each on its own association.
	AnyClient bool

	Timers Timers
	// MaxAssociations is the most that a listener holds at once: 128 by default.
	MaxAssociations int
	// QueueLimit is how many DATA messages may wait for an association, or for a
	// pending application server: 16,384 by default, at a mean of 256 octets.
	QueueLimit int

	// Tap, if set, is called in a turn with each message as it is queued or received. It must not send.
	Tap func(Trace)
	// Filter, if set, can drop, hold, repeat or change each message.
	Filter Filter
}

// ApplicationServer is a set of peers that serve some destinations.
type ApplicationServer struct {
	Name    string
	Context Optional[RoutingContext]
	// Mode, if zero, is set by the first peer to activate, or else is Override.
	Mode TrafficMode
	// Destinations are its routing key, and Rank is their routes' rank.
	Destinations []mtp3.PointCode
	Rank         mtp3.Rank
	// ASPs, if any are given, are the only peers that may join. They need not name the context.
	ASPs []ASPID
	// Members are peers that belong to it from their ASPUP on, and so need not name the context. Unlike ASPs, they keep no other out.
	Members []ASPID
}

// Timers are a link's timers. Zero means the default.
type Timers struct {
	// Ack is T(ack), after which a request is repeated: 2 s.
	Ack time.Duration
	// Recovery is T(r), for which a pending application server's traffic is
	// kept: 2 s. A point-to-point link keeps traffic only if it is set.
	Recovery time.Duration
	// Heartbeat is the time between BEATs: 5 s, or never if negative. A peer that
	// stays silent through two of them is dropped.
	Heartbeat time.Duration
	// Audit is the time between an ASP's DAUDs for unavailable destinations:
	// 10 s. If it is negative, none is sent, even on activation.
	Audit time.Duration
	// Redial is the first wait before dialling again, and doubles up to MaxRedial: 100 ms and 2 s.
	Redial, MaxRedial time.Duration
	// Linger is how long an orderly end waits for the queue to drain and the peer to answer: 1 s.
	Linger time.Duration
}

// Trace is a message that passes a link's tap.
type Trace struct {
	// Sent is false for a message that was received.
	Sent   bool
	Stream transport.Stream
	// Data is the whole message, which may be malformed. It is lent for the length of the call.
	Data []byte
	// Local and Remote are the association's addresses.
	Local, Remote net.Addr
	// Association numbers the link's associations, from 1.
	Association uint64
}

// shared reports whether the link serves several peers at once.
func (c *Config) shared() bool { return len(c.Servers) > 0 || c.AcceptKeys || c.AnyClient }

// Check reports what is wrong with a configuration, without touching the network.
func (c *Config) Check() error {
	t := c.Timers
	switch {
	case int(c.Role) >= len(roleNames):
		return fmt.Errorf("unknown %s", c.Role)
	case c.Mode != 0 && !c.Mode.valid():
		return fmt.Errorf("unknown %s", c.Mode)
	case c.shared() && c.Role.requests():
		return fmt.Errorf("role %s has one peer: only gateway and ipsp-server serve several", c.Role)
	case c.shared() && len(c.Destinations) > 0:
		return errors.New("destinations belong to a point-to-point link: give them to an application server")
	case c.AnyClient && (len(c.Servers) > 0 || c.AcceptKeys):
		return errors.New("a link that serves any client cannot also have application servers")
	case c.shared() && !c.AnyClient && c.Context.Present:
		return errors.New("the routing context belongs to a point-to-point link: give it to an application server")
	case c.Register && !c.Role.requests():
		return fmt.Errorf("role %s does not register routing keys", c.Role)
	case c.PeerContext.Present && c.Role != IPSPDouble:
		return fmt.Errorf("role %s has no separate routing context for its peer", c.Role)
	case min(t.Ack, t.Recovery, t.Redial, t.MaxRedial, t.Linger) < 0:
		return errors.New("only the heartbeat and audit timers may be negative")
	case slices.ContainsFunc(c.Destinations, tooWide):
		return errors.New("a destination exceeds 24 bits")
	case c.MaxAssociations < 0 || c.QueueLimit < 0:
		return errors.New("a limit is negative")
	}
	if err := c.checkServers(); err != nil {
		return err
	}
	return c.Options.Check(c.Address.Scheme)
}

func tooWide(pc mtp3.PointCode) bool { return pc > maxCode }

func (c *Config) checkServers() error {
	owners := map[RoutingContext]string{}
	for _, s := range c.Servers {
		if s.Mode != 0 && !s.Mode.valid() {
			return fmt.Errorf("application server %q: unknown %s", s.Name, s.Mode)
		}
		if slices.ContainsFunc(s.Destinations, tooWide) {
			return fmt.Errorf("application server %q: a destination exceeds 24 bits", s.Name)
		}
		if !s.Context.Present {
			if len(s.ASPs) == 0 && (len(c.Servers) > 1 || c.AcceptKeys) {
				return fmt.Errorf("application server %q shares its link, so it needs a routing context or ASP identifiers", s.Name)
			}
			continue
		}
		if other, taken := owners[s.Context.Value]; taken {
			return fmt.Errorf("application servers %q and %q both have routing context %d", other, s.Name, s.Context.Value)
		}
		owners[s.Context.Value] = s.Name
	}
	return nil
}

func (c *Config) setDefaults() {
	t := &c.Timers
	t.Ack = cmp.Or(t.Ack, 2*time.Second)
	t.Recovery = cmp.Or(t.Recovery, 2*time.Second)
	t.Heartbeat = cmp.Or(t.Heartbeat, 5*time.Second)
	t.Audit = cmp.Or(t.Audit, 10*time.Second)
	t.Redial = cmp.Or(t.Redial, 100*time.Millisecond)
	t.MaxRedial = max(t.Redial, cmp.Or(t.MaxRedial, 2*time.Second))
	t.Linger = cmp.Or(t.Linger, time.Second)
	c.MaxAssociations = cmp.Or(c.MaxAssociations, 128)
	c.QueueLimit = cmp.Or(c.QueueLimit, 16384)
}
