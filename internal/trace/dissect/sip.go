package dissect

import (
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/internal/teluri"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/sip"
)

func (m *Message) sip(b []byte) []byte {
	msg, fault := sip.Parse(b)
	if fault != nil {
		m.ok(fmt.Errorf("sip: %w", fault))
	}
	m.SIP = msg
	switch {
	case msg == nil:
		m.enter("sip", "")
		return nil
	case msg.Method != "":
		m.enter("sip", msg.Method)
		m.sipRequest(msg)
	default:
		m.enter("sip", strconv.Itoa(msg.Status))
		m.Name += " " + msg.Phrase
		m.put(SIPStatus, num(msg.Status).means(msg.Phrase))
		if contact := msg.First("Contact"); msg.Status/100 == 3 && contact != "" {
			m.uri(sip.AddressURI(contact))
		}
	}
	m.put(CallID, text(msg.CallID()))
	if sequence, method := msg.CSeq(); method != "" {
		m.put(CSeq, num(sequence))
		m.add(SIPMethod, method, "")
	}
	if value, ok := msg.Cause(); ok {
		m.put(Cause, num(value).means(isup.Cause{Value: isup.CauseValue(value)}.Name()))
	}
	m.put(Warning, text(msg.Get("Warning")))
	m.sipBody(msg)
	if !m.reencodes() {
		return nil
	}
	return msg.Bytes()
}

func (m *Message) sipRequest(msg *sip.Message) {
	if left, ok := msg.MaxForwards(); ok {
		m.put(MaxForwards, num(left))
	}
	if msg.Method != sip.Invite || msg.Tag("To") != "" {
		m.add(URI, msg.URI, "")
		return
	}
	if !m.dialString(msg.URI) {
		m.uri(msg.URI)
	}
	if from, fault := sip.ParseURI(sip.AddressURI(msg.Get("From"))); fault == nil {
		if u, err := teluri.ParseSubscriber(from.Subscriber); err == nil && u.Number.Digits.Decimal() {
			m.add(Calling, telNumber(u.Number), "")
		}
	}
}

// dialString explains a URI whose user starts with * or #, and reports whether it is one.
func (m *Message) dialString(text string) bool {
	uri, _ := sip.ParseURI(text)
	user, _, _ := strings.Cut(uri.Subscriber, ";")
	keys, _ := url.PathUnescape(user)
	if strings.IndexAny(keys, "*#") != 0 || strings.Trim(keys, "0123456789ABCDEFabcdef*#") != "" {
		return false
	}
	m.add(URI, text, "")
	m.add(DialString, keys, "")
	return true
}

// answersOther names the request that a response is for, unless that is the INVITE.
func answersOther(m *Message, f Field) string {
	if m.SIP.Method != "" || f.Value == sip.Invite {
		return ""
	}
	return "to " + f.Value
}
