package teluri

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/number"
)

// Parameter returns one of the parameters in Other, as it was written.
func (u URI) Parameter(name string) (value string, found bool) {
	for parameter := range strings.SplitSeq(u.Other, ";") {
		own, value, _ := strings.Cut(parameter, "=")
		if strings.EqualFold(own, name) {
			return value, true
		}
	}
	return "", false
}

// Without returns the URI with the named parameters, which are in lower case, taken out of Other.
func (u URI) Without(names ...string) URI {
	all := u.Other
	u.Other = ""
	for parameter := range strings.SplitSeq(all, ";") {
		if parameter != "" && !slices.Contains(names, nameOf(parameter)) {
			u.Other += ";" + parameter
		}
	}
	return u
}

// Mandatory returns the first parameter that starts with "m-", or "". One who does not know it must not use the URI (RFC 3966 5.4).
func (u URI) Mandatory() string {
	for parameter := range strings.SplitSeq(u.Other, ";") {
		if name := nameOf(parameter); strings.HasPrefix(name, "m-") {
			return name
		}
	}
	return ""
}

// Carrier returns the cic parameter (RFC 4694 4), which is empty if there is none. The code of one of the
// plan's own carriers comes without the country code, and any other with it and a plus sign.
func (u URI) Carrier(plan number.Plan) (number.Digits, error) {
	text, found := u.Parameter("cic")
	if !found {
		return number.Digits{}, nil
	}
	cic, err := parseNumber(text)
	if err != nil {
		return number.Digits{}, fmt.Errorf("cic: %w", err)
	}
	context, _ := u.Parameter("cic-context")
	country, err := parseNumber(context)
	if !cic.Global && err == nil && country.Global {
		cic.Digits, cic.Global = country.Digits.Concat(cic.Digits)
		if !cic.Global {
			return number.Digits{}, fmt.Errorf("cic: with its context it has more than %d digits", number.Max)
		}
	}
	if !cic.Global {
		return cic.Digits, nil
	}
	code, home := cic.Digits.CutPrefix(plan.CountryCode)
	if !home || code.IsZero() {
		return cic.Digits.WithPlus(), nil
	}
	return code, nil
}

func nameOf(parameter string) string {
	name, _, _ := strings.Cut(parameter, "=")
	return strings.ToLower(name)
}

// compareNames gives the order of RFC 3966 3: the subaddress or extension, the context, and then the rest by name.
func compareNames(a, b string) int {
	rank := func(name string) int {
		switch name {
		case "isub", "ext":
			return 0
		case "phone-context":
			return 1
		}
		return 2
	}
	return cmp.Or(cmp.Compare(rank(a), rank(b)), cmp.Compare(a, b))
}

// cutBefore cuts parameters that are in order, each with its ";", where one with a name belongs.
func cutBefore(parameters, name string) (before, after string) {
	for at := 0; at < len(parameters); {
		parameter, _, _ := strings.Cut(parameters[at+1:], ";")
		if compareNames(nameOf(parameter), name) > 0 {
			return parameters[:at], parameters[at:]
		}
		at += 1 + len(parameter)
	}
	return parameters, ""
}

// Add puts a parameter, such as "cic=+1-6789", in its place in Other.
func (u *URI) Add(parameter string) {
	before, after := cutBefore(u.Other, nameOf(parameter))
	u.Other = before + ";" + parameter + after
}
