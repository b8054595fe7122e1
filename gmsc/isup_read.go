package gmsc

import (
	"errors"
	"fmt"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// readIAM fills req from an IAM in any addressing method, and reports whether its number is complete.
func (x *Exchange) readIAM(iam *isup.Message, p *Profile, req *request) (complete bool, err error) {
	*req = request{}
	if calling, err := iam.Number(isup.ParamCallingNumber); err == nil {
		req.calling = x.callingNumber(calling)
		req.withheld = calling.Presentation != isup.PresentationAllowed
	}
	req.hops, req.counted = isup.HopCounter.Get(iam)
	status, _ := isup.NPFI.Get(iam)
	if p.Variant == mtp3.ANSI {
		req.queried = isup.NumberTranslated.Get(iam)
		req.offers = offerIf(isup.QoRAttempt.Get(iam), offerQoR)
	} else {
		phase, _ := isup.RedirectCapability.Get(iam)
		req.queried = status == isup.NPNotPorted || status == isup.NPPorted
		req.offers = offerIf(isup.QoRCapability.Get(iam), offerQoR) | offerIf(phase != 0, offerDropback)
		req.redirects, _ = isup.RedirectCounter.Get(iam)
	}
	complete, err = x.readAddress(iam, p, status, req)
	req.queried = req.queried || !req.rn.IsZero() || req.marked
	return complete, err
}

func offerIf(offered bool, o offer) offer {
	if offered {
		return o
	}
	return 0
}

// readAddress sets req's DN and RN.
func (x *Exchange) readAddress(iam *isup.Message, p *Profile, status isup.NPStatus, req *request) (complete bool, err error) {
	called, err := iam.Number(isup.ParamCalledNumber)
	if err != nil {
		return false, err
	}
	digits, stopped := called.CutStop()
	req.stopped = stopped
	if x.edge.Code.Starts(digits) {
		return x.readCoded(digits, stopped, req)
	}

	if dn, found, err := separateDN(iam, p.Variant); err != nil {
		return false, err
	} else if found {
		req.dn = x.directoryNumber(dn, p)
		if x.directoryNumber(called, p) != req.dn {
			req.rn = digits
		}
		_, dnStopped := dn.CutStop()
		req.stopped = stopped || dnStopped
		return x.longEnough(req)
	}

	if x.concatenated(called, p, status) {
		rn, dn, known := x.split(digits, p)
		if !known { // it cannot be split here, but a default route can still carry it
			req.rn = digits
			return stopped || digits.Len() > x.cfg.NumberLength, nil
		}
		req.rn, req.dn = rn, x.national(dn, p, stopped)
	} else {
		req.dn = x.directoryNumber(called, p)
		req.marked = p.Addressing == MarkOnly && called.Nature == p.RNNature
	}
	if iam.Has(isup.ParamNetworkRoutingNumber) && p.Variant == mtp3.ITU {
		rn, err := iam.Number(isup.ParamNetworkRoutingNumber)
		if err != nil {
			return false, err
		}
		req.rn = rn.Digits
	}
	return x.longEnough(req)
}

func errTooFewDigits(called Digits) error {
	return fmt.Errorf("the called number %s has too few digits", called)
}

// separateDN returns the parameter that holds the DN apart from the called number, if there is one.
func separateDN(iam *isup.Message, v mtp3.Variant) (dn isup.Number, found bool, err error) {
	switch {
	case v == mtp3.ANSI && iam.Has(isup.ParamGenericNumber):
		dn, err = iam.GenericNumber(isup.QualifierPorted)
	case v == mtp3.ITU && iam.Has(isup.ParamCalledDirectoryNumber):
		dn, err = iam.Number(isup.ParamCalledDirectoryNumber)
	default:
		return dn, false, nil
	}
	if errors.Is(err, isup.ErrAbsent) {
		return dn, false, nil
	}
	if err == nil && dn.Digits.IsZero() {
		err = errors.New("the parameter for the directory number has no digits")
	}
	return dn, true, err
}

// concatenated reports whether a called number is an RN followed by a DN.
func (x *Exchange) concatenated(called isup.Number, p *Profile, status isup.NPStatus) bool {
	switch {
	case marksRN(called.Nature):
		return true
	case p.Addressing != Concatenated || called.Nature != p.RNNature:
		return false
	case p.RNNature != p.DNNature || status == isup.NPPorted:
		return true
	}
	// The nature does not tell, so the digits must.
	digits, stopped := called.CutStop()
	_, dn, known := x.split(digits, p)
	if status == isup.NPNotPorted {
		return false
	}
	if !known {
		return !p.RNPrefix.IsZero() && digits.HasPrefix(p.RNPrefix) && digits.Len() > x.cfg.NumberLength && !x.inRange(x.national(digits, p, stopped))
	}
	// In overlap the DN may still be short.
	return x.national(dn, p, stopped).Len() >= max(x.cfg.NumberLength, 1) || !x.inRange(x.national(digits, p, stopped))
}

// split cuts a concatenated number after its RN, if that is known. The profile's prefix may come first.
func (x *Exchange) split(digits Digits, p *Profile) (rn, dn Digits, known bool) {
	rest, _ := digits.CutPrefix(p.RNPrefix)
	rn, known = x.leadingRN(rest)
	return rn, rest.Skip(rn.Len()), known
}

// directoryNumber returns a number as it is dialled at home, or with its plus sign if it is from abroad.
func (x *Exchange) directoryNumber(n isup.Number, p *Profile) Digits {
	digits, stopped := n.CutStop()
	plan := x.cfg.Plan
	switch {
	case n.Nature == isup.NatureInternational && digits.Len() <= plan.CountryCode.Len():
		return digits // too few to tell
	case n.Nature == isup.NatureInternational:
		return plan.FromGlobal(digits)
	case n.Nature == isup.NatureUnknown && p.DNNature != isup.NatureUnknown:
		dn, _ := plan.FromUnknown(digits)
		return dn
	}
	return x.national(digits, p, stopped)
}

// callingNumber is directoryNumber for a number that is always whole.
func (x *Exchange) callingNumber(n isup.Number) Digits {
	if n.Nature == isup.NatureInternational || n.Nature == isup.NatureUnknown {
		return x.directoryNumber(n, &x.cfg.Profile)
	}
	digits, _ := n.CutStop()
	return x.cfg.Plan.FromNational(digits)
}

// national reads a national number. Where a first digit could be the trunk prefix, the length settles
// it, unless the digits may be the start of a number that comes in overlap with its trunk prefix.
func (x *Exchange) national(digits Digits, p *Profile, stopped bool) Digits {
	plan := x.cfg.Plan
	if !p.SendTrunkPrefix {
		return plan.FromSignificant(digits)
	}
	dn := plan.FromNational(digits)
	if dn != plan.FromPrefix(digits) && !stopped && x.cfg.NumberLength > 0 && x.overlaps() && x.inRange(digits) {
		return digits
	}
	return dn
}

// readRelease tells what the end of an attempt means for portability.
func (x *Exchange) readRelease(r isup.Release, p *Profile, req *request) release {
	out := release{cause: r.Cause, isup: r.Message}
	if r.Message == nil {
		return out
	}
	is := func(c isup.Cause) bool { return r.Cause.Value == c.Value && r.Cause.Coding == c.Coding }
	notHere := p.denial(r.Cause) != reasonNone
	switch {
	case notHere && req.queried: // first, since some networks use cause 1 for QoR too
		out.meaning = meansNotHere
	case is(p.Causes.Ported):
		out.meaning = meansPorted
	case !x.destinationIn(r.Cause).IsZero() && !r.Message.Has(isup.ParamRedirectionNumber): // it names another number, not a network
	case is(p.Causes.Redirection) && p.Variant == mtp3.ITU:
		// Without a usable address, the release still says that the number has left.
		out.meaning = meansPorted
		out.rn = x.redirectionRN(r.Message, req.dn)
		if !out.rn.IsZero() {
			out.meaning = meansRedirect
			out.redirects, _ = isup.RedirectCounter.Get(r.Message)
		}
	case notHere:
		out.meaning = meansNotHere
	}
	return out
}

// redirectionRN returns the RN in a REL's redirection number, which may end with the DN.
func (x *Exchange) redirectionRN(rel *isup.Message, dn Digits) Digits {
	number, err := rel.Number(isup.ParamRedirectionNumber)
	if err != nil {
		return Digits{}
	}
	digits, _ := number.CutStop()
	plan := x.cfg.Plan
	if rn, known := x.leadingRN(digits); known && plan.FromNational(digits.Skip(rn.Len())) == dn {
		return rn
	}
	for _, tail := range [...]Digits{dn, plan.Significant(dn)} {
		if rn, ok := digits.CutSuffix(tail); ok {
			return rn
		}
	}
	return digits
}
