// Package trace reads and explains signalling. It needs no lab.
//
// [Decode] is the way in. Give it a pcap or pcapng capture, or lines of hex, and it calls a
// function with each M3UA, ISUP, SCCP, TCAP, DNS or SIP message, explained as named fields.
// It keeps nothing, so the input may be of any size, or a live pipe.
//
// A malformed message is not an error: it arrives with [Message.Error] set and the fields that
// could be read. Look at that, and at [Totals.Skipped], before you conclude that something is
// absent. A field's text is as it came off the wire, so escape it before you show it;
// [Message.String] and [Message.Details] have done so for a terminal.
package trace

import (
	"cmp"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"strconv"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/internal/trace/filter"
	"github.com/portlab-ss7/portlab/internal/trace/ladder"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

type (
	// Field is one value in a message, as text, with its protocol and meaning. docs/reference/fields.md lists the names.
	//
	// Fields: Protocol, Name, Value, Meaning string.
	Field = dissect.Field
	// Filter picks messages by number, circuit, point code and time, each written as for "portlab decode".
	// All that are not empty must hold, so the zero value takes everything.
	//
	// Fields: Number, CIC, PointCode, Since, Until string.
	Filter = filter.Options
)

// Options says how to read messages. The zero value reads hex as ITU's M3UA, and works out the variant of each link in a capture.
type Options struct {
	// Layer is where each line of hex starts: m3ua, mtp3, sua, sccp, isup, dns or sip. A capture says so itself.
	Layer string
	// Variant is that of hex, and of a capture's links where their messages do not tell.
	Variant mtp3.Variant
	// FixedVariant reads every link in Variant, whatever its messages suggest.
	FixedVariant bool
	// Brief is several times faster. It leaves out Hex, Reencoded, and all Fields but the two point codes.
	Brief bool
	// Filter picks the messages to visit.
	Filter Filter
}

// Validate returns an error if the layer is unknown, or the filter cannot be read.
func (o Options) Validate() error {
	_, err := o.layer()
	return cmp.Or(err, o.Filter.Validate())
}

func (o Options) layer() (dissect.Layer, error) {
	return dissect.ParseLayer(cmp.Or(o.Layer, string(dissect.M3UA)))
}

// Message is one message, explained. What does not apply to it is zero.
type Message struct {
	// Frame is Wireshark's frame number in a capture, and Line the line in hex text.
	Frame       int            `json:"frame,omitzero"`
	Line        int            `json:"line,omitzero"`
	Time        time.Time      `json:"time,omitzero"`
	Source      netip.AddrPort `json:"source,omitzero"`
	Destination netip.AddrPort `json:"destination,omitzero"`

	// Protocol is the top one found, and Type its message type: IAM, begin, ASPUP.
	Protocol string `json:"protocol"`
	Type     string `json:"type,omitzero"`
	// Variant is the one that a message with a routing label was read in.
	Variant string `json:"variant,omitzero"`
	// Name is the type, or the operations that a TCAP message holds.
	Name    string `json:"name"`
	Summary string `json:"summary,omitzero"`

	Called string `json:"called,omitzero"`
	Cause  *int   `json:"cause,omitzero"`
	OTID   string `json:"otid,omitzero"`
	DTID   string `json:"dtid,omitzero"`
	// Opcodes is nil outside TCAP. It leaves out global codes, which are not numbers.
	Opcodes []int   `json:"opcodes,omitzero"`
	Fields  []Field `json:"fields,omitempty"`

	// Hex is the message as found, and Reencoded the message built again from its decoded values.
	// They differ only where the original is not in the form that portlab sends, such as with an indefinite
	// length. ISUP parameter values, SUA and whatever is undecoded are carried over as octets.
	Hex       string `json:"hex,omitzero"`
	Reencoded string `json:"reencoded,omitzero"`
	// Error says what is wrong with the message. The rest is what could still be read.
	Error string `json:"error,omitzero"`
}

// Totals sums up a run of [Decode].
type Totals struct {
	// Capture is false if the input was hex text.
	Capture bool
	// Messages includes the Faulty ones, but not the Retransmissions.
	Frames, Messages, Faulty, Retransmissions int
	// Skipped has a line for each kind of thing that was stepped over.
	Skipped []string
	// Unwanted counts those of the Messages that the filter left out. They are not counted as Faulty.
	Unwanted int
	// Variants has a line for each variant that links were read in.
	Variants []string
}

// Decode calls visit for each message of a pcap or pcapng capture, or of text with one
// message in hex on each line. It leaves out retransmissions. A faulty message does
// not stop it; an error from visit does. If a capture is cut short, it returns an error
// after the messages before the cut.
func Decode(in io.Reader, o Options, visit func(Message) error) (Totals, error) {
	var totals Totals
	layer, err := o.layer()
	if err != nil {
		return totals, err
	}
	wanted, err := filter.New(o.Filter)
	if err != nil {
		return totals, err
	}
	r, err := dissect.Read(in, layer, o.Variant)
	if err != nil {
		return totals, err
	}
	if r.Capture() == nil && o.Filter.Since+o.Filter.Until != "" {
		return totals, errors.New("hex has no times, so a time window cannot be used on it")
	}
	if !o.FixedVariant {
		r.DetectVariants()
	}
	if o.Brief {
		r.Reuse()
	}
	var picker *filter.Messages
	if o.Filter != (Filter{}) {
		picker = wanted.Messages()
	}
	err = totals.count(r, picker, o.Brief, visit)
	for _, use := range r.Variants() {
		totals.Variants = append(totals.Variants, use.String())
	}
	if c := r.Capture(); c != nil {
		totals.Capture, totals.Frames = true, c.Frames()
		for _, s := range c.Skipped() {
			totals.Skipped = append(totals.Skipped, s.String())
		}
	}
	if errors.Is(err, io.EOF) {
		return totals, nil
	}
	return totals, err
}

// count hands each message to visit, until there is an error. wanted is nil without a filter.
func (t *Totals) count(r *dissect.Reader, wanted *filter.Messages, brief bool, visit func(Message) error) error {
	for {
		found, err := r.Next()
		if err != nil {
			return err
		}
		if found.Record.Retransmission {
			t.Retransmissions++
			continue
		}
		t.Messages++
		if wanted != nil && !wanted.Takes(found) {
			t.Unwanted++
			continue
		}
		if found.Err != nil {
			t.Faulty++
		}
		if err := visit(newMessage(&found, brief)); err != nil {
			return err
		}
	}
}

// endOfTime is the first that JSON cannot hold. Only a damaged capture has such a time.
var endOfTime = time.Date(10000, time.January, 1, 0, 0, 0, 0, time.UTC)

func newMessage(m *dissect.Found, brief bool) Message {
	d := Message{
		Frame: m.Record.Number, Line: m.Line, Source: m.Record.Src, Destination: m.Record.Dst,
		Protocol: m.Protocol, Type: m.Type, Name: m.Name, Summary: m.Summary(),
		Called: cmp.Or(m.Text(dissect.Called), m.Text(dissect.CalledBCD)), OTID: m.Text(dissect.OTID), DTID: m.Text(dissect.DTID),
	}
	if !brief {
		d.Fields, d.Hex, d.Reencoded = m.Fields(), hex.EncodeToString(m.Raw), hex.EncodeToString(m.Reencoded)
	} else if m.HasLabel {
		opc, _ := m.Get(dissect.OPC)
		dpc, _ := m.Get(dissect.DPC)
		d.Fields = []Field{opc, dpc}
	}
	if m.HasLabel {
		d.Variant = m.Variant().String()
	}
	if t := m.Record.Time; !t.Before(time.Time{}) && t.Before(endOfTime) {
		d.Time = t.UTC()
	}
	if cause, ok := m.Number(dissect.Cause); ok {
		d.Cause = new(cause)
	}
	if m.TCAP != nil {
		d.Opcodes = []int{}
	}
	for _, value := range m.Values(dissect.Opcode) {
		if code, err := strconv.Atoi(value); err == nil {
			d.Opcodes = append(d.Opcodes, code)
		}
	}
	if m.Err != nil {
		d.Error = m.Err.Error()
		if advice := m.Advice(m.Line > 0); advice != "" {
			d.Error += " (" + advice + ")"
		}
	}
	return d
}

// Fault returns the place and the error of a faulty message, safe for a terminal.
func (m Message) Fault() string { return string(m.appendPlace(nil)) + ": " + ladder.Printable(m.Error) }

func (m *Message) appendPlace(b []byte) []byte {
	if m.Line > 0 {
		return strconv.AppendInt(append(b, "line "...), int64(m.Line), 10)
	}
	return strconv.AppendInt(append(b, "frame "...), int64(m.Frame), 10)
}

// String returns one line, safe for a terminal, with the place, the ends, the name and the summary.
func (m Message) String() string {
	const gap, arrow = "  ", " -> "
	b := m.appendPlace(make([]byte, 0, 256))
	if !m.Time.IsZero() {
		b = appendClock(append(b, gap...), m.Time)
	}
	if opc := fieldValue(m.Fields, dissect.OPC.String()); opc != "" {
		b = append(append(b, gap...), opc...)
		b = append(append(b, arrow...), fieldValue(m.Fields, dissect.DPC.String())...)
	} else if m.Source.IsValid() {
		b = append(b, gap+m.Source.String()+arrow+m.Destination.String()...)
	}
	b = append(append(b, gap...), m.Name...)
	b = append(append(b, gap...), m.Summary...)
	return ladder.Printable(strings.TrimSpace(string(b)))
}

// appendClock is t.AppendFormat with the layout 15:04:05.000000, which it need not parse each time.
func appendClock(b []byte, t time.Time) []byte {
	hour, minute, second := t.Clock()
	micros := t.Nanosecond() / 1000
	two := func(b []byte, n int) []byte { return append(b, '0'+byte(n/10), '0'+byte(n%10)) }
	b = append(two(b, hour), ':')
	b = append(two(b, minute), ':')
	b = append(two(b, second), '.')
	return two(two(two(b, micros/10000), micros/100%100), micros%100)
}

// Field returns the first value of the field with a name such as "called", or "".
func (m Message) Field(name string) string { return fieldValue(m.Fields, name) }

func fieldValue(fields []Field, name string) string {
	for i := range fields {
		if fields[i].Name == name {
			return fields[i].Value
		}
	}
	return ""
}

// Details returns an indented line for each field, safe for a terminal.
func (m Message) Details() string {
	var out strings.Builder
	previous := ""
	for _, f := range m.Fields {
		protocol, value := "", f.Value
		if f.Protocol != previous {
			protocol, previous = f.Protocol, f.Protocol
		}
		if f.Meaning != "" {
			value += " (" + f.Meaning + ")"
		}
		fmt.Fprintf(&out, "  %-5s %-23s %s\n", protocol, f.Name, ladder.Printable(value))
	}
	return out.String()
}
