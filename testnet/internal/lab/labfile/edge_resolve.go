package labfile

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/internal/edge"
	"github.com/portlab-ss7/portlab/internal/numberlist"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/number"
)

func resolvePBX(l *Lab, n *Node) error {
	p := &n.Edge.PBX
	return cmp.Or(l.resolveCustomer(n, RouteCalls), l.resolveList(n, p.Frequent, "frequent_file", p.FrequentFile))
}

func resolveHandset(l *Lab, n *Node) error {
	h := &n.Edge.Handset
	return cmp.Or(l.resolveCustomer(n, RouteCalls), l.resolveList(n, h.Contacts, "contacts_file", h.ContactsFile), l.checkHandset(n))
}

func resolveWLAN(l *Lab, n *Node) error {
	return cmp.Or(l.resolveCustomer(n, RouteCalls|HostMembers), checkWLAN(n))
}

// resolveCustomer resolves a node's own number, and its exchange, which must have one of the abilities.
func (l *Lab) resolveCustomer(n *Node, uplink Ability) error {
	if err := n.Edge.Exchange.resolve(l, uplink); err != nil {
		return err
	}
	if n.Has("network") {
		return n.At("network").Errorf("a %s is in no network: it is a customer of its exchange's", n.Type)
	}
	if err := l.resolveProfileHolder(n); err != nil {
		return err
	}
	if !n.Has("number") {
		return nil
	}
	return l.resolveCallable(&n.Edge.Number)
}

// resolveCallable resolves a number that can be called.
func (l *Lab) resolveCallable(n *Number) error {
	if n.Digits.IsZero() {
		if err := n.resolve(l.Plan); err != nil {
			return err
		}
	}
	switch {
	case n.Block:
		return n.Pos.Errorf("%s is a block, and a single number belongs here", n.Text)
	case n.Digits.Len() < int(l.NumberLength):
		return n.Pos.Errorf("number %s is shorter than number_length, %d", n.Digits, l.NumberLength)
	}
	return nil
}

// resolveList joins a node's numbers to those of its file. A file may repeat a number, as a list of calls does.
func (l *Lab) resolveList(n *Node, listed []*Contact, fileKey, file string) error {
	lines := map[number.Digits]int{}
	for _, c := range listed {
		if err := l.resolveCallable(&c.Number); err != nil {
			return err
		}
		if line, twice := lines[c.Number.Digits]; twice {
			return c.Number.Pos.Errorf("number %s is already in the list of %s (line %d)", c.Number.Text, n.Name, line)
		}
		if c.RN.Len() > number.MaxNumber {
			return checkRN(c.RN, c.Number.Pos)
		}
		lines[c.Number.Digits] = c.Number.Pos.Line
	}
	n.Edge.List = slices.Clone(listed)
	if n.Has(fileKey) {
		err := numberlist.ReadFile(l.Path(file), l.Plan, func(dn number.Digits, line int) error {
			at := yamlfile.Pos{File: l.Path(file), Line: line}
			if _, twice := lines[dn]; twice {
				return nil
			}
			c := &Contact{Number: Number{written: written{Pos: at}, Digits: dn}}
			lines[dn] = at.Line
			n.Edge.List = append(n.Edge.List, c)
			if len(lines) > edge.MaxEntries {
				return listTooLong(at)
			}
			return l.resolveCallable(&c.Number)
		})
		if err != nil {
			return n.At(fileKey).Errorf("%s: %w", fileKey, err)
		}
	}
	if len(lines) > edge.MaxEntries {
		return listTooLong(n.Pos())
	}
	return nil
}

func listTooLong(at yamlfile.Pos) error {
	return at.Errorf("a list has at most %d numbers", edge.MaxEntries)
}

func (l *Lab) checkHandset(n *Node) error {
	const leastSync = 10 * time.Millisecond
	h := &n.Edge.Handset
	switch {
	case h.Access.Threshold < 0 || h.Access.Threshold > 1:
		return n.At("access").Errorf("threshold is a share from 0 to 1")
	case h.Access.Period < time.Minute || h.Access.Period > day:
		return n.At("access").Errorf("period is from 1m to 24h")
	case h.SyncEvery != 0 && h.SyncEvery < leastSync:
		return n.At("sync_every").Errorf("sync_every is at least %s, or 0s for never", leastSync)
	case isAway(&h.At):
		return nil
	}
	return h.At.resolve(l, HostHandsets)
}

