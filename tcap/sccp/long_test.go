package sccp

import (
	"bytes"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

func TestLongUnitdata(t *testing.T) {
	data := bytes.Repeat([]byte{7}, 0x123)
	wire := append(append(testtool.Hex("1381 0f 0700 0a00 0d00 3001 04430200f1 04430100f1 2301"), data...), testtool.Hex("1004 80010203 00")...)
	var m Message
	testtool.Check(t, m.Decode(wire, mtp3.ITU))
	again, err := m.Append(nil, mtp3.ITU)
	if m.Type != LUDT || m.Hops != 15 || m.Calling != At(1, SSNINAP) || !bytes.Equal(m.Data, data) || !m.Segment.First || !bytes.Equal(again, wire) {
		t.Errorf("%+v\nbecomes %x, %v", m, again, err)
	}
	for n := range wire {
		if m.Decode(wire[:n], mtp3.ITU) == nil {
			t.Errorf("cut at %d, it is still read", n)
		}
	}
}
