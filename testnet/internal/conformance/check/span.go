package check

import (
	"slices"
	"sort"
	"time"
)

// span is a stretch of time, with both its ends.
type span struct{ from, until instant }

func (s span) widen(d time.Duration) span { return span{s.from.add(-d), s.until.add(d)} }
func (s span) shift(d time.Duration) span { return span{s.from.add(d), s.until.add(d)} }

// spans are in order, and do not overlap.
type spans []span

// maxSpans is the most that a list keeps apart. Then the older half become one.
const maxSpans = 1 << 11

// after returns the index of the first that ends at t or later.
func (list spans) after(t instant) int {
	return sort.Search(len(list), func(i int) bool { return list[i].until >= t })
}

func (list spans) overlaps(s span) bool {
	i := list.after(s.from)
	return i < len(list) && list[i].from <= s.until
}

func (list spans) with(s span) spans {
	s = span{min(s.from, s.until), max(s.from, s.until)}
	i := list.after(s.from)
	j := i
	for ; j < len(list) && list[j].from <= s.until; j++ {
		s = span{min(s.from, list[j].from), max(s.until, list[j].until)}
	}
	list = slices.Replace(list, i, j, s)
	if len(list) > maxSpans {
		list = slices.Replace(list, 0, maxSpans/2, span{list[0].from, list[maxSpans/2-1].until})
	}
	return list
}
