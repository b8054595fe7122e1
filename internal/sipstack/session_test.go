package sipstack

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/sip"
)

func TestAnINVITEIsCheckedBeforeItIsTaken(t *testing.T) {
	const mixed = "Content-Type: multipart/mixed;boundary=b\r\n\r\n--b\r\nContent-Type: application/ISUP\r\n%s\r\nx\r\n--b--\r\n"
	for _, c := range []struct {
		agent                Agent
		line, status, header string
	}{
		{line: "Require: 100rel, foo\r\nRequire: timer, bar", status: "420", header: "Unsupported: foo, bar\r"},
		{Agent{Reliable: sip.Unsupported}, "Require: 100rel", "420", "Unsupported: 100rel\r"},
		{Agent{Timer: sip.Unsupported}, "Require: timer", "420", "Unsupported: timer\r"},
		{Agent{Reliable: sip.Required, Timer: sip.Required}, "Supported: timer", "421", "Require: 100rel\r"},
		{Agent{Timer: sip.Required}, "k: 100rel", "421", "Require: timer\r"},
		{line: "Content-Type: text/x\r\n\r\nx", status: "415", header: "Accept: application/sdp"},
		{line: fmt.Sprintf(mixed, ""), status: "415", header: "Accept: application/sdp"},
		{line: "Content-Encoding: gzip\r\n" + withSDP, status: "415", header: "Accept-Encoding: identity"},
		{line: "Subject: x\r\n\r\nx", status: "400", header: "no Content-Type"},
		{line: "Accept: text/plain", status: "406"},
		{line: "Supported: timer\r\nx: 89", status: "422", header: "Min-SE: 90\r"},
		{Agent{MinSE: 10 * time.Minute}, "Require: timer\r\nSession-Expires: 599", "422", "Min-SE: 600\r"},
		{line: "Session-Expires: soon", status: "400"},

		{line: "Require: 100REL, timer\r\nAccept: text/plain, Application/*", status: "100"},
		{line: "Content-Type: text/x\r\nContent-Disposition: render;handling=optional\r\n\r\nx", status: "100"},
		{line: fmt.Sprintf(mixed, "Content-Disposition: signal;handling=optional\r\n"), status: "100"},
		{Agent{Accept: []string{"application/isup"}}, fmt.Sprintf(mixed, ""), "100", ""},
		{line: "Session-Expires: 30\r\nTimestamp: 54", status: "100", header: "Timestamp: 54"},
	} {
		inVirtualTime(t, c.agent, func(p *party) {
			p.invited(c.line)
			p.next("SIP/2.0 "+c.status, c.header)
			if taken := p.session != nil; taken != (c.status == "100") {
				t.Errorf("%q: taken is %t", c.line, taken)
			}
		})
	}
}

func TestAMergedINVITEIsRefusedWhileTheFirstLives(t *testing.T) {
	inVirtualTime(t, Agent{}, func(p *party) {
		p.invited()
		p.next("SIP/2.0 100")
		p.invited()
		p.next("SIP/2.0 482")
		p.do(p.session.Close)
		p.invited()
		p.next("SIP/2.0 100")
	})
}

func TestAnINVITEExpires(t *testing.T) {
	inVirtualTime(t, Agent{}, func(p *party) {
		p.invited("Expires: 7")
		p.next("SIP/2.0 100")
		p.after(7 * time.Second)
		p.next("SIP/2.0 487")
		p.wasTold("the INVITE has expired")
	})
}

