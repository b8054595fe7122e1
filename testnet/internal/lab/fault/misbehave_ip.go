package fault

import (
	"bytes"
	"regexp"
	"strings"

	"github.com/miekg/dns"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/sip"
)

var inSIPCalls = []Misbehaviour{
	sends("sip-no-npdi", "leaves `npdi` out of an INVITE", onRequestURI(withoutNPDI)),
	sends("sip-no-rn", "leaves `rn` out of an INVITE", onRequestURI(withoutRN)),
	sends("sip-wrong-rn", "sends an INVITE with another `rn` than the one that it was given", onRequestURI(withWrongRN)),
}

var inDipQueries = []Misbehaviour{
	sends("dip-asks-wrong-number", "dips for another number than the dialled one", onRequestURI(withWrongNumber)),
	sends("dip-no-ack", "does not acknowledge a redirect", drops(sip.Ack)),
}

var inDipAnswers = []Misbehaviour{
	sends("dip-no-npdi", "redirects without `npdi`", onContacts(withoutNPDI)),
	sends("dip-no-rn", "redirects a ported number without `rn`", onContacts(withoutRN)),
	sends("dip-wrong-rn", "redirects with an `rn` that no network has", onContacts(withWrongRN)),
	sends("dip-wrong-number", "redirects to another number", onContacts(withWrongNumber)),
	sends("dip-no-contact", "redirects without a Contact", onRedirect(func(m *sip.Message, _ number.Plan) { m.Delete("Contact") })),
	sends("dip-no-to-tag", "redirects without a tag in To", onRedirect(func(m *sip.Message, _ number.Plan) {
		m.Set("To", strings.Replace(m.Get("To"), ";tag="+m.Tag("To"), "", 1))
	})),
	sends("dip-wrong-branch", "redirects with another branch in Via", onRedirect(func(m *sip.Message, _ number.Plan) {
		m.Set("Via", strings.Replace(m.Get("Via"), "branch=z9hG4bK", "branch=z9hG4bK-", 1))
	})),
}

var inENUMAnswers = []Misbehaviour{
	sends("enum-no-npdi", "answers ENUM without `npdi`", onNAPTR(withoutNPDI)),
	sends("enum-no-rn", "answers ENUM for a ported number without `rn`", onNAPTR(withoutRN)),
	sends("enum-wrong-rn", "answers ENUM with an `rn` that no network has", onNAPTR(withWrongRN)),
	sends("enum-wrong-number", "answers ENUM with the URI of another number", onNAPTR(withWrongNumber)),
	sends("enum-wrong-id", "answers ENUM with another message ID", onENUMAnswer(func(m *dns.Msg, _ number.Plan) { m.Id++ })),
}

// A uriChange changes the tel or SIP URI in some text.
type uriChange func(text string, plan number.Plan) string

var (
	npdiParam = regexp.MustCompile(`;npdi(=yes)?`)
	rnParams  = regexp.MustCompile(`;rn(-context)?=[^;@>!]*`)
	uriNumber = regexp.MustCompile(`(tel|sip):\+?[0-9-]*[0-9]`)
)

func withoutNPDI(text string, _ number.Plan) string { return npdiParam.ReplaceAllString(text, "") }

func withoutRN(text string, _ number.Plan) string { return rnParams.ReplaceAllString(text, "") }

// withWrongRN changes the first digit after any country code.
func withWrongRN(text string, plan number.Plan) string {
	_, rn, _ := strings.Cut(text, ";rn=")
	rn = strings.TrimLeft(strings.TrimPrefix(rn, "+"+plan.CountryCode.String()), "+-")
	return changeDigit(text, len(text)-len(rn))
}

// withWrongNumber changes the number's last digit.
func withWrongNumber(text string, _ number.Plan) string {
	return uriNumber.ReplaceAllStringFunc(text, func(s string) string { return changeDigit(s, len(s)-1) })
}

func changeDigit(text string, i int) string {
	digit, err := number.Parse(text[i:min(i+1, len(text))])
	if err != nil || digit.IsZero() {
		return text
	}
	return text[:i] + offByOne(digit, 0).String() + text[i+1:]
}

// becomes returns the message with other octets. It does not apply if they are the same as before.
func (m message) becomes(layer dissect.Layer, before, after []byte) ([]message, bool) {
	m.Message = dissect.Decode(layer, m.variant, after)
	return []message{m}, string(before) != string(after)
}

func onSIP(picks func(*sip.Message) bool, edit func(*sip.Message, number.Plan)) change {
	return func(m message) ([]message, bool) {
		if m.SIP == nil || !picks(m.SIP) {
			return nil, false
		}
		edited := m.SIP.Clone()
		edit(edited, m.plan)
		return m.becomes(dissect.SIP, m.SIP.Bytes(), edited.Bytes())
	}
}

// onRequestURI changes the ACK and the CANCEL with their INVITE, since they repeat its URI.
func onRequestURI(c uriChange) change {
	repeatsURI := func(m *sip.Message) bool {
		return m.Method == sip.Invite || m.Method == sip.Ack || m.Method == sip.Cancel
	}
	return onSIP(repeatsURI, func(m *sip.Message, plan number.Plan) { m.URI = c(m.URI, plan) })
}

func onRedirect(edit func(*sip.Message, number.Plan)) change {
	return onSIP(func(m *sip.Message) bool { return m.Status/100 == 3 }, edit)
}

func onContacts(c uriChange) change {
	return onRedirect(func(m *sip.Message, plan number.Plan) {
		contacts := m.List("Contact")
		m.Delete("Contact")
		for _, contact := range contacts {
			m.Add("Contact", c(contact, plan))
		}
	})
}

// reasonBecomes gives a cause to each message that ends a SIP call (RFC 3326), and to a REL that it encloses.
func reasonBecomes(value uint8) change {
	releases := func(m *sip.Message) bool {
		_, method := m.CSeq()
		return m.Method == sip.Bye || m.Method == sip.Cancel || m.Status >= 380 && method == sip.Invite
	}
	return onSIP(releases, func(m *sip.Message, _ number.Plan) {
		m.Delete("Reason")
		m.AddCause(value, isup.Cause{Value: isup.CauseValue(value)}.Name())
		m.Body = bytes.Clone(m.Body)
		parts, _ := m.AppendParts(nil) // they share the body
		for _, part := range parts {
			setEnclosedCause(part, value)
		}
	})
}

// setEnclosedCause changes a part in place if it is a REL: the type, two pointers, and the cause's length and two octets.
func setEnclosedCause(part sip.Part, value uint8) {
	const lastOctet = 0x80
	b := part.Body
	if !part.Is("application/isup") || len(b) < 2 || isup.Type(b[0]) != isup.REL {
		return
	}
	location := 1 + int(b[1]) + 1
	if location+1 < len(b) && b[location]&lastOctet != 0 {
		b[location+1] = lastOctet | value
	}
}

func onENUMAnswer(edit func(*dns.Msg, number.Plan)) change {
	return func(m message) ([]message, bool) {
		if m.DNS == nil || !m.DNS.Response {
			return nil, false
		}
		edited := m.DNS.Copy()
		edited.Compress = true
		before, _ := edited.Pack()
		edit(edited, m.plan)
		after, err := edited.Pack()
		if err != nil {
			return nil, false
		}
		return m.becomes(dissect.DNS, before, after)
	}
}

func onNAPTR(c uriChange) change {
	return onENUMAnswer(func(m *dns.Msg, plan number.Plan) {
		for _, record := range m.Answer {
			if r, ok := record.(*dns.NAPTR); ok {
				r.Regexp = c(r.Regexp, plan)
			}
		}
	})
}
