package check

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// skewed returns a capture in which the probe of some hops is late, or early.
func skewed(t *testing.T, all []hop, by time.Duration, on func(hop) bool) []byte {
	header, frames := records(pcapOf(t, all))
	for i, h := range all {
		if on(h) {
			frames[i] = delayed(frames[i], by)
		}
	}
	return merged(header, frames)
}

func acqCall(id int, after time.Duration) []hop {
	q, out := ask{by: origin, id: id}, trunk{origin, recipient, id}
	return flow(q.about(moved, me).later(after), q.ported("1403", moved), out.portedIAM("1403", moved, from(me)), out.talk())
}

func TestAnEarlierAnswerDoesNotHideALateOne(t *testing.T) {
	slow := acqCall(1, 0)
	slow[2].after = time.Millisecond
	file := skewed(t, flow(slow, acqCall(2, time.Second)), 500*time.Microsecond, func(h hop) bool { return h.from == npdb })
	j := judgeFile(t, file, optionsFor(t, 0))
	wantPassed(t, j, 2)
	if j.Schemes["acq"] != 2 {
		t.Errorf("%v", j.Schemes)
	}
}

func TestALateProbeHidesNoLostMark(t *testing.T) {
	in, out := trunk{origin, transit, 1}, trunk{transit, donor, 1}
	call := flow(in.iam(national(stays), from(me), markNotPorted), out.iam(national(stays), from(me)), out.talk(), in.talk())
	j := judgeFile(t, skewed(t, call, 5*time.Millisecond, func(h hop) bool { return h.from == origin || h.to == origin }), optionsFor(t, 0))
	if j.Calls != 1 || j.Rules["np-query-mark"] != 1 {
		t.Errorf("%s", j)
	}
}

func TestCallsToOneNumberInSeveralWaysShowNoOffset(t *testing.T) {
	var all []hop
	for i := range 5 {
		all = flow(all, acqCall(i+1, 300*time.Millisecond+time.Duration(i)*time.Second/7))
	}
	other := trunk{origin, transit, 1} // from the exchange's own data, well before the queries
	all[0].after = 3 * time.Second
	j := judgeFlow(t, 0, flow(other.portedIAM("1403", moved, from(me)), other.talk(), all))
	if j.Calls != 6 || j.Passed != 5 || slices.ContainsFunc(j.Quality.Directions, func(d Direction) bool { return d.Offset != 0 }) {
		t.Errorf("%s\n%s", strings.Join(j.Quality.Lines(), "\n"), j)
	}
}

func TestASecondQueryFailsWhileOtherCallsGoToTheNumber(t *testing.T) {
	var all []hop
	for cic := 1; cic <= 2; cic++ {
		call, again := qorCall(cic, moved, me), ask{by: origin, id: 100 + cic}
		call[0].after = time.Second
		all = flow(all, call[:4], again.about(moved, me), call[4], again.ported("1403", moved), call[5:])
	}
	if j := judgeFlow(t, 0, all); j.Calls != 2 || j.Rules["np-double-query"] != 2 {
		t.Errorf("%s", j)
	}
}

// cut shortens some frames of a file, as a snapshot length does.
func cut(file []byte, numbers ...int) []byte {
	const lengthAt, lost = 8, 8
	header, frames := records(file)
	for _, n := range numbers {
		f := slices.Clone(frames[n-1])
		f[lengthAt] -= lost
		frames[n-1] = f[:len(f)-lost]
	}
	return slices.Concat(header, slices.Concat(frames...))
}

func TestACutFrameBesideACallLeavesItInconclusive(t *testing.T) {
	q, out := ask{by: origin, id: 9}, trunk{origin, donor, 1}
	unmarked := flow(q.about(stays, me).later(time.Second), q.notPorted(), out.iam(national(stays), from(me)), out.talk())
	for name, file := range map[string][]byte{
		"the last RLC":              cut(pcapOf(t, qorCall(1, moved, me)), 10),
		"the query and its answer":  cut(pcapOf(t, unmarked), 1, 2),
		"the service's only RN yet": cut(pcapOf(t, flow(acqCall(1, 0), unmarked)), 2),
	} {
		if j := judgeFile(t, file, optionsFor(t, isComplete)); j.Inconclusive != j.Calls || len(j.Violations) > 0 {
			t.Errorf("%s: %s", name, j)
		}
	}
}

func TestOneTrunkAloneSaysWhatToCapture(t *testing.T) {
	j := judgeFlow(t, 0, acqCall(1, 0)[2:])
	if got := strings.Join(j.ReasonLines(), "\n"); !strings.Contains(got, "capture the database's link too") {
		t.Error(got)
	}
	wantPassed(t, judgeFlow(t, theLab, acqCall(1, 0)[2:]), 1)
}

func TestISUPOfTheOtherVariantIsAnError(t *testing.T) {
	r, err := Run(t.Context(), bytes.NewReader(pcapOf(t, qorCall(1, moved, me))), optionsFor(t, isANSI), nil)
	if !errors.Is(err, ErrOtherVariant) || r.Quality.Unreadable > 0 || len(r.Violations) > 0 {
		t.Errorf("%v, %+v", err, r)
	}
}

