package enum

import (
	"errors"
	"net"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/answer"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/socket"
)

type outcome struct {
	answer.Result
	err error
}

func dial(t *testing.T, address string, cfg ClientConfig) *Client {
	point := mtp3.NewPoint(mtp3.Config{})
	cfg.Plan = korea.Plan
	c := testtool.Must(Dial(point, address, cfg))
	t.Cleanup(point.Close)
	t.Cleanup(c.Close)
	return c
}

func (c *Client) start(dn string) <-chan outcome {
	done := make(chan outcome, 1)
	c.point.Do(func() { c.Ask(d(dn), func(r answer.Result, err error) { done <- outcome{r, err} }) })
	return done
}

var patient = ClientConfig{Timeout: patience, Tries: 3}

// mock is a server from the DNS library, on UDP and TCP.
func mock(t *testing.T, handler dns.HandlerFunc) string {
	udp, tcp, err := socket.Bind("127.0.0.1:0")
	testtool.Check(t, err)
	for _, s := range []*dns.Server{{PacketConn: udp}, {Listener: tcp}} {
		started := make(chan struct{})
		s.Handler, s.NotifyStartedFunc = handler, func() { close(started) }
		go func() { _ = s.ActivateAndServe() }()
		<-started
		t.Cleanup(func() { _ = s.Shutdown() })
	}
	return udp.LocalAddr().String()
}

func replyWith(query *dns.Msg, records ...string) *dns.Msg {
	m := new(dns.Msg).SetReply(query)
	for _, r := range records {
		m.Answer = append(m.Answer, testtool.Must(dns.NewRR(query.Question[0].Name+" NAPTR "+r)))
	}
	return m
}

func record(rank, uri string) string { return rank + ` "u" "E2U+pstn:tel" "!^.*$!` + uri + `!" .` }

func offer(flags, service, uri string) string {
	return `1 1 "` + flags + `" "` + service + `" "!^.*$!` + uri + `!" .`
}

const telURI = "tel:+821098000002;npdi"

func TestClientReadsRecords(t *testing.T) {
	for _, c := range []struct {
		records []string
		rn, err string
	}{
		{records: []string{record("10 100", telURI)}},
		{records: []string{record("20 1", telURI+";rn=1"), record("10 9", telURI+";rn=2"), record("10 8", telURI+";rn=3")}, rn: "3"},
		{records: []string{`1 1 "u" "E2U+email:mailto" "!^.*$!mailto:a@b!" .`, record("9 9", telURI+";rn=+82D012")}, rn: "D012"},
		{records: []string{`1 1 "U" "e2u+PSTN:sip" "/^\\+82(.*)$/sip:0\\1;npdi;rn=1403\\1@gw;user=phone/i" .`}, rn: "1403"},
		{records: []string{record("1 1", telURI+";rn=1;rn=2")}, err: "rn appears twice"},
		{records: []string{record("1 1", "tel:+821098000009;rn=1")}, err: "another number"},
		{records: []string{record("1 1", "http://a")}, err: "not a tel URI"},
		{records: []string{`1 1 "u" "E2U+pstn:tel" "!^.*$!tel:1" .`}, err: "not of the form"},
		{records: []string{`1 1 "u" "E2U+pstn:tel" "" .`}, err: "not of the form"},
		{records: []string{`1 1 "u" "E2U+pstn:tel" "!^9$!tel:1!" .`}, err: "does not match"},
		{records: []string{`1 1 "u" "E2U+pstn:tel" "!.*!tel:\\2!" .`}, err: "no group 2"},
		{records: []string{`1 1 "u" "E2U+pstn:tel" "!^.*$!tel:1!" next.example.`}, err: "has a replacement"},

		// RFC 6116 5.2: a record that cannot be used gives way to the next, whatever its order.
		{records: []string{record("1 1", "tel:+821098000009"), `2 1 "u" "E2U+pstn:tel" "!^9$!tel:1!" .`, record("3 1", telURI+";rn=3")}, rn: "3"},
		{records: []string{record("1 1", telURI+";rn=1"), record("1 1", telURI+";rn=2")}, rn: "1"},
		{records: []string{offer("x", "E2U+pstn:tel", telURI+";rn=1"), offer("us", "E2U+pstn:tel", telURI+";rn=1"), record("9 9", telURI)}},
		{records: []string{offer("u", "SIP+D2U", telURI+";rn=1"), offer("u", "E2U+P-x+pstn:tel", telURI+";rn=1")}, err: "no terminal"},
		{records: []string{offer("u", "E2U+pstn:tel", `tel:\255\000`), record("9 9", telURI+";rn=3")}, rn: "3"},
		{records: []string{offer("u", "E2U+sms:tel+x-new+pstn:tel", telURI+";rn=4")}, rn: "4"},
		{records: []string{offer("u", "tel+E2U", telURI+";rn=5")}, rn: "5"},

		// E2U+sip counts if it says that the database has been asked.
		{records: []string{offer("u", "E2U+sip", "sip:+821098000002;npdi;rn=+821403@gw;user=phone")}, rn: "1403"},
		{records: []string{offer("u", "E2U+sip", "sip:+821098000002@gw;user=phone;rn=1403")}, rn: "1403"},
		{records: []string{offer("u", "E2U+voice:sip", "sip:+821098000002;npdi@gw")}},
		{records: []string{offer("u", "E2U+sip", "sip:+821098000002@gw"), offer("u", "E2U+sip", "sip:a@gw"), record("9 9", telURI+";rn=6")}, rn: "6"},
		{records: []string{offer("u", "E2U+sip", "sip:+821098000002@gw")}, err: "no terminal"},

		// RFC 3402 3.2.
		{records: []string{`1 1 "u" "E2U+pstn:tel" "+^\\+(8)(2)(9)?(.*)$+tel:\\+\\1\\2\\3\\4;rn=\\2\\1\\2+I" .`}, rn: "282"},
		{records: []string{`1 1 "u" "E2U+pstn:tel" "x^\\x?(.*)$xtel:\\1;\\x=1;rn=7x" .`}, rn: "7"},
		{records: []string{`1 1 "u" "E2U+pstn:tel" "3^(.*)$3tel:\\13" .`}, err: "not of the form"},
		{records: []string{`1 1 "u" "E2U+pstn:tel" "!^(.*)$!tel:\\1!g" .`}, err: "not of the form"},
	} {
		address := mock(t, func(w dns.ResponseWriter, q *dns.Msg) { _ = w.WriteMsg(replyWith(q, c.records...)) })
		got := <-dial(t, address, patient).start("01098000002")
		if c.err != "" && (!errors.Is(got.err, answer.ErrBadAnswer) || !strings.Contains(got.err.Error(), c.err)) ||
			c.err == "" && got != (outcome{Result: answer.Result{RN: d(c.rn)}}) {
			t.Errorf("%s: got %v; want RN %q, error %q", c.records, got, c.rn, c.err)
		}
	}
}

