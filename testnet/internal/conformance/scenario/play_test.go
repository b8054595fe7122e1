package scenario

import (
	"context"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// oneCase makes a case of steps, one on each line. The first is on line 7.
func oneCase(t *testing.T, role, steps string) []*Case {
	t.Helper()
	return written(t, "include: common.yaml\ncases:\n- name: it\n  role: "+role+"\n  steps:\n  - "+strings.ReplaceAll(steps, "\n", "\n  - "))
}

const offerPorted = "{send: IAM, np: {dn: $ported, offer: qor}}\n"

func TestStepsFailWhenTheyShould(t *testing.T) {
	for name, c := range map[string]struct {
		role, steps string
		want        []string
	}{
		"wrong value":       {"donor", offerPorted + "{expect: REL, cause: 17}", []string{"mine.yaml:8: expect REL", "expected: REL {cause: 17}", "found:    REL {cause: 14}"}},
		"not":               {"donor", offerPorted + "{expect: REL, cause: {not: [1, 14]}}", []string{"cause: not 1, nor 14"}},
		"range":             {"donor", offerPorted + "{expect: REL, cause: {min: 15}}", []string{"cause: at least 15"}},
		"absent":            {"donor", offerPorted + "{expect: REL, cause: absent}", []string{"found:    REL {cause: 14}"}},
		"present":           {"donor", offerPorted + "{expect: REL, redirection_number: present}", []string{"redirection_number: absent"}},
		"coding of a cause": {"donor", offerPorted + "{expect: REL, cause: 14 ansi}", []string{"found:    REL {cause: 14}"}},
		"other message":     {"donor", offerPorted + "expect: ACM", []string{"another message came", "found:    REL CIC 1, cause 14"}},
		"other node":        {"donor", offerPorted + "{expect: REL, at: recipient}", []string{"at recipient", "at origin"}},
		"other circuit":     {"donor", "{send: RSC, cic: 1}\n{send: RLC, cic: 2}\nexpect: RLC", []string{"expected: RLC {cic: 2}"}},
		"no message":        {"donor", "{expect: REL, within: 2s}", []string{"nothing within 2s"}},
		"silence broken":    {"donor", offerPorted + "silence: 1s", []string{"expected: nothing"}},
		"message left over": {"donor", "{send: IAM, np: {dn: $not_ported}}\nexpect: ACM", []string{"after the last step", "found:    ANM"}},
		"out of order":      {"donor", "{send: IAM, np: {dn: $not_ported}}\nexpect: ANM\nexpect: ACM", []string{"found:    ACM"}},
		"allowed otherwise": {"donor", "{allow: REL, cause: 17}\n" + offerPorted + "silence: 1s", []string{"found:    REL"}},
		"no branch":         {"donor", offerPorted + "either: [[{expect: ACM}], [{expect: CON}]]", []string{"ACM {cic: 1} at origin", "or CON"}},
		"silent branch":     {"donor", offerPorted + "either: [[{expect: ACM}], [{silence: 1s}]]", []string{"found:    REL"}},
		"early timer":       {"donor", offerPorted + "{expect: REL, after: 10s}", []string{"ran out early", "REL after 10s"}},
		"late timer":        {"exchange", "use: call-out\n{expect: REL, after: 10s}", []string{"nothing within 16s"}},
		"kept value":        {"exchange", "use: call-out\nsend: RSC\nexpect: RLC\n{expect: IAM, cic: $first+100}", []string{"cic: 101"}},
		"wrong meaning":     {"npdb", "{send: query, np: {dn: $ported}}\n{expect: answer, np: {dn: $ported, rn: $other_rn}}", []string{"1401", "found:    Connect {called: 1403"}},
		"M3UA error":        {"donor", "{send: RSC, stream: 0}\nsilence: 1s", []string{"found:    ERR"}},
		"link stays down":   {"donor", "disconnect: peer\nsend: RSC\nexpect: RLC", []string{"the association has ended"}},
	} {
		t.Run(name, func(t *testing.T) {
			wantResult(t, play(t, Options{}, oneCase(t, c.role, c.steps))[0], report.Fail, c.want...)
		})
	}
}

func TestFailureMarksItsMessageAndFields(t *testing.T) {
	r := play(t, Options{}, oneCase(t, "donor", offerPorted+"{expect: REL, cause: 17, cic: $cic}"))[0]
	f := r.Failures[0]
	if m := r.Messages[f.Message-1]; m.Decoded.Name != "REL" || m.From != "donor" || m.Frame != 2 || !slices.Equal(f.Fields, []string{"cause"}) {
		t.Errorf("the failure points at %+v, fields %q", m, f.Fields)
	}
	if len(r.Frames) != 2 || r.Frames[0].Src.Addr().String() != "10.0.0.1" || r.Frames[1].Src != r.Frames[0].Dst {
		t.Errorf("the frames are %+v", r.Frames)
	}
}

func TestFaultsInScenarios(t *testing.T) {
	const acq = "{do: call, number: $ported}\n{expect: query, reply: answer}\n"
	for name, c := range map[string]struct{ role, steps string }{
		"drop at a played node": {"donor", "{fault: drop, node: origin, count: 1}\nsend: RSC\nsilence: 1s\nsend: RSC\nexpect: RLC"},
		"drop at the stand-in":  {"donor", "{fault: drop, node: donor, message: RLC}\nsend: RSC\nsilence: 1s"},
		"delay on a link":       {"donor", "{fault: delay, link: origin-donor, by: 2s}\nsend: RSC\nsilence: 3900ms\n{expect: RLC, within: 200ms}"},
		"duplicate":             {"donor", "{fault: duplicate, node: origin}\nsend: RSC\nexpect: RLC\nexpect: RLC"},
		"reorder":               {"donor", "{fault: reorder, node: origin, count: 1}\nsend: UBL\nsend: BLO\nexpect: BLA\nexpect: UBA"},
		"wrong cause": {"transit", "{fault: wrong-cause, node: recipient, cause: 31}\n{send: IAM, np: {dn: $ported, rn: $rn}}\n" +
			"{expect: IAM, at: recipient, reply: {send: REL, cause: 17}}\n{expect: RLC, at: recipient}\n{expect: REL, cause: 31, reply: RLC}"},
		"missing NPFI":      {"transit", "{fault: missing-npfi, node: origin}\n{send: IAM, np: {dn: $ported, rn: $rn}}\n{expect: IAM, at: recipient, npfi: absent}"},
		"stale played NPDB": {"originator", "{fault: stale-data, node: npdb}\n" + acq + "{expect: IAM, at: donor, npfi: 2}"},
		"stale stand-in":    {"npdb", "{fault: stale-data, node: npdb, rn: 1401}\n{send: query, np: {dn: $ported}}\n{expect: answer, np: {dn: $ported, rn: 1401}}"},
		"link down": {"originator", "disconnect: npdb\nwait: 1s\n{do: call, number: $ported}\n{expect: IAM, at: donor, npfi: 1}\nuse: clear\n" +
			"connect: npdb\nwait: 1s\n" + acq + "use: reaches-recipient"},
	} {
		t.Run(name, func(t *testing.T) {
			o := Options{Overrides: labfile.Overrides{Scheme: "acq"}}
			wantClean(t, play(t, o, oneCase(t, c.role, c.steps)), 1)
			_, rest, _ := strings.Cut(c.steps, "\n")
			wantResult(t, play(t, o, oneCase(t, c.role, rest))[0], report.Fail) // without its first step
		})
	}
}

func TestLabFileFaultsReachPlayedNodesAndTheStandIn(t *testing.T) {
	for _, place := range []fault.Rule{{Node: "origin"}, {Node: "donor"}, {Link: "origin-donor"}} {
		o := Options{DUT: "donor", Load: func(o labfile.Overrides) (*labfile.Lab, error) {
			spec, err := builtinLab(o)
			spec.Faults = []*fault.Rule{{Kind: fault.Late, By: 2 * time.Second, Node: place.Node, Link: place.Link}}
			return spec, err
		}}
		wantClean(t, play(t, o, oneCase(t, "donor", "send: RSC\n{expect: RLC, after: 2s}")), 1)
	}
}

func TestCaseThatCannotApplyIsSkippedWithItsReason(t *testing.T) {
	for name, reason := range map[string]string{
		"np/npdb/ported":                     "for role npdb, and donor is of type exchange",
		"np/transit/loop":                    "donor belongs to a network",
		"np/recipient/answers":               "no subscriber who has ported to donor",
		"np/donor/tqod/not-ported":           "for scheme: tqod, and the lab gives donor scheme: qor",
		"np/donor/qor/no-offer":              "qor_needs_offer: yes",
		"isup/4/busy":                        "--set busy=",
		"m3ua/gateway/aspac-unknown-context": "routing_context: yes",
	} {
		wantResult(t, device{node: "donor"}.play(t, Options{}, builtinCases(t, name)[:1])[0], report.Skipped, reason)
	}
	wantResult(t, device{node: "donor"}.play(t, Options{}, oneCase(t, "donor", "{fault: drop, node: donor}\nsilence: 1s"))[0], report.Skipped, "only portlab's own node")
	wantResult(t, play(t, Options{}, oneCase(t, "donor", "silence: 31s"))[0], report.Skipped, "--longest 30s")
	wantResult(t, play(t, Options{}, oneCase(t, "donor", "{do: ask, text: dance}\nsilence: 1s"))[0], report.Skipped, "could not be made to dance")
}

func absentDonor(o labfile.Overrides) (*labfile.Lab, error) {
	spec, err := builtinLab(o)
	spec.Nodes[1].External = true
	return spec, err
}

func TestUnreachableDeviceIsWaitedForOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		start := time.Now()
		o := Options{Load: absentDonor, Overrides: labfile.Overrides{Transport: "pipe"}, Pipes: new(transport.Network)}
		results := playInTime(t, o, builtinCases(t, "isup/1.2"))
		wantResult(t, results[0], report.Error, "donor cannot be reached", "link origin-donor")
		wantResult(t, results[1], report.Skipped, "give --hook or --prompt")
		wantResult(t, playInTime(t, o, builtinCases(t, "isup/5.2/t8"))[0], report.Skipped, "the lab has no timer T8 for the device")
		if passed := with(report.Pass, results); passed != nil || time.Since(start) > 2*defaultWait {
			t.Errorf("after %s these passed: %q", time.Since(start), passed)
		}
	})
}

