package gmsc

import (
	"fmt"

	"github.com/portlab-ss7/portlab/internal/sipstack"
	"github.com/portlab-ss7/portlab/internal/teluri"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/sip"
)

// This file turns an INVITE into an IAM (RFC 3398 7.2.1.1), and an IAM into an INVITE (8.2.1.1).

// translate completes a new IAM from an INVITE that enclosed none. The IAM has its calling number already.
func (in *sipIn) translate(iam *isup.Message, used *Profile) {
	isup.ForwardISDNAccess.Set(iam, false)
	writeMedium(iam, used.Variant, streamOf(in.tx.Request).medium())
	in.writeAdditionalCaller(iam, used)
	in.overwrite(iam, used, true)
}

// overwrite gives an IAM the INVITE's carrier, and any diversion that the IAM does not know of.
// Unless retargeted is set, the IAM was made for the INVITE's own number, so To says nothing new.
func (in *sipIn) overwrite(iam *isup.Message, used *Profile, retargeted bool) {
	x, invite := in.side.x, in.tx.Request
	if !in.called.carrier.IsZero() && !x.writeCarrier(iam, in.called.carrier) {
		in.side.warn("cic is not passed on", in.flow, "ISUP has no form for "+in.called.carrier.String())
	}
	known, told := x.readDiversion(iam), x.readSIPDiversion(invite)
	if told.count > known.count {
		if known.count > 0 {
			told.first = known.first
		}
		x.writeDiversion(iam, used, told)
	}
	if !retargeted || known.count > 0 || told.count > 0 || x.isRoaming(in.called.dn) {
		return
	}
	if original := x.numberIn(invite.Get("To")); original != in.called.dn {
		x.writeParty(iam, isup.ParamOriginalCalledNumber, used, party{number: original})
	}
}

// copiesCalledNumber reports whether a URI has just the digits of an IAM's called number, as
// a gateway writes that knows nothing of portability. They may then be an RN, or start with one.
func (x *Exchange) copiesCalledNumber(text string, iam *isup.Message) bool {
	called, err := iam.Number(isup.ParamCalledNumber)
	uri, _ := sip.ParseURI(text)
	u, uriErr := teluri.ParseSubscriber(uri.Subscriber)
	if err != nil || uriErr != nil || u != (teluri.URI{Number: u.Number}) || called.Nature == isup.NatureInternational {
		return false
	}
	digits, _ := called.CutStop()
	if u.Number.Global {
		digits = x.cfg.Plan.International(digits)
	}
	return u.Number.Digits == digits
}

// reconcile settles the address of an INVITE and of the IAM in it. The URI wins where it has
// another number, npdi or rn. If it has the same number and neither of those, the IAM is believed.
func (s *sipSide) reconcile(tx *sipstack.ServerTx, from *sipTrunk, iam *isup.Message, enclosed *request) (sipAddress, error) {
	x, used := s.x, from.profile()
	if (from.Trusted || !enclosed.dn.IsZero()) && x.copiesCalledNumber(tx.Request.URI, iam) {
		return sipAddress{dn: enclosed.dn, rn: enclosed.rn, hint: enclosed.hint, queried: enclosed.queried}, nil
	}
	called, err := x.readCalled(tx.Request.URI)
	joined, _ := enclosed.rn.CutPrefix(used.RNPrefix)
	if enclosed.dn.IsZero() && joined == x.joined(used, called.rn, called.dn) { // the URI tells where an unknown RN ends
		enclosed.rn, enclosed.dn = called.rn, called.dn
	}
	switch {
	case err != nil || called.dn != enclosed.dn:
	case !called.queried:
		called.rn, called.queried = enclosed.rn, enclosed.queried
	case enclosed.queried && !enclosed.marked && called.rn != enclosed.rn:
		s.warn("the URI and the enclosed IAM disagree, and the URI wins", tx.Flow(), fmt.Sprintf("the URI has rn %q, and the IAM %q", called.rn, enclosed.rn))
	}
	return called, err
}

// adopt makes an enclosed IAM the call's own, with what the INVITE's headers change in it.
func (in *sipIn) adopt(iam *isup.Message, enclosed *request) {
	c, x, used := in.call, in.side.x, in.trunk.profile()
	x.isup.keep(c, iam)
	req := &c.req
	req.offers, req.redirects = enclosed.offers, enclosed.redirects
	if enclosed.counted && (!req.counted || enclosed.hops < req.hops) {
		req.hops, req.counted = enclosed.hops, true
	}
	sameNumber := req.dn == enclosed.dn
	markHolds := sameNumber && enclosed.marked && req.queried
	req.marked = markHolds && req.rn.IsZero()
	markDiffers := req.queried != enclosed.queried && (used.MarkQueried || enclosed.queried)
	if !markHolds && (!sameNumber || req.rn != enclosed.rn || markDiffers) {
		c.search.basis = byExchange // so the address is written anew
	}
	in.overwriteCaller(c.iam, enclosed)
	in.overwrite(c.iam, used, !sameNumber)
}

// overwriteCaller gives an enclosed IAM the caller of the headers, if that is another. Either of the two may withhold it.
func (in *sipIn) overwriteCaller(iam *isup.Message, enclosed *request) {
	x, req := in.side.x, &in.call.req
	calling, err := iam.Number(isup.ParamCallingNumber)
	known := x.partyOf(calling, err)
	req.withheld = req.withheld || known.private
	// A number that has no global form does not come back from a URI as it went.
	sameAs := func(p party) bool { return req.calling == x.numberIn(in.side.nameAddr(p.address())) }
	switch {
	case !req.calling.IsZero() && !sameAs(known) && !sameAs(x.additionalCaller(iam)):
		calling = x.numberOf(party{number: req.calling, private: req.withheld}, in.trunk.profile())
		calling.Screening = isup.ScreeningNetwork
		iam.SetNumber(isup.ParamCallingNumber, calling)
		return
	case req.withheld && !known.private && !known.number.IsZero():
		calling.Presentation = isup.PresentationRestricted
		iam.SetNumber(isup.ParamCallingNumber, calling)
	}
	req.calling = enclosed.calling
}

