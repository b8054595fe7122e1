package lab

import (
	"cmp"
	"context"
	"net/netip"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/sipstack"
	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// listenSIP binds a node's SIP port, which its neighbours are then told.
func (l *Lab) listenSIP(n *Node) error {
	if !l.Spec.SpeaksSIP(n.Spec) {
		return nil
	}
	keys := &n.Spec.Exchange.SIP
	address := keys.Address.AddrPort
	if !address.IsValid() {
		address = l.Spec.SIPAddress(n.Spec)
		// The system may choose where no other process needs to know.
		if !slices.ContainsFunc(l.Spec.SIPNeighbours(n.Spec), func(o *labfile.Node) bool { return l.Local(o) == nil }) {
			address = netip.AddrPortFrom(address.Addr(), 0)
		}
	}
	var err error
	n.sipKeys, err = l.Spec.SIPAgent(n.Spec)
	if err != nil {
		return err
	}
	socket, err := gmsc.ListenSIP(address)
	if err != nil {
		return err
	}
	l.OnClose(socket.Close)
	n.sipSocket, n.SIP = socket, netip.AddrPortFrom(l.Spec.SIPAddress(n.Spec).Addr(), socket.Addr().Port())
	return l.locateNeighbours(n)
}

// locateNeighbours looks up those of a node's neighbours that the lab file gives by name. It is done once, since
// a peer is known by its address.
func (l *Lab) locateNeighbours(n *Node) error {
	for _, t := range l.Spec.SIPTrunks {
		peer := t.Other(n.Spec)
		if peer == nil || peer.Exchange.SIP.Address.Name == "" || l.sipAddress(peer).IsValid() {
			continue
		}
		given := peer.Exchange.SIP.Address
		named := sipstack.FlowToName(given.Name, given.Port(), t.Transport.TCP, t.Transport.TLS)
		address, err := sipstack.Resolver{Server: n.sipKeys.DNSServer}.Locate(context.Background(), named, n.SIP.Addr())
		if err != nil {
			return peer.At("sip").Errorf("%w", err)
		}
		if n.SIP.Addr().IsLoopback() && !address.Addr().IsLoopback() {
			return n.Spec.At("sip").Errorf("%s has SIP on %s, from which it cannot reach %s at %s: give it an address on that network",
				n.Spec.Name, n.SIP.Addr(), peer.Name, address.Addr())
		}
		if l.sipLocated == nil {
			l.sipLocated = map[*labfile.Node]netip.AddrPort{}
		}
		l.sipLocated[peer] = address
	}
	return nil
}

func (l *Lab) sipAddress(spec *labfile.Node) netip.AddrPort {
	if n := l.Local(spec); n != nil {
		return n.SIP
	}
	return cmp.Or(l.sipLocated[spec], l.Spec.SIPAddress(spec))
}

// sipConfig returns an exchange's SIP, or nil if it has none.
func (l *Lab) sipConfig(n *Node) *gmsc.SIPConfig {
	if n.sipSocket == nil {
		return nil
	}
	cfg := new(n.sipKeys)
	cfg.Socket, cfg.Advertise, cfg.Tap = n.sipSocket, n.SIP.Addr(), l.sipTap(n.Spec)
	for _, t := range l.Spec.SIPTrunks {
		if peer := t.Other(n.Spec); peer != nil {
			cfg.Peers = append(cfg.Peers, gmsc.SIPPeer{
				Code: peer.Code, Address: l.sipAddress(peer), Name: peer.Exchange.SIP.Name(), TCP: t.Transport.TCP, TLS: t.Transport.TLS,
				Trusted: t.Trusts(peer), Encapsulation: t.ISUP, Profile: deviceProfile(peer), Redirects: peer.Exchange.SIP.Redirects,
			})
		}
	}
	return cfg
}

// deviceProfile returns the profile of an external peer, in which ISUP is written toward it, or nil.
func deviceProfile(peer *labfile.Node) *gmsc.Profile {
	if !peer.External {
		return nil
	}
	return &peer.Profile
}

func (l *Lab) sipTap(n *labfile.Node) func(bool, netip.AddrPort, []byte) {
	type peer struct {
		endpoint
		here  bool
		meter *meter
	}
	near, peers := endpointOf(n, capture.PortSIP), map[netip.AddrPort]peer{}
	for _, o := range l.Spec.Nodes {
		if l.Spec.SpeaksSIP(o) {
			peers[l.sipAddress(o)] = peer{endpointOf(o, capture.PortSIP), l.Local(o) != nil, l.tap.meters.of(Way{At: n, Peer: o, Protocol: capture.SIP})}
		}
	}
	strangers := l.tap.meters.of(Way{At: n, Protocol: capture.SIP})
	show := func(sent bool, address netip.AddrPort, message []byte) {
		far, known := peers[address]
		if far.here && !sent {
			return // it was shown as it was sent
		}
		cmp.Or(far.meter, strangers).count(message)
		if len(l.tap.get()) == 0 {
			return
		}
		if !known {
			far.endpoint = stranger(uint64(address.Port()))
		}
		if sent {
			l.tap.show(near, far.endpoint, capture.SIP, 0, message)
		} else {
			l.tap.show(far.endpoint, near, capture.SIP, 0, message)
		}
	}
	return func(sent bool, address netip.AddrPort, message []byte) {
		show(sent, address, message)
		if !sent {
			l.arrived(l.Local(n), message)
		}
	}
}

// SIPPending returns the number of this process's SIP legs and transactions that are not over.
func (l *Lab) SIPPending() (pending int) {
	for _, n := range l.Nodes {
		if n.Exchange != nil {
			n.Point.Do(func() { pending += n.sipPending() })
		}
	}
	return pending
}

func (n *Node) sipPending() int {
	return n.Exchange.SIPPending() //nolint:staticcheck // deprecated for other programs, not for labs
}

// DescribeTransports names those of this process's links and SIP trunks, such as "sctp, SIP over udp".
func (l *Lab) DescribeTransports() string {
	var names []string
	for _, s := range l.transports() {
		names = append(names, s.String())
	}
	for _, t := range l.Spec.SIPTrunks {
		name := "SIP over " + t.Transport.String()
		here := l.Local(t.Between[0].Node) != nil || l.Local(t.Between[1].Node) != nil
		if here && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return strings.Join(names, ", ")
}
