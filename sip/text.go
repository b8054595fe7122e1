package sip

import "strings"

// byteSet is a class of characters in the grammar of RFC 3261 25.
type byteSet [256]bool

func alphanumericsAnd(more string) *byteSet {
	var set byteSet
	for _, c := range []byte("0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ" + more) {
		set[c] = true
	}
	return &set
}

var (
	tokenBytes  = alphanumericsAnd("-.!%*_+`'~")
	schemeBytes = alphanumericsAnd("+-.")
	hostBytes   = alphanumericsAnd("-._")
	// uriBytes has some that should be escaped and often are not, such as #.
	uriBytes = alphanumericsAnd("!#$%&'()*+,-./:;=?@[\\]^_`{|}~")
)

func (set *byteSet) hasAll(s string) bool {
	for i := range len(s) {
		if !set[s[i]] {
			return false
		}
	}
	return true
}

func isToken(s string) bool { return s != "" && tokenBytes.hasAll(s) }

func isBlank(c byte) bool { return c == ' ' || c == '\t' }

func trimBlanks(s string) string {
	for s != "" && isBlank(s[0]) {
		s = s[1:]
	}
	for s != "" && isBlank(s[len(s)-1]) {
		s = s[:len(s)-1]
	}
	return s
}

// breaksLine reports whether text has a byte that could end a header for some reader.
func breaksLine(text string) bool {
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

// leftOpen reports whether a value ends inside quotes or angle brackets.
func leftOpen(value string) bool {
	_, open := indexOutside(value, '\n')
	return open
}

// cutOutside cuts s at the first sep that is outside quotes and angle brackets, and trims both parts.
func cutOutside(s string, sep byte) (before, after string) {
	i := strings.IndexByte(s, sep)
	if i > 0 && (strings.IndexByte(s[:i], '"') >= 0 || strings.IndexByte(s[:i], '<') >= 0) {
		i, _ = indexOutside(s, sep)
	}
	if i < 0 {
		return trimBlanks(s), ""
	}
	return trimBlanks(s[:i]), trimBlanks(s[i+1:])
}
