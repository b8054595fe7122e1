package check

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/internal/trace/capture"
)

var (
	plainCall  = calls(origin, donor, "plain", staysURI)
	portedCall = calls(origin, recipient, "ported", portedURI)
	fromPhone  = calls(phone, origin, "phone", movedURI)
	toGateway  = calls(phone, origin, "gateway", staysURI)
	labOfSIP   = theLab | overSIP
)

func sipAfter(query []hop, user string) []hop {
	l := calls(origin, recipient, "call", user)
	return flow(query, l.invite(), l.talk())
}

// fromISUP is a call that comes to the transit on a circuit, and goes on as an INVITE.
func fromISUP(calling, caller string, status, cause int) []hop {
	l := calls(transit, donor, "gateway", staysURI)
	l.caller = caller
	return flow(toTransit.iam(national(stays), tlv("0a", calling)), l.invite(), l.fail(status), toTransit.refuse(cause))
}

var sipBreaches = []breach{
	{"np-query-mark", 0, 4, "no npdi", func(w bool) []hop {
		return sipAfter(dip(origin, portedURI), pick(w, portedURI, movedURI+";rn=1403"))
	}},
	{"np-query-mark", 0, 3, "no npdi", func(w bool) []hop {
		return sipAfter(enum(origin, "0001", movedURI+";npdi"), pick(w, movedURI+";npdi", movedURI))
	}},
	{"np-routing-number", 0, 4, "RN 1404", func(w bool) []hop {
		return sipAfter(dip(origin, portedURI), movedURI+pick(w, ";npdi;rn=+82-1403", ";npdi;rn=1404"))
	}},
	{"np-routing-number", 0, 5, "RN 1404", func(w bool) []hop { // a proxy that dips with the call's own Call-ID
		asks, out := fromPhone.on(database, movedURI), fromPhone.on(recipient, pick(w, portedURI, movedURI+";npdi;rn=1404"))
		return flow(fromPhone.invite(), asks.invite(), asks.fail(302, contact(portedURI)), out.invite(), out.fail(486), fromPhone.fail(486))
	}},
	{"np-routing-number", 0, 4, "RN +11403", func(w bool) []hop {
		return sipAfter(dip(origin, portedURI), movedURI+";npdi;rn=1403;rn-context="+pick(w, "+82", "+1"))
	}},
	{"np-routing-number", 0, 3, "RN +811403", func(w bool) []hop {
		return sipAfter(enum(origin, "0001", portedURI), movedURI+";npdi;rn="+pick(w, "+821403", "+811403"))
	}},
	{"np-routing-number", 0, 3, "RN 1403", func(w bool) []hop { // an RN from abroad goes on as it is
		const abroad = movedURI + ";npdi;rn=1403;rn-context=+1"
		return sipAfter(enum(origin, "0001", abroad), pick(w, abroad, portedURI))
	}},
	{"np-uri-syntax", 0, 1, "npdi appears twice", func(w bool) []hop {
		l := calls(origin, recipient, "twice", portedURI+pick(w, "", ";npdi"))
		return flow(l.invite(), l.talk())
	}},
	{"np-uri-syntax", 0, 2, "no digits", func(w bool) []hop { return dip(origin, pick(w, portedURI, movedURI+";npdi;rn=")) }},
	{"np-uri-syntax", 0, 2, "escaped", func(w bool) []hop { return dip(origin, pick(w, portedURI, movedURI+";npdi;rn=<null>")) }},
	{"np-uri-syntax", 0, 2, "no digits", func(w bool) []hop {
		return sipAfter(enum(origin, "0001", pick(w, portedURI, movedURI+";npdi;rn=")), portedURI)
	}},
	{"np-directory-number", 0, 4, "0009", func(w bool) []hop {
		out := fromPhone.on(recipient, pick(w, portedURI, "+821098000009;npdi;rn=1403"))
		return flow(fromPhone.invite(), enum(origin, "0001", portedURI), out.invite(), out.fail(486), fromPhone.fail(486))
	}},
	{"np-requery", labOfSIP, 2, "a query", func(w bool) []hop {
		in := calls(origin, transit, "transit", portedURI)
		out := in.on(recipient, portedURI)
		return flow(in.invite(), unless(!w, dip(transit, portedURI)), out.invite(), out.fail(486), in.fail(486))
	}},
	{"np-loop", 0, 3, "again", func(w bool) []hop {
		back := plainCall.on(origin, staysURI)
		again := back.on(donor, staysURI).branch("again")
		return flow(plainCall.invite(), back.invite(), unless(!w, again.invite(), again.fail(482)), back.fail(482), plainCall.fail(482))
	}},
	{"np-answer-npdi", 0, 2, "none", func(w bool) []hop { return dip(origin, pick(w, portedURI, movedURI+";rn=1403")) }},
	{"np-answer-npdi", labOfSIP, 2, "none", func(w bool) []hop {
		return sipAfter(enum(origin, "0001", pick(w, movedURI+";npdi", movedURI)), movedURI+";npdi")
	}},
	{"np-answer-number", labOfSIP, 2, "0001", func(w bool) []hop { return dip(origin, pick(w, movedURI, staysURI)+";npdi") }},
	{"enum-id", isComplete, 2, "another", func(w bool) []hop {
		return sipAfter(enum(origin, pick(w, "0001", "0002"), portedURI), portedURI)
	}},
	{"sip-no-response", 0, 1, "sent 7 times", func(w bool) []hop {
		return flow(plainCall.invite(), sentAgain(plainCall.invite(), pick(w, 3, 6)))
	}},
	{"sip-no-response", isComplete, 1, "none", func(w bool) []hop {
		return flow(plainCall.invite(), plainCall.reply(100), unless(w, plainCall.fail(486)))
	}},
	{"sip-no-response", 0, 4, "sent 7 times", func(w bool) []hop {
		bye := plainCall.bye(200)
		return flow(plainCall.invite(), plainCall.reply(200), plainCall.ackOK(), bye[0], sentAgain(bye[0], 6), unless(w, bye[1]))
	}},
	{"sip-no-ack", 0, 2, "sent 7 times", func(w bool) []hop {
		return flow(plainCall.invite(), plainCall.reply(200), sentAgain(plainCall.reply(200), pick(w, 2, 6)))
	}},
	{"sip-no-ack", isComplete, 3, "none", func(w bool) []hop { // a proxy keeps it
		out := toGateway.on(donor, staysURI)
		return flow(toGateway.invite(), out.invite(), out.reply(200), toGateway.reply(200), toGateway.ackOK(), unless(w, out.ackOK()))
	}},
	{"sip-bye-failed", 0, 5, "500", func(w bool) []hop {
		return flow(plainCall.invite(), plainCall.reply(200), plainCall.ackOK(), plainCall.bye(pick(w, 200, 500)))
	}},
	{"sip-bye-failed", isComplete, 5, "481", func(w bool) []hop {
		back := plainCall
		back.src, back.dst, back.cseq = back.dst, back.src, 7
		return flow(plainCall.invite(), plainCall.reply(200), plainCall.ackOK(), plainCall.bye(481), unless(w, back.bye(481)))
	}},
	{"sip-via", isComplete, 2, "branch", func(w bool) []hop {
		return flow(plainCall.invite(), pick(w, plainCall.fail(486), flow(plainCall.branch("x").reply(486))))
	}},
	{"sip-to-tag", 0, 2, "none", func(w bool) []hop { return flow(plainCall.invite(), plainCall.tagged(pick(w, "b", "")).fail(486)) }},
	{"sip-redirect-contact", 0, 2, "none", func(w bool) []hop {
		return flow(plainCall.invite(), plainCall.fail(302, pick(w, contact("voicemail"), "Expires: 1")))
	}},
	{"sip-enclosed-isup", 0, 1, "RN 1403", func(w bool) []hop {
		return flow(portedCall.invite(encloses(toRecipient.portedIAM(pick(w, "1403", "1404"), moved))))
	}},
	{"sip-cause-mapping", 0, 5, "cause 31", func(w bool) []hop { return fromISUP(address(3, "13", me), myURI, 486, pick(w, 17, 31)) }},
	{"sip-cause-mapping", 0, 5, "status 500", func(w bool) []hop {
		return flow(toGateway.invite(), toDonor.iam(national(stays), from(me)), toDonor.refuse(17), toGateway.fail(pick(w, 486, 500)))
	}},
	{"sip-number-mapping", 0, 2, "+8233612345678", func(w bool) []hop {
		return fromISUP(address(4, "13", "33612345678"), pick(w, "+33612345678", "+8233612345678"), 486, 17)
	}},
}

