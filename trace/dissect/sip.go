package dissect

import (
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/sip"
	"github.com/portlab-ss7/portlab/sip/teluri"
)

var (
	fSIPCallID   = inSIP.define("call_id", "Call-ID")
	fSIPSequence = inSIP.define("cseq", "sequence number in CSeq")
	fSIPMethod   = inSIP.define("sip_method", "method of a request, or of the request that a response answers")
	fSIPForwards = inSIP.define("max_forwards", "Max-Forwards")
	fSIPDialled  = inSIP.define("dial_string", "keys in an INVITE's URI that start with * or #, such as the special code with an RN and a DN")
	fSIPWarning  = inSIP.define("warning", "Warning")
)

func (m *Message) sip(b []byte) []byte {
	msg, fault := sip.Parse(b)
	if fault != nil {
		m.ok(fmt.Errorf("sip: %w", fault))
	}
	switch m.SIP = msg; {
	case msg == nil:
		m.enter("sip", "")
		return nil
	case msg.Method != "":
		m.enter("sip", msg.Method)
		m.sipRequest(msg)
	default:
		m.enter("sip", strconv.Itoa(msg.Status))
		m.Name += " " + msg.Phrase
		addNumber(m, fSIPStatus, msg.Status, msg.Phrase)
		if contact := msg.First("Contact"); msg.Status/100 == 3 && contact != "" {
			m.uri(sip.AddressURI(contact))
		}
	}
	m.addText(fSIPCallID, msg.CallID())
	if sequence, method := msg.CSeq(); method != "" {
		addNumber(m, fSIPSequence, sequence, "")
		m.add(fSIPMethod, method, "")
	}
	if value, ok := msg.Cause(); ok {
		addNumber(m, fCause, value, isup.Cause{Value: isup.CauseValue(value)}.Name())
	}
	m.addText(fSIPWarning, msg.Get("Warning"))
	return msg.Bytes()
}

func (m *Message) sipRequest(msg *sip.Message) {
	if left, ok := msg.MaxForwards(); ok {
		addNumber(m, fSIPForwards, left, "")
	}
	if msg.Method != sip.Invite || msg.Tag("To") != "" {
		m.add(fURI, msg.URI, "")
		return
	}
	if !m.dialString(msg.URI) {
		m.uri(msg.URI)
	}
	if from, fault := sip.ParseURI(sip.AddressURI(msg.Get("From"))); fault == nil {
		if u, err := teluri.ParseSubscriber(from.Subscriber); err == nil && u.Number.Digits.Decimal() {
			m.add(fCalling, telNumber(u.Number), "")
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
	m.add(fURI, text, "")
	m.add(fSIPDialled, keys, "")
	return true
}

func (m *Message) addText(name fieldName, text string) {
	if text != "" {
		m.add(name, text, "")
	}
}

// answersOther names the request that a response is for, unless that is the INVITE.
func answersOther(m *Message, f Field) string {
	if m.SIP.Method != "" || f.Value == sip.Invite {
		return ""
	}
	return "to " + f.Value
}
