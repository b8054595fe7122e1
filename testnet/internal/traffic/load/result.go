package load

import (
	"time"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
)

// Version is the format of a Result as JSON.
const Version = 1

// What kept a load from the rate that was asked for.
const (
	byGenerator = "generator"
	byCap       = "concurrent"
)

// Result is what a load measured. With QueriesOnly, a call is a query.
type Result struct {
	Version int `json:"version"`
	// Basis is "measured", and Mode "calls" or "queries".
	Basis string `json:"basis"`
	Mode  string `json:"mode"`
	// Origin is the exchange that placed the calls, and Scheme, Profile and Query are its own.
	Origin    string `json:"origin"`
	Scheme    string `json:"scheme"`
	Profile   string `json:"profile"`
	Query     string `json:"query"`
	Transport string `json:"transport"`
	// Numbers and Circuits say in words what was used.
	Numbers  string    `json:"numbers"`
	Circuits string    `json:"circuits"`
	Started  time.Time `json:"started"`
	// Seconds run until the last call was over.
	Seconds     float64 `json:"seconds"`
	Interrupted bool    `json:"interrupted"`

	// A completed call was answered and cleared. Every other attempt failed.
	Attempted int64 `json:"attempted"`
	Completed int64 `json:"completed"`
	Failed    int64 `json:"failed"`
	// Ported counts the calls to ported numbers. It is nil for numbers from a file.
	Ported *int64 `json:"ported"`
	// Failures counts the failed calls by kind, and Causes those that were released by cause.
	Failures map[string]int64          `json:"failures"`
	Causes   map[isup.CauseValue]int64 `json:"causes"`
	// Reasons counts why this process's nodes turned calls or queries away, such as "origin: no_circuit".
	Reasons map[string]int64 `json:"reasons"`
	// StuckCircuits were not idle some seconds after the last call.
	StuckCircuits int64 `json:"stuck_circuits"`

	// Queries are to NPDBs. Messages are those that this process sent or received, once for each hop.
	Queries           int64   `json:"queries"`
	HLRQueries        int64   `json:"hlr_queries"`
	Messages          int64   `json:"messages"`
	Bytes             int64   `json:"bytes"`
	QueriesPerCall    float64 `json:"queries_per_call"`
	MessagesPerCall   float64 `json:"messages_per_call"`
	CallsPerSecond    float64 `json:"calls_per_second"`
	MessagesPerSecond float64 `json:"messages_per_second"`

	// AskedRate is the schedule's mean, or 0 at the highest rate. OfferedRate is that at which calls were placed.
	AskedRate   float64 `json:"asked_rate"`
	OfferedRate float64 `json:"offered_rate"`
	// Unless RateReached, LimitedBy is "generator" or "concurrent".
	RateReached bool   `json:"rate_reached"`
	LimitedBy   string `json:"limited_by,omitempty"`
	// Unsent calls were due, and never placed. Capped ones had to wait for the cap of Concurrent.
	Unsent         int64 `json:"unsent"`
	Capped         int64 `json:"capped"`
	Concurrent     int64 `json:"concurrent"`
	PeakConcurrent int64 `json:"peak_concurrent"`
	// CPUSeconds is the processor time of this process, with its nodes.
	CPUSeconds float64 `json:"cpu_seconds"`

	// Latency runs to the answer from when a call was due, and Response from when it was
	// sent. GeneratorLag is how late calls were sent, through no fault of the lab's.
	Latency      Latency `json:"latency"`
	Response     Latency `json:"response"`
	GeneratorLag Latency `json:"generator_lag"`

	// Translation is the load of each pool of translation servers since the lab started. A merged result has none.
	Translation []lab.PoolStatus `json:"translation,omitempty"`

	// Timeline is the load over time, in up to 300 intervals. A merged result has none.
	Timeline []Interval `json:"timeline,omitempty"`
	// Workers are those that shared the load, if any did.
	Workers []Worker `json:"workers,omitempty"`
	// Baseline is set if an earlier result was given to compare with.
	Baseline *Baseline `json:"baseline,omitempty"`
	// Overlap is set in a merged result: the seconds in which all of its loads ran.
	Overlap *float64 `json:"overlap_seconds,omitempty"`

	// Problems are the reasons why the load has not Passed. It is Inconclusive if the only one is the generator's, or a worker was lost.
	Passed       bool     `json:"passed"`
	Inconclusive bool     `json:"inconclusive"`
	Problems     []string `json:"problems"`
	// Search is set by a search. The rest is then its best step, or its last if none passed.
	Search *Search `json:"search,omitempty"`
}

