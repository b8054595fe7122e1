package store

import (
	"cmp"
	"context"
	"errors"
	"os"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/portlab-ss7/portlab/number"
)

// ErrReadOnly reports a write to a database that is closed, or was opened only to be read.
var ErrReadOnly = errors.New("the database is not open for writing")

// Store is a database. Reads never wait; writes take turns.
type Store struct {
	plan number.Plan
	view atomic.Pointer[View]
	// spillFolder takes what a write keeps out of memory. If it is empty, all stays in memory.
	spillFolder string
	meter       meter
	// loaded is the header that its file had when it was opened.
	loaded header
	// remote, unless nil, takes the loads in this database's place.
	remote Remote
	// hasOrders says that a centre keeps orders with the records.
	hasOrders atomic.Bool
	edits     atomic.Uint64

	writing  sync.Mutex // guards what follows
	rns      *rnTable
	disk     *disk // nil in memory
	readOnly bool
}

// New returns an empty database in memory.
func New(plan number.Plan) *Store {
	s := &Store{plan: plan, rns: newRNTable()}
	s.view.Store(&View{rns: s.rns.list})
	return s
}

// NewTrial returns an empty write-only database that keeps only the count of a write's
// records. It spills to the system's folder for temporary files.
func NewTrial(plan number.Plan) *Store {
	s := New(plan)
	s.View().index.absent, s.spillFolder = true, os.TempDir()
	return s
}

// Plan returns the numbering plan.
func (s *Store) Plan() number.Plan { return s.plan }

// SetHasOrders says whether a centre keeps orders with the records, which alone are then no backup.
func (s *Store) SetHasOrders(has bool) { s.hasOrders.Store(has) }

// HasOrders returns what SetHasOrders was last told.
func (s *Store) HasOrders() bool { return s.hasOrders.Load() }

// Edits counts the writes that did not move the position, and so are on no feed.
func (s *Store) Edits() uint64 { return s.edits.Load() }

// View returns the present content.
func (s *Store) View() *View { return s.view.Load() }

// Close waits for a write in progress and releases the folder. Reads still work.
func (s *Store) Close() error {
	s.writing.Lock()
	defer s.writing.Unlock()
	d := s.disk
	s.disk, s.readOnly = nil, true
	if d == nil {
		return nil
	}
	if !d.journal.empty() {
		_ = d.rewrite(context.Background(), s.View(), new(meter)) // else the journal stays, and nothing is lost
	}
	return d.close()
}

// Apply makes all the changes or none. Of two for one key the later counts.
// A position that is not nil is stored with them.
func (s *Store) Apply(changes []Change, position *uint64) error {
	return s.write(func(old *View) error {
		entries, err := s.sortedEntries(changes)
		if err != nil {
			return err
		}
		ed := &edit{source: sliceSource(entries)}
		next := ed.view(old, s.rns, *cmp.Or(position, &old.position))
		return s.commit(context.Background(), old, next, entries, new(meter))
	})
}

func (s *Store) sortedEntries(changes []Change) ([]entry, error) {
	entries := make([]entry, 0, len(changes))
	for _, c := range slices.Backward(changes) {
		e := entry{key: c.Record.Key().ordinal()}
		var err error
		switch {
		case !c.Delete:
			e, err = s.rns.entry(c.Record, s.plan)
		case e.key == 0:
			err = c.Record.Check(s.plan)
		}
		if err != nil {
			return nil, err
		}
		entries = append(entries, e)
	}
	return firstOfEachKey(entries), nil
}

// write runs one writer's turn, and undoes its new RNs if it fails.
func (s *Store) write(turn func(old *View) error) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if s.readOnly {
		return ErrReadOnly
	}
	old := s.View()
	var err error
	if old.index.absent {
		err = s.withPager(turn)
	} else {
		err = turn(old)
	}
	if err != nil {
		s.rns.truncate(len(old.rns))
	} else if s.View().position == old.position {
		s.edits.Add(1)
	}
	return err
}

// commit makes next durable, then visible. old is the view that it was edited from, or nil if there is none.
// changes, unless nil, are all that the edit made.
func (s *Store) commit(ctx context.Context, old, next *View, changes []entry, progress *meter) error {
	if s.disk != nil {
		err := s.disk.save(ctx, old, next, changes, progress)
		if err != nil {
			return cmp.Or(ctx.Err(), storageError(err))
		}
	}
	if next.index.pager != nil {
		next = next.withoutPages()
	}
	s.view.Store(next)
	return nil
}
