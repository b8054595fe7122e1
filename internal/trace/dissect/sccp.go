package dissect

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// otherSCCP are the message types that package sccp does not read.
var otherSCCP = names{
	1: "CR", 2: "CC", 3: "CREF", 4: "RLSD", 5: "RLC", 6: "DT1", 7: "DT2", 8: "AK", 11: "ED", 12: "EA",
	13: "RSR", 14: "RSC", 15: "ERR", 16: "IT",
}

func (m *Message) sccp(b []byte) []byte {
	msg := m.newSCCP()
	err := msg.Decode(b, m.variant)
	if errors.Is(err, sccp.ErrUnsupported) && otherSCCP[int(b[0])] != "" {
		// The prefix keeps these apart from ISUP's RLC and RSC, and M3UA's ERR.
		m.enter("sccp", "SCCP "+otherSCCP[int(b[0])])
		return m.leave("this type", b)
	}
	if len(b) > 0 {
		m.enter("sccp", sccp.MessageType(b[0]).String())
	} else {
		m.enter("sccp", "")
	}
	if err != nil && m.mislabelledAddress(msg, b) {
		m.unitdata(msg)
		return b
	}
	if !m.ok(err) {
		return nil
	}
	data := m.unitdata(msg)
	if m.Err != nil || !m.reencodes() {
		return nil
	}
	again := *msg
	again.Data = data
	return m.encoded(again.Append(nil, m.variant))
}

// mislabelledAddress reads a UDT or XUDT whose addresses are laid out as ANSI's, though one says that it is
// international. Some equipment sends that, and Wireshark takes it. It reports whether that was the only fault.
func (m *Message) mislabelledAddress(msg *sccp.Message, b []byte) bool {
	const national = 0x80
	if m.variant != mtp3.ANSI || msg.Type == sccp.LUDT || msg.Type == sccp.LUDTS {
		return false
	}
	first := 2
	if msg.Type.Extended() {
		first = 3
	}
	b, marked := bytes.Clone(b), 0
	for pointer := first; pointer < min(first+2, len(b)); pointer++ {
		if indicator := pointer + int(b[pointer]) + 1; indicator < len(b) {
			marked += int(b[indicator] / national)
			b[indicator] |= national
		}
	}
	// With neither marked, it is likelier to be another variant's.
	if marked == 0 || msg.Decode(b, m.variant) != nil {
		return false
	}
	m.add(Anomaly, "SCCP: an address is marked international, and is laid out as ANSI's", "")
	return true
}

// unitdata explains a connectionless message, and returns its data encoded again.
func (m *Message) unitdata(msg *sccp.Message) []byte {
	m.SCCP = msg
	m.sccpHeader(msg)
	data := msg.Data
	if s := msg.Segment; msg.Segmented && (!s.First || s.Remaining > 0) {
		m.segment(msg)
	} else {
		data = m.sccpUser(msg.Data)
	}
	if msg.Type.Returned() {
		m.Name = msg.Type.String()
	}
	return data
}

func (m *Message) sccpHeader(msg *sccp.Message) {
	m.addUnread(inSCCP)
	for b := msg.Optional; len(b) >= 2 && len(b) >= 2+int(b[1]); b = b[2+int(b[1]):] {
		m.add(Parameter, fmt.Sprintf("%02x:%x", b[0], b[2:2+int(b[1])]), "")
	}
}

// segment explains the whole message if this segment completes it.
func (m *Message) segment(msg *sccp.Message) {
	if m.decoder != nil && !msg.Type.Returned() {
		whole := m.decoder.reassemble(m.Label, msg)
		if whole != nil {
			m.put(Reassembled, num(len(whole)))
			m.sccpUser(whole)
			return
		}
	}
	m.Name += " segment"
	m.leave("", msg.Data)
}

func (m *Message) sccpUser(b []byte) []byte {
	switch {
	case m.SCCP.Called.SSN == sccp.SSNManagement:
		return m.management(b)
	case m.applicationBySSN() != nil || startsLikeTCAP(b):
		return m.tcap(b)
	}
	return m.leave("data other than TCAP", b)
}

func (m *Message) management(b []byte) []byte {
	var msg sccp.Management
	m.enter("scmg", "")
	if !m.ok(msg.Decode(b, m.variant)) {
		return nil
	}
	m.enter("scmg", msg.Type.String())
	m.put(AffectedSSN, listed(msg.SSN, subsystems))
	m.put(AffectedPC, pointCode(msg.PC))
	if msg.Type == sccp.SSC {
		m.put(CongestionLevel, num(msg.Congestion))
	}
	return m.encoded(msg.Append(nil, m.variant))
}