func TestClientAndServer(t *testing.T) {
	var tapped atomic.Int32
	server, client := korea, patient
	server.Tap = func(from, to netip.AddrPort, _ bool, _ []byte) {
		if from.Addr().IsLoopback() && to.Addr().IsLoopback() && from != to {
			tapped.Add(1)
		}
	}
	client.Tap = server.Tap
	address := listen(t, server).Addr().String()
	c := dial(t, address, client)
	for dn, want := range map[string]answer.Result{"01098000004": {RN: d("D012")}, "01098000001": {}, "010": {Missing: true}} {
		if got := <-c.start(dn); got != (outcome{Result: want}) {
			t.Errorf("%s: %v, want %v", dn, got, want)
		}
	}
	if n := tapped.Load(); n != 3*4 {
		t.Errorf("the two taps saw %d messages of three queries", n)
	}
	client.Suffix = "e164.example"
	if got := <-dial(t, address, client).start("01098000002"); !errors.Is(got.err, answer.ErrRefused) {
		t.Errorf("another zone: %v", got)
	}
}

func TestClientRetriesThenUsesTCP(t *testing.T) {
	var overUDP atomic.Int32
	address := mock(t, func(w dns.ResponseWriter, q *dns.Msg) {
		reply := replyWith(q, record("1 1", telURI+";rn=1403"))
		if _, udp := w.RemoteAddr().(*net.UDPAddr); udp && overUDP.Add(1) == 1 {
			reply.Question[0].Name = "1." + portedName // not the question that was asked
		} else if udp {
			reply.Answer, reply.Truncated = nil, true
		}
		_ = w.WriteMsg(reply)
	})
	got := <-dial(t, address, ClientConfig{Timeout: patience, Tries: 600}).start("01098000002")
	if got.RN != d("1403") || overUDP.Load() < 2 {
		t.Errorf("%v after %d datagrams", got, overUDP.Load())
	}
}

func TestClientFailures(t *testing.T) {
	silent := mock(t, func(dns.ResponseWriter, *dns.Msg) {})
	if got := <-dial(t, silent, ClientConfig{Timeout: 30 * time.Millisecond, Tries: 3}).start("01098000002"); !errors.Is(got.err, answer.ErrTimeout) {
		t.Errorf("a silent server: %v", got)
	}
	c := dial(t, silent, patient)
	pending := c.start("01098000002")
	c.Close()
	if !errors.Is((<-pending).err, answer.ErrUnreachable) {
		t.Error("Close did not fail the query in flight")
	}
	gone := testtool.Must(Listen(":0", korea))
	c = dial(t, gone.Addr().String(), patient)
	gone.Close()
	if got := <-c.start("01098000002"); !errors.Is(got.err, answer.ErrUnreachable) {
		t.Errorf("a closed port: %v", got)
	}
}

func FuzzReadReply(f *testing.F) {
	query := question(portedName, dns.TypeNAPTR)
	f.Add(testtool.Must(replyWith(query, record("1 1", telURI+";rn=1403")).Pack()))
	f.Add(testtool.Must(replyWith(query, `1 1 "u" "E2U+tel" "!^(.*)$!tel:\\1;npdi!" .`).Pack()))
	f.Fuzz(func(t *testing.T, wire []byte) {
		var m dns.Msg
		if m.Unpack(wire) != nil {
			return
		}
		s := search{plan: korea.Plan, dn: d("01098000002"), name: portedName}
		for asked := 0; s.name != ""; asked++ {
			if asked > maxFollowed {
				t.Fatal("the search does not end")
			}
			s.read(&m)
		}
		if s.err != nil && !errors.Is(s.err, answer.ErrBadAnswer) && !errors.Is(s.err, answer.ErrRefused) {
			t.Fatalf("an error of no known kind: %v", s.err)
		}
	})
}
