package labfile

import (
	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
)

// Overrides are the settings that a command line gives in place of the file's.
// An empty one changes nothing. Errors name the flag.
type Overrides struct {
	// Scheme is for every exchange but those whose scheme is none.
	Scheme string
	// Profile and Query are for every node.
	Profile, Query string
	// Transport and Link, which is a protocol, are for the links that name none.
	Transport, Link string
	// Signalling is what the circuits carry: isup or sip.
	Signalling string
	// From is the exchange that places calls.
	From string
	// Via makes that exchange one that cannot query, and hands its calls to this one.
	Via string
	// Centre gives a lab that has no centre one, and makes its NPDBs locals.
	Centre bool
	// Workers gives a lab that has no workers so many, each like From. NoWorkers leaves out those that it has.
	Workers   int
	NoWorkers bool
}

func flag(name string) yamlfile.Pos { return yamlfile.Pos{File: "--" + name} }

// overrideLab applies what must be known before the nodes are resolved.
func (l *Lab) overrideLab(o Overrides) (err error) {
	if o.Transport != "" {
		if err := l.Transport.UnmarshalText([]byte(o.Transport)); err != nil {
			return flag("transport").Errorf("%w", err)
		}
	}
	if err := l.overrideLinks(o.Link); err != nil {
		return err
	}
	for name := range l.Profiles { // an unused one is checked too
		if _, err := l.ProfileNamed(name, l.At("profiles")); err != nil {
			return err
		}
	}
	l.Profile, err = l.ProfileNamed(l.ProfileName, l.At("profile"))
	if err != nil || o.Profile == "" {
		return err
	}
	for _, n := range l.Nodes {
		n.Exchange.ProfileName = ""
	}
	for _, c := range l.Circuits {
		c.ProfileName = ""
	}
	l.Profile, err = l.ProfileNamed(o.Profile, flag("profile"))
	return err
}

// chooseScheme settles an exchange's scheme and query protocol, and returns the place that chose the scheme.
func (l *Lab) chooseScheme(n *Node, o Overrides) (at yamlfile.Pos, err error) {
	x := &n.Exchange
	at = n.At("scheme")
	if !n.Has("scheme") {
		x.Scheme, at = l.Scheme, l.At("scheme")
	}
	if o.Scheme != "" {
		scheme, err := gmsc.ParseScheme(o.Scheme)
		if err != nil {
			return at, flag("scheme").Errorf("%w", err)
		}
		if x.Scheme.Traits().NPDB != gmsc.NPDBNever {
			x.Scheme, at = scheme, flag("scheme")
		}
	}
	if o.Query != "" {
		written := x.Query.Protocol
		x.Query.Protocol, err = npdbsvc.ParseProtocol(o.Query)
		if x.Query.Protocol != written {
			x.Query.Versions = query.Versions{} // they were the other protocol's
		}
		if err != nil {
			return at, flag("query").Errorf("%w", err)
		}
		x.Query.chosenAt = flag("query")
	}
	if x.Query.chosenAt == (yamlfile.Pos{}) {
		x.Query.Protocol, x.Query.chosenAt = n.Profile.Query, n.Pos()
		if x.Scheme.Traits().UsesRelay {
			x.Query.Protocol = npdbsvc.SRI
		} else if l.onlySIP(n) {
			x.Query.Protocol = npdbsvc.ENUM
		}
	}
	return at, nil
}

// chooseOrigin settles which exchange places calls: the one that --from names,
// the PBX or handset with the caller's number, the caller's exchange, or else the first.
func (l *Lab) chooseOrigin(o Overrides) error {
	own, home := first(l.Nodes, l.hasCallersNumber), l.home()
	switch {
	case o.From != "":
		from := Ref{written: written{o.From, flag("from")}}
		if err := from.resolve(l, PlaceCalls); err != nil {
			return err
		}
		l.Origin = from.Node
	case own != nil:
		l.Origin = own
	case home != nil:
		l.Origin = home.Gateways[0]
	default:
		l.Origin = first(l.Nodes, func(n *Node) bool { return n.Can(RouteCalls) && !n.External })
	}
	if o.Via == "" {
		return nil
	}
	if l.Origin == nil {
		return flag("via").Errorf("the lab has no exchange to place calls")
	}
	if l.Origin.AtEdge() {
		return flag("via").Errorf("%s is a %s, whose calls go to its own exchange: choose an exchange with --from", l.Origin.Name, l.Origin.Type)
	}
	for _, n := range l.Nodes {
		if l.originates(n) {
			n.Exchange.Via = Ref{written: written{o.Via, flag("via")}}
		}
	}
	return nil
}

func (l *Lab) hasCallersNumber(n *Node) bool {
	return !n.External && !n.ownNumber().IsZero() && n.ownNumber() == l.Caller.Digits
}

// home returns the network that serves the caller, or else holds its number, or nil.
func (l *Lab) home() *Network {
	for _, net := range l.Networks {
		if first(net.Subscribers, func(s *Subscriber) bool { return s.Number.Digits == l.Caller.Digits }) != nil {
			return net
		}
	}
	return l.Holder(l.Caller.Digits)
}

// CallerAt returns the calling number for calls from an exchange: the lab's
// caller, unless that is another network's and this one has a subscriber to stand in.
func (l *Lab) CallerAt(n *Node) gmsc.Digits {
	if own := n.ownNumber(); !own.IsZero() {
		return own
	}
	n = n.Operator()
	if n.Network != nil && n.Network != l.home() {
		if s := first(n.Network.Subscribers, func(s *Subscriber) bool { return !s.Number.Block }); s != nil {
			return s.Number.Digits
		}
	}
	return l.Caller.Digits
}
