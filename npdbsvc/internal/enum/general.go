package enum

import (
	"encoding/binary"
	"slices"

	"github.com/miekg/dns"

	"github.com/portlab-ss7/portlab/number"
)

// answerAny answers any message that has a query's header.
func (z *zone) answerAny(b, wire []byte, tcp, admitted bool) []byte {
	var query, reply dns.Msg
	err := query.Unpack(wire)
	reply.SetReply(&query)
	reply.Id = binary.BigEndian.Uint16(wire)
	opt := query.IsEdns0()
	switch {
	case query.Opcode != dns.OpcodeQuery:
		z.refused.Add(1)
		reply.Rcode = dns.RcodeNotImplemented
	case err != nil || !wellFormed(&query):
		z.malformed.Add(1)
		reply.Rcode, reply.Question, opt = dns.RcodeFormatError, nil, nil
	case opt != nil && opt.Version() != 0:
		z.refused.Add(1)
		reply.Rcode = dns.RcodeBadVers
	case !admitted:
		z.overloaded.Add(1)
		reply.Rcode = dns.RcodeRefused
	default:
		z.lookUp(&reply, query.Question[0])
	}
	size := dns.MinMsgSize
	if opt != nil {
		reply.SetEdns0(udpSize, opt.Do())
		size = min(int(opt.UDPSize()), udpSize)
	}
	if !tcp {
		reply.Truncate(size)
	}
	reply.Compress = true
	packed, err := reply.Pack()
	if err != nil {
		z.failed.Add(1)
		return nil
	}
	return append(b, packed...)
}

// wellFormed asks for one whole question, and at most one OPT record, owned by the root.
func wellFormed(query *dns.Msg) bool {
	opts := 0
	for _, rr := range query.Extra {
		h := rr.Header()
		if h.Rrtype == dns.TypeOPT {
			opts++
			if opts > 1 || h.Name != "." {
				return false
			}
		}
	}
	return len(query.Question) == 1 && query.Question[0].Qclass != 0
}

func (z *zone) lookUp(reply *dns.Msg, q dns.Question) {
	internet := q.Qclass == dns.ClassINET || q.Qclass == dns.ClassANY
	transfer := q.Qtype == dns.TypeAXFR || q.Qtype == dns.TypeIXFR
	if !internet || transfer || !dns.IsSubDomain(z.apex, q.Name) {
		z.refused.Add(1)
		reply.Rcode = dns.RcodeRefused
		return
	}
	labels := dns.SplitDomainName(q.Name)
	labels = labels[:len(labels)-dns.CountLabel(z.apex)]
	dn, kind := z.classifyLabels(labels)
	asks := func(t uint16) bool { return q.Qtype == t || q.Qtype == dns.TypeANY }
	reply.Authoritative = true
	switch {
	case len(labels) == 0 && asks(dns.TypeSOA):
		reply.Answer = []dns.RR{z.soa()}
	case len(labels) == 0 && asks(dns.TypeNS):
		reply.Answer = []dns.RR{&dns.NS{Hdr: z.header(z.apex, dns.TypeNS), Ns: z.NameServer}}
	case kind == wholeNumber && asks(dns.TypeNAPTR):
		z.addNAPTR(reply, q.Name, dn)
	case kind == noSuchName:
		z.noName.Add(1)
		reply.Rcode, reply.Ns = dns.RcodeNameError, []dns.RR{z.soa()}
	default:
		z.empty.Add(1)
		reply.Ns = []dns.RR{z.soa()}
	}
}

func (z *zone) classifyLabels(labels []string) (number.Digits, nameKind) {
	var e164 number.Digits
	for _, label := range slices.Backward(labels) {
		if len(label) != 1 || label[0]-'0' > 9 || len(labels) > number.MaxNumber {
			return number.Digits{}, noSuchName
		}
		e164, _ = e164.Push(label[0] - '0')
	}
	return z.classify(e164)
}

func (z *zone) addNAPTR(reply *dns.Msg, name string, dn number.Digits) {
	uri, ok := z.route(dn)
	if !ok {
		reply.Rcode, reply.Authoritative = dns.RcodeServerFailure, false
		return
	}
	for i, s := range z.services {
		reply.Answer = append(reply.Answer, &dns.NAPTR{
			Hdr:   z.header(name, dns.TypeNAPTR),
			Order: naptrOrder, Preference: naptrPreference + uint16(i),
			Flags: naptrFlags, Service: s.name, Regexp: string(s.appendExpression(nil, &uri)), Replacement: ".",
		})
	}
}

func (z *zone) header(name string, kind uint16) dns.RR_Header {
	return dns.RR_Header{Name: name, Rrtype: kind, Class: dns.ClassINET, Ttl: z.ttl}
}

// soa has a fixed serial number, since the zone is never transferred.
func (z *zone) soa() dns.RR {
	return &dns.SOA{
		Hdr: z.header(z.apex, dns.TypeSOA), Ns: z.NameServer, Mbox: "hostmaster." + z.apex,
		Serial: 1, Refresh: 3600, Retry: 600, Expire: 86400, Minttl: z.ttl,
	}
}
