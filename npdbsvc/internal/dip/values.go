package dip

import (
	"bytes"
	"math"
	"strings"
)

// A charset says which octets belong to it.
type charset [256]bool

func alphanumericAnd(others string) (set charset) {
	for c := range byte(math.MaxInt8) {
		set[c] = c >= '0' && c <= '9' || c|0x20 >= 'a' && c|0x20 <= 'z' || strings.IndexByte(others, c) >= 0
	}
	return set
}

// spans reports whether b is one or more of the set's octets.
func (set *charset) spans(b []byte) bool {
	for _, c := range b {
		if !set[c] {
			return false
		}
	}
	return len(b) > 0
}

// The octets of RFC 3261 25.1. A URI may also have the # that equipment fails to escape.
var (
	tokenChars = alphanumericAnd("-.!%*_+`'~")
	uriChars   = alphanumericAnd("-_.!~*'()%;/?:@&=+$,[]#")
	hostChars  = alphanumericAnd("-_.:[]")
	digitChars = charset{'0': true, '1': true, '2': true, '3': true, '4': true, '5': true, '6': true, '7': true, '8': true, '9': true}
)

func isToken(b []byte) bool { return tokenChars.spans(b) }

func isURI(b []byte) bool { return uriChars.spans(b) && bytes.IndexByte(b, ':') > 0 }

func isSpace(c byte) bool { return c == ' ' || c == '\t' || c == '\r' || c == '\n' }

// trim returns nil only for nil.
func trim(b []byte) []byte {
	for len(b) > 0 && isSpace(b[len(b)-1]) {
		b = b[:len(b)-1]
	}
	for len(b) > 0 && isSpace(b[0]) {
		b = b[1:]
	}
	return b
}

// is compares in any case.
func is(b []byte, s string) bool {
	return len(b) == len(s) && (string(b) == s || bytes.EqualFold(b, []byte(s)))
}

func hasPrefix(b []byte, s string) bool { return len(b) >= len(s) && is(b[:len(s)], s) }

// decimal reads a number from 0 to most.
func decimal(b []byte, most int) (int, bool) {
	var n int64
	for _, c := range b {
		n = 10*n + int64(c-'0')
		if c-'0' > 9 || n > int64(most) {
			return 0, false
		}
	}
	return int(n), len(b) > 0
}

// indexOutside returns the index of the first sep that is outside quotes and angle brackets, or else
// len(b). It reports false if b ends inside either.
func indexOutside(b []byte, sep byte) (int, bool) {
	var quoted, bracketed bool
	for i := 0; i < len(b); i++ {
		c := b[i]
		switch {
		case quoted && c == '\\':
			i++
		case c == '"' && !bracketed:
			quoted = !quoted
		case quoted:
		case c == sep && !bracketed:
			return i, true
		case c == '<' || c == '>':
			bracketed = c == '<'
		}
	}
	return len(b), !quoted && !bracketed
}

// cutOutside cuts at indexOutside, and trims both parts.
func cutOutside(b []byte, sep byte) (before, after []byte) {
	i, _ := indexOutside(b, sep)
	return trim(b[:i]), trim(b[min(i+1, len(b)):])
}

// isAddress reports whether a value of From or To has a URI and no NUL, and closes its quotes and brackets, so that a tag can follow.
func isAddress(value []byte) bool {
	_, closed := indexOutside(value, 0)
	return closed && bytes.IndexByte(value, 0) < 0 && bytes.IndexByte(value, ':') > 0
}

// cutParam takes the first of some parameters, whole and as its name and value.
func cutParam(params []byte) (whole, name, value, rest []byte) {
	whole, rest = cutOutside(params, ';')
	name, value, _ = bytes.Cut(whole, []byte("="))
	return whole, trim(name), trim(value), rest
}

// param returns a parameter of a header's value, such as the tag of a To.
func param(headerValue []byte, want string) ([]byte, bool) {
	_, params := cutOutside(headerValue, ';')
	for len(params) > 0 {
		_, name, value, rest := cutParam(params)
		if is(name, want) {
			return value, true
		}
		params = rest
	}
	return nil, false
}

// addressURI returns the URI in a Contact. Without angle brackets it is all of the value, since
// equipment leaves them out even where there are parameters.
func addressURI(value []byte) []byte {
	_, inside := cutOutside(value, '<')
	if len(inside) == 0 {
		return value
	}
	uri, _, _ := bytes.Cut(inside, []byte(">"))
	return uri
}

// via is the top value of the Via headers.
type via struct {
	// sent is the protocol and the sent-by, and others the values that follow in the same line.
	sent, params, others []byte
	host, branch         []byte
	port                 uint16
	rport                bool
}

func (v *via) parse(line []byte) bool {
	var top []byte
	top, v.others = cutOutside(line, ',')
	v.sent, v.params = cutOutside(top, ';')
	for params := v.params; len(params) > 0; {
		_, name, value, rest := cutParam(params)
		if is(name, "branch") {
			v.branch = value
		}
		v.rport, params = v.rport || is(name, "rport"), rest
	}
	slash := bytes.LastIndexByte(v.sent, '/')
	transport := trim(v.sent[slash+1:])
	gap := bytes.IndexAny(transport, space)
	if slash < 0 || gap < 0 {
		return false
	}
	v.host, v.port = trim(transport[gap:]), defaultPort
	colon := bytes.LastIndexByte(v.host, ':')
	if colon > bytes.LastIndexByte(v.host, ']') {
		port, _ := decimal(trim(v.host[colon+1:]), math.MaxUint16)
		v.host, v.port = trim(v.host[:colon]), uint16(port)
	}
	return v.port != 0 && hostChars.spans(v.host)
}

// appendText appends a peer's text, with a space for each control character, so that it stays inside its header.
func appendText(b, text []byte) []byte {
	b = append(b, text...)
	added := b[len(b)-len(text):]
	for i, c := range added {
		if c < ' ' && c != '\t' || c == 0x7f {
			added[i] = ' '
		}
	}
	return b
}

// appendHeader appends a header whose value is a peer's, without its line end.
func appendHeader(b []byte, h header, value []byte) []byte {
	return appendText(append(append(b, headerNames[h].long...), ": "...), value)
}
