package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/sip"
)

// This file turns a step into the SIP message that it sends, or the patterns that it accepts.

// uriEncoder turns meanings into the fields of a URI (RFC 4694).
type uriEncoder struct {
	plan   number.Plan
	format query.Format
}

func (p *player) uriEncoder(who *party) uriEncoder {
	if asksByDip(p.device, who.node) {
		return uriEncoder{p.spec.Plan, who.node.Database.Dip.Format}
	}
	return uriEncoder{p.spec.Plan, p.device.Exchange.SIP.Format}
}

func (e uriEncoder) country() string { return "+" + e.plan.CountryCode.String() }

// forms returns the ways to write a number in a URI. The first is the one to send.
func (e uriEncoder) forms(dn number.Digits) []string {
	return slices.Compact([]string{"+" + e.plan.International(dn).String(), dn.String(), e.plan.Significant(dn).String()})
}

// uris returns the sets of fields that mean m. A local rn needs its context, which is the country or a domain.
func (e uriEncoder) uris(m meaning) []terms {
	plain := terms{is(dissect.DirectoryNumber, e.forms(m.dn)...), is(dissect.NPDI, "0"), is(dissect.RoutingNumber, absent)}
	if m.queried {
		plain = plain.with(is(dissect.NPDI, "1"))
	}
	if !m.ported() {
		return []terms{plain}
	}
	rn, significant := m.rn.String(), e.plan.Significant(m.dn).String()
	local := plain.with(is(dissect.RoutingNumber, slices.Compact([]string{rn, rn + m.dn.String(), rn + significant})...))
	domain := term{place: place{id: dissect.RNContext}, values: []string{absent, "+*", e.plan.CountryCode.String()}, not: true}
	return []terms{
		local.with(is(dissect.RNContext, e.country())),
		plain.with(is(dissect.RoutingNumber, e.country()+rn, e.country()+rn+significant, e.country()+rn+m.dn.String())),
		local.with(domain),
	}
}

// toSend returns the fields that mean m, with the rn in the lab's format.
func (e uriEncoder) toSend(m meaning) terms {
	fields := e.uris(m)[0].toSend()
	global := is(dissect.RNContext, absent)
	switch rn := m.rn.String(); {
	case !m.ported():
	case e.format == query.FormatRNDN:
		return fields.with(is(dissect.RoutingNumber, rn+m.dn.String()))
	case e.format == query.FormatCCRN:
		return fields.with(is(dissect.RoutingNumber, e.country()+rn), global)
	case e.format == query.FormatCCRNDN:
		return fields.with(is(dissect.RoutingNumber, e.country()+rn+e.plan.Significant(m.dn).String()), global)
	}
	return fields
}

// dipped returns a number in the form in which the lab has a redirect server asked.
func (e uriEncoder) dipped(dn number.Digits, form query.SIPNumber) string {
	switch form {
	case query.SIPInternational:
		return e.plan.International(dn).String()
	case query.SIPNational:
		return dn.String()
	case query.SIPSignificant:
		return e.plan.Significant(dn).String()
	}
	return e.forms(dn)[0]
}

// kindAt returns what a name stands for at a party: query and answer are SIP's at a redirect server of the device's.
func (p *player) kindAt(k dissect.Kind, who *party) dissect.Kind {
	name := map[string]string{nameQuery: sip.Invite, nameAnswer: "302", "Error": "503"}[k.Name]
	if name == "" || !asksByDip(p.device, who.node) {
		return k
	}
	return sipKind(name)
}

// enclosedTerms returns the fields of a step's ISUP body. An IAM with no np of its own means what the URI does.
func (p *player) enclosedTerms(s *step, who *party, outer meaning, written terms) (fields terms, err error) {
	inner, sending := s.enclosed, s.verb == verbSend
	if name := written.first(dissect.Encapsulated); inner == nil && sending && name != "" {
		inner = &step{verb: verbSend, message: message{kinds: []dissect.Kind{kindNamed(name)}}}
	}
	if inner == nil {
		return nil, nil
	}
	m, npErr := p.meaningOf(inner)
	own, err := inner.terms(p.values, p.formsFor(s))
	if err := cmp.Or(npErr, err); err != nil {
		return nil, err
	}
	switch k := inner.kinds[0]; {
	case !sending:
		fields = p.patternsOf(inner, k, who, m)[0].terms
	case k.Name == "IAM" && inner.np == nil && s.np != nil:
		fields = p.isupToSend(&step{message: message{kinds: inner.kinds, np: s.np}}, who, nil, outer)
	case k.Name == "REL":
		fields = terms{is(dissect.Cause, "16")}.with(p.isupToSend(inner, who, nil, m)...)
	default:
		fields = p.isupToSend(inner, who, nil, m)
	}
	fields = fields.with(own...)
	for i := range fields {
		fields[i].enclosed = true
	}
	return fields, nil
}

