package load

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// failingCrew is two workers that complete every call, until a rate at which the second's result is spoilt.
type failingCrew struct{ spoil func(*Outcome) }

func (c failingCrew) Offer(_ context.Context, rate float64, _ func(Interval), _ func(Trace)) (time.Time, []Outcome) {
	var all []Outcome
	for i, node := range []string{"worker-1", "worker-2"} {
		r := newResult()
		r.Started = time.Now().Add(time.Duration(i) * time.Hour) // its clock is wrong
		r.Mode, r.Seconds, r.AskedRate, r.Attempted, r.Completed = "calls", 1, rate/2, int64(rate/2), int64(rate/2)
		r.Latency = distribution(time.Millisecond)
		all = append(all, Outcome{Worker{Node: node}, Part{Result: r, Scheduled: time.Second}})
	}
	if rate > 200 {
		c.spoil(&all[1])
	}
	return time.Now(), all
}

func TestALostWorkerEndsASearchAsInconclusive(t *testing.T) {
	for want, spoil := range map[string]func(*Outcome){
		"it is silent":         func(o *Outcome) { o.Lost, o.Part = "it is silent", Part{} },
		"its result is faulty": func(o *Outcome) { o.Result.Completed++ },
	} {
		synctest.Test(t, func(t *testing.T) {
			spec := builtin(t, labfile.Overrides{Transport: "pipe", Workers: 2, From: "origin"})
			job, l := startJob(t, spec, Options{Workers: 2, Search: true, Numbers: Numbers{Population: 10}, Thresholds: Thresholds{MaxLatency: time.Second}})
			defer l.Close()
			job.Crew = failingCrew{spoil}
			r := testtool.Must(job.Run(t.Context(), l))
			s := r.Search
			if !r.Inconclusive || !hasProblem(r, want) || s.LimitedBy != "lost_worker" || s.Rate != 200 || len(s.Steps) != 3 || r.Completed != 200 {
				t.Error(summary(r))
			}
			if second := s.Steps[1]; !second.Passed || second.Seconds != 1 || second.AskedRate != 200 || second.OfferedRate != 200 {
				t.Error(summary(second))
			}
		})
	}
}
