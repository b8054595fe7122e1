package number

import (
	"errors"
	"fmt"
	"unicode"
)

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

// Parse reads a number as people type it: 010-9800-0002, (010) 9800.0002,
// +82 10 9800 0002 or +82 (0)10 9800 0002. It never adds a trunk prefix to a
// number typed without a country code.
func (p Plan) Parse(s string) (Digits, error) {
	var d Digits
	international := false
	for _, r := range s {
		switch {
		case r >= '0' && r <= '9':
			var ok bool
			if d, ok = d.Push(byte(r - '0')); !ok {
				return Digits{}, tooLong(s)
			}
		case r == '+' && d.IsZero() && !international:
			international = true
		case !separator(r):
			return Digits{}, fmt.Errorf("number %q has %q where a digit belongs", s, r)
		}
	}
	if d.IsZero() {
		return d, fmt.Errorf("number %q has no digits", s)
	}
	if international {
		var ok bool
		if d, ok = p.FromInternational(d); !ok {
			return Digits{}, fmt.Errorf("number %q: %w", s, p.foreign())
		}
	}
	if d.Len() > MaxNumber {
		return Digits{}, tooLong(s)
	}
	return d, nil
}

// ParseDN is Parse for a directory number, which may be typed without its trunk prefix.
func (p Plan) ParseDN(s string) (Digits, error) {
	d, err := p.Parse(s)
	if d = p.FromNational(d); d.Len() > MaxNumber {
		return Digits{}, fmt.Errorf("%w with its trunk prefix", tooLong(s))
	}
	return d, err
}

func tooLong(s string) error { return fmt.Errorf("number %q has more than %d digits", s, MaxNumber) }

func (p Plan) foreign() error {
	if p.CountryCode.IsZero() {
		return errors.New("it is in international form, but no country code is set")
	}
	return fmt.Errorf("it is not a number under country code %s", p.CountryCode)
}

// separator includes the dashes, spaces and direction marks that come with text pasted from documents.
func separator(r rune) bool {
	return r == '.' || r == '(' || r == ')' || unicode.IsSpace(r) || unicode.In(r, unicode.Pd, unicode.Cf)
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
