package hashing

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

// A split is a hand-over from a holder, whose side this file has, to a spare:
//
//  1. The holder copies the numbers that move, while queries and writes go on (Peer.Stage).
//  2. It records that it is giving, and takes no more writes to those numbers.
//  3. The spare gets the writes that it missed, records that it is taking, and answers for the numbers (Peer.Take).
//  4. Once the spare says so (Peer.Settle), the holder records that it has given, and passes their queries on.
//  5. The spare takes writes (Peer.Open), and the holder drops its copy.
//
// From 2 to 5 the two copies are equal and cannot change, so either answers rightly. A holder that
// starts again goes on from 4; if the spare has not taken the numbers, it then never will.

// patience is how long a step of a hand-over may take, and a write waits for it.
const patience = 10 * time.Second

// ErrBadSplit reports a split that cannot be made.
var ErrBadSplit = errors.New("cannot split")

// SplitResult says what a split did. A block counts on both servers.
type SplitResult struct {
	Split
	// Kept and Moved are the records that Server and To hold afterwards.
	Kept  int `json:"kept"`
	Moved int `json:"moved"`
}

// step is what a server is in the middle of.
type step string

const (
	settled step = ""
	filling step = "filling"
	giving  step = "giving"
	given   step = "given"
	taking  step = "taking"
)

// progress is a step, and the split that it is of.
type progress struct {
	Step  step  `json:"step,omitempty"`
	Split Split `json:"split,omitzero"`

	// kept is the share that a holder will have once it has given.
	kept         Share
	patientUntil time.Time
	closed       bool
}

// freezes reports whether a change would make the two copies differ.
func (at *progress) freezes(c store.Change) bool {
	return at.Step == taking || at.Step == giving && (c.Record.Block || !at.kept.Holds(c.Record.Key()))
}

// journal has the writes to the numbers that move, since a split began to copy them.
type journal struct {
	of      ID
	moving  Share
	changes []store.Change
	// full says that there have been more than maxMissed, so that the split must fail.
	full bool
}

// maxMissed is the most changes in a journal. It bounds memory, and is about what MaxBody holds.
const maxMissed = 400_000

// add keeps those of some changes that are to the numbers that move.
func (j *journal) add(changes []store.Change) {
	for _, c := range changes {
		switch {
		case j.full || !j.moving.Holds(c.Record.Key()):
		case len(j.changes) == maxMissed:
			j.changes, j.full = nil, true
		default:
			j.changes = append(j.changes, c)
		}
	}
}

// pendingSplit is a split in progress.
type pendingSplit struct {
	old, spare ID
	peer       Peer
	ticket     Ticket
	moving     Share
	source     *store.View
}

// Ready checks that a holder could pass queries to a spare.
type Ready func(old, spare ID) error

// Split moves half of the numbers of a holder in this process to a spare, or with no To the first that will do.
// Queries go on, and writes wait only for the last steps. If it fails nothing has changed, unless the
// error says that the split is not finished: Resume then finishes it or undoes it.
func (p *Pool) Split(ctx context.Context, s Split, ready Ready) (SplitResult, error) {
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
	return p.endSplit(h, cmp.Or(p.copy(ctx, h), ctx.Err()), ready)
}

func (p *Pool) choose(s Split) (old, spare ID, err error) {
	assignments := p.State().Assignments
	if _, err = p.Find(s.Server); err != nil {
		return None, None, err
	}
	for id, assignment := range assignments {
		if s.To == "" && assignment.Role == Spare && p.canGiveTo(ID(id)) {
			s.To = p.names[id]
		}
	}
	if s.To == "" {
		return None, None, errors.New("this process has no spare left")
	}
	if old, spare, err = s.check(p.names, assignments); err != nil {
		return None, None, err
	}
	at := p.progressOf(old)
	switch {
	case !p.local[old]:
		err = fmt.Errorf("%s does not run in this process: ask the one that runs it", s.Server)
	case !p.canGiveTo(spare):
		err = fmt.Errorf("%s does not run in this process: a split to another needs the pool's shares, and the servers' http", s.To)
	case at.Step != settled:
		err = fmt.Errorf("the split of %s to %s is not finished", at.Split.Server, at.Split.To)
	}
	return old, spare, err
}

// canGiveTo reports whether a spare is here, or else can be reached and the hand-over recorded.
func (p *Pool) canGiveTo(spare ID) bool {
	return p.local[spare] || p.peer(spare) != nil && p.cfg.Dir != ""
}

func (p *Pool) progressOf(id ID) progress {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.servers[id].progress
}

// beginSplit takes the records as they are, and starts the journal at the same moment.
func (p *Pool) beginSplit(old, spare ID) *pendingSplit {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := p.State()
	h := &pendingSplit{old: old, spare: spare, peer: p.peer(spare), ticket: Ticket(rand.Text()), source: now.views[old]}
	h.moving = now.Assignments[old].Share.part(1, 2)
	p.journal = &journal{of: old, moving: h.moving}
	return h
}

func (p *Pool) copy(ctx context.Context, h *pendingSplit) error {
	half := store.New(p.cfg.Plan)
	if err := load(ctx, half, h.moving.Of(h.source.All()), 0); err != nil {
		return err
	}
	return h.peer.Stage(ctx, h.ticket, half)
}

