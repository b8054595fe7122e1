package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/miekg/dns"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/ain"
	"github.com/portlab-ss7/portlab/tcap/gsmmap"
	"github.com/portlab-ss7/portlab/tcap/inap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// tcapDraft is the part of a draft for a query or an answer.
type tcapDraft struct {
	protocol npdbsvc.Protocol
	unitdata sccp.Message
	message  tcap.Message
	// question is the ENUM query that is being answered.
	question *dns.Msg

	invokeID uint8
	// Each of these replaces the usual value, unless it is nil.
	opcode, errorCode *uint16
	parameter         []byte

	serviceKey       uint32
	number, calling  number.Digits
	nature           isup.Nature
	routing          string
	own              number.Digits
	status           *gsmmap.Status
	notMNP, notNPDI  bool
	cause            isup.Cause
	problem          tcap.Problem
	qname, directory string
	rcode            uint8
}

func pointerTo[T any](parse func(string) (T, error)) func(string) (*T, error) {
	return func(text string) (*T, error) {
		value, err := parse(text)
		return &value, err
	}
}

func inverse(text string) (bool, error) {
	on, err := parseBit(text)
	return !on, err
}

func asIs(text string) (string, error) { return text, nil }

func parseTransaction(text string) (tcap.TransactionID, error) {
	octets, err := parseHex(text)
	id, ok := tcap.TransactionIDFrom(octets)
	if err != nil || !ok {
		return id, fmt.Errorf("%q is not 1 to 4 octets in hex", text)
	}
	return id, nil
}

func parseProblem(text string) (tcap.Problem, error) {
	n, err := strconv.ParseUint(text, 16, 16)
	if err != nil {
		return 0, fmt.Errorf("%q is not a tag and a code in hex, such as 8101", text)
	}
	return tcap.Problem(n), nil
}

var sccpSetters = map[string]setter{
	"called_ssn":      integer(func(d *draft) *sccp.SSN { return &d.tcap.unitdata.Called.SSN }),
	"calling_ssn":     integer(func(d *draft) *sccp.SSN { return &d.tcap.unitdata.Calling.SSN }),
	"sccp_class":      into(parseBit, func(d *draft) *bool { return &d.tcap.unitdata.InSequence }),
	"return_on_error": into(parseBit, func(d *draft) *bool { return &d.tcap.unitdata.ReturnOnError }),
	"return_cause":    integer(func(d *draft) *sccp.ReturnCause { return &d.tcap.unitdata.Cause }),
}

var setNumber = into(number.Parse[string], func(d *draft) *number.Digits { return &d.tcap.number })

var tcapSetters = map[string]setter{
	"otid":    into(parseTransaction, func(d *draft) *tcap.TransactionID { return &d.tcap.message.OTID }),
	"dtid":    into(parseTransaction, func(d *draft) *tcap.TransactionID { return &d.tcap.message.DTID }),
	"context": into(tcap.ParseOID, func(d *draft) *tcap.OID { return &d.tcap.message.Dialogue.Context }),
	"abort_cause": each(parseNumber[tcap.AbortCause], func(d *draft, c tcap.AbortCause) {
		d.tcap.message.PAbort, d.tcap.message.Cause = true, c
	}),
	"invoke_id":  integer(func(d *draft) *uint8 { return &d.tcap.invokeID }),
	"opcode":     into(pointerTo(parseNumber[uint16]), func(d *draft) **uint16 { return &d.tcap.opcode }),
	"error_code": into(pointerTo(parseNumber[uint16]), func(d *draft) **uint16 { return &d.tcap.errorCode }),
	"problem":    into(parseProblem, func(d *draft) *tcap.Problem { return &d.tcap.problem }),
	"undecoded":  into(parseHex, func(d *draft) *[]byte { return &d.tcap.parameter }),

	"service_key":        integer(func(d *draft) *uint32 { return &d.tcap.serviceKey }),
	"called":             setNumber,
	"msisdn":             setNumber,
	"roaming_number":     setNumber,
	"serving_node":       setNumber,
	"called_noa":         integer(func(d *draft) *isup.Nature { return &d.tcap.nature }),
	"calling":            into(number.Parse[string], func(d *draft) *number.Digits { return &d.tcap.calling }),
	"routing_number":     into(asIs, func(d *draft) *string { return &d.tcap.routing }),
	"portability_status": into(pointerTo(parseNumber[gsmmap.Status]), func(d *draft) **gsmmap.Status { return &d.tcap.status }),
	"mnp_requested":      into(inverse, func(d *draft) *bool { return &d.tcap.notMNP }),
	"cause":              into(parseCause, func(d *draft) *isup.Cause { return &d.tcap.cause }),

	"qname":            into(asIs, func(d *draft) *string { return &d.tcap.qname }),
	"directory_number": into(asIs, func(d *draft) *string { return &d.tcap.directory }),
	"npdi":             into(inverse, func(d *draft) *bool { return &d.tcap.notNPDI }),
	"rcode":            integer(func(d *draft) *uint8 { return &d.tcap.rcode }),
}

