package sipstack

import (
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/sip"
)

func TestACalleeSettlesTheTimer(t *testing.T) {
	asks := Agent{SessionExpires: 5 * time.Minute}
	for _, c := range []struct {
		agent                  Agent
		lines, expires, needed string
	}{ // the rows of table 2 of RFC 4028 come first
		{lines: "Session-Expires: 120", expires: "120;refresher=uas"},
		{lines: "k: timer\r\nSession-Expires: 120", expires: "120;refresher=uac", needed: "timer"},
		{lines: "k: timer\r\nSession-Expires: 120;refresher=uac", expires: "120;refresher=uac", needed: "timer"},
		{lines: "k: timer\r\nSession-Expires: 120 ; Refresher=UAS", expires: "120;refresher=uas", needed: "timer"},
		{lines: "k: timer"},
		{lines: "Session-Expires: 30"},
		{asks, "Subject: y", "300;refresher=uas", ""},
		{asks, "k: timer\r\nMin-SE: 400", "400;refresher=uac", "timer"},
		{asks, "k: timer\r\nSession-Expires: 100", "100;refresher=uac", "timer"},
		{Agent{Timer: sip.Unsupported}, "k: timer\r\nSession-Expires: 1", "", ""},
	} {
		inVirtualTime(t, c.agent, func(p *party) {
			if ok := p.answers(c.lines); ok.header("Session-Expires") != c.expires || ok.header("Require") != c.needed {
				t.Errorf("%q got:\n%s", c.lines, ok)
			}
		})
	}
}

func TestACallThatThePeerDoesNotRefreshEnds(t *testing.T) {
	inVirtualTime(t, Agent{}, func(p *party) {
		p.answers("Supported: timer", "Session-Expires: 90")
		p.after(59 * time.Second)
		p.within(sip.Update, 11, "Supported: timer", "Session-Expires: 600;refresher=uac")
		p.next("SIP/2.0 200", "Session-Expires: 600;refresher=uac\r", "Require: timer\r")
		p.after((600 - 32) * time.Second)
		p.next("BYE ")
		p.wasTold("the session was not refreshed in time")
	})
	inVirtualTime(t, Agent{}, func(p *party) {
		p.answers("Supported: timer", "Session-Expires: 90")
		p.after(time.Minute) // a third before the end
		p.next("BYE ")
	})
}

func TestARefreshWithoutAnIntervalEndsTheTimer(t *testing.T) {
	inVirtualTime(t, Agent{}, func(p *party) {
		p.answers("Supported: timer", "Session-Expires: 90")
		p.within(sip.Update, 11)
		p.next("SIP/2.0 200", "!Session-Expires")
		p.wait(time.Hour)
	})
}

func TestACallerRaisesItsIntervalAndRefreshesByUPDATE(t *testing.T) {
	inVirtualTime(t, Agent{SessionExpires: 100 * time.Second}, func(p *party) {
		invite := p.has(p.calls(), "Session-Expires: 100\r", "Supported: 100rel, timer\r")
		p.answer(invite, "422 Too Small", "Min-SE: 200")
		p.next("ACK ", "CSeq: 1 ACK")
		invite = p.next("INVITE ", "Session-Expires: 200\r", "Min-SE: 200\r", "CSeq: 2 INVITE", "!"+invite.header("Via"))
		p.answer(invite, "200 OK", "Session-Expires: 200;refresher=uac", "Require: timer", "Allow: INVITE, UPDATE")
		p.next("ACK ", "CSeq: 2 ACK")
		p.after(100 * time.Second)
		p.answer(p.next("UPDATE ", "Session-Expires: 200;refresher=uac\r", "Min-SE: 200\r", "Contact: ", "!m=audio"), "422 Too Small", "Min-SE: 300")
		p.answer(p.next("UPDATE ", "Session-Expires: 300;refresher=uac\r", "CSeq: 4 "), "200 OK", "x: 300;refresher=uac", "Contact: <sip:127.0.0.3>")
		p.after(150 * time.Second)
		p.answer(p.next("UPDATE sip:127.0.0.3 ", "CSeq: 5 "), "481 Gone")
		p.next("BYE ", "CSeq: 6 ")
		p.wasTold("200, the session's refresh got 481")
	})
}

func TestA422ThatAsksForNothingMoreIsAFailure(t *testing.T) {
	inVirtualTime(t, Agent{Timer: sip.Required}, func(p *party) {
		p.answer(p.has(p.calls(), "Require: timer\r", "Session-Expires: 1800\r"), "422 Too Small", "Min-SE: 1800")
		p.next("ACK ")
		p.wasTold("422")
	})
}

func TestACallerRefreshesAloneByINVITEAndMeetsGlare(t *testing.T) {
	inVirtualTime(t, Agent{SessionExpires: 90 * time.Second}, func(p *party) {
		invite := p.calls()
		p.answer(invite, "200 OK", withSDP)
		p.next("ACK ")
		p.after(45 * time.Second)
		refresh := p.next("INVITE ", invite.origin(), "CSeq: 2 INVITE")
		p.within(sip.Invite, 1, withSDP)
		glare := p.next("SIP/2.0 491")
		p.give("ACK sip:127.0.0.1 SIP/2.0", "v: "+glare.header("Via"), "f: "+glare.header("From"), "t: "+glare.header("To"), "i: call", "CSeq: 1 ACK")
		p.answer(refresh, "491 Pending")
		p.next("ACK ", refresh.header("Via"))

		p.after(2100 * time.Millisecond) // the Call-ID is this side's
		for waited := 0; len(p.sent) == 0 && waited < 190; waited++ {
			p.wait(10 * time.Millisecond)
		}
		refresh = p.next("INVITE ", invite.origin(), "CSeq: 3 INVITE")
		p.answer(refresh, "183 Progress", "Require: 100rel", "RSeq: 5", withSDP)
		p.answer(p.next("PRACK ", "RAck: 5 3 INVITE"), "200 OK")
		for range 2 {
			p.answer(refresh, "200 OK")
			p.next("ACK ", "CSeq: 3 ACK")
		}
		p.after(45 * time.Second)
		p.answer(p.next("INVITE ", "CSeq: 5 "), "500 No")
		p.next("ACK ")
		p.after(45 * time.Second)
		p.next("BYE ")
	})
}

func TestACalleeRefreshesByINVITEIfUPDATEIsRefused(t *testing.T) {
	inVirtualTime(t, Agent{}, func(p *party) {
		ok := p.answers("Session-Expires: 90", "Allow: UPDATE")
		p.after(45 * time.Second)
		p.answer(p.next("UPDATE sip:a@127.0.0.2 "), "405 No")
		p.next("INVITE ", ok.origin(), "Session-Expires: 90;refresher=uac\r")
	})
}
