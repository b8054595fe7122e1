package sccp

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// MessageType is the first octet of a message.
type MessageType uint8

// The connectionless messages.
const (
	UDT   MessageType = 0x09 // unitdata
	UDTS  MessageType = 0x0a // unitdata, returned
	XUDT  MessageType = 0x11 // extended unitdata
	XUDTS MessageType = 0x12 // extended unitdata, returned
	LUDT  MessageType = 0x13 // long unitdata
	LUDTS MessageType = 0x14 // long unitdata, returned
)

// String returns the type's abbreviation, or its number.
func (t MessageType) String() string {
	switch t {
	case UDT:
		return "UDT"
	case UDTS:
		return "UDTS"
	case XUDT:
		return "XUDT"
	case XUDTS:
		return "XUDTS"
	case LUDT:
		return "LUDT"
	case LUDTS:
		return "LUDTS"
	}
	return fmt.Sprintf("type 0x%02x", uint8(t))
}

// Returned reports whether the type is UDTS, XUDTS or LUDTS.
func (t MessageType) Returned() bool { return t == UDTS || t == XUDTS || t == LUDTS }

// Extended reports whether the type has a hop counter and optional parameters: XUDT, LUDT and their returns.
func (t MessageType) Extended() bool { return t == XUDT || t == XUDTS || t.long() }

func (t MessageType) long() bool { return t == LUDT || t == LUDTS }

// width returns the octets in a pointer, and in the length of the data.
func (t MessageType) width() int {
	if t.long() {
		return 2
	}
	return 1
}

// ErrUnsupported reports a message of another type, such as a connection-oriented one.
var ErrUnsupported = errors.New("not a UDT, XUDT or LUDT, nor the return of one")

// Message is a connectionless message.
type Message struct {
	Type MessageType
	// InSequence (protocol class 1) and ReturnOnError belong to UDT and XUDT.
	InSequence, ReturnOnError bool
	// Cause belongs to UDTS and XUDTS.
	Cause ReturnCause
	// Hops is the hop counter of XUDT and XUDTS.
	Hops            uint8
	Called, Calling Address
	// Data has 1 to 255 octets, or in LUDT and LUDTS up to [MaxData].
	Data []byte
	// Segment is the segmentation parameter of XUDT and XUDTS, if Segmented is set.
	Segmented bool
	Segment   Segment
	// Optional holds their other optional parameters, in order, each as code,
	// length and value. They are sent after the segmentation parameter.
	Optional []byte

	otherVariant bool // within a Node: see Unitdata.OtherVariant
}

// Segment places a message's data within a longer whole.
type Segment struct {
	First bool
	// InSequence says that the sender asked for protocol class 1.
	InSequence bool
	// Remaining is the number of segments still to come, 0 to 15.
	Remaining uint8
	// Reference, of 24 bits, is the same in all segments of the whole.
	Reference uint32
}

const (
	classMask        = 0x0f
	returnOption     = 0x80
	endOfOptional    = 0x00
	segmentationCode = 0x10
	segmentationSize = 4
	firstSegment     = 0x80
	segmentClass     = 0x40
	maxRemaining     = 0x0f
	maxReference     = 1<<24 - 1
	maxOctet         = 0xff
)

// Decode reads a message into m. Data shares b, and the room in Optional is reused.
func (m *Message) Decode(b []byte, v mtp3.Variant) error {
	if len(b) == 0 {
		return errors.New("sccp: empty message")
	}
	m.Type = MessageType(b[0])
	if err := m.decode(b, v); err != nil {
		return fmt.Errorf("sccp: %s: %w", m.Type, err)
	}
	return nil
}

// layout returns the offset of the type's first pointer, and the number of pointers.
func (t MessageType) layout() (first, count int, err error) {
	switch t {
	case UDT, UDTS:
		return 2, 3, nil
	case XUDT, XUDTS, LUDT, LUDTS:
		return 3, 4, nil
	}
	return 0, 0, ErrUnsupported
}

func (m *Message) decode(b []byte, v mtp3.Variant) error {
	m.InSequence, m.ReturnOnError, m.Cause, m.Hops = false, false, 0, 0
	m.Segmented, m.Segment, m.Optional, m.Data = false, Segment{}, m.Optional[:0], nil
	first, count, err := m.Type.layout()
	if err != nil {
		return err
	}
	width := m.Type.width()
	header := first + count*width
	switch {
	case len(b) < header:
		return errShort
	case m.Type.Returned():
		m.Cause = ReturnCause(b[1])
	case b[1]&classMask > 1:
		return fmt.Errorf("protocol class %d is not connectionless", b[1]&classMask)
	default:
		m.InSequence, m.ReturnOnError = b[1]&classMask == 1, b[1]&returnOption != 0
	}
	part, err := variablePart(b, follow(b, first, width), header, 1)
	if err == nil {
		err = m.Called.decode(part, v)
	}
	if err != nil {
		return fmt.Errorf("called address: %w", err)
	}
	part, err = variablePart(b, follow(b, first+width, width), header, 1)
	if err == nil {
		err = m.Calling.decode(part, v)
	}
	if err != nil {
		return fmt.Errorf("calling address: %w", err)
	}
	m.Data, err = variablePart(b, follow(b, first+2*width, width), header, width)
	if err != nil {
		return fmt.Errorf("data: %w", err)
	}
	if len(m.Data) > MaxData {
		return fmt.Errorf("data has %d octets, not 1 to %d", len(m.Data), MaxData)
	}
	if !m.Type.Extended() {
		return nil
	}
	m.Hops = b[2]
	if at := follow(b, header-width, width); at >= header {
		if err := m.decodeOptional(b[min(at, len(b)):]); err != nil {
			return fmt.Errorf("optional part: %w", err)
		}
	}
	return nil
}

