package labfile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
)

// M3UAKeys holds the keys of an M3UA link. Role is From's.
type M3UAKeys struct {
	Role       m3ua.Role               `yaml:"role"`
	Context    *m3ua.RoutingContext    `yaml:"routing_context"`
	ToContext  *m3ua.RoutingContext    `yaml:"to_routing_context"`
	Appearance *m3ua.NetworkAppearance `yaml:"network_appearance"`
	Mode       m3ua.TrafficMode        `yaml:"traffic_mode"`
	ASP        *m3ua.ASPID             `yaml:"asp_id"`
	Register   bool                    `yaml:"register"`
	Timers     LinkTimers              `yaml:"timers"`
}

// LinkTimers are M3UA's. A heartbeat of 0s is none.
type LinkTimers struct {
	Ack       time.Duration  `yaml:"ack"`
	Recovery  time.Duration  `yaml:"recovery"`
	Heartbeat *time.Duration `yaml:"heartbeat"`
	Audit     AuditInterval  `yaml:"audit"`
	Redial    time.Duration  `yaml:"redial"`
	MaxRedial time.Duration  `yaml:"max_redial"`
}

// AuditInterval is the time between DAUDs. Zero is the default, as it is in stored files, so none is a word: never.
type AuditInterval time.Duration

// UnmarshalText reads a length of time, or never.
func (a *AuditInterval) UnmarshalText(text []byte) error {
	if string(text) == "never" {
		*a = -1
		return nil
	}
	d, err := time.ParseDuration(strings.ReplaceAll(string(text), " ", ""))
	if err != nil || d < 0 {
		return fmt.Errorf("%q is neither never nor a length of time with its unit, such as 20s or 5m", text)
	}
	*a = AuditInterval(d)
	return nil
}

func m3uaKeys(k *Link) any { return &k.M3UAKeys }

func resolveM3UA(l *Lab, k *Link) error {
	if k.Has("slc") {
		return k.At("slc").Errorf("an M3UA link has no slc: add \"protocol: m2pa\"")
	}
	from, to := k.From.Node, k.To.Node
	switch {
	case k.Has("role"):
	case to.Can(Transfer):
		k.Role = m3ua.ASP
	case from.Can(Transfer):
		k.Role = m3ua.Gateway
	default:
		k.Role = m3ua.IPSPClient
	}
	// On our own shared listener, the point code tells the peers apart.
	if k.Shared() && !to.External {
		k.ASP = cmp.Or(k.ASP, new(m3ua.ASPID(from.Code)|m3ua.ASPID(k.Index)<<24))
		if k.Context == nil && !k.Register {
			k.Context = new(m3ua.RoutingContext(from.Code))
		}
	}
	for _, end := range []*Node{from, to} {
		if end.External {
			continue
		}
		if k.Shared() && k.Role != m3ua.ASP {
			return k.At("role").Errorf("link %s goes to the shared listener of %s, so its role is asp", k.Name, to.Name)
		}
		cfg := l.Config(k, end)
		cfg.Address, cfg.Options.Network = l.Address(k), new(transport.Network)
		if err := cfg.Check(); err != nil {
			return k.Pos().Errorf("%w", err)
		}
	}
	return nil
}

// Config returns the M3UA settings of one end, but for the address.
func (l *Lab) Config(k *Link, end *Node) m3ua.Config {
	t := k.Timers
	cfg := m3ua.Config{
		Name: k.Name, Role: k.Role, Mode: k.Mode, Rank: k.Rank, Destinations: l.Behind(k, end), Options: k.options(end),
		Context: optional(k.Context), PeerContext: optional(k.ToContext), Appearance: optional(k.Appearance),
		Timers: m3ua.Timers{Ack: t.Ack, Recovery: t.Recovery, Audit: time.Duration(t.Audit), Redial: t.Redial, MaxRedial: t.MaxRedial},
	}
	if t.Heartbeat != nil {
		cfg.Timers.Heartbeat = cmp.Or(*t.Heartbeat, -1)
	}
	if end != k.From.Node {
		cfg.Role, cfg.Listen = k.Role.Peer(), true
		if k.ToContext != nil {
			cfg.Context, cfg.PeerContext = cfg.PeerContext, cfg.Context
		}
	}
	if !passive(cfg.Role) {
		cfg.ASP, cfg.Register = optional(k.ASP), k.Register
	} else if k.Register {
		cfg.Destinations, cfg.Context, cfg.Mode, cfg.AcceptKeys = nil, optional[m3ua.RoutingContext](nil), 0, true
	}
	return cfg
}

func passive(r m3ua.Role) bool { return r == m3ua.Gateway || r == m3ua.IPSPServer }

func optional[T comparable](p *T) m3ua.Optional[T] {
	if p == nil {
		return m3ua.Optional[T]{}
	}
	return m3ua.Some(*p)
}

