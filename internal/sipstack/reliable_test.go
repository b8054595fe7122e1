package sipstack

import (
	"fmt"
	"strconv"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/sip"
)

func rackFor(w wire) string { return "RAck: " + w.header("RSeq") + " 10 INVITE" }

func TestACalleeSendsOneReliableResponseAtATime(t *testing.T) {
	inVirtualTime(t, Agent{}, func(p *party) {
		p.invited("Require: 100rel", withSDP)
		p.next("SIP/2.0 100", "!RSeq")
		for _, status := range []int{183, 180, 200} {
			p.respond(status)
		}
		progress := p.next("SIP/2.0 183", "Require: 100rel\r", "m=audio 9 RTP/AVP 8\r")
		for _, ms := range []int{500, 1000, 2000, 4000, 8000} { // there is no cap at T2
			p.after(time.Duration(ms) * time.Millisecond)
			p.next(string(progress))
		}
		rseq, _ := strconv.Atoi(progress.header("RSeq"))
		for _, wrong := range []string{fmt.Sprint(rseq+1, " 10 INVITE"), fmt.Sprint(rseq, " 9 INVITE"), fmt.Sprint(rseq, " 10 BYE"), "x"} {
			p.within(sip.Prack, 11, "RAck: "+wrong)
			p.next("SIP/2.0 481")
		}
		p.within(sip.Prack, 12, rackFor(progress))
		p.next("SIP/2.0 200", "12 PRACK", "!m=audio")
		ringing := p.next("SIP/2.0 180", fmt.Sprint("RSeq: ", rseq+1, "\r"), "!m=audio")
		p.within(sip.Update, 13, withSDP)
		p.next("SIP/2.0 200", "13 UPDATE", "m=audio")
		p.silent()
		p.within(sip.Prack, 14, rackFor(ringing), withSDP)
		p.next("SIP/2.0 200", "14 PRACK", "m=audio")
		p.next("SIP/2.0 200", "10 INVITE", "!m=audio", "!RSeq")
		p.within(sip.Ack, 10)
		p.wait(time.Hour)
	})
}

func TestACalleeOffersInItsFirstReliableResponse(t *testing.T) {
	inVirtualTime(t, Agent{Reliable: sip.Required}, func(p *party) {
		p.invited("Supported: 100rel")
		p.next("SIP/2.0 100")
		p.respond(180)
		ringing := p.next("SIP/2.0 180", "RSeq: ", "m=audio 9 RTP/AVP 8 0\r")
		p.within(sip.Update, 11, withSDP)
		p.next("SIP/2.0 491")
		p.within(sip.Prack, 12, rackFor(ringing), withSDP)
		p.next("SIP/2.0 200", "!m=audio")
	})
}

func TestAnUPDATEMayNotOfferBeforeTheINVITEsOfferIsAnswered(t *testing.T) {
	inVirtualTime(t, Agent{}, func(p *party) {
		p.invited("Supported: 100rel", withSDP)
		p.next("SIP/2.0 100")
		p.respond(180)
		p.next("SIP/2.0 180", "!RSeq")
		p.within(sip.Update, 11, withSDP)
		p.next("SIP/2.0 500", "Retry-After: ")
	})
}

func TestACallWithoutItsPRACKFailsAndStillTakesIt(t *testing.T) {
	inVirtualTime(t, Agent{}, func(p *party) {
		p.invited("Require: 100rel")
		p.next("SIP/2.0 100")
		p.respond(180)
		ringing := p.next("SIP/2.0 180")
		p.wait(32 * time.Second)
		for range 6 {
			p.next(string(ringing))
		}
		p.next("SIP/2.0 504")
		p.wasTold("no PRACK came for a provisional response")
		p.within(sip.Prack, 11, rackFor(ringing))
		p.next("SIP/2.0 200", "11 PRACK")
		p.wait(time.Minute)
		p.sent = nil
		if n := len(p.stack.latePracks) + len(p.stack.answering) + p.stack.Unfinished(); n > 0 {
			t.Errorf("%d things are still kept", n)
		}
	})
}

func TestACallerAcknowledgesEachReliableResponseOnceAndInOrder(t *testing.T) {
	inVirtualTime(t, Agent{Reliable: sip.Required}, func(p *party) {
		invite := p.has(p.calls(), "Require: 100rel\r")
		reliably := func(to wire, status, rseq string, more ...string) {
			p.answer(to, status, append([]string{"Require: 100rel", "RSeq: " + rseq, "Contact: <sip:early@127.0.0.3>"}, more...)...)
		}
		reliably(invite, "180 Ringing", "7")
		p.next("PRACK sip:early@127.0.0.3 ", "RAck: 7 1 INVITE\r", "CSeq: 2 PRACK", "tag=peer", "to 127.0.0.3", "!m=audio")
		p.within(sip.Update, 1, withSDP) // the INVITE's offer has had no answer
		p.next("SIP/2.0 491")
		reliably(invite, "180 Ringing", "7")
		reliably(invite, "181 Too Soon", "9")
		p.silent()
		reliably(invite, "183 Progress", "8", withSDP)
		p.next("PRACK ", "RAck: 8 1 INVITE\r", "CSeq: 3 PRACK", "!m=audio")
		p.within(sip.Update, 2, withSDP)
		p.next("SIP/2.0 200", "m=audio")

		reliably(invite.with("<sip:b@h>", "<sip:b@h>;tag=fork"), "182 Queued", "7") // a fork counts for itself
		p.next("PRACK ", "RAck: 7 1 INVITE\r", "CSeq: 2 PRACK", "tag=fork")
		p.answer(invite, "200 OK")
		p.next("ACK ", "CSeq: 1 ACK", "tag=peer")
		p.wasTold("180, 183, 182, 200")
		p.has(p.hangsUp(), "CSeq: 4 BYE", "tag=peer")
	})
}
