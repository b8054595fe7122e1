package siptest

import (
	"bufio"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/internal/tlsconf"
	"github.com/portlab-ss7/portlab/testnet"
)

// withKeys returns the replacement that adds keys to the SIP of deviceLab's origin.
func withKeys(keys string) []string {
	return []string{`{address: ":0"}`, `{address: ":0", ` + keys + `}`}
}

// placeCall starts the lab's own call to the ported number.
func (r *rig) placeCall() <-chan *testnet.Call {
	done := make(chan *testnet.Call, 1)
	go func() { done <- testtool.Must(r.Call(r.t.Context(), "01098000002")) }()
	return done
}

func wasCompleted(t *testing.T, c *testnet.Call) {
	t.Helper()
	if c.Result != testnet.Answered || c.Unconfirmed {
		t.Errorf("%s, cause %d, unconfirmed: %t\n%s", c.Result, c.Cause, c.Unconfirmed, c.Ladder())
	}
}

const towardISUP = ported + ";npdi;rn=+821401"

func TestARefusedINVITESendsNoIAM(t *testing.T) {
	e := atGateway(t)
	for _, c := range [][3]string{
		{"Require: 100rel, x-unknown", "", "420"}, {"Require: timer\r\nSession-Expires: 5", "", "422"},
		{"Content-Type: application/x-unknown", "body", "415"}, {"Accept: text/plain", "", "406"},
	} {
		e.caller.fails(e.caller.send(e.origin, e.caller.invite(towardISUP, c[0])+message(c[1])), c[2])
	}
	e.idle()
	if n := e.node("mobile").Counters["gmsc_calls"]; n != 0 {
		t.Errorf("%d calls reached the called party's exchange", n)
	}
	e.dial(towardISUP)
	e.caller.receive("180")
	if n := e.node("mobile").Counters["gmsc_calls"]; n != 1 {
		t.Errorf("a sound INVITE made %d calls", n)
	}
}

func TestRequiredExtensionsAreHonouredTowardISUP(t *testing.T) {
	e := atGateway(t)
	sent := e.caller.send(e.origin, e.caller.invite(towardISUP, "Require: 100rel, timer", "Session-Expires: 600", "Content-Type: application/sdp")+offer)
	ringing := e.caller.receive("180").has(t, "Require: 100rel", "m=audio 9")
	e.caller.fails(e.caller.send(e.origin, sent.with("z9hG4bK", "z9hG4bK-other-path")), "482")
	e.caller.send(e.origin, e.caller.within(ringing, "", "PRACK", 2).with("Max-", "RAck: "+ringing.header("RSeq")+" 1 INVITE\r\nMax-"))
	e.caller.receive("200").has(t, "2 PRACK")
	ok := e.caller.receive("200").has(t, "1 INVITE", "Require: timer", "Session-Expires: 600;refresher=uac")
	e.caller.send(e.origin, e.caller.within(ok, "", "ACK", 1))
	e.caller.send(e.origin, e.caller.within(ok, "", "BYE", 3))
	e.caller.receive("200").has(t, "3 BYE")
	e.idle()
}

func TestACallWhosePRACKNeverComesIsReleased(t *testing.T) {
	e := between(t, "acq", withKeys("t1: 2ms")...)
	sent := e.dial("tel:+821099000001", "Require: 100rel")
	e.caller.receive("180")
	e.caller.fails(sent, "504")
	e.idle()
}

func TestOwnNodesRequireEveryExtensionOfEachOther(t *testing.T) {
	cert, key := testtool.Certificate(t)
	keys := fmt.Sprintf(`prack: required, session_timer: required, tls: {cert: %q, key: %q, ca: %[1]q, mutual: true}`, cert, key)
	lab := start(t, testnet.Options{Scheme: "onward", Text: deviceLab("",
		`{address: ":0"}`, `{`+keys+`, session_expires: 2m, credentials: [{user: a, password: b}]}`, `sip: ":0"`, `sip: {`+keys+`}`,
		"    external: true\n", "    npdb: npdb\n", "ranges: [01097]", "ranges: [01097], subscribers: [01098000002]", "]}\n  - {between", "], transport: tls}\n  - {between",
		`address: "", trusted: true`, keys+`, min_se: 5m, challenge: {realm: r, status: 401, algorithms: [sha-256], users: [{user: a, password: b}]}`)})
	c := <-lab.placeCall()
	wasCompleted(t, c)
	contains(t, c.Ladder(), "401", "422", "PRACK")
	lab.idle()
}

