package ber_test

import (
	"bytes"
	"encoding/asn1"
	"errors"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/ber"
	"github.com/portlab-ss7/portlab/internal/testtool"
)

var hex = testtool.Hex

func nested(depth int) string { return strings.Repeat("3080", depth) + strings.Repeat("0000", depth) }

func TestSplit(t *testing.T) {
	for _, c := range []struct {
		in             string
		tag            ber.Tag
		contents, rest string
	}{
		{"0500", ber.Null, "", ""},
		{"0401aa ff", ber.OctetString, "aa", "ff"},
		{"048101aa", ber.OctetString, "aa", ""},
		{"048400000001aa", ber.OctetString, "aa", ""},
		{"9f340125", 0x9f34, "25", ""},
		{"bf821800", 0xbf8218, "", ""},
		{"3080 04020000 0000 ff", ber.Sequence, "04020000", "ff"},
		{"bf3580 a080 0500 0000 0000", 0xbf35, "a080 0500 0000", ""},
		{nested(ber.MaxDepth), ber.Sequence, nested(ber.MaxDepth - 1), ""},
	} {
		tag, contents, rest, err := ber.Split(hex(c.in))
		if err != nil || tag != c.tag || !bytes.Equal(contents, hex(c.contents)) || !bytes.Equal(rest, hex(c.rest)) {
			t.Errorf("Split(%s) = %s, %x, %x, %v", c.in, tag, contents, rest, err)
		}
	}
}

func TestSplitFaults(t *testing.T) {
	for in, want := range map[string]error{
		"":                       ber.ErrTruncated,
		"04":                     ber.ErrTruncated,
		"0402aa":                 ber.ErrTruncated,
		"048201":                 ber.ErrTruncated,
		"9f34":                   ber.ErrTruncated,
		"3080 0500":              ber.ErrTruncated,
		"3080 0405 0000":         ber.ErrTruncated,
		"0480 0000":              ber.ErrLength,
		"04ff":                   ber.ErrLength,
		"0484ffffffff":           ber.ErrLength,
		"9f81818101 00":          ber.ErrTag,
		"0000":                   ber.ErrStrayEnd,
		nested(ber.MaxDepth + 1): ber.ErrDepth,
	} {
		if _, _, _, err := ber.Split(hex(in)); !errors.Is(err, want) {
			t.Errorf("Split(%s): %v, want %v", in, err, want)
		}
	}
}

func TestLengthsWritten(t *testing.T) {
	for size, want := range map[int]string{0: "bf3500", 127: "bf357f", 128: "bf358180", 200: "bf3581c8", 256: "bf35820100", 65536: "bf3583010000"} {
		contents := bytes.Repeat([]byte{1, 2, 3}, size)[:size]
		if got := ber.Append([]byte{9}, 0xbf35, contents); !bytes.Equal(got, append(hex("09"+want), contents...)) {
			t.Errorf("%d octets start %x, want %s", size, got[1:min(8, len(got))], want)
		}
	}
}

func TestPrimitive(t *testing.T) {
	for tag, want := range map[ber.Tag]ber.Tag{0x30: 0x10, 0x04: 0x04, 0x9f34: 0x9f34, 0xbf21: 0x9f21, 0xbf8221: 0x9f8221} {
		if got := tag.Primitive(); got != want {
			t.Errorf("%s: got %s, want %s", tag, got, want)
		}
	}
}

func TestIntegersAgreeWithEncodingASN1(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		v := rapid.Int64().Draw(t, "v")
		want, _ := asn1.Marshal(v)
		back, err := ber.Int(want[2:])
		if got := ber.AppendInt(nil, ber.Integer, v); !bytes.Equal(got, want) || back != v || err != nil {
			t.Fatalf("wrote %x, want %x; read %d, %v", got, want, back, err)
		}
	})
	for _, in := range []string{"", "0100", "ff"} {
		if v, err := ber.IntAs[uint8](hex(in)); err == nil {
			t.Errorf("%q fits a uint8 as %d", in, v)
		}
	}
}

func TestOIDsAgreeWithEncodingASN1(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		arcs := asn1.ObjectIdentifier{rapid.IntRange(0, 2).Draw(t, "first"), rapid.IntRange(0, 39).Draw(t, "second")}
		arcs = append(arcs, rapid.SliceOfN(rapid.IntRange(0, 1<<30), 0, 4).Draw(t, "rest")...)
		want, _ := asn1.Marshal(arcs)
		o := ber.MustParseOID(arcs.String())
		back, err := ber.DecodeOID(want[2:])
		if got := ber.AppendOID(nil, ber.ObjectIdentifier, o); !bytes.Equal(got, want) || back != o || err != nil || o.String() != arcs.String() {
			t.Fatalf("%s: wrote %x, want %x; read %s, %v", o, got, want, back, err)
		}
	})
}

func TestBadOIDs(t *testing.T) {
	for _, text := range []string{"", "1", "3.1", "0.40", "0.4.", "0.4.x", "0.4.-1", "0.4" + strings.Repeat(".1", ber.MaxOID)} {
		if o, err := ber.ParseOID(text); err == nil {
			t.Errorf("%q parses as %s", text, o)
		}
	}
	for _, in := range []string{"", "0481", "048001", "ffffffffffffffffff01"} {
		if o, err := ber.DecodeOID(hex(in)); err == nil {
			t.Errorf("%q decodes as %s", in, o)
		}
	}
}

func FuzzReader(f *testing.F) {
	for _, seed := range []string{"0401aa 9f340125", "3080 a080 0500 0000 0000 0500", "048101aa 0603883701"} {
		f.Add(hex(seed))
	}
	f.Fuzz(func(t *testing.T, b []byte) {
		r := ber.NewReader(b)
		var seen []byte
		for r.Next() {
			seen = append(seen, r.Element()...)
			for _, element := range [][]byte{r.Element(), ber.Append(nil, r.Tag, r.Contents)} {
				if tag, contents, rest, err := ber.Split(element); err != nil || tag != r.Tag || !bytes.Equal(contents, r.Contents) || len(rest) > 0 {
					t.Fatalf("%x splits as %s %x, %v", element, tag, contents, err)
				}
			}
		}
		if !bytes.Equal(append(seen, r.Rest()...), b) || (r.Err() == nil) != (len(r.Rest()) == 0) {
			t.Fatalf("read %x and left %x: %v", seen, r.Rest(), r.Err())
		}
	})
}

func FuzzOID(f *testing.F) {
	f.Add([]byte("0.4.0.1.1.1.0.0"))
	f.Add(hex("883701"))
	f.Fuzz(func(t *testing.T, b []byte) {
		decoded, _ := ber.DecodeOID(b)
		parsed, _ := ber.ParseOID(string(b))
		for _, o := range []ber.OID{decoded, parsed} {
			var back ber.OID
			text, _ := o.MarshalText()
			if err := back.UnmarshalText(text); err != nil || back != o {
				t.Fatalf("%s reads back as %s: %v", o, back, err)
			}
		}
	})
}