// sipCalls are whole and right. Each is one call that passes, with its scheme.
func sipCalls() map[string][]hop {
	forwarded, retry := toGateway.on(donor, staysURI), fromPhone.again()
	first, second := toGateway.on(donor, "alice"), toGateway.on(otherPhone, "1001").tagged("c")
	direct := toGateway
	direct.dst = forwarded.dst
	asks, out := fromPhone.on(database, movedURI), fromPhone.on(recipient, portedURI)
	toDonorFirst, afterRetry := fromPhone.on(donor, movedURI), retry.on(recipient, portedURI).branch("2")
	newID := calls(origin, donor, "b2bua", staysURI)
	otherSide := calls(99, donor, "sbc", staysURI)
	refresh := plainCall.again().again()
	return map[string][]hop{
		"none, with retransmissions": flow(plainCall.invite(), sentAgain(plainCall.invite(), 2), plainCall.reply(200), plainCall.talk(), plainCall.ackOK().later(3*time.Second)),
		"none, cancelled":            flow(plainCall.invite(), plainCall.reply(180), plainCall.request("CANCEL", "").later(time.Minute), plainCall.responseTo("CANCEL", 200), plainCall.fail(487)),
		"none, with a re-INVITE": flow(plainCall.invite(), plainCall.reply(200), plainCall.ackOK(), refresh.request("INVITE", "b").later(15*time.Minute), refresh.reply(200), refresh.ackOK(),
			plainCall.request("OPTIONS", "b"), refresh.bye(200)),
		"none, with no Record-Route": flow(toGateway.invite(), forwarded.invite(), forwarded.reply(200), toGateway.reply(200), direct.ackOK(), direct.bye(200)),
		"none, forked": flow(toGateway.invite(), first.invite(), second.invite(), second.reply(180), first.reply(200), toGateway.reply(200),
			second.request("CANCEL", ""), second.responseTo("CANCEL", 200), second.fail(487), toGateway.ackOK(), first.ackOK(), toGateway.bye(200), first.bye(200)),
		"none, answered twice":     flow(plainCall.invite(), plainCall.reply(200), plainCall.tagged("c").talk()[1:], plainCall.ackOK(), plainCall.bye(200)),
		"none, through a B2BUA":    flow(toGateway.invite(), newID.invite(), newID.talk(), toGateway.talk()),
		"none, with two addresses": flow(toGateway.invite(), otherSide.invite(), otherSide.talk(), toGateway.talk()),
		"onward, challenged": flow(fromPhone.invite(), fromPhone.fail(407), retry.invite(), enum(origin, "0001", portedURI), afterRetry.invite(),
			afterRetry.talk(), retry.talk()),
		"onward, by a dip": flow(fromPhone.invite(), asks.invite(), asks.fail(302, contact(portedURI)), out.invite(), out.talk(), fromPhone.talk()),
		"qor, after a 183": flow(fromPhone.invite(), toDonorFirst.invite(), toDonorFirst.reply(183), toDonorFirst.fail(380), dip(origin, portedURI), out.invite(), out.talk(), fromPhone.talk()),
		"dropback":         flow(fromPhone.invite(), toDonorFirst.invite(), toDonorFirst.fail(302, contact(portedURI), "Reason: Q.850;cause=23"), out.invite(), out.talk(), fromPhone.talk()),
		"acq, then ISUP":   flow(dip(origin, portedURI), toRecipient.portedIAM("1403", moved), toRecipient.refuse(17)),
	}
}

