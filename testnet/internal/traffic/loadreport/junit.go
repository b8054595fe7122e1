package loadreport

import (
	"slices"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/load"
)

// writeJUnit writes a case for each of the load's checks.
func (r *Reporter) writeJUnit(path string, s state) error {
	files, err := report.Create(report.Options{Title: "portlab load", Noun: "check", JUnit: path})
	if err != nil {
		return err
	}
	result, v := s.result, r.view(s)
	checks := load.Checks(&r.options.Thresholds, result)
	for _, problem := range result.Problems {
		if !slices.ContainsFunc(checks, func(c load.Check) bool { return c.Problem == problem }) {
			checks = append(checks, load.Check{Name: "the load runs to its end", Problem: problem, Ours: true})
		}
	}
	for _, c := range checks {
		item := &report.Item{Name: c.Name, Verdict: report.Pass}
		var ladders []report.Failure
		if c.Name == load.FailuresCheck {
			item.Duration, ladders = time.Duration(result.Seconds*float64(time.Second)), r.ladders(s.traces)
		}
		switch {
		case c.Problem == "":
			item.Warnings = ladders
		case c.Ours || result.Inconclusive:
			item.Verdict, item.Reason = report.Inconclusive, c.Problem
		default:
			item.Verdict, item.Failures = report.Fail, append([]report.Failure{{Rule: "load", Text: c.Problem}}, ladders...)
		}
		files.Add(item)
	}
	head := []string{"verdict " + v.Badge}
	for _, t := range v.Tiles {
		head = append(head, strings.ToLower(strings.ReplaceAll(t.Label, " ", "_"))+" "+strings.ReplaceAll(t.Value, ",", "")+t.Unit)
	}
	files.SetHead(head)
	for _, t := range append(v.Tables, timelineTable(result)) {
		files.AddTable(t)
	}
	return files.Close(slices.Concat([]string{v.Title}, v.Notes, v.Remarks)...)
}

func (r *Reporter) ladders(traces []load.Trace) (all []report.Failure) {
	for _, t := range traces {
		drawn := report.Item{Nodes: []string{t.Origin}}
		for _, m := range t.Messages {
			drawn.Messages = append(drawn.Messages, report.Message{From: m.From, To: m.To, Decoded: m.Dissect(r.variant)})
		}
		text := traceNote(t)
		if len(t.Messages) > 0 {
			text = drawn.Ladder() + text
		}
		all = append(all, report.Failure{Rule: r.callName(t), Text: t.Failure, Found: text})
	}
	return all
}

func timelineTable(r *load.Result) report.Table {
	t := report.Table{Title: "Over time", Head: []string{"until s", "attempted", "completed", "failed", "p50 ms", "p99 ms", "busy circuits"}}
	for _, i := range r.Timeline {
		t.Rows = append(t.Rows, []string{
			figure(i.Seconds), count(i.Attempted), count(i.Completed), count(i.Failed), figure(i.Latency.P50Millis), figure(i.Latency.P99Millis), count(i.BusyCircuits),
		})
	}
	return t
}
