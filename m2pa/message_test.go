package m2pa_test

import (
	"bytes"
	"reflect"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m2pa"
)

var messages = map[string]m2pa.Message{
	"01000b01 00000010 00010203 00040506":               {Type: m2pa.UserData, BSN: 0x010203, FSN: 0x040506},
	"01000b01 00000013 00000000 00ffffff c0 85aa":       {Type: m2pa.UserData, FSN: 0xffffff, Priority: 0xc0, Data: []byte{0x85, 0xaa}},
	"01000b02 00000016 00000001 00000002 00000002 a5a5": {Type: m2pa.LinkStatus, BSN: 1, FSN: 2, Indication: m2pa.ProvingNormal, Data: []byte{0xa5, 0xa5}},
}

func TestMessages(t *testing.T) {
	for hex, want := range messages {
		b := testtool.Hex(hex)
		if got := want.Append(nil); !bytes.Equal(got, b) {
			t.Errorf("%+v is written as %x", want, got)
		}
		b[1], b[8], b[12] = 0xff, 0xff, 0xff // the spare octets are ignored
		var got m2pa.Message
		if err := got.Decode(b); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%x is read as %+v, %v", b, got, err)
		}
	}
}

func FuzzMessage(f *testing.F) {
	for hex := range messages {
		f.Add(testtool.Hex(hex))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		var m, again m2pa.Message
		if m.Decode(b) != nil {
			return
		}
		if err := again.Decode(m.Append(nil)); err != nil || !reflect.DeepEqual(again, m) {
			t.Errorf("%+v is read again as %+v, %v", m, again, err)
		}
	})
}
