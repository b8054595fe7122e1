package check

import (
	"fmt"
	"testing"
	"time"
)

var grs, gra = toDonor.send("17010103"), toDonor.back().send("2901020300")

func (h hop) withPriority(priority int) hop {
	const at = 2 * 22 // the header, the parameter's, two point codes, the service and the network
	h.m3ua = fmt.Sprintf("%s%02x%s", h.m3ua[:at], priority, h.m3ua[at+2:])
	return h
}

func TestDoubledGroupMessages(t *testing.T) {
	for name, c := range map[string]struct {
		capture    []hop
		violations int
	}{
		"both answered":         {flow(grs, grs, gra, gra), 0},
		"one answer":            {flow(grs, grs, gra), 0},
		"the first is answered": {flow(grs, gra, grs), 0},
		"a slow copy":           {flow(grs, grs.later(4*time.Second), gra), 0},
		"sent once, answered":   {flow(grs, gra), 0},
		"sent once, ignored":    {flow(grs), 0},
		"both ignored":          {flow(grs, grs), 1},
		"repeated after T22":    {flow(grs, grs, grs.later(4*time.Second), grs, gra), 1},
	} {
		if j := judgeFlow(t, isANSI|isComplete, c.capture); len(j.Violations) != c.violations {
			t.Errorf("%s: %s", name, j)
		}
	}
}

func TestPrioritiesAreASetting(t *testing.T) {
	o := optionsFor(t, isANSI)
	o.Profile.Priorities = false
	if j := judgeFile(t, pcapOf(t, flow(toDonor.rel(16))), o); len(j.Violations) > 0 {
		t.Error(j)
	}
}
