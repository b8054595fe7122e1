package number

import "math/bits"

// PrefixMap finds the longest of its prefixes that a number starts with, in a time that does not
// depend on how many there are. The zero value is ready for use.
type PrefixMap[V any] struct {
	values  map[Digits]V
	lengths uint64 // bit n is set if a prefix has n digits
}

// Set gives a prefix its value.
func (m *PrefixMap[V]) Set(prefix Digits, v V) {
	if m.values == nil {
		m.values = map[Digits]V{}
	}
	m.values[prefix] = v
	m.lengths |= 1 << prefix.n
}

// Get returns the value of just this prefix.
func (m *PrefixMap[V]) Get(prefix Digits) (V, bool) {
	v, ok := m.values[prefix]
	return v, ok
}

// Match returns the value of the longest prefix of d.
func (m *PrefixMap[V]) Match(d Digits) (v V, ok bool) {
	for left := m.lengths & (2<<d.n - 1); left != 0 && !ok; {
		n := bits.Len64(left) - 1
		left &^= 1 << n
		v, ok = m.values[d.Head(n)]
	}
	return v, ok
}
