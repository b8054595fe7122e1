package teluri

import (
	"fmt"

	"github.com/portlab-ss7/portlab/number"
)

// Form is a way to write the rn parameter.
type Form uint8

// The forms, shown for RN 1403 and the number +886980002.
const (
	Local        Form = iota // rn=1403;rn-context=+886
	LocalJoined              // rn=1403980002;rn-context=+886
	Global                   // rn=+8861403
	GlobalJoined             // rn=+886-1403980002, with the number as +886-980002
)

// For returns the URI of a number of any country, in global form.
func For(plan number.Plan, dn number.Digits) URI {
	return URI{Number: Number{Global: true, Digits: plan.International(dn)}}
}

// Queried returns the URI that a database gives for dn: with npdi, and with rn
// unless that is empty. It reports false if the form cannot carry the rn: it
// would exceed number.Max, or would read as the number with its trunk prefix.
func Queried(plan number.Plan, dn, rn number.Digits, form Form) (u URI, ok bool) {
	u, ok = For(plan, dn), true
	u.NPDI = true
	if form == GlobalJoined {
		u.Number.HyphenAfter = plan.CountryCode.Len()
	}
	if rn.IsZero() {
		return u, true
	}
	if form == LocalJoined || form == GlobalJoined {
		rn, ok = rn.Concat(plan.Significant(dn))
	}
	ok = ok && rn != dn
	if form == Local || form == LocalJoined {
		u.RN.Digits, u.RNCountry = rn, plan.CountryCode
		return u, ok
	}
	global, fits := plan.CountryCode.Concat(rn)
	u.RN = Number{Global: true, Digits: global, HyphenAfter: u.Number.HyphenAfter}
	return u, ok && fits
}

// Read returns the number that the URI names: a directory number, or another country's with its plus sign.
func (u URI) Read(plan number.Plan) number.Digits {
	d := u.Number.Digits
	if plan.CountryCode.IsZero() {
		return plan.FromNational(d)
	}
	if u.Number.Global {
		return plan.FromGlobal(d)
	}
	if context, ok := u.globalContext(); ok {
		return plan.FromContext(context, d)
	}
	d, _ = plan.FromUnknown(d)
	return d
}

// globalContext returns the phone-context, if it is digits and not a domain.
func (u URI) globalContext() (number.Digits, bool) {
	value, found := u.Parameter("phone-context")
	if !found {
		return number.Digits{}, false
	}
	context, err := parseNumber(value)
	return context.Digits.WithPlus(), err == nil && context.Global
}

// Domain returns the phone-context of a local number, if that is not a global prefix. [URI.Read] takes
// such a number for one of the plan's, which is right only if the caller knows the domain (RFC 3966 5.1.5).
func (u URI) Domain() string {
	value, _ := u.Parameter("phone-context")
	if _, global := u.globalContext(); global || u.Number.Global {
		return ""
	}
	return value
}

// DN is Read for one of the plan's own numbers.
func (u URI) DN(plan number.Plan) (number.Digits, error) {
	dn := u.Read(plan)
	if dn.Global() {
		return number.Digits{}, fmt.Errorf("number %s is not under country code %s", dn, plan.CountryCode)
	}
	return dn, nil
}

// Route returns the routing number alone, whichever form it has. It is empty if
// there is no rn, or if the rn is the number itself.
func (u URI) Route(plan number.Plan) (number.Digits, error) {
	dn, err := u.DN(plan)
	if err != nil {
		return number.Digits{}, err
	}
	rn := u.RN.Digits
	if u.RN.Global {
		var ok bool
		rn, ok = rn.CutPrefix(plan.CountryCode)
		if !ok || rn.IsZero() {
			return number.Digits{}, fmt.Errorf("rn +%s is not a routing number under country code %s", u.RN.Digits, plan.CountryCode)
		}
	}
	if rn == dn {
		return number.Digits{}, nil
	}
	rn, _ = rn.CutSuffix(plan.Significant(dn))
	return rn, nil
}
