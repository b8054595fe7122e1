package dissect

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

func readAll(in []byte, layer Layer, v mtp3.Variant) (all []Found, err error) {
	r, err := Read(bytes.NewReader(in), layer, v)
	for err == nil {
		var found Found
		found, err = r.Next()
		if err == nil {
			all = append(all, found)
		}
	}
	if errors.Is(err, io.EOF) {
		return all, nil
	}
	return all, err
}

func TestParseHex(t *testing.T) {
	for _, line := range []string{
		"01a00c", "01 A0 0c", "01:a0:0C", "0x01a00c", "0X01 0xA0 0x0c", "{0x1, 0xa0, 0xc};", `"\x01\xa0\x0c"`, "0x010xa00x0c",
		"01-a0-0c # REL", "\ufeff\t01a0\u00a00c // REL",
	} {
		if got, err := parseHexLine(line); err != nil || !bytes.Equal(got, []byte{1, 0xa0, 0x0c}) {
			t.Errorf("%q: %x, %v", line, got, err)
		}
	}
	for line, want := range map[string]string{
		"01 0g":    `column 5: 'g' is not`,
		"\u00a0zz": `column 2: 'z' is not`,
		"01 a 00c": "column 4: an odd number",
		"010":      "column 1: an odd number",
		"01 0x":    "column 4: no hex digits",
		`01\`:      `column 3: '\\' is not`,
	} {
		if _, err := parseHexLine(line); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, want %s", line, err, want)
		}
	}
}

func TestAnySpellingOfHex(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.SliceOf(rapid.Byte()).Draw(t, "octets")
		format := rapid.SampledFrom([]string{"%02x", "%02X ", "%02x:", "0x%02x", "0x%X, ", `\x%02x`}).Draw(t, "format")
		line := ""
		for _, octet := range want {
			line += fmt.Sprintf(format, octet)
		}
		if got, err := parseHexLine(line); err != nil || !bytes.Equal(got, want) {
			t.Fatalf("%q: %x, %v", line, got, err)
		}
	})
}

func TestLinesOfHex(t *testing.T) {
	text := "# 번호\n01 00 10 00\n\nzz\n" + strings.Repeat("0", maxLine+2) + "\n02 00 09 00"
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	for name, in := range map[string]string{
		"LF": text, "CRLF and BOM": "\ufeff" + strings.ReplaceAll(text, "\n", "\r\n"), "CR": strings.ReplaceAll(text, "\n", "\r"), "UTF-16": utf16,
	} {
		all, err := readAll([]byte(in), ISUP, mtp3.ITU)
		var got []string
		for _, f := range all {
			got = append(got, fmt.Sprint(f.Line, " ", f.Type, " ", f.Err))
		}
		want := []string{"2 RLC <nil>", "4  column 1: 'z' is not a hex digit", "5  the line is longer than 1048576 bytes", "6 ANM <nil>"}
		if err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: %q, %v", name, got, err)
		}
	}
	if _, err := readAll([]byte("\x7fELF\x02\x01 a program"), ISUP, mtp3.ITU); !errors.Is(err, errBinary) {
		t.Errorf("a binary file: %v", err)
	}
}

// segments splits the reference InitialDP into three XUDTs.
func segments(t *testing.T) (messages [][]byte) {
	whole := Decode(M3UA, mtp3.ITU, testtool.VectorNamed(t, "inap_initialdp").M3UA).SCCP.Data
	for i, part := range slices.Collect(slices.Chunk(whole, (len(whole)+2)/3)) {
		xudt := fmt.Sprintf("11 81 0f 04 06 08 %02x 02 42f1 02 42f1 %02x %x 10 04 %02x 070000 00", 8+len(part), len(part), part, []byte{0xc2, 0x41, 0x40}[i])
		messages = append(messages, testtool.Data(3, testtool.Hex(xudt)))
	}
	return messages
}

func TestSegmentsAreJoined(t *testing.T) {
	parts := segments(t)
	host := func(n byte) netip.AddrPort { return netip.AddrPortFrom(netip.AddrFrom4([4]byte{192, 0, 2, n}), 2905) }
	var file bytes.Buffer
	w := capture.NewWriter(&file)
	send := func(from, to byte, b []byte) {
		_ = w.Write(capture.Frame{Time: time.Unix(1, 0), Src: host(from), Dst: host(to), Stream: 1, Payload: b})
	}
	for _, part := range parts { // on both sides of an STP
		send(1, 2, part)
		send(2, 3, part)
	}
	send(1, 2, parts[0]) // and with the middle lost
	send(1, 2, parts[2])
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	all, err := readAll(file.Bytes(), "", mtp3.ITU)
	if err != nil || len(all) != 8 {
		t.Fatalf("%d messages, %v", len(all), err)
	}
	for i, f := range all {
		if i == 4 || i == 5 {
			expect(t, f.Message, "inap/begin/InitialDP", "called=01098000002 segments_left=0")
		} else {
			expect(t, f.Message, "sccp/XUDT/XUDT segment", "segment_reference=7 called=")
		}
		if !bytes.Equal(f.Reencoded, f.Raw) {
			t.Errorf("frame %d becomes %x: %v", f.Record.Number, f.Reencoded, f.Err)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add([]byte("0000  01 00 10  ...\n*\n0009  00\n00000000: 0100 1000  |....|\n"))
	f.Add([]byte("0000  45 00 00 14 00 00 00 00 40 84 00 00 c0 00 02 01\n0010  c0 00 02 02\n"))
	f.Add([]byte("0x01, 00:10 00 # RLC\r\n\\x01zz\n"))
	f.Add([]byte("\xff\xfe0\x001\x00\n\x00"))
	f.Add(testtool.Hex("a1b2c3d4 00020004 00000000 00000000 0000ffff 0000008d 00000001 00000002 00000009 00000009 85 02400090 0e001000"))
	f.Fuzz(func(t *testing.T, in []byte) {
		all, _ := readAll(in, ISUP, mtp3.ITU)
		for _, found := range all {
			if found.Message == nil || found.Line+found.Record.Number < 1 {
				t.Fatalf("%+v", found)
			}
		}
	})
}

func FuzzParseHex(f *testing.F) {
	f.Add(`0x1, \xA0:0c0x00 # x`)
	f.Fuzz(func(t *testing.T, line string) {
		b, err := parseHexLine(line)
		if again, _ := parseHexLine(fmt.Sprintf("% x", b)); err != nil && b != nil || !bytes.Equal(again, b) {
			t.Fatalf("%q: %x, %v", line, b, err)
		}
	})
}
