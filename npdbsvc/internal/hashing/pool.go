// Package hashing spreads portability records over translation servers: the table
// that turns a hash into a server, the servers' records, and splitting a server. It does no I/O.
package hashing

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

// Pool is one process's part of a set of translation servers: the table, and the
// records of the servers that run here. It is safe for concurrent use, and queries
// wait for nothing.
type Pool struct {
	hash  Hash
	plan  number.Plan
	names []string
	local []bool
	loads []Load
	now   atomic.Pointer[State]

	// splitting admits one split or load at a time. It is taken before mu.
	splitting sync.Mutex
	// mu orders the writes, and guards what follows.
	mu     sync.Mutex
	stores []*store.Store // nil but for the holders here
	// journal has the writes that a split has yet to catch up with. It is nil between splits.
	journal *journal
}

// State is a table together with the records that go with it, so that a query
// never reads one from before a split and the other from after. It never changes.
type State struct {
	// Version rises with each write. It starts at the time, so it also rises over a restart.
	Version     uint64
	Assignments []Assignment
	// Lines has, for each server, the one that it descends from by this process's
	// splits. Versions can be compared only within a line, which one process holds.
	Lines []ID

	hash  Hash
	table table
	views []*store.View
	// before has each server's load when the table last changed.
	before []uint64
}

// Place returns where a number belongs.
func (s *State) Place(dn number.Digits) Place { return s.table.place(s.hash.Sum(dn)) }

// Records returns a server's records, or nil unless it holds some in this process.
func (s *State) Records(id ID) *store.View { return s.views[id] }

// NewPool returns a pool with no records. local says which servers run in this process.
func NewPool(layout Layout, plan number.Plan, local func(name string) bool) (*Pool, error) {
	t, err := layout.table()
	if err != nil {
		return nil, err
	}
	names := layout.Names()
	n := len(names)
	p := &Pool{hash: layout.Hash, plan: plan, names: names, loads: make([]Load, n), stores: make([]*store.Store, n)}
	s := State{Version: uint64(time.Now().UnixNano()), Assignments: t.assignments(n), hash: p.hash, table: t, before: make([]uint64, n)}
	for id, name := range names {
		p.local, s.Lines = append(p.local, local(name)), append(s.Lines, ID(id))
		if p.local[id] && s.Assignments[id].Role == Holder {
			p.stores[id] = store.New(plan)
		}
	}
	p.publish(s)
	return p, nil
}

// State returns the present table and records.
func (p *Pool) State() *State { return p.now.Load() }

// Names returns the servers' names by ID.
func (p *Pool) Names() []string { return p.names }

// Find returns a server's ID, or an error that suggests a name.
func (p *Pool) Find(name string) (ID, error) { return find(p.names, name) }

// publish makes s the present state, with the stores' present records.
func (p *Pool) publish(s State) *State {
	s.Version++
	s.views = make([]*store.View, len(p.stores))
	for id, st := range p.stores {
		if st != nil {
			s.views[id] = st.View()
		}
	}
	p.now.Store(&s)
	return &s
}

// Apply gives each change to the holders here that it belongs on, and drops those
// that belong elsewhere. Queries see all of the changes or none.
func (p *Pool) Apply(changes []store.Change) (*State, error) {
	for _, c := range changes {
		if c.Delete {
			c.Record = c.Record.Key().Record()
			c.Record.Recipient = c.Record.DN
		}
		if err := c.Record.Check(p.plan); err != nil {
			return nil, err
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	s := p.State()
	if err := s.distribute(changes, p.stores); err != nil {
		return nil, err
	}
	if p.journal != nil {
		p.journal.changes = append(p.journal.changes, changes...)
	}
	return p.publish(*s), nil
}

// distribute writes changes to the stores that are not nil.
func (s *State) distribute(changes []store.Change, stores []*store.Store) error {
	parts := make([][]store.Change, len(stores))
	for _, c := range changes {
		s.eachHolder(c.Record.Key(), stores, func(id ID) { parts[id] = append(parts[id], c) })
	}
	for id, part := range parts {
		if len(part) == 0 {
			continue
		}
		if err := stores[id].Apply(part, nil); err != nil {
			return err
		}
	}
	return nil
}

// eachHolder calls f for each server that has a store, and on which a record belongs.
// Every holder has every block, because the hash scatters a block's numbers over all of them.
func (s *State) eachHolder(key store.Key, stores []*store.Store, f func(ID)) {
	if !key.Block {
		id := s.Place(key.DN).Holder
		if stores[id] != nil {
			f(id)
		}
		return
	}
	for id, st := range stores {
		if st != nil {
			f(ID(id))
		}
	}
}

// fillBatch is how many records fill writes at a time.
const fillBatch = 1 << 14

// fill is distribute for any number of records.
func (s *State) fill(ctx context.Context, records iter.Seq[store.Record], stores []*store.Store) error {
	var batch []store.Change
	for r := range records {
		batch = append(batch, store.Change{Record: r})
		if len(batch) < fillBatch {
			continue
		}
		if err := s.distribute(batch, stores); err != nil {
			return err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		batch = batch[:0]
	}
	return s.distribute(batch, stores)
}

// Replace swaps the records of the holders here for their part of a whole database.
func (p *Pool) Replace(ctx context.Context, whole *store.View) (*State, error) {
	p.splitting.Lock()
	defer p.splitting.Unlock()
	p.mu.Lock()
	defer p.mu.Unlock()
	s, stores := p.State(), slices.Clone(p.stores)
	for id, st := range stores {
		if st != nil {
			stores[id] = store.New(p.plan)
		}
	}
	if err := s.fill(ctx, whole.All(), stores); err != nil {
		return nil, fmt.Errorf("spreading the records: %w", err)
	}
	p.stores = stores
	return p.publish(*s), nil
}
