package lab

import (
	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// outcome is an exchange's account of a call.
type outcome struct {
	gmsc.Outcome
	node *labfile.Node
}

func (l *Lab) buildExchange(n *Node) (err error) {
	spec, x := n.Spec, &n.Spec.Exchange
	if !spec.Switches() {
		return nil
	}
	n.NPDB, err = l.npdbResolver(n)
	if err != nil {
		return err
	}
	cfg := gmsc.Config{
		Scheme: x.Scheme, Profile: spec.Profile, Plan: l.Spec.Plan, NumberLength: int(l.Spec.NumberLength), MayGrow: l.mayGrow,
		NPDB: n.NPDB, OnNPDBFailure: x.OnNPDBFailure, Requery: x.Requery, Threshold: x.Threshold,
		Cache:  npdbsvc.CacheConfig{Size: x.Cache.Size, TTL: x.Cache.TTL},
		Trunks: l.trunks(n), Routes: l.Spec.Routes(spec), Timers: x.Timers, RequestCalling: x.RequestCalling,
		Limits:    gmsc.Limits{Calls: int(x.MaxCalls), Rate: int(x.MaxCallRate)},
		SIP:       l.sipConfig(n),
		Carriers:  l.Spec.Carriers(),
		OnOutcome: func(o gmsc.Outcome) { l.outcomes.notify(outcome{o, spec}) },
	}
	if err := l.joinNetwork(n, &cfg); err != nil {
		return err
	}
	if err := l.joinFreephone(n, &cfg); err != nil {
		return err
	}
	if err := l.attachDonorHLRs(n, cfg.Routes); err != nil {
		return err
	}
	if err := l.joinEdge(n, &cfg); err != nil {
		return err
	}
	n.Point.Do(func() { n.Exchange, err = gmsc.New(n.Point, cfg) })
	if err != nil {
		return spec.Pos().Errorf("%w", err)
	}
	return nil
}

// joinNetwork gives an exchange what comes with its network, if it has one.
func (l *Lab) joinNetwork(n *Node, cfg *gmsc.Config) (err error) {
	net := n.Spec.Network
	if net == nil {
		return nil
	}
	cfg.RN, cfg.Subscribers = net.RN, l.subscribers[net]
	for _, r := range net.Ranges {
		cfg.Ranges = append(cfg.Ranges, r.Digits)
	}
	cfg.Holes = net.Holes
	if net.Serving() == n.Spec {
		cfg.Roaming = net.Roaming
	}
	if net.HLR != nil && n.Spec.Can(labfile.RouteCalls) {
		cfg.HLR, err = l.hlrClient(n, net.HLR)
	}
	return err
}

func (l *Lab) attachDonorHLRs(n *Node, routes []gmsc.Route) (err error) {
	if !n.Spec.Exchange.Scheme.Traits().AsksDonorHLR {
		return nil
	}
	clients := map[*labfile.Network]npdbsvc.Resolver{}
	for i, r := range routes {
		donor := l.Spec.Holder(r.Prefix)
		if r.Kind != gmsc.ByRange || donor == nil {
			continue
		}
		client, known := clients[donor]
		if !known && l.Spec.CanAskHLR(n.Spec, donor) {
			client, err = l.hlrClient(n, donor.Register())
			if err != nil {
				return err
			}
		}
		clients[donor], routes[i].HLR = client, client
	}
	return nil
}

func (l *Lab) trunks(n *Node) (trunks []gmsc.Trunk) {
	for _, c := range l.Spec.Circuits {
		peer := c.Other(n.Spec)
		if peer == nil {
			continue
		}
		// Two ends that start together in one process are known to be idle.
		t := isup.Trunk{Peer: peer.Code, ExtendedCIC: c.Extended, Reset: l.Local(peer) == nil}
		if c.Reset != nil {
			t.Reset = *c.Reset
		}
		for _, r := range c.CICs {
			t.Circuits = append(t.Circuits, r.Range)
		}
		trunks = append(trunks, gmsc.Trunk{Trunk: t, Profile: c.TrunkProfile(n.Spec), Device: peer.External})
		n.needs = append(n.needs, peer)
	}
	return trunks
}

func (l *Lab) hlrClient(n *Node, hlr *labfile.Node) (npdbsvc.Resolver, error) {
	n.needs = append(n.needs, hlr)
	client, err := n.Queries.NewClient(npdbsvc.ClientConfig{
		Protocol: npdbsvc.SRI, Plan: l.Spec.Plan, To: l.Address(hlr, hlrSSN),
		Number: n.Spec.GlobalTitle, Timeout: n.Spec.Exchange.Query.Timeout,
	})
	counted := countedHLR{Resolver: client}
	n.Point.Do(func() { counted.count = n.Point.Counter(hlrQueries).Inc })
	return counted, err
}

// npdbResolver returns what an exchange asks: its NPDBs in order, or nil if it has none.
func (l *Lab) npdbResolver(n *Node) (npdbsvc.Resolver, error) {
	var list []npdbsvc.Resolver
	for _, ref := range n.Spec.Exchange.NPDBs {
		client, err := l.npdbClient(n, ref.Node)
		if err != nil {
			return nil, ref.Pos.Errorf("%w", err)
		}
		list = append(list, client)
	}
	switch len(list) {
	case 0:
		return nil, nil
	case 1:
		return list[0], nil
	}
	return npdbsvc.Failover(n.Point, list...), nil
}

func (l *Lab) npdbClient(n *Node, npdb *labfile.Node) (npdbsvc.Resolver, error) {
	q, db := &n.Spec.Exchange.Query, &npdb.Database
	if npdb.IsPool() {
		return l.poolRouter(n, npdb.Pool)
	}
	if q.Protocol.Transport() != query.TCAP {
		return l.askOverIP(n, npdb)
	}
	n.needs = append(n.needs, npdb)
	cfg := npdbsvc.ClientConfig{
		Protocol: q.Protocol, Plan: l.Spec.Plan, To: l.Address(npdb, db.SSNs[q.Protocol]), SSN: q.OwnSSN,
		ServiceKey: q.ServiceKey, Number: n.Spec.GlobalTitle,
		Nature: q.Nature, OmitTrunkPrefix: q.OmitTrunkPrefix, Format: db.Format, Timeout: q.Timeout,
		Versions: q.Versions, EmptyBegin: q.EmptyBegin, LUDT: q.LUDT,
	}
	if cfg.ServiceKey == nil {
		cfg.ServiceKey = db.ServiceKey
	}
	return n.Queries.NewClient(cfg)
}
