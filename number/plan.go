package number

import (
	"cmp"
	"math/bits"
)

// MaxNumber is the most digits in a directory number or a routing number.
const MaxNumber = 15

// Plan is a country's numbering plan. A directory number is kept as it is
// dialled at home, trunk prefix first (01098000002); Plan converts to and from
// the other forms.
//
// Where digits could be read in two ways, the lengths of the country's numbers settle it. They
// are libphonenumber's, found by the country code. They never make a plan refuse a number.
type Plan struct {
	// CountryCode is the E.164 country code, such as 82.
	CountryCode Digits
	// TrunkPrefix starts a national number, such as 0. It is empty in countries without one.
	TrunkPrefix Digits
	// NumberLength, unless it is 0, is the length of the shortest directory number, with its
	// trunk prefix. It wins over what is known of the country.
	NumberLength uint8
}

// SameForm reports whether two plans keep their numbers in the same form.
func (p Plan) SameForm(q Plan) bool {
	return p.CountryCode == q.CountryCode && p.TrunkPrefix == q.TrunkPrefix
}

// lengths returns those of the plan's numbers, without the trunk prefix.
func (p Plan) lengths() lengths {
	known := countryOf(p.CountryCode).lengths
	n := int(p.NumberLength) - p.TrunkPrefix.Len()
	if n <= 0 {
		return known
	}
	return (known>>n | 1) << n
}

func (p Plan) fits(significantLength int) bool { return p.lengths().has(significantLength) }

// mayStartNumber reports whether a significant number may start with the trunk prefix's
// digits, as those of St Petersburg start with 8. None starts with a 0 that is a trunk prefix.
func (p Plan) mayStartNumber() bool { return p.TrunkPrefix.at(0) != 0 }

// Significant returns dn without its trunk prefix.
func (p Plan) Significant(dn Digits) Digits {
	d, _ := dn.CutPrefix(p.TrunkPrefix)
	return d
}

func (p Plan) withTrunkPrefix(d Digits) Digits {
	if d.IsZero() || d.global {
		return d
	}
	if dn, ok := p.TrunkPrefix.Concat(d); ok {
		return dn
	}
	return d
}

// FromNational returns the directory number for a whole national number, sent with or
// without the trunk prefix.
func (p Plan) FromNational(d Digits) Digits {
	if !d.HasPrefix(p.TrunkPrefix) {
		return p.withTrunkPrefix(d)
	}
	if p.mayStartNumber() && p.fits(d.Len()) && !p.fits(d.Len()-p.TrunkPrefix.Len()) {
		return p.withTrunkPrefix(d)
	}
	return d
}

// FromPrefix is FromNational for the first digits of some numbers. Their length
// settles nothing, so if they start with the trunk prefix, that is what it is.
func (p Plan) FromPrefix(d Digits) Digits {
	if d.HasPrefix(p.TrunkPrefix) {
		return d
	}
	return p.withTrunkPrefix(d)
}

// International returns a number's country code and significant digits, with no plus sign.
func (p Plan) International(dn Digits) Digits {
	if dn.global {
		return dn.Bare()
	}
	if d, ok := p.CountryCode.Concat(p.Significant(dn)); ok {
		return d
	}
	return dn
}

// FromInternational returns the directory number for digits that start with the
// country code. It reports false for another country's number.
func (p Plan) FromInternational(d Digits) (Digits, bool) {
	rest, ok := d.Bare().CutPrefix(p.CountryCode)
	if !ok || p.CountryCode.IsZero() || rest.IsZero() {
		return d, false
	}
	return p.FromSignificant(rest), true
}

// FromSignificant returns the directory number, or the prefix of some, for digits that ought
// to lack the trunk prefix. It adds one, unless they plainly have it, as in +82 (0)10.
func (p Plan) FromSignificant(d Digits) Digits {
	if p.keepsTrunkPrefix(d) {
		return d
	}
	return p.withTrunkPrefix(d)
}

func (p Plan) keepsTrunkPrefix(rest Digits) bool {
	if !rest.HasPrefix(p.TrunkPrefix) {
		return false
	}
	return !p.mayStartNumber() || !p.fits(rest.Len()) && p.fits(rest.Len()-p.TrunkPrefix.Len())
}

// FromGlobal is FromInternational for any country: another country's number gets its plus sign.
func (p Plan) FromGlobal(d Digits) Digits {
	dn, home := p.FromInternational(d)
	if home {
		return dn
	}
	return d.WithPlus()
}

// FromContext reads a tel URI's local number, whose phone-context is a global prefix (RFC 3966 5.1.5).
// The prefix goes before a number that is not whole without it.
func (p Plan) FromContext(context, local Digits) Digits {
	context = context.Bare()
	code, _ := CountryCodeOf(context)
	in, _ := PlanOf(code)
	if context.HasPrefix(p.CountryCode) {
		in = p
	}
	dn, _ := in.FromUnknown(local)
	area := context.Skip(in.CountryCode.Len())
	significant := in.Significant(dn)
	if significant == local && !local.HasPrefix(area) && in.fits(area.Len()+local.Len()) {
		whole, _ := area.Concat(local)
		dn = in.FromSignificant(whole)
	}
	if in == p {
		return dn
	}
	return p.FromGlobal(in.International(dn))
}

// FirstIn returns the lowest directory number that starts with a prefix. Its length is
// the plan's, or else the longest that is usual for the country's numbers of that kind.
func (p Plan) FirstIn(prefix Digits) Digits {
	length := int(p.NumberLength)
	if length == 0 {
		usual := countryOf(p.CountryCode).byFirstDigit[p.Significant(prefix).at(0)%10]
		usual = cmp.Or(usual, p.lengths()) & (2<<longestNational - 1)
		length = p.TrunkPrefix.Len() + bits.Len16(uint16(cmp.Or(usual, 1<<10))) - 1
	}
	for prefix.Len() < min(length, MaxNumber) {
		prefix, _ = prefix.Push(0)
	}
	return prefix
}
