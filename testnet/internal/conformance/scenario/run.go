package scenario

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// The defaults of [Options].
const (
	DefaultTimeout = 5 * time.Second
	DefaultSettle  = 200 * time.Millisecond
	DefaultLongest = 30 * time.Second
	defaultWait    = 15 * time.Second
)

const (
	hookLimit   = time.Minute
	promptLimit = 10 * time.Minute
	// slowPace is what the second run of a failed case adds to the pace.
	slowPace = 250 * time.Millisecond
	// atOnce is how many cases run at a time against stand-ins. They spend most of it waiting.
	atOnce = 12
)

// Options say what to test, and how.
type Options struct {
	// Load reads the lab afresh, and Overrides are the user's.
	Load      func(labfile.Overrides) (*labfile.Lab, error)
	Overrides labfile.Overrides
	// DUT names the device. If it is empty, that is the lab's external node, or else whichever node suits each case.
	DUT string
	// Set gives variables their values.
	Set map[string]string
	// Faults are switched on in the stand-in, whichever node that is.
	Faults []fault.Rule

	// Hook makes a real device act. Without one a person does, if there is an Input.
	Hook   Hook
	Input  io.Reader
	Output io.Writer

	// Timeout is how long a message may take, Settle how long nothing must come after a case,
	// Longest the longest time that a case may wait for, and Wait how long the links may take.
	Timeout, Settle, Longest, Wait time.Duration
	// Pace is the least time from any message to the next step that sends one or makes the device act.
	Pace time.Duration
	// Strict makes a warning a failure, and Once leaves out the slow second run of a case that fails.
	Strict, Once bool
	// InTurn runs one case at a time, as is always done with a real device.
	InTurn bool
	Logger *slog.Logger
	// Pipes is where a real device is found, if the lab's transport is pipe.
	Pipes *transport.Network
}

// runner holds what lasts from case to case.
type runner struct {
	Options
	spec *labfile.Lab
	// device is nil unless it is real.
	device      *labfile.Node
	actor       actor
	actionLimit time.Duration
	record      func(capture.Frame)

	// shared is the testbed for a real device, and lost why that cannot be reached.
	shared *testbed
	rested bool
	lost   error

	mu        sync.Mutex
	databases map[string]*npdbsvc.DB
}

// Runner plays cases that have been checked against a lab.
type Runner struct {
	runner *runner
	cases  []*Case
}

func option(name string) yamlfile.Pos { return yamlfile.Pos{File: "--" + name} }

// NewRunner checks the options and the cases against the lab, and opens nothing. Every error is a *yamlfile.Error.
func NewRunner(o Options, cases []*Case) (_ *Runner, err error) {
	o.Timeout, o.Settle, o.Longest = cmp.Or(o.Timeout, DefaultTimeout), cmp.Or(o.Settle, DefaultSettle), cmp.Or(o.Longest, DefaultLongest)
	o.Wait, o.Set = cmp.Or(o.Wait, defaultWait), maps.Clone(o.Set)
	r := &runner{Options: o, databases: map[string]*npdbsvc.DB{}, actionLimit: hookLimit}
	r.spec, err = o.Load(o.Overrides)
	if err != nil {
		return nil, err
	}
	if err := cmp.Or(r.chooseDevice(), r.checkTimes(), r.checkSet(cases), checkLacks(r.spec, cases)); err != nil {
		return nil, err
	}
	for _, c := range cases {
		if err := c.checkNames(r.spec); err != nil {
			return nil, err
		}
	}
	if o.Hook != nil {
		r.actor = func(ctx context.Context, a Action, _ <-chan struct{}) error { return o.Hook(ctx, a) }
	} else if o.Input != nil && r.device != nil {
		r.actor, r.actionLimit = prompt(o.Input, o.Output), promptLimit
	}
	return &Runner{r, cases}, nil
}

func (r *runner) chooseDevice() error {
	external := slices.DeleteFunc(slices.Clone(r.spec.Nodes), func(n *labfile.Node) bool { return !n.External })
	switch {
	case r.DUT != "":
		n, err := r.spec.Node(r.DUT)
		if err != nil {
			return option("dut").Errorf("%w", err)
		}
		r.DUT = n.Name
		if n.External {
			r.device = n
		}
	case len(external) > 1:
		return option("dut").Errorf("%s and %s are both external: name the one to test", external[0].Name, external[1].Name)
	case len(external) == 1:
		r.device, r.DUT = external[0], external[0].Name
	}
	switch {
	case r.device != nil && len(r.Faults) > 0:
		return option("fault").Errorf("%s is external, and only portlab's own node can be given a fault", r.DUT)
	case r.device == nil && r.Hook != nil:
		return option("hook").Errorf("a hook makes a device act, and no device is tested: mark its node \"external: true\" in the lab file")
	}
	for _, f := range r.Faults {
		f.Node = "any"
		if f.Kind == fault.LinkDown {
			return option("fault").Errorf("a stand-in whose links are down cannot be tested")
		}
		if err := f.Check(); err != nil {
			return option("fault").Errorf("%w", err)
		}
	}
	return nil
}

func (r *runner) checkTimes() error {
	for name, d := range map[string]time.Duration{"timeout": r.Timeout, "settle": r.Settle, "longest": r.Longest, "wait": r.Wait, "pace": r.Pace} {
		if d < 0 {
			return option(name).Errorf("the time is negative")
		}
	}
	return nil
}

