// Package dip is the SIP dip: a stateless redirect server that answers from a
// number-portability database (RFC 3261 8.2.7 and 8.3, RFC 4694), and its client.
//
// It reads SIP with its own parser, which takes only what a dip needs, in place and without allocating.
//
// The server answers OPTIONS with 200, REGISTER with 405, and BYE or a request with a To tag with 481.
// It ignores ACK, CANCEL and a request with no readable Via, and redirects any other. If the Contact
// would be the Request-URI it answers 404, or 482 for a ported number. A response goes only to the
// host that sent the request, whatever maddr says.
package dip

import (
	"bufio"
	"bytes"
	"iter"
	"math"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/socket"
)

const (
	// maxMessage is the longest message that is taken, in octets.
	maxMessage  = 16 << 10
	version     = "SIP/2.0"
	defaultPort = 5060
	crlf        = "\r\n"
	// space is linear white space, with the line ends of folded headers (RFC 3261 7.3.1).
	space = " \t\r\n"
)

var protocol = socket.Protocol{Name: "SIP", Example: "127.0.0.1:5060", Split: split}

// header is one that a dip reads. A message has at most one of each from hFrom on.
type header uint8

const (
	hOther header = iota
	hVia
	hContact
	hRecordRoute
	hWarning
	hFrom
	hTo
	hCallID
	hCSeq
	hMaxForwards
	hContentLength
	headerCount
)

var headerNames = [headerCount]struct{ long, compact string }{
	hVia: {"Via", "v"}, hContact: {"Contact", "m"}, hRecordRoute: {long: "Record-Route"}, hWarning: {long: "Warning"},
	hFrom: {"From", "f"}, hTo: {"To", "t"}, hCallID: {"Call-ID", "i"}, hCSeq: {long: "CSeq"},
	hMaxForwards: {long: "Max-Forwards"}, hContentLength: {"Content-Length", "l"},
}

func headerNamed(name []byte) header {
	for h := hVia; h < headerCount && len(name) > 0; h++ {
		if is(name, headerNames[h].long) || is(name, headerNames[h].compact) {
			return h
		}
	}
	return hOther
}

// refusal is a final response that is no redirect, with the text of its Warning, if it has one.
type refusal struct{ status, warning string }

const badRequest = "400 Bad Request"

var (
	tooLarge     = &refusal{"513 Message Too Large", "a message has at most 16384 octets"}
	badVersion   = &refusal{"505 Version Not Supported", "the version is not SIP/2.0"}
	badURI       = &refusal{badRequest, "the Request-URI cannot be read"}
	badHeader    = &refusal{badRequest, "a header line cannot be read"}
	unterminated = &refusal{badRequest, "no empty line ends the headers"}
	repeated     = &refusal{badRequest, "From, To, Call-ID, CSeq, Max-Forwards or Content-Length appears twice"}
	incomplete   = &refusal{badRequest, "Via, From, To, Call-ID or CSeq is missing"}
	badAddress   = &refusal{badRequest, "From or To cannot be read"}
	badCSeq      = &refusal{badRequest, "CSeq is not a number and the request's method"}
	badForwards  = &refusal{badRequest, "Max-Forwards is not from 0 to 255"}
	badLength    = &refusal{badRequest, "Content-Length is not the length of the body"}
)

// message is a request or a response. Its slices are parts of the octets that it was read from.
type message struct {
	// A request has a method and a uri. A response has a status, and statusText is that with its phrase.
	method, uri []byte
	status      int
	statusText  []byte

	// lines has the header lines, and first the value of the first of each kind, or nil.
	lines []byte
	first [headerCount][]byte
	vias  int
	body  []byte
	// fault is the first thing that is wrong, or nil.
	fault *refusal
}

// parse reports false if b is not SIP.
func (m *message) parse(b []byte) bool {
	if len(b) > maxMessage {
		m.fail(tooLarge)
	}
	line, rest, _ := bytes.Cut(bytes.TrimLeft(b, crlf), []byte(crlf))
	if !m.parseStart(line) {
		return false
	}
	m.parseHeaders(rest)
	m.check()
	return true
}

func (m *message) fail(why *refusal) {
	if m.fault == nil {
		m.fault = why
	}
}

func (m *message) parseStart(line []byte) bool {
	first, rest, _ := bytes.Cut(line, []byte(" "))
	if is(first, version) {
		code, _, _ := bytes.Cut(rest, []byte(" "))
		m.status, _ = decimal(code, 699)
		m.statusText = rest
		return len(code) == 3 && m.status >= 100
	}
	rest = bytes.TrimRight(rest, " \t") // RFC 4475 3.1.2.10
	last := bytes.LastIndexByte(rest, ' ')
	if last < 0 || !isToken(first) || !hasPrefix(rest[last+1:], "SIP/") {
		return false
	}
	m.method, m.uri = first, rest[:last]
	if !is(rest[last+1:], version) {
		m.fail(badVersion)
	}
	if !isURI(m.uri) {
		m.fail(badURI)
	}
	return true
}

