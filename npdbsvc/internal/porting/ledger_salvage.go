package porting

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"errors"
	"io"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/boltfile"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
)

// OrdersFile is the name of the order book in a centre's folder.
const OrdersFile = ledgerFile

// idGap is how many IDs a saved order book leaves out, if it cannot know the last that was given. One transaction gives 5,000 at most.
const idGap = 1_000_000

// Book is what a sound order book says of itself.
type Book struct {
	Format, Orders int
	Head           feed.Position
	// Archives are the files that it has moved logs to.
	Archives []string
}

// CheckBook checks all of the order book in a folder.
func CheckBook(dir string) (Book, error) {
	s, err := checkLedgerFile(filepath.Join(dir, ledgerFile))
	return Book{s.Format, s.Totals[ordersBucket].Count, feed.Position{History: s.History, Seq: s.Totals[eventsBucket].Sequence}, s.archives}, err
}

// IsArchive reports whether a file's name is that of an archive.
func IsArchive(name string) bool { return archiveName.MatchString(name) }

// CheckArchive checks all of an archive, and returns its format and how many orders it has.
func CheckArchive(path string) (format, orders int, err error) {
	h, err := readArchive(path, func([]byte) error { return nil })
	return h.Format, h.Orders, err
}

// BookRemains are the parts of a damaged order book that pass their checksums. They are in memory.
type BookRemains struct {
	boltfile.Doubts
	// Unchecked says that they are of format 1, which has no checksums.
	Unchecked bool

	header   *ledgerHeader // nil if it is lost
	mender   boltfile.Mender
	found    [metaBucket]bucketTotals
	orders   map[order.ID]*storedOrder
	events   map[uint64]feed.Event
	archives map[uint64]storedName
	// lastArchived is the highest ID in the folder's archives.
	lastArchived order.ID
	// seals has the checksums of the values so far, since a page may be met twice.
	seals map[uint64]bool
}

// SalvageBook gathers what is left of the order book in a folder.
func SalvageBook(dir string) (r *BookRemains, err error) {
	err = boltfile.Read(filepath.Join(dir, ledgerFile), func(file io.ReaderAt, size int64) error {
		var doubts boltfile.Doubts
		r, doubts, err = boltfile.Salvage(file, size, func() *BookRemains {
			return &BookRemains{orders: map[order.ID]*storedOrder{}, events: map[uint64]feed.Event{}, archives: map[uint64]storedName{}, seals: map[uint64]bool{}}
		})
		r.Doubts = doubts
		return err
	})
	if errors.Is(err, fs.ErrNotExist) {
		r, err = new(BookRemains), nil
	}
	if err != nil {
		return nil, err
	}
	r.lastArchived = lastArchived(dir)
	return r, nil
}

// Collect implements boltfile.Collector. A value's checksum tells which bucket it is from.
func (r *BookRemains) Collect(key, value []byte) {
	if len(value) > maxArchiveLine || len(key) != 8 && !bytes.Equal(key, headerKey) || r.collectFormat1(key, value) {
		return
	}
	var b bucket
	sealed := func(value []byte) bool {
		for b = range metaBucket + 1 {
			if b.sealed(key, value) {
				return true
			}
		}
		return false
	}
	if !sealed(value) {
		value = r.mender.Mend(value, sealed)
	}
	if value == nil || r.seals[sealOf(value)] {
		return
	}
	r.seals[sealOf(value)] = true
	var stored storable
	switch b {
	case metaBucket:
		if h, err := readLedgerHeader(value); err == nil {
			r.header = &h
		}
	case ordersBucket:
		stored = new(storedOrder)
	case eventsBucket:
		stored = new(storedEvent)
	case archivesBucket:
		stored = new(storedName)
	}
	if stored != nil && decode(value[:len(value)-sealLen], stored) == nil {
		r.found[b].add(value)
		r.keep(key, stored)
	}
}

func (r *BookRemains) collectFormat1(key, value []byte) bool {
	for _, b := range []bucket{ordersBucket, eventsBucket} {
		if stored, _, ok := decodeFormat1(b, key, value); ok {
			r.Unchecked = true
			r.keep(key, stored)
			return true
		}
	}
	return false
}

func (r *BookRemains) keep(key []byte, stored storable) {
	switch v := stored.(type) {
	case *storedOrder:
		other := r.orders[v.ID]
		if other == nil || other.archive == 0 && len(other.Log) < len(v.Log) || v.archive != 0 {
			r.orders[v.ID] = v
		}
	case *storedEvent:
		r.events[v.Seq] = feed.Event(*v)
	case *storedName:
		r.archives[binary.BigEndian.Uint64(key)] = *v
	}
}

