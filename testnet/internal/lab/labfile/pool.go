package labfile

import (
	"errors"
	"maps"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/model"
)

// Limits on a pool.
const (
	maxPoolCache   = 10_000_000
	maxServiceTime = 10 * time.Second
	maxSwitches    = 16
)

// Pool is a set of translation servers: NPDB nodes over which one database is spread by a hash.
type Pool struct {
	yamlfile.Source
	Name    string        `yaml:"name,required"`
	Hash    npdbsvc.Hash  `yaml:"hash"`
	Servers []*PoolServer `yaml:"servers,required"`
	Spares  []Ref         `yaml:"spares"`
	Splits  []*PoolSplit  `yaml:"splits"`
	Content
	ExchangeCache   Cache        `yaml:"exchange_cache"`
	FirstStageCache Cache        `yaml:"first_stage_cache"`
	Times           ServiceTimes `yaml:"service_times"`
	// Shares is the folder that has a folder for each server.
	Shares       string `yaml:"shares"`
	Registration bool   `yaml:"registration"`
	Local
	// Secret and TLS guard the servers' HTTP.
	Secret
	TLS CentreTLS `yaml:"tls"`

	Layout npdbsvc.PoolLayout
	// Nodes are all of its servers, spares too.
	Nodes []*Node
	// Whole stands for the pool wherever the file names it as an NPDB. It has the
	// pool's data, and is not among the lab's nodes.
	Whole *Node
}

// PoolServer is a server that exchanges ask, with its second stage if it has one.
type PoolServer struct {
	First  Ref   `yaml:"first,required,alone"`
	Second []Ref `yaml:"second,required"`
}

// PoolSplit is a split that has been made before the lab starts.
type PoolSplit struct {
	Server Ref `yaml:"server,required"`
	To     Ref `yaml:"to,required"`
}

// ServiceTimes are the means of a pool's queues.
type ServiceTimes struct {
	yamlfile.Source
	Exchange time.Duration `yaml:"exchange"`
	Switch   time.Duration `yaml:"switch"`
	Switches uint8         `yaml:"switches"`
	Cache    time.Duration `yaml:"cache"`
	PassOn   time.Duration `yaml:"pass_on"`
	LookUp   time.Duration `yaml:"look_up"`
}

// UnmarshalNode also takes "paper", for the times of the published model.
func (t *ServiceTimes) UnmarshalNode(n *yamlfile.Node) error {
	if n.Kind != yamlfile.Scalar {
		t.Switches = model.Switches
		type keys ServiceTimes
		return yamlfile.Decode(n, (*keys)(t))
	}
	if n.Text != "paper" {
		return errors.New("service_times is \"paper\", or times such as {look_up: 5ms}")
	}
	*t = ServiceTimes{
		Exchange: time.Second / model.NodeRate, Switch: time.Second / model.SwitchRate, Switches: model.Switches,
		Cache: time.Second / model.CacheRate, PassOn: time.Second / model.ForwardRate, LookUp: time.Second / model.LookUpRate,
	}
	return nil
}

// Pool returns the pool with this name, or an error that suggests one.
func (l *Lab) Pool(name string) (*Pool, error) {
	return named("pool of translation servers", name, l.Pools, func(p *Pool) string { return p.Name })
}

// IsPool reports whether the node stands for a whole pool.
func (n *Node) IsPool() bool { return n.Pool != nil && n.Pool.Whole == n }

// answering returns the nodes that may answer a query for an NPDB: itself, or any server of its pool.
func (n *Node) answering() []*Node {
	if n.Pool != nil {
		return n.Pool.Nodes
	}
	return []*Node{n}
}

// DataOwner returns the node that has an NPDB's data: itself, or the one that stands for its pool.
func (n *Node) DataOwner() *Node {
	if n != nil && n.Pool != nil {
		return n.Pool.Whole
	}
	return n
}

// npdbNamed is Lab.Node for a place where a pool will do as well.
func (l *Lab) npdbNamed(name string) (*Node, error) {
	all := slices.Clone(l.Nodes)
	for _, p := range l.Pools {
		if p.Whole != nil {
			all = append(all, p.Whole)
		}
	}
	return named("node", name, all, func(n *Node) string { return n.Name })
}

