package sipstack

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/sip"
)

// holder leaves each request unanswered.
type holder struct{ held []*ServerTx }

func (h *holder) Request(tx *ServerTx)   { h.held = append(h.held, tx) }
func (h *holder) Ack(*sip.Message, Flow) {}

// rig is a stack whose messages all go to a socket that nobody reads.
type rig struct {
	*Stack
	holder
	peer Flow
	last string
}

func newRig(t *testing.T, cfg Config) *rig {
	loopback := netip.MustParseAddrPort("127.0.0.1:0")
	sink, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(loopback))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { sink.Close() })
	socket, err := Listen(loopback)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(socket.Close)
	r := &rig{peer: FlowTo(sink.LocalAddr().(*net.UDPAddr).AddrPort(), false)}
	r.peer.source = r.peer.Addr
	cfg.Handler, cfg.Tap = &r.holder, func(_ bool, _ Flow, message []byte) { r.last = string(message) }
	point := mtp3.NewPoint(mtp3.Config{})
	t.Cleanup(point.Close)
	point.Do(func() { r.Stack = NewStack(point, socket, cfg) })
	return r
}

func (r *rig) options(n int) {
	raw := fmt.Appendf(nil, "OPTIONS sip:h SIP/2.0\r\nv: SIP/2.0/UDP 127.0.0.1;branch=%d\r\nf: <sip:a@h>\r\nt: <sip:h>\r\ni: 1\r\nCSeq: 1 OPTIONS\r\n\r\n", n)
	m, err := sip.Parse(raw)
	r.receive(raw, m, err, r.peer)
}

func TestLimitOfTransactions(t *testing.T) {
	r := newRig(t, Config{MaxTransactions: 2})
	r.point.Do(func() {
		for _, n := range []int{1, 2, 2, 3} {
			r.options(n)
		}
		if len(r.held) != 2 || !strings.HasPrefix(r.last, "SIP/2.0 503 ") {
			t.Errorf("%d requests were taken, and the last message is:\n%s", len(r.held), r.last)
		}
		r.held[0].Reply(200)
		r.options(3)
		if len(r.held) != 3 {
			t.Error("a finished transaction made no room")
		}
	})
}

func TestOnlyTheLatestFinishedTransactionsAreKept(t *testing.T) {
	r := newRig(t, Config{MaxTransactions: 1})
	r.point.Do(func() {
		for n := range maxFinished + 10 {
			r.options(n)
			r.held[n].Reply(200)
		}
		r.options(maxFinished)
		if len(r.servers) != maxFinished || len(r.held) != maxFinished+10 {
			t.Errorf("%d are kept, and %d were taken", len(r.servers), len(r.held))
		}
	})
}

func TestQueueIsBounded(t *testing.T) {
	for size, want := range map[int]int{1: queueLength, maxMessage: queueBytes / maxMessage} {
		r := newRig(t, Config{Delay: time.Hour})
		taken := 0
		r.point.Do(func() {
			for taken < 2*want && r.write(&r.peer, make([]byte, size)) {
				taken++
			}
		})
		if taken < want || taken > want+1 { // the writer may hold one
			t.Errorf("%d messages of %d bytes were taken, want %d", taken, size, want)
		}
	}
}

func TestLookupsAreBounded(t *testing.T) {
	r := newRig(t, Config{})
	var refused int
	count := func(_ Flow, err error) {
		if err != nil && strings.Contains(err.Error(), "too many") {
			refused++
		}
	}
	r.point.Do(func() {
		r.cfg.Resolver.Server = r.peer.Addr // which never answers
		for n := range maxNames {
			r.names.known[FlowToName(fmt.Sprint("old", n), 1, false, false)] = &lookup{until: time.Now()}
		}
		for n := range maxLookups + 3 {
			r.locate(FlowToName(fmt.Sprint("h", n, ".test"), 1, false, false), count)
		}
		for range maxWaiting {
			r.locate(FlowToName("h0.test", 1, false, false), count)
		}
		if refused != 3+maxLookups || len(r.names.known) != maxNames {
			t.Errorf("%d were refused, and %d names are kept", refused, len(r.names.known))
		}
	})
}

// answerer answers each request at once.
type answerer struct{}

func (answerer) Request(tx *ServerTx)   { tx.Reply(200) }
func (answerer) Ack(*sip.Message, Flow) {}

func TestABurstOfDatagramsGetsThroughInEitherFamily(t *testing.T) {
	for _, address := range []string{"127.0.0.1:0", "[::1]:0"} {
		socket, err := Listen(netip.MustParseAddrPort(address))
		if err != nil {
			t.Skip(err) // a host need not have IPv6
		}
		t.Cleanup(socket.Close)
		point := mtp3.NewPoint(mtp3.Config{})
		t.Cleanup(point.Close)
		const plain = "BYE sip:a@h SIP/2.0\r\nVia: SIP/2.0/UDP h;branch=1\r\nFrom: <sip:a@h>\r\nTo: <sip:b@h>\r\nCall-ID: 1\r\nCSeq: 1 BYE\r\n\r\n"
		const burst = 2*writeBatch + 1
		statuses := make(chan int, burst)
		point.Do(func() {
			s := NewStack(point, socket, Config{Handler: answerer{}, MaxTransactions: 1, T1: time.Minute}) // so that none is repeated
			for range burst {
				m, _ := sip.Parse([]byte(plain))
				m.Pop("Via")
				s.Send(m, FlowTo(socket.Addr(), false), func(r *sip.Message) { statuses <- r.Status })
			}
		})
		for n := range burst {
			select {
			case status := <-statuses:
				if status != 200 {
					t.Fatalf("%s: got %d", address, status)
				}
			case <-time.After(30 * time.Second):
				t.Fatalf("%s: only %d were answered", address, n)
			}
		}
	}
}
