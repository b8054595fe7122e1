package enum

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"os/exec"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/miekg/dns"
	"go.uber.org/goleak"
	"golang.org/x/time/rate"

	"github.com/portlab-ss7/portlab/internal/teluri"
	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/number"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type table map[number.Digits]number.Digits

func (t table) Route(dn number.Digits) (number.Digits, bool) {
	rn, ok := t[dn]
	return rn, ok
}

const (
	portedName = "2.0.0.0.0.0.8.9.0.1.2.8.e164.arpa."
	patience   = 30 * time.Second
)

var (
	d     = number.MustParse
	korea = Config{
		Plan:   number.Plan{CountryCode: d("82"), TrunkPrefix: d("0")},
		Source: table{d("01098000002"): d("1403"), d("01098000004"): d("D012")},
	}
)

func listen(t testing.TB, cfg Config) *Server {
	s := testtool.Must(Listen(":0", cfg))
	t.Cleanup(s.Close)
	return s
}

func question(name string, kind uint16, edits ...func(*dns.Msg)) *dns.Msg {
	m := new(dns.Msg).SetQuestion(name, kind)
	for _, edit := range edits {
		edit(m)
	}
	return m
}

func edns(m *dns.Msg) { m.SetEdns0(4096, true) }

// summary gives the code, the flags AA and TC, and the records of each section without their headers.
func summary(m *dns.Msg) string {
	s := dns.RcodeToString[m.Rcode]
	if m.Authoritative {
		s += " aa"
	}
	if m.Truncated {
		s += " tc"
	}
	for _, rr := range m.Answer {
		s += " " + strings.TrimPrefix(rr.String(), rr.Header().String())
	}
	for _, rr := range m.Ns {
		s += " authority=" + dns.TypeToString[rr.Header().Rrtype]
	}
	if opt := m.IsEdns0(); opt != nil {
		s += fmt.Sprintf(" edns%d do=%t", opt.Version(), opt.Do())
	}
	return s
}

const (
	naptr  = `NOERROR aa 10 100 "u" "E2U+pstn:tel" "!^.*$!tel:`
	ported = naptr + `+821098000002;npdi;rn=1403;rn-context=+82!" .`
	noData = "NOERROR aa authority=SOA"
	noName = "NXDOMAIN aa authority=SOA"
)

var exchanges = []struct {
	name  string
	query *dns.Msg
	want  string
}{
	{"ported", question(portedName, dns.TypeNAPTR), ported},
	{"not ported", question("1"+portedName[1:], dns.TypeNAPTR), naptr + `+821098000001;npdi!" .`},
	{"hex RN", question("4"+portedName[1:], dns.TypeNAPTR), naptr + `+821098000004;npdi;rn=D012;rn-context=+82!" .`},
	{"mixed case", question(strings.Replace(portedName, "e164.arpa", "E164.aRpA", 1), dns.TypeNAPTR), ported},
	{"EDNS", question(portedName, dns.TypeNAPTR, edns), ported + " edns0 do=true"},
	{"cookie", question(portedName, dns.TypeNAPTR, edns, func(m *dns.Msg) {
		m.IsEdns0().Option = []dns.EDNS0{&dns.EDNS0_COOKIE{Code: dns.EDNS0COOKIE, Cookie: "0102030405060708"}}
	}), ported + " edns0 do=true"},
	{"EDNS version 1", question(portedName, dns.TypeNAPTR, edns, func(m *dns.Msg) { m.IsEdns0().SetVersion(1) }), "BADSIG edns0 do=true"}, // BADVERS shares its code
	{"two OPT records", question(portedName, dns.TypeNAPTR, edns, edns), "FORMERR"},
	{"any type", question(portedName, dns.TypeANY), ported},
	{"other type", question(portedName, dns.TypeA), noData},
	{"partial number", question("8.9.0.1.2.8.e164.arpa.", dns.TypeNAPTR), noData},
	{"partial country code", question("8.e164.arpa.", dns.TypeNAPTR), noData},
	{"apex", question("e164.arpa.", dns.TypeNAPTR), noData},
	{"SOA", question("e164.arpa.", dns.TypeSOA), "NOERROR aa localhost. hostmaster.e164.arpa. 1 3600 600 86400 0"},
	{"NS", question("e164.arpa.", dns.TypeNS), "NOERROR aa localhost."},
	{"other country", question("2.0.0.0.0.0.8.9.0.1.4.4.e164.arpa.", dns.TypeNAPTR), noName},
	{"trunk prefix", question("2.0.0.0.0.0.8.9.0.1.0.2.8.e164.arpa.", dns.TypeNAPTR), noName},
	{"letter", question("a."+portedName, dns.TypeNAPTR), noName},
	{"16 digits", question("1.1.1.1."+portedName, dns.TypeNAPTR), noName},
	{"other zone", question("2.8.e164.example.", dns.TypeNAPTR), "REFUSED"},
	{"parent zone", question("arpa.", dns.TypeNS), "REFUSED"},
	{"other class", question(portedName, dns.TypeNAPTR, func(m *dns.Msg) { m.Question[0].Qclass = dns.ClassCHAOS }), "REFUSED"},
	{"transfer", question("e164.arpa.", dns.TypeAXFR), "REFUSED"},
	{"update", question("e164.arpa.", dns.TypeSOA, func(m *dns.Msg) { m.Opcode = dns.OpcodeUpdate }), "NOTIMP"},
	{"no question", question(".", 0, func(m *dns.Msg) { m.Question = nil }), "FORMERR"},
}

