package linkset_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/linkset"
	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// sample returns a message that has a value in each field of its heading.
func sample(h linkset.Heading, v mtp3.Variant) linkset.Management {
	numbers := map[linkset.Heading]uint32{
		linkset.COO: 0x55, linkset.COA: 0x55, linkset.XCO: 0xabcdef, linkset.XCA: 0xabcdef, linkset.CBD: 0xc3, linkset.CBA: 0xc3, linkset.TFC: 2, linkset.UPU: 1,
	}
	g := linkset.Management{Heading: h, Number: numbers[h]}
	if h.OfLink() {
		g.SLC = 9
	}
	if h.OfDestination() {
		g.Destination = 0xf1e2d3 & v.MaxPointCode()
	}
	switch h {
	case linkset.UPU:
		g.User = mtp3.ISUP
	case linkset.SLTM, linkset.SLTA:
		g.Pattern = []byte{0xaa, 0xbb, 0xcc}
	}
	return g
}

func encode(g *linkset.Management, v mtp3.Variant) []byte {
	m := mtp3.Message{Label: g.Label(mtp3.NewPoint(mtp3.Config{Code: 1, Variant: v, Network: mtp3.National}), 2), Data: g.Append(nil, v)}
	return m.Append(nil, v)
}

func decode(b []byte, v mtp3.Variant) (g linkset.Management, err error) {
	var m mtp3.Message
	if err := m.Decode(b, v); err != nil {
		return g, err
	}
	err = g.Decode(m, v)
	return g, err
}

func TestManagementIsReadBackAndNotWhenCutShort(t *testing.T) {
	for _, v := range []mtp3.Variant{mtp3.ITU, mtp3.ANSI} {
		for _, h := range linkset.Headings() {
			want := sample(h, v)
			b := encode(&want, v)
			if got, err := decode(b, v); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("%s %x is read as %+v, %v", v, b, got, err)
			}
			for n := range len(b) {
				if _, err := decode(b[:n], v); err == nil {
					t.Errorf("%s %s is read from %d octets of %d", v, h, n, len(b))
				}
			}
		}
	}
}

// writeMTP3 writes a pcap whose link type is MTP3.
func writeMTP3(t *testing.T, messages [][]byte) string {
	file := testtool.Hex("d4c3b2a1 0200 0400 00000000 00000000 ffff0000 8d000000")
	for _, m := range messages {
		length := []byte{byte(len(m)), 0, 0, 0}
		file = bytes.Join([][]byte{file, make([]byte, 8), length, length, m}, nil)
	}
	path := filepath.Join(t.TempDir(), "mtp3.pcap")
	testtool.Check(t, os.WriteFile(path, file, 0o600))
	return path
}

func TestTsharkReadsManagement(t *testing.T) {
	for v, names := range map[mtp3.Variant][2]string{mtp3.ITU: {"mtp3.sls", "mtp3mg.apc"}, mtp3.ANSI: {"mtp3mg.slc", "mtp3mg.ansi_apc"}} {
		headings := slices.DeleteFunc(linkset.Headings(), func(h linkset.Heading) bool {
			return v == mtp3.ITU && slices.Contains([]linkset.Heading{linkset.TCP, linkset.TCR, linkset.TCA, linkset.RCP, linkset.RCR, linkset.TRW}, h)
		})
		var messages [][]byte
		for _, h := range headings {
			g := sample(h, v)
			messages = append(messages, encode(&g, v))
		}
		fields := []string{"_ws.col.Info", names[0], names[1], "mtp3mg.fsn", "mtp3mg.cbc", "mtp3mg.status", "mtp3mg.cause", "mtp3mg.user", "mtp3mg.test_pattern"}
		lines := testtool.Fields(t, writeMTP3(t, messages), "!("+testtool.Faulty+")", fields, "-o", "mtp3.standard:"+strings.ToUpper(v.String()))
		if len(lines) != len(messages) {
			t.Fatalf("%s: tshark takes %d of %d messages:\n%s", v, len(lines), len(messages), strings.Join(lines, "\n"))
		}
		for i, h := range headings {
			g, got := sample(h, v), append(strings.Split(lines[i], "\t"), make([]string, len(fields))...)
			destination := fmt.Sprint(uint32(g.Destination))
			if v == mtp3.ANSI {
				destination = "241-226-211"
			}
			var number uint32
			_, _ = fmt.Sscan(strings.Join(got[3:7], ""), &number) // most have none
			if !strings.HasPrefix(got[0], h.String()) || h.OfLink() && got[1] != "9" || h.OfDestination() && !strings.Contains(got[2], destination) ||
				number != g.Number || h == linkset.UPU && !strings.HasSuffix(got[7], "5") || got[8] != fmt.Sprintf("%x", g.Pattern) {
				t.Errorf("%s: tshark reads %+v as %q", v, g, lines[i])
			}
		}
	}
}

func FuzzManagement(f *testing.F) {
	for _, h := range linkset.Headings() {
		for _, v := range []mtp3.Variant{mtp3.ITU, mtp3.ANSI} {
			g := sample(h, v)
			f.Add(encode(&g, v), v == mtp3.ANSI)
		}
	}
	f.Fuzz(func(t *testing.T, b []byte, ansi bool) {
		v := mtp3.ITU
		if ansi {
			v = mtp3.ANSI
		}
		var m mtp3.Message
		if m.Decode(b, v) == nil && !bytes.Equal(m.Append(nil, v), b) {
			t.Errorf("%x is written again as %x", b, m.Append(nil, v))
		}
		g, err := decode(b, v)
		if err != nil {
			return
		}
		if again, err := decode(encode(&g, v), v); err != nil || !reflect.DeepEqual(again, g) {
			t.Errorf("%+v is read again as %+v, %v", g, again, err)
		}
	})
}
