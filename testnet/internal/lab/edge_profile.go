package lab

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/internal/edge"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// profile is the operator's side of a PBX's or a handset's list. It is used in its holder's turns.
type profile struct {
	*edge.Profile
	of     *labfile.Node
	holder *Node
	// learn records a number's route. announced says that it came from the centre.
	learn func(e edge.Entry, announced bool)
	// watcher keeps it up to date in a lab that has a centre. In any other, each synchronisation does.
	watcher *npdbsvc.PortWatcher
}

// listSource returns the NPDB whose data fills a node's list, or nil if none does.
func (l *Lab) listSource(n *labfile.Node) *labfile.Node {
	if len(n.Edge.List) == 0 || l.hasCentre() {
		return nil
	}
	return l.Spec.RoutingSource(n)
}

// holdProfile has the operator fill a profile, and keep it up to date.
func (l *Lab) holdProfile(p *profile) error {
	p.holder.edge.profiles = append(p.holder.edge.profiles, p)
	list := p.of.Edge.List
	switch {
	case len(list) == 0:
		return nil
	case l.hasCentre():
		return l.watchList(p)
	case l.listSource(p.of) == nil && slices.ContainsFunc(list, func(c *labfile.Contact) bool { return c.RN.IsZero() }):
		return p.of.Pos().Errorf("the lab has neither a centre nor an NPDB's data to fill the list from: give each number its rn, as {number: …, rn: …}")
	}
	p.holder.Point.Do(func() { l.readRoutes(p) })
	return nil
}

func (l *Lab) watchList(p *profile) error {
	follow, err := l.FollowConfig(p.of.Operator(), nil)
	if err != nil {
		return err
	}
	var numbers []number.Digits
	for _, c := range p.of.Edge.List {
		numbers = append(numbers, c.Number.Digits)
	}
	follow.Logger = l.logger("node", p.holder.Spec.Name)
	p.watcher, err = npdbsvc.WatchPorts(follow, numbers, func(r npdbsvc.WatchedRoute) {
		entry := edge.Entry{DN: r.DN, RN: r.RN, NextRN: r.NextRN, Effective: r.Effective.UTC()}
		p.holder.Point.Do(func() { p.learn(entry, true) })
	})
	if err == nil {
		l.OnClose(p.watcher.Close)
	}
	return err
}

// readRoutes brings a profile up to its NPDB's data, if that is its source. It is called in a turn.
func (l *Lab) readRoutes(p *profile) {
	db := l.databases[l.listSource(p.of)]
	if db == nil {
		return
	}
	view := db.View()
	for _, c := range p.of.Edge.List {
		dn := c.Number.Digits
		rn, ported := view.Route(dn)
		if !ported {
			rn = l.holderRN(dn)
		}
		p.learn(edge.Entry{DN: dn, RN: rn}, false)
	}
}

// refresh brings a profile up to its source.
func (l *Lab) refresh(ctx context.Context, p *profile) error {
	if p.watcher == nil {
		p.holder.Point.Do(func() { l.readRoutes(p) })
		return nil
	}
	if err := p.watcher.Sync(ctx); err != nil {
		return peerError{fmt.Errorf("the list of %s cannot be brought up to the centre: %w", p.of.Name, err)}
	}
	return nil
}

// profileOf returns the profile of a PBX or a handset, if its holder runs in this process.
func (l *Lab) profileOf(customer *labfile.Node) (*profile, error) {
	if customer.ProfileHolder() == nil {
		return nil, errNoList(customer)
	}
	holder := l.Local(customer.ProfileHolder())
	if holder == nil {
		return nil, fmt.Errorf("the profile of %s is at %s, which does not run in this process", customer.Name, customer.ProfileHolder().Name)
	}
	return holder.edge.profiles[slices.IndexFunc(holder.edge.profiles, func(p *profile) bool { return p.of == customer })], nil
}

// Profile returns what has changed in the operator's profile for a node since a stamp. The node is not told.
func (l *Lab) Profile(ctx context.Context, customer *labfile.Node, since time.Time) (c edge.Changes, err error) {
	p, err := l.profileOf(customer)
	if err == nil {
		err = l.refresh(ctx, p)
	}
	if err == nil {
		p.holder.Point.Do(func() { c = p.Since(since) })
	}
	return c, err
}

// feedStatus returns that of the profile which is furthest out of date, or nil if none follows the centre.
func (e *edgeNode) feedStatus() (worst *npdbsvc.FeedStatus) {
	for _, p := range e.profiles {
		if p.watcher == nil {
			continue
		}
		s := p.watcher.Status()
		if worst == nil || s.Stale && !worst.Stale || s.Stale == worst.Stale && s.Age > worst.Age {
			worst = &s
		}
	}
	return worst
}

// unsubscribed fails while a PBX has lost the subscription by which its server tells it of changes.
func (n *Node) unsubscribed() error {
	if c := n.edge.client; c != nil && c.Lost() != nil {
		return fmt.Errorf("%s is stale: it has no subscription at %s: %w", n.Spec.Name, n.Spec.ProfileHolder().Name, c.Lost())
	}
	return nil
}

// edgeReady fails while a list has yet to come from the centre, or from its server.
func (l *Lab) edgeReady() error {
	for _, n := range l.Nodes {
		for _, p := range n.edge.profiles {
			if p.watcher == nil {
				continue
			}
			if s := p.watcher.Status(); s.Position.History == 0 {
				return fmt.Errorf("%s has no routes for its list from the centre yet: %s", p.of.Name, s.Fault)
			}
		}
	}
	return l.firstError(func(n *Node) error {
		if c := n.edge.client; c != nil && c.Unfilled() != nil {
			return fmt.Errorf("%s has no routes for its list from %s yet: %w", n.Spec.Name, n.Spec.ProfileHolder().Name, c.Unfilled())
		}
		return nil
	})
}
