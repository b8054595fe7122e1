package sip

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
