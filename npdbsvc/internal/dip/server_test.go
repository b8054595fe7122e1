package dip

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"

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

const patience = 30 * time.Second

var (
	d     = number.MustParse
	korea = Config{
		Plan:   number.Plan{CountryCode: d("82"), TrunkPrefix: d("0")},
		Source: table{d("01098000002"): d("1403"), d("01098000004"): d(strings.Repeat("1", 30))},
	}
	source = netip.MustParseAddrPort("192.0.2.1:40000")
)

const invite = "INVITE sip:+821098000002@npdb.example;user=phone SIP/2.0\r\n" +
	"Via: SIP/2.0/UDP 192.0.2.1:5070;branch=z9hG4bK1\r\n" +
	"Max-Forwards: 70\r\n" +
	"From: <sip:switch@192.0.2.1>;tag=a\r\n" +
	"To: <sip:+821098000002@npdb.example>\r\n" +
	"Call-ID: one\r\n" +
	"CSeq: 7 INVITE\r\n" +
	"Content-Length: 0\r\n\r\n"

func edited(oldNew ...string) string { return strings.NewReplacer(oldNew...).Replace(invite) }

var ownTag = regexp.MustCompile(`;tag=[0-9a-f]{8,}`)

// ask returns the response, with the server's tag as TAG, and its port.
func ask(cfg Config, request string) (string, uint16) {
	response, port := newRedirector(cfg).answer(nil, []byte(request), source, false)
	return ownTag.ReplaceAllString(string(response), ";tag=TAG"), port
}

func TestRedirectOctets(t *testing.T) {
	const want = "SIP/2.0 302 Moved Temporarily\r\n" +
		"Via: SIP/2.0/UDP 192.0.2.1:5070;branch=z9hG4bK1\r\n" +
		"From: <sip:switch@192.0.2.1>;tag=a\r\n" +
		"To: <sip:+821098000002@npdb.example>;tag=TAG\r\n" +
		"Call-ID: one\r\n" +
		"CSeq: 7 INVITE\r\n" +
		"Contact: <sip:+821098000002;npdi;rn=1403;rn-context=+82@npdb.example;user=phone>\r\n" +
		"Content-Length: 0\r\n\r\n"
	if got, port := ask(korea, invite); got != want || port != 5070 {
		t.Errorf("to port %d:\n%s", port, got)
	}
	r := newRedirector(korea)
	first, _ := r.answer(nil, []byte(invite), source, false)
	again, _ := r.answer(nil, []byte(invite), source, false)
	other, _ := r.answer(nil, []byte(edited("Call-ID: one", "Call-ID: two")), source, false)
	if !bytes.Equal(first, again) || bytes.Equal(ownTag.Find(first), ownTag.Find(other)) {
		t.Errorf("the tags of a request, its retransmission and another are %s, %s and %s", ownTag.Find(first), ownTag.Find(again), ownTag.Find(other))
	}
}

const portedURI = "sip:+821098000002@npdb.example;user=phone"

