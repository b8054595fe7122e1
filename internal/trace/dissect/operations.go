package dissect

import (
	"fmt"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/ain"
	"github.com/portlab-ss7/portlab/tcap/gsmmap"
	"github.com/portlab-ss7/portlab/tcap/inap"
)

var (
	inArguments = map[tcap.Code]parameter{
		local(inap.OpInitialDP):   typed((*Message).initialDP),
		local(inap.OpConnect):     typed((*Message).connect),
		local(opEventReportBCSM):  (*Message).eventReport,
		local(inap.OpReleaseCall): typed(func(m *Message, a *inap.ReleaseCall) { m.cause(a.Cause) }),
	}
	inapApplication = newINApplication("inap")
	capApplication  = newINApplication("cap")

	mapApplication    = newMAPApplication(false)
	anyMAPApplication = newMAPApplication(true)

	ainApplication = &application{
		protocol: "ain", operationName: codeAs[ain.Operation], errorName: codeAs[ain.ErrorCode],
		arguments: map[tcap.Code]parameter{
			tcap.Private(uint16(ain.OpInfoAnalyzed)): typed((*Message).infoAnalyzed),
			tcap.Private(uint16(ain.OpAnalyzeRoute)): typed(func(m *Message, a *ain.AnalyzeRoute) { m.optionalNumber(isup.ParamCalledNumber, a.Called) }),
		},
		errors: map[tcap.Code]parameter{
			tcap.Private(uint16(ain.CodeApplicationError)): typed(func(m *Message, e *ain.ApplicationError) { m.put(ErrorDetail, num(e.Cause)) }),
			tcap.Private(uint16(ain.CodeFailureReport)):    typed(func(m *Message, e *ain.FailureReport) { m.put(ErrorDetail, num(e.Cause)) }),
		},
	}
	in1Application = &application{
		protocol: "in1", errorName: codeAs[ain.NationalError],
		operationName: func(c tcap.Code) fmt.Stringer { return ain.Operation(withoutReplyBit(c).Value) },
		arguments: map[tcap.Code]parameter{
			tcap.National(uint16(ain.OpProvideInstruction)): typed((*Message).provideInstruction),
			tcap.National(uint16(ain.OpConnect)):            typed((*Message).in1Connect),
		},
	}
)

func newINApplication(protocol string) *application {
	return &application{protocol: protocol, operationName: codeAs[inap.Operation], errorName: codeAs[inap.ErrorCode], arguments: inArguments}
}

func newMAPApplication(lenient bool) *application {
	sri := typed((*Message).sri)
	if lenient {
		sri = (*Message).sriOfAnyVersion
	}
	return &application{
		protocol: "map", operationName: codeAs[gsmmap.Operation], errorName: codeAs[gsmmap.ErrorCode], lenient: lenient,
		arguments: map[tcap.Code]parameter{
			local(gsmmap.OpSendRoutingInfo):      sri,
			local(gsmmap.OpSendRoutingInfoForSM): typed((*Message).sriSM),
			local(gsmmap.OpAnyTimeInterrogation): typed((*Message).ati),
		},
		results: map[tcap.Code]parameter{
			local(gsmmap.OpSendRoutingInfo):      typed((*Message).sriResult),
			local(gsmmap.OpSendRoutingInfoForSM): typed((*Message).sriSMResult),
			local(gsmmap.OpAnyTimeInterrogation): typed((*Message).atiResult),
		},
		errors: map[tcap.Code]parameter{local(gsmmap.UnknownSubscriber): typed((*Message).unknownSubscriber)},
	}
}

func (m *Message) optionalNumber(code isup.Code, n isup.Number) {
	if n != (isup.Number{}) {
		m.number(code, n)
	}
}

func (m *Message) initialDP(a *inap.InitialDP) {
	m.put(ServiceKey, num(a.ServiceKey))
	m.optionalNumber(isup.ParamCalledNumber, a.Called)
	m.address(CalledBCD, a.CalledBCD)
	m.optionalNumber(isup.ParamCallingNumber, a.Calling)
	m.put(Category, listed(a.Category, categories).when(a.Category != 0))
	m.put(Trigger, listed(a.Event, detectionPoints).when(a.Event != 0))
}

