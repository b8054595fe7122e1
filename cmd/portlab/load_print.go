package main

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/portlab-ss7/portlab/internal/trace/ladder"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/testnet"
)

func printLoad(w io.Writer, r *testnet.LoadResult) error {
	t := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	if r.Search != nil {
		printSearch(t, r)
	}
	from := r.Origin
	if len(r.Workers) > 1 && r.Overlap == nil {
		from = fmt.Sprint(len(r.Workers), " workers")
	}
	if r.Mode == "queries" {
		fmt.Fprintf(t, "Queries from %s (measured): protocol %s, transport %s\n\n", from, r.Query, r.Transport)
	} else {
		fmt.Fprintf(t, "Calls from %s (measured): scheme %s, profile %s, query %s, transport %s\n\n", from, r.Scheme, r.Profile, r.Query, r.Transport)
	}
	printLoadCounts(t, r)
	printLatencies(t, r)
	printWorkers(t, r)
	printPools(t, r.Translation)
	printFailures(t, r)
	printBaseline(t, r.Baseline)
	fmt.Fprintln(t)
	if r.Interrupted {
		fmt.Fprintf(t, "Interrupted: the figures are of the %s placed so far.\n", r.Mode)
	}
	fmt.Fprintln(t, strings.ToUpper(loadVerdict(r)))
	for _, problem := range r.Problems {
		fmt.Fprintln(t, "  "+problem)
	}
	return t.Flush()
}

func loadVerdict(r *testnet.LoadResult) string {
	switch {
	case r.Passed:
		return "passed"
	case r.Inconclusive:
		return "inconclusive"
	}
	return "failed"
}

func printLoadCounts(w io.Writer, r *testnet.LoadResult) {
	fmt.Fprintf(w, "numbers\t%s\n", r.Numbers)
	if r.Circuits != "" {
		fmt.Fprintf(w, "circuits\t%s; %d stuck at the end\n", r.Circuits, r.StuckCircuits)
	}
	if r.AskedRate == 0 {
		fmt.Fprintf(w, "rate\tmax, with up to %d at once\n", r.Concurrent)
	} else {
		fmt.Fprintf(w, "rate\t%s a second asked, %s offered; up to %d at once\n", rounded(r.AskedRate), rounded(r.OfferedRate), r.PeakConcurrent)
	}
	fmt.Fprintf(w, "attempted\t%d in %s s", r.Attempted, rounded(r.Seconds))
	if r.Ported != nil {
		fmt.Fprintf(w, ", %d to ported numbers", *r.Ported)
	}
	if r.Unsent > 0 {
		fmt.Fprintf(w, "; %d more were due and not sent", r.Unsent)
	}
	fmt.Fprintf(w, "\ncompleted\t%d, %s a second\n", r.Completed, rounded(r.CallsPerSecond))
	fmt.Fprintf(w, "failed\t%d\n", r.Failed)
	if r.Mode == "calls" {
		fmt.Fprintf(w, "queries\t%d, %s a call\n", r.Queries, rounded(r.QueriesPerCall))
	}
	fmt.Fprintf(w, "messages\t%d, %s a second\n", r.Messages, rounded(r.MessagesPerSecond))
	if r.Overlap != nil {
		fmt.Fprintf(w, "overlap\tall of the loads ran at once for %s of the %s s\n", rounded(*r.Overlap), rounded(r.Seconds))
	}
	if r.Seconds >= 1 && r.CPUSeconds > 0 && r.Workers == nil {
		fmt.Fprintf(w, "processor\t%.0f%% of a core, for the generator and this process's nodes\n", 100*r.CPUSeconds/r.Seconds)
	}
}

func printLatencies(w io.Writer, r *testnet.LoadResult) {
	if r.Latency.Count == 0 {
		return
	}
	fmt.Fprint(w, "\nms to the answer\tmean\tp50\tp90\tp99\tp99.9\tmax\n")
	row := func(label string, l testnet.Latency) {
		fmt.Fprintf(w, "  %s\t%.2f\t%.2f\t%.2f\t%.2f\t%.2f\t%.2f\n", label, l.MeanMillis, l.P50Millis, l.P90Millis, l.P99Millis, l.P999Millis, l.MaxMillis)
	}
	if r.AskedRate == 0 {
		row("from when sent", r.Response)
		return
	}
	row("from when due", r.Latency)
	row("from when sent", r.Response)
	row("generator's lag", r.GeneratorLag)
}