func TestRequestsWithinADialog(t *testing.T) {
	inVirtualTime(t, Agent{}, func(p *party) {
		p.has(p.answers(), "Allow: INVITE, ACK, CANCEL, BYE, OPTIONS, UPDATE, INFO, PRACK\r", "Supported: 100rel, timer\r", "!Session-Expires")
		for _, c := range []struct {
			method               string
			sequence             int
			line, status, header string
		}{
			{sip.Bye, 9, "Subject: y", "500", "out of order"},
			{sip.Options, 20, "Subject: y", "200", "Accept: application/sdp"},
			{sip.Info, 19, "Subject: y", "500", "out of order"},
			{"REFER", 21, "Subject: y", "405", "Allow: "},
			{"FROB", 22, "Subject: y", "501", "Allow: "},
			{sip.Bye, 23, "Require: foo", "420", "Unsupported: foo"},
			{sip.Update, 24, "Contact: <sip:127.0.0.9>\r\nContent-Type: text/x\r\n\r\nx", "415", ""},
			{sip.Prack, 25, "RAck: 1 10 INVITE", "481", ""},
			{sip.Info, 26, "Contact: <sip:127.0.0.9>", "200", ""},
		} {
			p.within(c.method, c.sequence, c.line)
			p.next("SIP/2.0 "+c.status, c.header)
		}
		p.wasTold("INFO")
		p.has(p.hangsUp(), "BYE sip:a@127.0.0.2 ") // neither a refusal nor an INFO changes the target
	})
}

func TestAByeEndsAnEarlyDialog(t *testing.T) {
	inVirtualTime(t, Agent{}, func(p *party) {
		p.invited()
		p.next("SIP/2.0 100")
		p.respond(180)
		p.next("SIP/2.0 180", "!RSeq", "!m=audio")
		p.within(sip.Invite, 11)
		p.next("SIP/2.0 500", "Retry-After: ")
		p.within(sip.Bye, 12)
		p.next("SIP/2.0 487", "10 INVITE")
		p.next("SIP/2.0 200", "12 BYE")
	})
}

func TestACalleesByeWaitsForTheACK(t *testing.T) {
	inVirtualTime(t, Agent{}, func(p *party) {
		p.invited()
		p.next("SIP/2.0 100")
		p.respond(200)
		ok := p.next("SIP/2.0 200", "m=audio 9 RTP/AVP 8 0")
		p.do(func() { p.session.Send(p.session.Request(sip.Bye), func(*sip.Message) {}) })
		p.after(500 * time.Millisecond)
		p.next(string(ok))
		p.within(sip.Ack, 9)
		p.silent()
		p.within(sip.Ack, 10, withSDP)
		p.next("BYE ")
	})
}

func TestRouteSetsAndTargets(t *testing.T) {
	const contact = "Contact: <sip:b@127.0.0.3:5070;x=1;method=INVITE?Subject=y>"
	for routes, want := range map[string][]string{
		"Subject: none": {" sip:b@127.0.0.3:5070;x=1 SIP", "!Route:", "to 127.0.0.3:5070"},
		"Record-Route: <sip:127.0.0.5;lr>, <sip:127.0.0.4:5080;LR=on;x>": {
			" sip:b@127.0.0.3:5070;x=1 SIP", "Route: <sip:127.0.0.4:5080;LR=on;x>\r\nRoute: <sip:127.0.0.5;lr>\r\n", "to 127.0.0.4:5080",
		},
		"Record-Route: <sip:127.0.0.5;lr>\r\nRecord-Route: <sip:strict@127.0.0.4>": {
			" sip:strict@127.0.0.4 SIP", "Route: <sip:127.0.0.5;lr>\r\n", "Route: <sip:b@127.0.0.3:5070;x=1>\r\n", "!Route: <sip:strict", "to 127.0.0.4:5060",
		},
		"Record-Route: <sip:proxy.invalid;maddr=127.0.0.6;lr>": {"to 127.0.0.6:5060"},
		"Record-Route: <sip:0.0.0.0;lr>":                       {"to 127.0.0.2:5060"},
	} {
		inVirtualTime(t, Agent{}, func(p *party) {
			invite := p.calls()
			p.answer(invite, "180 Ringing", "Record-Route: <sip:127.0.0.8;lr>", "Contact: <sip:127.0.0.9>") // the 200 replaces both
			p.answer(invite, "200 OK", contact, routes)
			p.next("ACK ", want...)
			p.has(p.hangsUp(), want...)
		})
	}
}

