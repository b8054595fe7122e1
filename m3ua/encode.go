package m3ua

import "github.com/portlab-ss7/portlab/m3ua/mtp3"

// Append adds the encoded message to b: the parameters that are present, in the
// order of RFC 4666, then the unknown ones. It does not check that they suit the
// type, so that a test can build a wrong message. It fails, and returns b as it
// was, if the message exceeds 65,535 octets or a point code exceeds 24 bits.
func (m *Message) Append(b []byte) ([]byte, error) {
	start := len(b)
	if pc := m.maxPointCode(); pc > maxCode {
		return b, fault(InvalidParameterValue, "point code", "%d exceeds 24 bits", pc).within(m.Type)
	}
	b = appendHeader(b, m.Type)
	b = appendOptional(b, tagError, m.Error)
	b = appendOptional(b, tagStatus, m.Status)
	b = appendOptional(b, tagASP, m.ASP)
	b = appendOptional(b, tagMode, m.Mode)
	if m.Type != ERR {
		b = appendOptional(b, tagAppearance, m.Appearance)
	}
	b = appendList(b, tagContext, m.Contexts, appendContext)
	if m.Type == DATA {
		b = appendPayload(b, &m.Payload)
	}
	b = appendOptional(b, tagCorrelation, m.Correlation)
	b = appendList(b, tagAffected, m.Affected, appendDestination)
	if m.Type == ERR {
		b = appendOptional(b, tagAppearance, m.Appearance)
	}
	b = appendOptional(b, tagConcerned, m.Concerned)
	b = appendOptional(b, tagCongestion, m.Congestion)
	if m.User.Present {
		b = appendWord(b, tagUser, uint32(m.User.Value.Cause)<<16|uint32(m.User.Value.Service))
	}
	b = m.appendNested(b)
	b = appendOctets(b, tagDiagnostic, m.Diagnostic)
	b = appendOctets(b, tagHeartbeat, m.Heartbeat)
	b = appendOctets(b, tagInfo, m.Info)
	return endMessage(appendUnknown(b, m.Unknown), start)
}

// maxPointCode returns the highest of the point codes that must fit in 24 bits.
func (m *Message) maxPointCode() mtp3.PointCode {
	widest := m.Concerned.Value
	consider := func(list ...Destination) {
		for _, d := range list {
			widest = max(widest, d.Code)
		}
	}
	consider(m.Affected...)
	for i := range m.Keys {
		for _, r := range m.Keys[i].Routes {
			consider(r.Destination)
			consider(r.Origins...)
		}
	}
	return widest
}

func (m *Message) appendNested(b []byte) []byte {
	for i := range m.Keys {
		b = m.Keys[i].append(b)
	}
	for _, r := range m.Registrations {
		start := len(b)
		b = appendWord(beginParameter(b, tagRegistration), tagKeyID, r.ID)
		b = appendWord(b, tagRegStatus, r.Status)
		b = endParameter(appendWord(b, tagContext, r.Context), start)
	}
	for _, d := range m.Deregistrations {
		start := len(b)
		b = appendWord(beginParameter(b, tagDeregistration), tagContext, d.Context)
		b = endParameter(appendWord(b, tagDeregStatus, d.Status), start)
	}
	return b
}

func (k *RoutingKey) append(b []byte) []byte {
	start := len(b)
	b = appendWord(beginParameter(b, tagKey), tagKeyID, k.ID)
	b = appendOptional(b, tagContext, k.Context)
	b = appendOptional(b, tagMode, k.Mode)
	for i, r := range k.Routes {
		b = appendWord(b, tagDPC, r.Destination.word())
		if i == 0 {
			b = appendOptional(b, tagAppearance, k.Appearance)
		}
		b = appendList(b, tagServices, r.Services, appendService)
		b = appendList(b, tagOrigins, r.Origins, appendDestination)
	}
	return endParameter(appendUnknown(b, k.Unknown), start)
}

func appendHeader(b []byte, t Type) []byte {
	return append(b, version, 0, byte(t>>8), byte(t), 0, 0, 0, 0)
}

// endMessage sets the length of the message at start. No parameter's length can
// have overflowed in a message that is short enough.
func endMessage(b []byte, start int) ([]byte, error) {
	n := len(b) - start
	if n > maxLength {
		return b[:start], fault(ProtocolError, "message length", "%d exceeds %d", n, maxLength)
	}
	be.PutUint32(b[start+4:], uint32(n))
	return b, nil
}

func beginParameter(b []byte, tag Tag) []byte { return append(b, byte(tag>>8), byte(tag), 0, 0) }

// endParameter sets the length of the parameter at start, and pads it.
func endParameter(b []byte, start int) []byte {
	n := len(b) - start
	be.PutUint16(b[start+2:], uint16(n))
	for range padded(n) - n {
		b = append(b, 0)
	}
	return b
}

type number interface{ ~uint8 | ~uint32 }

func appendWord[T number](b []byte, tag Tag, value T) []byte {
	return be.AppendUint64(b, uint64(tag)<<48|(tagSize+4)<<32|uint64(value))
}

func appendOptional[T number](b []byte, tag Tag, o Optional[T]) []byte {
	if !o.Present {
		return b
	}
	return appendWord(b, tag, o.Value)
}

func appendList[T any](b []byte, tag Tag, list []T, element func([]byte, T) []byte) []byte {
	if len(list) == 0 {
		return b
	}
	start := len(b)
	b = beginParameter(b, tag)
	for _, v := range list {
		b = element(b, v)
	}
	return endParameter(b, start)
}

func (d Destination) word() uint32 { return uint32(d.Mask)<<24 | uint32(d.Code) }

func appendContext(b []byte, rc RoutingContext) []byte { return be.AppendUint32(b, uint32(rc)) }
func appendDestination(b []byte, d Destination) []byte { return be.AppendUint32(b, d.word()) }
func appendService(b []byte, s mtp3.Service) []byte    { return append(b, byte(s)) }

func appendOctets(b []byte, tag Tag, value []byte) []byte {
	if len(value) == 0 {
		return b
	}
	return appendRaw(b, Parameter{Tag: tag, Value: value})
}

func appendRaw(b []byte, p Parameter) []byte {
	return endParameter(append(beginParameter(b, p.Tag), p.Value...), len(b))
}

func appendUnknown(b []byte, list []Parameter) []byte {
	for _, p := range list {
		b = appendRaw(b, p)
	}
	return b
}

func appendPayload(b []byte, m *mtp3.Message) []byte {
	start := len(b)
	b = be.AppendUint64(beginParameter(b, tagPayload), uint64(m.OPC)<<32|uint64(m.DPC))
	b = append(b, byte(m.Service), byte(m.Network), m.Priority, byte(m.SLS))
	return endParameter(append(b, m.Data...), start)
}