var (
	errPointer = errors.New("pointer leads outside the variable part")
	errEmpty   = errors.New("empty")
)

// unsigned reads a pointer or a length. One of two octets has the less significant first.
func unsigned(b []byte, width int) int {
	if width == 2 {
		return int(binary.LittleEndian.Uint16(b))
	}
	return int(b[0])
}

// follow returns the place that the pointer at b[at] leads to. It counts from its own last octet (Q.713 2.3).
func follow(b []byte, at, width int) int { return at + width - 1 + unsigned(b[at:], width) }

// point makes the pointer at b[at] lead to the end of b.
func point(b []byte, at, width int) {
	distance := len(b) - (at + width - 1)
	b[at] = byte(distance)
	if width == 2 {
		b[at+1] = byte(distance >> 8)
	}
}

// variablePart returns the parameter at b[at], whose length has the given width.
func variablePart(b []byte, at, header, width int) ([]byte, error) {
	if at < header || at+width > len(b) {
		return nil, errPointer
	}
	start := at + width
	end := start + unsigned(b[at:], width)
	switch {
	case end == start:
		return nil, errEmpty
	case end > len(b):
		return nil, errShort
	}
	return b[start:end:end], nil
}

func (m *Message) decodeOptional(b []byte) error {
	for len(b) == 0 || b[0] != endOfOptional {
		if len(b) < 2 || len(b) < 2+int(b[1]) {
			return errShort
		}
		parameter := b[:2+int(b[1])]
		b = b[len(parameter):]
		if parameter[0] != segmentationCode {
			m.Optional = append(m.Optional, parameter...)
			continue
		}
		value := parameter[2:]
		if len(value) != segmentationSize {
			return fmt.Errorf("segmentation has %d octets, not %d", len(value), segmentationSize)
		}
		m.Segmented, m.Segment = true, Segment{
			First:      value[0]&firstSegment != 0,
			InSequence: value[0]&segmentClass != 0,
			Remaining:  value[0] & maxRemaining,
			Reference:  uint32(value[1]) | uint32(value[2])<<8 | uint32(value[3])<<16,
		}
	}
	return nil
}

// Append appends the message to b. On an error it returns b as it was.
func (m *Message) Append(b []byte, v mtp3.Variant) ([]byte, error) {
	out, err := m.append(b, v)
	if err != nil {
		return b, fmt.Errorf("sccp: %s: %w", m.Type, err)
	}
	return out, nil
}

func (m *Message) append(b []byte, v mtp3.Variant) ([]byte, error) {
	first, count, err := m.Type.layout()
	if err != nil {
		return nil, err
	}
	width, most := m.Type.width(), maxOctet
	if m.Type.long() {
		most = MaxData
	}
	if len(m.Data) == 0 || len(m.Data) > most {
		return nil, fmt.Errorf("data has %d octets, not 1 to %d", len(m.Data), most)
	}
	second := byte(m.Cause)
	if !m.Type.Returned() {
		second = bit(m.InSequence, 1) | bit(m.ReturnOnError, returnOption)
	}
	pointer := len(b) + first
	b = append(b, byte(m.Type), second)
	if m.Type.Extended() {
		b = append(b, m.Hops)
	}
	var pointers [8]byte
	b = append(b, pointers[:count*width]...)
	point(b, pointer, width)
	b, err = m.Called.append(b, v)
	if err != nil {
		return nil, fmt.Errorf("called address: %w", err)
	}
	point(b, pointer+width, width)
	b, err = m.Calling.append(b, v)
	if err != nil {
		return nil, fmt.Errorf("calling address: %w", err)
	}
	point(b, pointer+2*width, width)
	b = append(b, byte(len(m.Data)))
	if m.Type.long() {
		b = append(b, byte(len(m.Data)>>8))
	}
	b = append(b, m.Data...)
	if !m.Segmented && len(m.Optional) == 0 {
		return b, nil
	}
	return m.appendOptional(b, pointer+3*width)
}

func (m *Message) appendOptional(b []byte, pointer int) ([]byte, error) {
	s := m.Segment
	switch {
	case !m.Type.Extended():
		return nil, errors.New("only XUDT and XUDTS have optional parameters")
	case len(b)-pointer > maxOctet && !m.Type.long():
		return nil, fmt.Errorf("%d octets of data put the optional part beyond its pointer's reach", len(m.Data))
	case s.Remaining > maxRemaining || s.Reference > maxReference:
		return nil, fmt.Errorf("segmentation: %d remaining or reference %d is out of range", s.Remaining, s.Reference)
	}
	point(b, pointer, m.Type.width())
	if m.Segmented {
		flags := bit(s.First, firstSegment) | bit(s.InSequence, segmentClass) | s.Remaining
		b = append(b, segmentationCode, segmentationSize, flags, byte(s.Reference), byte(s.Reference>>8), byte(s.Reference>>16))
	}
	return append(append(b, m.Optional...), endOfOptional), nil
}
