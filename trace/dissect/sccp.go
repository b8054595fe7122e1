package dissect

import (
	"errors"
	"fmt"

	"github.com/portlab-ss7/portlab/tcap/sccp"
)

var (
	subsystems = names{
		1: "SCCP management", 6: "HLR", 7: "VLR", 8: "MSC", 9: "EIR", 142: "RANAP", 145: "GMLC", 146: "CAP", 147: "gsmSCF",
		149: "SGSN", 150: "GGSN", 241: "INAP", 247: "LNP", 254: "BSSAP",
	}
	// otherSCCP are the message types that package sccp does not read.
	otherSCCP = names{
		1: "CR", 2: "CC", 3: "CREF", 4: "RLSD", 5: "RLC", 6: "DT1", 7: "DT2", 8: "AK", 11: "ED", 12: "EA",
		13: "RSR", 14: "RSC", 15: "ERR", 16: "IT", 19: "LUDT", 20: "LUDTS",
	}
)

// addressFields names the parts of one of the two addresses.
type addressFields struct{ route, pc, ssn, title, translation fieldName }

var (
	calledAddress  = addressFields{fCalledRoute, fCalledPC, fCalledSSN, fCalledGT, fCalledTT}
	callingAddress = addressFields{fCallingRoute, fCallingPC, fCallingSSN, fCallingGT, fCallingTT}
)

func (m *Message) sccp(b []byte) []byte {
	msg := new(sccp.Message)
	err := msg.Decode(b, m.variant)
	if errors.Is(err, sccp.ErrUnsupported) && otherSCCP[int(b[0])] != "" {
		// The prefix keeps these apart from ISUP's RLC and RSC, and M3UA's ERR.
		m.enter("sccp", "SCCP "+otherSCCP[int(b[0])])
		return m.leave("this type", b)
	}
	if m.enter("sccp", ""); len(b) > 0 {
		m.enter("sccp", sccp.MessageType(b[0]).String())
	}
	if !m.ok(err) {
		return nil
	}
	m.SCCP = msg
	m.sccpHeader(msg)
	again := *msg
	if s := msg.Segment; msg.Segmented && (!s.First || s.Remaining > 0) {
		m.segment(msg)
	} else {
		again.Data = m.sccpUser(msg.Data)
	}
	if msg.Type.Returned() {
		m.Name = msg.Type.String()
	}
	if m.Err != nil {
		return nil
	}
	return m.encoded(again.Append(nil, m.variant))
}

func (m *Message) sccpHeader(msg *sccp.Message) {
	m.add(fSCCPType, msg.Type.String(), "")
	if msg.Type.Returned() {
		addCode(m, fReturnCause, msg.Cause)
	} else {
		m.addFlag(fClass, msg.InSequence)
		m.addFlag(fReturnOnError, msg.ReturnOnError)
	}
	if msg.Type.Extended() {
		addNumber(m, fSCCPHops, msg.Hops, "")
	}
	m.sccpAddress(calledAddress, msg.Called)
	m.sccpAddress(callingAddress, msg.Calling)
	if msg.Segmented {
		m.addFlag(fFirstSegment, msg.Segment.First)
		addNumber(m, fSegmentsLeft, msg.Segment.Remaining, "")
		addNumber(m, fSegmentReference, msg.Segment.Reference, "")
	}
	for b := msg.Optional; len(b) >= 2 && len(b) >= 2+int(b[1]); b = b[2+int(b[1]):] {
		m.add(fParameter, fmt.Sprintf("%02x:%x", b[0], b[2:2+int(b[1])]), "")
	}
}

func (m *Message) sccpAddress(f addressFields, a sccp.Address) {
	if a.RouteOnSSN {
		m.add(f.route, "ssn", "")
	} else {
		m.add(f.route, "gt", "")
	}
	if a.HasPC {
		m.addPointCode(f.pc, a.PC)
	}
	if a.SSN != 0 || a.ZeroSSN {
		addListed(m, f.ssn, a.SSN, subsystems)
	}
	m.addDigits(f.title, a.Title.Digits)
	if a.Title.Format > sccp.TitleNature {
		addNumber(m, f.translation, a.Title.Type, "")
	}
}

// segment explains the whole message if this segment completes it.
func (m *Message) segment(msg *sccp.Message) {
	if m.decoder != nil && !msg.Type.Returned() {
		if whole := m.decoder.reassemble(m.Label, msg); whole != nil {
			addNumber(m, fReassembled, len(whole), "")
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
	if m.enter("scmg", ""); !m.ok(msg.Decode(b, m.variant)) {
		return nil
	}
	m.enter("scmg", msg.Type.String())
	addListed(m, fAffectedSSN, msg.SSN, subsystems)
	m.addPointCode(fAffectedPC, msg.PC)
	if msg.Type == sccp.SSC {
		addNumber(m, fCongestion, msg.Congestion, "")
	}
	return m.encoded(msg.Append(nil, m.variant))
}
