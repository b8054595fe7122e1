package sccp_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap/internal/mesh"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

func TestAnySizeArrivesWholeThroughATranslator(t *testing.T) {
	rapid.Check(t, func(rt *rapid.T) {
		v := variantIf(rapid.Bool().Draw(rt, "ansi"))
		net := mesh.New(t, v)
		a, b := addInbox(t, net, 1, viaSTP), addInbox(t, net, 2, sccp.Config{})
		addNode(t, net, 5, sccp.Config{Translations: []sccp.Translation{{PC: 2}}})
		data := make([]byte, rapid.OneOf(rapid.IntRange(1, 3500), rapid.IntRange(220, 270)).Draw(rt, "size"))
		for i := range data {
			data[i] = byte(i % 251)
		}
		number := num(strings.Repeat("1", rapid.IntRange(1, 32).Draw(rt, "digits")))
		err := a.send(sccp.Titled(sccp.E164(number, sccp.NatureNational, v), ssn), data)
		if err != nil || len(b.got) != 1 || !bytes.Equal(b.got[0].Data, data) || b.got[0].InSequence || !b.got[0].ReturnOnError {
			rt.Fatalf("%v; got %+v", err, b.got)
		}
		sent := net.Take()
		for _, m := range sent {
			if len(m.Data) > min(268-3*int(v), len(sent[0].Data)) {
				rt.Fatalf("a segment has %d octets, the first %d", len(m.Data), len(sent[0].Data))
			}
		}
	})
}

func TestTooMuchData(t *testing.T) {
	net := mesh.New(t, mtp3.ITU)
	a := addInbox(t, net, 1, sccp.Config{})
	const most = 16 * 243
	for _, size := range []int{most + 1, sccp.MaxData + 1} {
		if err := a.send(sccp.At(2, ssn), make([]byte, size)); !errors.Is(err, sccp.SegmentationFailure) {
			t.Errorf("%d octets: %v", size, err)
		}
	}
	wantSent(t, net, 0)
	testtool.Check(t, a.send(sccp.At(2, ssn), make([]byte, most)))
}

func TestReturnedSegmentsGiveOneNotice(t *testing.T) {
	net := mesh.New(t, mtp3.ITU)
	a := addInbox(t, net, 1, sccp.Config{})
	addNode(t, net, 2, sccp.Config{})
	testtool.Check(t, a.send(sccp.At(2, ssn), make([]byte, 1000)))
	if !slices.Equal(a.notices, []sccp.ReturnCause{sccp.UnequippedUser}) {
		t.Errorf("notices: %q", a.notices)
	}
}

// segment is an XUDT whose data is its own flags octet.
func segment(flags, reference byte) []byte {
	return hex(fmt.Sprintf("11810f 04060809 024208 024208 01%02x 1004%02x%02x0000 00", flags, flags, reference))
}

func returnedSegment(cause sccp.ReturnCause, reference byte) string {
	return fmt.Sprintf("12%02x0f 04080a0b 0443010008 024208 0182 100482%02x0000 00", uint8(cause), reference)
}

func TestReassembly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		net := mesh.New(t, mtp3.ITU)
		b := addInbox(t, net, 2, sccp.Config{MaxReassemblies: 2})
		inject := func(flags, reference byte) { net.Inject(1, 2, segment(flags, reference)) }

		inject(0x82, 1)
		inject(0x82, 2)
		inject(0x82, 3)
		wantSent(t, net, 1, returnedSegment(sccp.CannotReassemble, 3))
		net.Inject(3, 2, segment(0x01, 1)) // another sender's, with no first segment
		inject(0x01, 1)
		inject(0x00, 2) // one is missing
		wantSent(t, net, 1, returnedSegment(sccp.SegmentationFailure, 2))
		inject(0x00, 1)
		inject(0xc0, 4)
		if len(b.got) != 2 || !bytes.Equal(b.got[0].Data, hex("820100")) || b.got[0].InSequence || !b.got[1].InSequence {
			t.Fatalf("got %+v", b.got)
		}

		inject(0x82, 5)
		net.Sleep(10*time.Second - 1)
		inject(0x01, 5)
		wantSent(t, net, 1)
		net.Sleep(1)
		wantSent(t, net, 1, returnedSegment(sccp.SegmentationFailure, 5))
		inject(0x00, 5)
		if failed := net.Count(2, "sccp_reassembly_failed"); len(b.got) != 2 || failed != 5 {
			t.Errorf("%d delivered, %d failed", len(b.got), failed)
		}
	})
}
