package enum

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/miekg/dns"

	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/sip/teluri"
)

// Result is what a server says of a number.
type Result struct {
	// RN is empty for a number that has not ported.
	RN number.Digits
	// Missing says that the server has no NAPTR record for the number.
	Missing bool
}

// Name returns the domain name of an international number. The suffix ends with a dot.
func Name(e164 number.Digits, suffix string) string {
	name := make([]byte, 0, 2*number.Max)
	for i := e164.Len() - 1; i >= 0; i-- {
		name = append(name, '0'+e164.At(i), '.')
	}
	return string(name) + suffix
}

// readReply reads the reply to the question for dn, which has the given name.
func readReply(m *dns.Msg, name string, plan number.Plan, dn number.Digits) (Result, error) {
	switch m.Rcode {
	case dns.RcodeSuccess:
	case dns.RcodeNameError:
		return Result{Missing: true}, nil
	default:
		return Result{}, fmt.Errorf("%w: %s for %s", ErrRefused, cmp.Or(dns.RcodeToString[m.Rcode], strconv.Itoa(m.Rcode)), name)
	}
	referral := slices.ContainsFunc(m.Ns, func(rr dns.RR) bool { return rr.Header().Rrtype == dns.TypeNS })
	if len(m.Answer) == 0 && referral && !m.Authoritative {
		return Result{}, fmt.Errorf("%w: it refers %s to another server", ErrRefused, name)
	}
	if len(m.Answer) == 0 {
		return Result{Missing: true}, nil
	}
	rn, err := routeOf(best(m.Answer, name), plan, dn)
	if err != nil {
		return Result{}, fmt.Errorf("%w: %w", ErrBadAnswer, err)
	}
	return Result{RN: rn}, nil
}

// best returns the portability record of the lowest order and preference, or nil.
func best(records []dns.RR, name string) (chosen *dns.NAPTR) {
	for _, rr := range records {
		if !strings.EqualFold(rr.Header().Name, name) {
			continue
		}
		switch r := rr.(type) {
		case *dns.CNAME:
			name = r.Target
		case *dns.NAPTR:
			better := chosen == nil || cmp.Or(cmp.Compare(r.Order, chosen.Order), cmp.Compare(r.Preference, chosen.Preference)) < 0
			if better && forPortability(r) {
				chosen = r
			}
		}
	}
	return chosen
}

func forPortability(r *dns.NAPTR) bool {
	services := strings.Split(strings.ToLower(r.Service), "+")
	return strings.EqualFold(r.Flags, naptrFlags) && services[0] == "e2u" &&
		slices.ContainsFunc(services, func(s string) bool { return s == "pstn:tel" || s == "pstn:sip" || s == "tel" })
}

func routeOf(r *dns.NAPTR, plan number.Plan, dn number.Digits) (none number.Digits, err error) {
	if r == nil {
		return none, errors.New("no terminal NAPTR record offers E2U+pstn")
	}
	if r.Replacement != "." {
		return none, errors.New("a terminal NAPTR record has a replacement name")
	}
	expression := unescape(r.Regexp)
	text, err := substitute(expression, "+"+plan.International(plan.FromNational(dn)).String())
	if err != nil {
		return none, fmt.Errorf("NAPTR expression %q: %w", expression, err)
	}
	uri, err := parseURI(text)
	if err != nil {
		return none, err
	}
	if named, err := uri.DN(plan); err != nil || named != plan.FromNational(dn) {
		return none, fmt.Errorf("%q is about another number than %s", text, dn)
	}
	return uri.Route(plan)
}

func parseURI(text string) (teluri.URI, error) {
	scheme, rest, _ := strings.Cut(text, ":")
	if user, _, ok := strings.Cut(rest, "@"); ok && (strings.EqualFold(scheme, "sip") || strings.EqualFold(scheme, "sips")) {
		return teluri.ParseSubscriber(user)
	}
	return teluri.Parse(text)
}

// unescape undoes the zone-file escapes in which the DNS library hands over a string.
func unescape(s string) string {
	var out []byte
	for i := 0; i < len(s); i++ {
		c := s[i]
		if c == '\\' && i+1 < len(s) {
			if n, err := strconv.ParseUint(s[i+1:min(i+4, len(s))], 10, 8); err == nil {
				c, i = byte(n), i+3
			} else {
				c, i = s[i+1], i+1
			}
		}
		out = append(out, c)
	}
	return string(out)
}

// substitute applies an expression of the form !pattern!replacement! to a number.
func substitute(expression, number string) (string, error) {
	parts := splitExpression(expression)
	if len(parts) != 3 || parts[2] != "" && parts[2] != "i" {
		return "", errors.New("it is not of the form !pattern!replacement!flags")
	}
	pattern, replacement := parts[0], parts[1]
	groups := []string{number}
	if pattern != matchAll {
		re, err := regexp.CompilePOSIX(pattern)
		if err != nil {
			return "", err
		}
		groups = re.FindStringSubmatch(number)
		if groups == nil {
			return "", fmt.Errorf("it does not match %s", number)
		}
	}
	var out []byte
	for i := 0; i < len(replacement); i++ {
		if replacement[i] != '\\' || i+1 == len(replacement) {
			out = append(out, replacement[i])
			continue
		}
		i++
		group := int(replacement[i] - '0')
		switch {
		case group > 9:
			out = append(out, replacement[i])
		case group < len(groups):
			out = append(out, groups[group]...)
		default:
			return "", fmt.Errorf("it has no group %d", group)
		}
	}
	return string(out), nil
}

// splitExpression splits at each unescaped use of the first character.
func splitExpression(s string) (parts []string) {
	start := 1
	for i := start; i < len(s); i++ {
		switch s[i] {
		case '\\':
			i++
		case s[0]:
			parts, start = append(parts, s[start:i]), i+1
		}
	}
	return append(parts, s[min(start, len(s)):])
}
