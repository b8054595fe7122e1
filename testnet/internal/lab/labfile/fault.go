package labfile

import (
	"cmp"
	"fmt"

	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
)

// Site is the place of a fault.
type Site struct {
	// Node is nil if the fault names only a link.
	Node *Node
	// Ends are the nodes of the link that it names, if any. Link is nil if only SIP or DNS joins them.
	Ends [2]*Node
	Link *Link
	// Prefix starts the numbers whose data is stale.
	Prefix number.Digits
}

// OnLink reports whether the site takes in a link of its node, or the link itself.
func (s Site) OnLink(k *Link) bool { return s.Ends[0] == nil || k != nil && s.Link == k }

// Joins reports whether two nodes are the site's ends.
func (s Site) Joins(a, b *Node) bool { return s.Ends == [2]*Node{a, b} || s.Ends == [2]*Node{b, a} }

// Link returns the link with a name, such as "origin-npdb", in which the nodes may come either way round.
func (l *Lab) Link(name string) (*Link, error) {
	k, err := named("link", name, l.Links, func(k *Link) string { return k.Name })
	if err != nil {
		if k := first(l.Links, func(k *Link) bool { return k.To.Node.Name+"-"+k.From.Node.Name == name }); k != nil {
			return k, nil
		}
	}
	return k, err
}

// Site checks a fault, and finds its place.
func (l *Lab) Site(r *fault.Rule) (s Site, err error) {
	if err := r.Check(); err != nil {
		return s, err
	}
	var nodeErr, linkErr error
	if r.Node != "" {
		s.Node, nodeErr = l.Node(r.Node)
	}
	if r.Link != "" {
		linkErr = l.findEnds(r.Link, &s)
	}
	if err := cmp.Or(nodeErr, linkErr); err != nil {
		return s, err
	}
	if r.Number != "" {
		prefix := Number{written: written{Text: r.Number, Pos: r.At("number")}}
		if err := prefix.resolve(l.Plan); err != nil {
			return s, err
		}
		s.Prefix = prefix.Digits
	}
	switch {
	case s.Node != nil && s.Node.External:
		return s, fmt.Errorf("node %s is external, so portlab cannot give it a fault; put the fault on one of its links", s.Node.Name)
	case s.Node != nil && r.Link != "" && other(s.Node, s.Ends[0], s.Ends[1]) == nil:
		return s, fmt.Errorf("node %s is not an end of link %s", s.Node.Name, r.Link)
	case s.Link != nil && s.Link.Shared() && (s.Node == s.Link.To.Node || s.Link.From.Node.External):
		return s, fmt.Errorf("link %s goes to a shared listener, whose peers a fault cannot tell apart; give the link an address of its own", s.Link.Name)
	case r.Kind == fault.StaleData && !s.Node.Can(ServeNPDB):
		return s, fmt.Errorf("fault stale-data is for an NPDB, and %s is of type %s", s.Node.Name, s.Node.Type)
	case r.Kind == fault.StaleData && s.Node.Pool != nil:
		return s, fmt.Errorf("fault stale-data is for an NPDB with a database of its own, and %s is a translation server", s.Node.Name)
	}
	return s, nil
}

func (l *Lab) checkFaults() error {
	if len(l.Faults) > maxLinks {
		return l.At("faults").Errorf("a lab has at most %d faults", maxLinks)
	}
	for _, r := range l.Faults {
		site, err := l.Site(r)
		if err == nil && l.refusesIdleFaults() {
			err = l.CheckActs(r, site)
		}
		if err != nil {
			return r.Pos().Errorf("%w", err)
		}
	}
	return nil
}