// newInvite returns a user agent's INVITE, but for its URI. iam is nil for a call that
// starts here and goes by plain SIP. The attempts of one call share a Call-ID.
func (s *sipSide) newInvite(c *Call, t *sipTrunk, iam *isup.Message) *sip.Message {
	m := sip.NewRequest(sip.Invite, "")
	asserted, shown := c.callers(iam)
	var d diversion
	if iam != nil {
		d = s.x.readDiversion(iam)
	}
	var sequence uint32
	if c.invite != nil {
		m.CopyFrom(c.invite, "From", "To", "Call-ID")
		sequence, _ = c.invite.CSeq()
	} else {
		dialled := party{number: c.req.dn}
		if !d.first.number.IsZero() && !d.first.private {
			dialled = d.first.party
		}
		m.Add("From", s.from(shown)+";tag="+s.stack.Token())
		m.Add("To", s.nameAddr(dialled.address()))
		m.Add("Call-ID", s.stack.Token()+"@portlab")
	}
	m.SetCSeq(sequence + 1)
	if t.Trusted && c.vouchesForCaller() && !asserted.number.IsZero() && (iam != nil || asserted.private) {
		m.Add("P-Asserted-Identity", s.nameAddr(asserted.address()))
	}
	if asserted.private {
		m.Add("Privacy", "id")
	}
	s.addDiversion(m, d, c.req.dn, t)
	s.stack.DescribeSession(m, nil, 1)
	c.invite = m
	return m
}

// startAsAgent makes the INVITE of an attempt for which the exchange is not a proxy. On failure the release says why.
func (o *sipOut) startAsAgent(c *Call, t *sipTrunk, called *sipAddress) release {
	s, iam := &c.x.sip, c.iam
	o.encloses = t.carriesISUP()
	if o.encloses {
		iam = c.x.isup.writeIAM(c, t.profile(), o.offers)
	}
	if iam == nil {
		o.invite = s.newInvite(c, t, nil)
		return release{}
	}
	medium, carried := mediumOf(iam)
	if !carried {
		return release{reason: ReasonBearer, detail: "SDP has no form for the bearer that the IAM asks for"}
	}
	if medium == isup.Medium64kPreferred && !o.encloses { // nothing else could tell the caller of a fallback
		medium = isup.MediumSpeech
	}
	o.medium, o.checksAnswer = medium, true
	o.invite = s.newInvite(c, t, iam)
	offerMedium(o.invite, medium)
	if code := c.x.readCarrier(iam); called.carrier.IsZero() && !code.IsZero() && !c.x.ownCarrier(code) {
		u := teluri.URI{Other: called.other}
		u.Add("cic=+" + c.x.cfg.Plan.CountryCode.String() + "-" + code.String())
		called.other = u.Other
	}
	if !o.encloses {
		return release{}
	}
	if err := s.enclose(o.invite, iam, t); err != nil {
		return release{reason: ReasonInvalidSetup, detail: err.Error()}
	}
	return release{}
}

// announcement returns the ACM or CPG for a 183 that tells of early media or has a cause (RFC 3398 8.2.3), and otherwise nil.
func (o *sipOut) announcement(m *sip.Message, kind signalKind) *isup.Message {
	if kind != signalProgress {
		return nil
	}
	cause, inBand := readCause(m, 0), streamOf(m).format != ""
	if cause.Value == 0 && !inBand {
		return nil
	}
	message := o.side.isupOf(signal{kind: kind, first: o.call.stage < proceeding})
	if inBand {
		const inBandInformation = 1
		message.Set(isup.ParamOptionalBackwardCall, []byte{inBandInformation})
	}
	if cause.Value != 0 {
		message.SetCause(cause)
	}
	return message
}

// backwardInOrder passes on a signal from SIP, which may have left out or repeated the ACM (RFC 3398 8.2.3, 8.2.4).
func (c *Call) backwardInOrder(s signal) {
	first := c.stage < proceeding
	var kind isup.Type
	if s.isup != nil {
		kind = s.isup.Type
	}
	switch {
	case first && (kind == isup.CPG || s.kind == signalForwarded && kind != isup.ACM):
		c.backward(signal{kind: signalProgress})
	case !first && kind == isup.ACM:
		s.isup = nil
	case !first && kind == isup.CON:
		s.isup.Type = isup.ANM
	case first && kind == isup.ANM && isup.CON.Known(c.x.point.Variant()):
		own, _ := s.isup.Get(isup.ParamBackwardCall)
		usual, _ := c.x.isup.message(isup.CON).Get(isup.ParamBackwardCall)
		if len(own) != len(usual) {
			s.isup.Set(isup.ParamBackwardCall, usual)
		}
		s.isup.Type = isup.CON
	}
	c.backward(s)
}

// statusOfSignal has the response for each signal before the answer (RFC 3398 7.2.5 to 7.2.9).
var statusOfSignal = [...]int{signalProgress: 183, signalAlerting: 180, signalForwarded: 181, signalAnswer: 200}

func kindOfProvisional(status int) signalKind {
	switch status {
	case 180:
		return signalAlerting
	case 181:
		return signalForwarded
	}
	return signalProgress
}
