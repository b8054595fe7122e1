package check

import (
	"strings"

	"github.com/portlab-ss7/portlab/internal/teluri"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/sip"
)

var ruleURISyntax = define("np-uri-syntax", "a URI with npdi or rn is well formed", "RFC 4694 4, RFC 3966 3")

// telURI is the telephone number in a URI, if it has one, and its parameters from RFC 4694.
type telURI struct {
	dn, rn wireNumber
	npdi   bool
}

func (u *telURI) queried() bool { return u.npdi || !u.rn.isZero() }

func (f *facts) readURI(text string) telURI {
	uri, _ := sip.ParseURI(text)
	u, err := teluri.ParseSubscriber(uri.Subscriber)
	if err != nil || !uri.Phone && !u.NPDI && !u.Number.Digits.Decimal() { // a name may look like hexadecimal digits
		return telURI{}
	}
	out := telURI{dn: f.telNumber(u.Number), npdi: u.NPDI}
	if rn := f.telNumber(u.RN); !rn.isZero() && !rn.isOnly(out.dn) && !out.dn.isOnly(rn) {
		out.rn = rn
	}
	if global := globalRN(u); !out.rn.isZero() && global != "" && f.isAbroad(global, u.Number) {
		out.rn = wireNumber{text: "+" + global, digits: global} // its country code is no prefix to overlook
	}
	return out
}

// globalRN returns the digits of a URI's rn with their country code, or "" if the URI gives none.
func globalRN(u teluri.URI) string {
	switch {
	case u.RN.Global:
		return u.RN.Digits.String()
	case !u.RNCountry.IsZero():
		return u.RNCountry.String() + u.RN.Digits.String()
	}
	return ""
}

// isAbroad reports whether global digits are surely of another country than the lab, or else than a number.
func (f *facts) isAbroad(global string, dn teluri.Number) bool {
	if f.countryCode != "" && strings.HasPrefix(global, f.countryCode) {
		return false
	}
	digits := dn.Digits.String()
	switch {
	case !dn.Global || len(digits) < 2:
		return f.countryCode != ""
	case digits[0] == '1' || digits[0] == '7': // the only country codes of one digit
		return global[0] != digits[0]
	}
	return !strings.HasPrefix(global, digits[:2])
}

// judgeURI finds a URI that has a number and says something of portability, but cannot be read.
func judgeURI(s *seen, text string, faults *findings) {
	_, rest, _ := strings.Cut(text, ":")
	user, parameters, _ := strings.Cut(strings.ToLower(rest), ";")
	if !strings.Contains(parameters, "npdi") && !strings.Contains(";"+parameters, ";rn=") {
		return
	}
	user, _, _ = strings.Cut(user, "@")
	if bare, err := teluri.ParseSubscriber(user); err != nil || !bare.Number.Digits.Decimal() {
		return
	}
	uri, err := sip.ParseURI(text)
	if err == nil {
		_, err = teluri.ParseSubscriber(uri.Subscriber)
	}
	if err != nil {
		faults.add(ruleURISyntax, s, "parameters that can be read", err.Error(), "uri")
	}
}

// judgeENUMURI is judgeURI for an ENUM answer whose one record has no back-reference.
func judgeENUMURI(s *seen, m *dissect.Message) {
	if m.DNS == nil || len(m.DNS.Answer) != 1 || strings.Contains(m.Text(dissect.URI), `\`) {
		return
	}
	var faults findings
	judgeURI(s, m.Text(dissect.URI), &faults)
	if faults != nil {
		s.rare = &rare{faults: faults.alone()}
	}
}

func (f *facts) telNumber(n teluri.Number) wireNumber {
	if n.Global {
		return f.number("+"+n.Digits.String(), true)
	}
	return f.number(n.Digits.String(), false)
}

func (n wireNumber) isGlobal() bool { return strings.HasPrefix(n.text, "+") }
