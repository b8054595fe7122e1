package check

import (
	"fmt"
	"slices"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/sip"
)

var (
	ruleSIPNoResponse = define("sip-no-response", "a request gets a final response", "RFC 3261 8.2.6, 16.7")
	ruleSIPNoACK      = define("sip-no-ack", "a final response to an INVITE is acknowledged", "RFC 3261 13.2.2.4, 17.1.1.3")
	ruleSIPBye        = define("sip-bye-failed", "a BYE in a dialog gets a 2xx", "RFC 3261 15.1.2")
	ruleSIPVia        = define("sip-via", "a response has the Via of its request", "RFC 3261 8.2.6.2")
	ruleSIPToTag      = define("sip-to-tag", "a final response to an INVITE has a tag in To", "RFC 3261 8.2.6.2")
	ruleSIPContact    = define("sip-redirect-contact", "a 301 or a 302 has a Contact", "RFC 3261 8.3")
	ruleSIPEnclosed   = define("sip-enclosed-isup", "an INVITE's URI agrees with the IAM that its sender enclosed", "RFC 3398 8.2.1.1, RFC 4694 5.2.4")
)

const unknownTrust reason = "a node set npdi or rn aside, which is right only if it does not trust the sender: name both with --lab"

// judgeSIP applies the rules that need no other message.
func (c *checker) judgeSIP(s *seen, msg *sip.Message, faults *findings) {
	const multipleChoices = 300
	m := s.sip
	if m.initial && !m.target.rn.isZero() && !m.target.npdi {
		faults.add(ruleMark, s, "npdi beside an RN", "no npdi", "npdi", "uri")
	}
	if m.initial && m.target.dn.isZero() {
		judgeURI(s, msg.URI, faults)
	}
	if m.method != sip.Invite || !m.isFinal() {
		return
	}
	if m.isRedirect() && m.target.dn.isZero() {
		judgeURI(s, sip.AddressURI(msg.First("Contact")), faults)
	}
	if msg.Tag("To") == "" {
		faults.add(ruleSIPToTag, s, "a tag in To", "none")
	}
	if m.isRedirect() && m.status != multipleChoices && !msg.Has("Contact") {
		faults.add(ruleSIPContact, s, "a Contact", "none")
	}
}

// judgeMissing looks at what a session still waits for. overdue says that its time has run out, and not the capture.
func (c *checker) judgeMissing(n *session, overdue bool) {
	for _, t := range n.transactions {
		if !t.isOpen() || overdue && t.rings() {
			continue
		}
		t.settled = true
		switch {
		case t.final != nil:
			c.misses(t.leg, ruleSIPNoACK, t.final, overdue)
		case t.request != nil:
			c.misses(t.leg, ruleSIPNoResponse, t.request, overdue && !t.proceeding)
		}
		if a := t.leg.circuit; a != nil && a.invite == t {
			c.conclude(a, abandoned)
		}
	}
	for _, ok := range n.successes {
		switch {
		case ok.settled:
		case !ok.hasACK():
			ok.settled = true
			c.misses(ok.leg, ruleSIPNoACK, ok.seen, false) // it may go by another link
		case ok.sip.sent.persistent():
			ok.leg.call.doubts(ignoredACK)
		}
	}
}

// misses notes that a message has no reply in the capture. Its retransmissions prove that, or else --complete,
// or the sequence numbers of a link on which the reply is overdue.
func (c *checker) misses(l *leg, rule *Rule, at *seen, overdue bool) {
	expected, why := "a final response", noResponse
	if rule == ruleSIPNoACK {
		expected, why = "an ACK", noACK
	}
	l.call.doubts(why)
	switch {
	case at.sip.sent.persistent() && (l.invite.request != at || !l.invite.proceeding):
		l.call.findings.addOn(basis{until: at.at.add(transactionWait)}, rule, at, expected, fmt.Sprintf("none, though it was sent %d times", at.sip.sent.count))
	case c.trusted(), overdue && at.lane.isNumbered():
		l.call.findings.addOn(basis{missing: otherWay, until: min(c.now, at.at.add(transactionWait))}, rule, at, expected, "none")
	}
}

