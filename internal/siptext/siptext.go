// Package siptext has the lexical rules of RFC 3261 25 that SIP's messages and its stack share.
package siptext

import (
	"slices"
	"strings"
	"unicode"
)

// IsBlank reports whether c is a space or a tab.
func IsBlank(c byte) bool { return c == ' ' || c == '\t' }

// TrimBlanks removes the spaces and tabs at both ends.
func TrimBlanks(s string) string {
	for s != "" && IsBlank(s[0]) {
		s = s[1:]
	}
	for s != "" && IsBlank(s[len(s)-1]) {
		s = s[:len(s)-1]
	}
	return s
}

// BreaksLine reports whether text has a byte that could end a header for some reader.
func BreaksLine(text string) bool {
	if strings.IndexByte(text, '\r') < 0 && strings.IndexByte(text, '\n') < 0 && strings.IndexByte(text, 0) < 0 {
		return false
	}
	for i := range len(text) {
		if breaksLineAt(text, i) {
			return true
		}
	}
	return false
}

// breaksLineAt allows a NUL only as a quoted pair.
func breaksLineAt(text string, i int) bool {
	return text[i] == '\r' || text[i] == '\n' || text[i] == 0 && (i == 0 || text[i-1] != '\\')
}

// indexOutside returns the place of the first sep that is outside quotes and angle brackets.
// If there is none it returns -1, and whether s ends inside either.
func indexOutside(s string, sep byte) (index int, open bool) {
	var quoted bool
	for i := 0; i < len(s); i++ {
		c := s[i]
		switch {
		case quoted && c == '\\':
			i++
		case c == '"':
			quoted = !quoted
		case quoted:
		case c == sep:
			return i, false
		case c == '<':
			end := strings.IndexByte(s[i:], '>')
			if end < 0 {
				return -1, true
			}
			i += end
		}
	}
	return -1, quoted
}

// LeftOpen reports whether a value ends inside quotes or angle brackets.
func LeftOpen(value string) bool {
	_, open := indexOutside(value, '\n')
	return open
}

// CutOutside cuts s at the first sep that is outside quotes and angle brackets, and trims both parts.
func CutOutside(s string, sep byte) (before, after string) {
	i := strings.IndexByte(s, sep)
	if i > 0 && (strings.IndexByte(s[:i], '"') >= 0 || strings.IndexByte(s[:i], '<') >= 0) {
		i, _ = indexOutside(s, sep)
	}
	if i < 0 {
		return TrimBlanks(s), ""
	}
	return TrimBlanks(s[:i]), TrimBlanks(s[i+1:])
}

// Quote returns text as a quoted string of printable characters, cut to 200 of them.
func Quote(text string) string {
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

// AppendLine appends text and ends the line. A byte that would end it sooner becomes a space.
func AppendLine(b []byte, parts ...string) []byte {
	for _, text := range parts {
		start := len(b)
		b = append(b, text...)
		if !BreaksLine(text) {
			continue
		}
		for i := range len(text) {
			if breaksLineAt(text, i) {
				b[start+i] = ' '
			}
		}
	}
	return append(b, "\r\n"...)
}

// RequestURI returns a SIP URI without what may not stand in a request line: its headers and its method (19.1.1).
func RequestURI(uri string) string {
	host := strings.IndexByte(uri, '@') + 1
	if i := strings.IndexByte(uri[host:], '?'); i >= 0 {
		uri = uri[:host+i]
	}
	if !strings.Contains(strings.ToLower(uri[host:]), ";method=") {
		return uri
	}
	isMethod := func(param string) bool { return strings.HasPrefix(strings.ToLower(param), "method=") }
	return uri[:host] + strings.Join(slices.DeleteFunc(strings.Split(uri[host:], ";"), isMethod), ";")
}