var (
	contexts = map[npdbsvc.Protocol]tcap.OID{
		npdbsvc.INAP: inap.ContextCS1, npdbsvc.CAP: inap.ContextCAP2,
		npdbsvc.ATI: gsmmap.ContextATI, npdbsvc.SRI: gsmmap.ContextSRI, npdbsvc.SRISM: gsmmap.ContextSRISM,
	}
	// stubDigits fill the fields that a message must have, and portability does not use.
	stubDigits = number.MustParse("001010000000000")
)

func (t *tcapDraft) isANSI() bool { return t.protocol == npdbsvc.AIN || t.protocol == npdbsvc.IN1 }

func (t *tcapDraft) isupNumber(d number.Digits) isup.Number {
	if d.IsZero() {
		return isup.Number{}
	}
	return isup.Number{Digits: d, Nature: cmp.Or(t.nature, isup.NatureNational), Plan: isup.PlanE164}
}

func (t *tcapDraft) callingNumber() isup.Number {
	n := t.isupNumber(t.calling)
	if !t.calling.IsZero() {
		n.Nature, n.Screening = isup.NatureNational, isup.ScreeningNetwork
	}
	return n
}

func (t *tcapDraft) address() gsmmap.Address {
	a := gsmmap.Address{Digits: t.number, Nature: gsmmap.NatureNational, Plan: gsmmap.PlanE164}
	if t.nature == isup.NatureInternational {
		a.Nature = gsmmap.NatureInternational
	}
	return a
}

func (t *tcapDraft) ownAddress() gsmmap.Address {
	return gsmmap.Address{Digits: t.own, Nature: gsmmap.NatureInternational, Plan: gsmmap.PlanE164}
}

func in1Number(kind ain.NumberType, d number.Digits) ain.Number {
	return ain.Number{Type: kind, Plan: ain.PlanE164, Digits: d}
}

func (t *tcapDraft) mapStatus() (gsmmap.Status, bool) {
	if t.status == nil {
		return 0, false
	}
	return *t.status, true
}

func invoke(code tcap.Code, parameter []byte) tcap.Component {
	return tcap.Component{Type: tcap.Invoke, Code: code, Parameter: parameter}
}

func result(operation gsmmap.Operation, parameter []byte) tcap.Component {
	return tcap.Component{Type: tcap.Result, Code: local(operation), Parameter: parameter}
}

func local[T ~int32](code T) tcap.Code { return tcap.Local(int32(code)) }

