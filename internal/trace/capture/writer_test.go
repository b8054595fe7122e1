package capture

import (
	"bytes"
	"errors"
	"io"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

var (
	hostA = netip.MustParseAddrPort("192.0.2.1:2905")
	hostB = netip.MustParseAddrPort("192.0.2.2:2905")
	hostC = netip.MustParseAddrPort("192.0.2.3:2905")
	sixA  = netip.MustParseAddrPort("[2001:db8::1]:2905")
	sixB  = netip.MustParseAddrPort("[2001:db8::2]:2905")
	epoch = time.Unix(1700000000, 123456000)

	rlc      = testtool.Data(5, testtool.Hex("01 00 10 00"))
	dnsQuery = testtool.Hex("1234 0100 0001 0000 0000 0000 0132 04 65313634 04 61727061 00 0023 0001")
	options  = []byte("OPTIONS sip:a@192.0.2.2 SIP/2.0\r\nVia: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK1\r\nCall-ID: 1\r\nCSeq: 1 OPTIONS\r\nContent-Length: 0\r\n\r\n")
)

func port(a netip.AddrPort, p uint16) netip.AddrPort { return netip.AddrPortFrom(a.Addr(), p) }

// bigBeat is a BEAT too large for one IP packet.
func bigBeat() []byte {
	const size = 65532
	b := be.AppendUint32([]byte{1, 0, 3, 3}, 8+size)
	return append(be.AppendUint16(append(b, 0, 9), size), bytes.Repeat([]byte{7}, size-4)...)
}

func everyKind() []Frame {
	return []Frame{
		{epoch, hostA, hostB, M3UA, 1, rlc, NoScript},
		{epoch, hostA, hostB, M3UA, 2, rlc, FromScript},
		{epoch, hostA, hostB, M3UA, 1, rlc, NoScript},
		{epoch, hostB, hostA, M3UA, 1, rlc, NoScript},
		{epoch, hostA, hostC, M3UA, 1, rlc, NoScript},
		{epoch, sixA, sixB, M3UA, 1, rlc, NoScript},
		{epoch, port(hostA, 4000), port(hostB, portDNS), DNS, 0, dnsQuery, ToScript},
		{epoch, port(sixA, PortSIP), port(sixB, PortSIP), SIP, 0, options, NoScript},
		{epoch, hostA, hostB, M3UA, 0, bigBeat(), NoScript},
	}
}

func writeFile(t *testing.T, frames []Frame) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "x.pcap")
	w, err := Create(path)
	if err != nil {
		t.Fatal(err)
	}
	for _, f := range frames {
		_ = w.Write(f)
	}
	if err := w.Close(); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestTsharkReadsWhatIsWritten(t *testing.T) {
	path := writeFile(t, everyKind())
	got := testtool.Fields(t, path, "!(_ws.expert || _ws.malformed) && frame.time_epoch == 1700000000.123456",
		[]string{"frame.protocols", "ip.checksum.status", "udp.checksum.status", "sctp.checksum.status",
			"sctp.verification_tag", "sctp.data_tsn_raw", "sctp.data_sid", "sctp.data_ssn", "sctp.data_payload_proto_id"},
		"-o", "sctp.checksum:CRC 32c", "-o", "ip.check_checksum:TRUE", "-o", "udp.check_checksum:TRUE", "-E", "separator=|")
	want := []string{
		"raw:ip:sctp:m3ua:isup|1||1|0x22400001|1|0x0001|0|3",
		"raw:ip:sctp:m3ua:isup|1||1|0x22400001|2|0x0002|0|3",
		"raw:ip:sctp:m3ua:isup|1||1|0x22400001|3|0x0001|1|3",
		"raw:ip:sctp:m3ua:isup|1||1|0x22400002|1|0x0001|0|3",
		"raw:ip:sctp:m3ua:isup|1||1|0x22400003|1|0x0001|0|3",
		"raw:ipv6:sctp:m3ua:isup|||1|0x22400004|1|0x0001|0|3",
		"raw:ip:udp:dns|1|1||||||",
		"raw:ipv6:udp:sip||1||||||",
		"raw:ip:sctp|1||1|0x22400001|4|0x0000|0|3",
		"raw:ip:sctp:m3ua|1||1|0x22400001|5|0x0000|0|3",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got\n%s\nwant\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
}

type fullDisk struct{}

var errFull = errors.New("no space left")

func (fullDisk) Write([]byte) (int, error) { return 0, errFull }

func TestWriteErrorsAreReported(t *testing.T) {
	w := NewWriter(fullDisk{})
	_ = w.Write(everyKind()[0])
	if err := w.Close(); !errors.Is(err, errFull) {
		t.Errorf("Close = %v", err)
	}
	for want, f := range map[string]Frame{
		"address":           {Payload: rlc},
		"empty":             {Src: hostA, Dst: hostB},
		"cannot write mtp3": {Src: hostA, Dst: hostB, Protocol: MTP3, Payload: rlc},
		"UDP holds 65507":   {Src: hostA, Dst: hostB, Protocol: SIP, Payload: bigBeat()},
	} {
		w := NewWriter(io.Discard)
		if err := w.Write(f); err == nil || !strings.Contains(err.Error(), want) || !errors.Is(w.Close(), err) {
			t.Errorf("Write = %v, want %q from it and from Close", err, want)
		}
	}
}

func TestWriteDoesNotAllocate(t *testing.T) {
	w, f := NewWriter(io.Discard), everyKind()[0]
	if n := testing.AllocsPerRun(100, func() { _ = w.Write(f) }); n != 0 {
		t.Errorf("%v allocations a frame", n)
	}
}

func BenchmarkWrite(b *testing.B) {
	w, f := NewWriter(io.Discard), everyKind()[0]
	for b.Loop() {
		_ = w.Write(f)
	}
}
