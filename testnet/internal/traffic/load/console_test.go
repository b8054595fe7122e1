package load

import (
	"context"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/control"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// watch asks for what an open console does, once a second.
func watch(ctx context.Context, api http.Handler) {
	for ctx.Err() == nil {
		for _, path := range []string{"/v1/lab", "/v1/calls", "/v1/faults", "/v1/nodes", "/v1/nodes/origin/circuits/donor"} {
			api.ServeHTTP(httptest.NewRecorder(), httptest.NewRequestWithContext(ctx, http.MethodGet, path, nil))
		}
		select {
		case <-ctx.Done():
		case <-time.After(time.Second):
		}
	}
}

// BenchmarkConsole gives the time of a load at full rate with the console closed and open, over that with no HTTP at all.
func BenchmarkConsole(b *testing.B) {
	seconds := func(served, open bool) float64 {
		job, l := startJob(b, builtin(b, labfile.Overrides{Transport: "tcp"}), Options{Calls: 1_000_000})
		defer l.Close()
		ctx, stop := context.WithCancel(b.Context())
		var watching sync.WaitGroup
		defer watching.Wait()
		defer stop()
		if served {
			api := control.Handler(l, http.NotFoundHandler())
			if open {
				watching.Go(func() { watch(ctx, api) })
			}
		}
		return testtool.Must(job.Run(ctx, l)).Seconds
	}
	var closed, open []float64
	for b.Loop() {
		plain := seconds(false, false)
		closed = append(closed, seconds(true, false)/plain)
		open = append(open, seconds(true, true)/plain)
	}
	b.ReportMetric(median(closed), "x-time-closed")
	b.ReportMetric(median(open), "x-time-open")
}
