package m3ua

import (
	"slices"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// Decode reads one whole message into m, whose slices it reuses, and does not
// allocate once they have grown. The octet strings in m then share b. An error
// is an [*Error]; m.Type is then still set if b has a header.
func (m *Message) Decode(b []byte) error {
	if err := m.decode(b, strict); err != nil {
		return err
	}
	return nil
}

func (m *Message) decode(b []byte, mode strictness) *Error {
	*m = Message{
		Contexts: m.Contexts[:0], Affected: m.Affected[:0], Keys: m.Keys[:0], Unknown: m.Unknown[:0],
		Registrations: m.Registrations[:0], Deregistrations: m.Deregistrations[:0],
	}
	if len(b) < headerSize {
		return fault(ProtocolError, "header", "has %d octets, not %d", len(b), headerSize)
	}
	m.Type = Type(be.Uint16(b[2:]))
	if b[0] != version {
		return fault(InvalidVersion, "version", "is %d, not %d", b[0], version)
	}
	// The length may leave out the last parameter's padding (RFC 4666, 3.1.4).
	length := int64(be.Uint32(b[4:]))
	if length < headerSize || length > int64(len(b)) || len(b) > padded(int(length)) {
		return fault(ProtocolError, "message length", "is %d, but the message has %d octets", length, len(b))
	}
	f, ok := m.Type.format()
	if !ok {
		return unsupported(m.Type)
	}
	set := func(p Parameter) *Error { return m.set(p, mode) }
	if err := f.walk(b[headerSize:length], mode, &m.Unknown, set); err != nil {
		return err.within(m.Type)
	}
	return nil
}

func unsupported(t Type) *Error {
	if t.class() <= classTraffic || t.class() == classRegistration {
		return fault(UnsupportedType, "message type", "%d is not defined in class %d", uint8(t), t.class())
	}
	if layer, ok := otherLayers[t.class()]; ok {
		return fault(UnsupportedClass, "message class", "%d is not one of M3UA's, but of %s", t.class(), layer)
	}
	return fault(UnsupportedClass, "message class", "%d is not one of M3UA's", t.class())
}

func wordOf[T ~uint32](b []byte) Optional[T] { return Some(T(be.Uint32(b))) }

func (m *Message) set(p Parameter, mode strictness) *Error {
	switch v := p.Value; p.Tag {
	case tagError:
		m.Error = wordOf[ErrorCode](v)
	case tagStatus:
		m.Status = wordOf[Notification](v)
	case tagASP:
		m.ASP = wordOf[ASPID](v)
	case tagMode:
		m.Mode = wordOf[TrafficMode](v)
	case tagAppearance:
		m.Appearance = wordOf[NetworkAppearance](v)
	case tagCorrelation:
		m.Correlation = wordOf[CorrelationID](v)
	case tagContext:
		for ; len(v) > 0; v = v[4:] {
			m.Contexts = append(m.Contexts, RoutingContext(be.Uint32(v)))
		}
	case tagPayload:
		decodePayload(&m.Payload, v)
	case tagAffected:
		m.Affected = decodeDestinations(m.Affected, v)
	case tagConcerned:
		m.Concerned = Some(decodeDestination(v).Code)
	case tagCongestion:
		m.Congestion = Some(CongestionLevel(v[3]))
	case tagUser:
		if user := be.Uint16(v[2:]); user > 0xff {
			return fault(InvalidParameterValue, p.Tag.String(), "user %d is not a service indicator", user)
		}
		m.User = Some(UserCause{Cause: UnavailableCause(be.Uint16(v)), Service: mtp3.Service(v[3])})
	case tagDiagnostic:
		m.Diagnostic = v
	case tagHeartbeat:
		m.Heartbeat = v
	case tagInfo:
		m.Info = v
	case tagKey, tagRegistration, tagDeregistration:
		if err := m.setNested(p, mode); err != nil {
			return err.within(p.Tag)
		}
	}
	return nil
}

// extend lengthens a list by one and returns the new element, as its last use left it.
func extend[T any](list *[]T) *T {
	n := len(*list)
	*list = slices.Grow(*list, 1)[:n+1]
	return &(*list)[n]
}

func (m *Message) setNested(p Parameter, mode strictness) *Error {
	switch p.Tag {
	case tagKey:
		return extend(&m.Keys).decode(p.Value, mode)
	case tagRegistration:
		return registrationFormat.walk(p.Value, mode, nil, extend(&m.Registrations).set)
	default:
		return deregistrationFormat.walk(p.Value, mode, nil, extend(&m.Deregistrations).set)
	}
}

// decode reads a key. Lists that come before its first destination belong to that (RFC 4666, 3.2: any order).
func (k *RoutingKey) decode(b []byte, mode strictness) *Error {
	*k = RoutingKey{Routes: k.Routes[:0], Unknown: k.Unknown[:0]}
	route, destinations := k.addRoute(), 0
	err := keyFormat.walk(b, mode, &k.Unknown, func(p Parameter) *Error {
		switch v := p.Value; p.Tag {
		case tagKeyID:
			k.ID = KeyID(be.Uint32(v))
		case tagContext:
			k.Context = wordOf[RoutingContext](v)
		case tagMode:
			k.Mode = wordOf[TrafficMode](v)
		case tagAppearance:
			k.Appearance = wordOf[NetworkAppearance](v)
		case tagDPC:
			if destinations > 0 {
				route = k.addRoute()
			}
			route.Destination = decodeDestination(v)
			destinations++
		case tagServices, tagOrigins:
			route.narrow(p)
		}
		return nil
	})
	k.Routes = k.Routes[:destinations]
	if err == nil && destinations == 0 && mode == strict {
		return fault(MissingParameter, tagDPC.String(), "missing")
	}
	return err
}

func (k *RoutingKey) addRoute() *KeyRoute {
	r := extend(&k.Routes)
	*r = KeyRoute{Services: r.Services[:0], Origins: r.Origins[:0]}
	return r
}

func (r *KeyRoute) narrow(p Parameter) {
	if p.Tag == tagOrigins {
		r.Origins = decodeDestinations(r.Origins, p.Value)
		return
	}
	for _, service := range p.Value {
		r.Services = append(r.Services, mtp3.Service(service))
	}
}

func (r *Registration) set(p Parameter) *Error {
	switch p.Tag {
	case tagKeyID:
		r.ID = KeyID(be.Uint32(p.Value))
	case tagRegStatus:
		r.Status = RegistrationStatus(be.Uint32(p.Value))
	case tagContext:
		r.Context = RoutingContext(be.Uint32(p.Value))
	}
	return nil
}

func (d *Deregistration) set(p Parameter) *Error {
	switch p.Tag {
	case tagContext:
		d.Context = RoutingContext(be.Uint32(p.Value))
	case tagDeregStatus:
		d.Status = DeregistrationStatus(be.Uint32(p.Value))
	}
	return nil
}

func decodeDestination(b []byte) Destination {
	return Destination{Mask: b[0], Code: mtp3.PointCode(be.Uint32(b) & maxCode)}
}

func decodeDestinations(list []Destination, b []byte) []Destination {
	for ; len(b) > 0; b = b[4:] {
		list = append(list, decodeDestination(b))
	}
	return list
}

func decodePayload(m *mtp3.Message, b []byte) {
	m.Data = b[labelSize:]
	m.OPC, m.DPC = mtp3.PointCode(be.Uint32(b)), mtp3.PointCode(be.Uint32(b[4:]))
	m.Service, m.Network, m.Priority, m.SLS = mtp3.Service(b[8]), mtp3.Network(b[9]), b[10], mtp3.SLS(b[11])
}
