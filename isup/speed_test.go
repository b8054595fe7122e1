package isup_test

import (
	"runtime"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// sink is a link that drops everything, and a user that does nothing.
type sink struct {
	point *mtp3.Point
	port  *mtp3.Port
	e     *isup.Endpoint
	iam   isup.Message
}

func (*sink) Send(mtp3.Message) error            { return nil }
func (*sink) Received(*isup.Call, *isup.Message) {}
func (*sink) Released(*isup.Call, isup.Release)  {}

func newSink(t testing.TB) *sink {
	s := &sink{point: mtp3.NewPoint(mtp3.Config{Code: 1})}
	t.Cleanup(s.point.Close)
	trunk := isup.Trunk{Peer: 2, Circuits: []isup.Range{{First: 1, Last: 65535}}, ExtendedCIC: true}
	s.point.Do(func() {
		s.e = testtool.Must(isup.NewEndpoint(s.point, isup.Config{Trunks: []isup.Trunk{trunk}}))
		s.port = s.point.Attach(s)
		s.port.AddRoute(2, 0)
		s.port.SetUp(true)
	})
	buildPorted(&s.iam)
	return s
}

var acm, anm, rlc = wireOf(0, "ACM"), wireOf(0, "ANM"), wireOf(0, "RLC")

func (s *sink) arrive(cic isup.CIC, wire []byte) {
	wire[0], wire[1] = byte(cic), byte(cic>>8)
	_ = s.port.Deliver(mtp3.Message{Label: mtp3.Label{OPC: 2, DPC: 1, Service: mtp3.ISUP}, Data: wire})
}

func (s *sink) answeredCall() *isup.Call {
	c := testtool.Must(s.e.Setup(2, &s.iam, s))
	s.arrive(c.CIC(), acm)
	s.arrive(c.CIC(), anm)
	return c
}

func (s *sink) wholeCall() {
	s.point.Do(func() {
		c := s.answeredCall()
		c.Release(isup.Cause{Value: isup.CauseNormalClearing})
		s.arrive(c.CIC(), rlc)
	})
}

type workload struct {
	name   string
	allocs float64
	run    func()
}

func workloads(t testing.TB) []workload {
	var m, relayed isup.Message
	wire := testtool.Must(buildPorted(&m).Append(nil, mtp3.ITU))
	var out []byte
	return []workload{
		{"BuildIAM", 0, func() { out = testtool.Must(buildPorted(&m).Append(out[:0], mtp3.ITU)) }},
		{"DecodeIAM", 0, func() {
			_ = m.Decode(wire, mtp3.ITU)
			testtool.Must(m.Number(isup.ParamCalledDirectoryNumber))
			_, _ = m.Number(isup.ParamNetworkRoutingNumber)
		}},
		{"RelayIAM", 0, func() {
			_ = m.Decode(wire, mtp3.ITU)
			relayed.CopyFrom(&m)
			isup.HopCounter.Set(&relayed, 9)
			out = testtool.Must(relayed.Append(out[:0], mtp3.ITU))
		}},
		{"WholeCall", 1, newSink(t).wholeCall},
	}
}

func TestAllocations(t *testing.T) {
	if testing.Short() {
		t.Skip("the race detector allocates")
	}
	for _, w := range workloads(t) {
		if got := testing.AllocsPerRun(200, w.run); got > w.allocs {
			t.Errorf("%s allocates %v times, want %v", w.name, got, w.allocs)
		}
	}
}

func BenchmarkISUP(b *testing.B) {
	for _, w := range workloads(b) {
		b.Run(w.name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				w.run()
			}
		})
	}
}

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestHeldCallIsSmall(t *testing.T) {
	const calls = 65535
	before := liveHeap()
	s := newSink(t)
	for range calls {
		s.point.Do(func() { s.answeredCall() })
	}
	each := (liveHeap() - before) / calls
	if busy := s.e.Trunks()[0].Busy; busy != calls || each > 200 {
		t.Errorf("%d calls are held, at %d bytes each", busy, each)
	}
	t.Logf("%d bytes for an answered call and its circuit", each)
}
