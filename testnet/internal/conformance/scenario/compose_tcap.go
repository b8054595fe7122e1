package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/miekg/dns"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/ain"
	"github.com/portlab-ss7/portlab/tcap/gsmmap"
	"github.com/portlab-ss7/portlab/tcap/inap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// stubDigits fill the fields that a message must have, and portability does not use.
var stubDigits = number.MustParse("001010000000000")

func (d *draft) isupNumber(digits number.Digits) isup.Number {
	if digits.IsZero() {
		return isup.Number{}
	}
	return isup.Number{Digits: digits, Nature: cmp.Or(d.Nature, isup.NatureNational), Plan: isup.PlanE164}
}

func (d *draft) callingNumber() isup.Number {
	n := d.isupNumber(d.Calling)
	if !d.Calling.IsZero() {
		n.Nature, n.Screening = isup.NatureNational, isup.ScreeningNetwork
	}
	return n
}

func (d *draft) address() gsmmap.Address {
	a := gsmmap.Address{Digits: d.Number, Nature: gsmmap.NatureNational, Plan: gsmmap.PlanE164}
	if d.Nature == isup.NatureInternational {
		a.Nature = gsmmap.NatureInternational
	}
	return a
}

func (d *draft) ownAddress() gsmmap.Address {
	return gsmmap.Address{Digits: d.own, Nature: gsmmap.NatureInternational, Plan: gsmmap.PlanE164}
}

func in1Number(kind ain.NumberType, d number.Digits) ain.Number {
	return ain.Number{Type: kind, Plan: ain.PlanE164, Digits: d}
}

func (d *draft) mapStatus() (gsmmap.Status, bool) {
	if d.Status == nil {
		return 0, false
	}
	return *d.Status, true
}

func invoke(code tcap.Code, parameter []byte) tcap.Component {
	return tcap.Component{Type: tcap.Invoke, Code: code, Parameter: parameter}
}

func result(operation gsmmap.Operation, parameter []byte) tcap.Component {
	return tcap.Component{Type: tcap.Result, Code: local(operation), Parameter: parameter}
}

func local[T ~int32](code T) tcap.Code { return tcap.Local(int32(code)) }

