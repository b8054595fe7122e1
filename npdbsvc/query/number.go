package query

import (
	"errors"
	"fmt"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap/gsmmap"
)

// wireNumber is a number as a query or an answer carries it, in any protocol.
type wireNumber struct {
	digits number.Digits
	nature isup.Nature
}

func (n wireNumber) international() bool { return n.nature == isup.NatureInternational }

func fromISUP(n isup.Number) wireNumber {
	d, _ := n.CutStop()
	return wireNumber{d, n.Nature}
}

func (n wireNumber) isup() isup.Number {
	return isup.Number{Digits: n.digits, Nature: n.nature, Plan: isup.PlanE164}
}

func fromMAP(a gsmmap.Address) wireNumber {
	if a.Nature == gsmmap.NatureUnknown {
		return wireNumber{a.Digits, isup.NatureUnknown}
	}
	return nationalUnless(a.Nature == gsmmap.NatureInternational, a.Digits)
}

func nationalUnless(international bool, d number.Digits) wireNumber {
	if international {
		return wireNumber{d, isup.NatureInternational}
	}
	return wireNumber{d, isup.NatureNational}
}

// address uses MAP's nearest nature. It has none for routing numbers, which go as national.
func (n wireNumber) address() gsmmap.Address {
	a := gsmmap.Address{Digits: n.digits, Nature: gsmmap.NatureNational, Plan: gsmmap.PlanE164}
	switch n.nature {
	case isup.NatureSubscriber:
		a.Nature = gsmmap.NatureSubscriber
	case isup.NatureUnknown:
		a.Nature = gsmmap.NatureUnknown
	case isup.NatureInternational:
		a.Nature = gsmmap.NatureInternational
	case isup.NatureNetworkSpecific, isup.NatureRNNetwork:
		a.Nature = gsmmap.NatureNetworkSpecific
	}
	return a
}

// toInternational writes dn with its country code, if the plan has one.
func toInternational(plan number.Plan, dn number.Digits) wireNumber {
	if plan.CountryCode.IsZero() {
		return nationalUnless(false, dn)
	}
	return nationalUnless(true, plan.International(dn))
}

// dn returns the directory number. For another country's it returns the digits after the international prefix, and false.
func (n wireNumber) dn(plan number.Plan) (dn number.Digits, home bool) {
	if n.international() && !plan.CountryCode.IsZero() {
		return plan.FromInternational(n.digits)
	}
	if n.nature == isup.NatureUnknown || n.nature == 0 {
		dn, _ = plan.FromUnknown(n.digits)
		return dn.Bare(), !dn.Global()
	}
	return plan.FromNational(n.digits), true
}

// valid reports whether n can be a directory number.
func (n wireNumber) valid() bool { return n.digits.Len() <= number.MaxNumber && n.digits.Decimal() }

func checkNature(n isup.Nature) error {
	if n > 127 {
		return fmt.Errorf("nature of address %d is above 127", n)
	}
	return nil
}

// joinRN writes an RN in a format. dn is the directory number as it is to follow the RN.
func joinRN(plan number.Plan, format Format, rn, dn number.Digits) (d number.Digits, ok bool) {
	d, ok = rn, true
	if format.hasCountryCode() {
		d, ok = plan.CountryCode.Concat(rn)
		dn = plan.Significant(dn)
	}
	if format.hasDN() && ok {
		d, ok = d.Concat(dn)
		ok = ok && d != plan.FromNational(dn) // an RN that is the trunk prefix would vanish
	}
	return d, ok
}

var errNoDigits = errors.New("it has no digits to route on")

// routeReader takes the RN out of answers.
type routeReader struct {
	plan number.Plan
	// countryCode says that answers start with one, whatever their nature.
	countryCode bool
	// trunkPrefix says that a 0 between RN and DN is the DN's, and not the RN's last digit.
	trunkPrefix bool
}

// read returns the RN in an answer about dn, which is empty if the answer is dn
// itself. joined says that the answer ended with dn.
func (r routeReader) read(n wireNumber, dn number.Digits) (rn number.Digits, joined bool, err error) {
	d, whole := n.digits, r.plan.FromNational(dn)
	if d == whole.Bare() {
		return number.Digits{}, true, nil
	}
	if n.nature == isup.NatureUnknown && d == r.plan.International(whole) {
		return number.Digits{}, true, nil
	}
	significant, hadCountryCode := r.plan.Significant(whole), false
	if d != significant && (n.international() || r.countryCode) {
		d, hadCountryCode = d.CutPrefix(r.plan.CountryCode)
	}
	if d.IsZero() {
		return d, false, errNoDigits
	}
	if r.trunkPrefix && !hadCountryCode {
		if rn, ok := d.CutSuffix(whole); ok {
			return rn, true, nil
		}
	}
	rn, joined = d.CutSuffix(significant)
	return rn, joined, nil
}

// answer is read, for a protocol in which the number can only be an RN or the DN.
func (r routeReader) answer(n wireNumber, dn number.Digits) (Answer, error) {
	rn, _, err := r.read(n, dn)
	return Answer{Ported: !rn.IsZero(), RN: rn}, badAnswer(err)
}

// badAnswer passes nil through.
func badAnswer(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w: %w", ErrBadAnswer, err)
}
