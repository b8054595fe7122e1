package store

import "slices"

// source gives changes in rising key order, each key once. It ends with endOrdinal.
type source func() entry

func sliceSource(entries []entry) source {
	return func() (e entry) {
		if len(entries) == 0 {
			return entry{key: endOrdinal}
		}
		e, entries = entries[0], entries[1:]
		return e
	}
}

// edit merges changes into an index, repacking only the pages that they touch.
type edit struct {
	source source
	// keepNewer leaves a stored record alone if it has a later date than its change.
	keepNewer bool

	change   entry   // the next one to make
	unpacked []entry // scratch
	pending  []entry // merged, not yet packed
	slots    []slot  // of the branch being built

	old, next  *index
	totals     totals // of the result so far
	superseded Counts // changes dropped by keepNewer
}

// view returns the result of the edit.
func (ed *edit) view(old *View, rns *rnTable, position uint64) *View {
	next := old.empty()
	ed.old, ed.next, ed.totals = &old.index, &next.index, old.totals
	ed.apply()
	next.rns, next.position, next.totals = rns.list, position, ed.totals
	next.blockLengths = next.index.blockLengths()
	return next
}

func (ed *edit) apply() {
	old := ed.old
	ed.change = ed.source()
	for i, b := range old.branches {
		limit := endOrdinal
		if i+1 < len(old.firsts) {
			limit = old.firsts[i+1]
		}
		if ed.change.key >= limit {
			ed.next.addBranch(b)
			continue
		}
		ed.mergeBranch(old.branch(i), limit)
		ed.finishBranch()
	}
	ed.insertBelow(endOrdinal) // only into an empty index
	ed.finishBranch()
}

func (ed *edit) mergeBranch(b *branch, branchLimit ordinal) {
	ed.slots = slices.Grow(ed.slots, len(b.slots)+1)
	for i, s := range b.slots {
		limit := b.limit(i, branchLimit)
		// What deletions have left of a page joins the next one.
		underfull := len(ed.pending) > 0 && len(ed.pending) < pageEntries/4
		if ed.change.key < limit || underfull {
			ed.mergePage(ed.old.page(s), limit)
			continue
		}
		ed.flush()
		ed.slots = append(ed.slots, s)
	}
}

func (ed *edit) mergePage(p page, limit ordinal) {
	ed.totals.remove(p)
	ed.unpacked = p.unpack(ed.unpacked)
	for _, e := range ed.unpacked {
		ed.insertBelow(e.key)
		if ed.change.key == e.key {
			if ed.keepNewer && e.newerThan(&ed.change) {
				ed.superseded.add(&ed.change)
			} else {
				e = ed.change
			}
			ed.change = ed.source()
		}
		ed.push(e)
	}
	ed.insertBelow(limit)
}

func (ed *edit) insertBelow(limit ordinal) {
	for ; ed.change.key < limit; ed.change = ed.source() {
		ed.push(ed.change)
	}
}

func (ed *edit) push(e entry) {
	if e.deletion() {
		return
	}
	ed.pending = append(ed.pending, e)
	if len(ed.pending) == 2*pageEntries {
		ed.pack(pageEntries)
	}
}

func (ed *edit) pack(n int) {
	p := newPage(ed.pending[:n])
	ed.totals.add(p)
	ed.slots = ed.next.addSlot(ed.slots, slot{p.first(), p})
	ed.pending = append(ed.pending[:0], ed.pending[n:]...)
}

func (ed *edit) flush() {
	if len(ed.pending) > pageEntries {
		ed.pack(len(ed.pending) / 2)
	}
	if len(ed.pending) > 0 {
		ed.pack(len(ed.pending))
	}
}

func (ed *edit) finishBranch() {
	ed.flush()
	ed.next.addSlots(ed.slots)
	ed.slots = ed.slots[:0]
}
