// Package labfile reads and checks lab files. Its tables of node types and link layers
// also say how each is started, which happens only when package lab asks.
package labfile

import (
	"io/fs"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/edge"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
)

// Lab is a lab file. After [Load], names are resolved and defaults filled in.
type Lab struct {
	yamlfile.Source
	Version         int           `yaml:"version"`
	CountryCode     number.Digits `yaml:"country_code,required"`
	TrunkPrefix     prefix        `yaml:"trunk_prefix"`
	NumberLength    uint8         `yaml:"number_length"`
	MaxNumberLength uint8         `yaml:"max_number_length"`
	Caller          Number        `yaml:"caller"`

	ProfileName string                    `yaml:"profile"`
	Profiles    map[string]*yamlfile.Node `yaml:"profiles"`
	Scheme      gmsc.Scheme               `yaml:"scheme"`
	Timers      isup.Timers               `yaml:"timers"`

	Transport        transport.Scheme `yaml:"transport"`
	BasePort         uint16           `yaml:"base_port"`
	NetworkIndicator mtp3.Network     `yaml:"network_indicator"`

	Networks []*Network  `yaml:"networks"`
	Nodes    []*Node     `yaml:"nodes,required"`
	Links    []*Link     `yaml:"links"`
	Circuits []*Circuits `yaml:"circuits"`
	Meshes   []*Mesh     `yaml:"mesh"`

	Signalling Signalling  `yaml:"signalling"`
	SIPTrunks  []*SIPTrunk `yaml:"sip_trunks"`
	Pools      []*Pool     `yaml:"translation"`

	SpecialCode edge.Code `yaml:"special_code"`

	Faults []*fault.Rule `yaml:"faults"`

	Workers *Workers `yaml:"workers"`

	Plan    number.Plan
	Profile gmsc.Profile
	// Origin is the exchange that places calls. It is nil in a lab that has none.
	Origin *Node
	// Centre is the neutral centre. It is nil in a lab that has none.
	Centre *Node

	holders number.PrefixMap[*Network]
	listed  []number.Digits // see listsNumberIn

	root  *yamlfile.Node
	dir   string // of the file, for the paths in it
	files fs.FS  // in place of dir, for the built-in lab
}

// Variant returns the lab's variant of SS7, which all of its nodes share.
func (l *Lab) Variant() mtp3.Variant { return l.Profile.Variant }

// Network is an operator: the numbers that it holds, and the subscribers that it serves.
type Network struct {
	yamlfile.Source
	Name        string        `yaml:"name,required"`
	RN          number.Digits `yaml:"rn,required"`
	Carrier     number.Digits `yaml:"carrier"`
	MCC         number.Digits `yaml:"mcc"`
	MNC         number.Digits `yaml:"mnc"`
	RangeKeys   []rangeKeys   `yaml:"ranges"`
	Roaming     number.Digits `yaml:"roaming"`
	Subscribers []*Subscriber `yaml:"subscribers"`
	Follows     Ref           `yaml:"follows"`
	Size        int           `yaml:"size"`
	PortedShare *float64      `yaml:"ported_share"`
	Agent       Agent         `yaml:"agent"`

	// Gateways are its exchanges. HLR and MSC are nil unless it has nodes of those types.
	Gateways []*Node
	HLR, MSC *Node
	// Ranges are the prefixes that it holds, and Holes those directly inside them that other networks hold.
	Ranges []Number
	Holes  []number.Digits

	holders *number.PrefixMap[*Network] // the lab's
}

// Serving returns the node at which the network's roaming numbers end.
func (n *Network) Serving() *Node {
	if n.MSC != nil {
		return n.MSC
	}
	return n.Gateways[0]
}

// Register returns the node that answers MAP for the network, or nil if none does.
func (n *Network) Register() *Node {
	switch {
	case n.HLR != nil:
		return n.HLR
	case n.Roaming.IsZero():
		return nil
	}
	return n.Gateways[0]
}

// Subscriber is one subscriber, or a block of them.
type Subscriber struct {
	Number      Number               `yaml:"number,required,alone"`
	State       gmsc.SubscriberState `yaml:"state"`
	RingFor     time.Duration        `yaml:"ring_for"`
	HangUpAfter time.Duration        `yaml:"hang_up_after"`
}

// Circuits is a trunk group.
type Circuits struct {
	yamlfile.Source
	Between []Ref      `yaml:"between,required"`
	CICs    []CICRange `yaml:"cics,required"`
	// Reset is nil unless the file says: circuits are then reset only if an end is in another process.
	Reset       *bool  `yaml:"reset"`
	Extended    bool   `yaml:"extended_cics"`
	ProfileName string `yaml:"profile"`

	// Profile is nil unless both ends are to use it in place of their own.
	Profile *gmsc.Profile
}

// Other returns the far end from n, or nil if n is not an end.
func (c *Circuits) Other(n *Node) *Node { return other(n, c.Between[0].Node, c.Between[1].Node) }

func other(n, a, b *Node) *Node {
	switch n {
	case a:
		return b
	case b:
		return a
	}
	return nil
}

// Node returns the node with this name, or an error that suggests one.
func (l *Lab) Node(name string) (*Node, error) {
	return named("node", name, l.Nodes, func(n *Node) string { return n.Name })
}

// Network returns the network with this name, or an error that suggests one.
func (l *Lab) Network(name string) (*Network, error) {
	return named("network", name, l.Networks, func(n *Network) string { return n.Name })
}

// NetworkByRNOrName returns the network that a user means by either.
func (l *Lab) NetworkByRNOrName(text string) (*Network, error) {
	rn, err := number.Parse(text)
	if err == nil && !rn.IsZero() && l.NetworkOf(rn) != nil {
		return l.NetworkOf(rn), nil
	}
	return l.Network(text)
}

// NodeAt returns the node with a point code, or nil.
func (l *Lab) NodeAt(pc mtp3.PointCode) *Node {
	return first(l.Nodes, func(n *Node) bool { return n.Code == pc && n.HasPointCode() })
}

// Carriers returns the RN of each network that has a carrier code, by that code.
func (l *Lab) Carriers() map[number.Digits]number.Digits {
	rns := map[number.Digits]number.Digits{}
	for _, n := range l.Networks {
		if !n.Carrier.IsZero() {
			rns[n.Carrier] = n.RN
		}
	}
	return rns
}

// NetworkOf returns the network with a routing number, or nil.
func (l *Lab) NetworkOf(rn number.Digits) *Network {
	return first(l.Networks, func(n *Network) bool { return n.RN == rn })
}

func first[T any](all []*T, match func(*T) bool) *T {
	for _, v := range all {
		if match(v) {
			return v
		}
	}
	return nil
}
