// Package teluri reads and writes tel URIs with the number-portability
// parameters of RFC 4694: npdi, rn and cic, with their contexts.
//
// [For] and [Queried] make a URI, and [Parse] reads one. Equipment writes the same rn
// in several forms, so never compare the fields: ask [URI.DN] and [URI.Route], with a numbering plan.
package teluri

import (
	"errors"
	"fmt"
	"net/url"
	"strings"

	"github.com/portlab-ss7/portlab/number"
)

// MaxLength is the longest URI that is read.
const MaxLength = 1024

const scheme = "tel:"

// Number is a telephone number or a routing number.
type Number struct {
	// Global says that it is written with "+" and starts with a country code.
	Global bool
	Digits number.Digits
	// HyphenAfter, if not zero, is the number of digits written before a hyphen.
	// Separators carry no meaning, so Parse drops them.
	HyphenAfter int
}

// URI is a tel URI.
type URI struct {
	Number Number
	// NPDI says that the portability database has been consulted.
	NPDI bool
	// RN is the routing number. Its digits are empty if there is none.
	RN Number
	// RNCountry or RNDomain is the rn-context of a local RN.
	RNCountry number.Digits
	RNDomain  string
	// Other holds every other parameter as it was written, each with its ";", in the order of RFC 3966.
	Other string
}

// Parse reads a tel URI, such as tel:+821098000002;npdi;rn=1403;rn-context=+82.
func Parse(s string) (URI, error) {
	if len(s) < len(scheme) || !strings.EqualFold(s[:len(scheme)], scheme) {
		return URI{}, fmt.Errorf("%.80q is not a tel URI", s)
	}
	return ParseSubscriber(s[len(scheme):])
}

// ParseSubscriber reads what follows "tel:", which is also the user part of a
// SIP URI for a telephone number. A local number or RN may lack its context,
// since equipment often leaves that out.
func ParseSubscriber(s string) (URI, error) {
	if len(s) > MaxLength {
		return URI{}, fmt.Errorf("tel URI is longer than %d characters", MaxLength)
	}
	u, err := parseSubscriber(s)
	if err != nil {
		return URI{}, fmt.Errorf("tel URI %q: %w", s, err)
	}
	return u, nil
}

func parseSubscriber(s string) (u URI, err error) {
	number, params, hasParams := strings.Cut(s, ";")
	if u.Number, err = parseNumber(number); err != nil {
		return u, fmt.Errorf("number: %w", err)
	}
	if u.Number.Global && !u.Number.Digits.Decimal() {
		return u, errors.New("a global number has only the digits 0 to 9")
	}
	if !hasParams {
		return u, nil
	}
	for param := range strings.SplitSeq(params, ";") {
		if err := u.setParameter(param); err != nil {
			return u, err
		}
	}
	if u.hasContext() && u.RN.Digits.IsZero() {
		return u, errors.New("rn-context without rn")
	}
	return u, nil
}

func (u *URI) hasContext() bool { return !u.RNCountry.IsZero() || u.RNDomain != "" }

func (u *URI) setParameter(param string) (err error) {
	name, value, hasValue := strings.Cut(param, "=")
	outside := outsideValue
	if strings.EqualFold(name, "isub") {
		outside = outsideSubaddress
	}
	_, badEscape := url.PathUnescape(value)
	if !isName(name) || strings.ContainsFunc(value, outside) || badEscape != nil {
		return fmt.Errorf("%q is not a parameter", param)
	}
	var repeated bool
	name = strings.ToLower(name)
	switch name {
	case "npdi":
		repeated, u.NPDI = u.NPDI, true
		if hasValue && !strings.EqualFold(value, "yes") { // the form of the RFC's drafts, still in use
			err = errors.New("it takes no value")
		}
	case "rn":
		repeated = !u.RN.Digits.IsZero()
		u.RN, err = parseNumber(value)
	case "rn-context":
		repeated = u.hasContext()
		err = u.setContext(value)
	default:
		_, repeated = u.Parameter(name)
		u.Add(param)
	}
	if repeated {
		return fmt.Errorf("%s appears twice", name)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	return nil
}

func (u *URI) setContext(value string) error {
	if isName(strings.ReplaceAll(value, ".", "")) {
		u.RNDomain = value
		return nil
	}
	n, err := parseNumber(value)
	if err != nil || !n.Global {
		return fmt.Errorf("%q is neither a domain name nor a + prefix", value)
	}
	u.RNCountry = n.Digits
	return nil
}

func isName(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(r rune) bool { return r != '-' && !alphanumeric(r) })
}

func alphanumeric(r rune) bool {
	return r >= '0' && r <= '9' || r >= 'a' && r <= 'z' || r >= 'A' && r <= 'Z'
}

func outsideValue(r rune) bool {
	return !alphanumeric(r) && !strings.ContainsRune("-_.!~*'()[]/:&+$%", r)
}

func outsideSubaddress(r rune) bool { return outsideValue(r) && !strings.ContainsRune("?@=,", r) }

func parseNumber(s string) (n Number, err error) {
	if s, err = url.PathUnescape(s); err != nil {
		return n, err
	}
	s, n.Global = strings.CutPrefix(s, "+")
	s = strings.Map(func(r rune) rune {
		if r == '-' || r == '.' || r == '(' || r == ')' {
			return -1
		}
		return r
	}, s)
	if s == "" {
		return n, errors.New("no digits")
	}
	n.Digits, err = number.Parse(s)
	return n, err
}

// Append appends the URI with its scheme. It does not allocate.
func (u URI) Append(b []byte) []byte { return u.AppendSubscriber(append(b, scheme...)) }

// AppendSubscriber appends the URI without its scheme.
func (u URI) AppendSubscriber(b []byte) []byte {
	before, after := cutBefore(u.Other, "npdi")
	b = append(u.Number.append(b), before...)
	if u.NPDI {
		b = append(b, ";npdi"...)
	}
	before, after = cutBefore(after, "rn")
	return append(u.appendRN(append(b, before...)), after...)
}

func (u URI) appendRN(b []byte) []byte {
	if u.RN.Digits.IsZero() {
		return b
	}
	b = u.RN.append(append(b, ";rn="...))
	if !u.RNCountry.IsZero() {
		b, _ = u.RNCountry.AppendText(append(b, ";rn-context=+"...))
	} else if u.RNDomain != "" {
		b = append(append(b, ";rn-context="...), u.RNDomain...)
	}
	return b
}

func (n Number) append(b []byte) []byte {
	if n.Global {
		b = append(b, '+')
	}
	rest := n.Digits
	if n.HyphenAfter > 0 && n.HyphenAfter < rest.Len() {
		b, _ = rest.Head(n.HyphenAfter).AppendText(b)
		b, rest = append(b, '-'), rest.Skip(n.HyphenAfter)
	}
	b, _ = rest.AppendText(b)
	return b
}

// String returns the URI with its scheme.
func (u URI) String() string { return string(u.Append(nil)) }