// Whole reports whether no order or event that the header promises is missing. All else follows from those.
func (r *BookRemains) Whole() bool {
	lacks := func(b bucket) bool {
		return r.found[b].Count != r.header.Totals[b].Count || r.found[b].Checksum != r.header.Totals[b].Checksum
	}
	return r.header != nil && !slices.ContainsFunc([]bucket{ordersBucket, eventsBucket, archivesBucket}, lacks)
}

// KeepsHistory reports whether the remains are certainly whole.
func (r *BookRemains) KeepsHistory() bool { return r.Whole() && r.Doubts == boltfile.Doubts{} }

// Len returns how many orders can be saved.
func (r *BookRemains) Len() int { return len(r.orders) }

// Written returns how many orders there were, if that is known.
func (r *BookRemains) Written() (orders int, known bool) {
	if r.header == nil {
		return 0, false
	}
	return r.header.Totals[ordersBucket].Count, true
}

// Lost returns the first few IDs that were given out, and whose orders are missing.
func (r *BookRemains) Lost(limit int) (ids []order.ID) {
	last := r.lastID()
	for id := order.ID(1); id <= last && len(ids) < limit; id++ {
		if r.orders[id] == nil {
			ids = append(ids, id)
		}
	}
	return ids
}

func (r *BookRemains) lastID() (last order.ID) {
	if r.header != nil {
		last = order.ID(r.header.Totals[ordersBucket].Sequence)
	}
	last = max(last, r.lastArchived)
	for id := range r.orders {
		last = max(last, id)
	}
	for _, e := range r.events {
		last = max(last, order.ID(e.Order))
	}
	return last
}

// Save makes an order book of the remains in a folder that has none. Unless they are certainly whole it starts a
// new history, so that the master, the locals and the agents all take it as it now is.
func (r *BookRemains) Save(dir string) error {
	h := ledgerHeader{History: feed.NewHistory()}
	events := r.allEvents()
	if r.KeepsHistory() {
		h = *r.header
	}
	h.Totals[eventsBucket].Sequence = uint64(len(events))
	h.Totals[ordersBucket].Sequence = uint64(r.lastID())
	if r.header == nil || r.LastCommit || r.OldValues {
		h.Totals[ordersBucket].Sequence += idGap
	}
	for _, o := range r.orders {
		h.Totals[archivesBucket].Sequence = max(h.Totals[archivesBucket].Sequence, o.archive)
		for _, t := range o.Tasks {
			h.Totals[tasksBucket].Sequence = max(h.Totals[tasksBucket].Sequence, t.Seq)
		}
	}
	for number := range r.archives {
		h.Totals[archivesBucket].Sequence = max(h.Totals[archivesBucket].Sequence, number)
	}
	return buildLedger(dir, h, func(b *ledgerBuilder) (err error) {
		for i := range events {
			events[i].Seq = uint64(i + 1)
			err = cmp.Or(err, b.add(eventsBucket, intKey(nil, events[i].Seq), (*storedEvent)(&events[i])))
		}
		for _, id := range slices.Sorted(maps.Keys(r.orders)) {
			err = cmp.Or(err, b.add(ordersBucket, nil, r.orders[id]))
		}
		for number, name := range r.archives {
			err = cmp.Or(err, b.add(archivesBucket, intKey(nil, number), &name))
		}
		return err
	})
}

// allEvents returns the events in order, with those that are lost worked out again from the orders' logs.
func (r *BookRemains) allEvents() []feed.Event {
	type cause struct {
		order uint64
		kind  feed.Kind
	}
	var events []feed.Event
	known := map[cause]bool{}
	for _, seq := range slices.Sorted(maps.Keys(r.events)) {
		e := r.events[seq]
		events, known[cause{e.Order, e.Kind}] = append(events, e), true
	}
	for _, o := range r.orders {
		for _, step := range o.Log {
			e, ok := eventOf(&o.Order, step)
			if ok && !known[cause{e.Order, e.Kind}] {
				events = append(events, e)
			}
		}
	}
	if len(events) > len(r.events) {
		slices.SortStableFunc(events, func(a, b feed.Event) int {
			return cmp.Or(a.Time.Compare(b.Time), cmp.Compare(a.Order, b.Order), cmp.Compare(a.Kind, b.Kind)) // "announced" comes first
		})
	}
	return events
}
