package sipstack

import (
	"context"
	"fmt"
	"net/netip"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/sip"
)

// party is a user agent in virtual time, whose stack has no sockets. A test plays its peer with literal text.
type party struct {
	t       *testing.T
	stack   *Stack
	agent   Agent
	session *Session
	invite  *ServerTx
	// challenger, if set, guards each call.
	challenger *Challenger

	sent []wire
	// told has what the owner was told: statuses, methods and failures.
	told     []string
	branches int
}

// wire is a message as it was sent, above a line with its destination.
type wire string

var (
	partyAddress = netip.MustParseAddrPort("127.0.0.1:5060")
	peerAddress  = netip.MustParseAddrPort("127.0.0.2:5060")
)

const offerText = "v=0\r\no=p 1 1 IN IP4 127.0.0.2\r\ns=-\r\nc=IN IP4 127.0.0.2\r\nt=0 0\r\nm=audio 4 RTP/AVP 8\r\n"

// withSDP, as the last of a message's lines, gives it a body.
const withSDP = "Content-Type: application/sdp\r\n\r\n" + offerText

func inVirtualTime(t *testing.T, agent Agent, test func(*party)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		p := newParty(t, agent)
		test(p)
		p.silent()
	})
}

func newParty(t *testing.T, agent Agent) *party {
	p := &party{t: t, agent: agent}
	point := mtp3.NewPoint(mtp3.Config{})
	t.Cleanup(point.Close)
	tap := func(sent bool, f Flow, message []byte) {
		if sent {
			p.sent = append(p.sent, wire(fmt.Sprintf("%s\r\nto %s", message, f.Addr)))
		}
	}
	cfg := Config{Handler: p, Address: partyAddress, MaxTransactions: 100, MTU: 1 << 20, Tap: tap}
	p.stack = newStack(point, &Socket{outbox: newQueue(), closed: context.Background()}, cfg)
	return p
}

func (p *party) Request(tx *ServerTx) {
	method := tx.Request.Method
	switch {
	case p.session != nil && p.session.Owns(tx.Request):
		if !p.session.Take(tx) {
			p.told = append(p.told, method)
			tx.Reply(200)
		}
	case tx.Request.Tag("To") != "" || method != sip.Invite:
		tx.Reply(481)
	case p.challenger == nil || p.challenger.Admit(tx):
		if s := p.stack.Answer(tx, &p.agent, p.failed); s != nil {
			p.session, p.invite = s, tx
		}
	}
}

func (p *party) Ack(m *sip.Message, _ Flow) {
	if p.session != nil && p.session.Owns(m) {
		p.session.Ack(m)
	}
}

func (p *party) failed(why string) {
	p.told = append(p.told, why)
	if p.session.Confirmed() {
		p.session.Send(p.session.Request(sip.Bye), func(*sip.Message) {})
	} else {
		p.session.Close()
	}
}

func (p *party) do(f func()) { p.stack.point.Do(f) }

// give hands the party a message from its peer.
func (p *party) give(lines ...string) {
	text := strings.Join(lines, "\r\n")
	if !strings.Contains(text, "\r\n\r\n") {
		text += "\r\n\r\n"
	}
	from := FlowTo(peerAddress, false)
	from.source = peerAddress
	m, err := sip.Parse([]byte(text))
	p.do(func() { p.stack.receive([]byte(text), m, err, from) })
}

func (p *party) via() string {
	p.branches++
	return fmt.Sprint("Via: SIP/2.0/UDP 127.0.0.2;branch=z9hG4bK", p.branches)
}

// invited gives the party the INVITE of the peer's one call.
func (p *party) invited(more ...string) {
	p.give(append([]string{
		"INVITE sip:b@127.0.0.1 SIP/2.0", p.via(), "From: <sip:a@h>;tag=peer", "To: <sip:b@h>", "Call-ID: call", "CSeq: 10 INVITE", "Contact: <sip:a@127.0.0.2>",
	}, more...)...)
}

// within gives the party a request in its session's dialog.
func (p *party) within(method string, sequence int, more ...string) {
	d := p.session.current()
	p.give(append([]string{
		method + " sip:127.0.0.1 SIP/2.0", p.via(), "From: " + d.remote, "To: " + d.local, "Call-ID: call", fmt.Sprint("CSeq: ", sequence, " ", method),
	}, more...)...)
}

