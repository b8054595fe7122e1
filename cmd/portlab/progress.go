package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/portlab-ss7/portlab/npdbsvc"
)

const (
	progressDrawEvery = 200 * time.Millisecond
	progressLogEvery  = 5 * time.Second
)

// progress shows long work on standard error: as a bar on a terminal, and
// elsewhere as a line every few seconds. Short work shows nothing. It is safe
// for concurrent use, and cheap enough to update for every item.
type progress struct {
	done atomic.Int64
	// finish ends the display. Call it before printing the result.
	finish func()
}

// progressState is what a display shows at one moment.
type progressState struct {
	label       string
	done, total int64 // the total is 0 if it is not known
	// detail, unless empty, says in words how much is done.
	detail string
}

// newProgress starts a display. The total is 0 if it is not known.
func newProgress(cmd *cobra.Command, label string, total int64) *progress {
	return startProgress(cmd, func(done int64) progressState { return progressState{label: label, done: done, total: total} })
}

// newImportProgress shows an import into db in records, while they are read, sorted and
// written. If the input's size is not 0, write its bytes to the result to show the share that is read.
func newImportProgress(cmd *cobra.Command, db *npdbsvc.DB, size int64) *progress {
	return startProgress(cmd, func(bytes int64) progressState { return importState(db.ImportProgress(), bytes, size) })
}

func importState(p npdbsvc.ImportProgress, bytes, size int64) progressState {
	if p.Stage == npdbsvc.ImportReading {
		return progressState{p.Stage.String(), min(bytes, size), size, fmt.Sprintf("%d records", p.Done)}
	}
	return progressState{p.Stage.String(), p.Done, p.Total, fmt.Sprintf("%d of %d records", p.Done, p.Total)}
}

func startProgress(cmd *cobra.Command, state func(done int64) progressState) *progress {
	display, every := progressDisplay(progressLines{cmd.ErrOrStderr()}), progressLogEvery
	if f, ok := cmd.ErrOrStderr().(*os.File); ok && term.IsTerminal(int(f.Fd())) {
		display, every = &progressBar{w: f}, progressDrawEvery
	}
	p := new(progress)
	stop := make(chan struct{})
	var drawing sync.WaitGroup
	drawing.Go(func() {
		ticker := time.NewTicker(every)
		defer ticker.Stop()
		for {
			select {
			case <-ticker.C:
				display.show(state(p.done.Load()))
			case <-stop:
				display.clear()
				return
			}
		}
	})
	p.finish = sync.OnceFunc(func() {
		close(stop)
		drawing.Wait()
	})
	return p
}

func (p *progress) add(n int64) { p.done.Add(n) }

// Write counts bytes, for use with io.TeeReader.
func (p *progress) Write(b []byte) (int, error) {
	p.add(int64(len(b)))
	return len(b), nil
}

// progressDisplay reports no errors: progress is not worth failing for.
type progressDisplay interface {
	show(progressState)
	clear()
}

// progressBar draws a new bar for each label.
type progressBar struct {
	w     io.Writer
	label string
	bar   *progressbar.ProgressBar
}

func (b *progressBar) show(s progressState) {
	if b.bar == nil || s.label != b.label {
		b.clear()
		const spinner = -1
		b.label = s.label
		b.bar = progressbar.NewOptions64(cmp.Or(s.total, spinner), progressbar.OptionSetWriter(b.w), progressbar.OptionSetSpinnerChangeInterval(0))
	}
	b.bar.Describe(strings.TrimSpace(s.label + " " + s.detail))
	_ = b.bar.Set64(s.done)
}

func (b *progressBar) clear() {
	if b.bar != nil {
		_ = b.bar.Clear()
	}
}

type progressLines struct{ w io.Writer }

func (l progressLines) show(s progressState) {
	switch {
	case s.total <= 0:
		fmt.Fprintf(l.w, "%s: %s so far\n", s.label, cmp.Or(s.detail, fmt.Sprint(s.done)))
	case s.detail == "":
		fmt.Fprintf(l.w, "%s: %d%%\n", s.label, 100*s.done/s.total)
	default:
		fmt.Fprintf(l.w, "%s: %s, %d%%\n", s.label, s.detail, 100*s.done/s.total)
	}
}

func (progressLines) clear() {}
