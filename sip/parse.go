package sip

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/emiago/sipgo/sip"
)

// statusError says what is wrong with a message, and which status refuses a request for it.
type statusError struct {
	Status int
	Text   string
}

func (e *statusError) Error() string { return e.Text }

// Errorf returns an error that carries the status with which to refuse a request.
func Errorf(status int, format string, args ...any) error {
	return &statusError{status, fmt.Sprintf(format, args...)}
}

// StatusOf returns the status in an error from [Errorf], [Parse] or [ParseURI], and 500 for any other error.
func StatusOf(err error) int {
	if e, ok := errors.AsType[*statusError](err); ok {
		return e.Status
	}
	return 500
}

// parser has no parsers for single headers, so each keeps its text.
var parser = sip.NewParser(sip.WithHeadersParsers(map[string]sip.HeaderParser{}))

var (
	lineEnd = []byte("\r\n")
	headEnd = []byte("\r\n\r\n")
)

// Parse reads one whole message, and does not keep b. With an error it still
// returns what could be read, so that a request can be refused; the message is nil if b is not SIP.
func Parse(b []byte) (*Message, error) {
	b = bytes.TrimLeft(b, "\r\n")
	line, _, _ := bytes.Cut(b, lineEnd)
	m, err := parseStart(string(line))
	if m == nil {
		return nil, err
	}
	body, headersErr := m.parseHeaders(b[len(line):])
	switch {
	case err != nil:
		return m, err
	case headersErr != nil:
		return m, Errorf(400, "the headers cannot be read: %.100v", headersErr)
	}
	length, err := m.contentLength(len(body))
	if err != nil {
		return m, err
	}
	if length > len(body) {
		return m, Errorf(400, "Content-Length is %d, and the body has %d bytes", length, len(body))
	}
	m.Body = bytes.Clone(body[:length])
	return m, m.check()
}

func parseStart(line string) (*Message, error) {
	first, rest, _ := strings.Cut(line, " ")
	if first == version {
		code, phrase, _ := strings.Cut(rest, " ")
		if status, err := strconv.Atoi(code); err == nil && len(code) == 3 && status >= 100 && status < 700 {
			return &Message{Status: status, Phrase: phrase}, nil
		}
	}
	space := strings.LastIndexByte(rest, ' ')
	if space < 0 || !isToken(first) || !strings.HasPrefix(rest[space+1:], "SIP/") {
		return nil, Errorf(400, "%.60q is neither a request line nor a status line", line)
	}
	m := &Message{Method: first, URI: rest[:space]}
	if rest[space+1:] != version {
		return m, Errorf(505, "the version is %.20q", rest[space+1:])
	}
	_, err := ParseURI(m.URI)
	return m, err
}

// parseHeaders reads what follows the start line's text, and returns the rest after the headers.
func (m *Message) parseHeaders(b []byte) (body []byte, err error) {
	// sipgo gives up on a message whose URI is bad, and such a request must still be answered.
	const standIn = version + " 200 OK"
	parsed, n, err := parser.ParseHeaders(append([]byte(standIn), b...), false)
	if response, ok := parsed.(*sip.Response); ok {
		m.Headers = make([]Header, 0, len(response.Headers()))
		for _, h := range response.Headers() {
			m.Add(h.Name(), h.Value())
		}
	}
	if err != nil {
		return nil, err
	}
	return b[n-len(standIn):], nil
}

func (m *Message) contentLength(otherwise int) (int, error) {
	if m.index("Content-Length") < 0 {
		return otherwise, nil
	}
	n, err := strconv.ParseUint(m.Get("Content-Length"), 10, 31)
	if err != nil {
		return 0, Errorf(400, "Content-Length %.20q is not a length", m.Get("Content-Length"))
	}
	return int(n), nil
}

var singleHeaders = [...]string{"From", "To", "Call-ID", "CSeq", "Max-Forwards", "Content-Length"}

// check finds what keeps a message from being matched to a transaction or passed on.
func (m *Message) check() error {
	var seen [len(singleHeaders)]bool
	for _, h := range m.Headers {
		if !isToken(h.Name) || strings.ContainsAny(h.Value, "\r\n") {
			return Errorf(400, "header %.40q has a character that does not belong in it", h.Name)
		}
		for i, name := range singleHeaders {
			if h.is(name) && seen[i] {
				return Errorf(400, "%s appears twice", name)
			}
			seen[i] = seen[i] || h.is(name)
		}
	}
	for _, name := range [...]string{"Via", "From", "To", "Call-ID", "CSeq"} {
		if m.Get(name) == "" {
			return Errorf(400, "there is no %s", name)
		}
	}
	if _, ok := m.Via(); !ok {
		return Errorf(400, "Via %.80q cannot be read", m.First("Via"))
	}
	_, method := m.CSeq()
	if method == "" || m.Method != "" && method != m.Method {
		return Errorf(400, "CSeq %.40q is not a number and the request's method", m.Get("CSeq"))
	}
	if _, ok := m.MaxForwards(); !ok && m.index("Max-Forwards") >= 0 {
		return Errorf(400, "Max-Forwards %.20q is not from 0 to 255", m.Get("Max-Forwards"))
	}
	return nil
}

// MaxForwards returns the header's value, if there is one.
func (m *Message) MaxForwards() (uint8, bool) {
	n, err := strconv.ParseUint(m.Get("Max-Forwards"), 10, 8)
	return uint8(n), err == nil
}

func isToken(s string) bool {
	return s != "" && !strings.ContainsFunc(s, func(r rune) bool {
		alphanumeric := r >= '0' && r <= '9' || r >= 'a' && r <= 'z' || r >= 'A' && r <= 'Z'
		return !alphanumeric && !strings.ContainsRune("-.!%*_+`'~", r)
	})
}

// Length returns the length of the message that starts a stream, which may be
// more than len(b). It is 0 until b holds all of the headers.
func Length(b []byte) (int, error) {
	start := len(b) - len(bytes.TrimLeft(b, "\r\n"))
	head := bytes.Index(b[start:], headEnd)
	if head < 0 {
		return 0, nil
	}
	end := start + head + len(headEnd)
	var m Message
	if _, err := m.parseHeaders(b[start+bytes.Index(b[start:], lineEnd) : end]); err != nil {
		return 0, errors.New("the headers cannot be read, so the message's end is unknown")
	}
	length, err := m.contentLength(0)
	if err != nil {
		return 0, err
	}
	return end + length, nil
}