// checkSet reads the user's values. One that nothing could use is most likely misspelt.
func (r *runner) checkSet(cases []*Case) error {
	for _, name := range slices.Sorted(maps.Keys(r.Set)) {
		v, builtin := variables[name]
		if !builtin {
			if !slices.ContainsFunc(cases, func(c *Case) bool { return c.mentions.uses(name) }) {
				return option("set").Errorf("no case uses it, and it is an %w", unknownVariable(name))
			}
			continue
		}
		if slices.Contains(dialledVariables, name) {
			dn, err := r.spec.Plan.Parse(r.Set[name])
			if err != nil {
				return option("set").Errorf("%s: %w", name, err)
			}
			r.Set[name] = dn.String()
		}
		if err := v.check(r.Set[name]); err != nil || r.Set[name] == "" {
			return option("set").Errorf("%s: %w", name, cmp.Or(err, errors.New("it has no value")))
		}
	}
	return nil
}

// Record has every message given to f, those before and after the cases too, and so has the cases run in turn.
func (r *Runner) Record(f func(capture.Frame)) { r.runner.record, r.runner.InTurn = f, true }

// Device names the device and says whether it is real. The name is empty if each case has its own stand-in.
func (r *Runner) Device() (name string, external bool) { return r.runner.DUT, r.runner.device != nil }

// Plan tells what would become of each case without running any: it is skipped, or has no verdict yet.
func (r *Runner) Plan() []*Result {
	results := make([]*Result, len(r.cases))
	for i, c := range r.cases {
		k, err := r.runner.bind(c)
		results[i] = newResult(c, k)
		if err != nil {
			results[i].conclude(err)
		}
	}
	return results
}

// Run plays the cases, and gives each result to done, in order. If ctx ends, those that are left could not run.
func (r *Runner) Run(ctx context.Context, done func(*Result)) {
	defer r.runner.leave()
	slots := make(chan struct{}, atOnce)
	if r.runner.InTurn || r.runner.device != nil {
		slots = make(chan struct{}, 1)
	}
	// A slot is held until the result has been reported if there is only one, so that a prompt comes after it.
	queue := make(chan chan *Result, 8*atOnce)
	go func() {
		defer close(queue)
		for _, c := range r.cases {
			slots <- struct{}{}
			result := make(chan *Result, 1)
			queue <- result
			go func() {
				result <- r.runner.run(ctx, c)
				if cap(slots) > 1 {
					<-slots
				}
			}()
		}
	}()
	for result := range queue {
		done(<-result)
		if cap(slots) == 1 {
			<-slots
		}
	}
}

func (r *runner) bind(c *Case) (k *binding, err error) {
	if r.device == nil {
		k, err = r.bindStandIn(c)
	} else {
		k, err = newBinding(c, r.spec, r.device, r.Set)
	}
	obstacles := []error{err}
	for _, a := range c.mentions.actions {
		if r.device != nil && r.actor == nil {
			lack := skipf("%s must be made to act (%s): give --hook or --prompt", r.DUT, a.name)
			obstacles = append(obstacles, unlessf(lack, a.name, "give --prompt, or a --hook that can do:"))
		}
	}
	if err != nil {
		return nil, joinSkips(obstacles...)
	}
	for _, t := range c.mentions.waits {
		if d, _ := fillAs(t, k.values, parseDuration); d > r.Longest { // one that cannot be read yet is judged in its step
			lack := skipf("the case waits %s, which is more than --longest %s", d, r.Longest)
			obstacles = append(obstacles, unlessf(lack, d.String(), "raise --longest, for waits of"))
		}
	}
	return k, joinSkips(obstacles...)
}

// run plays a case, and if it fails, plays it again slowly.
func (r *runner) run(ctx context.Context, c *Case) *Result {
	result := r.attempt(ctx, c, r.Pace)
	if result.Verdict == report.Fail && !r.Once {
		pace := r.Pace + slowPace
		result.compare(r.attempt(ctx, c, pace), pace)
	}
	return result
}

func (r *runner) attempt(ctx context.Context, c *Case, pace time.Duration) *Result {
	start := time.Now()
	k, err := r.bind(c)
	result := newResult(c, k)
	if err == nil && ctx.Err() != nil {
		err = errInterrupted
	}
	err = cmp.Or(err, r.lost)
	if err == nil {
		p := r.newPlayer(ctx, k)
		p.pace = pace
		if r.device == nil {
			err = p.playStandIn(result)
		} else {
			err = p.playDevice(result)
		}
		result.Duration = time.Since(start)
		result.warn(p)
	}
	if errors.Is(err, context.Canceled) {
		err = errInterrupted
	}
	result.conclude(err)
	return result
}

var errInterrupted = errors.New("the run was interrupted")

// recordOf returns the RN that the lab has for a number: in an NPDB's data, or failing that by who lists it.
func (r *runner) recordOf(spec *labfile.Lab, npdb *labfile.Node, dn number.Digits) (rn number.Digits) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if _, tried := r.databases[npdb.Name]; !tried && npdb.Can(labfile.ServeNPDB) && npdb.HasData() {
		db, err := lab.LoadRecords(context.Background(), spec, npdb)
		r.databases[npdb.Name] = db
		if err != nil && r.Logger != nil {
			r.Logger.Warn("answering from the lab's subscribers", "error", err)
		}
	}
	if db := r.databases[npdb.Name]; db != nil {
		if to, ported := db.Route(dn); ported {
			rn = to
		}
		return rn
	}
	for _, net := range spec.Networks {
		if !net.Holds(dn) && slices.ContainsFunc(net.Subscribers, func(s *labfile.Subscriber) bool { return s.Number.Digits == dn }) {
			return net.RN
		}
	}
	return rn
}
