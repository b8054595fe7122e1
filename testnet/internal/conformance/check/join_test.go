package check

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"
	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
)

func wantPassed(t *testing.T, j judged, calls int) {
	t.Helper()
	if j.Calls != calls || j.Passed != calls || len(j.Violations) > 0 {
		t.Fatalf("want %d calls passed, got %s", calls, j)
	}
}

// interleave mixes flows in any way that keeps each in order. It also says which flow each frame is of.
func interleave(t *rapid.T, flows [][]hop) (all []hop, owners []int) {
	var turns []int
	for i, f := range flows {
		turns = append(turns, slices.Repeat([]int{i}, len(f))...)
	}
	owners = rapid.Permutation(turns).Draw(t, "order")
	for _, i := range owners {
		all, flows[i] = append(all, flows[i][0]), flows[i][1:]
	}
	return all, owners
}

func TestCallsAreJoinedInAnyOrder(t *testing.T) {
	rapid.Check(t, func(r *rapid.T) {
		flows := make([][]hop, rapid.IntRange(2, 6).Draw(r, "calls"))
		alike, wrong := rapid.Bool().Draw(r, "alike"), rapid.IntRange(-1, len(flows)-1).Draw(r, "wrong")
		for i := range flows {
			calling := pick(alike, fmt.Sprint("0109900010", i), me)
			flows[i] = qorCall(i+1, moved, calling)
			if i == wrong {
				flows[i][5] = trunk{origin, recipient, i + 1}.portedIAM("1404", moved, from(calling))
			}
		}
		all, owners := interleave(r, flows)
		j := judgeFlow(t, 0, all)
		if j.Calls != len(flows) || j.Failed != min(1, wrong+1) || j.Inconclusive > 0 || j.Schemes["qor"] != len(flows) {
			r.Fatal(j)
		}
		for _, v := range j.Violations {
			if owners[v.Frame-1] != wrong || v.Rule != "np-routing-number" {
				r.Fatalf("%+v is not in call %d", v, wrong)
			}
		}
		for _, c := range j.calls {
			frames := c.Frames()
			if len(frames) != 10 || !alike && slices.ContainsFunc(frames, func(f int) bool { return owners[f-1] != owners[frames[0]-1] }) {
				r.Fatalf("frames %v are not one call's", frames)
			}
		}
	})
}

func TestThousandsOfCallsToOneNumberAtOnce(t *testing.T) {
	const calls = 3000
	flows := make([][]hop, calls)
	for i := range flows {
		flows[i] = qorCall(i, moved, fmt.Sprintf("01099%06d", i))
	}
	var all []hop
	for step := range flows[0] {
		for i := range flows {
			all = append(all, flows[(i*(7+30*step))%calls][step]) // in another order at each step
		}
	}
	j := judgeFlow(t, isComplete, all)
	wantPassed(t, j, calls)
	for _, c := range j.calls {
		if legs := c.call.legs; legs[0].circuit.key.cic != legs[2].circuit.key.cic {
			t.Fatal(c.Item(true).Ladder())
		}
	}
}

func TestACallThatIsCutOffIsInconclusive(t *testing.T) {
	call := qorCall(1, moved, me)
	for i := 1; i < len(call); i++ {
		if j := judgeFlow(t, theLab, call[:i]); j.Calls != 1 || j.Inconclusive != 1 || j.calls[0].Item(false).Reason == "" {
			t.Errorf("up to frame %d: %s", i, j)
		}
		if j := judgeFlow(t, theLab, call[i:]); j.Failed > 0 || i < 9 && i != 2 && i != 3 && i != 5 && j.Inconclusive != j.Calls {
			t.Errorf("from frame %d: %s", i+1, j)
		}
	}
	file := pcapOf(t, call)
	j := judgeFile(t, file[:len(file)-9], optionsFor(t, isComplete))
	if j.Inconclusive != 1 || len(j.Notes) != 1 || !strings.Contains(j.Notes[0], "cut short after frame 9") {
		t.Errorf("a truncated file: %s", j)
	}
}

// records splits a pcap file into its header and its frames.
func records(file []byte) (header []byte, frames [][]byte) {
	header, file = file[:24], file[24:]
	for len(file) > 0 {
		n := 16 + binary.LittleEndian.Uint32(file[8:])
		frames, file = append(frames, file[:n]), file[n:]
	}
	return header, frames
}

// mtp3File is a capture of links without IP.
func mtp3File(all []hop) []byte {
	file := testtool.Hex("d4c3b2a1 02000400 00000000 00000000 ffff0000 8d000000")
	for i, h := range all {
		b := testtool.Hex(h.m3ua)
		user := b[24 : 8+binary.BigEndian.Uint16(b[10:])]
		for _, word := range []int{1e9, i * 1000, 5 + len(user), 5 + len(user)} {
			file = binary.LittleEndian.AppendUint32(file, uint32(word))
		}
		file = append(binary.LittleEndian.AppendUint32(append(file, 0x80|b[20]), uint32(h.to|h.from<<14)), user...)
	}
	return file
}

