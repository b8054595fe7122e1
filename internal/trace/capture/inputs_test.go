package capture

import (
	"archive/zip"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"
	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

func ethernet(kind string, b []byte) []byte { return join(hex("0203fdfdfd01 020000000002"+kind), b) }

// tunnels each put an IPv4 packet into another.
var tunnels = []struct {
	name string
	wrap func([]byte) []byte
}{
	{"VXLAN", func(p []byte) []byte { return udp(4789, join(hex("08000000 00000100"), ethernet("0800", p))) }},
	{"Geneve with an option", func(p []byte) []byte { return udp(6081, join(hex("01006558 00000100 ffff0100"), ethernet("0800", p))) }},
	{"GRE", func(p []byte) []byte { return ip4(47, join(hex("00000800"), p)) }},
	{"GRE with a key, bridged", func(p []byte) []byte { return ip4(47, join(hex("20006558 00000001"), ethernet("0800", p))) }},
	{"GRE in UDP", func(p []byte) []byte { return udp(4754, join(hex("00000800"), p)) }},
	{"ERSPAN I", func(p []byte) []byte { return ip4(47, join(hex("000088be"), ethernet("0800", p))) }},
	{"ERSPAN II", func(p []byte) []byte {
		return ip4(47, join(hex("100088be 00000001 10000001 00000000"), ethernet("8100 0001 0800", p)))
	}},
	{"ERSPAN III", func(p []byte) []byte {
		return ip4(47, join(hex("100022eb 00000001 20000001 00000000 00000001 0c000000 00000000"), ethernet("0800", p)))
	}},
	{"MPLS in GRE", func(p []byte) []byte { return ip4(47, join(hex("00008847 00010040 00011140"), p)) }},
	{"MPLS pseudowire", func(p []byte) []byte { return udp(6635, join(hex("00011140 00000000"), ethernet("0800", p))) }},
	{"IP in IP", func(p []byte) []byte { return ip4(4, p) }},
	{"IP in IPv6 in IP", func(p []byte) []byte { return ip4(41, ip6(4, p)) }},
}

func rlcPacket(cic byte) []byte {
	_, m3ua := release(cic)
	return overSCTP(whole(int(cic), m3ua))
}

func erfRecord(kind byte, header string, b []byte) []byte {
	body := join(hex(header), b, make([]byte, -(len(hex(header))+len(b))&7))
	return join(hex("00000080 00000060"), []byte{kind, 4}, u16(16+len(body)), u16(0), u16(len(b)), body)
}

func exportedPDU(name string, b []byte) []byte {
	return join(u16(12), u16(len(pad([]byte(name)))), pad([]byte(name)), hex("0014 0004 c0000201 0015 0004 c0000202 0000 0000"), b)
}

func zstded(b []byte) []byte { return testtool.Must(zstd.NewWriter(nil)).EncodeAll(b, nil) }

// labExamples are the forms in which labs have their captures.
func labExamples() (all []example) {
	msu, m3ua := release(1)
	one, two := rlcPacket(1), rlcPacket(2)
	var wrapped [][]byte
	var want []string
	for i, t := range tunnels {
		_, m3ua := release(1)
		wrapped = append(wrapped, t.wrap(overSCTP(whole(i, m3ua))))
		want = append(want, fmt.Sprint(i+1, ":1"))
	}
	deep := one
	for range maxTunnels + 1 {
		deep = ip4(4, deep)
	}
	erf := [][]byte{
		erfRecord(2, "0000", ethernet("0800", one)), erfRecord(22|0x80, "0400000000000000", two),
		erfRecord(5, "00000001", join(hex("808109"), msu, hex("0000"))), erfRecord(3, "", msu),
	}
	const erfWant = "1:1 2:2 3:1 [1 ERF record type 3 from 4]"
	return []example{
		{"tunnels", pcap(linkRaw, wrapped...), strings.Join(want, " "), true},
		{"MPLS", pcap(linkEthernet, ethernet("8847 00011140", one)), "1:1", true},
		{"too many tunnels", pcap(linkRaw, deep, deep[20:]), "2:1 [1 tunnels nested too deeply from 1]", false},
		{"cut tunnel", pcap(linkRaw, udp(6081, hex("3f006558 00000100"))), "[1 damaged tunnel header from 1]", false},
		{"ERF", join(erf...), erfWant, true},
		{"ERF in pcap", pcap(linkERF, erf...), erfWant, false},
		{"exported PDUs", pcap(linkExported, exportedPDU("m3ua", m3ua), exportedPDU("ip", two), exportedPDU("mtp3", msu), exportedPDU("http", msu)),
			`1:1 2:2 3:1 [1 exported PDU "http" from 4]`, true},
		{"zstd", zstded(pcap(linkRaw, one)), "1:1", true},
		{"zstd in gzip", gzipped(zstded(pcap(linkRaw, one))), "1:1", false},
		{"joined with cat", join(pcap(linkRaw, one), pcap(linkMTP3, msu), section(), iface(linkRaw, ""), enhanced(0, 0, two), pcap(linkMTP3, msu)), "1:1 2:1 3:2 4:1", false},
		{"SIP and SUA in SCTP", pcap(linkRaw, overSCTP(chunk(3, 1, 0, options), chunk(3, 2, 4, hex("01000301 00000008")), chunk(3, 3, 0, msu))),
			"1:sip(127) 1:sua(8) [1 SCTP port 4096 from 1]", false},
		{"MTP2 with a wrong length", pcap(linkMTP2, join(hex("000003"), msu), join(hex("00002f"), msu)), "1:1 2:1", true},
	}
}

func TestWrongLengthIndicatorIsNamed(t *testing.T) {
	msu, _ := release(1)
	records, _, _ := readAll(pcap(linkMTP2, join(hex("000003"), msu), join(hex("000109"), msu)))
	if records[0].Warning != "MTP2: the length indicator is 3, and 9 bytes follow" || records[1].Warning != "" {
		t.Errorf("%+v", records)
	}
}

func TestAnyNestOfTunnels(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := rlcPacket(1)
		for _, i := range rapid.SliceOfN(rapid.IntRange(0, len(tunnels)-1), 0, maxTunnels/2).Draw(t, "tunnels") {
			p = tunnels[i].wrap(p)
		}
		records, skips, err := readAll(pcap(linkRaw, p))
		if describe(records, skips) != "1:1" || err != nil || records[0].Src.Port() != 0x1000 {
			t.Fatal(records, skips, err)
		}
	})
}

