package compare

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/load"
)

const (
	// maxParallel is how many labs run at once. They spend some of their time waiting for links to come up.
	maxParallel = 8
	// trunkSize is enough circuits for one call, and for those that a fault leaves uncleared.
	trunkSize = 128
)

// Labs returns a fresh copy of the lab, with every exchange under a scheme.
type Labs func(scheme string) (*labfile.Lab, error)

type comparison struct {
	Options
	labs   Labs
	logger *slog.Logger
	result *Result
	// parallel is how many labs may run at once.
	parallel int
	// bySIP says that the lab has SIP trunks, and no circuits.
	bySIP bool

	mu   sync.Mutex
	done int
}

// Run runs a lab for each scheme and share. A fault in what the user wrote is a *yamlfile.Error.
func Run(ctx context.Context, labs Labs, logger *slog.Logger, o Options) (*Result, error) {
	if err := o.prepare(); err != nil {
		return nil, err
	}
	r := &Result{
		Basis: "measured", Clock: "simulated", Calls: o.Calls, Seed: o.Seed, Weights: o.Weights, Ported: o.Ported, Notes: []string{},
		LinkDelayMillis: millis(o.LinkDelay), DatabaseDelayMillis: millis(o.DatabaseDelay), HoldMillis: millis(o.Hold),
		IntervalMillis: millis(o.Interval), Churn: o.Churn,
	}
	c := &comparison{Options: o, labs: labs, logger: logger, result: r, parallel: maxParallel}
	if err := c.plan(); err != nil {
		return nil, err
	}
	runs, running := errgroup.WithContext(ctx)
	runs.SetLimit(c.parallel)
	for i := range r.Rows {
		runs.Go(func() error { return c.measure(running, &r.Rows[i]) })
	}
	if err := runs.Wait(); err != nil {
		return nil, err
	}
	if c.bySIP {
		if err := c.setBesidePaper(ctx); err != nil {
			return nil, err
		}
	}
	r.conclude()
	return r, nil
}

func millis(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }

// plan lists the rows. A scheme that the lab cannot run is an error only if it was asked for by name.
func (c *comparison) plan() error {
	schemes, err := c.schemes()
	if err != nil {
		return err
	}
	r := c.result
	var firstErr error
	for _, scheme := range schemes {
		spec, err := c.labs(scheme.String())
		if err != nil && len(c.Schemes) > 0 {
			return err
		}
		if err != nil {
			firstErr, r.Notes = cmp.Or(firstErr, err), append(r.Notes, fmt.Sprintf("%s is left out: %v", scheme, err))
			continue
		}
		if err := c.inspect(spec); err != nil {
			return err
		}
		r.Schemes = append(r.Schemes, scheme.String())
		for _, share := range c.Ported {
			r.Rows = append(r.Rows, Row{Scheme: scheme.String(), Ported: share})
		}
	}
	if len(r.Rows) == 0 {
		return firstErr
	}
	return nil
}

// inspect checks that a lab can be compared, and notes what the simulated clock does not cover.
func (c *comparison) inspect(spec *labfile.Lab) error {
	c.result.Profile, c.bySIP = spec.Profile.Name, len(spec.SIPTrunks) > 0 && len(spec.Circuits) == 0
	for _, n := range spec.Nodes {
		if n.External {
			return n.At("external").Errorf("compare sets the scheme and the numbers of every node, so it cannot use a device such as %s; \"portlab load\" can", n.Name)
		}
	}
	for _, note := range leaveRealTime(spec) {
		if !slices.Contains(c.result.Notes, note) {
			c.result.Notes = append(c.result.Notes, note)
		}
	}
	if spec.Embedded() == nil && !canRunInParallel(spec) {
		c.parallel = 1
	}
	for _, share := range c.Ported {
		if _, err := load.Prepare(spec, nil, c.loadOptions(share)); err != nil {
			return err
		}
	}
	return nil
}

// canRunInParallel reports whether a lab has no address or folder of its own, so that copies of it can run side by side.
func canRunInParallel(spec *labfile.Lab) bool {
	return !slices.ContainsFunc(spec.Links, func(k *labfile.Link) bool { return k.Address != nil || k.Has("local") }) &&
		!slices.ContainsFunc(spec.Nodes, func(n *labfile.Node) bool {
			return n.Server.Listen != nil || n.Database.ENUM.Address+n.Database.Dip.Address != "" || n.Database.Dir != "" || n.Exchange.SIP.Address.Port() != 0
		})
}

func (c *comparison) loadOptions(share float64) load.Options {
	return load.Options{
		Calls: c.Calls, Hold: c.Hold, Concurrent: 1, Circuits: trunkSize,
		Numbers: load.Numbers{Ported: &share, Population: c.Population, Zipf: c.Zipf, Seed: c.Seed},
	}
}

// measure fills in a row, and tells of the progress.
func (c *comparison) measure(ctx context.Context, row *Row) error {
	if err := c.runRow(ctx, row); err != nil {
		return err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.done++
	if c.Progress != nil {
		c.Progress(c.done, len(c.result.Rows))
	}
	return nil
}

// runRow runs a lab of its own for a row's scheme and share.
func (c *comparison) runRow(ctx context.Context, row *Row) error {
	if err := context.Cause(ctx); err != nil {
		return err
	}
	spec, err := c.labs(row.Scheme)
	if err != nil {
		return err
	}
	leaveRealTime(spec)
	job, err := load.Prepare(spec, nil, c.loadOptions(row.Ported))
	if err != nil {
		return err
	}
	clock := newClock(spec.Variant(), c.LinkDelay, c.DatabaseDelay)
	opts := job.LabOptions()
	opts.Logger, opts.Clock, opts.Observer = c.logger, clock, clock.sent
	l, err := lab.Start(ctx, spec, opts)
	if err != nil {
		return err
	}
	defer l.Close()
	waiting, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	if err := l.WaitReady(waiting); err != nil {
		return err
	}
	if err := job.FindNumbers(l); err != nil {
		return err
	}
	c.mu.Lock()
	c.result.Transport = l.DescribeTransports()
	c.mu.Unlock()
	calls := &series{Options: &c.Options, lab: l, clock: clock, row: row}
	return calls.run(ctx, job.Picks)
}
