package lab

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// buildPools makes every pool, and gives the servers here their records. It follows loadData and startPorting.
func (l *Lab) buildPools(ctx context.Context) error {
	for _, spec := range l.Spec.Pools {
		if err := l.buildPool(ctx, spec); err != nil {
			return err
		}
	}
	return l.awaitSnapshots(ctx)
}

func (l *Lab) buildPool(ctx context.Context, spec *labfile.Pool) error {
	cfg := l.poolConfig(spec)
	if err := l.addPoolHTTP(&cfg, spec); err != nil {
		return err
	}
	// The whole database stays only for a network that follows it, or for scheme hybrid.
	whole := l.databases[spec.Whole]
	if spec.Whole.IsLocal() && l.hasCentre() {
		cfg.Follow = func(name string) (npdbsvc.LocalConfig, error) { return l.poolLocal(Pool{Spec: spec}.server(name)) }
	} else {
		cfg.Seed = func() (*npdbsvc.View, error) {
			if err := l.loadDatabase(ctx, spec.Whole); err != nil {
				return nil, err
			}
			return l.databases[spec.Whole].View(), nil
		}
	}
	if spec.Shares != "" && (l.hasCentre() || !spec.Whole.IsLocal()) {
		cfg.Dir = l.Spec.Path(spec.Shares)
	}
	p, err := npdbsvc.OpenPool(ctx, cfg)
	if errors.Is(err, httpguard.ErrNeedsToken) {
		return spec.Pos().Errorf("%w: give pool %s a token or token_env", err, spec.Name)
	} else if err != nil {
		return err
	}
	l.OnClose(p.Close)
	reachesAll := slices.ContainsFunc(spec.Nodes, func(n *labfile.Node) bool { return cfg.Members[n.Name].HTTP != "" })
	pool := Pool{Pool: p, Spec: spec, stored: cfg.Dir != "" && !cfg.Scratch, follows: cfg.Follow != nil, reachesAll: reachesAll}
	l.Pools = append(l.Pools, pool)
	if whole == nil {
		delete(l.databases, spec.Whole)
	} else if cfg.Dir != "" && cfg.Follow == nil {
		return pool.overlay(ctx, whole)
	}
	return nil
}

// overlay puts the records that the servers here have kept in the place of theirs in a whole database.
func (p Pool) overlay(ctx context.Context, whole *npdbsvc.DB) error {
	held := map[string]*npdbsvc.View{}
	for _, n := range p.Spec.Nodes {
		if records := p.Records(n.Name); records != nil {
			held[n.Name] = records
		}
	}
	if len(held) == 0 {
		return nil
	}
	views := append(slices.Collect(maps.Values(held)), whole.View())
	err := whole.Replace(ctx, func(yield func(npdbsvc.Record, error) bool) {
		for i, view := range views {
			for r := range view.All() {
				holder, _ := p.Locate(r.DN)
				from := cmp.Or(held[holder], views[len(views)-1])
				if (r.Block && i == 0 || !r.Block && from == view) && !yield(r, nil) {
					return
				}
			}
		}
	}, 0)
	if errors.Is(err, npdbsvc.ErrReadOnly) {
		return nil
	}
	return err
}

// poolLocal returns how a translation server follows the centre.
func (l *Lab) poolLocal(server *labfile.Node) (npdbsvc.LocalConfig, error) {
	keys := &server.Pool.Whole.Local
	follow, err := l.FollowConfig(server, &keys.Feed)
	follow.MaxAge = keys.MaxAge
	return npdbsvc.LocalConfig{FollowConfig: follow, Name: server.Name, AuditEvery: keys.Audit.Every, Repair: keys.Audit.Repair}, err
}

// addPoolHTTP gives the servers their HTTP, unless this process runs the whole lab.
func (l *Lab) addPoolHTTP(cfg *npdbsvc.PoolConfig, spec *labfile.Pool) (err error) {
	if l.opts.Scratch || len(l.opts.Only) == 0 {
		return nil
	}
	for _, n := range spec.Nodes {
		m := cfg.Members[n.Name]
		m.HTTP = n.ShareHTTP()
		cfg.Members[n.Name] = m
	}
	files := l.Spec.PoolTLS(spec)
	cfg.TLSCert, cfg.TLSKey, cfg.CA = files.Cert, files.Key, files.CA
	cfg.Token, err = spec.Value()
	return err
}

func (l *Lab) poolConfig(spec *labfile.Pool) npdbsvc.PoolConfig {
	t := spec.Times
	cfg := npdbsvc.PoolConfig{
		Layout: spec.Layout, Plan: l.Spec.Plan, Members: map[string]npdbsvc.PoolMember{}, Scratch: l.opts.Scratch, Logger: l.logger("pool", spec.Name),
		ExchangeCache: npdbsvc.CacheConfig(spec.ExchangeCache), FirstStageCache: npdbsvc.CacheConfig(spec.FirstStageCache),
		Times: npdbsvc.ServiceTimes{
			Exchange: t.Exchange, Switch: t.Switch, Switches: int(t.Switches), Cache: t.Cache, PassOn: t.PassOn, LookUp: t.LookUp,
		},
	}
	for _, n := range spec.Nodes {
		cfg.Members[n.Name] = npdbsvc.PoolMember{Code: n.Code, Title: l.title(n), Local: l.Local(n) != nil}
	}
	if spec.Registration {
		cfg.Registration = &npdbsvc.Registration{HLRs: map[mtp3.PointCode]npdbsvc.Digits{}, Donor: l.holderRN}
		for _, net := range l.Spec.Networks {
			if net.HLR != nil {
				cfg.Registration.HLRs[net.HLR.Code] = net.RN
			}
		}
	}
	return cfg
}
