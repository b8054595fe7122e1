package load

import (
	"cmp"
	"context"
	"runtime/metrics"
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
	// Waves has calls placed Concurrent at a time, each batch when the last is
	// over, so that what a cache holds does not depend on timing.
	Waves bool

	spec *labfile.Lab
	only []string
	// population is nil unless the numbers are made for the run. directory is nil until they are known.
	population *population
	directory  *directory
	circuits   string
	// scratch says that the run needs nothing outside this process, and so has its data in memory and no centre.
	scratch bool
}

// Prepare checks a load before anything starts, and sizes the circuits in spec. only names the nodes
// that will run here, or is empty for all. A fault in what the user wrote is a *yamlfile.Error.
func Prepare(spec *labfile.Lab, only []string, o Options) (j *Job, err error) {
	j = &Job{Options: o, spec: spec, only: only}
	if err := cmp.Or(o.check(), j.checkOrigin()); err != nil {
		return nil, err
	}
	elsewhere := func(n *labfile.Node) bool { return !j.local(n) }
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

func (j *Job) local(n *labfile.Node) bool {
	named := func(name string) bool { return strings.EqualFold(name, n.Name) }
	return !n.External && (len(j.only) == 0 || slices.ContainsFunc(j.only, named))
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
	return lab.Options{Scratch: j.scratch, AllData: j.directory == nil}
}

// Run offers the load to a lab that is ready. If ctx ends, it clears its calls and reports on those so far.
func (j *Job) Run(ctx context.Context, l *lab.Lab) (r *Result, err error) {
	if j.population != nil {
		err = j.population.install(l)
	} else if j.directory == nil {
		j.directory, err = surveyLab(l, &j.Options)
	}
	if err != nil {
		return nil, err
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

// step offers one load, and waits for the lab to settle.
func (j *Job) step(ctx context.Context, l *lab.Lab, o Options) *Result {
	origin := l.Local(j.spec.Origin)
	g := &generator{
		Options: &o, origin: origin, point: origin.Point, calling: j.spec.CallerAt(origin.Spec), waves: j.Waves,
		numbers: newPicker(j.directory, &o.Numbers), known: !j.directory.listed, tally: newTally(), done: make(chan struct{}),
	}
	before := takeReading(l)
	g.run(ctx)
	settling, cancel := context.WithTimeout(context.WithoutCancel(ctx), idleWait)
	defer cancel()
	_ = l.WaitIdle(settling) // the result counts the circuits that are left

	var r *Result
	g.point.Do(func() { r = g.result() })
	j.describe(r, l)
	takeReading(l).addSince(before, r)
	r.derive()
	o.judge(r)
	return r
}

func (j *Job) describe(r *Result, l *lab.Lab) {
	origin := j.spec.Origin
	r.Mode, r.Numbers, r.Circuits = "calls", j.directory.about, j.circuits
	if j.QueriesOnly {
		r.Mode, r.Circuits = "queries", ""
	}
	r.Translation = l.PoolStatus()
	r.Origin, r.Profile = origin.Name, origin.Profile.Name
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

// run returns when the generator's last call is over.
func (g *generator) run(ctx context.Context) {
	ticker := time.NewTicker(sampleEvery)
	defer ticker.Stop()
	g.point.Do(g.begin)
	for cancelled := ctx.Done(); ; {
		select {
		case <-g.done:
			g.sample()
			return
		case <-ticker.C:
			g.sample()
		case <-cancelled:
			cancelled = nil
			g.point.Do(g.interrupt)
		}
	}
}

func (g *generator) sample() {
	if g.Progress == nil {
		return
	}
	var s Sample
	g.point.Do(func() {
		s = Sample{Seconds: g.now().Seconds(), Attempted: g.attempted, Completed: g.completed, Failed: g.failed}
	})
	if g.Search {
		s.StepRate = g.Rate
	}
	memory := []metrics.Sample{{Name: "/gc/heap/live:bytes"}, {Name: "/memory/classes/total:bytes"}, {Name: "/memory/classes/heap/released:bytes"}}
	metrics.Read(memory)
	s.HeapBytes, s.MemoryBytes = memory[0].Value.Uint64(), memory[1].Value.Uint64()-memory[2].Value.Uint64()
	g.Progress(s)
}
