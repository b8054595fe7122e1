package store

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/portlab-ss7/portlab/number"
)

// maxPainted is how many changes a painter gathers before it applies them.
const maxPainted = 1 << 16

// painter writes pieces into a draft, as the fewest sized blocks and numbers.
type painter struct {
	*draft
	// before is the view without any of the pieces.
	before  *View
	changes map[ordinal]entry
}

// paint gives each number in the pieces its span's record, or none, unless it has one with a later date.
func (d *draft) paint(ctx context.Context, pieces []piece) error {
	p := painter{d, d.view, make(map[ordinal]entry)}
	for _, next := range pieces {
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := p.paintPiece(next); err != nil {
			return fmt.Errorf("line %d: %w", next.span.fields[fieldLine], err)
		}
	}
	p.flush()
	return nil
}

func (p *painter) paintPiece(next piece) error {
	change, size := next.span.entry, next.first.length()
	change.fields[fieldLine] = 0
	cleared := p.clear(next, size, size)
	for _, length := range p.before.blockLengths[size] {
		cleared = p.clear(next, size, length) || cleared
	}
	for _, length := range p.before.blockLengths[0] {
		if change.deletion() && length <= size {
			cleared = p.clear(next, 0, length) || cleared
		}
	}
	next.span.used = next.span.used || cleared
	for prefix := range (number.Range{First: next.first.key().DN, Last: next.last.key().DN}).Prefixes() {
		change.key = sizedOrdinal(size, prefix.Len(), Key{DN: prefix}.ordinal().value())
		var stored entry
		own := p.before.index.get(change.key, &stored)
		if (own || p.before.enclosingSized(size, change.key, prefix.Len(), &stored)) && stored.newerThan(&change) {
			continue
		}
		next.span.used = true
		if !change.deletion() {
			p.set(change)
			continue
		}
		p.carve(change.key, size)
		if err := p.leaveOpenBlock(change, cleared); err != nil {
			return err
		}
	}
	return nil
}

// clear removes the records of one size and length that lie wholly in a piece and
// are not newer, and reports whether there were any. A size of 0 means open blocks.
func (p *painter) clear(next piece, size, length int) (found bool) {
	scale := pow10[next.first.length()-length]
	from, to := (next.first.value()+scale-1)/scale, (next.last.value()+1)/scale
	start := sizedOrdinal(size, length, from)
	if from >= to || p.before.Len() == 0 {
		return false
	}
	remove := func(e *entry) {
		if !e.newerThan(&next.span.entry) {
			p.set(entry{key: e.key})
			found = true
		}
	}
	const fewKeys = 32 // are looked up sooner than a page is unpacked
	if to-from > fewKeys {
		for e := range p.before.index.between(start, start+ordinal(to-from)) {
			remove(e)
		}
		return found
	}
	for i := range ordinal(to - from) {
		var e entry
		if p.before.index.get(start+i, &e) {
			remove(&e)
		}
	}
	return found
}

// carve takes key out of the sized blocks around it, by splitting each into its ten parts.
func (p *painter) carve(key ordinal, size int) {
	for length := 1; length < key.length(); length++ {
		value := key.value() / pow10[key.length()-length]
		block, ok := p.get(sizedOrdinal(size, length, value))
		if !ok {
			continue
		}
		p.set(entry{key: block.key})
		for digit := range uint64(10) {
			block.key = sizedOrdinal(size, length+1, 10*value+digit)
			if _, taken := p.get(block.key); !taken {
				p.set(block)
			}
		}
	}
	p.set(entry{key: key})
}

// leaveOpenBlock ports deleted numbers back to the donor of the open block around them, since that cannot be split.
// If it has no donor, numbers that had records of their own fall back to it.
func (p *painter) leaveOpenBlock(deletion entry, hadRecords bool) error {
	for _, length := range p.before.blockLengths[0] {
		if length > deletion.key.length() {
			continue
		}
		block, ok := p.get(blockOrdinal(length, deletion.key.value()/pow10[deletion.key.length()-length]))
		donor := block.fields[fieldDonor]
		switch {
		case !ok:
			continue
		case !block.ported() || block.newerThan(&deletion):
		case donor != 0:
			deletion.fields[fieldDonor], deletion.fields[fieldRecipient] = donor, donor
			p.set(deletion)
		case !hadRecords:
			return fmt.Errorf("%s cannot be deleted from the block %s, which has no donor for it to go back to", deletion.key.key(), block.key.key())
		}
		break
	}
	return nil
}

func (p *painter) get(key ordinal) (entry, bool) {
	e, changed := p.changes[key]
	if changed {
		return e, !e.deletion()
	}
	ok := p.view.index.get(key, &e)
	return e, ok
}

func (p *painter) set(e entry) {
	p.changes[e.key] = e
	if len(p.changes) == maxPainted {
		p.flush()
	}
}

func (p *painter) flush() {
	if len(p.changes) == 0 {
		return
	}
	entries := make([]entry, 0, len(p.changes))
	for _, key := range slices.Sorted(maps.Keys(p.changes)) {
		entries = append(entries, p.changes[key])
	}
	p.apply(&edit{source: sliceSource(entries)})
	clear(p.changes)
}
