package outside

import (
	"context"
	"errors"
	"flag"
	"io"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/outside/m3uapeer"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/outside/ss7switch"
)

var (
	casesFlag   = flag.String("cases", "", "the suites, starts of cases' names or scenario files to play, with commas between")
	defectFlag  = flag.String("defects", "", "the defects to score, with commas between, or all")
	m2paFlag    = flag.Bool("m2pa", false, "put the switch on M2PA")
	laddersFlag = flag.Bool("ladders", false, "draw the ladder of each case that does not pass, and show the device's log")
	serveFlag   = flag.Duration("serve", 0, "how long TestServe keeps a switch running")
	atOnceFlag  = flag.Int("at-once", 24, "how many devices run at a time")
)

// A device is a kind of outside equipment, with the suites that are for it.
type device struct {
	name string
	// kind is "switch" or "peer". Each has a score of its own.
	kind    string
	sources []string
	defects []defect
	need    func(testing.TB)
	// start runs one with that defect, or a sound one.
	start func(defect string) (instance, error)
}

type defect struct{ name, description string }

type instance struct {
	io.Closer
	lab  testnet.Options
	hook string
	act  func(context.Context, testnet.Action) error
}

func devices() []device {
	return []device{
		switchDevice("itu", false), switchDevice("ansi", true),
		peerDevice("gateway", m3uapeer.Gateway), peerDevice("asp", m3uapeer.ASP), peerDevice("registering", m3uapeer.RegisteringASP),
	}
}

func peerDevice(name string, role m3uapeer.Role) device {
	d := device{name: name, kind: "peer", sources: sourcesOr("m3ua"), need: func(testing.TB) {}}
	for _, f := range m3uapeer.Defects() {
		if f.Role == role {
			d.defects = append(d.defects, defect{f.Name, f.Description})
		}
	}
	d.start = func(defect string) (instance, error) {
		p, err := m3uapeer.Start(m3uapeer.Config{Role: role, Defect: defect})
		if err != nil {
			return instance{}, err
		}
		act := func(_ context.Context, a testnet.Action) error {
			if !p.Act(a.Name, a.CICs) {
				return testnet.ErrCannotAct
			}
			return nil
		}
		return instance{Closer: p, lab: testnet.Options{Text: p.Lab}, act: act}, nil
	}
	return d
}

func switchDevice(name string, ansi bool) device {
	d := device{name: name, kind: "switch", sources: sourcesOr("isup", "np"), need: ss7switch.Need}
	for _, f := range ss7switch.Defects() {
		if f.ANSI == ansi {
			d.defects = append(d.defects, defect{f.Name, f.Description})
		}
	}
	d.start = func(defect string) (instance, error) {
		s, err := ss7switch.Run(ss7switch.Config{ANSI: ansi, M2PA: *m2paFlag, Defect: defect, Log: deviceLog()})
		if err != nil {
			return instance{}, err
		}
		return instance{Closer: s, lab: testnet.Options{File: s.Lab}, hook: s.Hook}, nil
	}
	return d
}

func deviceLog() io.Writer {
	if *laddersFlag {
		return os.Stderr
	}
	return io.Discard
}

func list(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == ',' })
}

func (i instance) options(sources []string) (testnet.Options, testnet.TestOptions) {
	// These devices answer within milliseconds. The time-out is for a busy machine.
	return i.lab, testnet.TestOptions{
		Sources: sources, HookProgram: i.hook, Hook: i.act, Timeout: 2 * time.Second, Settle: 100 * time.Millisecond, Once: true,
	}
}

// plan returns the cases for the device. Those that would be skipped have that verdict, and the others none.
func (d device) plan(t *testing.T) []*testnet.CaseResult {
	t.Helper()
	d.need(t)
	i, err := d.start("")
	testtool.Check(t, err)
	cases, err := testnet.ListCases(i.options(d.sources))
	testtool.Check(t, err, i.Close())
	return cases
}

