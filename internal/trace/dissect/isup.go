package dissect

import (
	"encoding/binary"
	"encoding/hex"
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
	separate := err == nil || msg.Has(isup.ParamCalledDirectoryNumber) // the DN may also be that of a SIP message around it
	if !separate || m.Text(DirectoryNumber) == "" || m.Text(RoutingNumber) != "" {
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
	rows := &parameterRows[p.Code]
	if rows.isNumber && p.Code.Known(m.variant) {
		n, err := isup.DecodeNumber(p.Code, p.Value)
		if err == nil {
			m.number(p.Code, n)
		}
		return err
	}
	if rows.readers != nil && !rows.isNumber {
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
		m.addCount(p)
	}
	return nil
}

// addCount gives a field to the parameters that are one number. They stay among the bare parameters too, which is how they are sent.
func (m *Message) addCount(p isup.Param) {
	switch {
	case p.Code == isup.ParamPropagationDelay && len(p.Value) == 2:
		m.put(PropagationDelay, num(binary.BigEndian.Uint16(p.Value)))
	case p.Code == isup.ParamCallHistory && len(p.Value) == 2:
		m.put(CallHistory, num(binary.BigEndian.Uint16(p.Value)))
	case p.Code == isup.ParamMediumUsed && len(p.Value) == 1:
		m.put(MediumUsed, num(p.Value[0]))
	}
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
	list, err := isup.DecodeInstructions(make([]isup.ParamInstruction, 0, 8), value)
	for _, in := range list {
		text := append(hex.AppendEncode(make([]byte, 0, 8), []byte{byte(in.Code)}), ':')
		text = hex.AppendEncode(text, []byte{lastOctet | byte(in.Instruction)})
		m.add(Compatibility, string(text), "for "+in.Code.String())
	}
	return err
}

func (m *Message) indicators(p isup.Param) error {
	rows := &parameterRows[p.Code]
	if len(p.Value) >= rows.length {
		m.addUnreadParameter(parameterValue{code: p.Code, octets: p.Value})
		return nil
	}
	for _, r := range rows.readers {
		if len(p.Value) < r.length {
			break
		}
		m.put(r.id, r.read(&parameterValue{octets: p.Value}, m.variant))
	}
	return errors.New(p.Code.String() + ": is empty")
}

// number adds the fields of an ISUP number, which the IN protocols borrow.
func (m *Message) number(code isup.Code, n isup.Number) {
	m.addUnreadParameter(parameterValue{code: code, number: n})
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
	if c.Diagnostic != "" {
		m.put(Diagnostic, octets([]byte(c.Diagnostic)))
	}
}