// composeSIP completes a SIP message that a step sends. to is the arrival that it replies to, or nil.
func (p *player) composeSIP(o *outgoing, s *step, who *party, m meaning, written terms) error {
	e := p.uriEncoder(who)
	o.dialog = who.dialog
	if to := o.answers; to != nil && to.tx != nil {
		o.dialog, o.tx = to.tx.dialog, to.tx
	}
	if s.again {
		return repeatRequest(o)
	}
	if isResponse(o.Kind) && (o.tx == nil || methodOf(written) != "") {
		o.tx = toAnswer(o.dialog, methodOf(written))
	}
	if isResponse(o.Kind) && (o.tx == nil || o.tx.request.sent) {
		return errNoRequest
	}
	if s.kinds[0].Layer == dissect.SCCP { // it is a query or an answer, whose ACK goes without saying
		if !isResponse(o.Kind) {
			return errors.New("a redirect server is sent no query")
		}
		o.tx.unscripted = true
	}
	if s.kinds[0].Name == nameAnswer {
		if s.np == nil {
			m.dn, _ = p.spec.Plan.Parse(o.tx.request.Text(dissect.DirectoryNumber)) // what cannot be read has not ported
			m.rn, _ = p.source.Route(m.dn)
		}
		m.queried = true
	}
	if !m.dn.IsZero() {
		o.terms = e.toSend(m)
	}
	if p.role == roleNPDB && s.np != nil {
		o.terms = o.terms.with(is(dissect.DirectoryNumber, e.dipped(m.dn, p.device.Database.Dip.Number)))
	}
	if caller := p.caller(); !caller.IsZero() {
		o.terms = o.terms.with(is(dissect.Calling, e.forms(caller)[0]))
	}
	if recipient := p.parts[partRecipient]; m.ported() && recipient != nil && who.node == p.parts[partDonor] && p.findSIP(recipient) != nil {
		o.redirectTo = p.findSIP(recipient).address
	}
	enclosed, err := p.enclosedTerms(s, who, m, written)
	o.terms = slices.Concat(o.terms.with(written...), enclosed)
	return err
}

func repeatRequest(o *outgoing) error {
	if o.dialog == nil || o.dialog.own(o.Name) == nil {
		return fmt.Errorf("no %s has been sent, so none can be sent again", o.Name)
	}
	o.Name, o.raw = rawSIP, o.dialog.own(o.Name).request.Raw
	return nil
}

// toAnswer returns the device's request that a step's response is to: the latest that has been taken and is
// of the method, or with no method, the latest that has no final response. It is nil if there is none.
func toAnswer(d *dialog, method string) *transaction {
	if d == nil {
		return nil
	}
	return latest(d.transactions, func(t *transaction) bool {
		return !t.request.sent && t.taken && (t.method() == method || method == "" && t.final() == nil)
	})
}

// sipPatterns returns the SIP messages of one kind that a step accepts.
func (p *player) sipPatterns(s *step, k dissect.Kind, who *party, m meaning, written terms) (all []pattern, err error) {
	e := p.uriEncoder(who)
	choices := []terms{nil}
	switch {
	case s.np == nil:
	case k.Name == sip.Invite && asksByDip(p.device, who.node):
		choices[0] = terms{is(dissect.DirectoryNumber, append(e.forms(m.dn), e.plan.International(m.dn).String())...)}
	default:
		choices = e.uris(m)
	}
	enclosed, err := p.enclosedTerms(s, who, m, written)
	for _, fields := range choices {
		fields = slices.Concat(assumedSIP(s, k, who.dialog, written), fields).with(written...)
		all = append(all, pattern{k, slices.Concat(fields, enclosed)})
	}
	return all, err
}

// assumedSIP returns what goes without saying in an expect step. A message is of the party's call, unless it may
// start one, and a response is to the latest request that no step has taken a final response to.
func assumedSIP(s *step, k dissect.Kind, d *dialog, written terms) terms {
	if s.verb != verbExpect || d == nil || k.Name == sip.Invite || k.Name == sip.Options {
		return nil
	}
	inCall := terms{is(dissect.CallID, d.callID)}
	open := latest(d.transactions, func(t *transaction) bool { return t.request.sent && (!t.taken || s.again) })
	if !isResponse(k) || open == nil || written.find(dissect.SIPMethod) != nil {
		return inCall
	}
	return inCall.with(is(dissect.SIPMethod, open.method()), isNumber(dissect.CSeq, open.cseq()))
}

// takeSIP notes that a step has taken a message, whose call is the party's from now on.
func (who *party) takeSIP(a *packet) {
	if a.tx == nil {
		return
	}
	who.dialog = a.tx.dialog
	a.tx.taken = a.tx.taken || a.SIP.Method != "" || a.SIP.Status >= 200
}
