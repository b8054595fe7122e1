package load

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// stored is a result of format 1: 100 calls in 2 s, of which 10 drew cause 34 and 90 took 5 ms.
const stored = "testdata/result-v1.json"

func TestMerge(t *testing.T) {
	other := newResult()
	other.Mode, other.Origin, other.Scheme, other.Started = "calls", "west", "qor", time.Date(2026, 1, 5, 12, 0, 1, 0, time.UTC)
	other.Seconds, other.Attempted, other.Completed, other.Queries = 3, 2, 2, 21
	other.Latency = distribution(time.Second, time.Second)
	other.Response = other.Latency
	paths := []string{stored, writeFile(t, string(testtool.Must(json.Marshal(other))))}

	r := testtool.Must(MergeFiles(paths, Thresholds{MaxFailed: 0.1}))
	if !r.Passed || r.Attempted != 102 || r.Causes[34] != 10 || r.Seconds != 4 || r.CallsPerSecond != 23 || r.QueriesPerCall != 0.5 ||
		r.Origin != "east + west" || r.Scheme != "qor" || !near(r.Latency.P90Millis, 5, 0.01) || r.Latency.P99Millis != 1000 {
		t.Error(summary(r))
	}
	if r := testtool.Must(MergeFiles(paths, Thresholds{MaxFailed: 0.1, MaxLatency: time.Second / 2})); r.Passed || r.Inconclusive {
		t.Errorf("with a bound on latency: %s", summary(r))
	}
	_, err := MergeFiles([]string{writeFile(t, string(testtool.Must(json.Marshal(r)))), writeFile(t, string(testtool.Must(os.ReadFile(stored))))}, Thresholds{})
	wantError(t, err, "already been given")
}

func TestMergeRefuses(t *testing.T) {
	good := string(testtool.Must(os.ReadFile(stored)))
	later := strings.Replace(good, "12:00:00", "12:00:01", 1)
	for want, text := range map[string]string{
		"already been given":        good,
		"not the output":            "PASSED\n",
		"has version 2":             strings.Replace(later, `"version":1`, `"version":2`, 1),
		"it counts queries":         strings.Replace(later, `"calls"`, `"queries"`, 1),
		"do not add up":             strings.Replace(later, `"failed":10`, `"failed":9`, 1),
		"not add up to its count":   strings.Replace(later, `"count":90`, `"count":91`, 1),
		"a search cannot be merged": strings.Replace(later, `"version"`, `"search":{},"version"`, 1),
	} {
		_, err := MergeFiles([]string{stored, writeFile(t, text)}, Thresholds{})
		wantError(t, err, want)
	}
}

func TestMergeRefusesLoadsThatDidNotOverlap(t *testing.T) {
	at := func(seconds ...float64) (paths []string) {
		for _, s := range seconds {
			r := newResult()
			r.Mode, r.Origin, r.Started = "calls", fmt.Sprint("from ", s), time.Unix(0, int64(s*1e9))
			r.Seconds, r.AskedRate, r.OfferedRate, r.Attempted, r.Completed = 2, 100, 100, 200, 200
			paths = append(paths, writeFile(t, string(testtool.Must(json.Marshal(r)))))
		}
		return paths
	}
	_, err := MergeFiles(at(0, 2.75, 5.5, 8.25), Thresholds{})
	wantError(t, err, "did not overlap: one ended 750ms before the other began")
	_, err = MergeFiles(at(1.5, 3, 0), Thresholds{}) // each overlaps the first, but never all three
	wantError(t, err, "did not overlap: one ended 1s before")
	if r := testtool.Must(MergeFiles(at(0, 0.25, 0.5), Thresholds{})); !r.Passed || *r.Overlap != 1.5 || r.Seconds != 2.5 {
		t.Error(summary(r))
	}
}

func FuzzMerge(f *testing.F) {
	f.Add(testtool.Must(os.ReadFile(stored)))
	f.Fuzz(func(t *testing.T, data []byte) {
		m := newMerger()
		r, err := parseResult(data)
		if err != nil || m.add(r) != nil {
			return
		}
		if r := m.result(); r.Completed+r.Failed != r.Attempted {
			t.Error(summary(r))
		}
	})
}
