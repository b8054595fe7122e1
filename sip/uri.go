package sip

import (
	"errors"
	"net/netip"
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/internal/siptext"
)

// The ports of an address which names none.
const (
	DefaultPort    = 5060
	DefaultTLSPort = 5061
)

func defaultPort(tls bool) uint16 {
	if tls {
		return DefaultTLSPort
	}
	return DefaultPort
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
func ParseURI(text string) (u URI, err error) {
	if !uriBytes.hasAll(text) {
		return u, Errorf(400, "URI %.80q has a character that must be escaped", text)
	}
	scheme, rest, ok := strings.Cut(text, ":")
	if !ok || scheme == "" || !schemeBytes.hasAll(scheme) {
		return u, Errorf(400, "URI %.80q cannot be read: it has no scheme", text)
	}
	u.Scheme = strings.ToLower(scheme)
	if u.Scheme != "sip" && u.Scheme != "sips" {
		u.Subscriber, u.Phone = rest, u.Scheme == "tel"
		return u, nil
	}
	if user, after, ok := strings.Cut(rest, "@"); ok {
		u.Subscriber, _, _ = strings.Cut(user, ":") // a password follows
		rest = after
	}
	rest, _, _ = strings.Cut(rest, "?")
	hostPort, params, _ := strings.Cut(rest, ";")
	u.Host, u.Port, err = ParseHostPort(hostPort)
	if err != nil {
		return URI{}, Errorf(400, "URI %.80q cannot be read: %v", text, err)
	}
	tls := u.Scheme == "sips"
	for params != "" {
		var param string
		param, params, _ = strings.Cut(params, ";")
		name, value, _ := strings.Cut(strings.ToLower(param), "=")
		switch name {
		case "user":
			u.Phone = value == "phone"
		case "transport":
			tls = tls || value == "tls"
		case "npdi", "rn", "rn-context":
			u.Subscriber += ";" + param
		}
	}
	if u.Port == 0 {
		u.Port = defaultPort(tls)
	}
	return u, nil
}

var (
	errHost = errors.New("it has no host that is a name or an address")
	errPort = errors.New("its port is not a number, or is out of range")
)

// ParseHostPort reads a name or an IP address, and the port that may follow, or 0. An IPv6 address loses its brackets.
func ParseHostPort(text string) (host string, port uint16, err error) {
	const longestName = 253
	host, rest := text, ""
	if inner, bracketed := strings.CutPrefix(text, "["); bracketed {
		var closed bool
		host, rest, closed = strings.Cut(inner, "]")
		if address, err := netip.ParseAddr(host); !closed || err != nil || !address.Is6() {
			return "", 0, errHost
		}
	} else {
		if i := strings.IndexByte(text, ':'); i >= 0 {
			host, rest = siptext.TrimBlanks(text[:i]), text[i:]
		}
		if host == "" || len(host) > longestName || !hostBytes.hasAll(host) {
			return "", 0, errHost
		}
	}
	if rest == "" {
		return host, 0, nil
	}
	digits, colon := strings.CutPrefix(siptext.TrimBlanks(rest), ":")
	n, err := strconv.ParseUint(siptext.TrimBlanks(digits), 10, 16)
	if !colon || err != nil {
		return "", 0, errPort
	}
	return host, uint16(n), nil
}
