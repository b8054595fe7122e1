package gmsc

import (
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
)

const (
	patience = 30 * time.Second
	// The number 2079460010 is reached by ISUP, and 2089460010 by SIP. Each IAM says that it has not ported.
	toISUP      = "tel:+822079460010;npdi"
	iamToISUP   = "09 07 03 10 02 97 64 00 01 "
	iamToSIP    = "09 07 03 10 02 98 64 00 01 8d 01 82 "
	fromSIPHead = "01 00 01 00 20 00 0a "
	// notPorted ends an IAM that is made from an INVITE with npdi.
	notPorted = "8d 01 82 39 02 8d c0 3d 01 1f 00"
	// callingNational is 1099000001.
	callingNational = "0a 07 03 13 01 99 00 00 10 "
	relNormal       = "01 00 0c 02 00 02 80 90"
)

// gateway is a rig whose range 0208 and RN 1404 are at a SIP peer, which the test plays in literal text.
type gateway struct {
	*rig
	*phone
	// other is a second trusted neighbour, which no route names.
	other *phone
}

// phone is a socket that a test speaks SIP from.
type phone struct {
	tb       testing.TB
	conn     *net.UDPConn
	addr, to netip.AddrPort
	calls    int
}

func newPhone(t testing.TB, to netip.AddrPort) *phone {
	conn := testtool.Must(net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	t.Cleanup(func() { conn.Close() })
	return &phone{tb: t, conn: conn, addr: netip.MustParseAddrPort(conn.LocalAddr().String()), to: to}
}

func listenSIP(t testing.TB) *SIPSocket {
	socket := testtool.Must(ListenSIP(netip.MustParseAddrPort("127.0.0.1:0")))
	t.Cleanup(socket.Close)
	return socket
}

func newGateway(t testing.TB, profile string, change func(*Config, *SIPPeer)) gateway {
	return gatewayOn(t, listenSIP(t), profile, change)
}

func gatewayOn(t testing.TB, socket *SIPSocket, profile string, change func(*Config, *SIPPeer)) gateway {
	g := gateway{phone: newPhone(t, socket.Addr()), other: newPhone(t, socket.Addr())}
	g.rig = newRig(t, ACQ, profile, func(cfg *Config) {
		withoutTrunkPrefix(cfg)
		cfg.Profile.Priorities = false
		peer := SIPPeer{Code: 20, Address: g.addr, Trusted: true, Redirects: true}
		cfg.SIP = &SIPConfig{Socket: socket, T1: time.Hour} // so nothing is sent twice
		if change != nil {
			change(cfg, &peer)
		}
		cfg.SIP.Peers = []SIPPeer{peer, {Code: 21, Address: g.other.addr, Trusted: true}}
		cfg.Routes = append(cfg.Routes,
			Route{Kind: ByRange, Prefix: number.MustParse("0208"), Peers: []mtp3.PointCode{20}},
			Route{Kind: ByRN, Prefix: number.MustParse("1404"), Peers: []mtp3.PointCode{20}})
	})
	return g
}

func sipI(_ *Config, peer *SIPPeer) { peer.Encapsulation = SIPI }

func untrusted(_ *Config, peer *SIPPeer) { peer.Trusted = false }

// give delivers an ISUP message.
func (r *rig) give(from mtp3.PointCode, message string) { r.deliver(from, testtool.Hex(message)) }

// next waits for the exchange's next ISUP message.
func (r *rig) next() (got string) {
	r.t.Helper()
	for deadline := time.Now().Add(patience); got == ""; time.Sleep(time.Millisecond) {
		r.point.Do(func() {
			if len(r.sent) > 0 {
				got, r.sent = r.sent[0], r.sent[1:]
			}
		})
		if time.Now().After(deadline) {
			r.t.Fatal("no ISUP message came")
		}
	}
	return got
}

// sends checks the exchange's next ISUP messages.
func (r *rig) sends(want ...string) {
	r.t.Helper()
	for _, message := range want {
		if got := r.next(); got != message {
			r.t.Fatalf("the exchange sent\n%s\nwant\n%s", got, message)
		}
	}
}

func (r *rig) asked() (queries int) {
	r.point.Do(func() { queries = r.queries })
	return queries
}

type text string

func (m text) lines(names string) []string {
	head, _, _ := strings.Cut(string(m), "\r\n\r\n")
	return regexp.MustCompile(`(?m)^(?:`+names+`): [^\r]*`).FindAllString(head, -1)
}

func (m text) header(name string) string {
	return strings.TrimPrefix(strings.Join(m.lines(name), ""), name+": ")
}

// compose joins lines. One that starts with a line end is the body.
func compose(lines ...string) text {
	head, body, _ := strings.Cut(strings.Join(lines, "\r\n"), "\r\n\r\n")
	return text(fmt.Sprintf("%s\r\nContent-Length: %d\r\n\r\n%s", head, len(body), body))
}

func sdp(media string) string {
	return "Content-Type: application/sdp\r\n\r\nv=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n" + media + "\r\n"
}

// enclosing returns a body of one ISUP message, which is given from its CIC on.
func enclosing(message string) string {
	return "Content-Type: application/ISUP;version=itu-t92+\r\n\r\n" + octets(message)
}

func octets(message string) string { return string(testtool.Hex(message)[2:]) }

func (p *phone) send(m text) text {
	testtool.Must(p.conn.WriteToUDPAddrPort([]byte(m), p.to))
	return m
}

func (p *phone) via() string {
	p.calls++
	return fmt.Sprintf("Via: SIP/2.0/UDP %s;branch=z9hG4bK%d", p.addr, p.calls)
}

// invite starts a call. A From or a To among the lines replaces the usual one.
func (p *phone) invite(uri string, more ...string) text {
	lines := []string{"INVITE " + uri + " SIP/2.0", p.via(), "Max-Forwards: 70", fmt.Sprint("Call-ID: ", p.calls), "CSeq: 1 INVITE", "Contact: <sip:" + p.addr.String() + ">"}
	for name, value := range map[string]string{"From: ": "<tel:+821099000001>;tag=a", "To: ": "<" + uri + ">"} {
		if !strings.Contains(strings.Join(more, "\n"), name) {
			lines = append(lines, name+value)
		}
	}
	return p.send(compose(append(lines, more...)...))
}

// within sends the caller's request in the dialog of a response.
func (p *phone) within(response text, method string, sequence int, more ...string) {
	lines := []string{method + " sip:" + p.to.String() + " SIP/2.0", p.via(), "Max-Forwards: 70", fmt.Sprint("CSeq: ", sequence, " ", method)}
	p.send(compose(append(append(lines, response.lines("From|To|Call-ID")...), more...)...))
}

func (p *phone) reply(request text, status string, more ...string) {
	to := "To: " + request.header("To")
	if !strings.Contains(to, "tag=") {
		to += ";tag=b"
	}
	lines := append([]string{"SIP/2.0 " + status, to}, request.lines("Via|From|Call-ID|CSeq")...)
	p.send(compose(append(lines, more...)...))
}

// gets checks the start of the next message but a 100 or an ACK, and that it has each part, or lacks one that starts with "!".
func (p *phone) gets(start string, parts ...string) text {
	p.tb.Helper()
	b, m := make([]byte, 1<<16), "ACK "
	for strings.HasPrefix(m, "ACK ") || strings.HasPrefix(m, "SIP/2.0 100 ") {
		testtool.Check(p.tb, p.conn.SetReadDeadline(time.Now().Add(patience)))
		n, err := p.conn.Read(b)
		if err != nil {
			p.tb.Fatalf("want %s: %v", start, err)
		}
		m = string(b[:n])
	}
	if !strings.HasPrefix(strings.TrimPrefix(m, "SIP/2.0 "), start) {
		p.tb.Fatalf("want %q, got:\n%s", start, m)
	}
	for _, part := range parts {
		absent, negated := strings.CutPrefix(strings.ReplaceAll(part, "HOST", p.to.String()), "!")
		if strings.Contains(m, absent) == negated {
			p.tb.Errorf("%q does not hold for:\n%q", part, m)
		}
	}
	return text(m)
}

// fromISUP starts a call toward the SIP peer, with more optional parameters, and checks its INVITE.
func (g gateway) fromISUP(parameters string, parts ...string) text {
	g.t.Helper()
	g.give(caller, iamHead+iamToSIP+parameters+"00")
	return g.gets("INVITE", parts...)
}
