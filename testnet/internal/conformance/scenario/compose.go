package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/trace/dissect"
)

// draft is a message that is being built from fields.
type draft struct {
	name    string
	variant mtp3.Variant
	outer   m3ua.Message
	isup    isup.Message
	tcap    tcapDraft
	// raw holds the octets of a raw message.
	raw []byte
}

// A setter gives a field of a draft a value, which may be absent. A field that repeats gets each in turn.
type setter func(d *draft, text string) error

// settersOf returns the tables of the fields that a kind of message can be sent with.
func settersOf(k dissect.Kind) []map[string]setter {
	switch {
	case k.Name == rawM3UA:
		return nil
	case k.Name == rawISUP:
		return []map[string]setter{{"cic": isupSetters["cic"]}, dataSetters}
	case k.Name == rawSCCP:
		return []map[string]setter{dataSetters}
	case k.Name == rawTCAP:
		return []map[string]setter{sccpSetters, dataSetters}
	case k.Layer == dissect.ISUP:
		return []map[string]setter{isupSetters, dataSetters}
	case k.Layer == dissect.SCCP:
		return []map[string]setter{tcapSetters, sccpSetters, dataSetters}
	}
	return []map[string]setter{m3uaSetters}
}

func setterOf(k dissect.Kind, name string) setter {
	for _, table := range settersOf(k) {
		if set := table[name]; set != nil {
			return set
		}
	}
	return nil
}

func canSet(k dissect.Kind, name string) error {
	if setterOf(k, name) == nil {
		return fmt.Errorf("%s cannot be sent with the field %s: give its octets with parameter or undecoded, or send a raw message", k.Name, name)
	}
	return nil
}

// trySet reports whether a field can be given a value.
func trySet(k dissect.Kind, name, text string) error {
	return newDraft(k, mtp3.ITU).set(k, terms{is(name, text)})
}

var m3uaTypes = sync.OnceValue(dissect.M3UATypes)

func newDraft(k dissect.Kind, v mtp3.Variant) *draft {
	d := &draft{name: k.Name, variant: v}
	switch k.Layer {
	case dissect.M3UA:
		types := m3uaTypes()
		if i := slices.IndexFunc(types, func(t m3ua.Type) bool { return t.String() == k.Name }); i >= 0 {
			d.outer.Type = types[i]
		}
	case dissect.ISUP:
		t, _ := isup.ParseType(k.Name) // a raw message has its type in its octets
		d.isup.Init(t, v)
		d.outer.Type, d.outer.Payload.Service = m3ua.DATA, mtp3.ISUP
	default:
		d.outer.Type, d.outer.Payload.Service = m3ua.DATA, mtp3.SCCP
	}
	return d
}

func (d *draft) set(k dissect.Kind, fields terms) error {
	for _, t := range fields {
		set := setterOf(k, t.name)
		if set == nil {
			return canSet(k, t.name)
		}
		for _, text := range t.values {
			if err := set(d, text); err != nil {
				return fmt.Errorf("%s: %w", t.name, err)
			}
		}
	}
	return nil
}

// encode returns the whole M3UA message.
func (d *draft) encode() (b []byte, err error) {
	payload := &d.outer.Payload
	switch {
	case d.name == rawM3UA:
		if len(d.raw) == 0 {
			return nil, errors.New("an empty message cannot be sent")
		}
		return d.raw, nil
	case d.name == rawISUP:
		payload.Data = append([]byte{byte(d.isup.CIC), byte(d.isup.CIC >> 8)}, d.raw...)
	case d.name == rawSCCP:
		payload.Data = d.raw
	case payload.Service == mtp3.ISUP:
		payload.Data, err = d.isup.Append(nil, d.variant)
	case payload.Service == mtp3.SCCP:
		payload.Data, err = d.encodeSCCP()
	}
	if err != nil {
		return nil, err
	}
	return d.outer.Append(nil)
}

// into makes a setter for a value that is read by parse, and is zero when absent.
func into[T any](parse func(string) (T, error), place func(*draft) *T) setter {
	return func(d *draft, text string) (err error) {
		var value T
		if text != absent {
			value, err = parse(text)
		}
		*place(d) = value
		return err
	}
}

func integer[T unsigned](place func(*draft) *T) setter { return into(parseNumber[T], place) }

func optional[T unsigned](place func(*m3ua.Message) *m3ua.Optional[T]) setter {
	parse := func(text string) (m3ua.Optional[T], error) {
		n, err := parseNumber[T](text)
		return m3ua.Some(n), err
	}
	return into(parse, func(d *draft) *m3ua.Optional[T] { return place(&d.outer) })
}

// each makes a setter that hands each value to add, and does nothing for absent.
func each[T any](parse func(string) (T, error), add func(*draft, T)) setter {
	return func(d *draft, text string) error {
		if text == absent {
			return nil
		}
		value, err := parse(text)
		if err == nil {
			add(d, value)
		}
		return err
	}
}

func parseBit(text string) (bool, error) {
	if text != "0" && text != "1" {
		return false, fmt.Errorf("%q is neither 0 nor 1", text)
	}
	return text == "1", nil
}

