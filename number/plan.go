package number

import "slices"

// MaxNumber is the most digits in a directory number or a routing number.
const MaxNumber = 15

// Plan is a country's numbering plan. A directory number is kept as it is
// dialled at home, trunk prefix first (01098000002); Plan converts to and from
// the other forms.
type Plan struct {
	// CountryCode is the E.164 country code, such as 82.
	CountryCode Digits
	// TrunkPrefix starts a national number, such as 0. It is empty in countries without one.
	TrunkPrefix Digits
}

// Significant returns dn without its trunk prefix.
func (p Plan) Significant(dn Digits) Digits {
	d, _ := dn.CutPrefix(p.TrunkPrefix)
	return d
}

// FromNational returns the directory number for a national number sent with or
// without the trunk prefix.
func (p Plan) FromNational(d Digits) Digits {
	if d.IsZero() || d.HasPrefix(p.TrunkPrefix) {
		return d
	}
	if dn, ok := p.TrunkPrefix.Concat(d); ok {
		return dn
	}
	return d
}

// International returns dn's country code and significant digits.
func (p Plan) International(dn Digits) Digits {
	if d, ok := p.CountryCode.Concat(p.Significant(dn)); ok {
		return d
	}
	return dn
}

// FromInternational returns the directory number for digits that start with the
// country code. It reports false for another country's number.
func (p Plan) FromInternational(d Digits) (Digits, bool) {
	rest, ok := d.CutPrefix(p.CountryCode)
	if !ok || p.CountryCode.IsZero() || rest.IsZero() {
		return d, false
	}
	return p.FromNational(rest), true
}

// Form says whether digits written with no plus sign start with the country code.
type Form int

// The forms of a number.
const (
	National Form = iota
	International
	Ambiguous
)

// longestNational is the most digits that follow the trunk prefix, in nearly every country.
const longestNational = 11

// noNationalStart has country codes that none of the country's own numbers start with.
var noNationalStart = []Digits{MustParse("1"), MustParse("82")}

// FromUnknown returns the directory number for digits that may or may not start with the country
// code, and the form that they had. It takes an Ambiguous number as national.
func (p Plan) FromUnknown(d Digits) (Digits, Form) {
	if d.Len() > 2 && d.At(0) == 0 && d.At(1) == 0 {
		if dn, ok := p.FromInternational(d.Skip(2)); ok { // 00 is the international prefix
			return dn, International
		}
	}
	if !p.TrunkPrefix.IsZero() && d.HasPrefix(p.TrunkPrefix) {
		return d, National
	}
	dn, ok := p.FromInternational(d)
	switch {
	case !ok:
		return p.FromNational(d), National
	case d.Len() > longestNational || slices.Contains(noNationalStart, p.CountryCode):
		return dn, International
	}
	return p.FromNational(d), Ambiguous
}
