package testnet

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// namesOn returns the names of a call's messages on one hop, in one direction.
func namesOn(c *Call, from, to string) (names string) {
	for _, m := range c.Messages {
		if m.From == from && m.To == to {
			names += m.Name + " "
		}
	}
	return strings.TrimSpace(names)
}

// Each fault is given once through the Go API and once in the lab file, and must have the same effect.
func TestEachFaultChangesACall(t *testing.T) {
	for name, c := range map[string]struct {
		fault  Fault
		keys   string
		number string
		shows  func(*Call) bool
	}{
		"delay at a node": {Fault{Kind: "delay", Node: "npdb", By: 300 * time.Millisecond}, "fault: delay, node: npdb, by: 300ms", ported,
			func(c *Call) bool { return c.Result == Answered && c.SetUpMillis == 300 }},
		"delay on a link": {Fault{Kind: "delay", Link: "npdb-origin", By: 300 * time.Millisecond}, "fault: delay, link: npdb-origin, by: 300ms", ported,
			func(c *Call) bool { return c.Result == Answered && c.SetUpMillis == 600 }},
		"drop": {Fault{Kind: "drop", Node: "npdb", Messages: []string{"Connect"}}, "fault: drop, node: npdb, message: Connect", ported,
			func(c *Call) bool { return c.Cause == 41 && c.SetUpMillis == 2000 }},
		"duplicate": {Fault{Kind: "duplicate", Node: "donor", Messages: []string{"ANM"}}, "fault: duplicate, node: donor, message: ANM", neverPorted,
			func(c *Call) bool { return namesOn(c, "donor", "origin") == "ACM ANM ANM RLC" }},
		"reorder": {Fault{Kind: "reorder", Node: "donor", Count: 1}, "fault: reorder, node: donor, count: 1", neverPorted,
			func(c *Call) bool { return strings.HasPrefix(namesOn(c, "donor", "origin"), "ANM ACM") }},
		"wrong cause": {Fault{Kind: "wrong-cause", Node: "donor", Cause: 31}, "fault: wrong-cause, node: donor, cause: 31", ported,
			func(c *Call) bool { return c.Cause == 31 && c.Queries == 0 }},
		"missing NPFI": {Fault{Kind: "missing-npfi", Node: "origin"}, "fault: missing-npfi, node: origin", ported,
			func(c *Call) bool { return c.Find("IAM")[1].Field("npfi") == "" }},
		"stale data": {Fault{Kind: "stale-data", Node: "npdb", Number: ported}, "fault: stale-data, node: npdb, number: " + ported, ported,
			func(c *Call) bool { return c.Cause == 1 && len(c.Find("Continue")) == 1 }},
		"stale RN": {Fault{Kind: "stale-data", Node: "npdb", RN: "1402"}, "fault: stale-data, node: npdb, rn: 1402", ported,
			func(c *Call) bool { return c.Cause == 1 && c.Find("IAM")[1].To == "donor" }},
		"link down": {Fault{Kind: "link-down", Link: "origin-donor"}, "fault: link-down, link: origin-donor", neverPorted,
			func(c *Call) bool { return c.Cause == 38 }},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				want := func(l *Lab, faulty bool) {
					t.Helper()
					time.Sleep(10 * time.Second) // for a link to go or come
					if call := mustCall(t, l, c.number); c.shows(call) != faulty {
						t.Errorf("with the fault %t: cause %d after %v ms\n%s", faulty, call.Cause, call.SetUpMillis, call.Ladder())
					}
				}
				l := startLab(t, Options{Transport: "pipe"})
				want(l, false)
				active, err := l.AddFault(c.fault)
				testtool.Check(t, err)
				if want(l, true); active.Hits() == 0 && c.fault.Kind != "link-down" {
					t.Error("the fault counted no hit")
				}
				active.Stop()
				want(l, false)
				want(startLab(t, builtinWith(t, "\ncircuits:", "\nfaults: [{"+c.keys+"}]\ncircuits:")), true)
			})
		})
	}
}

