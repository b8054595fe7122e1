package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/portlab-ss7/portlab/number"
)

// ErrWouldEmpty reports a replacement that would leave no record.
var ErrWouldEmpty = errors.New("the replacement would leave the database empty")

// LoadOptions say how sorted records enter a database.
type LoadOptions struct {
	// Replace drops the present content. Otherwise the records are merged into
	// it, and a stored record stays only if it has the later date.
	Replace bool
	// KeepSome refuses, with ErrWouldEmpty, to replace some records by none.
	KeepSome bool
	// Tie is for Load. A Batch has its own.
	Tie Tie
	// Position, unless nil, is stored with the records.
	Position *uint64
}

// Counts say how many changes took effect. A range is one change.
type Counts struct{ Stored, Deleted int }

func (c *Counts) add(e *entry) {
	if e.deletion() {
		c.Deleted++
	} else {
		c.Stored++
	}
}

// MaxRangeRecords bounds the blocks and numbers that the ranges of one import are stored as.
const MaxRangeRecords = 1 << 22

// Batch is the changes of one file, in any order. Of several for one number the latest date wins.
type Batch struct {
	// Name, unless empty, starts the batch's errors.
	Name string
	// Tie settles equal dates. With TieRefuse, a range gives way to any range or number inside it.
	Tie Tie

	sorter *Sorter
	spans  []span
}

// NewBatch returns an empty Batch that checks changes against the database's plan. Close it, unless it is loaded.
func (s *Store) NewBatch() *Batch { return &Batch{sorter: s.NewSorter()} }

// Close gives back the batch's disk space.
func (b *Batch) Close() { b.sorter.Close() }

// Add takes a change, and its place in the input. Unless last is zero, the change is to every
// number from its DN to last. A deletion has a date, and also takes its numbers out of any block.
func (b *Batch) Add(c Change, last number.Digits, line int) error {
	if c.Delete {
		c.Record.Donor, c.Record.Recipient = number.Digits{}, anyRN
	}
	e, err := b.sorter.rns.entry(c.Record, b.sorter.plan)
	if err != nil {
		return err
	}
	if c.Delete {
		e.fields[fieldRecipient] = 0
	}
	if last.IsZero() {
		return b.sorter.add(e, line)
	}
	end := Key{DN: last}.ordinal()
	if e.key.block() || end < e.key || end.length() != e.key.length() {
		return fmt.Errorf("%w: no range runs from %s to %s", ErrInvalid, c.Record.Key(), last)
	}
	e.fields[fieldLine] = uint32(line)
	b.spans = append(b.spans, span{entry: e, last: end})
	b.sorter.meter.done.Add(1)
	return nil
}

// anyRN lets a deletion pass the checks of a record.
var anyRN = number.MustParse("0")

// Pack frees the memory that only adding needs.
func (b *Batch) Pack() { b.sorter.finishRuns() }

// Load takes all the sorter's records or none, and returns how many it stored.
func (s *Store) Load(ctx context.Context, sorter *Sorter, opts LoadOptions) (stored int, err error) {
	counts, err := s.LoadBatches(ctx, []*Batch{{Tie: opts.Tie, sorter: sorter}}, opts)
	return counts.Stored, err
}

// LoadBatches merges each batch into the result of those before it, and stores all or none. It closes the batches.
func (s *Store) LoadBatches(ctx context.Context, batches []*Batch, opts LoadOptions) (counts Counts, err error) {
	for _, b := range batches {
		b.Pack()
		defer b.Close()
	}
	s.meter.start(Sorting, s.meter.done.Load())
	if s.remote != nil {
		return s.loadRemotely(ctx, batches, opts)
	}
	err = s.write(func(old *View) error {
		d := &draft{view: old, rns: s.rns, position: *cmp.Or(opts.Position, &old.position)}
		if opts.Replace {
			d.view, d.rns = old.empty(), newRNTable()
		}
		d.apply(&edit{source: sliceSource(nil)}) // for the position, if there is no batch
		for _, b := range batches {
			err := d.merge(ctx, b)
			if err != nil && b.Name != "" {
				return fmt.Errorf("%s: %w", b.Name, err)
			}
			if err != nil {
				return err
			}
		}
		if opts.Replace && opts.KeepSome && d.view.Len() == 0 && old.Len() > 0 {
			return ErrWouldEmpty
		}
		if opts.Replace {
			old = nil
		}
		if err := s.commit(ctx, old, d.view, nil, &s.meter); err != nil {
			return err
		}
		s.rns, counts = d.rns, d.counts
		return nil
	})
	return counts, err
}