func ask(t testing.TB, network, address string, query *dns.Msg) *dns.Msg {
	t.Helper()
	reply, _, err := (&dns.Client{Net: network, Timeout: patience}).Exchange(query, address)
	if err != nil {
		t.Fatal(err)
	}
	return reply
}

func TestAnswers(t *testing.T) {
	s := listen(t, korea)
	for _, network := range []string{"udp", "tcp"} {
		for _, e := range exchanges {
			reply := ask(t, network, s.Addr().String(), e.query)
			if got := summary(reply); got != e.want {
				t.Errorf("%s over %s:\n got %s\nwant %s", e.name, network, got, e.want)
			}
			if len(reply.Question) > 0 && reply.Question[0] != e.query.Question[0] {
				t.Errorf("%s over %s: the question came back as %v", e.name, network, reply.Question)
			}
		}
	}
	if got := s.Counters(); got["enum_queries"] != uint64(2*len(exchanges)) || got["enum_not_ported"] != 2 {
		t.Errorf("counters: %v", got)
	}
}

func TestTruncation(t *testing.T) {
	cfg := korea
	long := func(c string) string { return strings.Repeat(strings.Repeat(c, 54)+".", 4) }
	cfg.Suffix, cfg.NameServer = long("a"), long("b")
	address := listen(t, cfg).Addr().String()
	name := strings.Repeat("x", 30) + "." + cfg.Suffix
	for _, c := range []struct {
		network string
		query   *dns.Msg
		want    string
	}{
		{"udp", question(name, dns.TypeA), "NXDOMAIN aa tc"},
		{"udp", question(name, dns.TypeA, edns), noName + " edns0 do=true"},
		{"tcp", question(name, dns.TypeA), noName},
	} {
		if got := summary(ask(t, c.network, address, c.query)); got != c.want {
			t.Errorf("over %s: got %s, want %s", c.network, got, c.want)
		}
	}
}

func TestDig(t *testing.T) {
	if testing.Short() {
		t.Skip("runs dig")
	}
	dig := testtool.Need(t, "dig")
	s := listen(t, Config{Plan: number.Plan{CountryCode: d("886")}, Source: table{d("980002"): d("1403")}, Form: teluri.GlobalJoined})
	const want = `10 100 "u" "E2U+pstn:tel" "!^.*$!tel:+886-980002;npdi;rn=+886-1403980002!" .` + "\n"
	for _, option := range []string{"+edns", "+noedns", "+tcp"} {
		out, err := exec.CommandContext(t.Context(), dig, "@127.0.0.1", "-p", fmt.Sprint(s.Addr().Port()), "+short", "+time=30",
			option, "2.0.0.0.8.9.6.8.8.e164.arpa", "NAPTR").CombinedOutput()
		if err != nil || string(out) != want {
			t.Errorf("dig %s: %v\n%s", option, err, out)
		}
	}
}

