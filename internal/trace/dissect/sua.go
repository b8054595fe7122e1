package dissect

import (
	"errors"
	"fmt"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// SUA is read as RFC 3868 lays it out. Its connectionless messages become the SCCP messages that they stand for.

const (
	suaCLDT = 0x0701
	suaCLDR = 0x0702

	suaRoutingContext = 0x0006
	suaHops           = 0x0101
	suaSource         = 0x0102
	suaDestination    = 0x0103
	suaCause          = 0x0106
	suaData           = 0x010b
	suaClass          = 0x0115
	suaSegmentation   = 0x0117
	suaTitle          = 0x8001
	suaPointCode      = 0x8002
	suaSubsystem      = 0x8003
)

var suaTypes = names{
	0x0000: "ERR", 0x0001: "NTFY", 0x0201: "DUNA", 0x0202: "DAVA", 0x0203: "DAUD", 0x0204: "SCON", 0x0205: "DUPU", 0x0206: "DRST",
	0x0301: "ASPUP", 0x0302: "ASPDN", 0x0303: "BEAT", 0x0304: "ASPUP ACK", 0x0305: "ASPDN ACK", 0x0306: "BEAT ACK",
	0x0401: "ASPAC", 0x0402: "ASPIA", 0x0403: "ASPAC ACK", 0x0404: "ASPIA ACK", suaCLDT: "CLDT", suaCLDR: "CLDR",
	0x0801: "CORE", 0x0802: "COAK", 0x0803: "COREF", 0x0804: "RELRE", 0x0805: "RELCO", 0x0806: "RESCO", 0x0807: "RESRE",
	0x0808: "CODT", 0x0809: "CODA", 0x080a: "COERR", 0x080b: "COIT",
	0x0901: "REG REQ", 0x0902: "REG RSP", 0x0903: "DEREG REQ", 0x0904: "DEREG RSP",
}

// sua returns b as its own encoding, since the lab never sends SUA and so has no encoder.
func (m *Message) sua(b []byte) []byte {
	m.enter("sua", "")
	if err := m.suaMessage(b); err != nil {
		m.ok(fmt.Errorf("sua: %w", err))
	}
	return b
}

func (m *Message) suaMessage(b []byte) error {
	const header, maxPadding = 8, 3
	if len(b) < header {
		return fmt.Errorf("%d octets are too few for a header", len(b))
	}
	kind, length := be.Uint16(b[2:]), int64(be.Uint32(b[4:]))
	switch {
	case b[0] != 1:
		return fmt.Errorf("the version is %d, not 1", b[0])
	case suaTypes[int(kind)] == "":
		return fmt.Errorf("class %d and type %d are not defined", b[2], b[3])
	case length < int64(len(b)-maxPadding) || length > int64(len(b)+maxPadding):
		return fmt.Errorf("the length is %d, and the message has %d octets", length, len(b))
	}
	// The prefix keeps these apart from M3UA's messages.
	m.enter("sua", "SUA "+suaTypes[int(kind)])
	if kind == suaCLDT || kind == suaCLDR {
		return m.suaUnitdata(kind, b[header:])
	}
	return suaParameters(b[header:], func(tag uint16, value []byte) error {
		m.add(Parameter, fmt.Sprintf("%04x:%x", tag, value), "")
		return nil
	})
}

func suaParameters(b []byte, visit func(tag uint16, value []byte) error) error {
	const header = 4
	for len(b) >= header {
		tag, length := be.Uint16(b), int(be.Uint16(b[2:]))
		if length < header || length > len(b) {
			return fmt.Errorf("parameter %04x claims %d octets, and %d are left", tag, length, len(b))
		}
		if err := visit(tag, b[header:length]); err != nil {
			return fmt.Errorf("parameter %04x: %w", tag, err)
		}
		b = b[min((length+3)&^3, len(b)):]
	}
	return nil
}

var errSUAShort = errors.New("it is too short")

func (m *Message) suaUnitdata(kind uint16, b []byte) error {
	msg := m.newSCCP()
	hasSource, hasDestination, extended := false, false, false
	err := suaParameters(b, func(tag uint16, value []byte) error {
		const flag, classMask, remainingMask = 0x80, 0x03, 0x0f
		if tag == suaData {
			msg.Data = value
			return nil
		}
		if len(value) < 4 {
			return errSUAShort
		}
		switch tag {
		case suaSource:
			hasSource = true
			return suaAddress(&msg.Calling, value)
		case suaDestination:
			hasDestination = true
			return suaAddress(&msg.Called, value)
		case suaRoutingContext:
			m.put(RoutingContext, num(be.Uint32(value)))
		case suaClass:
			msg.InSequence, msg.ReturnOnError = value[3]&classMask == 1, value[3]&flag != 0
		case suaCause:
			msg.Cause = sccp.ReturnCause(value[3])
		case suaHops:
			msg.Hops, extended = value[3], true
		case suaSegmentation:
			msg.Segmented, extended = true, true
			msg.Segment = sccp.Segment{First: value[0]&flag != 0, Remaining: value[0] & remainingMask, Reference: be.Uint32(value) << 8 >> 8}
		}
		return nil
	})
	switch {
	case err != nil:
		return err
	case !hasSource || !hasDestination:
		return errors.New("an address is missing")
	case len(msg.Data) == 0 && kind == suaCLDT:
		return errors.New("the data is missing")
	case kind == suaCLDT && extended:
		msg.Type = sccp.XUDT
	case kind == suaCLDT:
		msg.Type = sccp.UDT
	case extended:
		msg.Type = sccp.XUDTS
	default:
		msg.Type = sccp.UDTS
	}
	if msg.Calling.HasPC && msg.Called.HasPC {
		m.Label, m.HasLabel = mtp3.Label{OPC: msg.Calling.PC, DPC: msg.Called.PC, Service: mtp3.SCCP}, true
		m.read(OPC, DPC)
	}
	m.unitdata(msg)
	return nil
}

func suaAddress(a *sccp.Address, b []byte) error {
	const routeOnTitle = 1
	a.RouteOnSSN = be.Uint16(b) != routeOnTitle
	return suaParameters(b[4:], func(tag uint16, value []byte) error {
		switch {
		case tag == suaTitle:
			return suaGlobalTitle(&a.Title, value)
		case tag != suaPointCode && tag != suaSubsystem:
		case len(value) < 4:
			return errSUAShort
		case tag == suaPointCode:
			a.PC, a.HasPC = mtp3.PointCode(be.Uint32(value))&mtp3.ANSI.MaxPointCode(), true
		default:
			a.SSN, a.ZeroSSN = sccp.SSN(value[3]), value[3] == 0
		}
		return nil
	})
}

func suaGlobalTitle(t *sccp.GlobalTitle, b []byte) (err error) {
	const header = 8
	if len(b) < header || len(b) < header+(int(b[4])+1)/2 {
		return errSUAShort
	}
	count := int(b[4])
	*t = sccp.GlobalTitle{Format: sccp.TitleFormat(b[3]), Type: sccp.TranslationType(b[5]), Plan: sccp.Plan(b[6]), Nature: sccp.Nature(b[7])}
	t.Digits, err = number.FromBCD(b[header:header+(count+1)/2], count%2 == 1)
	return err
}