func TestRepeatsAreNotViolations(t *testing.T) {
	twice := flow(qorCall(1, moved, me), qorCall(1, moved, me)) // the same octets on the same circuits
	lagging := throughSTP(twice)
	lagging[13], lagging[14] = lagging[14], lagging[13] // ACM leaves the STP after ANM has reached it
	mated := throughSTP(twice)
	for i := 20; i < len(mated); i += 2 {
		mated[i].dst, mated[i+1].src = stp+1, stp+1
	}
	header, frames := records(pcapOf(t, twice))
	retransmitted := slices.Clone(header)
	for _, f := range frames {
		retransmitted = slices.Concat(retransmitted, f, f)
	}
	for name, file := range map[string][]byte{
		"STP": pcapOf(t, throughSTP(twice)), "slow STP": pcapOf(t, lagging), "mated STPs": pcapOf(t, mated), "SCTP": retransmitted,
	} {
		t.Run(name, func(t *testing.T) {
			j := judgeFile(t, file, optionsFor(t, isComplete))
			wantPassed(t, j, 2)
			if j.Messages != 20 || j.Repeats != 20 {
				t.Errorf("%d messages and %d repeats", j.Messages, j.Repeats)
			}
		})
	}
	t.Run("all on one host", func(t *testing.T) {
		var file bytes.Buffer
		w, host := capture.NewWriter(&file), netip.MustParseAddr("127.0.0.1")
		for _, h := range throughSTP(twice) {
			f := h.frame(epoch)
			f.Src, f.Dst = netip.AddrPortFrom(host, 2900+uint16(h.src)), netip.AddrPortFrom(host, 2900+uint16(h.dst))
			_ = w.Write(f) // Close has the error
		}
		if err := w.Close(); err != nil {
			t.Fatal(err)
		}
		wantPassed(t, judgeFile(t, file.Bytes(), optionsFor(t, isComplete)), 2)
	})
	t.Run("links without IP", func(t *testing.T) {
		wantPassed(t, judgeFile(t, mtp3File(throughSTP(twice)), optionsFor(t, isComplete)), 2)
	})
	t.Run("a true duplicate beside an STP", func(t *testing.T) {
		if j := judgeFlow(t, 0, throughSTP(flow(offered, toDonor.acm(), toDonor.talk()))); len(j.Violations) != 1 || j.Violations[0].Frame != 5 {
			t.Error(j)
		}
	})
}

func TestLawfulOdditiesPass(t *testing.T) {
	next, other := trunk{origin, donor, 9}, toDonor.back()
	even := trunk{origin, donor, 8}
	plain := func(t trunk) hop { return t.iam(national(stays), from(me)) }
	for name, c := range map[string]struct {
		calls   int
		capture []hop
	}{
		"crossing releases":      {1, flow(offered, toDonor.acm(), toDonor.rel(16), other.rel(16), toDonor.rlc(), other.rlc())},
		"answer crosses release": {1, flow(offered, toDonor.rel(16), toDonor.acm(), toDonor.anm(), other.rlc())},
		"connect":                {1, flow(offered, other.send("07161400"), toDonor.rel(16), other.rlc())},
		"dual seizure":           {2, flow(plain(even), even.back().iam(national(me)), plain(next), even.back().talk(), next.talk())},
		"dual seizure, won":      {2, flow(plain(toDonor), other.iam(national(me)), toDonor.talk())},
		"reset and repeat":       {1, flow(plain(toDonor), other.send("12"), toDonor.rlc(), plain(next), next.talk())},
		"group reset":            {1, flow(plain(toDonor), toDonor.acm(), other.send("17010103"), toDonor.send("2901020300"))},
		"freephone":              {1, flow(originAsks.about("0801234567", me), originAsks.connect(national(stays)), plain(toDonor), toDonor.talk())},
		"prepaid":                {1, flow(originAsks.about(stays, me), originAsks.notPorted(), plain(toDonor), toDonor.talk())},
		"forwarded":              {2, flow(plain(toDonor), trunk{donor, recipient, 1}.iam(national("01097000005"), from(me)), toDonor.talk(), trunk{donor, recipient, 1}.talk())},
		"international form":     {1, flow(toDonor.iam(address(4, "10", "821098000002"), from(me), offersQoR), qorCall(7, "1098000002", me)[1:])},
		"RN with a country code": {1, flow(originAsks.about(moved, me), originAsks.connect(address(4, "10", "8214031098000002")),
			toRecipient.portedIAM("1403", moved), toRecipient.talk())},
	} {
		t.Run(name, func(t *testing.T) { wantPassed(t, judgeFlow(t, isComplete, c.capture), c.calls) })
	}
}

