package sip

import (
	"bytes"
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/internal/siptext"
)

// SDP is the Content-Type of a session description.
const SDP = "application/sdp"

// Limits on a multipart body.
const (
	maxParts     = 16
	maxPartDepth = 2
)

// Part is a message's body, or one part of it (RFC 3261 7.4, RFC 2046 5.1).
type Part struct {
	// Type, Disposition and Encoding are the values of Content-Type, Content-Disposition, and
	// Content-Encoding or Content-Transfer-Encoding. Encoding is empty if Body needs no decoding.
	Type, Disposition, Encoding string
	Body                        []byte
}

// Is reports whether the part has a media type, such as [SDP], in any case and with any parameters.
func (p Part) Is(mediaType string) bool {
	own, _, _ := strings.Cut(p.Type, ";")
	return strings.EqualFold(strings.ReplaceAll(strings.TrimSpace(own), " ", ""), mediaType) // RFC 3261 25.1 allows spaces at the slash
}

// Optional reports whether a receiver that does not understand the part may ignore it (RFC 3261 20.11).
func (p Part) Optional() bool {
	handling, _ := Param(p.Disposition, "handling")
	return strings.EqualFold(handling, "optional")
}

// TypeParam returns a parameter of the part's type, without any quotes.
func (p Part) TypeParam(name string) string {
	value, _ := Param(p.Type, name)
	return strings.Trim(value, `"`)
}

// AppendParts appends the message's body or, if that is multipart, each part that is not. They share its
// memory. A body has at most 16 parts, nested 2 deep. The error carries the status that refuses the message.
func (m *Message) AppendParts(parts []Part) ([]Part, error) {
	if len(m.Body) == 0 {
		return parts, nil
	}
	whole := Part{m.Get("Content-Type"), m.Get("Content-Disposition"), unlessPlain(m.Get("Content-Encoding")), m.Body}
	if whole.Type == "" {
		return parts, Errorf(400, "the body has no Content-Type")
	}
	if !whole.multipart() {
		return append(parts, whole), nil
	}
	inner, err := whole.split(nil, 1)
	return append(parts, inner...), err
}

func unlessPlain(encoding string) string {
	for _, plain := range [...]string{"", "identity", "binary", "8bit", "7bit"} {
		if strings.EqualFold(encoding, plain) {
			return ""
		}
	}
	return encoding
}

func (p Part) multipart() bool {
	const prefix = "multipart/"
	return p.Encoding == "" && len(p.Type) > len(prefix) && strings.EqualFold(p.Type[:len(prefix)], prefix)
}

// split appends the parts of a multipart body.
func (p Part) split(parts []Part, depth int) ([]Part, error) {
	boundary := p.TypeParam("boundary")
	if boundary == "" || depth > maxPartDepth {
		return nil, Errorf(400, "a multipart body needs a boundary, and may be nested %d deep", maxPartDepth)
	}
	delimiter := []byte("\r\n--" + boundary)
	_, rest, last, found := cutDelimiter(append([]byte("\r\n"), p.Body...), delimiter)
	rest = p.Body[len(p.Body)-len(rest):]
	for found && !last {
		var text []byte
		text, rest, last, found = cutDelimiter(rest, delimiter)
		if !found {
			break
		}
		part, err := parsePart(text)
		if p.Optional() || p.Is("multipart/alternative") {
			part.Disposition = WithParam(part.Disposition, "handling", "optional")
		}
		switch {
		case err != nil:
		case len(parts) == maxParts:
			err = Errorf(400, "the body has more than %d parts", maxParts)
		case part.multipart():
			parts, err = part.split(parts, depth+1)
		default:
			parts = append(parts, part)
		}
		if err != nil {
			return nil, err
		}
	}
	if !found {
		return nil, Errorf(400, "the multipart body does not end with its boundary %.70q", boundary)
	}
	return parts, nil
}

// cutDelimiter cuts b around the first line that is the delimiter, and tells whether that closes the body.
func cutDelimiter(b, delimiter []byte) (before, after []byte, last, found bool) {
	for from := 0; ; {
		i := bytes.Index(b[from:], delimiter)
		if i < 0 {
			return nil, nil, false, false
		}
		before, from = b[:from+i], from+i+len(delimiter)
		after, last = bytes.CutPrefix(b[from:], []byte("--"))
		after, found = bytes.CutPrefix(bytes.TrimLeft(after, " \t"), []byte("\r\n"))
		if found || last && len(after) == 0 {
			return before, after, last, true
		}
	}
}

var unfoldPartHeaders = strings.NewReplacer("\r\n ", " ", "\r\n\t", " ")

func parsePart(text []byte) (Part, error) {
	part := Part{Type: "text/plain"}
	body, headless := bytes.CutPrefix(text, []byte("\r\n"))
	if headless || len(text) == 0 {
		part.Body = body
		return part, nil
	}
	head, body, _ := bytes.Cut(text, []byte("\r\n\r\n"))
	part.Body = body
	for line := range strings.Lines(unfoldPartHeaders.Replace(string(head))) {
		name, value, ok := strings.Cut(line, ":")
		if !ok {
			return part, Errorf(400, "line %.40q of a body part is not a header", line)
		}
		value = strings.TrimSpace(value)
		switch strings.ToLower(strings.TrimSpace(name)) {
		case "content-type":
			part.Type = value
		case "content-disposition":
			part.Disposition = value
		case "content-encoding", "content-transfer-encoding":
			part.Encoding += unlessPlain(value)
		}
	}
	return part, nil
}

// AddPart gives the message a body or, if it has one, makes that multipart/mixed with p after it.
func (m *Message) AddPart(p Part) {
	if len(m.Body) == 0 {
		m.Set("Content-Type", p.Type)
		if p.Disposition != "" {
			m.Set("Content-Disposition", p.Disposition)
		}
		m.Body = p.Body
		return
	}
	first := Part{Type: m.Get("Content-Type"), Disposition: m.Get("Content-Disposition"), Body: m.Body}
	boundary := "portlab"
	for n := 1; bytes.Contains(first.Body, []byte(boundary)) || bytes.Contains(p.Body, []byte(boundary)); n++ {
		boundary = "portlab-" + strconv.Itoa(n)
	}
	const headerRoom = 256
	body := make([]byte, 0, len(first.Body)+len(p.Body)+headerRoom)
	for _, part := range [...]Part{first, p} {
		body = siptext.AppendLine(body, "--", boundary)
		body = siptext.AppendLine(body, "Content-Type: ", part.Type)
		if part.Disposition != "" {
			body = siptext.AppendLine(body, "Content-Disposition: ", part.Disposition)
		}
		body = siptext.AppendLine(append(siptext.AppendLine(body), part.Body...))
	}
	m.Delete("Content-Disposition")
	m.Set("MIME-Version", "1.0")
	m.Set("Content-Type", "multipart/mixed;boundary="+boundary)
	m.Body = siptext.AppendLine(body, "--", boundary, "--")
}

// Description returns the message's session description, or nil.
func (m *Message) Description() []byte {
	var room [2]Part
	parts, _ := m.AppendParts(room[:0]) // a body that cannot be read has none
	for _, p := range parts {
		if p.Is(SDP) && p.Encoding == "" {
			return p.Body
		}
	}
	return nil
}
