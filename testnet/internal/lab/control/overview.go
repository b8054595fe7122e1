package control

import (
	"cmp"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// maxExamples is how many of a network's subscribers the overview lists.
const maxExamples = 10

// overview is the whole lab, with its nodes in other processes and its devices.
type overview struct {
	Name string `json:"name"`
	// Started tells one run from the next, whose calls, faults and orders are numbered afresh.
	Started time.Time `json:"started"`
	// Origin is the node that places calls unless another is named.
	Origin   string            `json:"origin,omitempty"`
	Health   health            `json:"health"`
	Networks []overviewNetwork `json:"networks"`
	Nodes    []overviewNode    `json:"nodes"`
	Links    []overviewLink    `json:"links"`
}

type overviewNetwork struct {
	Name string `json:"name"`
	RN   string `json:"rn"`
	// Subscribers are the first of those that the lab file lists.
	Subscribers []string `json:"subscribers"`
}

type overviewNode struct {
	Name      string          `json:"name"`
	Type      string          `json:"type"`
	PointCode *mtp3.PointCode `json:"point_code,omitempty"`
	Network   string          `json:"network,omitempty"`
	Scheme    string          `json:"scheme,omitempty"`
	// Here says that it runs in this process, and External that it is the user's device.
	Here        bool `json:"here"`
	External    bool `json:"external"`
	PlacesCalls bool `json:"places_calls"`
}

// linkState is the state of a link as a whole.
type linkState string

const (
	linkUp   linkState = "up"
	linkDown linkState = "down"
	// linkUnknown is for a link with no end of its own in this process, and for SIP and DNS, which keep no link up.
	linkUnknown linkState = "unknown"
)

type overviewLink struct {
	Name     string    `json:"name"`
	From     string    `json:"from"`
	To       string    `json:"to"`
	Protocol string    `json:"protocol"`
	State    linkState `json:"state"`
	// Detail says why it is down.
	Detail string `json:"detail,omitempty"`
	// Ends are the nodes at which it can be taken down, and DisabledAt those at which it has been.
	Ends       []string `json:"ends"`
	DisabledAt []string `json:"disabled_at"`
	// Messages counts those of calls and queries since the lab started.
	Messages uint64 `json:"messages"`
}

func (a api) overview(w http.ResponseWriter, _ *http.Request) {
	spec := a.lab.Spec
	o := overview{Name: filepath.Base(spec.Pos().File), Started: a.started, Health: a.readiness(), Networks: []overviewNetwork{}, Links: a.links()}
	if spec.Origin != nil {
		o.Origin = spec.Origin.Name
	}
	for _, net := range spec.Networks {
		o.Networks = append(o.Networks, describeNetwork(net))
	}
	for _, n := range spec.Nodes {
		if !n.IsPool() {
			o.Nodes = append(o.Nodes, a.describeNode(n))
		}
	}
	httpguard.JSON(w, http.StatusOK, o)
}

func describeNetwork(net *labfile.Network) overviewNetwork {
	described := overviewNetwork{Name: net.Name, RN: net.RN.String(), Subscribers: []string{}}
	for _, s := range net.Subscribers {
		if !s.Number.Block && len(described.Subscribers) < maxExamples {
			described.Subscribers = append(described.Subscribers, s.Number.Digits.String())
		}
	}
	return described
}

func (a api) describeNode(n *labfile.Node) overviewNode {
	here := a.lab.Local(n) != nil
	described := overviewNode{Name: n.Name, Type: n.Type.String(), Here: here, External: n.External, PlacesCalls: here && n.Can(labfile.PlaceCalls)}
	if n.Has("point_code") {
		described.PointCode = new(n.Code)
	}
	if n.Network != nil {
		described.Network = n.Network.Name
	}
	if n.Can(labfile.RouteCalls) && !n.External {
		described.Scheme = n.Exchange.Scheme.String()
	}
	return described
}

// links returns the lab file's links and SIP trunks, the locals' feeds, and whatever else has carried a message.
func (a api) links() []overviewLink {
	spec := a.lab.Spec
	links := make([]overviewLink, len(spec.Links))
	for i, k := range spec.Links {
		links[i] = a.describeLink(k)
	}
	between := func(x, y *labfile.Node, protocol string) int {
		i := slices.IndexFunc(links, func(k overviewLink) bool {
			return k.Protocol == protocol && (k.From == x.Name && k.To == y.Name || k.From == y.Name && k.To == x.Name)
		})
		if i >= 0 {
			return i
		}
		links = append(links, newLink(x.Name+"-"+y.Name, x, y, protocol))
		return len(links) - 1
	}
	for _, t := range spec.SIPTrunks {
		between(t.Between[0].Node, t.Between[1].Node, "sip")
	}
	for _, n := range spec.Nodes {
		if n.IsLocal() {
			between(spec.Centre, n, "feed")
		}
	}
	carried := a.lab.Carried()
	carried = slices.DeleteFunc(carried, func(c lab.Carried) bool { return c.Peer == nil || c.Messages == 0 })
	slices.SortFunc(carried, func(x, y lab.Carried) int { return cmp.Or(x.At.Index-y.At.Index, x.Peer.Index-y.Peer.Index) })
	for _, c := range carried {
		if c.Link != nil {
			links[c.Link.Index].Messages += c.Messages
			continue
		}
		i := between(c.At, c.Peer, strings.ToLower(c.Protocol.String()))
		links[i].Messages += c.Messages
	}
	return links
}

func newLink(name string, from, to *labfile.Node, protocol string) overviewLink {
	return overviewLink{Name: name, From: from.Name, To: to.Name, Protocol: protocol, State: linkUnknown, Ends: []string{}, DisabledAt: []string{}}
}

func (a api) describeLink(k *labfile.Link) overviewLink {
	described := newLink(k.Name, k.From.Node, k.To.Node, k.Layer.Name)
	for _, end := range []*labfile.Node{k.From.Node, k.To.Node} {
		n := a.lab.Local(end)
		if n == nil {
			continue
		}
		for _, link := range n.Links {
			if link.Spec == k {
				described.addEnd(end.Name, link.State())
			}
		}
	}
	return described
}

func (k *overviewLink) addEnd(node string, now labfile.EndState) {
	k.Ends = append(k.Ends, node)
	switch {
	case now.Disabled:
		k.DisabledAt = append(k.DisabledAt, node)
		k.State, k.Detail = linkDown, "taken down at "+node
	case k.State == linkDown:
	case now.Name == labfile.Active:
		k.State = linkUp
	case now.Blocked:
		k.State, k.Detail = linkDown, "blocked at "+node
	case now.LastError != nil:
		k.State, k.Detail = linkDown, now.Name+" at "+node+": "+now.LastError.Error()
	default:
		k.State, k.Detail = linkDown, now.Name+" at "+node
	}
}
