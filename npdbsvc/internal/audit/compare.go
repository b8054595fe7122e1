package audit

import (
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/hashing"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

const (
	// MaxDifferences is where a comparison stops. Past it, a snapshot is the cheaper repair.
	MaxDifferences = 100_000
	// maxDepth is more levels of ranges than any database needs.
	maxDepth = 12
)

// ErrTooMany comes with the first MaxDifferences differences.
var ErrTooMany = errors.New("too many differences to list")

// Difference is a key whose records differ. One side may have none.
type Difference struct {
	Master *store.Record `json:"master,omitempty"`
	Local  *store.Record `json:"local,omitempty"`
}

// Repair returns the change that makes the local agree.
func (d Difference) Repair() store.Change {
	if d.Master == nil {
		return store.Change{Record: *d.Local, Delete: true}
	}
	return store.Change{Record: *d.Master}
}

// Local is a local database as it will be once it has the records that are on their way to it.
type Local struct {
	view   *store.View
	share  hashing.Share
	coming []store.Record // in key order
}

// NewLocal lays the coming records over a view.
func NewLocal(view *store.View, coming map[store.Key]store.Record) Local {
	return Local{view: view, coming: slices.SortedFunc(maps.Values(coming), func(a, b store.Record) int { return a.Key().Compare(b.Key()) })}
}

// Within leaves out the records that are outside a share.
func (l Local) Within(share hashing.Share) Local {
	l.share = share
	return l
}

func (l Local) records(r Range) iter.Seq[store.Record] {
	start, _ := slices.BinarySearchFunc(l.coming, store.Key(r.From), func(c store.Record, key store.Key) int { return c.Key().Compare(key) })
	end := start
	for end < len(l.coming) && r.holds(l.coming[end].Key()) {
		end++
	}
	return func(yield func(store.Record) bool) {
		for coming, stored := range pairs(l.coming[start:end], l.view.Range(store.Key(r.From), store.Key(r.To))) {
			if coming == nil {
				coming = stored
			}
			if l.share.Holds(coming.Key()) && !yield(*coming) {
				return
			}
		}
	}
}

// pairs joins two lists that are in key order. A side that lacks a key is nil, and the right one is valid for one turn.
func pairs(left []store.Record, right iter.Seq[store.Record]) iter.Seq2[*store.Record, *store.Record] {
	return func(yield func(l, r *store.Record) bool) {
		var r store.Record
		for r = range right {
			for ; len(left) > 0 && left[0].Key().Compare(r.Key()) < 0; left = left[1:] {
				if !yield(&left[0], nil) {
					return
				}
			}
			var l *store.Record
			if len(left) > 0 && left[0].Key() == r.Key() {
				l, left = &left[0], left[1:]
			}
			if !yield(l, &r) {
				return
			}
		}
		for i := range left {
			if !yield(&left[i], nil) {
				return
			}
		}
	}
}

// Ask puts a question to one unchanging view of the master.
type Ask func([]Range) ([]Digest, error)

// Compare returns the differences between a local and the master, whose digest of all keys is given.
func Compare(local Local, whole Digest, ask Ask) ([]Difference, error) {
	c := comparison{local: local, ask: ask}
	err := c.examine([]Range{{}}, []Digest{whole}, 0)
	slices.SortFunc(c.found, func(a, b Difference) int { return a.Repair().Record.Key().Compare(b.Repair().Record.Key()) })
	return c.found, err
}

type comparison struct {
	local Local
	ask   Ask
	found []Difference
}

func (c *comparison) examine(ranges []Range, digests []Digest, depth int) error {
	if len(digests) != len(ranges) || depth > maxDepth {
		return fmt.Errorf("the master's answer makes no sense: %d digests for %d ranges, at depth %d", len(digests), len(ranges), depth)
	}
	var differing []Range
	for i, d := range digests {
		if len(d.Parts) > fanOut {
			return fmt.Errorf("the master's answer makes no sense: a range has %d parts", len(d.Parts))
		} else if len(d.Parts) > 0 {
			differing = append(differing, c.differing(d.Parts)...)
		} else if err := c.list(ranges[i], d.Records); err != nil {
			return err
		}
	}
	for question := range slices.Chunk(differing, MaxRanges) {
		answer, err := c.ask(question)
		if err == nil {
			err = c.examine(question, answer, depth+1)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *comparison) differing(parts []Range) (ranges []Range) {
	for _, theirs := range parts {
		ours := Range{From: theirs.From, To: theirs.To}
		for record := range c.local.records(theirs) {
			ours.add(record)
		}
		if ours != theirs {
			ranges = append(ranges, Range{From: theirs.From, To: theirs.To, Count: theirs.Count})
		}
	}
	return ranges
}

func (c *comparison) list(r Range, masters []store.Record) error {
	for master, local := range pairs(masters, c.local.records(r)) {
		if master != nil && local != nil && master.Donor == local.Donor && master.Recipient == local.Recipient && master.PortedAt.Equal(local.PortedAt) {
			continue
		}
		if len(c.found) == MaxDifferences {
			return ErrTooMany
		}
		if local != nil {
			local = new(*local)
		}
		c.found = append(c.found, Difference{master, local})
	}
	return nil
}
