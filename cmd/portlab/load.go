package main

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/testnet"
)

func init() { commands = append(commands, newLoad) }

type loadFlags struct {
	testnet.LoadOptions
	lab           labFlags
	secure        tlsFlags
	csv, timeline string
}

func newLoad() *cobra.Command {
	var f loadFlags
	cmd := &cobra.Command{
		Use:   "load",
		Short: "Offer calls or queries at a rate, and measure what becomes of them",
		Long: `Starts a lab and offers it calls, or queries alone. Calls are placed on schedule
whatever becomes of earlier ones, and latency counts from when each was due.

If the whole lab runs here, the numbers are made for the run, in memory, and the
default rate is max. With a device or another process in the lab, the numbers are
the lab file's own or those of --numbers, and the default rate is 10 a second.

With --workers, that many "portlab worker" processes share the rate, each as its
own copy of the calling exchange. The rest of the lab runs here.

The exit code is 1 if a call failed or a threshold was missed, and 3 if portlab
itself could not keep up with the rate, or a worker was lost.`,
		Example: `  portlab load --calls 100000 --ported 30%
  portlab load --lab dut.yaml --rate 200 --duration 1m --hold 100ms --max-latency 50ms
  portlab load --lab dut.yaml --queries-only --numbers dns.csv --search --max-latency 10ms
  portlab load --rate 500 --duration 1m --http :8080 --html load.html --baseline last.json
  portlab load --lab dut.yaml --workers 4 --rate 20000 --duration 1m`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd) },
	}
	f.lab.register(cmd)
	f.lab.registerWait(cmd)
	f.register(cmd)
	cmd.AddCommand(newLoadMerge())
	return cmd
}

func (f *loadFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.Func("rate", "`calls` a second, or max for as fast as they complete", f.setRate)
	flags.Float64Var(&f.RampTo, "ramp-to", 0, "go in a straight line from --rate to this `rate` at the end")
	flags.Func("arrivals", "`gaps` between calls: even or poisson (default even)", f.setArrivals)
	flags.Int64Var(&f.Calls, "calls", 0, "place exactly this many calls")
	flags.DurationVar(&f.Duration, "duration", 0, "place calls for this long (default 5s, or 2s for each step of a search)")
	flags.DurationVar(&f.Hold, "hold", 0, "how long to hold each answered call")
	flags.DurationVar(&f.Timeout, "timeout", 0, "how long to wait for an answer, and for the release to be confirmed (default 30s)")
	flags.IntVar(&f.Concurrent, "concurrent", 0, "the most calls in progress (default at --rate max: 256, or half of the smallest trunk group)")
	flags.IntVar(&f.Circuits, "circuits", 0, "size of each trunk group inside this process (default: the lab file's; enough in the built-in lab)")
	flags.BoolVar(&f.QueriesOnly, "queries-only", false, "send queries to the origin's NPDB, and no calls")
	flags.Func("ported", "`share` of calls that go to ported numbers, such as 0.3 or 30% (default 0.3)", func(text string) error {
		f.Ported = new(float64)
		return (*fraction)(f.Ported).Set(text)
	})
	flags.StringVar(&f.File, "numbers", "", "call the numbers in this text or CSV `file`, or 'lab' for the lab file's subscribers")
	flags.IntVar(&f.Population, "population", 0, "how many different numbers to call (default 10000)")
	flags.Var((*popularity)(&f.Zipf), "popularity", "uniform, zipf, or zipf:1.2 with an exponent")
	flags.Uint64Var(&f.Seed, "seed", 1, "seed of the numbers and of Poisson arrivals")
	flags.BoolVar(&f.Search, "search", false, "find the highest rate that meets --max-latency and --max-failed, starting from --rate")
	flags.Float64Var(&f.SearchTo, "search-to", 0, "the highest `rate` that a search may try")
	flags.StringVar(&f.timeline, "timeline", "", "write the counts and the memory of each second to this CSV `file`")
	registerVerdict(cmd, &f.Thresholds, &f.csv)

	flags.StringVar(&f.Reports.HTML, "html", "", "write a report with charts and some failed calls to this HTML `file`")
	flags.StringVar(&f.Reports.JUnit, "junit", "", "write the verdict to this JUnit XML `file`")
	flags.StringVar(&f.Reports.Baseline, "baseline", "", "set the result beside the earlier output of --json in this `file`")
	flags.StringVar(&f.Reports.HTTP, "http", "", "show the report live at this `address`; with no host, on loopback")
	flags.StringVar(&f.Reports.Token, "token", "", "`token` for --http, which needs one off loopback (or set "+tokenVariable+")")
	f.secure.register(cmd)

	flags.IntVar(&f.Workers, "workers", 0, "share the load among this many `processes` that run \"portlab worker\"")
	flags.StringVar(&f.NATS.Listen, "listen", "", "`address` of the embedded NATS server, which off loopback needs --nats-token (default "+testnet.DefaultWorkersAddress+")")
	registerNATS(cmd, &f.NATS, "`URL` of an outside NATS cluster to meet the workers on (default: an embedded server)")
}

