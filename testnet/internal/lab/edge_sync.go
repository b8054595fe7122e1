package lab

import (
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"slices"

	"github.com/portlab-ss7/portlab/internal/edge"
	"github.com/portlab-ss7/portlab/internal/sipstack"
	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/sip"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/ris"
)

// buildRIS starts a routing information server.
func (l *Lab) buildRIS(n *Node) error {
	var server *ris.Server
	var served []ris.Profile
	var held []*profile
	for _, customer := range l.Spec.ProfilesAt(n.Spec) {
		p := &profile{Profile: edge.NewProfile(), of: customer, holder: n}
		p.learn = func(e edge.Entry, _ bool) {
			if _, changed := p.Set(e); changed {
				server.Changed(customer.Name)
			}
		}
		refresh := func(ctx context.Context) error {
			err := l.refresh(ctx, p)
			if err != nil && !p.watcher.Status().Stale { // a centre that is briefly away is no reason to refuse
				return nil
			}
			return err
		}
		held, served = append(held, p), append(served, ris.Profile{Profile: p.Profile, Name: customer.Name, Refresh: refresh})
	}
	address := l.Spec.SIPAddress(n.Spec)
	if !n.Spec.Has("sip") && !slices.ContainsFunc(held, func(p *profile) bool { return l.Local(p.of) == nil }) {
		address = netip.AddrPortFrom(address.Addr(), 0) // no other process needs to know
	}
	socket, err := sipstack.Listen(address)
	if err != nil {
		return err
	}
	l.OnClose(socket.Close)
	n.SIP = socket.Addr()
	server = ris.NewServer(n.Point, served)
	for _, p := range held {
		if err := l.holdProfile(p); err != nil {
			return err
		}
	}
	n.Point.Do(func() { server.Serve(socket, l.risTap(n)) })
	l.OnClose(server.Close)
	return nil
}

// risTap shows the messages of clients in other processes. Those here show their own.
func (l *Lab) risTap(n *Node) func(bool, netip.AddrPort, []byte) {
	server := endpointOf(n.Spec, capture.PortSIP)
	return func(sent bool, peer netip.AddrPort, message []byte) {
		if len(l.tap.get()) == 0 {
			return
		}
		m, _ := sip.Parse(message)
		if _, ours := n.edge.clientPorts.Load(peer.Port()); ours || m == nil {
			return
		}
		client := stranger(uint64(peer.Port()))
		if customer, err := l.Spec.Node(ris.ProfileOf(m)); err == nil && customer.ProfileHolder() == n.Spec && l.Local(customer) == nil {
			client = endpointOf(customer, firstDialPort)
		}
		from, to := fromTo(sent, server, client)
		l.tap.show(from, to, capture.SIP, 0, message)
	}
}

func fromTo(sent bool, near, far endpoint) (from, to endpoint) {
	if sent {
		return near, far
	}
	return far, near
}

func syncEnds(n *labfile.Node, sent bool) (from, to endpoint) {
	return fromTo(sent, endpointOf(n, firstDialPort), endpointOf(n.ProfileHolder(), capture.PortSIP))
}

// dialRIS gives a PBX or a handset the client of its routing information server, and starts to fill its list.
func (l *Lab) dialRIS(n *Node) (err error) {
	server, host := n.Spec.ProfileHolder(), l.Spec.SIPAddress(n.Spec).Addr()
	meter := l.tap.meters.of(Way{At: n.Spec, Peer: server, Protocol: capture.SIP})
	n.edge.client, err = ris.Dial(n.Point, ris.ClientConfig{
		Bind: cmp.Or(n.Spec.Exchange.SIP.Address.Addr(), host), Advertise: host, Server: l.sipAddress(server),
		Profile: n.Spec.Name, Book: n.edge.book, Subscribe: l.hasCentre() && n.Spec.Can(labfile.HostMembers),
		Tap: func(sent bool, message []byte) {
			meter.count(message)
			if len(l.tap.get()) > 0 {
				from, to := syncEnds(n.Spec, sent)
				l.tap.show(from, to, capture.SIP, 0, message)
			}
		},
	})
	if err != nil {
		return err
	}
	l.OnClose(n.edge.client.Close)
	if here := l.Local(server); here != nil {
		here.edge.clientPorts.Store(n.edge.client.Port(), true)
	}
	n.Point.Do(func() {
		n.edge.client.Start()
		l.scheduleSync(n)
	})
	return nil
}

// scheduleSync starts a handset's next synchronisation sync_every after its last has ended. It is called in a turn.
func (l *Lab) scheduleSync(n *Node) {
	every, e := n.Spec.Edge.Handset.SyncEvery, &n.edge
	if every == 0 {
		return
	}
	n.Point.Start(&e.syncTimer, every, mtp3.TimerFunc(func() {
		if e.client != nil {
			e.client.Sync(func(ris.Result) { l.scheduleSync(n) })
			return
		}
		l.readRoutes(e.profiles[0])
		e.book.Sync()
		l.scheduleSync(n)
	}))
}

// Synchronisation is what a PBX or a handset has taken, and the messages that brought it, if it has a server.
type Synchronisation struct {
	edge.Changes
	Messages []Message
}

// SyncList has a PBX or a handset take what has changed since its stamp. A failure too may have messages.
func (l *Lab) SyncList(ctx context.Context, n *Node) (s Synchronisation, err error) {
	if err := n.checkHasList(); err != nil {
		return s, err
	}
	if n.edge.client == nil {
		if err = l.refresh(ctx, n.edge.profiles[0]); err == nil {
			n.Point.Do(func() { s.Changes = n.edge.book.Sync() })
		}
		return s, err
	}
	done := make(chan ris.Result, 1)
	n.Point.Do(func() { n.edge.client.Sync(func(r ris.Result) { done <- r }) })
	var r ris.Result
	select {
	case r = <-done:
	case <-ctx.Done():
		r.Err = ctx.Err()
	}
	s.Changes = r.Changes
	for _, m := range r.Messages {
		from, to := syncEnds(n.Spec, m.Sent)
		p := Packet{capture.Frame{Time: m.Time, Src: from.address, Dst: to.address, Protocol: capture.SIP, Payload: m.Raw}, from.node, to.node}
		s.Messages = append(s.Messages, Message{p.Dissect(l.Spec.Variant()), p})
	}
	if r.Err != nil {
		return s, peerError{fmt.Errorf("%s could not synchronise with %s: %w", n.Spec.Name, n.Spec.ProfileHolder().Name, r.Err)}
	}
	return s, nil
}
