package number

import (
	"fmt"
	"iter"
)

// Range is every number, or every prefix, from First to Last. Make one with [NewRange].
type Range struct{ First, Last Digits }

// NewRange checks that first and last are decimal, of one length, and in order.
func NewRange(first, last Digits) (Range, error) {
	switch {
	case first.IsZero() || first.Len() > MaxNumber || !first.Decimal() || !last.Decimal():
		return Range{}, fmt.Errorf("the range from %s to %s is not of 1 to %d decimal digits", first, last, MaxNumber)
	case first.Len() != last.Len():
		return Range{}, fmt.Errorf("the range from %s to %s has ends of different lengths", first, last)
	case first.Compare(last) > 0:
		return Range{}, fmt.Errorf("the range from %s to %s ends before it starts", first, last)
	}
	return Range{first, last}, nil
}

// Count returns how many numbers the range has.
func (r Range) Count() uint64 { return r.Last.value() - r.First.value() + 1 }

// Prefixes yields, in order, the fewest prefixes that cover the range and no more. None is
// empty, one as long as First stands for itself alone, and there are at most 18 for each digit.
func (r Range) Prefixes() iter.Seq[Digits] {
	return func(yield func(Digits) bool) {
		last := r.Last.value()
		for next := r.First.value(); next <= last; {
			size, length := uint64(1), r.First.Len()
			for length > 1 && next%(10*size) == 0 && next+10*size-1 <= last {
				size, length = 10*size, length-1
			}
			if !yield(decimal(next/size, length)) {
				return
			}
			next += size
		}
	}
}

func (d Digits) value() (v uint64) {
	for i := range d.Len() {
		v = 10*v + uint64(d.at(i))
	}
	return v
}

// decimal writes v in so many digits, which are at most 16.
func decimal(v uint64, length int) Digits {
	d := Digits{n: uint8(length)}
	for range length {
		d.low, v = d.low<<4|v%10, v/10
	}
	return d
}
