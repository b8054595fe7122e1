package porting

import (
	"cmp"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

// size reads a benchmark's setting.
func size(b *testing.B, variable string, standard int) int {
	n, err := strconv.Atoi(cmp.Or(os.Getenv(variable), strconv.Itoa(standard)))
	if err != nil || n < 1 || n > 9_000_000 {
		b.Fatalf("%s must be from 1 to 9000000", variable)
	}
	return n
}

// settled returns the record of number i, as a port of long ago left it.
func settled(i int) store.Record {
	return store.Record{
		DN: nthDN(i), Donor: operators[0].RN, Recipient: operators[1+i%2].RN,
		PortedAt: time.Date(2004, 1, 1+i*7919%7305, 0, 0, 0, 0, time.UTC),
	}
}

// startFilled starts a centre whose master has so many records, for the lowest numbers but those that are left out, which rise.
func startFilled(t testing.TB, dir string, records int, leftOut ...int) *rig {
	r, master := &rig{t: t}, mustOpenDB(t, dir)
	sorter := master.NewSorter()
	for i := range records + len(leftOut) {
		if len(leftOut) > 0 && leftOut[0] == i {
			leftOut = leftOut[1:]
		} else if err := sorter.Add(settled(i), i+1); err != nil {
			t.Fatal(err)
		}
	}
	_, err := master.Load(t.Context(), sorter, store.LoadOptions{Replace: true})
	testtool.Check(t, err)
	r.start(master, Config{Dir: dir})
	return r
}

// findPlanted gives one record another operator's RN, and has an audit find and repair it.
func findPlanted(t testing.TB, l *Local, records int) AuditReport {
	right := settled(rand.N(records))
	wrong := right
	wrong.Recipient = operators[0].RN
	testtool.Check(t, l.store().Apply([]store.Change{{Record: wrong}}, nil))
	a := l.Audit(t.Context(), true)
	if mended, _ := l.store().View().Get(right.Key()); a.Differences != 1 || a.Records != records || *a.Examples[0].Local != wrong || mended != right {
		t.Fatalf("planted %v, and it is now %v: %+v", wrong, mended, a)
	}
	return a
}

func TestAnAuditFindsOnePlantedRecordAndSendsLittle(t *testing.T) {
	const records = 30_000
	r := startFilled(t, "", records)
	l := r.follow(store.New(korea), LocalConfig{})
	r.wantClean(l, records)
	if a := findPlanted(t, l, records); a.Bytes > 10_000 {
		t.Errorf("the audit sent %d bytes", a.Bytes)
	}
}

func TestAnAuditRepairsTooManyDifferencesByASnapshot(t *testing.T) {
	if testing.Short() {
		t.Skip("it needs a big table")
	}
	r, db := startRig(t, Config{}), startFilled(t, "", 100_001).master
	r.port(1, "b")
	if a := Audit(t.Context(), db, r.as(admin), true); !a.More || !a.Clean() || db.View().Len() != 1 {
		t.Errorf("%d records are left: %+v", db.View().Len(), a)
	}
}

// BenchmarkAudit finds one planted record among PORTLAB_BENCH_RECORDS.
func BenchmarkAudit(b *testing.B) {
	records := size(b, "PORTLAB_BENCH_RECORDS", 1_000_000)
	r := startFilled(b, "", records)
	began := time.Now()
	l := r.follow(store.New(korea), LocalConfig{})
	testtool.Check(b, l.Sync(b.Context()))
	snapshot := time.Since(began)
	var whole byteCount
	testtool.Check(b, writeSnapshot(&whole, r.master.View()))
	var sent int64
	for b.Loop() {
		sent += findPlanted(b, l, records).Bytes
	}
	b.ReportMetric(float64(sent)/float64(b.N), "bytes-sent/op")
	b.ReportMetric(float64(whole), "snapshot-bytes")
	b.ReportMetric(snapshot.Seconds(), "snapshot-s")
}

type byteCount int64

func (n *byteCount) Write(p []byte) (int, error) {
	*n += byteCount(len(p))
	return len(p), nil
}

// BenchmarkOrders puts PORTLAB_BENCH_ORDERS through a centre, three agents and three locals, on a master of
// PORTLAB_BENCH_RECORDS. Every database is on disk, and the time runs until each local has the last port.
func BenchmarkOrders(b *testing.B) {
	orders, records := size(b, "PORTLAB_BENCH_ORDERS", 10_000), size(b, "PORTLAB_BENCH_RECORDS", 1_000_000)
	numbers := make([]int, orders) // spread among the records, so that each port changes a page of its own
	for i := range numbers {
		numbers[i] = i * ((records + orders) / orders)
	}
	var lags, delays []float64
	var longest time.Duration
	for range b.N {
		b.StopTimer()
		r := startFilled(b, b.TempDir(), records, numbers...)
		donor := r.agents(0)["a"]
		for _, i := range numbers {
			donor.Put(nthDN(i), "")
		}
		var locals []*Local
		for _, op := range operators {
			l := r.follow(mustOpenDB(b, b.TempDir()), LocalConfig{FollowConfig: FollowConfig{Centre: r.as(op.Token)}, Name: op.Name})
			r.connected(l)
			locals = append(locals, l)
		}
		b.StartTimer()
		r.offer(slices.Clone(numbers), func() {
			for _, l := range locals {
				s := l.Status()
				lags, delays = append(lags, float64(lag(s.Position, r.Position()))), append(delays, s.Delay.Seconds()*1000)
			}
		})
		for _, l := range locals {
			testtool.Check(b, l.Sync(b.Context()))
		}
		b.StopTimer()
		r.wantEachOnce(orders)
		for _, l := range locals {
			r.wantClean(l, records+orders)
			longest = max(longest, l.Status().MaxDelay)
		}
	}
	slices.Sort(delays)
	b.ReportMetric(float64(orders*b.N)/b.Elapsed().Seconds(), "orders/s")
	b.ReportMetric(delays[len(delays)/2], "median-lag-ms")
	b.ReportMetric(longest.Seconds()*1000, "max-lag-ms")
	b.ReportMetric(slices.Max(lags), "max-lag-events")
}

// offer requests ports in no order of numbers, with a limit on those that are open, until all have completed. It samples as it goes.
func (r *rig) offer(numbers []int, sample func()) {
	const batch, mostOpen = 500, 2000
	orders, sent := len(numbers), 0
	rand.Shuffle(orders, func(i, j int) { numbers[i], numbers[j] = numbers[j], numbers[i] })
	for r.counts.completed.Load() < uint64(orders) {
		if expired := r.counts.expired.Load(); expired > 0 {
			r.t.Fatalf("%d orders have expired", expired)
		}
		sample()
		if sent == orders || sent-int(r.counts.completed.Load()) > mostOpen-batch {
			time.Sleep(10 * time.Millisecond)
			continue
		}
		var commands []order.Command
		for _, i := range numbers[sent:min(orders, sent+batch)] {
			commands = append(commands, request(i))
		}
		r.doAll(operators[1+sent/batch%2].Name, commands)
		sent += len(commands)
	}
}
