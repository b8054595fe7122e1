package loadreport

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/portlab-ss7/portlab/testnet/internal/chart"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/load"
)

// mostKinds is how many ways to fail have a colour of their own.
const mostKinds = 5

// run is the steps of a load, in order. A load that is no search has one.
type run []*load.Result

func runOf(r *load.Result) run {
	switch {
	case r == nil:
		return nil
	case r.Search != nil:
		return r.Search.Steps
	}
	return run{r}
}

// shortTail is the length in seconds under which a step's last interval is too short to tell a rate.
const shortTail = 0.5

// over returns a line of a value, by the seconds from the start of the first step, with a gap after each step.
// A search's steps are short, so its line is level for the length of each interval.
func (steps run) over(value func(*load.Interval) float64) (points []chart.Point) {
	for _, step := range steps {
		offset := step.Started.Sub(steps[0].Started).Seconds()
		for n, i := range step.Timeline {
			if n > 0 && n == len(step.Timeline)-1 && i.Length < shortTail {
				break
			}
			if len(steps) > 1 {
				points = append(points, chart.Point{X: offset + i.Seconds - i.Length, Y: value(&i)})
			}
			points = append(points, chart.Point{X: offset + i.Seconds, Y: value(&i)})
		}
		points = append(points, chart.Point{X: offset + step.Seconds, Y: gap})
	}
	return points
}

// bars returns a bar for each interval, whose area is a count.
func (steps run) bars(count func(*load.Interval) int64) (points []chart.Point) {
	for _, step := range steps {
		offset := step.Started.Sub(steps[0].Started).Seconds()
		for _, i := range step.Timeline {
			width := max(i.Length, shortTail)
			points = append(points, chart.Point{X: offset + i.Seconds - i.Length + width, Y: float64(count(&i)) / width, Width: width})
		}
	}
	return points
}

// gap stands for no value. Unlike NaN it equals itself, so the chart can still tell equal lines.
var gap = math.Inf(1)

func perSecond(count func(*load.Interval) int64) func(*load.Interval) float64 {
	return func(i *load.Interval) float64 {
		if i.Length <= 0 {
			return gap
		}
		return float64(count(i)) / i.Length
	}
}

func latencyAt(millis func(*load.Latency) float64) func(*load.Interval) float64 {
	return func(i *load.Interval) float64 {
		if i.Latency.Count == 0 {
			return gap
		}
		return millis(&i.Latency)
	}
}

var (
	seconds   = chart.Axis{Label: "seconds", Include: []float64{0}}
	completed = perSecond(func(i *load.Interval) int64 { return i.Completed })
	p99       = latencyAt(func(l *load.Latency) float64 { return l.P99Millis })
)

func (r *Reporter) charts(s state) (all []chart.Chart) {
	steps, before := run(s.steps), runOf(r.baseline)
	if s.running {
		steps = append(slices.Clone(steps), s.result)
	}
	if r.options.Search {
		all = append(all, r.searchChart(s.steps, before))
	}
	unit := s.result.Mode + " a second"
	return append(all, rateChart(steps, before, unit), r.latencyChart(steps, before), failuresChart(steps, unit), r.circuitsChart(steps), r.percentilesChart(s.result))
}

func rateChart(steps, before run, unit string) chart.Chart {
	return chart.Chart{Title: "Rate", X: seconds, Y: chart.Axis{Label: unit}, Series: []chart.Series{
		{Name: "offered", Colour: chart.Palette(0), Points: steps.over(perSecond(func(i *load.Interval) int64 { return i.Attempted }))},
		{Name: "completed", Colour: chart.Good, Points: steps.over(completed)},
		{Name: "baseline's completed", Kind: chart.Dashed, Colour: chart.Neutral, Points: before.over(completed)},
	}}
}

// limits returns the bound on the latency, if there is one.
func (r *Reporter) limits() []chart.Limit {
	if r.bound() == 0 {
		return nil
	}
	return []chart.Limit{{Name: fmt.Sprintf("p%v limit: %s ms", r.percentile(), figure(r.bound())), Y: r.bound()}}
}

func (r *Reporter) percentile() float64 { return cmp.Or(r.options.Percentile, load.DefaultPercentile) }

// millisChart gives a chart of times the bound, and a logarithmic axis if they are far apart.
func (r *Reporter) millisChart(c chart.Chart) chart.Chart {
	const farApart = 30
	c.Y.Label, c.Limits, c.Empty = "ms", r.limits(), "Nothing was answered."
	lowest, highest := math.Inf(1), r.bound()
	for _, s := range c.Series {
		for _, p := range s.Points {
			if p.Y > 0 && p.Y != gap {
				lowest, highest = min(lowest, p.Y), max(highest, p.Y)
			}
		}
	}
	if highest > farApart*lowest {
		c.Y.Label, c.Y.Log = "ms, logarithmic", true
	}
	return c
}