// requests has what each response must hold. With nothing, there is none.
var requests = map[string]struct {
	request string
	want    []string
}{
	"not ported":     {edited(portedURI, "sip:01098000001@h:5"), []string{" 302 ", "<sip:+821098000001;npdi@h:5;user=phone>"}},
	"no plus":        {edited(portedURI, "sip:821098000002@[::1]"), []string{"rn=1403;rn-context=+82@[::1];"}},
	"tel":            {edited(portedURI, "tel:+82-10-9800-0002"), []string{"Contact: <tel:+821098000002;npdi;rn=1403;rn-context=+82>"}},
	"escapes":        {edited(portedURI, "SIP:%2B821098000002@h"), []string{"rn=1403"}},
	"a password":     {edited(portedURI, "sip:+821098000002:secret@h"), []string{"rn=1403"}},
	"a last space":   {edited("SIP/2.0\r\nVia", "SIP/2.0 \r\nVia"), []string{"rn=1403"}},
	"a context":      {edited(portedURI, "tel:98000002;phone-context=+8210"), []string{"tel:+821098000002;npdi;rn=1403"}},
	"a stale rn":     {edited(portedURI, "sip:+821098000002;npdi;rn=+821402@h"), []string{"npdi;rn=1403;rn-context=+82@h"}},
	"its own answer": {edited(portedURI, "sip:+821098000002;npdi;rn=1403;rn-context=+82@h"), []string{" 482 "}},
	"its own npdi":   {edited(portedURI, "sip:+821098000001;npdi@h"), []string{" 404 "}},
	"a name":         {edited(portedURI, "sip:alice@h"), []string{" 404 ", "Warning: 399 "}},
	"no user":        {edited(portedURI, "sip:h"), []string{" 404 "}},
	"abroad":         {edited(portedURI, "sip:+33612345678@h"), []string{" 404 "}},
	"too long":       {edited(portedURI, "sip:+8210980000020000@h"), []string{" 404 "}},
	"another scheme": {edited(portedURI, "sips:+821098000002@h"), []string{" 416 "}},
	"Require":        {edited("Max-Forwards: 70", "Require: 100rel, x"), []string{" 302 "}},
	"no hops left":   {edited(": 70", ": 0"), []string{" 302 "}},
	"MESSAGE":        {edited("INVITE", "MESSAGE"), []string{" 302 ", "CSeq: 7 MESSAGE"}},
	"OPTIONS":        {edited("INVITE", "OPTIONS", portedURI, "sip:h"), []string{"SIP/2.0 200 OK", "Allow: INVITE, "}},
	"REGISTER":       {edited("INVITE", "REGISTER"), []string{" 405 ", "Allow: INVITE, "}},
	"BYE":            {edited("INVITE", "BYE"), []string{" 481 "}},
	"in a dialog":    {edited("example>", "example>;TAG=b"), []string{" 481 ", "example>;TAG=b\r\n"}},
	"ACK":            {request: edited("INVITE", "ACK")},
	"a bad ACK":      {request: "\r\n" + edited("INVITE", "ACK", "Call-ID", "X")},
	"CANCEL":         {request: edited("INVITE", "CANCEL")},
	"a response":     {request: edited("INVITE "+portedURI+" SIP/2.0", "SIP/2.0 200 OK")},
	"not SIP":        {request: "GET / HTTP/1.1\r\n\r\n"},
	"keep-alive":     {request: "\r\n\r\n"},
	"no Via":         {request: edited("Via:", "X:")},
	"a bad Via":      {request: edited(":5070", ":65536")},

	"compact and folded": {edited("Via: SIP/2.0/UDP ", "V :SIP / 2.0\r\n / UDP\t", "From: ", "f:\r\n \"a;\\\"\"\r\n\t", "Call-ID", "i"),
		[]string{" 302 ", "Via: SIP / 2.0   / UDP\t192.0.2.1:5070;branch=z9hG4bK1\r\n", "From: \"a;\\\"\"  \t<sip:", "Call-ID: one"}},
	"several Vias": {edited("192.0.2.1:5070;branch=z9hG4bK1", "h;received=x;branch=z9hG4bK1, SIP/2.0/TCP b\r\nX: y\r\nv: SIP/2.0/UDP c;rport"),
		[]string{"Via: SIP/2.0/UDP h;branch=z9hG4bK1;received=192.0.2.1, SIP/2.0/TCP b\r\nVia: SIP/2.0/UDP c;rport\r\nFrom"}},
	"rport":     {edited(";branch", ";rport;branch"), []string{";branch=z9hG4bK1;rport=40000;received=192.0.2.1\r\n"}},
	"a body":    {edited("h: 0\r\n\r\n", "h: 3\r\n\r\nv=0 and more"), []string{" 302 "}},
	"no length": {edited("Content-Length: 0\r\n", ""), []string{" 302 "}},

	"version":        {edited("phone SIP/2.0", "phone SIP/7.0"), []string{" 505 "}},
	"large":          {edited("Max-Forwards: 70", "X: "+strings.Repeat("x", maxMessage)), []string{" 513 "}},
	"a spaced URI":   {edited(portedURI, "sip:1 @h"), []string{" 400 ", "Request-URI"}},
	"a bracket":      {edited(portedURI, "sip:01098000002@h>,<sip:x"), []string{" 400 "}},
	"no host":        {edited(portedURI, "sip:01098000002@"), []string{" 400 "}},
	"no Call-ID":     {edited("Call-ID", "X"), []string{" 400 ", "is missing"}},
	"two To":         {edited("Max-Forwards: 70", "t: <sip:b@h>"), []string{" 400 ", "twice"}},
	"an open quote":  {edited("To: ", `To: "`), []string{" 400 ", "From or To"}},
	"another method": {edited("7 INVITE", "7 BYE"), []string{" 400 ", "CSeq is not"}},
	"a large CSeq":   {edited("7 INVITE", "2147483648 INVITE"), []string{" 400 "}},
	"many hops":      {edited(": 70", ": 256"), []string{" 400 ", "Max-Forwards is"}},
	"a short body":   {edited("h: 0", "h: 9"), []string{" 400 ", "Content-Length is"}},
	"a bad length":   {edited("h: 0", "h: -1"), []string{" 400 "}},
	"no colon":       {edited("Max-Forwards: 70", "Max-Forwards"), []string{" 400 ", "header line"}},
	"no end":         {invite[:len(invite)-2], []string{" 400 ", "empty line"}},
	"a lone LF":      {edited("one", "one\nX: y"), []string{" 400 "}},
	"a lone CR":      {edited("one", "one\rX: y"), []string{" 400 "}},
	"controls":       {edited("one", "o\x00\x1bne"), []string{"Call-ID: o  ne\r\n"}},
}

