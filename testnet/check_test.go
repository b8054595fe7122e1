package testnet

import (
	"bytes"
	"fmt"
	"maps"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/check"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// recording is a lab's capture, which a test can cut and thin out before it is judged.
type recording struct {
	spec   *labfile.Lab
	frames []capture.Frame
}

func readRecording(t *testing.T, o Options) recording {
	t.Helper()
	spec, err := o.load()
	testtool.Check(t, err)
	data, err := os.ReadFile(o.Pcap)
	testtool.Check(t, err)
	in, err := capture.NewReader(bytes.NewReader(data))
	testtool.Check(t, err)
	r := recording{spec: spec}
	for record, err := in.Next(); err == nil; record, err = in.Next() {
		record.Payload = bytes.Clone(record.Payload)
		r.frames = append(r.frames, record.Frame)
	}
	return r
}

// recordCalls runs a lab until what use has started is over.
func recordCalls(t *testing.T, o Options, use func(*Lab)) recording {
	t.Helper()
	o.Pcap = filepath.Join(t.TempDir(), "calls.pcap")
	l := startLab(t, o)
	use(l)
	testtool.Check(t, l.WaitIdle(t.Context()))
	testtool.Check(t, l.Flush())
	return readRecording(t, o)
}

type judgement struct {
	*check.Result
	calls []*check.Call
}

func (j judgement) String() string {
	var out strings.Builder
	fmt.Fprintf(&out, "%d calls, %d inconclusive, schemes %v, rules %v\n", j.Calls, j.Inconclusive, j.Schemes, j.Rules)
	calls := slices.Clone(j.calls)
	slices.SortStableFunc(calls, func(a, b *check.Call) int { return strings.Compare(string(a.Verdict), string(b.Verdict)) })
	for _, c := range calls[:min(len(calls), 2)] {
		it := c.Item(true)
		out.WriteString(it.Text() + it.Ladder())
	}
	return out.String()
}

// judge checks the frames. With all, the checker has the lab and is told that nothing is missing.
func (r recording) judge(t *testing.T, all bool) judgement {
	t.Helper()
	o := check.Options{Profile: r.spec.Profile}
	if all {
		o.Lab, o.Complete = r.spec, true
	}
	return r.judgeWith(t, o)
}

func (r recording) judgeWith(t *testing.T, o check.Options) (j judgement) {
	t.Helper()
	var file bytes.Buffer
	w := capture.NewWriter(&file)
	for _, f := range r.frames {
		testtool.Check(t, w.Write(f))
	}
	testtool.Check(t, w.Close())
	var err error
	j.Result, err = check.Run(t.Context(), &file, o, func(c *check.Call) { j.calls = append(j.calls, c) })
	if j.Result == nil {
		t.Fatal(err)
	}
	slices.SortFunc(j.calls, func(a, b *check.Call) int { return a.Frames()[0] - b.Frames()[0] })
	return j
}

func (r recording) only(keep func(capture.Frame) bool) recording {
	r.frames = slices.DeleteFunc(slices.Clone(r.frames), func(f capture.Frame) bool { return !keep(f) })
	return r
}

// parts returns what a capture would hold that started late, stopped early, or saw only some links or one direction.
func (r recording) parts(cuts int) map[string]recording {
	parts := map[string]recording{}
	for i := len(r.frames) - 1; i > 0; i -= max(1, len(r.frames)/cuts) {
		parts[fmt.Sprint("from frame ", i+1)] = recording{spec: r.spec, frames: r.frames[i:]}
		parts[fmt.Sprint("to frame ", i)] = recording{spec: r.spec, frames: r.frames[:i]}
	}
	for _, sample := range r.frames {
		a, b := sample.Src.Addr(), sample.Dst.Addr()
		onLink := func(f capture.Frame) bool {
			return f.Src.Addr() == a && f.Dst.Addr() == b || f.Src.Addr() == b && f.Dst.Addr() == a
		}
		if name := fmt.Sprint("link ", a, " ", b); a.Less(b) && parts[name].spec == nil {
			parts[name] = r.only(onLink)
			parts["all but "+name] = r.only(func(f capture.Frame) bool { return !onLink(f) })
		}
		if name := fmt.Sprint("at ", a); parts[name].spec == nil {
			parts[name] = r.only(func(f capture.Frame) bool { return f.Src.Addr() == a || f.Dst.Addr() == a })
			parts["sent "+name] = r.only(func(f capture.Frame) bool { return f.Src.Addr() == a })
			parts["received "+name] = r.only(func(f capture.Frame) bool { return f.Dst.Addr() == a })
		}
	}
	return parts
}

// wantClean wants so many calls, all passed, and no violation in any part of the capture.
func (r recording) wantClean(t *testing.T, calls, cuts int) {
	t.Helper()
	for _, all := range []bool{false, true} {
		if j := r.judge(t, all); j.Calls != calls || j.Passed != calls-j.hlrErrors() || len(j.Violations) > 0 {
			t.Fatalf("with the lab %v: want %d calls passed, got %s", all, calls, j)
		}
	}
	if testing.Short() {
		return
	}
	for name, part := range r.only(isTraffic).parts(cuts) {
		for _, lab := range []*labfile.Lab{nil, r.spec} {
			if j := part.judgeWith(t, check.Options{Profile: r.spec.Profile, Lab: lab}); len(j.Violations) > 0 {
				t.Fatalf("%s, with the lab %v: %s", name, lab != nil, j)
			}
		}
	}
}

// hlrErrors counts the calls that are only a SendRoutingInfo and its error, which are inconclusive.
func (j judgement) hlrErrors() (n int) {
	for _, c := range j.calls {
		if c.Scheme == "query-only" && slices.ContainsFunc(c.Item(true).Messages, func(m report.Message) bool { return m.Decoded.Name == "Error" }) {
			n++
		}
	}
	return n
}

func isTraffic(f capture.Frame) bool {
	const transferClass = 1
	return f.Protocol != capture.M3UA || f.Payload[2] == transferClass
}

func (j judgement) schemes() string {
	names := make([]string, len(j.calls))
	for i, c := range j.calls {
		names[i] = c.Scheme
	}
	return strings.Join(names, " ")
}

var everyState = []string{neverPorted, ported, portedBusy, unallocated, neverPorted, ported}

func callEveryState(t *testing.T) func(*Lab) {
	return func(l *Lab) {
		for _, number := range everyState {
			mustCall(t, l, number)
		}
	}
}

func TestCheckNamesEverySchemeUnderEveryProfile(t *testing.T) {
	// With no lab file, and for the numbers of everyState.
	named := map[string]string{
		"qor": "qor qor qor qor qor qor", "acq": "acq acq acq acq acq acq", "hybrid": "acq acq acq acq acq acq",
		"onward": "none onward onward onward none onward", "tqod": "tqod tqod tqod tqod tqod tqod",
		"dropback": "dropback dropback dropback dropback dropback dropback", "srf": "srf srf srf srf srf srf",
		"cached": "acq acq acq acq cached cached", "ask-hlr": "ask-hlr ask-hlr ask-hlr ask-hlr ask-hlr ask-hlr",
	}
	for _, profile := range gmsc.Profiles() {
		for scheme, want := range named {
			if scheme == "dropback" && profile.Name == "ansi" {
				continue
			}
			t.Run(profile.Name+"/"+scheme, func(t *testing.T) {
				o := builtinWith(t, "rn: 1402\n", "rn: 1402\n    ported_share: 0.5\n")
				o.Scheme, o.Profile = scheme, profile.Name
				r := recordCalls(t, o, callEveryState(t))
				r.wantClean(t, len(everyState), 12)
				if got := r.judge(t, false).schemes(); got != want {
					t.Errorf("schemes %q, want %q", got, want)
				}
			})
		}
	}
}

func TestCheckFollowsEveryQueryProtocol(t *testing.T) {
	for _, profile := range []string{"korea", "itu-concatenated", "ansi"} {
		for _, query := range []string{"inap", "cap", "ati", "sri", "srism", "ain", "in1", "enum"} {
			for _, scheme := range []string{"qor", "acq", "tqod"} {
				t.Run(profile+"/"+query+"/"+scheme, func(t *testing.T) {
					r := recordCalls(t, Options{Scheme: scheme, Profile: profile, Query: query, Transport: "pipe"}, callEveryState(t))
					r.wantClean(t, len(everyState), 3)
					if j := r.judge(t, true); j.Schemes[scheme] != len(everyState) {
						t.Errorf("schemes %q", j.schemes())
					}
				})
			}
		}
	}
}

func TestCheckFollowsCallsThroughOtherNodes(t *testing.T) {
	for _, scheme := range []string{"qor", "acq", "onward", "tqod", "dropback", "cached"} {
		stp := edited(t, "../examples/stp.yaml", `, listen: "auto://127.0.0.1:2905"`, "",
			"circuits:\n", "circuits:\n  - {between: [donor, recipient], cics: 1-31}\n")
		for name, o := range map[string]Options{
			"transit": {Via: "transit"}, "stp": stp, "concatenated transit": {Via: "transit", Profile: "itu-concatenated"},
			"offer through transit": builtinWith(t, "network: origin, npdb: npdb", "network: origin, npdb: npdb, via: transit"),
		} {
			t.Run(name+"/"+scheme, func(t *testing.T) {
				o.Scheme, o.Transport = scheme, "pipe"
				r := recordCalls(t, o, callEveryState(t))
				r.wantClean(t, len(everyState), 6)
				j := r.judge(t, true)
				if got := j.calls[len(j.calls)-1].Scheme; got != scheme || (name == "stp") != (j.Repeats > 0) {
					t.Errorf("schemes %q, and %d repeats", j.schemes(), j.Repeats)
				}
			})
		}
	}
	for _, example := range []string{"mobile", "mixed"} {
		t.Run(example, func(t *testing.T) {
			r := recordCalls(t, Options{File: "../examples/" + example + ".yaml", Transport: "pipe"}, callEveryState(t))
			if j := r.judge(t, true); j.Passed != j.Calls-j.hlrErrors() || j.Calls != len(everyState) {
				t.Error(j)
			}
		})
	}
}

func TestCheckFollowsUnusualCalls(t *testing.T) {
	for _, scheme := range []string{"qor", "acq", "onward", "dropback", "cached"} {
		for _, profile := range []string{"korea", "itu-concatenated"} {
			for _, via := range []string{"", "transit"} {
				t.Run(scheme+"/"+profile+"/"+via, func(t *testing.T) {
					r := recordCalls(t, Options{Scheme: scheme, Profile: profile, Via: via, Transport: "pipe"}, func(l *Lab) {
						mustDial(t, l, Dial{Number: ported, Overlap: 7})
						mustDial(t, l, Dial{Number: neverPorted, Overlap: 5})
						mustDial(t, l, Dial{Number: ported, Calling: "none"})
						testtool.Check(t, l.Port(neverPorted, "recipient")) // which makes a cache stale
						mustCall(t, l, neverPorted)
						testtool.Check(t, l.Port(ported, "donor"))
						mustCall(t, l, ported)
					})
					if j := r.judge(t, false); j.Passed != 5 || j.Calls != 5 {
						t.Error(j)
					}
				})
			}
		}
	}
}

func TestCheckJoinsCallsUnderLoad(t *testing.T) {
	const calls = 240
	for _, scheme := range []string{"qor", "acq", "onward", "tqod", "dropback", "srf", "cached", "ask-hlr"} {
		for _, via := range []string{"", "transit"} {
			for name, numbers := range loadNumbersToCheck(t) {
				if via != "" && (scheme == "srf" || scheme == "ask-hlr") || via != "" && name == "many numbers" && scheme != "qor" || testing.Short() && scheme != "qor" {
					continue
				}
				t.Run(scheme+"/"+via+"/"+name, func(t *testing.T) {
					o := Options{Scheme: scheme, Via: via, Transport: "pipe", Wait: patience, Pcap: filepath.Join(t.TempDir(), "load.pcap")}
					numbers.Calls, numbers.Rate, numbers.Concurrent, numbers.Circuits, numbers.Hold = calls, math.Inf(1), 100, 250, time.Millisecond
					_, err := Load(t.Context(), o, numbers)
					testtool.Check(t, err)
					r := readRecording(t, o)
					// A cache's hit and another call's answer look alike, so a few such calls run together or apart.
					slack := 0
					if scheme == "cached" && name == "few numbers" {
						slack = calls / 10
					}
					if j := r.judge(t, false); j.Passed+j.hlrErrors() < calls-slack || j.Calls > calls+slack || j.Failed > 0 {
						t.Fatal(j)
					}
					r.wantNoViolation(t)
				})
			}
		}
	}
}

func loadNumbersToCheck(t *testing.T) map[string]LoadOptions {
	var many, few LoadOptions
	many.Population = 500
	few.File = filepath.Join(t.TempDir(), "numbers.txt")
	testtool.Check(t, os.WriteFile(few.File, []byte(strings.Join(everyState, "\n")), 0o666))
	return map[string]LoadOptions{"many numbers": many, "few numbers": few}
}

func TestCheckFindsNoPortabilityViolationInPublicCaptures(t *testing.T) {
	for name, calls := range map[string]int{
		"ansi_tcap_over_itu_sccp_over_mtp3_over_mtp2.pcap": 0, "bicc.pcap": 0, "camel2.pcap": 1, "centile_m3ua.cap": 0,
		"expire-sample-merged.cap": 1, "isup.cap": 1, "isup_load_generator.pcap": 1169, "m3ua_isup.cap": 94,
	} {
		t.Run(name, func(t *testing.T) {
			file, err := os.Open(testtool.Corpus(t, name))
			testtool.Check(t, err)
			defer file.Close()
			r, err := Check(t.Context(), file, CheckOptions{})
			testtool.Check(t, err)
			if r.Calls != calls {
				t.Errorf("%d calls, want %d", r.Calls, calls)
			}
			for rule := range r.Rules {
				if strings.HasPrefix(rule, "np-") {
					t.Errorf("%s is broken", rule)
				}
			}
		})
	}
}

func (r recording) decode(frame int) *dissect.Message {
	return lab.Packet{Frame: r.frames[frame-1]}.Dissect(r.spec.Variant())
}

// wantNoViolation judges a big capture whole, cut, and without each link.
func (r recording) wantNoViolation(t *testing.T) {
	t.Helper()
	if j := r.judge(t, true); len(j.Violations) > 0 {
		t.Fatal(j)
	}
	parts := r.only(isTraffic).parts(2)
	for _, name := range slices.Sorted(maps.Keys(parts)) {
		if strings.HasPrefix(name, "all but") || strings.Contains(name, "frame") {
			if j := parts[name].judge(t, false); len(j.Violations) > 0 {
				t.Fatal(name, ": ", j)
			}
		}
	}
}