func TestOverloadRefusesAndRecovers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cfg := korea
		cfg.Limiter = rate.NewLimiter(10, 1)
		z := testtool.Must(newZone(cfg))
		for i, want := range []string{ported, "REFUSED", "REFUSED", ported} {
			var reply dns.Msg
			err := reply.Unpack(z.answer(nil, testtool.Must(question(portedName, dns.TypeNAPTR).Pack()), false))
			if got := summary(&reply); err != nil || got != want {
				t.Errorf("query %d: %s, %v; want %s", i, got, err, want)
			}
			time.Sleep(40 * time.Millisecond)
		}
	})
}

func TestTCPPipeliningAndLimit(t *testing.T) {
	conn := testtool.Must(net.Dial("tcp", listen(t, korea).Addr().String()))
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(patience))
	query := testtool.Must(question(portedName, dns.TypeNAPTR).Pack())
	frame := append([]byte{0, byte(len(query))}, query...)
	testtool.Must(conn.Write(append(bytes.Repeat(frame, 3), 0xff, 0xff)))
	for range 3 {
		reply := testtool.Must((&dns.Conn{Conn: conn}).ReadMsgHeader(nil))
		if !bytes.Contains(reply, []byte("rn=1403")) {
			t.Errorf("reply %q", reply)
		}
	}
	if _, err := conn.Read(frame); !errors.Is(err, io.EOF) {
		t.Errorf("after an oversize query: %v, want the connection closed", err)
	}
}

func TestBadSettings(t *testing.T) {
	taken := listen(t, korea).Addr().String()
	for _, c := range []struct{ address, suffix, want string }{
		{"5353", "", "not host:port"},
		{":99999", "", "not host:port"},
		{":0", "e164..arpa", "not a domain name"},
		{":0", "e1 64", "not a domain name"},
		{taken, "", "cannot listen"},
	} {
		if _, err := Listen(c.address, Config{Suffix: c.suffix}); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v: %v", c, err)
		}
	}
}

func TestCommonQueryAllocatesNothing(t *testing.T) {
	cfg := korea
	cfg.Limiter = rate.NewLimiter(1e9, 1e6)
	z, query, buffer := testtool.Must(newZone(cfg)), testtool.Must(question(portedName, dns.TypeNAPTR, edns).Pack()), make([]byte, 0, udpSize)
	if n := testing.AllocsPerRun(100, func() { z.answer(buffer, query, false) }); n != 0 {
		t.Errorf("%v allocations", n)
	}
}

// FuzzAnswer holds the common path to the replies that the DNS library builds.
func FuzzAnswer(f *testing.F) {
	for _, e := range exchanges {
		f.Add(testtool.Must(e.query.Pack()), true)
		f.Add(testtool.Must(e.query.Pack()), false)
	}
	withSIP := korea
	withSIP.SIPHost = "gw.example:5070"
	zones := []*zone{testtool.Must(newZone(korea)), testtool.Must(newZone(withSIP))}
	f.Fuzz(func(t *testing.T, query []byte, admitted bool) {
		z := zones[len(query)%2]
		reply := z.answer(nil, query, false)
		if reply == nil {
			return
		}
		if err := new(dns.Msg).Unpack(reply); err != nil || len(reply) > udpSize {
			t.Fatalf("reply %x: %v", reply, err)
		}
		if q, common := z.readCommon(query); common {
			if fast, general := z.answerCommon(nil, query, q, admitted), z.answerAny(nil, query, false, admitted); !bytes.Equal(fast, general) {
				t.Fatalf(" common %x\ngeneral %x", fast, general)
			}
		}
	})
}
