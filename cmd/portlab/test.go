package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/testnet"
)

func init() { commands = append(commands, newTest) }

// testFlags are those of portlab test, beside the ones that choose a lab.
type testFlags struct {
	testnet.TestOptions
	set, faults        []string
	list, prompt, q784 bool
}

func newTest() *cobra.Command {
	var (
		lab labFlags
		f   testFlags
	)
	cmd := &cobra.Command{
		Use:   "test [SUITE|PATH...]",
		Short: "Run conformance scenarios against a device",
		Long: `Plays a device's neighbours by script, and holds its messages to each case. The
device is the lab's external node. With none, portlab's own nodes stand in.

The built-in suites are np, isup, m3ua, m2pa and sip; with no argument all run.
An argument may also start their cases' names, or be a scenario file or a folder.
'portlab init' writes the suites out to edit.

A case that does not apply to the device is skipped, with the reason. The exit
code is 1 if a case failed, and 3 if none ran or the device could not be reached.`,
		Example: `  portlab test                                   every suite, with no device
  portlab test np/originator --fault missing-npfi   see what a failure looks like
  portlab test np isup --lab lab.yaml --dut donor --list
  portlab test np isup --lab lab.yaml --hook ./hook.sh --junit report.xml --html report.html`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := f.complete(cmd, args); err != nil {
				return err
			}
			o := lab.options(cmd, slog.LevelError+1) // a stand-in warns of every wrong message that a case sends it
			if f.list {
				return listCases(cmd, o, f.TestOptions)
			}
			return runCases(cmd, o, f.TestOptions, f.q784)
		},
	}
	lab.registerChoice(cmd)
	lab.registerWait(cmd)
	flags := cmd.Flags()
	flags.StringVar(&lab.Scheme, "scheme", "", "routing `scheme` that the device uses, in place of the lab file's")
	flags.StringVar(&lab.Pcap, "pcap", "", "write every message, in and between the cases, to this capture `file`")
	flags.StringVar(&f.DUT, "dut", "", "the `node` to test (default: the lab's external node)")
	flags.BoolVar(&f.list, "list", false, "list the cases, and why any would be skipped; run nothing")
	flags.StringArrayVar(&f.Only, "only", nil, "run only the cases whose `name` starts so; * is any text (repeats)")
	flags.StringArrayVar(&f.Skip, "skip", nil, "leave out the cases whose `name` starts so; * is any text (repeats)")
	flags.StringArrayVar(&f.set, "set", nil, "give a variable a value, as `name=value` (repeats)")
	flags.StringVar(&f.HookProgram, "hook", "", "`program` that makes the device act, such as placing a call")
	flags.BoolVar(&f.prompt, "prompt", false, "ask on the terminal when the device must act")
	flags.StringArrayVar(&f.faults, "fault", nil, "switch this `misbehaviour` on in portlab's own node (repeats)")
	flags.DurationVar(&f.Timeout, "timeout", testnet.DefaultTestTimeout, "how long an expected message may take")
	flags.DurationVar(&f.Settle, "settle", testnet.DefaultTestSettle, "how long nothing more must come after a case")
	flags.DurationVar(&f.Longest, "longest", testnet.DefaultTestLongest, "skip a case that waits for a timer longer than this")
	flags.DurationVar(&f.Pace, "pace", 0, "wait this long after any message before sending the next")
	flags.BoolVar(&f.Strict, "strict", false, "fail a case for a warning too")
	flags.BoolVar(&f.Once, "once", false, "do not run a failed case again slowly")
	flags.BoolVar(&f.q784, "q784", false, "print the table of results by the test numbers of Q.784.1")
	flags.StringVar(&f.Baseline, "baseline", "", "fail only on what is new since the --json result in this `file`")
	flags.StringVar(&f.JUnit, "junit", "", "write a JUnit XML report to this `file`")
	flags.StringVar(&f.HTML, "html", "", "write an HTML report to this `file`")
	flags.StringVar(&f.PcapDir, "pcap-dir", "portlab-failures", "write a capture of each failed case to this `folder`; '' for none")
	cmd.MarkFlagsMutuallyExclusive("hook", "prompt")
	return cmd
}

func (f *testFlags) complete(cmd *cobra.Command, args []string) error {
	f.Sources, f.Set = args, map[string]string{}
	for _, pair := range f.set {
		name, value, ok := strings.Cut(pair, "=")
		if !ok {
			return fmt.Errorf("--set %q: write name=value, such as ported=01098000002", pair)
		}
		f.Set[name] = value
	}
	for _, name := range f.faults {
		f.Faults = append(f.Faults, testnet.Fault{Kind: name})
	}
	if f.prompt {
		f.PromptIn, f.PromptOut = cmd.InOrStdin(), cmd.ErrOrStderr()
	}
	return nil
}

