package labfile

import (
	"slices"

	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// Type is a kind of node: the index of its row in nodeTypes.
type Type uint8

// The types that have a name in Go. A new one needs none, since code asks what a node [Node.Can] do.
const (
	TypeExchange Type = iota
	TypeNPDB
	TypeSTP
	TypeHLR
	TypeMSC
	TypeCentre
)

// Ability is a set of things that a type of node can do. The lab gives a node the parts that these call for.
type Ability uint16

// The abilities.
const (
	SwitchCalls  Ability = 1 << iota // it has trunks and call control
	RouteCalls                       // it has a scheme and routes, and carries others' calls
	PlaceCalls                       // calls can start at it
	UseUplink                        // it is at the edge: a customer of an exchange
	HostMembers                      // it has subscribers of its own, and is in a community
	HostHandsets                     // handsets may call through it
	Roam                             // it comes to and leaves the nodes that host handsets
	Transfer                         // it relays messages, and translates global titles
	ServeNPDB                        // it answers portability queries
	RunPorting                       // it takes porting orders, and is no signalling point
	ServeRoutes                      // it holds the profiles of PBXs and handsets, and is no signalling point
)

// nodeType is all that the lab knows of a kind of node. Each function but keys may be nil.
type nodeType struct {
	name, summary string
	can           Ability
	// keys sets the type's defaults, and returns the structs whose keys it takes.
	keys func(*Node) []any
	// place returns where a network keeps its one node of the type, which then needs a network.
	place func(*Network) **Node
	// resolve checks the type's own keys, once nodes, links and trunks are resolved.
	resolve func(*Lab, *Node) error
	// start starts the node's services, before any exchange is built or link opened.
	start func(Host) error
}

// nodeTypes is filled by init, because its functions refer back to it.
var nodeTypes []nodeType

func init() {
	nodeTypes = []nodeType{
		TypeExchange: {name: "exchange", summary: "a gateway or transit exchange", can: SwitchCalls | RouteCalls | PlaceCalls, keys: exchangeKeys, start: startHLR},
		TypeNPDB:     {name: "npdb", summary: "a number portability database", can: ServeNPDB, keys: npdbKeys, resolve: resolveNPDB, start: startNPDB},
		TypeSTP:      {name: "stp", summary: "a signalling transfer point", can: Transfer, keys: portingSTPKeys, resolve: resolveSTP},
		TypeHLR:      {name: "hlr", summary: "a network's home location register", keys: hlrKeys, place: hlrPlace, start: startHLR},
		TypeMSC:      {name: "msc", summary: "the switch at which a network's roaming numbers end", can: SwitchCalls, keys: mscKeys, place: mscPlace},
		TypeCentre:   {name: "centre", summary: "the neutral centre for [porting orders](porting.md)", can: RunPorting, keys: centreKeys},
		{name: "pbx", summary: "a [PBX](edge.md), which keeps the routes of its frequent numbers", can: atEdge | PlaceCalls | HostMembers, keys: pbxKeys, resolve: resolvePBX},
		{name: "handset", summary: "a [handset](edge.md), which keeps the routes of its contacts", can: atEdge | PlaceCalls | Roam, keys: handsetKeys, resolve: resolveHandset},
		{name: "wlan", summary: "a [WLAN](edge.md), through which handsets may call", can: atEdge | HostHandsets, keys: wlanKeys, resolve: resolveWLAN},
		{name: "freephone", summary: "a network's [freephone service](freephone.md)", keys: freephoneKeys, resolve: resolveFreephone, start: startFreephone},
		{name: "ris", summary: "a [routing information server](edge.md#the-routing-information-server) for PBXs and handsets", can: ServeRoutes, keys: routesKeys, resolve: resolveRIS, start: startRIS},
	}
}

const atEdge = SwitchCalls | UseUplink

// HasPointCode reports whether the node is a signalling point.
func (n *Node) HasPointCode() bool { return !n.Can(RunPorting | ServeRoutes) }

func (t Type) String() string { return nodeTypes[t].name }

// UnmarshalText implements encoding.TextUnmarshaler.
func (t *Type) UnmarshalText(text []byte) error {
	var names []string
	for _, row := range nodeTypes {
		names = append(names, row.name)
	}
	i, err := suggest.Index("node type", string(text), names)
	*t = Type(i)
	return err
}

// Can reports whether the node's type has any of the abilities.
func (n *Node) Can(a Ability) bool { return nodeTypes[n.Type].can&a != 0 }

// firstType returns the first type that has any of the abilities.
func (a Ability) firstType() Type {
	return Type(slices.IndexFunc(nodeTypes, func(row nodeType) bool { return row.can&a != 0 }))
}

// Host is what a running lab lends a node's type. What is attached to Point is used in its turns.
type Host struct {
	Lab     *Lab
	Node    *Node
	Point   *mtp3.Point
	SCCP    *sccp.Node
	Queries *npdbsvc.Node
	// Gauges, like Point's counters, appear in the node's status and metrics.
	Gauges  map[string]func() float64
	OnClose func(func())
	// ServeNPDB and ServeHLR answer from the lab's own data. The second does nothing unless the node is its network's register.
	ServeNPDB, ServeHLR func() error
	// ServeRoutes serves the profiles of the PBXs and handsets that name the node.
	ServeRoutes func() error
}

// Start starts the services of the node's type.
func (h Host) Start() error {
	start := nodeTypes[h.Node.Type].start
	if start == nil {
		return nil
	}
	return start(h)
}
