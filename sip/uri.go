package sip

import (
	"errors"
	"net/netip"
	"strconv"
	"strings"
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

// target is what a SIP URI says of the way to its host (RFC 3263 4).
type target struct {
	// host is the maddr, if there is one. port is 0 if none is given.
	host string
	port uint16
	// transport is in lower case, and tls for a sips URI.
	transport string
}

// ParseURI reads a URI of any scheme.
func ParseURI(text string) (URI, error) {
	u, _, err := parseURI(text)
	return u, err
}

func parseURI(text string) (u URI, t target, err error) {
	if !uriBytes.hasAll(text) {
		return u, t, Errorf(400, "URI %.80q has a character that must be escaped", text)
	}
	scheme, rest, ok := strings.Cut(text, ":")
	if !ok || scheme == "" || !schemeBytes.hasAll(scheme) {
		return u, t, Errorf(400, "URI %.80q cannot be read: it has no scheme", text)
	}
	u.Scheme = strings.ToLower(scheme)
	if u.Scheme != "sip" && u.Scheme != "sips" {
		u.Subscriber, u.Phone = rest, u.Scheme == "tel"
		return u, t, nil
	}
	if user, after, ok := strings.Cut(rest, "@"); ok {
		u.Subscriber, _, _ = strings.Cut(user, ":") // a password follows
		rest = after
	}
	rest, _, _ = strings.Cut(rest, "?")
	hostPort, params, _ := strings.Cut(rest, ";")
	t.host, t.port, err = ParseHostPort(hostPort)
	if err != nil {
		return URI{}, target{}, Errorf(400, "URI %.80q cannot be read: %v", text, err)
	}
	u.Host, u.Port = t.host, t.port
	for params != "" {
		var param string
		param, params, _ = strings.Cut(params, ";")
		name, value, _ := strings.Cut(strings.ToLower(param), "=")
		switch name {
		case "user":
			u.Phone = value == "phone"
		case "transport":
			t.transport = value
		case "maddr":
			if host, _, err := ParseHostPort(value); err == nil {
				t.host = host
			}
		case "npdi", "rn", "rn-context":
			u.Subscriber += ";" + param
		}
	}
	if u.Scheme == "sips" {
		t.transport = "tls"
	}
	if u.Port == 0 {
		u.Port = defaultPort(t.transport == "tls")
	}
	return u, t, nil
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
			host, rest = trimBlanks(text[:i]), text[i:]
		}
		if host == "" || len(host) > longestName || !hostBytes.hasAll(host) {
			return "", 0, errHost
		}
	}
	if rest == "" {
		return host, 0, nil
	}
	digits, colon := strings.CutPrefix(trimBlanks(rest), ":")
	n, err := strconv.ParseUint(trimBlanks(digits), 10, 16)
	if !colon || err != nil {
		return "", 0, errPort
	}
	return host, uint16(n), nil
}