// components builds the component of each message that has one.
var components = map[string]func(*tcapDraft) tcap.Component{
	"InitialDP": func(t *tcapDraft) tcap.Component {
		arg := inap.InitialDP{
			ServiceKey: int32(t.serviceKey), Called: t.isupNumber(t.number), Calling: t.callingNumber(),
			Category: uint8(isup.CategoryOrdinary), Event: inap.AnalysedInformation,
		}
		if t.protocol == npdbsvc.CAP {
			arg.Event = inap.CollectedInfo
		}
		return invoke(local(inap.OpInitialDP), arg.Append(nil))
	},
	"Connect": func(t *tcapDraft) tcap.Component {
		if t.isANSI() {
			numbers := ain.Numbers{in1Number(ain.TypeCarrier, stubDigits.Head(3)), in1Number(ain.TypeRouting, t.number)}
			return invoke(tcap.National(uint16(ain.OpConnect)), (&ain.Connect{Numbers: numbers, Billing: make([]byte, 4)}).Append(nil))
		}
		return invoke(local(inap.OpConnect), (&inap.Connect{Destination: t.isupNumber(t.number)}).Append(nil))
	},
	"Continue": func(t *tcapDraft) tcap.Component {
		if t.isANSI() {
			return invoke(tcap.Private(uint16(ain.OpContinue)), ain.AppendEmpty(nil))
		}
		return invoke(local(inap.OpContinue), nil)
	},
	"ReleaseCall": func(t *tcapDraft) tcap.Component {
		return invoke(local(inap.OpReleaseCall), (&inap.ReleaseCall{Cause: t.cause}).Append(nil))
	},
	"AnyTimeInterrogation": func(t *tcapDraft) tcap.Component {
		arg := gsmmap.ATI{MSISDN: t.address(), MNPRequested: !t.notMNP, SCF: t.ownAddress()}
		return invoke(local(gsmmap.OpAnyTimeInterrogation), arg.Append(nil))
	},
	"AnyTimeInterrogation result": func(t *tcapDraft) tcap.Component {
		var info gsmmap.MNPInfo
		info.RouteingNumber, _ = parseDigits(t.routing) // what is not digits is left out
		info.Status, info.HasStatus = t.mapStatus()
		return result(gsmmap.OpAnyTimeInterrogation, (&gsmmap.ATIResult{MNP: info}).Append(nil))
	},
	"SendRoutingInfo": func(t *tcapDraft) tcap.Component {
		return invoke(local(gsmmap.OpSendRoutingInfo), (&gsmmap.SRI{MSISDN: t.address(), GMSC: t.ownAddress()}).Append(nil))
	},
	"SendRoutingInfo result": func(t *tcapDraft) tcap.Component {
		r := gsmmap.SRIResult{IMSI: stubDigits, Roaming: t.address()}
		r.Status, r.HasStatus = t.mapStatus()
		return result(gsmmap.OpSendRoutingInfo, r.Append(nil))
	},
	"SendRoutingInfoForSM": func(t *tcapDraft) tcap.Component {
		arg := gsmmap.SRISM{MSISDN: t.address(), Priority: 0xff, ServiceCentre: t.ownAddress()}
		return invoke(local(gsmmap.OpSendRoutingInfoForSM), arg.Append(nil))
	},
	"SendRoutingInfoForSM result": func(t *tcapDraft) tcap.Component {
		return result(gsmmap.OpSendRoutingInfoForSM, (&gsmmap.SRISMResult{IMSI: stubDigits, Node: t.address()}).Append(nil))
	},
	"InfoAnalyzed": func(t *tcapDraft) tcap.Component {
		arg := ain.InfoAnalyzed{User: stubDigits.Head(ain.UserDigits), Called: t.isupNumber(t.number), Trigger: ain.TriggerPortability}
		return invoke(tcap.Private(uint16(ain.OpInfoAnalyzed)), arg.Append(nil))
	},
	"AnalyzeRoute": func(t *tcapDraft) tcap.Component {
		return invoke(tcap.Private(uint16(ain.OpAnalyzeRoute)), (&ain.AnalyzeRoute{Called: t.isupNumber(t.number)}).Append(nil))
	},
	"Disconnect": func(*tcapDraft) tcap.Component {
		return invoke(tcap.Private(uint16(ain.OpDisconnect)), ain.AppendEmpty(nil))
	},
	"ProvideInstruction": func(t *tcapDraft) tcap.Component {
		arg := ain.ProvideInstruction{
			Called: in1Number(ain.TypeDialled, t.number), HasStation: true,
			Numbers: ain.Numbers{in1Number(ain.TypeCaller, stubDigits.Head(ain.MaxNumber)), in1Number(ain.TypeLATA, stubDigits.Head(3))},
		}
		return invoke(tcap.National(uint16(ain.OpProvideInstruction|ain.ReplyRequired)), arg.Append(nil))
	},
	"Error": (*tcapDraft).systemFailure,
	"Reject": func(t *tcapDraft) tcap.Component {
		return tcap.Component{Type: tcap.Reject, Problem: cmp.Or(t.problem, tcap.UnrecognizedOperation)}
	},
}