func TestDeviceWhoseISUPIsDeafCannotBeReached(t *testing.T) {
	r := device{node: "donor", faults: []fault.Rule{{Kind: fault.Drop}}}.play(t, Options{}, builtinCases(t, "isup/1.5/rlc-when-idle"))[0]
	wantResult(t, r, report.Error, "no GRA came", "check the point codes") // though all that the case expects is silence
}

func TestDeviceThatDiesInASilenceDoesNotPass(t *testing.T) {
	dying := device{node: "donor", faults: []fault.Rule{{Kind: fault.Drop, After: 5 * time.Second}}}
	r := dying.play(t, Options{}, oneCase(t, "exchange", "silence: 10s"))[0]
	wantResult(t, r, report.Error, "after the case, no RLC came for CIC 1")
}

func TestHooks(t *testing.T) {
	call := builtinCases(t, "isup/3/called-clears")
	through := func(hook func(context.Context, Action, Hook) error) *Result {
		return device{node: "origin", hook: hook}.play(t, Options{}, call)[0]
	}
	wantResult(t, through(func(ctx context.Context, a Action, act Hook) error {
		time.Sleep(30 * time.Second) // far longer than a message may take
		if want := (Action{"call", "isup/3/called-clears", "origin", "donor", "origin-donor", "01098000001", "01099000001", "", "", "call 01098000001, and stay on the line"}); a != want {
			t.Errorf("the hook was given %+v", a)
		}
		err := act(ctx, a)
		<-ctx.Done() // and it outlasts the call
		return errors.Join(err, ctx.Err())
	}), report.Pass)
	wantResult(t, through(func(context.Context, Action, Hook) error { return ErrCannotAct }), report.Skipped, "origin could not be made to call")
	wantResult(t, through(func(context.Context, Action, Hook) error { return errors.New("no console") }), report.Error, "the hook failed: no console")
	wantResult(t, through(func(context.Context, Action, Hook) error { return nil }), report.Fail, "did not come")
	wantResult(t, through(func(ctx context.Context, _ Action, _ Hook) error { <-ctx.Done(); return nil }), report.Fail, "did not come")
}

