package load

import (
	"context"
	"encoding/binary"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

const (
	// round is how long each side of a ratio runs before it is the other's turn.
	round = time.Second
	// echoBatch is how many messages the batching echo puts in one write.
	echoBatch = 32
)

// speed is the messages that a round carried, in both directions.
type speed struct{ perSecond, perCPUSecond float64 }

// bareEcho bounces messages off a peer that does nothing else, with a load's window
// in flight. Each end reads batch messages, and then sends them in one write.
func bareEcho(b *testing.B, scheme transport.Scheme, size, batch int) speed {
	listener := testtool.Must(transport.Listen(transport.Address{Scheme: scheme}, transport.Options{}))
	defer listener.Close()
	var server sync.WaitGroup
	defer server.Wait()
	server.Go(func() {
		if conn, err := listener.Accept(); err == nil {
			defer conn.Close()
			for messages := echoMessages(conn, size, batch); bounce(conn, messages) == nil; {
			}
		}
	})
	conn := testtool.Must(transport.Dial(b.Context(), listener.Address(), transport.Options{}))
	defer conn.Close()
	messages, began, cpu := echoMessages(conn, size, batch), time.Now(), cpuTime()
	if err := conn.Write(echoMessages(conn, size, window)); err != nil {
		b.Fatal(err)
	}
	var carried float64
	for time.Since(began) < round {
		for range window / batch {
			if err := bounce(conn, messages); err != nil {
				b.Fatal(err)
			}
		}
		carried += 2 * window
	}
	return speed{carried / time.Since(began).Seconds(), ratio(carried, (cpuTime() - cpu).Seconds())}
}

// echoMessages returns messages with only M3UA's length filled in, on the 16 streams that DATA uses.
func echoMessages(conn transport.Conn, size, count int) []transport.Message {
	messages := make([]transport.Message, count)
	for i := range messages {
		messages[i].Data = make([]byte, size)
		binary.BigEndian.PutUint32(messages[i].Data[4:], uint32(size))
		if conn.Streams() > 0 {
			messages[i].Stream = transport.Stream(1 + i%16)
		}
	}
	return messages
}

func bounce(conn transport.Conn, messages []transport.Message) error {
	for i := range messages {
		m, err := conn.Read()
		if err != nil {
			return err
		}
		messages[i].Stream = m.Stream
		copy(messages[i].Data, m.Data)
	}
	return conn.Write(messages)
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// BenchmarkAgainstEcho takes turns between a load at the highest rate and two bare echoes of its mean message size:
// one that writes each message by itself, and one that batches as a link does. It reports medians over the rounds.
func BenchmarkAgainstEcho(b *testing.B) {
	for _, scheme := range []transport.Scheme{transport.SCTPUDP, transport.TCP} {
		for _, mode := range []string{"calls", "queries"} {
			b.Run(scheme.String()+"/"+mode, func(b *testing.B) {
				figures := map[string][]float64{}
				note := func(unit string, v float64) { figures[unit] = append(figures[unit], v) }
				for b.Loop() {
					r := runPassing(b, labfile.Overrides{Transport: scheme.String()}, Options{Duration: round, QueriesOnly: mode == "queries"})
					note(mode+"/s", r.CallsPerSecond)
					note("msgs/s", r.MessagesPerSecond)
					for name, batch := range map[string]int{"echo": 1, "batched-echo": echoBatch} {
						echo := bareEcho(b, scheme, int(r.Bytes/r.Messages), batch)
						note(name+"-msgs/s", echo.perSecond)
						note("of-"+name, r.MessagesPerSecond/echo.perSecond)
						note("of-"+name+"-by-cpu", ratio(ratio(float64(r.Messages), r.CPUSeconds), echo.perCPUSecond))
					}
				}
				for unit, values := range figures {
					b.ReportMetric(median(values), unit)
				}
				b.ReportMetric(0, "ns/op")
			})
		}
	}
}

// BenchmarkLoad is the load alone, for profiles.
func BenchmarkLoad(b *testing.B) {
	for _, scheme := range []string{"sctp+udp", "tcp", "pipe"} {
		for _, mode := range []string{"calls", "queries"} {
			b.Run(scheme+"/"+mode, func(b *testing.B) {
				b.ReportAllocs()
				r := runPassing(b, labfile.Overrides{Transport: scheme}, Options{Calls: int64(b.N), QueriesOnly: mode == "queries"})
				b.ReportMetric(1e9*r.Seconds/float64(r.Attempted), "ns/op")
				b.ReportMetric(1e9*r.CPUSeconds/float64(r.Messages), "cpu-ns/msg")
			})
		}
	}
}

func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// holdCalls sets up calls and keeps them all up at once. It returns how long that took, and the bytes
// that a call then costs at each of its two exchanges: without its circuits, and with the whole lab.
func holdCalls(t testing.TB, transport string, calls int) (setUp time.Duration, own, withLab float64) {
	empty := liveHeap()
	o := Options{Calls: int64(calls), Concurrent: calls, Hold: time.Hour, Numbers: Numbers{Ported: new(0.5), Population: 100}}
	job, l := startJob(t, builtin(t, labfile.Overrides{Transport: transport}), o)
	defer l.Close()
	idle, began := liveHeap(), time.Now()
	ctx, clearAll := context.WithCancel(t.Context())
	var running sync.WaitGroup
	var r *Result
	running.Go(func() { r, _ = job.Run(ctx, l) })
	for answered(l) < calls && time.Since(began) < time.Minute {
		time.Sleep(time.Millisecond / 2)
	}
	setUp, full := time.Since(began), liveHeap()
	clearAll()
	running.Wait()
	if r == nil || !r.Passed || r.PeakConcurrent != int64(calls) {
		t.Fatalf("%d calls were not held at once and cleared: %+v", calls, r)
	}
	return setUp, (full - idle) / float64(2*calls), (full - empty) / float64(2*calls)
}

func answered(l *lab.Lab) (calls int) {
	origin := l.Local(l.Spec.Origin).Point
	origin.Do(func() { calls = int(origin.Counters()["isup_calls_answered"]) })
	return calls
}

func BenchmarkHeldCalls(b *testing.B) {
	const calls = 100_000
	var growth []float64
	for b.Loop() {
		tenth, _, _ := holdCalls(b, "tcp", calls/10)
		all, own, withLab := holdCalls(b, "tcp", calls)
		growth = append(growth, float64(all)/float64(tenth))
		b.ReportMetric(own, "B/call/exchange")
		b.ReportMetric(withLab, "B/call/exchange-with-lab")
	}
	b.ReportMetric(median(growth), "x-time-for-10x-held")
	b.ReportMetric(0, "ns/op")
}

func BenchmarkTenTimesTheCalls(b *testing.B) {
	const calls = 50_000
	for _, scheme := range []string{"sctp+udp", "tcp"} {
		b.Run(scheme, func(b *testing.B) {
			var wall, cpu []float64
			for b.Loop() {
				few := runPassing(b, labfile.Overrides{Transport: scheme}, Options{Calls: calls})
				many := runPassing(b, labfile.Overrides{Transport: scheme}, Options{Calls: 10 * calls})
				wall, cpu = append(wall, many.Seconds/few.Seconds), append(cpu, ratio(many.CPUSeconds, few.CPUSeconds))
			}
			b.ReportMetric(median(wall), "x-time")
			b.ReportMetric(median(cpu), "x-cpu")
			b.ReportMetric(0, "ns/op")
		})
	}
}
