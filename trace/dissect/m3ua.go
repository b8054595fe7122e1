package dissect

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"

	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

var be = binary.BigEndian

var unavailableCauses = names{0: "unknown", 1: "unequipped", 2: "inaccessible"}

func (m *Message) m3ua(b []byte) []byte {
	m.enter("m3ua", "")
	t, hasHeader := m3ua.TypeOf(b)
	if hasHeader {
		m.enter("m3ua", t.String())
	}
	msg := new(m3ua.Message)
	err := msg.Decode(b)
	if e, ok := errors.AsType[*m3ua.Error](err); ok && t == m3ua.DATA && e.Code == m3ua.MissingParameter {
		if i := slices.IndexFunc(msg.Unknown, isDraftData); i >= 0 {
			return m.draftData(msg, i)
		}
	}
	if !m.ok(err) {
		return nil
	}
	m.M3UA = msg
	m.m3uaParameters(msg)
	again := *msg
	if t == m3ua.DATA {
		again.Payload.Data = m.userPart(msg.Payload)
	}
	return m.encoded(again.Append(nil))
}

// isDraftData recognises the protocol data of the Internet drafts, which holds a whole MTP3 message.
func isDraftData(p m3ua.Parameter) bool { return p.Tag == 0x0002 }

func (m *Message) draftData(msg *m3ua.Message, data int) []byte {
	m.addFlag(fDraft, true)
	parameters := slices.Clone(msg.Unknown)
	msg.Unknown = slices.Delete(msg.Unknown, data, data+1)
	m.m3uaParameters(msg)
	if msg.Payload, _ = splitMTP3(parameters[data].Value, m.variant); msg.Payload.Data != nil {
		m.M3UA = msg
	}
	parameters[data].Value = m.mtp3(parameters[data].Value)

	// The encoder gives every DATA the RFC's protocol data, so encode another type and rename it.
	again := *msg
	again.Type, again.Payload, again.Unknown = m3ua.BEAT, mtp3.Message{}, parameters
	b := m.encoded(again.Append(nil))
	if m.Err == nil {
		be.PutUint16(b[2:], uint16(m3ua.DATA))
	}
	return b
}

func addOptional[T integer](m *Message, name fieldName, o m3ua.Optional[T]) {
	if o.Present {
		addNumber(m, name, o.Value, "")
	}
}

func (m *Message) m3uaParameters(msg *m3ua.Message) {
	if msg.Error.Present {
		addCode(m, fErrorCode, msg.Error.Value)
	}
	if s := msg.Status.Value; msg.Status.Present {
		addNumber(m, fStatusType, uint16(s>>16), "")
		addNumber(m, fStatusInfo, uint16(s), s.String())
	}
	addOptional(m, fASP, msg.ASP)
	if msg.Mode.Present {
		addCode(m, fTrafficMode, msg.Mode.Value)
	}
	addOptional(m, fAppearance, msg.Appearance)
	for _, rc := range msg.Contexts {
		addNumber(m, fRoutingContext, rc, "")
	}
	addOptional(m, fCorrelation, msg.Correlation)
	m.addDestinations(fAffectedPC, msg.Affected...)
	addOptional(m, fConcernedPC, msg.Concerned)
	addOptional(m, fCongestion, msg.Congestion)
	if msg.User.Present {
		addListed(m, fUserPart, msg.User.Value.Service, services)
		addListed(m, fUnavailable, msg.User.Value.Cause, unavailableCauses)
	}
	m.registrations(msg)
	m.addOctets(fDiagnostic, msg.Diagnostic)
	m.addOctets(fHeartbeat, msg.Heartbeat)
	if len(msg.Info) > 0 {
		m.add(fInfo, string(msg.Info), "")
	}
	m.addUnknown(msg.Unknown)
}

func (m *Message) addUnknown(parameters []m3ua.Parameter) {
	for _, p := range parameters {
		m.add(fParameter, fmt.Sprintf("%04x:%x", uint16(p.Tag), p.Value), "")
	}
}

func (m *Message) addDestinations(name fieldName, list ...m3ua.Destination) {
	for _, d := range list {
		m.addPointCode(name, d.Code)
		if d.Mask != 0 {
			addNumber(m, fMask, d.Mask, "")
		}
	}
}

func (m *Message) registrations(msg *m3ua.Message) {
	for _, key := range msg.Keys {
		addNumber(m, fKeyID, key.ID, "")
		addOptional(m, fRoutingContext, key.Context)
		if key.Mode.Present {
			addCode(m, fTrafficMode, key.Mode.Value)
		}
		addOptional(m, fAppearance, key.Appearance)
		for _, route := range key.Routes {
			m.addDestinations(fKeyDPC, route.Destination)
			for _, service := range route.Services {
				addListed(m, fKeyService, service, services)
			}
			m.addDestinations(fKeyOPC, route.Origins...)
		}
		m.addUnknown(key.Unknown)
	}
	for _, r := range msg.Registrations {
		addNumber(m, fKeyID, r.ID, "")
		addCode(m, fRegistration, r.Status)
		addNumber(m, fRoutingContext, r.Context, "")
	}
	for _, d := range msg.Deregistrations {
		addNumber(m, fRoutingContext, d.Context, "")
		addListed(m, fDeregistration, d.Status, deregistrations)
	}
}

var deregistrations = names{
	0: "deregistered", 1: "unknown error", 2: "invalid routing context", 3: "permission denied", 4: "not registered", 5: "ASP still active",
}

// leave notes octets that are not explained, and returns them as their own encoding.
func (m *Message) leave(what string, b []byte) []byte {
	m.add(fUndecoded, hex.EncodeToString(b), what)
	return b
}
