package lab

import (
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
	"github.com/portlab-ss7/portlab/trace/capture"
	"github.com/portlab-ss7/portlab/trace/dissect"
)

// The ports in a capture. They and the addresses are made up, whatever carried the messages.
const (
	m3uaPort      = 2905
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
	switch p.Protocol {
	case capture.DNS:
		return dissect.Decode(dissect.DNS, v, p.Payload)
	case capture.SIP:
		return dissect.Decode(dissect.SIP, v, p.Payload)
	default:
		return dissect.Decode(dissect.M3UA, v, p.Payload)
	}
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
	// meters are by the index of the node.
	meters [256]meter
}

// Observe shows f each message, once for each hop: as it is sent or, if it comes
// from another process, as it arrives. f is given one packet at a time, inside a
// node's turn. It must be quick, not call the lab, and not keep the payload.
func (l *Lab) Observe(f func(Packet)) (stop func()) { return l.tap.add(f) }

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

// showTrace shows a message at one end of an association, unless the other end has already shown it.
func (t *tap) showTrace(tr m3ua.Trace, near, far endpoint, farIsHere bool) {
	if kind, _ := m3ua.TypeOf(tr.Data); kind == m3ua.DATA && (tr.Sent || !farIsHere) {
		t.count(near.node, tr.Data)
	}
	switch {
	case len(t.get()) == 0:
	case tr.Sent:
		t.show(near, far, capture.M3UA, uint16(tr.Stream), tr.Data)
	case !farIsHere:
		t.show(far, near, capture.M3UA, uint16(tr.Stream), tr.Data)
	}
}

func dialler(k *labfile.Link) endpoint { return endpointOf(k.From.Node, firstDialPort+k.Index) }

func (l *Lab) linkTap(link *Link) func(m3ua.Trace) {
	near, far := dialler(link.Spec), endpointOf(link.Spec.To.Node, m3uaPort)
	if link.node.Spec != near.node {
		near, far = far, near
	}
	farIsHere := l.Local(far.node) != nil
	return func(tr m3ua.Trace) {
		if link.role == m3ua.ASP && !tr.Sent {
			link.noteAnnouncement(tr.Data)
		}
		l.tap.showTrace(tr, near, far, farIsHere)
	}
}

// sharedTap is for a listener with many peers, which it knows by the ASP identifier in their ASPUP or, failing that, by the
// routing context in their ASPAC.
func (l *Lab) sharedTap(n *labfile.Node) func(m3ua.Trace) {
	near, links := endpointOf(n, m3uaPort), l.sharedLinks(n)
	associations := make([]uint64, len(links)) // the latest of each link
	return func(tr m3ua.Trace) {
		var m m3ua.Message
		t, _ := m3ua.TypeOf(tr.Data)
		if (t == m3ua.ASPUP || t == m3ua.ASPAC) && !slices.Contains(associations, tr.Association) && m.Decode(tr.Data) == nil {
			named := func(k *labfile.Link) bool {
				return m.ASP == m3ua.Some(*k.ASP) || k.Context != nil && slices.Contains(m.Contexts, *k.Context)
			}
			if i := slices.IndexFunc(links, named); i >= 0 {
				associations[i] = tr.Association
			}
		}
		if i := slices.Index(associations, tr.Association); i >= 0 {
			l.tap.showTrace(tr, near, dialler(links[i]), l.Local(links[i].From.Node) != nil)
		} else {
			l.tap.showTrace(tr, near, stranger(tr.Association), false)
		}
	}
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
	return func(from, _ netip.AddrPort, _ bool, message []byte) {
		if l.tap.count(n, message); len(l.tap.get()) == 0 {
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