func printFailures(w io.Writer, r *testnet.LoadResult) {
	if r.Failed > 0 {
		fmt.Fprintln(w, "\nFailures")
	}
	for _, kind := range commonestFirst(r.Failures) {
		fmt.Fprintf(w, "  %d\t%s\n", r.Failures[kind], strings.ReplaceAll(kind, "_", " "))
	}
	for _, cause := range commonestFirst(r.Causes) {
		fmt.Fprintf(w, "  %d\twith cause %d (%s)\n", r.Causes[cause], cause, isup.Cause{Value: cause}.Name())
	}
	if len(r.Reasons) > 0 {
		fmt.Fprintln(w, "\nCounted by this process's nodes")
	}
	for _, reason := range commonestFirst(r.Reasons) {
		fmt.Fprintf(w, "  %d\t%s\n", r.Reasons[reason], reason)
	}
	if r.Causes[isup.CauseNoCircuit] > 0 {
		fmt.Fprintln(w, "\nA load needs about rate x (set-up + hold) circuits. Raise the lab file's cics, or --circuits inside this process.")
	}
}

func printWorkers(w io.Writer, r *testnet.LoadResult) {
	if len(r.Workers) > 0 {
		fmt.Fprint(w, "\nWorkers\thost\toffered\tcompleted\tfailed\tp99 ms\tprocessor\n")
	}
	for _, k := range r.Workers {
		if k.Lost != "" {
			fmt.Fprintf(w, "  %s\t%s\tlost\t-\t-\t-\t-\n", k.Node, k.Host)
			continue
		}
		busy := 100 * k.CPUSeconds / max(r.Seconds, time.Millisecond.Seconds())
		fmt.Fprintf(w, "  %s\t%s\t%s\t%d\t%d\t%.2f\t%.0f%%\n", k.Node, k.Host, rounded(k.OfferedRate), k.Completed, k.Failed, k.P99Millis, busy)
	}
}

func printBaseline(w io.Writer, b *testnet.LoadBaseline) {
	if b == nil {
		return
	}
	fmt.Fprintf(w, "\nBeside %s, of %s\n", ladder.Printable(b.File), b.Started.UTC().Format(time.RFC3339))
	for _, difference := range b.Differences {
		fmt.Fprintf(w, "  unlike this load: %s\n", ladder.Printable(difference))
	}
	fmt.Fprint(w, "  \tbaseline\tthis load\tchange\n")
	for _, f := range b.Figures {
		fmt.Fprintf(w, "  %s\t%s\t%s\t%s\n", f.Name, rounded(f.Before), rounded(f.Now), f.Change())
	}
}

func commonestFirst[K, N cmp.Ordered](counts map[K]N) []K {
	return slices.SortedFunc(maps.Keys(counts), func(a, b K) int { return cmp.Or(cmp.Compare(counts[b], counts[a]), cmp.Compare(a, b)) })
}

func printSearch(w io.Writer, r *testnet.LoadResult) {
	fmt.Fprint(w, "asked\toffered\tfailed\tp50 ms\tp99 ms\tverdict\n")
	for _, s := range r.Search.Steps {
		fmt.Fprintf(w, "%s\t%s\t%d\t%.2f\t%.2f\t%s\n", rounded(s.AskedRate), rounded(s.OfferedRate), s.Failed, s.Latency.P50Millis, s.Latency.P99Millis, loadVerdict(s))
	}
	if r.Search.Rate == 0 {
		fmt.Fprint(w, "\nNo rate met the thresholds. This is the last step.\n\n")
		return
	}
	fmt.Fprintf(w, "\nThe highest rate that met the thresholds is %s a second.\n", rounded(r.Search.Rate))
	why := map[string]string{
		"generator": "the generator could not keep to a higher rate", "search_to": "that is --search-to", "interrupted": "the search was interrupted",
		"lost_worker": "a worker was lost in the last step, whose figures follow",
	}[r.Search.LimitedBy]
	if why != "" {
		fmt.Fprintf(w, "The lab may take more: %s.\n", why)
	}
	fmt.Fprintln(w)
}
