package scenario

import (
	"context"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var allCases = sync.OnceValues(func() ([]*Case, error) { return Load(nil, nil) })

// builtinCases returns the cases that the patterns pick, but for those on ENUM and SIP, whose sockets cannot run in virtual time.
func builtinCases(t *testing.T, patterns ...string) []*Case {
	t.Helper()
	cases, err := allCases()
	testtool.Check(t, err)
	cases, err = Select(cases, patterns, []string{"np/npdb/protocol/enum", "sip"})
	testtool.Check(t, err)
	return cases
}

// written reads the cases of a file, of which text is the part after the version.
func written(t *testing.T, text string) []*Case {
	t.Helper()
	cases, err := parseText(text)
	testtool.Check(t, err)
	return cases
}

func parseText(text string) ([]*Case, error) {
	return parse("scenarios/mine.yaml", []byte("version: 1\n"+text), builtin.ReadFile, nil)
}

func builtinLab(o labfile.Overrides) (*labfile.Lab, error) { return labfile.Load("", o) }

// playInTime runs cases in real time, on the built-in lab unless o has another.
func playInTime(t *testing.T, o Options, cases []*Case) (results []*Result) {
	t.Helper()
	if o.Load == nil {
		o.Load = builtinLab
	}
	runner, err := NewRunner(o, cases)
	testtool.Check(t, err)
	runner.Run(t.Context(), func(r *Result) { results = append(results, r) })
	return results
}

// play runs cases against stand-ins, over pipes and in virtual time.
func play(t *testing.T, o Options, cases []*Case) (results []*Result) {
	t.Helper()
	o.Overrides.Transport = "pipe"
	synctest.Test(t, func(t *testing.T) { results = playInTime(t, o, cases) })
	return results
}

// device is a node that runs by itself for a whole run, as real equipment does.
type device struct {
	node   string
	faults []fault.Rule
	// hook, if set, stands between the run and the node's own controls.
	hook func(context.Context, Action, Hook) error
	// file is the lab, if not the built-in one, and differs makes the node other than the run is told.
	file    string
	differs func(*labfile.Lab)
	quirk   quirk
}

// load reads the device's lab, with every link on a pipe.
func (d device) load(o labfile.Overrides) (*labfile.Lab, error) {
	spec, err := labfile.Load(d.file, o)
	if err != nil {
		return nil, err
	}
	for _, link := range spec.Links {
		link.Address = nil
	}
	return spec, nil
}

// play runs cases against the device, which the runner knows only as an external node, in virtual time.
func (d device) play(t *testing.T, o Options, cases []*Case) (results []*Result) {
	t.Helper()
	o.Overrides.Transport, o.Longest = "pipe", time.Hour
	o.Load = func(o labfile.Overrides) (*labfile.Lab, error) {
		spec, err := d.load(o)
		testtool.Check(t, err)
		n, _ := spec.Node(d.node)
		n.External, n.Exchange.Timers, n.Exchange.Query.Timeout = true, isup.DefaultTimers(spec.Variant()), 2*time.Second
		for _, link := range spec.Links {
			link.Timers.Ack = 2 * time.Second
		}
		return spec, err
	}
	synctest.Test(t, func(t *testing.T) {
		spec, err := d.load(o.Overrides)
		testtool.Check(t, err)
		n, _ := spec.Node(d.node)
		n.External = false
		if d.differs != nil {
			d.differs(spec)
		}
		for _, f := range d.faults {
			f.Node = d.node
			spec.Faults = append(spec.Faults, &f)
		}
		pipes := new(transport.Network)
		o.Pipes = pipes
		if d.quirk != nil {
			var stop func()
			o.Pipes, stop = d.quirk.interpose(t, spec, d.node, pipes)
			defer stop()
		}
		l, err := lab.Start(t.Context(), spec, lab.Options{Only: []string{d.node}, Pipes: pipes})
		testtool.Check(t, err)
		defer l.Close()
		controls := &standIn{lab: l, node: l.Nodes[0]}
		act := func(ctx context.Context, a Action) error { return controls.act(ctx, a, nil) }
		o.Hook = act
		if d.hook != nil {
			o.Hook = func(ctx context.Context, a Action) error { return d.hook(ctx, a, act) }
		}
		results = playInTime(t, o, cases)
	})
	return results
}

func with(verdict report.Verdict, results []*Result) (names []string) {
	for _, r := range results {
		if r.Verdict == verdict {
			names = append(names, r.Name)
		}
	}
	return names
}

// wantClean fails unless at least so many cases passed, and none failed or left the device in disorder.
func wantClean(t *testing.T, results []*Result, passed int) {
	t.Helper()
	for _, r := range results {
		if r.Verdict.Bad() || len(r.Warnings) > 0 || r.afterwards != "" {
			t.Errorf("%s%s", r.Text(), r.Ladder())
		}
	}
	if got := len(with(report.Pass, results)); got < passed {
		t.Errorf("%d cases passed, want at least %d", got, passed)
	}
}

func wantResult(t *testing.T, r *Result, verdict report.Verdict, texts ...string) {
	t.Helper()
	if r.Verdict != verdict || slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(r.Text(), text) }) {
		t.Errorf("got\n%s%swant %s with %q", r.Text(), r.Ladder(), verdict, texts)
	}
}
