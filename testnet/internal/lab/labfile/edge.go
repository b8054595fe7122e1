package labfile

import (
	"fmt"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/edge"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/number"
)

// Edge holds the keys of a PBX, a handset or a WLAN. Only those of its type are filled.
type Edge struct {
	Uplink
	Customer
	PBX     PBX
	Handset Handset
	WLAN    WLAN

	// List is a PBX's frequent numbers or a handset's contacts, with those of its file.
	List []*Contact
}

// Uplink says where a node's calls go.
type Uplink struct {
	Exchange Ref `yaml:"exchange,required"`
}

// Customer holds the keys that a PBX and a handset share.
type Customer struct {
	Number Number `yaml:"number"`
	// RIS is the routing information server that holds its profile, if one does.
	RIS Ref `yaml:"ris"`
}

// PBX holds the keys of a PBX.
type PBX struct {
	Frequent     []*Contact `yaml:"frequent"`
	FrequentFile string     `yaml:"frequent_file"`
	Community    string     `yaml:"community"`
	Members      []*Member  `yaml:"members"`
}

// Contact is a number in a list. RN, unless empty, is what the node starts with in place of the operator's word.
type Contact struct {
	Number Number        `yaml:"number,required,alone"`
	RN     number.Digits `yaml:"rn"`
}

// Member is one of a PBX's own subscribers.
type Member struct {
	Number Number               `yaml:"number,required,alone"`
	State  gmsc.SubscriberState `yaml:"state"`
	// At is the PBX at which it starts. Its Node is nil for one that is away.
	At Ref `yaml:"at"`
}

// Handset holds the keys of a handset.
type Handset struct {
	Contacts     []*Contact    `yaml:"contacts"`
	ContactsFile string        `yaml:"contacts_file"`
	SyncEvery    time.Duration `yaml:"sync_every"`
	// At is the WLAN in which it starts, if any.
	At     Ref          `yaml:"at"`
	Access AccessPolicy `yaml:"access"`
}

// AccessPolicy has the fields of edge.Policy.
type AccessPolicy struct {
	Choice     edge.Choice   `yaml:"choice,alone"`
	Threshold  float64       `yaml:"threshold"`
	LongCall   time.Duration `yaml:"long_call"`
	Period     time.Duration `yaml:"period"`
	RetryAfter uint32        `yaml:"retry_after"`
}

// WLAN holds the keys of a WLAN.
type WLAN struct {
	Success float64  `yaml:"success"`
	Hours   []*Hours `yaml:"hours"`
	Seed    uint64   `yaml:"seed"`
}

// Hours give a WLAN another share of successes in a part of the day.
type Hours struct {
	yamlfile.Source
	From    clockTime `yaml:"from,required"`
	To      clockTime `yaml:"to,required"`
	Success float64   `yaml:"success,required"`
}

const day = 24 * time.Hour

// clockTime is written "09:30", and held as the time since midnight.
type clockTime struct{ time.Duration }

func (c *clockTime) UnmarshalText(text []byte) error {
	if string(text) == "24:00" {
		c.Duration = day
		return nil
	}
	t, err := time.Parse("15:04", string(text))
	if err != nil {
		return fmt.Errorf("%q is not a time of day from 00:00 to 24:00", text)
	}
	c.Duration = t.Sub(t.Truncate(day))
	return nil
}

func edgeKeys(n *Node) []any { return []any{&n.Common, &n.Exchange.Switch, &n.Edge.Uplink} }
func pbxKeys(n *Node) []any  { return append(edgeKeys(n), &n.Edge.Customer, &n.Edge.PBX) }

func handsetKeys(n *Node) []any {
	n.Edge.Handset.Access = AccessPolicy(edge.DefaultPolicy())
	return append(edgeKeys(n), &n.Edge.Customer, &n.Edge.Handset)
}

func wlanKeys(n *Node) []any {
	n.Edge.WLAN = WLAN{Success: 1, Seed: 1}
	return append(edgeKeys(n), &n.Edge.WLAN)
}

// AtEdge reports whether the node is a PBX, a handset or a WLAN.
func (n *Node) AtEdge() bool { return n.Can(UseUplink) }

// Operator returns the exchange that a node's calls reach the networks at: the node itself, unless it is at the edge.
func (n *Node) Operator() *Node {
	for n.AtEdge() {
		n = n.Edge.Exchange.Node
	}
	return n
}

// ownNumber returns a PBX's or a handset's calling number, if it has one.
func (n *Node) ownNumber() number.Digits { return n.Edge.Number.Digits }

// Serves returns the network whose subscribers are at the node. A PBX stands as one, under its own name.
func (n *Node) Serves() *Network {
	if n.Can(HostMembers) {
		return &Network{Name: n.Name}
	}
	return n.Network
}

// Allies returns the other PBXs of a PBX's community.
func (l *Lab) Allies(n *Node) (allies []*Node) {
	name := n.Edge.PBX.Community
	for _, o := range l.Nodes {
		if o != n && name != "" && o.Edge.PBX.Community == name {
			allies = append(allies, o)
		}
	}
	return allies
}

// Customers returns the nodes at the edge whose line goes to n.
func (l *Lab) Customers(n *Node) (customers []*Node) {
	for _, o := range l.Nodes {
		if o.Edge.Exchange.Node == n {
			customers = append(customers, o)
		}
	}
	return customers
}

// RoutingSource returns the NPDB from which the operator fills a node's list where there
// is no centre: its exchange's first, or else the lab's first. It is nil if none has its data in the lab.
func (l *Lab) RoutingSource(n *Node) *Node {
	usable := func(o *Node) bool { return o.Can(ServeNPDB) && o.DataOwner().HasData() }
	if npdb := first(append(nodesOf(n.Operator().Exchange.NPDBs), l.Nodes...), usable); npdb != nil {
		return npdb.DataOwner()
	}
	return nil
}
