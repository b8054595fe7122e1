package store

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/boltfile"
	"github.com/portlab-ss7/portlab/number"
)

// Summary is what a sound database says of itself.
type Summary struct {
	Format, Records int
	Position        uint64
}

// Check checks all of the database's file in a folder, which the caller has locked.
func Check(dir string) (Summary, error) {
	f, size, err := openFile(filepath.Join(dir, FileName))
	if err != nil {
		return Summary{}, err
	}
	defer f.Close()
	s, err := load(filePairs(f, size), true)
	if err != nil {
		return Summary{}, err
	}
	return Summary{s.loaded.Format, s.View().Len(), s.loaded.Position}, nil
}

// Remains are the parts of a damaged database that pass their checksums. They are in memory.
type Remains struct {
	boltfile.Doubts
	mender  boltfile.Mender
	header  *header // nil if it is lost
	pages   map[pageID]page
	journal map[int]page
	rns     map[uint32]number.Digits
}

type pageID struct {
	first    ordinal
	checksum uint64
}

// Salvage gathers what is left of the database's file in a folder, which the caller has locked.
func Salvage(dir string) (*Remains, error) {
	f, size, err := openFile(filepath.Join(dir, FileName))
	if errors.Is(err, ErrNoDatabase) {
		return new(Remains), nil
	}
	if err != nil {
		return nil, err
	}
	defer f.Close()
	r, doubts, err := boltfile.Salvage(f, size, func() *Remains {
		return &Remains{pages: map[pageID]page{}, journal: map[int]page{}, rns: map[uint32]number.Digits{0: {}}}
	})
	r.Doubts = doubts
	return r, err
}

// Collect implements boltfile.Collector. A page and the header vouch for themselves, whatever their keys.
func (r *Remains) Collect(key, value []byte) {
	if len(value) > 1<<16 {
		return
	}
	known := bytes.Equal(key, headerKey) || key[0] == pagePrefix || key[0] == rnPrefix || key[0] == journalPrefix
	if known && !sealed(value) {
		value = r.mender.Mend(value, sealed)
	}
	if n, p, err := readJournalValue(value); err == nil {
		r.journal[n] = bytes.Clone(p)
		return
	}
	if p := page(value); p.intact() {
		r.pages[pageID{p.first(), p.checksum()}] = bytes.Clone(p)
		return
	}
	if h, err := readHeader(value); err == nil && h.Format > 0 {
		r.header = &h
		return
	}
	rn, err := readRN(0, value)
	if err != nil || len(key) != len(rnKey(0)) || key[0] != rnPrefix {
		return
	}
	id := binary.BigEndian.Uint32(key[1:])
	if other, taken := r.rns[id]; taken && other != rn { // an RN's checksum does not cover its key
		rn = number.Digits{}
	}
	r.rns[id] = rn
}

// sealed holds for any sound value: a page's checksum is a seal too.
func sealed(value []byte) bool {
	_, ok := unseal(value)
	return ok
}

// Whole reports whether nothing that the header promises is missing.
func (r *Remains) Whole() bool {
	var found, journal totals
	for _, p := range r.journal {
		journal.add(p)
	}
	for _, p := range r.pages {
		found.add(p)
	}
	if r.header == nil || found != r.header.Totals || journal != r.header.Journal {
		return false
	}
	return r.RNsLost() == 0
}

// RNsLost returns how many of the RNs that the header promises are missing. The records that name one cannot be saved.
func (r *Remains) RNsLost() (lost int) {
	for id := 1; r.header != nil && id < r.header.RNs; id++ {
		if r.rns[uint32(id)].IsZero() {
			lost++
		}
	}
	return lost
}

// Written returns how many records there were, if that is known.
func (r *Remains) Written() (records int, known bool) {
	if r.header == nil {
		return 0, false
	}
	if r.header.Journal.Pages == 0 {
		return r.header.Totals.Records, true
	}
	return r.Len(), r.Whole()
}

// PlanLost reports whether Save must be given the numbering plan.
func (r *Remains) PlanLost() bool { return r.header == nil }

// ChangesLost reports whether some of the latest changes are lost, so that records are as they were before them.
func (r *Remains) ChangesLost() bool {
	return r.header != nil && len(r.journal) < r.header.Journal.Pages
}

// Len returns how many records can be saved. With OldValues, a number may count more than once.
func (r *Remains) Len() (records int) {
	_ = r.each(func(*entry) error { // which fails only if this does
		records++
		return nil
	})
	return records
}

// each visits the entries whose RNs are not lost.
func (r *Remains) each(visit func(*entry) error) error {
	var journal []page
	for _, n := range slices.Sorted(maps.Keys(r.journal)) {
		journal = append(journal, r.journal[n])
	}
	changes := latestChanges(journal)
	changed := func(e entry) bool {
		_, found := slices.BinarySearchFunc(changes, e.key, func(c entry, key ordinal) int { return cmp.Compare(c.key, key) })
		return found
	}
	var entries []entry
	for _, id := range slices.SortedFunc(maps.Keys(r.pages), func(a, b pageID) int { return cmp.Compare(a.first, b.first) }) {
		entries = slices.DeleteFunc(r.pages[id].unpack(entries), changed)
		if err := r.visitKnown(entries, visit); err != nil {
			return err
		}
	}
	return r.visitKnown(changes, visit)
}

func (r *Remains) visitKnown(entries []entry, visit func(*entry) error) error {
	for i := range entries {
		donor, recipient := entries[i].fields[fieldDonor], entries[i].fields[fieldRecipient]
		if r.rns[recipient].IsZero() || donor != 0 && r.rns[donor].IsZero() { // a deletion has no recipient either
			continue
		}
		if err := visit(&entries[i]); err != nil {
			return err
		}
	}
	return nil
}

// ErrPlanLost reports remains that do not say which numbering plan they are in.
var ErrPlanLost = errors.New("the numbering plan is lost with the header")

// Save makes a database of the remains in a folder that has none. The plan is for remains that have lost their own.
// Unless they are whole the position is 0, so that a local takes a snapshot, and a centre applies all its events again.
func (r *Remains) Save(ctx context.Context, dir string, plan number.Plan) error {
	var position uint64
	switch {
	case r.Whole():
		plan, position = r.header.plan(), r.header.Position
	case r.header != nil:
		plan = r.header.plan()
	case plan == number.Plan{}:
		return ErrPlanLost
	}
	s, err := Open(dir, Options{Create: true, WriteOnly: true, Plan: plan})
	if err != nil {
		return err
	}
	defer s.Close()
	sorter := s.NewSorter()
	defer sorter.Close()
	err = r.each(func(e *entry) error {
		record := e.record(nil)
		record.Donor, record.Recipient = r.rns[e.fields[fieldDonor]], r.rns[e.fields[fieldRecipient]]
		return sorter.Add(record, 0)
	})
	if err != nil {
		return fmt.Errorf("saving the records: %w", err)
	}
	_, err = s.Load(ctx, sorter, LoadOptions{Replace: true, Tie: TieLast, Position: &position})
	return cmp.Or(err, s.Close())
}
