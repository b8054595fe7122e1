package dissect

import (
	"fmt"
	"strings"

	"github.com/miekg/dns"

	"github.com/portlab-ss7/portlab/internal/teluri"
)

func (m *Message) dns(b []byte) []byte {
	msg := new(dns.Msg)
	if err := msg.Unpack(b); err != nil {
		m.enter("dns", "")
		m.ok(fmt.Errorf("dns: %w", err))
		return nil
	}
	m.enter("dns", "query")
	if msg.Response {
		m.enter("dns", "response")
	}
	m.DNS, m.Name = msg, "DNS "+m.Type
	m.put(DNSID, num(msg.Id))
	for _, q := range msg.Question {
		m.add(QName, strings.TrimSuffix(q.Name, "."), "")
		m.put(QType, num(q.Qtype).means(dns.TypeToString[q.Qtype]))
		if q.Qtype == dns.TypeNAPTR {
			m.Name = "ENUM " + m.Type
		}
	}
	if msg.Response {
		m.put(Rcode, num(msg.Rcode).means(dns.RcodeToString[msg.Rcode]))
		m.put(Truncated, bit(msg.Truncated))
	}
	for _, record := range msg.Answer {
		if naptr, ok := record.(*dns.NAPTR); ok {
			m.naptr(naptr)
		} else {
			m.add(Record, strings.ReplaceAll(record.String(), "\t", " "), "")
		}
	}
	if !m.reencodes() {
		return nil
	}
	// Names are compressed again if they were, which shows in the length.
	again := *msg
	again.Compress = again.Len() > len(b)
	return m.encoded(again.Pack())
}

func (m *Message) naptr(r *dns.NAPTR) {
	m.put(NAPTROrder, num(r.Order))
	m.put(NAPTRPreference, num(r.Preference))
	m.add(NAPTRFlags, r.Flags, "")
	m.add(NAPTRService, r.Service, "")
	m.add(NAPTRRegexp, r.Regexp, "")
	if r.Regexp == "" {
		return
	}
	// The expression is !pattern!replacement!flags, with any delimiter.
	if parts := strings.Split(r.Regexp, r.Regexp[:1]); len(parts) == 4 {
		m.uri(parts[2])
	}
}

// uri adds a URI, and the portability parameters of a tel URI or of a SIP URI's user part.
func (m *Message) uri(text string) {
	m.add(URI, text, "")
	scheme, rest, _ := strings.Cut(text, ":")
	subscriber, _, hasHost := strings.Cut(rest, "@")
	if !strings.EqualFold(scheme, "tel") && !hasHost {
		return
	}
	// A back-reference stands for the number asked for, which the parameters do not need.
	number, parameters, _ := strings.Cut(subscriber, ";")
	literal := !strings.Contains(number, `\`)
	if !literal {
		subscriber = strings.TrimSuffix("+0;"+parameters, ";")
	}
	u, err := teluri.ParseSubscriber(subscriber)
	if err != nil {
		if !hasHost && !strings.Contains(parameters, `\`) {
			m.ok(fmt.Errorf("%s: %w", m.Protocol, err))
		}
		return
	}
	if literal {
		m.add(DirectoryNumber, telNumber(u.Number), "")
	}
	m.put(NPDI, bit(u.NPDI))
	if !u.RN.Digits.IsZero() {
		m.add(RoutingNumber, telNumber(u.RN), "")
	}
	if u.RNDomain != "" {
		m.add(RNContext, u.RNDomain, "")
	} else if !u.RNCountry.IsZero() {
		m.add(RNContext, "+"+u.RNCountry.String(), "")
	}
}

func telNumber(n teluri.Number) string {
	if n.Global {
		return "+" + n.Digits.String()
	}
	return n.Digits.String()
}
