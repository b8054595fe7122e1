package isup

import (
	"errors"
	"fmt"
	"slices"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// CIC is a circuit identification code, with the spare bits of its two octets.
type CIC uint16

// MaxCIC returns the variant's highest standard CIC, which is also the mask that removes the spare bits.
func MaxCIC(v mtp3.Variant) CIC {
	if v == mtp3.ANSI {
		return 1<<14 - 1
	}
	return 1<<12 - 1
}

// Param is a parameter, known or not.
type Param struct {
	Code  Code
	Value []byte
}

// Message is an ISUP message. The zero value is ready to use, and one that is
// used again stops allocating.
//
// A Message owns the values that Decode, Set and Add put in it, until its next
// Decode, Reset or CopyFrom. Copy it with CopyFrom or Clone, not by assignment.
type Message struct {
	CIC  CIC
	Type Type
	// Params holds every parameter, mandatory ones too. Encoding takes the first
	// of each mandatory code from wherever it is, and keeps the others in order.
	Params []Param
	// Body is all that follows the type in PAM, CRG and messages of unknown type.
	Body []byte

	store []byte
}

// ErrAbsent matches, with errors.Is, the error for a parameter that a message lacks.
var ErrAbsent = errors.New("parameter is absent")

// absentError is one octet, so that returning it does not allocate.
type absentError Code

func (e absentError) Error() string      { return Code(e).String() + ": absent" }
func (absentError) Is(target error) bool { return target == ErrAbsent }

func paramError(c Code, format string, args ...any) error {
	return fmt.Errorf("%s: %w", c, fmt.Errorf(format, args...))
}

func tooShort(c Code, value []byte, need int) error {
	return paramError(c, "has %d octets, needs at least %d", len(value), need)
}

// Reset empties m, keeping its memory, and gives it a type. It returns m.
func (m *Message) Reset(t Type) *Message {
	*m = Message{Type: t, Params: m.Params[:0], store: m.store[:0]}
	return m
}

func (m *Message) index(c Code) int {
	for i := range m.Params {
		if m.Params[i].Code == c {
			return i
		}
	}
	return -1
}

// Has reports whether m has a parameter.
func (m *Message) Has(c Code) bool { return m.index(c) >= 0 }

// Get returns the value of the first parameter with this code. It shares m's memory.
func (m *Message) Get(c Code) ([]byte, bool) {
	if i := m.index(c); i >= 0 {
		return m.Params[i].Value, true
	}
	return nil, false
}

// Set copies value into the first parameter with this code, or into a new last one.
func (m *Message) Set(c Code, value []byte) { m.put(c, append(m.store, value...)) }

// Add copies value into a new last parameter, even if m has one with this code.
func (m *Message) Add(c Code, value []byte) {
	m.Params = append(m.Params, Param{c, m.keep(append(m.store, value...))})
}

// Delete removes every parameter with this code.
func (m *Message) Delete(c Code) {
	m.Params = slices.DeleteFunc(m.Params, func(p Param) bool { return p.Code == c })
}

// keep takes m.store with something appended, and returns what was appended.
func (m *Message) keep(grown []byte) []byte {
	start := len(m.store)
	m.store = grown
	return grown[start:len(grown):len(grown)]
}

// put sets a parameter to what has been appended to m.store.
func (m *Message) put(c Code, grown []byte) {
	value := m.keep(grown)
	if i := m.index(c); i >= 0 {
		m.Params[i].Value = value
	} else {
		m.Params = append(m.Params, Param{c, value})
	}
}

// CopyFrom makes m a deep copy of src, in m's own memory.
func (m *Message) CopyFrom(src *Message) {
	if m == src {
		return
	}
	size := len(src.Body)
	for _, p := range src.Params {
		size += len(p.Value)
	}
	m.Reset(src.Type).CIC = src.CIC
	m.store, m.Params = slices.Grow(m.store, size), slices.Grow(m.Params, len(src.Params))
	for _, p := range src.Params {
		m.Add(p.Code, p.Value)
	}
	if len(src.Body) > 0 {
		m.Body = m.keep(append(m.store, src.Body...))
	}
}

// Clone returns a deep copy of m.
func (m *Message) Clone() *Message {
	c := new(Message)
	c.CopyFrom(m)
	return c
}

// String returns the type, the CIC and each parameter in hex.
func (m *Message) String() string {
	b := fmt.Appendf(nil, "%s cic %d", m.Type, m.CIC)
	for _, p := range m.Params {
		b = fmt.Appendf(b, ", %s %x", p.Code, p.Value)
	}
	if len(m.Body) > 0 {
		b = fmt.Appendf(b, ", body %x", m.Body)
	}
	return string(b)
}
