package load

import (
	"fmt"
	"math"
	"time"
)

// Baseline sets a result beside an earlier one. It has no part in the verdict.
type Baseline struct {
	// File and Started are the earlier result's.
	File    string    `json:"file"`
	Started time.Time `json:"started"`
	// Differences say in words where the two loads were not alike.
	Differences []string `json:"differences"`
	Figures     []Figure `json:"figures"`
}

// Figure is one measure of two loads.
type Figure struct {
	Name   string  `json:"name"`
	Before float64 `json:"before"`
	Now    float64 `json:"now"`
}

// Change words how far the figure has moved, as in "+12%".
func (f Figure) Change() string {
	switch {
	case f.Now == f.Before:
		return "the same"
	case f.Before == 0:
		return "up from 0"
	}
	percent := 100 * (f.Now - f.Before) / f.Before
	if math.Abs(percent) < 10 {
		return fmt.Sprintf("%+.1f%%", percent)
	}
	return fmt.Sprintf("%+.0f%%", percent)
}

// ReadBaseline reads an earlier result, which must count what the options will.
func ReadBaseline(o *Options) (*Result, error) {
	r, err := ReadResult(o.Reports.Baseline)
	if err == nil && o.QueriesOnly != (r.Mode == "queries") {
		return nil, flag("baseline").Errorf("%s counts %s, and this load does not", o.Reports.Baseline, r.Mode)
	}
	return r, err
}

// Beside compares a result with an earlier one, which came from a file.
func Beside(r, before *Result, file string) *Baseline {
	b := &Baseline{File: file, Started: before.Started, Differences: []string{}}
	differ := func(name string, of func(*Result) string) {
		if of(before) != of(r) {
			b.Differences = append(b.Differences, fmt.Sprintf("%s was %s, and is %s", name, of(before), of(r)))
		}
	}
	differ("the rate", (*Result).askedRate)
	differ("the scheme", func(r *Result) string { return r.Scheme })
	differ("the profile", func(r *Result) string { return r.Profile })
	differ("the query protocol", func(r *Result) string { return r.Query })
	differ("the transport", func(r *Result) string { return r.Transport })
	differ("the choice of numbers", func(r *Result) string { return r.Numbers })

	add := func(name string, of func(*Result) float64) {
		b.Figures = append(b.Figures, Figure{name, of(before), of(r)})
	}
	if r.Search != nil && before.Search != nil {
		add("highest rate", func(r *Result) float64 { return r.Search.Rate })
	}
	add("completed a second", func(r *Result) float64 { return r.CallsPerSecond })
	add("failed, %", func(r *Result) float64 { return 100 * ratio(float64(r.Failed), float64(r.Attempted)) })
	if r.Latency.Count > 0 && before.Latency.Count > 0 {
		add("p50 latency, ms", func(r *Result) float64 { return r.Latency.P50Millis })
		add("p90 latency, ms", func(r *Result) float64 { return r.Latency.P90Millis })
		add("p99 latency, ms", func(r *Result) float64 { return r.Latency.P99Millis })
		add("longest latency, ms", func(r *Result) float64 { return r.Latency.MaxMillis })
	}
	return b
}

func (r *Result) askedRate() string {
	switch {
	case r.Search != nil:
		return "searched for"
	case r.AskedRate == 0:
		return "max"
	}
	return fmt.Sprintf("%.6g a second", math.Round(r.AskedRate*10)/10)
}
