package capture

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

func readAll(file []byte) (records []Record, skips []Skip, err error) {
	r, err := NewReader(bytes.NewReader(file))
	if err != nil {
		return nil, nil, err
	}
	for {
		record, err := r.Next()
		if errors.Is(err, io.EOF) {
			return records, r.Skipped(), nil
		} else if err != nil {
			return records, r.Skipped(), err
		}
		record.Payload = bytes.Clone(record.Payload)
		records = append(records, record)
	}
}

// describe words each record as frame:message, where an RLC is its CIC.
func describe(records []Record, skips []Skip) string {
	var words []string
	for _, r := range records {
		what := fmt.Sprintf("%s(%d)", r.Protocol, len(r.Payload))
		for cic := range byte(9) {
			if msu, m3ua := release(cic); r.Protocol == MTP3 && bytes.Equal(r.Payload, msu) || r.Protocol == M3UA && bytes.Equal(r.Payload, m3ua) {
				what = fmt.Sprint(cic)
			}
		}
		if r.Retransmission {
			what += "again"
		}
		if r.Err != nil {
			what = r.Err.Error()
		}
		words = append(words, fmt.Sprint(r.Number, ":", what))
	}
	for _, s := range skips {
		words = append(words, fmt.Sprintf("[%d %s from %d]", s.Count, s.What, s.FirstFrame))
	}
	return strings.Join(words, " ")
}

type example struct {
	name string
	file []byte
	want string
	// likeTshark is set if tshark's defaults find the same RLCs in the same frames.
	likeTshark bool
}

func gzipped(b []byte) []byte {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = w.Write(b)
	_ = w.Close()
	return out.Bytes()
}

