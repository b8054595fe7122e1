package testnet

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"strings"

	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/load"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/loadreport"
)

type (
	// LoadOptions describe a load: its rate, its length, its numbers and what it must meet.
	// The zero value is five seconds of calls.
	//
	// Fields: Rate, RampTo float64; Poisson bool; Calls int64; Duration, Hold, Timeout time.Duration; Concurrent, Circuits int;
	// QueriesOnly bool; Numbers LoadNumbers; Thresholds LoadThresholds; Search bool; SearchTo float64; Workers int; NATS LoadNATS;
	// Reports LoadReports; Progress func(LoadSample); Notice func(string); File string; Ported *float64; Population int;
	// Zipf float64; Seed uint64; MaxFailed float64; MaxLatency time.Duration; Percentile, MinRate float64.
	LoadOptions = load.Options
	// LoadThresholds are what a load must meet to pass. The zero value allows no failed call.
	//
	// Fields: MaxFailed float64; MaxLatency time.Duration; Percentile, MinRate float64.
	LoadThresholds = load.Thresholds
	// LoadSample is what LoadOptions.Progress is told, once a second.
	//
	// Fields: Seconds, StepRate float64; Attempted, Completed, Failed int64; HeapBytes, MemoryBytes uint64.
	LoadSample = load.Sample
	// LoadResult is what a load measured, and its verdict.
	//
	// Fields: Version int; Basis, Mode, Origin, Scheme, Profile, Query, Transport, Numbers, Circuits string; Started time.Time;
	// Seconds float64; Interrupted bool; Attempted, Completed, Failed int64; Ported *int64; Failures map[string]int64;
	// Causes map[isup.CauseValue]int64; Reasons map[string]int64; StuckCircuits, Queries, HLRQueries, Messages, Bytes int64;
	// QueriesPerCall, MessagesPerCall, CallsPerSecond, MessagesPerSecond, AskedRate, OfferedRate float64; RateReached bool;
	// LimitedBy string; Unsent, Capped, Concurrent, PeakConcurrent int64; CPUSeconds float64; Latency, Response,
	// GeneratorLag Latency; Translation []PoolStatus; Timeline []LoadInterval; Workers []LoadWorker; Baseline *LoadBaseline;
	// Overlap *float64; Passed, Inconclusive bool; Problems []string; Search *LoadSearch.
	LoadResult = load.Result
	// Latency is a distribution of times in a LoadResult.
	//
	// Fields: Count int64; MeanMillis, P50Millis, P90Millis, P99Millis, P999Millis, MaxMillis float64; Histogram [][2]int64.
	Latency = load.Latency
	// LoadReports name what a load writes or serves besides its result.
	//
	// Fields: HTML, JUnit, Baseline, HTTP, Token, TLSCert, TLSKey string.
	LoadReports = load.Reports
	// LoadInterval is a stretch of a load's timeline.
	//
	// Fields: Seconds, Length float64; Attempted, Completed, Failed int64; Failures map[string]int64;
	// Causes map[isup.CauseValue]int64; PeakConcurrent, BusyCircuits int64; Latency Latency.
	LoadInterval = load.Interval
	// LoadBaseline sets a result beside an earlier one.
	//
	// Fields: File string; Started time.Time; Differences []string; Figures []LoadFigure.
	LoadBaseline = load.Baseline
	// LoadFigure is one measure of a load and of its baseline.
	//
	// Fields: Name string; Before, Now float64.
	LoadFigure = load.Figure
	// LoadNATS says where a load's controller and its workers meet.
	//
	// Fields: URL, Listen, User, Password, Token, Credentials, CA, Cert, Key, Group string.
	LoadNATS = load.NATS
	// LoadWorker is one worker's part in a LoadResult.
	//
	// Fields: Node, Host, Lost string; Attempted, Completed, Failed int64; OfferedRate, P99Millis, CPUSeconds float64;
	// LimitedBy string; ClockErrorMillis float64.
	LoadWorker = load.Worker
)

// Load starts a lab, offers it calls or queries, and closes it. If ctx ends, the calls are
// cleared and the result is of those so far. A load that does not pass is no error.
// With Workers, processes that run [Work] place the calls, and the rest of the lab runs here.
func Load(ctx context.Context, o Options, lo LoadOptions) (*LoadResult, error) {
	if lo.Notice == nil {
		lo.Notice = func(string) {}
	}
	spec, choices, err := o.loadFor(lo)
	if err != nil {
		return nil, err
	}
	job, err := load.Prepare(spec, o.Nodes, lo)
	if err != nil {
		return nil, classify(err)
	}
	reporter, err := loadreport.New(job.Options, spec.Variant(), warnings(lo.Notice))
	if err != nil {
		return nil, classify(err)
	}
	defer reporter.Close()
	if url := reporter.URL(); url != "" {
		lo.Notice("The load shows live at " + url)
	}
	job.Watcher = reporter.Watcher()

	var r *LoadResult
	if lo.Workers > 0 {
		r, err = loadByWorkers(ctx, o, spec, choices, job)
	} else {
		r, err = loadHere(ctx, o, spec, job)
	}
	if r == nil {
		return nil, classify(err)
	}
	return r, errors.Join(err, reporter.Finish(r))
}

// warnings returns a logger whose warnings become notices, since a load's own logger may keep to errors.
func warnings(notice func(string)) *slog.Logger {
	noTime := func(_ []string, a slog.Attr) slog.Attr {
		if a.Key == slog.TimeKey {
			return slog.Attr{}
		}
		return a
	}
	return slog.New(slog.NewTextHandler(lineWriter(notice), &slog.HandlerOptions{Level: slog.LevelWarn, ReplaceAttr: noTime}))
}

type lineWriter func(string)

func (w lineWriter) Write(line []byte) (int, error) {
	w(strings.TrimSpace(string(line)))
	return len(line), nil
}

func loadHere(ctx context.Context, o Options, spec *labfile.Lab, job *load.Job) (*LoadResult, error) {
	l, err := start(ctx, spec, o, job.LabOptions())
	if err != nil {
		return nil, err
	}
	r, err := job.Run(ctx, l.lab)
	return r, cmp.Or(err, l.Close())
}

// MergeLoads joins the results of loads that ran side by side, from files that hold them as JSON.
// It refuses loads that did not overlap.
func MergeLoads(paths []string, t LoadThresholds) (*LoadResult, error) {
	r, err := load.MergeFiles(paths, t)
	return r, classify(err)
}
