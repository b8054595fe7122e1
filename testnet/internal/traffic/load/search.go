package load

import (
	"context"
	"math"
	"time"
)

const (
	// searchPrecision is how far apart a search's passing and failing rates may end.
	searchPrecision = 1.05
	// lowestSearchRate is where a search whose steps all fail gives up.
	lowestSearchRate = 1
	// searchRest follows a step that failed, so that the next does not meet a lab that is still overloaded.
	searchRest = time.Second
	// searchTries is how often a rate is tried while the generator's pauses leave it in doubt.
	searchTries = 3
)

// Search is the outcome of a search for the highest rate that meets the thresholds.
type Search struct {
	// Rate is the highest that passed, or 0 if none did.
	Rate float64 `json:"rate"`
	// LimitedBy is "thresholds" if the lab failed at the next rate up. If it is
	// "generator", "search_to", "interrupted" or "lost_worker", the lab may take more.
	LimitedBy string `json:"limited_by"`
	// Steps are in the order in which they ran.
	Steps []*Result `json:"steps"`
}

// search doubles the rate until a step fails, and then halves the gap.
func (j *Job) search(ctx context.Context, step func(rate float64) *Result) *Result {
	s := &Search{LimitedBy: "search_to"}
	var best, last *Result
	failing := math.Inf(1)
	rate, tries := j.Rate, 0
	for {
		if last != nil && !last.Passed {
			select {
			case <-time.After(searchRest):
			case <-ctx.Done():
			}
		}
		last = step(rate)
		s.Steps = append(s.Steps, last)
		if last.lostWorker() {
			s.LimitedBy, best = "lost_worker", nil
			break
		}
		if ctx.Err() != nil {
			s.LimitedBy = "interrupted"
			break
		}
		tries++
		if last.Inconclusive && last.RateReached && tries < searchTries {
			continue
		}
		tries = 0
		switch {
		case last.Passed:
			s.Rate, best = rate, last
		case last.Inconclusive || last.LimitedBy == byGenerator:
			s.LimitedBy, failing = byGenerator, rate
		default:
			s.LimitedBy, failing = "thresholds", rate
		}
		if s.Rate >= j.SearchTo || failing <= max(s.Rate*searchPrecision, lowestSearchRate) {
			break
		}
		rate = min((s.Rate+failing)/2, j.SearchTo)
		if math.IsInf(failing, 1) {
			rate = min(2*s.Rate, j.SearchTo)
		}
	}
	if best == nil {
		best = last
	}
	r := *best
	r.Search, r.Interrupted = s, ctx.Err() != nil
	j.judge(&r)
	if s.Rate == 0 && r.Passed {
		r.Passed, r.Inconclusive, r.Problems = false, true, []string{"no step ran to its end"}
	}
	return &r
}
