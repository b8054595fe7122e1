package testnet

import (
	"fmt"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/testtool"
)

// twins is how many calls between the same two numbers a test places at once.
const twins = 12

// holdOf gives each twin its own holding time, by which its messages can be told from another's.
func holdOf(i int) time.Duration { return time.Duration(i+1) * 20 * time.Millisecond }

func dialTwins(t *testing.T, l *Lab, number string, apart time.Duration) []*Call {
	calls := make([]*Call, twins)
	var all sync.WaitGroup
	for i := range calls {
		all.Go(func() {
			time.Sleep(time.Duration(i) * apart)
			calls[i], _ = l.Dial(t.Context(), Dial{Number: number, Hold: holdOf(i)})
		})
	}
	all.Wait()
	return calls
}

// gist is what a call has in common with its twins.
func gist(c *Call) string {
	return fmt.Sprintln(c.Result, c.ServedBy, c.Queries, c.Reason, slices.Sorted(slices.Values(shorthand(c))))
}

func wantOwnMessages(t *testing.T, l *Lab, number string, apart time.Duration) []*Call {
	t.Helper()
	mustCall(t, l, number) // fills any cache
	alone := gist(mustDial(t, l, Dial{Number: number, Hold: holdOf(0)}))
	calls := dialTwins(t, l, number, apart)
	for i, c := range calls {
		if gist(c) != alone {
			t.Fatalf("call %d to %s is\n%sand a call on its own is\n%s", i, number, gist(c), alone)
		}
	}
	return calls
}

// wantOwnClearing checks, in virtual time, that each leg was held for as long as its own caller asked.
func wantOwnClearing(t *testing.T, calls []*Call) {
	t.Helper()
	for i, c := range calls {
		for _, answer := range c.Find("ANM") {
			held := func(m Message) bool {
				return m.To == answer.From && m.Field("cic") == answer.Field("cic") && m.Time.Sub(answer.Time) == holdOf(i)
			}
			if !slices.ContainsFunc(c.Find("REL"), held) {
				t.Fatalf("call %d has another's leg to %s:\n%s", i, answer.From, c.Ladder())
			}
		}
	}
}

func TestOverlappingCallsKeepTheirOwnMessages(t *testing.T) {
	for _, scheme := range gmsc.Schemes() {
		for _, via := range []string{"", "transit"} {
			t.Run(fmt.Sprint(scheme, " ", via), func(t *testing.T) {
				synctest.Test(t, func(t *testing.T) {
					l := startLab(t, Options{Scheme: fmt.Sprint(scheme), Via: via, Transport: "pipe"})
					for _, number := range []string{ported, neverPorted, portedBusy, unallocated} {
						wantOwnClearing(t, wantOwnMessages(t, l, number, 0))
					}
				})
			})
		}
	}
}

func TestOverlappingCallsWhoseStepsComeFromTimers(t *testing.T) {
	for name, fault := range map[string]Fault{
		"a slow NPDB":   {Kind: "delay", Node: "npdb", By: 7 * time.Millisecond},
		"a late query":  {Kind: "delay", Node: "origin", Link: "origin-npdb", By: 7 * time.Millisecond},
		"a silent NPDB": {Kind: "drop", Node: "npdb"},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				l := startLab(t, Options{Scheme: "acq", Transport: "pipe"})
				_, err := l.AddFault(fault)
				testtool.Check(t, err)
				wantOwnClearing(t, wantOwnMessages(t, l, neverPorted, time.Millisecond))
			})
		})
	}
}

func TestOverlappingCallsOverSockets(t *testing.T) {
	for name, o := range map[string]Options{
		"ENUM":            {Query: "enum", Transport: "pipe"},
		"SIP":             {Signalling: "sip", Scheme: "onward", Transport: "pipe"},
		"SIP, redirected": {Signalling: "sip", Transport: "pipe"},
		"SIP, with ENUM":  {Signalling: "sip", Scheme: "acq", Query: "enum", Transport: "pipe"},
		"STP":             {File: "../examples/stp.yaml", Transport: "pipe"},
	} {
		t.Run(name, func(t *testing.T) { wantOwnMessages(t, startLab(t, o), ported, 0) })
	}
}

// The first call is being cleared, or is over but for its result, when the answer to the second's query comes.
func TestACallThatIsOverTakesNoOthersLeg(t *testing.T) {
	for _, query := range []string{"enum", "sip"} {
		t.Run(query, func(t *testing.T) {
			l := startLab(t, Options{Scheme: "acq", Query: query, Transport: "pipe"})
			alone := gist(mustCall(t, l, ported))
			_, err := l.AddFault(Fault{Kind: "delay", Node: "recipient", Messages: []string{"RLC"}, By: 300 * time.Millisecond})
			testtool.Check(t, err)
			for i, c := range dialTwins(t, l, ported, 20*time.Millisecond) {
				if gist(c) != alone {
					t.Fatalf("call %d is\n%sand a call on its own is\n%s", i, gist(c), alone)
				}
			}
		})
	}
}

func TestOverlappingCallsWhileTheNumberPorts(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := startLab(t, Options{Scheme: "acq", Transport: "pipe"})
		var first *Call
		var held sync.WaitGroup
		held.Go(func() { first, _ = l.Dial(t.Context(), Dial{Number: neverPorted, Hold: time.Second}) })
		time.Sleep(time.Millisecond)
		testtool.Check(t, l.Port(neverPorted, "recipient"))
		second := mustCall(t, l, neverPorted)
		held.Wait()
		if first.ServedBy != "donor" || second.ServedBy != "recipient" || first.Queries != 1 {
			t.Errorf("before the port: %safter it: %s", gist(first), gist(second))
		}
	})
}

// The second IAM leaves the origin while the first call's RLC is still at the transfer point.
func TestACircuitThatIsSeizedAgainAcrossATransferPoint(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o := edited(t, "../examples/stp.yaml", `, listen: "auto://127.0.0.1:2905"`, "", "[origin, donor], cics: 1-31", "[origin, donor], cics: 1")
		o.Transport = "pipe"
		l := startLab(t, o)
		_, err := l.AddFault(Fault{Kind: "delay", Node: "stp", By: 10 * time.Millisecond})
		testtool.Check(t, err)
		wantOwnMessages(t, l, ported, 25*time.Millisecond)
	})
}
