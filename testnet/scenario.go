package testnet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/scenario"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// Action is something that a case needs the device to do of its own accord. Name is such as call, block or port,
// and Text says it all in words.
//
// Fields: Name, Case, Device, Peer, Link, Number, Calling, RN, CICs, Text string.
type Action = scenario.Action

// ErrCannotAct is how a hook says that it cannot make the device do something. The case is then skipped.
var ErrCannotAct = scenario.ErrCannotAct

// The defaults of [TestOptions].
const (
	DefaultTestTimeout = scenario.DefaultTimeout
	DefaultTestSettle  = scenario.DefaultSettle
	DefaultTestLongest = scenario.DefaultLongest
)

// TestOptions choose the cases and the device. The zero value runs every built-in suite.
type TestOptions struct {
	// Sources are built-in suites ("np", "isup", "m3ua", "m2pa"), the starts of their cases' names, scenario files, or folders of them.
	Sources []string
	// Only and Skip pick among those cases, by name or by its start. A * stands for any text.
	Only, Skip []string
	// DUT names the node to test. If that is not external, portlab's own node stands in for it.
	// With no name it is the lab's external node, or if there is none, whichever node suits each case.
	DUT string
	// Set gives variables their values, such as "ported".
	Set map[string]string
	// Faults are switched on in the stand-in, so their Node is left empty.
	Faults []Fault

	// Hook makes the device act. It may return at once, or when a call that it placed is over.
	// HookProgram is a program to run in its place. With neither, a person is asked on
	// PromptOut if PromptIn is set, and otherwise the cases that need it are skipped.
	Hook        func(context.Context, Action) error
	HookProgram string
	PromptIn    io.Reader
	PromptOut   io.Writer

	// Timeout is how long an expected message may take, and Settle how long nothing
	// more must come after a case. A case that would wait longer than Longest is skipped.
	Timeout, Settle, Longest time.Duration
	// Pace is the least time from any message to the next step that sends one or makes the device act.
	Pace time.Duration
	// Strict makes a warning a failure. Once leaves out the slow second run of a case that fails.
	Strict, Once bool

	// JUnit and HTML are reports to write, and PcapDir a folder for a capture of each case that fails.
	JUnit, HTML, PcapDir string
	// Baseline is a file with an earlier result as JSON. What failed there in the same way then does not count in [TestResult.Err].
	Baseline string
	// OnCase, if set, is given each case when it is over, in order.
	OnCase func(*CaseResult)
}

// Test plays conformance scenarios against a device, with portlab in the place of its neighbours.
// Of o it takes what chooses the lab, and Pcap, Wait and Logger. A case that fails
// is no error: see [TestResult.Err].
func Test(ctx context.Context, o Options, to TestOptions) (*TestResult, error) {
	runner, err := to.runner(o)
	if err != nil {
		return nil, err
	}
	result := newTestResult(runner)
	if to.Baseline != "" {
		result.baseline, err = readBaseline(to.Baseline)
		if err != nil {
			return nil, badInput{fmt.Errorf("--baseline: %w", err)}
		}
		result.Changes = &Changes{New: []string{}, Known: []string{}, Fixed: []string{}, Dropped: []string{}}
	}
	reports, err := newTestReports(o, to)
	if err != nil {
		return nil, err
	}
	if reports.whole != nil {
		runner.Record(func(f capture.Frame) { _ = reports.whole.Write(f) }) // Close reports the first error
	}
	var all []*scenario.Result
	runner.Run(ctx, func(r *scenario.Result) {
		r.Known = result.baseline.knows(newCaseResult(r))
		reports.add(r)
		all = append(all, r)
		c := result.add(r)
		if to.OnCase != nil {
			to.OnCase(c)
		}
	})
	result.Q784 = scenario.Q784Table(all)
	return result, reports.close(result)
}

// ListCases tells which cases Test would run, and why it would skip the others. It opens no link.
// Those that would run have no verdict.
func ListCases(o Options, to TestOptions) ([]*CaseResult, error) {
	plan, err := PlanTest(o, to)
	return plan.Cases, err
}

// Unlock is what to add to the lab file, the hook or the options so that some skipped cases run. They need all of Add.
//
// Fields: Add, Cases []string.
type Unlock = scenario.Unlock

// TestPlan is what a run would do.
type TestPlan struct {
	Cases []*CaseResult `json:"cases"`
	// Unlocks has the largest gain first. Cases that are for another kind of device are in none.
	Unlocks []Unlock `json:"unlocks,omitempty"`
}

// PlanTest is [ListCases], with what would make the skipped cases run.
func PlanTest(o Options, to TestOptions) (plan TestPlan, err error) {
	runner, err := to.runner(o)
	if err != nil {
		return plan, err
	}
	results := runner.Plan()
	for _, r := range results {
		plan.Cases = append(plan.Cases, newCaseResult(r))
	}
	plan.Unlocks = scenario.Unlocks(results)
	return plan, nil
}

func (to TestOptions) runner(o Options) (*scenario.Runner, error) {
	cases, err := scenario.Load(to.Sources, slices.Sorted(maps.Keys(to.Set)))
	if err != nil {
		return nil, classify(err)
	}
	cases, err = scenario.Select(cases, to.Only, to.Skip)
	if err != nil {
		return nil, err
	}
	opts := scenario.Options{
		Overrides: labfile.Overrides{Scheme: o.Scheme, Profile: o.Profile, Query: o.Query, Transport: o.Transport, Link: o.Link},
		Load: func(chosen labfile.Overrides) (*labfile.Lab, error) {
			varied := o
			varied.Scheme, varied.Profile, varied.Query = chosen.Scheme, chosen.Profile, chosen.Query
			overrides := varied.overrides()
			overrides.NoWorkers = true
			return varied.read(overrides)
		},
		DUT: to.DUT, Set: to.Set, Hook: to.Hook, Input: to.PromptIn, Output: cmp.Or(to.PromptOut, io.Discard),
		Pace: to.Pace, Strict: to.Strict, Once: to.Once,
		Timeout: to.Timeout, Settle: to.Settle, Longest: to.Longest, Wait: cmp.Or(o.Wait, DefaultWait), Logger: o.Logger,
	}
	opts.Faults, err = to.faults()
	if err != nil {
		return nil, badInput{fmt.Errorf("--fault: %w", err)}
	}
	if to.HookProgram != "" && to.Hook == nil {
		opts.Hook, err = scenario.Program(to.HookProgram)
		if err != nil {
			return nil, badInput{fmt.Errorf("--hook: %w", err)}
		}
	}
	runner, err := scenario.NewRunner(opts, cases)
	return runner, classify(err)
}

func (to TestOptions) faults() (rules []fault.Rule, err error) {
	for _, f := range to.Faults {
		if f.Node != "" || f.Link != "" {
			return nil, errors.New("the fault goes to the stand-in, so it names no node or link: put any other in the lab file")
		}
		rule, err := f.rule()
		if err != nil {
			return nil, err
		}
		rules = append(rules, rule)
	}
	return rules, nil
}
