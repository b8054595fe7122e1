package labfile

import (
	"fmt"
	"time"

	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

// Link is an M3UA association. From dials, and To listens.
type Link struct {
	yamlfile.Source
	From Ref `yaml:"from,required"`
	To   Ref `yaml:"to,required"`
	// Address is where To listens. It is nil if the lab is to choose.
	Address *transport.Address `yaml:"address"`
	// Local is the address that From binds.
	Local localAddress `yaml:"local"`
	// Role is From's.
	Role       m3ua.Role               `yaml:"role"`
	Context    *m3ua.RoutingContext    `yaml:"routing_context"`
	ToContext  *m3ua.RoutingContext    `yaml:"to_routing_context"`
	Appearance *m3ua.NetworkAppearance `yaml:"network_appearance"`
	Mode       m3ua.TrafficMode        `yaml:"traffic_mode"`
	ASP        *m3ua.ASPID             `yaml:"asp_id"`
	Register   bool                    `yaml:"register"`
	Rank       mtp3.Rank               `yaml:"rank"`
	Timers     LinkTimers              `yaml:"timers"`
	SCTP       SCTP                    `yaml:"sctp"`

	// Index is the link's place in the file.
	Index int
	// Name is "from-to", with a number after it for a second link between the same nodes.
	Name string
}

// LinkTimers are M3UA's. A heartbeat of 0s is none.
type LinkTimers struct {
	Ack       time.Duration  `yaml:"ack"`
	Recovery  time.Duration  `yaml:"recovery"`
	Heartbeat *time.Duration `yaml:"heartbeat"`
	Audit     time.Duration  `yaml:"audit"`
	Redial    time.Duration  `yaml:"redial"`
	MaxRedial time.Duration  `yaml:"max_redial"`
}

// SCTP holds the transport's settings.
type SCTP struct {
	Streams            int           `yaml:"streams"`
	RTOInitial         time.Duration `yaml:"rto_initial"`
	RTOMin             time.Duration `yaml:"rto_min"`
	RTOMax             time.Duration `yaml:"rto_max"`
	Heartbeat          time.Duration `yaml:"heartbeat"`
	MaxRetransmits     int           `yaml:"max_retransmits"`
	PathMaxRetransmits int           `yaml:"path_max_retransmits"`
	MaxInitRetransmits int           `yaml:"max_init_retransmits"`
}

type localAddress struct{ transport.Address }

func (a *localAddress) UnmarshalText(text []byte) (err error) {
	a.Address, err = transport.ParseLocal(string(text))
	return err
}

// Other returns the far end from n, or nil if n is not an end.
func (k *Link) Other(n *Node) *Node { return other(n, k.From.Node, k.To.Node) }

// Shared reports whether the link goes to an STP's one listener.
func (k *Link) Shared() bool {
	return k.Address == nil && k.To.Node.Can(Transfer) && k.To.Node.Server.Listen != nil
}

// Config returns the M3UA settings of one end, but for the address.
func (l *Lab) Config(k *Link, end *Node) m3ua.Config {
	t, s := k.Timers, k.SCTP
	cfg := m3ua.Config{
		Name: k.Name, Role: k.Role, Mode: k.Mode, Rank: k.Rank,
		Destinations: l.Behind(k, end),
		Context:      optional(k.Context),
		PeerContext:  optional(k.ToContext),
		Appearance:   optional(k.Appearance),
		Timers:       m3ua.Timers{Ack: t.Ack, Recovery: t.Recovery, Audit: t.Audit, Redial: t.Redial, MaxRedial: t.MaxRedial},
		Options: transport.Options{OutStreams: s.Streams, Timers: transport.Timers{
			RTOInitial: s.RTOInitial, RTOMin: s.RTOMin, RTOMax: s.RTOMax, Heartbeat: s.Heartbeat,
			MaxRetransmits: s.MaxRetransmits, PathMaxRetransmits: s.PathMaxRetransmits, MaxInitRetransmits: s.MaxInitRetransmits,
		}},
	}
	if t.Heartbeat != nil {
		if cfg.Timers.Heartbeat = *t.Heartbeat; *t.Heartbeat == 0 {
			cfg.Timers.Heartbeat = -1
		}
	}
	if end == k.From.Node {
		cfg.Options.Local = k.Local.Address
	} else {
		cfg.Role, cfg.Listen = k.Role.Peer(), true
		if k.ToContext != nil {
			cfg.Context, cfg.PeerContext = cfg.PeerContext, cfg.Context
		}
	}
	if cfg.Role != m3ua.Gateway && cfg.Role != m3ua.IPSPServer {
		cfg.ASP, cfg.Register = optional(k.ASP), k.Register
	} else if k.Register {
		cfg.Destinations, cfg.Context, cfg.Mode, cfg.AcceptKeys = nil, optional[m3ua.RoutingContext](nil), 0, true
	}
	return cfg
}

func optional[T comparable](p *T) m3ua.Optional[T] {
	if p == nil {
		return m3ua.Optional[T]{}
	}
	return m3ua.Some(*p)
}

func (l *Lab) resolveLinks() error {
	seen := map[string]int{}
	for i, k := range l.Links {
		if err := resolveAll(l, []*Ref{&k.From, &k.To}, anyNode); err != nil {
			return err
		}
		if k.From.Node == k.To.Node {
			return k.Pos().Errorf("the link joins node %s to itself", k.From.Text)
		}
		k.Index, k.Name = i, k.From.Node.Name+"-"+k.To.Node.Name
		if seen[k.Name]++; seen[k.Name] > 1 {
			k.Name += fmt.Sprintf("-%d", seen[k.Name])
		}
		k.fillDefaults()
	}
	for _, k := range l.Links {
		if err := l.checkLink(k); err != nil {
			return err
		}
	}
	return nil
}

func (k *Link) fillDefaults() {
	switch fromSTP, toSTP := k.From.Node.Can(Transfer), k.To.Node.Can(Transfer); {
	case k.Has("role"):
	case toSTP:
		k.Role = m3ua.ASP
	case fromSTP:
		k.Role = m3ua.Gateway
	default:
		k.Role = m3ua.IPSPClient
	}
	if !k.Shared() || k.To.Node.External {
		return
	}
	// On our own shared listener, the point code tells the peers apart.
	if k.Context == nil && !k.Register {
		k.Context = new(m3ua.RoutingContext(k.From.Node.Code))
	}
	if k.ASP == nil {
		k.ASP = new(m3ua.ASPID(k.From.Node.Code) | m3ua.ASPID(k.Index)<<24)
	}
}

func (l *Lab) checkLink(k *Link) error {
	from, to := k.From.Node, k.To.Node
	switch {
	case from.External && to.External:
		return nil // it only tells of the topology
	case k.Address == nil && !k.Shared() && (from.External || to.External):
		return k.Pos().Errorf("link %s reaches an external node, so it needs the address at which %s listens", k.Name, to.Name)
	case k.Shared() && k.Role != m3ua.ASP:
		return k.At("role").Errorf("link %s goes to the shared listener of %s, so its role is asp", k.Name, to.Name)
	}
	for _, o := range l.Links[:k.Index] {
		if k.Address != nil && o.Address != nil && *k.Address == *o.Address && k.Address.Port != 0 && !to.External && !o.To.Node.External {
			return k.At("address").Errorf("link %s already listens at %s (line %d); only an STP's \"listen\" address can be shared", o.Name, k.Address, o.Pos().Line)
		}
	}
	address := l.Address(k)
	for _, end := range []*Node{from, to} {
		cfg := l.Config(k, end)
		cfg.Address, cfg.Options.Network = address, new(transport.Network)
		if err := cfg.Check(); err != nil && !end.External {
			return k.Pos().Errorf("%w", err)
		}
	}
	return nil
}

// Address returns where a link's To listens when the other end is in another process.
func (l *Lab) Address(k *Link) transport.Address {
	switch {
	case k.Address != nil:
		return l.OnTransport(*k.Address)
	case k.Shared():
		return l.OnTransport(*k.To.Node.Server.Listen)
	case l.Transport == transport.Pipe:
		return transport.Address{Scheme: transport.Pipe, Host: k.Name}
	}
	return transport.Address{Scheme: l.Transport, Host: loopback, Port: l.BasePort + uint16(k.Index)}
}

// OnTransport gives an address that names no transport the lab's.
func (l *Lab) OnTransport(a transport.Address) transport.Address {
	if a.Scheme == transport.Auto && l.Transport != transport.Pipe {
		a.Scheme = l.Transport
	}
	return a
}

// ENUMAddress returns where an NPDB serves ENUM when a client is in another process.
func (l *Lab) ENUMAddress(npdb *Node) string {
	if a := npdb.Database.ENUM.Address; a != "" {
		return a
	}
	return fmt.Sprintf("%s:%d", loopback, int(l.BasePort)+len(l.Links)+npdb.Index)
}

const loopback = "127.0.0.1"