// listenerConfig is for the listener that an NPDB has for any client, or an STP for the application servers on links.
func (l *Lab) listenerConfig(n *Node, links []*Link) m3ua.Config {
	cfg := m3ua.Config{Name: n.Name, Role: m3ua.Gateway, Listen: true, AnyClient: n.Can(ServeNPDB), AcceptKeys: n.Can(Transfer)}
	for _, k := range links {
		end := l.Config(k, n)
		cfg.Timers, cfg.Options, cfg.Appearance = end.Timers, end.Options, end.Appearance
		if k.Register {
			continue
		}
		i := slices.IndexFunc(cfg.Servers, func(s m3ua.ApplicationServer) bool { return s.Context == end.Context })
		if i < 0 {
			i = len(cfg.Servers)
			cfg.Servers = append(cfg.Servers, m3ua.ApplicationServer{
				Name: k.From.Node.Name, Context: end.Context, Mode: end.Mode, Destinations: end.Destinations, Rank: end.Rank,
			})
		}
		cfg.Servers[i].Members = append(cfg.Servers[i].Members, *k.ASP)
	}
	return cfg
}

// m3uaEnd is an [End]. Its slices and its map are used in turns.
type m3uaEnd struct {
	*m3ua.Link
	cfg  EndConfig
	role m3ua.Role
	// shared are the links that go to a node's own listener, and associations has the latest of each.
	shared       []*Link
	associations []uint64
	// reported has the destinations that a gateway has reported on.
	reported map[mtp3.PointCode]bool
}

func openM3UA(l *Lab, c EndConfig) (_ End, err error) {
	e := &m3uaEnd{cfg: c, reported: map[mtp3.PointCode]bool{}}
	var cfg m3ua.Config
	if c.Link != nil {
		cfg = l.Config(c.Link, c.Node)
	} else {
		e.shared = slices.DeleteFunc(slices.Clone(l.Links), func(k *Link) bool { return k.To.Node != c.Node || !k.Shared() })
		e.associations = make([]uint64, len(e.shared))
		cfg = l.listenerConfig(c.Node, e.shared)
	}
	cfg.Address, cfg.Options.Network = c.Address, c.Pipes
	cfg.Filter, cfg.Tap = m3uaFilter(c.Filter), e.tap
	e.role = cfg.Role
	e.Link, err = m3ua.Open(c.Point, cfg)
	return e, err
}

func m3uaFilter(f fault.Filter) m3ua.Filter {
	if f == nil {
		return nil
	}
	return func(p m3ua.Passage) { f(p.Message, p.Sent, p.Pass) }
}

func (e *m3uaEnd) SetFaults(f fault.Filter) { e.SetFilter(m3uaFilter(f)) }
func (e *m3uaEnd) Passive() bool            { return passive(e.role) }

func (e *m3uaEnd) Availability(pc mtp3.PointCode) (reported, assumed bool) {
	return e.reported[pc], e.role == m3ua.ASP
}

func (e *m3uaEnd) State() EndState {
	s := e.Status()
	return EndState{Role: e.role, Name: s.State.String(), Disabled: s.Disabled, Blocked: s.Blocked, LastError: s.LastError}
}

func (e *m3uaEnd) tap(tr m3ua.Trace) {
	t, _ := m3ua.TypeOf(tr.Data)
	switch {
	case (t == m3ua.DAVA || t == m3ua.DUNA) && e.role == m3ua.ASP && !tr.Sent:
		e.noteReport(tr.Data)
	case (t == m3ua.ASPUP || t == m3ua.ASPAC) && !slices.Contains(e.associations, tr.Association):
		e.identify(tr)
	}
	link := e.cfg.Link
	if i := slices.Index(e.associations, tr.Association); i >= 0 {
		link = e.shared[i]
	}
	message := transport.Message{Stream: tr.Stream, Data: tr.Data}
	e.cfg.Tap(Trace{Message: message, Sent: tr.Sent, UserData: t == m3ua.DATA, Link: link, Association: tr.Association})
}

// noteReport records the needed destinations that a DAVA or DUNA speaks of.
func (e *m3uaEnd) noteReport(data []byte) {
	var m m3ua.Message
	if m.Decode(data) != nil {
		return
	}
	for _, d := range m.Affected {
		for _, peer := range e.cfg.Needs {
			if d.Contains(peer.Code) {
				e.reported[peer.Code] = true
			}
		}
	}
}

// identify knows a listener's peer by the ASP identifier in its ASPUP or, failing that, by the routing context in its ASPAC.
func (e *m3uaEnd) identify(tr m3ua.Trace) {
	var m m3ua.Message
	if m.Decode(tr.Data) != nil {
		return
	}
	for i, k := range e.shared {
		if m.ASP == m3ua.Some(*k.ASP) || k.Context != nil && slices.Contains(m.Contexts, *k.Context) {
			e.associations[i] = tr.Association
			return
		}
	}
}
