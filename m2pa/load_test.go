package m2pa_test

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m2pa"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

// wire is the dialler's end of an association. It is slow, and once it is cut it loses everything, both ways.
type wire struct {
	transport.Conn
	lag time.Duration
	cut atomic.Bool
}

func (w *wire) Write(batch []transport.Message) error {
	time.Sleep(w.lag)
	if w.cut.Load() {
		return nil
	}
	return w.Conn.Write(batch)
}

func (w *wire) Read() (transport.Message, error) {
	for {
		m, err := w.Conn.Read()
		if err != nil || !w.cut.Load() {
			return m, err
		}
	}
}

// pair is two nodes and the links between them.
type pair struct {
	nodes [2]*node
	links [][2]*m2pa.Link
	wires []atomic.Pointer[wire]
}

func newPair(t testing.TB, v mtp3.Variant, scheme transport.Scheme, links int, lag time.Duration) *pair {
	p := &pair{wires: make([]atomic.Pointer[wire], links)}
	var sets [2]*m2pa.Set
	for i := range p.nodes {
		p.nodes[i] = newNode(t, mtp3.Config{Code: mtp3.PointCode(1 + i), Variant: v})
		timers := m2pa.SetTimers{Realign: 10 * time.Millisecond, Changeover: time.Minute, Changeback: time.Minute}
		sets[i] = m2pa.NewSet(p.nodes[i].Point, m2pa.SetConfig{Adjacent: mtp3.PointCode(2 - i), Timers: timers})
	}
	for i := range links {
		cfg := m2pa.Config{
			Name: fmt.Sprint(i), SLC: mtp3.SLC(i), Listen: true, Address: transport.Address{Scheme: scheme, Host: "127.0.0.1"},
			Timers: m2pa.Timers{Proving: 5 * time.Millisecond, Emergency: 5 * time.Millisecond, Ack: time.Minute, Redial: 5 * time.Millisecond},
		}
		if scheme == transport.Pipe {
			cfg.Address.Host, cfg.Options.Network, cfg.Timers.Ack = "link", new(transport.Network), 100*time.Millisecond
		}
		listener := open(t, sets[1], cfg)
		cfg.Listen, cfg.Address = false, listener.Address()
		cfg.Wrap = func(c transport.Conn) transport.Conn {
			w := &wire{Conn: c, lag: lag * time.Duration(1+3*i)} // unequal, so that a careless changeback reorders
			p.wires[i].Store(w)
			return w
		}
		p.links = append(p.links, [2]*m2pa.Link{open(t, sets[0], cfg), listener})
	}
	for _, ends := range p.links {
		waitActive(t, ends[:]...)
	}
	return p
}

// flow numbers a node's messages on each SLS, and checks those of the other node. It is used in that node's turns.
type flow struct {
	sent, received [16]uint32
	wrong          error
}

// load sends both ways until stop is called, which checks that every message has come, once and in order.
func (p *pair) load(t *testing.T) (stop func()) {
	var flows [2]flow
	var done atomic.Bool
	var senders sync.WaitGroup
	for i, n := range p.nodes {
		f := &flows[i]
		n.Do(func() {
			n.transfer = func(m mtp3.Message) {
				if got := binary.BigEndian.Uint32(m.Data); got != f.received[m.SLS] && f.wrong == nil {
					f.wrong = fmt.Errorf("SLS %d has message %d in place of %d", m.SLS, got, f.received[m.SLS])
				}
				f.received[m.SLS]++
			}
		})
		senders.Go(func() {
			for ; !done.Load(); time.Sleep(time.Millisecond) {
				n.Do(func() { f.sendRound(n) })
			}
		})
	}
	return func() {
		done.Store(true)
		senders.Wait()
		for i, n := range p.nodes {
			var got flow
			for start := time.Now(); got.received != flows[1-i].sent && time.Since(start) < 20*time.Second; time.Sleep(5 * time.Millisecond) {
				n.Do(func() { got = flows[i] })
			}
			if got.wrong != nil || got.received != flows[1-i].sent || got.received[0] == 0 {
				t.Errorf("node %d: %v; it got %v of %v", i+1, got.wrong, got.received, flows[1-i].sent)
			}
		}
	}
}

func (f *flow) sendRound(n *node) {
	for sls := range f.sent {
		switch err := n.Send(3-n.Code(), mtp3.ISUP, mtp3.SLS(sls), binary.BigEndian.AppendUint32(nil, f.sent[sls])); {
		case err == nil:
			f.sent[sls]++
		case !errors.Is(err, mtp3.ErrCongested):
			f.wrong = err
		}
	}
}

