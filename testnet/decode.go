package testnet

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
	"github.com/portlab-ss7/portlab/trace/ladder"
)

type (
	// DecodedField is a named value in a message, with its protocol and meaning.
	DecodedField = dissect.Field
	// FieldDefinition gives a field's name, its group and a line that describes it.
	FieldDefinition = dissect.Definition
)

// FieldCatalogue lists every field that a message can have.
func FieldCatalogue() []FieldDefinition { return dissect.Catalogue() }

// DecodeOptions says how to read messages. The zero value reads ITU, and hex as M3UA.
type DecodeOptions struct {
	// Layer is where each line of hex starts: m3ua, mtp3, sccp, isup, dns or sip. A capture says so itself.
	Layer   string
	Variant mtp3.Variant
}

// Validate returns an error if the layer is unknown.
func (o DecodeOptions) Validate() error {
	_, err := o.layer()
	return err
}

func (o DecodeOptions) layer() (dissect.Layer, error) {
	return dissect.ParseLayer(cmp.Or(o.Layer, string(dissect.M3UA)))
}

// Decoded is one message, explained. What does not apply to it is zero.
type Decoded struct {
	// Frame is Wireshark's frame number in a capture, and Line the line in hex text.
	Frame       int            `json:"frame,omitzero"`
	Line        int            `json:"line,omitzero"`
	Time        time.Time      `json:"time,omitzero"`
	Source      netip.AddrPort `json:"source,omitzero"`
	Destination netip.AddrPort `json:"destination,omitzero"`

	// Protocol is the top one found, and Type its message type: IAM, begin, ASPUP.
	Protocol string `json:"protocol"`
	Type     string `json:"type,omitzero"`
	// Name is the type, or the operations that a TCAP message holds.
	Name    string `json:"name"`
	Summary string `json:"summary,omitzero"`

	Called string `json:"called,omitzero"`
	Cause  *int   `json:"cause,omitzero"`
	OTID   string `json:"otid,omitzero"`
	DTID   string `json:"dtid,omitzero"`
	// Opcodes is nil outside TCAP. It leaves out global codes, which are not numbers.
	Opcodes []int          `json:"opcodes,omitzero"`
	Fields  []DecodedField `json:"fields,omitempty"`

	// Hex is the message as found, and Reencoded the message built again from its decoded values.
	Hex       string `json:"hex,omitzero"`
	Reencoded string `json:"reencoded,omitzero"`
	// Error says what is wrong with the message. The rest is what could still be read.
	Error string `json:"error,omitzero"`
}

// DecodeTotals sums up a run of [Decode].
type DecodeTotals struct {
	// Capture is false if the input was hex text.
	Capture bool
	// Messages includes the Faulty ones, but not the Retransmissions.
	Frames, Messages, Faulty, Retransmissions int
	// Skipped has a line for each kind of thing that was stepped over.
	Skipped []string
}

// Decode calls visit for each message of a pcap or pcapng capture, or of text with one
// message in hex on each line. It leaves out SCTP retransmissions. A faulty message does
// not stop it; an error from visit does. If a capture is cut short, it returns an error
// after the messages before the cut.
func Decode(in io.Reader, o DecodeOptions, visit func(Decoded) error) (DecodeTotals, error) {
	var totals DecodeTotals
	layer, err := o.layer()
	if err != nil {
		return totals, err
	}
	r, err := dissect.Read(in, layer, o.Variant)
	if err != nil {
		return totals, err
	}
	for err == nil {
		var found dissect.Found
		if found, err = r.Next(); found.Record.Retransmission {
			totals.Retransmissions++
		} else if err == nil {
			if totals.Messages++; found.Err != nil {
				totals.Faulty++
			}
			err = visit(newDecoded(found))
		}
	}
	if c := r.Capture(); c != nil {
		totals.Capture, totals.Frames = true, c.Frames()
		for _, s := range c.Skipped() {
			totals.Skipped = append(totals.Skipped, fmt.Sprintf("%s (%d, first in frame %d)", s.What, s.Count, s.FirstFrame))
		}
	}
	if errors.Is(err, io.EOF) {
		return totals, nil
	}
	return totals, err
}

func newDecoded(m dissect.Found) Decoded {
	const lastYear = 9999 // that JSON can hold; only a damaged capture has a later one
	d := Decoded{
		Frame: m.Record.Number, Line: m.Line, Source: m.Record.Src, Destination: m.Record.Dst,
		Protocol: m.Protocol, Type: m.Type, Name: m.Name, Summary: m.Summary(), Fields: m.Fields,
		Called: cmp.Or(m.Field("called"), m.Field("called_bcd")), OTID: m.Field("otid"), DTID: m.Field("dtid"),
		Hex: hex.EncodeToString(m.Raw), Reencoded: hex.EncodeToString(m.Reencoded),
	}
	if t := m.Record.Time.UTC(); t.Year() > 0 && t.Year() <= lastYear {
		d.Time = t
	}
	if cause, ok := m.Int("cause"); ok {
		d.Cause = &cause
	}
	if m.TCAP != nil {
		d.Opcodes = []int{}
	}
	for _, value := range m.Values("opcode") {
		if code, err := strconv.Atoi(value); err == nil {
			d.Opcodes = append(d.Opcodes, code)
		}
	}
	if m.Err != nil {
		d.Error = m.Err.Error()
		if hint := m.Hint(m.Line > 0); hint != "" {
			d.Error += " (" + hint + ")"
		}
	}
	return d
}

// Fault returns the place and the error of a faulty message, safe for a terminal.
func (d Decoded) Fault() string { return d.place() + ": " + ladder.Printable(d.Error) }

func (d Decoded) place() string {
	if d.Line > 0 {
		return fmt.Sprint("line ", d.Line)
	}
	return fmt.Sprint("frame ", d.Frame)
}

// String returns one line, safe for a terminal, with the place, the ends, the name and the summary.
func (d Decoded) String() string {
	parts := []string{d.place()}
	if !d.Time.IsZero() {
		parts = append(parts, d.Time.Format("15:04:05.000000"))
	}
	if opc := d.field("opc"); opc != "" {
		parts = append(parts, opc+" -> "+d.field("dpc"))
	} else if d.Source.IsValid() {
		parts = append(parts, d.Source.String()+" -> "+d.Destination.String())
	}
	return ladder.Printable(strings.TrimSpace(strings.Join(append(parts, d.Name, d.Summary), "  ")))
}

func (d Decoded) field(name string) string {
	for _, f := range d.Fields {
		if f.Name == name {
			return f.Value
		}
	}
	return ""
}

// Details returns an indented line for each field, safe for a terminal.
func (d Decoded) Details() string {
	var out strings.Builder
	previous := ""
	for _, f := range d.Fields {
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
