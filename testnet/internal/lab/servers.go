package lab

import (
	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/tcap/sccp"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

const hlrSSN sccp.SSN = 6

// startServices starts whatever a node's type serves.
func (l *Lab) startServices(n *Node) error {
	host := labfile.Host{
		Lab: l.Spec, Node: n.Spec, Point: n.Point, SCCP: n.SCCP, Queries: n.Queries, Gauges: n.gauges, OnClose: l.OnClose,
		ServeNPDB:   func() error { return l.buildNPDB(n) },
		ServeHLR:    func() error { return l.buildHLR(n) },
		ServeRoutes: func() error { return l.buildRIS(n) },
	}
	return host.Start()
}

func (l *Lab) buildHLR(n *Node) (err error) {
	net, keys := n.Spec.Network, &n.Spec.Database
	if net == nil || net.Register() != n.Spec {
		return nil
	}
	n.Service, err = n.Queries.ServeHLR(npdbsvc.HLRConfig{Subscribers: l.register(net), Plan: l.Spec.Plan, PLMN: net.PLMN(), Delay: keys.Delay, MaxRate: keys.MaxRate})
	for p, versions := range keys.Versions {
		if err == nil {
			err = n.Service.SetVersions(p, versions)
		}
	}
	return err
}

// serviceConfig returns an NPDB's settings, but for its data.
func (l *Lab) serviceConfig(npdb *labfile.Node) npdbsvc.ServiceConfig {
	db := &npdb.Database
	cfg := npdbsvc.ServiceConfig{
		Plan: l.Spec.Plan, SSNs: db.SSNs, ServiceKey: db.ServiceKey, Versions: db.Versions, SegmentResults: db.SegmentResults,
		Format: db.Format, Nature: db.Nature, OmitTrunkPrefix: db.OmitTrunkPrefix,
		MaxRate: db.MaxRate, Delay: db.Delay,
	}
	l.addNetworks(&cfg, npdb)
	return cfg
}

func (l *Lab) buildNPDB(n *Node) (err error) {
	if n.Spec.Pool != nil {
		return l.buildPoolServer(n)
	}
	n.gauges["npdb_records"] = func() float64 { return float64(l.databases[n.Spec].Len()) }
	source := l.faultySource(n.Spec, l.databases[n.Spec])
	cfg := l.serviceConfig(n.Spec)
	cfg.Source = source
	n.Service, err = n.Queries.Serve(cfg)
	if err != nil {
		return n.Spec.Pos().Errorf("%w", err)
	}
	if err := l.serveENUM(n, source); err != nil {
		return err
	}
	return l.serveDip(n, source)
}

// register returns what a network's HLR answers from.
func (l *Lab) register(net *labfile.Network) npdbsvc.Subscribers {
	table, plan := l.subscribers[net], l.Spec.Plan
	servingNode, ours := plan.FromInternational(net.Serving().GlobalTitle)
	if !ours {
		servingNode = net.Roaming
	}
	return npdbsvc.SubscribersFunc(func(dn npdbsvc.Digits, _ npdbsvc.Protocol) (npdbsvc.Subscriber, bool) {
		s, known := table.Subscriber(dn)
		roaming, fits := gmsc.RoamingNumber(plan, net.Roaming, dn)
		return npdbsvc.Subscriber{Roaming: roaming, ServingNode: servingNode, Absent: s.State == gmsc.Absent}, known && fits
	})
}
