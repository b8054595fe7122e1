package sip

import (
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/emiago/sipgo/sip"
)

// DefaultPort is that of an address which names none.
const DefaultPort = 5060

// cutOutside cuts s at the first sep that is outside quotes and angle brackets, and trims both parts.
func cutOutside(s string, sep byte) (before, after string) {
	var quoted, bracketed bool
	for i := 0; i < len(s); i++ {
		c := s[i]
		switch {
		case quoted && c == '\\':
			i++
		case c == '"' && !bracketed:
			quoted = !quoted
		case quoted:
		case c == sep && !bracketed:
			return strings.TrimSpace(s[:i]), strings.TrimSpace(s[i+1:])
		case c == '<' || c == '>':
			bracketed = c == '<'
		}
	}
	return strings.TrimSpace(s), ""
}

// Param returns a parameter of a header's value, such as the tag of a From.
func Param(value, name string) (string, bool) {
	_, rest := cutOutside(value, ';')
	for rest != "" {
		var param string
		param, rest = cutOutside(rest, ';')
		if key, v, _ := strings.Cut(param, "="); strings.EqualFold(strings.TrimSpace(key), name) {
			return strings.TrimSpace(v), true
		}
	}
	return "", false
}

// WithParam returns a header's value with a parameter set.
func WithParam(value, name, to string) string {
	out, rest := cutOutside(value, ';')
	for rest != "" {
		var param string
		param, rest = cutOutside(rest, ';')
		if key, _, _ := strings.Cut(param, "="); !strings.EqualFold(strings.TrimSpace(key), name) {
			out += ";" + param
		}
	}
	return out + ";" + name + "=" + to
}

// AddressURI returns the URI in a value of From, To, Contact or Route.
func AddressURI(value string) string {
	address, _ := cutOutside(value, ';')
	if _, inside := cutOutside(address, '<'); inside != "" {
		address, _, _ = strings.Cut(inside, ">")
	}
	return address
}

// quote returns text as a quoted string of printable characters, cut to 200 of them.
func quote(text string) string {
	const most = 200
	out := []rune{'"'}
	for _, r := range text {
		switch {
		case len(out) > most:
		case r == '"' || r == '\\':
			out = append(out, '\\', r)
		case unicode.IsPrint(r):
			out = append(out, r)
		default:
			out = append(out, ' ')
		}
	}
	return string(append(out, '"'))
}

// Via is what matters of a Via's value.
type Via struct {
	Host   string
	Port   uint16
	Branch string
	// RPort asks for responses at the port that the request came from.
	RPort bool
}

var parseVia = sip.DefaultHeadersParser()["via"]

var tightenVia = strings.NewReplacer(" / ", "/", "/ ", "/", " /", "/", " : ", ":", ": ", ":", " :", ":")

// Via returns the top Via, if it can be read.
func (m *Message) Via() (v Via, ok bool) {
	value := m.First("Via")
	hop, _ := cutOutside(value, ';')
	if strings.Count(hop, " ") != 1 || strings.Contains(hop, "\t") {
		hop = tightenVia.Replace(strings.Join(strings.Fields(hop), " "))
	}
	header, err := parseVia(nil, hop)
	parsed, _ := header.(*sip.ViaHeader)
	if err != nil || parsed == nil || parsed.Host == "" {
		return v, false
	}
	v.Host = parsed.Host
	v.Branch, _ = Param(value, "branch")
	_, v.RPort = Param(value, "rport")
	v.Port, ok = port(parsed.Port)
	return v, ok
}

func port(n int) (uint16, bool) {
	if n == 0 {
		return DefaultPort, true
	}
	return uint16(n), n > 0 && n <= math.MaxUint16
}

// URI is what matters of a URI.
type URI struct {
	// Scheme is in lower case.
	Scheme string
	// Host and Port are those of a sip or sips URI.
	Host string
	Port uint16
	// Subscriber is all of a tel URI after its scheme. Of a SIP URI it is the user part, followed by
	// any portability parameters that stand after the host, where some equipment puts them.
	Subscriber string
	// Phone says that Subscriber is declared to be a telephone number.
	Phone bool
}