func TestSIPCallsPass(t *testing.T) {
	for name, all := range sipCalls() {
		t.Run(name, func(t *testing.T) {
			scheme, _, _ := strings.Cut(name, ",")
			for _, k := range []knowing{0, isComplete} {
				if j := judgeFlow(t, k, all); j.Calls != 1 || j.Passed != 1 || j.Schemes[scheme] != 1 {
					t.Errorf("%v %v %s", j.Schemes, j.Reasons, j)
				}
			}
		})
	}
}

// UDP does not show loss, so no call fails for want of a message or two.
func TestNoSIPCallFailsForLostMessages(t *testing.T) {
	for name, all := range sipCalls() {
		for i := range all {
			for j := i; j < len(all); j++ {
				left := slices.Concat(all[:i], all[min(i+1, j):j], all[j+1:])
				if got := judgeFlow(t, 0, left); len(got.Violations) > 0 {
					t.Fatalf("%s, without frames %d and %d: %s", name, i+1, j+1, got)
				}
			}
		}
	}
}

func TestABusyUserMayBeForwardedInSIP(t *testing.T) {
	l := calls(origin, recipient, "busy", "+821098000003;npdi;rn=1403")
	if j := judgeFlow(t, labOfSIP, flow(l.invite(), l.fail(302, contact("voicemail")))); j.Passed != 1 {
		t.Error(j)
	}
	if j := judgeFlow(t, labOfSIP, flow(l.invite(), l.fail(480, "Reason: Q.850;cause=16"))); j.Rules["isup-busy-cause"] != 1 {
		t.Error(j)
	}
}

