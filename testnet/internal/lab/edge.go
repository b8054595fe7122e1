package lab

import (
	"math/rand/v2"
	"slices"
	"sync"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/edge"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/ris"
)

// edgeNode is the state of a PBX, a handset or a routing information server. It is used in its node's turns.
type edgeNode struct {
	// profiles are those that the node holds: a server's customers', or its own if it has no server.
	profiles  []*profile
	book      *edge.Book
	registers *edge.Registers
	handset   *edge.Handset
	// client is nil unless a server holds the node's profile.
	client    *ris.Client
	syncTimer mtp3.Timer
	// clientPorts has as keys those of a server's clients in this process.
	clientPorts sync.Map
}

// joinEdge gives an exchange its customers, and a node at the edge its router.
func (l *Lab) joinEdge(n *Node, cfg *gmsc.Config) error {
	spec, customers := n.Spec, l.Spec.Customers(n.Spec)
	if !spec.AtEdge() && len(customers) == 0 {
		return nil
	}
	part := &edge.Config{Code: l.Spec.SpecialCode, Lines: map[mtp3.PointCode]bool{}, Holder: l.holderRN}
	cfg.Edge = edge.Seal(part) //nolint:staticcheck // deprecated for other programs, not for labs
	for _, c := range customers {
		part.Lines[c.Code] = slices.ContainsFunc(spec.Exchange.HintsFrom, func(r labfile.Ref) bool { return r.Node == c })
	}
	if !spec.AtEdge() {
		return nil
	}
	uplink := spec.Edge.Exchange.Node.Code
	if spec.Can(labfile.HostHandsets) {
		part.Router = newWLAN(n, uplink)
		return nil
	}
	e, own := &n.edge, map[number.Digits]number.Digits{}
	for _, c := range spec.Edge.List {
		if !c.RN.IsZero() {
			own[c.Number.Digits] = c.RN
		}
	}
	var held *edge.Profile
	if spec.ProfileHolder() == spec {
		held = edge.NewProfile()
	}
	n.Point.Do(func() {
		e.book = edge.NewBook(n.Point, held, own)
		if spec.Can(labfile.HostMembers) {
			e.registers, cfg.Subscribers = l.newRegisters(spec)
			part.Router, part.Registers = edge.NewPBX(n.Point, uplink, e.book, e.registers), e.registers
			return
		}
		e.handset = edge.NewHandset(n.Point, uplink, e.book, edge.Policy(spec.Edge.Handset.Access))
		e.handset.Location, part.Router = locationAt(spec.Edge.Handset.At.Node), e.handset
	})
	if held == nil {
		return l.dialRIS(n)
	}
	learn := func(entry edge.Entry, announced bool) {
		e.book.Learn(entry, announced && spec.Can(labfile.HostMembers))
	}
	if err := l.holdProfile(&profile{Profile: held, of: spec, holder: n, learn: learn}); err != nil {
		return err
	}
	n.Point.Do(func() { l.scheduleSync(n) })
	return nil
}

func (l *Lab) holderRN(dn number.Digits) number.Digits {
	if net := l.Spec.Holder(dn); net != nil {
		return net.RN
	}
	return number.Digits{}
}

func locationAt(n *labfile.Node) edge.Location {
	if n == nil {
		return edge.Location{}
	}
	return edge.Location{At: n.Code, Present: true}
}

func newWLAN(n *Node, uplink mtp3.PointCode) *edge.WLAN {
	keys := &n.Spec.Edge.WLAN
	w := &edge.WLAN{Uplink: uplink, Success: keys.Success, Random: rand.New(rand.NewPCG(keys.Seed, uint64(n.Spec.Index))), Now: n.Point.Now}
	for _, h := range keys.Hours {
		w.Hours = append(w.Hours, edge.Hours{From: h.From.Duration, To: h.To.Duration, Success: h.Success})
	}
	return w
}

// memberStates says how each member of a community takes a call.
type memberStates map[number.Digits]gmsc.SubscriberState

func (m memberStates) Subscriber(dn number.Digits) (gmsc.Subscriber, bool) {
	state, member := m[dn]
	return gmsc.Subscriber{State: state}, member
}

func (l *Lab) newRegisters(pbx *labfile.Node) (*edge.Registers, memberStates) {
	var allies []mtp3.PointCode
	var members []edge.Member
	states := memberStates{}
	for _, home := range append(l.Spec.Allies(pbx), pbx) {
		if home != pbx {
			allies = append(allies, home.Code)
		}
		for _, m := range home.Edge.PBX.Members {
			members = append(members, edge.Member{DN: m.Number.Digits, Home: home.Code, Location: locationAt(m.At.Node)})
			states[m.Number.Digits] = m.State
		}
	}
	return edge.NewRegisters(pbx.Code, allies, members), states
}
