package lab

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// catchUpWait is the longest that a stale local keeps the lab from being ready. Its health says so for longer.
const catchUpWait = 5 * time.Second

// loadLocal opens the database of a local, which the feed will fill.
func (l *Lab) loadLocal(ctx context.Context, npdb *labfile.Node) (err error) {
	switch {
	case l.opts.Scratch:
		l.databases[npdb], err = l.copyMaster(ctx)
	case npdb.Database.Dir != "" && l.Local(npdb) != nil:
		l.databases[npdb], err = l.createFolder(npdb)
	default:
		l.databases[npdb] = npdbsvc.NewDB(l.Spec.Plan)
	}
	return err
}

// copyMaster returns, in memory, what the master would start with.
func (l *Lab) copyMaster(ctx context.Context) (*npdbsvc.DB, error) {
	centre := l.Spec.Centre
	if centre.Database.Dir == "" {
		return l.readData(ctx, centre)
	}
	stored, err := npdbsvc.OpenDB(l.Spec.Path(centre.Database.Dir), npdbsvc.OpenOptions{Plan: l.Spec.Plan, ReadOnly: true})
	if errors.Is(err, npdbsvc.ErrNoDatabase) {
		return l.readData(ctx, centre)
	} else if err != nil {
		return nil, fmt.Errorf("node %s: %w", centre.Name, err)
	}
	db := npdbsvc.NewDB(l.Spec.Plan)
	return db, copyRecords(ctx, db, stored.View())
}

// startLocals puts on the feed each local whose database this process has, be it only a copy.
func (l *Lab) startLocals() error {
	l.porting.locals = map[*labfile.Node]*npdbsvc.Local{}
	for _, spec := range l.nodesAndPools() {
		if !spec.IsLocal() || l.databases[spec] == nil {
			continue
		}
		follow, err := l.FollowConfig(spec, &spec.Local.Feed)
		if err != nil {
			return err
		}
		cfg, n := npdbsvc.LocalConfig{FollowConfig: follow}, l.Local(spec)
		cfg.MaxAge = spec.Local.MaxAge
		if n != nil {
			cfg.Name, cfg.AuditEvery, cfg.Repair = spec.Name, spec.Local.Audit.Every, spec.Local.Audit.Repair
		}
		local, err := l.databases[spec].Follow(cfg)
		if err != nil {
			return spec.At("feed").Errorf("%w", err)
		}
		l.OnClose(local.Close)
		l.porting.locals[spec] = local
		if n != nil {
			n.counters = local.Counters
			addFeedGauges(n, local)
		}
	}
	return nil
}

// nodesAndPools returns the file's nodes, and those that stand for its pools.
func (l *Lab) nodesAndPools() []*labfile.Node {
	all := slices.Clone(l.Spec.Nodes)
	for _, p := range l.Spec.Pools {
		all = append(all, p.Whole)
	}
	return all
}

// locals returns the follower of each local of this process. A translation server is one from when it holds records.
func (l *Lab) locals() map[*labfile.Node]*npdbsvc.Local {
	all := map[*labfile.Node]*npdbsvc.Local{}
	maps.Copy(all, l.porting.locals)
	for _, p := range l.Pools {
		for name, local := range p.Locals() {
			all[p.server(name)] = local
		}
	}
	return all
}

// FollowConfig returns how a node follows the feed: with its network's token, or if it has
// none the administrator's; and with its own access to a cluster, or if that is empty the centre's.
func (l *Lab) FollowConfig(n *labfile.Node, own *labfile.FeedAccess) (npdbsvc.FollowConfig, error) {
	client, err := l.CentreClient(n.Network)
	if err != nil {
		return npdbsvc.FollowConfig{}, err
	}
	if own == nil || len(own.Keys()) == 0 {
		own = &l.Spec.Centre.Centre.Feed.FeedAccess
	}
	access, err := l.Spec.Access(own)
	return npdbsvc.FollowConfig{Centre: client, Feed: access, Logger: l.logger("node", n.Name)}, err
}

func addFeedGauges(n *Node, local *npdbsvc.Local) {
	for name := range local.Gauges() {
		n.gauges[name] = func() float64 { return local.Gauges()[name] }
	}
}

// awaitSnapshots keeps a new local from serving, since with no records it would say that nothing has ported.
// One whose folder has followed a centre before can do without it.
func (l *Lab) awaitSnapshots(ctx context.Context) error {
	if l.porting.centre == nil && l.opts.CentreWait > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, l.opts.CentreWait)
		defer cancel()
	}
	return poll(ctx, func() error {
		for spec, local := range l.locals() {
			if s := local.Status(); s.Position.History == 0 {
				return fmt.Errorf("%s has no snapshot from the centre yet: %s", spec.Name, s.Fault)
			}
		}
		return nil
	})
}

// portingReady fails while a subscriber table may be out of date, or a local lacks what a centre in this process started with,
// or has only just started to catch up.
func (l *Lab) portingReady() error {
	for spec, local := range l.locals() {
		s, centre := local.Status(), l.porting.centre
		if centre != nil && (s.Position.History != centre.Position().History || s.Position.Seq < l.porting.head) {
			return fmt.Errorf("%s has not caught up with the centre: %s", spec.Name, cmp.Or(s.Fault, "it is on the feed"))
		}
	}
	for _, spec := range l.Spec.Nodes {
		s := l.feedStatus(spec)
		if s != nil && s.Stale && s.CentreFault == "" && s.Age < catchUpWait {
			return fmt.Errorf("%s is catching up with the centre", spec.Name)
		}
	}
	for net, agent := range l.porting.agents {
		if err := agent.Ready(); err != nil {
			return fmt.Errorf("network %s does not know which ports have completed: %w", net.Name, err)
		}
	}
	return nil
}

// Stale returns nil unless something in this process that follows the centre may be further out of date than its max_age,
// or a pool has lost records.
func (l *Lab) Stale() error {
	stale := []error{l.firstError((*Node).unsubscribed)}
	for _, p := range l.Pools {
		stale = append(stale, p.Lost())
	}
	for _, n := range l.nodesAndPools() {
		s := l.feedStatus(n)
		if s != nil && s.Stale {
			stale = append(stale, fmt.Errorf("%s is stale: %w", n.Name, s.Err()))
		}
	}
	return errors.Join(stale...)
}

// feedStatus is that of a local, of this process's copy of one, or of the profiles that a node holds. For other nodes it is nil.
func (l *Lab) feedStatus(spec *labfile.Node) *npdbsvc.FeedStatus {
	local, n := l.locals()[spec], l.Local(spec)
	switch {
	case local != nil:
		return new(local.Status())
	case n != nil:
		return n.edge.feedStatus()
	}
	return nil
}

// SyncLocals waits until the locals of this process have all that the master had when it was called.
func (l *Lab) SyncLocals(ctx context.Context) error {
	for spec, local := range l.locals() {
		if err := local.Sync(ctx); err != nil {
			return fmt.Errorf("node %s: %w", spec.Name, err)
		}
	}
	l.RefreshShares()
	return nil
}