// registerVerdict adds the flags that load and load merge share.
func registerVerdict(cmd *cobra.Command, t *testnet.LoadThresholds, csv *string) {
	flags := cmd.Flags()
	flags.Var((*fraction)(&t.MaxFailed), "max-failed", "pass with up to this `share` of calls failed, such as 0.1%")
	flags.DurationVar(&t.MaxLatency, "max-latency", 0, "fail if the latency at --percentile is longer")
	flags.Float64Var(&t.Percentile, "percentile", 99, "the percentile that --max-latency bounds")
	flags.Float64Var(&t.MinRate, "min-rate", 0, "fail if fewer `calls` a second complete")
	flags.StringVar(csv, "csv", "", "write the result to this CSV `file`")
}

func (f *loadFlags) setRate(text string) (err error) {
	if strings.EqualFold(text, "max") {
		f.Rate = math.Inf(1)
		return nil
	}
	f.Rate, err = strconv.ParseFloat(strings.TrimSuffix(text, "/s"), 64)
	if err != nil || !(f.Rate > 0) {
		return errors.New("give a number of calls a second above 0, or max")
	}
	return nil
}

func (f *loadFlags) setArrivals(text string) error {
	f.Poisson = strings.EqualFold(text, "poisson")
	if !f.Poisson && !strings.EqualFold(text, "even") {
		return errors.New("give even or poisson")
	}
	return nil
}

// popularity is the exponent of a Zipf distribution. Zero is uniform.
type popularity float64

func (p *popularity) Set(text string) error {
	name, exponent, given := strings.Cut(strings.ToLower(text), ":")
	value, err := strconv.ParseFloat(exponent, 64)
	switch {
	case name == "uniform" && !given:
		*p = 0
	case name == "zipf" && !given:
		*p = 1
	case name == "zipf" && err == nil:
		*p = popularity(value)
	default:
		return errors.New("give uniform, zipf, or zipf with an exponent, such as zipf:1.2")
	}
	return nil
}

func (p popularity) String() string {
	if p == 0 {
		return "uniform"
	}
	return fmt.Sprint("zipf:", float64(p))
}

func (popularity) Type() string { return "kind" }

// refuseZeros refuses a flag that is given as 0, where that would otherwise mean its default.
func refuseZeros(cmd *cobra.Command, names ...string) error {
	for _, name := range names {
		if flag := cmd.Flags().Lookup(name); flag.Changed && (flag.Value.String() == "0" || flag.Value.String() == "0s") {
			return fmt.Errorf("--%s: it must be more than 0", name)
		}
	}
	return nil
}

func (f *loadFlags) run(cmd *cobra.Command) error {
	if err := refuseZeros(cmd, "calls", "duration", "concurrent", "circuits", "population", "timeout", "ramp-to", "search-to", "max-latency", "percentile", "workers"); err != nil {
		return err
	}
	inputs := []string{f.lab.File, f.File, f.Reports.Baseline}
	outputs := []string{f.csv, f.timeline, f.lab.Pcap, f.Reports.HTML, f.Reports.JUnit}
	if err := cmp.Or(checkOutputs(inputs, outputs...), f.checkWorkerFlags(cmd), f.secure.check(f.Reports.HTTP)); err != nil {
		return err
	}
	f.Reports.TLSCert, f.Reports.TLSKey = f.secure.Cert, f.secure.Key
	f.Reports.Token, f.NATS = tokenOf(f.Reports.Token), withSecrets(f.NATS)
	f.Notice = func(line string) { fmt.Fprintln(cmd.ErrOrStderr(), line) }
	relaxCollector()
	progress := newLoadProgress(cmd.ErrOrStderr(), f.timeline)
	f.Progress = progress.show
	// The result counts failed calls, so they are logged only with -v.
	r, err := testnet.Load(cmd.Context(), f.lab.options(cmd, slog.LevelError), f.LoadOptions)
	timelineErr := progress.finish()
	if r == nil {
		return labError(err)
	}
	verdict := reportLoad(cmd, r, f.csv)
	if err := errors.Join(err, timelineErr); err != nil {
		return cannotRun(err)
	}
	return verdict
}

func newLoadMerge() *cobra.Command {
	var (
		thresholds testnet.LoadThresholds
		csv        string
	)
	cmd := &cobra.Command{
		Use:   "merge FILE...",
		Short: "Join the JSON results of loads that ran side by side",
		Long: `Joins what several "portlab load --json" printed. Percentiles come from the sum of
their histograms, and rates are over the time from the first start to the last end.
Loads that did not overlap are refused. The verdict is by the thresholds given here.`,
		Example: `  portlab load merge east.json west.json --max-latency 20ms`,
		Args:    needArgs("give the files to merge, each holding the output of: portlab load --json"),
		RunE: func(cmd *cobra.Command, paths []string) error {
			if err := checkOutputs(paths, csv); err != nil {
				return err
			}
			r, err := testnet.MergeLoads(paths, thresholds)
			if err != nil {
				return err
			}
			return reportLoad(cmd, r, csv)
		},
	}
	registerVerdict(cmd, &thresholds, &csv)
	return cmd
}

// reportLoad prints and saves a result, and returns its verdict.
func reportLoad(cmd *cobra.Command, r *testnet.LoadResult, csv string) error {
	err := errors.Join(printResult(cmd, r, printLoad), saveLoadCSV(csv, r))
	switch {
	case err != nil:
		return cannotRun(err)
	case r.Passed:
		return nil
	case r.Inconclusive:
		return cannotRun(errors.New(r.Problems[0]))
	}
	return errFailed
}
