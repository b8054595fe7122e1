package store

import (
	"iter"

	"github.com/portlab-ss7/portlab/number"
)

// View is a database at one moment. It never changes, whatever is written
// later, and is safe for concurrent use.
type View struct {
	index        index
	rns          rnList
	blockLengths blockLengths
	position     uint64
	totals       totals
}

// totals sum up a set of pages, so that a lost or stale one shows.
type totals struct {
	Records  int    `json:"records"`
	Pages    int    `json:"pages"`
	Checksum uint64 `json:"checksum"`
}

func (t *totals) add(p page) {
	t.Records += int(p.count())
	t.Pages++
	t.Checksum += p.checksum()
}

func (t *totals) remove(p page) {
	t.Records -= int(p.count())
	t.Pages--
	t.Checksum -= p.checksum()
}

// empty returns a view with no records, whose pages would be kept as v's are.
func (v *View) empty() *View { return &View{index: index{pager: v.index.pager}} }

// withoutPages returns what a write-only database shows of v.
func (v *View) withoutPages() *View {
	return &View{index: index{absent: true}, rns: v.rns, position: v.position, totals: v.totals}
}

// Len returns the number of records. A block is one record.
func (v *View) Len() int { return v.totals.Records }

// Position returns the feed position that was stored with this content.
func (v *View) Position() uint64 { return v.position }

// Route returns the RN of the network that dn has ported to. ported is false for
// a number that never ported or has ported back. It does not allocate.
func (v *View) Route(dn number.Digits) (rn number.Digits, ported bool) {
	var e entry
	if !v.match(dn, &e) || !e.ported() {
		return number.Digits{}, false
	}
	return v.rns.at(e.fields[fieldRecipient]), true
}

// Lookup returns the record that decides dn's route: its own, or else that of the
// longest sized block that it is in, or else that of the longest open one. It does not allocate.
func (v *View) Lookup(dn number.Digits) (Record, bool) {
	var e entry
	if !v.match(dn, &e) {
		return Record{}, false
	}
	return e.record(v.rns), true
}

// Find returns a block's own record, or the one that decides a number's route.
func (v *View) Find(key Key) (Record, bool) {
	if key.Block {
		return v.Get(key)
	}
	return v.Lookup(key.DN)
}

// Get returns the record with exactly this key.
func (v *View) Get(key Key) (Record, bool) {
	var e entry
	if !v.index.get(key.ordinal(), &e) {
		return Record{}, false
	}
	return e.record(v.rns), true
}

func (v *View) match(dn number.Digits, e *entry) bool {
	key := Key{DN: dn}.ordinal()
	return v.index.get(key, e) || v.enclosingSized(key.length(), key, key.length(), e) || v.enclosing(key, key.length(), e)
}

// enclosingSized is enclosing for the sized blocks of one size.
func (v *View) enclosingSized(size int, key ordinal, maxLength int, e *entry) bool {
	for _, length := range v.blockLengths[size] {
		if length <= maxLength && v.index.get(sizedOrdinal(size, length, key.value()/pow10[key.length()-length]), e) {
			return true
		}
	}
	return false
}

func (v *View) hasSized() bool { return v.index.ceiling(firstSized) != endOrdinal }

// enclosing finds the longest open block of at most maxLength digits that key starts with.
func (v *View) enclosing(key ordinal, maxLength int, e *entry) bool {
	for _, length := range v.blockLengths[0] {
		if length <= maxLength && v.index.get(blockOrdinal(length, key.value()/pow10[key.length()-length]), e) {
			return true
		}
	}
	return false
}

// All yields every record, in the order of Key.Compare.
func (v *View) All() iter.Seq[Record] { return v.Range(Key{}, Key{}) }

// Range yields the records from one key up to, but not including, another, in
// the order of Key.Compare. A zero Key leaves its end open.
func (v *View) Range(from, to Key) iter.Seq[Record] {
	end := endOrdinal
	if to != (Key{}) {
		end = to.ordinal()
	}
	return func(yield func(Record) bool) {
		for e := range v.index.between(from.ordinal(), end) {
			if !yield(e.record(v.rns)) {
				return
			}
		}
	}
}

// CountPorted returns how many numbers of the given length start with prefix and
// route as ported. A block counts for each number in it, less its exceptions.
// It reads every record under the prefix.
func (v *View) CountPorted(prefix number.Digits, length int) int64 {
	if prefix.Len() > length || length > number.MaxNumber || !prefix.Decimal() {
		return 0
	}
	if prefix.Len() == length {
		_, ported := v.Route(prefix)
		return oneIf(ported)
	}
	root := Key{DN: prefix, Block: true}.ordinal()
	under := func(n int, flag ordinal) iter.Seq[*entry] {
		scale := pow10[n-prefix.Len()]
		return v.index.between(flag+blockOrdinal(n, root.value()*scale), flag+blockOrdinal(n, (root.value()+1)*scale))
	}
	inherited := func(key ordinal, maxLength int) int64 {
		var block entry
		return oneIf(v.enclosing(key, maxLength, &block) && block.ported())
	}
	// Each record corrects what the block around it has already counted.
	count := inherited(root, prefix.Len()) * int64(pow10[length-prefix.Len()])
	var sized entry
	if v.enclosingSized(length, root, prefix.Len(), &sized) {
		count = oneIf(sized.ported()) * int64(pow10[length-prefix.Len()])
	}
	for n := prefix.Len() + 1; n <= length; n++ {
		for e := range under(n, 0) {
			if !v.enclosingSized(length, e.key, n, &sized) {
				count += (oneIf(e.ported()) - inherited(e.key, n-1)) * int64(pow10[length-n])
			}
		}
		// A sized block hides an open one of the same digits, but a number corrects that too.
		openLength := n - 1
		if n == length {
			openLength = n
		}
		for e := range under(n, sizedOrdinal(length, n, 0)-blockOrdinal(n, 0)) {
			around := inherited(e.key, openLength)
			if v.enclosingSized(length, e.key, n-1, &sized) {
				around = oneIf(sized.ported())
			}
			count += (oneIf(e.ported()) - around) * int64(pow10[length-n])
		}
	}
	return count
}

func oneIf(b bool) int64 {
	if b {
		return 1
	}
	return 0
}
