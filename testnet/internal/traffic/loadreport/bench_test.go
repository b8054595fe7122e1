package loadreport

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"path/filepath"
	"sync"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/load"
)

// watch asks for each view as the page does, until ctx ends.
func watch(ctx context.Context, url string) {
	view := struct{ Version int }{-1}
	for {
		request := testtool.Must(http.NewRequestWithContext(ctx, http.MethodGet, fmt.Sprint(url, "/view?has=", view.Version), nil))
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			return
		}
		_ = json.NewDecoder(response.Body).Decode(&view) // it fails only when ctx ends
		response.Body.Close()
	}
}

func atFullRate(b *testing.B, wanted load.Reports) *load.Result {
	spec := testtool.Must(labfile.Load("", labfile.Overrides{Transport: "tcp"}))
	job := testtool.Must(load.Prepare(spec, nil, load.Options{Calls: 500_000, Reports: wanted}))
	r := testtool.Must(New(job.Options, spec.Variant(), nil))
	defer r.Close()
	job.Watcher = r.Watcher()
	l := testtool.Must(lab.Start(b.Context(), spec, job.LabOptions()))
	defer l.Close()
	testtool.Check(b, l.WaitReady(b.Context()))

	var watching sync.WaitGroup
	defer watching.Wait()
	ctx, stop := context.WithCancel(b.Context())
	defer stop()
	if r.URL() != "" {
		watching.Go(func() { watch(ctx, r.URL()) })
	}
	return testtool.Must(job.Run(ctx, l))
}

// BenchmarkWatched is the highest rate of a load that has a report, over that of one which has none: by the clock, and by processor time.
func BenchmarkWatched(b *testing.B) {
	kinds := []load.Reports{{}, {HTML: filepath.Join(b.TempDir(), "load.html")}, {HTTP: ":0"}}
	var byClock, byProcessor [3]float64
	for b.Loop() {
		for i, wanted := range kinds {
			r := atFullRate(b, wanted)
			byClock[i] += r.CallsPerSecond
			byProcessor[i] += float64(r.Completed) / r.CPUSeconds
		}
	}
	for i, name := range []string{"html", "live-page"} {
		b.ReportMetric(byClock[i+1]/byClock[0], "x-with-"+name)
		b.ReportMetric(byProcessor[i+1]/byProcessor[0], "x-by-cpu-with-"+name)
	}
}
