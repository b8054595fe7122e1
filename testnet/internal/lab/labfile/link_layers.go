package labfile

import (
	"context"

	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/m2pa"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
)

// LinkLayers are the protocols of links. The first is the default, and that of a node's own listener.
var LinkLayers = []*LinkLayer{
	{Name: "m3ua", Dissect: dissect.M3UA, Capture: capture.M3UA, Port: 2905, shares: true, keys: m3uaKeys, resolve: resolveM3UA, Open: openM3UA},
	{Name: "m2pa", Dissect: dissect.M2PA, Capture: capture.M2PA, Port: m2pa.Port, keys: m2paKeys, resolve: resolveM2PA, Open: openM2PA},
}

// LinkProtocols returns the names of the [LinkLayers].
func LinkProtocols() (names []string) {
	for _, layer := range LinkLayers {
		names = append(names, layer.Name)
	}
	return names
}

func linkLayerNamed(name string) (*LinkLayer, error) {
	i, err := suggest.Index("link protocol", name, LinkProtocols())
	return LinkLayers[i], err
}

// LinkLayer is all that the lab knows of a protocol that carries MTP3's messages.
type LinkLayer struct {
	// Name is the value of a link's "protocol".
	Name string
	// Dissect and Capture are how its messages are read and written, and Port is its listener's in a capture.
	Dissect dissect.Layer
	Capture capture.Protocol
	Port    int
	// Open attaches one end to its point as an [mtp3.Carrier], and does not wait for the peer. A listener is bound when it returns.
	Open func(*Lab, EndConfig) (End, error)

	// shares says that its links may go to an STP's one listener.
	shares bool
	// keys returns the struct that has the layer's own keys.
	keys func(*Link) any
	// resolve fills in their defaults and checks them, once every link has its nodes.
	resolve func(*Lab, *Link) error
}

// EndConfig describes a node's end of a link or, if Link is nil, its own listener.
type EndConfig struct {
	Node    *Node
	Link    *Link
	Point   *mtp3.Point
	Address transport.Address
	Pipes   *transport.Network
	// Siblings are the node's open ends of other links to the same peer.
	Siblings []End
	// Needs are the nodes that it must reach before the lab is ready.
	Needs []*Node
	// Filter may be nil. Tap is on the wire's side of the filter, which is given M3UA whatever the layer.
	Filter fault.Filter
	Tap    func(Trace)
}

// Trace is a message that passes an end's tap, in a turn. Its Data is lent.
type Trace struct {
	transport.Message
	Sent bool
	// UserData is false for the layer's own messages.
	UserData bool
	// Link is nil for a peer that the lab file does not list, which Association then tells from others.
	Link        *Link
	Association uint64
}

// End is an open end of a link. Only Availability is called in a turn.
type End interface {
	Name() string
	// Address is the one that it dials, or that it has bound.
	Address() transport.Address
	State() EndState
	WaitActive(context.Context) error
	// Availability says whether the peer has reported on a destination, and whether the end takes it as available until then.
	Availability(mtp3.PointCode) (reported, assumed bool)
	// Passive reports whether it waits for its peer to bring the link up and down, and so should close last.
	Passive() bool
	SetFaults(fault.Filter)
	Disable()
	Enable()
	Block()
	Unblock()
	Close()
}

// EndState is an end's state at one moment.
type EndState struct {
	// Role has this type because the released status does.
	Role m3ua.Role
	// Name is [Active] if it can carry traffic, and otherwise the layer's own word.
	Name              string
	Disabled, Blocked bool
	LastError         error
}

// Active is the state of an end that can carry traffic.
const Active = "active"
