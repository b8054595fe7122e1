package scenario

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// queryEncoder turns meanings into the messages of one query protocol, as the lab file has an exchange and its NPDB speak it.
type queryEncoder struct {
	protocol *queryProtocol
	plan     number.Plan
	asker    labfile.Query
	database labfile.Database
}

func overSCCP(name string, fields ...term) pattern {
	return pattern{dissect.Kind{Name: name, Layer: dissect.SCCP}, fields}
}

// forms returns the ways to write a DN. The first is the lab's.
func (q queryEncoder) forms(dn number.Digits) []string {
	all := []string{dn.String(), q.plan.Significant(dn).String(), q.plan.International(dn).String()}
	switch {
	case q.asker.Nature == isup.NatureInternational:
		all[0], all[2] = all[2], all[0]
	case q.asker.OmitTrunkPrefix || q.protocol.bareNumbers:
		all[0], all[1] = all[1], all[0]
	}
	return all
}

func (q queryEncoder) domain(dn number.Digits) string {
	labels := strings.Split(q.plan.International(dn).String(), "")
	slices.Reverse(labels)
	return strings.Join(append(labels, strings.Trim(cmp.Or(q.database.ENUM.Suffix, "e164.arpa"), ".")), ".")
}

// queries returns the queries that ask about dn. The first is the one to send.
func (q queryEncoder) queries(dn number.Digits) (all []pattern) {
	name := q.protocol.query
	if q.protocol.overDNS() {
		return []pattern{overSCCP(name, is(dissect.QName, q.domain(dn)))}
	}
	var fields terms
	key := cmp.Or(q.asker.ServiceKey, q.database.ServiceKey)
	if key != nil && name == "InitialDP" {
		fields = terms{is(dissect.ServiceKey, fmt.Sprint(*key))}
	}
	for _, id := range q.protocol.numberIn {
		all = append(all, overSCCP(name, fields.with(is(id, q.forms(dn)...)).with(q.protocol.further...)...))
	}
	return all
}

// queryToSend returns the query about dn, with the fields that only a sender needs.
func (q queryEncoder) queryToSend(dn number.Digits) pattern {
	query := q.queries(dn)[0]
	query.terms = query.terms.toSend()
	if !q.protocol.overDNS() {
		query.terms = query.terms.with(isNumber(dissect.CalledNoA, cmp.Or(q.asker.Nature, isup.NatureNational)))
	}
	if v := q.version(); v != 0 {
		query.terms = query.terms.with(is(dissect.Context, q.protocol.versions[v-1]))
	}
	if q.asker.LUDT && !q.protocol.overDNS() {
		query.terms = query.terms.with(is(dissect.SCCPType, "LUDT"))
	}
	return query
}

// version returns the highest that the lab file gives both ends, or 0 if it limits neither.
func (q queryEncoder) version() query.Version {
	asked, served := q.asker.Versions.Highest, q.database.Versions[q.protocol.id].Highest
	if asked == 0 || served == 0 {
		return max(asked, served)
	}
	return min(asked, served)
}

// asked returns the DN that a query asks about.
func (q queryEncoder) asked(m *dissect.Message) number.Digits {
	text := cmp.Or(m.Text(dissect.MSISDN), m.Text(dissect.Called), m.Text(dissect.CalledBCD))
	international := m.Text(dissect.CalledNoA) == "4"
	if f, ok := m.Get(dissect.MSISDN); ok {
		international = f.Meaning == "international"
	}
	if name := m.Text(dissect.QName); name != "" {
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
func (q queryEncoder) routes(m meaning) ([]string, isup.Nature) {
	rn, country, significant := m.rn.String(), q.plan.CountryCode.String(), q.plan.Significant(m.dn).String()
	joined := []string{rn + m.dn.String(), rn + significant}
	if q.database.OmitTrunkPrefix || q.forms(m.dn)[0] != m.dn.String() {
		slices.Reverse(joined)
	}
	format := q.database.Format
	if q.protocol.overDNS() {
		format = q.database.ENUM.Format
	}
	nature := func(ofRN isup.Nature) isup.Nature {
		if !q.protocol.rnNatures {
			ofRN = isup.NatureNational
		}
		return cmp.Or(q.database.Nature, ofRN)
	}
	switch {
	case q.protocol.rnAlone || q.protocol.bareNumbers || format == query.FormatRN:
		return []string{rn}, nature(isup.NatureRNNational)
	case format == query.FormatRNDN:
		return joined, nature(isup.NatureRNWithDN)
	case format == query.FormatCCRN:
		return []string{country + rn}, cmp.Or(q.database.Nature, isup.NatureInternational)
	case format == query.FormatCCRNDN:
		return []string{country + rn + significant}, cmp.Or(q.database.Nature, isup.NatureInternational)
	}
	international := []string{country + rn, country + rn + significant}
	if q.protocol.rnFirst {
		return slices.Concat([]string{rn}, joined, international), nature(isup.NatureRNNational)
	}
	return slices.Concat(joined, []string{rn}, international), nature(isup.NatureRNWithDN)
}

// answers returns the answers that mean m. The first is the one to send.
func (q queryEncoder) answers(m meaning) []pattern {
	numbers := q.forms(m.dn)
	if m.ported() {
		numbers, _ = q.routes(m)
	}
	return q.protocol.answers(q, m, numbers)
}

// answerToSend returns the answer that means m, with the fields that only a sender needs.
func (q queryEncoder) answerToSend(m meaning) pattern {
	answer := q.answers(m)[0]
	answer.terms = slices.Clone(answer.terms).toSend()
	nature := cmp.Or(q.asker.Nature, isup.NatureNational)
	if m.ported() {
		_, nature = q.routes(m)
	}
	if q.protocol.overDNS() {
		answer.terms = answer.terms.with(is(dissect.DirectoryNumber, "+"+q.plan.International(m.dn).String()))
	} else {
		answer.terms = answer.terms.with(isNumber(dissect.CalledNoA, nature))
	}
	return answer
}

// serverFailure is what an Error is under ENUM.
var serverFailure = overSCCP(enumResponse, is(dissect.Rcode, "2"))

// anyQuery and anyAnswer are what the names stand for without np.
func anyQuery() (all []pattern) {
	for _, p := range queryProtocols {
		all = append(all, overSCCP(p.query))
	}
	return slices.CompactFunc(all, func(a, b pattern) bool { return a.Name == b.Name })
}

func (q queryEncoder) anyAnswer() (all []pattern) {
	for _, p := range q.answers(meaning{}) {
		if !slices.ContainsFunc(all, func(o pattern) bool { return o.Name == p.Name }) {
			all = append(all, overSCCP(p.Name))
		}
	}
	return all
}
