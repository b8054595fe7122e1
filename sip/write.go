package sip

import (
	"fmt"
	"strconv"

	"github.com/portlab-ss7/portlab/internal/siptext"
)

// Bytes returns the message as it is sent, with the right Content-Length. Every message is written
// here, and no text in it can leave its place: a value cannot end its line, a name or a
// method is a token, and the URI is one word.
func (m *Message) Bytes() []byte {
	const fixed = 48
	size := fixed + len(m.Method) + len(m.URI) + len(m.Phrase) + len(m.Body)
	for _, h := range m.Headers {
		size += len(h.Name) + len(h.Value) + len(": \r\n")
	}
	b := make([]byte, 0, size)
	if m.Method != "" {
		b = append(appendToken(b, m.Method), ' ')
		b = append(appendURI(b, m.URI), " "+version+lineEnd...)
	} else {
		b = strconv.AppendInt(append(b, version+" "...), int64(m.Status), 10)
		b = siptext.AppendLine(append(b, ' '), m.Phrase)
	}
	length, counted := strconv.Itoa(len(m.Body)), false
	for _, h := range m.Headers {
		if h.Is("Content-Length") {
			if counted {
				continue
			}
			h.Value, counted = length, true
		}
		b = append(appendToken(b, h.Name), ": "...)
		b = siptext.AppendLine(b, h.Value)
	}
	if !counted {
		b = siptext.AppendLine(append(b, "Content-Length: "...), length)
	}
	return append(siptext.AppendLine(b), m.Body...)
}

func appendToken(b []byte, text string) []byte {
	if tokenBytes.hasAll(text) {
		return append(b, text...)
	}
	for _, c := range []byte(text) {
		if !tokenBytes[c] {
			c = '-'
		}
		b = append(b, c)
	}
	return b
}

func appendURI(b []byte, uri string) []byte {
	if uriBytes.hasAll(uri) {
		return append(b, uri...)
	}
	for _, c := range []byte(uri) {
		if uriBytes[c] {
			b = append(b, c)
		} else {
			b = fmt.Appendf(b, "%%%02X", c)
		}
	}
	return b
}