func (m *Message) connect(a *inap.Connect) {
	m.number(isup.ParamCalledNumber, a.Destination)
	m.put(CutAndPaste, num(a.CutAndPaste).when(a.HasCutAndPaste))
	m.optionalNumber(isup.ParamOriginalCalledNumber, a.OriginalCalled)
}

var mapNatures = names{0: "unknown nature", 1: "international", 2: "national", 3: "network-specific", 4: "subscriber"}

func (m *Message) address(name ID, a gsmmap.Address) {
	m.put(name, digits(a.Digits).means(mapNatures[int(a.Nature)]))
}

func (m *Message) sri(a *gsmmap.SRI) {
	m.address(MSISDN, a.MSISDN)
	m.put(InterrogationType, listed(a.Interrogation, names{0: "basic call", 1: "forwarding"}))
	m.address(Asker, a.GMSC)
}

func (m *Message) sriOfAnyVersion(b []byte) ([]byte, error) {
	if again, err := typed((*Message).sri)(m, b); err == nil {
		return again, nil
	}
	return typed(func(m *Message, a *gsmmap.SRIv2) { m.address(MSISDN, a.MSISDN) })(m, b)
}

func (m *Message) sriResult(r *gsmmap.SRIResult) {
	m.put(BeforeV3, bit(true).when(r.BeforeV3))
	m.put(IMSI, digits(r.IMSI))
	m.address(RoamingNumber, r.Roaming)
	m.address(MSISDN, r.MSISDN)
	m.put(PortabilityStatus, code(r.Status).when(r.HasStatus))
}

func (m *Message) sriSM(a *gsmmap.SRISM) {
	m.address(MSISDN, a.MSISDN)
	m.address(Asker, a.ServiceCentre)
}

func (m *Message) sriSMResult(r *gsmmap.SRISMResult) {
	m.put(IMSI, digits(r.IMSI))
	m.address(ServingNode, r.Node)
}

func (m *Message) ati(a *gsmmap.ATI) {
	m.put(IMSI, digits(a.IMSI))
	m.address(MSISDN, a.MSISDN)
	m.put(MNPRequested, bit(a.MNPRequested))
	m.address(Asker, a.SCF)
}

func (m *Message) atiResult(r *gsmmap.ATIResult) {
	m.put(RoutingNumber, digits(r.MNP.RouteingNumber))
	m.put(IMSI, digits(r.MNP.IMSI))
	m.address(MSISDN, r.MNP.MSISDN)
	m.put(PortabilityStatus, code(r.MNP.Status).when(r.MNP.HasStatus))
}

func (m *Message) unknownSubscriber(p *gsmmap.UnknownSubscriberParam) {
	m.put(ErrorDetail, listed(p.Diagnostic, names{0: "imsiUnknown", 1: "gprs-eps-SubscriptionUnknown", 2: "npdbMismatch"}).when(p.HasDiagnostic))
}

func (m *Message) infoAnalyzed(a *ain.InfoAnalyzed) {
	m.put(UserID, digits(a.User))
	m.put(Bearer, listed(a.Bearer, names{0: "speech"}))
	m.optionalNumber(isup.ParamCalledNumber, a.Called)
	m.optionalNumber(isup.ParamCallingNumber, a.Calling)
	m.put(Trigger, listed(a.Trigger, names{ain.TriggerPortability: "numberPortability"}).when(a.Trigger != 0))
}

func (m *Message) provideInstruction(a *ain.ProvideInstruction) {
	m.put(Called, digits(a.Called.Digits))
	m.in1Numbers(a.Numbers)
}

func (m *Message) in1Connect(a *ain.Connect) {
	m.in1Numbers(a.Numbers)
	m.put(Billing, octets(a.Billing))
}

// in1Fields has the routing digits as called: they are the dialled number if that has not ported.
var in1Fields = map[ain.NumberType]ID{
	ain.TypeDialled: Called, ain.TypeRouting: Called, ain.TypeCaller: Calling, ain.TypeLATA: LATA, ain.TypeCarrier: Carrier,
}

func (m *Message) in1Numbers(numbers ain.Numbers) {
	for _, n := range numbers {
		if name, ok := in1Fields[n.Type]; ok {
			m.put(name, digits(n.Digits))
		}
	}
}