// systemFailure returns the error with which the protocol says that the database has failed.
func (t *tcapDraft) systemFailure() tcap.Component {
	c := tcap.Component{Type: tcap.Error, Code: local(gsmmap.SystemFailure)}
	switch t.protocol {
	case npdbsvc.INAP, npdbsvc.CAP:
		c.Code, c.Parameter = local(inap.SystemFailure), inap.SystemFailure.AppendParameter(nil)
	case npdbsvc.AIN:
		c.Code, c.Parameter = tcap.Private(uint16(ain.CodeFailureReport)), (&ain.FailureReport{Cause: ain.UnavailableResources}).Append(nil)
	case npdbsvc.IN1:
		c.Code, c.Parameter = tcap.National(uint16(ain.DataUnavailable)), ain.AppendEmptySet(nil)
	}
	if t.errorCode != nil {
		if c.Code.Value = int32(*t.errorCode); !t.isANSI() {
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
	u := &d.tcap.unitdata
	switch u.Type = sccp.UDT; d.name {
	case "UDTS": // its data is that of the message which it returns
		u.Type = sccp.UDTS
	case rawTCAP:
		u.Data = d.raw
	default:
		if u.Data, err = d.tcap.encode(d.name); err != nil {
			return nil, err
		}
	}
	return u.Append(nil, d.variant)
}

// encode completes the TCAP message, whose type, IDs and context are set.
func (t *tcapDraft) encode(name string) ([]byte, error) {
	m := t.message
	if m.Variant = mtp3.ITU; t.isANSI() {
		m.Variant = mtp3.ANSI
	}
	switch m.Type = cmp.Or(bare[name], m.Type); {
	case m.Dialogue.Context.IsZero() || m.PAbort:
		m.Dialogue = tcap.DialoguePortion{}
	case m.Type == tcap.Begin:
		m.Dialogue.Type = tcap.AARQ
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
	if build := components[name]; build != nil {
		c := build(t)
		if c.ID = tcap.InvokeID(t.invokeID); c.Type == tcap.Invoke && m.Type != tcap.Begin && t.isANSI() {
			c.Linked, c.LinkedID, c.ID = true, c.ID, c.ID+1
		}
		if t.opcode != nil {
			c.Code.Value = int32(*t.opcode)
		}
		if t.parameter != nil {
			c.Parameter = t.parameter
		}
		m.Components = []tcap.Component{c}
	}
	return m.Append(nil)
}

// encodeENUM returns a DNS query or response. country is the context of a local RN.
func (t *tcapDraft) encodeENUM(name string, country number.Digits) ([]byte, error) {
	m := new(dns.Msg)
	switch {
	case name == enumQuery:
		m.SetQuestion(dns.Fqdn(t.qname), dns.TypeNAPTR)
		m.Id = uint16(t.message.OTID.Uint32())
		return m.Pack()
	case name != enumResponse:
		return nil, fmt.Errorf("%s is not a message of ENUM, by which the device asks", name)
	case t.question == nil || len(t.question.Question) == 0:
		return nil, errors.New("there is no query to answer: expect one first")
	}
	m.SetRcode(t.question, int(t.rcode))
	if m.Authoritative = true; t.rcode != dns.RcodeSuccess {
		return m.Pack()
	}
	uri := "tel:" + t.directory
	if !t.notNPDI {
		uri += ";npdi"
	}
	if t.routing != "" {
		if uri += ";rn=" + t.routing; !strings.HasPrefix(t.routing, "+") {
			uri += ";rn-context=+" + country.String()
		}
	}
	m.Answer = []dns.RR{&dns.NAPTR{
		Hdr:   dns.RR_Header{Name: m.Question[0].Name, Rrtype: dns.TypeNAPTR, Class: dns.ClassINET},
		Order: 10, Preference: 100, Flags: "u", Service: "E2U+pstn:tel", Regexp: "!^.*$!" + uri + "!", Replacement: ".",
	}}
	return m.Pack()
}