func TestFailedCaseUndoesWhatItDidToTheDevice(t *testing.T) {
	for node, c := range map[string]struct{ role, steps, want string }{
		"donor": {"exchange", "{do: block, cics: [3, 5]}\nexpect: BLO", "block CIC 3-5 to origin for maintenance; unblock CIC 3-5 to origin"},
		"npdb":  {"npdb", "record: {dn: $ported}\nexpect: Abort", "record 01098000002 as not ported; record 01098000002 as ported to 1403"},
	} {
		var asked []string
		d := device{node: node, hook: func(ctx context.Context, a Action, act Hook) error {
			asked = append(asked, a.Text)
			return act(ctx, a)
		}}
		wantResult(t, d.play(t, Options{Once: true}, oneCase(t, c.role, c.steps))[0], report.Fail)
		if strings.Join(asked, "; ") != c.want {
			t.Errorf("the hook was asked to %q", asked)
		}
	}
}

func TestPrompt(t *testing.T) {
	var output strings.Builder
	ask := prompt(strings.NewReader("\nS\n"), &output)
	a := Action{Case: "mine/it", Device: "donor", Text: "call 123\x1b[2J"}
	for i, want := range []error{nil, ErrCannotAct, ErrCannotAct} { // Enter, s, and the end of the input
		if err := ask(t.Context(), a, nil); !errors.Is(err, want) {
			t.Errorf("answer %d gives %v", i, err)
		}
	}
	if text := output.String(); !strings.HasPrefix(text, "mine/it: make donor call 123") || strings.Contains(text, "\x1b") {
		t.Errorf("the prompt is %q", text)
	}
	keyboard, typed := io.Pipe()
	defer typed.Close()
	seen := make(chan struct{})
	close(seen)
	testtool.Check(t, prompt(keyboard, io.Discard)(t.Context(), a, seen)) // it needs no Enter once the device has acted
}