func isAway(at *Ref) bool { return strings.EqualFold(at.Text, "away") }

func checkWLAN(n *Node) error {
	w := &n.Edge.WLAN
	if w.Success < 0 || w.Success > 1 {
		return n.At("success").Errorf("success is a share from 0 to 1")
	}
	for _, h := range w.Hours {
		switch {
		case h.Success < 0 || h.Success > 1:
			return h.At("success").Errorf("success is a share from 0 to 1")
		case h.From == h.To:
			return h.Pos().Errorf("the hours start and end at the same time; the whole day is 00:00 to 24:00")
		}
	}
	return nil
}

func (l *Lab) resolveMembers(n *Node) error {
	if len(n.Edge.PBX.Members) == 0 {
		return nil
	}
	allies, homes := l.Allies(n), map[number.Digits]*Node{}
	for _, ally := range allies {
		for _, m := range ally.Edge.PBX.Members {
			homes[m.Number.Digits] = ally // a later ally's are still empty, and it checks them itself
		}
	}
	for _, m := range n.Edge.PBX.Members {
		if err := l.resolveCallable(&m.Number); err != nil {
			return err
		}
		if home := homes[m.Number.Digits]; home != nil {
			return m.Number.Pos.Errorf("%s is already a member of %s, and has one home in a community", m.Number.Text, home.Name)
		}
		homes[m.Number.Digits] = n
		if isAway(&m.At) {
			continue
		}
		if err := m.At.resolve(l, HostMembers); err != nil {
			return err
		}
		m.At.Node = cmp.Or(m.At.Node, n)
		if m.At.Node != n && !slices.Contains(allies, m.At.Node) {
			return m.At.Pos.Errorf("%s cannot be at %s, which is not in a community with %s", m.Number.Text, m.At.Node.Name, n.Name)
		}
	}
	return nil
}

// bySIP returns the nodes that n needs SIP to, but for its exchange.
func (l *Lab) bySIP(n *Node) []*Node {
	peers := l.Allies(n)
	for _, o := range l.Nodes {
		if n.Can(Roam) && o.Can(HostHandsets) || n.Can(HostHandsets) && o.Can(Roam) {
			peers = append(peers, o)
		}
	}
	return peers
}

// connectEdge gives a node a SIP trunk to each neighbour that the file gives it no trunk to.
func (l *Lab) connectEdge(n *Node) error {
	if !n.AtEdge() {
		return nil
	}
	uplink, peers, have := n.Edge.Exchange.Node, l.bySIP(n), l.trunked(n)
	for _, peer := range have {
		switch {
		case peer == uplink || peer.Edge.Exchange.Node == n:
		case !slices.Contains(peers, peer):
			return n.Pos().Errorf("%s has a trunk to %s, which it would never use: its exchange is %s", n.Name, peer.Name, uplink.Name)
		case l.HaveCircuits(n, peer):
			return n.Pos().Errorf("%s and %s speak SIP to each other, so they cannot have circuits", n.Name, peer.Name)
		}
	}
	for _, peer := range append(peers, uplink) {
		if !slices.Contains(have, peer) {
			t := &SIPTrunk{Source: n.Source, Between: []Ref{{Node: n}, {Node: peer}}}
			t.Transport.TCP = l.Transport == transport.TCP
			l.SIPTrunks = append(l.SIPTrunks, t)
		}
	}
	if len(l.SIPTrunks) > maxLinks {
		return n.Pos().Errorf("a lab has at most %d SIP trunks, with those between allied PBXs and from each handset to each WLAN", maxLinks)
	}
	return nil
}

func (l *Lab) resolvePermissions(n *Node) error {
	for _, r := range pointers(n.Exchange.HintsFrom) {
		if err := r.resolve(l, UseUplink); err != nil {
			return err
		}
		if uplink := r.Node.Edge.Exchange.Node; uplink != n {
			return r.Pos.Errorf("%s cannot take hints from %s, whose exchange is %s", n.Name, r.Node.Name, uplink.Name)
		}
	}
	return nil
}
