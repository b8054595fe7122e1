package dip

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/teluri"
	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/answer"
	"github.com/portlab-ss7/portlab/number"
)

// responseTo copies a request's headers, as a server does.
func responseTo(request, status string, more ...string) string {
	lines := regexp.MustCompile(`(?m)^(Via|From|To|Call-ID|CSeq): [^\r]*`).FindAllString(request, -1)
	for i, line := range lines {
		if strings.HasPrefix(line, "To:") && !strings.Contains(line, "tag=") {
			lines[i] += ";tag=far"
		}
	}
	return strings.Join(slices.Concat([]string{"SIP/2.0 " + status}, lines, more), crlf) + crlf + crlf
}

func read(q question, response string) string {
	var m message
	m.parse([]byte(response))
	r, err := q.read(&m)
	switch {
	case err != nil:
		return err.Error()
	case r.Missing:
		return "missing"
	}
	return "rn " + r.RN.String() + "."
}

var national = question{plan: korea.Plan, dn: d("01098000002"), asked: teluri.Number{Digits: d("01098000002")}}

var contacts = map[string]string{
	"<sip:+821098000002;npdi;rn=1403;rn-context=+82@h;user=phone>": "rn 1403.",
	"<sip:01098000002;npdi=yes;rn=+821403@h>":                      "rn 1403.",
	`"a <b>, c" <sip:1098000002;RN=D146;NPDI@h>;expires=5`:         "rn D146.",
	"<tel:+82-10-9800-0002;npdi;rn=+82-1403-1098000002>":           "rn 1403.",
	"<sip:821098000002@h;npdi;rn=1403?x=y>":                        "rn 1403.",
	"sip:01098000002;npdi;rn=1403@h":                               "rn 1403.",
	"sip:01098000002@h;rn=1403;q=0.5":                              "rn 1403.",
	"<sip:01098000002;rn=140301098000002@h>":                       "rn 1403.",
	"<sip:01098000002;rn=821403000000@h>":                          "rn 1403000000.",
	"<sip:1403@h>":                                                 "rn 1403.",
	"<sip:+821403@h>":                                              "rn 1403.",
	"<sip:14031098000002@h>":                                       "rn 1403.",
	"<sip:140301098000002;npdi@h>":                                 "rn 1403.",
	"<sip:+821098000002;npdi@h>":                                   "rn .",
	"<sip:01098000002@elsewhere>":                                  "rn .",
	"<sip:01098000002;npdi;rn=01098000002@h>":                      "rn .",
	"<sip:01098000002;npdi;rn=821098000002@h>":                     "rn .",
	"<sip:01098000002;npdi;rn=+821098000002@h>":                    "rn .",
	"<sip:1@h>;q=0.1, <sip:2@h>;q=0.9\r\nm: <sip:3@h>;q=0.9":       "rn 2.",
	"<sip:1@h>;q=0.9, <mailto:a@h>, <sip:2@h>":                     "rn 2.",
	"<sip:01098000009;npdi;rn=1403@h>":                             "another number",
	"<sip:01098000009;npdi@h>":                                     "another number",
	"<sip:+82D146@h>":                                              "rn D146.",
	"<sip:01098000002;rn=1;rn=2@h>":                                "twice",
	"<sip:01098000002;rn=+331403@h>":                               "not a routing number",
	"<sip:voicemail@h>":                                            "the Contact:",
	"":                                                             "no Contact",
}

func TestClientReadsEveryForm(t *testing.T) {
	for contact, want := range contacts {
		for _, status := range []string{"300 x", "301 x", "302 x"} {
			if got := read(national, responseTo(invite, status, "Contact: "+contact)); !strings.Contains(got, want) {
				t.Errorf("%s with %s: got %q, want %q", status, contact, got, want)
			}
		}
	}
	for status, want := range map[string]string{
		"404 x": "rn .", "604 x": "missing", "503 Full": `refused the query: "503 Full", Warning "399 h \"why\""`, "407 x": "refused", "200 OK": "no redirect server",
	} {
		if got := read(national, responseTo(invite, status, `Warning: 399 h "why"`)); !strings.Contains(got, want) {
			t.Errorf("%s: got %q, want %q", status, got, want)
		}
	}
}

