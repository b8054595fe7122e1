package testnet

import (
	"cmp"
	"context"

	"github.com/portlab-ss7/portlab/testnet/internal/traffic/load"
)

type (
	// LoadOptions describe a load: its rate, its length, its numbers and what it must meet.
	// The zero value is five seconds of calls.
	//
	// Fields: Rate, RampTo float64; Poisson bool; Calls int64; Duration, Hold, Timeout time.Duration; Concurrent, Circuits int;
	// QueriesOnly bool; Numbers LoadNumbers; Thresholds LoadThresholds; Search bool; SearchTo float64; Progress func(LoadSample);
	// File string; Ported *float64; Population int; Zipf float64; Seed uint64; MaxFailed float64; MaxLatency time.Duration;
	// Percentile, MinRate float64.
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
	// GeneratorLag Latency; Translation []PoolStatus; Passed, Inconclusive bool; Problems []string; Search *LoadSearch.
	LoadResult = load.Result
	// Latency is a distribution of times in a LoadResult.
	//
	// Fields: Count int64; MeanMillis, P50Millis, P90Millis, P99Millis, P999Millis, MaxMillis float64; Histogram [][2]int64.
	Latency = load.Latency
)

// Load starts a lab, offers it calls or queries, and closes it. If ctx ends, the calls are
// cleared and the result is of those so far. A load that does not pass is no error.
func Load(ctx context.Context, o Options, lo LoadOptions) (*LoadResult, error) {
	spec, err := o.load()
	if err != nil {
		return nil, err
	}
	job, err := load.Prepare(spec, o.Nodes, lo)
	if err != nil {
		return nil, classify(err)
	}
	l, err := start(ctx, spec, o, job.LabOptions())
	if err != nil {
		return nil, err
	}
	r, err := job.Run(ctx, l.lab)
	return r, cmp.Or(classify(err), l.Close())
}

// MergeLoads joins the results of loads that ran side by side, from files that hold them as JSON.
func MergeLoads(paths []string, t LoadThresholds) (*LoadResult, error) {
	r, err := load.MergeFiles(paths, t)
	return r, classify(err)
}
