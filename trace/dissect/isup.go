package dissect

import (
	"errors"
	"fmt"
	"strings"

	"github.com/portlab-ss7/portlab/isup"
)

var redirectReasons = names{1: "service provider portability", 2: "location portability", 3: "service portability"}

func (m *Message) isup(b []byte) []byte {
	const header = 3
	msg := m.newISUP()
	whole := m.ok(msg.Decode(b, m.variant))
	if len(b) < header {
		m.enter("isup", "")
		return nil
	}
	m.enter("isup", msg.Type.String())
	m.put(CIC, num(msg.CIC&isup.MaxCIC(m.variant)).when(m.layer != SIP))
	for _, p := range msg.Params {
		if err := m.isupParameter(p); err != nil {
			m.addParameter(p)
			m.ok(fmt.Errorf("isup: %s: %w", msg.Type, err))
		}
	}
	if len(msg.Body) > 0 {
		m.leave("the body", msg.Body)
	}
	m.separateDN(msg)
	if !whole {
		return nil
	}
	m.ISUP = msg
	if !m.reencodes() {
		return nil
	}
	return m.encoded(msg.Append(nil, m.variant))
}

// separateDN finds ANSI's DN in a generic address. Beside a separate DN, the called number is the RN.
func (m *Message) separateDN(msg *isup.Message) {
	if !msg.Has(isup.ParamGenericNumber) && !m.mayHave(DirectoryNumber) {
		return
	}
	dn, err := msg.GenericNumber(isup.QualifierPorted)
	if err == nil {
		m.add(DirectoryNumber, dn.Digits.String(), "generic address")
		m.put(DirectoryNumberNoA, listed(dn.Nature, natures))
	}
	if m.Text(DirectoryNumber) == "" || m.Text(RoutingNumber) != "" {
		return
	}
	called, err := msg.Number(isup.ParamCalledNumber)
	if err == nil && called.Nature != isup.NatureRNWithDN {
		rn, _ := called.CutStop()
		m.put(RoutingNumber, digits(rn))
	}
}

func (m *Message) addParameter(p isup.Param) {
	name := ""
	if p.Code.Known(m.variant) {
		name = p.Code.String()
	}
	m.add(Parameter, fmt.Sprintf("%02x:%x", uint8(p.Code), p.Value), name)
}

func (m *Message) isupParameter(p isup.Param) error {
	if numberReaders[p.Code] != nil && p.Code.Known(m.variant) {
		n, err := isup.DecodeNumber(p.Code, p.Value)
		if err == nil {
			m.number(p.Code, n)
		}
		return err
	}
	if indicators[p.Code] != nil {
		return m.indicators(p)
	}
	switch p.Code {
	case isup.ParamCause:
		c, err := isup.DecodeCause(p.Value)
		if err == nil {
			m.cause(c)
		}
		return err
	case isup.ParamRangeStatus:
		return m.rangeStatus(p.Value)
	case isup.ParamRedirectForward, isup.ParamRedirectBackward:
		return m.redirectInfo(p)
	case isup.ParamCompatibility:
		return m.instructions(p.Value)
	case isup.ParamCircuitState:
		for _, state := range p.Value {
			m.put(CircuitState, code(isup.CircuitState(state)))
		}
	default:
		m.addParameter(p)
	}
	return nil
}

func (m *Message) rangeStatus(value []byte) error {
	r, err := isup.DecodeRangeStatus(value)
	if err != nil {
		return err
	}
	m.put(Range, num(r.Range).means(fmt.Sprint(r.Circuits(), " circuits")))
	if r.HasStatus {
		status := []byte(strings.Repeat("0", r.Circuits()))
		for i := range status {
			if r.Bit(i) {
				status[i] = '1'
			}
		}
		m.add(Status, string(status), "")
	}
	return nil
}

func (m *Message) redirectInfo(p isup.Param) error {
	info, err := isup.DecodeRedirectInfo(p.Code, p.Value)
	m.put(PerformingReason, listed(info.Performing, redirectReasons).when(info.Performing != 0))
	m.put(InvokingReason, listed(info.Invoking, redirectReasons).when(info.Invoking != 0))
	if err == nil && info == (isup.RedirectInfo{}) {
		m.addParameter(p)
	}
	return err
}

func (m *Message) instructions(value []byte) error {
	const lastOctet = 0x80
	list, err := isup.DecodeInstructions(nil, value)
	for _, in := range list {
		m.add(Compatibility, fmt.Sprintf("%02x:%02x", uint8(in.Code), lastOctet|uint8(in.Instruction)), "for "+in.Code.String())
	}
	return err
}

func (m *Message) indicators(p isup.Param) error {
	for _, i := range indicators[p.Code] {
		v, ok := i.read(p.Value, m.variant)
		if !ok {
			return errors.New(p.Code.String() + ": is empty")
		}
		m.put(i.id, v)
	}
	return nil
}

// number adds the fields of an ISUP number, which the IN protocols borrow.
func (m *Message) number(code isup.Code, n isup.Number) {
	m.reading = n
	for _, r := range numberReaders[code] {
		m.put(r.id, r.read(&m.reading))
	}
	mayRoute := code == isup.ParamCalledNumber || code == isup.ParamRedirectionNumber
	if mayRoute && (n.Nature == isup.NatureRNNational || n.Nature == isup.NatureRNNetwork) {
		rn, _ := n.CutStop()
		m.put(RoutingNumber, digits(rn))
	}
}

func (m *Message) cause(c isup.Cause) {
	m.put(Cause, num(c.Value).means(c.Name()))
	m.put(CauseLocation, listed(c.Location, locations))
	m.put(CauseCoding, listed(c.Coding, codings))
	m.put(Diagnostic, octets([]byte(c.Diagnostic)))
}
