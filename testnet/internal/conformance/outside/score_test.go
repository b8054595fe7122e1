package outside

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"unicode"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
)

// target is the share of defects that the suites must catch, in per cent.
const target = 95

// catch returns a case that fails on the device with the defect, or "". The cases pass on the sound device, and are used up.
// A failure counts only if it comes again on a new device, so that a busy machine catches nothing.
func (d device) catch(ctx context.Context, f defect, cases []*testnet.CaseResult) (string, error) {
	// A run keeps the suites' own order, so the likeliest go in a small batch of their own.
	for size := 4; len(cases) > 0; size = min(4*size, len(cases)) {
		var suspect *testnet.CaseResult
		batch := slices.Clone(cases[:min(size, len(cases))])
		err := d.play(ctx, f.name, batch, func(c *testnet.CaseResult) bool {
			cases = slices.DeleteFunc(cases, named(c.Name))
			if c.Verdict != passed && c.Verdict != skipped {
				suspect = c
			}
			return suspect == nil
		})
		if err != nil {
			return "", err
		}
		if suspect == nil {
			continue
		}
		var again testnet.CaseVerdict
		err = d.play(ctx, f.name, []*testnet.CaseResult{suspect}, func(c *testnet.CaseResult) bool {
			again = c.Verdict
			return false
		})
		if err != nil || again == failed {
			return suspect.Name, err
		}
	}
	return "", nil
}

// likeliestFirst puts first the cases that share the most words with the defect, and then the quickest. It only saves time.
func likeliestFirst(f defect, cases []*testnet.CaseResult) []*testnet.CaseResult {
	words := func(text string) []string {
		return strings.FieldsFunc(strings.ToLower(text), func(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) })
	}
	users := map[string][]string{}
	for _, c := range cases {
		for _, word := range slices.Compact(slices.Sorted(slices.Values(words(c.Name + " " + c.Title)))) {
			users[word] = append(users[word], c.Name)
		}
	}
	likeness := map[string]float64{}
	for _, word := range words(f.name + " " + f.name + " " + f.description) {
		for _, name := range users[word] {
			likeness[name] += 1 / float64(len(users[word]))
		}
	}
	return slices.SortedStableFunc(slices.Values(cases), func(a, b *testnet.CaseResult) int {
		return cmp.Or(cmp.Compare(likeness[b.Name], likeness[a.Name]), cmp.Compare(a.Millis, b.Millis))
	})
}

// score tries each defect that chosen picks, and returns how many it tried and the names of those that no case catches.
func (d device) score(t *testing.T, chosen func(defect) bool) (tried int, missed []string) {
	t.Helper()
	defects := slices.DeleteFunc(slices.Clone(d.defects), func(f defect) bool { return !chosen(f) })
	if len(defects) == 0 {
		return 0, nil
	}
	cases := d.playSoundSteadily(t, func(c *testnet.CaseResult) bool { return c.Verdict != passed && c.Verdict != skipped })
	cases = slices.DeleteFunc(cases, func(c *testnet.CaseResult) bool { return c.Verdict != passed })
	t.Logf("%s: %d cases pass on the sound device", d.name, len(cases))
	catchers := make([]string, len(defects))
	// On a busy machine a wrong message may come after the silence that it should have broken.
	// So a defect that is missed meets its likeliest cases again, when the rest are over.
	const secondLook = 8
	for _, most := range []int{len(cases), min(len(cases), secondLook)} {
		var running sync.WaitGroup
		for i, f := range defects {
			if catchers[i] != "" {
				continue
			}
			inSlot(&running, func() {
				var err error
				catchers[i], err = d.catch(t.Context(), f, likeliestFirst(f, cases)[:most])
				if err != nil {
					t.Errorf("%s: %v", f.name, err)
				} else if catchers[i] != "" {
					t.Logf("caught %s by %s", f.name, catchers[i])
				}
			})
		}
		running.Wait()
	}
	for i, f := range defects {
		if catchers[i] == "" {
			t.Logf("MISSED %s: %s", f.name, f.description)
			missed = append(missed, f.name)
		}
	}
	return len(defects), missed
}

// TestScore scores the defects that -defects names. With all of them, it holds the suites to the target.
func TestScore(t *testing.T) {
	if *defectFlag == "" {
		t.Skip("make defects runs it")
	}
	all, names := *defectFlag == "all", list(*defectFlag)
	for _, name := range names {
		known := func(d device) bool {
			return slices.ContainsFunc(d.defects, func(f defect) bool { return f.name == name })
		}
		if !all && !slices.ContainsFunc(devices(), known) {
			t.Fatalf("there is no defect %q", name)
		}
	}
	for _, kind := range []string{"switch", "peer"} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			var tried int
			var missed []string
			for _, d := range devices() {
				if d.kind == kind {
					n, m := d.score(t, func(f defect) bool { return all || slices.Contains(names, f.name) })
					tried, missed = tried+n, append(missed, m...)
				}
			}
			if tried == 0 {
				return
			}
			caught := tried - len(missed)
			score := fmt.Sprintf("SCORE of the %s: %d of %d caught (%d%%); missed: %s", kind, caught, tried, 100*caught/tried, strings.Join(missed, " "))
			if all && 100*caught < target*tried || !all && caught < tried {
				t.Error(score)
			} else {
				t.Log(score)
			}
		})
	}
}

// sample has defects for every run of CI, each with the cases that are to catch it.
var sample = []struct{ device, defect, cases string }{
	{"itu", "gra-hides-blocking", "isup/1.2"},
	{"itu", "dual-seizure-always-yields", "isup/6.3"},
	{"ansi", "recipient-ignores-generic-address", "np/recipient"},
	{"gateway", "second-aspup-unanswered", "m3ua/gateway"},
	{"asp", "asp-beat-unanswered", "m3ua/asp"},
}

func deviceNamed(name string) device {
	all := devices()
	return all[slices.IndexFunc(all, func(d device) bool { return d.name == name })]
}

func TestTheSuitesCatchASample(t *testing.T) {
	testtool.Long(t)
	for _, s := range sample {
		t.Run(s.defect, func(t *testing.T) {
			t.Parallel()
			d := deviceNamed(s.device)
			d.sources = []string{s.cases}
			if tried, missed := d.score(t, func(f defect) bool { return f.name == s.defect }); tried != 1 || len(missed) > 0 {
				t.Errorf("of %d defects tried, no case of %s catches %q", tried, s.cases, missed)
			}
		})
	}
}

func TestADefectThatNoCaseReachesIsMissed(t *testing.T) {
	testtool.Long(t)
	t.Parallel()
	d := deviceNamed("gateway")
	d.sources = []string{"m3ua/gateway/heartbeat"}
	_, missed := d.score(t, func(f defect) bool { return f.name == "beat-unanswered" || f.name == "dereg-rsp-no-result" })
	if !slices.Equal(missed, []string{"dereg-rsp-no-result"}) {
		t.Errorf("missed %q", missed)
	}
}
