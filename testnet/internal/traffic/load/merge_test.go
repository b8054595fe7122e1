package load

import (
	"encoding/json"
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
	later := strings.Replace(good, "12:00:00", "13:00:00", 1)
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

func FuzzMerge(f *testing.F) {
	f.Add(testtool.Must(os.ReadFile(stored)))
	f.Fuzz(func(t *testing.T, data []byte) {
		m := newMerger()
		if m.addJSON(data) != nil {
			return
		}
		if r := m.result(); r.Completed+r.Failed != r.Attempted {
			t.Error(summary(r))
		}
	})
}
