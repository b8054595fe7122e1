package loadreport

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/portlab-ss7/portlab/testnet/internal/chart"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/load"
)

// view is what the page shows, in words.
type view struct {
	// Class is a verdict's, or "running".
	Class, Badge, Title string
	Notes               []string
	Problems, Remarks   []string
	Tiles               []tile
	Charts              []chart.Chart
	Tables              []report.Table
}

// tile is one of the figures at the top.
type tile struct{ Label, Value, Unit, Detail, Class string }

type verdict struct {
	class report.Verdict
	word  string
}

func verdictOf(r *load.Result) verdict {
	switch {
	case r.Passed:
		return verdict{report.Pass, "passed"}
	case r.Inconclusive:
		return verdict{report.Inconclusive, "inconclusive"}
	}
	return verdict{report.Fail, "failed"}
}

func count(n int64) string { return message.NewPrinter(language.English).Sprint(n) }

// figure words a measure in three significant digits, or else whole.
func figure(v float64) string {
	if v >= 1000 && v < 1e18 {
		return count(int64(v + 0.5))
	}
	return chart.Number(v)
}

func share(part, whole int64) string { return chart.Percent(float64(part) / float64(max(whole, 1))) }

func when(t time.Time) string { return t.UTC().Format("2006-01-02 15:04:05 UTC") }

func (r *Reporter) view(s state) view {
	result := s.result
	if result == nil {
		return view{Class: "running", Badge: "starting", Title: "Load", Notes: []string{"The lab is starting, or waiting for its links and workers."}}
	}
	v := view{Class: "running", Badge: "running", Title: r.title(result), Notes: notes(result), Tiles: r.tiles(s), Charts: r.charts(s), Tables: r.tables(s)}
	if !s.done {
		return v
	}
	verdict := verdictOf(result)
	v.Class, v.Badge, v.Problems = string(verdict.class), verdict.word, result.Problems
	if result.Search != nil {
		v.Remarks = append(v.Remarks, "The figures are of the step at "+figure(result.AskedRate)+" a second. The charts over time and the failed calls are of every step.")
	}
	if result.Interrupted {
		v.Remarks = append(v.Remarks, fmt.Sprintf("The load was cut short: the figures are of the %s placed until then.", result.Mode))
	}
	if b := result.Baseline; b != nil && len(b.Differences) > 0 {
		v.Remarks = append(v.Remarks, "The baseline was another load: "+strings.Join(b.Differences, "; ")+".")
	}
	return v
}

func (r *Reporter) title(result *load.Result) string {
	from := result.Origin
	if r.options.Workers > 0 {
		from = report.Plural(r.options.Workers, "worker")
	}
	if r.options.Search {
		return fmt.Sprintf("Search for the highest rate of %s from %s", result.Mode, from)
	}
	return fmt.Sprintf("Load of %s from %s", result.Mode, from)
}

func notes(r *load.Result) []string {
	lab := fmt.Sprintf("Measured at %s. Scheme %s, profile %s, query %s", when(r.Started), r.Scheme, r.Profile, r.Query)
	if r.Transport != "" {
		lab += ", transport " + r.Transport
	}
	used := "Numbers: " + r.Numbers + "."
	if r.Circuits != "" {
		used += " Circuits: " + r.Circuits + "."
	}
	return []string{lab + ".", used}
}

func (r *Reporter) tiles(s state) (all []tile) {
	result := s.result
	if search := result.Search; search != nil {
		all = append(all, tile{Label: "Highest rate", Value: figure(search.Rate), Unit: "/s", Detail: searchLimit(search)})
	}
	offered := tile{Label: "Offered", Value: figure(result.OfferedRate), Unit: "/s", Detail: "of " + figure(result.AskedRate) + " asked"}
	if result.AskedRate == 0 {
		offered.Detail = "as fast as they complete"
	}
	if result.AskedRate == 0 && r.options.RampTo > 0 {
		offered.Detail = "on a ramp to " + figure(r.options.RampTo)
	}
	failed := tile{Label: "Failed", Value: count(result.Failed), Detail: share(result.Failed, result.Attempted) + " of " + count(result.Attempted)}
	if float64(result.Failed) > r.options.MaxFailed*float64(result.Attempted) {
		failed.Class = string(report.Fail)
	}
	completed := tile{Label: "Completed", Value: count(result.Completed), Detail: "in " + figure(result.Seconds) + " s"}
	all = append(all, offered, completed, failed, r.latencyTile(result, 50))
	return append(all, r.latencyTile(result, r.percentile()))
}

func searchLimit(s *load.Search) string {
	switch {
	case s.Rate == 0:
		return "no step passed"
	case s.LimitedBy == "thresholds":
		return "higher ones failed"
	}
	return "the lab may take more"
}