func TestClientReadsWhatAnyStyleWrites(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		dn := d(rapid.StringMatching(`010[0-9]{8}`).Draw(t, "dn"))
		rn := d(rapid.StringMatching(`([1-9CD][0-9]{2,5})?`).Draw(t, "rn"))
		cfg := Config{Plan: korea.Plan, Source: table{}, Style: Style{
			Form:      teluri.Form(rapid.IntRange(0, 3).Draw(t, "form")),
			Contact:   Contact(rapid.IntRange(0, 2).Draw(t, "contact")),
			NotPorted: NotPorted(rapid.IntRange(0, 2).Draw(t, "not ported")),
			NPDIYes:   rapid.Bool().Draw(t, "yes"),
			Hosts:     slices.Repeat([]string{"h"}, rapid.IntRange(0, maxContacts).Draw(t, "hosts")),
		}}
		if !rn.IsZero() {
			cfg.Source = table{dn: rn}
		}
		forms := []teluri.Number{teluri.For(cfg.Plan, dn).Number, {Digits: cfg.Plan.International(dn)}, {Digits: dn}, {Digits: cfg.Plan.Significant(dn)}}
		q := question{plan: cfg.Plan, dn: dn, asked: rapid.SampledFrom(forms).Draw(t, "asked")}
		q.countryCode = cfg.Contact == ContactBare && cfg.Form >= teluri.Global
		response, _ := ask(cfg, edited(portedURI, sipURI(userOf(q.asked), "h")))
		if got := read(q, response); got != "rn "+rn.String()+"." {
			t.Fatalf("got %s from:\n%s", got, response)
		}
	})
}

type outcome struct {
	answer.Result
	err error
}

func dial(t *testing.T, address string, cfg ClientConfig) *Client {
	point := mtp3.NewPoint(mtp3.Config{})
	cfg.Plan, cfg.Number = korea.Plan, func(dn number.Digits) teluri.Number { return teluri.For(korea.Plan, dn).Number }
	c := testtool.Must(Dial(point, address, cfg))
	t.Cleanup(point.Close)
	t.Cleanup(c.Close)
	return c
}

func (c *Client) dip(dn string) <-chan outcome {
	done := make(chan outcome, 1)
	c.point.Do(func() { c.Ask(d(dn), number.Digits{}, func(r answer.Result, err error) { done <- outcome{r, err} }) })
	return done
}

// peer is a server that a test drives with literal text.
type peer struct {
	t      *testing.T
	conn   net.PacketConn
	client net.Addr
}

func newPeer(t *testing.T, cfg ClientConfig) (*peer, *Client) {
	p := &peer{t: t, conn: testtool.Must(net.ListenPacket("udp", "127.0.0.1:0"))}
	t.Cleanup(func() { _ = p.conn.Close() })
	return p, dial(t, p.conn.LocalAddr().String(), cfg)
}

// await returns the next request with a method.
func (p *peer) await(method string) string {
	p.t.Helper()
	for b := make([]byte, 2048); ; {
		testtool.Check(p.t, p.conn.SetDeadline(time.Now().Add(patience)))
		n, from, err := p.conn.ReadFrom(b)
		testtool.Check(p.t, err)
		p.client = from
		if strings.HasPrefix(string(b[:n]), method+" ") {
			return string(b[:n])
		}
	}
}

func (p *peer) send(message string) { testtool.Must(p.conn.WriteTo([]byte(message), p.client)) }

// sibling returns the ACK or CANCEL that RFC 3261 17.1.1.3 and 9.1 make of an INVITE.
func sibling(invite, method, toTag string) string {
	invite = regexp.MustCompile("Contact: [^\r]*\r\n").ReplaceAllString(strings.ReplaceAll(invite, "INVITE", method), "")
	return strings.Replace(invite, "\r\nCall-ID", toTag+"\r\nCall-ID", 1)
}

func same(t *testing.T, got, want string) {
	t.Helper()
	if got != want {
		t.Errorf("got:\n%s\nwant:\n%s", got, want)
	}
}

const portedContact = "Contact: <sip:+821098000002;npdi;rn=+821403@h>"

