package scenario

import (
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/ain"
	"github.com/portlab-ss7/portlab/tcap/gsmmap"
	"github.com/portlab-ss7/portlab/tcap/inap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// queryProtocol is what scenarios know of a way to ask an NPDB. It is stated
// apart from the clients and servers, so that the one can be held against the other.
type queryProtocol struct {
	id query.Protocol
	// query is the name of its query. Where two share one, dissected is the Protocol that tells this one's messages.
	query, dissected string
	// numberIn has the fields in which a query may have its DN, and further whatever else it must have.
	numberIn []dissect.ID
	further  terms
	// answers returns the answers that mean m, given the ways to write its number. The first is the one to send.
	answers func(q queryEncoder, m meaning, numbers []string) []pattern

	// bareNumbers says that a query has no trunk prefix, and an answer the RN alone.
	// rnAlone says only the latter, and rnFirst that the RN alone is the usual answer.
	bareNumbers, rnAlone, rnFirst bool
	// rnNatures says that answers use ISUP's natures of address for routing numbers.
	rnNatures bool

	ansi    bool
	context tcap.OID
	// versions has the context that each version proposes, from 1 up, as a field's value.
	versions []string
	// askerSSN is the subsystem that asks, if it is not the one that answers.
	askerSSN sccp.SSN
	event    inap.Event
	// failure is the error that says that the database has failed.
	failure tcap.Component
}

const (
	enumQuery    = "ENUM query"
	enumResponse = "ENUM response"
)

var (
	inCalled    = []dissect.ID{dissect.Called}
	inMSISDN    = []dissect.ID{dissect.MSISDN}
	inapFailure = tcap.Component{Code: local(inap.SystemFailure), Parameter: inap.SystemFailure.AppendParameter(nil)}
	mapFailure  = tcap.Component{Code: local(gsmmap.SystemFailure)}
)

// queryProtocols has a row for each protocol that scenarios play. The cases of a device that asks by any other are skipped.
var queryProtocols = []*queryProtocol{
	{id: query.INAP, query: "InitialDP", numberIn: inCalled, answers: inapAnswers, rnNatures: true, context: inap.ContextCS1, failure: inapFailure},
	{
		id: query.CAP, query: "InitialDP", dissected: "cap", numberIn: []dissect.ID{dissect.Called, dissect.CalledBCD}, answers: inapAnswers,
		context: inap.ContextCAP2, event: inap.CollectedInfo, failure: inapFailure,
		versions: []string{"0.4.0.0.1.0.50.0", "0.4.0.0.1.0.50.1", "0.4.0.0.1.21.3.4", "0.4.0.0.1.23.3.4"},
	},
	{
		id: query.ATI, query: "AnyTimeInterrogation", numberIn: inMSISDN, further: terms{is(dissect.MNPRequested, "1")}, answers: atiAnswers,
		rnAlone: true, context: gsmmap.ContextATI, askerSSN: sccp.SSNGSMSCF, failure: mapFailure,
	},
	{
		id: query.SRI, query: "SendRoutingInfo", numberIn: inMSISDN, answers: sriAnswers, context: gsmmap.ContextSRI, askerSSN: sccp.SSNMSC, failure: mapFailure,
		versions: []string{absent, "0.4.0.0.1.0.5.2", "0.4.0.0.1.0.5.3"},
	},
	{
		id: query.SRISM, query: "SendRoutingInfoForSM", numberIn: inMSISDN, answers: answerIn("SendRoutingInfoForSM result", dissect.ServingNode),
		context: gsmmap.ContextSRISM, askerSSN: sccp.SSNMSC, failure: mapFailure,
		versions: []string{absent, "0.4.0.0.1.0.20.2", "0.4.0.0.1.0.20.3"},
	},
	{
		id: query.AIN, query: "InfoAnalyzed", numberIn: inCalled, answers: ainAnswers, rnFirst: true, ansi: true,
		failure: tcap.Component{Code: tcap.Private(uint16(ain.CodeFailureReport)), Parameter: (&ain.FailureReport{Cause: ain.UnavailableResources}).Append(nil)},
	},
	{
		id: query.IN1, query: "ProvideInstruction", numberIn: inCalled, answers: answerIn("Connect", dissect.Called), bareNumbers: true, ansi: true,
		failure: tcap.Component{Code: tcap.National(uint16(ain.DataUnavailable)), Parameter: ain.AppendEmptySet(nil)},
	},
	{id: query.ENUM, query: enumQuery, answers: enumAnswers, rnFirst: true, failure: mapFailure},
}

func (p *queryProtocol) overDNS() bool { return p.id.Transport() == query.DNS }

// findProtocol returns the first row that fits, or else INAP's and false.
func findProtocol(fits func(*queryProtocol) bool) (*queryProtocol, bool) {
	i := slices.IndexFunc(queryProtocols, fits)
	return queryProtocols[max(i, 0)], i >= 0
}

func protocolFor(id query.Protocol) (*queryProtocol, bool) {
	return findProtocol(func(p *queryProtocol) bool { return p.id == id })
}

// protocolOf returns the protocol of a query, and false for any other message.
func protocolOf(m *dissect.Message) (*queryProtocol, bool) {
	if p, ok := findProtocol(func(p *queryProtocol) bool { return p.dissected == m.Protocol && m.Is(p.query) }); ok {
		return p, true
	}
	return findProtocol(func(p *queryProtocol) bool { return m.Is(p.query) })
}

func isQuery(m *dissect.Message) bool {
	return slices.ContainsFunc(queryProtocols, func(p *queryProtocol) bool { return m.Is(p.query) })
}

func namesQuery(name string) bool {
	return slices.ContainsFunc(queryProtocols, func(p *queryProtocol) bool { return p.query == name })
}

// checkProtocol skips a case whose queries could be neither recognised nor answered.
func (k *binding) checkProtocol() error {
	asker := k.asker()
	_, known := protocolFor(asker.Exchange.Query.Protocol)
	if known || k.mentions.sip && asker.Exchange.Query.Protocol.Transport() == query.Redirect || k.role.onLink() || len(asker.Exchange.NPDBs) == 0 {
		return nil
	}
	if asker.Exchange.Query.Protocol.Transport() == query.Redirect {
		return skipf("%s asks its database by the SIP dip, which the cases of \"portlab test sip\" are for", asker.Name)
	}
	return skipf("scenarios do not play %s, by which %s asks its database", asker.Exchange.Query.Protocol, asker.Name)
}

func answerIn(name string, id dissect.ID) func(queryEncoder, meaning, []string) []pattern {
	return func(_ queryEncoder, _ meaning, numbers []string) []pattern {
		return []pattern{overSCCP(name, is(id, numbers...))}
	}
}

func inapAnswers(_ queryEncoder, m meaning, numbers []string) []pattern {
	route := overSCCP("Connect", is(dissect.Called, numbers...))
	if m.ported() {
		return []pattern{route}
	}
	return []pattern{overSCCP("Continue"), route}
}

func ainAnswers(_ queryEncoder, m meaning, numbers []string) []pattern {
	route := overSCCP("AnalyzeRoute", is(dissect.Called, numbers...))
	if m.ported() {
		return []pattern{route}
	}
	return []pattern{route, overSCCP("Continue")}
}

// mapStatus returns the portability statuses of MAP that agree with m.
func mapStatus(m meaning) term {
	if m.ported() {
		return is(dissect.PortabilityStatus, "2", "1", "5", absent)
	}
	return is(dissect.PortabilityStatus, "0", "4", absent)
}

func atiAnswers(_ queryEncoder, m meaning, numbers []string) []pattern {
	const result = "AnyTimeInterrogation result"
	if m.ported() {
		return []pattern{overSCCP(result, is(dissect.RoutingNumber, numbers...), mapStatus(m))}
	}
	return []pattern{overSCCP(result, is(dissect.PortabilityStatus, "0", "4")), overSCCP(result, mapStatus(m), is(dissect.RoutingNumber, absent))}
}

func sriAnswers(_ queryEncoder, m meaning, numbers []string) []pattern {
	status := mapStatus(m)
	status.values = slices.DeleteFunc(status.values, func(v string) bool { return v == "4" || v == "5" }) // they are for AnyTimeInterrogation alone
	status.ground = ground{levelMust, "TS 29.002 17.7.1"}
	return []pattern{overSCCP("SendRoutingInfo result", is(dissect.RoamingNumber, numbers...), status)}
}

func enumAnswers(q queryEncoder, m meaning, routes []string) []pattern {
	found := terms{is(dissect.Rcode, "0"), is(dissect.NPDI, "1")}
	if !m.ported() {
		answers := []pattern{overSCCP(enumResponse, found.with(is(dissect.RoutingNumber, absent))...)}
		if q.database.ENUM.MissingIsNotPorted {
			answers = append(answers, overSCCP(enumResponse, is(dissect.Rcode, "3")))
		}
		return answers
	}
	var written []string
	for _, route := range routes {
		if rest, global := strings.CutPrefix(route, q.plan.CountryCode.String()+m.rn.String()); global {
			route = "+" + q.plan.CountryCode.String() + m.rn.String() + rest
		}
		written = append(written, route)
	}
	return []pattern{overSCCP(enumResponse, found.with(is(dissect.RoutingNumber, written...))...)}
}
