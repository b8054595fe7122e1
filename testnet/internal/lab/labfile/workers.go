package labfile

import (
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/number"
)

// MaxWorkers is the most workers of one load.
const MaxWorkers = 64

const (
	defaultPortStep = 100
	// firstWorkerCode is where free point codes are looked for, if the file gives none.
	firstWorkerCode = 101
)

// Workers gives each worker of a load a copy of one exchange, with its own point code, links and circuits.
type Workers struct {
	yamlfile.Source
	Like  Ref `yaml:"like,required"`
	Count int `yaml:"count,required"`
	// PointCode is the first worker's. The others follow it.
	PointCode written `yaml:"point_code"`
	// Hosts are the workers' own addresses, in place of the exchange's.
	Hosts []netip.Addr `yaml:"hosts"`
	// The nth worker adds n times PortStep to each port that portlab binds for the exchange, and with StepDevicePorts to a device's too.
	PortStep        *uint16 `yaml:"port_step"`
	StepDevicePorts bool    `yaml:"step_device_ports"`

	// Nodes are the copies, named worker-1 and so on.
	Nodes []*Node
}

// IsWorker reports whether the node is a copy for a load's worker. It places calls, takes none, and runs only where it is named.
func (n *Node) IsWorker() bool { return n.like != nil }

// originates reports whether a node is the origin, or a worker's copy of it.
func (l *Lab) originates(n *Node) bool { return n == l.Origin || n.IsWorker() && n.like == l.Origin }

// expandWorkers adds the workers' nodes, links and trunks after the file's own, whose ports then stay as they were.
func (l *Lab) expandWorkers(o Overrides) error {
	if l.Workers == nil && o.Workers > 0 {
		l.Workers = &Workers{Like: Ref{written: written{o.From, flag("workers")}}, Count: o.Workers}
	}
	if o.NoWorkers {
		l.Workers = nil
	}
	w := l.Workers
	if w == nil {
		return nil
	}
	if err := w.Like.resolve(l, RouteCalls); err != nil {
		return err
	}
	like := w.Like.Node
	switch {
	case like.External:
		return w.Like.Pos.Errorf("workers cannot be like %s, which is external", like.Name)
	case w.Count < 1 || w.Count > MaxWorkers:
		return w.At("count").Errorf("the count of workers is from 1 to %d", MaxWorkers)
	case w.Has("hosts") && len(w.Hosts) != w.Count:
		return w.At("hosts").Errorf("hosts has %d addresses, and there are %d workers", len(w.Hosts), w.Count)
	}
	first, err := l.firstCodeOf(w)
	if err != nil {
		return err
	}
	for i := range w.Count {
		c := copier{Workers: w, lab: l, nth: i + 1, name: fmt.Sprint("worker-", i+1)}
		c.copyNode(first + mtp3.PointCode(i))
		c.copyLinks()
		c.copyTrunks()
		if c.err != nil {
			return c.err
		}
	}
	if len(l.Nodes) > maxNodes || len(l.Links) > maxLinks || len(l.Circuits) > maxLinks {
		return w.Like.Pos.Errorf("with its workers the lab has more than %d nodes, or %d links or trunk groups", maxNodes, maxLinks)
	}
	if int(l.BasePort)+len(l.Links)+len(l.Nodes) > math.MaxUint16 {
		return l.At("base_port").Errorf("base_port %d leaves no room for the workers' ports", l.BasePort)
	}
	return nil
}

// firstCodeOf returns the first worker's point code: the file's, or else one that starts enough free ones.
func (l *Lab) firstCodeOf(w *Workers) (mtp3.PointCode, error) {
	if w.Has("point_code") {
		code, err := mtp3.ParsePointCode(w.PointCode.Text, l.Variant())
		if err != nil {
			return 0, w.PointCode.Pos.Errorf("%w", err)
		}
		return code, nil
	}
	w.PointCode.Pos = w.Like.Pos
	first := mtp3.PointCode(firstWorkerCode)
	for code := first; code < first+mtp3.PointCode(w.Count); code++ {
		if slices.ContainsFunc(l.Nodes, func(n *Node) bool { return l.hasCode(n, code) }) {
			first = code + 1
		}
	}
	return first, nil
}

// copier adds one worker to a lab whose names are not yet resolved.
type copier struct {
	*Workers
	lab  *Lab
	nth  int
	name string
	err  error
}

func (c *copier) isLike(r Ref) bool { return strings.EqualFold(r.Text, c.Like.Node.Name) }