// answer gives the party the peer's response to a request.
func (p *party) answer(request wire, status string, more ...string) {
	to := "To: " + request.header("To")
	if !strings.Contains(to, "tag=") {
		to += ";tag=peer"
	}
	lines := []string{"SIP/2.0 " + status, to}
	for _, name := range []string{"Via", "From", "Call-ID", "CSeq"} {
		lines = append(lines, name+": "+request.header(name))
	}
	p.give(append(lines, more...)...)
}

func (p *party) respond(status int) { p.do(func() { p.session.Respond(p.session.Response(status)) }) }

// answers takes a call up to its ACK, and returns the 200.
func (p *party) answers(more ...string) wire {
	p.t.Helper()
	p.invited(append(more, withSDP)...)
	p.next("SIP/2.0 100")
	p.respond(200)
	p.within(sip.Ack, 10)
	return p.next("SIP/2.0 200")
}

// calls has the party call its peer, and returns the INVITE.
func (p *party) calls() wire {
	p.t.Helper()
	m := sip.NewRequest(sip.Invite, "sip:b@127.0.0.2")
	m.Headers = append(m.Headers, sip.Header{Name: "From", Value: "<sip:a@h>;tag=party"}, sip.Header{Name: "To", Value: "<sip:b@h>"}, sip.Header{Name: "Call-ID", Value: "call"})
	m.SetCSeq(1)
	p.stack.DescribeSession(m, nil, 1)
	handle := func(r *sip.Message) { p.told = append(p.told, fmt.Sprint(r.Status)) }
	p.do(func() { p.session = p.stack.Call(m, FlowTo(peerAddress, false), &p.agent, handle, p.failed) })
	return p.next("INVITE ")
}

func (p *party) hangsUp() wire {
	p.t.Helper()
	p.do(func() {
		p.session.Send(p.session.Request(sip.Bye), func(r *sip.Message) { p.told = append(p.told, fmt.Sprint("BYE ", r.Status)) })
	})
	return p.next("BYE ")
}

// next returns the next message that was sent, which has a start and has each part, or lacks it if it starts with "!".
func (p *party) next(start string, parts ...string) wire {
	p.t.Helper()
	if len(p.sent) == 0 {
		p.t.Fatalf("want %q, and nothing was sent", start)
	}
	w := p.sent[0]
	p.sent = p.sent[1:]
	if !strings.HasPrefix(string(w), start) {
		p.t.Fatalf("want %q, got:\n%s", start, w)
	}
	return p.has(w, parts...)
}

func (p *party) has(w wire, parts ...string) wire {
	p.t.Helper()
	for _, part := range parts {
		if text, negated := strings.CutPrefix(part, "!"); strings.Contains(string(w), text) == negated {
			p.t.Errorf("%q does not hold for:\n%s", part, w)
		}
	}
	return w
}

func (p *party) silent() {
	p.t.Helper()
	if len(p.sent) > 0 {
		p.t.Fatalf("want silence, got:\n%s", p.sent[0])
	}
}

func (p *party) wait(d time.Duration) {
	p.do(func() {}) // a turn orders what the test has done before what the timers will do
	time.Sleep(d)
	synctest.Wait()
}

// after holds that nothing is sent until a time has passed.
func (p *party) after(d time.Duration) {
	p.t.Helper()
	p.wait(d - time.Millisecond)
	p.silent()
	p.wait(time.Millisecond)
}

func (p *party) wasTold(want string) {
	p.t.Helper()
	if got := strings.Join(p.told, ", "); got != want {
		p.t.Errorf("the owner was told %q, want %q", got, want)
	}
}

func (w wire) header(name string) string {
	found := regexp.MustCompile(`(?m)^` + name + `: ([^\r]*)`).FindStringSubmatch(string(w))
	if found == nil {
		return ""
	}
	return found[1]
}

func (w wire) with(old, replacement string) wire {
	return wire(strings.Replace(string(w), old, replacement, 1))
}

// origin returns the line of the session description that has its version.
func (w wire) origin() string { return regexp.MustCompile(`\no=.*`).FindString(string(w)) }
