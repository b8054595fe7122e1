package gmsc

import (
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// writeIAM builds the IAM for an attempt. A relayed call keeps every parameter
// that portability does not change, known or not, in order.
func (s *isupSide) writeIAM(c *Call, p *Profile, offers offer) *isup.Message {
	x, req, iam := s.x, &c.req, &s.scratch
	if c.iam == nil {
		s.message(isup.IAM)
		x.writeCaller(iam, p, req)
		if in, bySIP := c.in.(*sipIn); bySIP {
			in.translate(iam, p)
		}
	} else {
		iam.CopyFrom(c.iam)
		check := isup.CheckNone
		if c.awaitsCOT {
			check = isup.CheckPreviousCircuit
		}
		isup.ContinuityCheck.Set(iam, check)
	}
	// An RN and DN that could not be split are passed on as they came.
	if c.iam == nil || c.search.basis != asReceived || !sameForm(p, c.profileIn()) && !req.dn.IsZero() {
		x.writeAddress(iam, p, req)
		writeQueryMark(iam, p, req, c.search.query == queryFailed)
		p.instruct(iam, isup.ParamCalledDirectoryNumber, isup.ParamNetworkRoutingNumber, isup.ParamNPFI)
	}
	if x.mayGrow(req) { // the next exchange need not wait for more
		iam.AddDigits(isup.EndOfPulsing)
	}
	writeOffers(iam, p, offers, req.redirects)
	if c.search.basis == byRedirection {
		isup.RedirectCounter.Set(iam, req.redirects)
		iam.SetRedirectInfo(isup.ParamRedirectForward, isup.RedirectInfo{Performing: isup.ReasonProviderPortability, Possible: isup.RedirectBeforeACM})
		p.instruct(iam, isup.ParamRedirectCounter, isup.ParamRedirectForward)
	}
	switch {
	case req.counted:
		const mostHops = 31 // SIP counts from higher
		isup.HopCounter.Set(iam, min(req.hops-1, mostHops))
	case c.in != nil || p.SendHopCounter:
		isup.HopCounter.Set(iam, p.HopCounter)
	}
	return iam
}

func sameForm(a, b *Profile) bool {
	return a.Addressing == b.Addressing && a.RNNature == b.RNNature && a.DNNature == b.DNNature && a.RNPrefix == b.RNPrefix &&
		a.SendTrunkPrefix == b.SendTrunkPrefix && a.MarkQueried == b.MarkQueried
}

func (x *Exchange) writeCaller(iam *isup.Message, p *Profile, req *request) {
	const jurisdictionDigits = 6
	if !req.calling.IsZero() {
		calling := x.number(p, req.calling, isup.NatureNational)
		calling.Screening = isup.ScreeningNetwork
		if req.withheld {
			calling.Presentation = isup.PresentationRestricted
		}
		iam.SetNumber(isup.ParamCallingNumber, calling)
	}
	if !p.Jurisdiction {
		return
	}
	caller := req.calling
	if !p.SendTrunkPrefix {
		caller = x.cfg.Plan.Significant(caller)
	}
	for _, source := range [...]Digits{x.cfg.RN, caller} {
		if source.Len() >= jurisdictionDigits && !source.Global() {
			iam.SetNumber(isup.ParamJurisdiction, isup.Number{Digits: source.Head(jurisdictionDigits)})
			return
		}
	}
}

// number writes a DN in the form that its nature and the profile call for.
func (x *Exchange) number(p *Profile, dn Digits, nature isup.Nature) isup.Number {
	switch {
	case dn.Global():
		dn, nature = dn.Bare(), isup.NatureInternational
	case nature == isup.NatureInternational:
		dn = x.cfg.Plan.International(dn)
	case !p.SendTrunkPrefix:
		dn = x.cfg.Plan.Significant(dn)
	}
	return isup.Number{Digits: dn, Nature: nature, Plan: isup.PlanE164}
}

// joined returns an RN followed by a DN. Both have at most 15 digits, so they fit.
func (x *Exchange) joined(p *Profile, rn, dn Digits) Digits {
	all, _ := rn.Concat(x.number(p, dn, isup.NatureNational).Digits)
	return all
}

func (x *Exchange) writeAddress(iam *isup.Message, p *Profile, req *request) {
	remove(iam, isup.ParamCalledDirectoryNumber, isup.ParamNetworkRoutingNumber)
	if p.Variant == mtp3.ANSI {
		iam.DeleteGenericNumber(isup.QualifierPorted)
	}
	dn := x.number(p, req.dn, p.DNNature)
	rn := isup.Number{Digits: req.rn, Nature: p.RNNature, Plan: isup.PlanE164}
	called := rn
	coded := x.coded(req)
	switch {
	case !coded.IsZero():
		called = isup.Number{Digits: coded, Nature: isup.NatureUnknown, Plan: isup.PlanE164}
	case req.dn.Global():
		called = dn
	case req.roaming:
		called = x.number(p, req.rn, p.DNNature)
	case req.rn.IsZero():
		called = dn
	case p.Addressing == SeparateDN:
		dn.INN = true // 0 is reserved in this parameter
		iam.SetNumber(isup.ParamCalledDirectoryNumber, dn)
	case p.Addressing == Concatenated:
		called.Digits, _ = p.RNPrefix.Concat(x.joined(p, req.rn, req.dn))
	case p.Addressing == MarkOnly:
		called.Digits = x.number(p, req.dn, isup.NatureNational).Digits
	case p.Addressing == SeparateRN:
		called = dn
		iam.SetNumber(isup.ParamNetworkRoutingNumber, rn)
	case p.Addressing == GenericAddress:
		dn.Qualifier = isup.QualifierPorted
		iam.SetGenericNumber(dn)
	}
	iam.SetNumber(isup.ParamCalledNumber, called)
}

// writeQueryMark says whether the call has been queried. failed says that a query got no answer.
func writeQueryMark(iam *isup.Message, p *Profile, req *request, failed bool) {
	if p.Variant == mtp3.ANSI {
		isup.NumberTranslated.Set(iam, p.MarkQueried && req.queried)
		return
	}
	switch {
	case !p.MarkQueried || !req.queried && !failed:
		remove(iam, isup.ParamNPFI)
	case !req.queried:
		isup.NPFI.Set(iam, isup.NPNotQueried)
	case req.rn.IsZero() || req.roaming: // a roaming number does not port
		isup.NPFI.Set(iam, isup.NPNotPorted)
	default:
		isup.NPFI.Set(iam, isup.NPPorted)
	}
}

func writeOffers(iam *isup.Message, p *Profile, offers offer, redirects uint8) {
	qor := offers&offerQoR != 0 && p.OfferQoR
	if p.Variant == mtp3.ANSI {
		isup.QoRAttempt.Set(iam, qor)
		return
	}
	switch {
	case !qor:
		remove(iam, isup.ParamQoRCapability)
	case !isup.QoRCapability.Get(iam):
		isup.QoRCapability.Set(iam, true)
		p.instruct(iam, isup.ParamQoRCapability)
	}
	switch {
	case offers&offerDropback == 0:
		remove(iam, isup.ParamRedirectCapability)
	case !iam.Has(isup.ParamRedirectCapability):
		isup.RedirectCapability.Set(iam, isup.RedirectBeforeACM)
		isup.RedirectCounter.Set(iam, redirects)
		p.instruct(iam, isup.ParamRedirectCapability, isup.ParamRedirectCounter)
	}
}

// remove deletes parameters with their compatibility instructions.
func remove(m *isup.Message, codes ...isup.Code) {
	for _, code := range codes {
		if m.Has(code) {
			m.Delete(code)
			m.DeleteInstruction(code)
		}
	}
}

// writeRedirection gives a REL the parameters of a dropback.
func (x *Exchange) writeRedirection(rel *isup.Message, p *Profile, dn Digits, r release) {
	number := isup.Number{Digits: r.rn, Nature: isup.NatureRNNational, Plan: isup.PlanE164}
	switch p.Addressing {
	case Concatenated:
		number.Digits, number.Nature = x.joined(p, r.rn, dn), p.RNNature
	case SeparateDN:
		number.Nature = p.RNNature
	}
	rel.SetNumber(isup.ParamRedirectionNumber, number)
	isup.RedirectCounter.Set(rel, r.redirects)
	rel.SetRedirectInfo(isup.ParamRedirectBackward, isup.RedirectInfo{Invoking: isup.ReasonProviderPortability})
	p.instruct(rel, isup.ParamRedirectCounter, isup.ParamRedirectBackward)
}
