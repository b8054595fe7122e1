package siptest

import (
	"bytes"
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const timeout = 30 * time.Second

var mechanisms = []string{"acq", "tqod", "onward", "qor", "dropback", "hybrid", "cached"}

// rig is a running lab and its log.
type rig struct {
	*testnet.Lab
	t   testing.TB
	mu  sync.Mutex
	log bytes.Buffer
}

func (r *rig) Write(b []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.log.Write(b)
}

func start(t testing.TB, o testnet.Options) *rig {
	t.Helper()
	r := &rig{t: t}
	o.Logger = slog.New(slog.NewTextHandler(r, nil))
	var err error
	if r.Lab, err = testnet.Start(t.Context(), o); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = r.Close() })
	return r
}

func (r *rig) logged(texts ...string) {
	r.t.Helper()
	r.mu.Lock()
	defer r.mu.Unlock()
	contains(r.t, r.log.String(), texts...)
}

func contains(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if absent, negated := strings.CutPrefix(part, "!"); strings.Contains(text, absent) == negated {
			t.Errorf("%q does not hold for:\n%s", part, text)
		}
	}
}

func (r *rig) idle() {
	r.t.Helper()
	ctx, cancel := context.WithTimeout(r.t.Context(), timeout)
	defer cancel()
	if err := r.WaitIdle(ctx); err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) node(name string) testnet.NodeStatus {
	for _, n := range r.Status() {
		if n.Name == name {
			return n
		}
	}
	panic("no node " + name)
}

func (r *rig) queries() (n uint64) {
	for _, node := range r.Status() {
		n += node.Counters["npdb_client_queries"]
	}
	return n
}

// expect places a call, and compares "result cause served_by queries".
func (r *rig) expect(d testnet.Dial, want string) *testnet.Call {
	r.t.Helper()
	ctx, cancel := context.WithTimeout(r.t.Context(), timeout)
	defer cancel()
	c := testtool.Must(r.Dial(ctx, d))
	if got := fmt.Sprint(c.Result, " ", int(c.Cause), " ", c.ServedBy, " ", c.Queries); got != want || c.Unconfirmed {
		r.t.Errorf("%s: got %q, want %q; unconfirmed: %t\n%s", d.Number, got, want, c.Unconfirmed, c.Ladder())
	}
	r.idle()
	return c
}

// setUp returns a call's attempts, failures and queries, without retransmissions.
func setUp(c *testnet.Call) string {
	var steps []string
	seen := map[string]bool{}
	for _, m := range c.Messages {
		name, _, _ := strings.Cut(m.Name, " ")
		if key := m.String() + m.Hex; !seen[key] && (m.Name == "ENUM query" || name == "INVITE" || name[0] >= '3' && name[0] <= '6') {
			steps, seen[key] = append(steps, m.From+">"+m.To+" "+name), true
		}
	}
	return strings.Join(steps, ", ")
}

// example returns the text of a lab in examples, with replacements.
func example(name string, oldNew ...string) string {
	text := string(testtool.Must(os.ReadFile(filepath.Join("../../../../examples", name))))
	for i := 0; i < len(oldNew); i += 2 {
		if !strings.Contains(text, oldNew[i]) {
			panic(name + " lacks " + oldNew[i])
		}
		text = strings.ReplaceAll(text, oldNew[i], oldNew[i+1])
	}
	return text
}

// deviceLab is sip-device.yaml on free ports, with its recipient at an address.
func deviceLab(recipient string, oldNew ...string) string {
	ports := []string{`"127.0.0.1:5060"`, `{address: ":0"}`, `"127.0.0.1:5062"`, `":0"`, "127.0.0.1:5070", recipient}
	return example("sip-device.yaml", append(ports, oldNew...)...)
}

// agent is a SIP user agent that a test drives with literal text.
type agent struct {
	t    testing.TB
	conn net.PacketConn
	addr string
	// last is where the latest message came from, and seen has every message so far.
	last net.Addr
	seen map[message]bool
	sent int
}

func newAgent(t testing.TB) *agent {
	conn := testtool.Must(net.ListenPacket("udp", "127.0.0.1:0"))
	t.Cleanup(func() { conn.Close() })
	return &agent{t: t, conn: conn, addr: conn.LocalAddr().String(), seen: map[message]bool{}}
}

type message string

func (m message) lines(name string) (lines []string) {
	head, _, _ := strings.Cut(string(m), "\r\n\r\n")
	return regexp.MustCompile(`(?m)^(?:`+name+`): [^\r]*`).FindAllString(head, -1)
}

func (m message) header(name string) string {
	_, value, _ := strings.Cut(strings.Join(m.lines(name), ""), ": ")
	return value
}

func (m message) has(t testing.TB, parts ...string) message {
	t.Helper()
	contains(t, string(m), parts...)
	return m
}

func (m message) with(old, replacement string) message {
	return message(strings.Replace(string(m), old, replacement, 1))
}

// sibling returns the CANCEL or ACK of an INVITE.
func (m message) sibling(method, to string) message {
	return m.with("INVITE ", method+" ").with(" INVITE\r", " "+method+"\r").with("To: "+m.header("To"), "To: "+to)
}

