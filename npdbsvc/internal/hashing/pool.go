// Package hashing spreads portability records over translation servers: the table that turns
// a hash into a server, the servers' records and folders, and splitting a server.
//
// The design is that of Jain, Rajagopalan and Chang, "A hashing scheme for phone number portability
// in PCS systems with ATM backbones" (1996). A number is hashed as it is dialled at home.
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

// Config describes one process's part of a pool. Its functions but Local may be nil.
type Config struct {
	Layout Layout
	Plan   number.Plan
	// Local says which servers run in this process.
	Local func(name string) bool
	// Remote has the way to those in other processes that can be reached, by name.
	Remote map[string]Peer
	// Dir, unless empty, has a folder for each server here. With Scratch they are only read.
	Dir     string
	Scratch bool
	// Seed gives the whole database, of which each holder that is new takes its share.
	Seed func() (*store.View, error)
	// Follows says that a holder can fill itself from a porting centre, so that a lost folder is no fault.
	Follows bool
	// Changed is told of each write and, with no changes, when any answer may have changed.
	// Took is told when a spare here has become a holder, and Seeded when a holder's new folder has been filled from Seed.
	Changed func(*State, []store.Change)
	Took    func(ID)
	Seeded  func(dir string)
}

// Pool is one process's part of a set of translation servers: the table, and the
// records of the servers that run here. It is safe for concurrent use, and queries
// wait for nothing.
type Pool struct {
	cfg   Config
	names []string
	local []bool
	loads []Load
	now   atomic.Pointer[State]

	// splitting admits one split or load at a time, and staging one copy into a spare. They are taken in this order, before mu.
	splitting, staging sync.Mutex
	// mu orders the writes, and guards what follows.
	mu      sync.Mutex
	servers []server
	// journal has the writes that a split has yet to catch up with. It is nil between splits.
	journal *journal
	// stepped is closed, and replaced, at each step of a hand-over.
	stepped chan struct{}
}

// server is a holder or a spare of this process. Any other has the zero value.
type server struct {
	store *store.Store
	// dir is empty if it is in memory.
	dir      string
	progress progress
	// ticket is that of the copy which a spare has taken, while it may still be put to use.
	ticket Ticket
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

	layout Layout
	table  table
	views  []*store.View
	// before has each server's load when the table last changed.
	before []uint64
}

// Place returns where a number belongs.
func (s *State) Place(dn number.Digits) Place { return s.table.place(s.layout.Hash.Sum(dn)) }

// Records returns a server's records, or nil unless it holds some in this process.
func (s *State) Records(id ID) *store.View { return s.views[id] }

// under returns the state with another layout of the same servers.
func (s State) under(layout Layout) (_ State, err error) {
	s.layout = layout
	s.table, err = layout.table()
	if err == nil {
		s.Assignments = s.table.assignments(layout.Hash, len(layout.Names()))
	}
	return s, err
}

// Open returns a pool with what its folders hold. Close it if it has any.
func Open(ctx context.Context, cfg Config) (*Pool, error) {
	s, err := State{Version: uint64(time.Now().UnixNano())}.under(cfg.Layout)
	if err != nil {
		return nil, err
	}
	names := cfg.Layout.Names()
	n := len(names)
	p := &Pool{cfg: cfg, names: names, loads: make([]Load, n), servers: make([]server, n), stepped: make(chan struct{})}
	s.before = make([]uint64, n)
	for id, name := range names {
		p.local, s.Lines = append(p.local, cfg.Local(name)), append(s.Lines, ID(id))
		if p.local[id] && s.Assignments[id].Role != FirstStage {
			p.servers[id] = server{store: store.New(cfg.Plan), progress: progress{Step: filling}}
		}
	}
	if cfg.Dir != "" {
		s, err = p.openFolders(ctx, s)
	}
	if err == nil {
		err = p.seed(ctx, &s)
	}
	if err != nil {
		p.Close()
		return nil, err
	}
	p.publish(s)
	return p, nil
}

