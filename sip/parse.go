package sip

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/internal/siptext"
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

const lineEnd = "\r\n"

var headEnd = []byte("\r\n\r\n")

// Parse reads one whole message, and does not keep b. With an error it still
// returns what could be read, so that a request can be refused; the message is nil if b is not SIP.
func Parse(b []byte) (*Message, error) {
	head, body, ended := bytes.Cut(bytes.TrimLeft(b, lineEnd), headEnd)
	start, headers, _ := strings.Cut(string(head), lineEnd) // every name and value is a part of this one string
	m, err := parseStart(start)
	if m == nil {
		return nil, err
	}
	if err := cmp.Or(err, m.parseHeaders(headers)); err != nil {
		return m, err
	}
	if !ended {
		return m, Errorf(400, "the headers cannot be read: no empty line ends them")
	}
	length := len(body)
	if i := m.index("Content-Length"); i >= 0 {
		length, err = parseLength(m.Headers[i].Value)
	}
	if err != nil {
		return m, err
	}
	if length > len(body) {
		return m, Errorf(400, "Content-Length is %d, and the body has %d bytes", length, len(body))
	}
	if length > 0 {
		m.Body = bytes.Clone(body[:length])
	}
	return m, m.check()
}

func parseStart(line string) (*Message, error) {
	first, rest, _ := strings.Cut(line, " ")
	if strings.EqualFold(first, version) {
		code, phrase, _ := strings.Cut(rest, " ")
		if status, err := strconv.Atoi(code); err == nil && len(code) == 3 && status >= 100 && status < 700 {
			return &Message{Status: status, Phrase: phrase}, nil
		}
	}
	rest = strings.TrimRight(rest, " \t") // RFC 4475 3.1.2.10
	space := strings.LastIndexByte(rest, ' ')
	protocol, _, versioned := strings.Cut(rest[space+1:], "/")
	if space < 0 || !isToken(first) || !versioned || !strings.EqualFold(protocol, "SIP") {
		return nil, Errorf(400, "%.60q is neither a request line nor a status line", line)
	}
	m := &Message{Method: first, URI: rest[:space]}
	if !strings.EqualFold(rest[space+1:], version) {
		return m, Errorf(505, "the version is %.20q", rest[space+1:])
	}
	_, err := ParseURI(m.URI)
	return m, err
}

// parseHeaders keeps every line that is a header, and reports the first that is not.
func (m *Message) parseHeaders(text string) (err error) {
	m.Headers = make([]Header, 0, strings.Count(text, "\n")+1)
	for text != "" {
		var line string
		line, text = cutLine(text)
		if h, ok := parseHeader(line); ok {
			m.Headers = append(m.Headers, h)
		} else if err == nil {
			err = Errorf(400, "the headers cannot be read: line %.60q has no colon", line)
		}
	}
	return err
}

// cutLine returns the first header, joined with the lines that continue it (RFC 3261 7.3.1).
func cutLine(text string) (line, rest string) {
	line, rest, _ = strings.Cut(text, lineEnd)
	if rest == "" || !siptext.IsBlank(rest[0]) {
		return line, rest
	}
	parts := []string{siptext.TrimBlanks(line)}
	for rest != "" && siptext.IsBlank(rest[0]) {
		line, rest, _ = strings.Cut(rest, lineEnd)
		parts = append(parts, siptext.TrimBlanks(line))
	}
	return strings.Join(parts, " "), rest
}

func parseHeader(line string) (Header, bool) {
	colon := strings.IndexByte(line, ':')
	if colon < 0 {
		return Header{}, false
	}
	return Header{siptext.TrimBlanks(line[:colon]), siptext.TrimBlanks(line[colon+1:])}, true
}

func parseLength(value string) (int, error) {
	n, err := strconv.ParseUint(value, 10, 30)
	if err != nil {
		return 0, Errorf(400, "Content-Length %.20q is not a length", value)
	}
	return int(n), nil
}

var singleHeaders = [...]string{"From", "To", "Call-ID", "CSeq", "Max-Forwards", "Content-Length"}

// check finds what keeps a message from being matched to a transaction or passed on.
func (m *Message) check() error {
	var seen [len(singleHeaders)]bool
	for _, h := range m.Headers {
		if !isToken(h.Name) || siptext.BreaksLine(h.Value) {
			return Errorf(400, "header %.40q has a character that does not belong in it", h.Name)
		}
		for i, name := range &singleHeaders {
			if !h.Is(name) {
				continue
			}
			if seen[i] {
				return Errorf(400, "%s appears twice", name)
			}
			seen[i] = true
		}
	}
	for _, name := range [...]string{"Via", "From", "To", "Call-ID", "CSeq"} {
		if m.Get(name) == "" {
			return Errorf(400, "there is no %s", name)
		}
	}
	for _, name := range [...]string{"From", "To"} {
		if siptext.LeftOpen(m.Get(name)) { // a tag that was added to it would be lost
			return Errorf(400, "%s has a quote or an angle bracket that is not closed", name)
		}
	}
	if _, ok := m.Via(); !ok {
		return Errorf(400, "Via %.80q cannot be read", m.First("Via"))
	}
	_, method := m.CSeq()
	if method == "" || m.Method != "" && method != m.Method {
		return Errorf(400, "CSeq %.40q is not a number and the request's method", m.Get("CSeq"))
	}
	if _, ok := m.MaxForwards(); !ok && m.Has("Max-Forwards") {
		return Errorf(400, "Max-Forwards %.20q is not from 0 to 255", m.Get("Max-Forwards"))
	}
	return nil
}

// MaxForwards returns the header's value, if there is one.
func (m *Message) MaxForwards() (uint8, bool) {
	value := m.Get("Max-Forwards")
	if value == "" {
		return 0, false
	}
	n, err := strconv.ParseUint(value, 10, 8)
	return uint8(n), err == nil
}

// Length returns the length of the message that starts a stream, which may be
// more than len(b). It is 0 until b holds all of the headers.
func Length(b []byte) (int, error) {
	start := len(b) - len(bytes.TrimLeft(b, lineEnd))
	head, _, ended := bytes.Cut(b[start:], headEnd)
	if !ended {
		return 0, nil
	}
	_, text, _ := strings.Cut(string(head), lineEnd)
	length := -1
	for text != "" {
		var line string
		line, text = cutLine(text)
		h, ok := parseHeader(line)
		if !ok {
			return 0, errors.New("the headers cannot be read, so the message's end is unknown")
		}
		if !h.Is("Content-Length") {
			continue
		}
		n, err := parseLength(h.Value)
		if err != nil {
			return 0, err
		}
		if length >= 0 && n != length {
			return 0, errors.New("Content-Length appears twice, so the message's end is unknown")
		}
		length = n
	}
	return start + len(head) + len(headEnd) + max(length, 0), nil
}