func compose(lines ...string) message { return message(strings.Join(lines, "\r\n") + "\r\n\r\n") }

func (a *agent) via() string {
	a.sent++
	return fmt.Sprintf("Via: SIP/2.0/UDP %s;branch=z9hG4bK-%d", a.addr, a.sent)
}

// invite returns the INVITE of a new call.
func (a *agent) invite(uri string, more ...string) message {
	return compose(append([]string{
		"INVITE " + uri + " SIP/2.0", a.via(), "Max-Forwards: 70", "From: <tel:+821099000001>;tag=caller", "To: <tel:+821098000002>",
		fmt.Sprintf("Call-ID: %d@%s", a.sent, a.addr), "CSeq: 1 INVITE", "Contact: <sip:caller@" + a.addr + ">",
	}, more...)...)
}

// within returns a request in the dialog of a 2xx, from the caller or, given the INVITE too, from the callee.
func (a *agent) within(ok, invite message, method string, sequence int) message {
	from, to, far := ok.header("From"), ok.header("To"), ok
	if invite != "" {
		from, to, far = to, from, invite
	}
	var routes []string
	for _, line := range far.lines("Record-Route") {
		line = strings.TrimPrefix(line, "Record-")
		if invite == "" {
			routes = append([]string{line}, routes...)
		} else {
			routes = append(routes, line)
		}
	}
	return compose(append([]string{
		method + " " + strings.Trim(far.header("Contact"), "<>") + " SIP/2.0", a.via(), "Max-Forwards: 70", "From: " + from, "To: " + to,
		"Call-ID: " + ok.header("Call-ID"), fmt.Sprintf("CSeq: %d %s", sequence, method),
	}, routes...)...)
}

func (a *agent) send(to string, m message) message {
	testtool.Must(a.conn.WriteTo([]byte(m), testtool.Must(net.ResolveUDPAddr("udp", to))))
	return m
}

// reply answers a request where the latest message came from.
func (a *agent) reply(request message, status string, more ...string) message {
	to := "To: " + request.header("To")
	if !strings.Contains(to, "tag=") {
		to += ";tag=callee"
	}
	lines := append([]string{"SIP/2.0 " + status}, request.lines("Via|Record-Route|From|Call-ID|CSeq")...)
	if more == nil {
		more = []string{"Contact: <sip:callee@" + a.addr + ">"}
	}
	return a.send(a.last.String(), compose(append(append(lines, to), more...)...))
}

func (a *agent) read() message {
	a.t.Helper()
	b := make([]byte, 1<<16)
	_ = a.conn.SetReadDeadline(time.Now().Add(timeout))
	n, from, err := a.conn.ReadFrom(b)
	if err != nil {
		a.t.Fatal(err)
	}
	a.last = from
	return message(b[:n])
}

// receive checks the start of the next message that is neither a 100 nor a retransmission.
func (a *agent) receive(start string) message {
	a.t.Helper()
	m := a.read()
	for a.seen[m] || strings.HasPrefix(string(m), "SIP/2.0 100 ") {
		m = a.read()
	}
	a.seen[m] = true
	if !strings.HasPrefix(strings.TrimPrefix(string(m), "SIP/2.0 "), start) {
		a.t.Fatalf("want %q, got:\n%s", start, m)
	}
	return m
}

// again waits for a message to come once more.
func (a *agent) again(m message) {
	a.t.Helper()
	for got := a.read(); got != m; got = a.read() {
		if !a.seen[got] && !strings.HasPrefix(string(got), "SIP/2.0 100 ") {
			a.t.Fatalf("want a retransmission, got:\n%s", got)
		}
	}
}

// fails waits for an INVITE's final response, and acknowledges it.
func (a *agent) fails(invite message, status string) message {
	a.t.Helper()
	r := a.receive(status)
	a.send(a.last.String(), invite.sibling("ACK", r.header("To")))
	return r
}

// ends is a lab between two agents.
type ends struct {
	*rig
	caller, callee *agent
	origin         string
}

func between(t testing.TB, scheme string, oldNew ...string) ends {
	e := ends{caller: newAgent(t), callee: newAgent(t)}
	e.rig = start(t, testnet.Options{Text: deviceLab(e.callee.addr, oldNew...), Scheme: scheme})
	e.origin = e.node("origin").SIP
	return e
}

const ported = "tel:+821098000002"

func (e ends) dial(uri string, more ...string) message {
	return e.caller.send(e.origin, e.caller.invite(uri, more...))
}

// connect makes a call, and returns the INVITE as the callee got it and the 200 as the caller did.
func (e ends) connect() (invite, ok message) {
	e.t.Helper()
	e.dial(ported)
	invite = e.callee.receive("INVITE")
	e.callee.reply(invite, "200 OK")
	ok = e.caller.receive("200")
	e.caller.send(e.origin, e.caller.within(ok, "", "ACK", 1))
	e.callee.receive("ACK")
	return invite, ok
}
