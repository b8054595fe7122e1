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

func (m *Message) m3ua(b []byte) []byte {
	t, hasHeader := m3ua.TypeOf(b)
	if hasHeader {
		m.enter("m3ua", t.String())
	} else {
		m.enter("m3ua", "")
	}
	msg := m.newM3UA()
	err := msg.Decode(b)
	if e, ok := errors.AsType[*m3ua.Error](err); ok && t == m3ua.DATA && e.Code == m3ua.MissingParameter {
		if i := slices.IndexFunc(msg.Unknown, isDraftData); i >= 0 {
			return m.draftData(msg, i)
		}
	}
	if !m.ok(err) {
		return nil
	}
	m.m3uaParameters(msg)
	data := msg.Payload.Data
	if t == m3ua.DATA {
		data = m.userPart(msg.Payload)
	}
	if !m.reencodes() {
		return nil
	}
	again := *msg
	again.Payload.Data = data
	return m.encoded(again.Append(nil))
}

// isDraftData recognises the protocol data of the Internet drafts, which holds a whole MTP3 message.
func isDraftData(p m3ua.Parameter) bool { return p.Tag == 0x0002 }

func (m *Message) draftData(msg *m3ua.Message, data int) []byte {
	m.put(DraftData, bit(true))
	parameters := slices.Clone(msg.Unknown)
	msg.Unknown = slices.Delete(msg.Unknown, data, data+1)
	m.m3uaParameters(msg)
	msg.Payload, _ = splitMTP3(parameters[data].Value, m.variant)
	if msg.Payload.Data == nil {
		m.M3UA = nil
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

func (m *Message) m3uaParameters(msg *m3ua.Message) {
	m.M3UA = msg
	if msg.Type == m3ua.DATA {
		m.dataParameters(msg)
		return
	}
	m.read(ErrorCode, StatusType, StatusInfo, ASPID, TrafficMode, NetworkAppearance)
	m.addContexts(msg.Contexts)
	m.read(CorrelationID)
	m.addDestinations(AffectedPC, msg.Affected...)
	m.read(ConcernedPC, CongestionLevel, UserPart, UnavailableCause)
	m.registrations(msg)
	m.read(Diagnostic, Heartbeat, Info)
	m.addUnknown(msg.Unknown)
}

// dataParameters reads only the few that DATA can have (RFC 4666 3.3.1), since nearly every message is one.
func (m *Message) dataParameters(msg *m3ua.Message) {
	if msg.Appearance.Present {
		m.read(NetworkAppearance)
	}
	m.addContexts(msg.Contexts)
	if msg.Correlation.Present {
		m.read(CorrelationID)
	}
	m.addUnknown(msg.Unknown)
}

func (m *Message) addContexts(contexts []m3ua.RoutingContext) {
	for _, rc := range contexts {
		m.put(RoutingContext, num(rc))
	}
}

func (m *Message) addUnknown(parameters []m3ua.Parameter) {
	for _, p := range parameters {
		m.add(Parameter, fmt.Sprintf("%04x:%x", uint16(p.Tag), p.Value), "")
	}
}

func (m *Message) addDestinations(name ID, list ...m3ua.Destination) {
	for _, d := range list {
		m.put(name, pointCode(d.Code))
		m.put(Mask, num(d.Mask).when(d.Mask != 0))
	}
}

func (m *Message) registrations(msg *m3ua.Message) {
	for _, key := range msg.Keys {
		m.put(KeyID, num(key.ID))
		m.put(RoutingContext, num(key.Context.Value).when(key.Context.Present))
		m.put(TrafficMode, code(key.Mode.Value).when(key.Mode.Present))
		m.put(NetworkAppearance, num(key.Appearance.Value).when(key.Appearance.Present))
		for _, route := range key.Routes {
			m.addDestinations(KeyDPC, route.Destination)
			for _, service := range route.Services {
				m.put(KeyService, listed(service, services))
			}
			m.addDestinations(KeyOPC, route.Origins...)
		}
		m.addUnknown(key.Unknown)
	}
	for _, r := range msg.Registrations {
		m.put(KeyID, num(r.ID))
		m.put(RegistrationStatus, code(r.Status))
		m.put(RoutingContext, num(r.Context))
	}
	for _, d := range msg.Deregistrations {
		m.put(RoutingContext, num(d.Context))
		m.put(DeregistrationStatus, listed(d.Status, deregistrations))
	}
}

var deregistrations = names{
	0: "deregistered", 1: "unknown error", 2: "invalid routing context", 3: "permission denied", 4: "not registered", 5: "ASP still active",
}

// leave notes octets that are not explained, and returns them as their own encoding.
func (m *Message) leave(what string, b []byte) []byte {
	m.add(Undecoded, hex.EncodeToString(b), what)
	return b
}