func TestRequestsGoToTheContactUnlessFlowsAreKept(t *testing.T) {
	for _, scheme := range []string{"acq", "onward"} { // the second has a proxy of ours in the way
		e, far := between(t, scheme), newAgent(t)
		done := e.placeCall()
		e.callee.reply(e.callee.receive("INVITE"), "200 OK", "Contact: <sip:far@"+far.addr+">")
		far.receive("ACK sip:far@")
		far.reply(far.receive("BYE sip:far@"), "200 OK")
		c := <-done
		wasCompleted(t, c)
		if last := c.Messages[len(c.Messages)-1]; !strings.HasPrefix(last.Name, "200") || len(c.Find("BYE")) < map[string]int{"acq": 1, "onward": 2}[scheme] {
			t.Errorf("the ladder lacks the clearing:\n%s", c.Ladder())
		}
		e.idle()
	}
	e := between(t, "acq", withKeys("keep_flows: true")...)
	done := e.placeCall()
	e.callee.reply(e.callee.receive("INVITE"), "200 OK", "Contact: <sip:far@"+newAgent(t).addr+">")
	e.callee.receive("ACK sip:far@")
	e.callee.reply(e.callee.receive("BYE sip:far@"), "200 OK")
	wasCompleted(t, <-done)
}

// readHead returns the headers of a stream's next message.
func readHead(in *bufio.Reader) (m message) {
	for !strings.HasSuffix(string(m), "\r\n\r\n") {
		m += message(testtool.Must(in.ReadString('\n')))
	}
	return m
}

func TestALargeRequestGoesByTCPIfItCan(t *testing.T) {
	address := testtool.FreeAddress()
	callee := &agent{t: t, conn: testtool.Must(net.ListenPacket("udp", address)), addr: address, seen: map[message]bool{}}
	defer callee.conn.Close()
	between := func(oldNew ...string) ends {
		lab := start(t, testnet.Options{Text: deviceLab(address, oldNew...), Scheme: "acq"})
		return ends{rig: lab, caller: newAgent(t), origin: lab.node("origin").SIP}
	}
	large := "Subject: " + strings.Repeat("x", 1000)
	e := between()
	e.dial(ported, large)
	callee.reply(callee.receive("INVITE").has(t, large, "!/TCP"), "100 Trying") // nothing listens for TCP

	listener := testtool.Must(net.Listen("tcp", address))
	defer listener.Close()
	e.dial(ported)
	callee.reply(callee.receive("INVITE"), "100 Trying")
	between(withKeys("mtu: 9000")...).dial(ported, large)
	callee.reply(callee.receive("INVITE").has(t, large), "100 Trying")

	sent := e.dial(ported, large)
	conn := testtool.Must(listener.Accept())
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(timeout))
	in := bufio.NewReader(conn)
	invite := readHead(in).has(t, large, "\nVia: SIP/2.0/TCP "+e.origin)
	testtool.Must(io.WriteString(conn, string(compose(append([]string{"SIP/2.0 100 Trying"}, invite.lines("Via|From|To|Call-ID|CSeq")...)...))))
	e.caller.send(e.origin, sent.sibling("CANCEL", sent.header("To")))
	readHead(in).has(t, "CANCEL ", invite.lines("Via")[0])
}

