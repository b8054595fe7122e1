package number

import (
	"math"
	"math/bits"
	"slices"
)

// fewPrefixes is how many are quicker to compare one by one than to hash.
const fewPrefixes = 8

// PrefixMap finds the longest of its prefixes that a number starts with, in a time that does not
// depend on how many there are. The zero value is ready for use.
type PrefixMap[V any] struct {
	values  map[Digits]V
	lengths uint64 // bit n is set if a prefix has n digits
	// few has the same content, longest first, while there are no more than fewPrefixes.
	few []prefixValue[V]
}

type prefixValue[V any] struct {
	prefix Digits
	// mask has a bit for each of its bits.
	mask  Digits
	value V
}

var allBits = Digits{low: math.MaxUint64, high: math.MaxUint64, n: Max}

// starts is d.HasPrefix(p.prefix), with the mask worked out beforehand.
func (p *prefixValue[V]) starts(d Digits) bool {
	return d.low&p.mask.low == p.prefix.low && d.high&p.mask.high == p.prefix.high && d.n >= p.prefix.n &&
		p.prefix.global == (d.global && p.prefix.n > 0)
}

// Set gives a prefix its value.
func (m *PrefixMap[V]) Set(prefix Digits, v V) {
	if m.values == nil {
		m.values = map[Digits]V{}
	}
	m.values[prefix] = v
	m.lengths |= 1 << prefix.n
	m.few = nil
	if len(m.values) > fewPrefixes {
		return
	}
	for p, value := range m.values {
		m.few = append(m.few, prefixValue[V]{p, allBits.Head(p.Len()), value})
	}
	slices.SortFunc(m.few, func(a, b prefixValue[V]) int { return b.prefix.Len() - a.prefix.Len() })
}

// Get returns the value of just this prefix.
func (m *PrefixMap[V]) Get(prefix Digits) (V, bool) {
	v, ok := m.values[prefix]
	return v, ok
}

// Match returns the value of the longest prefix of d.
func (m *PrefixMap[V]) Match(d Digits) (v V, ok bool) {
	if m.few != nil {
		for i := range m.few {
			p := &m.few[i]
			if p.starts(d) {
				return p.value, true
			}
		}
		return v, false
	}
	for left := m.lengths & (2<<d.n - 1); left != 0 && !ok; {
		n := bits.Len64(left) - 1
		left &^= 1 << n
		v, ok = m.values[d.Head(n)]
	}
	return v, ok
}
