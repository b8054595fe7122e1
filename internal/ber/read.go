// Package ber reads and writes the Basic Encoding Rules of ASN.1, as far as
// TCAP and its users need them. Nothing in it allocates.
//
// It reads every length form, and writes the shortest definite one.
package ber

import (
	"errors"
	"math/bits"
	"strconv"
)

// MaxDepth is how deep elements of indefinite length may nest in one another.
const MaxDepth = 32

// Faults in the input.
var (
	ErrTruncated = errors.New("element is cut short")
	ErrTag       = errors.New("tag is longer than 4 octets")
	ErrStrayEnd  = errors.New("end-of-contents octets where an element belongs")
	ErrLength    = errors.New("invalid length")
	ErrDepth     = errors.New("indefinite lengths nest deeper than 32")
	ErrInteger   = errors.New("integer is empty or out of range")
)

// Tag is an element's identifier octets, written as on the wire: 0x30 is a
// SEQUENCE, 0x82 is primitive [2], 0x9f34 is primitive [52] and 0xbf35 is
// constructed [53]. It has at most four octets. No element has the tag 0.
type Tag uint32

// Universal tags.
const (
	Integer          Tag = 0x02
	OctetString      Tag = 0x04
	Null             Tag = 0x05
	ObjectIdentifier Tag = 0x06
	Enumerated       Tag = 0x0a
	External         Tag = 0x28
	Sequence         Tag = 0x30
	Set              Tag = 0x31
)

const (
	constructedBit = 0x20
	highNumber     = 0x1f // in a first identifier octet: the number follows
	more           = 0x80 // in a base-128 octet: another follows
	indefinite     = -1
	maxLength      = 1<<31 - 1
)

// octets returns the number of identifier octets.
func (t Tag) octets() int { return (bits.Len32(uint32(t)|1) + 7) / 8 }

// Primitive returns the tag without its constructed bit, which leaves its class and number.
func (t Tag) Primitive() Tag { return t &^ (constructedBit << (8 * (t.octets() - 1))) }

// String returns the identifier octets in hex, such as "0x9f34".
func (t Tag) String() string {
	if t < 0x10 {
		return "0x0" + strconv.FormatUint(uint64(t), 16)
	}
	return "0x" + strconv.FormatUint(uint64(t), 16)
}

// Split takes the first element off b. The contents and the rest share b. The
// contents of an element of indefinite length exclude its closing octets.
func Split(b []byte) (tag Tag, contents, rest []byte, err error) {
	tag, start, length, err := header(b)
	if err != nil {
		return 0, nil, nil, err
	}
	b = b[start:]
	closing := 0
	if length == indefinite {
		length, err = indefiniteLength(b)
		if err != nil {
			return 0, nil, nil, err
		}
		closing = 2
	}
	if length > len(b) {
		return 0, nil, nil, ErrTruncated
	}
	return tag, b[:length:length], b[length+closing:], nil
}

// Enter returns the tag of the first element in b and all that follows its
// length, right or wrong. It serves to salvage fields from a damaged element.
func Enter(b []byte) (tag Tag, inside []byte, err error) {
	tag, start, _, err := header(b)
	return tag, b[start:], err
}

// header reads identifier and length octets, and returns where the contents start.
func header(b []byte) (tag Tag, start, length int, err error) {
	if len(b) < 2 {
		return 0, 0, 0, ErrTruncated
	}
	tag, start = Tag(b[0]), 1
	for next := b[0]&highNumber == highNumber; next; start++ {
		if start == 4 {
			return 0, 0, 0, ErrTag
		}
		if start+1 >= len(b) {
			return 0, 0, 0, ErrTruncated
		}
		tag, next = tag<<8|Tag(b[start]), b[start]&more != 0
	}
	first := int(b[start])
	start++
	switch {
	case tag == 0:
		return 0, 0, 0, ErrStrayEnd
	case first < 0x80:
		return tag, start, first, nil
	case first == 0x80 && b[0]&constructedBit != 0:
		return tag, start, indefinite, nil
	case first == 0x80 || first == 0xff:
		return 0, 0, 0, ErrLength
	}
	end := start + first&0x7f
	if end > len(b) {
		return 0, 0, 0, ErrTruncated
	}
	for _, octet := range b[start:end] {
		if length > maxLength>>8 {
			return 0, 0, 0, ErrLength
		}
		length = length<<8 | int(octet)
	}
	return tag, end, length, nil
}

// indefiniteLength finds the end-of-contents octets that close the element whose contents start b.
func indefiniteLength(b []byte) (int, error) {
	for at, depth := 0, 1; ; {
		if len(b)-at >= 2 && b[at] == 0 && b[at+1] == 0 {
			depth--
			if depth == 0 {
				return at, nil
			}
			at += 2
			continue
		}
		_, start, length, err := header(b[at:])
		at += start
		switch {
		case err != nil:
			return 0, err
		case length > len(b)-at:
			return 0, ErrTruncated
		case length != indefinite:
			at += length
		case depth == MaxDepth:
			return 0, ErrDepth
		default:
			depth++
		}
	}
}

// Reader steps through a series of elements:
//
//	r := ber.NewReader(contents)
//	for r.Next() {
//		switch r.Tag { ... r.Contents ... }
//	}
//	return r.Err()
type Reader struct {
	// Tag is the present element's. It is 0 before the first and after the last.
	Tag Tag
	// Contents are the present element's, and share the input.
	Contents []byte

	input      []byte
	start, end int // of the present element
	err        error
}

// NewReader returns a reader that stands before the first element of b.
func NewReader(b []byte) Reader { return Reader{input: b} }

// Next moves to the next element. It reports false at the end and on a fault.
func (r *Reader) Next() bool {
	b := r.input[r.end:]
	r.start = r.end
	if len(b) >= 2 && b[0]&highNumber != highNumber && b[0] != 0 && b[1] < 0x80 {
		if size := 2 + int(b[1]); size <= len(b) { // nearly every element is this simple
			r.Tag, r.Contents, r.end = Tag(b[0]), b[2:size:size], r.end+size
			return true
		}
	}
	if len(b) == 0 {
		r.Tag, r.Contents = 0, nil
		return false
	}
	var rest []byte
	r.Tag, r.Contents, rest, r.err = Split(b)
	if r.err != nil {
		return false
	}
	r.end = len(r.input) - len(rest)
	return true
}

// Element returns the present element whole, with its tag and length.
func (r *Reader) Element() []byte { return r.input[r.start:r.end:r.end] }

// Rest returns what follows the present element, or the faulty element and all after it.
func (r *Reader) Rest() []byte { return r.input[r.end:] }

// Err returns the fault that stopped Next, if any.
func (r *Reader) Err() error { return r.err }

// Int reads the contents of an INTEGER or ENUMERATED, of one to eight octets.
func Int(contents []byte) (int64, error) {
	if len(contents) == 0 || len(contents) > 8 {
		return 0, ErrInteger
	}
	v := int64(int8(contents[0]))
	for _, octet := range contents[1:] {
		v = v<<8 | int64(octet)
	}
	return v, nil
}

// IntAs is Int for a narrower type. A value that does not fit is ErrInteger.
func IntAs[T ~int | ~int8 | ~int16 | ~int32 | ~uint8 | ~uint16 | ~uint32](contents []byte) (T, error) {
	v, err := Int(contents)
	if err != nil || int64(T(v)) != v {
		return 0, ErrInteger
	}
	return T(v), nil
}