// components builds the component of each message that has one.
var components = map[string]func(*draft) tcap.Component{
	"InitialDP": func(d *draft) tcap.Component {
		arg := inap.InitialDP{
			ServiceKey: int32(d.ServiceKey), Called: d.isupNumber(d.Number), Calling: d.callingNumber(),
			Category: uint8(isup.CategoryOrdinary), Event: cmp.Or(d.protocol.event, inap.AnalysedInformation),
		}
		return invoke(local(inap.OpInitialDP), arg.Append(nil))
	},
	"Connect": func(d *draft) tcap.Component {
		if d.protocol.ansi {
			numbers := ain.Numbers{in1Number(ain.TypeCarrier, stubDigits.Head(3)), in1Number(ain.TypeRouting, d.Number)}
			return invoke(tcap.National(uint16(ain.OpConnect)), (&ain.Connect{Numbers: numbers, Billing: make([]byte, 4)}).Append(nil))
		}
		return invoke(local(inap.OpConnect), (&inap.Connect{Destination: d.isupNumber(d.Number)}).Append(nil))
	},
	"Continue": func(d *draft) tcap.Component {
		if d.protocol.ansi {
			return invoke(tcap.Private(uint16(ain.OpContinue)), ain.AppendEmpty(nil))
		}
		return invoke(local(inap.OpContinue), nil)
	},
	"ReleaseCall": func(d *draft) tcap.Component {
		return invoke(local(inap.OpReleaseCall), (&inap.ReleaseCall{Cause: d.Cause}).Append(nil))
	},
	"AnyTimeInterrogation": func(d *draft) tcap.Component {
		arg := gsmmap.ATI{MSISDN: d.address(), MNPRequested: !d.NotMNP, SCF: d.ownAddress()}
		return invoke(local(gsmmap.OpAnyTimeInterrogation), arg.Append(nil))
	},
	"AnyTimeInterrogation result": func(d *draft) tcap.Component {
		var info gsmmap.MNPInfo
		info.RouteingNumber, _ = parseDigits(d.Routing) // what is not digits is left out
		info.Status, info.HasStatus = d.mapStatus()
		return result(gsmmap.OpAnyTimeInterrogation, (&gsmmap.ATIResult{MNP: info}).Append(nil))
	},
	"SendRoutingInfo": func(d *draft) tcap.Component {
		if d.asksBeforeV3() {
			return invoke(local(gsmmap.OpSendRoutingInfo), (&gsmmap.SRIv2{MSISDN: d.address()}).Append(nil))
		}
		return invoke(local(gsmmap.OpSendRoutingInfo), (&gsmmap.SRI{MSISDN: d.address(), GMSC: d.ownAddress()}).Append(nil))
	},
	"SendRoutingInfo result": func(d *draft) tcap.Component {
		r := gsmmap.SRIResult{BeforeV3: d.answersBeforeV3(), IMSI: stubDigits, Roaming: d.address()}
		r.Status, r.HasStatus = d.mapStatus()
		return result(gsmmap.OpSendRoutingInfo, r.Append(nil))
	},
	"SendRoutingInfoForSM": func(d *draft) tcap.Component {
		arg := gsmmap.SRISM{MSISDN: d.address(), Priority: 0xff, ServiceCentre: d.ownAddress()}
		return invoke(local(gsmmap.OpSendRoutingInfoForSM), arg.Append(nil))
	},
	"SendRoutingInfoForSM result": func(d *draft) tcap.Component {
		return result(gsmmap.OpSendRoutingInfoForSM, (&gsmmap.SRISMResult{IMSI: stubDigits, Node: d.address()}).Append(nil))
	},
	"InfoAnalyzed": func(d *draft) tcap.Component {
		arg := ain.InfoAnalyzed{User: stubDigits.Head(ain.UserDigits), Called: d.isupNumber(d.Number), Trigger: ain.TriggerPortability}
		return invoke(tcap.Private(uint16(ain.OpInfoAnalyzed)), arg.Append(nil))
	},
	"AnalyzeRoute": func(d *draft) tcap.Component {
		return invoke(tcap.Private(uint16(ain.OpAnalyzeRoute)), (&ain.AnalyzeRoute{Called: d.isupNumber(d.Number)}).Append(nil))
	},
	"Disconnect": func(*draft) tcap.Component {
		return invoke(tcap.Private(uint16(ain.OpDisconnect)), ain.AppendEmpty(nil))
	},
	"ProvideInstruction": func(d *draft) tcap.Component {
		arg := ain.ProvideInstruction{
			Called: in1Number(ain.TypeDialled, d.Number), HasStation: true,
			Numbers: ain.Numbers{in1Number(ain.TypeCaller, stubDigits.Head(ain.MaxNumber)), in1Number(ain.TypeLATA, stubDigits.Head(3))},
		}
		return invoke(tcap.National(uint16(ain.OpProvideInstruction|ain.ReplyRequired)), arg.Append(nil))
	},
	"Error": (*draft).systemFailure,
	"Reject": func(d *draft) tcap.Component {
		return tcap.Component{Type: tcap.Reject, Problem: cmp.Or(d.Problem, tcap.UnrecognizedOperation)}
	},
}

// asksBeforeV3 reports whether a SendRoutingInfo opens a dialogue of version 1 or 2.
func (d *draft) asksBeforeV3() bool {
	context := d.TCAP.Dialogue.Context
	return context == gsmmap.ContextSRIv2 || context.IsZero() && d.TCAP.DTID.IsZero()
}

// answersBeforeV3 reports whether the query that is being answered lacks what version 3 of SendRoutingInfo must have.
func (d *draft) answersBeforeV3() bool {
	var query tcap.Message
	if query.Decode(d.SCCP.Data) != nil || len(query.Components) == 0 {
		return false
	}
	return errors.Is(new(gsmmap.SRI).Decode(query.Components[0].Parameter), gsmmap.ErrMissing)
}

// systemFailure returns the error with which the protocol says that the database has failed.
func (d *draft) systemFailure() tcap.Component {
	c := d.protocol.failure
	c.Type = tcap.Error
	if d.ErrorCode != nil {
		c.Code.Value = int32(*d.ErrorCode)
		if !d.protocol.ansi {
			c.Parameter = nil
		}
	}
	return c
}

// bare are the TCAP messages without a component.
var bare = map[string]tcap.MessageType{"Begin": tcap.Begin, "End": tcap.End, "Abort": tcap.Abort, "TCAP Continue": tcap.Continue}

func canSendOverSCCP(name string) bool {
	return components[name] != nil || bare[name] != 0 || name == "UDTS" || name == nameQuery || name == nameAnswer
}

func (d *draft) encodeSCCP() (b []byte, err error) {
	u := &d.SCCP
	if u.Hops != 0 {
		u.Type = cmp.Or(u.Type, sccp.XUDT)
	}
	u.Type, u.Hops = cmp.Or(u.Type, sccp.UDT), cmp.Or(u.Hops, sccp.MaxHops)
	switch d.kind.Name {
	case "UDTS": // its data is that of the message which it returns
		u.Type = sccp.UDTS
	case rawTCAP:
		u.Data = d.raw
	default:
		u.Data, err = d.encodeTCAP()
		if err != nil {
			return nil, err
		}
	}
	if u.Segmented {
		cutInTwo(u)
	}
	return u.Append(nil, d.Variant)
}

