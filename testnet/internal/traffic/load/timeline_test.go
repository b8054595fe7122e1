package load

import (
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

func TestTimelineShowsWhenCallsFailed(t *testing.T) {
	// 31 circuits, each held for 3 s, take the calls of the first 1.55 s and then none until 3 s.
	r := simulate(t, onPipes(t), Options{Rate: 20, Duration: 3 * time.Second, Hold: 3 * time.Second, Numbers: Numbers{Ported: new(0.0)}})
	if len(r.Timeline) != 5 {
		t.Fatalf("%+v", r.Timeline)
	}
	first, third := r.Timeline[0], r.Timeline[2]
	if first.Failed != 0 || first.Latency.Count < 20 || third.Causes[34] < 19 || third.Latency.Count != 0 || r.Timeline[1].BusyCircuits != 31 || third.PeakConcurrent < 31 {
		t.Errorf("%+v", r.Timeline)
	}
}

func TestALongTimelineIsBoundedAndLosesNothing(t *testing.T) {
	line := &timeline{Options: new(Options), width: 1}
	const seconds = 1300
	for s := range seconds {
		line.add(Interval{Seconds: float64(s + 1), Completed: 2, Latency: distribution(time.Millisecond, time.Duration(1+s/(seconds-1))*time.Second)})
	}
	all := line.list()
	var completed int64
	for _, i := range all {
		completed += i.Completed
	}
	last := all[len(all)-1]
	if len(all) != 163 || all[0].Length != 8 || completed != 2*seconds || last.Seconds != seconds || last.Latency.P99Millis != 2000 || !near(last.Latency.P50Millis, 1, 0.01) {
		t.Errorf("%d intervals with %d calls, from %+v to %+v", len(all), completed, all[0], last)
	}
}

type traces struct {
	sync.Mutex
	all []Trace
}

func (*traces) Running(*Result) {}
func (*traces) Stepped(*Result) {}

func (w *traces) Traced(t Trace) {
	w.Lock()
	defer w.Unlock()
	w.all = append(w.all, t)
}

func traced(t *testing.T, spec *labfile.Lab, o Options) []Trace {
	job, l := startJob(t, spec, o)
	defer l.Close()
	w := new(traces)
	job.Watcher = w
	testtool.Must(job.Run(t.Context(), l))
	return w.all
}

func TestAFailedCallsLadderHasItsOwnMessagesAlone(t *testing.T) {
	busy := func(o labfile.Overrides) *labfile.Lab { return builtin(t, o) }
	numbers := writeFile(t, "01098000002\n01098000003\n01098000001\n") // the second is busy
	for want, spec := range map[string]*labfile.Lab{
		"IAM REL RLC InitialDP Connect IAM REL RLC": busy(labfile.Overrides{Transport: "pipe"}),
		"InitialDP Connect IAM REL RLC":             busy(labfile.Overrides{Transport: "pipe", Scheme: "acq", Link: "m2pa"}),
		"INVITE 302 ACK INVITE 486 ACK":             busy(labfile.Overrides{Scheme: "acq", Signalling: "sip", Query: "sip"}),
		"INVITE 486 ACK":                            busy(labfile.Overrides{Scheme: "acq", Signalling: "sip"}),
	} {
		all := traced(t, spec, Options{Calls: 12, Numbers: Numbers{File: numbers}})
		if len(all) != tracesOfAKind {
			t.Errorf("%s: %d traces", want, len(all))
		}
		for _, trace := range all {
			var names []string
			circuits := map[string]bool{}
			for _, message := range trace.Messages {
				m := message.Dissect(mtp3.ITU)
				if m.DNS == nil && !strings.HasPrefix(m.Name, "100") {
					names = append(names, strings.Fields(m.Name)[0])
				}
				if m.ISUP != nil {
					circuits[min(message.From, message.To)+max(message.From, message.To)+m.Text(dissect.CIC)] = true
				}
			}
			got := strings.Join(names, " ")
			if trace.Doubtful && spec.Signalling == labfile.SIP { // after a query over IP it may have taken another call's legs
				got = got[:min(len(got), len(want))]
			}
			if got != want || len(circuits) != strings.Count(want, "IAM") || trace.Doubtful && spec.Signalling != labfile.SIP ||
				trace.Number.String() != "01098000003" || !strings.HasPrefix(trace.Failure, "cause 17") {
				t.Errorf("%s to %s: got %s on %v, want %s", trace.Failure, trace.Number, got, circuits, want)
			}
		}
	}
}

func TestACallWithNoCircuitOrNoAnswerIsTraced(t *testing.T) {
	spec := onPipes(t, "- 01098000001 ", "- {number: 01098000001, state: no-answer} ")
	synctest.Test(t, func(t *testing.T) {
		lengths := map[string]int{}
		for _, trace := range traced(t, spec, Options{Rate: 100, Calls: 40, Timeout: time.Second, Numbers: Numbers{File: writeFile(t, "01098000001")}}) {
			lengths[strings.Split(trace.Failure, " (")[0]] += len(trace.Messages)
		}
		if len(lengths) != 2 || lengths["cause 34"] != 0 || lengths["no answer"] != 4*tracesOfAKind { // IAM, ACM, REL and RLC
			t.Error(lengths)
		}
	})
}

func TestTheTrailForgetsOldMessages(t *testing.T) {
	first := &chunk{first: 1}
	trail := &trail{oldest: first, newest: first, next: 1, names: map[failureKey]string{}}
	for range 2 * trailBytes / 1000 {
		trail.append(record{}, make([]byte, 1000))
	}
	if kept := len(trail.from(trail.oldest, trail.next)); kept > trailBytes/chunkBytes+1 {
		t.Errorf("%d chunks are kept", kept)
	}
	trail.failed(&attempt{place: 1}, failureKey{kind: noAnswer})
	if trail.quota.all != 0 {
		t.Error("a call whose start is forgotten was traced")
	}
}

func TestTheTrailUsesOnlyUnreadChunksAgain(t *testing.T) {
	for readers, wantKept := range []bool{false, true} {
		first := &chunk{first: 1}
		trail := &trail{oldest: first, newest: first, next: 1, readers: readers}
		trail.append(record{}, []byte("first"))
		read, filler := trail.newest.data, make([]byte, 1000)
		for range 2 * trailBytes / len(filler) {
			trail.append(record{}, filler)
		}
		if kept := string(read) == "first"; kept != wantKept {
			t.Errorf("with %d readers, the first message is now %q", readers, read)
		}
	}
}
