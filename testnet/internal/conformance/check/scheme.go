package check

import (
	"slices"

	"github.com/portlab-ss7/portlab/gmsc"
)

// The names for a call whose messages show no scheme.
const (
	schemeUnknown = "unknown"
	schemeQuery   = "query-only"
)

// schemeOf names the scheme that a call's messages show.
func (c *checker) schemeOf(k *call) string {
	var offer, first *circuit
	for _, l := range k.legs {
		a := l.circuit
		if a == nil || a.owner == nil {
			continue
		}
		switch {
		case a.outcome == redirected || a.outcome == portedAway && a.offersDropback:
			return gmsc.Dropback.String()
		case a.outcome == portedAway && !a.queried():
			return gmsc.QoR.String()
		case offer == nil && a.offers():
			offer = a
		}
		if first == nil {
			first = a
		}
	}
	for _, v := range k.visits {
		if scheme, ok := c.schemeAtVisit(v); ok {
			return c.variantAt(v, scheme).String()
		}
	}
	switch {
	case offer != nil && offer.offersDropback:
		return gmsc.Dropback.String()
	case offer != nil:
		return gmsc.QoR.String()
	case first == nil && len(k.visits) > 0:
		return schemeQuery
	case first == nil || slices.ContainsFunc(k.legs, func(l *leg) bool { return l.circuit != nil && l.circuit.queried() && !hasPlainOrigin(l.owner) }):
		return schemeUnknown
	case slices.ContainsFunc(k.legs, func(l *leg) bool { return l.circuit != nil && l.circuit.queried() }):
		return gmsc.Onward.String() // with a query that was not captured
	}
	return gmsc.NoQuery.String()
}

// hasPlainOrigin reports whether a call came to an exchange with no routing hint in front of its DN.
func hasPlainOrigin(v *visit) bool {
	return v.in != nil && (v.in.queried() || v.in.called.isOnly(v.last().dn) || v.last().dn.joined)
}

// schemeAtVisit names the scheme under which an exchange queried, or used an earlier answer.
func (c *checker) schemeAtVisit(v *visit) (gmsc.Scheme, bool) {
	if len(v.steps) == 0 || v.in != nil && v.in.queried() && !c.mayQueryAgain(v) {
		return 0, false
	}
	q, next := v.steps[0].query, v.lastAttempt()
	if q == nil {
		a := v.steps[0].circuit
		return gmsc.Cached, a.queried() && (len(v.steps) > 1 || c.answers.Contains(numberKey(v.node, a.dn)) && c.mayCache(v))
	}
	if v.in != nil && c.isTranslation(q) {
		return 0, false // it was no portability query
	}
	askedAgain := len(v.steps) > 1 && v.steps[1].query != nil && q.result != failed && q.result != pending
	switch {
	case v.in == nil && q.asksHLR() && (askedAgain || next != nil && next.untried() && q.result != failed && !next.called.is(q.address)):
		return gmsc.AskHLR, true
	case v.in == nil && next == nil:
		return 0, false
	case v.in == nil && q.asksHLR():
		return c.among(v, gmsc.SRF, gmsc.ACQ), true
	case v.in == nil:
		return gmsc.ACQ, true
	case v.in.offersDropback && (q.asksHLR() || !v.in.acm):
		return gmsc.Dropback, true
	case q.asksHLR() && !q.portability && !askedAgain:
		return 0, false // its own HLR
	case q.asksHLR() && !askedAgain:
		return c.among(v, gmsc.SRF, gmsc.ACQ, gmsc.TQoD, gmsc.Onward), true
	case q.asksHLR():
		return c.among(v, gmsc.Onward, gmsc.AskHLR), true
	case q.result == notPorted && next != nil && !askedAgain:
		c.nodeSchemes.Add(v.node, gmsc.ACQ)
		return gmsc.ACQ, true
	case q.result == notPorted && v.in.outcome == progressed:
		c.nodeSchemes.Add(v.node, gmsc.TQoD)
		return gmsc.TQoD, true
	}
	return c.among(v, gmsc.Onward, gmsc.TQoD, gmsc.ACQ), true
}

// variantAt returns the lab's scheme for an exchange if that is of the family that its messages show, and else the family.
func (c *checker) variantAt(v *visit, family gmsc.Scheme) gmsc.Scheme {
	if s, ok := c.schemeAt(v.node); ok && s.Traits().Family == family {
		return s
	}
	return family
}

// mayCache reports whether an earlier answer can explain a marked IAM. The lab may say that it cannot.
func (c *checker) mayCache(v *visit) bool {
	scheme, listed := c.schemeAt(v.node)
	return !listed || scheme.Traits().Caches
}

// among chooses between schemes that give the same messages: by the node's earlier calls, by the lab, or else the first.
func (c *checker) among(v *visit, schemes ...gmsc.Scheme) gmsc.Scheme {
	if s, ok := c.nodeSchemes.Get(v.node); ok && v.in != nil && slices.Contains(schemes, s) {
		return s
	}
	if s, ok := c.schemeAt(v.node); ok && slices.Contains(schemes, s.Traits().Family) {
		return s
	}
	if c.isTransit(v.node) && slices.Contains(schemes, gmsc.ACQ) {
		return gmsc.ACQ
	}
	return schemes[0]
}
