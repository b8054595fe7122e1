package load

import (
	"errors"
	"math"
	"time"

	"github.com/HdrHistogram/hdrhistogram-go"
)

const (
	// longestMicros is the longest time that is told apart from longer ones.
	longestMicros = int64(24 * time.Hour / time.Microsecond)
	// precision is in significant digits, so a percentile is within 1%.
	precision = 2
)

// Latency is a distribution of times. Percentiles are up to 1% too high.
type Latency struct {
	Count      int64   `json:"count"`
	MeanMillis float64 `json:"mean_ms"`
	P50Millis  float64 `json:"p50_ms"`
	P90Millis  float64 `json:"p90_ms"`
	P99Millis  float64 `json:"p99_ms"`
	P999Millis float64 `json:"p999_ms"`
	MaxMillis  float64 `json:"max_ms"`
	// Histogram has pairs of microseconds and a count. Results are merged from it.
	Histogram [][2]int64 `json:"histogram"`
}

// recorder collects times.
type recorder struct {
	micros   *hdrhistogram.Histogram
	sum, max float64 // in ms
}

func newRecorder() recorder {
	return recorder{micros: hdrhistogram.New(1, longestMicros, precision)}
}

func millis(d time.Duration) float64 { return float64(d) * (1.0 / float64(time.Millisecond)) }

func (r *recorder) record(d time.Duration) {
	_ = r.micros.RecordValue(min(max(d.Microseconds(), 0), longestMicros)) // it is in range
	ms := millis(d)
	r.sum += ms
	r.max = max(r.max, ms)
}

// add takes in a distribution, which may come from a file.
func (r *recorder) add(l *Latency) error {
	var count int64
	for _, bar := range l.Histogram {
		if bar[0] < 0 || bar[1] < 0 || bar[1] > maxCount || r.micros.RecordValues(min(bar[0], longestMicros), bar[1]) != nil {
			return errors.New("a histogram has a value out of range")
		}
		count += bar[1]
	}
	if count != l.Count {
		return errors.New("a histogram does not add up to its count")
	}
	r.sum, r.max = r.sum+l.MeanMillis*float64(count), max(r.max, l.MaxMillis)
	return nil
}

func (r *recorder) latency() Latency {
	l := Latency{Count: r.micros.TotalCount(), MaxMillis: r.max, Histogram: [][2]int64{}}
	for _, bar := range r.micros.Distribution() {
		if bar.Count > 0 {
			l.Histogram = append(l.Histogram, [2]int64{bar.To, bar.Count})
		}
	}
	l.MeanMillis = ratio(r.sum, float64(l.Count))
	l.P50Millis, l.P90Millis, l.P99Millis, l.P999Millis = l.Millis(50), l.Millis(90), l.Millis(99), l.Millis(99.9)
	return l
}

// Millis returns the time that a percentage of the calls did not exceed, or 0 if there were none.
func (l *Latency) Millis(percentile float64) float64 {
	const roundingError = 1e-9
	wanted := int64(math.Ceil(percentile/100*float64(l.Count) - roundingError))
	for _, bar := range l.Histogram {
		wanted -= bar[1]
		if wanted <= 0 {
			return min(float64(bar[0])/1000, l.MaxMillis)
		}
	}
	return l.MaxMillis
}

// ratio is 0 where there is nothing to divide by.
func ratio(a, b float64) float64 {
	if b <= 0 {
		return 0
	}
	return a / b
}