// judgeClearing looks at how a session's dialogs ended.
func (c *checker) judgeClearing(n *session) {
	const noDialog = 481
	if len(n.dialogs) > 0 {
		n.legs[0].call.doubts(noBYE)
	}
	for _, t := range n.transactions {
		if t.method != sip.Bye || t.request == nil {
			continue
		}
		dialog := t.request.sip.dialog
		if !slices.ContainsFunc(n.successes, func(ok *success) bool { return ok.sip.dialog == dialog }) {
			continue // a caller may end an early dialog, which may be gone by then
		}
		if n.endsAtProxy(t.request) {
			t.leg.call.doubts(noOnwardBYE)
		}
		// One that crosses the other end's BYE, or repeats an earlier one, finds the dialog gone.
		hasRival := slices.ContainsFunc(n.transactions, func(other *transaction) bool {
			return other.method == sip.Bye && other.final != nil && other.final.sip.dialog == dialog &&
				(other.cseq != t.cseq && other.final.sip.isSuccess() || other.request != nil && other.request.from == t.request.to && other.request.to == t.request.from)
		})
		if t.final == nil || t.final.sip.isSuccess() || t.final.sip.asksForRetry() || hasRival {
			continue
		}
		var b basis
		if t.final.sip.status == noDialog {
			b.missing = sameWay
		}
		t.leg.call.findings.addOn(b, ruleSIPBye, t.final, "200 to the BYE", fmt.Sprint(t.final.sip.status), dissect.SIPStatus.String())
	}
}

// endsAtProxy reports whether a BYE went to a node that had passed the dialog's 2xx on, and that sent no BYE in it.
func (n *session) endsAtProxy(bye *seen) bool {
	var received, sent bool
	for _, ok := range n.successes {
		if ok.sip.dialog == bye.sip.dialog && ok.to == ok.leg.from {
			received, sent = received || ok.to == bye.to, sent || ok.from == bye.to
		}
	}
	return received && sent && !slices.ContainsFunc(n.transactions, func(t *transaction) bool {
		return t.method == sip.Bye && t.request != nil && t.request.from == bye.to && t.request.sip.dialog == bye.sip.dialog
	})
}

// judgeEnclosed holds the IAM in an INVITE to the profile, and to the URI if no proxy can have changed that.
func (c *checker) judgeEnclosed(l *circuit) {
	s := l.first()
	m, uri, iam := s.sip, &s.sip.target, c.newCircuit(s.direction())
	c.readIAM(iam, c.isupOf(s))
	iam.call = l.call
	iam.begin(s)
	c.judgeIAM(iam)
	if len(m.upstream) > 0 || uri.dn.isZero() {
		return
	}
	var faults findings
	switch {
	case !iam.carries(uri.dn) && !iam.dn.isZero() && !m.diverted:
		faults.add(ruleSIPEnclosed, s, "DN "+iam.dn.text+", as in the IAM", "DN "+uri.dn.text, "uri", "called")
	case !uri.queried(), !iam.queried(), iam.markedPorted: // only one of the two carries portability
	case iam.hasRN() && uri.rn.isZero():
		faults.add(ruleSIPEnclosed, s, c.rnText(iam.rn, uri.dn)+", as in the IAM", "no rn", "uri", "called")
	case iam.hasRN() && !c.sameRN(iam.rn, uri.rn, uri.dn):
		faults.add(ruleSIPEnclosed, s, c.rnText(iam.rn, uri.dn)+", as in the IAM", c.rnText(uri.rn, uri.dn), "uri", "called")
	case iam.status == isup.NPNotPorted && !uri.rn.isZero():
		faults.add(ruleSIPEnclosed, s, "no rn, since the IAM says that the number has not ported", c.rnText(uri.rn, uri.dn), "uri", "npfi")
	}
	l.call.findings.join(faults.alone())
}

// trust says whether an exchange must believe the marks of a call that comes to it (RFC 4694 5).
type trust uint8

const (
	trusted trust = iota
	untrusted
	trustUnknown
)

func (c *checker) trustIn(a *circuit) trust {
	if a == nil || a.invite == nil {
		return trusted
	}
	sender, receiver := c.node(a.from), c.node(a.to)
	if sender == nil || receiver == nil {
		if a.encloses {
			return trusted
		}
		return trustUnknown
	}
	for _, t := range c.lab.SIPTrunks {
		if t.Other(receiver) == sender && t.Trusts(sender) {
			return trusted
		}
	}
	return untrusted
}

// mayQueryAgain reports whether an exchange may set aside the query that a call has had.
func (c *checker) mayQueryAgain(v *visit) bool {
	return c.requeries(v.node) || c.trustIn(v.in) != trusted
}

// judgeTrust leaves a call in doubt if an exchange did what only a lack of trust allows, and nothing says whom it trusts.
func (c *checker) judgeTrust(v *visit) {
	in := v.in
	if !in.queried() || c.trustIn(in) != trustUnknown {
		return
	}
	setsAside := func(l *leg) bool {
		if l.query != nil {
			return l.query.portability
		}
		return l.circuit.hasRN() && (!in.hasRN() || !c.sameRN(in.rn, l.circuit.rn, v.dn))
	}
	if slices.ContainsFunc(v.steps, setsAside) {
		v.call.doubts(unknownTrust)
	}
}
