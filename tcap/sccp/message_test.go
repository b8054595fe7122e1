package sccp_test

import (
	"bytes"
	"errors"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

var (
	hex = testtool.Hex
	num = number.MustParse
)

func title(number string) sccp.GlobalTitle {
	return sccp.E164(num(number), sccp.NatureNational, mtp3.ITU)
}

func encode(t testing.TB, m sccp.Message, v mtp3.Variant) []byte {
	t.Helper()
	b, err := m.Append(nil, v)
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func decode(t testing.TB, b []byte, v mtp3.Variant) (m sccp.Message) {
	t.Helper()
	if err := m.Decode(b, v); err != nil {
		t.Fatal(err)
	}
	return m
}

func TestVectors(t *testing.T) {
	scp, ssp := sccp.At(10, 241), sccp.At(1, 241)
	for name, want := range map[string]sccp.Message{
		"inap_initialdp":   {Type: sccp.UDT, ReturnOnError: true, Called: scp, Calling: ssp},
		"sccp_udt_gt4":     {Type: sccp.UDT, ReturnOnError: true, Called: sccp.Titled(title("01098000002"), 241), Calling: ssp},
		"sccp_xudt":        {Type: sccp.XUDT, InSequence: true, ReturnOnError: true, Hops: 15, Called: scp, Calling: ssp},
		"sccp_udts":        {Type: sccp.UDTS, Cause: sccp.SubsystemFailure, Called: ssp, Calling: scp},
		"sccp_scmg_ssp":    {Type: sccp.UDT, Called: sccp.At(1, 1), Calling: sccp.At(10, 1)},
		"ain_infoanalyzed": {Type: sccp.UDT, ReturnOnError: true, Called: sccp.At(10, 247), Calling: sccp.At(1, 247)},
	} {
		v, wire := mtp3.ITU, testtool.VectorNamed(t, name).Payload()
		if strings.HasPrefix(name, "ain") {
			v = mtp3.ANSI
		}
		got := decode(t, wire, v)
		want.Data = got.Data
		if !reflect.DeepEqual(got, want) || !bytes.Equal(encode(t, want, v), wire) {
			t.Errorf("%s: got %+v, want %+v", name, got, want)
		}
	}
}

func TestManagementMessages(t *testing.T) {
	for _, c := range []struct {
		v    mtp3.Variant
		wire string
		want sccp.Management
	}{
		{mtp3.ITU, "02 f1 0a00 00", sccp.Management{Type: sccp.SSP, SSN: 241, PC: 10}},
		{mtp3.ANSI, "03 f7 030201 01", sccp.Management{Type: sccp.SST, SSN: 247, PC: 0x010203, Multiplicity: 1}},
		{mtp3.ITU, "06 06 0201 00 05", sccp.Management{Type: sccp.SSC, SSN: 6, PC: 0x102, Congestion: 5}},
	} {
		var got sccp.Management
		wire := hex(c.wire)
		if b, _ := c.want.Append(nil, c.v); got.Decode(wire, c.v) != nil || got != c.want || !bytes.Equal(b, wire) {
			t.Errorf("%s: read %+v, wrote %x", c.wire, got, b)
		}
		if got.Decode(wire[:len(wire)-1], c.v) == nil {
			t.Errorf("%s decodes without its last octet", c.wire)
		}
	}
}

// addresses pairs each format with its octets, and with tshark's reading: format, PC, SSN, type, plan, nature, digits.
var addresses = []struct {
	v            mtp3.Variant
	a            sccp.Address
	wire, tshark string
}{
	{mtp3.ITU, sccp.At(0x1234, 200), "43 3412 c8", "0x00 4660 200"},
	{mtp3.ITU, sccp.Address{SSN: 200, RouteOnSSN: true, National: true}, "c2 c8", "0x00 200"},
	{mtp3.ITU, sccp.Titled(sccp.GlobalTitle{Format: sccp.TitleNature, Nature: 4, Digits: num("821")}, 200), "06 c8 84 2801", "0x01 200 0x04 821"},
	{mtp3.ITU, sccp.Titled(sccp.GlobalTitle{Format: sccp.TitleType, Type: 9, Digits: num("8210")}, 0), "0a 00 09 2801", "0x02 0 0x09 8210"},
	{mtp3.ITU, sccp.Address{Title: sccp.GlobalTitle{Format: sccp.TitleTypePlan, Type: 9, Plan: 7, Digits: num("8210")}}, "0c 09 72 2801", "0x03 0x09 0x07 8210"},
	{mtp3.ITU, sccp.Titled(title("821"), 200), "12 c8 00 11 03 2801", "0x04 200 0x00 0x01 0x03 821"},
	{mtp3.ANSI, sccp.At(0x010203, 200), "c3 c8 030201", "0x00 66051 200"},
	{mtp3.ANSI, sccp.Titled(sccp.E164(num("821"), 0, mtp3.ANSI), 200), "85 c8 00 11 2801", "0x01 200 0x00 0x01 821"},
	{mtp3.ANSI, sccp.Titled(sccp.GlobalTitle{Format: sccp.TitleType, Type: 11, Digits: num("8210")}, 200), "89 c8 0b 2801", "0x02 200 0x0b 8210"},
	{mtp3.ANSI, sccp.Address{SSN: 200, International: true, Title: title("821")}, "12 c8 00 11 03 2801", ""}, // tshark misreads its title
}

func addressed(a sccp.Address) sccp.Message {
	return sccp.Message{Type: sccp.UDT, Called: a, Calling: sccp.At(1, 200), Data: hex("6203480107")}
}

func TestAddresses(t *testing.T) {
	for _, c := range addresses {
		wire := encode(t, addressed(c.a), c.v)
		if got := wire[6 : 6+wire[5]]; !bytes.Equal(got, hex(c.wire)) {
			t.Errorf("%s is written %x, want %s", c.a, got, c.wire)
		}
		if got := decode(t, wire, c.v).Called; got != c.a {
			t.Errorf("%s is read as %#v", c.wire, got)
		}
	}
}

func TestTsharkReadsAddresses(t *testing.T) {
	if testing.Short() {
		t.Skip("runs tshark")
	}
	for _, v := range []mtp3.Variant{mtp3.ITU, mtp3.ANSI} {
		var frames [][]byte
		var want []string
		for _, c := range addresses {
			if c.v == v && c.tshark != "" {
				frames, want = append(frames, testtool.Data(3, encode(t, addressed(c.a), v))), append(want, c.tshark)
			}
		}
		var fields []string
		for _, f := range []string{"gti", "pc", "ansi_pc", "ssn", "tt", "np", "nai", "digits"} {
			fields = append(fields, "sccp.called."+f)
		}
		got := testtool.Fields(t, testtool.Capture(t, frames...), "sccp && !_ws.malformed", fields, "-E", "occurrence=l", "-o", "mtp3.standard:"+strings.ToUpper(v.String()))
		for i := range got {
			got[i] = strings.Replace(strings.Join(strings.Fields(got[i]), " "), "0x10203", "66051", 1)
		}
		if !slices.Equal(got, want) {
			t.Errorf("tshark reads %q, want %q", got, want)
		}
	}
}

func TestDecodeFaults(t *testing.T) {
	for wire, want := range map[string]string{
		"":                                        "empty message",
		"01 000000":                               "type 0x01: not a UDT",
		"09 00 0305":                              "UDT: cut short",
		"09 02 030507 024208 024208 0100":         "protocol class 2",
		"09 00 000507 024208 024208 0100":         "called address: pointer",
		"09 00 03ff07 024208 024208 0100":         "calling address: pointer",
		"09 00 030507 024308 024208 0100":         "called address: cut short",
		"09 00 030507 024208 024008 0100":         "calling address: octets left over",
		"09 00 030507 021608 024208 0100":         "format 5",
		"09 00 030507 021208 024208 0100":         "global title: cut short",
		"09 00 030507 024208 024208 0200":         "data: cut short",
		"09 00 030507 024208 024208 00":           "data: empty",
		"11000f 04060809 024208 024208 0100":      "optional part: cut short",
		"11000f 04060809 024208 024208 0100 1000": "segmentation has 0 octets",
	} {
		var m sccp.Message
		if err := m.Decode(hex(wire), mtp3.ITU); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", wire, err, want)
		}
	}
}

func TestEncodeFaults(t *testing.T) {
	for want, m := range map[string]sccp.Message{
		"not a UDT":                 {},
		"data has 256 octets":       {Type: sccp.UDT, Data: make([]byte, 256)},
		"point code 16777216":       addressed(sccp.At(1<<24, 6)),
		"cannot be sent under ansi": addressed(sccp.Titled(title("1"), 6)),
		"only XUDT":                 {Type: sccp.UDT, Data: []byte{0}, Segmented: true},
		"beyond its pointer":        {Type: sccp.XUDT, Data: make([]byte, 255), Segmented: true},
	} {
		if b, err := m.Append([]byte{7}, mtp3.ANSI); err == nil || !strings.Contains(err.Error(), want) || len(b) != 1 {
			t.Errorf("%x, %v; want %q", b, err, want)
		}
	}
	if !errors.Is(sccp.MTPFailure, mtp3.ErrUnreachable) || errors.Is(sccp.SubsystemFailure, mtp3.ErrUnreachable) {
		t.Error("MTPFailure alone should match ErrUnreachable")
	}
}

func drawAddress(t *rapid.T, v mtp3.Variant) sccp.Address {
	a := sccp.Address{SSN: sccp.SSN(rapid.Byte().Draw(t, "ssn")), RouteOnSSN: rapid.Bool().Draw(t, "ri"), HasPC: rapid.Bool().Draw(t, "pci")}
	if a.HasPC {
		a.PC = mtp3.PointCode(rapid.Uint32Max(uint32(v.MaxPointCode())).Draw(t, "pc"))
	}
	if rapid.Bool().Draw(t, "titled") {
		a.Title = sccp.E164(num(rapid.StringMatching(`[0-9A-F]{1,32}`).Draw(t, "digits")), sccp.NatureInternational, v)
	}
	return a
}

func TestRoundTripProperty(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		v := mtp3.Variant(rapid.IntRange(0, 1).Draw(t, "variant"))
		m := sccp.Message{
			Type:   rapid.SampledFrom([]sccp.MessageType{sccp.UDT, sccp.UDTS, sccp.XUDT, sccp.XUDTS}).Draw(t, "type"),
			Called: drawAddress(t, v), Calling: drawAddress(t, v), Data: rapid.SliceOfN(rapid.Byte(), 1, 200).Draw(t, "data"),
		}
		if m.Type.Extended() {
			m.Hops, m.Segmented, m.Optional = rapid.Byte().Draw(t, "hops"), true, hex("120105")
			m.Segment = sccp.Segment{Remaining: rapid.ByteMax(15).Draw(t, "left"), Reference: rapid.Uint32Max(1<<24-1).Draw(t, "reference")}
		}
		var got sccp.Message
		b, err := m.Append([]byte{7}, v)
		if err != nil || got.Decode(b[1:], v) != nil || !reflect.DeepEqual(got, m) {
			t.Fatalf("%x reads back as %+v: %v", b, got, err)
		}
	})
}

