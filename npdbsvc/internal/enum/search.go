package enum

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/miekg/dns"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/answer"
	"github.com/portlab-ss7/portlab/number"
)

const (
	// maxFollowed is the most further names that one search asks for (RFC 6116 5.2.1).
	maxFollowed = 5
	// maxRecords is the most records of one name that are considered.
	maxRecords = 64
	// maxAliases is the longest chain of CNAME records in one reply.
	maxAliases = 16
)

// Name returns the domain name of an international number (RFC 6116 3.2). The suffix ends with a dot.
func Name(e164 number.Digits, suffix string) string {
	name := make([]byte, 0, 2*number.Max)
	for i := e164.Len() - 1; i >= 0; i-- {
		name = append(name, '0'+e164.At(i), '.')
	}
	return string(name) + suffix
}

// search is the algorithm of RFC 3402 3.3 and RFC 6116 5.2, for one number. It does no I/O.
type search struct {
	plan number.Plan
	dn   number.Digits
	// name is the one to ask for. It is empty once there is an outcome.
	name string
	// result and err are the outcome. Until then, err is the first reason for which something was discarded.
	result answer.Result
	err    error

	// asked has the names before this one, and records those still to consider, in order.
	asked   []string
	records []*dns.NAPTR
	// offered says that some name had NAPTR records, and stopped that no more can be asked for.
	offered, stopped bool
}

// read takes the reply for the name.
func (s *search) read(m *dns.Msg) {
	owner, err := canonicalName(m.Answer, s.name)
	if err != nil {
		s.skip(fmt.Errorf("%w: %w", answer.ErrBadAnswer, err))
		return
	}
	records := recordsOf(m.Answer, owner)
	switch {
	case m.Rcode == dns.RcodeNameError:
		s.missing()
	case m.Rcode != dns.RcodeSuccess:
		s.skip(fmt.Errorf("%w: %s for %s", answer.ErrRefused, cmp.Or(dns.RcodeToString[m.Rcode], strconv.Itoa(m.Rcode)), s.name))
	case len(records) > 0:
		s.offered, s.records = true, append(records, s.records...)
		s.advance()
	case owner != s.name && !has(m.Ns, dns.TypeSOA): // the server has left the alias to us (RFC 1034 5.3.3)
		if !s.follow(owner) {
			s.advance()
		}
	case owner == s.name && len(m.Answer) > 0:
		s.skip(fmt.Errorf("%w: it has no NAPTR record for %s, but others", answer.ErrBadAnswer, s.name))
	case has(m.Ns, dns.TypeNS) && !has(m.Ns, dns.TypeSOA) && !m.Authoritative: // RFC 2308 2.2
		s.skip(fmt.Errorf("%w: it refers %s to another server", answer.ErrRefused, s.name))
	default:
		s.missing()
	}
}

// missing takes word that the name has no NAPTR record.
func (s *search) missing() {
	if s.offered {
		s.skip(fmt.Errorf("%w: a non-terminal NAPTR record leads to %s, which has none", answer.ErrBadAnswer, s.name))
		return
	}
	s.name, s.result.Missing = "", true
}

// skip goes on with the record after the one that led to the name (RFC 6116 5.2.1).
func (s *search) skip(why error) {
	s.err = cmp.Or(s.err, why)
	s.advance()
}

// abandon is skip when nothing more can be asked.
func (s *search) abandon(why error) {
	s.err, s.stopped = why, true
	s.advance()
}

// advance considers records until one gives the outcome or another name.
func (s *search) advance() {
	for len(s.records) > 0 {
		r := s.records[0]
		s.records = s.records[1:]
		if r.Flags == "" && s.follow(r.Replacement) {
			return
		}
		rn, err := routeOf(r, s.plan, s.dn)
		if err == nil {
			s.name, s.result.RN, s.err = "", rn, nil
			return
		}
		if !errors.Is(err, errOtherUse) {
			s.discard(err)
		}
	}
	s.name = ""
	s.discard(errors.New("no terminal NAPTR record offers E2U+pstn, or E2U+sip with npdi or rn"))
}

func (s *search) discard(why error) {
	s.err = cmp.Or(s.err, fmt.Errorf("%w: %w", answer.ErrBadAnswer, why))
}

// follow makes another name the one to ask for, unless that may be a loop.
func (s *search) follow(name string) bool {
	same := func(other string) bool { return strings.EqualFold(other, name) }
	switch {
	case s.stopped:
	case name == "." || name == "":
		s.discard(errors.New("a non-terminal NAPTR record has no replacement name"))
	case same(s.name) || slices.ContainsFunc(s.asked, same):
		s.discard(fmt.Errorf("its records lead in a loop to %s", name))
	case len(s.asked) == maxFollowed:
		s.discard(fmt.Errorf("its records lead to more than %d other names", maxFollowed))
	default:
		s.asked, s.name = append(s.asked, s.name), name
		return true
	}
	return false
}

// canonicalName follows the CNAME records from a name, in whatever order they stand.
func canonicalName(records []dns.RR, name string) (string, error) {
	for range maxAliases + 1 {
		i := slices.IndexFunc(records, func(rr dns.RR) bool {
			_, alias := rr.(*dns.CNAME)
			return alias && owns(name, rr)
		})
		if i < 0 {
			return name, nil
		}
		name = records[i].(*dns.CNAME).Target
	}
	return "", fmt.Errorf("its CNAME records form a loop, or a chain of more than %d", maxAliases)
}

// recordsOf returns a name's NAPTR records by order, then by preference, then as they came (RFC 6116 5.2).
func recordsOf(records []dns.RR, name string) (sorted []*dns.NAPTR) {
	for _, rr := range records {
		r, ok := rr.(*dns.NAPTR)
		if ok && owns(name, r) {
			sorted = append(sorted, r)
		}
	}
	slices.SortStableFunc(sorted, func(a, b *dns.NAPTR) int {
		return cmp.Or(cmp.Compare(a.Order, b.Order), cmp.Compare(a.Preference, b.Preference))
	})
	return sorted[:min(len(sorted), maxRecords)]
}

func owns(name string, rr dns.RR) bool {
	return rr.Header().Class == dns.ClassINET && strings.EqualFold(rr.Header().Name, name)
}

func has(records []dns.RR, kind uint16) bool {
	return slices.ContainsFunc(records, func(rr dns.RR) bool { return rr.Header().Rrtype == kind })
}
