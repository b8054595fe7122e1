package check

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
)

// without drops frames, by their numbers, from a file that has been given its sequence numbers.
func without(file []byte, numbers ...int) []byte {
	out, frames := records(file)
	out = slices.Clone(out)
	for i, f := range frames {
		if !slices.Contains(numbers, i+1) {
			out = append(out, f...)
		}
	}
	return out
}

func frameTime(f []byte) time.Duration {
	return time.Duration(binary.LittleEndian.Uint32(f))*time.Second + time.Duration(binary.LittleEndian.Uint32(f[4:]))*time.Microsecond
}

func delayed(f []byte, by time.Duration) []byte {
	at := frameTime(f) + by
	return append(binary.LittleEndian.AppendUint32(binary.LittleEndian.AppendUint32(nil, uint32(at/time.Second)), uint32(at%time.Second/time.Microsecond)), f[8:]...)
}

func merged(header []byte, frames [][]byte) []byte {
	slices.SortStableFunc(frames, func(a, b []byte) int { return int(frameTime(a) - frameTime(b)) })
	return slices.Concat(append([][]byte{header}, frames...)...)
}

func TestNoLostFrameFailsOrPassesACall(t *testing.T) {
	call := qorCall(1, moved, me)
	for lost := range call {
		if j := judgeFile(t, without(pcapOf(t, call), lost+1), optionsFor(t, 0)); len(j.Violations) > 0 || j.Passed > 0 || len(j.Reasons) == 0 {
			t.Errorf("without frame %d: %s", lost+1, j)
		}
	}
}

func TestLossIsNamed(t *testing.T) {
	twice := pcapOf(t, flow(qorCall(1, moved, me), qorCall(1, moved, me)))
	for want, file := range map[string][]byte{
		"1 frame lost, and 1 gap in SCTP's TSNs, first before frame 17": without(twice, 17),
		"the other direction is missing":                                without(twice, 2, 5, 7, 8, 10, 12, 15, 17, 18, 20),
	} {
		j := judgeFile(t, file, optionsFor(t, isComplete))
		if got := strings.Join(j.Quality.Lines(), "\n"); !strings.Contains(got, want) || j.Calls != 2 || j.Inconclusive == 0 || len(j.Violations) > 0 {
			t.Errorf("want %q, got %s\n%s", want, got, j)
		}
	}
}

func TestALateProbeHidesNoWrongRN(t *testing.T) {
	for _, late := range []time.Duration{time.Millisecond, 3 * time.Second} {
		header, frames := records(pcapOf(t, afterQuery(toRecipient.portedIAM("1404", moved))))
		frames[0], frames[1] = delayed(frames[0], late), delayed(frames[1], late)
		j := judgeFile(t, merged(header, frames), optionsFor(t, 0))
		offset := slices.MaxFunc(j.Quality.Directions, func(a, b Direction) int { return int(1e6 * (a.Offset - b.Offset)) }).Offset
		if j.Calls != 1 || j.Rules["np-routing-number"] != 1 || offset > late.Seconds() || offset < late.Seconds()-1e-4 {
			t.Errorf("%v late, %v found: %s", late, offset, j)
		}
	}
}

func TestALongCaptureIsAlignedInBoundedMemory(t *testing.T) {
	const calls = 3000
	var all []hop
	for i := range calls {
		call := qorCall(i%7, fmt.Sprintf("01098%06d", i%50), me)
		call[0].after = time.Duration(20+i*i%17) * time.Millisecond
		query := ask{by: origin, id: i}
		call[3], call[4] = query.about(fmt.Sprintf("01098%06d", i%50), me), query.ported("1403", fmt.Sprintf("01098%06d", i%50))
		all = append(all, call...)
	}
	header, frames := records(pcapOf(t, all))
	for i, h := range all {
		if h.to == origin {
			frames[i] = delayed(frames[i], -2500*time.Millisecond)
		}
	}
	wantPassed(t, judgeFile(t, merged(header, frames), optionsFor(t, 0)), calls)

	c := newChecker(optionsFor(t, 0), nil)
	c.feed(all, 0)
	if len(c.held) > len(all)*2/3 {
		t.Errorf("%d of %d messages are still held", len(c.held), len(all))
	}
}

func TestASecondProbeWithoutAddresses(t *testing.T) {
	header, frames := records(mtp3File(qorCall(1, moved, me)))
	for _, f := range frames {
		frames = append(frames, delayed(f, 50*time.Millisecond))
	}
	j := judgeFile(t, merged(header, frames), optionsFor(t, 0))
	wantPassed(t, j, 1)
	if j.Repeats != 10 || j.Quality.Directions[0].Echo != 0.05 {
		t.Errorf("%d repeats, %+v", j.Repeats, j.Quality)
	}
}