func (r *Reporter) latencyChart(steps, before run) chart.Chart {
	return r.millisChart(chart.Chart{Title: "Latency", X: seconds, Series: []chart.Series{
		{Name: "p50", Colour: chart.Palette(0), Points: steps.over(latencyAt(func(l *load.Latency) float64 { return l.P50Millis }))},
		{Name: "p90", Colour: chart.Palette(2), Points: steps.over(latencyAt(func(l *load.Latency) float64 { return l.P90Millis }))},
		{Name: "p99", Colour: chart.Palette(1), Points: steps.over(p99)},
		{Name: "baseline's p99", Kind: chart.Dashed, Colour: chart.Neutral, Points: before.over(p99)},
	}})
}

// percentilesChart draws a whole distribution. Its X is how many calls there are for each that took longer.
func (r *Reporter) percentilesChart(result *load.Result) chart.Chart {
	const stepsInTen = 8
	curve := func(of *load.Result) (points []chart.Point) {
		for i := 0; of != nil && math.Pow(10, float64(i)/stepsInTen) <= float64(of.Latency.Count); i++ {
			oneIn := math.Pow(10, float64(i)/stepsInTen)
			points = append(points, chart.Point{X: oneIn, Y: of.Latency.Millis(100 - 100/oneIn)})
		}
		return points
	}
	x := chart.Axis{Label: "percentile", Log: true, Format: func(oneIn float64) string {
		return fmt.Sprintf("%.*f", max(0, int(math.Ceil(math.Log10(oneIn)-2-1e-9))), 100-100/oneIn)
	}}
	c := chart.Chart{Title: "Latency by percentile", X: x, Series: []chart.Series{
		{Name: "this load", Points: curve(result)},
		{Name: "baseline", Kind: chart.Dashed, Colour: chart.Neutral, Points: curve(r.baseline)},
	}}
	if r.options.Search {
		c.Series[0].Name = "the step at " + figure(result.AskedRate) + " a second"
	}
	return r.millisChart(c)
}

func failuresChart(steps run, unit string) chart.Chart {
	totals := map[string]int64{}
	for _, step := range steps {
		for _, i := range step.Timeline {
			for name, n := range load.ByName(i.Failures, i.Causes) {
				totals[name] += n
			}
		}
	}
	c := chart.Chart{Title: "Failures by cause", X: seconds, Y: chart.Axis{Label: unit}, Empty: "Nothing failed."}
	add := func(label string, colour chart.Colour, names []string) {
		c.Series = append(c.Series, chart.Series{Name: label, Kind: chart.Bars, Colour: colour, Points: steps.bars(func(i *load.Interval) (n int64) {
			counts := load.ByName(i.Failures, i.Causes)
			for _, name := range names {
				n += counts[name]
			}
			return n
		})})
	}
	colours := [mostKinds]chart.Colour{chart.Bad, chart.Palette(8), chart.Palette(2), chart.Palette(7), chart.Palette(6)}
	names := commonestFirst(totals)
	for i, name := range names[:min(len(names), mostKinds)] {
		add(name, colours[i], []string{name})
	}
	if len(names) > mostKinds {
		add("others", chart.Neutral, names[mostKinds:])
	}
	return c
}

func (r *Reporter) circuitsChart(steps run) chart.Chart {
	peak := chart.Series{Name: "most in progress", Colour: chart.Palette(0), Points: steps.over(func(i *load.Interval) float64 { return float64(i.PeakConcurrent) })}
	busy := chart.Series{Name: "circuits busy, sampled", Colour: chart.Palette(3), Points: steps.over(func(i *load.Interval) float64 { return float64(i.BusyCircuits) })}
	c := chart.Chart{Title: "Calls and circuits", X: seconds, Y: chart.Axis{Label: "at the calling end", Whole: true}, Series: []chart.Series{peak, busy}}
	if r.options.QueriesOnly {
		c.Title, c.Series = "Queries", c.Series[:1]
	}
	return c
}

func (r *Reporter) searchChart(steps, before run) chart.Chart {
	dots := func(name string, colour chart.Colour, of run, class report.Verdict) chart.Series {
		s := chart.Series{Name: name, Kind: chart.Dots, Colour: colour}
		for _, step := range of {
			if step.Latency.Count > 0 && (class == "" || verdictOf(step).class == class) {
				s.Points = append(s.Points, chart.Point{X: step.AskedRate, Y: step.Latency.Millis(r.percentile())})
			}
		}
		return s
	}
	return r.millisChart(chart.Chart{
		Title: fmt.Sprintf("p%v latency of each step", r.percentile()), X: chart.Axis{Label: "asked a second", Include: []float64{0}},
		Series: []chart.Series{
			dots("baseline", chart.Neutral, before, ""), dots("passed", chart.Good, steps, report.Pass),
			dots("failed", chart.Bad, steps, report.Fail), dots("inconclusive", chart.Doubtful, steps, report.Inconclusive),
		},
	})
}
