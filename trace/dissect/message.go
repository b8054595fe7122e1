// Package dissect explains signalling messages in one vocabulary of named fields,
// which the decoder, the ladder, scenarios, the trace checker and reports all share.
//
// To add a protocol, define its fields in fields.go, write a method of Message
// that adds them, and give it a [Layer].
package dissect

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"

	"github.com/miekg/dns"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/sip"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// Layer is the protocol at which some bytes start.
type Layer string

// The layers. MTP3 starts at the service information octet, and ISUP at the CIC.
const (
	M3UA Layer = "m3ua"
	MTP3 Layer = "mtp3"
	SCCP Layer = "sccp"
	ISUP Layer = "isup"
	DNS  Layer = "dns"
	SIP  Layer = "sip"
)

// ParseLayer reads a layer's name, in either case.
func ParseLayer(s string) (Layer, error) {
	switch l := Layer(strings.ToLower(s)); l {
	case M3UA, MTP3, SCCP, ISUP, DNS, SIP:
		return l, nil
	}
	return "", fmt.Errorf("unknown layer %q: use m3ua, mtp3, sccp, isup, dns or sip", s)
}

// Field is one value in a message. Text from the wire is as it came, so escape it for display.
type Field struct {
	// Protocol is the one that the field was found in.
	Protocol string `json:"protocol"`
	// Name is one of those in the [Catalogue].
	Name string `json:"name"`
	// Value is a decimal number, digits with A-F in capitals, octets in lower-case hex, or text.
	Value   string `json:"value"`
	Meaning string `json:"meaning,omitempty"`
}

// Message is a decoded message. It owns all its memory.
type Message struct {
	// Protocol is the top one found: m3ua, mtp3, isup, sccp, scmg, tcap, inap, cap, map, ain, in1, dns or sip.
	Protocol string
	// Type is the message type of the top layer, counting TCAP but not its users: IAM, begin, ASPUP, SSA.
	Type string
	// Name is what an engineer calls it: IAM, InitialDP, "SendRoutingInfo result". Several
	// operations are joined by commas. A returned message is UDTS or XUDTS, whatever it holds.
	Name string
	// Label is the routing label, if HasLabel is set.
	Label    mtp3.Label
	HasLabel bool
	// Fields runs from the lowest layer to the top. A name can occur more than once.
	Fields []Field

	// The layers that were found. Each is nil if it is absent or could not be read.
	M3UA *m3ua.Message
	ISUP *isup.Message
	SCCP *sccp.Message
	TCAP *tcap.Message
	DNS  *dns.Msg
	SIP  *sip.Message

	// Raw is the message as it was given.
	Raw []byte
	// Reencoded is the message built again from the decoded layers. It is nil if Err is set.
	Reencoded []byte
	// Err is the first fault found. The rest of the message holds what could still be read.
	Err error

	layer   Layer
	variant mtp3.Variant
	// decoder is set only during decoding, and only if segments are to be joined.
	decoder *Decoder
}

// Decode explains one message. It copies b, and never returns nil.
func Decode(layer Layer, v mtp3.Variant, b []byte) *Message { return decode(layer, v, b, nil) }

func decode(layer Layer, v mtp3.Variant, b []byte, d *Decoder) *Message {
	const usualFields = 32
	m := &Message{Raw: bytes.Clone(b), layer: layer, variant: v, decoder: d, Fields: make([]Field, 0, usualFields)}
	var again []byte
	switch layer {
	case M3UA:
		again = m.m3ua(m.Raw)
	case MTP3:
		again = m.mtp3(m.Raw)
	case SCCP:
		again = m.sccp(m.Raw)
	case ISUP:
		again = m.isup(m.Raw)
	case DNS:
		again = m.dns(m.Raw)
	case SIP:
		again = m.sip(m.Raw)
	default:
		m.enter(string(layer), "")
		m.ok(fmt.Errorf("unknown layer %q", layer))
	}
	if m.decoder = nil; m.Err == nil {
		m.Reencoded = again
	}
	return m
}

// Lookup returns the first field with this name.
func (m *Message) Lookup(name string) (Field, bool) {
	for _, f := range m.Fields {
		if f.Name == name {
			return f, true
		}
	}
	return Field{}, false
}

// Field returns the value of the first field with this name, or "".
// Check a name that a user typed with [CheckField] first.
func (m *Message) Field(name string) string {
	f, _ := m.Lookup(name)
	return f.Value
}

// Values returns the value of every field with this name.
func (m *Message) Values(name string) []string {
	var values []string
	for _, f := range m.Fields {
		if f.Name == name {
			values = append(values, f.Value)
		}
	}
	return values
}

// Int returns the first field with this name as a number, and false if it is absent or not decimal.
func (m *Message) Int(name string) (int, bool) {
	n, err := strconv.Atoi(m.Field(name))
	return n, err == nil
}

// String returns the name and the summary.
func (m *Message) String() string { return strings.TrimSpace(m.Name + " " + m.Summary()) }

// enter makes a protocol the top one. An empty type stands for one that could not be read.
func (m *Message) enter(protocol, messageType string) {
	m.Protocol, m.Type, m.Name = protocol, messageType, messageType
	if messageType == "" {
		m.Name = strings.ToUpper(protocol)
	}
}

// ok notes an error, and reports whether there was none.
func (m *Message) ok(err error) bool {
	if m.Err == nil {
		m.Err = err
	}
	return err == nil
}

// encoded takes what an encoder returns.
func (m *Message) encoded(b []byte, err error) []byte {
	if err != nil {
		m.ok(fmt.Errorf("cannot be encoded again: %w", err))
	}
	return b
}

func (m *Message) add(name fieldName, value, meaning string) {
	m.Fields = append(m.Fields, Field{m.Protocol, string(name), value, meaning})
}

func (m *Message) addOctets(name fieldName, b []byte) {
	if len(b) > 0 {
		m.add(name, hex.EncodeToString(b), "")
	}
}

func (m *Message) addFlag(name fieldName, set bool) {
	if set {
		m.add(name, "1", "")
	} else {
		m.add(name, "0", "")
	}
}

func (m *Message) addDigits(name fieldName, d isup.Digits) {
	if !d.IsZero() {
		m.add(name, d.String(), "")
	}
}

type integer interface {
	~int | ~int8 | ~int16 | ~int32 | ~int64 | ~uint8 | ~uint16 | ~uint32
}

// names gives the meanings of a field's values.
type names map[int]string

func addNumber[T integer](m *Message, name fieldName, n T, meaning string) {
	m.add(name, strconv.FormatInt(int64(n), 10), meaning)
}

func addListed[T integer](m *Message, name fieldName, n T, meanings names) {
	addNumber(m, name, n, meanings[int(n)])
}

// addCode adds a number whose type knows its meaning.
func addCode[T interface {
	integer
	fmt.Stringer
}](m *Message, name fieldName, code T) {
	addNumber(m, name, code, code.String())
}