func examples() []example {
	msu, one := release(1)
	_, two := release(2)
	_, three := release(3)
	packet, bare := overSCTP(whole(1, one)), sctp(whole(1, one))
	macs, sack := make([]byte, 12), hex("03 00 0010 00000001 0000ffff 0000 0000")
	raw := func(packets ...[]byte) []byte { return pcap(linkRaw, packets...) }
	long := join(hex("0000 3f"), msu, make([]byte, 60))
	elsewhere := bytes.Replace(packet, hex("c0000201"), hex("c0000209"), 1)
	return append(labExamples(), []example{
		{"ethernet with a trailer", pcap(linkEthernet, join(macs, hex("0800"), packet, hex("00030014"))), "1:1", true},
		{"two VLAN tags", pcap(linkEthernet, join(macs, hex("88a8 0001 8100 0002 0800"), packet)), "1:1", true},
		{"cooked", pcap(linkCooked, join(hex("0000 0001 0006 0000000000000000 0800"), packet)), "1:1", true},
		{"cooked v2", pcap(linkCooked2, join(hex("86dd 0000 00000001 0001 00 06 0000000000000000"), ip6(132, bare))), "1:1", true},
		{"BSD loopback", pcap(linkNull, join(hex("02000000"), packet)), "1:1", true},
		{"gzip", gzipped(raw(packet)), "1:1", true},
		{"pcapng", join(section(), iface(linkRaw, ""), iface(linkMTP3, ""), iface(147, ""), enhanced(2, 0, msu), block(0xbad, u32(32473), u32(0)),
			block(4, u32(0)), enhanced(1, 0, msu), block(3, u32(len(packet)), packet), section(), iface(linkMTP3, ""), enhanced(0, 0, msu)),
			"3:1 4:1 5:1 [1 link type 147 from 1] [1 record that is not a packet from 2]", true},
		{"IPv4 fragments out of order", raw(ip4Fragment(132, 3, bare[24:]), ip4Fragment(132, 0x2000, bare[:24])), "2:1", true},
		{"IPv6 options and fragments", raw(ip6(0, join(hex("2c00 0104 00000000 8400 0001 00000005"), bare[:24])),
			ip6(44, join(hex("8400 0018 00000005"), bare[24:]))), "2:1", true},
		{"lost IP fragment", raw(ip4Fragment(132, 3, bare[24:])), "[1 IP fragment of an incomplete packet from 1]", true},
		{"bundle", raw(overSCTP(sack), overSCTP(sack, whole(1, one), whole(2, two))), "2:1 2:2", true},
		{"retransmission", raw(packet, overSCTP(whole(1, one), whole(2, two))), "1:1 2:1again 2:2", false},
		{"retransmission on another path", raw(packet, elsewhere), "1:1 2:1again", false},
		{"one TSN for two messages", raw(packet, overSCTP(whole(1, two))), "1:1 2:2", false},
		{"SCTP fragments", raw(overSCTP(chunk(2, 1, 3, one[:8])), overSCTP(chunk(0, 2, 3, one[8:16])), overSCTP(chunk(1, 3, 3, one[16:]))), "3:1", true},
		{"SCTP fragments in disorder, as the TSN wraps", raw(overSCTP(chunk(1, 0, 3, one[9:])), overSCTP(chunk(2, -1, 3, one[:9])),
			overSCTP(chunk(2, -1, 3, one[:9])), overSCTP(chunk(2, 1, 3, two[:9]))),
			"2:1 [1 retransmitted SCTP fragment from 3] [1 SCTP fragment of an incomplete message from 4]", false},
		{"wrong PPIDs", raw(overSCTP(chunk(3, 1, 0, one), chunk(3, 2, 3<<24, two), chunk(3, 3, 46, three))), "1:1 1:2 [1 SCTP payload protocol 46, Diameter from 1]", false},
		{"cut chunk", raw(packet[:len(packet)-4], overSCTP(whole(2, two))), "1:SCTP: a DATA chunk claims 44 bytes, and the frame holds 40 2:2", false},
		{"SCTP in UDP", raw(udp(9899, bare)), "1:1", true},
		{"SCTP in UDP on any port", raw(udp(7000, bare), udp(7000, join(bare, u32(0)))), "1:1 [1 UDP port 7000 from 2]", false},
		{"DNS and SIP", raw(udp(53, dnsQuery), udp(7000, dnsQuery), udp(7000, options)), "1:dns(29) 2:dns(29) 3:sip(127)", false},
		{"TCP", raw(tcp(0, join(one, two[:3])), tcp(0, one), tcp(56, three), tcp(31, two[3:])), "1:1 4:2 3:3 [1 TCP retransmission from 2]", false},
		{"TCP with a segment that the capture missed", raw(tcp(0, one[:9]), tcp(28, two), reversed(tcp(0, nil), 56), packet, tcp(56, three[:9])),
			"2:2 4:1 [1 gap in a TCP stream from 2] [1 incomplete message in TCP from 5]", false},
		{"SIP in TCP, bundled, split and with a keep-alive", raw(tcp(0, join(options, []byte("\r\n\r\n"), options, options[:2])),
			tcp(260, options[2:100]), tcp(358, options[100:])), "1:sip(127) 1:sip(127) 3:sip(127)", false},
		{"other traffic", raw(tcp(0, []byte("OPTIONS * HTTP/1.1\r\n\r\n")), ip4(1, msu), ip4(1, msu), msu), "[1 TCP port 7000 from 1] [2 IP protocol 1, ICMP from 2] [1 damaged IP header from 4]", false},
		{"M2UA", raw(overSCTP(chunk(3, 1, 2, hex("01000301 00000008")), chunk(3, 2, 2, pad(join(hex("01000601 00000020 0001 0008 00000001 0300 000d"), msu))))),
			"1:1 [1 M2UA link management from 1]", true},
		{"M2PA", raw(overSCTP(chunk(3, 1, 5, hex("01000b01 00000010 00000001 00000001")), chunk(3, 2, 5, join(hex("01000b01 0000001a 00000001 00000002 00"), msu)))), "1:1", true},
		{"MTP2", pcap(linkMTP2, hex("808000"), hex("80800100"), join(hex("808109"), msu)), "3:1", true},
		{"MTP2 with a pseudo-header", pcap(linkMTP2Pseudo, join(hex("00000000 808109"), msu), join(hex("00010000 0080 0180 0900"), msu)), "1:1 2:1", true},
		{"MTP2 with FCS", pcap(linkMTP2, join(hex("808109"), msu, hex("ffff")), join(long, hex("ffff"))), "1:1 2:mtp3(69)", false},
		{"long MTP2", pcap(linkMTP2, long, withFCS(long)), "1:mtp3(69) 2:mtp3(69)again", false},
	}...)
}

