package siptest

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
)

const offer = "v=0\r\no=a 1 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 192.0.2.1\r\nt=0 0\r\nm=video 2 RTP/AVP 31\r\nm=audio 4 RTP/AVP 96 0\r\na=rtpmap:96 AMR/8000\r\n"

func TestProxyLeavesTheRestUntouched(t *testing.T) {
	e := between(t, "onward")
	others := []string{`X-Odd:  "a, b" ;Keep=Me`, "s: 안녕", `P-Charging-Vector: icid-value="x"`, "Require: timer", "c: application/sdp"}
	sent := e.caller.invite("sip:010-9800-0002;isub=7;phone-context=+82@"+e.origin+";user=phone", append(others, "Route: <sip:"+e.origin+";lr>")...) + offer
	e.caller.send(e.origin, sent)
	e.caller.send(e.origin, sent) // a retransmission

	invite := e.callee.receive("INVITE sip:+821098000002;isub=7;npdi;rn=1403;rn-context=+82@" + e.callee.addr + ";user=phone SIP/2.0\r\n")
	invite.has(t, sent.lines("Via|From|To|Call-ID|CSeq|Contact")...).has(t, others[1:]...)
	invite.has(t, `X-Odd: "a, b" ;Keep=Me`, "Max-Forwards: 68", "\r\n\r\n"+offer, "!\nRoute:",
		fmt.Sprintf("Record-Route: <sip:%s;lr>\r\nRecord-Route: <sip:%s;lr>", e.node("donor").SIP, e.origin))
	if n := len(invite.lines("Via")); n != 3 {
		t.Errorf("the INVITE has %d Vias", n)
	}
	e.callee.reply(invite, "183 Soon", "X-Early: 1")
	if early := e.caller.receive("183 Soon").has(t, "X-Early: 1"); early.header("Via") != sent.header("Via") {
		t.Errorf("the Vias were not taken off:\n%s", early)
	}
	answer := e.callee.reply(invite, "200 OK")
	ok := e.caller.receive("200")
	e.callee.send(e.callee.last.String(), answer) // as if the ACK were late
	e.caller.again(ok)

	for i, method := range []string{"ACK", "INFO", "INVITE", "REFER", "BYE"} {
		e.caller.send(e.origin, e.caller.within(ok, "", method, i+1))
		request := e.callee.receive(method+" sip:callee@").has(t, "Max-Forwards: 68", "!Route:")
		if method != "ACK" {
			e.callee.reply(request, "200 Fine")
			e.caller.receive("200 Fine").has(t, fmt.Sprint("CSeq: ", i+1, " ", method))
		}
	}
	e.idle()
	if calls := e.node("origin").Counters["gmsc_calls"]; calls != 1 || e.queries() != 1 {
		t.Errorf("%d calls and %d queries", calls, e.queries())
	}
	e.caller.send(e.origin, e.caller.within(ok, "", "BYE", 9))
	e.caller.receive("481")
}

func TestCalleeHangsUp(t *testing.T) {
	e := between(t, "tqod")
	invite, ok := e.connect()
	e.callee.send(e.node("donor").SIP, e.callee.within(ok, invite, "BYE", 1))
	e.caller.reply(e.caller.receive("BYE sip:caller@").has(t, "!Route:"), "200 OK")
	e.callee.receive("200")
	e.idle()
}

func TestByeWithAWrongTagEndsNothing(t *testing.T) {
	e := between(t, "acq")
	_, ok := e.connect()
	e.caller.send(e.origin, e.caller.within(ok, "", "BYE", 2).with("tag=caller", "tag=other"))
	e.caller.receive("481")
	e.caller.send(e.origin, e.caller.within(ok, "", "BYE", 3).with("tag=callee", "tag=other"))
	e.callee.reply(e.callee.receive("BYE"), "481 No")
	e.caller.receive("481 No")
	if e.node("origin").Calls != 1 {
		t.Error("the call is gone")
	}
}

func TestCancel(t *testing.T) {
	for _, final := range []string{"487 Request Terminated", "200 OK"} { // an answer can cross the CANCEL
		e := between(t, "onward")
		sent := e.dial(ported)
		invite := e.callee.receive("INVITE")
		e.caller.send(e.origin, sent.sibling("CANCEL", sent.header("To")).with("Max-", "Reason: Q.850;cause=31\r\nMax-"))
		e.caller.receive("200").has(t, "1 CANCEL")
		e.callee.reply(invite, "100 Trying") // until which the CANCEL must wait
		cancel := e.callee.receive("CANCEL").has(t, invite.lines("Via")[0], "cause=31")
		e.callee.reply(cancel, "200 OK")
		e.callee.reply(invite, final)
		if final == "200 OK" {
			e.caller.send(e.origin, e.caller.within(e.caller.receive("200").has(t, "1 INVITE"), "", "BYE", 2))
			e.callee.reply(e.callee.receive("BYE"), "200 OK")
		} else {
			e.callee.receive("ACK").has(t, invite.lines("Via")[0], "tag=callee")
			e.caller.fails(sent, "487")
		}
		e.idle()
	}
}

func TestRetransmissionsAndSilence(t *testing.T) {
	e := between(t, "acq", `{address: ":0"}`, `{address: ":0", t1: 10ms}`)
	sent := e.dial(ported)
	e.callee.again(e.callee.receive("INVITE"))
	e.caller.again(e.caller.receive("408").has(t, "no response from "+e.callee.addr).has(t, sent.lines("Via")...))
	e.idle() // although no ACK ever comes
}

