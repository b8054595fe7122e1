package lab

import (
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/m2pa"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// The ports in a capture. They and the addresses are made up, whatever carried the messages.
const (
	dnsPort       = 53
	firstDialPort = 50000
	strangerPorts = 10000
)

// Packet is one message on one hop.
type Packet struct {
	capture.Frame
	// From and To are nil for a peer that the lab file does not list.
	From, To *labfile.Node
}

// Dissect explains the packet. The result does not share its payload.
func (p Packet) Dissect(v mtp3.Variant) *dissect.Message {
	for _, layer := range labfile.LinkLayers {
		if layer.Capture == p.Protocol {
			return dissect.Decode(layer.Dissect, v, p.Payload)
		}
	}
	if p.Protocol == capture.DNS {
		return dissect.Decode(dissect.DNS, v, p.Payload)
	}
	return dissect.Decode(dissect.SIP, v, p.Payload)
}

// MTP3 returns the label and the data that the packet carries, if it does. The data shares its payload.
func (p Packet) MTP3(v mtp3.Variant) (m mtp3.Message, ok bool) {
	switch p.Protocol {
	case capture.M3UA:
		var d m3ua.Data
		ok = d.Decode(p.Payload) == nil
		m = d.Payload
	case capture.M2PA:
		var d m2pa.Message
		ok = d.Decode(p.Payload) == nil && d.Type == m2pa.UserData && m.Decode(d.Data, v) == nil
	}
	return m, ok
}

// Names returns the names of the packet's ends. A peer that the lab file does not list goes by its address in the capture.
func (p Packet) Names() (from, to string) {
	from, to = p.Src.Addr().String(), p.Dst.Addr().String()
	if p.From != nil {
		from = p.From.Name
	}
	if p.To != nil {
		to = p.To.Name
	}
	return from, to
}

// observers is a list of functions that costs one load to find empty.
type observers[T any] struct {
	mu   sync.Mutex
	list atomic.Pointer[[]*func(T)]
}

func (o *observers[T]) get() []*func(T) {
	if list := o.list.Load(); list != nil {
		return *list
	}
	return nil
}

func (o *observers[T]) add(f func(T)) (remove func()) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.list.Store(new(append(slices.Clone(o.get()), &f)))
	return func() {
		o.mu.Lock()
		defer o.mu.Unlock()
		o.list.Store(new(slices.DeleteFunc(slices.Clone(o.get()), func(g *func(T)) bool { return g == &f })))
	}
}

func (o *observers[T]) notify(v T) {
	for _, f := range o.get() {
		(*f)(v)
	}
}

// tap is the one place that every message passes.
type tap struct {
	observers[Packet]
	// order makes observers see one packet at a time, in the order of their time stamps.
	order sync.Mutex
	// dnsClients holds the addresses of this process's ENUM clients, whose messages they report themselves.
	dnsClients sync.Map
	meters     meters
}

// Observe shows f each message, once for each hop: as it is sent or, if it comes
// from another process, as it arrives. f is given one packet at a time, inside a
// node's turn. It must be quick, not call the lab, and not keep the payload.
func (l *Lab) Observe(f func(Packet)) (stop func()) { return l.tap.add(f) }

// WatchLinks shows f the user data on one node's links, in the order in which the node sends it and acts on it, in its turns.
// It costs far less than Observe. peer may be nil, and the payload is lent. A node has one watcher, which nil removes.
func (n *Node) WatchLinks(f func(peer *labfile.Node, protocol capture.Protocol, sent bool, payload []byte)) {
	n.Point.Do(func() { n.linkWatcher = f })
}

// endpoint is an end of a hop.
type endpoint struct {
	node    *labfile.Node
	address netip.AddrPort
}

func endpointOf(n *labfile.Node, port int) endpoint {
	return endpoint{n, netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 0, 0, byte(n.Index + 1)}), uint16(port))}
}

// stranger returns an end for the nth peer that the lab file does not list.
func stranger(n uint64) endpoint {
	return endpoint{nil, netip.AddrPortFrom(netip.AddrFrom4([4]byte{10, 1, byte(n >> 8), byte(n)}), firstDialPort+uint16(n%strangerPorts))}
}

func (t *tap) show(from, to endpoint, protocol capture.Protocol, stream uint16, payload []byte) {
	t.order.Lock()
	defer t.order.Unlock()
	t.notify(Packet{capture.Frame{Time: time.Now(), Src: from.address, Dst: to.address, Protocol: protocol, Stream: stream, Payload: payload}, from.node, to.node})
}

func dialler(k *labfile.Link) endpoint { return endpointOf(k.From.Node, firstDialPort+k.Index) }

// linkTap counts and shows the messages at one end of a link, but for those that the other end has already shown.
func (l *Lab) linkTap(link *Link) func(labfile.Trace) {
	n, layer := link.node.Spec, link.layer
	var here [256]bool // by the index of the node
	for _, o := range l.Nodes {
		here[o.Spec.Index] = true
	}
	meters := l.linkMeters(link)
	return func(tr labfile.Trace) {
		shownAsSent := !tr.Sent && tr.Link != nil && here[tr.Link.Other(n).Index]
		if !shownAsSent && tr.UserData {
			meters.of(tr.Link).count(tr.Data)
		}
		if !shownAsSent && len(l.tap.get()) > 0 {
			l.tap.showTrace(n, layer, tr)
		}
		if watch := link.node.linkWatcher; watch != nil && tr.UserData {
			var peer *labfile.Node
			if tr.Link != nil {
				peer = tr.Link.Other(n)
			}
			watch(peer, layer.Capture, tr.Sent, tr.Data)
		}
		if !tr.Sent {
			l.arrived(link.node, tr.Data)
		}
	}
}

func (t *tap) showTrace(n *labfile.Node, layer *labfile.LinkLayer, tr labfile.Trace) {
	from, to := stranger(tr.Association), endpointOf(n, layer.Port)
	if tr.Link != nil {
		from, to = dialler(tr.Link), endpointOf(tr.Link.To.Node, layer.Port)
	}
	if tr.Sent == (to.node == n) {
		from, to = to, from
	}
	t.show(from, to, layer.Capture, uint16(tr.Stream), tr.Data)
}

func isDNSResponse(message []byte) bool { return len(message) > 2 && message[2]&0x80 != 0 }

func (t *tap) showDNS(client, server endpoint, message []byte) {
	if isDNSResponse(message) {
		client, server = server, client
	}
	t.show(client, server, capture.DNS, 0, message)
}

func (l *Lab) clientDNSTap(n, npdb *labfile.Node) npdbsvc.DNSTap {
	client, server := endpointOf(n, firstDialPort), endpointOf(npdb, dnsPort)
	meter := l.tap.meters.of(Way{At: n, Peer: npdb, Protocol: capture.DNS})
	return func(from, _ netip.AddrPort, _ bool, message []byte) {
		meter.count(message)
		if len(l.tap.get()) == 0 {
			return
		}
		if !isDNSResponse(message) {
			l.tap.dnsClients.Store(from, true)
		}
		l.tap.showDNS(client, server, message)
	}
}

func (l *Lab) serverDNSTap(npdb *labfile.Node) npdbsvc.DNSTap {
	server := endpointOf(npdb, dnsPort)
	return func(from, to netip.AddrPort, _ bool, message []byte) {
		if len(l.tap.get()) == 0 {
			return
		}
		if isDNSResponse(message) {
			from = to
		}
		if _, ours := l.tap.dnsClients.Load(from); !ours {
			l.tap.showDNS(stranger(uint64(from.Port())), server, message)
		}
	}
}
