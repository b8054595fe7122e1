package labfile

import (
	"cmp"
	"fmt"
	"time"

	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

// Link is an association. From dials, and To listens.
type Link struct {
	LinkKeys
	// M3UAKeys and M2PA are filled only if that is the link's protocol in the file.
	M3UAKeys
	M2PA  M2PAKeys
	Layer *LinkLayer
	// Index is the link's place in the file.
	Index int
	// Name is "from-to", with a number after it for a second link between the same nodes.
	Name string
	// portGiven is false if the address leaves its port to the layer.
	portGiven bool
}

// LinkKeys holds the keys of every link.
type LinkKeys struct {
	yamlfile.Source
	From Ref `yaml:"from,required"`
	To   Ref `yaml:"to,required"`
	// Protocol names the Layer, and SLC is the code of a link that is in a link set.
	Protocol string   `yaml:"protocol"`
	SLC      mtp3.SLC `yaml:"slc"`
	// Address is where To listens. It is nil if the lab is to choose.
	Address *transport.Address `yaml:"address"`
	// Local is the address that From binds.
	Local localAddress `yaml:"local"`
	Rank  mtp3.Rank    `yaml:"rank"`
	SCTP  SCTP         `yaml:"sctp"`
}

// UnmarshalNode reads the keys of every link, and those of its layer.
func (k *Link) UnmarshalNode(in *yamlfile.Node) error {
	k.Layer = LinkLayers[0]
	if protocol := in.Get("protocol"); protocol != nil {
		var err error
		k.Layer, err = linkLayerNamed(protocol.Text)
		if err != nil {
			return protocol.Pos.Errorf("%w", err)
		}
	}
	if address := in.Get("address"); address != nil {
		written, _ := transport.ParseLocal(address.Text) // a fault is found below
		k.portGiven = written.Port != 0
	}
	return yamlfile.DecodeParts(in, &k.LinkKeys, k.Layer.keys(k))
}

// overrideLinks gives a protocol to the links that name none. Their keys of the default protocol are then unused.
func (l *Lab) overrideLinks(protocol string) error {
	if protocol == "" {
		return nil
	}
	layer, err := linkLayerNamed(protocol)
	if err != nil {
		return flag("link").Errorf("%w", err)
	}
	for _, k := range l.Links {
		if !k.Has("protocol") {
			k.Layer = layer
		}
	}
	return nil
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
	return k.Layer.shares && k.Address == nil && k.To.Node.Can(Transfer) && k.To.Node.Server.Listen != nil
}

// options returns the transport's settings at one end.
func (k *Link) options(end *Node) transport.Options {
	s := k.SCTP
	o := transport.Options{OutStreams: s.Streams, Timers: transport.Timers{
		RTOInitial: s.RTOInitial, RTOMin: s.RTOMin, RTOMax: s.RTOMax, Heartbeat: s.Heartbeat,
		MaxRetransmits: s.MaxRetransmits, PathMaxRetransmits: s.PathMaxRetransmits, MaxInitRetransmits: s.MaxInitRetransmits,
	}}
	if end == k.From.Node {
		o.Local = k.Local.Address
	}
	return o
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
		seen[k.Name]++
		if seen[k.Name] > 1 {
			k.Name += fmt.Sprintf("-%d", seen[k.Name])
		}
	}
	for _, k := range l.Links {
		if err := l.resolveLink(k); err != nil {
			return err
		}
	}
	return nil
}

func (l *Lab) resolveLink(k *Link) error {
	err := k.Layer.resolve(l, k) // it may settle the port
	return cmp.Or(l.checkAddress(k), err)
}

func (l *Lab) checkAddress(k *Link) error {
	from, to := k.From.Node, k.To.Node
	switch {
	case from.External && to.External:
		return nil // it only tells of the topology
	case k.Address == nil && !k.Shared() && (from.External || to.External):
		return k.Pos().Errorf("link %s reaches an external node, so it needs the address at which %s listens", k.Name, to.Name)
	}
	for _, o := range l.Links[:k.Index] {
		if k.Address != nil && o.Address != nil && *k.Address == *o.Address && k.Address.Port != 0 && !to.External && !o.To.Node.External {
			return k.At("address").Errorf("link %s already listens at %s (line %d); only an STP's \"listen\" address can be shared", o.Name, k.Address, o.Pos().Line)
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