// resolveNPDBs resolves names of NPDBs or pools.
func (l *Lab) resolveNPDBs(refs ...*Ref) error {
	for _, r := range refs {
		n, err := l.npdbNamed(r.Text)
		switch {
		case err != nil && r.Text != "":
			return r.Pos.Errorf("%w", err)
		case err == nil && n.IsPool():
			r.Node = n
		default:
			if err := r.resolve(l, ServeNPDB); err != nil {
				return err
			}
		}
	}
	return nil
}

func (l *Lab) resolvePools() error {
	for _, p := range l.Pools {
		if err := checkName("pool", p.Name, p.At("name")); err != nil {
			return err
		}
		if o, err := l.npdbNamed(p.Name); err == nil {
			return p.At("name").Errorf("there is already a node or pool named %s (line %d)", o.Name, o.Pos().Line)
		}
		for _, step := range []func(*Pool) error{l.resolveLayout, l.resolveWhole, (*Pool).checkSettings, (*Pool).checkHTTP} {
			if err := step(p); err != nil {
				return err
			}
		}
	}
	if n := first(l.Nodes, func(n *Node) bool { return n.ShareHTTP() != "" && n.Pool == nil }); n != nil {
		return n.At("http").Errorf("http is for a translation server, and %s is in no pool; \"portlab run --http\" serves an NPDB's API", n.Name)
	}
	return nil
}

func (l *Lab) resolveLayout(p *Pool) error {
	layout := &p.Layout
	layout.Hash, layout.Second = p.Hash, map[string][]string{}
	for _, s := range p.Servers {
		if err := l.addServer(p, &s.First); err != nil {
			return err
		}
		name := s.First.Node.Name
		layout.Servers = append(layout.Servers, name)
		for _, second := range pointers(s.Second) {
			if err := l.addServer(p, second); err != nil {
				return err
			}
			layout.Second[name] = append(layout.Second[name], second.Node.Name)
		}
	}
	for _, spare := range pointers(p.Spares) {
		if err := l.addServer(p, spare); err != nil {
			return err
		}
		layout.Spares = append(layout.Spares, spare.Node.Name)
	}
	if err := layout.Check(); err != nil {
		if !p.Hash.Suits(len(p.Servers)) {
			return p.At("hash").Errorf("%w", err)
		}
		return p.At("servers").Errorf("%w", err)
	}
	for _, s := range p.Splits {
		layout.Splits = append(layout.Splits, npdbsvc.Split{Server: s.Server.Text, To: s.To.Text})
		if err := layout.Check(); err != nil {
			return s.Server.Pos.Errorf("%w", err)
		}
	}
	return nil
}

// addServer makes a node a server of a pool.
func (l *Lab) addServer(p *Pool, r *Ref) error {
	if r.Text == "" {
		return p.Pos().Errorf("pool %s lists a server with no name", p.Name)
	}
	if err := r.resolve(l, ServeNPDB); err != nil {
		return err
	}
	n := r.Node
	if n.Pool != nil {
		return r.Pos.Errorf("%s is already a server of pool %s", n.Name, n.Pool.Name)
	}
	for _, refused := range []struct{ key, why string }{
		{"data", "give it to the pool"}, {"db", "give the pool db to start from, or shares to keep its writes"}, {"records", "give them to the pool"},
		{"centre", "give it to the pool"},
		{"enum", "a DNS query cannot be passed on"}, {"sip", "a dip cannot be passed on"},
		{"listen", "the other servers could not answer its clients, so attach those to an STP"},
	} {
		if n.Has(refused.key) {
			return n.At(refused.key).Errorf("%s is a server of pool %s (line %d), so it cannot have %s: %s", n.Name, p.Name, r.Pos.Line, refused.key, refused.why)
		}
	}
	n.Pool, p.Nodes = p, append(p.Nodes, n)
	if key := differingKey(&n.Database, &p.Nodes[0].Database); key != "" {
		return n.At(key).Errorf("%s and %s (line %d) differ in %s: any server of pool %s may answer a query, so all need the same",
			n.Name, p.Nodes[0].Name, p.Nodes[0].Pos().Line, key, p.Name)
	}
	return nil
}

