package hashing

import (
	"iter"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

// maxDivisor keeps a share's divisor from overflowing.
const maxDivisor = 1 << 62

// Share is one holder's part of a database: the numbers whose hash leaves a remainder, and every
// block, because the hash scatters a block's numbers over all holders. The zero value is the whole.
type Share struct {
	Hash      Hash   `json:"hash"`
	Divisor   uint64 `json:"divisor"`
	Remainder uint64 `json:"remainder"`
}

// Holds reports whether a record belongs in the share.
func (s Share) Holds(key store.Key) bool {
	return s.Divisor <= 1 || key.Block || s.Hash.Sum(key.DN)%s.Divisor == s.Remainder
}

// Of yields those of some records that belong in the share.
func (s Share) Of(records iter.Seq[store.Record]) iter.Seq[store.Record] {
	if s.Divisor <= 1 {
		return records
	}
	return func(yield func(store.Record) bool) {
		for r := range records {
			if s.Holds(r.Key()) && !yield(r) {
				return
			}
		}
	}
}

// part returns the ith of n equal parts, as a table's next level cuts them.
func (s Share) part(i, n int) Share {
	divisor := max(s.Divisor, 1)
	return Share{s.Hash, divisor * uint64(n), s.Remainder + divisor*uint64(i)}
}

// within reports whether the share is another, or was split from it.
func (s Share) within(o Share) bool {
	return o.Divisor <= 1 || s.Divisor%o.Divisor == 0 && s.Remainder%o.Divisor == o.Remainder
}
