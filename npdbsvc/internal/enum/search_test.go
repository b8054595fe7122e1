package enum

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/miekg/dns"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/answer"
)

// zoneText has the records that answer each name. @ is the ported number's name, and an rcode stands for itself.
type zoneText map[string][]string

func (z zoneText) serve(t *testing.T, asked *atomic.Int32) string {
	return mock(t, func(w dns.ResponseWriter, q *dns.Msg) {
		asked.Add(1)
		reply := new(dns.Msg).SetReply(q)
		lines, known := z[strings.ToLower(strings.Replace(q.Question[0].Name, portedName, "@", 1))]
		if !known {
			reply.Rcode = dns.RcodeNameError
		}
		for _, line := range lines {
			rcode, isRcode := dns.StringToRcode[line]
			switch {
			case isRcode:
				reply.Rcode = rcode
			case strings.Contains(line, " SOA ") || strings.Contains(line, " NS "):
				reply.Ns = append(reply.Ns, testtool.Must(dns.NewRR(line)))
			default:
				reply.Answer = append(reply.Answer, testtool.Must(dns.NewRR(strings.Replace(line, "@", portedName, 1))))
			}
		}
		_ = w.WriteMsg(reply)
	})
}

func leads(owner, order, to string) string { return owner + " NAPTR " + order + ` 1 "" "" "" ` + to }

func gives(owner, order, rn string) string {
	return owner + " NAPTR " + record(order+" 1", telURI+";rn="+rn)
}

func chain(length int) zoneText {
	z, owner := zoneText{}, "@"
	for i := range length {
		next := fmt.Sprintf("n%d.", i)
		z[owner], owner = []string{leads(owner, "1", next)}, next
	}
	z[owner] = []string{gives(owner, "1", "1403")}
	return z
}

func TestClientFollowsNames(t *testing.T) {
	const soa = ". SOA a. b. 1 1 1 1 1"
	for name, c := range map[string]struct {
		zone  zoneText
		want  string
		asked int32
	}{
		"non-terminal":    {chain(1), "1403", 2},
		"five in a chain": {chain(5), "1403", 6},
		"six in a chain":  {chain(6), "more than 5 other names", 6},
		"service and expression are ignored": {zoneText{
			"@": {`@ NAPTR 1 1 "" "SIP+D2U" "!^.*$!b.!" a.`}, "a.": {gives("a.", "1", "1")}}, "1", 2},
		"order holds within a name": {zoneText{
			"@": {gives("@", "2", "2"), leads("@", "1", "a.")}, "a.": {gives("a.", "9", "1")}}, "1", 2},
		"a terminal record comes first": {zoneText{"@": {leads("@", "2", "a."), gives("@", "1", "2")}}, "2", 1},
		"back after dead ends": {zoneText{
			"@":  {leads("@", "1", "."), leads("@", "2", "none."), leads("@", "3", "a."), leads("@", "4", "b."), gives("@", "5", "5")},
			"a.": {"SERVFAIL"}, "b.": {`b. NAPTR 1 1 "u" "E2U+web:http" "!^.*$!http://a!" .`}}, "5", 4},
		"a dead end is no unknown number": {zoneText{"@": {leads("@", "1", "none.")}}, "leads to none., which has none", 2},
		"loop":                            {zoneText{"@": {leads("@", "1", "a.")}, "a.": {leads("a.", "1", "A.")}}, "in a loop to A.", 2},
		"out of a loop": {zoneText{
			"@": {leads("@", "1", "a."), gives("@", "2", "2")}, "a.": {leads("a.", "1", portedName)}}, "2", 2},
		"aliases in any order": {zoneText{"@": {gives("b.", "1", "1"), "a. CNAME b.", gives("c.", "0", "9"), "@ CNAME a."}}, "1", 1},
		"an alias alone":       {zoneText{"@": {"@ CNAME a."}, "a.": {gives("a.", "1", "1")}}, "1", 2},
		"an alias to no data":  {zoneText{"@": {"@ CNAME a.", soa}}, "missing", 1},
		"an alias to no name":  {zoneText{"@": {"@ CNAME a."}}, "missing", 2},
		"aliases in a loop":    {zoneText{"@": {"@ CNAME a.", "a. CNAME " + portedName}}, "form a loop", 1},
		"no data, with NS":     {zoneText{"@": {soa, ". NS a."}}, "missing", 1},
		"a referral":           {zoneText{"@": {". NS a."}}, "to another server", 1},
	} {
		var asked atomic.Int32
		got := <-dial(t, c.zone.serve(t, &asked), patient).start("01098000002")
		fits := got.RN.String() == c.want && got.err == nil && !got.Missing
		if len(c.want) > len("missing") {
			fits = got.err != nil && strings.Contains(got.err.Error(), c.want)
		} else if c.want == "missing" {
			fits = got == outcome{Result: answer.Result{Missing: true}}
		}
		if !fits || asked.Load() != c.asked {
			t.Errorf("%s: got %v after %d questions; want %q after %d", name, got, asked.Load(), c.want, c.asked)
		}
	}
}