func TestReasonsOfInconclusiveSIPCalls(t *testing.T) {
	whole := flow(plainCall.invite(), plainCall.talk())
	marked := calls(origin, transit, "marked", portedURI)
	toDonor := calls(origin, donor, "early", movedURI)
	sbc := calls(99, recipient, "sbc", staysURI)
	sbc.caller, sbc.user = myURI, movedURI+";npdi;rn=1404"
	forwarded := toGateway.on(donor, staysURI)
	for want, all := range map[reason][]hop{
		noOnwardBYE: flow(toGateway.invite(), forwarded.invite(), forwarded.reply(200), toGateway.reply(200), toGateway.ackOK(), forwarded.ackOK(), toGateway.bye(200)),
		noINVITE:    whole[1:], noBYE: whole[:4], noResponse: whole[:5], noACK: slices.Delete(slices.Clone(whole), 3, 4),
		oneWay:       {whole[0], whole[3], whole[4]},
		noQuery:      flow(portedCall.invite(), portedCall.talk()),
		unknownTrust: flow(enum(origin, "0001", portedURI), marked.invite(), dip(transit, portedURI), marked.fail(404)),
		lateAnswer:   flow(enum(origin, "0001", portedURI)[0], toDonor.invite(), enum(origin, "0001", portedURI)[1], toDonor.fail(486)),
		otherNumber:  dip(origin, staysURI+";npdi"),
		otherMapping: fromISUP(address(3, "13", me), myURI, 503, 34),
		assumedNode:  flow(fromPhone.invite(), dip(origin, portedURI), sbc.invite(), sbc.fail(486), fromPhone.fail(486)),
	} {
		if j := judgeFlow(t, 0, all); j.Calls != 1 || j.Reasons[string(want)] != 1 {
			t.Errorf("want %q, got %v in %s", want, j.Reasons, j)
		}
	}
}

