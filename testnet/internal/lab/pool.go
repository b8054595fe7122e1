package lab

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// Pool is this process's part of a pool of translation servers.
type Pool struct {
	*npdbsvc.Pool
	Spec *labfile.Pool
}

// PoolStatus is a pool's load at one moment.
type PoolStatus struct {
	Name string `json:"name"`
	npdbsvc.PoolStatus
}

// buildPools makes every pool, and gives the servers here their records. It follows loadData.
func (l *Lab) buildPools(ctx context.Context) error {
	for _, spec := range l.Spec.Pools {
		p, err := npdbsvc.NewPool(l.poolConfig(spec))
		if err != nil {
			return spec.Pos().Errorf("%w", err)
		}
		l.Pools = append(l.Pools, Pool{p, spec})
		if !slices.ContainsFunc(spec.Nodes, func(n *labfile.Node) bool { return p.Records(n.Name) != nil }) {
			continue
		}
		// The whole database stays only for a network that follows it, or for scheme hybrid.
		wanted := l.databases[spec.Whole] != nil
		if err := l.loadDatabase(ctx, spec.Whole); err != nil {
			return err
		}
		if err := p.Replace(ctx, l.databases[spec.Whole].View()); err != nil {
			return fmt.Errorf("pool %s: %w", spec.Name, err)
		}
		if !wanted {
			delete(l.databases, spec.Whole)
		}
	}
	return nil
}

func (l *Lab) poolConfig(spec *labfile.Pool) npdbsvc.PoolConfig {
	t := spec.Times
	cfg := npdbsvc.PoolConfig{
		Layout: spec.Layout, Plan: l.Spec.Plan, Members: map[string]npdbsvc.PoolMember{},
		ExchangeCache: npdbsvc.CacheConfig(spec.ExchangeCache), FirstStageCache: npdbsvc.CacheConfig(spec.FirstStageCache),
		Times: npdbsvc.ServiceTimes{
			Exchange: t.Exchange, Switch: t.Switch, Switches: int(t.Switches), Cache: t.Cache, PassOn: t.PassOn, LookUp: t.LookUp,
		},
	}
	for _, n := range spec.Nodes {
		cfg.Members[n.Name] = npdbsvc.PoolMember{Code: n.Code, Title: l.title(n), Local: l.Local(n) != nil}
	}
	return cfg
}

// PoolOf returns the running pool for one of the file.
func (l *Lab) PoolOf(spec *labfile.Pool) Pool { return l.Pools[slices.Index(l.Spec.Pools, spec)] }

// Pool returns a pool by name.
func (l *Lab) Pool(name string) (Pool, error) {
	spec, err := l.Spec.Pool(name)
	if err != nil {
		return Pool{}, err
	}
	return l.PoolOf(spec), nil
}

func (l *Lab) buildPoolServer(n *Node) (err error) {
	p := l.PoolOf(n.Spec.Pool)
	n.Service, err = n.Queries.ServePool(p.Pool, n.Spec.Name, l.serviceConfig(n.Spec))
	if err != nil {
		return n.Spec.Pos().Errorf("%w", err)
	}
	for _, peer := range l.Spec.Nodes {
		if peer != n.Spec && (peer.Pool == p.Spec || peer.Asks(n.Spec) && l.Local(peer) != nil) && l.Spec.Signals(n.Spec, peer) {
			n.needs = append(n.needs, peer)
		}
	}
	n.gauges["npdb_records"] = func() float64 {
		if records := p.Records(n.Spec.Name); records != nil {
			return float64(records.Len())
		}
		return 0
	}
	return nil
}

// poolRouter returns an exchange's resolver for a whole pool.
func (l *Lab) poolRouter(n *Node, spec *labfile.Pool) (npdbsvc.Resolver, error) {
	return l.PoolOf(spec).NewRouter(n.Point, npdbsvc.RouterConfig{
		NoCache: n.Spec.Exchange.Scheme.Traits().Caches,
		Client: func(name string) (npdbsvc.Resolver, error) {
			server, err := l.Spec.Node(name)
			if err != nil {
				return nil, err
			}
			return l.npdbClient(n, server)
		},
	})
}

// PoolStatus returns the load of each pool.
func (l *Lab) PoolStatus() []PoolStatus {
	all := make([]PoolStatus, len(l.Pools))
	for i, p := range l.Pools {
		all[i] = PoolStatus{p.Spec.Name, p.Status()}
	}
	return all
}

// WritePool changes a pool's records, in this process's servers and in any whole copy that it keeps.
func (l *Lab) WritePool(p Pool, changes []npdbsvc.Change) error {
	if err := p.Apply(changes); err != nil {
		return err
	}
	if whole := l.databases[p.Spec.Whole]; whole != nil {
		if err := whole.Apply(changes); !errors.Is(err, npdbsvc.ErrReadOnly) {
			return err
		}
	}
	return nil
}

// portInPools records in every pool that a network serves some numbers. One in
// the network's own range gets a record only if it has had to come back.
func (l *Lab) portInPools(net *labfile.Network, numbers ...npdbsvc.Digits) error {
	for _, p := range l.Pools {
		var changes []npdbsvc.Change
		for _, dn := range numbers {
			if !net.Holds(dn) || p.mayHavePorted(dn) {
				changes = append(changes, npdbsvc.Change{Record: l.record(dn, net.RN)})
			}
		}
		if err := p.Apply(changes); err != nil {
			return fmt.Errorf("pool %s: %w", p.Spec.Name, err)
		}
	}
	return nil
}

// mayHavePorted is true of a number that is held in another process, for the sake of the caches here.
func (p Pool) mayHavePorted(dn npdbsvc.Digits) bool {
	holder, _ := p.Locate(dn)
	records := p.Records(holder)
	if records == nil {
		return true
	}
	_, ported := records.Route(dn)
	return ported
}