func TestENUMFromAnotherInterfaceIsJoined(t *testing.T) {
	var file bytes.Buffer
	w, client, server := capture.NewWriter(&file), netip.MustParseAddrPort("192.0.2.1:40000"), netip.MustParseAddrPort("192.0.2.53:53")
	for _, rn := range []string{"1403", "1404"} {
		question := new(dns.Msg).SetQuestion("2.0.0.0.0.0.8.9.0.1.2.8.e164.arpa.", dns.TypeNAPTR)
		answer := new(dns.Msg).SetReply(question)
		record, _ := dns.NewRR(question.Question[0].Name + ` NAPTR 10 100 "u" "E2U+pstn:tel" "!^.*$!tel:+821098000002;npdi;rn=+821403!" .`)
		answer.Answer = []dns.RR{record}
		out, _ := question.Pack()
		back, _ := answer.Pack()
		_ = w.Write(capture.Frame{Time: epoch, Src: client, Dst: server, Protocol: capture.DNS, Payload: out})
		_ = w.Write(capture.Frame{Time: epoch, Src: server, Dst: client, Protocol: capture.DNS, Payload: back})
		for _, h := range flow(toRecipient.portedIAM(rn, moved, from(me)), toRecipient.talk()) {
			_ = w.Write(h.frame(epoch))
		}
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	j := judgeFile(t, file.Bytes(), optionsFor(t, 0))
	if j.Schemes["acq"] != 2 || j.Passed != 1 || len(j.Violations) != 1 || j.Violations[0].Frame != 10 || j.calls[0].Item(true).Messages[0].From != "PC 1" {
		t.Error(j)
	}
}

func TestAFailedCallTakesNothingFromTheNext(t *testing.T) {
	failed := flow(qorCall(7, moved, me)[:5], toRecipient.portedIAM("6403", moved, from(me)), toRecipient.refuse(3))
	if j := judgeFlow(t, 0, flow(failed, qorCall(1, moved, me))); j.Calls != 2 || j.Passed != 1 || j.Failed != 1 || len(j.calls[1].Frames()) != 10 {
		t.Error(j)
	}
}

func TestAStepLongAfterIsAnotherCall(t *testing.T) {
	j := judgeFlow(t, 0, afterQuery(toRecipient.portedIAM("1404", moved).later(stepWait+time.Second)))
	if j.Calls != 2 || j.Failed > 0 {
		t.Error(j)
	}
}

func TestAFailedCallsOwnCaptureFailsAlike(t *testing.T) {
	wrong := afterQuery(toRecipient.portedIAM("1404", moved))
	all := flow(qorCall(1, busy, me), wrong)
	for name, file := range map[string][]byte{"M3UA": pcapOf(t, all), "MTP3": mtp3File(all)} {
		var own bytes.Buffer
		w := capture.NewWriter(&own)
		if err := errors.Join(judgeFile(t, file, optionsFor(t, 0)).calls[1].Write(w), w.Close()); err != nil {
			t.Fatal(err)
		}
		if j := judgeFile(t, own.Bytes(), optionsFor(t, 0)); j.Frames != len(wrong) || j.calls[0].Verdict != report.Fail || j.Violations[0].Frame != 3 {
			t.Errorf("%s: %s", name, j)
		}
	}
}

func TestNothingToJudge(t *testing.T) {
	o := optionsFor(t, 0)
	if _, err := Run(t.Context(), bytes.NewReader(pcapOf(t, nil)), o, nil); !errors.Is(err, ErrNoSS7) {
		t.Errorf("an empty capture: %v", err)
	}
	if _, err := Run(t.Context(), strings.NewReader("dn,rn\n01098000002,1403\n"), o, nil); !errors.Is(err, capture.ErrFormat) {
		t.Errorf("a text file: %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	o.Complete = true
	if r, err := Run(ctx, bytes.NewReader(pcapOf(t, qorCall(1, moved, me))), o, nil); !errors.Is(err, context.Canceled) || r.Inconclusive != 1 {
		t.Errorf("an interrupt: %v", err)
	}
}

func TestASecondQueryAtTheStartMayBeAnEarlierCalls(t *testing.T) {
	call := qorCall(7, moved, me)
	twice := flow(call[:4], originAsks.about(moved, me), originAsks.ported("1403", moved), call[4:])
	if j := judgeFlow(t, 0, twice); j.Failed != 1 {
		t.Errorf("with no call in progress at the start: %s", j)
	}
	if j := judgeFlow(t, 0, flow(trunk{1, 3, 20}.talk(), twice)); j.Failed != 0 {
		t.Errorf("with one: %s", j)
	}
}