// differingKey returns a key in which two NPDBs would take or answer a query differently, or "".
func differingKey(a, b *Database) string {
	switch {
	case !maps.Equal(a.SSNs, b.SSNs):
		return "ssn"
	case !reflect.DeepEqual(a.ServiceKey, b.ServiceKey):
		return "service_key"
	case a.Format != b.Format:
		return "format"
	case a.Nature != b.Nature:
		return "nature"
	case a.OmitTrunkPrefix != b.OmitTrunkPrefix:
		return "omit_trunk_prefix"
	case !maps.Equal(a.Versions, b.Versions):
		return "versions"
	case a.Relay != b.Relay:
		return "relay"
	}
	return ""
}

func (l *Lab) resolveWhole(p *Pool) error {
	p.Whole = &Node{
		Common:   Common{Identity: Identity{Source: p.Source, Name: p.Name, Type: TypeNPDB}},
		Database: Database{Content: p.Content},
		Local:    p.Local,
		Pool:     p,
	}
	return l.resolveDatabase(p.Whole)
}

func (p *Pool) checkSettings() error {
	for key, c := range map[string]*Cache{"exchange_cache": &p.ExchangeCache, "first_stage_cache": &p.FirstStageCache} {
		if c.Size < 0 || c.Size > maxPoolCache {
			return p.At(key).Errorf("the size of %s is from 1 to %d", key, maxPoolCache)
		}
		if c.Size == 0 && p.Has(key) {
			return p.At(key).Errorf("%s needs a size, such as {size: 10000}; leave the key out for no cache", key)
		}
	}
	if p.Has("first_stage_cache") && len(p.Layout.Second) == 0 {
		return p.At("first_stage_cache").Errorf("pool %s has one stage, whose servers hold the records, so it has no use for first_stage_cache", p.Name)
	}
	t := p.Times
	switch {
	case max(t.Exchange, t.Switch, t.Cache, t.PassOn, t.LookUp) > maxServiceTime:
		return t.Pos().Errorf("a service time is at most %s", maxServiceTime)
	case t.Switches > maxSwitches:
		return t.At("switches").Errorf("switches is at most %d", maxSwitches)
	}
	return nil
}

// checkPools checks that each query can be passed on.
func (l *Lab) checkPools() error {
	for _, p := range l.Pools {
		if err := l.checkRegistration(p); err != nil {
			return err
		}
		for _, s := range p.Servers {
			if err := l.checkPassing(s.First.Node, nodesOf(s.Second), s.First.Pos, "it is their first stage"); err != nil {
				return err
			}
		}
		for _, spare := range p.Spares {
			if err := l.checkPassing(spare.Node, p.Nodes, spare.Pos, "a spare may take any server's numbers"); err != nil {
				return err
			}
		}
	}
	for _, n := range l.Nodes {
		for _, r := range n.Exchange.NPDBs {
			if err := l.checkPoolAsker(n, r); err != nil {
				return err
			}
		}
	}
	return nil
}

func (l *Lab) checkPoolAsker(n *Node, r Ref) error {
	p := r.Node.Pool
	q := &n.Exchange.Query
	switch {
	case p == nil:
		return nil
	case q.Protocol.Transport() != query.TCAP:
		return q.chosenAt.Errorf("%s cannot ask %s by %s: translation servers pass queries on over SCCP, so use a TCAP protocol", n.Name, r.Node.Name, strings.ToUpper(q.Protocol.String()))
	case p.Registration && q.Protocol == query.SRISM:
		return q.chosenAt.Errorf("%s cannot route calls by srism: under registration, pool %s answers it with an HLR, not a routing number", n.Name, p.Name)
	case r.Node.IsPool():
		return nil
	}
	holders := slices.DeleteFunc(slices.Clone(p.Nodes), p.isFirstStage)
	return l.checkPassing(r.Node, holders, r.Pos, n.Name+" asks it about every number")
}

func (l *Lab) checkPassing(n *Node, peers []*Node, at yamlfile.Pos, why string) error {
	var missing []string
	for _, peer := range peers {
		if peer != n && !l.Signals(n, peer) && (!n.External || !peer.External) {
			missing = append(missing, peer.Name)
		}
	}
	if missing == nil {
		return nil
	}
	return at.Errorf("%s needs a link, direct or through STPs, to %s: %s", n.Name, strings.Join(missing, ", "), why)
}
