package isup

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

const headerSize = 3 // the CIC and the type

// Decode reads a message, from its CIC on, into m. It copies data.
//
// It checks the layout, not the values of parameters. An unknown type is no
// error: see Message.Body. A missing end-of-parameters octet, and octets after
// the end, are tolerated. After an error m holds what was read before it.
func (m *Message) Decode(data []byte, v mtp3.Variant) error {
	m.Reset(0)
	if len(data) < headerSize {
		return fmt.Errorf("isup: message has %d octets, too few for a CIC and a type", len(data))
	}
	data = m.keep(append(m.store, data...))
	m.CIC, m.Type = CIC(data[0])|CIC(data[1])<<8, Type(data[2])
	if err := m.decodeParts(data[headerSize:], m.Type.layout(v)); err != nil {
		return fmt.Errorf("isup: %s: %w", m.Type, err)
	}
	return nil
}

func (m *Message) decodeParts(b []byte, l *layout) error {
	if l.opaque {
		m.Body = b
		return nil
	}
	for _, c := range l.fixed {
		size := parameters[c].size
		if len(b) < size {
			return tooShort(c, b, size)
		}
		m.Params, b = append(m.Params, Param{c, b[:size:size]}), b[size:]
	}
	pointers := l.pointers()
	if len(b) < pointers {
		return fmt.Errorf("pointers: the message has room for %d of %d", len(b), pointers)
	}
	for i, c := range l.variable {
		at := i + int(b[i])
		if at < pointers || at >= len(b) {
			return paramError(c, "pointer %d leads outside the variable part", b[i])
		}
		if _, err := m.decodeValue(c, b[at:]); err != nil {
			return err
		}
	}
	last := pointers - 1
	if !l.optional || b[last] == 0 {
		return nil
	}
	at := last + int(b[last])
	if at >= len(b) {
		return fmt.Errorf("optional part: pointer %d leads past the end", b[last])
	}
	return m.decodeOptional(b[at:])
}

func (l *layout) pointers() int {
	if l.optional {
		return len(l.variable) + 1
	}
	return len(l.variable)
}

func (m *Message) decodeOptional(b []byte) (err error) {
	for err == nil && len(b) > 0 && b[0] != 0 {
		b, err = m.decodeValue(Code(b[0]), b[1:])
	}
	return err
}

// decodeValue adds the parameter whose length octet starts b, and returns what follows it.
func (m *Message) decodeValue(c Code, b []byte) ([]byte, error) {
	if len(b) == 0 {
		return nil, paramError(c, "the message ends before its length")
	}
	end := 1 + int(b[0])
	if end > len(b) {
		return nil, paramError(c, "length %d, but only %d octets follow", b[0], len(b)-1)
	}
	m.Params = append(m.Params, Param{c, b[1:end:end]})
	return b[end:], nil
}

// Append appends the encoded message, from its CIC on, to b. On an error it returns b as it was.
func (m *Message) Append(b []byte, v mtp3.Variant) ([]byte, error) {
	out, err := m.appendParts(append(b, byte(m.CIC), byte(m.CIC>>8), byte(m.Type)), m.Type.layout(v))
	if err != nil {
		return b, fmt.Errorf("isup: %s: %w", m.Type, err)
	}
	return out, nil
}

func (m *Message) appendParts(b []byte, l *layout) ([]byte, error) {
	if l.opaque && len(m.Body) > 0 {
		return append(b, m.Body...), nil
	}
	if l == &unknownLayout && len(m.Params) > 0 {
		l = &optionalOnly
	}
	var room [5]int
	placed := room[:0] // the indexes of the mandatory parameters
	for _, c := range l.fixed {
		i := m.index(c)
		if i < 0 {
			return nil, absentError(c)
		}
		value := m.Params[i].Value
		if len(value) != parameters[c].size {
			return nil, paramError(c, "has %d octets, must have %d", len(value), parameters[c].size)
		}
		b, placed = append(b, value...), append(placed, i)
	}
	pointer := len(b)
	b = append(b, make([]byte, l.pointers())...)
	var err error
	for _, c := range l.variable {
		i := m.index(c)
		if i < 0 {
			return nil, absentError(c)
		}
		if err := pointHere(b, pointer, c); err != nil {
			return nil, err
		}
		b, err = appendValue(b, m.Params[i])
		if err != nil {
			return nil, err
		}
		pointer, placed = pointer+1, append(placed, i)
	}
	if len(placed) == len(m.Params) {
		return b, nil
	}
	return m.appendOptional(b, l, pointer, placed)
}

// optionalOnly is the layout that messages newer than a receiver are bound to have.
var optionalOnly = layout{optional: true}

func (m *Message) appendOptional(b []byte, l *layout, pointer int, placed []int) (_ []byte, err error) {
	for i, p := range m.Params {
		switch {
		case slices.Contains(placed, i):
			continue
		case !l.optional:
			return nil, paramError(p.Code, "this message has no optional part")
		case p.Code == 0:
			return nil, errors.New("parameter code 0 is reserved for the end of the optional part")
		case b[pointer] == 0:
			if err := pointHere(b, pointer, p.Code); err != nil {
				return nil, err
			}
		}
		b, err = appendValue(append(b, byte(p.Code)), p)
		if err != nil {
			return nil, err
		}
	}
	return append(b, 0), nil
}

// pointHere makes b[pointer] lead to the end of b, where c is about to go.
func pointHere(b []byte, pointer int, c Code) error {
	distance := len(b) - pointer
	if distance > math.MaxUint8 {
		return paramError(c, "is %d octets from its pointer, which reaches 255", distance)
	}
	b[pointer] = byte(distance)
	return nil
}

func appendValue(b []byte, p Param) ([]byte, error) {
	if len(p.Value) > math.MaxUint8 {
		return nil, paramError(p.Code, "has %d octets, at most 255 fit", len(p.Value))
	}
	return append(append(b, byte(len(p.Value))), p.Value...), nil
}
