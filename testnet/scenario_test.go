package testnet

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"unicode/utf16"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// runCases runs cases against stand-ins, in virtual time.
func runCases(t *testing.T, o Options, to TestOptions) (result *TestResult, err error) {
	t.Helper()
	o.Transport = "pipe"
	synctest.Test(t, func(t *testing.T) { result, err = Test(t.Context(), o, to) })
	return result, err
}

func saved(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	testtool.Check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}

func contentOf(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	testtool.Check(t, err)
	return string(data)
}

func TestReportsHaveGroundsAndEveryQ784Number(t *testing.T) {
	mine := saved(t, "mine.yaml", `version: 1
role: exchange
cases:
  - {name: passes, q784: [1.2.1, 1.2.2], steps: [send: RSC, expect: RLC]}
  - {name: fails, q784: 1.2.2, ground: MUST Q.764 2.9.3, steps: [send: RSC, expect: BLA]}
  - {name: warns, q784: 1.7.2.10, ground: SHOULD Q.764 9.9, steps: [send: RSC, expect: BLA]}
  - {name: skips, q784: 1.2.4, steps: [skip: it has no such thing]}
`)
	to := TestOptions{Sources: []string{mine}, JUnit: mine + ".xml", HTML: mine + ".html"}
	r, err := runCases(t, Options{}, to)
	testtool.Check(t, err)
	if r.Passed != 2 || r.Warned != 1 || len(r.Q784) != 127 || r.Cases[1].Difference.Ground != "MUST Q.764 2.9.3" || r.Cases[1].Fault != "steady" {
		t.Errorf("%s, with %d numbers:\n%s", r, len(r.Q784), r.Cases[1])
	}
	got := map[string]string{}
	for _, test := range r.Q784 {
		got[test.Number] = test.Outcome + ": " + test.Reason
	}
	for number, want := range map[string]string{
		"1.2.1": "passed: ", "1.2.2": "failed: mine/fails", "1.7.2.10": "passed: with a warning", "1.2.4": "skipped: it has no such thing",
		"1.2.5": "skipped: no case", "6.1.4": "not testable: it is observed on the speech path",
	} {
		if !strings.HasPrefix(got[number], want) {
			t.Errorf("%s is %q, want %q", number, got[number], want)
		}
	}
	for path, texts := range map[string][]string{
		to.JUnit: {"(MUST Q.764 2.9.3)\"", "ground:   SHOULD Q.764 9.9", "Q.784.1 by number: 2 passed, 1 failed"}, to.HTML: {`["1.2.2","failed"`},
	} {
		for _, text := range texts {
			if !strings.Contains(contentOf(t, path), text) {
				t.Errorf("%s lacks %s", filepath.Base(path), text)
			}
		}
	}
}

// releasedResult is what the first release wrote for a donor with the fault wrong-ported-cause.
const releasedResult = `{"stand_in":true,"passed":1,"failed":1,"errors":0,"skipped":0,"cases":[{"name":"np/donor/qor/releases","title":"It answers an offer of QoR for a number that has left with the profile's cause, and no query","role":"donor","source":"scenarios/np/donor.yaml:15","device":"donor","scheme":"qor","profile":"korea","query":"inap","verdict":"fail","difference":{"step":"expect REL at peer","source":"scenarios/np/donor.yaml:20","text":"the message has other values","expected":"REL {cause: 14}","found":"REL {cause: 31}","frame":2},"duration_ms":11.727},{"name":"np/donor/not-ported","title":"A number that has stayed is rung, with no query","role":"donor","source":"scenarios/np/donor.yaml:53","device":"donor","scheme":"qor","profile":"korea","query":"inap","verdict":"pass","duration_ms":222.205}]}`