// cutInTwo leaves a segment its half of the data.
func cutInTwo(u *sccp.Message) {
	if u.Type == sccp.UDT {
		u.Type = sccp.XUDT
	}
	u.InSequence = true
	half := (len(u.Data) + 1) / 2
	if u.Segment.First {
		u.Data = u.Data[:half]
	} else {
		u.Data = u.Data[half:]
	}
}

// encodeTCAP completes the TCAP message, whose type, IDs and context are set.
func (d *draft) encodeTCAP() ([]byte, error) {
	m := d.TCAP
	m.Variant = mtp3.ITU
	if d.protocol.ansi {
		m.Variant = mtp3.ANSI
	}
	m.Type = cmp.Or(bare[d.kind.Name], m.Type)
	asksLater := namesQuery(d.kind.Name) && !m.DTID.IsZero()
	if asksLater || d.ComponentType == tcap.ResultNotLast && m.Type == tcap.End {
		m.Type = tcap.Continue
	}
	switch {
	case m.Dialogue.Context.IsZero() || m.PAbort:
		m.Dialogue = tcap.DialoguePortion{}
	case m.Type == tcap.Begin:
		m.Dialogue.Type = tcap.AARQ
	case m.Dialogue.Rejected:
		m.Dialogue.Type, m.Dialogue.Diagnostic = tcap.AARE, tcap.ContextNotSupported
	case m.Type == tcap.Abort:
		m.Dialogue = tcap.DialoguePortion{Type: tcap.ABRT}
	default:
		m.Dialogue.Type = tcap.AARE
	}
	if m.Type == tcap.End || m.Type == tcap.Abort {
		m.OTID = tcap.TransactionID{}
	}
	if m.Type != tcap.Begin && m.DTID.IsZero() {
		return nil, errors.New("there is no query to answer: expect one first, or give a dtid")
	}
	build := components[d.kind.Name]
	if build == nil && d.Opcode != nil && !d.protocol.ansi {
		build = func(*draft) tcap.Component { return invoke(tcap.Local(0), nil) }
	}
	if build != nil {
		c := build(d)
		c.Type, c.ID = cmp.Or(d.ComponentType, c.Type), tcap.InvokeID(d.InvokeID)
		if c.Type == tcap.Invoke && m.Type != tcap.Begin && !asksLater && d.protocol.ansi {
			c.Linked, c.LinkedID, c.ID = true, c.ID, c.ID+1
		}
		if d.Opcode != nil {
			c.Code.Value = int32(*d.Opcode)
		}
		if d.Parameter != nil {
			c.Parameter = d.Parameter
		}
		m.Components = []tcap.Component{c}
		for _, code := range d.FurtherOpcodes {
			c.Type, c.Code.Value, c.Parameter = tcap.Invoke, int32(code), nil
			c.ID++
			m.Components = append(m.Components, c)
		}
	}
	return m.Append(nil)
}

// encodeENUM returns a DNS query or response. country is the context of a local RN.
func (d *draft) enumMessage(country number.Digits) (*dns.Msg, error) {
	m := new(dns.Msg)
	switch {
	case d.kind.Name == enumQuery:
		m.SetQuestion(dns.Fqdn(d.QName), dns.TypeNAPTR)
		m.Id = uint16(d.TCAP.OTID.Uint32())
		return m, nil
	case d.kind.Name != enumResponse:
		return nil, fmt.Errorf("%s is not a message of ENUM, by which the device asks", d.kind.Name)
	case d.question == nil || len(d.question.Question) == 0:
		return nil, errors.New("there is no query to answer: expect one first")
	}
	m.SetRcode(d.question, int(d.Rcode))
	m.Authoritative = true
	if d.Rcode != dns.RcodeSuccess {
		return m, nil
	}
	uri := "tel:" + d.Directory
	if !d.NotNPDI {
		uri += ";npdi"
	}
	if d.Routing != "" {
		uri += ";rn=" + d.Routing
		if !strings.HasPrefix(d.Routing, "+") {
			uri += ";rn-context=+" + country.String()
		}
	}
	m.Answer = []dns.RR{&dns.NAPTR{
		Hdr:   dns.RR_Header{Name: m.Question[0].Name, Rrtype: dns.TypeNAPTR, Class: dns.ClassINET},
		Order: 10, Preference: 100, Flags: "u", Service: "E2U+pstn:tel", Regexp: "!^.*$!" + uri + "!", Replacement: ".",
	}}
	return m, nil
}
