// Package sip reads and writes the messages of SIP (RFC 3261).
//
// [Parse] reads a [Message], in which every header stays the text that it came as, in its place, unless
// it is changed on purpose. [NewRequest] and [Message.Response] start one, and [Message.Bytes] writes it.
// [Length] finds the messages in a stream. To make and take calls, give an exchange of package gmsc a SIP socket.
package sip

import (
	"slices"
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/internal/siptext"
)

// The methods that are treated specially.
const (
	Invite   = "INVITE"
	Ack      = "ACK"
	Cancel   = "CANCEL"
	Bye      = "BYE"
	Options  = "OPTIONS"
	Update   = "UPDATE"
	Info     = "INFO"
	Prack    = "PRACK"
	Register = "REGISTER"
)

const version = "SIP/2.0"

// DefaultForwards is the Max-Forwards of a new request.
const DefaultForwards = "70"

// usualHeaders is the room that a new message has.
const usualHeaders = 11

// Header is one header line.
type Header struct{ Name, Value string }

// longNames has the names that have a compact form, by that letter.
var longNames = [256]string{
	'c': "Content-Type", 'e': "Content-Encoding", 'f': "From", 'i': "Call-ID", 'k': "Supported", 'l': "Content-Length",
	'm': "Contact", 's': "Subject", 't': "To", 'v': "Via", 'x': "Session-Expires",
}

// Is reports whether the header has a name, in any case or in its compact form.
func (h Header) Is(name string) bool {
	return (len(h.Name) == len(name) || len(h.Name) == 1) && sameName(h.Name, name)
}

func sameName(written, name string) bool {
	const lowerCase = 0x20
	if len(written) == 1 && len(name) != 1 {
		return name != "" && longNames[written[0]|lowerCase] == name
	}
	return written == name || written[0]|lowerCase == name[0]|lowerCase && strings.EqualFold(written, name)
}

// Message is a request, which has a Method, or a response, which has a Status.
// Its methods take a header's long name, spelt as in RFC 3261.
type Message struct {
	Method, URI string
	Status      int
	Phrase      string
	Headers     []Header
	Body        []byte
	// Local marks a response that no peer sent: it stands for silence, or for a failure of the transport.
	Local bool
}

// newMessage returns a message with room for the usual headers, in one allocation.
func newMessage() *Message {
	both := new(struct {
		message Message
		room    [usualHeaders]Header
	})
	both.message.Headers = both.room[:0]
	return &both.message
}

// NewRequest returns a request whose one header is the usual Max-Forwards.
func NewRequest(method, uri string) *Message {
	m := newMessage()
	m.Method, m.URI = method, uri
	m.Add("Max-Forwards", DefaultForwards)
	return m
}

// Clone returns a copy whose headers can be changed. It shares the body.
func (m *Message) Clone() *Message {
	const room = 4
	c := *m
	c.Headers = append(make([]Header, 0, len(m.Headers)+room), m.Headers...)
	return &c
}

func (m *Message) index(name string) int {
	for i := range m.Headers {
		if m.Headers[i].Is(name) {
			return i
		}
	}
	return -1
}

// Has reports whether there is a line with a name.
func (m *Message) Has(name string) bool { return m.index(name) >= 0 }

// Get returns the whole of the first line with a name, or "".
func (m *Message) Get(name string) string {
	if i := m.index(name); i >= 0 {
		return m.Headers[i].Value
	}
	return ""
}

// First returns the first value of a header that is a list, or "".
func (m *Message) First(name string) string {
	first, _ := siptext.CutOutside(m.Get(name), ',')
	return first
}

// List returns every value of a header that is a list, over all of its lines.
func (m *Message) List(name string) (values []string) {
	for _, h := range m.Headers {
		for rest, value := h.Value, ""; rest != "" && h.Is(name); {
			value, rest = siptext.CutOutside(rest, ',')
			if value != "" {
				values = append(values, value)
			}
		}
	}
	return values
}

// Lists reports whether a header that is a list of tokens has one, in any case.
func (m *Message) Lists(name, token string) bool {
	for _, h := range m.Headers {
		if !h.Is(name) {
			continue
		}
		for value := range strings.SplitSeq(h.Value, ",") {
			if strings.EqualFold(strings.TrimSpace(value), token) {
				return true
			}
		}
	}
	return false
}

// Add adds a line after the others.
func (m *Message) Add(name, value string) { m.Headers = append(m.Headers, Header{name, value}) }

// Set replaces the first line with a name, or adds one.
func (m *Message) Set(name, value string) {
	if i := m.index(name); i >= 0 {
		m.Headers[i].Value = value
	} else {
		m.Add(name, value)
	}
}

// Push puts a value first in a list. A new list goes at the top, below any Via.
func (m *Message) Push(name, value string) {
	i := m.index(name)
	if i < 0 {
		for i = 0; i < len(m.Headers) && m.Headers[i].Is("Via"); {
			i++
		}
	}
	m.Headers = slices.Insert(m.Headers, i, Header{name, value})
}

// Pop removes the first value of a list.
func (m *Message) Pop(name string) {
	i := m.index(name)
	if i < 0 {
		return
	}
	_, m.Headers[i].Value = siptext.CutOutside(m.Headers[i].Value, ',')
	if m.Headers[i].Value == "" {
		m.Headers = slices.Delete(m.Headers, i, i+1)
	}
}

// Delete removes every line with a name.
func (m *Message) Delete(name string) {
	m.Headers = slices.DeleteFunc(m.Headers, func(h Header) bool { return h.Is(name) })
}

// CopyFrom adds another message's lines that have one of the names, in their order.
func (m *Message) CopyFrom(o *Message, names ...string) {
	for _, h := range o.Headers {
		for _, name := range names {
			if h.Is(name) {
				m.Headers = append(m.Headers, h)
				break
			}
		}
	}
}

// CallID returns the Call-ID.
func (m *Message) CallID() string { return m.Get("Call-ID") }

// Tag returns the tag of the From or the To header.
func (m *Message) Tag(name string) string {
	tag, _ := Param(m.Get(name), "tag")
	return tag
}

// CSeq returns the sequence number and its method, which is "" if the header cannot be read.
func (m *Message) CSeq() (uint32, string) {
	value := m.Get("CSeq")
	i := 0
	for i < len(value) && !siptext.IsBlank(value[i]) {
		i++
	}
	n, err := strconv.ParseUint(value[:i], 10, 32)
	if err != nil {
		return 0, ""
	}
	return uint32(n), siptext.TrimBlanks(value[i:])
}

// SetCSeq sets the sequence number, with the request's own method.
func (m *Message) SetCSeq(n uint32) { m.Set("CSeq", strconv.FormatUint(uint64(n), 10)+" "+m.Method) }

// Response returns a response to a request. Its To gets the tag, unless it has one or tag is empty.
func (m *Message) Response(status int, tag string) *Message {
	r := newMessage()
	r.Status, r.Phrase = status, phrases[status]
	r.CopyFrom(m, "Via", "From", "To", "Call-ID", "CSeq")
	to := m.Get("To")
	if tag != "" && to != "" && m.Tag("To") == "" {
		r.Set("To", to+";tag="+tag)
	}
	return r
}
