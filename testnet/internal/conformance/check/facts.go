package check

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// noPointCode stands for a node whose point code is not known, such as an ENUM server.
const noPointCode = ^mtp3.PointCode(0)

// facts is what is known before the capture is read. Without a lab, that is the profile.
type facts struct {
	profile                  gmsc.Profile
	lab                      *labfile.Lab
	countryCode, trunkPrefix string

	nodes       map[mtp3.PointCode]*labfile.Node
	trunks      map[[2]mtp3.PointCode]*gmsc.Profile
	subscribers map[string]subscriber
	// labSockets has the nodes by where they serve SIP and ENUM, and madeUpHosts by their address in a capture that a lab writes.
	labSockets  map[netip.AddrPort]*labfile.Node
	madeUpHosts map[netip.Addr]*labfile.Node
	// sockets names the SIP nodes that have no point code. Only the judge uses it.
	sockets *simplelru.LRU[mtp3.PointCode, netip.AddrPort]
}

type subscriber struct {
	network *labfile.Network
	state   gmsc.SubscriberState
}

func newFacts(o Options) facts {
	f := facts{profile: o.Profile, lab: o.Lab, trunkPrefix: "0"}
	if o.Lab == nil {
		return f
	}
	f.countryCode, f.trunkPrefix = o.Lab.Plan.CountryCode.String(), o.Lab.Plan.TrunkPrefix.String()
	f.nodes, f.trunks, f.subscribers = map[mtp3.PointCode]*labfile.Node{}, map[[2]mtp3.PointCode]*gmsc.Profile{}, map[string]subscriber{}
	for _, n := range o.Lab.Nodes {
		f.nodes[n.Code] = n
	}
	f.addSockets(o.Lab)
	for _, c := range o.Lab.Circuits {
		a, b := c.Between[0].Node.Code, c.Between[1].Node.Code
		f.trunks[[2]mtp3.PointCode{a, b}], f.trunks[[2]mtp3.PointCode{b, a}] = c.Profile, c.Profile
	}
	for _, network := range o.Lab.Networks {
		for _, s := range network.Subscribers {
			if !s.Number.Block {
				f.subscribers[f.number(o.Lab.Plan.International(s.Number.Digits).String(), true).digits] = subscriber{network, s.State}
			}
		}
	}
	return f
}

func (f *facts) node(pc mtp3.PointCode) *labfile.Node { return f.nodes[pc] }

func (f *facts) name(pc mtp3.PointCode) string {
	switch n := f.node(pc); {
	case n != nil:
		return n.Name
	case pc&socketCode != 0 && f.sockets != nil:
		socket, _ := f.sockets.Peek(pc)
		return socket.String()
	case f.profile.Variant == mtp3.ANSI:
		return fmt.Sprintf("PC %d-%d-%d", pc>>16, pc>>8&0xff, pc&0xff)
	}
	return fmt.Sprintf("PC %d", pc)
}

// profileOf returns the profile in which one node writes to another.
func (f *facts) profileOf(from, to mtp3.PointCode) *gmsc.Profile {
	if p := f.trunks[[2]mtp3.PointCode{from, to}]; p != nil {
		return p
	}
	if n := f.node(from); n != nil && n.Profile.Name != "" {
		return &n.Profile
	}
	return &f.profile
}

func (f *facts) networkAt(pc mtp3.PointCode) *labfile.Network {
	if n := f.node(pc); n != nil {
		return n.Network
	}
	return nil
}

// schemeAt returns the scheme that the lab gives an exchange.
func (f *facts) schemeAt(pc mtp3.PointCode) (gmsc.Scheme, bool) {
	if n := f.node(pc); n != nil && n.Can(labfile.RouteCalls) {
		return n.Exchange.Scheme, true
	}
	return 0, false
}

func (f *facts) requeries(pc mtp3.PointCode) bool {
	n := f.node(pc)
	return n != nil && n.Exchange.Requery
}

func (f *facts) isTransit(pc mtp3.PointCode) bool {
	n := f.node(pc)
	return n != nil && n.Can(labfile.RouteCalls) && n.Network == nil
}

// holds reports whether a network of the lab has dn's range.
func (f *facts) holds(network *labfile.Network, dn wireNumber) bool {
	d, err := number.Parse(dn.digits)
	if network == nil || err != nil {
		return false
	}
	plan := f.lab.Plan
	// Where a number may start with 0, that has been trimmed.
	withZero, _ := number.Parse("0" + dn.digits)
	return network.Holds(plan.FromSignificant(d)) || plan.TrunkPrefix.IsZero() && strings.Contains(dn.text, withZero.String()) && network.Holds(withZero)
}

// portedTo returns the network that the lab lists dn under, if that is not its donor.
func (f *facts) portedTo(dn wireNumber) *labfile.Network {
	if network := f.subscribers[dn.digits].network; !f.holds(network, dn) {
		return network
	}
	return nil
}

// networkOf returns the lab's network with an RN.
func (f *facts) networkOf(rn, dn wireNumber) *labfile.Network {
	if f.lab == nil {
		return nil
	}
	for _, form := range f.routings(rn, dn) {
		for _, network := range f.lab.Networks {
			if strings.TrimLeft(network.RN.String(), "0") == form {
				return network
			}
		}
	}
	return nil
}
