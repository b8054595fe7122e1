package m3ua

import (
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

const (
	echoWindow = 256
	echoSize   = 96 // which makes a message of 120 octets
)

// linkEcho returns a function that makes round trips through two links.
func linkEcho(t testing.TB, scheme transport.Scheme) func(trips int) {
	two, one := pair(t, scheme, IPSPServer, IPSPClient)
	var unsent, awaited int
	done, data := make(chan struct{}, 1), make([]byte, echoSize)
	send := func() {
		if unsent > 0 {
			unsent--
			_ = one.Send(2, mtp3.ISUP, mtp3.SLS(unsent%16), data)
		}
	}
	two.Do(func() { two.handle = func(m mtp3.Message) { _ = two.Send(m.OPC, m.Service, m.SLS, m.Data) } })
	one.Do(func() {
		one.handle = func(mtp3.Message) {
			send()
			awaited--
			if awaited == 0 {
				done <- struct{}{}
			}
		}
	})
	return func(trips int) {
		one.Do(func() {
			unsent, awaited = trips, trips
			for range echoWindow {
				send()
			}
		})
		<-done
	}
}

func TestTrafficDoesNotAllocate(t *testing.T) {
	if testing.Short() {
		t.Skip("the race detector allocates")
	}
	echo := linkEcho(t, transport.Pipe)
	echo(50000)
	if n := testing.AllocsPerRun(10, func() { echo(5000) }); n > 5 {
		t.Errorf("%v allocations in 5,000 round trips", n)
	}
}

// bareEcho makes the same round trips on the transport alone, with a write for each message.
func bareEcho(b *testing.B, scheme transport.Scheme) {
	listener, err := transport.Listen(transport.Address{Scheme: scheme}, transport.Options{})
	if err != nil {
		b.Fatal(err)
	}
	defer listener.Close()
	reflect := func(conn transport.Conn, count int) {
		batch := make([]transport.Message, 1)
		for range count {
			var err error
			batch[0], err = conn.Read()
			if err != nil || conn.Write(batch) != nil {
				return
			}
		}
	}
	go func() {
		if conn, err := listener.Accept(); err == nil {
			defer conn.Close()
			reflect(conn, b.N+echoWindow)
		}
	}()
	conn, err := transport.Dial(b.Context(), listener.Address(), transport.Options{})
	if err != nil {
		b.Fatal(err)
	}
	defer conn.Close()
	b.ResetTimer()
	for i := range echoWindow {
		m := transport.Message{Data: testtool.Data(5, make([]byte, echoSize))}
		if conn.Streams() > 0 {
			m.Stream = transport.Stream(1 + i%16)
		}
		if err := conn.Write([]transport.Message{m}); err != nil {
			b.Fatal(err)
		}
	}
	reflect(conn, b.N)
	b.StopTimer()
}

// BenchmarkEcho times a round trip, with 256 in flight.
func BenchmarkEcho(b *testing.B) {
	for _, scheme := range socketSchemes {
		b.Run(scheme.String()+"/bare", func(b *testing.B) { bareEcho(b, scheme) })
		b.Run(scheme.String()+"/link", func(b *testing.B) {
			echo := linkEcho(b, scheme)
			b.ReportAllocs()
			b.ResetTimer()
			echo(b.N)
		})
	}
}
