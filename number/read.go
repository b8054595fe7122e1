package number

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
)

// ErrForeign is in the error for another country's number, where only the plan's own will do.
var ErrForeign = errors.New("it is not a number under country code")

// Scan returns the digits of a number as people type it, and its plus sign if it has one:
// 010-9800-0002, (010) 9800.0002, +82 10 9800 0002, tel:+82-10-9800-0002;npdi or sip:01098000002@host.
func (p Plan) Scan(s string) (Digits, error) {
	text, context := cutURI(s)
	d, err := scan(text, s)
	if err != nil || d.global || !strings.HasPrefix(context, "+") {
		return d, err
	}
	prefix, err := scan(context, s)
	if err != nil {
		return Digits{}, err
	}
	return p.International(p.FromContext(prefix, d)).WithPlus(), nil
}

// cutURI returns the number in a tel or SIP URI, and its phone-context. Other text comes back as it is.
func cutURI(s string) (text, context string) {
	scheme, rest, found := strings.Cut(s, ":")
	if !found {
		return s, ""
	}
	switch strings.ToLower(strings.TrimLeft(scheme, " \t<")) {
	case "tel", "sip", "sips":
	default:
		return s, ""
	}
	rest, _, _ = strings.Cut(strings.TrimRight(rest, " \t>"), "@")
	text, parameters, _ := strings.Cut(strings.ReplaceAll(strings.ToLower(rest), "%2b", "+"), ";")
	_, context, _ = strings.Cut(parameters, "phone-context=")
	context, _, _ = strings.Cut(context, ";")
	return text, context
}

// scan reads text, which is part of whole.
func scan(text, whole string) (Digits, error) {
	const toFullWidth = '０' - '0'
	var d Digits
	plus := false
	for _, r := range text {
		if r >= '！' && r <= '～' {
			r -= toFullWidth
		}
		switch {
		case isDigit(r) && d.Len() == Max:
			return Digits{}, tooLong(whole)
		case isDigit(r):
			d, _ = d.Push(byte(r - '0'))
		case r == '+' && d.IsZero() && !plus:
			plus = true
		case !isSeparator(r):
			return Digits{}, fmt.Errorf("number %.60q has %q where a digit belongs", whole, r)
		}
	}
	if d.IsZero() {
		return d, fmt.Errorf("number %.60q has no digits", whole)
	}
	d.global = plus
	return d, nil
}

// Parse reads one of the plan's own numbers, in any way that [Plan.Scan] reads. Digits
// with no plus sign come back as they are, so it never adds a trunk prefix to them.
func (p Plan) Parse(s string) (Digits, error) {
	d, err := p.Scan(s)
	if err != nil {
		return d, err
	}
	if d.global {
		d = p.FromGlobal(d)
	}
	return p.checkHome(d, d, s)
}

// ParseNumber reads a whole number of any country, in any way that [Plan.Scan] and [Plan.FromUnknown]
// read. The plan's own comes back as a directory number, and any other with its plus sign.
func (p Plan) ParseNumber(s string) (Digits, error) {
	written, err := p.Scan(s)
	if err != nil {
		return written, err
	}
	d, _ := p.FromUnknown(written)
	switch {
	case !d.global || p.CountryCode.IsZero():
		return p.checkHome(d, written, s)
	case d.at(0) == 0:
		return Digits{}, fmt.Errorf("number %.60q: no country code starts with 0", s)
	case d.Len() <= 3:
		return Digits{}, fmt.Errorf("number %.60q has no more than a country code", s)
	case d.Len() > MaxNumber:
		return Digits{}, tooLong(s)
	}
	return d, nil
}

// ParseDN is ParseNumber for one of the plan's own numbers. For any other the error wraps [ErrForeign].
func (p Plan) ParseDN(s string) (Digits, error) {
	written, err := p.Scan(s)
	if err != nil {
		return written, err
	}
	d, _ := p.FromUnknown(written)
	return p.checkHome(d, written, s)
}

// ParsePrefix reads the first digits of some of the plan's own numbers. They are national
// unless a plus sign or 00 comes before the country code.
func (p Plan) ParsePrefix(s string) (Digits, error) {
	written, err := p.Scan(s)
	if err != nil {
		return written, err
	}
	d := p.FromPrefix(written)
	if written.global || written.HasPrefix(doubleZero) {
		d, _ = p.FromUnknownPrefix(written)
	}
	return p.checkHome(d, written, s)
}

// checkHome returns d, which was read from the digits written in s, if it can be a directory number.
func (p Plan) checkHome(d, written Digits, s string) (Digits, error) {
	switch {
	case d.global && p.CountryCode.IsZero():
		return Digits{}, fmt.Errorf("number %.60q: it is in international form, but no country code is set", s)
	case d.global:
		return Digits{}, fmt.Errorf("number %.60q: %w %s", s, ErrForeign, p.CountryCode)
	case d.Len() <= MaxNumber:
		return d, nil
	case written.Len() <= MaxNumber:
		return Digits{}, fmt.Errorf("%w with its trunk prefix", tooLong(s))
	}
	return Digits{}, tooLong(s)
}

func tooLong(s string) error {
	return fmt.Errorf("number %.60q has more than %d digits", s, MaxNumber)
}

func isDigit(r rune) bool { return r >= '0' && r <= '9' }

// isSeparator includes the dashes, spaces and direction marks that come with text pasted from documents.
func isSeparator(r rune) bool {
	return r == '.' || r == '(' || r == ')' || unicode.IsSpace(r) || unicode.In(r, unicode.Pd, unicode.Cf)
}
