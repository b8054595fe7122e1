package store

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"

	bolt "go.etcd.io/bbolt"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/boltfile"
)

// A thousand scattered changes touch a thousand pages of the file, and are 10 kB themselves. So such a write
// adds its changes to a journal in the file, and leaves the stored pages as they are. All later writes follow it
// there, until the journal is long or the database is closed; the file is then written anew, without one.
//
// Each value of the journal is journalMark, its number, a page of changes and a seal.
const journalMark = "journal"

func journalKey(n int) []byte { return binary.BigEndian.AppendUint32([]byte{journalPrefix}, uint32(n)) }

// journal sums up a file's journal, and the stored pages that it changes.
type journal struct{ changes, stored totals }

func (j journal) empty() bool { return j.changes.Pages == 0 }

// takes reports whether changes, in key order, are to go to the journal of a file that holds a view.
func (j journal) takes(changes []entry, v *View) bool {
	if j.changes.Records+len(changes) > max(1<<14, v.Len()/16) || j.changes.Pages >= max(256, v.totals.Pages/4) {
		return false
	}
	scattered := max(64, v.totals.Pages/256)
	return v.index.pager == nil && (!j.empty() || len(changes) > scattered && v.index.pagesTouched(changes) > scattered)
}

// pagesTouched counts the pages that changes, in key order, belong in.
func (ix *index) pagesTouched(changes []entry) (count int) {
	last := endOrdinal
	for i := 0; i < len(changes) && len(ix.branches) > 0; i++ {
		b := ix.branch(floor(ix.firsts, changes[i].key))
		first := b.slots[b.floor(changes[i].key)].first
		if first != last {
			count, last = count+1, first
		}
	}
	return count
}

// addToJournal writes changes, in key order, as one transaction.
func (d *disk) addToJournal(old, next *View, changes []entry) error {
	j := d.journal
	if j.empty() {
		j.stored = old.totals
	}
	var values [][]byte
	for chunk := range slices.Chunk(changes, pageEntries) {
		p := newPage(chunk)
		value := binary.BigEndian.AppendUint32([]byte(journalMark), uint32(j.changes.Pages))
		values = append(values, seal(append(value, p...)))
		j.changes.add(p)
	}
	return d.update(old, next, j, func(b *bolt.Bucket) (err error) {
		for i, value := range values {
			err = cmp.Or(err, b.Put(journalKey(d.journal.changes.Pages+i), value))
		}
		return err
	})
}

// readJournalValue returns a value's number and its page, which is part of the value.
func readJournalValue(value []byte) (n int, _ page, _ error) {
	content, sealed := unseal(value)
	content, marked := bytes.CutPrefix(content, []byte(journalMark))
	if !sealed || !marked || len(content) < 4 || !page(content[4:]).intact() {
		return 0, nil, boltfile.Damaged("a page of its latest changes fails its checksum")
	}
	return int(binary.BigEndian.Uint32(content)), content[4:], nil
}

// latestChanges returns the last change to each key, in key order.
func latestChanges(journal []page) (changes []entry) {
	for _, p := range slices.Backward(journal) {
		changes = append(changes, p.unpack(nil)...)
	}
	return firstOfEachKey(changes)
}

func firstOfEachKey(entries []entry) []entry {
	slices.SortStableFunc(entries, func(a, b entry) int { return cmp.Compare(a.key, b.key) })
	return slices.CompactFunc(entries, func(a, b entry) bool { return a.key == b.key })
}