func TestACalleeKeepsItsRouteSetAndRefreshesItsTarget(t *testing.T) {
	inVirtualTime(t, Agent{}, func(p *party) {
		const routes = "Record-Route: <sip:127.0.0.4;lr>, <sip:127.0.0.5;lr>"
		p.has(p.answers(routes), routes)
		p.within(sip.Update, 11, "Contact: <sip:moved@127.0.0.7>", "Record-Route: <sip:127.0.0.9;lr>")
		p.next("SIP/2.0 200", "Contact: <sip:127.0.0.1:5060>", "!m=audio")
		p.has(p.hangsUp(), "BYE sip:moved@127.0.0.7 ", "Route: <sip:127.0.0.4;lr>\r\nRoute: <sip:127.0.0.5;lr>\r\nFrom", "to 127.0.0.4:5060")
	})
}

func TestAProxyServesStrictRouters(t *testing.T) {
	inVirtualTime(t, Agent{}, func(p *party) {
		m := sip.NewRequest(sip.Bye, "sip:127.0.0.1:5060;lr") // from one
		m.Add("Route", "<sip:127.0.0.4>, <sip:b@127.0.0.3>")  // and to another
		m = p.stack.NextHop(m)
		way := p.stack.Route(m, Flow{})
		if got := fmt.Sprint(m.URI, m.List("Route"), way.Addr); got != "sip:127.0.0.4[<sip:b@127.0.0.3>] 127.0.0.4:5060" {
			t.Errorf("got %s", got)
		}
	})
}

func TestEachForkedAnswerIsAcknowledgedAndAllButTheFirstEnded(t *testing.T) {
	inVirtualTime(t, Agent{}, func(p *party) {
		invite := p.calls()
		fork := func(n int) wire { return invite.with("<sip:b@h>", fmt.Sprint("<sip:b@h>;tag=", n)) }
		for n := range 2 * maxForks {
			p.answer(fork(n), "180 Ringing")
		}
		p.told = nil
		for range 2 {
			p.answer(fork(99), "200 OK", "Contact: <sip:127.0.0.3>")
			p.next("ACK ", "tag=99", "CSeq: 1 ACK", "to 127.0.0.3")
		}
		p.answer(fork(1), "200 OK", "Contact: <sip:127.0.0.4>")
		p.next("ACK ", "tag=1\r", "to 127.0.0.4")
		p.next("BYE ", "tag=1\r", "to 127.0.0.4")
		p.answer(fork(1), "200 OK", "Contact: <sip:127.0.0.4>")
		p.next("ACK ", "tag=1\r")
		p.answer(fork(100), "200 OK") // one too many
		p.wasTold("200")
		p.has(p.hangsUp(), "tag=99")
	})
}

func TestAResponseThatIsNotOursIsDropped(t *testing.T) {
	inVirtualTime(t, Agent{}, func(p *party) {
		invite := p.calls()
		p.answer(invite.with("UDP 127.0.0.1", "UDP 127.0.0.9"), "200 OK")
		p.answer(invite, "200 OK", "Via: SIP/2.0/UDP 127.0.0.9")
		p.wasTold("")
	})
}

func TestSilenceIsMarkedAsLocal(t *testing.T) {
	inVirtualTime(t, Agent{}, func(p *party) {
		p.answers()
		var final *sip.Message
		p.do(func() { p.session.Send(p.session.Request(sip.Bye), func(r *sip.Message) { final = r }) })
		p.wait(32 * time.Second)
		if final == nil || final.Status != 408 || !final.Local || len(p.sent) != 11 {
			t.Errorf("got %+v after %d BYEs", final, len(p.sent))
		}
		p.sent = nil
	})
}

func TestReceivedAndRport(t *testing.T) {
	for via, want := range map[string]string{
		"127.0.0.2:5070;branch=1":               "127.0.0.2:5070;branch=1\r",
		"pc.invalid;received=10.0.0.1;branch=1": "pc.invalid;branch=1;received=127.0.0.2\r",
		"127.0.0.2:9;rport;branch=1":            "127.0.0.2:9;branch=1;received=127.0.0.2;rport=5060\r",
	} {
		for sequence, status := range map[string]string{"1": "481", "x": "400"} {
			inVirtualTime(t, Agent{}, func(p *party) {
				p.give("BYE sip:h SIP/2.0", "Via: SIP/2.0/UDP "+via, "f: <sip:h>", "t: <sip:h>", "i: 1", "CSeq: "+sequence+" BYE")
				p.next("SIP/2.0 "+status, want)
			})
		}
	}
}

