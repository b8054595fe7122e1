package dissect

import (
	"github.com/portlab-ss7/portlab/internal/scalar"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// The places of fields in M3UA, SCCP and TCAP.

func optional[T scalar.Unsigned](parts Part, place func(*m3ua.Message) *m3ua.Optional[T]) option {
	parse := func(text string) (m3ua.Optional[T], error) {
		n, err := scalar.Uint[T](text)
		return m3ua.Some(n), err
	}
	return all(reads(func(m *Message) value { return num(place(m.M3UA).Value).when(place(m.M3UA).Present) }),
		writes(parts, into(parse, func(d *Draft) *m3ua.Optional[T] { return place(&d.M3UA) })))
}

// optionalCode is optional for a type that knows its meanings.
func optionalCode[T namedCode](parts Part, place func(*m3ua.Message) *m3ua.Optional[T]) option {
	return all(optional(parts, place), reads(func(m *Message) value {
		if !place(m.M3UA).Present {
			return value{}
		}
		return code(place(m.M3UA).Value)
	}))
}

func m3uaOctets(place func(*m3ua.Message) *[]byte) option {
	return all(reads(func(m *Message) value { return octets(*place(m.M3UA)) }),
		writes(PartM3UA, into(scalar.Hex, func(d *Draft) *[]byte { return place(&d.M3UA) })))
}

// statusHalf is the type or the information of a status. The latter has the meaning of the whole.
func statusHalf(shift int) option {
	read := func(m *Message) value {
		status := m.M3UA.Status
		if status.Present && shift == 0 {
			return num(uint16(status.Value)).means(status.Value.String())
		}
		return num(uint16(status.Value >> shift)).when(status.Present)
	}
	return all(reads(read), writes(PartM3UA, each(scalar.Uint[uint16], func(d *Draft, half uint16) {
		d.M3UA.Status = m3ua.Some(d.M3UA.Status.Value | m3ua.Notification(half)<<shift)
	})))
}

// only returns the one entry of a list, which it makes if need be.
func only[T any](list *[]T) *T {
	if len(*list) == 0 {
		*list = make([]T, 1)
	}
	return &(*list)[0]
}

func setRoutingContext(d *Draft, text string) error {
	parse := scalar.Uint[m3ua.RoutingContext]
	if d.M3UA.Type == m3ua.REGRsp {
		return into(parse, func(d *Draft) *m3ua.RoutingContext { return &only(&d.M3UA.Registrations).Context })(d, text)
	}
	if d.M3UA.Type == m3ua.REGReq {
		return each(parse, func(d *Draft, rc m3ua.RoutingContext) { only(&d.M3UA.Keys).Context = m3ua.Some(rc) })(d, text)
	}
	return each(parse, func(d *Draft, rc m3ua.RoutingContext) { d.M3UA.Contexts = append(d.M3UA.Contexts, rc) })(d, text)
}

func keyID(d *Draft) *m3ua.KeyID {
	if d.M3UA.Type == m3ua.REGRsp {
		return &only(&d.M3UA.Registrations).ID
	}
	return &only(&d.M3UA.Keys).ID
}

func addKeyService(d *Draft, s mtp3.Service) {
	route := only(&only(&d.M3UA.Keys).Routes)
	route.Services = append(route.Services, s)
}

// setTrafficMode writes a registration's mode into its key.
func setTrafficMode(d *Draft, mode m3ua.TrafficMode) {
	place := &d.M3UA.Mode
	if d.M3UA.Type == m3ua.REGReq {
		place = &only(&d.M3UA.Keys).Mode
	}
	*place = m3ua.Some(mode)
}

func addAffected(d *Draft, pc mtp3.PointCode) {
	d.M3UA.Affected = append(d.M3UA.Affected, m3ua.Destination{Code: pc})
}

func setUserPart(d *Draft, s mtp3.Service) { d.M3UA.User.Value.Service, d.M3UA.User.Present = s, true }

func addM3UAParameter(d *Draft, p rawParameter) {
	d.M3UA.Unknown = append(d.M3UA.Unknown, m3ua.Parameter{Tag: m3ua.Tag(p.code), Value: p.value})
}

func inLabel[T scalar.Unsigned](place func(*mtp3.Label) *T) option {
	return all(reads(func(m *Message) value { return num(*place(&m.Label)) }),
		writes(PartData, into(scalar.Uint[T], func(d *Draft) *T { return place(&d.M3UA.Payload.Label) })))
}

// sccpFlag is a part of the protocol class, which a returned message does not have.
func sccpFlag(place func(*sccp.Message) *bool) option {
	return all(reads(func(m *Message) value { return bit(*place(m.SCCP)).when(!m.SCCP.Type.Returned()) }),
		writes(PartSCCP, into(parseBit, func(d *Draft) *bool { return place(&d.SCCP) })))
}

func inCalledAddress(read func(*sccp.Address) value) option {
	return reads(func(m *Message) value { return read(&m.SCCP.Called) })
}

func inCallingAddress(read func(*sccp.Address) value) option {
	return reads(func(m *Message) value { return read(&m.SCCP.Calling) })
}

// setCalledTitle routes a message on an international number.
func setCalledTitle(d *Draft, title sccp.Digits) {
	d.SCCP.Called = sccp.Titled(sccp.E164(title, sccp.NatureInternational, d.Variant), d.SCCP.Called.SSN)
}

func routeOf(a *sccp.Address) value {
	if a.RouteOnSSN {
		return text("ssn")
	}
	return text("gt")
}

func pointCodeOf(a *sccp.Address) value { return pointCode(a.PC).when(a.HasPC) }
func subsystemOf(a *sccp.Address) value { return num(a.SSN).when(a.SSN != 0 || a.ZeroSSN) }
func titleOf(a *sccp.Address) value     { return digits(a.Title.Digits) }
func translationOf(a *sccp.Address) value {
	return num(a.Title.Type).when(a.Title.Format > sccp.TitleNature)
}

func transactionID(place func(*tcap.Message) *tcap.TransactionID) option {
	return all(reads(func(m *Message) value { return text(place(m.TCAP).String()).when(!place(m.TCAP).IsZero()) }),
		argument(parseTransaction, func(d *Draft) *tcap.TransactionID { return place(&d.TCAP) }))
}

func setAbortCause(d *Draft, c tcap.AbortCause) { d.TCAP.PAbort, d.TCAP.Cause = true, c }

func argument[T any](parse func(string) (T, error), place func(*Draft) *T) option {
	return writes(PartTCAP, into(parse, place))
}

// numberArgument is the one number that a query asks about or an answer gives, whatever its protocol calls it.
func numberArgument() option {
	return argument(number.Parse[string], func(d *Draft) *number.Digits { return &d.Number })
}