func (r *Reporter) latencyTile(result *load.Result, percentile float64) tile {
	t := tile{Label: fmt.Sprintf("p%v latency", percentile), Value: "\u2013", Detail: "nothing was answered"}
	if result.Latency.Count == 0 {
		return t
	}
	now := result.Latency.Millis(percentile)
	t.Value, t.Unit, t.Detail = figure(now), "ms", "from when due"
	if percentile == r.percentile() && r.bound() > 0 {
		t.Detail = figure(r.bound()) + " ms allowed"
		if now > r.bound() {
			t.Class = string(report.Fail)
		}
	}
	if r.baseline != nil && r.baseline.Latency.Count > 0 {
		t.Detail += "; baseline " + figure(r.baseline.Latency.Millis(percentile))
	}
	return t
}

// bound is that on the latency, in ms, or 0.
func (r *Reporter) bound() float64 { return r.options.MaxLatency.Seconds() * 1000 }

// tables leaves out those that have no rows.
func (r *Reporter) tables(s state) []report.Table {
	all := []report.Table{baselineTable(s.result.Baseline), r.stepsTable(s), workersTable(s.result), latencyTable(s.result), failuresTable(s.result), reasonsTable(s.result)}
	return slices.DeleteFunc(all, func(t report.Table) bool { return len(t.Rows) == 0 })
}

func baselineTable(b *load.Baseline) (t report.Table) {
	if b == nil {
		return t
	}
	t = report.Table{Title: fmt.Sprintf("Beside %s, of %s", b.File, when(b.Started)), Head: []string{"figure", "baseline", "this load", "change"}}
	for _, f := range b.Figures {
		t.Rows = append(t.Rows, []string{f.Name, figure(f.Before), figure(f.Now), f.Change()})
	}
	return t
}

func (r *Reporter) stepsTable(s state) (t report.Table) {
	if !r.options.Search {
		return t
	}
	t = report.Table{Title: "Steps of the search, in order", Head: []string{"asked", "offered", "failed", "p50 ms", "p99 ms", "verdict"}}
	for _, step := range s.steps {
		t.Rows = append(t.Rows, []string{
			figure(step.AskedRate), figure(step.OfferedRate), count(step.Failed),
			figure(step.Latency.P50Millis), figure(step.Latency.P99Millis), verdictOf(step).word,
		})
	}
	return t
}

func workersTable(r *load.Result) report.Table {
	t := report.Table{Title: "Workers", Head: []string{"worker", "offered", "completed", "failed", "p99 ms", "processor"}}
	for _, w := range r.Workers {
		row := []string{w.Node + " on " + w.Host, "lost", "", "", "", ""}
		if w.Lost == "" {
			busy := fmt.Sprintf("%.0f%%", 100*w.CPUSeconds/max(r.Seconds, time.Millisecond.Seconds()))
			row = append(row[:1], figure(w.OfferedRate), count(w.Completed), count(w.Failed), figure(w.P99Millis), busy)
		}
		t.Rows = append(t.Rows, row)
	}
	return t
}

func latencyTable(r *load.Result) report.Table {
	t := report.Table{Title: "Time to the answer, in ms", Head: []string{"", "mean", "p50", "p90", "p99", "p99.9", "max"}}
	add := func(name string, l load.Latency) {
		if l.Count > 0 {
			t.Rows = append(t.Rows, []string{name, figure(l.MeanMillis), figure(l.P50Millis), figure(l.P90Millis), figure(l.P99Millis), figure(l.P999Millis), figure(l.MaxMillis)})
		}
	}
	add("from when due", r.Latency)
	if r.GeneratorLag.Count > 0 {
		add("from when sent", r.Response)
		add("generator's lag", r.GeneratorLag)
	}
	return t
}

func commonestFirst(counts map[string]int64) []string {
	return slices.SortedFunc(maps.Keys(counts), func(a, b string) int { return cmp.Or(cmp.Compare(counts[b], counts[a]), cmp.Compare(a, b)) })
}

func failuresTable(r *load.Result) report.Table {
	t := report.Table{Title: "Failures", Head: []string{"how", r.Mode, "share"}}
	counts := load.ByName(r.Failures, r.Causes)
	for _, name := range commonestFirst(counts) {
		t.Rows = append(t.Rows, []string{name, count(counts[name]), share(counts[name], r.Attempted)})
	}
	if r.StuckCircuits > 0 {
		t.Rows = append(t.Rows, []string{"circuits stuck at the end", count(r.StuckCircuits), ""})
	}
	return t
}

func reasonsTable(r *load.Result) report.Table {
	t := report.Table{Title: "Counted by portlab's own nodes", Head: []string{"node and reason", "times"}}
	for _, name := range commonestFirst(r.Reasons) {
		t.Rows = append(t.Rows, []string{name, count(r.Reasons[name])})
	}
	return t
}
