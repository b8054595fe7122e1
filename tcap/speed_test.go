package tcap_test

import (
	"bytes"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/internal/mesh"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// stack is a message in its three layers, with the buffers to encode it.
type stack struct {
	data                   m3ua.Data
	udt                    sccp.Message
	message                tcap.Message
	inner, middle, outcome []byte
}

func (s *stack) decode(wire []byte) error {
	if err := s.data.Decode(wire); err != nil {
		return err
	}
	if err := s.udt.Decode(s.data.Payload.Data, mtp3.ITU); err != nil {
		return err
	}
	return s.message.Decode(s.udt.Data)
}

func (s *stack) encode() (err error) {
	s.inner, err = s.message.Append(s.inner[:0])
	if err != nil {
		return err
	}
	s.udt.Data = s.inner
	s.middle, err = s.udt.Append(s.middle[:0], mtp3.ITU)
	if err != nil {
		return err
	}
	s.data.Payload.Data = s.middle
	s.outcome, err = s.data.Append(s.outcome[:0])
	return err
}

// latch is a carrier that holds the last message sent.
type latch struct{ last mtp3.Message }

func (l *latch) Send(m mtp3.Message) error {
	l.last.Label, l.last.Data = m.Label, append(l.last.Data[:0], m.Data...)
	return nil
}

// newQuery returns a function that runs an InitialDP and its Connect between two nodes.
func newQuery(t testing.TB) func() {
	invoke, connect := decode(t, vector(t, "inap_initialdp")).Components[0], decode(t, vector(t, "inap_connect_rn")).Components[0]
	ssp, scp := mtp3.NewPoint(mtp3.Config{Code: 1}), mtp3.NewPoint(mtp3.Config{Code: 2})
	t.Cleanup(ssp.Close)
	var forth, back latch
	sspPort, scpPort := mesh.Attach(ssp, &forth), mesh.Attach(scp, &back)
	client := newEndpoint(t, ssp, tcap.Config{})
	newEndpoint(t, scp, serve(func(r *tcap.Request) { _ = r.End(connect) }))
	var answered bool
	listener := tcap.EndFunc(func(_ *tcap.Message, err error) { answered = err == nil })
	return func() {
		answered = false
		ssp.Do(func() { _, _ = client.Begin(&tcap.Opening{To: toPeer.To, Context: inapContext}, listener, invoke) })
		scp.Do(func() { _ = scpPort.Deliver(forth.last) })
		ssp.Do(func() { _ = sspPort.Deliver(back.last) })
		if !answered {
			t.Fatal("no answer")
		}
	}
}

func TestNoAllocation(t *testing.T) {
	var s stack
	wire := testtool.VectorNamed(t, "inap_initialdp").M3UA
	codecs := func() {
		if s.decode(wire) != nil || s.encode() != nil || !bytes.Equal(s.outcome, wire) {
			t.Fatalf("wrote %x", s.outcome)
		}
	}
	for name, f := range map[string]func(){"the codecs": codecs, "a whole query": newQuery(t)} {
		if n := testing.AllocsPerRun(1000, f); n != 0 {
			t.Errorf("%s: %v allocations", name, n)
		}
	}
}

// BenchmarkInitialDP covers M3UA, SCCP and TCAP together.
func BenchmarkInitialDP(b *testing.B) {
	var s stack
	wire := testtool.VectorNamed(b, "inap_initialdp").M3UA
	testtool.Check(b, s.decode(wire))
	run := func(name string, f func() error) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if err := f(); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
	run("decode", func() error { return s.decode(wire) })
	run("encode", s.encode)
}

// BenchmarkDialogue covers both ends of a query, through their SCCP nodes and endpoints.
func BenchmarkDialogue(b *testing.B) {
	query := newQuery(b)
	b.ReportAllocs()
	for b.Loop() {
		query()
	}
}
