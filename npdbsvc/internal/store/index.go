package store

import (
	"iter"
	"slices"

	"github.com/portlab-ss7/portlab/number"
)

// branchPages is the most pages in a branch. A write copies one branch and the list of branches.
const branchPages = 512

// index is an immutable two-level tree of pages.
type index struct {
	firsts   []ordinal // of each branch
	branches []*branch
	// pager, unless nil, keeps the branches and pages on disk.
	pager *pager
	// absent marks what a write-only database shows between its writes: it has no pages at all.
	absent bool
}

// mustBePresent keeps a write-only database from passing for an empty one.
func (ix *index) mustBePresent() {
	if ix.absent {
		panic("npdbsvc: records were read from a database that was opened with WriteOnly")
	}
}

// branch returns a branch with its slots.
func (ix *index) branch(i int) *branch {
	if ix.pager != nil {
		return ix.pager.branch(ix.branches[i])
	}
	return ix.branches[i]
}

func (ix *index) page(s slot) page {
	if s.page == nil {
		return ix.pager.page(s.first)
	}
	return s.page
}

// branch is laid out for few cache misses, which are most of a look-up's time:
// marks is small enough to stay cached, and the slots after a mark are fetched at once.
type branch struct {
	marks []ordinal // the first key of every slotsPerMark'th page
	slots []slot
	// spilled is where a pager has put the slots. Only the first mark is then left.
	spilled extent
}

func newBranch(slots []slot) *branch {
	b := &branch{slots: slices.Clone(slots), marks: make([]ordinal, 0, len(slots)/slotsPerMark+1)}
	for group := range slices.Chunk(slots, slotsPerMark) {
		b.marks = append(b.marks, group[0].first)
	}
	return b
}

const slotsPerMark = 8

type slot struct {
	first ordinal
	page  page // nil if a pager has left it in the database's file
}

// floor returns the place of the page where key belongs.
func (b *branch) floor(key ordinal) int {
	at := floor(b.marks, key) * slotsPerMark
	for _, s := range b.slots[at+1 : min(at+slotsPerMark, len(b.slots))] {
		at += 1 - int((key-s.first)>>63) // 1 unless the page starts above key
	}
	return at
}

// limit returns where the keys of page i end, given where the branch's do.
func (b *branch) limit(i int, last ordinal) ordinal {
	if i+1 < len(b.slots) {
		return b.slots[i+1].first
	}
	return last
}

func (ix *index) addBranch(b *branch) {
	ix.firsts = append(ix.firsts, b.marks[0])
	ix.branches = append(ix.branches, b)
}

// addSlot appends s to the slots that wait for addSlots, and lets at most two branches of them wait.
func (ix *index) addSlot(waiting []slot, s slot) []slot {
	waiting = append(waiting, s)
	if len(waiting) < 2*branchPages {
		return waiting
	}
	ix.addSlots(waiting[:branchPages])
	return slices.Delete(waiting, 0, branchPages)
}

// addSlots appends pages as branches of even size.
func (ix *index) addSlots(slots []slot) {
	if len(slots) == 0 {
		return
	}
	branches := (len(slots) + branchPages - 1) / branchPages
	for chunk := range slices.Chunk(slots, (len(slots)+branches-1)/branches) {
		if ix.pager != nil {
			ix.addBranch(ix.pager.spillBranch(chunk))
		} else {
			ix.addBranch(newBranch(chunk))
		}
	}
}

// floor returns the place of the last element that is at most key, or 0.
func floor(sorted []ordinal, key ordinal) int {
	at := 0
	for n := len(sorted); n > 1; n -= n / 2 {
		beyond := int(int64(key-sorted[at+n/2]) >> 63) // all ones if the element is above key
		at += (n / 2) &^ beyond
	}
	return at
}

func (ix *index) get(key ordinal, e *entry) bool {
	if len(ix.firsts) == 0 || key < ix.firsts[0] {
		ix.mustBePresent()
		return false
	}
	b := ix.branch(floor(ix.firsts, key))
	at := b.floor(key)
	first, p := b.slots[at].first, ix.page(b.slots[at])
	p.prefetch(float64(int64(key-first)) / float64(int64(b.limit(at, endOrdinal)-first)))
	row, ok := p.find(key)
	if ok {
		e.key = key
		p.readFields(row, e)
	}
	return ok
}

// pagesFrom yields the page where key belongs, and all that follow.
func (ix *index) pagesFrom(key ordinal) iter.Seq[page] {
	ix.mustBePresent()
	return func(yield func(page) bool) {
		for i := floor(ix.firsts, key); i < len(ix.branches); i++ {
			b := ix.branch(i)
			for _, s := range b.slots[b.floor(key):] {
				if !yield(ix.page(s)) {
					return
				}
			}
		}
	}
}

// between yields the entries with from <= key < to. Each is valid until the next.
func (ix *index) between(from, to ordinal) iter.Seq[*entry] {
	return func(yield func(*entry) bool) {
		var entries []entry
		for p := range ix.pagesFrom(from) {
			entries = p.unpack(entries)
			for i := range entries {
				e := &entries[i]
				if e.key >= to || (e.key >= from && !yield(e)) {
					return
				}
			}
		}
	}
}

// blockLengths lists the lengths that blocks have, longest first: at 0 those of
// the open blocks, and at any other place those of the sized blocks of that size.
type blockLengths [number.MaxNumber + 1][]int

func (ix *index) blockLengths() (lengths blockLengths) {
	for key := ix.ceiling(0); key < endOrdinal; {
		if !key.block() {
			key = ix.ceiling(firstSized)
			continue
		}
		lengths[key.size()] = slices.Insert(lengths[key.size()], 0, key.length())
		key = ix.ceiling((key>>valueBits + 1) << valueBits)
	}
	return lengths
}

// ceiling returns the lowest key that is at least from, or endOrdinal.
func (ix *index) ceiling(from ordinal) ordinal {
	if len(ix.firsts) == 0 {
		return endOrdinal
	}
	for p := range ix.pagesFrom(from) {
		if p.first() >= from {
			return p.first()
		}
		if p.last() < from {
			continue
		}
		entries := p.unpack(nil)
		return entries[slices.IndexFunc(entries, func(e entry) bool { return e.key >= from })].key
	}
	return endOrdinal
}
