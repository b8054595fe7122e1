package store

import (
	"encoding/binary"
	"math/bits"
	"runtime"

	"github.com/cespare/xxhash/v2"
)

// page is an immutable run of entries in key order, the same bytes in memory and
// on disk. It is searched without being unpacked.
//
//	header    see the offsets below; little-endian
//	buckets   the keys' high bits, as offsets from the first key, in Elias-Fano
//	          form: a 1 for each entry, and a 0 to end each value of the high bits
//	rows      per entry: the key's low bits, then each field less its minimum
//	checksum  XXH64 of all the above
type page []byte

const (
	pageEntries = 256

	offFirst    = 0  // uint64: the first key
	offCount    = 8  // uint16: entries
	offLowBits  = 10 // width of a key's low part
	offWords    = 11 // 64-bit words of buckets
	offRowBits  = 12 // width of a row
	offWidths   = 13 // width of each field
	offMinimums = 20 // uint32: minimum of each field
	headerLen   = offMinimums + 4*fieldCount
	checksumLen = 8 // also lets the last row be read as a whole word
)

var le = binary.LittleEndian

// newPage packs 1 to pageEntries entries, whose keys do not decrease.
func newPage(entries []entry) page {
	lowest, highest := entries[0].fields, entries[0].fields
	for i := range entries {
		for f, v := range &entries[i].fields {
			lowest[f], highest[f] = min(lowest[f], v), max(highest[f], v)
		}
	}
	first, n := entries[0].key, uint(len(entries))
	span := uint64(entries[n-1].key - first)
	lowBits := uint(max(bits.Len64(span/uint64(n)), 1) - 1)
	words := (uint(span>>lowBits) + n + 64) / 64

	var header [headerLen]byte
	rowBits := lowBits
	for f := range fieldCount {
		width := bits.Len32(highest[f] - lowest[f])
		header[offWidths+f] = byte(width)
		le.PutUint32(header[offMinimums+4*f:], lowest[f])
		rowBits += uint(width)
	}
	le.PutUint64(header[offFirst:], uint64(first))
	le.PutUint16(header[offCount:], uint16(n))
	header[offLowBits], header[offWords], header[offRowBits] = byte(lowBits), byte(words), byte(rowBits)

	p := make(page, pageLen(words, n, rowBits))
	copy(p, header[:])
	at := p.row(0)
	for i := range entries {
		offset := uint64(entries[i].key - first)
		p.setBits(8*headerLen+uint(offset>>lowBits)+uint(i), 1)
		p.setBits(at, offset&(1<<lowBits-1))
		at += lowBits
		for f, v := range &entries[i].fields {
			if width := uint(header[offWidths+f]); width > 0 {
				p.setBits(at, uint64(v-lowest[f]))
				at += width
			}
		}
	}
	le.PutUint64(p[len(p)-checksumLen:], p.hash())
	return p
}

func pageLen(words, count, rowBits uint) int {
	return int(headerLen + 8*words + (count*rowBits+7)/8 + checksumLen)
}

func (p page) first() ordinal     { return ordinal(le.Uint64(p[offFirst:])) }
func (p page) count() uint        { return uint(le.Uint16(p[offCount:])) }
func (p page) words() uint        { return uint(p[offWords]) }
func (p page) word(i uint) uint64 { return le.Uint64(p[headerLen+8*i:]) }
func (p page) checksum() uint64   { return le.Uint64(p[len(p)-checksumLen:]) }
func (p page) hash() uint64       { return xxhash.Sum64(p[:len(p)-checksumLen]) }

// last returns the highest key.
func (p page) last() ordinal {
	i := p.words() - 1
	for p.word(i) == 0 {
		i--
	}
	row, lowBits := p.count()-1, uint(p[offLowBits])
	high := 64*i + uint(bits.Len64(p.word(i))) - 1 - row
	return p.first() + ordinal(uint64(high)<<lowBits|p.bits(p.row(row), lowBits))
}

// row returns the bit at which row i starts.
func (p page) row(i uint) uint { return 8*(headerLen+8*p.words()) + i*uint(p[offRowBits]) }

func (p page) bits(at, width uint) uint64 {
	return le.Uint64(p[at/8:]) >> (at % 8) & (1<<(width%64) - 1)
}

