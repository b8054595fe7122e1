package main

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/testnet"
)

func init() { commands = append(commands, newCompare) }

type compareFlags struct {
	testnet.CompareOptions
	lab  labFlags
	html string
}

func newCompare() *cobra.Command {
	var f compareFlags
	cmd := &cobra.Command{
		Use:   "compare",
		Short: "Place the same calls under every scheme, and see which is cheapest",
		Long: `Places the same seeded calls under each scheme at each ported share, every time in
a fresh lab. It counts their messages, bytes, queries and circuits on the wire,
and times them on a simulated clock, so its output repeats exactly. It reports
the cheapest scheme at each share, and where one overtakes another.
For the published formulas see "portlab model costs".`,
		Example: `  portlab compare --html schemes.html
  portlab compare --scheme qor,acq --ported 10%,30%,50% --weights messages=1,queries=4
  portlab compare --link-delay 20ms --db-delay 50ms --weights setup_ms=1
  portlab compare --signalling sip --scheme acq,cached --churn 20%`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	f.lab.registerChoice(cmd)
	flags := cmd.Flags()
	flags.Lookup("transport").Usage = "`transport` of links that name none (default: pipes in memory)"
	flags.StringSliceVar(&f.Schemes, "scheme", nil, "the `schemes` to compare (default: all)")
	flags.Func("ported", "`list` of shares of calls to ported numbers, such as 0,0.25,50% (default: 0 to 1 in tenths)", func(list string) error {
		return addFractions(&f.Ported, list)
	})
	flags.Int64Var(&f.Calls, "calls", 200, "calls for each scheme and share")
	flags.DurationVar(&f.LinkDelay, "link-delay", 5*time.Millisecond, "one-way delay of each link")
	flags.DurationVar(&f.DatabaseDelay, "db-delay", 10*time.Millisecond, "time that an NPDB or an HLR takes to answer")
	flags.DurationVar(&f.Hold, "hold", 0, "how long to hold each answered call")
	flags.DurationVar(&f.Interval, "interval", time.Second, "time from one call to the next, by which caches age")
	flags.Var((*fraction)(&f.Churn), "churn", "`share` of calls before which one number ports out and another ports back")
	flags.Func("weights", "`prices` of messages, bytes, queries, circuits, circuit_ms and setup_ms (default messages=1)", f.addWeights)
	flags.IntVar(&f.Population, "population", 1000, "how many different numbers to call")
	f.Zipf = 1
	flags.Var((*popularity)(&f.Zipf), "popularity", "uniform, zipf, or zipf:1.2 with an exponent")
	flags.Uint64Var(&f.Seed, "seed", 1, "seed of the numbers")
	flags.StringVar(&f.html, "html", "", "write a page with charts to this `file`")
	return cmd
}

func (f *compareFlags) addWeights(list string) error {
	if f.Weights == nil {
		f.Weights = map[string]float64{}
	}
	for text := range strings.SplitSeq(list, ",") {
		key, value, _ := strings.Cut(text, "=")
		var weight fraction
		if weight.Set(value) != nil {
			return fmt.Errorf("%q is not a metric with its weight, such as queries=4", text)
		}
		f.Weights[strings.TrimSpace(key)] = float64(weight)
	}
	return nil
}

func (f *compareFlags) run(cmd *cobra.Command) error {
	if err := errors.Join(refuseZeros(cmd, "calls", "population", "interval"), checkOutputs([]string{f.lab.File}, f.html)); err != nil {
		return err
	}
	const percent = 100
	progress := newProgress(cmd, "comparing", percent)
	f.Progress = func(done, total int) { progress.done.Store(int64(percent * done / total)) }
	r, err := testnet.Compare(cmd.Context(), f.lab.options(cmd, slog.LevelError), f.CompareOptions)
	progress.finish()
	if err != nil {
		return labError(err)
	}
	err = printResult(cmd, r, printComparison)
	if err := errors.Join(err, savePage(f.html, r.WriteHTML)); err != nil {
		return cannotRun(err)
	}
	if r.Failed > 0 {
		return errFailed
	}
	return nil
}

func savePage(path string, write func(io.Writer) error) error {
	if path == "" {
		return nil
	}
	var page bytes.Buffer
	if err := write(&page); err != nil {
		return err
	}
	return os.WriteFile(path, page.Bytes(), 0o666)
}

func printComparison(w io.Writer, r *testnet.Comparison) error {
	fmt.Fprintf(w, "Measured: the same %d calls under each scheme, at each share of calls to ported numbers.\n", r.Calls)
	fmt.Fprintf(w, "Profile %s, transport %s. Times are simulated: link delay %v ms, database delay %v ms, hold %v ms.\n", r.Profile, r.Transport, r.LinkDelayMillis, r.DatabaseDelayMillis, r.HoldMillis)
	t := tabwriter.NewWriter(w, 0, 0, 2, ' ', tabwriter.AlignRight)
	for _, m := range r.Metrics() {
		fmt.Fprintf(t, "\n%s\n\t", m.Title)
		printShares(t, r)
		for _, scheme := range r.Schemes {
			fmt.Fprintf(t, "\n%s\t", scheme)
			for _, row := range r.RowsOf(scheme) {
				fmt.Fprintf(t, "%.*f\t", m.Decimals, m.Of(&row))
			}
		}
		fmt.Fprintln(t)
	}
	printBesidePaper(t, r)
	printStaleHits(t, r)
	fmt.Fprintf(t, "\nCheapest, where cost = %s\n", r.Formula())
	for i, share := range r.Ported {
		fmt.Fprintf(t, "%s%%\t  %s\n", rounded(100*share), strings.Join(r.Cheapest(i), ", "))
	}
	printCrossings(t, "Crossings in cost, interpolated between the shares", r, "cost")
	printList(t, "Notes", r.Notes)
	fmt.Fprintf(t, "\n%s\n", r.Answer)
	return t.Flush()
}

// printShares ends a table's heading.
func printShares(w io.Writer, r *testnet.Comparison) {
	for _, share := range r.Ported {
		fmt.Fprintf(w, "%s%%\t", rounded(100*share))
	}
}

func printCrossings(w io.Writer, title string, r *testnet.Comparison, metric string) {
	printList(w, title, r.Overtakings(metric)) //nolint:staticcheck // deprecated for other programs; the HTML page shares this wording
}

func printList(w io.Writer, title string, lines []string) {
	if len(lines) > 0 {
		fmt.Fprintf(w, "\n%s\n  %s\n", title, strings.Join(lines, "\n  "))
	}
}