// nameServer serves records on loopback. It leaves a name that starts with "silent" unanswered.
func nameServer(t *testing.T, records ...string) string {
	conn, done := testtool.Must(net.ListenPacket("udp", "127.0.0.1:0")), make(chan struct{})
	t.Cleanup(func() { conn.Close(); <-done })
	go func() {
		defer close(done)
		for b := make([]byte, 1500); ; {
			n, from, err := conn.ReadFrom(b)
			if err != nil {
				return
			}
			q := new(dns.Msg)
			if q.Unpack(b[:n]) != nil || strings.HasPrefix(q.Question[0].Name, "silent") {
				continue
			}
			r := new(dns.Msg).SetReply(q)
			r.Authoritative = true
			for _, text := range records {
				if rr := testtool.Must(dns.NewRR(text)); rr.Header().Name == q.Question[0].Name && rr.Header().Rrtype == q.Question[0].Qtype {
					r.Answer = append(r.Answer, rr)
				}
			}
			_, _ = conn.WriteTo(testtool.Must(r.Pack()), from)
		}
	}()
	return conn.LocalAddr().String()
}

func portOf(address string) uint16 { return netip.MustParseAddrPort(address).Port() }

func TestHostNames(t *testing.T) {
	sbc, far := newAgent(t), newAgent(t)
	resolver := nameServer(t, "a.test. A 127.0.0.1", "_sip._udp.sbc.test. SRV 1 0 9 gone.test.",
		fmt.Sprintf("_sip._udp.sbc.test. SRV 2 0 %d a.test.", portOf(sbc.addr)), fmt.Sprintf("_sip._udp.far.test. SRV 1 0 %d a.test.", portOf(far.addr)))
	keys := withKeys("host: origin.test, resolver: " + resolver)
	lab := start(t, testnet.Options{Scheme: "acq", Text: deviceLab("sbc.test", keys...)})
	own := fmt.Sprint("origin.test:", portOf(lab.node("origin").SIP))
	answered := func(host string) <-chan *testnet.Call {
		done := lab.placeCall()
		invite := sbc.receive("INVITE").has(t, fmt.Sprintf("@sbc.test:%d;user=phone SIP", portOf(sbc.addr)), "UDP "+own, "Contact: <sip:"+own+">")
		sbc.reply(invite, "200 OK", "Contact: <sip:far@"+host+">")
		return done
	}
	completes := func(host string) {
		done := answered(host)
		far.receive("ACK sip:far@" + host)
		far.reply(far.receive("BYE"), "200 OK")
		wasCompleted(t, <-done)
	}
	for _, host := range []string{"far.test", "far.test", fmt.Sprint("a.test:", portOf(far.addr))} {
		completes(host)
	}
	t.Run("a failed look-up fails its own call alone", func(t *testing.T) {
		testtool.Long(t) // each call waits for a BYE that never leaves
		silent, gone := answered("silent.test:9"), answered("gone.test")
		completes(fmt.Sprint("a.test.:", portOf(far.addr)))
		for _, c := range []*testnet.Call{<-silent, <-gone} {
			if !c.Unconfirmed || c.ByeStatus != 0 {
				t.Errorf("a BYE to no host got %d; unconfirmed: %t", c.ByeStatus, c.Unconfirmed)
			}
		}
		lab.logged("gone.test cannot be looked up")
	})

	_, err := testnet.Start(t.Context(), testnet.Options{Text: deviceLab("gone.test", keys...)})
	contains(t, fmt.Sprint(err), "lab.yaml:", "gone.test cannot be looked up")
}

func TestPasswordsComeFromAVariableOrAFileAndAreNotLogged(t *testing.T) {
	file := filepath.Join(t.TempDir(), "secret")
	testtool.Check(t, os.WriteFile(file, []byte("sesame\r\n"), 0o600))
	for password, want := range map[string]string{"sesame": "answered 16", "sesame-not": "failed 21"} {
		t.Setenv("LAB_PASSWORD", password)
		lab := start(t, testnet.Options{Scheme: "acq", Text: deviceLab(newAgent(t).addr, append(withKeys("credentials: [{user: a, password_env: LAB_PASSWORD}]"),
			`sip: ":0"`, fmt.Sprintf(`sip: {address: ":0", challenge: {realm: r, users: [{user: a, password_file: %q}]}}`, file))...)})
		c := testtool.Must(lab.Call(t.Context(), "01098000001"))
		if answered := c.Result == testnet.Answered; answered != (password == "sesame") || !strings.HasSuffix(want, fmt.Sprint(" ", int(c.Cause))) {
			t.Errorf("got %s, cause %d, want %s", c.Result, c.Cause, want)
		}
		lab.idle()
		lab.logged("!sesame")
		if c.Result != testnet.Answered {
			lab.logged("has the wrong password", "the credential was refused")
		}
	}
}