func withFCS(b []byte) []byte {
	for n := 0; ; n++ {
		if frame := join(b, u16(n)); endsWithFCS(frame) {
			return frame
		}
	}
}

func TestFCS(t *testing.T) {
	// 906e is the published check value of CRC-16/X-25.
	if !endsWithFCS([]byte("123456789\x6e\x90")) || endsWithFCS([]byte("123456789\x90\x6e")) {
		t.Error("the check sequence is wrong")
	}
}

func TestRead(t *testing.T) {
	for _, e := range examples() {
		records, skips, err := readAll(e.file)
		if got := describe(records, skips); got != e.want || err != nil {
			t.Errorf("%s: %v\n got %s\nwant %s", e.name, err, got, e.want)
		}
	}
}

func TestTsharkAgrees(t *testing.T) {
	if testing.Short() {
		t.Skip("runs tshark")
	}
	testtool.Long(t)
	for _, e := range examples() {
		if !e.likeTshark {
			continue
		}
		path := filepath.Join(t.TempDir(), "x")
		if err := os.WriteFile(path, e.file, 0o600); err != nil {
			t.Fatal(err)
		}
		var words []string
		for _, row := range testtool.Fields(t, path, "isup", []string{"frame.number", "isup.cic"}, "-o", "erf.hdlc_type:SS7 MTP2") {
			frame, cics, _ := strings.Cut(row, "\t")
			for cic := range strings.SplitSeq(cics, ",") {
				words = append(words, frame+":"+cic)
			}
		}
		if want, _, _ := strings.Cut(e.want, "["); strings.Join(words, " ") != strings.TrimSpace(want) {
			t.Errorf("%s: tshark finds %s, and we %s", e.name, words, want)
		}
	}
}

func TestTimeResolution(t *testing.T) {
	msu, _ := release(1)
	for options, want := range map[string]time.Time{
		"":                   time.Unix(0, 1536000),
		"0009 0001 03000000": time.Unix(1, 536000000),
		"0009 0001 8a000000 000e 0008 0000000000000064": time.Unix(101, 500000000),
	} {
		records, _, err := readAll(join(section(), iface(linkMTP3, options), enhanced(0, 1536, msu)))
		if err != nil || !records[0].Time.Equal(want) {
			t.Errorf("%q: %v, %v, want %v", options, records, err, want)
		}
	}
}

func TestReadsWhatIsWritten(t *testing.T) {
	file, err := os.ReadFile(writeFile(t, everyKind()))
	if err != nil {
		t.Fatal(err)
	}
	records, skips, err := readAll(file)
	var got []Frame
	for _, r := range records {
		if !r.Retransmission {
			got = append(got, r.Frame)
		}
	}
	if err != nil || !reflect.DeepEqual(got, everyKind()) {
		t.Errorf("read %s, %v", describe(records, skips), err)
	}
}

func TestTruncatedAnywhere(t *testing.T) {
	msu, _ := release(1)
	for _, parts := range [][][]byte{
		{pcap(linkMTP3), pcap(linkMTP3, msu)[24:], pcap(linkMTP3, msu)[24:]},
		{join(section(), iface(linkMTP3, "")), enhanced(0, 0, msu), enhanced(0, 0, msu)},
	} {
		file := join(parts...)
		for n := len(parts[0]); n < len(file); n++ {
			frames, rest := (n-len(parts[0]))/len(parts[1]), (n-len(parts[0]))%len(parts[1])
			if records, _, err := readAll(file[:n]); len(records) != frames || errors.Is(err, ErrTruncated) != (rest > 0) {
				t.Fatalf("cut at %d: %d records, %v", n, len(records), err)
			}
		}
	}
	zipped := gzipped(pcap(linkMTP3, msu, msu))
	if records, _, err := readAll(zipped[:len(zipped)-3]); len(records) != 2 || !errors.Is(err, ErrTruncated) {
		t.Errorf("gzip: %d records, %v", len(records), err)
	}
}

