// Package compare places the same calls under each scheme, and measures what they cost.
package compare

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
)

const (
	defaultCalls      = 200
	defaultPopulation = 1000
	defaultSteps      = 10
	maxShares         = 101
	// maxDelay keeps a query within its time-out of two seconds, which does not run on the simulated clock.
	maxDelay                     = 400 * time.Millisecond
	maxWeight                    = 1e12
	defaultInterval, maxInterval = time.Second, time.Hour
)

// Options describe a comparison. Errors name an option by its flag in the portlab command.
type Options struct {
	// Schemes are by default all that the lab can run, but for none.
	Schemes []string
	// Ported are the shares of calls to ported numbers: by default 0 to 1 in tenths.
	Ported []float64
	// Calls is how many are placed for each scheme and share: 200 by default.
	Calls int64
	// LinkDelay is one way, on each link or SIP trunk. DatabaseDelay is for each answer of an NPDB or an HLR.
	LinkDelay, DatabaseDelay time.Duration
	// Hold is the time from the answer until the caller clears.
	Hold time.Duration
	// Weights price the metrics, by key. By default the cost is the messages.
	Weights map[string]float64
	// Population, which is 1,000 by default, Zipf and Seed settle the numbers, as in a load.
	Population int
	Zipf       float64
	Seed       uint64
	// Progress, if set, is called after each run, by one goroutine at a time.
	Progress func(done, total int)
	// Interval is the simulated time from the start of one call to that of the next, by which caches age: a second by default.
	Interval time.Duration
	// Churn is the share of calls before which one number that has been called ports out, and another ports back.
	Churn float64
}

func flag(name string) yamlfile.Pos { return yamlfile.Pos{File: "--" + name} }

// prepare checks the options that a load does not, and fills in the defaults.
func (o *Options) prepare() error {
	for name, d := range map[string]time.Duration{"link-delay": o.LinkDelay, "db-delay": o.DatabaseDelay} {
		if d < 0 || d > maxDelay {
			return flag(name).Errorf("%v is not from 0 to %v", d, maxDelay)
		}
	}
	if o.Interval < 0 || o.Interval > maxInterval {
		return flag("interval").Errorf("%v is not from 0 to %v", o.Interval, maxInterval)
	}
	if math.IsNaN(o.Churn) || o.Churn < 0 || o.Churn > 1 {
		return flag("churn").Errorf("%v is not a share from 0 to 1, such as 0.1 or 10%%", o.Churn)
	}
	o.Interval = cmp.Or(o.Interval, defaultInterval)
	if len(o.Ported) == 0 {
		for i := range defaultSteps + 1 {
			o.Ported = append(o.Ported, float64(i)/defaultSteps)
		}
	}
	o.Ported = slices.Compact(slices.Sorted(slices.Values(o.Ported)))
	if len(o.Ported) > maxShares {
		return flag("ported").Errorf("give at most %d shares", maxShares)
	}
	o.Calls, o.Population = cmp.Or(o.Calls, defaultCalls), cmp.Or(o.Population, defaultPopulation)
	return o.prepareWeights()
}

func (o *Options) prepareWeights() error {
	var keys []string
	for _, m := range measured {
		keys = append(keys, m.Key)
	}
	weights := map[string]float64{}
	for _, key := range slices.Sorted(maps.Keys(o.Weights)) {
		i, err := suggest.Index("metric", key, keys)
		if err != nil {
			return flag("weights").Errorf("%w", err)
		}
		w := o.Weights[key]
		if math.IsNaN(w) || w < 0 || w > maxWeight {
			return flag("weights").Errorf("the weight of %s, %v, is not from 0 to %v", key, w, maxWeight)
		}
		weights[keys[i]] = w
	}
	o.Weights = weights
	if len(weights) == 0 {
		weights["messages"] = 1
	}
	return nil
}

func (o *Options) schemes() (schemes []gmsc.Scheme, err error) {
	for _, name := range o.Schemes {
		s, err := gmsc.ParseScheme(name)
		if err != nil {
			return nil, flag("scheme").Errorf("%w", err)
		}
		if !slices.Contains(schemes, s) {
			schemes = append(schemes, s)
		}
	}
	if schemes == nil {
		schemes = slices.DeleteFunc(gmsc.Schemes(), func(s gmsc.Scheme) bool { return s.Traits().NPDB == gmsc.NPDBNever })
	}
	return schemes, nil
}
