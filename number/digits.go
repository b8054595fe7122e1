// Package number holds telephone digits, and reads numbers as people write them.
//
// [Digits] is a small value that compares with ==. It is what the protocol packages carry, and
// [Parse] makes one from bare digits, such as the routing number D012.
//
// A [Plan] knows a country. A number must be kept in one form, or it will not equal itself: a
// directory number (DN) as it is dialled at home, and a number from abroad with its plus sign.
// So give whatever a person has typed to [Plan.ParseNumber], [Plan.ParseDN] or [Plan.ParsePrefix],
// and whatever a message carries to [Plan.FromNational], [Plan.FromGlobal] or [Plan.FromUnknown].
// Convert back only at the wire, with [Plan.International] and [Plan.Significant].
// Text that may have been through a spreadsheet goes to [Unformat] first.
package number

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
)

// Max is the most digits that a Digits holds: a routing number and a directory
// number of 15 digits each, with room for a prefix and the end-of-pulsing digit.
const Max = 32

// ErrTooLong reports more than Max digits.
var ErrTooLong = errors.New("more than 32 digits")

const hexDigits = "0123456789ABCDEF"

// Digits is a string of up to Max digits, each 0 to F. Leading zeros count. The
// zero value is empty. Values compare with == and never allocate.
//
// A global number, such as +33612345678, has a plus sign before its digits. The sign is no digit:
// it shows in text and counts in comparisons, and the wire carries it as a nature of address.
type Digits struct {
	// low and high are one 128-bit number, whose lowest nibble is the first digit, as on the
	// wire. Nibbles past n are zero. Unlike an array, words are passed and kept in registers.
	low, high uint64
	n         uint8
	global    bool
}

// Global reports whether d has a plus sign. A number that a [Plan] has read has one only if it is from abroad.
func (d Digits) Global() bool { return d.global }

// WithPlus returns d, which starts with a country code, as a global number. Empty digits stay empty.
func (d Digits) WithPlus() Digits { return Digits{d.low, d.high, d.n, d.n > 0} }

// Bare returns d without any plus sign.
func (d Digits) Bare() Digits { return Digits{d.low, d.high, d.n, false} }

// shiftedUp returns d's words, moved up by a number of digits from 0 to Max.
// A shift of 64 or more, which is what a negative one wraps to, gives 0.
func (d Digits) shiftedUp(count uint) (low, high uint64) {
	s := 4 * count
	return d.low << s, d.high<<s | d.low>>(64-s) | d.low<<(s-64)
}

// Parse reads digits 0-9 and A-F, in either case, with no separators.
func Parse[S ~string | ~[]byte](s S) (Digits, error) {
	var d Digits
	if len(s) > Max {
		return d, ErrTooLong
	}
	for i := range len(s) {
		c := s[i]
		switch {
		case c >= '0' && c <= '9':
			d, _ = d.Push(c - '0')
		case c|0x20 >= 'a' && c|0x20 <= 'f':
			d, _ = d.Push(c | 0x20 - 'a' + 10)
		default:
			return Digits{}, fmt.Errorf("%q has %q where a digit (0-9, A-F) belongs", string(s), []rune(string(s[i:]))[0])
		}
	}
	return d, nil
}

// MustParse is Parse for constants. It panics on an error.
func MustParse(s string) Digits {
	d, err := Parse(s)
	if err != nil {
		panic(err)
	}
	return d
}

// FromBCD unpacks two digits per octet, low nibble first. If odd is set, the
// last high nibble is filler, whatever its value.
func FromBCD(b []byte, odd bool) (Digits, error) {
	if len(b) > Max/2 {
		return Digits{}, ErrTooLong
	}
	d := Digits{n: uint8(2 * len(b))}
	for i := len(b) - 1; i >= 0; i-- {
		d.low, d.high = d.low<<8|uint64(b[i]), d.high<<8|d.low>>56
	}
	if odd {
		d = d.Head(d.Len() - 1)
	}
	return d, nil
}

// FromTBCD is FromBCD for MAP's coding, where a last high nibble of F is filler.
func FromTBCD(b []byte) (Digits, error) {
	return FromBCD(b, len(b) > 0 && b[len(b)-1]>>4 == 0xf)
}

// AppendBCD packs d two digits per octet, low nibble first, filled with 0.
func (d Digits) AppendBCD(b []byte) []byte {
	var packed [Max / 2]byte
	binary.LittleEndian.PutUint64(packed[:], d.low)
	binary.LittleEndian.PutUint64(packed[8:], d.high)
	return append(b, packed[:(d.n+1)/2]...)
}