func TestDamagedFiles(t *testing.T) {
	for want, file := range map[string][]byte{
		"not a pcap":              []byte("01 00 10 00 and so on"),
		"before its first frame":  pcap(linkRaw)[:20],
		"claims 4294967295 bytes": join(pcap(linkRaw), u32(0), u32(0), u32(-1), u32(-1)),
		"claims 4 bytes":          join(section(), u32(6), u32(4), u32(4)),
		"interface 3":             join(section(), enhanced(3, 0, nil)),
		"too fine":                join(section(), iface(linkRaw, "0009 0001 7f000000")),
	} {
		if _, _, err := readAll(file); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestFragmentsJoinInAnyOrder(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		parts := rapid.SliceOfN(rapid.SliceOfN(rapid.Byte(), 1, 9), 2, 8).Draw(t, "parts")
		first := int(rapid.Int32().Draw(t, "tsn"))
		var packets [][]byte
		for i, part := range parts {
			flags := map[int]byte{0: dataFirst, len(parts) - 1: dataLast}[i]
			packets = append(packets, overSCTP(chunk(flags, first+i, 3, part)))
		}
		packets = append(packets, rapid.SliceOfN(rapid.SampledFrom(packets), 0, 3).Draw(t, "repeats")...)
		records, _, err := readAll(pcap(linkRaw, rapid.Permutation(packets).Draw(t, "order")...))
		if err != nil || len(records) != 1 || !bytes.Equal(records[0].Payload, join(parts...)) {
			t.Fatalf("read %v, %v", records, err)
		}
	})
}

// TestMemoryIsBounded reads 100 MB of fragments and segments that never complete.
func TestMemoryIsBounded(t *testing.T) {
	if testing.Short() {
		t.Skip("reads much data")
	}
	in, out := io.Pipe()
	go func() {
		_, _ = out.Write(pcap(linkRaw))
		start := join(hex("01000101 0001ffff"), make([]byte, 2000))
		for i := range 25000 {
			segment := tcp(i*5000, start)
			be.PutUint16(segment[20:], uint16(i/50))
			_, _ = out.Write(pcap(linkRaw, overSCTP(chunk(dataFirst, i, 3, start)), segment)[24:])
		}
		_, _ = out.Write(pcap(linkRaw, overSCTP(whole(0, rlc)))[24:])
		_ = out.Close()
	}()
	r, err := NewReader(in)
	if err != nil {
		t.Fatal(err)
	}
	record, err := r.Next()
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	if err != nil || record.Number != 50001 || stats.HeapAlloc > 50<<20 || !slices.ContainsFunc(r.Skipped(), func(s Skip) bool { return s.Count > 20000 }) {
		t.Errorf("frame %d, %v, %d MB in use, skipped %v", record.Number, err, stats.HeapAlloc>>20, r.Skipped())
	}
}

func FuzzReader(f *testing.F) {
	for _, e := range examples() {
		f.Add(e.file)
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		records, skips, _ := readAll(file)
		for _, r := range records {
			if r.Number < 1 || r.Err != nil && len(r.Payload) > 0 {
				t.Fatalf("record %+v", r)
			}
		}
		if len(skips) > maxSkips+1 {
			t.Fatalf("%d kinds skipped", len(skips))
		}
	})
}

func BenchmarkRead(b *testing.B) {
	var file bytes.Buffer
	w := NewWriter(&file)
	for range 10000 {
		_ = w.Write(everyKind()[0])
	}
	_ = w.Close()
	b.SetBytes(int64(file.Len()))
	for b.Loop() {
		r, err := NewReader(bytes.NewReader(file.Bytes()))
		for err == nil {
			_, err = r.Next()
		}
	}
}