// slots bounds the devices that run at a time. They mostly wait, so there are many more than processors.
var slots = sync.OnceValue(func() chan struct{} { return make(chan struct{}, *atOnceFlag) })

// inSlot runs f when a device may start.
func inSlot(running *sync.WaitGroup, f func()) {
	slots() <- struct{}{}
	running.Go(func() {
		defer func() { <-slots() }()
		f()
	})
}

// play runs cases on one new device, for as long as goOn agrees.
func (d device) play(ctx context.Context, defect string, cases []*testnet.CaseResult, goOn func(*testnet.CaseResult) bool) error {
	awaitTurn()
	i, err := d.start(defect)
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	o, to := i.options(d.sources)
	for _, c := range cases {
		to.Only = append(to.Only, c.Name)
	}
	to.OnCase = func(c *testnet.CaseResult) {
		// A name also picks the cases whose names it starts.
		if ctx.Err() == nil && slices.ContainsFunc(cases, named(c.Name)) && !goOn(c) {
			stop()
		}
	}
	_, err = testnet.Test(ctx, o, to)
	return errors.Join(err, i.Close())
}

func named(name string) func(*testnet.CaseResult) bool {
	return func(c *testnet.CaseResult) bool { return c.Name == name }
}

// playSound returns the results of all the cases on sound devices, which share them out.
func (d device) playSound(t *testing.T) []*testnet.CaseResult {
	t.Helper()
	const share = 8
	all := d.plan(t)
	due := slices.DeleteFunc(slices.Clone(all), func(c *testnet.CaseResult) bool { return c.Verdict != "" })
	var running sync.WaitGroup
	var results sync.Map
	for part := range slices.Chunk(due, share) {
		inSlot(&running, func() {
			// A case that fails may leave a request unanswered, so the rest get a new device.
			for left := slices.Clone(part); len(left) > 0 && !t.Failed(); {
				err := d.play(t.Context(), "", slices.Clone(left), func(c *testnet.CaseResult) bool {
					results.Store(c.Name, c)
					left = slices.DeleteFunc(left, named(c.Name))
					return c.Verdict == passed || c.Verdict == skipped
				})
				if err != nil {
					t.Error(err)
				}
			}
		})
	}
	running.Wait()
	for i, c := range all {
		if result, ok := results.Load(c.Name); ok {
			all[i] = result.(*testnet.CaseResult)
		}
	}
	return all
}

// sourcesOr returns what -cases names, or else the suites.
func sourcesOr(suites ...string) []string {
	if *casesFlag != "" {
		return list(*casesFlag)
	}
	return suites
}

// TestSound shows what becomes of the cases that -cases names, on each device with no defect.
func TestSound(t *testing.T) {
	if *casesFlag == "" {
		t.Skip("-cases names the cases to play")
	}
	for _, d := range devices() {
		t.Run(d.name, func(t *testing.T) {
			counts := map[testnet.CaseVerdict]int{}
			for _, c := range d.playSound(t) {
				counts[c.Verdict]++
				switch {
				case c.Verdict == skipped:
					t.Logf("SKIPPED %s: %s", c.Name, c.Reason)
				case c.Verdict == passed:
					t.Log(strings.TrimSpace(c.String()))
				case *laddersFlag:
					t.Errorf("%s\n%s", c, c.Ladder())
				default:
					t.Error(c)
				}
			}
			t.Log(counts)
		})
	}
}

// TestServe keeps a switch running for `portlab test` and `portlab call` to be used on.
func TestServe(t *testing.T) {
	if *serveFlag == 0 {
		t.Skip("-serve says for how long")
	}
	for name, ansi := range map[string]bool{"itu": false, "ansi": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := ss7switch.Start(t, ss7switch.Config{ANSI: ansi, M2PA: *m2paFlag, Defect: *defectFlag, Log: deviceLog()})
			t.Logf("portlab test isup np --lab %s --hook %s", s.Lab, s.Hook)
			time.Sleep(*serveFlag)
		})
	}
}

const passed, failed, skipped testnet.CaseVerdict = "pass", "fail", "skipped"
