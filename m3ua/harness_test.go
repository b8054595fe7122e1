package m3ua

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/m3ua/transport"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// wire builds a message without the package's encoder. The text is the class
// and type in hex, then parameters: "tag:hex", or "tag=1,2" for 32-bit values.
func wire(text string) []byte {
	fields := strings.Fields(text)
	b := testtool.Hex("0100" + fields[0] + "00000000")
	for _, field := range fields[1:] {
		var value []byte
		if field[4] == ':' {
			value = testtool.Hex(field[5:])
		} else {
			for word := range strings.SplitSeq(field[5:], ",") {
				n, err := strconv.ParseUint(word, 0, 32)
				if err != nil {
					panic(err)
				}
				value = be.AppendUint32(value, uint32(n))
			}
		}
		b = append(be.AppendUint16(append(b, testtool.Hex(field[:4])...), uint16(4+len(value))), value...)
		b = append(b, make([]byte, -len(b)&3)...)
	}
	be.PutUint32(b[4:], uint32(len(b)))
	return b
}

// Parts of the text that wire reads.
const (
	up, upAck             = "0301", "0304"
	down, downAck         = "0302", "0305"
	activate, activeAck   = "0401", "0403"
	withdraw, withdrawAck = "0402", "0404"
	duna, dava, daud      = "0201", "0202", "0203"
	asInactive            = "0001 000d=0x10002"
	asActive              = "0001 000d=0x10003"
	asPending             = "0001 000d=0x10004"
	alternate             = "0001 000d=0x20002"
	failure               = "0001 000d=0x20003"
	rc1, rc2              = " 0006=1", " 0006=2"
)

func errText(code ErrorCode) string { return fmt.Sprintf("0000 000c=%d", code) }

// payload is the protocol data of a national ISUP message of one octet.
func payload(opc, dpc, sls int) string {
	return fmt.Sprintf(" 0210:%08x%08x050200%02xaa", opc, dpc, sls)
}

var pipeAddress = transport.Address{Scheme: transport.Pipe, Host: "test"}

// node is a point with a user part that records what it is given.
type node struct {
	*mtp3.Point
	t        testing.TB
	network  *transport.Network
	link     *Link
	messages []mtp3.Message
	news     []mtp3.Status
	handle   func(mtp3.Message) // instead of recording
}

func newNode(t testing.TB, cfg mtp3.Config) *node {
	cfg.Network = mtp3.National
	n := &node{Point: mtp3.NewPoint(cfg), t: t, network: new(transport.Network)}
	n.Bind(mtp3.ISUP, n)
	t.Cleanup(n.Close)
	return n
}

func (n *node) Transfer(m mtp3.Message) {
	if n.handle != nil {
		n.handle(m)
		return
	}
	m.Data = bytes.Clone(m.Data)
	n.messages = append(n.messages, m)
}

func (n *node) Status(s mtp3.Status) { n.news = append(n.news, s) }

// open gives the node a link, on a pipe unless it has an address.
func (n *node) open(cfg Config) *node {
	n.t.Helper()
	if cfg.Address == (transport.Address{}) {
		cfg.Address = pipeAddress
	}
	cfg.Options.Network = n.network
	link, err := Open(n.Point, cfg)
	if err != nil {
		n.t.Fatal(err)
	}
	n.t.Cleanup(link.Close)
	n.link = link
	return n
}

// listening returns a node that waits for scripted peers, and sends them no BEAT or DAUD unless asked to.
func listening(t testing.TB, point mtp3.Config, cfg Config) *node {
	cfg.Listen = true
	if cfg.Timers == (Timers{}) {
		cfg.Timers = Timers{Heartbeat: -1, Audit: -1}
	}
	return newNode(t, point).open(cfg)
}

// neighbour returns a node whose link dials n's.
func (n *node) neighbour(code mtp3.PointCode, cfg Config) *node {
	other := newNode(n.t, mtp3.Config{Code: code})
	other.network, cfg.Address = n.network, n.link.Address()
	return other.open(cfg)
}

func (n *node) send(dpc mtp3.PointCode, sls mtp3.SLS) (err error) {
	n.Do(func() { err = n.Send(dpc, mtp3.ISUP, sls, []byte{0xaa}) })
	return err
}

func (n *node) wantSend(dpc mtp3.PointCode, sls mtp3.SLS, want error) {
	n.t.Helper()
	if err := n.send(dpc, sls); err != want { //nolint:errorlint // carriers return these unwrapped
		n.t.Fatalf("sending to %d: got %v, want %v", dpc, err, want)
	}
}

func (n *node) counter(name string) (value uint64) {
	n.Do(func() { value = n.Counters()[name] })
	return value
}

func (n *node) wantCounter(name string, want uint64) {
	n.t.Helper()
	if got := n.counter(name); got != want {
		n.t.Errorf("%s is %d, want %d", name, got, want)
	}
}

func (n *node) wantState(want State) {
	n.t.Helper()
	synctest.Wait()
	if s := n.link.Status(); s.State != want {
		n.t.Fatalf("the link is %s, want %s; last error: %v", s.State, want, s.LastError)
	}
}