func TestDoubtsThatNeedTheLab(t *testing.T) {
	refusedDip, in := calls(origin, database, "dip", movedURI), calls(origin, transit, "transit", portedURI)
	afterRefusal := func(user string) []hop {
		l := calls(origin, donor, "call", user)
		return flow(refusedDip.invite(), refusedDip.fail(500), l.invite(), l.fail(486))
	}
	throughTransit := func(user string) []hop {
		out := in.on(recipient, user)
		return flow(dip(origin, portedURI), in.invite(), out.invite(), out.talk(), in.talk())
	}
	for _, c := range []struct {
		want        reason
		good, wrong []hop
	}{
		{unearnedMark, afterRefusal(movedURI), afterRefusal(movedURI + ";npdi")},
		{ignoredRN, throughTransit(portedURI), throughTransit("1403")},
		{ignoredRN, throughTransit(portedURI), throughTransit(staysURI + ";npdi;rn=1403")},
	} {
		if j := judgeFlow(t, labOfSIP|isComplete, c.good); j.Calls != 1 || j.Passed != 1 {
			t.Errorf("want a pass, got %v in %s", j.Reasons, j)
		}
		if j := judgeFlow(t, labOfSIP|isComplete, c.wrong); j.Calls != 1 || j.Reasons[string(c.want)] != 1 {
			t.Errorf("want %q, got %v in %s", c.want, j.Reasons, j)
		}
	}
}

// A scenario may play a node that marks a call, and a later one may have the node ask.
func TestATestsCaptureHasOneClock(t *testing.T) {
	for _, script := range []capture.Script{capture.NoScript, capture.FromScript} {
		all := flow(portedCall.invite(), portedCall.fail(486), dip(origin, portedURI))
		all[0].datagram.Script, all[3].after = script, time.Second
		if j := judgeFlow(t, 0, all); j.hasOffset() != (script == capture.NoScript) {
			t.Errorf("with script %d: %s", script, j)
		}
	}
}

// streamCapture puts SIP into TCP or SCTP. A request goes from a port of its own.
type streamCapture struct {
	file []byte
	next map[[2]netip.AddrPort]uint32
	now  time.Duration
}

func (c *streamCapture) add(protocol byte, src, dst netip.AddrPort, payload []byte) {
	const tcp = 6
	if c.file == nil {
		c.file, c.next = testtool.Hex("d4c3b2a1 02000400 00000000 00000000 ffff0000 65000000"), map[[2]netip.AddrPort]uint32{}
	}
	way := [2]netip.AddrPort{src, dst}
	header := fmt.Sprintf("%04x%04x 00000001 00000000 0003%04x %08x 00000000 00000000", src.Port(), dst.Port(), 16+len(payload), c.next[way])
	if protocol == tcp {
		header = fmt.Sprintf("%04x%04x %08x %08x 5018 ffff 00000000", src.Port(), dst.Port(), c.next[way], c.next[[2]netip.AddrPort{dst, src}])
		c.next[way] += uint32(len(payload))
	} else {
		c.next[way]++
		payload = append(bytes.Clone(payload), make([]byte, -len(payload)&3)...)
	}
	packet := append(testtool.Hex(fmt.Sprintf("4500 0000 0000 4000 40%02x 0000 %x%x", protocol, src.Addr().AsSlice(), dst.Addr().AsSlice())+header), payload...)
	binary.BigEndian.PutUint16(packet[2:], uint16(len(packet)))
	c.now += time.Millisecond
	for _, word := range []int{1e9 + int(c.now/time.Second), int(c.now % time.Second / time.Microsecond), len(packet), len(packet)} {
		c.file = binary.LittleEndian.AppendUint32(c.file, uint32(word))
	}
	c.file = append(c.file, packet...)
}

func (c *streamCapture) addAll(protocol byte, all []hop) {
	for _, h := range all {
		f := h.datagram
		src, dst := f.Src, f.Dst
		if bytes.HasPrefix(f.Payload, []byte("SIP/2.0")) {
			dst = netip.AddrPortFrom(dst.Addr(), 40000)
		} else {
			src = netip.AddrPortFrom(src.Addr(), 40000)
		}
		c.now += h.after
		c.add(protocol, src, dst, f.Payload)
	}
}

