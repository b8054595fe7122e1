package scenario

import (
	"cmp"
	"errors"
	"slices"

	"github.com/portlab-ss7/portlab/internal/scalar"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

// This file turns a step into the message that it sends, or the patterns that it accepts.

func (p *player) isupEncoder(who *party) isupEncoder {
	return isupEncoder{p.profile(who.node), p.spec.Plan}
}

// queryEncoder returns how the device and a party speak of numbers. query, if not nil, chooses the protocol.
func (p *player) queryEncoder(who *party, query *packet) queryEncoder {
	asker, npdb := p.device, who.node
	if p.role == roleNPDB {
		asker, npdb = p.peer(), p.device
	}
	protocol, _ := protocolFor(asker.Exchange.Query.Protocol) // see checkProtocol
	q := queryEncoder{protocol, p.spec.Plan, asker.Exchange.Query, npdb.Database}
	if query != nil && isQuery(query.Message) {
		q.protocol, _ = protocolOf(query.Message)
	}
	return q
}

func (p *player) meaningOf(s *step) (m meaning, err error) {
	if s.np != nil {
		m, err = s.np.fill(p.values)
	}
	return m, err
}

// formsFor returns the ways in which a step may have a variable's value. A send step has only the first.
func (p *player) formsFor(s *step) func(name, value string) []string {
	if s.verb == verbSend {
		return func(name, value string) []string { return p.forms(name, value)[:1] }
	}
	return p.forms
}

// compose returns the message that a step sends. to is the arrival that it replies to, or nil.
func (p *player) compose(s *step, who *party, to *packet) (outgoing, error) {
	o := outgoing{pattern: pattern{Kind: p.kindAt(s.kinds[0], who)}, from: who.node, wire: who.wire, answers: to}
	written, termsErr := s.terms(p.values, p.formsFor(s))
	m, npErr := p.meaningOf(s)
	raw, hexErr := fillAs(s.hex, p.values, scalar.Hex)
	stream, streamErr := fillAs(s.stream, p.values, scalar.Uint[transport.Stream])
	if err := cmp.Or(termsErr, npErr, hexErr, streamErr); err != nil {
		return o, err
	}
	o.raw = raw
	if isSIP(o.Kind) {
		if err := p.composeSIP(&o, s, who, m, written); err != nil {
			return o, s.pos.Errorf("%w", err)
		}
		return o, nil
	}
	if s.stream != nil {
		o.stream = &stream
	}
	if request := cmp.Or(to, who.last); request != nil {
		o.terms = echo(request, o.Name)
	}
	switch o.Layer {
	case dissect.ISUP:
		o.terms = o.terms.with(p.isupToSend(s, who, to, m)...)
	case dissect.SCCP:
		if err := p.queryToSend(&o, s, who, m); err != nil {
			return o, s.pos.Errorf("%w", err)
		}
	}
	o.terms = o.terms.with(written...)
	return o, nil
}

func (p *player) isupToSend(s *step, who *party, to *packet, m meaning) (fields terms) {
	name, d := s.kinds[0].Name, p.isupEncoder(who)
	switch {
	case name == "IAM":
		fields = terms{isNumber(dissect.CIC, p.idleCircuit(who))}
		if caller := p.caller(); !caller.IsZero() {
			fields = append(fields, is(dissect.Calling, d.national(caller)[0]))
		}
		if s.np != nil {
			fields = append(fields, d.iam(m).toSend()...)
		}
		return fields
	case name == "REL" && s.np != nil:
		fields = d.redirection(m, true).with(is(dissect.Cause, causeText(d.Causes.Redirection)))
	}
	if to == nil || to.ISUP == nil {
		fields = append(fields, isNumber(dissect.CIC, who.cic))
	}
	return fields
}

// idleCircuit returns the party's circuit if that has no call, and otherwise the first that has none.
func (p *player) idleCircuit(who *party) isup.CIC {
	for _, cic := range slices.Concat([]isup.CIC{who.cic}, circuitsTo(p.spec, p.device, who.node)) {
		if !p.circuits[circuit{who.node, cic}].busy {
			return cic
		}
	}
	return who.cic
}

func (p *player) queryToSend(o *outgoing, s *step, who *party, m meaning) error {
	if o.Name == nameQuery || namesQuery(o.Name) {
		o.answers = nil
		if o.Name == nameQuery {
			o.pattern = p.queryEncoder(who, nil).queryToSend(m.dn)
		}
		return nil
	}
	if who.query != nil && !who.query.sent {
		o.answers = cmp.Or(o.answers, who.query)
	}
	switch q := p.queryEncoder(who, o.answers); {
	case o.Name == nameAnswer && o.answers == nil:
		return errors.New("there is no query to answer: expect one first")
	case o.Name == nameAnswer:
		if s.np == nil {
			m.dn = q.asked(o.answers.Message)
			m.rn, _ = p.source.Route(m.dn)
		}
		o.pattern = q.answerToSend(m)
	case o.Name == "Error" && o.answers != nil && o.answers.DNS != nil:
		o.pattern = serverFailure
	}
	return nil
}

// patterns returns the messages that a step accepts from the device.
func (p *player) patterns(s *step, who *party) (all []pattern, err error) {
	written, termsErr := s.terms(p.values, p.formsFor(s))
	m, npErr := p.meaningOf(s)
	if err := cmp.Or(termsErr, npErr); err != nil {
		return nil, err
	}
	for _, k := range s.kinds {
		k = p.kindAt(k, who)
		if isSIP(k) {
			more, err := p.sipPatterns(s, k, who, m, written)
			if err != nil {
				return nil, err
			}
			all = append(all, more...)
			continue
		}
		for _, one := range p.patternsOf(s, k, who, m) {
			one.terms = slices.Concat(p.assumed(s, one, who), one.terms).with(written...)
			all = append(all, one)
		}
	}
	return all, nil
}

func (p *player) patternsOf(s *step, k dissect.Kind, who *party, m meaning) []pattern {
	switch {
	case k.Name == nameQuery && s.np == nil:
		return anyQuery()
	case k.Name == nameQuery:
		return p.queryEncoder(who, nil).queries(m.dn)
	case k.Name == nameAnswer && s.np == nil:
		return p.queryEncoder(who, who.query).anyAnswer()
	case k.Name == nameAnswer:
		return p.queryEncoder(who, who.query).answers(m)
	case s.np == nil:
		return []pattern{{Kind: k}}
	case k.Name == "IAM":
		return []pattern{{k, p.isupEncoder(who).iam(m)}}
	}
	d := p.isupEncoder(who)
	return []pattern{{k, d.redirection(m, false).with(is(dissect.Cause, causeText(d.Causes.Redirection)))}}
}

// assumed returns what goes without saying in an expect step: a message is on the party's circuit, or in its dialogue.
func (p *player) assumed(s *step, one pattern, who *party) terms {
	switch q := who.query; {
	case s.verb != verbExpect:
	case one.Layer == dissect.ISUP && one.Name != "IAM" && !p.role.onLink():
		return terms{isNumber(dissect.CIC, who.cic)}
	case one.Layer != dissect.SCCP || q == nil || !q.sent || namesQuery(one.Name):
	case q.DNS != nil:
		return terms{is(dissect.DNSID, q.Text(dissect.DNSID))}
	case q.Text(dissect.OTID) != "" && one.Name != "UDTS" && one.Name != "XUDTS" && one.Name != "SSP":
		return terms{is(dissect.DTID, q.Text(dissect.OTID))}
	}
	return nil
}