func (m *message) parseHeaders(b []byte) {
	m.lines = b
	for !bytes.HasPrefix(b, []byte(crlf)) {
		if len(b) == 0 {
			m.fail(unterminated)
			return
		}
		h, value, rest, ok := cutHeader(b)
		switch {
		case !ok:
			m.fail(badHeader)
		case m.first[h] == nil:
			m.first[h] = value
		case h >= hFrom:
			m.fail(repeated)
		}
		if h == hVia {
			m.vias++
		}
		b = rest
	}
	m.lines, m.body = m.lines[:len(m.lines)-len(b)], b[len(crlf):]
}

// cutHeader takes the first header, with its folded lines. It reports false if that is malformed.
func cutHeader(b []byte) (h header, value, rest []byte, ok bool) {
	line, rest, ok := cutLine(b)
	colon := bytes.IndexByte(line, ':')
	name := trim(line[:max(colon, 0)])
	if !ok || !isToken(name) || isSpace(line[0]) {
		return hOther, nil, rest, false
	}
	return headerNamed(name), trim(line[colon+1:]), rest, true
}

// cutLine reports false for a line that does not end, or has a CR or an LF alone.
func cutLine(b []byte) (line, rest []byte, ok bool) {
	ok = true
	for start := 0; ; {
		n := bytes.IndexByte(b[start:], '\n')
		if n < 0 {
			return b, nil, false
		}
		end := start + n + 1
		ok = ok && n > 0 && bytes.IndexByte(b[start:end], '\r') == n-1
		if end == len(b) || b[end] != ' ' && b[end] != '\t' {
			return b[:end], b[end:], ok
		}
		start = end
	}
}

// check finds what keeps a message from being matched to a transaction (RFC 3261 8.1.1, 18.3).
func (m *message) check() {
	for _, h := range [...]header{hVia, hFrom, hTo, hCallID, hCSeq} {
		if len(m.first[h]) == 0 {
			m.fail(incomplete)
		}
	}
	if !isAddress(m.first[hFrom]) || !isAddress(m.first[hTo]) {
		m.fail(badAddress)
	}
	method := m.cseqMethod()
	if len(method) == 0 || m.method != nil && !bytes.Equal(method, m.method) {
		m.fail(badCSeq)
	}
	if _, ok := decimal(m.first[hMaxForwards], math.MaxUint8); !ok && m.first[hMaxForwards] != nil {
		m.fail(badForwards)
	}
	length, ok := m.contentLength(len(m.body))
	switch {
	case ok && length > maxMessage:
		m.fail(tooLarge)
	case !ok || length > len(m.body):
		m.fail(badLength)
	default:
		m.body = m.body[:length]
	}
}

func (m *message) contentLength(otherwise int) (int, bool) {
	if m.first[hContentLength] == nil {
		return otherwise, true
	}
	return decimal(m.first[hContentLength], math.MaxInt32)
}

// cseqMethod is empty if CSeq cannot be read.
func (m *message) cseqMethod() []byte {
	value := m.first[hCSeq]
	gap := max(bytes.IndexAny(value, space), 0)
	if _, ok := decimal(value[:gap], math.MaxInt32); !ok {
		return nil
	}
	return trim(value[gap:])
}

// values gives the whole value of each line of a header.
func (m *message) values(want header) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for b := m.lines; len(b) > 0; {
			h, value, rest, _ := cutHeader(b)
			if h == want && !yield(value) {
				return
			}
			b = rest
		}
	}
}

// list returns the items of a header that is a list, over all of its lines.
func (m *message) list(h header) (items [][]byte) {
	for rest := range m.values(h) {
		for len(rest) > 0 {
			var item []byte
			item, rest = cutOutside(rest, ',')
			items = append(items, item)
		}
	}
	return items
}

// split finds the messages in a stream (RFC 3261 18.3). Line ends between them are a message
// too. One whose end cannot be found, or is too far off, is cut short and is the last.
func split(b []byte, _ bool) (int, []byte, error) {
	blank := len(b) - len(bytes.TrimLeft(b, crlf))
	if blank > 0 {
		return blank, b[:blank], nil
	}
	head := bytes.Index(b, []byte(crlf+crlf))
	if head < 0 && len(b) > maxMessage {
		return 0, b, bufio.ErrFinalToken
	}
	if head < 0 {
		return 0, nil, nil
	}
	head += len(crlf + crlf)
	var m message
	_, lines, _ := bytes.Cut(b[:head], []byte(crlf))
	m.parseHeaders(lines)
	length, ok := m.contentLength(0)
	switch {
	case !ok || m.fault == repeated || length > maxMessage:
		return 0, b[:head], bufio.ErrFinalToken
	case head+length > maxMessage && len(b) > maxMessage:
		return 0, b, bufio.ErrFinalToken
	case head+length > len(b):
		return 0, nil, nil
	}
	return head + length, b[:head+length], nil
}
