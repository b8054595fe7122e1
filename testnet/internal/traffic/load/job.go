package load

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

const (
	sampleEvery = time.Second
	// idleWait is how long the circuits have to become idle after the last call.
	idleWait = 5 * time.Second
)

// Job is a load that has been checked against a lab.
type Job struct {
	Options
	// Watcher may be nil. With one, the origin's messages are kept so that failed calls can be traced.
	Watcher Watcher
	// Crew must be set before Run if there are Workers.
	Crew Crew

	spec *labfile.Lab
	only []string
	// population is nil unless the numbers are made for the run. directory is nil until they are known.
	population *population
	directory  *directory
	circuits   string
	// scratch says that the run needs nothing outside this process, and so has its data in memory and no centre.
	scratch bool
	found   bool
	// index is a worker's place, trail is nil unless calls are traced here, and quota is for the workers' traces.
	index int
	trail *trail
	quota Quota
}

// Prepare checks a load before anything starts, and sizes the circuits in spec. only names the nodes
// that will run here, or is empty for all. A fault in what the user wrote is a *yamlfile.Error.
func Prepare(spec *labfile.Lab, only []string, o Options) (j *Job, err error) {
	j = &Job{Options: o, spec: spec, only: only}
	if err := cmp.Or(o.check(), j.checkOrigin(), j.checkWorkers()); err != nil {
		return nil, err
	}
	elsewhere := func(n *labfile.Node) bool { return !j.local(n) && !n.IsWorker() }
	j.fillDefaults(!slices.ContainsFunc(spec.Nodes, elsewhere))
	j.provideCircuits()
	j.Concurrent = cmp.Or(j.Concurrent, j.defaultConcurrent())
	// An STP need not know the numbers.
	needsNumbers := func(n *labfile.Node) bool { return elsewhere(n) && !n.Can(labfile.Transfer) }
	switch {
	case j.fromFile():
		j.directory, err = readNumberFile(j.File, spec.Plan)
	case j.File == "" && !slices.ContainsFunc(spec.Nodes, needsNumbers):
		j.scratch = true
		if len(spec.Origin.Edge.List) > 0 {
			break // numbers made for the run would all miss its cache
		}
		j.population, err = newPopulation(spec, &j.Numbers)
		if err == nil {
			j.directory = &j.population.directory
		}
	}
	return j, err
}

// local reports whether a node is one of those that this load runs, here or at a worker.
func (j *Job) local(n *labfile.Node) bool {
	named := func(name string) bool { return strings.EqualFold(name, n.Name) }
	return j.forWorkers(n) || !n.External && (len(j.only) == 0 && !n.IsWorker() || slices.ContainsFunc(j.only, named))
}

func (j *Job) checkOrigin() error {
	for _, name := range j.only {
		if _, err := j.spec.Node(name); err != nil {
			return flag("node").Errorf("%w", err)
		}
	}
	switch origin := j.spec.Origin; {
	case origin == nil:
		return flag("lab").Errorf("the lab has no exchange to place calls")
	case !j.local(origin):
		return flag("from").Errorf("calls start at %s, which does not run in this process: choose another exchange to call from", origin.Name)
	case j.QueriesOnly && len(origin.Exchange.NPDBs) == 0:
		return flag("queries-only").Errorf("%s has no npdb to ask", origin.Name)
	}
	return nil
}

// LabOptions returns those that the job's lab must be started with.
func (j *Job) LabOptions() lab.Options {
	o := lab.Options{Scratch: j.scratch, AllData: j.directory == nil}
	if j.Workers > 0 {
		o.Without = j.spec.Origin
	}
	return o
}

// FindNumbers settles the numbers to call, in a lab that has started. Run does it if it has not been done.
func (j *Job) FindNumbers(l *lab.Lab) (err error) {
	switch {
	case j.found:
	case j.population != nil:
		err = j.population.install(l)
	case j.directory == nil:
		j.directory, err = surveyLab(l, &j.Options)
	}
	j.found = err == nil
	return err
}