// AppendTBCD is AppendBCD, filled with F.
func (d Digits) AppendTBCD(b []byte) []byte {
	b = d.AppendBCD(b)
	if d.Odd() {
		b[len(b)-1] |= 0xf0
	}
	return b
}

// Len returns the number of digits.
func (d Digits) Len() int { return int(d.n) }

// IsZero reports whether d is empty.
func (d Digits) IsZero() bool { return d.n == 0 }

// Odd reports whether the number of digits is odd.
func (d Digits) Odd() bool { return d.n&1 == 1 }

// At returns digit i, 0 to 15. It panics unless 0 <= i < Len.
func (d Digits) At(i int) byte {
	if uint(i) >= uint(d.n) {
		panic("digits: index out of range")
	}
	return d.at(i)
}

func (d Digits) at(i int) byte {
	s := 4 * uint(i)
	return byte(d.low>>s|d.high>>(s-64)) & 0xf
}

// Push returns d followed by the digit in v's low nibble. It reports false if d is full.
func (d Digits) Push(v byte) (Digits, bool) {
	if d.n == Max {
		return d, false
	}
	digit, s := uint64(v&0xf), 4*uint(d.n)
	return Digits{d.low | digit<<s, d.high | digit<<(s-64), d.n + 1, d.global}, true
}

// Concat returns d followed by e. It reports false if they do not fit.
func (d Digits) Concat(e Digits) (Digits, bool) {
	if d.Len()+e.Len() > Max {
		return d, false
	}
	low, high := e.shiftedUp(uint(d.n))
	return Digits{d.low | low, d.high | high, d.n + e.n, d.global}, true
}

// Head returns the first n digits, or all if there are fewer.
func (d Digits) Head(n int) Digits {
	n = max(0, min(n, d.Len()))
	s := 4 * uint(n)
	return Digits{d.low & (1<<s - 1), d.high & (1<<(max(s, 64)-64) - 1), uint8(n), d.global && n > 0}
}

// Skip returns what follows the first n digits.
func (d Digits) Skip(n int) Digits {
	n = max(0, min(n, d.Len()))
	s := 4 * uint(n)
	return Digits{d.low>>s | d.high<<(64-s) | d.high>>(s-64), d.high >> s, d.n - uint8(n), d.global && n == 0}
}

// HasPrefix reports whether d starts with p.
func (d Digits) HasPrefix(p Digits) bool { return d.Head(p.Len()) == p }

// CutPrefix returns d without the prefix p, and whether d had it.
func (d Digits) CutPrefix(p Digits) (Digits, bool) {
	if !d.HasPrefix(p) {
		return d, false
	}
	return d.Skip(p.Len()), true
}

// CutSuffix returns d without s at its end, and whether s was there.
func (d Digits) CutSuffix(s Digits) (Digits, bool) {
	n := d.Len() - s.Len()
	if n < 0 || d.Skip(n) != s {
		return d, false
	}
	return d.Head(n), true
}

// Decimal reports whether d is digits from 0 to 9 alone, with no plus sign.
func (d Digits) Decimal() bool {
	const eights = 0x8888888888888888 // a digit above 9 has its 8, and its 4 or its 2
	return (d.low&(d.low<<1|d.low<<2)|d.high&(d.high<<1|d.high<<2))&eights == 0 && !d.global
}

// Compare orders digits as their text is ordered, returning -1, 0 or +1.
func (d Digits) Compare(e Digits) int {
	switch {
	case d.global == e.global || d.n == 0 || e.n == 0:
	case d.global:
		return -1
	default:
		return +1
	}
	differs := bits.TrailingZeros64(d.low^e.low) / 4
	if d.low == e.low {
		differs += bits.TrailingZeros64(d.high^e.high) / 4
	}
	if differs < min(d.Len(), e.Len()) {
		return sign(int(d.at(differs)) - int(e.at(differs)))
	}
	return sign(d.Len() - e.Len())
}

func sign(n int) int { return max(-1, min(1, n)) }

// AppendText appends the digits as text, with A-F in capitals. It never fails.
func (d Digits) AppendText(b []byte) ([]byte, error) {
	if d.global {
		b = append(b, '+')
	}
	for i := range d.Len() {
		b = append(b, hexDigits[d.at(i)])
	}
	return b, nil
}

// String returns the digits as text, with A-F in capitals.
func (d Digits) String() string {
	var buf [1 + Max]byte
	b, _ := d.AppendText(buf[:0])
	return string(b)
}

// MarshalText implements encoding.TextMarshaler.
func (d Digits) MarshalText() ([]byte, error) { return d.AppendText(nil) }

// UnmarshalText implements encoding.TextUnmarshaler with Parse.
func (d *Digits) UnmarshalText(text []byte) (err error) {
	*d, err = Parse(text)
	return err
}
