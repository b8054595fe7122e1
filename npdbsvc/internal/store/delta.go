package store

// delta leads from the pages of one index to those of another.
type delta struct {
	removed []ordinal // the pages' first keys
	added   []page
}

// difference compares an index with one that was edited from it. It gives up if more than limit pages differ.
func difference(old, next *index, limit int) (d delta, small bool) {
	before, after := slotCursor{index: old}, slotCursor{index: next}
	for len(d.removed)+len(d.added) <= limit {
		for before.atSameBranch(&after) {
			before.branch++
			after.branch++
		}
		a, b := before.peek(), after.peek()
		if a.first == endOrdinal && b.first == endOrdinal {
			return d, true
		}
		same := a.first == b.first && len(a.page) == len(b.page) && (a.page == nil || &a.page[0] == &b.page[0])
		if a.first <= b.first {
			before.slots = before.slots[1:]
			if !same {
				d.removed = append(d.removed, a.first)
			}
		}
		if b.first <= a.first {
			after.slots = after.slots[1:]
			if !same {
				d.added = append(d.added, next.page(b))
			}
		}
	}
	return delta{}, false
}

// slotCursor walks through an index.
type slotCursor struct {
	index  *index
	branch int    // the next to enter
	slots  []slot // what is left of the last one entered
}

func (c *slotCursor) beforeBranch() bool {
	return len(c.slots) == 0 && c.branch < len(c.index.branches)
}

func (c *slotCursor) atSameBranch(other *slotCursor) bool {
	return c.beforeBranch() && other.beforeBranch() && c.index.branches[c.branch] == other.index.branches[other.branch]
}

// peek returns the next slot, whose key at the end is endOrdinal.
func (c *slotCursor) peek() slot {
	if c.beforeBranch() {
		c.slots = c.index.branch(c.branch).slots
		c.branch++
	}
	if len(c.slots) == 0 {
		return slot{first: endOrdinal}
	}
	return c.slots[0]
}
