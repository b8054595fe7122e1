package check

import (
	"bytes"
	"flag"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
)

// feed gives the checker hops without a file, so that nothing but the checker holds memory.
func (c *checker) feed(all []hop, pace time.Duration) {
	for _, h := range all {
		at := epoch
		if len(c.lanes) > 0 {
			at = time.Unix(0, int64(slices.MaxFunc(c.lanes, func(a, b *lane) int { return int(a.last - b.last) }).last)).Add(h.after + pace)
		}
		f := h.frame(at)
		found := dissect.Found{Message: dissect.Decode(dissect.M3UA, c.profile.Variant, f.Payload), Record: capture.Record{Frame: f, Number: c.serial + len(c.held) + 1}}
		c.add(new(c.scan(&found, &envelope{Src: f.Src, Dst: f.Dst})))
	}
}

// catchUp judges all that has been fed, as the next few thousand messages would.
func (c *checker) catchUp() {
	c.flush(true)
	c.emitAll()
}

func liveHeap() int64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return int64(m.HeapAlloc)
}

func nthCall(i int) []hop { return qorCall(i%4000, fmt.Sprintf("01098%06d", i%500), me) }

func TestMemoryFollowsTheCallsInProgress(t *testing.T) {
	const batch = 1500
	c := newChecker(optionsFor(t, 0), nil)
	grows := func(calls, steps int) int64 {
		before := liveHeap()
		for i := range calls {
			c.feed(nthCall(i)[:steps], 10*time.Millisecond)
		}
		c.catchUp()
		return liveHeap() - before
	}
	grows(batch, 10)
	ended, held := grows(3*batch, 10), grows(batch, 8)
	if c.result.Passed != 4*batch || c.calls.len() != batch || ended > held/10 {
		t.Errorf("%d calls that ended left %d bytes, and %d in progress hold %d", 3*batch, ended, c.calls.len(), held)
	}
}

func TestOneCallCannotGrowWithoutBound(t *testing.T) {
	var last *Call
	c := newChecker(optionsFor(t, 0), func(k *Call) { last = k })
	c.feed(flow(offered, slices.Repeat([]hop{toDonor.acm(), toDonor.send("020200020021")}, 500)), time.Millisecond)
	c.finish(true)
	if len(last.Frames()) > maxLegMessages+maxFindings || len(last.findings) != maxFindings || len(last.Number) > 70 {
		t.Errorf("%d messages, %d findings, number %s", len(last.messages), len(last.findings), last.Number)
	}
}

func TestTheOldestCallGivesWay(t *testing.T) {
	c := newChecker(optionsFor(t, isComplete), nil)
	c.callLimit = 10
	for i := range 25 {
		c.feed(nthCall(i)[:7], time.Millisecond)
	}
	c.catchUp()
	if c.calls.len() != 10 || c.result.Inconclusive != 15 {
		t.Errorf("%d in progress, %+v", c.calls.len(), c.result)
	}
	c.finish(true)
	if len(c.result.Violations) > 0 || !strings.Contains(c.result.Notes[0], "over 10 calls") {
		t.Errorf("%+v", c.result)
	}
}

// soup is every message of the other tests.
func soup() (all []hop) {
	for _, b := range breaches {
		all = flow(all, b.capture(false), b.capture(true))
	}
	return all
}

// wantEmpty finishes a check, after which nothing may be left, and no call counted twice.
func wantEmpty(t interface{ Fatalf(string, ...any) }, o Options, all []hop) {
	counted := map[*call]bool{}
	c := newChecker(o, func(k *Call) {
		k.Item(true)
		if k.call != nil && counted[k.call] {
			t.Fatalf("a call is handed over twice")
		}
		counted[k.call] = true
	})
	c.feed(all, time.Millisecond)
	c.finish(true)
	if left := len(c.circuits) + len(c.buckets) + len(c.dialogues) + len(c.requests) + c.waiting.len() + c.asked.len(); left > 0 {
		t.Fatalf("%d things are left", left)
	}
}

func TestAnyOrderOfMessagesEnds(t *testing.T) {
	messages, options := soup(), []Options{optionsFor(t, 0), optionsFor(t, theLab|isComplete)}
	rapid.Check(t, func(r *rapid.T) {
		wantEmpty(r, options[rapid.IntRange(0, 1).Draw(r, "options")], rapid.SliceOfN(rapid.SampledFrom(messages), 20, 200).Draw(r, "hops"))
	})
}

// FuzzOrder picks known messages, so that it reaches the joining, where FuzzRun mostly tries the decoders.
func FuzzOrder(f *testing.F) {
	unique := map[string]hop{}
	var messages []hop
	for _, h := range soup() {
		if _, ok := unique[h.m3ua]; !ok {
			unique[h.m3ua], messages = h, append(messages, h)
		}
	}
	options := []Options{optionsFor(f, 0), optionsFor(f, theLab|isComplete)}
	f.Add([]byte{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12})
	f.Fuzz(func(t *testing.T, picks []byte) {
		var all []hop
		for _, p := range picks {
			all = append(all, messages[int(p)%len(messages)])
		}
		wantEmpty(t, options[len(picks)%2], all)
	})
}

func FuzzRun(f *testing.F) {
	for _, b := range breaches {
		f.Add(pcapOf(f, b.capture(true)))
	}
	f.Add(mtp3File(qorCall(1, moved, me)))
	options := []Options{optionsFor(f, 0), optionsFor(f, theLab|isComplete)}
	f.Fuzz(func(t *testing.T, file []byte) {
		for _, o := range options {
			r, _ := Run(t.Context(), bytes.NewReader(file), o, func(c *Call) {
				c.Item(true)
				_ = c.Write(capture.NewWriter(io.Discard))
			})
			if r != nil && r.Calls != r.Passed+r.Failed+r.Inconclusive {
				t.Errorf("%+v", r)
			}
		}
	})
}

var benchCalls = flag.Int("calls", 5000, "calls in the smaller capture of BenchmarkRun")

// BenchmarkRun reads a capture, and one four times as long. live-MB is the most memory that is in use.
func BenchmarkRun(b *testing.B) {
	for _, calls := range []int{*benchCalls, 4 * *benchCalls} {
		b.Run(fmt.Sprint(calls, " calls"), func(b *testing.B) {
			var file bytes.Buffer
			w := capture.NewWriter(&file)
			for i := range calls {
				for _, h := range nthCall(i) {
					_ = w.Write(h.frame(epoch.Add(time.Duration(i) * 10 * time.Millisecond)))
				}
			}
			if err := w.Close(); err != nil {
				b.Fatal(err)
			}
			base, peak := liveHeap(), int64(0)
			for b.Loop() {
				n := 0
				r, err := Run(b.Context(), bytes.NewReader(file.Bytes()), optionsFor(b, 0), func(*Call) {
					n++
					if n%(calls/4) == 0 {
						peak = max(peak, liveHeap()-base)
					}
				})
				if err != nil || r.Passed != calls {
					b.Fatal(r, err)
				}
			}
			b.ReportMetric(float64(calls*b.N)/b.Elapsed().Seconds(), "calls/s")
			b.ReportMetric(float64(file.Len())/1e6, "file-MB")
			b.ReportMetric(float64(peak)/1e6, "live-MB")
		})
	}
}