func TestBaselineFailsOnlyWhatIsNew(t *testing.T) {
	run := func(baseline string, faults ...Fault) *TestResult {
		t.Helper()
		r, err := runCases(t, Options{}, TestOptions{Sources: []string{"np/donor/qor/releases", "np/donor/not-ported"}, Faults: faults, Baseline: baseline})
		testtool.Check(t, err)
		return r
	}
	wrongCause := Fault{Kind: "wrong-ported-cause"}
	own, err := json.Marshal(run("", wrongCause))
	testtool.Check(t, err)
	var wide []byte
	for _, unit := range utf16.Encode([]rune("\ufeff" + releasedResult + "\r\n")) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for _, text := range []string{string(own), releasedResult, string(wide)} {
		path := saved(t, "earlier.json", text)
		if r := run(path, wrongCause); r.Err() != nil || r.Failed != 1 || len(r.Changes.Known) != 1 {
			t.Errorf("the same fault: %s %v", r, r.Err())
		}
		if r := run(path); r.Err() != nil || len(r.Changes.Fixed) != 1 {
			t.Errorf("no fault: %s", r)
		}
		if r := run(path, wrongCause, Fault{Kind: "no-rlc"}); !errors.Is(r.Err(), ErrCasesFailed) || !slices.Equal(r.Changes.New, []string{"np/donor/not-ported"}) {
			t.Errorf("a further fault: %s", r)
		}
		if r := run(path, Fault{Kind: "drop", Messages: []string{"REL"}}); !slices.Contains(r.Changes.New, "np/donor/qor/releases") {
			t.Errorf("another fault in the same case: %s", r)
		}
	}
	for text, want := range map[string]string{"": "is empty", "PASS": "is not what", `{"cases":[null,{"name":"a"}]}`: "no case with a verdict"} {
		_, err := runCases(t, Options{}, TestOptions{Sources: []string{"np/donor"}, Baseline: saved(t, "earlier.json", text)})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v", text, err)
		}
	}
}

func TestUnlocksAreTrue(t *testing.T) {
	lab := contentOf(t, example("device-originator.yaml"))
	lab = strings.Replace(lab, ", data: ported.csv", "", 1)
	plan := func(text, hook string) (p TestPlan, skipped int) {
		p, err := PlanTest(Options{Text: text}, TestOptions{HookProgram: hook})
		testtool.Check(t, err)
		return p, len(slices.DeleteFunc(slices.Clone(p.Cases), func(c *CaseResult) bool { return c.Verdict != CaseSkipped }))
	}
	bare, skipped := plan(lab, "")
	first := bare.Unlocks[0]
	if !slices.IsSortedFunc(bare.Unlocks, func(a, b Unlock) int { return len(b.Cases) - len(a.Cases) }) || !strings.Contains(first.Add[0], "--hook") {
		t.Errorf("the hints are %v", bare.Unlocks)
	}
	_, withHook := plan(lab, os.Args[0])
	if skipped-withHook != len(first.Cases) {
		t.Errorf("a hook unlocks %d cases, and the hint says %d", skipped-withHook, len(first.Cases))
	}
	noTimer, more := plan(strings.Replace(lab, " t7: 20s,", "", 1), os.Args[0])
	names := func(u Unlock) bool {
		return len(u.Add) == 1 && strings.HasSuffix(u.Add[0], " t7") && len(u.Cases) == more-withHook
	}
	if !slices.ContainsFunc(noTimer.Unlocks, names) {
		t.Errorf("without T7, %d more are skipped, and the hints are %v", more-withHook, noTimer.Unlocks)
	}
}

func TestCheckAgreesWithTest(t *testing.T) {
	judge := func(to TestOptions, complete bool) (*TestResult, *CheckResult) {
		path := filepath.Join(t.TempDir(), "all.pcap")
		tested, err := runCases(t, Options{Pcap: path}, to)
		testtool.Check(t, err)
		checked, err := Check(t.Context(), strings.NewReader(contentOf(t, path)), CheckOptions{Complete: complete})
		testtool.Check(t, err)
		return tested, checked
	}
	tested, checked := judge(TestOptions{Sources: []string{"np", "isup", "m3ua"}, DUT: "donor"}, false)
	if tested.Err() != nil || len(checked.Violations) > 0 || checked.Passed < 50 || !strings.Contains(strings.Join(checked.Notes, "\n"), "scenario") {
		t.Errorf("test says %s, and check %+v", tested, checked)
	}
	for kind, name := range map[string]string{"double-acm": "np/donor/not-ported", "missing-npfi": "np/originator/qor/ported"} {
		tested, checked = judge(TestOptions{Sources: []string{name}, Faults: []Fault{{Kind: kind}}}, true)
		if tested.Failed != 1 || len(checked.Violations) == 0 {
			t.Errorf("with %s, test says %s, and check %+v", kind, tested, checked)
		}
	}
}
