package number

import (
	"cmp"
	"math/bits"
)

//go:generate go run -C gen .

// lengths is a set of lengths, each from 1 to 15.
type lengths uint16

func (l lengths) has(n int) bool { return l>>uint(n)&1 == 1 }

// shortest is more than any length if the set is empty.
func (l lengths) shortest() int { return bits.TrailingZeros16(uint16(l)) }

// country is what libphonenumber says of a country code. Lengths are of fixed and mobile
// numbers, without the trunk prefix.
type country struct {
	region      string
	trunkPrefix string
	// internationalPrefixes leaves out 00, which is read everywhere.
	internationalPrefixes []string
	lengths               lengths
	// startingWithCode has the lengths of the numbers whose first digits are the country code's.
	startingWithCode lengths
	byFirstDigit     [10]lengths
}

var unknownCountry country

// countryOf never returns nil.
func countryOf(code Digits) *country { return cmp.Or(countries[countryIndex(code)], &unknownCountry) }

// countryIndex returns a code's value, or 0 if no country could have it.
func countryIndex(code Digits) (index int) {
	if code.Len() > 3 || !code.Decimal() || code.at(0) == 0 {
		return 0
	}
	for i := range code.Len() {
		index = 10*index + int(code.at(i))
	}
	return index
}

// prefixStarts has, for each country and first digit, the set of second digits that its international prefixes have.
var prefixStarts = func() (starts [len(countries)][16]uint16) {
	for index, c := range countries {
		for _, prefix := range cmp.Or(c, &unknownCountry).internationalPrefixes {
			seconds := ^uint16(0)
			if len(prefix) > 1 {
				seconds = 1 << (prefix[1] - '0')
			}
			starts[index][prefix[0]-'0'] |= seconds
		}
	}
	return starts
}()

// has reports whether the country has numbers with this first digit and length.
func (c *country) has(significant Digits) bool {
	return significant.Decimal() && c.byFirstDigit[significant.at(0)].has(significant.Len())
}

// PlanOf returns the usual plan of a country code, and whether the code is in use. A code that
// is not gets the commonest trunk prefix, 0. Code 1 gets none, since its 1 is never signalled.
func PlanOf(code Digits) (Plan, bool) {
	c := countryOf(code)
	switch {
	case c == &unknownCountry:
		return Plan{CountryCode: code, TrunkPrefix: MustParse("0")}, false
	case c.trunkPrefix == code.String():
		return Plan{CountryCode: code}, true
	}
	return Plan{CountryCode: code, TrunkPrefix: MustParse(c.trunkPrefix)}, true
}

// Region returns the ISO 3166 code of the main region under the plan's country code, such as KR. It is empty if there is none.
func (p Plan) Region() string { return countryOf(p.CountryCode).region }

// CountryCodeOf returns the country code that d starts with, and whether a number of that country could follow it.
// The code is empty if d starts with none that is in use.
func CountryCodeOf(d Digits) (code Digits, plausible bool) {
	for n := 1; n <= 3; n++ {
		code = d.Bare().Head(n)
		c := countryOf(code)
		if c != &unknownCountry {
			return code, c.has(d.Skip(n))
		}
	}
	return Digits{}, false
}

// LooksForeign reports whether digits that were written with no plus sign are unlike
// the plan's own numbers, and like those of another country, whose code it returns.
func (p Plan) LooksForeign(d Digits) (code Digits, ok bool) {
	code, plausible := CountryCodeOf(d)
	ours := p.fits(d.Len()) || d.HasPrefix(p.TrunkPrefix) && p.fits(d.Len()-p.TrunkPrefix.Len())
	return code, plausible && !ours && code != p.CountryCode
}
