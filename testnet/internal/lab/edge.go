package lab

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/edge"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// edgeNode is the state of a PBX or a handset. It is used in its node's turns.
type edgeNode struct {
	// profile is the operator's side of book.
	profile   *edge.Profile
	book      *edge.Book
	registers *edge.Registers
	handset   *edge.Handset
	// watcher keeps profile up to date in a lab that has a centre. In any other, each synchronisation does.
	watcher   *npdbsvc.PortWatcher
	syncTimer mtp3.Timer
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
	n.Point.Do(func() {
		e.profile = edge.NewProfile()
		e.book = edge.NewBook(n.Point, e.profile, own)
		if spec.Can(labfile.HostMembers) {
			e.registers, cfg.Subscribers = l.newRegisters(spec)
			part.Router, part.Registers = edge.NewPBX(n.Point, uplink, e.book, e.registers), e.registers
			return
		}
		e.handset = edge.NewHandset(n.Point, uplink, e.book, edge.Policy(spec.Edge.Handset.Access))
		e.handset.Location, part.Router = locationAt(spec.Edge.Handset.At.Node), e.handset
	})
	return l.fillList(n, len(own))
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

// listSource returns the NPDB whose data fills a node's list, or nil if none does.
func (l *Lab) listSource(n *labfile.Node) *labfile.Node {
	if len(n.Edge.List) == 0 || l.hasCentre() {
		return nil
	}
	return l.Spec.RoutingSource(n)
}

// fillList has the operator fill a node's list, of which the file gives so many RNs itself, and keep it up to date.
func (l *Lab) fillList(n *Node, given int) error {
	list := n.Spec.Edge.List
	switch {
	case len(list) == 0:
		return nil
	case l.hasCentre():
		if err := l.watchList(n); err != nil {
			return err
		}
	case l.listSource(n.Spec) == nil && given < len(list):
		return n.Spec.Pos().Errorf("the lab has neither a centre nor an NPDB's data to fill the list from: give each number its rn, as {number: …, rn: …}")
	}
	n.Point.Do(func() {
		l.readRoutes(n)
		l.scheduleSync(n)
	})
	return nil
}

func (l *Lab) watchList(n *Node) error {
	follow, err := l.FollowConfig(n.Spec.Operator(), nil)
	if err != nil {
		return err
	}
	var numbers []number.Digits
	for _, c := range n.Spec.Edge.List {
		numbers = append(numbers, c.Number.Digits)
	}
	follow.Logger = l.logger("node", n.Spec.Name)
	n.edge.watcher, err = npdbsvc.WatchPorts(follow, numbers, func(r npdbsvc.WatchedRoute) {
		entry := edge.Entry{DN: r.DN, RN: r.RN, NextRN: r.NextRN, Effective: r.Effective.UTC()}
		n.Point.Do(func() { n.edge.book.Learn(entry, n.Spec.Can(labfile.HostMembers)) })
	})
	if err == nil {
		l.OnClose(n.edge.watcher.Close)
	}
	return err
}

// readRoutes brings a node's profile up to its NPDB's data, if that is its source. It is called in a turn.
func (l *Lab) readRoutes(n *Node) {
	db := l.databases[l.listSource(n.Spec)]
	if db == nil {
		return
	}
	view := db.View()
	for _, c := range n.Spec.Edge.List {
		dn := c.Number.Digits
		rn, ported := view.Route(dn)
		if !ported {
			rn = l.holderRN(dn)
		}
		n.edge.book.Learn(edge.Entry{DN: dn, RN: rn}, false)
	}
}

func (l *Lab) scheduleSync(n *Node) {
	if every := n.Spec.Edge.Handset.SyncEvery; every > 0 {
		n.Point.Start(&n.edge.syncTimer, every, mtp3.TimerFunc(func() {
			l.readRoutes(n)
			n.edge.book.Sync()
			l.scheduleSync(n)
		}))
	}
}

// edgeReady fails while a list has yet to come from the centre.
func (l *Lab) edgeReady() error {
	for _, n := range l.Nodes {
		if w := n.edge.watcher; w != nil {
			if s := w.Status(); s.Position.History == 0 {
				return fmt.Errorf("%s has no routes for its list from the centre yet: %s", n.Spec.Name, s.Fault)
			}
		}
	}
	return nil
}
