package hashing

import (
	"context"
	"fmt"
	"slices"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

// Peer is a holder or a spare as another server sees it, in this process or another.
type Peer interface {
	// Stage gives a spare a copy, which it may keep, in place of any other. It does not yet answer from it.
	Stage(context.Context, Ticket, *store.Store) error
	// Take makes a spare the holder of its copy, which cannot be written to until Open.
	Take(context.Context, Offer) error
	// Settle says whether it has taken the numbers of a split. If not, no Take that is on its way will succeed.
	Settle(context.Context, Split) (Outcome, error)
	Open(context.Context, Split) error
	// Write changes a share that the server holds or held. It passes on what it has since split off.
	Write(context.Context, Share, []store.Change) error
}

// Ticket names one attempt at a split.
type Ticket string

// Offer is what a spare needs, beside its copy, to become a holder.
type Offer struct {
	Ticket Ticket `json:"ticket"`
	Split  Split  `json:"split"`
	// Layout is the holder's before the split.
	Layout layoutText `json:"layout"`
	// Changes bring the copy up to the holder's records, which are at Position in the centre's feed.
	Changes  []store.Change `json:"changes"`
	Position uint64         `json:"position,string"`
}

// Outcome says whether a spare has taken a split's numbers, and how many records it then holds.
type Outcome struct {
	Taken   bool `json:"taken"`
	Records int  `json:"records"`
}

// peer returns nil if there is no way to a server.
func (p *Pool) peer(id ID) Peer {
	if p.local[id] {
		return localPeer{p, id}
	}
	return p.cfg.Remote[p.names[id]]
}

type localPeer struct {
	*Pool
	id ID
}

func (p localPeer) Stage(ctx context.Context, ticket Ticket, half *store.Store) error {
	if !half.Plan().SameForm(p.cfg.Plan) {
		return fmt.Errorf("%w: %s has another numbering plan", ErrBadSplit, p.names[p.id])
	}
	p.staging.Lock()
	defer p.staging.Unlock()
	p.mu.Lock()
	defer p.mu.Unlock()
	s := &p.servers[p.id]
	if p.State().Assignments[p.id].Role != Spare {
		return fmt.Errorf("%w: %s is in use: only a spare can take numbers", ErrBadSplit, p.names[p.id])
	}
	if s.dir == "" {
		s.store, s.ticket = half, ticket
		return nil
	}
	s.ticket = ""
	p.mu.Unlock() // with no ticket, it stays a spare
	err := load(ctx, s.store, half.View().All(), 0)
	p.mu.Lock()
	if err == nil {
		s.ticket = ticket
	}
	return err
}

func (p localPeer) Take(_ context.Context, o Offer) error {
	err := p.take(o)
	if err == nil && p.cfg.Took != nil {
		p.cfg.Took(p.id)
	}
	return err
}

func (p localPeer) take(o Offer) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	s, now, name := &p.servers[p.id], p.State(), p.names[p.id]
	if s.ticket == "" || s.ticket != o.Ticket || o.Split.To != name {
		return fmt.Errorf("%w: %s has started again, or been given another copy", ErrUnavailable, name)
	}
	s.ticket = ""
	next, err := now.under(now.layout.with(o.Layout.Splits...).with(o.Split))
	if err == nil {
		err = o.Layout.sameServers(now.layout)
	}
	for id, a := range next.Assignments {
		if err == nil && p.local[id] && ID(id) != p.id && a != now.Assignments[id] && p.servers[id].progress.Step != giving {
			err = fmt.Errorf("they differ in what %s holds", p.names[id])
		}
	}
	if err != nil {
		return fmt.Errorf("%w: the layouts of %s and %s do not agree: %w", ErrBadSplit, o.Split.Server, name, err)
	}
	if err := s.store.Apply(o.Changes, &o.Position); err != nil {
		return err
	}
	if err := p.record(p.id, next.layout, progress{Step: taking, Split: o.Split}); err != nil {
		return err
	}
	if old := slices.Index(p.names, o.Split.Server); p.local[old] {
		next.Lines = slices.Clone(next.Lines)
		next.Lines[p.id] = next.Lines[old]
	}
	next.before = p.queries()
	p.publish(next)
	return nil
}

func (p localPeer) Settle(_ context.Context, split Split) (Outcome, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := p.State()
	p.servers[p.id].ticket = ""
	if view := now.views[p.id]; view != nil {
		return Outcome{slices.Contains(now.layout.Splits, split), view.Len()}, nil
	}
	return Outcome{}, p.record(p.id, now.layout, progress{}) // a Take that failed may have reached the disk
}

func (p localPeer) Open(_ context.Context, split Split) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if at := p.servers[p.id].progress; at.Step != taking || at.Split != split {
		return nil
	}
	return p.record(p.id, p.State().layout, progress{})
}

// Write takes only a share that has the server's own, so a write that is passed on never comes back.
func (p localPeer) Write(ctx context.Context, share Share, changes []store.Change) error {
	own := p.State().Assignments[p.id]
	outside := func(c store.Change) bool { return !share.Holds(c.Record.Key()) }
	if own.Role != Holder || own.Share.Hash != share.Hash || !own.Share.within(share) || slices.ContainsFunc(changes, outside) {
		return fmt.Errorf("%w: %s does not hold these numbers: a split is not finished, or the processes' layouts differ", ErrUnavailable, p.names[p.id])
	}
	return p.applyWithin(ctx, share, changes)
}