func TestInterruptedRunPassesNothingMore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		runner, err := NewRunner(Options{Load: builtinLab, Overrides: labfile.Overrides{Transport: "pipe"}, InTurn: true}, builtinCases(t, "isup/1.1"))
		testtool.Check(t, err)
		ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
		time.AfterFunc(300*time.Millisecond, cancel) // in the first case's silence
		runner.Run(ctx, func(r *Result) { wantResult(t, r, report.Error, "interrupted") })
	})
}

func TestFloodEndsTheCase(t *testing.T) {
	steps := "{allow: RLC, reply: RSC}\nsend: RSC\nsilence: 10s" // each RLC draws another
	wantResult(t, play(t, Options{}, oneCase(t, "donor", steps))[0], report.Fail, "more than 10000 messages")
}

func TestBadOptionsAreRefused(t *testing.T) {
	hook := func(context.Context, Action) error { return nil }
	for want, o := range map[string]Options{
		`--dut: unknown node "doner"`:     {DUT: "doner"},
		"--hook: a hook makes a device":   {Hook: hook},
		"--fault: donor is external":      {Load: absentDonor, Faults: []fault.Rule{{Kind: fault.Drop}}},
		"--fault: fault delay needs":      {Faults: []fault.Rule{{Kind: fault.Late}}},
		`did you mean "ported"`:           {Set: map[string]string{"portd": "1"}},
		"--set: t7: \"20\" is not":        {Set: map[string]string{"t7": "20"}},
		"--timeout: the time is negative": {Timeout: -1},
	} {
		if o.Load == nil {
			o.Load = builtinLab
		}
		if _, err := NewRunner(o, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
	_, err := NewRunner(Options{Load: builtinLab}, oneCase(t, "donor", "silence: 1s\n{expect: IAM, at: recipent}"))
	if err == nil || !strings.Contains(err.Error(), `mine.yaml:8: unknown node "recipent"`) {
		t.Errorf("a misspelt node gives %v", err)
	}
}

func TestSetReplacesWhatTheLabSays(t *testing.T) {
	o := Options{DUT: "donor", Set: map[string]string{"ported": "+82 10 9800 0777", "rn": "1403", "cic": "9"}}
	wantClean(t, play(t, o, oneCase(t, "donor", offerPorted+"{expect: REL, cic: 9, reply: RLC}")), 1)
	if got := play(t, o, builtinCases(t, "np/donor/qor/releases"))[0].Messages[0].Decoded.Text(dissect.Called); got != "01098000777" {
		t.Errorf("the IAM is for %s", got)
	}
}
