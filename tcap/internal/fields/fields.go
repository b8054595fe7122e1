// Package fields decodes and encodes the SEQUENCE of an operation from one
// description of its fields, and keeps the elements that the description omits.
//
// A description is a function that calls [Value], [Optional], [Bytes] or
// [Codec.Enter] for each field in order. It is run by a decoding or an
// encoding [Codec]. Nothing allocates unless there is an error.
package fields

import (
	"errors"
	"fmt"

	"github.com/portlab-ss7/portlab/internal/ber"
)

// MaxElements is the most elements in one sequence.
const MaxElements = 64

// ErrMissing reports that a mandatory field is not there.
var ErrMissing = errors.New("mandatory parameter is missing")

// Field names an element.
type Field struct {
	Tag      ber.Tag
	Name     string
	Required bool
}

// Must returns a mandatory field.
func Must(tag ber.Tag, name string) Field { return Field{tag, name, true} }

// May returns an optional field.
func May(tag ber.Tag, name string) Field { return Field{tag, name, false} }

// Kept is what a decoded sequence needs to be encoded whole again. It shares the input.
type Kept struct {
	elements []byte
	// read has a bit for each element that became a value.
	read uint64
}

// Present reports whether the sequence was decoded with at least one element.
func (k Kept) Present() bool { return len(k.elements) > 0 }

// Codec runs a description over one sequence.
type Codec struct {
	name     string
	kept     Kept
	encoding bool
	// done has a bit for each element that has been dealt with.
	done uint64
	// passed counts the first elements, which take has all had, and offset is where the next starts.
	passed, offset int
	out            []byte
	mark           ber.Mark
	err            error
	// absent marks an inner sequence that is not there, whose fields are passed over.
	absent bool
}

// Decode starts on a whole element, which must be the field f.
func Decode(element []byte, f Field) Codec {
	if len(element) == 0 {
		return Codec{err: fmt.Errorf("%s: %w", f.Name, ErrMissing)}
	}
	tag, contents, rest, err := ber.Split(element)
	switch {
	case err != nil:
		return Codec{err: fmt.Errorf("%s: %w", f.Name, err)}
	case tag != f.Tag:
		return Codec{err: fmt.Errorf("%s: tag %s where %s belongs", f.Name, tag, f.Tag)}
	case len(rest) > 0:
		return Codec{err: fmt.Errorf("%s: %d octets follow it", f.Name, len(rest))}
	}
	return decodeContents(contents, f.Name)
}

func decodeContents(contents []byte, name string) Codec {
	c := Codec{name: name, kept: Kept{elements: contents}}
	r := ber.NewReader(contents)
	for n := 0; r.Next(); n++ {
		if n == MaxElements {
			c.err = fmt.Errorf("%s: more than %d elements", name, MaxElements)
			return c
		}
	}
	if r.Err() != nil {
		c.err = fmt.Errorf("%s: %w", name, r.Err())
	}
	return c
}

// Finish ends decoding.
func (c *Codec) Finish(k *Kept) error {
	*k = c.kept
	return c.err
}

// Encode starts to append the field f to b.
func Encode(b []byte, f Field, k Kept) Codec {
	c := Codec{encoding: true, kept: k}
	c.out, c.mark = ber.Open(b, f.Tag)
	return c
}

// Close ends encoding, and returns the buffer.
func (c *Codec) Close() []byte {
	c.copyKept(MaxElements)
	return ber.Close(c.out, c.mark)
}

// find returns the first element with this tag that has not been dealt with. If
// there is none, its index is where the tag belongs in ascending order.
func (c *Codec) find(tag ber.Tag) (index int, contents []byte, found bool) {
	r := ber.NewReader(c.kept.elements[c.offset:])
	for i := c.passed; r.Next(); i++ {
		if r.Tag == tag && c.done>>i&1 == 0 {
			if !c.encoding && i == c.passed { // fields nearly always come in order
				c.passed, c.offset = i+1, c.offset+len(r.Element())
			}
			return i, r.Contents, true
		}
		if c.encoding && index == i && r.Tag.Primitive() < tag.Primitive() {
			index++
		}
	}
	return index, nil, false
}