// seed fills the servers that are new.
func (p *Pool) seed(ctx context.Context, s *State) error {
	whole, asked := store.New(p.cfg.Plan).View(), p.cfg.Seed == nil
	for id := range p.servers {
		if p.servers[id].progress.Step != filling {
			continue
		}
		records := slices.Values([]store.Record{})
		if s.Assignments[id].Role == Holder {
			if !asked {
				var err error
				if whole, err = p.cfg.Seed(); err != nil {
					return err
				}
				asked = true
			}
			records = s.Assignments[id].Share.Of(whole.All())
		}
		if err := p.record(ID(id), s.layout, progress{Step: filling}); err != nil {
			return err
		}
		if err := load(ctx, p.servers[id].store, records, 0); err != nil {
			return fmt.Errorf("server %s: %w", p.names[id], err)
		}
		if err := p.record(ID(id), s.layout, progress{}); err != nil {
			return err
		}
		if dir := p.servers[id].dir; dir != "" && s.Assignments[id].Role == Holder && !p.cfg.Follows && p.cfg.Seeded != nil {
			p.cfg.Seeded(dir)
		}
	}
	return nil
}

// load puts records, which are in key order, and a position in the place of a database's content.
func load(ctx context.Context, db *store.Store, records iter.Seq[store.Record], position uint64) error {
	const checkEvery = 1 << 14
	sorter := db.NewSorter()
	defer sorter.Close()
	count := 0
	for r := range records {
		count++
		if count%checkEvery == 0 && ctx.Err() != nil {
			return ctx.Err()
		}
		if err := sorter.Add(r, count); err != nil {
			return err
		}
	}
	_, err := db.Load(ctx, sorter, store.LoadOptions{Replace: true, Tie: store.TieLast, Position: &position})
	return err
}

// Close releases the folders. Queries still work; writes fail.
func (p *Pool) Close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	for id := range p.servers {
		if s := &p.servers[id]; s.store != nil {
			_ = s.store.Close() // every write was on disk when it returned
			s.progress.closed = true
		}
	}
}

// State returns the present table and records.
func (p *Pool) State() *State { return p.now.Load() }

// Names returns the servers' names by ID.
func (p *Pool) Names() []string { return p.names }

// Find returns a server's ID, or an error that suggests a name.
func (p *Pool) Find(name string) (ID, error) { return find(p.names, name) }

// publish makes s the present state, with the holders' present records.
func (p *Pool) publish(s State) *State {
	s.Version++
	s.views = make([]*store.View, len(p.servers))
	for id := range p.servers {
		if p.local[id] && s.Assignments[id].Role == Holder {
			s.views[id] = p.servers[id].store.View()
		}
	}
	p.now.Store(&s)
	return &s
}

// changed calls Config.Changed, with no lock held.
func (p *Pool) changed(s *State, changes []store.Change) {
	if p.cfg.Changed != nil {
		p.cfg.Changed(s, changes)
	}
}

// Replace swaps the records of the holders here for their part of a whole database.
func (p *Pool) Replace(ctx context.Context, whole *store.View) error {
	return p.rewrite(func(s *State) error {
		for id, view := range s.views {
			if view == nil {
				continue
			}
			if p.servers[id].progress.Step != settled {
				return p.unsettled(ID(id))
			}
			if err := load(ctx, p.servers[id].store, s.Assignments[id].Share.Of(whole.All()), 0); err != nil {
				return fmt.Errorf("spreading the records: %w", err)
			}
		}
		return nil
	})
}

// rewrite lets change write to the holders' databases while nothing else does, and publishes the result.
func (p *Pool) rewrite(change func(*State) error) error {
	p.splitting.Lock()
	defer p.splitting.Unlock()
	p.mu.Lock()
	err := change(p.State())
	s := p.publish(*p.State())
	p.mu.Unlock()
	p.changed(s, nil)
	return err
}