func TestTheDescriptionsVersionChangesOnlyWithIt(t *testing.T) {
	inVirtualTime(t, Agent{}, func(p *party) {
		first := p.answers().origin()
		p.within(sip.Invite, 11, withSDP)
		p.next("SIP/2.0 200", first)
		p.within(sip.Ack, 11)
		p.within(sip.Update, 12, strings.Replace(withSDP, "AVP 8", "AVP 0", 1))
		p.next("SIP/2.0 200", "o=- 1 2 ", "RTP/AVP 0\r")
		p.within(sip.Invite, 13)
		p.next("SIP/2.0 200", "o=- 1 2 ", "RTP/AVP 0\r")
		p.within(sip.Update, 14, withSDP) // the offer in that 200 has had no answer
		p.next("SIP/2.0 491")
		p.within(sip.Ack, 13, withSDP)
		p.within(sip.Update, 15, withSDP)
		p.next("SIP/2.0 200", "o=- 1 3 ")
	})
}

// FuzzSession gives a caller and a callee any two header blocks in each kind of message. Whatever they send must be SIP, and all must end.
func FuzzSession(f *testing.F) {
	f.Add("Require: 100rel\r\nRSeq: 1\r\nSession-Expires: 90;refresher=uas", "RAck: 1 10 INVITE\r\nMin-SE: 4294967295\r\n"+withSDP, uint8(0))
	f.Add(`Proxy-Authenticate: Digest realm="a\"", nonce=1, qop="auth-int"`, "Record-Route: <sip:a@>, x\r\nContact: *", uint8(2))
	f.Add("Min-SE: 100\r\nExpires: 0", "Content-Type: multipart/mixed;boundary=b\r\n\r\n--b--", uint8(3))
	f.Add("Require: 100rel\r\nx: 90", withSDP, uint8(4))
	f.Fuzz(func(t *testing.T, first, second string, choice uint8) {
		inVirtualTime(t, Agent{Credentials: []sip.Credential{{User: "u", Password: "p"}}}, func(p *party) {
			p.stack.cfg.KeepFlows = true // so that no name is looked up
			if invite := p.calls(); choice < 4 {
				p.answer(invite, []string{"183 x", "200 x", "407 x", "422 x"}[choice], first)
				p.answer(invite, "200 x", second)
			} else {
				p.session = nil
				p.invited(first)
			}
			if p.invite != nil && !p.invite.Final() {
				p.respond(183)
				p.respond(200)
			}
			for i, method := range []string{sip.Prack, sip.Ack, sip.Update, sip.Invite} {
				if p.session != nil && p.session.current() != nil {
					p.within(method, 10+i, second)
				}
			}
			p.wait(time.Hour)
			for _, w := range p.sent {
				if _, err := sip.Parse([]byte(w)); err != nil && !strings.HasPrefix(string(w), "SIP/2.0 400") {
					t.Errorf("%v:\n%q", err, w)
				}
			}
			p.sent = nil
			if p.stack.asking > 0 {
				t.Errorf("%d requests have not ended", p.stack.asking)
			}
		})
	})
}

func TestAnOfferWithoutAudioLeavesTheCallAsItWas(t *testing.T) {
	inVirtualTime(t, Agent{}, func(p *party) {
		p.answers()
		for i, c := range [][2]string{{"m=audio 0 RTP/AVP 8\r\nm=image 4 udptl t38", "488"}, {"m=audio 0 RTP/AVP 8", "200"}, {"m=video 6 RTP/AVP 31\r\nm=audio 4 RTP/AVP 8", "200"}} {
			p.within(sip.Update, 11+i, strings.Replace(withSDP, "m=audio 4 RTP/AVP 8", c[0], 1))
			p.next("SIP/2.0 " + c[1])
		}
		p.wasTold("")
	})
}
