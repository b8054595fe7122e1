package scenario

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
	"github.com/portlab-ss7/portlab/trace/dissect"
)

const (
	enumQuery    = "ENUM query"
	enumResponse = "ENUM response"
)

// queryNames has each protocol's query.
var queryNames = [...]string{
	npdbsvc.INAP: "InitialDP", npdbsvc.CAP: "InitialDP", npdbsvc.ATI: "AnyTimeInterrogation", npdbsvc.SRI: "SendRoutingInfo",
	npdbsvc.SRISM: "SendRoutingInfoForSM", npdbsvc.AIN: "InfoAnalyzed", npdbsvc.IN1: "ProvideInstruction", npdbsvc.ENUM: enumQuery,
}

// protocolOf returns the protocol of a query, and false for any other message.
func protocolOf(m *dissect.Message) (npdbsvc.Protocol, bool) {
	i := slices.IndexFunc(queryNames[:], m.Is)
	if m.Protocol == "cap" && i >= 0 {
		return npdbsvc.CAP, true
	}
	return npdbsvc.Protocol(max(i, 0)), i >= 0
}

// inquiry turns meanings into the messages of one query protocol, as the lab file has an exchange and its NPDB speak it.
type inquiry struct {
	protocol npdbsvc.Protocol
	plan     number.Plan
	asker    labfile.Query
	database labfile.Database
}

func overSCCP(name string, fields ...term) pattern {
	return pattern{dissect.Kind{Name: name, Layer: dissect.SCCP}, fields}
}

func (q inquiry) isMAP() bool {
	return q.protocol == npdbsvc.ATI || q.protocol == npdbsvc.SRI || q.protocol == npdbsvc.SRISM
}

// forms returns the ways to write a DN. The first is the lab's.
func (q inquiry) forms(dn number.Digits) []string {
	all := []string{dn.String(), q.plan.Significant(dn).String(), q.plan.International(dn).String()}
	switch {
	case q.asker.Nature == isup.NatureInternational:
		all[0], all[2] = all[2], all[0]
	case q.asker.OmitTrunkPrefix || q.protocol == npdbsvc.IN1:
		all[0], all[1] = all[1], all[0]
	}
	return all
}

func (q inquiry) domain(dn number.Digits) string {
	labels := strings.Split(q.plan.International(dn).String(), "")
	slices.Reverse(labels)
	return strings.Join(append(labels, strings.Trim(cmp.Or(q.database.ENUM.Suffix, "e164.arpa"), ".")), ".")
}

func (q inquiry) serviceKey() *int32 { return cmp.Or(q.asker.ServiceKey, q.database.ServiceKey) }

// queries returns the queries that ask about dn. The first is the one to send.
func (q inquiry) queries(dn number.Digits) []pattern {
	name, forms := queryNames[q.protocol], q.forms(dn)
	var key terms
	if k := q.serviceKey(); k != nil && name == "InitialDP" {
		key = terms{is("service_key", fmt.Sprint(*k))}
	}
	switch {
	case q.protocol == npdbsvc.ENUM:
		return []pattern{overSCCP(name, is("qname", q.domain(dn)))}
	case q.protocol == npdbsvc.ATI:
		return []pattern{overSCCP(name, is("msisdn", forms...), is("mnp_requested", "1"))}
	case q.isMAP():
		return []pattern{overSCCP(name, is("msisdn", forms...))}
	case q.protocol == npdbsvc.CAP:
		return []pattern{overSCCP(name, key.with(is("called", forms...))...), overSCCP(name, key.with(is("called_bcd", forms...))...)}
	}
	return []pattern{overSCCP(name, key.with(is("called", forms...))...)}
}

// queryToSend returns the query about dn, with the fields that only a sender needs.
func (q inquiry) queryToSend(dn number.Digits) pattern {
	query := q.queries(dn)[0]
	if query.terms = query.terms.toSend(); q.protocol != npdbsvc.ENUM {
		query.terms = query.terms.with(isNumber("called_noa", cmp.Or(q.asker.Nature, isup.NatureNational)))
	}
	return query
}

// asked returns the DN that a query asks about.
func (q inquiry) asked(m *dissect.Message) number.Digits {
	text := cmp.Or(m.Field("msisdn"), m.Field("called"), m.Field("called_bcd"))
	international := m.Field("called_noa") == "4"
	if f, ok := m.Lookup("msisdn"); ok {
		international = f.Meaning == "international"
	}
	if name := m.Field("qname"); name != "" {
		labels := slices.DeleteFunc(strings.Split(name, "."), func(label string) bool { return len(label) != 1 })
		slices.Reverse(labels)
		text, international = strings.Join(labels, ""), true
	}
	dn, _ := number.Parse(strings.TrimSuffix(text, "F")) // what cannot be read has not ported
	if international {
		dn, _ = q.plan.FromInternational(dn)
		return dn
	}
	return q.plan.FromNational(dn)
}

