package npdbsvc

import (
	"os"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/internal/testtool"
)

// BenchmarkBackup has every processor look numbers up, and reports how much their rate falls during a
// backup of PORTLAB_BENCH_RECORDS. The client runs in the same process, so its work counts too.
func BenchmarkBackup(b *testing.B) {
	count := benchRecordCount(b)
	db, _ := openScattered(b, count)
	var dns []Digits
	for r := range scattered(b, min(count, 1<<20)) {
		dns = append(dns, r.DN)
	}
	server := testtool.Must(httpguard.Listen(":0", db.Handler(), httpguard.Options{}))
	defer server.Close()
	remote := testtool.Must(NewRemote(RemoteConfig{URL: server.URL()}))
	for b.Loop() {
		dir := b.TempDir()
		during, took := lookupRate(b, db, dns, func() {
			if _, err := remote.Backup(b.Context(), dir, nil); err != nil {
				b.Error(err)
			}
		})
		testtool.Check(b, os.RemoveAll(dir))
		alone, _ := lookupRate(b, db, dns, func() { time.Sleep(took) })
		b.ReportMetric(took.Seconds(), "backup-s")
		b.ReportMetric(100*(1-during/alone), "%-slower")
	}
}

// lookupRate returns the look-ups a second while a function runs, and how long that is.
func lookupRate(b *testing.B, db *DB, dns []Digits, meanwhile func()) (float64, time.Duration) {
	const batch = 1000
	var stopped atomic.Bool
	var done atomic.Int64
	var askers sync.WaitGroup
	start := time.Now()
	for range runtime.GOMAXPROCS(0) {
		askers.Go(func() {
			for !stopped.Load() {
				first := int(done.Add(batch))
				for i := range batch {
					if _, found := db.Lookup(dns[(first+i)%len(dns)]); !found {
						b.Error("a number is missing")
						return
					}
				}
				runtime.Gosched() // as a server's goroutine does when it waits for its next query
			}
		})
	}
	meanwhile()
	stopped.Store(true)
	askers.Wait()
	took := time.Since(start)
	return float64(done.Load()) / took.Seconds(), took
}
