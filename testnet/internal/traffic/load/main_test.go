package load

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func builtin(t testing.TB, overrides labfile.Overrides) *labfile.Lab {
	t.Helper()
	return testtool.Must(labfile.Load("", overrides))
}

// onPipes returns the built-in lab as a lab file, with each old text replaced by the new one that follows it.
func onPipes(t testing.TB, oldNew ...string) *labfile.Lab {
	t.Helper()
	const path = "../../lab/labfile/builtin/lab.yaml"
	text := string(testtool.Must(os.ReadFile(path)))
	for pair := range slices.Chunk(oldNew, 2) {
		if !strings.Contains(text, pair[0]) {
			t.Fatalf("the lab does not contain %q", pair[0])
		}
		text = strings.ReplaceAll(text, pair[0], pair[1])
	}
	return testtool.Must(labfile.Parse(path, []byte(text), labfile.Overrides{Transport: "pipe"}))
}

// startJob starts a lab for a load. The caller closes it.
func startJob(t testing.TB, spec *labfile.Lab, o Options) (*Job, *lab.Lab) {
	t.Helper()
	job := testtool.Must(Prepare(spec, nil, o))
	l := testtool.Must(lab.Start(t.Context(), spec, job.LabOptions()))
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if err := l.WaitReady(ctx); err != nil {
		l.Close()
		t.Fatal(err)
	}
	return job, l
}

func run(t testing.TB, spec *labfile.Lab, o Options) *Result {
	t.Helper()
	job, l := startJob(t, spec, o)
	defer l.Close()
	return testtool.Must(job.Run(t.Context(), l))
}

// simulate runs a load in virtual time, where the generator is never late and delays are exact.
func simulate(t *testing.T, spec *labfile.Lab, o Options) (r *Result) {
	t.Helper()
	o.Population = cmp.Or(o.Population, 200)
	synctest.Test(t, func(t *testing.T) { r = run(t, spec, o) })
	return r
}

// summary is a result without its histograms, for a test's message.
func summary(r *Result) string {
	short := *r
	short.Latency.Histogram, short.Response.Histogram, short.GeneratorLag.Histogram = nil, nil, nil
	return fmt.Sprintf("%+v", short)
}

func near(got, want, share float64) bool { return math.Abs(got-want) <= share*want }

func hasProblem(r *Result, text string) bool {
	return strings.Contains(strings.Join(r.Problems, "\n"), text)
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got error %v, want %q", err, text)
	}
}

// runPassing runs a load that must pass on the built-in lab.
func runPassing(t testing.TB, overrides labfile.Overrides, o Options) *Result {
	t.Helper()
	r := run(t, builtin(t, overrides), o)
	if !r.Passed {
		t.Fatalf("%v; %v, %v, %v", r.Problems, r.Failures, r.Causes, r.Reasons)
	}
	return r
}
