package check

import (
	"net/netip"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/sip"
	"github.com/portlab-ss7/portlab/tcap"
)

// This file reads and judges the answers that come as a URI: the dip's and ENUM's.

var (
	ruleAnswerNPDI   = define("np-answer-npdi", "a dip's or ENUM's answer has npdi", "RFC 4694 5.2.1, RFC 4769 3")
	ruleAnswerNumber = define("np-answer-number", "a dip's or ENUM's answer is about the number that was asked for", "RFC 4694 5.2.1, and the lab file")
	ruleENUMID       = define("enum-id", "an ENUM answer has the message ID of a query", "modelled on RFC 1035")
)

const otherNumber reason = "its query was answered with another number: if that is no translation, name the NPDB with --lab"

const lateAnswer reason = "its INVITE comes before the answer to its query, which a probe's clock or a time-out may explain"

const unearnedMark reason = "its INVITE has npdi, though its query was refused or had an answer that cannot be read"

// marksAfterFailure reports whether an INVITE claims a query that gave its sender nothing (RFC 4694 5.2.1).
func (v *visit) marksAfterFailure(a *circuit) bool {
	if !a.inURI || !a.marked || a.hasRN() || a.remembered || v.cameQueried() {
		return false
	}
	q := v.answerBefore(a.first())
	return q != nil && q.result == failed
}

// outranAnswer reports whether an attempt came between a query and an answer that it would have been held to.
func outranAnswer(a *circuit, earlier []*leg) bool {
	if len(earlier) == 0 {
		return false
	}
	q := earlier[len(earlier)-1].query
	return q != nil && (q.result == ported || q.result == notPorted) && q.answer.serial > a.first().serial
}

// mayFollowLaterAnswer reports whether a call got through on a first INVITE that shows no query, and its sender had an
// answer for the number soon after. The query may have been this call's, seen by a late probe.
func (c *checker) mayFollowLaterAnswer(k *call) bool {
	a := k.legs[0].circuit
	if !k.plain || a == nil || !a.inURI || a.outcome != progressed {
		return false
	}
	known, ok := c.answers.Peek(numberKey(a.from, a.dn))
	delay := known.at.sub(a.first().at)
	return ok && known.result == notPorted && delay > 0 && delay < maxOffset
}

func (m *sipMessage) dialogueKey() dialogueKey {
	return dialogueKey{id: tcap.NewTransactionID(uint32(mix(mix(m.callID, m.via), uint64(m.cseq))))}
}

// readDip makes a query of an INVITE to a redirect server.
func (c *checker) readDip(s *seen, server netip.AddrPort) {
	m := s.sip
	q := &query{key: m.dialogueKey(), service: service{operation: sip.Invite, to: s.to, server: server.Addr()}, portability: true}
	q.query, q.from, q.to, q.dn = q, s.from, s.to, m.target.dn
	s.dialogue = &dialogue{key: q.key, opens: true, query: q}
	s.lane.link.hasQueries = true
}

// dipResponse takes a redirect server's response. Vendors answer 404 for a number that has not ported, and some give the RN as the number.
func (c *checker) dipResponse(q *query, s *seen) {
	const notFound, nowhere = 404, 604
	m := s.sip
	if !m.isFinal() || q.ended {
		return
	}
	if s.dialogue == nil { // the server has since been taken for an exchange
		s.dialogue = &dialogue{key: q.key}
	}
	u := m.target
	switch {
	case m.status == notFound:
		q.result = notPorted
	case m.status == nowhere:
		q.result = unknown
	case u.dn.isZero():
		q.result = failed
	case !u.queried() && (u.dn.hasPrefixBefore(q.dn) || !u.dn.is(q.dn) && (len(u.dn.digits) < shortestDN && len(u.dn.digits) < len(q.dn.digits) || c.networkOf(u.dn, q.dn) != nil)):
		q.result, q.address, q.givesNumber = ported, u.dn, true
	default:
		q.result, q.address = notPorted, u.rn
		if !u.rn.isZero() {
			q.result = ported
		}
		c.judgeURIAnswer(q, s, u)
	}
	c.answered(q, s)
}

// judgeURIAnswer holds the URI in an answer to its query.
func (c *checker) judgeURIAnswer(q *query, s *seen, u telURI) {
	var faults findings
	listed := c.isLabDatabase(s.Src) && c.isLabNumber(q.dn)
	if !u.npdi && (listed || !u.rn.isZero()) {
		faults.add(ruleAnswerNPDI, s, "npdi", "none", "npdi", "uri")
	}
	if !u.dn.is(q.dn) && (listed || u.queried()) {
		q.result, q.address = failed, wireNumber{}
		q.call.doubts(otherNumber)
		if listed {
			faults.add(ruleAnswerNumber, s, "DN "+q.dn.text, "DN "+u.dn.text, "directory_number", "uri")
		}
	}
	q.call.findings.join(faults.alone())
}

// isLabNumber reports whether a number is in a range of the lab's networks, and so is not one to be translated.
func (f *facts) isLabNumber(dn wireNumber) bool {
	for _, network := range f.lab.Networks {
		if f.holds(network, dn) {
			return true
		}
	}
	return false
}

// enumURI returns the URI of an ENUM answer that has one record. With more, only their order and services say which a client takes.
func (c *checker) enumURI(m *dissect.Message) *telURI {
	if len(m.DNS.Answer) != 1 {
		return nil
	}
	u := c.readURI(m.Text(dissect.URI))
	if u.dn.isZero() {
		return nil
	}
	return &u
}

// unaskedENUM takes an answer to no open query.
func (c *checker) unaskedENUM(s *seen) {
	c.orphan(s)
	if c.complete && !c.closed.Contains(s.dialogue.key) {
		c.reportViolation(basis{missing: otherWay, since: s.at.add(-answerWait)}, ruleENUMID, s, "the message ID of an open query", "another")
	}
}