// coded is a parameter's code and value.
type coded struct {
	code  uint16
	value []byte
}

// parseCoded returns a reader of code:value in hex, for codes of so many octets.
func parseCoded(size int) func(string) (coded, error) {
	return func(text string) (c coded, err error) {
		left, right, _ := strings.Cut(text, ":")
		code, codeErr := parseHex(left)
		c.value, err = parseHex(right)
		if cmp.Or(codeErr, err) != nil || len(code) != size {
			return c, fmt.Errorf("%q is not a code of %d hex digits, a colon and a value in hex", text, 2*size)
		}
		for _, octet := range code {
			c.code = c.code<<8 | uint16(octet)
		}
		return c, nil
	}
}

var (
	setContext    = each(parseNumber[m3ua.RoutingContext], func(d *draft, rc m3ua.RoutingContext) { d.outer.Contexts = append(d.outer.Contexts, rc) })
	setAppearance = optional(func(m *m3ua.Message) *m3ua.Optional[m3ua.NetworkAppearance] { return &m.Appearance })
)

// dataSetters are for the DATA message around a user part's.
var dataSetters = map[string]setter{
	"routing_context":    setContext,
	"network_appearance": setAppearance,
	"correlation_id":     optional(func(m *m3ua.Message) *m3ua.Optional[m3ua.CorrelationID] { return &m.Correlation }),
	"opc":                integer(func(d *draft) *mtp3.PointCode { return &d.outer.Payload.OPC }),
	"dpc":                integer(func(d *draft) *mtp3.PointCode { return &d.outer.Payload.DPC }),
	"network":            integer(func(d *draft) *mtp3.Network { return &d.outer.Payload.Network }),
	"priority":           integer(func(d *draft) *uint8 { return &d.outer.Payload.Priority }),
	"sls":                integer(func(d *draft) *mtp3.SLS { return &d.outer.Payload.SLS }),
}

// only returns the one entry of a list, which it makes if need be.
func only[T any](list *[]T) *T {
	if len(*list) == 0 {
		*list = make([]T, 1)
	}
	return &(*list)[0]
}

func statusHalf(shift int) setter {
	return each(parseNumber[uint16], func(d *draft, half uint16) {
		d.outer.Status = m3ua.Some(d.outer.Status.Value | m3ua.Notification(half)<<shift)
	})
}

var m3uaSetters = map[string]setter{
	"network_appearance": setAppearance,
	"routing_context": func(d *draft, text string) error {
		if d.outer.Type == m3ua.REGRsp {
			return integer(func(d *draft) *m3ua.RoutingContext { return &only(&d.outer.Registrations).Context })(d, text)
		}
		return setContext(d, text)
	},
	"error_code":       optional(func(m *m3ua.Message) *m3ua.Optional[m3ua.ErrorCode] { return &m.Error }),
	"asp_id":           optional(func(m *m3ua.Message) *m3ua.Optional[m3ua.ASPID] { return &m.ASP }),
	"traffic_mode":     optional(func(m *m3ua.Message) *m3ua.Optional[m3ua.TrafficMode] { return &m.Mode }),
	"concerned_pc":     optional(func(m *m3ua.Message) *m3ua.Optional[mtp3.PointCode] { return &m.Concerned }),
	"congestion_level": optional(func(m *m3ua.Message) *m3ua.Optional[m3ua.CongestionLevel] { return &m.Congestion }),
	"status_type":      statusHalf(16),
	"status_info":      statusHalf(0),
	"affected_pc": each(parseNumber[mtp3.PointCode], func(d *draft, pc mtp3.PointCode) {
		d.outer.Affected = append(d.outer.Affected, m3ua.Destination{Code: pc})
	}),
	"user_part": each(parseNumber[mtp3.Service], func(d *draft, s mtp3.Service) {
		d.outer.User.Value.Service, d.outer.User.Present = s, true
	}),
	"unavailable_cause": integer(func(d *draft) *m3ua.UnavailableCause { return &d.outer.User.Value.Cause }),
	"key_id": integer(func(d *draft) *m3ua.KeyID {
		if d.outer.Type == m3ua.REGRsp {
			return &only(&d.outer.Registrations).ID
		}
		return &only(&d.outer.Keys).ID
	}),
	"key_dpc":             integer(func(d *draft) *mtp3.PointCode { return &only(&only(&d.outer.Keys).Routes).Destination.Code }),
	"registration_status": integer(func(d *draft) *m3ua.RegistrationStatus { return &only(&d.outer.Registrations).Status }),
	"diagnostic":          into(parseHex, func(d *draft) *[]byte { return &d.outer.Diagnostic }),
	"heartbeat":           into(parseHex, func(d *draft) *[]byte { return &d.outer.Heartbeat }),
	"info":                into(func(text string) ([]byte, error) { return []byte(text), nil }, func(d *draft) *[]byte { return &d.outer.Info }),
	"parameter": each(parseCoded(2), func(d *draft, p coded) {
		d.outer.Unknown = append(d.outer.Unknown, m3ua.Parameter{Tag: m3ua.Tag(p.code), Value: p.value})
	}),
}
