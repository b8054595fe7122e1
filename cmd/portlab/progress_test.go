package main

import (
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/spf13/cobra"

	"github.com/portlab-ss7/portlab/npdbsvc"
)

func TestProgressSpeaksOnlyOfLongWork(t *testing.T) {
	for work, want := range map[time.Duration]string{time.Second: "", 6 * time.Second: "importing: 25%\n"} {
		synctest.Test(t, func(t *testing.T) {
			var stderr strings.Builder
			cmd := new(cobra.Command)
			cmd.SetErr(&stderr)
			bar := newProgress(cmd, "importing", 200)
			bar.add(50)
			time.Sleep(work)
			bar.finish()
			if stderr.String() != want {
				t.Errorf("after %v: got %q, want %q", work, stderr.String(), want)
			}
		})
	}
}

func TestAnImportFromAPipeShowsItsRecords(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		in, feed := io.Pipe()
		go func() {
			for i := range 50_000 {
				fmt.Fprintf(feed, "010%08d,1402,1403\n", i)
			}
			time.Sleep(progressLogEvery + time.Second)
			feed.Close()
		}()
		var stdout, stderr strings.Builder
		code := execute(t.Context(), []string{"npdb", "import", "--db", t.TempDir(), "-"}, in, &stdout, &stderr)
		_, line, _ := strings.Cut(stderr.String(), "reading: ")
		var count int
		_, err := fmt.Sscanf(line, "%d records so far\n", &count)
		if code != exitOK || err != nil || count < 40_000 || count > 50_000 { // some wait in the reader's buffer
			t.Errorf("exit %d: %s", code, &stderr)
		}
	})
}

func TestEachStageOfAnImportIsShownInRecords(t *testing.T) {
	for want, p := range map[string]npdbsvc.ImportProgress{
		"reading: 30 records, 25%\n":        {Stage: npdbsvc.ImportReading, Done: 30},
		"sorting: 60 of 120 records, 50%\n": {Stage: npdbsvc.ImportSorting, Done: 60, Total: 120},
		"writing: 90 of 120 records, 75%\n": {Stage: npdbsvc.ImportWriting, Done: 90, Total: 120},
	} {
		var lines, terminal strings.Builder
		state := importState(p, 1000, 4000)
		progressLines{&lines}.show(state)
		(&progressBar{w: &terminal}).show(state)
		if lines.String() != want || !strings.Contains(terminal.String(), state.detail) {
			t.Errorf("got %q and %q, want %q", &lines, &terminal, want)
		}
	}
}