// draft is a view on its way through the edits of one load.
type draft struct {
	view     *View
	rns      *rnTable
	position uint64
	counts   Counts
}

func (d *draft) apply(ed *edit) { d.view = ed.view(d.view, d.rns, d.position) }

// merge applies the ranges, then the other changes that no range overrules,
// and then takes the deleted numbers out of their blocks.
func (d *draft) merge(ctx context.Context, b *Batch) error {
	merger := b.sorter.merger(ctx, b.Tie)
	pieces, err := flatten(b.spans, b.Tie, merger.rns)
	if err != nil {
		return err
	}
	renumber, err := renumbering(merger.rns, d.rns)
	if err != nil {
		return err
	}
	for i := range b.spans {
		renumber(&b.spans[i].entry)
	}
	if err := d.paint(ctx, pieces); err != nil {
		return err
	}
	merger.meter.done.Add(int64(len(b.spans)))
	for i := range b.spans {
		if b.spans[i].used {
			d.counts.add(&b.spans[i].entry)
		}
	}
	var holes []piece
	next, stop := merger.ahead()
	defer stop()
	ed := &edit{keepNewer: true, source: func() entry {
		for {
			e := next()
			if e.key == endOrdinal {
				return e
			}
			for len(pieces) > 0 && pieces[0].last < e.key {
				pieces = pieces[1:]
			}
			if len(pieces) > 0 && pieces[0].first <= e.key && pieces[0].span.beats(&span{entry: e, last: e.key}, b.Tie) || d.inNewerRange(&e) {
				continue
			}
			if e.deletion() && d.inBlock(e.key) {
				holes = append(holes, piece{e.key, e.key, &span{entry: e, last: e.key}})
				continue
			}
			d.counts.add(&e)
			renumber(&e)
			e.fields[fieldLine] = 0
			return e
		}
	}}
	d.apply(ed)
	if merger.err != nil {
		return merger.err
	}
	d.counts.Stored -= ed.superseded.Stored
	d.counts.Deleted -= ed.superseded.Deleted
	if err := d.paint(ctx, holes); err != nil {
		return err
	}
	d.counts.Deleted += len(slices.DeleteFunc(holes, func(p piece) bool { return !p.span.used }))
	return nil
}

// inNewerRange reports whether e is for a number that a sized block with a later date decides.
func (d *draft) inNewerRange(e *entry) bool {
	size := e.key.length()
	if len(d.view.blockLengths[size]) == 0 || e.key.block() {
		return false
	}
	var stored entry
	return d.view.enclosingSized(size, e.key, size, &stored) && stored.newerThan(e) && !d.view.index.get(e.key, &stored)
}

// inBlock reports whether key is a number that a block covers.
func (d *draft) inBlock(key ordinal) bool {
	var block entry
	size := key.length()
	return !key.block() && (d.view.enclosingSized(size, key, size, &block) || d.view.enclosing(key, size, &block))
}

// renumbering returns a function that makes an entry refer to another table of RNs.
func renumbering(from rnList, to *rnTable) (func(*entry), error) {
	ids := make([]uint32, len(from))
	for i, rn := range from {
		var err error
		ids[i], err = to.intern(rn)
		if err != nil {
			return nil, err
		}
	}
	return func(e *entry) {
		e.fields[fieldDonor], e.fields[fieldRecipient] = ids[e.fields[fieldDonor]], ids[e.fields[fieldRecipient]]
	}, nil
}
