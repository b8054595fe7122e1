// Package loadreport shows a load: as one HTML file, as JUnit XML, and live in a browser.
package loadreport

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/load"
)

// Reporter is a [load.Watcher] that makes the reports which a load's options ask for.
type Reporter struct {
	options load.Options
	variant mtp3.Variant
	// baseline and live may be nil.
	baseline *load.Result
	live     *live

	mu    sync.Mutex
	state state
	// changed is closed, and replaced, at each new state.
	changed chan struct{}
}

// state is all that is known of a load at one moment. What it points to never changes.
type state struct {
	version int
	// result is nil until the first second is over. Until done it is that of the step which is running, or ran last.
	result  *load.Result
	running bool
	done    bool
	steps   []*load.Result
	traces  []load.Trace
}

// New reads the baseline and starts the live page, if there are to be any. The caller closes the reporter. log may be nil.
func New(o load.Options, v mtp3.Variant, log *slog.Logger) (r *Reporter, err error) {
	r = &Reporter{options: o, variant: v, changed: make(chan struct{})}
	if o.Reports.Baseline != "" {
		r.baseline, err = load.ReadBaseline(&o)
	}
	if err == nil && o.Reports.HTTP != "" {
		r.live, err = listen(r, log)
	}
	return r, err
}

// Watcher returns nil if no report needs one, since a watched load keeps its messages.
func (r *Reporter) Watcher() load.Watcher {
	if wanted := r.options.Reports; wanted.HTML+wanted.JUnit+wanted.HTTP == "" {
		return nil
	}
	return r
}

// URL returns the address of the live page, or "".
func (r *Reporter) URL() string {
	if r.live == nil {
		return ""
	}
	return r.live.server.URL()
}

func (r *Reporter) update(change func(*state)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change(&r.state)
	r.state.version++
	close(r.changed)
	r.changed = make(chan struct{})
}

func (r *Reporter) now() (state, <-chan struct{}) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.state, r.changed
}

// Running implements [load.Watcher].
func (r *Reporter) Running(sofar *load.Result) {
	r.update(func(s *state) { s.result, s.running = sofar, true })
}

// Stepped implements [load.Watcher].
func (r *Reporter) Stepped(step *load.Result) {
	kept := *step // a plain load's result goes on to get its baseline
	r.update(func(s *state) { s.result, s.running, s.steps = &kept, false, append(s.steps, &kept) })
}

// Traced implements [load.Watcher]. The call shows with the next second.
func (r *Reporter) Traced(t load.Trace) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.state.traces = append(r.state.traces, t)
}

// Finish sets the result beside the baseline, and writes the files.
func (r *Reporter) Finish(result *load.Result) error {
	wanted := r.options.Reports
	if r.baseline != nil {
		result.Baseline = load.Beside(result, r.baseline, wanted.Baseline)
	}
	r.update(func(s *state) { s.result, s.running, s.done = new(*result), false, true })
	s, _ := r.now()
	var html, junit error
	if wanted.HTML != "" {
		html = r.writeHTML(wanted.HTML, s)
	}
	if wanted.JUnit != "" {
		junit = r.writeJUnit(wanted.JUnit, s)
	}
	return errors.Join(html, junit)
}

func (r *Reporter) writeHTML(path string, s state) error {
	var text bytes.Buffer
	err := r.writePage(&text, s)
	if err == nil {
		err = os.WriteFile(path, text.Bytes(), 0o666) //nolint:gosec // a report is for others to read
	}
	if err != nil {
		return fmt.Errorf("HTML report: %w", err)
	}
	return nil
}

// Close ends the live page.
func (r *Reporter) Close() {
	if r.live != nil {
		r.live.close()
	}
}