func TestRequests(t *testing.T) {
	for name, c := range requests {
		got, _ := ask(korea, c.request)
		if c.want == nil && got != "" {
			t.Errorf("%s is answered:\n%s", name, got)
		}
		for _, part := range c.want {
			if !strings.Contains(got, part) {
				t.Errorf("%s: no %q in:\n%s", name, part, got)
			}
		}
	}
	for request, want := range map[string]uint16{edited(":5070", ""): 5060, edited(";branch", ";rport;branch"): 40000} {
		if _, port := ask(korea, request); port != want {
			t.Errorf("the response goes to port %d, not %d", port, want)
		}
	}
}

func TestStyles(t *testing.T) {
	const ported, notPorted = "01098000002", "01098000001"
	for _, c := range []struct {
		style      Style
		user, want string
	}{
		{Style{Status: 301}, ported, "SIP/2.0 301 Moved Permanently"},
		{Style{Form: teluri.Global, NPDIYes: true}, ported, "<sip:+821098000002;npdi=yes;rn=+821403@h;user=phone>"},
		{Style{Contact: ContactBare}, ported, "<sip:01098000002;npdi;rn=1403@h>"},
		{Style{Contact: ContactBare, Form: teluri.Global}, ported, "<sip:01098000002;npdi;rn=821403@h>"},
		{Style{Contact: ContactNumber}, ported, "<sip:1403@h>"},
		{Style{Contact: ContactNumber, Form: teluri.LocalJoined}, ported, "<sip:140301098000002@h>"},
		{Style{Contact: ContactNumber, Form: teluri.GlobalJoined}, ported, "<sip:+8214031098000002@h>"},
		{Style{Contact: ContactNumber}, notPorted, "<sip:01098000001;npdi@h>"},
		{Style{NotPorted: NotPortedRN}, notPorted, "<sip:+821098000001;npdi;rn=+821098000001@h;user=phone>"},
		{Style{NotPorted: NotPorted404}, notPorted, "SIP/2.0 404 Not Found"},
		{Style{Contact: ContactNumber, Hosts: []string{"a", "b:5"}}, ported, "Contact: <sip:1403@a>;q=1\r\nContact: <sip:1403@b:5>;q=0.95\r\n"},
		{Style{Form: teluri.LocalJoined}, "01098000004", "SIP/2.0 500 "},
	} {
		cfg := korea
		cfg.Style = c.style
		if got, _ := ask(cfg, edited(portedURI, "sip:"+c.user+"@h")); !strings.Contains(got, c.want) {
			t.Errorf("%+v: no %q in:\n%s", c.style, c.want, got)
		}
	}
	for _, bad := range []Style{{Status: 380}, {Hosts: []string{"a>\r\nX: y"}}, {Hosts: strings.Split("abcdefghijklm", "")}, {Contact: 9}} {
		if bad.Check() == nil {
			t.Errorf("%+v is accepted", bad)
		}
	}
}

func TestOverloadAndCounters(t *testing.T) {
	cfg := korea
	cfg.Limiter = rate.NewLimiter(0, 1)
	r := newRedirector(cfg)
	for _, c := range [][2]string{{invite, "SIP/2.0 302"}, {invite, "SIP/2.0 503"}, {requests["OPTIONS"].request, "SIP/2.0 200"}, {requests["ACK"].request, ""}} {
		if got, _ := r.answer(nil, []byte(c[0]), source, false); !strings.HasPrefix(string(got), c[1]) {
			t.Errorf("want %s, got %s", c[1], got)
		}
	}
	n := r.Counters()
	if n["dip_queries"] != 2 || n["dip_ported"] != 1 || n["dip_overloaded"] != 1 || n["dip_options"] != 1 || n["dip_absorbed"] != 1 {
		t.Errorf("counters: %v", n)
	}
}

