package check

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

var (
	toDonor, toRecipient = trunk{origin, donor, 7}, trunk{origin, recipient, 8}
	toTransit, onward    = trunk{origin, transit, 1}, trunk{transit, recipient, 2}
	originAsks           = ask{by: origin, id: 1}
)

func pick[T any](wrong bool, right, bad T) T {
	if wrong {
		return bad
	}
	return right
}

// unless leaves hops out of the wrong capture.
func unless(wrong bool, parts ...any) []hop { return pick(wrong, flow(parts...), nil) }

func afterQuery(iam hop) []hop {
	return flow(originAsks.about(moved, me), originAsks.ported("1403", moved), iam, toRecipient.talk())
}

func viaTransit(in []string, out hop) []hop {
	return flow(toTransit.portedIAM("1403", moved, in...), out, onward.refuse(17), toTransit.refuse(17))
}

var offered = toDonor.iam(national(moved), from(me), offersQoR)

// breaches has, for each rule, captures that are right or wrong in one way.
var breaches = slices.Concat(ss7Breaches, sipBreaches)

// breach is a rule, the frame that breaks it, and a part of what is found there.
type breach struct {
	rule    string
	knowing knowing
	frame   int
	found   string
	capture func(wrong bool) []hop
}

var ss7Breaches = []breach{
	{"np-addressing", 0, 3, "joined in the called number", func(w bool) []hop {
		return afterQuery(pick(w, toRecipient.portedIAM("1403", moved), toRecipient.iam(address(8, "10", "1403"+moved), markPorted)))
	}},
	{"np-addressing", 0, 3, "called number 1403 alone", func(w bool) []hop {
		return afterQuery(pick(w, toRecipient.portedIAM("1403", moved), toRecipient.iam(national("1403"), markPorted)))
	}},
	{"np-rn-nature", 0, 3, "nature of address 3", func(w bool) []hop {
		return afterQuery(toRecipient.iam(pick(w, routing("1403"), national("1403")), directory(moved), markPorted))
	}},
	{"np-query-mark", 0, 3, "no NPFI", func(w bool) []hop {
		return afterQuery(toRecipient.iam(routing("1403"), directory(moved), pick(w, markPorted, "")))
	}},
	{"np-query-mark", theLab, 3, "NPFI 3", func(w bool) []hop {
		return flow(originAsks.about(stays, me), originAsks.notPorted(), toDonor.iam(national(stays), pick(w, markNotPorted, markPorted)), toDonor.talk())
	}},
	{"np-false-mark", isComplete, 1, "no query", func(w bool) []hop {
		return flow(unless(w, originAsks.about(stays, me), originAsks.notPorted()), toDonor.iam(national(stays), markNotPorted), toDonor.talk())
	}},
	{"np-routing-number", 0, 3, "RN 1404", func(w bool) []hop { return afterQuery(toRecipient.portedIAM(pick(w, "1403", "1404"), moved)) }},
	{"np-routing-number", 0, 4, "RN 1404", func(w bool) []hop {
		return flow(toDonor.iam(national(moved), offersDropback), toDonor.refuse(23, redirectsTo("1403")), toRecipient.portedIAM(pick(w, "1403", "1404"), moved), toRecipient.talk())
	}},
	{"np-routing-number", 0, 4, "RN 1404", func(w bool) []hop {
		q := ask{by: donor}
		return flow(toDonor.iam(national(moved), offersDropback), q.about(moved, me), q.ported("1403", moved), toDonor.refuse(23, redirectsTo(pick(w, "1403", "1404"))))
	}},
	{"np-directory-number", 0, 3, "DN " + busy, func(w bool) []hop {
		return afterQuery(toRecipient.portedIAM("1403", pick(w, moved, busy), from(me)))
	}},
	{"np-qor-offer", theLab, 1, "none", func(w bool) []hop {
		return flow(pick(w, offered, toDonor.iam(national(moved), from(me))), qorCall(7, moved, me)[1:])
	}},
	{"np-offer-after-query", 0, 3, "QoR offered", func(w bool) []hop {
		return afterQuery(toRecipient.portedIAM("1403", moved, pick(w, "", offersQoR)))
	}},
	{"np-ported-cause", theLab, 2, "cause 31", func(w bool) []hop { return flow(offered, toDonor.refuse(pick(w, 14, 31))) }},
	{"np-ported-cause", theLab, 2, "routed onward", func(w bool) []hop {
		next := trunk{donor, recipient, 1}
		return flow(pick(w, toDonor.iam(national(moved), from(me)), offered), next.portedIAM("1403", moved, from(me)), next.refuse(17), toDonor.refuse(17))
	}},
	{"np-unasked-release", 0, 2, "cause 23", func(w bool) []hop {
		return flow(toDonor.iam(national(moved), pick(w, offersDropback, hops(9))), toDonor.refuse(23, redirectsTo("1403")))
	}},
	{"np-misrouted-cause", 0, 2, "cause 14", func(w bool) []hop {
		return flow(toRecipient.portedIAM("1403", moved), toRecipient.refuse(pick(w, 1, 14)))
	}},
	{"np-redirection-number", 0, 2, "none", func(w bool) []hop {
		return flow(toDonor.iam(national(moved), offersDropback), toDonor.refuse(23, forPortability, pick(w, redirectsTo("1403"), "")))
	}},
	{"np-no-reroute", isComplete, 2, "none", func(w bool) []hop { return qorCall(7, moved, me)[:pick(w, 10, 3)] }},
	{"np-no-reroute", isComplete | theLab, 5, "none", func(w bool) []hop { return qorCall(7, moved, me)[:pick(w, 10, 5)] }},
	{"np-requery", 0, 2, "a query", func(w bool) []hop {
		q := ask{by: recipient}
		return flow(toRecipient.portedIAM("1403", moved), unless(!w, q.about(moved, me), q.ported("1403", moved)), toRecipient.talk())
	}},
	{"np-double-query", 0, 5, "a second query", func(w bool) []hop {
		call := qorCall(7, moved, me)
		return flow(call[:4], unless(!w, originAsks.about(moved, me), originAsks.ported("1403", moved)), call[4:])
	}},
	{"np-query-number", 0, 4, busy, func(w bool) []hop {
		return flow(offered, toDonor.refuse(14), originAsks.about(pick(w, moved, busy), me), originAsks.notPorted())
	}},
	{"np-wrong-answer", theLab, 5, "RN 1409", func(w bool) []hop {
		return flow(offered, toDonor.refuse(14), originAsks.about(moved, me), originAsks.ported(pick(w, "1403", "1409"), moved))
	}},
	{"np-stp-relay", 0, 2, "DN " + busy, func(w bool) []hop {
		in, out := toDonor.iam(national(moved), from(me)), toDonor.portedIAM("1403", pick(w, moved, busy), from(me))
		in.src, in.dst, out.src, out.dst = origin, stp, stp, donor
		return flow(in, out, throughSTP(toDonor.talk()))
	}},
	{"np-freephone-answer", theLab | hasFreephone, 2, "DN " + busy, func(w bool) []hop {
		const service = 12
		called := tlv("30", "800102", tlv("82", national("08012000001")))
		connect := tlv("30", tlv("a0", tlv("04", national(pick(w, stays, busy)))))
		return flow(unitdata(donor, service, tlv("62", "480101", invoke("00", called))), unitdata(service, donor, tlv("64", "490101", invoke("14", connect))))
	}},
	{"np-freephone-answer", theLab | hasFreephone, 2, "ReleaseCall", func(w bool) []hop {
		return freephoneAnswer(invoke("16", tlv("04", pick(w, "82a2", "8281"))))
	}},
	{"np-loop", 0, 3, "frame 1 again", func(w bool) []hop {
		there, back, again := trunk{donor, recipient, 1}, trunk{recipient, donor, 2}, trunk{donor, recipient, 3}
		return flow(there.portedIAM("1403", moved, hops(9)), back.portedIAM("1403", moved, hops(8)), unless(!w, again.portedIAM("1403", moved, hops(7))))
	}},
	{"isup-sequence", 0, 2, "ANM from PC 2", func(w bool) []hop { return flow(offered, toDonor.talk()[pick(w, 0, 1):]) }},
	{"isup-sequence", 0, 2, "ACM from PC 1", func(w bool) []hop { return flow(offered, pick(w, toDonor, toDonor.back()).acm()) }},
	{"isup-sequence", isComplete, 1, "idle", func(w bool) []hop { return flow(unless(w, offered), toDonor.talk()) }},
	{"isup-circuit-busy", 0, 4, "frame 1 still holds", func(w bool) []hop {
		return flow(offered, toDonor.talk()[:pick(w, 4, 2)], toDonor.iam(national(stays)))
	}},
	{"isup-circuit-blocked", 0, 3, "CIC 7", func(w bool) []hop {
		return flow(toDonor.back().send("13"), toDonor.send("15"), unless(w, toDonor.back().send("14"), toDonor.send("16")), offered)
	}},
	{"isup-circuit-blocked", 0, 3, "CIC 7", func(w bool) []hop {
		group, status := trunk{origin, donor, 5}, pick(w, "0b", "0f")
		return flow(group.back().send("1800010203"+status), group.send("1a00010203"+status), offered)
	}},
	{"isup-no-rlc", 0, 2, "sent again", func(w bool) []hop {
		return flow(offered, toDonor.rel(16), pick(w, toDonor.back().rlc(), toDonor.rel(16).later(15*time.Second)))
	}},
	{"isup-no-rlc", isComplete, 4, "none", func(w bool) []hop { return flow(offered, toDonor.talk()[:pick(w, 4, 3)]) }},
	{"isup-no-release", isComplete, 1, "neither", func(w bool) []hop {
		return flow(offered, unless(w, toDonor.rel(102).later(20*time.Second), toDonor.back().rlc()))
	}},
	{"isup-no-ack", 0, 1, "sent again", func(w bool) []hop {
		return flow(toDonor.send("13"), pick(w, toDonor.back().send("15"), toDonor.send("13").later(15*time.Second)))
	}},
	{"isup-no-ack", isComplete, 1, "none", func(w bool) []hop {
		return flow(toDonor.send("7700"), unless(w, toDonor.back().send("2f02000282e1")))
	}},
	{"isup-ack-range", 0, 2, "5 circuits", func(w bool) []hop {
		return flow(toDonor.send("17010103"), toDonor.back().send("290102"+pick(w, "0300", "0400")))
	}},
	{"isup-hop-counter", 0, 2, "hop counter 9", func(w bool) []hop {
		return viaTransit([]string{hops(9)}, onward.portedIAM("1403", moved, hops(pick(w, 8, 9))))
	}},
	{"isup-calling-number", 0, 2, "none", func(w bool) []hop {
		return viaTransit([]string{from(me)}, onward.portedIAM("1403", moved, pick(w, from(me), "")))
	}},
	{"isup-medium", 0, 2, "medium 3", func(w bool) []hop {
		out := onward.portedIAM("1403", moved)
		out.m3ua = strings.Replace(out.m3ua, "0020010a00", "0020010a"+pick(w, "00", "03"), 1)
		return viaTransit(nil, out)
	}},
	{"isup-unknown-parameter", theLab, 2, "none", func(w bool) []hop {
		return viaTransit([]string{unknownParam}, onward.portedIAM("1403", moved, pick(w, unknownParam, "")))
	}},
	{"isup-busy-cause", theLab, 2, "cause 16", func(w bool) []hop {
		return flow(toRecipient.portedIAM("1403", busy), toRecipient.refuse(pick(w, 17, 16)))
	}},
	{"tcap-no-answer", isComplete, 1, "none", func(w bool) []hop {
		return flow(originAsks.about(stays, me), unless(w, originAsks.notPorted()))
	}},
	{"tcap-transaction", isComplete, 3, "00000009", func(w bool) []hop {
		return flow(originAsks.about(stays, me), originAsks.notPorted(), unless(!w, ask{by: origin, id: 9}.notPorted()))
	}},
	{"tcap-dialogue", 0, 2, "none", func(w bool) []hop {
		return flow(ask{origin, 1, proposal}.about(stays, me), ask{origin, 1, pick(w, agreement, "")}.notPorted())
	}},
	{"tcap-context", 0, 2, "0.4.0.0.1.0.5.3", func(w bool) []hop {
		return flow(asksSRI(1, 2), sriEnd(1, accepts(pick(w, 2, 3)), "a2", oldResult))
	}},
	{"tcap-empty-begin", 0, 2, "End", func(w bool) []hop {
		accepted := flow(fromHLR("65", "480177 490400000001", accepts(2)), toHLR("65", "480400000001 490177", sriInvoke(2)), sriEnd(1, "", "a2", oldResult))
		return flow(toHLR("62", "480400000001", proposes(2)), pick(w, accepted, flow(fromHLR("64", "490400000001", accepts(2)))))
	}},
	{"tcap-last-result", 0, 3, "not the last", func(w bool) []hop {
		return flow(asksSRI(1, 3), fromHLR("65", "480177 490400000001", accepts(3), sriResult("a7", newResult)), sriEnd(1, "", pick(w, "a2", "a7"), "a3038d0102"))
	}},
	{"map-version", 0, 2, "version 3", func(w bool) []hop {
		return flow(asksSRI(1, 2), sriEnd(1, accepts(2), "a2", pick(w, oldResult, newResult)))
	}},
	{"map-fall-back", 0, 3, "0.4.0.0.1.0.5.3 again", func(w bool) []hop {
		return flow(asksSRI(1, 3), fromHLR("67", "490400000001", refusesFor(2)), asksSRI(2, pick(w, 2, 3)))
	}},
	{"map-names-version", theLab, 2, "no context", func(w bool) []hop {
		return flow(asksSRI(1, 3), fromHLR("67", "490400000001", pick(w, refusesFor(2), dialoguePortion("6403800100"))))
	}},
	{"map-names-version", theLab, 2, "5.3", func(w bool) []hop {
		return flow(toHLR("62", "480400000001", proposes(3)), fromHLR("67", "490400000001", refusesFor(pick(w, 2, 3))))
	}},
	{"map-no-reject", 0, 2, "none", func(w bool) []hop {
		result := tlv("a2", "020101", tlv("30", "020116", newResult))
		return flow(asksWithStray, fromHLR("64", "490400000001", accepts(3), tlv("6c", result, pick(w, rejectOfStray, ""))))
	}},
	{"tcap-activity-test", 0, 3, "none", func(w bool) []hop { return amidTraffic(activityTest(w, 5*time.Second)) }},
	{"tcap-no-abort", 0, 2, "neither", func(w bool) []hop { return amidTraffic(givesUp(w)) }},
	{"m3ua-error", 0, 1, "invalid stream", func(w bool) []hop {
		return flow(management(donor, origin, "0000", "000c", pick(w, "0000000d", "00000009")))
	}},
	{"m3ua-no-ack", isComplete, 1, "none", func(w bool) []hop {
		return flow(management(origin, donor, "0302", "", ""), unless(w, management(donor, origin, "0305", "", "")), management(origin, npdb, "0301", "", "").later(2*time.Second))
	}},
	{"m3ua-heartbeat", 0, 2, "0bad", func(w bool) []hop {
		return flow(management(origin, donor, "0303", "0009", "c0de"), management(donor, origin, "0306", "0009", pick(w, "c0de", "0bad")))
	}},
	{"mtp3-network", theLab, 1, "network indicator 0", func(w bool) []hop {
		iam := offered
		iam.m3ua = strings.Replace(iam.m3ua, "05020001", pick(w, "05020001", "05000001"), 1)
		return flow(iam)
	}},
	{"np-map-status", 0, 2, "status 5", func(w bool) []hop { return flow(asksRelay, answerWithRN(recipientIMSI, pick(w, "02", "05"))) }},
	{"np-imsi", theLab, 2, "45002", func(w bool) []hop { return flow(asksRelay, answerWithRN(pick(w, recipientIMSI, otherIMSI), "02")) }},
	{"np-relay-calling", theLab, 2, "pc=10", func(w bool) []hop { return relayedAs(sri(npdb, recipient, pick[mtp3.PointCode](w, origin, npdb), 8)) }},
	{"np-relay-destination", theLab | isComplete, 2, "donor", func(w bool) []hop { return relayedAs(sri(npdb, pick[mtp3.PointCode](w, recipient, donor), origin, 8)) }},
	{"np-relay-hops", 0, 2, "counter 9", func(w bool) []hop { return relayedAs(sri(npdb, recipient, origin, pick(w, 8, 9))) }},
	{"ansi-message", isANSI, 1, "CON", func(w bool) []hop { return flow(toDonor.send(pick(w, "0900", "07161400")).withPriority(2)) }},
	{"ansi-group-size", isANSI, 1, "25 circuits", func(w bool) []hop { return flow(toDonor.send(pick(w, "17010117", "17010118"))) }},
	{"ansi-priority", isANSI, 1, "priority 0", func(w bool) []hop { return flow(toDonor.rel(16).withPriority(pick(w, 1, 0))) }},
	{"ansi-second-copy", isANSI | awaitsCopy | isComplete, 1, "none", func(w bool) []hop { return flow(grs, unless(w, grs, gra)) }},
	{"malformed", 0, 2, "REL", func(w bool) []hop { return flow(offered, toDonor.send(pick(w, "0c0200028290", "0c0200098290"))) }},
}

