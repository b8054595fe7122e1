package check

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

var crowds = flag.Int("crowds", 6, "seeds for each scheme in the tests of crowds")

// crowdCall is what tells one call of a crowd from another.
type crowdCall struct {
	id, cic     int
	dn, calling string
}

func (k crowdCall) query(by mtp3.PointCode) []hop {
	q := ask{by: by, id: k.id}
	if k.dn == stays {
		return flow(q.about(k.dn, k.calling), q.notPorted())
	}
	return flow(q.about(k.dn, k.calling), q.ported("1403", k.dn))
}

func (k crowdCall) plain(to mtp3.PointCode, more ...string) (trunk, hop) {
	in := trunk{origin, to, k.cic}
	return in, in.iam(national(k.dn), append(more, from(k.calling))...)
}

// routed is the call from an exchange that knows where the number is. It came there on the trunks before.
func (k crowdCall) routed(by mtp3.PointCode, before ...trunk) []hop {
	out := trunk{by, recipient, k.cic}
	iam := out.portedIAM("1403", k.dn, from(k.calling))
	if k.dn == stays {
		out.b = donor
		iam = out.iam(national(k.dn), from(k.calling), markNotPorted)
	}
	all := []hop{iam}
	trunks := append([]trunk{out}, before...)
	for _, t := range trunks {
		if k.dn == busy {
			all = flow(all, t.refuse(17))
		} else {
			all = flow(all, t.acm(), t.anm())
		}
	}
	for _, t := range slices.Backward(trunks) {
		if k.dn != busy {
			all = flow(all, t.rel(16), t.back().rlc())
		}
	}
	return all
}

var crowdSchemes = map[string]func(crowdCall) []hop{
	"acq": func(k crowdCall) []hop { return flow(k.query(origin), k.routed(origin)) },
	"acq at a transit": func(k crowdCall) []hop {
		in, iam := k.plain(transit)
		return flow(iam, k.query(transit), k.routed(transit, in))
	},
	"qor": func(k crowdCall) []hop {
		in, iam := k.plain(donor, offersQoR)
		if k.dn == stays {
			return flow(iam, in.talk())
		}
		return flow(iam, in.refuse(14), k.query(origin), k.routed(origin))
	},
	"tqod": func(k crowdCall) []hop {
		in, iam := k.plain(donor)
		if k.dn == stays {
			return flow(iam, k.query(donor), in.talk())
		}
		return flow(iam, k.query(donor), k.routed(donor, in))
	},
}

const crowdSize = 90

// crowd interleaves good calls to three numbers, on one clock and on circuits that are used again. The nodes take
// turns as processes do: each sends a burst of what it has ready, in any order, and now and then one stalls.
func crowd(scheme func(crowdCall) []hop, seed int) (all []hop) {
	random := rand.New(rand.NewPCG(17, uint64(seed)))
	circuits, callers := make([][]hop, 2+random.IntN(40)), []int{1, 2, 30, crowdSize}[random.IntN(4)]
	stalled := map[mtp3.PointCode]time.Duration{}
	var now, last time.Duration
	for started, open := 0, 0; started < crowdSize || open > 0; now += 5 * time.Microsecond {
		node := mtp3.PointCode([]int{origin, donor, recipient, transit, npdb}[random.IntN(5)])
		if now < stalled[node] {
			continue
		}
		for _, i := range random.Perm(len(circuits)) {
			if node == origin && len(circuits[i]) == 0 && started < crowdSize {
				started, open = started+1, open+1
				dn := []string{stays, moved, busy}[random.IntN(3)]
				circuits[i] = scheme(crowdCall{started, i + 1, dn, fmt.Sprintf("01099%06d", 1+started%callers)})
			}
			if len(circuits[i]) == 0 || circuits[i][0].from != node {
				continue
			}
			now += time.Duration(random.IntN(10)) * time.Microsecond
			all, last = append(all, circuits[i][0].later(now-last)), now
			circuits[i] = circuits[i][1:]
			if len(circuits[i]) == 0 {
				open--
			}
			if random.IntN(20) == 0 {
				stalled[node] = now + time.Duration(random.IntN(3000))*time.Microsecond
				break
			}
		}
	}
	return all
}

func eachCrowd(t *testing.T, f func(t *testing.T, all []hop)) {
	for name, scheme := range crowdSchemes {
		for seed := range *crowds {
			t.Run(fmt.Sprint(name, "/", seed), func(t *testing.T) { f(t, crowd(scheme, seed)) })
		}
	}
}

func (j judged) hasOffset() bool {
	return slices.ContainsFunc(j.Quality.Directions, func(d Direction) bool { return d.Offset != 0 })
}

func TestAStallInACrowdIsNoOffset(t *testing.T) {
	eachCrowd(t, func(t *testing.T, all []hop) {
		j := judgeFlow(t, 0, all)
		if j.hasOffset() || j.Calls < crowdSize || j.Passed != j.Calls {
			t.Errorf("%q\n%s", j.Quality.Lines(), j)
		}
	})
}

func TestACutThroughACrowdShowsNoOffsetAndFailsNoCall(t *testing.T) {
	eachCrowd(t, func(t *testing.T, all []hop) {
		const cuts = 5
		header, frames := records(pcapOf(t, all))
		for i := 1; i < cuts; i++ {
			at := len(all) * i / cuts
			for name, part := range map[string][][]byte{"to": frames[:at], "from": frames[at:], "around": frames[at-len(all)/10 : at+len(all)/10]} {
				j := judgeFile(t, slices.Concat(header, slices.Concat(part...)), optionsFor(t, 0))
				if j.hasOffset() || j.Failed > 0 {
					t.Errorf("%s frame %d: offset %v, %v", name, at, j.hasOffset(), j.Violations)
				}
			}
		}
	})
}

func TestACrowdHidesNoOffset(t *testing.T) {
	eachCrowd(t, func(t *testing.T, all []hop) {
		file := skewed(t, all, 200*time.Millisecond, func(h hop) bool { return h.from == npdb || h.to == npdb })
		j := judgeFile(t, file, optionsFor(t, 0))
		if !j.hasOffset() || j.Failed > 0 {
			t.Errorf("%q\n%v", j.Quality.Lines(), j.Violations)
		}
	})
}

func TestAStepThatACutLeavesInDoubtFailsNoCall(t *testing.T) {
	// The donor has its answer for one number when it sends an IAM for another, whose earlier steps the capture does not tie to it.
	waiting, other := crowdCall{1, 1, moved, me}, crowdCall{2, 2, busy, me}
	_, iam := waiting.plain(donor)
	all := flow(iam, waiting.query(donor), other.routed(donor)[0])
	j := judgeFlow(t, 0, all)
	if j.Failed > 0 || j.Passed > 0 {
		t.Error(j)
	}
	j = judgeFlow(t, 0, flow(all, other.routed(donor)[1:]))
	if j.Failed > 0 || j.Passed > 0 {
		t.Error(j)
	}
	// With time for a better step, and none, it is the waiting call's.
	j = judgeFlow(t, 0, flow(all, trunk{origin, transit, 9}.iam(national(stays)).later(time.Second)))
	if j.Rules["np-directory-number"] != 1 {
		t.Error(j)
	}
}
