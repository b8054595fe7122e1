package transport

import (
	"bytes"
	"encoding/binary"
	"errors"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// patience bounds every wait, generously, since the machine may be loaded.
const patience = 60 * time.Second

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func address(t testing.TB, text string) Address {
	t.Helper()
	a, err := Parse(text)
	testtool.Check(t, err)
	return a
}

func listenAt(t testing.TB, at string, options Options) Listener {
	t.Helper()
	l, err := Listen(address(t, at), options)
	testtool.Check(t, err)
	t.Cleanup(func() { _ = l.Close() })
	return l
}

// closeLater closes a Conn when the test ends, or sooner if the test hangs.
func closeLater(t testing.TB, c Conn) Conn {
	if _, benchmark := t.(*testing.B); !benchmark {
		timer := time.AfterFunc(patience, func() { _ = c.Close() })
		t.Cleanup(func() { timer.Stop() })
	}
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func dialTo(t testing.TB, to Address, options Options) Conn {
	t.Helper()
	c, err := Dial(t.Context(), to, options)
	testtool.Check(t, err)
	return closeLater(t, c)
}

func accept(t testing.TB, l Listener) Conn {
	t.Helper()
	defer time.AfterFunc(patience, func() { _ = l.Close() }).Stop()
	c, err := l.Accept()
	testtool.Check(t, err)
	return closeLater(t, c)
}

// pair connects two ends that have the same options.
func pair(t testing.TB, at string, options Options) (client, server Conn) {
	t.Helper()
	options.Network = &Network{}
	l := listenAt(t, at, options)
	return dialTo(t, l.Address(), options), accept(t, l)
}

// beat returns a well-formed M3UA BEAT of that size, at least 16, that carries a number.
func beat(number, size int) []byte {
	b := binary.BigEndian.AppendUint32([]byte{1, 0, 3, 3}, uint32(size))
	b = binary.BigEndian.AppendUint16(append(b, 0, 9), uint16(size-8))
	b = binary.BigEndian.AppendUint32(b, uint32(number))
	return append(b, bytes.Repeat([]byte{byte(number)}, size-len(b))...)
}

func send(t testing.TB, c Conn, batch ...Message) {
	t.Helper()
	testtool.Check(t, c.Write(batch))
}

func expect(t testing.TB, c Conn, want ...Message) {
	t.Helper()
	for i, w := range want {
		got, err := c.Read()
		if err != nil || got.Stream != w.Stream || !bytes.Equal(got.Data, w.Data) {
			t.Fatalf("message %d: read %d octets (%.16x) on stream %d, %v; want %d (%.16x) on %d",
				i, len(got.Data), got.Data, got.Stream, err, len(w.Data), w.Data, w.Stream)
		}
	}
}

func expectError(t testing.TB, c Conn, want error) {
	t.Helper()
	if m, err := c.Read(); !errors.Is(err, want) {
		t.Fatalf("read %.16x, %v; want %v", m.Data, err, want)
	}
}

// exchange sends a message each way.
func exchange(t testing.TB, a, b Conn) {
	t.Helper()
	m := Message{Stream(max(0, min(a.Streams(), b.Streams())-1)), beat(7, 24)}
	send(t, a, m)
	expect(t, b, m)
	send(t, b, m)
	expect(t, a, m)
}

// echo sends back what it reads, until the association ends.
func echo(c Conn) {
	batch := make([]Message, 1)
	for {
		var err error
		batch[0], err = c.Read()
		if err != nil || c.Write(batch) != nil {
			return
		}
	}
}

// background runs f, and returns a channel with its result.
func background(f func() error) <-chan error {
	result := make(chan error, 1)
	go func() { result <- f() }()
	return result
}

// numbered returns count messages, spread over the streams.
func numbered(count, size, streams int) []Message {
	batch := make([]Message, count)
	for i := range batch {
		batch[i] = Message{Stream(i % max(1, streams)), beat(i, size)}
	}
	return batch
}

// expectByStream reads all of want, in an order that is right on each stream.
func expectByStream(t testing.TB, c Conn, want []Message) {
	t.Helper()
	due := map[Stream][][]byte{}
	for _, m := range want {
		due[m.Stream] = append(due[m.Stream], m.Data)
	}
	for i := range want {
		m, err := c.Read()
		if err != nil || len(due[m.Stream]) == 0 || !bytes.Equal(m.Data, due[m.Stream][0]) {
			t.Fatalf("message %d: %.16x on stream %d is out of turn, %v", i, m.Data, m.Stream, err)
		}
		due[m.Stream] = due[m.Stream][1:]
	}
}

// eventually polls for a state that gives no signal.
func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}