func TestAnswerDoesNotAllocate(t *testing.T) {
	r, room := newRedirector(korea), make([]byte, 0, 2048)
	for _, name := range []string{"not ported", "no plus", "several Vias", "compact and folded", "rport", "OPTIONS", "ACK", "no Call-ID"} {
		request := []byte(requests[name].request)
		if n := testing.AllocsPerRun(20, func() { r.answer(room, request, source, false) }); n != 0 {
			t.Errorf("%s: %v allocations", name, n)
		}
	}
}

func listen(t testing.TB, cfg Config) *Server {
	s := testtool.Must(Listen(":0", cfg))
	t.Cleanup(s.Close)
	return s
}

func TestResponseGoesToTheViaPort(t *testing.T) {
	listener := testtool.Must(net.ListenPacket("udp", "127.0.0.1:0"))
	defer listener.Close()
	sender := testtool.Must(net.Dial("udp", listen(t, korea).Addr().String()))
	defer sender.Close()
	testtool.Must(io.WriteString(sender, edited("192.0.2.1:5070", listener.LocalAddr().String())))
	testtool.Check(t, listener.SetDeadline(time.Now().Add(patience)))
	b := make([]byte, 2048)
	n, _, err := listener.ReadFrom(b)
	if err != nil || !bytes.Contains(b[:n], []byte("rn=1403")) {
		t.Errorf("%q, %v", b[:n], err)
	}
}

func TestStreams(t *testing.T) {
	address := listen(t, korea).Addr().String()
	withBody := edited("h: 0\r\n\r\n", fmt.Sprintf("h: %d\r\n\r\n%s", len(invite), invite))
	for _, c := range [][2]string{
		{invite + requests["ACK"].request + withBody + "\r\n" + requests["OPTIONS"].request, "302 302 200"},
		{"\r\n\r\n" + invite, "pong 302"},
		{requests["no Call-ID"].request + invite, "400 302"},
		{requests["a bad length"].request + invite, "400"},
		{edited("Max-Forwards: 70", "l: 5") + invite, "400"},
		{edited("h: 0", "h: 16385") + invite, "513"},
	} {
		conn := testtool.Must(net.Dial("tcp", address)).(*net.TCPConn)
		testtool.Must(io.WriteString(conn, c[0]))
		testtool.Check(t, conn.CloseWrite(), conn.SetDeadline(time.Now().Add(patience)))
		var got []string
		in := bufio.NewScanner(conn)
		for in.Split(split); in.Scan(); {
			got = append(got, strings.Fields(in.Text() + " - pong")[1])
		}
		if strings.Join(got, " ") != c[1] || in.Err() != nil {
			t.Errorf("got %q, %v; want %s", got, in.Err(), c[1])
		}
		_ = conn.Close()
	}
}

func FuzzAnswer(f *testing.F) {
	for _, c := range requests {
		if len(c.request) < 1000 {
			f.Add([]byte(c.request))
		}
	}
	r := newRedirector(korea)
	ownLine := regexp.MustCompile(`^(SIP/2\.0 [2-5]\d\d |(Via|From|To|Call-ID|CSeq|Contact|Allow|Warning|Content-Length): )[^\r\n\x00]*$`)
	f.Fuzz(func(t *testing.T, request []byte) {
		if advance, token, _ := split(request, false); advance > len(request) || len(token) > len(request) {
			t.Fatalf("split takes %d octets of %d", advance, len(request))
		}
		response, _ := r.answer(nil, request, source, false)
		if response == nil {
			return
		}
		head, ended := strings.CutSuffix(string(response), crlf+crlf)
		for line := range strings.SplitSeq(head, crlf) {
			if !ended || !ownLine.MatchString(line) {
				t.Fatalf("line %q in %q", line, response)
			}
		}
		var m message
		if !m.parse(response) || m.status == 302 && (len(m.list(hContact)) != 1 || m.fault != nil && m.fault != tooLarge && m.fault != incomplete) {
			t.Fatalf("%v in %q", m.fault, response)
		}
	})
}

func BenchmarkAnswer(b *testing.B) {
	r, room, request := newRedirector(korea), make([]byte, 0, 2048), []byte(invite)
	b.ReportAllocs()
	for b.Loop() {
		r.answer(room, request, source, false)
	}
}