func TestOneClockEstimatesNoOffset(t *testing.T) {
	file := skewed(t, acqCall(1, 0), time.Millisecond, func(h hop) bool { return h.from == npdb || h.to == npdb })
	o := optionsFor(t, 0)
	for _, o.OneClock = range []bool{false, true} {
		j := judgeFile(t, file, o)
		if j.hasOffset() == o.OneClock || (j.Passed == 0) != o.OneClock {
			t.Errorf("one clock %v: %s", o.OneClock, j)
		}
	}
}

func TestASeriesAlternates(t *testing.T) {
	marks := func(times ...instant) (all []mark) {
		for _, at := range times {
			all = append(all, mark{seen: &seen{timing: timing{at: at}}})
		}
		return all
	}
	for name, tc := range map[string]struct {
		series
		want bool
	}{
		"regular":                      {series{marks(0, 10, 20), marks(1, 11, 21)}, true},
		"an effect stalls":             {series{marks(0, 10, 20), marks(1, 19, 21)}, true},
		"at one instant":               {series{marks(0, 10), marks(10, 10)}, true},
		"the last effect is cut off":   {series{marks(0, 10), marks(1)}, true},
		"an effect comes first":        {series{marks(2, 10), marks(1, 11)}, false},
		"an effect passes a new cause": {series{marks(0, 10), marks(11, 12)}, false},
		"an effect too many":           {series{marks(0), marks(1, 2)}, false},
	} {
		if tc.alternates() != tc.want {
			t.Errorf("%s: want %v", name, tc.want)
		}
	}
}

func TestAStalledReplyKeepsItsOwnRequest(t *testing.T) {
	// One reply is so slow that the next request is the nearer to it.
	var s series
	for i, delay := range []int{1, 1, 1, 9, 1, 1} {
		at := instant(0).add(time.Duration(i) * 10 * time.Millisecond)
		s.causes = append(s.causes, mark{seen: &seen{timing: timing{at: at}, number: i}})
		s.effects = append(s.effects, mark{seen: &seen{timing: timing{at: at.add(time.Duration(delay) * time.Millisecond)}, number: i}})
	}
	r := relation{oneCause: true, oneEffect: true}
	pairs := r.pairUp([]series{s}, false).pairs
	if len(pairs) != len(s.causes) || slices.ContainsFunc(pairs, func(p pair) bool { return p.cause.number != p.effect.number }) {
		t.Errorf("%d pairs of %d, or a wrong one", len(pairs), len(s.causes))
	}
}

func TestARelayedQueryShowsNoOffset(t *testing.T) {
	for name, way := range map[string][]mtp3.PointCode{
		"back to its asker":    {origin, npdb, origin},
		"twice through an STP": {origin, stp, npdb, stp, donor},
	} {
		var all []hop
		for i := range len(way) - 1 {
			h := ask{by: origin, id: 1}.about(moved, me)
			h.from, h.to = way[i], way[i+1]
			h.m3ua = fmt.Sprintf("%s%08x%08x%s", h.m3ua[:24], uint32(h.from), uint32(h.to), h.m3ua[40:])
			all = append(all, h)
		}
		j := judgeFlow(t, 0, all)
		if j.hasOffset() || j.Reasons[string(holeReasons[holeClock])] > 0 {
			t.Errorf("%s: %q, %v", name, j.Quality.Lines(), j.Reasons)
		}
	}
}

func TestTwoRunsOfALabAreNotTwoProbes(t *testing.T) {
	run := flow(management(origin, donor, "0301", "", ""), management(origin, recipient, "0301", "", ""), qorCall(1, moved, me))
	for _, apart := range []time.Duration{50 * time.Microsecond, 2 * time.Millisecond, time.Second} {
		header, first := records(pcapOf(t, run))
		_, second := records(pcapOf(t, flow(run[0].later(apart), run[1:]))) // which gives it other SCTP tags
		j := judgeFile(t, merged(header, append(first, second...)), optionsFor(t, 0))
		passed := 2
		if apart < time.Millisecond { // they overlap
			passed = 0
		}
		if j.Passed != passed || j.Failed > 0 || j.Repeats > 0 || j.hasOffset() || j.Reasons[string(holeReasons[holeTwin])] != j.Inconclusive {
			t.Errorf("%v apart, %d repeats, %v: %s", apart, j.Repeats, j.Reasons, j)
		}
	}
}

func TestACacheThatIgnoresAnAnswerFails(t *testing.T) {
	out, again := trunk{origin, donor, 2}, ask{by: origin, id: 2}
	stale := flow(out.iam(national(moved), from(me), markNotPorted), out.refuse(1), again.about(moved, me), again.ported("1403", moved))
	for after, failed := range map[time.Duration]int{time.Second: 1, 0: 0} { // at once, it may have crossed the answer
		stale[0].after = after
		j := judgeFlow(t, 0, flow(acqCall(1, 0), stale))
		if j.Rules["np-routing-number"] != failed || j.Failed != failed {
			t.Errorf("after %v: %s", after, j)
		}
	}
}