func TestSIPOverTCPAndSCTP(t *testing.T) {
	for _, protocol := range []byte{6, 132} {
		for name, all := range sipCalls() {
			if slices.ContainsFunc(all, func(h hop) bool { return h.datagram == nil || h.datagram.Protocol != capture.SIP }) {
				continue
			}
			var c streamCapture
			c.addAll(protocol, all)
			if j := judgeFile(t, c.file, optionsFor(t, 0)); j.Calls != 1 || j.Passed != 1 {
				t.Errorf("%s in protocol %d: %v %s", name, protocol, j.Reasons, j)
			}
		}
		// The numbers of the frames before and after it prove that there was no response, unless they have a gap.
		for _, lost := range []bool{false, true} {
			var c streamCapture
			before, after := calls(origin, donor, "before", staysURI), calls(origin, donor, "after", staysURI)
			c.addAll(protocol, flow(before.invite(), before.fail(486), plainCall.invite().later(time.Second)))
			if kept := len(c.file); lost {
				c.addAll(protocol, plainCall.fail(486))
				c.file = c.file[:kept]
			}
			c.addAll(protocol, flow(after.invite().later(time.Minute), after.fail(486)))
			if j := judgeFile(t, c.file, optionsFor(t, 0)); j.Rules["sip-no-response"] != pick(lost, 1, 0) {
				t.Errorf("protocol %d, with a gap %v: %v %s", protocol, lost, j.Reasons, j)
			}
		}
	}
}

func TestTLSLeavesACallInconclusive(t *testing.T) {
	var c streamCapture
	c.addAll(6, flow(toGateway.invite()))
	c.add(6, socket(origin, 40001), socket(donor, 5061), testtool.Hex("170303 0002 abcd"))
	c.addAll(6, toGateway.talk())
	if j := judgeFile(t, c.file, optionsFor(t, 0)); j.Reasons[string(holeReasons[holeEncrypted])] != 1 {
		t.Errorf("%v %s", j.Reasons, j)
	}
}

func TestOneSIPCallStaysBounded(t *testing.T) {
	all := flow(plainCall.invite(), plainCall.reply(200), plainCall.ackOK())
	for i := range 3 * maxTransactions {
		l := plainCall.branch(fmt.Sprint(i)).tagged(fmt.Sprint(i))
		all = append(all, l.invite(), l.reply(200), l.request("INFO", "b"))
	}
	j := judgeFlow(t, 0, all)
	if k := j.calls[0].call; j.Calls != 1 || j.Inconclusive != 1 || len(k.legs) > maxLegs {
		t.Fatalf("%d calls, %v", j.Calls, j.Reasons)
	}
	if n := j.calls[0].call.legs[0].invite.session; max(len(n.transactions), len(n.successes), len(n.dialogs)) > maxTransactions {
		t.Errorf("%d transactions, %d successes and %d dialogs", len(n.transactions), len(n.successes), len(n.dialogs))
	}
}

// FuzzSIPCalls takes the messages of good calls in any order, each with an octet changed or not.
func FuzzSIPCalls(f *testing.F) {
	var all []hop
	for _, b := range sipBreaches {
		all = append(all, b.capture(false)...)
	}
	for seed := range byte(32) {
		var picks []byte
		for i := range byte(80) {
			picks = append(picks, i*seed+i, i*seed, i)
		}
		f.Add(picks)
	}
	f.Fuzz(func(t *testing.T, picks []byte) {
		var chosen []hop
		for ; len(picks) >= 3; picks = picks[3:] {
			h := all[int(picks[0])%len(all)].later(time.Duration(picks[2]%4) * time.Duration(picks[2]) * 50 * time.Millisecond)
			if h.datagram != nil && picks[2]%2 == 1 {
				changed := *h.datagram
				changed.Payload = bytes.Clone(changed.Payload)
				changed.Payload[int(picks[1])%len(changed.Payload)] = picks[2]
				h.datagram = &changed
			}
			chosen = append(chosen, h)
		}
		calls := 0
		r, _ := Run(t.Context(), bytes.NewReader(pcapOf(t, chosen)), optionsFor(t, knowing(len(chosen)%4)|overSIP), func(c *Call) {
			c.Item(true)
			calls += pick(c.Scheme != "", 0, 1)
		})
		if r.Calls != calls || r.Calls != r.Passed+r.Failed+r.Inconclusive {
			t.Errorf("%d calls were handed over, and the result is %+v", calls, r)
		}
	})
}