// cut fails a link with messages in flight, and waits until it is back.
func (p *pair) cut(t *testing.T, link int, dark time.Duration) {
	ends, before := p.links[link], p.nodes[0].counter("mtp3_changeovers")+p.nodes[1].counter("mtp3_changeovers")
	w := p.wires[link].Load()
	w.cut.Store(true)
	time.Sleep(dark)
	_ = w.Close()
	for start := time.Now(); p.nodes[0].counter("mtp3_changeovers")+p.nodes[1].counter("mtp3_changeovers") < before+2; time.Sleep(time.Millisecond) {
		if time.Since(start) > 30*time.Second {
			t.Fatal("no changeover came")
		}
	}
	waitActive(t, ends[:]...)
}

func (p *pair) wantRetrieval(t *testing.T) {
	for _, n := range p.nodes {
		if n.counter("mtp3_retrieved") == 0 || n.counter("mtp3_changebacks") == 0 || n.counter("mtp3_diverted_unanswered") != 0 {
			n.Do(func() { t.Errorf("the counters are %v", n.Counters()) })
		}
	}
}

func TestTwentyCutsLoseNothing(t *testing.T) {
	for _, v := range []mtp3.Variant{mtp3.ITU, mtp3.ANSI} {
		for _, links := range []int{2, 3} {
			virtual(t, fmt.Sprint(v, "/", links), func(t *testing.T) {
				p := newPair(t, v, transport.Pipe, links, time.Millisecond)
				stop, random := p.load(t), rand.New(rand.NewPCG(1, uint64(links)))
				for range 20 {
					// Some cuts come during the last changeback, and some last until T7 finds them.
					time.Sleep(time.Duration(random.IntN(20)) * time.Millisecond)
					p.cut(t, random.IntN(links), time.Duration(random.IntN(130))*time.Millisecond)
				}
				stop()
				p.wantRetrieval(t)
			})
		}
	}
	for _, scheme := range []transport.Scheme{transport.TCP, transport.SCTPUDP} {
		t.Run(scheme.String(), func(t *testing.T) {
			p := newPair(t, mtp3.ITU, scheme, 2, 0)
			stop := p.load(t)
			for i := range 20 {
				p.cut(t, i%2, 10*time.Millisecond)
			}
			stop()
			p.wantRetrieval(t)
		})
	}
}

func TestOperatorLosesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t, mtp3.ITU, transport.Pipe, 2, time.Millisecond)
		stop := p.load(t)
		for i := range 12 {
			ends := p.links[i%2]
			l := ends[i/2%2]
			begin, end := l.Disable, l.Enable
			switch i / 4 {
			case 1:
				begin, end = l.Block, l.Unblock
			case 2:
				begin, end = func() { l.SetBusy(true) }, func() { l.SetBusy(false) }
			}
			begin()
			time.Sleep(50 * time.Millisecond)
			end()
			time.Sleep(50 * time.Millisecond)
			waitActive(t, ends[:]...)
		}
		stop()
	})
}

// roundTrips returns a function that sends a message and waits for its echo.
func roundTrips(t testing.TB, scheme transport.Scheme) func() {
	p := newPair(t, mtp3.ITU, scheme, 1, 0)
	a, b := p.nodes[0], p.nodes[1]
	back, data := make(chan error, 1), make([]byte, 40)
	b.Do(func() {
		b.transfer = func(m mtp3.Message) {
			if err := b.Send(1, mtp3.ISUP, m.SLS, m.Data); err != nil {
				back <- err
			}
		}
	})
	a.Do(func() { a.transfer = func(mtp3.Message) { back <- nil } })
	send := func() {
		if err := a.Send(2, mtp3.ISUP, 0, data); err != nil {
			back <- err
		}
	}
	return func() {
		a.Do(send)
		testtool.Check(t, <-back)
	}
}

func TestAMessageDoesNotAllocate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		if n := testing.AllocsPerRun(1000, roundTrips(t, transport.Pipe)); n != 0 {
			t.Errorf("a round trip makes %v allocations", n)
		}
	})
}

func BenchmarkRoundTrip(b *testing.B) {
	roundTrip := roundTrips(b, transport.TCP)
	b.ReportAllocs()
	for b.Loop() {
		roundTrip()
	}
}
