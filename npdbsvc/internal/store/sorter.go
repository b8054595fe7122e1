package store

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/portlab-ss7/portlab/number"
)

// Tie says which record wins when a number has two with the same latest date.
type Tie int

// The ways to settle a tie.
const (
	TieRefuse Tie = iota
	TieFirst
	TieLast
)

// ConflictError reports two records for one number that no date puts in order.
type ConflictError struct {
	Records [2]Record
	Lines   [2]int
}

func (e *ConflictError) Error() string {
	first, second := e.Records[0], e.Records[1]
	when := "with no date"
	if !first.PortedAt.IsZero() {
		when = "on the same date, " + string(first.AppendDate(nil))
	}
	if first.Recipient.IsZero() || second.Recipient.IsZero() {
		return fmt.Sprintf("line %d: %s is both stored and deleted, here and on line %d, %s", e.Lines[1], first.Key(), e.Lines[0], when)
	}
	if first.Recipient == second.Recipient {
		return fmt.Sprintf("line %d: %s has donor %q here and %q on line %d, %s",
			e.Lines[1], first.Key(), second.Donor, first.Donor, e.Lines[0], when)
	}
	return fmt.Sprintf("line %d: %s has recipient %s here and %s on line %d, %s",
		e.Lines[1], first.Key(), second.Recipient, first.Recipient, e.Lines[0], when)
}

// Sorter collects records in any order, for one Store.Load. It sorts them in
// runs and packs each run. If the database has a folder, full runs go to a file there.
type Sorter struct {
	plan          number.Plan
	rns           *rnTable
	runLength     int
	buffer, spare []entry
	runs          []*run
	spill         spill
	meter         *meter
	closed        bool
}

// NewSorter returns an empty Sorter that checks records against the database's plan. Close it.
func (s *Store) NewSorter() *Sorter {
	s.meter.join()
	return &Sorter{plan: s.plan, rns: newRNTable(), runLength: 1 << 20, spill: spill{folder: s.spillFolder}, meter: &s.meter}
}

// Close gives back the disk space of the runs.
func (s *Sorter) Close() {
	if !s.closed {
		s.closed = true
		s.spill.close()
		s.meter.leave()
	}
}

// Add takes a record, and its place in the input.
func (s *Sorter) Add(r Record, line int) error {
	e, err := s.rns.entry(r, s.plan)
	if err != nil {
		return err
	}
	return s.add(e, line)
}

func (s *Sorter) add(e entry, line int) error {
	if int64(line) > math.MaxUint32 {
		return fmt.Errorf("%w: one import takes at most %d lines", ErrInvalid, uint32(math.MaxUint32))
	}
	e.fields[fieldLine] = uint32(line)
	s.buffer = append(s.buffer, e)
	s.meter.done.Add(1)
	if len(s.buffer) < s.runLength {
		return nil
	}
	return s.finishRun()
}

func (s *Sorter) finishRun() error {
	if len(s.buffer) == 0 {
		return nil
	}
	s.sortBuffer()
	r := new(run)
	for chunk := range slices.Chunk(s.buffer, pageEntries) {
		r.pages = append(r.pages, newPage(chunk))
	}
	s.runs = append(s.runs, r)
	small := len(s.buffer) < s.runLength/16 // a file's last run, and not worth a trip to the disk
	s.buffer = s.buffer[:0]
	if small || s.spill.folder == "" {
		return nil
	}
	return r.spillTo(&s.spill)
}

// sortBuffer is a radix sort on the bits in which the keys differ.
func (s *Sorter) sortBuffer() {
	const radixBits = 9
	const mask = 1<<radixBits - 1
	var differing ordinal
	for i := range s.buffer {
		differing |= s.buffer[i].key ^ s.buffer[0].key
	}
	s.spare = slices.Grow(s.spare[:0], len(s.buffer))[:len(s.buffer)]
	for shift := 0; differing>>shift != 0; shift += radixBits {
		if differing>>shift&mask == 0 {
			continue
		}
		var places [mask + 1]int
		for i := range s.buffer {
			places[s.buffer[i].key>>shift&mask]++
		}
		total := 0
		for digit, count := range places {
			places[digit], total = total, total+count
		}
		for i := range s.buffer {
			digit := s.buffer[i].key >> shift & mask
			s.spare[places[digit]] = s.buffer[i]
			places[digit]++
		}
		s.buffer, s.spare = s.spare, s.buffer
	}
}

// merger reads all runs in key order and picks each key's winner.
type merger struct {
	ctx   context.Context
	rns   rnList
	tie   Tie
	spill *spill
	meter *meter
	heads []head // a heap, lowest key first
	keys  int    // given out so far
	err   error  // why it ended early
}

type head struct {
	key ordinal
	run *run
}

// merger takes the runs, which must be finished.
func (s *Sorter) merger(ctx context.Context, tie Tie) *merger {
	m := &merger{ctx: ctx, rns: s.rns.list, tie: tie, spill: &s.spill, meter: s.meter, heads: []head{{key: endOrdinal}}}
	for _, r := range s.runs {
		m.heads = append(m.heads, head{r.advance(), r})
	}
	slices.SortFunc(m.heads, func(a, b head) int { return cmp.Compare(a.key, b.key) })
	s.buffer, s.spare, s.runs = nil, nil, nil
	return m
}

func (m *merger) pop() entry {
	top := m.heads[0]
	e := top.run.entries[top.run.at]
	if top.run.at == 0 {
		m.meter.done.Add(int64(len(top.run.entries)))
	}
	top.key = top.run.advance()
	at := 0
	for child := 1; child < len(m.heads); child = 2*at + 1 {
		if child+1 < len(m.heads) {
			child += int((m.heads[child+1].key - m.heads[child].key) >> 63) // 1 if the right one is lower
		}
		if m.heads[child].key >= top.key {
			break
		}
		m.heads[at], at = m.heads[child], child
	}
	m.heads[at] = top
	return e
}

// next is a source.
func (m *merger) next() entry {
	if m.keys%(1<<16) == 0 && m.err == nil {
		m.err = m.ctx.Err()
	}
	if m.spill.err != nil {
		m.err = m.spill.err
	}
	if m.err != nil || m.heads[0].key == endOrdinal {
		return entry{key: endOrdinal}
	}
	best, rival := m.pop(), entry{}
	for m.heads[0].key == best.key {
		e := m.pop()
		switch {
		case e.moment() > best.moment():
			best, rival = e, entry{}
		case e.moment() == best.moment():
			earlier := e.fields[fieldLine] < best.fields[fieldLine]
			if earlier != (m.tie == TieLast) {
				best, e = e, best
			}
			if e.fields[fieldDonor] != best.fields[fieldDonor] || e.fields[fieldRecipient] != best.fields[fieldRecipient] {
				rival = e
			}
		}
	}
	if rival.key != 0 && m.tie == TieRefuse {
		m.err = &ConflictError{
			Records: [2]Record{best.record(m.rns), rival.record(m.rns)},
			Lines:   [2]int{int(best.fields[fieldLine]), int(rival.fields[fieldLine])},
		}
	}
	m.keys++
	return best
}
