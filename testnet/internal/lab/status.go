package lab

import (
	"encoding/json"
	"maps"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc"
)

// NodeStatus is a node's state at one moment.
type NodeStatus struct {
	Name string `json:"name"`
	Type string `json:"type"`
	// PointCode is nil for a node that has none, such as one that speaks only SIP.
	PointCode *mtp3.PointCode `json:"point_code,omitempty"`
	// Calls and Dialogues are those in progress.
	Calls     int                `json:"calls"`
	Dialogues int                `json:"dialogues"`
	Links     []LinkStatus       `json:"links"`
	Trunks    []TrunkStatus      `json:"trunks"`
	Counters  map[string]uint64  `json:"counters"`
	Gauges    map[string]float64 `json:"gauges,omitempty"`
	// ENUM is the address at which an NPDB serves it.
	ENUM string `json:"enum,omitempty"`
	// SIP is the address at which an exchange takes it.
	SIP string `json:"sip,omitempty"`
	// API is the root of a centre's HTTP API.
	API string `json:"api,omitempty"`
	// Feed is how a local, or the list of a PBX or a handset, follows the centre.
	Feed *npdbsvc.FeedStatus `json:"feed,omitempty"`
}

// LinkStatus is the state of one end of a link.
type LinkStatus struct {
	Name string    `json:"name"`
	Peer string    `json:"peer,omitempty"`
	Role m3ua.Role `json:"role"`
	// Protocol is m3ua or m2pa. Only an M3UA link has a Role, and only an M2PA link an SLC.
	Protocol string    `json:"protocol"`
	SLC      *mtp3.SLC `json:"slc,omitempty"`
	Listens  bool      `json:"listens"`
	Address  string    `json:"address"`
	State    string    `json:"state"`
	// Disabled and Blocked are set by the operator.
	Disabled  bool   `json:"disabled"`
	Blocked   bool   `json:"blocked"`
	LastError string `json:"last_error,omitempty"`
}

// MarshalJSON leaves out the role of a link that has none.
func (s LinkStatus) MarshalJSON() ([]byte, error) {
	type fields LinkStatus
	if s.SLC == nil {
		return json.Marshal(fields(s))
	}
	return json.Marshal(struct {
		fields
		Role string `json:"role,omitempty"`
	}{fields: fields(s)})
}

// TrunkStatus counts the circuits to one neighbour.
type TrunkStatus struct {
	To string `json:"to"`
	isup.TrunkStatus
}

// Status returns the state of each node in this process.
func (l *Lab) Status() []NodeStatus {
	all := make([]NodeStatus, len(l.Nodes))
	for i, n := range l.Nodes {
		s := NodeStatus{Name: n.Spec.Name, Type: n.Spec.Type.String(), Links: []LinkStatus{}, Trunks: []TrunkStatus{}, Gauges: map[string]float64{}}
		if n.Spec.Has("point_code") {
			s.PointCode = new(n.Spec.Code)
		}
		for _, link := range n.Links {
			s.Links = append(s.Links, link.status())
		}
		n.Point.Do(func() {
			s.Counters, s.Dialogues = n.Point.Counters(), n.Queries.Dialogues()
			if n.Exchange == nil {
				return
			}
			s.Calls = n.Exchange.Active()
			for _, t := range n.Exchange.ISUP().Trunks() {
				s.Trunks = append(s.Trunks, TrunkStatus{l.Spec.NodeAt(t.Peer).Name, t})
			}
		})
		for name, read := range n.gauges {
			s.Gauges[name] = read()
		}
		if n.counters != nil {
			maps.Copy(s.Counters, n.counters())
		}
		s.API, s.Feed = l.centreURL(n), l.feedStatus(n.Spec)
		if n.SIP.IsValid() {
			s.SIP = n.SIP.String()
		}
		if n.ENUM != nil {
			s.ENUM = n.ENUM.Addr().String()
			maps.Copy(s.Counters, n.ENUM.Counters())
		}
		all[i] = s
	}
	return all
}

func (link *Link) status() LinkStatus {
	now, address := link.State(), link.Address()
	address.Scheme = address.Scheme.Resolve()
	s := LinkStatus{
		Name: link.Name(), Role: now.Role, Address: address.String(), State: now.Name, Disabled: now.Disabled, Blocked: now.Blocked,
		Listens: link.Spec == nil || link.Spec.To.Node == link.node.Spec,
	}
	s.Protocol = link.layer.Name
	if link.Spec != nil && link.Spec.IsM2PA() {
		s.SLC = new(link.Spec.SLC)
	}
	if link.Peer != nil {
		s.Peer = link.Peer.Name
	}
	if now.LastError != nil {
		s.LastError = now.LastError.Error()
	}
	return s
}
