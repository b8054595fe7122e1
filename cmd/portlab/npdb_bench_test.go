//go:build linux

package main

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// scaleRig runs portlab's commands on one folder, each in a process of its own.
type scaleRig struct {
	*testing.B
	binary, dir string
}

// generate scatters records over 10^10 numbers, 50 operators and 20 years.
func (r scaleRig) generate(count, seed int) *exec.Cmd {
	return exec.CommandContext(r.Context(), "portlab", "npdb", "generate", "--length", "12", "--operators", "50",
		"--count", strconv.Itoa(count), "--seed", strconv.Itoa(seed))
}

// measure runs an npdb command, reports its time and peak resident memory, and returns its output.
func (r scaleRig) measure(name string, input *os.File, args ...string) string {
	cmd := exec.CommandContext(r.Context(), r.binary, append([]string{"npdb", "--db", r.dir}, args...)...)
	cmd.Stdin, cmd.Stderr = input, os.Stderr
	start := time.Now()
	out, err := cmd.Output()
	testtool.Check(r, err)
	r.ReportMetric(time.Since(start).Seconds(), name+"-s")
	r.ReportMetric((cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()).Seconds(), name+"-cpu-s")
	r.ReportMetric(float64(cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)*1024/1e6, name+"-peak-MB")
	return string(out)
}

func (r scaleRig) measureImport(name string, count, seed int) string {
	from, to, err := os.Pipe()
	testtool.Check(r, err)
	generate := r.generate(count, seed)
	generate.Stdout = to
	testtool.Check(r, generate.Start(), to.Close())
	out := r.measure(name, from, "import", "--json", "-")
	testtool.Check(r, from.Close(), generate.Wait())
	return out
}

// BenchmarkImportAndLookup pipes PORTLAB_BENCH_RECORDS generated records into npdb import, looks one up, and then
// merges a thousandth as many into the result. PORTLAB_BENCH_BINARY names another portlab to measure.
func BenchmarkImportAndLookup(b *testing.B) {
	count := testtool.Must(strconv.Atoi(cmp.Or(os.Getenv("PORTLAB_BENCH_RECORDS"), "1000000")))
	for b.Loop() {
		r := scaleRig{b, cmp.Or(os.Getenv("PORTLAB_BENCH_BINARY"), "portlab"), b.TempDir()}
		if out := r.measureImport("import", count, 1); !strings.Contains(out, fmt.Sprintf(`"records":%d,`, count)) {
			b.Fatalf("the import says %s", out)
		}
		b.ReportMetric(float64(testtool.Must(os.Stat(filepath.Join(r.dir, "npdb.db"))).Size())/float64(count), "disk-B/record")

		first := strings.Split(strings.Fields(string(testtool.Must(r.generate(1, 1).Output())))[1], ",")
		want := fmt.Sprintf("%s ported to %s from %s on %s\n", first[0], first[2], first[1], first[3])
		if got := r.measure("lookup", nil, "lookup", first[0]); got != want {
			b.Fatalf("got %q, want %q", got, want)
		}
		r.measureImport("merge", max(count/1000, 1), 2)
	}
}