// Run offers the load to a lab that is ready. If ctx ends, it clears its calls and reports on those so far.
func (j *Job) Run(ctx context.Context, l *lab.Lab) (*Result, error) {
	if err := j.FindNumbers(l); err != nil {
		return nil, err
	}
	if j.Watcher != nil && j.Crew == nil {
		j.trail = newTrail(l, j.Watcher.Traced)
		defer j.trail.attach()()
	}
	if !j.Search {
		return j.step(ctx, l, j.Options), nil
	}
	return j.search(ctx, func(rate float64) *Result {
		o := j.Options
		o.Rate, o.MinRate = rate, 0 // that is for the outcome
		return j.step(ctx, l, o)
	}), nil
}

// step offers one load, here or through the workers, and judges it.
func (j *Job) step(ctx context.Context, l *lab.Lab, o Options) (r *Result) {
	t := &timeline{Options: &o, watcher: j.Watcher, outline: newResult(), width: sampleEvery.Seconds()}
	j.describe(t.outline, l)
	t.outline.Started = time.Now()
	if j.Crew != nil {
		r = j.crewStep(ctx, l, &o, t.add)
	} else {
		r = j.offer(ctx, l, j.newGenerator(l, &o), time.Time{}, t.add)
	}
	r.Timeline = t.list()
	o.judge(r)
	if j.Watcher != nil {
		j.Watcher.Stepped(r)
	}
	return r
}

func (j *Job) newGenerator(l *lab.Lab, o *Options) *generator {
	origin := l.Local(j.spec.Origin)
	return &generator{
		Options: o, origin: origin, point: origin.Point, calling: j.spec.CallerAt(origin.Spec), trail: j.trail,
		numbers: newPicker(j.directory, &o.Numbers), known: !j.directory.listed, tally: newTally(), done: make(chan struct{}),
	}
}

// offer runs a generator from a time, or else from now, and waits for the lab to settle.
func (j *Job) offer(ctx context.Context, l *lab.Lab, g *generator, start time.Time, second func(Interval)) (r *Result) {
	before := takeReading(l)
	g.start = start
	g.run(ctx, second)
	settle(ctx, l)
	g.point.Do(func() { r = g.result() })
	j.describe(r, l)
	takeReading(l).addSince(before, r)
	r.derive()
	if j.trail != nil {
		j.trail.tracing.Wait()
	}
	return r
}

func settle(ctx context.Context, l *lab.Lab) {
	settling, cancel := context.WithTimeout(context.WithoutCancel(ctx), idleWait)
	defer cancel()
	_ = l.WaitIdle(settling) // the result counts the circuits that are left
}

func (j *Job) describe(r *Result, l *lab.Lab) {
	origin := j.spec.Origin
	r.Mode, r.Numbers, r.Circuits = "calls", j.directory.about, j.circuits
	if j.QueriesOnly {
		r.Mode, r.Circuits = "queries", ""
	}
	r.Translation = l.PoolStatus()
	r.Origin, r.Profile = cmp.Or(r.Origin, origin.Name), origin.Profile.Name
	operator := &origin.Operator().Exchange
	r.Scheme, r.Query = operator.Scheme.String(), operator.Query.Protocol.String()
	r.Transport = l.DescribeTransports()
	if j.QueriesOnly && operator.Query.Protocol.Transport() != query.TCAP {
		r.Transport = "udp" // the lab's links carry nothing
		if operator.Query.Protocol == query.SIP && operator.NPDBs[0].Node.Database.Dip.Transport.TCP {
			r.Transport = "tcp"
		}
	}
}

// run returns when the generator's last call is over. It tells of each second, and of what is left at the end.
func (g *generator) run(ctx context.Context, second func(Interval)) {
	ticker := time.NewTicker(sampleEvery)
	defer ticker.Stop()
	g.point.Do(g.begin)
	for cancelled := ctx.Done(); ; {
		select {
		case <-g.done:
			second(g.interval())
			return
		case <-ticker.C:
			second(g.interval())
		case <-cancelled:
			cancelled = nil
			g.point.Do(g.interrupt)
		}
	}
}