// endSplit is the hand-over, which is not to be cancelled.
func (p *Pool) endSplit(h *pendingSplit, copying error, ready Ready) (SplitResult, error) {
	offer, err := p.freeze(h, copying)
	if err != nil {
		return SplitResult{}, err
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	takeErr := h.peer.Take(ctx, offer) // it may have taken them all the same
	outcome, err := p.resume(context.Background(), h.old, ready)
	switch {
	case err != nil:
		return SplitResult{}, err
	case !outcome.Taken:
		return SplitResult{}, cmp.Or(takeErr, fmt.Errorf("%w: %s has lost its copy", ErrUnavailable, offer.Split.To))
	}
	return SplitResult{offer.Split, p.State().views[h.old].Len(), outcome.Records}, nil
}

// freeze ends the journal and, unless the copy failed, stops the writes to the numbers that move.
func (p *Pool) freeze(h *pendingSplit, copying error) (Offer, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	missed, now := p.journal, p.State()
	p.journal = nil
	if copying != nil {
		return Offer{}, copying
	}
	if missed.full {
		return Offer{}, fmt.Errorf("%w: more than %d of the writes during the copy were to numbers that move: split when it is quieter", ErrUnavailable, maxMissed)
	}
	split := Split{p.names[h.old], p.names[h.spare]}
	offer := Offer{Ticket: h.ticket, Split: split, Layout: spell(now.layout), Position: now.views[h.old].Position(), Changes: missed.changes}
	return offer, p.record(h.old, now.layout, progress{Step: giving, Split: split, kept: now.Assignments[h.old].Share.part(0, 2)})
}

// Resume goes on with the hand-overs that were broken off.
func (p *Pool) Resume(ctx context.Context, ready Ready) (err error) {
	for id := range p.servers {
		if at := p.progressOf(ID(id)); at.Step == giving || at.Step == given {
			p.splitting.Lock()
			_, failure := p.resume(ctx, ID(id), ready)
			p.splitting.Unlock()
			err = errors.Join(err, failure)
		}
	}
	return err
}

// CheckGiven asks each server in another process whether it still has the numbers that one here gave it.
// One that has lost its folder cannot know that itself. One that does not answer is no fault: its links show that.
func (p *Pool) CheckGiven(ctx context.Context) (err error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for _, s := range p.State().layout.Splits {
		peer := p.cfg.Remote[s.To]
		if peer == nil || !p.local[slices.Index(p.names, s.Server)] {
			continue
		}
		outcome, failure := peer.Settle(ctx, s)
		if failure == nil && !outcome.Taken {
			err = errors.Join(err, fmt.Errorf("%s no longer has the numbers that it took from %s: put its folder back", s.To, s.Server))
		}
	}
	return err
}

// resume takes a holder's hand-over from step 4 to its end.
func (p *Pool) resume(ctx context.Context, old ID, ready Ready) (outcome Outcome, err error) {
	at := p.progressOf(old)
	if at.Step != giving && at.Step != given {
		return outcome, nil
	}
	outcome, err = p.handOver(ctx, old, at, ready)
	if err == nil && outcome.Taken {
		err = p.dropGiven(ctx, old)
	}
	if err == nil {
		p.mu.Lock()
		err = p.record(old, p.State().layout, progress{})
		p.mu.Unlock()
	}
	if err != nil {
		return outcome, fmt.Errorf("the split of %s to %s is not finished, and is finished or undone once both run: %w", at.Split.Server, at.Split.To, err)
	}
	return outcome, nil
}

func (p *Pool) handOver(ctx context.Context, old ID, at progress, ready Ready) (Outcome, error) {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	spare := ID(slices.Index(p.names, at.Split.To))
	peer := p.peer(spare)
	if peer == nil {
		return Outcome{}, fmt.Errorf("%w: %s is in another process, and has no http", ErrUnavailable, at.Split.To)
	}
	outcome, err := peer.Settle(ctx, at.Split)
	switch {
	case err != nil:
		return outcome, err
	case at.Step == given && !outcome.Taken:
		return outcome, fmt.Errorf("%s no longer has the numbers that it took: put its folder back", at.Split.To)
	case !outcome.Taken:
		return outcome, nil
	}
	if at.Step == giving {
		if err := ready(old, spare); err != nil {
			return outcome, err
		}
		if err := p.give(old, at.Split); err != nil {
			return outcome, err
		}
		if !p.local[spare] { // an answer of ours may yet overtake the spare's notice of a write
			p.changed(p.State(), nil)
		}
	}
	return outcome, peer.Open(ctx, at.Split)
}

func (p *Pool) give(old ID, split Split) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	next, err := p.State().under(p.State().layout.with(split))
	if err != nil {
		return err
	}
	if err := p.record(old, next.layout, progress{Step: given, Split: split}); err != nil {
		return err
	}
	next.before = p.queries()
	p.publish(next)
	return nil
}

// dropGiven deletes a holder's records that are outside its share, between other writes.
func (p *Pool) dropGiven(ctx context.Context, id ID) error {
	const batchSize = 1 << 16
	var batch []store.Change
	flush := func() error {
		p.mu.Lock()
		defer p.mu.Unlock()
		err := p.write(id, batch, nil)
		batch = batch[:0]
		p.publish(*p.State())
		return cmp.Or(err, ctx.Err())
	}
	view, share := p.Replica(id).Content()
	for r := range view.All() {
		if !share.Holds(r.Key()) {
			batch = append(batch, store.Change{Record: r, Delete: true})
		}
		if len(batch) < batchSize {
			continue
		}
		if err := flush(); err != nil {
			return err
		}
	}
	return flush()
}