func TestLimitsOfTime(t *testing.T) {
	e := between(t, "acq", `{address: ":0"}`, `{address: ":0", no_answer: 10ms, max_duration: 10ms}`)
	sent := e.dial(ported)
	invite := e.callee.receive("INVITE")
	e.callee.reply(invite, "100 Trying")
	e.callee.reply(e.callee.receive("CANCEL"), "200 OK")
	e.callee.reply(invite, "487 Request Terminated")
	e.callee.receive("ACK")
	e.caller.fails(sent, "480").has(t, "cause=19")

	e.dial(ported)
	e.callee.reply(e.callee.receive("INVITE"), "200 OK")
	e.caller.receive("200")
	e.idle()
	e.logged("it has lasted too long")
}

func TestOwnSubscriberAsUserAgent(t *testing.T) {
	e := between(t, "qor")
	e.caller.send(e.origin, e.caller.invite("tel:+821099000001", "Content-Type: application/sdp")+offer)
	e.caller.receive("180")
	ok := e.caller.receive("200").has(t, "m=video 0 RTP/AVP 31\r\nm=audio 9 RTP/AVP 96\r\na=inactive\r\na=rtpmap:96 AMR/8000\r\n")
	e.caller.again(ok)
	e.caller.send(e.origin, e.caller.within(ok, "", "ACK", 1))
	for i, step := range [][2]string{{"OPTIONS", "200"}, {"UPDATE", "200"}, {"REFER", "405"}, {"INVITE", "200"}, {"BYE", "200"}} {
		e.caller.send(e.origin, e.caller.within(ok, "", step[0], i+2))
		e.caller.receive(step[1]).has(t, step[0])
	}
	e.idle()
	e.caller.fails(e.dial("tel:+821099000001", "Require: 100rel, precondition"), "420").has(t, "Unsupported: precondition\r")
	e.idle()
}

func TestOwnCallAsUserAgent(t *testing.T) {
	e := between(t, "acq")
	done := make(chan *testnet.Call)
	go func() {
		done <- testtool.Must(e.Dial(t.Context(), testnet.Dial{Number: "01098000002", Hold: time.Hour}))
	}()
	invite := e.callee.receive("INVITE").has(t, "From: <sip:+821099000001@", "m=audio")
	ok := e.callee.reply(invite, "200 OK")
	e.callee.receive("ACK sip:callee@")

	e.callee.send(e.origin, ok.with("tag=callee", "tag=fork"))
	e.callee.receive("ACK").has(t, "tag=fork")
	e.callee.reply(e.callee.receive("BYE").has(t, "tag=fork"), "200 OK")

	e.callee.send(e.origin, e.callee.within(ok, invite, "BYE", 1).with("Max-", "Reason: Q.850;cause=31\r\nMax-"))
	e.callee.receive("200")
	if c := <-done; c.Result != testnet.Answered || c.Cause != 31 || c.ServedBy != "recipient" {
		t.Errorf("%s, cause %d, served by %q", c.Result, c.Cause, c.ServedBy)
	}
	e.idle()
}

// A call that passes one proxy twice is not in a loop.
func TestSpiral(t *testing.T) {
	lab := start(t, testnet.Options{Scheme: "onward", Text: example("sip.yaml",
		"  - name: enum\n", "  - {name: hub, type: exchange}\n  - name: enum\n",
		"[origin, donor]", "[origin, hub]", "[origin, recipient]", "[hub, recipient]", "[donor, recipient]", "[hub, donor]")})
	contains(t, setUp(lab.expect(to("980002"), "answered 16 recipient 1")), "hub>donor INVITE", "donor>hub INVITE, hub>recipient INVITE")
}

func TestTCPFramingAndChangeOfTransport(t *testing.T) {
	e := between(t, "acq")
	conn := testtool.Must(net.Dial("tcp", e.origin))
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(timeout))
	options := e.caller.invite("sip:"+e.origin, "Content-Length: 0").sibling("OPTIONS", "<sip:a@b>")
	invite := e.caller.invite(ported, fmt.Sprint("l: ", len(offer))).with("/UDP", "/TCP") + offer
	for _, b := range []byte("\r\n" + options + invite) {
		testtool.Must(conn.Write([]byte{b}))
	}
	got := e.callee.receive("INVITE").has(t, offer, fmt.Sprintf("<sip:%s;lr>\r\nRecord-Route: <sip:%[1]s;transport=tcp;lr>", e.origin))
	e.callee.reply(got, "486 Busy Here")
	var all strings.Builder
	for in := bufio.NewReader(conn); !strings.Contains(all.String(), "486 Busy"); {
		all.WriteString(testtool.Must(in.ReadString('\n')))
	}
	contains(t, all.String(), "200 OK", "Allow: INVITE")

	testtool.Must(conn.Write([]byte(e.caller.invite(ported, "Content-Length: 99999"))))
	contains(t, string(testtool.Must(io.ReadAll(conn))), "SIP/2.0 513 ")
}

func TestRefusedConnectionFailsAtOnce(t *testing.T) {
	nobody := newAgent(t) // it has only UDP
	lab := start(t, testnet.Options{Text: deviceLab(nobody.addr), Scheme: "acq", Transport: "tcp"})
	ctx := t.Context()
	if c := testtool.Must(lab.Call(ctx, "01098000002")); c.Cause != 41 {
		t.Errorf("cause %d", c.Cause)
	}
	lab.logged("SIP request failed")
}
