package compare

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/load"
)

const (
	// waves is about how many batches a run's calls are placed in. A batch is
	// small, so that its calls hardly queue behind each other.
	waves                   = 10
	smallestWave, largeWave = 10, 100
	// maxParallel is how many labs run at once, while they spend their time waiting on delays.
	maxParallel = 12
	readyWait   = 30 * time.Second
	// tries is how often a row is run while the machine's pauses spoil its times.
	tries = 3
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
	// repeats counts the rows run again. It is bounded, since on a machine that stays busy they do not help.
	repeats atomic.Int64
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
		Basis: "measured", Calls: o.Calls, Seed: o.Seed, Weights: o.Weights, Ported: o.Ported, Notes: []string{},
		LinkDelayMillis: millis(o.LinkDelay), DatabaseDelayMillis: millis(o.DatabaseDelay), HoldMillis: millis(o.Hold),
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

// inspect checks that a lab can be compared, and notes what the delays do not cover.
func (c *comparison) inspect(spec *labfile.Lab) error {
	c.result.Profile, c.bySIP = spec.Profile.Name, len(spec.SIPTrunks) > 0 && len(spec.Circuits) == 0
	for _, n := range spec.Nodes {
		if n.External {
			return n.At("external").Errorf("compare sets the scheme and the numbers of every node, so it cannot use a device such as %s; \"portlab load\" can", n.Name)
		}
	}
	if slices.ContainsFunc(spec.Links, (*labfile.Link).Shared) {
		c.noteUndelayed("messages from an STP's shared listener")
	}
	if spec.Embedded() == nil && !canRunInParallel(spec) || !c.delayed() {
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

func (c *comparison) noteUndelayed(what string) {
	note := "the delays do not apply to " + what
	if c.delayed() && !slices.Contains(c.result.Notes, note) {
		c.result.Notes = append(c.result.Notes, note)
	}
}

func (c *comparison) loadOptions(share float64) load.Options {
	const circuitsACall = 4
	wave := int(min(max(c.Calls/waves, smallestWave), largeWave))
	return load.Options{
		Calls: c.Calls, Hold: c.Hold, Concurrent: wave, Circuits: circuitsACall * wave,
		Numbers: load.Numbers{Ported: &share, Population: c.Population, Zipf: c.Zipf, Seed: c.Seed},
	}
}

// measure fills in a row, from the run that the machine disturbed least.
func (c *comparison) measure(ctx context.Context, row *Row) error {
	for try := range tries {
		run, err := c.runRow(ctx, *row)
		if err != nil {
			return err
		}
		if try == 0 || run.PausedMillis < row.PausedMillis || run.Failed > 0 {
			*row = run
		}
		if !row.disturbed() || row.Failed > 0 || !c.delayed() || c.repeats.Add(1) > int64(len(c.result.Rows)/2+tries) {
			break
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.done++
	if c.Progress != nil {
		c.Progress(c.done, len(c.result.Rows))
	}
	return nil
}

func (c *comparison) delayed() bool { return c.LinkDelay+c.DatabaseDelay > 0 }

// runRow runs a lab of its own for a row's scheme and share.
func (c *comparison) runRow(ctx context.Context, row Row) (Row, error) {
	if err := context.Cause(ctx); err != nil {
		return row, err
	}
	spec, err := c.labs(row.Scheme)
	if err != nil {
		return row, err
	}
	for _, n := range spec.Nodes {
		n.Database.Delay = c.DatabaseDelay
	}
	job, err := load.Prepare(spec, nil, c.loadOptions(row.Ported))
	if err != nil {
		return row, err
	}
	job.Waves = true
	circuits := &circuitMeter{variant: spec.Variant(), seized: map[circuit]seizure{}}
	opts := job.LabOptions()
	opts.Logger, opts.SIPDelay, opts.ENUMDelay = c.logger, c.LinkDelay, 2*c.LinkDelay+c.DatabaseDelay
	legs := newLegMeter()
	opts.Observer = func(p lab.Packet) {
		circuits.observe(p)
		legs.observe(p)
	}
	opts.WrapConn = func(_ *labfile.Link, _ *labfile.Node, conn transport.Conn) transport.Conn {
		return fault.Delay(conn, c.LinkDelay)
	}
	r, paused, err := runLab(ctx, spec, opts, job, func(l *lab.Lab) { row.flows = flows(l, legs, float64(c.Calls)) })
	if err != nil {
		return row, err
	}
	calls := float64(r.Attempted)
	row.PortedCalls, row.Failed = *r.Ported, r.Failed
	row.Messages, row.Bytes, row.Queries = r.MessagesPerCall, float64(r.Bytes)/calls, r.QueriesPerCall
	row.Circuits, row.CircuitMillis, row.SetUpMillis = float64(circuits.answered+legs.answered)/calls, millis(circuits.total+legs.total)/calls, r.Response.MeanMillis
	// A pause holds up the calls of one wave.
	row.PausedMillis = millis(paused) * min(float64(job.Concurrent)/calls, 1)

	c.mu.Lock()
	defer c.mu.Unlock()
	c.result.Transport = r.Transport
	return row, nil
}

// runLab shows ended the lab after the calls, and also returns for how long the machine paused during them.
func runLab(ctx context.Context, spec *labfile.Lab, opts lab.Options, job *load.Job, ended func(*lab.Lab)) (*load.Result, time.Duration, error) {
	l, err := lab.Start(ctx, spec, opts)
	if err != nil {
		return nil, 0, err
	}
	defer l.Close()
	waiting, cancel := context.WithTimeout(ctx, readyWait)
	defer cancel()
	if err := l.WaitReady(waiting); err != nil {
		return nil, 0, err
	}
	paused := watchPauses()
	r, err := job.Run(ctx, l)
	ended(l)
	return r, paused(), cmp.Or(err, context.Cause(ctx))
}
