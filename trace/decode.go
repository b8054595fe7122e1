// Package trace reads, writes, explains and draws signalling. It needs no lab.
//
// [Decode] is the way in. Give it a pcap or pcapng capture, or lines of hex, and it calls a
// function with each M3UA, ISUP, SCCP, TCAP, DNS or SIP message, explained as named fields.
// It keeps nothing, so the input may be of any size, or a live pipe.
//
// A malformed message is not an error: it arrives with [Message.Error] set and the fields that
// could be read. Look at that, and at [Totals.Skipped], before you conclude that something is
// absent. A field's text is as it came off the wire, so escape it before you show it;
// [Message.String] and [Message.Details] have done so for a terminal.
//
// The packages below do one job each: [dissect] names the fields, reads them one at a time and
// builds messages from them; [github.com/portlab-ss7/portlab/trace/capture] reads, merges and writes
// capture files; [filter] picks messages; and [ladder] draws a sequence of messages.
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

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/trace/dissect"
	"github.com/portlab-ss7/portlab/trace/filter"
	"github.com/portlab-ss7/portlab/trace/ladder"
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
	Filter filter.Options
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
	Opcodes []int           `json:"opcodes,omitzero"`
	Fields  []dissect.Field `json:"fields,omitempty"`

	// Hex is the message as found, and Reencoded the message built again from its decoded values.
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
	err = totals.count(r, wanted.Messages(), func(m dissect.Found) error { return visit(newMessage(m, o.Brief)) })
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

// count hands each message to visit, until there is an error.
func (t *Totals) count(r *dissect.Reader, wanted *filter.Messages, visit func(dissect.Found) error) error {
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
		if !wanted.Takes(found) {
			t.Unwanted++
			continue
		}
		if found.Err != nil {
			t.Faulty++
		}
		if err := visit(found); err != nil {
			return err
		}
	}
}

func newMessage(m dissect.Found, brief bool) Message {
	const lastYear = 9999 // that JSON can hold; only a damaged capture has a later one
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
		d.Fields = []dissect.Field{opc, dpc}
	}
	if m.HasLabel {
		d.Variant = m.Variant().String()
	}
	if t := m.Record.Time.UTC(); t.Year() > 0 && t.Year() <= lastYear {
		d.Time = t
	}
	if cause, ok := m.Number(dissect.Cause); ok {
		d.Cause = &cause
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
func (m Message) Fault() string { return m.place() + ": " + ladder.Printable(m.Error) }

func (m Message) place() string {
	if m.Line > 0 {
		return "line " + strconv.Itoa(m.Line)
	}
	return "frame " + strconv.Itoa(m.Frame)
}

// String returns one line, safe for a terminal, with the place, the ends, the name and the summary.
func (m Message) String() string {
	parts := append(make([]string, 0, 5), m.place())
	if !m.Time.IsZero() {
		parts = append(parts, m.Time.Format("15:04:05.000000"))
	}
	if opc := m.Field(dissect.OPC); opc != "" {
		parts = append(parts, opc+" -> "+m.Field(dissect.DPC))
	} else if m.Source.IsValid() {
		parts = append(parts, m.Source.String()+" -> "+m.Destination.String())
	}
	return ladder.Printable(strings.TrimSpace(strings.Join(append(parts, m.Name, m.Summary), "  ")))
}

// Field returns a field's first value, or "".
func (m Message) Field(id dissect.ID) string {
	for _, f := range m.Fields {
		if f.Name == id.String() {
			return f.Value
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
