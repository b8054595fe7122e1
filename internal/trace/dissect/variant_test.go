package dissect

import (
	"bytes"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

const (
	ituIAM  = "0100 01 00 2001 0a 00 02 00 05 03 10 214365"
	ansiIAM = "0100 01 00 2001 0a 03 06 00 03 8090a2 05 03 10 214365"
	// begin is an InitialDP for 1234.
	begin = "621b 480401020304 6c13 a111 020101 020100 3009 800101 82040310 2143"
)

// linkFile is a pcapng with an MTP3 interface for each list of messages.
func linkFile(links ...[]string) []byte {
	block := func(kind uint32, body []byte) []byte {
		body = append(body, make([]byte, -len(body)&3)...)
		length := be.AppendUint32(nil, uint32(len(body)+12))
		return slices.Concat(be.AppendUint32(nil, kind), length, body, length)
	}
	file := block(0x0a0d0d0a, testtool.Hex("1a2b3c4d 00010000 ffffffffffffffff"))
	for id, messages := range links {
		file = append(file, block(1, testtool.Hex("008d0000 00000000"))...)
		for _, message := range messages {
			b := testtool.Hex(message)
			file = append(file, block(6, append(testtool.Hex(fmt.Sprintf("%08x %016x %08x %08x", id, 1, len(b), len(b))), b...))...)
		}
	}
	return file
}

func tempFile(t *testing.T, contents []byte) string {
	path := filepath.Join(t.TempDir(), "x")
	testtool.Check(t, os.WriteFile(path, contents, 0o600))
	return path
}

func detect(t *testing.T, file []byte, expected mtp3.Variant) (got []string, uses []VariantUse) {
	r, err := ReadCapture(bytes.NewReader(file), expected)
	testtool.Check(t, err)
	r.DetectVariants()
	for f, err := r.Next(); err == nil; f, err = r.Next() {
		got = append(got, fmt.Sprint(f.Variant(), " ", f.Label.OPC, " ", f.Name, " ", f.Text(CallingPC), f.Err != nil))
	}
	return got, r.Variants()
}

var variantLinks = []struct {
	standard string
	messages []string
	want     string
}{
	{"ITU", []string{"85 02400000" + ituIAM, "83 02400000 0900 03070b 04430200f1 04430100f1 1d" + begin}, "1"},
	{"ANSI", []string{"85 020101 010101 00" + ansiIAM, "83 020101 010101 00 0900 03080d 05c3f1020101 05c3f1010101 1d" + begin}, "65793"},
	{"Japan", []string{"85 0280 0180 00" + ituIAM, "83 0280 0180 00 0900 03070b 04430280f1 04430180f1 1d" + begin}, "32769"},
	{"Chinese ITU", []string{"85 020101 010101 00" + ituIAM, "83 020101 010101 00 0900 03080d 0543020101f1 0543010101f1 1d" + begin}, "65793"},
}

func TestEachLinkHasItsVariant(t *testing.T) {
	var links [][]string
	var want []string
	for i, l := range variantLinks {
		links = append(links, l.messages)
		want = append(want, fmt.Sprint(variants[i], " ", l.want, " IAM false"), fmt.Sprint(variants[i], " ", l.want, " InitialDP ", l.want, "false"))
	}
	for _, expected := range []mtp3.Variant{mtp3.ITU, mtp3.ANSI} {
		got, uses := detect(t, linkFile(links...), expected)
		if !slices.Equal(got, want) || len(uses) != 4 || !slices.ContainsFunc(uses, func(u VariantUse) bool { return u.String() == "china on interface 3" }) {
			t.Errorf("expecting %s:\n got %q\nwant %q\n%v", expected, got, want, uses)
		}
	}
}

func TestTsharkAgreesOnVariants(t *testing.T) {
	if testing.Short() {
		t.Skip("runs tshark")
	}
	for _, l := range variantLinks[2:] {
		got := testtool.Tshark(t, tempFile(t, linkFile(l.messages)), "-o", "mtp3.standard:"+l.standard, "-Tfields", "-emtp3.opc", "-eisup.called", "-esccp.calling.ssn")
		if want := l.want + " 123456 " + l.want + " 1234 241"; strings.Join(strings.Fields(strings.Join(got, " ")), " ") != want {
			t.Errorf("%s: %q, want %s", l.standard, got, want)
		}
	}
}

func TestAProvenLinkKeepsItsFaults(t *testing.T) {
	itu, ansi := "85 02400000"+ituIAM, "85 020101 010101 00"+ansiIAM
	got, _ := detect(t, linkFile([]string{itu, itu, itu, itu, "85 02400000 01000c", ansi}), mtp3.ITU)
	if got[4] != "itu 1 REL true" || !strings.HasPrefix(got[5], "itu") {
		t.Errorf("%q", got)
	}
}

func TestMislabelledANSIAddress(t *testing.T) {
	m := Decode(SCCP, mtp3.ANSI, testtool.Hex("0900 03080d 05c3f1020101 0543f1010101 1d"+begin))
	if m.Err != nil || m.Text(CallingPC) != "65793" || !strings.Contains(m.Summary(), "marked international") {
		t.Error(m)
	}
}

func sctpFile(t *testing.T, protocol capture.Protocol, b []byte) []byte {
	var file bytes.Buffer
	w := capture.NewWriter(&file)
	host := netip.MustParseAddrPort("192.0.2.1:5060")
	testtool.Check(t, w.Write(capture.Frame{Time: time.Unix(1, 0), Src: host, Dst: host, Protocol: protocol, Payload: b}), w.Close())
	return file.Bytes()
}

const (
	suaQuery = "01000701 0000007c 00060008 00000001 01150008 00000081" +
		"01020018 00020003 80020008 00000001 80030008 000000f1" +
		"01030020 00010005 8001000f 00000004 05000104 214305 00 80030008 000000f1" +
		"01160008 00000000 010b0021" + begin + "000000"
	ludtQuery = "1381 0f 0700 0a00 0d00 2a00 04430200f1 04430100f1 1d00" + begin + "1004 80010203 00"
)

func sipI(version, isup string) []byte {
	body := "--b\r\nContent-Type: application/sdp\r\n\r\nv=0\r\n\r\n--b\r\nContent-Type: application/ISUP; version=" + version + "\r\n\r\n" +
		string(testtool.Hex(isup)[2:]) + "\r\n--b--\r\n"
	return fmt.Appendf(nil, "INVITE sip:1@h SIP/2.0\r\nVia: SIP/2.0/UDP h;branch=z9hG4bK1\r\nFrom: <sip:a@h>;tag=1\r\nTo: <sip:1@h>\r\n"+
		"Call-ID: c\r\nCSeq: 1 INVITE\r\nContent-Type: multipart/mixed;boundary=b\r\nContent-Length: %d\r\n\r\n%s", len(body), body)
}

func TestFurtherCarriers(t *testing.T) {
	for _, c := range []struct {
		file   []byte
		name   string
		fields map[string]ID
		want   string
	}{
		{sctpFile(t, capture.SUA, testtool.Hex(suaQuery)), "InitialDP", map[string]ID{
			"a:sua.source.point_code": CallingPC, "b:sua.destination.global_title_digits": CalledGT, "c:sua.destination.ssn": CalledSSN,
			"d:sua.protocol_class_return_on_error_bit": ReturnOnError, "e:tcap.otid": OTID,
		}, "1 12345 241 1 01020304"},
		{linkFile([]string{"83 02400000" + ludtQuery}), "InitialDP", map[string]ID{"a:sccp.calling.pc": CallingPC, "b:sccp.called.ssn": CalledSSN, "c:tcap.otid": OTID}, "1 241 01020304"},
		{sctpFile(t, capture.SIP, sipI("itu-t92+", ituIAM)), "INVITE", map[string]ID{"a:isup.called": Called}, "123456"},
		{sctpFile(t, capture.SIP, sipI("ansi00", ansiIAM)), "INVITE", map[string]ID{"a:isup.called": Called}, "123456"},
	} {
		all, err := readAll(c.file, "", mtp3.ITU)
		if err != nil || len(all) != 1 || all[0].Err != nil || all[0].Name != c.name || !bytes.Equal(all[0].Reencoded, all[0].Raw) {
			t.Fatal(all, err)
		}
		var ours []string
		args := []string{"-Tfields", "-osccp.defragment_xudt:FALSE"}
		for _, name := range slices.Sorted(maps.Keys(c.fields)) {
			ours, args = append(ours, all[0].Text(c.fields[name])), append(args, "-e"+name[2:])
		}
		theirs := ours
		if !testing.Short() {
			theirs = strings.Fields(testtool.Tshark(t, tempFile(t, c.file), args...)[0])
		}
		if strings.Join(ours, " ") != c.want || !slices.Equal(ours, theirs) {
			t.Errorf("we read %q and tshark %q, want %s", ours, theirs, c.want)
		}
	}
}

func FuzzScratch(f *testing.F) {
	f.Add(uint8(0), uint8(0), testtool.Hex(suaQuery))
	f.Add(uint8(1), uint8(0), testtool.Hex(ludtQuery))
	f.Add(uint8(2), uint8(0), sipI("ansi00", ansiIAM))
	for i, l := range variantLinks {
		f.Add(uint8(3), uint8(i), testtool.Hex(l.messages[1]))
	}
	for _, v := range testtool.Vectors("") {
		f.Add(uint8(4), uint8(0), v.M3UA)
	}
	var s Scratch
	f.Fuzz(func(t *testing.T, layer, variant uint8, b []byte) {
		l, v := []Layer{SUA, SCCP, SIP, MTP3, M3UA}[layer%5], variants[variant%4]
		full, lean := Decode(l, v, b), s.Decode(l, v, b)
		full.Advice(true)
		if full.Name != lean.Name || !slices.Equal(full.Fields(), lean.Fields()) || lean.Err != nil && full.Err == nil {
			t.Fatalf("%s\n%s", full, lean)
		}
	})
}

func TestDumps(t *testing.T) {
	const rel = "REL CIC 624, cause 16 (normal call clearing)"
	const iam = "IAM CIC 1, called 123456 (NoA 3)"
	for text, want := range map[string]string{
		"0000   70 02 0c 02 00 02 80 90\n\n0000   70 02 0c 02 00 02 80 90   p.......": "1 " + rel + "; 3 " + rel,
		"0000 70 02 0c 02 00 02 80 90":                                                               "1 " + rel,
		"00000000: 7002 0c02 0002 8090  p.......\n01 00 10 00":                                       "1 " + rel + "; 2 RLC CIC 1",
		"00000000  01 00 01 00 20 01 0a 00  02 00 05 03 10 21 43 65  |.... ........!Ce|\n00000010\n": "1 " + iam,
		"000000 01 00 01 00 20 01 0a 00\n000008 02 00 05 03 10 21 43 65\n000010":                     "1 " + iam,
		"\t0x0000:  0100 0100 2001 0a00 0200 0503 1021  .... ........!\n\t0x000e:  4365  Ce":         "1 " + iam,
		"0000  01 00 01 00 20 01 0a 00 02 00 05 03 10 21\n000e  43 65  Ce":                           "1 " + iam,
		"0000 10 00\n0000 1000":                    "1 RLC CIC 0; 2 RLC CIC 0",
		"0000  01 00 01 00\n0008  02 00\n000a  05": "2 HEX malformed: the offset is 0008, and 0x4 octets came before it",
		"0000  70 02 0g 02":                        `1 HEX malformed: "0g" in the dump is not octets in hex`,
		"0000000 0270 020c 0200 9080\n0000008\n":   "1 HEX malformed: this dump is of 16-bit words, whose order is not known: make it with hexdump -C, xxd or od -Ax -tx1",
		"0000  01 00 f1 00\n*\n000c  31 32  12\n":  "1 0xf1 CIC 1, the body is not decoded",
	} {
		all, err := readAll([]byte(text), ISUP, mtp3.ITU)
		var got []string
		for _, f := range all {
			got = append(got, fmt.Sprint(f.Line, " ", f.Message))
		}
		if strings.Join(got, "; ") != want || err != nil {
			t.Errorf("%q: %q, %v", text, got, err)
		}
	}
}

// TestDumpsOfFrames reads what tshark prints, as text2pcap does.
func TestDumpsOfFrames(t *testing.T) {
	if testing.Short() {
		t.Skip("runs tshark")
	}
	message := testtool.Data(5, testtool.Hex(ituIAM))
	dump := []byte(strings.Join(testtool.Tshark(t, tempFile(t, sctpFile(t, capture.M3UA, message)), "-P", "-x"), "\n"))
	converted, err := exec.CommandContext(t.Context(), testtool.Need(t, "text2pcap"), "-q", "-l", "101", tempFile(t, dump), "-").Output()
	testtool.Check(t, err)
	for _, file := range [][]byte{dump, converted} {
		all, err := readAll(file, M3UA, mtp3.ITU)
		if err != nil || len(all) != 1 || !bytes.Equal(all[0].Raw, message) || all[0].Record.Number != 1 {
			t.Errorf("%v, %v from\n%s", all, err, dump)
		}
	}
}
