package testnet

import (
	"cmp"
	"context"
	"errors"

	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/compare"
)

type (
	// CompareOptions describe a comparison. The zero value is every scheme at 11 shares, with no delays.
	//
	// Fields: Schemes []string; Ported []float64; Calls int64; LinkDelay, DatabaseDelay, Hold time.Duration;
	// Weights map[string]float64; Population int; Zipf float64; Seed uint64; Progress func(done int, total int);
	// Interval time.Duration; Churn float64.
	CompareOptions = compare.Options
	// Comparison has a row of measured figures for each scheme and share, and the shares at which
	// one scheme overtakes another. Its WriteHTML draws them.
	//
	// Fields: Basis, Clock, Profile, Transport string; Calls int64; Seed uint64; LinkDelayMillis, DatabaseDelayMillis, HoldMillis,
	// IntervalMillis, Churn float64; Weights map[string]float64; PlainMessages float64; Schemes []string; Ported []float64;
	// Rows []ComparisonRow; Crossings []ComparisonCrossing; Answer string; Failed int64; Notes []string.
	Comparison = compare.Result
)

// Compare places the same calls under each scheme at each ported share, each time in a fresh
// lab. Unless o names a transport, links are pipes in memory. A call that fails is no error.
func Compare(ctx context.Context, o Options, co CompareOptions) (*Comparison, error) {
	if o.Pcap != "" || len(o.Nodes) > 0 {
		return nil, badInput{errors.New("a comparison runs many whole labs, so it takes no --pcap or --node; \"portlab load\" does")}
	}
	if o.Scheme != "" {
		co.Schemes = append([]string{o.Scheme}, co.Schemes...)
	}
	o.Transport = cmp.Or(o.Transport, "pipe")
	r, err := compare.Run(ctx, func(scheme string) (*labfile.Lab, error) {
		under := o
		under.Scheme = scheme
		return under.load()
	}, o.Logger, co)
	return r, classify(err)
}