func addSeeds(f *testing.F) {
	for _, v := range slices.Concat(testtool.Vectors("sccp"), testtool.Vectors("ain")) {
		f.Add(v.Payload(), v.Options != nil)
	}
	f.Add(hex("11810f 04060809 024208 024208 0100 1004c1010203 120105 00"), false)
	f.Add(hex("03f10a0000"), false)
}

func variantIf(ansi bool) mtp3.Variant {
	if ansi {
		return mtp3.ANSI
	}
	return mtp3.ITU
}

func FuzzMessage(f *testing.F) {
	addSeeds(f)
	f.Fuzz(func(t *testing.T, b []byte, ansi bool) {
		v := variantIf(ansi)
		var scmg, scmgBack sccp.Management
		if scmg.Decode(b, v) == nil {
			if wire, err := scmg.Append(nil, v); err != nil || scmgBack.Decode(wire, v) != nil || scmgBack != scmg {
				t.Fatalf("%+v reads back as %+v: %v", scmg, scmgBack, err)
			}
		}
		var m sccp.Message
		if m.Decode(b, v) != nil {
			return
		}
		wire, err := m.Append(nil, v)
		if err != nil && strings.Contains(err.Error(), "beyond its pointer") {
			return // the input had its parts in another order
		}
		back := decode(t, wire, v)
		if !bytes.Equal(encode(t, back, v), wire) || !bytes.Equal(back.Data, m.Data) || back.Called != m.Called || back.Calling != m.Calling {
			t.Fatalf("%+v reads back as %+v", m, back)
		}
	})
}