// ParseURI reads a URI of any scheme.
func ParseURI(text string) (URI, error) {
	var parsed sip.Uri
	if strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`<>"`, r) }) {
		return URI{}, Errorf(400, "URI %.80q has a character that must be escaped", text)
	}
	if err := sip.ParseUri(text, &parsed); err != nil {
		return URI{}, Errorf(400, "URI %.80q cannot be read: %.80v", text, err)
	}
	u := URI{Scheme: parsed.Scheme, Host: strings.Trim(parsed.Host, "[]"), Subscriber: parsed.User}
	if u.Scheme != "sip" && u.Scheme != "sips" {
		u.Subscriber, u.Phone = parsed.Raw(), u.Scheme == "tel"
		return u, nil
	}
	var ok bool
	u.Port, ok = port(parsed.Port)
	if !ok || u.Host == "" {
		return URI{}, Errorf(400, "URI %.80q has no host, or its port is out of range", text)
	}
	// sipgo keeps only the last of a repeated parameter.
	afterUser, _, _ := strings.Cut(text[strings.IndexByte(text, '@')+1:], "?")
	for _, param := range strings.Split(afterUser, ";")[1:] {
		name, value, _ := strings.Cut(strings.ToLower(param), "=")
		switch name {
		case "user":
			u.Phone = value == "phone"
		case "npdi", "rn", "rn-context":
			u.Subscriber += ";" + param
		}
	}
	return u, nil
}

// Cause returns the Q.850 cause in the message's Reason (RFC 3326), if it has one.
func (m *Message) Cause() (uint8, bool) {
	for _, reason := range m.List("Reason") {
		protocol, _ := cutOutside(reason, ';')
		text, _ := Param(reason, "cause")
		if n, err := strconv.ParseUint(text, 10, 7); err == nil && n > 0 && strings.EqualFold(protocol, "Q.850") {
			return uint8(n), true
		}
	}
	return 0, false
}

// AsksPrivacy reports whether the message asks for the caller's identity to be withheld (RFC 3323 4.2, RFC 3325 9.3).
func (m *Message) AsksPrivacy() bool {
	return slices.ContainsFunc(strings.Split(strings.ToLower(m.Get("Privacy")), ";"), func(kind string) bool {
		return slices.Contains([]string{"id", "user", "header"}, strings.TrimSpace(kind))
	})
}

// AddCause adds a Reason with a Q.850 cause.
func (m *Message) AddCause(value uint8, name string) {
	m.Add("Reason", "Q.850;cause="+strconv.Itoa(int(value))+";text="+quote(name))
}

var phrases = map[int]string{
	100: "Trying", 180: "Ringing", 181: "Call Is Being Forwarded", 182: "Queued", 183: "Session Progress", 200: "OK",
	300: "Multiple Choices", 301: "Moved Permanently", 302: "Moved Temporarily", 380: "Alternative Service",
	400: "Bad Request", 401: "Unauthorized", 403: "Forbidden", 404: "Not Found", 405: "Method Not Allowed", 406: "Not Acceptable",
	407: "Proxy Authentication Required", 408: "Request Timeout", 410: "Gone", 415: "Unsupported Media Type",
	416: "Unsupported URI Scheme", 420: "Bad Extension", 421: "Extension Required", 422: "Session Interval Too Small",
	480: "Temporarily Unavailable", 481: "Call/Transaction Does Not Exist",
	482: "Loop Detected", 483: "Too Many Hops", 484: "Address Incomplete", 485: "Ambiguous", 486: "Busy Here", 487: "Request Terminated",
	488: "Not Acceptable Here", 491: "Request Pending", 500: "Server Internal Error", 501: "Not Implemented", 502: "Bad Gateway",
	503: "Service Unavailable", 504: "Server Time-out", 505: "Version Not Supported", 513: "Message Too Large",
	600: "Busy Everywhere", 603: "Decline", 604: "Does Not Exist Anywhere", 606: "Not Acceptable",
}