// swap returns the worker in place of the exchange, and any other node as it is.
func (c *copier) swap(r Ref) Ref {
	if c.isLike(r) {
		return Ref{written: written{c.name, r.Pos}}
	}
	return r
}

func (c *copier) copyNode(code mtp3.PointCode) {
	n := *c.Like.Node
	n.Name, n.like, n.GlobalTitle = c.name, c.Like.Node, number.Digits{}
	n.PointCode = written{strconv.Itoa(int(code)), c.PointCode.Pos}
	sip := &n.Exchange.SIP
	host := sip.Address.Addr()
	if c.Hosts != nil {
		host, sip.Advertise = c.Hosts[c.nth-1], netip.Addr{}
	}
	if sip.Address.IsValid() {
		sip.Address.AddrPort = netip.AddrPortFrom(host, c.step(sip.Address.Port()))
	}
	for _, o := range c.lab.Nodes {
		if i := slices.IndexFunc(o.Exchange.HintsFrom, c.isLike); i >= 0 && !o.IsWorker() {
			o.Exchange.HintsFrom = append(o.Exchange.HintsFrom, c.swap(o.Exchange.HintsFrom[i]))
		}
	}
	c.Nodes, c.lab.Nodes = append(c.Nodes, &n), append(c.lab.Nodes, &n)
}

// joins reports whether the worker needs its own copy of what lies between two nodes. A PBX or a handset keeps to its one exchange.
func (c *copier) joins(ends ...Ref) bool {
	atEdge := func(r Ref) bool {
		n, err := c.lab.Node(r.Text)
		return err == nil && n.AtEdge()
	}
	return len(ends) == 2 && slices.ContainsFunc(ends, c.isLike) && !slices.ContainsFunc(ends, atEdge)
}

func (c *copier) copyLinks() {
	for _, original := range c.lab.Links {
		if !c.joins(original.From, original.To) {
			continue
		}
		k := *original
		k.From, k.To = c.swap(k.From), c.swap(k.To)
		c.readdress(&k, c.isLike(original.To))
		k.Context, k.ToContext = raise(k.Context, m3ua.RoutingContext(c.nth)), raise(k.ToContext, m3ua.RoutingContext(c.nth))
		k.ASP = raise(k.ASP, m3ua.ASPID(c.nth))
		c.lab.Links = append(c.lab.Links, &k)
	}
}

func raise[T ~uint32](v *T, by T) *T {
	if v == nil {
		return nil
	}
	return new(*v + by)
}

// readdress gives a copied link addresses of its own. listens says that the worker is the end that does.
func (c *copier) readdress(k *Link, listens bool) {
	to, _ := c.lab.Node(k.To.Text) // an unknown name is refused when the link is resolved
	from, _ := c.lab.Node(k.From.Text)
	if k.Address != nil {
		k.Address = new(*k.Address)
		if to != nil && !to.External || c.StepDevicePorts {
			k.Address.Port = c.step(k.Address.Port)
		}
	}
	if from != nil && !from.External || c.StepDevicePorts {
		k.Local.Port = c.step(k.Local.Port)
	}
	switch {
	case listens && k.Address != nil:
		c.rehost(k.Address)
	case !listens && k.Has("local"):
		c.rehost(&k.Local.Address)
	}
}

func (c *copier) rehost(a *transport.Address) {
	if c.Hosts != nil {
		a.Host = c.Hosts[c.nth-1].String()
	}
}

// step returns the worker's port in place of the exchange's. 0 leaves the choice to the system, and stays.
func (c *copier) step(port uint16) uint16 {
	if port == 0 {
		return 0
	}
	stepped := int(port) + c.nth*int(*cmp.Or(c.PortStep, new(uint16(defaultPortStep))))
	if stepped > math.MaxUint16 {
		c.err = c.Like.Pos.Errorf("%s would have port %d in place of %d: give the workers a smaller port_step", c.name, stepped, port)
	}
	return uint16(stepped)
}

func (c *copier) copyTrunks() {
	for _, original := range c.lab.Circuits {
		if c.joins(original.Between...) {
			group := *original
			group.Between = []Ref{c.swap(group.Between[0]), c.swap(group.Between[1])}
			c.lab.Circuits = append(c.lab.Circuits, &group)
		}
	}
	for _, original := range c.lab.SIPTrunks {
		if c.joins(original.Between...) {
			trunk := *original
			trunk.Between = []Ref{c.swap(trunk.Between[0]), c.swap(trunk.Between[1])}
			c.lab.SIPTrunks = append(c.lab.SIPTrunks, &trunk)
		}
	}
}
