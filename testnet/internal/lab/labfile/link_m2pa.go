package labfile

import (
	"cmp"
	"errors"
	"time"

	"github.com/portlab-ss7/portlab/internal/linkset"
	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/m2pa"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
)

// Between two of portlab's own nodes a link has nothing to prove, and a slow acknowledgement means a busy machine.
const (
	ownProving = 10 * time.Millisecond
	ownRealign = 50 * time.Millisecond
	ownWait    = 10 * time.Second
)

// M2PAKeys holds the keys of an M2PA link.
type M2PAKeys struct {
	Timers M2PATimers `yaml:"timers"`
}

// M2PATimers are those of an M2PA link and, from the first link between two nodes, those of MTP3 for their link set.
type M2PATimers struct {
	Ready     time.Duration `yaml:"ready"`
	Align     time.Duration `yaml:"align"`
	Aligned   time.Duration `yaml:"aligned"`
	Proving   time.Duration `yaml:"proving"`
	Emergency time.Duration `yaml:"emergency_proving"`
	Busy      time.Duration `yaml:"busy"`
	Ack       time.Duration `yaml:"ack"`
	Redial    time.Duration `yaml:"redial"`
	MaxRedial time.Duration `yaml:"max_redial"`

	Divert       time.Duration `yaml:"divert"`
	Changeover   time.Duration `yaml:"changeover"`
	Changeback   time.Duration `yaml:"changeback"`
	RouteTest    time.Duration `yaml:"route_test"`
	Realign      time.Duration `yaml:"realign"`
	Restart      time.Duration `yaml:"restart"`
	Test         time.Duration `yaml:"test"`
	TestInterval time.Duration `yaml:"test_interval"`
}

func (t M2PATimers) ofSet() linkset.Timers {
	return linkset.Timers{
		Divert: t.Divert, Changeover: t.Changeover, Changeback: t.Changeback, RouteTest: t.RouteTest,
		Realign: t.Realign, Restart: t.Restart, Test: t.Test, TestInterval: t.TestInterval,
	}
}

func m2paKeys(k *Link) any { return &k.M2PA }

// IsM2PA reports whether that is the link's protocol.
func (k *Link) IsM2PA() bool { return k.Layer.Capture == capture.M2PA }

// linkSet returns the links of k's layer between k's two nodes, in the file's order.
func (l *Lab) linkSet(k *Link) (set []*Link) {
	for _, o := range l.Links {
		if o.Layer == k.Layer && o.Other(k.From.Node) == k.To.Node {
			set = append(set, o)
		}
	}
	return set
}

func resolveM2PA(l *Lab, k *Link) error {
	set := l.linkSet(k)
	first := set[0]
	if !k.Has("slc") {
		k.SLC = freeSLC(set, k)
	}
	for _, o := range set {
		if o.Index < k.Index && o.SLC == k.SLC {
			return k.At("slc").Errorf("link %s (line %d) already has slc %d between these nodes", o.Name, o.Pos().Line, k.SLC)
		}
	}
	switch own := k.M2PA.Timers.ofSet(); {
	case k.SLC > mtp3.MaxSLC:
		return k.At("slc").Errorf("slc is from 0 to %d, so two nodes have at most %d M2PA links", mtp3.MaxSLC, mtp3.MaxSLC+1)
	case k.Has("protocol") && k.Rank != first.Rank:
		return k.At("rank").Errorf("links %s and %s are one link set, so they need the same rank", first.Name, k.Name)
	case own != linkset.Timers{} && own != first.M2PA.Timers.ofSet():
		return k.At("timers").Errorf("MTP3's timers are those of the link set: give them on its first link, %s", first.Name)
	}
	if k.Address != nil && !k.portGiven && k.Address.Scheme != transport.SCTPUDP && k.Address.Scheme != transport.Pipe {
		k.Address.Port = m2pa.Port
	}
	for _, end := range []*Node{k.From.Node, k.To.Node} {
		if end.External {
			continue
		}
		_, cfg := l.M2PAConfig(k, end)
		cfg.Address, cfg.Options.Network = l.Address(k), new(transport.Network)
		if err := cfg.Check(); err != nil {
			return k.Pos().Errorf("%w", err)
		}
	}
	return nil
}

// freeSLC returns the lowest code that no earlier link of the set has, and no later one names.
func freeSLC(set []*Link, k *Link) (slc mtp3.SLC) {
	for first(set, func(o *Link) bool { return o.SLC == slc && (o.Index < k.Index || o.Has("slc")) }) != nil {
		slc++
	}
	return slc
}

