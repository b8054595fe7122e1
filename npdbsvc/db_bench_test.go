package npdbsvc

import (
	"bufio"
	"cmp"
	"fmt"
	"iter"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/number"
)

func benchRecordCount(b *testing.B) int {
	count, err := strconv.Atoi(cmp.Or(os.Getenv("PORTLAB_BENCH_RECORDS"), "1000000"))
	if err != nil {
		b.Fatal("PORTLAB_BENCH_RECORDS:", err)
	}
	return count
}

// scattered spreads records over 10^10 numbers, 50 operators and 20 years.
// With PORTLAB_BENCH_TIMES set, each has a time of day too.
func scattered(b *testing.B, count int) iter.Seq[Record] {
	records, err := Generate(DefaultPlan(), GenerateOptions{Count: int64(count), Seed: 1, Length: 12, Operators: 50})
	testtool.Check(b, err)
	if os.Getenv("PORTLAB_BENCH_TIMES") == "" {
		return records
	}
	return func(yield func(Record) bool) {
		for r := range records {
			r.PortedAt = r.PortedAt.Add(rand.N(24 * time.Hour))
			if !yield(r) {
				return
			}
		}
	}
}

// importScattered writes an unsorted file, and times its import into a new folder.
func importScattered(b *testing.B, count int) (dir string, took time.Duration) {
	dir, path := b.TempDir(), filepath.Join(b.TempDir(), "records.csv")
	f, err := os.Create(path)
	testtool.Check(b, err)
	testtool.Check(b, WriteCSV(f, DefaultPlan(), scattered(b, count)), f.Sync(), f.Close())
	defer os.Remove(path)
	start := time.Now()
	db, err := OpenDB(dir, OpenOptions{Create: true, WriteOnly: true})
	testtool.Check(b, err)
	result, err := db.ImportFile(b.Context(), path, ImportOptions{})
	testtool.Check(b, err, db.Close())
	if result.Stored != count {
		b.Fatalf("%d of %d records were stored", result.Stored, count)
	}
	return dir, time.Since(start)
}

func liveHeap() uint64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // pools take two rounds to empty
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}

// peakResidentMB is the whole process's high-water mark, or 0 off Linux.
func peakResidentMB() float64 {
	status, _ := os.ReadFile("/proc/self/status")
	for lines := bufio.NewScanner(strings.NewReader(string(status))); lines.Scan(); {
		var kB float64
		if _, err := fmt.Sscanf(lines.Text(), "VmHWM: %f kB", &kB); err == nil {
			return kB * 1024 / 1e6
		}
	}
	return 0
}

// BenchmarkStoreScale reports the import's time, memory and growth from a tenth
// of the size, the bytes a record, and the time from opening to the first answer.
func BenchmarkStoreScale(b *testing.B) {
	count := benchRecordCount(b)
	for b.Loop() {
		_, tenth := importScattered(b, count/10)
		dir, whole := importScattered(b, count)
		b.ReportMetric(whole.Seconds(), "import-s")
		b.ReportMetric(whole.Seconds()/tenth.Seconds(), "import-growth")
		b.ReportMetric(peakResidentMB(), "import-peak-MB")

		before, start := liveHeap(), time.Now()
		db, err := OpenDB(dir, OpenOptions{})
		testtool.Check(b, err)
		for r := range scattered(b, 1) {
			if rn, _ := db.Route(r.DN); rn != r.Recipient {
				b.Fatalf("%s routes to %s", r.DN, rn)
			}
		}
		b.ReportMetric(time.Since(start).Seconds(), "ready-s")
		b.ReportMetric(float64(liveHeap()-before)/float64(count), "memory-B/record")
		b.ReportMetric(diskPerRecord(b, dir, db), "disk-B/record")
		testtool.Check(b, db.Close())
	}
}

func diskPerRecord(b *testing.B, dir string, db *DB) float64 {
	info, err := os.Stat(filepath.Join(dir, "npdb.db"))
	testtool.Check(b, err)
	return float64(info.Size()) / float64(db.Len())
}

func openScattered(b *testing.B, count int) (_ *DB, dir string) {
	dir, _ = importScattered(b, count)
	db, err := OpenDB(dir, OpenOptions{})
	testtool.Check(b, err)
	b.Cleanup(func() { db.Close() })
	return db, dir
}

// BenchmarkStoreLookup asks for stored numbers in random order while durable
// writes go on, and asks two Go maps the same: one that does the same job, and
// one of bare integers.
func BenchmarkStoreLookup(b *testing.B) {
	count := benchRecordCount(b)
	db, _ := openScattered(b, count)
	byDigits, byInteger := make(map[Digits]Digits, count), make(map[uint64]uint32, count)
	var dns []Digits
	var integers []uint64
	for r := range scattered(b, count) {
		n, _ := strconv.ParseUint(r.DN.String(), 10, 64)
		byDigits[r.DN], byInteger[n] = r.Recipient, 1
		if len(dns) < 1<<21 {
			dns, integers = append(dns, r.DN), append(integers, n)
		}
	}
	defer keepWriting(b, db, dns)()
	timed := func(found func(i int) bool) time.Duration {
		start := time.Now()
		for i := range dns {
			if !found(i) {
				b.Fatalf("%s is missing", dns[i])
			}
		}
		return time.Since(start)
	}
	runtime.GC()
	var store, digitsMap, integerMap time.Duration
	for b.Loop() {
		store += timed(func(i int) bool { _, ported := db.Route(dns[i]); return ported })
		digitsMap += timed(func(i int) bool { return !byDigits[dns[i]].IsZero() })
		integerMap += timed(func(i int) bool { return byInteger[integers[i]] != 0 })
	}
	b.ReportMetric(float64(store)/float64(b.N*len(dns)), "ns/op")
	b.ReportMetric(float64(store)/float64(digitsMap), "x-map")
	b.ReportMetric(float64(store)/float64(integerMap), "x-integer-map")
}

// keepWriting ports numbers on, up to 200 a second, until stop is called.
func keepWriting(b *testing.B, db *DB, dns []Digits) (stop func()) {
	var stopped atomic.Bool
	var writer sync.WaitGroup
	writer.Go(func() {
		for ; !stopped.Load(); time.Sleep(5 * time.Millisecond) {
			if err := db.Put(Record{DN: dns[rand.IntN(len(dns))], Recipient: number.MustParse("1403")}); err != nil {
				b.Error(err)
			}
		}
	})
	return func() {
		stopped.Store(true)
		writer.Wait()
	}
}

// BenchmarkStorePut makes single durable writes all over a database.
func BenchmarkStorePut(b *testing.B) {
	db, dir := openScattered(b, benchRecordCount(b))
	generated, err := Generate(DefaultPlan(), GenerateOptions{Count: 1 << 18, Seed: 2, Length: 12})
	testtool.Check(b, err)
	records := slices.Collect(generated)
	for i := 0; b.Loop(); i++ {
		testtool.Check(b, db.Put(records[i%len(records)]))
	}
	b.ReportMetric(float64(b.N)/b.Elapsed().Seconds(), "writes/s")
	b.ReportMetric(diskPerRecord(b, dir, db), "disk-B/record")
}
