package hashing

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

// ErrBadSplit reports a split that cannot be made.
var ErrBadSplit = errors.New("cannot split")

// SplitResult says what a split did. A block counts on both servers.
type SplitResult struct {
	Split
	// Kept and Moved are the records that Server and To hold afterwards.
	Kept  int `json:"kept"`
	Moved int `json:"moved"`
}

// journal has the writes made since a split began to copy.
type journal struct{ changes []store.Change }

// pendingSplit is a split in progress.
type pendingSplit struct {
	old, spare ID
	// next has the table to come, and halves the two servers' records to come.
	next   State
	halves []*store.Store
	source *store.View
}

// Split moves half of a holder's numbers to a spare, if ready allows it. Both must
// run in this process. With no To it takes the first such spare. Queries and writes go on
// while it copies; writes then wait while it catches up with them. If it fails, nothing has changed.
func (p *Pool) Split(ctx context.Context, s Split, ready func(old, spare ID) error) (SplitResult, error) {
	p.splitting.Lock()
	defer p.splitting.Unlock()
	old, spare, err := p.choose(s)
	if err != nil {
		return SplitResult{}, fmt.Errorf("%w: %w", ErrBadSplit, err)
	}
	if err := ready(old, spare); err != nil {
		return SplitResult{}, err
	}
	h := p.beginSplit(old, spare)
	return p.endSplit(h, cmp.Or(h.copy(ctx), ctx.Err()))
}

func (h *pendingSplit) copy(ctx context.Context) error {
	return h.next.fill(ctx, h.source.All(), h.halves)
}

func (p *Pool) choose(s Split) (old, spare ID, err error) {
	assignments := p.State().Assignments
	if _, err = p.Find(s.Server); err != nil {
		return None, None, err
	}
	for id, assignment := range assignments {
		if s.To == "" && assignment.Role == Spare && p.local[id] {
			s.To = p.names[id]
		}
	}
	if s.To == "" {
		return None, None, errors.New("this process has no spare left")
	}
	if old, spare, err = s.check(p.names, assignments); err != nil {
		return None, None, err
	}
	for _, id := range []ID{old, spare} {
		if !p.local[id] {
			return None, None, fmt.Errorf("%s does not run in this process: a split needs the server and the spare in one", p.names[id])
		}
	}
	return old, spare, nil
}

// beginSplit takes the records as they are, and starts the journal at the same moment.
func (p *Pool) beginSplit(old, spare ID) *pendingSplit {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := p.State()
	h := &pendingSplit{old: old, spare: spare, next: *now, halves: make([]*store.Store, len(p.names)), source: now.views[old]}
	h.next.table = now.table.split(old, spare)
	h.next.Assignments, h.next.Lines = h.next.table.assignments(len(p.names)), slices.Clone(now.Lines)
	h.next.Lines[spare] = now.Lines[old]
	h.halves[old], h.halves[spare] = store.New(p.plan), store.New(p.plan)
	p.journal = new(journal)
	return h
}

// endSplit catches up with the journal, and publishes the new table and both halves in one step.
func (p *Pool) endSplit(h *pendingSplit, copying error) (SplitResult, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	missed := p.journal.changes
	p.journal = nil
	if copying != nil {
		return SplitResult{}, copying
	}
	if err := h.next.distribute(missed, h.halves); err != nil {
		return SplitResult{}, err
	}
	p.stores[h.old], p.stores[h.spare] = h.halves[h.old], h.halves[h.spare]
	h.next.Version, h.next.before = p.State().Version, p.queries()
	s := p.publish(h.next)
	return SplitResult{Split{p.names[h.old], p.names[h.spare]}, s.views[h.old].Len(), s.views[h.spare].Len()}, nil
}
