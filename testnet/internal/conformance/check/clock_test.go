package check

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"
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