// copyKept writes the elements before index that did not become values.
func (c *Codec) copyKept(index int) {
	r := ber.NewReader(c.kept.elements)
	for i := 0; i < index && r.Next(); i++ {
		if (c.done|c.kept.read)>>i&1 == 0 && (index == MaxElements || !c.repeatsPending(r.Tag, i)) {
			c.out = append(c.out, r.Element()...)
			c.done |= 1 << i
		}
	}
}

// repeatsPending reports whether the element at index has the tag of a value that came before it and is still to be
// written. Written first, it would be read in that value's place.
func (c *Codec) repeatsPending(tag ber.Tag, index int) bool {
	pending := c.kept.read &^ c.done & (1<<index - 1)
	for r := ber.NewReader(c.kept.elements); pending != 0 && r.Next(); pending >>= 1 {
		if pending&1 == 1 && r.Tag == tag {
			return true
		}
	}
	return false
}

// place readies the output for a field, which replaces the element that it was read from.
func (c *Codec) place(tag ber.Tag) {
	if !c.kept.Present() {
		return
	}
	index, _, found := c.find(tag)
	c.copyKept(index)
	if found {
		c.done |= 1 << index
	}
}

// take finds a field's element for decoding, and returns its bit.
func (c *Codec) take(f Field) (contents []byte, bit uint64) {
	if c.err != nil || c.absent {
		return nil, 0
	}
	index, contents, found := c.find(f.Tag)
	if !found {
		if f.Required {
			c.fail(f, ErrMissing)
		}
		return nil, 0
	}
	c.done |= 1 << index
	return contents, 1 << index
}

func (c *Codec) fail(f Field, err error) { c.err = fmt.Errorf("%s.%s: %w", c.name, f.Name, err) }

// Enter starts on an inner sequence, which Leave ends. An optional one is
// written only if it is wanted.
func (c *Codec) Enter(f Field, k Kept, wanted bool) Codec {
	if c.encoding {
		if c.absent || !f.Required && !wanted {
			return Codec{encoding: true, absent: true}
		}
		c.place(f.Tag)
		return Encode(c.out, f, k)
	}
	contents, bit := c.take(f)
	if bit == 0 {
		return Codec{absent: true}
	}
	if f.Required || len(contents) > 0 {
		c.kept.read |= bit
	}
	return decodeContents(contents, f.Name)
}

// Leave ends an inner sequence.
func (c *Codec) Leave(inner *Codec, k *Kept) {
	switch {
	case inner.absent:
	case c.encoding:
		c.out = inner.Close()
	default:
		if err := inner.Finish(k); err != nil {
			c.err = fmt.Errorf("%s.%w", c.name, err)
		}
	}
}

// Coding converts between a value and an element's contents.
type Coding[T any] struct {
	Decode func(contents []byte) (T, error)
	Append func(v T, b []byte) []byte
}

// Optional describes a field whose presence has a flag of its own.
func Optional[T any](c *Codec, f Field, v *T, present *bool, coding Coding[T]) {
	if !c.encoding {
		contents, bit := c.take(f)
		*present = bit != 0
		if !*present {
			return
		}
		c.kept.read |= bit
		var err error
		*v, err = coding.Decode(contents)
		if err != nil {
			c.fail(f, err)
		}
	} else if !c.absent && (*present || f.Required) {
		c.place(f.Tag)
		b, mark := ber.Open(c.out, f.Tag)
		c.out = ber.Close(coding.Append(*v, b), mark)
	}
}

// Value describes a field that is mandatory, or absent when it is the zero value.
func Value[T comparable](c *Codec, f Field, v *T, coding Coding[T]) {
	var zero T
	present, read := *v != zero, c.kept.read
	Optional(c, f, v, &present, coding)
	if *v == zero && !f.Required {
		c.kept.read = read // a zero that was sent is kept as it came
	}
}

// Bytes describes a field whose contents are not interpreted. It is absent when nil.
func Bytes(c *Codec, f Field, v *[]byte) {
	present := *v != nil
	Optional(c, f, v, &present, Coding[[]byte]{
		Decode: func(contents []byte) ([]byte, error) { return contents, nil },
		Append: func(v, b []byte) []byte { return append(b, v...) },
	})
}

// Flag describes a NULL field.
func Flag(c *Codec, f Field, set *bool) {
	Optional(c, f, &struct{}{}, set, Coding[struct{}]{
		Decode: func([]byte) (struct{}, error) { return struct{}{}, nil },
		Append: func(_ struct{}, b []byte) []byte { return b },
	})
}
