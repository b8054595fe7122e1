package number

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

// Parse reads a number as people type it: 010-9800-0002, (010) 9800.0002,
// +82 10 9800 0002 or +82 (0)10 9800 0002. It never adds a trunk prefix to a
// number typed without a country code.
func (p Plan) Parse(s string) (Digits, error) {
	var d Digits
	international := false
	for _, r := range s {
		switch {
		case isDigit(r) && d.Len() == Max:
			return Digits{}, tooLong(s)
		case isDigit(r):
			d, _ = d.Push(byte(r - '0'))
		case r == '+' && d.IsZero() && !international:
			international = true
		case !isSeparator(r):
			return Digits{}, fmt.Errorf("number %q has %q where a digit belongs", s, r)
		}
	}
	if d.IsZero() {
		return d, fmt.Errorf("number %q has no digits", s)
	}
	if international {
		dn, ok := p.FromInternational(d)
		if !ok {
			return Digits{}, p.foreign(s)
		}
		d = dn
	}
	if d.Len() > MaxNumber {
		return Digits{}, tooLong(s)
	}
	return d, nil
}

// ParseDN is Parse for a directory number, which may be typed without its trunk prefix.
func (p Plan) ParseDN(s string) (Digits, error) {
	d, err := p.Parse(s)
	dn := p.FromNational(d)
	if dn.Len() > MaxNumber {
		return Digits{}, fmt.Errorf("%w with its trunk prefix", tooLong(s))
	}
	return dn, err
}

func tooLong(s string) error { return fmt.Errorf("number %q has more than %d digits", s, MaxNumber) }

func (p Plan) foreign(s string) error {
	if p.CountryCode.IsZero() {
		return fmt.Errorf("number %q: it is in international form, but no country code is set", s)
	}
	return fmt.Errorf("number %q: it is not a number under country code %s", s, p.CountryCode)
}

func isDigit(r rune) bool { return r >= '0' && r <= '9' }

// isSeparator includes the dashes, spaces and direction marks that come with text pasted from documents.
func isSeparator(r rune) bool {
	return r == '.' || r == '(' || r == ')' || unicode.IsSpace(r) || unicode.In(r, unicode.Pd, unicode.Cf)
}

// ErrRounded reports a number such as 1.098E+09, whose last digits are lost.
var ErrRounded = errors.New("a spreadsheet has rounded the number")

// What a spreadsheet makes of digits that it takes for a quantity.
var (
	withExponent  = regexp.MustCompile(`^(\d)(?:[.,](\d+))?[eE]\+?(\d{1,2})$`)
	withDecimals  = regexp.MustCompile(`^([1-9]\d*|\d{7,})[.,]00?$`)
	withThousands = regexp.MustCompile(`^([1-9]\d{0,2}(?:([,.' ’])\d{3})+)(?:([.,])00?)?$`)
	notWhole      = regexp.MustCompile(`^[1-9]\d{6,}[.,]\d{1,2}$|^-[1-9]`)
	thousands     = strings.NewReplacer(",", "", ".", "", "'", "", " ", "", "’", "")
)

// Unformat prepares a cell of a table for parsing. It undoes the formats 1098000002.0, 1,098,000,002
// and 1.098000002E+09, and drops a leading tel:. It refuses a fraction or a negative quantity.
// With [ErrRounded] it also returns the number at face value, filled with zeros.
func Unformat(cell string) (string, error) {
	s := strings.TrimPrefix(cell, "tel:")
	if strings.TrimLeftFunc(s, isDigit) == "" {
		return s, nil
	}
	if m := withExponent.FindStringSubmatch(s); m != nil {
		exponent, _ := strconv.Atoi(m[3])
		fraction := m[2]
		if len(fraction) < exponent {
			return m[1] + fraction + strings.Repeat("0", exponent-len(fraction)), fmt.Errorf("%w to %s", ErrRounded, cell)
		}
		if strings.Trim(fraction[exponent:], "0") == "" {
			return m[1] + fraction[:exponent], nil
		}
	}
	if m := withDecimals.FindStringSubmatch(s); m != nil {
		return m[1], nil
	}
	m := withThousands.FindStringSubmatch(s)
	if m != nil && m[2] != m[3] { // no format has one mark for thousands and decimals, so 791.234.00 is all digits
		return thousands.Replace(m[1]), nil
	}
	if notWhole.MatchString(s) {
		return "", fmt.Errorf("%.40q is a quantity, not a telephone number", cell)
	}
	return s, nil
}
