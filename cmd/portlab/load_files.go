package main

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"golang.org/x/term"

	"github.com/portlab-ss7/portlab/testnet"
)

// checkOutputs refuses, before a long run, a file that could not be written at its end or that is in other use.
func checkOutputs(inputs []string, outputs ...string) error {
	used := inputs
	for _, path := range outputs {
		if path == "" {
			continue
		}
		if folder, err := os.Stat(filepath.Dir(path)); err != nil || !folder.IsDir() {
			return fmt.Errorf("cannot write %s: there is no folder %s", path, filepath.Dir(path))
		}
		existing, err := os.Stat(path)
		if err == nil && existing.IsDir() {
			return fmt.Errorf("cannot write %s: it is a folder", path)
		}
		for _, other := range used {
			info, err := os.Stat(other)
			if filepath.Clean(other) == filepath.Clean(path) || err == nil && os.SameFile(info, existing) {
				return fmt.Errorf("cannot write %s: another option uses that file", path)
			}
		}
		used = append(used, path)
	}
	return nil
}

// textCell keeps a spreadsheet from taking text for a formula.
func textCell(text string) string {
	if start := strings.TrimSpace(text); start != "" && strings.ContainsAny(start[:1], "=+-@") {
		return "'" + text
	}
	return text
}

func numberCell(v float64) string {
	return strings.TrimSuffix(strings.TrimRight(strconv.FormatFloat(v, 'f', 6, 64), "0"), ".")
}

// csvRow is a row under construction, with its headings.
type csvRow struct{ headings, cells []string }

func (r *csvRow) add(heading, cell string) {
	r.headings, r.cells = append(r.headings, heading), append(r.cells, cell)
}

func (r *csvRow) text(heading, text string)        { r.add(heading, textCell(text)) }
func (r *csvRow) number(heading string, v float64) { r.add(heading, numberCell(v)) }
func (r *csvRow) count(heading string, n int64)    { r.add(heading, strconv.FormatInt(n, 10)) }

// csvFile is made when its first row comes, so that a run which never starts replaces nothing.
// With no path it discards its rows.
type csvFile struct {
	path string
	file *os.File
	err  error
}

func (f *csvFile) write(row csvRow) {
	if f.path == "" || f.err != nil {
		return
	}
	rows := [][]string{row.cells}
	if f.file == nil {
		f.file, f.err = os.Create(f.path)
		if f.err != nil {
			return
		}
		rows = [][]string{row.headings, row.cells}
	}
	f.err = csv.NewWriter(f.file).WriteAll(rows)
}

func (f *csvFile) close() error {
	if f.file == nil {
		return f.err
	}
	return errors.Join(f.err, f.file.Close())
}

// saveLoadCSV writes a row for a result, or for each step of a search.
func saveLoadCSV(path string, r *testnet.LoadResult) error {
	results, f := []*testnet.LoadResult{r}, csvFile{path: path}
	if r.Search != nil {
		results = r.Search.Steps
	}
	for _, r := range results {
		f.write(loadRow(r))
	}
	return f.close()
}

func loadRow(r *testnet.LoadResult) (row csvRow) {
	row.text("basis", r.Basis)
	row.text("started", r.Started.UTC().Format(time.RFC3339))
	row.text("mode", r.Mode)
	row.text("origin", r.Origin)
	row.text("scheme", r.Scheme)
	row.text("query", r.Query)
	row.text("transport", r.Transport)
	row.text("numbers", r.Numbers)
	row.number("seconds", r.Seconds)
	row.number("asked_rate", r.AskedRate)
	row.number("offered_rate", r.OfferedRate)
	row.add("rate_reached", strconv.FormatBool(r.RateReached))
	row.count("attempted", r.Attempted)
	row.count("completed", r.Completed)
	row.count("failed", r.Failed)
	row.count("stuck_circuits", r.StuckCircuits)
	row.count("queries", r.Queries)
	row.count("messages", r.Messages)
	row.count("bytes", r.Bytes)
	row.number("queries_per_call", r.QueriesPerCall)
	row.number("calls_per_second", r.CallsPerSecond)
	row.number("messages_per_second", r.MessagesPerSecond)
	row.latency("latency", r.Latency)
	row.latency("response", r.Response)
	row.latency("generator_lag", r.GeneratorLag)
	var causes, failures []string
	for _, cause := range commonestFirst(r.Causes) {
		causes = append(causes, fmt.Sprintf("cause %d: %d", cause, r.Causes[cause]))
	}
	for _, kind := range commonestFirst(r.Failures) {
		failures = append(failures, fmt.Sprintf("%s: %d", kind, r.Failures[kind]))
	}
	row.text("causes", strings.Join(causes, "; "))
	row.text("failures", strings.Join(failures, "; "))
	row.text("verdict", loadVerdict(r))
	return row
}

func (r *csvRow) latency(name string, l testnet.Latency) {
	r.number(name+"_mean_ms", l.MeanMillis)
	r.number(name+"_p50_ms", l.P50Millis)
	r.number(name+"_p90_ms", l.P90Millis)
	r.number(name+"_p99_ms", l.P99Millis)
	r.number(name+"_p999_ms", l.P999Millis)
	r.number(name+"_max_ms", l.MaxMillis)
}

// loadProgress shows each second of a load on standard error, on one line if that is a terminal, and in the timeline.
type loadProgress struct {
	w        io.Writer
	terminal bool
	timeline csvFile
	last     testnet.LoadSample
}

const eraseLine = "\r\x1b[K"

func newLoadProgress(w io.Writer, timeline string) *loadProgress {
	f, isFile := w.(*os.File)
	return &loadProgress{w: w, terminal: isFile && term.IsTerminal(int(f.Fd())), timeline: csvFile{path: timeline}}
}

func (p *loadProgress) show(s testnet.LoadSample) {
	if s.StepRate != p.last.StepRate {
		p.last = testnet.LoadSample{}
	}
	interval, inProgress := s.Seconds-p.last.Seconds, s.Attempted-s.Completed-s.Failed
	rate := float64(s.Completed-p.last.Completed) / max(interval, time.Microsecond.Seconds())
	p.last = s

	var row csvRow
	row.number("seconds", s.Seconds)
	row.count("attempted", s.Attempted)
	row.count("completed", s.Completed)
	row.count("failed", s.Failed)
	row.count("in_progress", inProgress)
	row.number("calls_per_second", rate)
	row.count("heap_bytes", int64(s.HeapBytes))
	row.count("memory_bytes", int64(s.MemoryBytes))
	row.number("step_rate", s.StepRate)
	p.timeline.write(row)

	if interval < 0.5 { // the end of a load, which the result tells of
		return
	}
	line := fmt.Sprintf("%.0fs: %d completed (%.0f/s), %d failed, %d in progress", s.Seconds, s.Completed, rate, s.Failed, inProgress)
	if s.StepRate > 0 {
		line = fmt.Sprintf("at %s/s, %s", rounded(s.StepRate), line)
	}
	if p.terminal {
		fmt.Fprint(p.w, eraseLine+line)
	} else {
		fmt.Fprintln(p.w, line)
	}
}

func (p *loadProgress) finish() error {
	if p.terminal {
		fmt.Fprint(p.w, eraseLine)
	}
	return p.timeline.close()
}
