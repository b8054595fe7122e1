package testnet

import (
	"cmp"
	"context"

	"github.com/portlab-ss7/portlab/testnet/internal/traffic/load"
)

type (
	// LoadOptions describe a load: its rate, its length, its numbers and what it must meet.
	// The zero value is five seconds of calls.
	LoadOptions = load.Options
	// LoadThresholds are what a load must meet to pass. The zero value allows no failed call.
	LoadThresholds = load.Thresholds
	// LoadSample is what LoadOptions.Progress is told, once a second.
	LoadSample = load.Sample
	// LoadResult is what a load measured, and its verdict.
	LoadResult = load.Result
	// Latency is a distribution of times in a LoadResult.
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
