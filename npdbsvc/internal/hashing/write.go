package hashing

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

// ErrUnavailable reports a write or a split that needs another process, and can be tried again.
var ErrUnavailable = errors.New("a translation server is not available")

// Apply gives each change to the holders that it belongs on. Those in other processes get theirs afterwards
// if there is a way to them, and otherwise not at all. Queries here see all of the changes or none.
func (p *Pool) Apply(ctx context.Context, changes []store.Change) error {
	return p.applyWithin(ctx, Share{}, changes)
}

// applyWithin is Apply for the holders whose shares are within one.
func (p *Pool) applyWithin(ctx context.Context, within Share, changes []store.Change) error {
	for _, c := range changes {
		if c.Delete {
			c.Record = c.Record.Key().Record()
			c.Record.Recipient = c.Record.DN
		}
		if err := c.Record.Check(p.cfg.Plan); err != nil {
			return err
		}
	}
	s, parts, err := p.applyHere(within, changes)
	if s == nil {
		return err
	}
	for id, part := range parts {
		peer := p.cfg.Remote[p.names[id]]
		if len(part) > 0 && peer != nil && !p.local[id] && err == nil {
			err = peer.Write(ctx, s.Assignments[id].Share, part)
		}
	}
	if len(changes) > 0 {
		p.changed(s, changes)
	}
	return err
}

// applyHere returns the new state, or nil if nothing was tried, and each holder's part of the changes.
func (p *Pool) applyHere(within Share, changes []store.Change) (_ *State, parts [][]store.Change, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for {
		parts = p.State().divide(within, changes)
		id := p.frozenFor(parts)
		if id == None {
			break
		}
		if !p.awaitStep(id) {
			return nil, nil, p.unsettled(id)
		}
	}
	for id, part := range parts {
		if len(part) > 0 && p.local[id] && err == nil {
			err = p.write(ID(id), part, nil)
		}
	}
	return p.publish(*p.State()), parts, err
}

// divide returns the changes of each holder whose share is within one.
func (s *State) divide(within Share, changes []store.Change) [][]store.Change {
	parts := make([][]store.Change, len(s.Assignments))
	give := func(id ID, c store.Change) {
		if a := &s.Assignments[id]; a.Role == Holder && a.Share.within(within) {
			parts[id] = append(parts[id], c)
		}
	}
	for _, c := range changes {
		if !c.Record.Block {
			give(s.Place(c.Record.DN).Holder, c)
			continue
		}
		for id := range parts {
			give(ID(id), c)
		}
	}
	return parts
}

// frozenFor returns a server that cannot take its part until a hand-over has gone on, or None.
func (p *Pool) frozenFor(parts [][]store.Change) ID {
	for id, part := range parts {
		at := &p.servers[id].progress
		if at.Step != settled && slices.ContainsFunc(part, at.freezes) {
			return ID(id)
		}
	}
	return None
}

// awaitStep lets go of mu until a hand-over goes on. It reports false if the server's has taken too long.
func (p *Pool) awaitStep(id ID) bool {
	stepped, left := p.stepped, time.Until(p.servers[id].progress.patientUntil)
	if left <= 0 {
		return false
	}
	p.mu.Unlock()
	defer p.mu.Lock()
	select {
	case <-stepped:
	case <-time.After(left):
	}
	return true
}

func (p *Pool) unsettled(id ID) error {
	s := p.servers[id].progress.Split
	return fmt.Errorf("%w: the split of %s to %s is not finished, and finishes once both run", ErrUnavailable, s.Server, s.To)
}

// write changes a holder's database. It is called with mu held.
func (p *Pool) write(id ID, changes []store.Change, position *uint64) error {
	if err := p.servers[id].store.Apply(changes, position); err != nil {
		return fmt.Errorf("server %s: %w", p.names[id], err)
	}
	if j := p.journal; j != nil && j.of == id {
		j.add(changes)
	}
	return nil
}

// Replica is a holder of this process, as the follower of a porting centre writes to it.
type Replica struct {
	pool *Pool
	id   ID
}

// Replica returns that of a holder in this process.
func (p *Pool) Replica(id ID) Replica { return Replica{p, id} }

// Plan returns the numbering plan.
func (r Replica) Plan() number.Plan { return r.pool.cfg.Plan }

// Content returns the holder's records and its share, at one moment. Just after a split it has records outside the share.
func (r Replica) Content() (*store.View, Share) {
	s := r.pool.State()
	return s.views[r.id], s.Assignments[r.id].Share
}

// Apply stores those of the changes that are in the share, and the position unless that is nil. It waits for a
// hand-over, so that the spare does not start out behind. If that stalls it goes on, as the spare follows the centre too.
func (r Replica) Apply(changes []store.Change, position *uint64) error {
	p := r.pool
	p.mu.Lock()
	for waiting := true; waiting; {
		waiting = p.servers[r.id].progress.Step == giving && p.awaitStep(r.id)
	}
	share := p.State().Assignments[r.id].Share
	changes = slices.DeleteFunc(slices.Clone(changes), func(c store.Change) bool { return !share.Holds(c.Record.Key()) })
	err := p.write(r.id, changes, position)
	s := p.publish(*p.State())
	p.mu.Unlock()
	if len(changes) > 0 {
		p.changed(s, changes)
	}
	return err
}

// Reload lets fill replace the holder's database, while no split is made.
func (r Replica) Reload(fill func(*store.Store, Share) error) error {
	return r.pool.rewrite(func(s *State) error {
		db := r.pool.servers[r.id].store
		r.pool.mu.Unlock() // the other holders go on
		defer r.pool.mu.Lock()
		return fill(db, s.Assignments[r.id].Share)
	})
}
