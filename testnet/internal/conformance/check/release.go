package check

import (
	"cmp"
	"fmt"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

func sameCause(a, b isup.Cause) bool { return a.Value == b.Value && a.Coding == b.Coding }

func causeText(c isup.Cause) string { return fmt.Sprintf("cause %d (%s)", c.Value, c.Name()) }

// turnsAway reports whether a REL is one after which its receiver may try again elsewhere.
func (c *checker) turnsAway(s *seen) bool {
	cause, _ := c.causeIn(s)
	causes := c.profileOf(s.from, s.to).Causes
	return sameCause(cause, causes.Ported) || sameCause(cause, causes.Redirection)
}

// readREL tells what a circuit's first REL means for portability, and judges it against the IAM.
func (c *checker) readREL(l *circuit, rel *isup.Message) outcome {
	cause, err := rel.Cause()
	l.cause, l.hasCause = cause, err == nil
	if l.releasedBy == caller || l.owner == nil || l.outcome != trying || err != nil {
		return abandoned
	}
	p, faults := c.profileOf(l.to, l.from), &l.call.findings
	absent := sameCause(cause, p.Causes.Unallocated) || sameCause(cause, p.Causes.Misrouted) || sameCause(cause, p.Causes.NoRoute)
	switch {
	case absent && l.queried(): // first, since some networks use cause 1 for QoR too
		return unallocated
	case sameCause(cause, p.Causes.Ported):
		if l.unsure {
			return portedAway
		}
		if l.queried() {
			faults.add(ruleMisrouted, l.release, causeText(p.Causes.Misrouted), causeText(cause)+" for a call that has been queried", "cause")
		} else if p.QoRNeedsOffer && !l.offersQoR && !absent {
			faults.add(ruleUnasked, l.release, "the call routed onward, since its IAM did not offer QoR", causeText(cause), "cause")
		}
		return portedAway
	case sameCause(cause, p.Causes.Redirection) && p.Variant == mtp3.ITU:
		return c.readRedirection(l, rel)
	case absent:
		return unallocated
	}
	return refused
}

func (c *checker) readRedirection(l *circuit, rel *isup.Message) outcome {
	info, _ := rel.RedirectInfo(isup.ParamRedirectBackward)
	address, _ := rel.Number(isup.ParamRedirectionNumber)
	l.redirection = c.isupNumber(address)
	switch {
	case info.Invoking != isup.ReasonProviderPortability && !marksRN(address.Nature) && (!l.offersDropback || !l.redirection.isZero()):
		return refused // a redirection for some other service
	case !l.offersDropback && !l.unsure:
		l.call.findings.add(ruleUnasked, l.release, "the call routed onward, since its IAM did not offer redirection", causeText(l.cause), "cause")
	case l.redirection.isZero():
		l.call.findings.add(ruleRedirection, l.release, "a redirection number with the RN", "none", "cause")
	}
	if l.redirection.isZero() {
		return portedAway
	}
	return redirected
}

// judgeEnding holds the way in which an exchange dealt with an incoming call to what it had learnt, and to the lab.
func (c *checker) judgeEnding(v *visit) {
	in, faults := v.in, &v.call.findings
	p, network := c.profileOf(in.to, in.from), c.networkAt(v.node)
	mustRelease := in.offersQoR && !in.queried() && c.holds(network, v.dn)
	a := v.lastAttempt()
	if mustRelease && p.QoRMandatory && a != nil && a.hasRN() {
		v.blame(basis{}, rulePortedCause, a.first(), "REL with "+causeText(p.Causes.Ported)+", since QoR is mandatory", "the call routed onward")
	}
	if !in.hasCause || in.releasedBy != called || in.outcome == progressed {
		return
	}
	// These causes say nothing of the subscriber's state or the network's, so nothing that the lab does not know explains them.
	vague := in.cause.Value == isup.CauseNormalClearing || in.cause.Value == isup.CauseNormalUnspecified
	if in.isPlainSIP() && in.release.sip.reason == 0 {
		vague = false // its cause only stands for a status
	}
	s := c.subscribers[v.dn.digits]
	if vague && network != nil && s.network == network && s.state == gmsc.Busy {
		faults.add(ruleBusyCause, in.release, causeText(isup.Cause{Value: isup.CauseBusy}), causeText(in.cause), "cause")
	}
	if mustRelease && c.portedTo(v.dn) != nil && len(v.steps) == 0 && in.outcome != portedAway && (vague || in.outcome == unallocated && c.complete) {
		faults.add(rulePortedCause, in.release, causeText(p.Causes.Ported), causeText(in.cause), "cause")
	}
	if a := v.lastAttempt(); a != nil && in.outcome == portedAway && a.offersQoR && !in.offersQoR && !in.isPlainSIP() {
		v.blame(basis{}, ruleUnasked, in.release, "a query, since this exchange offered QoR and its caller did not", causeText(in.cause)+" passed back", "cause")
	}
	if q := v.answerBefore(in.release); q != nil && in.outcome == redirected && q.result == ported && !q.givesNumber && !c.sameRN(q.address, in.redirection, cmp.Or(q.dn, v.dn)) {
		v.blame(basis{}, ruleRN, in.release, c.rnText(q.address, q.dn)+givenIn(q.answer), c.rnText(in.redirection, q.dn), "redirection_number")
	}
}

func givenIn(s *seen) string { return fmt.Sprintf(", as in frame %d", s.number) }
