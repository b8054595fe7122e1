package enum

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/miekg/dns"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/answer"
	"github.com/portlab-ss7/portlab/number"
)

// errOtherUse is for a record that says nothing of portability.
var errOtherUse = errors.New("the record is for another use")

// The URI of a pstnService always says whether the number has ported (RFC 4769 3). That of
// a callService may be any address for calls, and says so only by npdi or rn.
var (
	pstnServices = []string{"pstn:tel", "pstn:sip", "tel"}
	callServices = []string{"sip", "voice:tel", "voice:sip"}
)

// enumservices returns those of a record, in lower case. It has none if the record is of another
// application, or for a private network (RFC 6116 3.4.3). RFC 2916's order, as in sip+E2U, is read too.
func enumservices(field string) []string {
	field = strings.ToLower(field)
	list, ok := strings.CutPrefix(field, "e2u+")
	if !ok {
		list, ok = strings.CutSuffix(field, "+e2u")
	}
	if !ok || strings.Contains("+"+list, "+p-") {
		return nil
	}
	return strings.Split(list, "+")
}

func offersAny(services, wanted []string) bool {
	return slices.ContainsFunc(services, func(s string) bool { return slices.Contains(wanted, s) })
}

// routeOf returns the routing number in a terminal record, which is empty if dn has not ported.
func routeOf(r *dns.NAPTR, plan number.Plan, dn number.Digits) (none number.Digits, err error) {
	services := enumservices(r.Service)
	pstn := offersAny(services, pstnServices)
	if !strings.EqualFold(r.Flags, naptrFlags) || !pstn && !offersAny(services, callServices) { // RFC 6116 3.4.2
		return none, errOtherUse
	}
	if r.Replacement != "." { // RFC 3403 4.1
		return none, errors.New("a terminal NAPTR record has a replacement name")
	}
	expression := unescape(r.Regexp)
	text, err := substitute(expression, "+"+plan.International(plan.FromNational(dn)).String())
	if err != nil {
		return none, fmt.Errorf("NAPTR expression %q: %w", expression, err)
	}
	lower := strings.ToLower(text)
	if !pstn && !strings.Contains(lower, ";npdi") && !strings.Contains(lower, ";rn=") {
		return none, errOtherUse
	}
	uri, err := answer.ParseURI(text)
	if err != nil {
		return none, err
	}
	return answer.Route(uri, plan, dn)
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

// substitute applies an expression of the form !pattern!replacement!flags to a number (RFC 3402 3.2).
func substitute(expression, number string) (string, error) {
	parts := splitExpression(expression)
	if len(parts) != 3 || strings.Trim(parts[2], "iI") != "" || strings.ContainsAny(expression[:1], `123456789iI\`) {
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

// splitExpression splits at each unescaped use of the first character. An escaped use stands for
// the character itself, so a letter or 0 loses its backslash, which would give it another meaning.
func splitExpression(s string) (parts []string) {
	var part []byte
	for i := 1; i < len(s); i++ {
		switch {
		case s[i] == s[0]:
			parts, part = append(parts, string(part)), part[:0]
		case s[i] != '\\' || i+1 == len(s):
			part = append(part, s[i])
		case s[i+1] == s[0] && (s[0] == '0' || unicode.IsLetter(rune(s[0]))):
			part, i = append(part, s[0]), i+1
		default:
			part, i = append(part, s[i], s[i+1]), i+1
		}
	}
	return append(parts, string(part))
}
