package sip

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/internal/siptext"
)

// Param returns a parameter of a header's value, such as the tag of a From.
func Param(value, name string) (string, bool) {
	_, rest := siptext.CutOutside(value, ';')
	for rest != "" {
		var key, v string
		key, v, rest = cutParam(rest)
		if strings.EqualFold(key, name) {
			return v, true
		}
	}
	return "", false
}

// cutParam returns the first of some parameters, and the others.
func cutParam(params string) (name, value, rest string) {
	param, rest := siptext.CutOutside(params, ';')
	equals := strings.IndexByte(param, '=')
	if equals < 0 {
		return param, "", rest
	}
	return siptext.TrimBlanks(param[:equals]), siptext.TrimBlanks(param[equals+1:]), rest
}

// WithParam returns a header's value with a parameter set.
func WithParam(value, name, to string) string {
	out, rest := siptext.CutOutside(value, ';')
	for rest != "" {
		var param string
		param, rest = siptext.CutOutside(rest, ';')
		if key, _, _ := strings.Cut(param, "="); !strings.EqualFold(strings.TrimSpace(key), name) {
			out += ";" + param
		}
	}
	return out + ";" + name + "=" + to
}

// AddressURI returns the URI in a value of From, To, Contact or Route.
func AddressURI(value string) string {
	address, _ := siptext.CutOutside(value, ';')
	if _, inside := siptext.CutOutside(address, '<'); inside != "" {
		address, _, _ = strings.Cut(inside, ">")
	}
	return address
}

// Via is what matters of a Via's value.
type Via struct {
	Host   string
	Port   uint16
	Branch string
	// RPort asks for responses at the port that the request came from.
	RPort bool
}

// Via returns the top Via, if it can be read.
func (m *Message) Via() (v Via, ok bool) {
	hop, params := siptext.CutOutside(m.First("Via"), ';')
	_, hop, _ = strings.Cut(hop, "/") // the protocol's name and version
	_, hop, _ = strings.Cut(hop, "/")
	hop = siptext.TrimBlanks(hop)
	blank := 0
	for blank < len(hop) && tokenBytes[hop[blank]] {
		blank++
	}
	if blank == len(hop) || !siptext.IsBlank(hop[blank]) {
		return v, false
	}
	host, port, err := ParseHostPort(siptext.TrimBlanks(hop[blank:]))
	if err != nil {
		return v, false
	}
	v.Host, v.Port = host, port
	if port == 0 {
		v.Port = defaultPort(strings.EqualFold(hop[:blank], "TLS"))
	}
	for params != "" {
		var name, value string
		name, value, params = cutParam(params)
		if strings.EqualFold(name, "branch") && v.Branch == "" {
			v.Branch = value
		}
		v.RPort = v.RPort || strings.EqualFold(name, "rport")
	}
	return v, true
}

// Cause returns the Q.850 cause in the message's Reason (RFC 3326), if it has one.
func (m *Message) Cause() (uint8, bool) {
	for _, reason := range m.List("Reason") {
		protocol, _ := siptext.CutOutside(reason, ';')
		text, _ := Param(reason, "cause")
		if n, err := strconv.ParseUint(text, 10, 7); err == nil && n > 0 && strings.EqualFold(protocol, "Q.850") {
			return uint8(n), true
		}
	}
	return 0, false
}

// AddCause adds a Reason with a Q.850 cause.
func (m *Message) AddCause(value uint8, name string) {
	m.Add("Reason", "Q.850;cause="+strconv.Itoa(int(value))+";text="+siptext.Quote(name))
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

// Contacts returns the URIs that a redirection names, from the most preferred to the least (8.1.3.4).
func (m *Message) Contacts() []string {
	preference := func(contact string) float64 {
		text, _ := Param(contact, "q")
		if q, err := strconv.ParseFloat(text, 64); err == nil && q >= 0 && q <= 1 {
			return q
		}
		return 1
	}
	contacts := m.List("Contact")
	slices.SortStableFunc(contacts, func(a, b string) int { return cmp.Compare(preference(b), preference(a)) })
	for i, contact := range contacts {
		contacts[i] = siptext.RequestURI(AddressURI(contact))
	}
	return contacts
}

// AsksPrivacy reports whether the message asks for the caller's identity to be withheld (RFC 3323 4.2, RFC 3325 9.3).
func (m *Message) AsksPrivacy() bool { return m.HasPrivacy("id", "user", "header") }

// HasPrivacy reports whether a Privacy header names one of the kinds, such as "history".
func (m *Message) HasPrivacy(kinds ...string) bool {
	for _, line := range m.List("Privacy") {
		for asked := range strings.SplitSeq(line, ";") {
			for _, kind := range kinds {
				if strings.EqualFold(strings.TrimSpace(asked), kind) {
					return true
				}
			}
		}
	}
	return false
}
