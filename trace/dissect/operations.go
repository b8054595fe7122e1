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
			tcap.Private(uint16(ain.CodeApplicationError)): typed(func(m *Message, e *ain.ApplicationError) { addNumber(m, fErrorDetail, e.Cause, "") }),
			tcap.Private(uint16(ain.CodeFailureReport)):    typed(func(m *Message, e *ain.FailureReport) { addNumber(m, fErrorDetail, e.Cause, "") }),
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
	return &application{
		protocol: "map", operationName: codeAs[gsmmap.Operation], errorName: codeAs[gsmmap.ErrorCode], lenient: lenient,
		arguments: map[tcap.Code]parameter{
			local(gsmmap.OpSendRoutingInfo):      typed((*Message).sri),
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
	addNumber(m, fServiceKey, a.ServiceKey, "")
	m.optionalNumber(isup.ParamCalledNumber, a.Called)
	m.address(fCalledBCD, a.CalledBCD)
	m.optionalNumber(isup.ParamCallingNumber, a.Calling)
	if a.Category != 0 {
		addListed(m, fCategory, a.Category, categories)
	}
	if a.Event != 0 {
		addListed(m, fTrigger, a.Event, detectionPoints)
	}
}

func (m *Message) connect(a *inap.Connect) {
	m.number(isup.ParamCalledNumber, a.Destination)
	if a.HasCutAndPaste {
		addNumber(m, fCutAndPaste, a.CutAndPaste, "")
	}
	m.optionalNumber(isup.ParamOriginalCalledNumber, a.OriginalCalled)
}

var mapNatures = names{0: "unknown nature", 1: "international", 2: "national", 3: "network-specific", 4: "subscriber"}

func (m *Message) address(name fieldName, a gsmmap.Address) {
	if !a.Digits.IsZero() {
		m.add(name, a.Digits.String(), mapNatures[int(a.Nature)])
	}
}

func (m *Message) sri(a *gsmmap.SRI) {
	m.address(fMSISDN, a.MSISDN)
	addListed(m, fInterrogation, a.Interrogation, names{0: "basic call", 1: "forwarding"})
	m.address(fAsker, a.GMSC)
}

func (m *Message) sriResult(r *gsmmap.SRIResult) {
	m.addDigits(fIMSI, r.IMSI)
	m.address(fRoaming, r.Roaming)
	m.address(fMSISDN, r.MSISDN)
	if r.HasStatus {
		addCode(m, fPortability, r.Status)
	}
}

func (m *Message) sriSM(a *gsmmap.SRISM) {
	m.address(fMSISDN, a.MSISDN)
	m.address(fAsker, a.ServiceCentre)
}

func (m *Message) sriSMResult(r *gsmmap.SRISMResult) {
	m.addDigits(fIMSI, r.IMSI)
	m.address(fServingNode, r.Node)
}

func (m *Message) ati(a *gsmmap.ATI) {
	m.addDigits(fIMSI, a.IMSI)
	m.address(fMSISDN, a.MSISDN)
	m.addFlag(fMNPRequested, a.MNPRequested)
	m.address(fAsker, a.SCF)
}

func (m *Message) atiResult(r *gsmmap.ATIResult) {
	m.addDigits(fRouting, r.MNP.RouteingNumber)
	m.addDigits(fIMSI, r.MNP.IMSI)
	m.address(fMSISDN, r.MNP.MSISDN)
	if r.MNP.HasStatus {
		addCode(m, fPortability, r.MNP.Status)
	}
}

func (m *Message) unknownSubscriber(p *gsmmap.UnknownSubscriberParam) {
	if p.HasDiagnostic {
		addListed(m, fErrorDetail, p.Diagnostic, names{0: "imsiUnknown", 1: "gprs-eps-SubscriptionUnknown", 2: "npdbMismatch"})
	}
}

func (m *Message) infoAnalyzed(a *ain.InfoAnalyzed) {
	m.addDigits(fUserID, a.User)
	addListed(m, fBearer, a.Bearer, names{0: "speech"})
	m.optionalNumber(isup.ParamCalledNumber, a.Called)
	m.optionalNumber(isup.ParamCallingNumber, a.Calling)
	if a.Trigger != 0 {
		addListed(m, fTrigger, a.Trigger, names{ain.TriggerPortability: "numberPortability"})
	}
}

func (m *Message) provideInstruction(a *ain.ProvideInstruction) {
	m.addDigits(fCalled, a.Called.Digits)
	m.in1Numbers(a.Numbers)
}

func (m *Message) in1Connect(a *ain.Connect) {
	m.in1Numbers(a.Numbers)
	m.addOctets(fBilling, a.Billing)
}

// in1Fields has the routing digits as called: they are the dialled number if that has not ported.
var in1Fields = map[ain.NumberType]fieldName{
	ain.TypeDialled: fCalled, ain.TypeRouting: fCalled, ain.TypeCaller: fCalling, ain.TypeLATA: fLATA, ain.TypeCarrier: fCarrier,
}

func (m *Message) in1Numbers(numbers ain.Numbers) {
	for _, n := range numbers {
		if name, ok := in1Fields[n.Type]; ok {
			m.addDigits(name, n.Digits)
		}
	}
}
