package store

import (
	"cmp"
	"errors"
	"fmt"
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

// Plan returns the numbering plan.
func (s *Store) Plan() number.Plan { return s.plan }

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
		return s.commit(ed.view(old, s.rns, *cmp.Or(position, &old.position)), ed)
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
	slices.SortStableFunc(entries, func(a, b entry) int { return cmp.Compare(a.key, b.key) })
	return slices.CompactFunc(entries, func(a, b entry) bool { return a.key == b.key }), nil
}

// write runs one writer's turn, and undoes its new RNs if it fails.
func (s *Store) write(turn func(old *View) error) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if s.readOnly {
		return ErrReadOnly
	}
	old := s.View()
	err := turn(old)
	if err != nil {
		s.rns.truncate(len(old.rns))
	}
	return err
}

// commit makes next durable, then visible. ed leads to it from the present
// view, or is nil if they have nothing in common.
func (s *Store) commit(next *View, ed *edit) error {
	if s.disk != nil {
		if err := s.disk.save(s.View(), next, ed); err != nil {
			return fmt.Errorf("%w: %w", ErrStorage, err)
		}
	}
	s.view.Store(next)
	return nil
}

func (ed *edit) view(old *View, rns *rnTable, position uint64) *View {
	next := &View{index: ed.apply(&old.index), rns: rns.list, position: position, totals: old.totals}
	next.blockLengths = next.index.blockLengths()
	for _, p := range ed.removed {
		next.totals.remove(p)
	}
	for _, p := range ed.added {
		next.totals.add(p)
	}
	return next
}