// M2PAConfig returns the settings of one end's link set, and those of the end but for the address.
func (l *Lab) M2PAConfig(k *Link, end *Node) (linkset.Config, m2pa.Config) {
	first, t := l.linkSet(k)[0], k.M2PA.Timers
	set := linkset.Config{Adjacent: k.Other(end).Code, Destinations: l.Behind(k, end), Rank: first.Rank, Timers: first.M2PA.Timers.ofSet()}
	set.Fallbacks = l.sharedWithMate(end, k.Other(end))
	if !k.From.Node.External && !k.To.Node.External {
		t.Proving, t.Emergency, t.Ack = cmp.Or(t.Proving, ownProving), cmp.Or(t.Emergency, ownProving), cmp.Or(t.Ack, ownWait)
		s := &set.Timers
		s.Realign, s.Changeover, s.Changeback = cmp.Or(s.Realign, ownRealign), cmp.Or(s.Changeover, ownWait), cmp.Or(s.Changeback, ownWait)
	}
	return set, m2pa.Config{
		Name: k.Name, SLC: k.SLC, Listen: end == k.To.Node, Options: k.options(end),
		Timers: m2pa.Timers{
			Ready: t.Ready, Align: t.Align, Aligned: t.Aligned, Proving: t.Proving, Emergency: t.Emergency,
			Busy: t.Busy, Ack: t.Ack, Redial: t.Redial, MaxRedial: t.MaxRedial,
		},
	}
}

// sharedWithMate returns, if two nodes are STPs, the other nodes that have an M2PA link to the first and any link to the second.
func (l *Lab) sharedWithMate(stp, mate *Node) (codes []mtp3.PointCode) {
	if !stp.Can(Transfer) || !mate.Can(Transfer) {
		return nil
	}
	for _, k := range l.Links {
		n := k.Other(stp)
		if n != nil && k.IsM2PA() && !n.Can(Transfer) && l.Linked(mate, n) {
			codes = append(codes, n.Code)
		}
	}
	return codes
}

// m2paEnd is an [End].
type m2paEnd struct {
	*m2pa.Link
	set *linkset.Set
	cfg EndConfig
}

func openM2PA(l *Lab, c EndConfig) (_ End, err error) {
	if c.Link == nil {
		return nil, errors.New("M2PA has no shared listener")
	}
	setConfig, cfg := l.M2PAConfig(c.Link, c.Node)
	e := &m2paEnd{cfg: c, set: linkset.New(c.Point, setConfig)}
	for _, sibling := range c.Siblings {
		if s, ok := sibling.(*m2paEnd); ok {
			e.set = s.set
		}
	}
	cfg.Address, cfg.Options.Network = c.Address, c.Pipes
	cfg.Filter = e.filter(c.Filter)
	cfg.Tap = func(m transport.Message, sent bool) {
		c.Tap(Trace{Message: m, Sent: sent, UserData: m2pa.IsTraffic(m.Data), Link: c.Link})
	}
	e.Link, err = m2pa.Open(e.set, cfg)
	return e, err
}

// filter shows MTP3's messages to faults in the form that those know, which is M3UA's DATA.
func (e *m2paEnd) filter(f fault.Filter) linkset.Filter {
	if f == nil {
		return nil
	}
	variant := e.cfg.Point.Variant()
	return func(msu []byte, sent bool, pass func([]byte)) {
		var d m3ua.Data
		var data []byte
		err := d.Payload.Decode(msu, variant)
		if err == nil {
			data, err = d.Append(nil)
		}
		if err != nil {
			pass(msu)
			return
		}
		f(transport.Message{Data: data}, sent, func(m transport.Message) {
			var treated m3ua.Data
			if treated.Decode(m.Data) == nil {
				pass(treated.Payload.Append(nil, variant))
			}
		})
	}
}

func (e *m2paEnd) SetFaults(f fault.Filter) { e.SetFilter(e.filter(f)) }
func (e *m2paEnd) Passive() bool            { return e.cfg.Node == e.cfg.Link.To.Node }

// Availability assumes nothing, since an STP says what it cannot reach before the link is active.
func (e *m2paEnd) Availability(mtp3.PointCode) (reported, assumed bool) { return false, false }

func (e *m2paEnd) State() EndState {
	s := e.Status()
	return EndState{Role: m3ua.IPSPDouble, Name: s.State.String(), Disabled: s.Disabled, Blocked: s.Blocked, LastError: s.LastError}
}