func (p page) setBits(at uint, v uint64) {
	le.PutUint64(p[at/8:], le.Uint64(p[at/8:])|v<<(at%8))
}

// intact reports whether bytes from disk are a page that is safe to read.
func (p page) intact() bool {
	if len(p) < headerLen+checksumLen || p.checksum() != p.hash() {
		return false
	}
	rowBits := uint(p[offLowBits])
	for _, width := range p[offWidths:][:fieldCount] {
		rowBits += uint(width)
	}
	if rowBits != uint(p[offRowBits]) || len(p) != pageLen(p.words(), p.count(), rowBits) {
		return false
	}
	ones := 0
	for i := range p.words() {
		ones += bits.OnesCount64(p.word(i))
	}
	return ones > 0 && uint(ones) == p.count()
}

// prefetch starts loading the buckets, and the rows at about this share of the
// way through, so that find waits for memory once and not three times over.
func (p page) prefetch(share float64) {
	const cacheLine, rowsStart = 64, headerLen + 3*pageEntries/8
	last := len(p) - 1
	guess := max(0, min(rowsStart+int(share*float64(len(p)-rowsStart)), last))
	runtime.KeepAlive(p[min(cacheLine, last)] | p[min(2*cacheLine, last)] |
		p[max(guess-cacheLine, 0)] | p[guess] | p[min(guess+cacheLine, last)])
}

// find returns the row that has the key, which is not below the page's first.
func (p page) find(key ordinal) (row uint, ok bool) {
	lowBits := uint(p[offLowBits]) % 64
	offset := uint64(key - p.first())
	low := offset & (1<<lowBits - 1)
	for from, to := p.bucket(offset >> lowBits); from < to; {
		middle := (from + to) / 2
		switch found := p.bits(p.row(middle), lowBits); {
		case found == low:
			return middle, true
		case found < low:
			from = middle + 1
		default:
			to = middle
		}
	}
	return 0, false
}

// bucket returns the rows whose keys have these high bits: the 1s that follow that many 0s.
func (p page) bucket(high uint64) (from, to uint) {
	end := 64 * p.words()
	if high >= uint64(end) {
		return 0, 0
	}
	var at uint
	for skip := uint(high); skip > 0; at += 64 {
		if at == end {
			return 0, 0
		}
		zeros := ^p.word(at / 64)
		n := uint(bits.OnesCount64(zeros))
		if n >= skip {
			at += nthOne(zeros, skip-1) + 1
			break
		}
		skip -= n
	}
	from = at - uint(high)
	for at < end {
		ones := uint(bits.TrailingZeros64(^(p.word(at/64) >> (at % 64))))
		at += ones
		if ones == 0 || at%64 != 0 {
			break
		}
	}
	return from, at - uint(high)
}

// nthOne returns the position of w's set bit number n, counted from 0. It halves
// the word without branching, since no branch here could be predicted.
func nthOne(w uint64, n uint) (at uint) {
	for width := uint(32); width > 0; width /= 2 {
		below := uint(bits.OnesCount64(w >> (at % 64) & (1<<(width%64) - 1)))
		above := uint((int64(below) - int64(n) - 1) >> 63) // all ones if below <= n
		n -= below & above
		at += width & above
	}
	return at
}

// readFields fills in e's fields from a row.
func (p page) readFields(row uint, e *entry) {
	at := p.row(row) + uint(p[offLowBits])
	for f := range fieldCount {
		width := uint(p[offWidths+f])
		e.fields[f] = le.Uint32(p[offMinimums+4*f:]) + uint32(p.bits(at, width))
		at += width
	}
}

// unpack returns the entries, reusing buf.
func (p page) unpack(buf []entry) []entry {
	buf = buf[:0]
	lowBits := uint(p[offLowBits])
	for i := range p.words() {
		for w := p.word(i); w != 0; w &= w - 1 {
			row := uint(len(buf))
			high := 64*i + uint(bits.TrailingZeros64(w)) - row
			buf = append(buf, entry{key: p.first() + ordinal(uint64(high)<<lowBits|p.bits(p.row(row), lowBits))})
			p.readFields(row, &buf[row])
		}
	}
	return buf
}
