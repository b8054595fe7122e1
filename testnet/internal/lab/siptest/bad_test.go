package siptest

import (
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/miekg/dns"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

func TestBadRequests(t *testing.T) {
	e := between(t, "acq")
	for _, c := range []struct{ uri, old, replacement, status, why string }{
		{uri: ported + ";npdi;rn=1403;rn=1402", status: "400", why: "rn appears twice"},
		{uri: "sip:+821098000002@h;user=phone;rn=1403;rn=1402", status: "400", why: "rn appears twice"},
		{uri: ported + ";rn=xyz", status: "400", why: "rn: "},
		{uri: ported + ";rn=+441403", status: "400", why: "not a routing number under"},
		{uri: ported + ";rn=1403;rn-context=+44", status: "400", why: "rn-context +44"},
		{uri: ported + "12345678", status: "400", why: "at most 15 digits"},
		{uri: "tel:", status: "400", why: "no digits"},
		{uri: "sip:1@h:port", status: "400", why: "cannot be read"},
		{uri: "sip:1 2@h", status: "400", why: "must be escaped"},
		{uri: "sip:alice@h", status: "404", why: "not a telephone number"},
		{uri: "mailto:a@b", status: "416", why: "neither sip nor tel"},
		{uri: "tel:+8210", status: "484", why: "too few digits"},
		{uri: "tel:+441632960000", status: "404", why: "no route"},
		{ported, "Max-Forwards: 70", "Max-Forwards: 0", "483", "hop counter ran out"},
		{ported, "Max-Forwards: 70", "Max-Forwards: -1", "400", "from 0 to 255"},
		{ported, "Max-Forwards: 70", "Content-Length: 9", "400", "the body has 0"},
		{ported, "Max-Forwards: 70", "Proxy-Require: x", "420", "names an extension"},
		{ported, "Max-Forwards: 70", "X: a\nY: b", "400", "does not belong"},
		{ported, "Max-Forwards: 70", "X: " + strings.Repeat("x", 17000), "513", "at most 16384"},
		{ported, "CSeq: 1", "CSeq: x", "400", "is not a number"},
		{ported, "SIP/2.0\r", "SIP/3.0\r", "505", "the version is"},
	} {
		sent := e.caller.send(e.origin, e.caller.invite(c.uri).with(c.old, c.replacement))
		e.caller.fails(sent, c.status).has(t, "Warning: 399 ", c.why)
		e.logged(c.why)
	}
	sent := e.caller.invite("sip:" + e.origin)
	e.caller.send(e.origin, sent.sibling("REGISTER", "<sip:a@b>"))
	e.caller.receive("405").has(t, "Allow: ")
	e.caller.send(e.origin, sent.sibling("CANCEL", "<sip:a@b>"))
	e.caller.receive("481")
	e.idle()
}

func TestLimitOfCalls(t *testing.T) {
	e := between(t, "acq", `{address: ":0"}`, `":0", max_calls: 1`)
	e.connect()
	e.caller.fails(e.dial(ported), "503").has(t, "cause=42")
}

// withNeighbour adds an external exchange, which is the caller.
func withNeighbour(t *testing.T, scheme, keys, of string, oldNew ...string) ends {
	caller := newAgent(t)
	e := between(t, scheme, append(oldNew,
		"  - name: npdb\n", fmt.Sprintf("  - {name: peer, type: exchange, external: true, sip: {address: %q, %s}}\n  - name: npdb\n", caller.addr, keys),
		"sip_trunks:\n", "sip_trunks:\n  - {between: [peer, "+of+"]}\n")...)
	e.caller, e.origin = caller, e.node(of).SIP
	return e
}

func TestOnlyATrustedPeerIsBelieved(t *testing.T) {
	for _, uri := range []string{
		"tel:+821098000001;npdi;rn=1403;rn-context=+82", "tel:+82-10-9800-0001;rn=+821403;npdi", "tel:01098000001;NPDI=yes;rn=14031098000001",
		"sip:+821098000001;npdi;rn=+82-14031098000001@h;user=phone", "sip:01098000001@h;npdi;rn=1403",
	} {
		e := withNeighbour(t, "acq", "trusted: true", "origin")
		e.dial(uri)
		e.callee.receive("INVITE sip:+821098000001;npdi;rn=1403;rn-context=+82@")

		// The database says that the number is the donor's.
		doubted := withNeighbour(t, "acq", "redirects: true", "origin")
		doubted.dial(uri)
		doubted.caller.receive("180")
		doubted.logged("npdi and rn are ignored")
		if e.queries() != 0 || doubted.queries() != 1 {
			t.Errorf("%s: %d queries if trusted, and %d if not", uri, e.queries(), doubted.queries())
		}
	}
}

func TestAssertedIdentityStaysAmongTheTrusted(t *testing.T) {
	const identity = "P-Asserted-Identity: <tel:+821099000007>"
	e := withNeighbour(t, "acq", "trusted: true", "origin")
	e.dial(ported, identity, "Privacy: id")
	e.callee.receive("INVITE").has(t, identity)

	e = between(t, "acq")
	e.dial(ported, identity)
	e.callee.receive("INVITE").has(t, "!"+identity)

	for privacy, want := range map[string]string{"id": "!" + identity, "none": identity} {
		e = withNeighbour(t, "acq", "trusted: true", "origin", `, trusted: true}`, "}")
		e.dial(ported, identity, "Privacy: "+privacy)
		e.callee.receive("INVITE").has(t, want)
	}
}

func TestDonorRedirectsOnlyThoseWhoCanFollow(t *testing.T) {
	e := withNeighbour(t, "qor", "trusted: true", "donor")
	e.caller.fails(e.dial(ported), "380").has(t, "Reason: Q.850;cause=14")
	e = withNeighbour(t, "dropback", "trusted: true", "donor")
	e.caller.fails(e.dial(ported), "302").has(t, "Contact: <sip:+821098000002;npdi;rn=1403;rn-context=+82@")
	for _, scheme := range []string{"qor", "dropback"} {
		e = withNeighbour(t, scheme, "redirects: false", "donor")
		e.dial(ported)
		e.callee.receive("INVITE sip:+821098000002;npdi;rn=1403")
	}
}

func TestRedirectLoop(t *testing.T) {
	for scheme, response := range map[string][]string{
		"dropback": {"302 Moved", "Contact: <" + ported + ";npdi;rn=1402;rn-context=+82>"},
		"qor":      {"380 Elsewhere", "X: y"},
	} {
		e := between(t, scheme)
		sent := e.dial(ported)
		e.callee.reply(e.callee.receive("INVITE"), response[0], response[1])
		e.caller.fails(sent, "482").has(t, "cause=25")
		e.logged("reason=loop")
		e.idle()
	}
}

func TestRoutingLoop(t *testing.T) {
	e := between(t, "acq", `network: origin, npdb`, `default_route: donor, network: origin, npdb`, `network: donor, npdb`, `default_route: origin, network: donor, npdb`)
	e.caller.fails(e.dial("tel:+441632960000"), "482")
	e.idle()
}

func TestOtherFailuresPassThrough(t *testing.T) {
	e := between(t, "onward")
	for _, c := range [][3]string{
		{"603 Not Now", "Retry-After: 5", "603 Not Now"}, {"407 Who", "Proxy-Authenticate: Digest x", "407 Who"},
		{"302 Moved", "Contact: <tel:+821097000005>", "302"}, {"302 Moved", "Contact: <sip:voicemail@example.com>", "302"}, {"503 Down", "X: y", "500"},
	} {
		sent := e.dial(ported)
		e.callee.reply(e.callee.receive("INVITE"), c[0], c[1])
		e.callee.receive("ACK")
		e.caller.fails(sent, c[2]).has(t, c[1])
	}
	e.idle()
}

// enumServer answers every query with one NAPTR expression, or with none stays silent.
func enumServer(t *testing.T, expression string) string {
	conn, done := testtool.Must(net.ListenPacket("udp", "127.0.0.1:0")), make(chan struct{})
	t.Cleanup(func() { conn.Close(); <-done })
	go func() {
		defer close(done)
		for b := make([]byte, 512); ; {
			n, from, err := conn.ReadFrom(b)
			if err != nil {
				return
			}
			if q := new(dns.Msg); q.Unpack(b[:n]) == nil && expression != "" {
				r := new(dns.Msg).SetReply(q)
				header := dns.RR_Header{Name: q.Question[0].Name, Rrtype: dns.TypeNAPTR, Class: dns.ClassINET}
				r.Answer = []dns.RR{&dns.NAPTR{Hdr: header, Flags: "u", Service: "E2U+pstn:tel", Regexp: expression, Replacement: "."}}
				_, _ = conn.WriteTo(testtool.Must(r.Pack()), from)
			}
		}
	}()
	return conn.LocalAddr().String()
}

func TestENUMFailures(t *testing.T) {
	for _, c := range []struct{ expression, timeout, status string }{
		{"", "30ms", "504"}, {"!^.*$!tel:+82", "30s", "502"}, {"!^.*$!" + ported + ";npdi;rn=1403;rn=1402!", "30s", "502"},
	} {
		for _, scheme := range []string{"acq", "qor", "onward"} {
			e := between(t, scheme, "type: npdb\n", "type: npdb\n    external: true\n    enum: "+enumServer(t, c.expression)+"\n",
				"npdb: npdb,", "npdb: npdb, query: {timeout: "+c.timeout+"},")
			e.caller.fails(e.dial(ported), c.status).has(t, "cause=41")
			e.logged("reason=npdb_failure")
			e.idle()
			// A number that never ported still gets through by its range.
			e.dial("tel:+821098000001")
			e.caller.receive("180")
		}
	}
}

// FuzzNode gives a node any datagram, after which it must still answer. Whatever
// the datagram names, with keep_flows the node sends only to its source's host and to the lab's peers.
func FuzzNode(f *testing.F) {
	e := between(f, "onward", `{address: ":0"}`, `{address: ":0", keep_flows: true, t1: 5ms, no_answer: 50ms, max_duration: 50ms}`,
		`sip: ":0"`, `sip: {address: ":0", keep_flows: true}`)
	fuzzer := newAgent(f)
	for _, uri := range []string{ported + ";npdi;rn=1403", "sip:01099000001@h", "sip:+821098000001@h;user=phone"} {
		invite := fuzzer.invite(uri, "Record-Route: <sip:a;lr>, <sip:b>", "Privacy: id") + offer
		f.Add(string(invite), string(invite.sibling("CANCEL", invite.header("To"))))
		f.Add(string(invite), string(invite.sibling("BYE", "<sip:a@b>;tag=1")))
	}
	f.Add("SIP/2.0 200 OK\r\nv: SIP/2.0/UDP a\r\n\r\n", "\x00\xff")
	f.Fuzz(func(t *testing.T, first, second string) {
		for _, m := range []string{first, second} {
			// This Via is the top one, so responses come to the fuzzer's own port.
			via := fmt.Sprintf("\r\nVia: SIP/2.0/UDP %s;rport;branch=z9hG4bK%d\r\n", fuzzer.addr, e.caller.sent)
			fuzzer.send(e.origin, message(m[:min(len(m), 9000)]).with("\r\n", via))
		}
		e.caller.t = t
		e.caller.send(e.origin, e.caller.invite("sip:"+e.origin).sibling("OPTIONS", "<sip:a@b>"))
		e.caller.receive("200")
		clear(e.caller.seen)
	})
}
