package lab

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// Pool is this process's part of a pool of translation servers.
type Pool struct {
	*npdbsvc.Pool
	Spec *labfile.Pool
	// stored says that its servers write to folders, follows that they follow the centre, and
	// reachesAll that a write goes on to the servers in other processes.
	stored, follows, reachesAll bool
}

// RestartWarning says why a change will not outlast the process, or is empty if it will.
func (p Pool) RestartWarning() string {
	switch {
	case p.stored:
		return ""
	case p.Spec.Shares != "":
		return "a restart forgets this: the lab runs on a copy of the shares"
	}
	return "a restart forgets this: to keep it, give the pool a folder in its key shares"
}

// WriteWarning says why a write of a record will not last, or is empty if it will.
func (p Pool) WriteWarning(key npdbsvc.Key) string {
	holder, _ := p.Locate(key.DN)
	for _, s := range p.Status().Servers {
		concerned := s.Name == holder || key.Block && s.Role == "holder"
		if concerned && s.Remote && !p.reachesAll {
			return fmt.Sprintf("%s has not been written to, as it runs in another process: write there too, or give the servers http", s.Name)
		}
	}
	if p.follows {
		return "the pool follows the centre, so a repair or a snapshot undoes this: port the number there"
	}
	return p.RestartWarning()
}

// PoolStatus is a pool's load at one moment.
type PoolStatus struct {
	Name string `json:"name"`
	npdbsvc.PoolStatus
}

func (p Pool) server(name string) *labfile.Node {
	return p.Spec.Nodes[slices.IndexFunc(p.Spec.Nodes, func(n *labfile.Node) bool { return n.Name == name })]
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
	if p.Spec.Whole.IsLocal() && l.hasCentre() {
		addShareMetrics(n, p)
	}
	return nil
}

// addShareMetrics gives a server the metrics of a local, which are 0 while it holds no records.
func addShareMetrics(n *Node, p Pool) {
	n.counters = func() map[string]uint64 {
		if local := p.Locals()[n.Spec.Name]; local != nil {
			return local.Counters()
		}
		return map[string]uint64{}
	}
	for _, name := range []string{"feed_connected", "feed_stale", "feed_age_seconds", "feed_lag_events", "feed_delay_seconds", "feed_max_delay_seconds"} {
		n.gauges[name] = func() float64 {
			if local := p.Locals()[n.Spec.Name]; local != nil {
				return local.Gauges()[name]
			}
			return 0
		}
	}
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

// WritePool changes a pool's records, in the servers that this process can write to and in any whole copy that it keeps.
func (l *Lab) WritePool(p Pool, changes []npdbsvc.Change) error {
	if err := p.Apply(changes); err != nil {
		return err
	}
	return l.writeWhole(p, changes)
}

func (l *Lab) writeWhole(p Pool, changes []npdbsvc.Change) error {
	if whole := l.databases[p.Spec.Whole]; whole != nil {
		if err := whole.Apply(changes); !errors.Is(err, npdbsvc.ErrReadOnly) {
			return err
		}
	}
	return nil
}

// Register has an HLR of this process register a number with a pool. Its network then serves the number, and no other does.
func (l *Lab) Register(ctx context.Context, p Pool, hlr *Node, dn npdbsvc.Digits) error {
	net := hlr.Spec.Network
	switch {
	case !p.Spec.Registration:
		return fmt.Errorf("pool %s takes no registrations: give it \"registration: true\"", p.Spec.Name)
	case net == nil || net.HLR != hlr.Spec:
		return fmt.Errorf("node %s is of type %s, not an HLR", hlr.Spec.Name, hlr.Spec.Type)
	}
	done := make(chan error, 1)
	hlr.Point.Do(func() { hlr.Queries.Register(p.Pool, dn, func(err error) { done <- err }) })
	var err error
	select {
	case err = <-done:
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err != nil {
		return peerError{fmt.Errorf("%s could not register %s: %w", hlr.Spec.Name, dn, err)}
	}
	var moved gmsc.Subscriber
	for other, table := range l.subscribers {
		if s, served := table.Subscriber(dn); served && other != net {
			moved = s
			l.RemoveSubscriber(other, dn)
		}
	}
	if _, served := l.Subscriber(net, dn); !served {
		l.SetSubscriber(net, dn, moved)
	}
	return l.writeWhole(p, []npdbsvc.Change{{Record: l.record(dn, net.RN)}})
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
