// Package load offers calls or queries to a lab at a rate, and measures what becomes of them.
//
// In a file of numbers, a block stands for its first number, a lost trunk prefix is put back, and under a Zipf popularity
// the first numbers are the most popular. Each worker rounds the ported share by itself. Timers make the generator's lag
// about a millisecond even on an idle machine, and a wait for the cap on concurrent calls is not lag.
package load

import (
	"cmp"
	"math"
	"time"

	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// Defaults.
const (
	DefaultPorted     = 0.3
	DefaultPopulation = 10_000
	DefaultTimeout    = 30 * time.Second
	DefaultPercentile = 99
	// DefaultDeviceRate is the rate when a node is not in this process.
	DefaultDeviceRate = 10
	defaultDuration   = 5 * time.Second
	defaultSearchRate = 100
	defaultSearchStep = 2 * time.Second
	// window is how many calls are being set up or cleared at once, at the highest rate.
	window = 256
)

// Limits.
const (
	minRate, maxRate = 1e-3, 1e9
	maxDuration      = 365 * 24 * time.Hour
	maxConcurrent    = 1_000_000
	maxNumbers       = 10_000_000
	maxZipf          = 10
)

// Options describe a load. Errors name an option by its flag in the portlab command.
type Options struct {
	// Rate is in calls a second, and +Inf is as fast as they complete. Zero is +Inf if
	// the whole lab is in this process, and otherwise 10.
	Rate float64
	// RampTo, unless zero, is the rate at the end, reached in a straight line.
	RampTo float64
	// Poisson makes the gaps between calls exponential, and not even.
	Poisson bool
	// The load ends after Calls or Duration, whichever is set and comes first: by default, 5 seconds.
	Calls    int64
	Duration time.Duration
	// Hold is the time from the answer until the caller clears.
	Hold time.Duration
	// Timeout is how long a call waits for its answer, and then for its RLC: 30 seconds by default.
	Timeout time.Duration
	// Concurrent caps the calls in progress.
	Concurrent int
	// Circuits, unless zero, is the size of each trunk group whose ends are both in this process.
	Circuits int
	// QueriesOnly sends the origin's queries to its NPDB, and no calls.
	QueriesOnly bool
	Numbers
	Thresholds

	// Search finds the highest rate from Rate up to SearchTo that meets the Thresholds. Each step takes Duration.
	Search   bool
	SearchTo float64

	// Workers, unless zero, is how many workers place the calls, in place of this process. They are reached through NATS.
	Workers int
	NATS    NATS
	Reports Reports

	// Progress, if set, is called once a second and at the end.
	Progress func(Sample)
	// Notice, if set, is given lines for the user, such as the address at which workers join, on any goroutine.
	Notice func(string)

	// phase is how far into the gap between two of its calls a worker starts, so that the workers take turns.
	phase float64
}

// NATS says where a load's controller and its workers meet.
type NATS struct {
	// URL lists an outside cluster's servers, with commas between. With none the controller embeds a server
	// at Listen, which off loopback needs a Token or a Password, and a worker looks for that on loopback.
	URL, Listen string
	// User and Password, Token, or the path of a Credentials (.creds) file, say who connects.
	User, Password, Token, Credentials string
	// CA is the path of the certificates to trust. Cert and Key are this end's own.
	CA, Cert, Key string
	// Group keeps apart the loads that share a cluster. It is "default" if it is empty.
	Group string
}

// Reports name what a load writes or serves besides its result. Any may be empty.
type Reports struct {
	// HTML and JUnit are the paths of files to write, and Baseline that of an earlier result, as JSON, to set beside this one.
	HTML, JUnit, Baseline string
	// HTTP is the address at which to show the load live; with no host, on loopback. Off loopback it needs a Token.
	HTTP, Token string
	// TLSCert and TLSKey, the paths of PEM files, have it served over TLS.
	TLSCert, TLSKey string
}

// Numbers say whom to call.
type Numbers struct {
	// File lists the numbers. "lab" takes those of the lab file, which is the default if a node is
	// not in this process. Otherwise the default is a population made for the run.
	File string
	// Ported is the share of calls that go to ported numbers: 0.3 by default.
	Ported *float64
	// Population is how many different numbers there are: 10,000 by default.
	Population int
	// Zipf, unless zero, is the exponent of the numbers' popularity.
	Zipf float64
	Seed uint64
}

// Thresholds are what a load must meet to pass. The zero value allows no failed call.
type Thresholds struct {
	// MaxFailed is a share of the calls attempted.
	MaxFailed float64
	// MaxLatency, unless zero, bounds the latency at Percentile, which is 99 by default.
	MaxLatency time.Duration
	Percentile float64
	// MinRate is in completed calls a second.
	MinRate float64
}

func flag(name string) yamlfile.Pos { return yamlfile.Pos{File: "--" + name} }

func within[T cmp.Ordered](name string, v, low, high T) error {
	if v >= low && v <= high {
		return nil
	}
	return flag(name).Errorf("%v is not from %v to %v", v, low, high)
}

func checkRate(name string, rate float64) error {
	if rate == 0 || rate >= minRate && rate <= maxRate {
		return nil
	}
	return flag(name).Errorf("%v is not from 0.001 to 1,000,000,000 a second", rate)
}

func (o *Options) atMaxRate() bool { return math.IsInf(o.Rate, 1) }

func (o *Options) check() error {
	var rateErr error
	if !o.atMaxRate() {
		rateErr = checkRate("rate", o.Rate)
	}
	return cmp.Or(
		rateErr, checkRate("ramp-to", o.RampTo), checkRate("search-to", o.SearchTo),
		within("calls", o.Calls, 0, 1e15),
		within("duration", o.Duration, 0, maxDuration),
		within("hold", o.Hold, 0, maxDuration),
		within("timeout", o.Timeout, 0, maxDuration),
		within("concurrent", o.Concurrent, 0, maxConcurrent),
		within("workers", o.Workers, 0, labfile.MaxWorkers),
		within("circuits", o.Circuits, 0, maxCircuits),
		o.Numbers.check(), o.Thresholds.check(), o.checkCombination(),
	)
}

func (o *Options) checkCombination() error {
	paced := o.Rate != 0 && !o.atMaxRate()
	switch {
	case o.RampTo != 0 && !paced:
		return flag("ramp-to").Errorf("a ramp starts at a --rate that is a number")
	case o.Poisson && !paced && !o.Search:
		return flag("arrivals").Errorf("Poisson arrivals need a --rate that is a number")
	case o.QueriesOnly && o.Hold != 0:
		return flag("hold").Errorf("there is no call to hold with --queries-only")
	case !o.Search && o.SearchTo != 0:
		return flag("search-to").Errorf("it bounds a --search; a plain load takes --rate")
	case !o.Search:
		return nil
	case o.MaxLatency == 0:
		return flag("search").Errorf("give the bound to meet, such as --max-latency 20ms")
	case o.atMaxRate() || o.RampTo != 0 || o.Calls != 0:
		return flag("search").Errorf("it chooses each step's rate and calls, so it takes no --rate max, --ramp-to or --calls")
	case o.SearchTo != 0 && o.SearchTo < o.Rate:
		return flag("search-to").Errorf("%v is below the starting --rate, %v", o.SearchTo, o.Rate)
	}
	return nil
}

func (n *Numbers) check() error {
	if n.Ported != nil {
		if !(*n.Ported >= 0 && *n.Ported <= 1) {
			return flag("ported").Errorf("%v is not a share from 0 to 1; write 30%% as 0.3 or 30%%", *n.Ported)
		}
		if n.fromFile() {
			return flag("ported").Errorf("the numbers in %s are called as they are, so their ported share cannot be set", n.File)
		}
	}
	return cmp.Or(within("population", n.Population, 0, maxNumbers), within("popularity", n.Zipf, 0, maxZipf))
}

func (n *Numbers) fromFile() bool { return n.File != "" && n.File != labNumbers }

func (t *Thresholds) check() error {
	return cmp.Or(
		within("max-failed", t.MaxFailed, 0, 1),
		within("max-latency", t.MaxLatency, 0, maxDuration),
		within("percentile", t.Percentile, 0, 100),
		checkRate("min-rate", t.MinRate),
	)
}

// fillDefaults is told whether the whole lab is in this process.
func (o *Options) fillDefaults(whole bool) {
	switch {
	case o.Search:
		o.SearchTo, o.Duration = cmp.Or(o.SearchTo, maxRate), cmp.Or(o.Duration, defaultSearchStep)
		o.Rate = cmp.Or(o.Rate, min(defaultSearchRate, o.SearchTo))
	case whole:
		o.Rate = cmp.Or(o.Rate, math.Inf(1))
	default:
		o.Rate = cmp.Or(o.Rate, DefaultDeviceRate)
	}
	if o.Calls == 0 {
		o.Duration = cmp.Or(o.Duration, defaultDuration)
	}
	o.Timeout, o.Population = cmp.Or(o.Timeout, DefaultTimeout), cmp.Or(o.Population, DefaultPopulation)
}
