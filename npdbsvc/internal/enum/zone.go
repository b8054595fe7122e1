// Package enum is an authoritative DNS server for number portability by ENUM,
// and its client.
//
// NAPTR or ANY for a whole number gets the record, and another type or a shorter name no data, with
// the SOA. The suffix's SOA and NS name localhost. Another country, a trunk prefix, a label that is
// no digit, or more than 15 digits gets NXDOMAIN. Another zone or class, or a transfer, is REFUSED.
// Another opcode gets NOTIMP, and an EDNS version above 0 BADVERS.
//
// The client sends up to three times within its time-out, and asks over TCP after a truncated reply.
package enum

import (
	"cmp"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/miekg/dns"
	"golang.org/x/time/rate"

	"github.com/portlab-ss7/portlab/internal/teluri"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/serving"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/socket"
	"github.com/portlab-ss7/portlab/number"
)

const (
	defaultSuffix    = "e164.arpa"
	defaultMinDigits = 6
	// udpSize is the EDNS payload size that both ends offer.
	udpSize = 1232
	// maxSuffix leaves room for the labels of the longest number.
	maxSuffix = 253 - 2*number.MaxNumber

	naptrOrder      = 10
	naptrPreference = 100
	naptrFlags      = "u"
	matchAll        = "^.*$"
	// maxRecord is the most octets in one of our NAPTR records, but for a SIP host.
	maxRecord = 144
)

// Config describes a server. Only Source is needed.
type Config struct {
	Source serving.Source
	Plan   number.Plan
	Suffix string
	Form   teluri.Form
	// SIPHost, if set, is the host of a second record, for E2U+sip.
	SIPHost string
	// MinDigits is the length of the shortest national significant number.
	// A shorter name is only a step toward numbers, and has no records.
	MinDigits  int
	NameServer string
	TTL        time.Duration
	// Limiter, if set, admits queries.
	Limiter *rate.Limiter
	Tap     socket.Tap
}

// zone answers messages. It does no I/O.
type zone struct {
	Config
	// apex is the suffix in lower case with its last dot, and wireApex that on the wire.
	apex     string
	wireApex []byte
	ttl      uint32
	// services are the records of each number, in order of preference.
	services []service

	queries, ported, notPorted, empty, noName, refused, overloaded, malformed, failed atomic.Uint64
}

// service is a kind of record. Its URI is the telephone subscriber between before and after.
type service struct{ name, before, after string }

func newZone(cfg Config) (*zone, error) {
	z := &zone{Config: cfg, ttl: uint32(min(max(cfg.TTL/time.Second, 0), 1<<31-1))}
	z.MinDigits = cmp.Or(cfg.MinDigits, defaultMinDigits)
	var err error
	if z.apex, err = hostName("ENUM suffix", cmp.Or(cfg.Suffix, defaultSuffix)); err != nil {
		return nil, err
	}
	if z.NameServer, err = hostName("ENUM name server", cmp.Or(cfg.NameServer, "localhost")); err != nil {
		return nil, err
	}
	z.services = []service{{"E2U+pstn:tel", "tel:", ""}}
	if cfg.SIPHost != "" {
		if err := serving.CheckHost(cfg.SIPHost); err != nil {
			return nil, err
		}
		z.services = append(z.services, service{"E2U+sip", "sip:", "@" + cfg.SIPHost + ";user=phone"})
	}
	for _, label := range dns.SplitDomainName(z.apex) {
		z.wireApex = append(append(z.wireApex, byte(len(label))), label...)
	}
	z.wireApex = append(z.wireApex, 0)
	return z, nil
}

// hostName checks a name, and returns it in lower case with its last dot.
func hostName(what, name string) (string, error) {
	canonical := strings.ToLower(strings.TrimSuffix(name, "."))
	for label := range strings.SplitSeq(canonical, ".") {
		plain := strings.Trim(label, "abcdefghijklmnopqrstuvwxyz0123456789-_") == ""
		if label == "" || len(label) > 63 || !plain || len(canonical) > maxSuffix {
			return "", fmt.Errorf("%s %q is not a domain name of at most %d letters, digits, hyphens and dots", what, name, maxSuffix)
		}
	}
	return canonical + ".", nil
}

// nameKind is what a name under the apex stands for.
type nameKind uint8

const (
	noSuchName nameKind = iota
	partialName
	wholeNumber
)

// classify takes the digits of a name in dialling order.
func (z *zone) classify(e164 number.Digits) (dn number.Digits, kind nameKind) {
	if z.Plan.CountryCode.HasPrefix(e164) {
		return dn, partialName
	}
	significant, home := e164.CutPrefix(z.Plan.CountryCode)
	dn = z.Plan.FromSignificant(significant)
	switch {
	case !home || z.Plan.Significant(dn) != significant:
		return number.Digits{}, noSuchName
	case significant.Len() < z.MinDigits:
		return number.Digits{}, partialName
	}
	return dn, wholeNumber
}

// route returns the URI for dn. It reports false if the RN does not fit.
func (z *zone) route(dn number.Digits) (teluri.URI, bool) {
	rn, ported := z.Source.Route(dn)
	outcome := &z.ported
	if !ported {
		rn, outcome = number.Digits{}, &z.notPorted
	}
	uri, ok := teluri.Queried(z.Plan, dn, rn, z.Form)
	if !ok {
		outcome = &z.failed
	}
	outcome.Add(1)
	return uri, ok
}

// appendExpression appends the NAPTR expression that gives a URI.
func (s *service) appendExpression(b []byte, uri *teluri.URI) []byte {
	b = append(append(b, "!"+matchAll+"!"...), s.before...)
	return append(append(uri.AppendSubscriber(b), s.after...), '!')
}

// answer appends the reply to a message, or returns nil if none is due.
func (z *zone) answer(b, query []byte, tcp bool) []byte {
	if len(query) < headerSize || query[2]&flagResponse != 0 {
		z.malformed.Add(1)
		return nil
	}
	z.queries.Add(1)
	admitted := z.Limiter == nil || z.Limiter.Allow()
	if q, ok := z.readCommon(query); ok {
		return z.answerCommon(b, query, q, admitted)
	}
	return z.answerAny(b, query, tcp, admitted)
}

// Counters returns how many queries there have been, and how they ended.
func (z *zone) Counters() map[string]uint64 {
	return map[string]uint64{
		"enum_queries":    z.queries.Load(),
		"enum_ported":     z.ported.Load(),
		"enum_not_ported": z.notPorted.Load(),
		"enum_no_data":    z.empty.Load(),
		"enum_no_name":    z.noName.Load(),
		"enum_refused":    z.refused.Load(),
		"enum_overloaded": z.overloaded.Load(),
		"enum_malformed":  z.malformed.Load(),
		"enum_failed":     z.failed.Load(),
	}
}
