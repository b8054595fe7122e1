package load

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// BenchmarkSIPLoad is whole SIP calls over UDP, for profiles.
func BenchmarkSIPLoad(b *testing.B) {
	b.ReportAllocs()
	r := runPassing(b, labfile.Overrides{Signalling: "sip"}, Options{Calls: int64(b.N)})
	b.ReportMetric(1e9*r.Seconds/float64(r.Attempted), "ns/op")
	b.ReportMetric(1e9*r.CPUSeconds/float64(r.Attempted), "cpu-ns/call")
}

// BenchmarkSIPAgainstRelease takes turns between the same SIP load from this tree's
// program and from the one that PORTLAB_RELEASE names. It reports medians over the rounds.
func BenchmarkSIPAgainstRelease(b *testing.B) {
	release := os.Getenv("PORTLAB_RELEASE")
	if release == "" {
		b.Skip("PORTLAB_RELEASE does not name the program of an earlier release")
	}
	current := filepath.Join(b.TempDir(), "portlab")
	if out, err := exec.CommandContext(b.Context(), "go", "build", "-o", current, "github.com/portlab-ss7/portlab/cmd/portlab").CombinedOutput(); err != nil {
		b.Fatalf("%v: %s", err, out)
	}
	figures := map[string][]float64{}
	note := func(unit string, v float64) { figures[unit] = append(figures[unit], v) }
	for b.Loop() {
		before, now := sipLoadBy(b, release), sipLoadBy(b, current)
		note("release-calls/s", before.perSecond)
		note("calls/s", now.perSecond)
		note("of-release", now.perSecond/before.perSecond)
		note("of-release-by-cpu", now.perCPUSecond/before.perCPUSecond)
	}
	for unit, values := range figures {
		b.ReportMetric(median(values), unit)
	}
	b.ReportMetric(0, "ns/op")
}

// sipLoadBy returns the calls that a program completes, all of which must pass.
func sipLoadBy(b *testing.B, program string) speed {
	out, err := exec.CommandContext(b.Context(), program, "load", "--signalling", "sip", "--duration", "3s", "--json").Output()
	var r Result
	testtool.Check(b, err, json.Unmarshal(out, &r))
	return speed{r.CallsPerSecond, ratio(float64(r.Completed), r.CPUSeconds)}
}