func TestClientRetransmitsAndAcknowledges(t *testing.T) {
	p, c := newPeer(t, ClientConfig{Timeout: patience, T1: 200 * time.Millisecond})
	done := c.dip("01098000002")
	request := p.await("INVITE")
	same(t, request, strings.NewReplacer("SERVER", c.server, "CLIENT", c.local, "ID", c.unique+"1", "Call-ID", "Call-ID").Replace(
		"INVITE sip:+821098000002@SERVER;user=phone SIP/2.0\r\nVia: SIP/2.0/UDP CLIENT;branch=z9hG4bKID.+821098000002;rport\r\nMax-Forwards: 70\r\n"+
			"From: \"Anonymous\" <sip:anonymous@anonymous.invalid>;tag=ID\r\nTo: <sip:+821098000002@SERVER;user=phone>\r\nCall-ID: ID\r\n"+
			"CSeq: 1 INVITE\r\nContact: <sip:CLIENT>\r\nContent-Length: 0\r\n\r\n"))
	same(t, p.await("INVITE"), request)
	wrong := responseTo(request, "302 x", "Contact: <sip:9@h>")
	p.send(strings.Replace(wrong, "z9hG4bK", "z9hG4bKx", 1))
	p.send(strings.Replace(wrong, "1 INVITE", "1 OPTIONS", 1))
	p.send(strings.Replace(wrong, "From", "Via: SIP/2.0/UDP h\r\nFrom", 1))
	for range 2 {
		p.send(responseTo(request, "302 x", portedContact))
		same(t, p.await("ACK"), sibling(request, "ACK", ";tag=far"))
	}
	if got := <-done; got.RN != d("1403") {
		t.Errorf("got %v", got)
	}
}

// The timers are expired by hand, so that the intervals do not depend on the machine.
func TestRetransmissionIntervals(t *testing.T) {
	_, c := newPeer(t, ClientConfig{Timeout: 64 * time.Hour, T1: time.Hour})
	for _, want := range []string{"INVITE 1 2 4 8 16 32 1; 6 repeats", "INVITE+1xx 1 63; 0 repeats", "BYE 1 2 4 8 8 8 8 8 8 8 1; 10 repeats"} {
		c.point.Do(func() {
			got := strings.Fields(want)[0]
			method, proceeding := strings.CutSuffix(got, "+1xx")
			tx := &transaction{key: transactionKey{want, method}, done: func(answer.Result, error) {}}
			before, left := c.point.Counters()["dip_retries"], c.timerB()
			c.start(tx, left)
			for tx.proceeding = proceeding; ; tx.Expired(nil) {
				got, left = got+fmt.Sprint(" ", (left-tx.left).Hours()), tx.left
				if left == 0 {
					break
				}
			}
			same(t, fmt.Sprintf("%s; %d repeats", got, c.point.Counters()["dip_retries"]-before), want)
		})
	}
}

func TestClientCancelsWhatItGivesUp(t *testing.T) {
	for _, tryingFirst := range []bool{true, false} {
		p, c := newPeer(t, ClientConfig{Timeout: 50 * time.Millisecond})
		done := c.dip("01098000002")
		request := p.await("INVITE")
		if tryingFirst {
			p.send(responseTo(request, "100 Trying"))
		}
		if got := <-done; !errors.Is(got.err, answer.ErrTimeout) {
			t.Errorf("got %v", got)
		}
		if !tryingFirst {
			p.send(responseTo(request, "100 Trying"))
		}
		same(t, p.await("CANCEL"), sibling(request, "CANCEL", ""))
		p.send(responseTo(sibling(request, "CANCEL", ""), "200 OK"))
		p.send(responseTo(request, "487 Request Terminated"))
		same(t, p.await("ACK"), sibling(request, "ACK", ";tag=far"))
		c.point.Do(func() {
			if len(c.transactions) != 0 || c.waiting != 0 {
				t.Errorf("%d transactions and %d queries remain", len(c.transactions), c.waiting)
			}
		})
	}
}

func TestClientEndsACallThatIsAnswered(t *testing.T) {
	p, c := newPeer(t, ClientConfig{Timeout: patience})
	done := c.dip("01098000002")
	request := p.await("INVITE")
	p.send(responseTo(request, "200 OK", "Contact: <sip:ua@h;x>;y", "Record-Route: <sip:far;lr>, <sip:near;lr>") + "v=0\r\nm=audio 9 RTP/AVP 0\r\n")
	const route = "Route: <sip:near;lr>\r\nRoute: <sip:far;lr>\r\n"
	for _, want := range [][]string{{"ACK", " sip:ua@h;x ", route, "CSeq: 1 ACK", "m=audio 0 RTP/AVP 0\r\n"}, {"BYE", route, "tag=far", "CSeq: 2 BYE"}} {
		got := p.await(want[0])
		for _, part := range want {
			if !strings.Contains(got, part) {
				t.Errorf("no %q in:\n%s", part, got)
			}
		}
	}
	if got := <-done; !errors.Is(got.err, answer.ErrBadAnswer) {
		t.Errorf("got %v", got)
	}
}