func TestOtherFormatsAreNamed(t *testing.T) {
	for file, want := range map[string]string{
		"\xfd7zXZ\x00 and so on":                  "xz -dc",
		"snoop\x00\x00\x00\x00\x00\x00\x02":       "snoop format; convert it with editcap",
		"PK\x03\x04":                              "give its name",
		string(make([]byte, 257)) + "ustar":       "tar archive",
		string(gzipped(gzipped(gzipped(nil)))):    "more than 2 times",
		string(gzipped([]byte("0000  01 00 03"))): "text2pcap",
	} {
		if _, _, err := readAll([]byte(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestExpansionIsBounded(t *testing.T) {
	filler := zstded(block(0x7777, make([]byte, 1<<20)))
	_, _, err := readAll(join(zstded(section()), bytes.Repeat(filler, 400)))
	if err == nil || !strings.Contains(err.Error(), "decompress it first") {
		t.Error(err)
	}
}

func TestSkippedPortsAreBounded(t *testing.T) {
	var packets [][]byte
	for port := range 100 {
		packets = append(packets, udp(10000+port, []byte("x")))
	}
	_, skips, _ := readAll(pcap(linkRaw, append(packets, ip4(50, nil), ip4(1, nil))...))
	rest := skips[maxPortSkips:]
	if len(rest) != 3 || rest[0].What != "other UDP ports" || rest[0].Count != 84 || rest[1].Harmless || !strings.Contains(rest[1].String(), "decrypt") || !rest[2].Harmless {
		t.Error(rest)
	}
}

// timed is a capture of RLCs, each at the second of its CIC.
func timed(cics ...byte) []byte {
	b := pcap(linkRaw)
	for _, cic := range cics {
		record := pcap(linkRaw, rlcPacket(cic))[24:]
		binary.BigEndian.PutUint32(record, uint32(cic))
		b = append(b, record...)
	}
	return b
}

func folder(t testing.TB, files map[string][]byte) string {
	dir := t.TempDir()
	for name, contents := range files {
		path := filepath.Join(dir, name)
		testtool.Check(t, os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, contents, 0o600))
	}
	return dir
}

func zipped(members ...[]byte) []byte {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for i, contents := range members {
		_, _ = testtool.Must(w.Create(fmt.Sprint("member", i))).Write(contents)
	}
	_ = w.Close()
	return out.Bytes()
}

func readFiles(paths ...string) (records []Record, ignored []string, err error) {
	files, err := Open(paths...)
	if err != nil {
		return nil, nil, err
	}
	defer files.Close()
	r, err := NewReader(files)
	for err == nil {
		var record Record
		record, err = r.Next()
		if err == nil {
			record.Payload = bytes.Clone(record.Payload)
			records = append(records, record)
		}
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return records, files.Ignored(), err
}

func TestFilesAreMergedByTime(t *testing.T) {
	dir := folder(t, map[string][]byte{
		"a/ring_2": gzipped(timed(5, 7)), "a/ring_1": timed(1, 3), "notes.txt": []byte("hello"),
		"b.zip": zipped(timed(6, 8), zstded(timed(2, 4)), zipped(timed(1))),
	})
	records, ignored, err := readFiles(dir, filepath.Join(dir, "a", "ring_1"))
	if got := describe(records, nil); got != "1:1 2:2 3:3 4:4 5:5 6:6 7:7 8:8" || err != nil || len(ignored) != 2 {
		t.Fatal(got, ignored, err)
	}
	for i, r := range records {
		if r.Interface != i%2 || r.Time.Unix() != int64(i+1) {
			t.Errorf("frame %d is from interface %d at %v", r.Number, r.Interface, r.Time)
		}
	}
}

func TestBadFilesAmongOthers(t *testing.T) {
	cut := timed(1, 3)
	dir := folder(t, map[string][]byte{"cut": cut[:len(cut)-1], "good": timed(2, 4), "text": []byte("hello")})
	records, _, err := readFiles(dir)
	if describe(records, nil) != "1:1 2:2 3:4" || !errors.Is(err, ErrTruncated) || !strings.Contains(err.Error(), "cut: the capture is truncated: it is cut short after frame 1") {
		t.Error(describe(records, nil), err)
	}
	if _, _, err := readFiles(filepath.Join(dir, "good"), filepath.Join(dir, "text")); !errors.Is(err, ErrFormat) {
		t.Errorf("a named file that is no capture: %v", err)
	}
	if _, _, err := readFiles(t.TempDir()); !errors.Is(err, ErrFormat) {
		t.Errorf("an empty folder: %v", err)
	}
}

func TestOpenFilesAreBounded(t *testing.T) {
	following, overlapping := map[string][]byte{}, map[string][]byte{}
	for i := range byte(maxOpen + 1) {
		following[fmt.Sprint(i)], overlapping[fmt.Sprint(i)] = timed(i+1), timed(i+1, 200)
	}
	if records, _, err := readFiles(folder(t, following)); len(records) != maxOpen+1 || err != nil {
		t.Error(len(records), err)
	}
	if _, _, err := readFiles(folder(t, overlapping)); err == nil || !strings.Contains(err.Error(), "overlap in time") {
		t.Error(err)
	}
}

// TestWiresharksOwnFiles reads what Wireshark's programs write.
func TestWiresharksOwnFiles(t *testing.T) {
	if testing.Short() {
		t.Skip("runs tshark")
	}
	dir := folder(t, map[string][]byte{"a": timed(1, 3), "b": timed(2, 4), "card": erfRecord(2, "0000", ethernet("0800", rlcPacket(1)))})
	run := func(program string, args ...string) {
		cmd := exec.CommandContext(t.Context(), testtool.Need(t, program), args...)
		cmd.Dir = dir
		if out, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%s: %v\n%s", program, err, out)
		}
	}
	run("mergecap", "-w", "merged", "a", "b")
	run("editcap", "-F", "nsecpcap", "card", "erf")
	run("tshark", "-r", "merged", "-U", "OSI layer 3", "-w", "exported")
	for _, name := range []string{"card", "erf"} {
		records, _, err := readFiles(filepath.Join(dir, name))
		if len(records) != 1 || err != nil || records[0].Time.UnixMilli() != 0x60000000*1000+500 {
			t.Errorf("%s: %v, %v", name, records, err)
		}
	}
	for names, want := range map[string]string{"a b": "1:1 2:2 3:3 4:4", "merged": "1:1 2:2 3:3 4:4", "exported": "1:1 2:2 3:3 4:4"} {
		var paths []string
		for name := range strings.FieldsSeq(names) {
			paths = append(paths, filepath.Join(dir, name))
		}
		records, _, err := readFiles(paths...)
		if got := describe(records, nil); got != want || err != nil || records[0].Time.Unix() != 1 {
			t.Errorf("%s: %s, %v", names, got, err)
		}
	}
}

func FuzzFiles(f *testing.F) {
	f.Add(timed(1, 3), zipped(timed(2), gzipped(timed(4))))
	f.Add(erfRecord(22, "", rlcPacket(1)), join(section(), block(0xbad, u32(0)), iface(linkRaw, ""), block(3, u32(1), u32(0))))
	f.Fuzz(func(t *testing.T, a, b []byte) {
		records, _, _ := readFiles(folder(t, map[string][]byte{"a": a, "b": b}))
		for i := 1; i < len(records); i++ {
			if records[i].Number < 1 {
				t.Fatal(records[i])
			}
		}
	})
}