func listCases(cmd *cobra.Command, o testnet.Options, to testnet.TestOptions) error {
	plan, err := testnet.PlanTest(o, to)
	switch {
	case err != nil:
		return labError(err)
	case len(plan.Cases) == 0:
		return cannotRun(errors.New("there are no cases"))
	case wantsJSON(cmd):
		return printJSON(cmd, plan)
	}
	w := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	for _, c := range plan.Cases {
		text := c.Title
		if c.Verdict == testnet.CaseSkipped {
			text = "skipped: " + c.Reason
		}
		fmt.Fprintf(w, "%s\t%s\n", oneLine(c.Name), oneLine(text))
	}
	if err := w.Flush(); err != nil {
		return err
	}
	printUnlocks(cmd.OutOrStdout(), plan)
	return nil
}

func printUnlocks(out io.Writer, plan testnet.TestPlan) {
	skipped := 0
	for _, c := range plan.Cases {
		if c.Verdict == testnet.CaseSkipped {
			skipped++
		}
	}
	fmt.Fprintf(out, "\n%d of %d cases would run.", len(plan.Cases)-skipped, len(plan.Cases))
	for _, u := range plan.Unlocks {
		skipped -= len(u.Cases)
	}
	if skipped > 0 {
		fmt.Fprintf(out, " %d are for another role, scheme or profile, or for what the device lacks.", skipped)
	}
	if len(plan.Unlocks) > 0 {
		fmt.Fprint(out, " To run more:")
	}
	fmt.Fprintln(out)
	for _, u := range plan.Unlocks {
		lead := fmt.Sprintf("+%d", len(u.Cases))
		for _, text := range u.Add {
			fmt.Fprintf(out, "%6s  %s\n", lead, oneLine(text))
			lead = "and"
		}
	}
}

// oneLine quotes text that could steer a terminal.
func oneLine(text string) string {
	if strings.ContainsFunc(text, func(c rune) bool { return !strconv.IsPrint(c) }) {
		return strconv.Quote(text)
	}
	return text
}

func runCases(cmd *cobra.Command, o testnet.Options, to testnet.TestOptions, q784 bool) error {
	verbose, _ := cmd.Flags().GetCount("verbose")
	printer := casePrinter{out: cmd.OutOrStdout(), verbose: verbose > 0}
	if wantsJSON(cmd) {
		printer.out = cmd.ErrOrStderr()
	}
	to.OnCase = printer.print
	result, err := testnet.Test(cmd.Context(), o, to)
	if result == nil {
		return labError(err)
	}
	if printer.hidden > 0 {
		fmt.Fprintln(printer.out, "\nThe skipped cases do not apply to the device as the lab describes it: --list says why.")
	}
	if table := result.Q784Table(); table != "" && q784 {
		fmt.Fprint(printer.out, "\n", table)
	} else if table != "" {
		totals, _, _ := strings.Cut(table, "\n")
		fmt.Fprintf(printer.out, "\n%s. --q784 prints the table.\n", totals)
	}
	fmt.Fprintf(printer.out, "\n%s\n", result)
	if wantsJSON(cmd) {
		err = cmp.Or(err, printJSON(cmd, result))
	}
	if err == nil && errors.Is(result.Err(), testnet.ErrCasesFailed) {
		return errFailed
	}
	return labError(cmp.Or(err, result.Err()))
}

// casePrinter shows each case as it ends.
type casePrinter struct {
	out     io.Writer
	verbose bool
	// hidden counts the skipped cases that were not shown, and lastError is why the last case could not run.
	hidden    int
	lastError string
}

func (p *casePrinter) print(c *testnet.CaseResult) {
	switch {
	case c.Verdict == testnet.CaseSkipped && c.Device == "" && !p.verbose:
		p.hidden++
		return
	case c.Verdict == testnet.CaseError && c.Reason == p.lastError:
		return
	case c.Verdict == testnet.CaseError:
		p.lastError = c.Reason
	}
	fmt.Fprint(p.out, c)
	if len(c.Messages) > 0 && (p.verbose || c.Verdict == testnet.CaseFailed && !c.Known) {
		fmt.Fprintln(p.out)
		for line := range strings.Lines(c.Ladder()) {
			fmt.Fprint(p.out, "      ", line)
		}
		fmt.Fprintln(p.out)
	}
}
