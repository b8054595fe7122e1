package check

import (
	"strconv"

	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

var ruleFreephone = define("np-freephone-answer", "a freephone service gives the DN that the lab file has for the number", fromLab)

// freephoneAt returns the lab's freephone service that a query is put to, or nil.
func (c *checker) freephoneAt(s service) *labfile.Freephone {
	if c.lab == nil {
		return nil
	}
	for _, n := range c.lab.Nodes {
		if f := n.Freephone(); f != nil && (n.Code == s.to || !s.title.IsZero() && n.GlobalTitle == s.title) {
			return f
		}
	}
	return nil
}

// shortestDN is longer than an RN usually is.
const shortestDN = 8

// isTranslation reports whether a query's answer is a whole new number. With no lab file
// that is one which is not marked as an RN, and is longer than an RN usually is.
func (c *checker) isTranslation(q *query) bool {
	if q.result != elsewhere || q.service.operation != "InitialDP" || q.answer.dialogue.reply.cutsAndPastes {
		return false
	}
	return c.freephoneAt(q.service) != nil || len(q.address.digits) >= shortestDN
}

// translate ends a visit whose number an answer has replaced. The marks, offers and queries so far were about
// the old number, so the call goes on in a new visit, as one that starts at this exchange does.
func (c *checker) translate(v *visit) {
	q := v.last().query
	if f := c.freephoneAt(q.service); f != nil {
		c.judgeTranslation(q, f)
	}
	next := c.newVisit(v.call, v.node, nil, q.address, v.calling)
	if v.in != nil {
		v.in.far, next.dialled = next, v.in
	} else if v.candidateOf != nil { // with no lab file, the query of a marked call could not be told from a second one
		next.dialled = v.candidateOf.in
	}
	c.settle(next)
	c.leave(v)
}

// cameQueried reports whether an IAM brought the call, and showed a query.
func (v *visit) cameQueried() bool { return v.in != nil && v.in.queried() }

func (c *checker) judgeTranslation(q *query, f *labfile.Freephone) {
	for _, row := range f.NumberKeys {
		dialled, dn := c.number(row.Number.Digits.String(), false), c.number(row.To.Digits.String(), false)
		if q.dn.isOnly(dialled) && !q.address.isOnly(dn) {
			q.call.findings.add(ruleFreephone, q.answer, "DN "+dn.text, "DN "+q.address.text, "called")
		}
	}
}

// judgeFreephoneRefusal looks at an answer by which a service may say that it does not have a number.
// A release with another cause says no such thing.
func (c *checker) judgeFreephoneRefusal(q *query, s *seen) {
	r := &s.dialogue.reply
	if !r.unallocated && !r.continues {
		return
	}
	f := c.freephoneAt(q.service)
	if f == nil || q.service.key != strconv.Itoa(int(f.ServiceKey)) {
		return
	}
	found := "Continue"
	if r.unallocated {
		found = "ReleaseCall with cause 1"
	}
	for _, row := range f.NumberKeys {
		if q.dn.isOnly(c.number(row.Number.Digits.String(), false)) {
			q.call.findings.add(ruleFreephone, s, "DN "+row.To.Digits.String(), found)
		}
	}
}
