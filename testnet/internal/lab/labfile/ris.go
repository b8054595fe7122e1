package labfile

import "net/netip"

// risKeys holds the key of a routing information server.
type risKeys struct {
	SIP *sipAddress `yaml:"sip"`
}

func routesKeys(n *Node) []any {
	n.Own = new(risKeys)
	return []any{&n.Identity, n.Own}
}

// ProfilesAt returns the PBXs and handsets whose profiles a node holds: as a routing information server, or its own if it has none.
func (l *Lab) ProfilesAt(n *Node) (customers []*Node) {
	for _, o := range l.Nodes {
		if o.ProfileHolder() == n {
			customers = append(customers, o)
		}
	}
	return customers
}

// ProfileHolder returns a PBX's or a handset's routing information server or, if it has none, itself. For any other node it is nil.
func (n *Node) ProfileHolder() *Node {
	switch {
	case !n.Can(HostMembers | Roam):
		return nil
	case n.Edge.RIS.Node != nil:
		return n.Edge.RIS.Node
	}
	return n
}

// resolveRIS makes the address that of the node's SIP, and checks that its customers can reach it.
func resolveRIS(l *Lab, n *Node) error {
	if given := n.Own.(*risKeys).SIP; given != nil {
		n.Exchange.SIP.Address = *given
	}
	given, at := n.Exchange.SIP.Address, n.At("sip")
	switch {
	case given.Name != "" || given.Addr().IsUnspecified() || given.IsValid() && given.Port() == 0:
		return at.Errorf("the sip of %s is the IP address and port at which its customers reach it, such as 192.0.2.7:5060", n.Name)
	case n.External && !given.IsValid():
		return at.Errorf("%s is external, so it needs the address at which it listens, such as \"sip: 127.0.0.1:5070\"", n.Name)
	}
	if err := l.checkSIP(n); err != nil {
		return err
	}
	for _, k := range l.Links {
		if k.Other(n) != nil {
			return k.Pos().Errorf("%s is a routing information server, which is reached by SIP and has no links", n.Name)
		}
	}
	return nil
}

// resolveProfileHolder resolves a customer's routing information server.
func (l *Lab) resolveProfileHolder(n *Node) error {
	if err := n.Edge.RIS.resolve(l, ServeRoutes); err != nil || n.Edge.RIS.Node == nil || n.External {
		return err
	}
	server := n.Edge.RIS.Node
	here, there := l.SIPAddress(n).Addr(), netip.MustParseAddr(loopback)
	if given := server.Own.(*risKeys).SIP; given != nil {
		there = given.Addr()
	}
	if there.IsValid() && !there.IsUnspecified() && (here.Is4() != there.Is4() || here.IsLoopback() && !there.IsLoopback()) {
		return n.Edge.RIS.Pos.Errorf("%s has SIP on %s, from which it cannot reach %s at %s: give it an address on that network", n.Name, here, server.Name, there)
	}
	return nil
}

func startRIS(h Host) error { return h.ServeRoutes() }