func (n *node) wantError(part string) {
	n.t.Helper()
	if err := n.link.Status().LastError; err == nil || !strings.Contains(err.Error(), part) {
		n.t.Errorf("the last error is %v, want one about %q", err, part)
	}
}

// wantNews checks the statuses given since it was last called.
func (n *node) wantNews(want ...mtp3.Status) {
	n.t.Helper()
	synctest.Wait()
	var got []mtp3.Status
	n.Do(func() { got, n.news = n.news, nil })
	if !slices.Equal(got, want) {
		n.t.Errorf("news %v, want %v", got, want)
	}
}

func (n *node) received() (count int) {
	n.Do(func() { count = len(n.messages) })
	return count
}

const patience = time.Minute

func (n *node) waitActive() *node {
	n.t.Helper()
	ctx, cancel := context.WithTimeout(n.t.Context(), patience)
	defer cancel()
	if err := n.link.WaitActive(ctx); err != nil {
		n.t.Fatal(err)
	}
	return n
}

// eventually waits, in real time, for a condition that it checks in a turn.
func (n *node) eventually(what string, holds func() bool) {
	n.t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(5 * time.Millisecond) {
		var ok bool
		n.Do(func() { ok = holds() })
		if ok {
			return
		}
		if time.Now().After(deadline) {
			n.t.Fatalf("gave up waiting until %s; link: %+v", what, n.link.Status())
		}
	}
}

// script is a peer that says only what its test tells it to. It runs under synctest.
type script struct {
	t    testing.TB
	conn transport.Conn

	mu    sync.Mutex
	inbox []transport.Message
	ended bool
}

// connect returns a scripted peer that does not read.
func (n *node) connect(options transport.Options) *script {
	n.t.Helper()
	options.Network = n.network
	conn, err := transport.Dial(n.t.Context(), n.link.Address(), options)
	if err != nil {
		n.t.Fatal(err)
	}
	n.t.Cleanup(func() { _ = conn.Close() })
	return &script{t: n.t, conn: conn}
}

func (n *node) peer() *script { return n.connect(transport.Options{}).startReading() }

func (s *script) startReading() *script {
	go func() {
		for ended := false; !ended; {
			m, err := s.conn.Read()
			ended = err != nil
			s.mu.Lock()
			s.ended = ended
			if !ended {
				s.inbox = append(s.inbox, transport.Message{Stream: m.Stream, Data: bytes.Clone(m.Data)})
			}
			s.mu.Unlock()
		}
	}()
	return s
}

func (s *script) write(stream transport.Stream, b []byte) *script {
	s.t.Helper()
	if err := s.conn.Write([]transport.Message{{Stream: stream, Data: b}}); err != nil {
		s.t.Fatal(err)
	}
	return s
}

// say sends a message: DATA on stream 1, and anything else on stream 0.
func (s *script) say(text string) *script {
	s.t.Helper()
	if strings.HasPrefix(text, "0101") {
		return s.write(1, wire(text))
	}
	return s.write(0, wire(text))
}

// take returns what has arrived since it was last called.
func (s *script) take() (got []transport.Message) {
	synctest.Wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	got, s.inbox = s.inbox, nil
	return got
}

// hear checks that exactly these messages have arrived. It passes over an ERR's diagnostic.
func (s *script) hear(want ...string) *script {
	s.t.Helper()
	var got, wanted []string
	for _, m := range s.take() {
		var decoded Message
		if err := decoded.Decode(m.Data); err != nil || (decoded.Type == DATA) == (m.Stream == 0) {
			s.t.Fatalf("%x on stream %d: %v", m.Data, m.Stream, err)
		}
		if decoded.Type == ERR {
			decoded.Diagnostic = nil
			m.Data = encode(s.t, decoded)
		}
		got = append(got, fmt.Sprintf("%x", m.Data))
	}
	for _, text := range want {
		wanted = append(wanted, fmt.Sprintf("%x", wire(text)))
	}
	if !slices.Equal(got, wanted) {
		s.t.Fatalf("heard %q\n      want %q", got, wanted)
	}
	return s
}

// skip sends messages and forgets the answers.
func (s *script) skip(texts ...string) *script {
	s.t.Helper()
	for _, text := range texts {
		s.say(text)
	}
	s.take()
	return s
}

func (s *script) wantEnded(want bool) {
	s.t.Helper()
	synctest.Wait()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.ended != want {
		s.t.Fatalf("association ended: %v, want %v", s.ended, want)
	}
}

func (s *script) hangUp() {
	_ = s.conn.Close()
	synctest.Wait()
}

func codes(list ...mtp3.PointCode) []mtp3.PointCode { return list }

func rc(value RoutingContext) Optional[RoutingContext] { return Some(value) }

func paused(pc mtp3.PointCode) mtp3.Status  { return mtp3.Status{Kind: mtp3.Paused, Destination: pc} }
func resumed(pc mtp3.PointCode) mtp3.Status { return mtp3.Status{Kind: mtp3.Resumed, Destination: pc} }

// bubble runs a subtest in fake time.
func bubble(t *testing.T, name string, f func(*testing.T)) {
	t.Helper()
	t.Run(name, func(t *testing.T) { synctest.Test(t, f) })
}
