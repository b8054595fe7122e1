package check

import (
	"cmp"
	"slices"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// This file reads an INVITE and its responses as an IAM and what comes back on its circuit.

// statusPorted is the response with which a donor turns a ported call away, where it does not name the recipient.
const statusPorted = 380

// uriProfile is the way in which a URI carries portability (RFC 4694).
var uriProfile = gmsc.Profile{Variant: mtp3.ITU, Addressing: gmsc.SeparateRN, MarkQueried: true}

// profileFor returns the profile in which an attempt has its address.
func (c *checker) profileFor(a *circuit) *gmsc.Profile {
	if a.inURI {
		return &uriProfile
	}
	return c.profileOf(a.from, a.to)
}

// isPlainSIP reports whether an attempt is an INVITE with no IAM in it, which has no way to offer QoR or to carry a parameter.
func (a *circuit) isPlainSIP() bool { return a.invite != nil && !a.encloses }

// attemptOf reads an INVITE. Its URI wins over an enclosed IAM (RFC 3398 7.2.1.1), unless it shows no query and has the IAM's number.
func (c *checker) attemptOf(s *seen) *circuit {
	l, m, uri := c.newCircuit(s.direction()), s.sip, &s.sip.target
	if iam := c.isupOf(s); iam != nil && iam.Type == isup.IAM {
		c.readIAM(l, iam)
		l.encloses, l.hasHops = true, false // a gateway may count the hop in Max-Forwards instead
	}
	if l.calling.isZero() {
		l.calling, l.showsCaller = m.calling, m.showsCaller
	}
	if l.encloses && !uri.queried() && (uri.dn.isZero() || l.carries(uri.dn)) {
		return l
	}
	l.inURI, l.dn, l.called, l.rn, l.marked, l.markedPorted = true, uri.dn, uri.dn, uri.rn, uri.npdi, false
	switch {
	case !uri.npdi:
		l.status = 0
	case l.hasRN():
		l.status = isup.NPPorted
	default:
		l.status = isup.NPNotPorted
	}
	return l
}

// carries reports whether a number is an IAM's DN or its called number.
func (a *circuit) carries(n wireNumber) bool {
	return !a.dn.isZero() && a.dn.is(n) || !a.called.isZero() && a.called.is(n)
}

// invite starts a leg with a transaction.
func (c *checker) invite(t *transaction, s *seen) {
	l := s.leg()
	t.leg, l.invite = l, t
	if q := l.query; q != nil {
		if c.buckets[callerKey(q.from, s.sip.calling)] != nil { // otherwise From may have the exchange's own number
			q.calling = s.sip.calling
		}
		c.open(q, s)
		l.call.open++ // for its ACK
	} else {
		c.attempt(l.circuit, s)
	}
	t.session.legs = append(t.session.legs, l)
	if first := t.session.legs[0].call; len(first.legs)+len(l.call.legs) <= maxLegs {
		first.absorb(l.call)
	}
}

func (c *checker) attempt(l *circuit, s *seen) {
	l.begin(s)
	l.remembered = c.remembers(l)
	c.join(&l.leg)
	l.call.findings.join(s.faults())
	if l.encloses {
		c.judgeEnclosed(l)
	}
	c.noteContradiction(l)
	l.far = c.newVisit(l.call, l.to, l, l.dn, l.calling)
	c.settle(l.far)
}

// inviteResponse takes a response to the INVITE that began a leg, up to its first final one.
func (c *checker) inviteResponse(l *leg, s *seen) {
	if l.query != nil {
		c.dipResponse(l.query, s)
		return
	}
	a := l.circuit
	switch s.kind {
	case isup.ACM, isup.ANM: // a 183 is neither, since a query or a redirection may yet follow it
		a.acm, a.answered = true, s.kind == isup.ANM
		c.conclude(a, progressed)
	case isup.REL:
		if a.release == nil {
			a.release, a.releasedBy = s, called
			c.conclude(a, c.readFailure(a, s))
		}
	default:
		return
	}
	c.leave(a.far)
}

// cancelled takes the CANCEL of an INVITE.
func (c *checker) cancelled(t *transaction, s *seen) {
	if a := t.leg.circuit; a != nil && a.invite == t && a.release == nil && t.final == nil {
		a.release, a.releasedBy = s, caller
		c.conclude(a, abandoned)
	}
}

// lostFinal takes the news that an INVITE has had a final response which the capture lacks.
func (c *checker) lostFinal(t *transaction) {
	if a := t.leg.circuit; a != nil && a.invite == t {
		c.conclude(a, releasedUnseen)
		c.leave(a.far)
	}
}

// readFailure tells what an INVITE's failure means for portability.
func (c *checker) readFailure(a *circuit, s *seen) outcome {
	m := s.sip
	if rel := c.isupOf(s); a.encloses && rel != nil && rel.Type == isup.REL {
		return c.readREL(a, rel)
	}
	a.cause, a.hasCause = isup.Cause{Value: cmp.Or(m.reason, causeOfStatus[m.status], isup.CauseNormalUnspecified)}, true
	absent := slices.Contains([]isup.CauseValue{isup.CauseUnallocated, isup.CauseNoRoute}, a.cause.Value)
	switch {
	case a.outcome != trying:
		return abandoned
	case m.asksForRetry():
		return repeatAttempt
	case m.target.queried() && m.target.dn.is(a.dn):
		a.redirection = m.target.rn
		return redirected
	case m.saysPorted() && !a.queried():
		return portedAway
	case m.saysPorted(), absent:
		return unallocated
	}
	return refused
}

func (m *sipMessage) saysPorted() bool {
	return m.status == statusPorted || m.reason == isup.CausePortedNumber
}

// causeIn returns the cause of a REL, or the profile's cause that means what a failure in SIP does, and whether it has a new address.
func (c *checker) causeIn(s *seen) (cause isup.Cause, redirects bool) {
	if rel := c.isupOf(s); rel != nil && rel.Type == isup.REL {
		cause, _ = rel.Cause()
		return cause, rel.Has(isup.ParamRedirectionNumber)
	}
	causes := c.profileOf(s.from, s.to).Causes
	switch m := s.sip; {
	case m == nil:
		return isup.Cause{Value: isup.CauseNormalUnspecified}, false
	case m.target.queried():
		return causes.Redirection, true
	case m.saysPorted():
		return causes.Ported, false
	default:
		return isup.Cause{Value: cmp.Or(m.reason, causeOfStatus[m.status], isup.CauseNormalUnspecified)}, false
	}
}