func TestOnlyTrustedPeersCanBeSparedTheChallenge(t *testing.T) {
	e := withNeighbour(t, "acq", "trusted: true", "origin", withKeys("challenge: {realm: r, except_trusted: true, users: [{user: a, password: b}]}")...)
	stranger := newAgent(t)
	stranger.fails(stranger.send(e.origin, stranger.invite(ported)), "407").has(t, `Proxy-Authenticate: Digest realm="r"`)
	if e.queries() != 0 {
		t.Error("the call was routed before it was authenticated")
	}
	e.dial(ported)
	e.callee.receive("INVITE")
}

func TestTLSTakesOnlyWhatItsSettingsAllow(t *testing.T) {
	cert, key := testtool.Certificate(t)
	otherCert, otherKey := testtool.Certificate(t)
	e := between(t, "acq", append(withKeys(fmt.Sprintf("tls: {cert: %q, key: %q, ca: %[1]q, mutual: true}", cert, key)),
		"[origin, recipient]}", "[origin, recipient], transport: tls}")...)
	options := e.caller.invite("sip:"+e.origin).sibling("OPTIONS", "<sip:a@b>")
	for files, taken := range map[tlsconf.Files]bool{{Cert: cert, Key: key, CA: cert}: true, {Cert: otherCert, Key: otherKey, CA: cert}: false, {CA: cert}: false} {
		var got string
		conn, err := tls.Dial("tcp", e.origin, testtool.Must(files.Client()))
		if err == nil {
			_ = conn.SetDeadline(time.Now().Add(timeout))
			_, _ = io.WriteString(conn, string(options))
			got, err = bufio.NewReader(conn).ReadString('\n')
			conn.Close()
		}
		if (got == "SIP/2.0 200 OK\r\n") != taken || errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("%+v: got %q, %v", files, got, err)
		}
	}
	e.callee.fails(e.callee.send(e.origin, e.callee.invite(ported)), "403").has(t, "over TLS")
}

func TestMistakesInAnAgentsKeys(t *testing.T) {
	empty := filepath.Join(t.TempDir(), "empty")
	testtool.Check(t, os.WriteFile(empty, nil, 0o600))
	for keys, want := range map[string]string{
		"prack: requierd":                  `did you mean "required"`,
		"session_expires: 30s":             "at least 90",
		"session_expires: 2m, min_se: 3m":  "less than min_se",
		"session_timer: off, min_se: 3m":   "would do nothing",
		"mtu: 100":                         "at least 576",
		"host: 127.0.0.1":                  "is not a host name",
		`host: "a\r\nVia: b"`:              "is not a host name",
		"resolver: dns.test":               "not the IP address of a DNS server",
		"tls: {cert: a.pem}":               "go together",
		"tls: {mutual: true}":              "mutual needs",
		"tls: {ca: absent.pem}":            "absent.pem",
		"credentials: [{user: a}]":         "needs one of password",
		"challenge: {realm: r, users: []}": "at least one user",
		"credentials: [{user: a, password_env: PORTLAB_UNSET}]":                          "PORTLAB_UNSET is not set",
		"credentials: [{user: a, password_file: " + empty + "}]":                         "must hold the password alone",
		"challenge: {realm: r, status: 403, users: [{user: a, password: b}]}":            "401 or 407",
		"challenge: {realm: r, algorithms: [sha-1], users: [{user: a, password: b}]}":    "is not MD5",
		"challenge: {realm: r, users: [{user: a, password: b}, {user: a, password: c}]}": "appears twice",
	} {
		lab, err := testnet.Start(t.Context(), testnet.Options{Text: deviceLab(newAgent(t).addr, withKeys(keys)...)})
		if err == nil {
			_ = lab.Close()
		}
		if !errors.Is(err, testnet.ErrBadInput) || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "lab.yaml:") {
			t.Errorf("%s: got %v, want %s", keys, err, want)
		}
	}
}