// routes returns the ways to write an RN in an answer, and the nature of address
// of the first, which is the one to send. An NPDB with no format in the lab file may use any.
func (q inquiry) routes(m meaning) ([]string, isup.Nature) {
	rn, country, significant := m.rn.String(), q.plan.CountryCode.String(), q.plan.Significant(m.dn).String()
	joined := []string{rn + m.dn.String(), rn + significant}
	if q.database.OmitTrunkPrefix || q.forms(m.dn)[0] != m.dn.String() {
		slices.Reverse(joined)
	}
	format := q.database.Format
	if q.protocol == npdbsvc.ENUM {
		format = q.database.ENUM.Format
	}
	nature := func(inINAP isup.Nature) isup.Nature {
		if q.protocol != npdbsvc.INAP {
			inINAP = isup.NatureNational
		}
		return cmp.Or(q.database.Nature, inINAP)
	}
	switch {
	case q.protocol == npdbsvc.ATI || q.protocol == npdbsvc.IN1 || format == npdbsvc.FormatRN:
		return []string{rn}, nature(isup.NatureRNNational)
	case format == npdbsvc.FormatRNDN:
		return joined, nature(isup.NatureRNWithDN)
	case format == npdbsvc.FormatCCRN:
		return []string{country + rn}, cmp.Or(q.database.Nature, isup.NatureInternational)
	case format == npdbsvc.FormatCCRNDN:
		return []string{country + rn + significant}, cmp.Or(q.database.Nature, isup.NatureInternational)
	}
	international := []string{country + rn, country + rn + significant}
	if q.protocol == npdbsvc.AIN || q.protocol == npdbsvc.ENUM {
		return slices.Concat([]string{rn}, joined, international), nature(isup.NatureRNNational)
	}
	return slices.Concat(joined, []string{rn}, international), nature(isup.NatureRNWithDN)
}

// The portability statuses of MAP.
var (
	portedStatus    = is("portability_status", "2", "1", "5", absent)
	notPortedStatus = is("portability_status", "0", "4", absent)
)

// answers returns the answers that mean m. The first is the one to send.
func (q inquiry) answers(m meaning) []pattern {
	result := queryNames[q.protocol] + " result"
	numbers, status := q.forms(m.dn), notPortedStatus
	if m.ported() {
		numbers, _ = q.routes(m)
		status = portedStatus
	}
	switch q.protocol {
	case npdbsvc.ENUM:
		return q.enumAnswers(m, numbers)
	case npdbsvc.ATI:
		if m.ported() {
			return []pattern{overSCCP(result, is("routing_number", numbers...), status)}
		}
		return []pattern{overSCCP(result, is("portability_status", "0", "4")), overSCCP(result, status, is("routing_number", absent))}
	case npdbsvc.SRI:
		return []pattern{overSCCP(result, is("roaming_number", numbers...), status)}
	case npdbsvc.SRISM:
		return []pattern{overSCCP(result, is("serving_node", numbers...))}
	case npdbsvc.IN1:
		return []pattern{overSCCP("Connect", is("called", numbers...))}
	}
	route, proceed := overSCCP("Connect", is("called", numbers...)), overSCCP("Continue")
	switch {
	case q.protocol == npdbsvc.AIN && m.ported():
		return []pattern{overSCCP("AnalyzeRoute", route.terms...)}
	case q.protocol == npdbsvc.AIN:
		return []pattern{overSCCP("AnalyzeRoute", route.terms...), proceed}
	case m.ported():
		return []pattern{route}
	}
	return []pattern{proceed, route}
}

func (q inquiry) enumAnswers(m meaning, routes []string) []pattern {
	found := terms{is("rcode", "0"), is("npdi", "1")}
	if !m.ported() {
		answers := []pattern{overSCCP(enumResponse, found.with(is("routing_number", absent))...)}
		if q.database.ENUM.MissingIsNotPorted {
			answers = append(answers, overSCCP(enumResponse, is("rcode", "3")))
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
	return []pattern{overSCCP(enumResponse, found.with(is("routing_number", written...))...)}
}

// answerToSend returns the answer that means m, with the fields that only a sender needs.
func (q inquiry) answerToSend(m meaning) pattern {
	answer := q.answers(m)[0]
	answer.terms = slices.Clone(answer.terms).toSend()
	nature := cmp.Or(q.asker.Nature, isup.NatureNational)
	if m.ported() {
		_, nature = q.routes(m)
	}
	if q.protocol == npdbsvc.ENUM {
		answer.terms = answer.terms.with(is("directory_number", "+"+q.plan.International(m.dn).String()))
	} else {
		answer.terms = answer.terms.with(isNumber("called_noa", nature))
	}
	return answer
}

// serverFailure is what an Error is under ENUM.
var serverFailure = overSCCP(enumResponse, is("rcode", "2"))

// anyQuery and anyAnswer are what the names stand for without np.
func anyQuery() (all []pattern) {
	for _, name := range slices.Compact(slices.Clone(queryNames[:])) {
		all = append(all, overSCCP(name))
	}
	return all
}

func (q inquiry) anyAnswer() (all []pattern) {
	for _, p := range q.answers(meaning{}) {
		if !slices.ContainsFunc(all, func(o pattern) bool { return o.Name == p.Name }) {
			all = append(all, overSCCP(p.Name))
		}
	}
	return all
}