func TestClientFailures(t *testing.T) {
	p, c := newPeer(t, ClientConfig{Timeout: patience})
	done := c.dip("01098000002")
	p.send(responseTo(p.await("INVITE"), "302 x", portedContact, "Content-Length: 9"))
	if got := <-done; !errors.Is(got.err, answer.ErrBadAnswer) {
		t.Errorf("a malformed response: %v", got)
	}
	if got := <-c.dip("010A"); !errors.Is(got.err, answer.ErrRefused) {
		t.Errorf("no number: %v", got)
	}
	done = c.dip("01098000002")
	c.Close()
	if !errors.Is((<-done).err, answer.ErrUnreachable) || !errors.Is((<-c.dip("01098000002")).err, answer.ErrUnreachable) {
		t.Error("Close does not fail queries")
	}
	for _, tcp := range []bool{false, true} {
		gone := testtool.Must(Listen(":0", korea))
		c = dial(t, gone.Addr().String(), ClientConfig{Timeout: patience, TCP: tcp})
		gone.Close()
		if got := <-c.dip("01098000002"); !errors.Is(got.err, answer.ErrUnreachable) {
			t.Errorf("a closed port, TCP %t: %v", tcp, got)
		}
	}
}

func TestClientAsksAgainWhenAUsedConnectionEnds(t *testing.T) {
	listener := testtool.Must(net.Listen("tcp", "127.0.0.1:0"))
	defer listener.Close()
	c := dial(t, listener.Addr().String(), ClientConfig{Timeout: patience, TCP: true})
	outcomes := []<-chan outcome{c.dip("01098000002"), c.dip("01098000002")}
	for _, done := range outcomes {
		conn := testtool.Must(listener.Accept()).(*net.TCPConn)
		in := bufio.NewScanner(conn)
		in.Split(split)
		in.Scan()
		testtool.Must(io.WriteString(conn, responseTo(in.Text(), "302 x", portedContact)))
		if got := <-done; got.RN != d("1403") || !strings.Contains(in.Text(), "SIP/2.0/TCP") {
			t.Errorf("got %v after:\n%s", got, in.Text())
		}
		_ = conn.Close()
	}
}

func FuzzResponse(f *testing.F) {
	w := writer{local: "a:1", server: "b:2", unique: "u"}
	first := w.newDialog(1, national.asked, national.asked)
	request := string(w.invite(&first))
	for contact := range contacts {
		f.Add([]byte(responseTo(request, "302 x", "Contact: "+contact)))
	}
	f.Add([]byte(responseTo(request, "200 OK", "Contact: <sip:h>", "Record-Route: <sip:r;lr>") + "v=0\r\nm=a 1 b c\r\n"))
	ownLine := regexp.MustCompile(`^(ACK [!-~]+ SIP/2\.0|(Via|Max-Forwards|Route|From|To|Call-ID|CSeq|Content-Type|Content-Length): [^\r\n\x00]*)$`)
	f.Fuzz(func(t *testing.T, raw []byte) {
		var m message
		var top via
		if !m.parse(raw) || m.status < 200 || m.fault != nil || !top.parse(m.first[hVia]) {
			return
		}
		if _, err := national.read(&m); err != nil && !errors.Is(err, answer.ErrBadAnswer) && !errors.Is(err, answer.ErrRefused) {
			t.Fatalf("an error of no known kind: %v", err)
		}
		dialog, ours := w.dialogOf(&m, string(top.branch))
		if !ours {
			return
		}
		dialog.confirm(&m)
		head, _, _ := strings.Cut(string(w.request("ACK", &dialog, "", declineOffer(m.body))), crlf+crlf)
		for line := range strings.SplitSeq(head, crlf) {
			if !ownLine.MatchString(line) {
				t.Fatalf("line %q in %q", line, head)
			}
		}
	})
}
