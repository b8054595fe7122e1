package number

// Form says whether digits start with a country code.
type Form int

// The forms of a number.
const (
	National      Form = iota
	International      // it starts with the plan's own country code
	Ambiguous
	Foreign // it starts with another country code
)

// longestNational is the most digits that follow the trunk prefix, in nearly every country.
const longestNational = 11

// FromUnknown reads a whole number whose form nothing states, and returns the form that it had.
// It may be national, or have a plus sign, an international prefix or just the plan's own country
// code before it. An Ambiguous number is taken as national, and a Foreign one gets its plus sign.
func (p Plan) FromUnknown(d Digits) (Digits, Form) {
	if d.global {
		return p.fromGlobal(d)
	}
	if rest, ok := p.cutInternationalPrefix(d); ok {
		return p.fromGlobal(rest)
	}
	form := p.formOf(d)
	if form == International {
		return p.fromGlobal(d)
	}
	return p.FromNational(d), form
}

// FromUnknownPrefix is FromUnknown for the first digits of some numbers, whose length settles little.
func (p Plan) FromUnknownPrefix(d Digits) (Digits, Form) {
	if d.global {
		return p.fromGlobal(d)
	}
	rest, ok := d.CutPrefix(doubleZero)
	if ok && p.startsWithCode(rest) {
		return p.fromGlobal(rest)
	}
	switch {
	case !p.startsWithCode(d) || p.startsWithTrunkPrefix(d):
		return p.FromPrefix(d), National
	case d.Len() > longestNational || p.noneStartsWithCode():
		return p.fromGlobal(d)
	}
	return p.FromPrefix(d), Ambiguous
}

func (p Plan) fromGlobal(d Digits) (Digits, Form) {
	dn := p.FromGlobal(d)
	if dn.global {
		return dn, Foreign
	}
	return dn, International
}

func (p Plan) startsWithCode(d Digits) bool {
	return !p.CountryCode.IsZero() && d.Len() > p.CountryCode.Len() && d.HasPrefix(p.CountryCode)
}

func (p Plan) startsWithTrunkPrefix(d Digits) bool {
	return !p.TrunkPrefix.IsZero() && d.HasPrefix(p.TrunkPrefix)
}

// noneStartsWithCode reports whether the country is known to have no number that starts with its own code.
func (p Plan) noneStartsWithCode() bool {
	c := countryOf(p.CountryCode)
	return c.lengths != 0 && c.startingWithCode == 0
}

// doubleZero is the international prefix that E.164 recommends.
var doubleZero = MustParse("00")

// cutInternationalPrefix returns what follows 00, or one of the country's own international
// prefixes, if that is likelier to be an international number than d is to be a national one.
func (p Plan) cutInternationalPrefix(d Digits) (Digits, bool) {
	if d.Len() == int(p.NumberLength) || p.CountryCode.IsZero() {
		return d, false
	}
	afterZeros, zeros := d.CutPrefix(doubleZero)
	if !zeros && prefixStarts[countryIndex(p.CountryCode)][d.at(0)]>>d.at(1)&1 == 0 { // as for most rows of an import, so it is kept cheap
		return d, false
	}
	likeNational := d.Len() <= longestNational && p.fits(p.Significant(d).Len())
	if likeNational && !zeros {
		return d, false
	}
	if zeros && p.isInternational(afterZeros) && !likeNational {
		return afterZeros, true
	}
	for _, prefix := range countryOf(p.CountryCode).internationalPrefixes {
		if !d.startsWithText(prefix) {
			continue
		}
		rest := d.Skip(len(prefix))
		if p.isInternational(rest) && !likeNational {
			return rest, true
		}
	}
	// What follows is no real number, but may be a made-up one.
	if p.startsWithCode(afterZeros) {
		return afterZeros, zeros && (!likeNational || !p.TrunkPrefix.IsZero())
	}
	return afterZeros, zeros && d.Len() > longestNational+1 && afterZeros.at(0) != 0
}

// isInternational reports whether d is a country code, and a number that the country could have.
func (p Plan) isInternational(d Digits) bool {
	if p.startsWithCode(d) {
		return p.fits(d.Len() - p.CountryCode.Len())
	}
	_, plausible := CountryCodeOf(d)
	return plausible
}

func (d Digits) startsWithText(prefix string) bool {
	for i := range len(prefix) {
		if i >= d.Len() || d.at(i) != prefix[i]-'0' {
			return false
		}
	}
	return true
}

// formOf says whether a whole number starts with the plan's own country code.
func (p Plan) formOf(d Digits) Form {
	if !p.startsWithCode(d) || p.startsWithTrunkPrefix(d) {
		return National
	}
	c, lengths := countryOf(p.CountryCode), p.lengths()
	rest := d.Skip(p.CountryCode.Len())
	national, international := lengths.has(d.Len()), lengths.has(rest.Len())
	switch {
	case national && rest.Len() < lengths.shortest():
		return National
	case international && !national, p.noneStartsWithCode() && rest.Len() >= lengths.shortest():
		return International
	case d.Len() > longestNational:
		return International
	}
	// Length alone does not tell, but the numbers that the country really has may.
	national, international = c.startingWithCode.has(d.Len()), c.has(rest)
	switch {
	case national && !international:
		return National
	case international && !national:
		return International
	}
	return Ambiguous
}
