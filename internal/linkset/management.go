package linkset

import (
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"math/bits"
	"slices"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// Heading is the type of one of MTP3's own messages. Its low octet has the heading codes H1 and H0.
type Heading uint16

// The headings of Q.704 §15, Q.2210 §9.8.1, Q.707 §5 and T1.111.4. TCP, TCR, TCA, RCP, RCR and TRW are ANSI's.
const (
	COO  Heading = 0x11 // changeover order
	COA  Heading = 0x21 // changeover acknowledgement
	XCO  Heading = 0x31 // extended changeover order
	XCA  Heading = 0x41 // extended changeover acknowledgement
	CBD  Heading = 0x51 // changeback declaration
	CBA  Heading = 0x61 // changeback acknowledgement
	ECO  Heading = 0x12 // emergency changeover order
	ECA  Heading = 0x22 // emergency changeover acknowledgement
	RCT  Heading = 0x13 // route set congestion test
	TFC  Heading = 0x23 // transfer controlled
	TFP  Heading = 0x14 // transfer prohibited
	TCP  Heading = 0x24 // transfer cluster prohibited
	TFR  Heading = 0x34 // transfer restricted
	TCR  Heading = 0x44 // transfer cluster restricted
	TFA  Heading = 0x54 // transfer allowed
	TCA  Heading = 0x64 // transfer cluster allowed
	RST  Heading = 0x15 // route set test for a prohibited destination
	RSR  Heading = 0x25 // route set test for a restricted destination
	RCP  Heading = 0x35 // route set test for a prohibited cluster
	RCR  Heading = 0x45 // route set test for a restricted cluster
	LIN  Heading = 0x16 // link inhibit
	LUN  Heading = 0x26 // link uninhibit
	LIA  Heading = 0x36 // link inhibit acknowledgement
	LUA  Heading = 0x46 // link uninhibit acknowledgement
	LID  Heading = 0x56 // link inhibit denied
	LFU  Heading = 0x66 // link forced uninhibit
	LLT  Heading = 0x76 // link local inhibit test
	LRT  Heading = 0x86 // link remote inhibit test
	TRA  Heading = 0x17 // traffic restart allowed
	TRW  Heading = 0x27 // traffic restart waiting
	UPU  Heading = 0x1a // user part unavailable
	SLTM Heading = testHeading | 0x11
	SLTA Heading = testHeading | 0x21

	testHeading = 0x100
)

// layout says what follows a heading.
type layout uint8

const (
	bare         layout = iota
	ofLink              // the SLC, and a number of numberBits
	ofRoute             // a destination
	ofCongestion        // a destination and its congestion status
	ofUser              // a destination, a user part and a cause
	ofTest              // the SLC and a test pattern
)

type format struct {
	name       string
	layout     layout
	numberBits int
}

var formats = map[Heading]format{
	COO: {"COO", ofLink, 7}, COA: {"COA", ofLink, 7}, XCO: {"XCO", ofLink, 24}, XCA: {"XCA", ofLink, 24},
	CBD: {"CBD", ofLink, 8}, CBA: {"CBA", ofLink, 8}, ECO: {"ECO", ofLink, 0}, ECA: {"ECA", ofLink, 0},
	RCT: {"RCT", bare, 0}, TFC: {"TFC", ofCongestion, 0},
	TFP: {"TFP", ofRoute, 0}, TCP: {"TCP", ofRoute, 0}, TFR: {"TFR", ofRoute, 0},
	TCR: {"TCR", ofRoute, 0}, TFA: {"TFA", ofRoute, 0}, TCA: {"TCA", ofRoute, 0},
	RST: {"RST", ofRoute, 0}, RSR: {"RSR", ofRoute, 0}, RCP: {"RCP", ofRoute, 0}, RCR: {"RCR", ofRoute, 0},
	LIN: {"LIN", ofLink, 0}, LUN: {"LUN", ofLink, 0}, LIA: {"LIA", ofLink, 0}, LUA: {"LUA", ofLink, 0},
	LID: {"LID", ofLink, 0}, LFU: {"LFU", ofLink, 0}, LLT: {"LLT", ofLink, 0}, LRT: {"LRT", ofLink, 0},
	TRA: {"TRA", bare, 0}, TRW: {"TRW", bare, 0}, UPU: {"UPU", ofUser, 0},
	SLTM: {"SLTM", ofTest, 0}, SLTA: {"SLTA", ofTest, 0},
}

// String returns the heading's abbreviation, or its octet.
func (h Heading) String() string {
	if f, ok := formats[h]; ok {
		return f.name
	}
	return fmt.Sprintf("heading 0x%02x", uint8(h))
}

// Headings returns, in order, the headings that have a constant here.
func Headings() []Heading { return slices.Sorted(maps.Keys(formats)) }

// OfLink reports whether messages with this heading name a link.
func (h Heading) OfLink() bool { return formats[h].layout == ofLink || formats[h].layout == ofTest }

// OfDestination reports whether messages with this heading name a destination.
func (h Heading) OfDestination() bool { return formats[h].layout != bare && !h.OfLink() }

const (
	maxPattern = 15
	// managementPriority is that of MTP3's own messages under ANSI.
	managementPriority = 3
)

// ErrUnknownHeading is wrapped by the error for a message whose heading has no constant here.
var ErrUnknownHeading = errors.New("unknown heading")

// Management is one of MTP3's own messages: network management, or a link test.
type Management struct {
	Heading Heading
	SLC     mtp3.SLC
	// Number is the FSN in a changeover message, the changeback code, TFC's congestion status or UPU's cause.
	Number      uint32
	Destination mtp3.PointCode
	// User is the user part that UPU speaks of.
	User mtp3.Service
	// Pattern is that of a link test: at most 15 octets.
	Pattern []byte
}

// fields gives the widths in bits of what follows the heading, least significant first:
// the SLC, the destination with its spare bits, the user part, and the number or the pattern's length.
func (f format) fields(v mtp3.Variant) (slc, destination, user, number int) {
	codeBits := bits.Len32(uint32(v.MaxPointCode()))
	switch f.layout {
	case ofLink:
		if v == mtp3.ANSI { // ITU has the SLC in the label alone
			slc = 4
		}
		return slc, 0, 0, f.numberBits
	case ofRoute:
		return 0, codeBits, 0, 0
	case ofCongestion:
		return 0, codeBits, 0, 2
	case ofUser:
		return 0, (codeBits + 7) &^ 7, 4, 4
	case ofTest:
		return 4, 0, 0, 4
	}
	return 0, 0, 0, 0
}

// Decode reads a message whose service is [mtp3.Service.Internal], and ignores octets after its end.
// Pattern then shares its data. Heading is set even if the rest cannot be read.
func (g *Management) Decode(m mtp3.Message, v mtp3.Variant) error {
	*g = Management{}
	if len(m.Data) == 0 {
		return errors.New("mtp3: management message has no heading")
	}
	g.Heading = Heading(m.Data[0])
	if m.Service != mtp3.NetworkManagement {
		g.Heading |= testHeading
	}
	f, known := formats[g.Heading]
	if !known || v == mtp3.Japan { // Japan lays them out otherwise
		return fmt.Errorf("mtp3: %w 0x%02x", ErrUnknownHeading, m.Data[0])
	}
	slc, destination, user, number := f.fields(v)
	body, size := m.Data[1:], (slc+destination+user+number+7)/8
	if len(body) < size {
		return fmt.Errorf("mtp3: %s has %d octets after its heading, and needs %d", g.Heading, len(body), size)
	}
	var word [8]byte
	copy(word[:], body[:size])
	packed := binary.LittleEndian.Uint64(word[:])
	take := func(width int) uint64 {
		field := packed & (1<<width - 1)
		packed >>= width
		return field
	}
	g.SLC = mtp3.SLC(take(slc))
	g.Destination = mtp3.PointCode(take(destination)) & v.MaxPointCode()
	g.User = mtp3.Service(take(user))
	g.Number = uint32(take(number))
	if v != mtp3.ANSI && g.Heading.OfLink() {
		g.SLC = mtp3.SLC(m.SLS) & mtp3.MaxSLC
	}
	if f.layout != ofTest {
		return nil
	}
	length := int(g.Number)
	if len(body)-size < length {
		return fmt.Errorf("mtp3: %s has %d octets of a test pattern of %d", g.Heading, len(body)-size, length)
	}
	g.Number, g.Pattern = 0, body[size:size+length]
	return nil
}

// Append adds what follows the label to b. Each field is cut to its width.
func (g *Management) Append(b []byte, v mtp3.Variant) []byte {
	f := formats[g.Heading]
	slc, destination, user, number := f.fields(v)
	var packed uint64
	var used int
	put := func(field uint64, width int) {
		packed |= field & (1<<width - 1) << used
		used += width
	}
	if v == mtp3.ANSI {
		put(uint64(g.SLC), slc)
	} else {
		put(0, slc)
	}
	put(uint64(g.Destination&v.MaxPointCode()), destination)
	put(uint64(g.User), user)
	var pattern []byte
	if f.layout == ofTest {
		pattern = g.Pattern[:min(len(g.Pattern), maxPattern)]
		put(uint64(len(pattern)), number)
	} else {
		put(uint64(g.Number), number)
	}
	var word [8]byte
	binary.LittleEndian.PutUint64(word[:], packed)
	b = append(b, byte(g.Heading))
	b = append(b, word[:(used+7)/8]...)
	return append(b, pattern...)
}

// Label returns the label under which a point sends the message to dpc.
func (g *Management) Label(from *mtp3.Point, dpc mtp3.PointCode) mtp3.Label {
	l := mtp3.Label{OPC: from.Code(), DPC: dpc, Network: from.Network(), SLS: mtp3.SLS(g.SLC)}
	ansi := from.Variant() == mtp3.ANSI
	if ansi {
		l.Priority = managementPriority
	}
	switch {
	case g.Heading&testHeading == 0:
	case ansi:
		l.Service = mtp3.SpecialTesting
	default:
		l.Service = mtp3.Testing
	}
	return l
}

// Status returns the news that a UPU or a TFC has for user parts, and false for any other message.
func (g *Management) Status() (mtp3.Status, bool) {
	switch g.Heading {
	case UPU:
		return mtp3.Status{Kind: mtp3.UserUnavailable, Destination: g.Destination, Service: g.User}, true
	case TFC:
		return mtp3.Status{Kind: mtp3.Congested, Destination: g.Destination}, true
	}
	return mtp3.Status{}, false
}

// statusOf returns the news that one of MTP3's own messages has for user parts, if it has any.
func (s *Set) statusOf(m mtp3.Message) (mtp3.Status, bool) {
	var g Management
	if g.Decode(m, s.point.Variant()) != nil {
		return mtp3.Status{}, false
	}
	return g.Status()
}
