package tcap

import (
	"errors"
	"fmt"
	"strconv"

	"github.com/portlab-ss7/portlab/internal/ber"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// OID is an object identifier. Values compare with ==. The zero value means none.
type OID = ber.OID

// ParseOID reads dotted text, such as "0.4.0.1.1.1.0.0".
func ParseOID(s string) (OID, error) { return ber.ParseOID(s) }

// ComponentType is the kind of a component.
type ComponentType uint8

// The component types.
const (
	Invoke ComponentType = iota + 1 // ANSI: invoke (last)
	Result                          // return result (last)
	Error                           // return error
	Reject
	ResultNotLast
	InvokeNotLast // ANSI only
)

var componentNames = []string{"", "invoke", "result", "error", "reject", "result (not last)", "invoke (not last)"}

// String returns the type's name, such as "invoke".
func (t ComponentType) String() string { return nameOf(t, "component type", componentNames...) }

func (t ComponentType) invokes() bool { return t == Invoke || t == InvokeNotLast }

// componentTags holds each type's tag under ITU and ANSI.
var componentTags = [...][2]ber.Tag{
	Invoke:        {0xa1, 0xe9},
	Result:        {0xa2, 0xea},
	Error:         {0xa3, 0xeb},
	Reject:        {0xa4, 0xec},
	ResultNotLast: {0xa7, 0xee},
	InvokeNotLast: {0, 0xed},
}

func componentType(tag ber.Tag, v mtp3.Variant) ComponentType {
	for t := Invoke; t <= InvokeNotLast && tag != 0; t++ {
		if componentTags[t][v] == tag {
			return t
		}
	}
	return 0
}

// InvokeID ties an answer to its invoke. ANSI's octets 128 to 255 are negative here.
type InvokeID int8

// CodeForm is the way in which an operation or error is named.
type CodeForm uint8

// The forms.
const (
	NoCode       CodeForm = iota
	LocalCode             // ITU
	GlobalCode            // ITU
	NationalCode          // ANSI
	PrivateCode           // ANSI
)

// Code names an operation or an error. Values compare with ==.
type Code struct {
	Form CodeForm
	// Value is the code, unless it is global. An ANSI operation has its family in
	// the high octet, with the reply-required bit, and its specifier in the low.
	Value int32
	// OID is a global code.
	OID OID
}

// Local returns an ITU local code.
func Local(v int32) Code { return Code{Form: LocalCode, Value: v} }

// National returns an ANSI national code, such as 0x8301.
func National(v uint16) Code { return Code{Form: NationalCode, Value: int32(v)} }

// Private returns an ANSI private code, such as 0x6403.
func Private(v uint16) Code { return Code{Form: PrivateCode, Value: int32(v)} }

// String returns a local code in decimal, a global one dotted, and ANSI's with their form.
func (c Code) String() string {
	switch c.Form {
	case LocalCode:
		return strconv.Itoa(int(c.Value))
	case GlobalCode:
		return c.OID.String()
	case NationalCode:
		return fmt.Sprintf("national 0x%04x", c.Value)
	case PrivateCode:
		return fmt.Sprintf("private 0x%04x", c.Value)
	}
	return "none"
}

// Component is an invoke or an answer to one.
type Component struct {
	Type ComponentType
	// ID is an invoke's own ID, and in an answer the ID of the invoke.
	ID InvokeID
	// NoID marks a reject whose invoke is not known, or any ANSI component without an ID.
	NoID bool
	// Linked marks an invoke that follows from the peer's invoke LinkedID, which
	// ANSI calls the correlation ID.
	Linked   bool
	LinkedID InvokeID
	// Problem belongs to a reject.
	Problem Problem
	// Code is an invoke's operation or an error's code. An ITU result has its
	// operation here if it has a parameter; an ANSI result never has.
	Code Code
	// Parameter is the argument, result or error parameter as one whole BER
	// element, with its tag and length. It is nil if there is none.
	Parameter []byte
}

// Result returns the result of the invoke c. parameter may be nil.
func (c *Component) Result(parameter []byte) Component {
	result := Component{Type: Result, ID: c.ID, NoID: c.NoID, Parameter: parameter}
	if len(parameter) > 0 && c.Code.Form <= GlobalCode {
		result.Code = c.Code
	}
	return result
}

// Fail returns an error in answer to the invoke c. parameter may be nil.
func (c *Component) Fail(code Code, parameter []byte) Component {
	return Component{Type: Error, ID: c.ID, NoID: c.NoID, Code: code, Parameter: parameter}
}

// Reject returns a reject of c.
func (c *Component) Reject(p Problem) Component {
	return Component{Type: Reject, ID: c.ID, NoID: c.NoID, Problem: p}
}

func (m *Message) decodeComponents(b []byte) *DecodeError {
	r := ber.NewReader(b)
	for r.Next() {
		n := len(m.Components)
		if n == MaxComponents {
			return m.componentFault(&Component{NoID: true}, BadlyStructuredComponent, errors.New("too many components"))
		}
		m.Components = append(m.Components, Component{})
		c := &m.Components[n]
		c.Type, c.NoID = componentType(r.Tag, m.Variant), true
		var err error
		switch {
		case c.Type == 0:
			m.Components = m.Components[:n]
			return m.componentFault(c, UnrecognizedComponent, unexpected(r.Tag))
		case m.Variant == mtp3.ANSI:
			err = c.decodeANSI(r.Contents)
		default:
			err = c.decodeITU(r.Contents)
		}
		if err != nil {
			m.Components = m.Components[:n]
			return m.componentFault(c, generalProblem(r.Contents), fmt.Errorf("%s: %w", c.Type, err))
		}
	}
	if r.Err() != nil {
		broken := Component{Type: componentType(ber.Tag(r.Rest()[0]), m.Variant), NoID: true}
		return m.componentFault(&broken, BadlyStructuredComponent, r.Err())
	}
	return nil
}

// generalProblem tells a component with the wrong elements from one that is not BER at all.
func generalProblem(contents []byte) Problem {
	r := ber.NewReader(contents)
	for r.Next() {
	}
	if r.Err() != nil {
		return BadlyStructuredComponent
	}
	return MistypedComponent
}

// componentFault describes a fault in c, the component after those in m.
func (m *Message) componentFault(c *Component, p Problem, err error) *DecodeError {
	fault := &DecodeError{Portion: InComponent, Field: fmt.Sprintf("%s: component %d", m.Name(), len(m.Components)+1), Err: err}
	if c.Type != Reject {
		fault.Reject = c.Reject(p)
	}
	return fault
}

// takeParameter keeps the element that r stands on, if any, which must be the last.
func (c *Component) takeParameter(r *ber.Reader) error {
	if r.Tag != 0 {
		c.Parameter = r.Element()
		r.Next()
	}
	return finished(r)
}

func (m *Message) appendComponents(b []byte, tag ber.Tag) (_ []byte, err error) {
	if len(m.Components) == 0 {
		return b, nil
	}
	b, portion := ber.Open(b, tag)
	for i := range m.Components {
		b, err = m.Components[i].append(b, m.Variant)
		if err != nil {
			return nil, fmt.Errorf("component %d: %w", i+1, err)
		}
	}
	return ber.Close(b, portion), nil
}

func (c *Component) append(b []byte, v mtp3.Variant) (_ []byte, err error) {
	if c.Type > InvokeNotLast || componentTags[c.Type][v] == 0 {
		return nil, fmt.Errorf("%s has no %s", v, c.Type)
	}
	b, whole := ber.Open(b, componentTags[c.Type][v])
	if v == mtp3.ANSI {
		b, err = c.appendANSI(b)
	} else {
		b, err = c.appendITU(b)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", c.Type, err)
	}
	return ber.Close(b, whole), nil
}
