package store

import (
	"cmp"
	"container/heap"
	"slices"
)

// span is a change to every number from its key to last.
type span struct {
	entry
	last ordinal
	// used says that it has decided some number.
	used bool
}

// beats says which of two changes decides the numbers that they share.
func (s *span) beats(other *span, tie Tie) bool {
	if s.moment() != other.moment() {
		return s.moment() > other.moment()
	}
	if tie == TieRefuse && s.last-s.key != other.last-other.key {
		return s.last-s.key < other.last-other.key
	}
	return (s.fields[fieldLine] > other.fields[fieldLine]) == (tie == TieLast)
}

// contradicts reports whether s, which beats other, differs from it with neither a later date nor a place inside it.
func (s *span) contradicts(other *span) bool {
	inside := s.key >= other.key && s.last <= other.last && s.last-s.key < other.last-other.key
	same := s.fields[fieldDonor] == other.fields[fieldDonor] && s.fields[fieldRecipient] == other.fields[fieldRecipient]
	return s.moment() == other.moment() && !inside && !same
}

// piece is a run of numbers that one span decides.
type piece struct {
	first, last ordinal
	span        *span
}

// flatten cuts spans that may overlap into pieces that do not, in rising order.
func flatten(spans []span, tie Tie, rns rnList) ([]piece, error) {
	slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(a.key, b.key) })
	pieces := make([]piece, 0, len(spans))
	open := &spanHeap{tie: tie}
	var at ordinal
	for len(spans) > 0 || open.Len() > 0 {
		if open.Len() == 0 {
			at = spans[0].key
		}
		for len(spans) > 0 && spans[0].key == at {
			heap.Push(open, &spans[0])
			spans = spans[1:]
		}
		best := heap.Pop(open).(*span)
		open.dropBefore(at)
		if tie == TieRefuse && open.Len() > 0 && best.contradicts(open.spans[0]) {
			return nil, conflictAt(at, best.entry, open.spans[0].entry, rns)
		}
		heap.Push(open, best)
		last := best.last
		if len(spans) > 0 {
			last = min(last, spans[0].key-1)
		}
		if n := len(pieces); n > 0 && pieces[n-1].span == best {
			pieces[n-1].last = last
		} else {
			pieces = append(pieces, piece{at, last, best})
		}
		at = last + 1
		open.dropBefore(at)
	}
	return pieces, nil
}

func conflictAt(key ordinal, a, b entry, rns rnList) error {
	if a.fields[fieldLine] > b.fields[fieldLine] {
		a, b = b, a
	}
	a.key, b.key = key, key
	return &ConflictError{
		Records: [2]Record{a.record(rns), b.record(rns)},
		Lines:   [2]int{int(a.fields[fieldLine]), int(b.fields[fieldLine])},
	}
}

// spanHeap has first the span that beats the others.
type spanHeap struct {
	spans []*span
	tie   Tie
}

func (h *spanHeap) Len() int           { return len(h.spans) }
func (h *spanHeap) Less(i, j int) bool { return h.spans[i].beats(h.spans[j], h.tie) }
func (h *spanHeap) Swap(i, j int)      { h.spans[i], h.spans[j] = h.spans[j], h.spans[i] }
func (h *spanHeap) Push(s any)         { h.spans = append(h.spans, s.(*span)) }

func (h *spanHeap) Pop() any {
	last := h.spans[len(h.spans)-1]
	h.spans = h.spans[:len(h.spans)-1]
	return last
}

// dropBefore sees that the first span does not end before key.
func (h *spanHeap) dropBefore(key ordinal) {
	for h.Len() > 0 && h.spans[0].last < key {
		heap.Pop(h)
	}
}
