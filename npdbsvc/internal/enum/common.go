package enum

import (
	"encoding/binary"

	"github.com/miekg/dns"

	"github.com/portlab-ss7/portlab/internal/teluri"
	"github.com/portlab-ss7/portlab/number"
)

// This file answers the common query, a NAPTR question for a whole number,
// without allocating. A fuzz test holds it to the same replies as general.go.

const (
	headerSize = 12
	optSize    = 11

	flagResponse      = 0x80 // in octet 2
	maskOpcode        = 0x78
	flagAuthoritative = 0x04
	flagRecursion     = 0x01
	flagNoChecking    = 0x10 // in octet 3
	flagDNSSEC        = 0x80 // in the OPT record's first flag octet

	naptrQuestion = "\x00\x23\x00\x01" // type NAPTR, class IN
	toQuestion    = "\xc0\x0c"         // a pointer to the question's name
	optStart      = "\x00\x00\x29"     // the root name, type OPT
)

type commonQuery struct {
	dn number.Digits
	// end is the offset of the end of the question.
	end    int
	edns   bool
	dnssec byte
}

func (z *zone) readCommon(m []byte) (q commonQuery, ok bool) {
	const oneQuestionAlone = "\x00\x01\x00\x00\x00\x00\x00"
	if m[2]&maskOpcode != 0 || string(m[4:11]) != oneQuestionAlone || m[11] > 1 {
		return q, false
	}
	apex := headerSize
	for apex+1 < len(m) && m[apex] == 1 && m[apex+1]-'0' <= 9 && !z.apexAt(m[apex:]) {
		apex += 2
	}
	q.end = apex + len(z.wireApex) + len(naptrQuestion)
	if q.end > len(m) || apex > headerSize+2*number.MaxNumber || !z.apexAt(m[apex:]) ||
		string(m[q.end-len(naptrQuestion):q.end]) != naptrQuestion {
		return q, false
	}
	if q.end+len(z.services)*maxRecord+len(z.SIPHost)+optSize > dns.MinMsgSize {
		return q, false // the reply may have to be truncated
	}
	q.edns = m[11] == 1
	if q.edns {
		if !plainOPT(m[q.end:]) {
			return q, false
		}
		q.dnssec = m[q.end+7] & flagDNSSEC
	} else if q.end != len(m) {
		return q, false
	}
	var text [number.MaxNumber]byte
	n := (apex - headerSize) / 2
	for i := range n {
		text[i] = m[apex-1-2*i]
	}
	e164, _ := number.Parse(text[:n]) // they are all digits
	var kind nameKind
	q.dn, kind = z.classify(e164)
	return q, kind == wholeNumber
}

// apexAt reports whether b starts with the zone's name, in any case.
func (z *zone) apexAt(b []byte) bool {
	if len(b) < len(z.wireApex) {
		return false
	}
	for i, want := range z.wireApex {
		if b[i] != want && (want < 'a' || b[i] != want-'a'+'A') {
			return false
		}
	}
	return true
}

// plainOPT reports whether b is exactly an EDNS version 0 record, with at most a cookie.
func plainOPT(b []byte) bool {
	if len(b) < optSize || string(b[:3]) != optStart || b[6] != 0 {
		return false
	}
	options := b[optSize:]
	if int(binary.BigEndian.Uint16(b[9:])) != len(options) {
		return false
	}
	return len(options) == 0 || len(options) >= 4 &&
		binary.BigEndian.Uint16(options) == dns.EDNS0COOKIE &&
		int(binary.BigEndian.Uint16(options[2:])) == len(options)-4
}

func (z *zone) answerCommon(b, query []byte, q commonQuery, admitted bool) []byte {
	start := len(b)
	b = append(b, query[:q.end]...)
	b[start+2] = flagResponse | query[2]&flagRecursion
	b[start+3] &= flagNoChecking
	if !admitted {
		z.overloaded.Add(1)
		b[start+3] |= dns.RcodeRefused
	} else if uri, ok := z.route(q.dn); ok {
		for i := range z.services {
			b = z.appendNAPTR(b, i, &uri)
		}
		b[start+2] |= flagAuthoritative
		b[start+7] = byte(len(z.services)) // answer count
	} else {
		b[start+3] |= dns.RcodeServerFailure
	}
	if q.edns {
		b = binary.BigEndian.AppendUint16(append(b, optStart...), udpSize)
		b = append(b, 0, 0, q.dnssec, 0, 0, 0)
	}
	return b
}

// appendNAPTR appends the record of the nth service.
func (z *zone) appendNAPTR(b []byte, n int, uri *teluri.URI) []byte {
	s := &z.services[n]
	b = binary.BigEndian.AppendUint32(append(b, toQuestion+naptrQuestion...), z.ttl)
	b = append(b, 0, 0)
	data := len(b)
	b = append(b, 0, naptrOrder, 0, naptrPreference+byte(n))
	b = append(append(b, byte(len(naptrFlags))), naptrFlags...)
	b = append(append(b, byte(len(s.name))), s.name...)
	expression := len(b) + 1
	b = s.appendExpression(append(b, 0), uri)
	b[expression-1] = byte(len(b) - expression)
	b = append(b, 0) // the replacement is the root
	binary.BigEndian.PutUint16(b[data-2:], uint16(len(b)-data))
	return b
}
