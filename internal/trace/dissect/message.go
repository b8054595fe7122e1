// Package dissect explains signalling messages in one vocabulary of fields, which
// the decoder, the ladder, scenarios, the trace checker and reports all share.
//
// [Decode] explains one message, and [Read] each message of a capture or of hex text. A field
// is named by its [ID], such as [Called], and is turned into text only when it is asked for:
//
//	m := dissect.Decode(dissect.M3UA, mtp3.ITU, octets)
//	fmt.Println(m.Name, m.Text(dissect.Called))
//
// Decode never returns nil. Look at [Message.Err] before you trust a field's absence, since a
// faulty message holds only what could be read. A [Draft] goes the other way, from fields to a message.
//
// TCAP's user is told from the application context, else from the subsystem numbers (146 is CAP; 106 and 241 are INAP;
// 6 to 9, 145 and 147 to 150 are MAP), else by the look of an INAP query. Each message is judged alone.
package dissect

import (
	"bytes"
	"fmt"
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
	M2PA Layer = "m2pa"
	MTP3 Layer = "mtp3"
	SCCP Layer = "sccp"
	ISUP Layer = "isup"
	DNS  Layer = "dns"
	SIP  Layer = "sip"
	SUA  Layer = "sua"
)

// ParseLayer reads a layer's name, in either case.
func ParseLayer(s string) (Layer, error) {
	switch l := Layer(strings.ToLower(s)); l {
	case M3UA, M2PA, MTP3, SUA, SCCP, ISUP, DNS, SIP:
		return l, nil
	}
	return "", fmt.Errorf("unknown layer %q: use m3ua, m2pa, mtp3, sua, sccp, isup, dns or sip", s)
}

// Message is a decoded message. It owns all its memory, unless it comes from a [Scratch].
type Message struct {
	// Protocol is the top one found: m3ua, m2pa, mtp3, sua, isup, sccp, scmg, tcap, inap, cap, map, ain, in1, dns or sip.
	Protocol string
	// Type is the message type of the top layer, counting TCAP but not its users: IAM, begin, ASPUP, SSA.
	Type string
	// Name is what an engineer calls it: IAM, InitialDP, "SendRoutingInfo result". Several
	// operations are joined by commas. A returned message is UDTS or XUDTS, whatever it holds.
	Name string
	// Label is the routing label, if HasLabel is set.
	Label    mtp3.Label
	HasLabel bool

	// The layers that were found. Each is nil if it is absent or could not be read.
	// Some fields are read from them on demand, so change only those of a message that you have done reading.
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

	// values runs from the lowest layer to the top, and added has the fields that it stands for.
	values []value
	added  fieldSet
	// parameters are those of ISUP, and the numbers of its form, that values refers to.
	parameters []parameterValue
	// enclosed is the ISUP in a SIP body, after a CIC of zero.
	enclosed []byte
	layer    Layer
	variant  mtp3.Variant
	// decoder is set only during decoding, and only if segments are to be joined.
	decoder *decoder
	// scratch, if set, lends the layers their memory.
	scratch *Scratch
}

// Decode explains one message. It copies b, and never returns nil.
func Decode(layer Layer, v mtp3.Variant, b []byte) *Message { return decode(layer, v, b, nil) }

// decode is Decode, except that with a decoder a last segment has the fields of the whole message.
// Its Reencoded is still the segment alone.
func decode(layer Layer, v mtp3.Variant, b []byte, d *decoder) *Message {
	const usualValues = 12
	m := &Message{Raw: bytes.Clone(b), layer: layer, variant: v, decoder: d, values: make([]value, 0, usualValues)}
	m.decode()
	return m
}

// decode explains Raw.
func (m *Message) decode() {
	var again []byte
	switch m.layer {
	case M3UA:
		again = m.m3ua(m.Raw)
	case M2PA:
		again = m.m2pa(m.Raw)
	case MTP3:
		again = m.mtp3(m.Raw)
	case SUA:
		again = m.sua(m.Raw)
	case SCCP:
		again = m.sccp(m.Raw)
	case ISUP:
		again = m.isup(m.Raw)
	case DNS:
		again = m.dns(m.Raw)
	case SIP:
		again = m.sip(m.Raw)
	default:
		m.enter(string(m.layer), "")
		m.ok(fmt.Errorf("unknown layer %q", m.layer))
	}
	m.decoder = nil
	if m.Err == nil && m.reencodes() {
		m.Reencoded = again
	}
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