func TestFaultPicksItsMessagesAndItsTime(t *testing.T) {
	// Each of ten calls, a second apart, is 1 if the fault struck it.
	struck := func(f Fault) (marks string) {
		synctest.Test(t, func(t *testing.T) {
			l := startLab(t, Options{Transport: "pipe"})
			f.Kind, f.Node, f.Cause = "wrong-cause", "donor", 31
			_, err := l.AddFault(f)
			testtool.Check(t, err)
			for range 10 {
				next := time.Now().Add(time.Second)
				marks += map[bool]string{true: "1", false: "0"}[mustCall(t, l, ported).Cause == 31]
				time.Sleep(time.Until(next))
			}
		})
		return marks
	}
	for want, f := range map[string]Fault{
		"1111111111": {},
		"0011100000": {Skip: 2, Count: 3},
		"0000111000": {After: 3500 * time.Millisecond, For: 3 * time.Second},
		"0000000000": {Link: "donor-recipient"},
	} {
		if got := struck(f); got != want {
			t.Errorf("%+v strikes %s, want %s", f, got, want)
		}
	}
	half := Fault{Share: 0.5, Seed: 7}
	if got := struck(half); got != struck(half) || !strings.Contains(got, "0") || !strings.Contains(got, "1") || got == struck(Fault{Share: 0.5, Seed: 8}) {
		t.Errorf("a share of a half strikes %s, which should depend on the seed and on nothing else", got)
	}
}

func TestOutageEndsByItself(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := startLab(t, builtinWith(t, "\ncircuits:", "\nfaults: [{fault: link-down, node: donor, after: 10s, for: 20s}]\ncircuits:"))
		for _, want := range []Result{Answered, Released, Answered} {
			if call := mustCall(t, l, neverPorted); call.Result != want {
				t.Errorf("at %s the call is %s", time.Now().Format("04:05"), call.Result)
			}
			time.Sleep(20 * time.Second)
		}
	})
}

func TestFaultThatCannotWorkIsRefused(t *testing.T) {
	l := startLab(t, Options{Transport: "pipe"})
	for want, f := range map[string]Fault{
		`unknown fault "dorp"`:   {Kind: "dorp", Node: "donor"},
		"needs a node or a link": {Kind: "drop"},
		`unknown node "doner"`:   {Kind: "drop", Node: "doner"},
		`unknown message "RLCC"`: {Kind: "drop", Node: "donor", Messages: []string{"RLCC"}},
		"needs a time":           {Kind: "delay", Node: "donor"},
		"takes no cause":         {Kind: "drop", Node: "donor", Cause: 1},
		"is for an NPDB":         {Kind: "stale-data", Node: "donor"},
		"is not an end of link":  {Kind: "drop", Node: "donor", Link: "origin-npdb"},
		"share is from 0 to 1":   {Kind: "drop", Node: "donor", Share: 50},
	} {
		if _, err := l.AddFault(f); !errors.Is(err, ErrBadInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v gives %v, want %s", f, err, want)
		}
	}
	_, err := Start(t.Context(), builtinWith(t, "version: 2\n", "version: 2\nfaults: [{fault: delay, node: donor}]\n"))
	if !errors.Is(err, ErrBadInput) || !strings.Contains(err.Error(), "lab.yaml:4: fault delay needs a time") {
		t.Errorf("in a lab file: %v", err)
	}
}

func ExampleTest() {
	result, err := Test(context.Background(), Options{}, TestOptions{
		Sources: []string{"np/donor/qor/releases"},
		Faults:  []Fault{{Kind: "wrong-ported-cause"}},
		Timeout: time.Minute,
	})
	if err != nil {
		panic(err)
	}
	difference := result.Cases[0].Difference
	fmt.Println(errors.Is(result.Err(), ErrCasesFailed), difference.Expected, difference.Found)
	// Output: true REL {cause: 14} REL {cause: 31}
}
