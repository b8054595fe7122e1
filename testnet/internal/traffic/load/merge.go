package load

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/internal/textenc"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
)

// maxCount bounds a count in a result that is read, so that sums cannot overflow.
const maxCount = 1e15

// MergeFiles joins the results of loads that ran side by side, each as JSON in a file.
// Counts and histograms add up, and rates are over the time from the first start to the last end.
// It refuses loads that were never all running at once.
func MergeFiles(paths []string, t Thresholds) (*Result, error) {
	if err := t.check(); err != nil {
		return nil, err
	}
	m := newMerger()
	for _, path := range paths {
		r, err := ReadResult(path)
		if err != nil {
			return nil, err
		}
		if err := cmp.Or(m.check(r), m.checkOverlap(r, paths), m.add(r)); err != nil {
			return nil, yamlfile.Pos{File: path}.Errorf("%w", err)
		}
	}
	r := m.result()
	t.judge(r)
	return r, nil
}

// ReadResult reads what "portlab load --json" printed. Every error is a *yamlfile.Error.
func ReadResult(path string) (r *Result, err error) {
	data, err := textenc.ReadFile(path)
	if err == nil {
		r, err = parseResult(data)
	}
	if err != nil {
		return nil, yamlfile.Pos{File: path}.Errorf("%w", err)
	}
	return r, nil
}

type merger struct {
	total                  *Result
	parts                  []*Result
	latency, response, lag recorder
}

func newMerger() *merger {
	m := &merger{total: newResult(), latency: newRecorder(), response: newRecorder(), lag: newRecorder()}
	m.total.Ported = new(int64)
	return m
}

func parseResult(data []byte) (*Result, error) {
	text, err := textenc.ToUTF8(data) // PowerShell saves output as UTF-16
	if err != nil {
		return nil, err
	}
	r := new(Result)
	err = json.Unmarshal(bytes.TrimSpace(text), r)
	switch {
	case err != nil:
		return nil, fmt.Errorf("this is not the output of \"portlab load --json\": %w", err)
	case r.Version > Version:
		return nil, fmt.Errorf("the result has version %d, and this portlab reads up to %d", r.Version, Version)
	case r.Version < 1 || r.Mode != "calls" && r.Mode != "queries":
		return nil, errors.New("this is not the output of \"portlab load --json\"")
	case r.Search != nil && slices.Contains(r.Search.Steps, nil):
		return nil, errors.New("a step of the search is empty")
	}
	return r, nil
}

func (r *Result) counts() []*int64 {
	return []*int64{
		&r.Attempted, &r.Completed, &r.Failed, &r.StuckCircuits, &r.Queries, &r.HLRQueries,
		&r.Messages, &r.Bytes, &r.Unsent, &r.Capped, &r.Concurrent, &r.PeakConcurrent,
	}
}

func (m *merger) check(r *Result) error {
	names := func(r *Result) []string { return strings.Split(r.Origin, separator) }
	again := func(o *Result) bool {
		return o.Started.Equal(r.Started) && slices.ContainsFunc(names(o), func(name string) bool { return slices.Contains(names(r), name) })
	}
	switch {
	case r.Search != nil:
		return errors.New("the result of a search cannot be merged")
	case len(m.parts) > 0 && r.Mode != m.total.Mode:
		return fmt.Errorf("it counts %s, and the results before it count %s", r.Mode, m.total.Mode)
	case slices.ContainsFunc(m.parts, again):
		return errors.New("this run has already been given")
	case r.Completed+r.Failed != r.Attempted || r.Seconds < 0 || r.Seconds > 100*maxDuration.Seconds() ||
		slices.ContainsFunc(r.counts(), func(n *int64) bool { return *n < 0 || *n > maxCount }):
		return errors.New("the result's counts are out of range, or do not add up")
	}
	return nil
}

func (r *Result) ended() time.Time {
	return r.Started.Add(time.Duration(r.Seconds * float64(time.Second)))
}

// checkOverlap refuses a load that never ran beside one of those before it, whose files start paths.
// Stretches of time that overlap in pairs also have a moment in common.
func (m *merger) checkOverlap(r *Result, paths []string) error {
	for i, o := range m.parts {
		gap := max(r.Started.Sub(o.ended()), o.Started.Sub(r.ended()))
		if gap >= 0 {
			return fmt.Errorf("this load and that of %s did not overlap: one ended %v before the other began, so their rates do not add up. "+
				"Check the hosts' clocks, or use --workers to start loads together", paths[i], gap.Round(time.Millisecond))
		}
	}
	return nil
}

func (m *merger) add(r *Result) error {
	if err := cmp.Or(m.check(r), m.latency.add(&r.Latency), m.response.add(&r.Response), m.lag.add(&r.GeneratorLag)); err != nil {
		return err
	}
	m.parts = append(m.parts, r)
	t := m.total
	for i, n := range t.counts() {
		*n += *r.counts()[i]
	}
	addCounts(t.Failures, r.Failures)
	addCounts(t.Causes, r.Causes)
	addCounts(t.Reasons, r.Reasons)
	if t.Ported != nil && r.Ported != nil {
		*t.Ported += *r.Ported
	} else {
		t.Ported = nil
	}
	for i, words := range t.descriptions() {
		*words = joinDistinct(*words, *r.descriptions()[i])
	}
	t.Workers = append(t.Workers, r.Workers...)
	t.Mode, t.CPUSeconds, t.Interrupted = r.Mode, t.CPUSeconds+r.CPUSeconds, t.Interrupted || r.Interrupted
	t.RateReached, t.LimitedBy = t.RateReached && r.RateReached, cmp.Or(t.LimitedBy, r.LimitedBy)
	return nil
}

func (r *Result) descriptions() []*string {
	return []*string{&r.Origin, &r.Scheme, &r.Profile, &r.Query, &r.Transport, &r.Numbers, &r.Circuits}
}

const separator = " + "

func joinDistinct(list, item string) string {
	if list == "" || slices.Contains(strings.Split(list, separator), item) {
		return cmp.Or(list, item)
	}
	return list + separator + item
}

func addCounts[K comparable](total, part map[K]int64) {
	for key, n := range part {
		total[key] += n
	}
}

func (m *merger) result() *Result {
	t := m.total
	var ended, lastStart, firstEnd time.Time
	var asked, offered float64 // in calls, so that a run counts for as long as it lasted
	for i, r := range m.parts {
		if i == 0 || r.Started.Before(t.Started) {
			t.Started = r.Started
		}
		if i == 0 || r.Started.After(lastStart) {
			lastStart = r.Started
		}
		if i == 0 || r.ended().Before(firstEnd) {
			firstEnd = r.ended()
		}
		if i == 0 || r.ended().After(ended) {
			ended = r.ended()
		}
		asked, offered = asked+r.AskedRate*r.Seconds, offered+r.OfferedRate*r.Seconds
	}
	t.Seconds, t.Overlap = ended.Sub(t.Started).Seconds(), new(firstEnd.Sub(lastStart).Seconds())
	t.AskedRate, t.OfferedRate = ratio(asked, t.Seconds), ratio(offered, t.Seconds)
	t.Latency, t.Response, t.GeneratorLag = m.latency.latency(), m.response.latency(), m.lag.latency()
	t.derive()
	return t
}
