package main

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/testnet"
)

func init() { commands = append(commands, newCheck) }

// shownFailures is the most that the terminal gets in full.
const shownFailures = 20

func newCheck() *cobra.Command {
	var o testnet.CheckOptions
	var list bool
	cmd := &cobra.Command{
		Use:   "check FILE|FOLDER...",
		Short: "Judge the calls in a capture against a profile",
		Long: `Reads a capture, joins the circuits, SIP legs and queries of each call, names its
scheme and applies the profile's rules. Several files, and those in a folder, are
merged by time. With - it reads standard input.

It first says what the capture lacks, and corrects the clocks of its probes. A call
that the capture does not prove right or wrong is inconclusive, and does not fail.

Exit codes: 0 no violation; 1 a violation, or fewer calls judged than --min-judged;
2 the file is not a capture, or is damaged; 3 it holds no call, or only
ISUP of the other of ITU and ANSI than the profile.`,
		Example: `  portlab check qor.pcap
  portlab check --profile ansi --html report.html --junit report.xml lnp.pcapng
  portlab check --profile auto --number 01098000002 probe1/ probe2/
  portlab check --lab mylab/lab.yaml --complete --pcap-dir failed run.pcap`,
		RunE: func(cmd *cobra.Command, args []string) error {
			switch {
			case list:
				return printRules(cmd)
			case len(args) == 0:
				return errors.New("name a capture to check, or - for standard input")
			case o.Lab.Scheme != "" && o.Lab.File == "":
				return errors.New("--scheme changes a lab file, so it needs --lab; a call's scheme is found from its messages")
			}
			return runCheck(cmd, args, o)
		},
	}
	flags := cmd.Flags()
	profiles := profileNames()
	profiles[0] += " (default)"
	flags.StringVar(&o.Lab.Profile, "profile", "", "national `profile`: "+strings.Join(profiles, ", ")+", one of the lab's, or auto to find the one that fits")
	flags.StringVar(&o.Lab.File, "lab", "", "lab `file` that describes the nodes in the capture, and their profiles")
	flags.StringVar(&o.Lab.Scheme, "scheme", "", "routing `scheme` that the lab ran with, in place of its file's")
	flags.BoolVar(&o.Complete, "complete", false, "the capture has every link and whole calls, so a missing message is a violation")
	flags.BoolVar(&o.OneClock, "one-clock", false, "every frame has its time from the same clock, so estimate no offsets")
	flags.Var((*shareFlag)(&o.MinJudged), "min-judged", "fail unless this `share` of the calls, such as 0.9 or 90%, passed or failed")
	flags.StringVar(&o.JUnit, "junit", "", "write a JUnit XML report to this `file`")
	flags.StringVar(&o.HTML, "html", "", "write an HTML report to this `file`")
	flags.StringVar(&o.PcapDir, "pcap-dir", "", "write a capture of each failed call to this `folder`")
	addFilterFlags(flags, &o.Filter, "calls")
	flags.BoolVar(&list, "list", false, "list the rules, and read nothing")
	return cmd
}

// shareFlag is a share from 0 to 1, which may be given as a percentage.
type shareFlag float64

func (s *shareFlag) Type() string   { return "share" }
func (s *shareFlag) String() string { return strconv.FormatFloat(float64(*s), 'g', -1, 64) }

func (s *shareFlag) Set(text string) error {
	digits, percent := strings.CutSuffix(text, "%")
	share, err := strconv.ParseFloat(digits, 64)
	if percent {
		share /= 100
	}
	if err != nil || math.IsNaN(share) || share < 0 || share > 1 {
		return errors.New("give a share from 0 to 1, or a percentage such as 90%")
	}
	*s = shareFlag(share)
	return nil
}

func printRules(cmd *cobra.Command) error {
	if wantsJSON(cmd) {
		return printJSON(cmd, testnet.Rules())
	}
	for _, r := range testnet.Rules() {
		fmt.Fprintf(cmd.OutOrStdout(), "%-23s %s\n", r.Name, r.Summary)
	}
	return nil
}

func runCheck(cmd *cobra.Command, paths []string, o testnet.CheckOptions) error {
	input, err := openCaptures(cmd, paths)
	if err != nil {
		return err
	}
	defer input.close()
	var size int64
	if input.files != nil {
		size = input.files.Size()
		for _, report := range []string{o.JUnit, o.HTML} {
			if input.files.Includes(report) {
				return fmt.Errorf("a report cannot be written to %s, which is the capture", report)
			}
		}
	}
	relaxCollector()
	o.Name = input.name
	in := input.live(cmd.Context(), bufio.NewWriter(io.Discard))
	var shown []string
	failures := 0
	o.Failed = func(text string) {
		failures++
		if failures <= shownFailures {
			shown = append(shown, text)
		}
	}
	bar := newProgress(cmd, "checking", size)
	r, err := testnet.Check(cmd.Context(), io.TeeReader(in, bar), o)
	bar.finish()
	if r != nil && wantsJSON(cmd) {
		err = cmp.Or(printJSON(cmd, r), err)
	} else if r != nil && r.Frames > 0 {
		printCheck(cmd.OutOrStdout(), r, shown, failures)
	}
	switch {
	case errors.Is(err, context.Canceled):
		return cannotRun(errors.New("interrupted"))
	case errors.Is(err, testnet.ErrTooFewJudged):
		return failed(err)
	case err != nil:
		return labError(err)
	case len(r.Violations) > 0:
		return errFailed
	case r.Calls == 0 && r.Unchosen > 0:
		return cannotRun(fmt.Errorf("the filters take none of the %d calls in %s", r.Unchosen, o.Name))
	case r.Calls == 0:
		return cannotRun(fmt.Errorf("%s holds no call or query to judge", o.Name))
	}
	return nil
}

func printCheck(w io.Writer, r *testnet.CheckResult, shown []string, failures int) {
	fmt.Fprintf(w, "%s\n\n", strings.Join(r.Quality.Lines(), "\n"))
	for _, text := range shown {
		fmt.Fprintln(w, text)
	}
	if failures > len(shown) {
		fmt.Fprintf(w, "%d more failed: --html, --junit and --json list them.\n\n", failures-len(shown))
	}
	row := func(label, text string) { fmt.Fprintf(w, "%-11s %s\n", label, text) }
	row("profile", r.Profile)
	row("messages", fmt.Sprintf("%d in %d frames, and %d repeats left out", r.Messages, r.Frames, r.Repeats))
	row("calls", fmt.Sprintf("%d: %d passed, %d failed, %d inconclusive", r.Calls, r.Passed, r.Failed, r.Inconclusive))
	if r.Unchosen > 0 {
		row("filters", fmt.Sprintf("%d more left out", r.Unchosen))
	}
	for _, line := range r.ReasonLines() {
		fmt.Fprintln(w, line)
	}
	if r.Calls > 0 {
		row("schemes", tally(r.Schemes))
	}
	row("violations", tally(r.Rules))
	for _, note := range r.Notes {
		row("note", note)
	}
	if r.Calls > 0 && r.Inconclusive == r.Calls {
		row("note", "no call was judged, so this is not a pass: --min-judged fails such a run")
	}
	if r.Fit != nil {
		fmt.Fprintf(w, "\nThese lines give a lab file the profile that fits:\n\n%s", r.Fit.LabFile)
	}
}

// tally words counts, the largest first.
func tally(counts map[string]int) string {
	names := commonestFirst(counts)
	for i, name := range names {
		names[i] = fmt.Sprintf("%s (%d)", name, counts[name])
	}
	return cmp.Or(strings.Join(names, ", "), "none")
}