func TestEachRuleFiresOnAWrongCaptureAlone(t *testing.T) {
	fired := map[string]bool{}
	for _, b := range httpBreaches {
		fired[b.rule] = true
	}
	for _, b := range breaches {
		fired[b.rule] = true
		t.Run(b.rule, func(t *testing.T) {
			if j := judgeFlow(t, b.knowing, b.capture(false)); len(j.Violations) > 0 {
				t.Errorf("the right capture has %s", j)
			}
			j := judgeFlow(t, b.knowing, b.capture(true))
			if len(j.Violations) != 1 {
				t.Fatalf("want one violation, got %s", j)
			}
			if v := j.Violations[0]; v.Rule != b.rule || v.Frame != b.frame || !strings.Contains(v.Found, b.found) || v.Expected == "" {
				t.Errorf("got %+v, want frame %d and %q", v, b.frame, b.found)
			}
			if b.knowing != 0 && len(judgeFlow(t, 0, b.capture(true)).Violations) > 0 {
				t.Error("the capture alone does not prove this, and yet it is reported")
			}
		})
	}
	for _, r := range Rules() {
		if !fired[r.Name] {
			t.Errorf("no capture breaks %s", r.Name)
		}
	}
}

func TestTheRightCapturesAreWellFormed(t *testing.T) {
	var all []hop
	for _, b := range breaches {
		if b.rule != "isup-no-ack" && b.rule != "sip-enclosed-isup" { // a message of an unknown type, and a body that Wireshark remarks on
			all = append(all, b.capture(false)...)
		}
	}
	path := t.TempDir() + "/right.pcap"
	if err := os.WriteFile(path, pcapOf(t, all), 0o666); err != nil {
		t.Fatal(err)
	}
	testtool.Clean(t, path)
}
