package labfile

import (
	"maps"
	"slices"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
)

// resolveExchange settles an exchange's settings, and refuses the combinations that cannot work.
func (l *Lab) resolveExchange(n *Node, o Overrides) error {
	if !n.Switches() {
		return nil
	}
	x := &n.Exchange
	timers := isup.Timers{}
	maps.Copy(timers, l.Timers)
	maps.Copy(timers, x.Timers)
	x.Timers = timers
	l.settleQueryForm(n)
	if !n.Can(RouteCalls) {
		x.Scheme = gmsc.NoQuery
		return nil
	}
	chosenAt, err := l.chooseScheme(n, o)
	if err != nil {
		return err
	}
	if err := l.checkSIPScheme(n, chosenAt); err != nil {
		return err
	}
	if l.originates(n) && o.Via != "" {
		x.Scheme, x.NPDBs = gmsc.NoQuery, nil
	}
	if err := l.resolveRoutes(n); err != nil {
		return err
	}
	if err := l.resolveNPDBs(pointers(x.NPDBs)...); err != nil {
		return err
	}
	if n.External {
		return nil
	}
	if err := l.checkQueries(n); err != nil {
		return err
	}
	return l.checkScheme(n, chosenAt)
}

func (l *Lab) resolveRoutes(n *Node) error {
	x := &n.Exchange
	next := append(pointers(x.DefaultRoute), &x.Via)
	for _, r := range x.Routes {
		if r.Has("rn") == r.Has("range") || r.Has("rn") && r.RN.IsZero() || len(r.To) == 0 {
			return r.Pos().Errorf("a route has either an rn or a range, and one or more exchanges to go to")
		}
		if r.Has("range") {
			span, err := l.parseRange(r.Range)
			if err != nil {
				return err
			}
			r.prefixes = slices.Collect(span.Prefixes())
		}
		next = append(next, pointers(r.To)...)
	}
	if err := resolveAll(l, next, RouteCalls); err != nil {
		return err
	}
	for _, r := range next {
		if r.Node != nil && !slices.Contains(l.trunked(n), r.Node) {
			return r.Pos.Errorf("%s cannot route calls to %s: there are no circuits between them", n.Name, r.Node.Name)
		}
	}
	return nil
}

func (l *Lab) checkQueries(n *Node) error {
	net := n.Network
	if net != nil && net.HLR != nil && !l.Signals(n, net.HLR) {
		return n.Pos().Errorf("%s has no link to %s, its network's HLR, direct or through STPs", n.Name, net.HLR.Name)
	}
	q := &n.Exchange.Query
	if err := q.Protocol.CheckVersions(q.Versions); err != nil {
		return q.At("versions").Errorf("%w", err)
	}
	for _, r := range n.Exchange.NPDBs {
		for _, npdb := range r.Node.answering() {
			switch {
			case q.Protocol.Transport() == query.TCAP && !l.Signals(n, npdb):
				return r.Pos.Errorf("%s has no link to %s, direct or through STPs", n.Name, npdb.Name)
			case q.Protocol.Transport() == query.DNS && npdb.External && npdb.Database.ENUM.Address == "":
				return npdb.Pos().Errorf("%s asks %s by ENUM, so that node needs an enum address", n.Name, npdb.Name)
			case q.Protocol.Transport() == query.Redirect && npdb.External && npdb.Database.Dip.Address == "":
				return npdb.Pos().Errorf("%s asks %s by SIP, so that node needs a sip address", n.Name, npdb.Name)
			}
		}
	}
	return nil
}

func (l *Lab) checkScheme(n *Node, at yamlfile.Pos) error {
	x := &n.Exchange
	if err := n.Profile.Supports(x.Scheme); err != nil {
		return at.Errorf("%w", err)
	}
	holdsRanges := n.Network != nil && len(n.Network.Ranges) > 0
	traits := x.Scheme.Traits()
	// Under QoR a donor needs no NPDB, and an exchange behind a transit leaves that to it.
	getsReleases := n == l.Origin && x.Via.Node == nil
	needsNPDB := traits.NPDB == gmsc.NPDBAlways || traits.NPDB == gmsc.NPDBAfterRelease && getsReleases || traits.NPDB == gmsc.NPDBAsDonor && holdsRanges
	switch {
	case needsNPDB && len(x.NPDBs) == 0:
		return n.Pos().Errorf("%s uses scheme %s, which queries, but has no npdb; give it one, or scheme none", n.Name, x.Scheme)
	case x.Threshold < 0 || x.Threshold > 1:
		return n.At("threshold").Errorf("threshold is a share from 0 to 1")
	case traits.UsesRelay && x.Query.Protocol != npdbsvc.SRI:
		return x.Query.chosenAt.Errorf("scheme srf relays MAP SendRoutingInfo, so its query protocol is sri, not %s", x.Query.Protocol)
	case traits.UsesRelay:
		return l.checkRelay(n, at)
	case traits.AsksDonorHLR && !slices.ContainsFunc(l.Networks, func(net *Network) bool { return l.CanAskHLR(n, net) }):
		return at.Errorf("%s uses scheme ask-hlr, but has a link to no other network's HLR; a network has one if it has a roaming prefix", n.Name)
	case traits.UsesShares:
		return l.checkShares(n, at)
	}
	return nil
}

// CanAskHLR reports whether an exchange can reach another network's HLR.
func (l *Lab) CanAskHLR(n *Node, net *Network) bool {
	return net != n.Network && net.Register() != nil && l.Signals(n, net.Register())
}

// checkRelay checks that a relay can pass an exchange's requests to the HLR, and that the answers can come back.
// That is the HLR of the relay's network, or of the asker's. The relay answers for any other itself.
func (l *Lab) checkRelay(n *Node, at yamlfile.Pos) error {
	homes := []*Network{n.Network}
	for _, r := range n.Exchange.NPDBs {
		homes = append(homes, l.RelayHome(r.Node))
	}
	for _, net := range l.Networks {
		if !slices.Contains(homes, net) {
			continue
		}
		hlr := net.Register()
		if hlr == nil {
			return at.Errorf("scheme srf ends at an HLR's roaming number, so network %s (line %d) needs a roaming prefix", net.Name, net.Pos().Line)
		}
		if hlr != n && hlr != n.like && !l.Signals(hlr, n) {
			return at.Errorf("under scheme srf the HLR at %s answers %s directly, but there is no link between them", hlr.Name, n.Name)
		}
		for _, r := range n.Exchange.NPDBs {
			for _, relay := range r.Node.answering() {
				if !relay.External && !l.Signals(relay, hlr) {
					return at.Errorf("under scheme srf %s relays requests to the HLR at %s, but there is no link between them", relay.Name, hlr.Name)
				}
			}
		}
	}
	return nil
}

func (l *Lab) checkShares(n *Node, at yamlfile.Pos) error {
	npdb := n.Exchange.NPDBs[0].Node.DataOwner()
	for _, net := range l.Networks {
		if net != n.Network && len(net.Ranges) > 0 && net.PortedShare == nil && !npdb.HasData() {
			return at.Errorf("scheme hybrid needs each donor's ported share, and the data of %s is not in the lab: give network %s (line %d) a ported_share",
				npdb.Name, net.Name, net.Pos().Line)
		}
	}
	return nil
}
