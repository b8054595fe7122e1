package store

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
)

// Tie says which record wins when a number has two with the same latest date.
type Tie int

// The ways to settle a tie.
const (
	TieRefuse Tie = iota
	TieFirst
	TieLast
)

// ErrConflict is what a ConflictError is, for one who has only heard of it from a server.
var ErrConflict = errors.New("two records conflict")

// Is reports whether target is ErrConflict.
func (*ConflictError) Is(target error) bool { return target == ErrConflict }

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
	s.runs = nil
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
	if m.err == nil {
		m.err = m.spill.err
	}
	if m.keys%(1<<16) == 0 && m.err == nil {
		m.err = m.ctx.Err()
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

// ahead returns next as a source that merges on a goroutine of its own, if there are several runs.
// Read err only after the source has ended, and call stop before the sorter is closed.
func (m *merger) ahead() (_ source, stop func()) {
	if len(m.heads) <= 2 { // one marks the end
		return m.next, func() {}
	}
	const chunks, chunkLength = 4, 8192
	empty, filled := make(chan []entry, chunks), make(chan []entry, chunks)
	for range chunks {
		empty <- make([]entry, chunkLength)
	}
	var merging sync.WaitGroup
	merging.Go(func() {
		for chunk := range empty {
			for i := range chunk {
				chunk[i] = m.next()
			}
			ended := chunk[chunkLength-1].key == endOrdinal
			filled <- chunk
			if ended {
				return
			}
		}
	})
	chunk, at := <-filled, 0
	next := func() entry {
		if at == chunkLength {
			empty <- chunk
			chunk, at = <-filled, 0
		}
		e := chunk[at]
		if e.key != endOrdinal {
			at++
		}
		return e
	}
	return next, func() {
		close(empty)
		merging.Wait()
	}
}
