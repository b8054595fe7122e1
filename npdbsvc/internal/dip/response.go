package dip

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/internal/teluri"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/answer"
	"github.com/portlab-ss7/portlab/number"
)

// maxContactsRead is the most Contacts of a redirect that are tried.
const maxContactsRead = 32

// question is what a client has asked, and how it reads the answer.
type question struct {
	plan number.Plan
	dn   number.Digits
	// asked is the number as the Request-URI has it.
	asked teluri.Number
	// countryCode says that an RN starts with it, even with no plus sign.
	countryCode bool
}

// read reads the final response to the INVITE.
func (q *question) read(m *message) (answer.Result, error) {
	switch {
	case m.status == 404:
		return answer.Result{}, nil
	case m.status == 604:
		return answer.Result{Missing: true}, nil
	case m.status < 300:
		return answer.Result{}, fmt.Errorf("%w: it took the call with %.60q, so it is no redirect server", answer.ErrBadAnswer, m.statusText)
	case m.status == 305 || m.status == 380 || m.status >= 400: // any other 3xx counts as 300 (RFC 3261 8.1.3.2)
		warning := ""
		if m.first[hWarning] != nil {
			warning = fmt.Sprintf(", Warning %.200q", m.first[hWarning])
		}
		return answer.Result{}, fmt.Errorf("%w: %.60q%s", answer.ErrRefused, m.statusText, warning)
	}
	var problem error
	for _, contact := range byPreference(m.list(hContact)) {
		rn, err := q.routeOf(string(addressURI(contact)))
		if err == nil {
			return answer.Result{RN: rn}, nil
		}
		problem = cmp.Or(problem, err)
	}
	return answer.Result{}, fmt.Errorf("%w: %w", answer.ErrBadAnswer, cmp.Or(problem, errors.New("the redirect has no Contact")))
}

// byPreference sorts Contacts by falling q-value, which is 1 where there is none (RFC 3261 8.1.3.4).
func byPreference(contacts [][]byte) [][]byte {
	contacts = contacts[:min(len(contacts), maxContactsRead)]
	quality := func(contact []byte) float64 {
		text, _ := param(contact, "q")
		q, err := strconv.ParseFloat(string(text), 64)
		if err != nil {
			return 1
		}
		return q
	}
	slices.SortStableFunc(contacts, func(a, b []byte) int { return cmp.Compare(quality(b), quality(a)) })
	return contacts
}

// routeOf returns the routing number in a Contact's URI, which is empty if the number has not ported.
func (q *question) routeOf(uri string) (number.Digits, error) {
	u, err := answer.ParseURI(uri)
	if u.Number == q.asked { // the number as it was asked for is the DN, whatever else it might be read as
		u.Number = teluri.For(q.plan, q.dn).Number
	}
	// Another number is the RN, alone or before the DN. But alone with npdi, it is an answer about that number.
	_, endsWithDN := u.Number.Digits.CutSuffix(q.plan.Significant(q.dn))
	if err != nil || u.RN.Digits.IsZero() && u.Read(q.plan) != q.dn && (endsWithDN || !u.NPDI) {
		scheme, rest, _ := strings.Cut(uri, ":")
		withRN, otherErr := answer.ParseURI(scheme + ":" + userOf(teluri.For(q.plan, q.dn).Number) + ";rn=" + rest)
		if otherErr != nil {
			return number.Digits{}, fmt.Errorf("the Contact: %w", cmp.Or(err, otherErr))
		}
		u = withRN
	}
	bare := !u.RN.Global && u.RNCountry.IsZero() && u.RNDomain == ""
	rn, joined := u.RN.Digits.CutSuffix(q.asked.Digits)
	switch {
	case !bare:
	case u.RN == q.asked || teluri.URI{Number: u.RN}.Read(q.plan) == q.dn:
		u.RN = teluri.Number{}
	case q.countryCode && u.RN.Digits.HasPrefix(q.plan.CountryCode):
		u.RN.Global = true
	case joined && !q.asked.Global: // the prefix with which the DN was asked for is no part of the RN
		u.RN.Digits, u.RNCountry = rn, q.plan.CountryCode
	}
	return answer.Route(u, q.plan, q.dn)
}
