package dissect

import (
	"errors"
	"fmt"

	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// otherSCCP are the message types that package sccp does not read.
var otherSCCP = names{
	1: "CR", 2: "CC", 3: "CREF", 4: "RLSD", 5: "RLC", 6: "DT1", 7: "DT2", 8: "AK", 11: "ED", 12: "EA",
	13: "RSR", 14: "RSC", 15: "ERR", 16: "IT", 19: "LUDT", 20: "LUDTS",
}

func (m *Message) sccp(b []byte) []byte {
	msg := m.newSCCP()
	err := msg.Decode(b, m.variant)
	if errors.Is(err, sccp.ErrUnsupported) && otherSCCP[int(b[0])] != "" {
		// The prefix keeps these apart from ISUP's RLC and RSC, and M3UA's ERR.
		m.enter("sccp", "SCCP "+otherSCCP[int(b[0])])
		return m.leave("this type", b)
	}
	m.enter("sccp", "")
	if len(b) > 0 {
		m.enter("sccp", sccp.MessageType(b[0]).String())
	}
	if !m.ok(err) {
		return nil
	}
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
	if m.Err != nil || !m.reencodes() {
		return nil
	}
	again := *msg
	again.Data = data
	return m.encoded(again.Append(nil, m.variant))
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