func TestSilenceAtAnotherNameLeavesTheTerminalRecords(t *testing.T) {
	for _, records := range [][]string{{leads("@", "1", "a."), leads("@", "2", "b."), gives("@", "3", "3")}, {leads("@", "1", "a.")}} {
		var m dns.Msg
		for _, r := range records {
			m.Answer = append(m.Answer, testtool.Must(dns.NewRR(strings.Replace(r, "@", portedName, 1))))
		}
		s := search{plan: korea.Plan, dn: d("01098000002"), name: portedName}
		s.read(&m)
		s.abandon(answer.ErrTimeout)
		if s.name != "" || (s.result.RN == d("3")) != (len(records) > 1) || errors.Is(s.err, answer.ErrTimeout) != (len(records) == 1) {
			t.Errorf("%q: name %q, %v, %v", records, s.name, s.result, s.err)
		}
	}
}

func TestServerThatAnswersOnceOnEachConnection(t *testing.T) {
	c := dial(t, mock(t, func(w dns.ResponseWriter, q *dns.Msg) {
		reply := replyWith(q, record("1 1", telURI+";rn=1403"))
		_, reply.Truncated = w.RemoteAddr().(*net.UDPAddr)
		_ = w.WriteMsg(reply)
		if !reply.Truncated {
			_ = w.Close()
		}
	}), patient)
	for range 3 {
		if got := <-c.start("01098000002"); got.RN != d("1403") {
			t.Errorf("got %v", got)
		}
	}
}

func TestServerOffersSIP(t *testing.T) {
	cfg := korea
	cfg.SIPHost = "gw.example:5070"
	z := testtool.Must(newZone(cfg))
	query := testtool.Must(question(portedName, dns.TypeNAPTR).Pack())
	var reply dns.Msg
	testtool.Check(t, reply.Unpack(z.answer(nil, query, false)))
	const want = `10 101 "u" "E2U+sip" "!^.*$!sip:+821098000002;npdi;rn=1403;rn-context=+82@gw.example:5070;user=phone!" .`
	if len(reply.Answer) != 2 || !strings.HasSuffix(reply.Answer[1].String(), want) {
		t.Errorf("got %v", reply.Answer)
	}
	if general := z.answerAny(nil, query, false, true); !slices.Equal(general, z.answer(nil, query, false)) {
		t.Errorf("the two paths differ: %x", general)
	}

	// With the longest zone and host the reply passes 512 octets.
	cfg.Suffix, cfg.SIPHost = strings.Repeat("abcdefghi.", 21)+"net", strings.Repeat("h", 128)
	name := Name(d("821098000002"), cfg.Suffix+".")
	plain := testtool.Must(newZone(cfg)).answer(nil, testtool.Must(question(name, dns.TypeNAPTR).Pack()), false)
	testtool.Check(t, reply.Unpack(plain))
	if len(plain) > dns.MinMsgSize || !reply.Truncated {
		t.Errorf("%d octets, truncated: %t", len(plain), reply.Truncated)
	}
	cfg.SIPHost = "gw!x"
	if _, err := newZone(cfg); err == nil {
		t.Error("a host with the expression's delimiter is accepted")
	}
}