// Sample is the state of a load at one moment.
type Sample struct {
	// Seconds are from the start of the load, or of a search's step, whose rate is StepRate.
	Seconds, StepRate            float64
	Attempted, Completed, Failed int64
	// HeapBytes were in use at the last collection. MemoryBytes is all that the process holds.
	HeapBytes, MemoryBytes uint64
}

// tally is a generator's counts.
type tally struct {
	attempted, completed, failed, unsent, capped int64
	// cappedAtEnd says that a call was waiting for the cap when the load stopped.
	cappedAtEnd bool
	// recentPeak is the most calls at once in this interval, and peak in those before.
	peak, recentPeak       int
	failures               map[failure]int64
	causes                 [256]int64
	latency, response, lag recorder
	// scheduled is the time in which the calls were due.
	scheduled, lastPlaced, elapsed time.Duration
}

func newTally() tally {
	return tally{failures: map[failure]int64{}, latency: newRecorder(), response: newRecorder(), lag: newRecorder()}
}

func newResult() *Result {
	return &Result{
		Version: Version, Basis: "measured", RateReached: true,
		Failures: map[string]int64{}, Causes: map[isup.CauseValue]int64{}, Reasons: map[string]int64{},
	}
}

// result returns the generator's own part of a Result.
func (g *generator) result() *Result {
	r := newResult()
	r.Started, r.Interrupted, r.Seconds = g.start, g.interrupted, max(g.elapsed, g.scheduled).Seconds()
	r.Attempted, r.Completed, r.Failed, r.Unsent, r.Capped = g.attempted, g.completed, g.failed, g.unsent, g.capped
	r.Concurrent, r.PeakConcurrent = int64(g.Concurrent), int64(g.peak)
	if g.known {
		r.Ported = new(g.numbers.pickedPorts)
	}
	for kind, n := range g.failures {
		r.Failures[string(kind)] = n
	}
	for cause, n := range g.causes {
		if n > 0 {
			r.Causes[isup.CauseValue(cause)] = n
		}
	}
	r.Latency, r.Response, r.GeneratorLag = g.latency.latency(), g.response.latency(), g.lag.latency()
	r.OfferedRate = ratio(float64(g.attempted), max(g.lastPlaced, g.scheduled).Seconds())
	if g.schedule == nil {
		r.Latency = r.Response // a call is due when there is room for it
		return r
	}
	r.AskedRate = ratio(float64(g.attempted+g.unsent), g.scheduled.Seconds())
	r.LimitedBy = g.limit(r)
	r.RateReached = r.LimitedBy == ""
	return r
}

// limit returns what kept the load from its rate, if anything did. A pause of the
// machine that is then made good does not count: it shows in the generator's lag.
func (g *generator) limit(r *Result) string {
	const (
		slack, slackShare = 10 * time.Millisecond, 20
		// In a run of fewer calls, a lag of under a second is put down to a pause.
		manyCalls = 1000
	)
	allowed := min(slack, g.scheduled) + g.scheduled/slackShare
	behind := g.unsent > 0 || g.lastPlaced > g.scheduled+allowed
	if behind && g.capped > g.attempted/2 || g.unsent > 0 && g.cappedAtEnd {
		return byCap
	}
	if g.attempted < manyCalls {
		allowed = max(allowed, time.Second)
	}
	if g.unsent > 0 || r.GeneratorLag.P50Millis > millis(allowed) {
		return byGenerator
	}
	return ""
}

// derive works out the figures that follow from the counts.
func (r *Result) derive() {
	r.QueriesPerCall = ratio(float64(r.Queries), float64(r.Attempted))
	r.MessagesPerCall = ratio(float64(r.Messages), float64(r.Attempted))
	r.CallsPerSecond = ratio(float64(r.Completed), r.Seconds)
	r.MessagesPerSecond = ratio(float64(r.Messages), r.Seconds)
}
