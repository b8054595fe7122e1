package transport

import (
	"encoding/binary"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"golang.org/x/sys/unix"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// sniff captures the IPv4 packets that arrive in the test's namespace. The function returned has those so far.
func sniff(t *testing.T) func() [][]byte {
	ipv4 := binary.NativeEndian.Uint16([]byte{0x08, 0x00})
	fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, int(ipv4))
	testtool.Check(t, err)
	t.Cleanup(func() { _ = unix.Close(fd) })
	testtool.Check(t, unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, socketBuffer))
	var packets [][]byte
	return func() [][]byte {
		for buffer := make([]byte, maxPacket); ; {
			n, err := unix.Read(fd, buffer)
			if err != nil {
				return packets
			}
			packets = append(packets, slices.Clone(buffer[:n]))
		}
	}
}

func savePackets(t *testing.T, packets [][]byte) string {
	file, err := os.Create(filepath.Join(t.TempDir(), "real.pcap"))
	testtool.Check(t, err)
	defer file.Close()
	w := pcapgo.NewWriter(file)
	testtool.Check(t, w.WriteFileHeader(maxPacket, layers.LinkTypeRaw))
	for _, p := range packets {
		testtool.Check(t, w.WritePacket(gopacket.CaptureInfo{Timestamp: time.Now(), CaptureLength: len(p), Length: len(p)}, p))
	}
	return file.Name()
}

func needRaw(t *testing.T) {
	if testtool.HasSCTP() {
		t.Skip("sctp+raw is for kernels without SCTP")
	}
}

func TestRealPacketsInTshark(t *testing.T) {
	if testing.Short() {
		t.Skip("runs tshark")
	}
	t.Parallel()
	if !testtool.InNamespace(t) {
		return
	}
	packets := sniff(t)
	client, server := pair(t, "sctp+udp://127.0.0.1", Options{})
	iam := Message{3, testtool.Data(5, testtool.Hex("01 00 01 00 20 01 0a 00 02 00 07 03 10 02 97 64 00 01"))}
	send(t, client, iam)
	expect(t, server, iam)
	eventually(t, "the IAM is acknowledged", func() bool { return client.(*userConn).association.BufferedAmount() == 0 })
	testtool.Check(t, client.Close())
	expectError(t, server, io.EOF)

	fields := []string{"sctp.chunk_type", "sctp.checksum.status", "sctp.data_payload_proto_id", "sctp.data_sid", "isup.message_type"}
	got := testtool.Fields(t, savePackets(t, packets()), "!("+testtool.Faulty+")", fields, "-o", "sctp.checksum:CRC 32c")
	for i := range got {
		got[i] = strings.Join(strings.Fields(got[i]), " ")
	}
	// INIT, INIT ACK, COOKIE ECHO, COOKIE ACK, DATA, SACK, SHUTDOWN, SHUTDOWN ACK, SHUTDOWN COMPLETE.
	// A slow machine may repeat some.
	want := []string{"1 1", "2 1", "10 1", "11 1", "0 1 3 0x0003 1", "3 1", "7 1", "8 1", "14 1"}
	for _, line := range got {
		if len(want) > 0 && line == want[0] {
			want = want[1:]
		}
	}
	if len(want) > 0 {
		t.Errorf("tshark reads %q, which lacks %q", got, want)
	}
}

func TestInNamespace(t *testing.T) {
	t.Parallel()
	if !testtool.InNamespace(t) {
		return
	}
	for _, at := range []string{"sctp+raw://127.0.0.1:0", "sctp+raw://[::1]:0"} {
		t.Run("raw", func(t *testing.T) {
			needRaw(t)
			contract(t, at)
		})
	}
	for _, at := range []string{"sctp+udp://0.0.0.0:0", "sctp+udp://[::]:0", "sctp+raw://0.0.0.0:0"} {
		t.Run("answers from the address called", func(t *testing.T) {
			if address(t, at).Scheme == SCTPRaw {
				needRaw(t)
			}
			l := listenAt(t, at, Options{})
			to := l.Address()
			to.Host = "127.0.0.9"
			client, server := dialTo(t, to, Options{}), accept(t, l)
			exchange(t, client, server)
			if server.LocalAddr().String() != client.RemoteAddr().String() {
				t.Errorf("the server is at %s, and was called at %s", server.LocalAddr(), client.RemoteAddr())
			}
		})
	}
	t.Run("loss", func(t *testing.T) { fivePercentLoss(t, SCTPUDP) })
}

func fivePercentLoss(t *testing.T, scheme Scheme) {
	const ip = "192.0.2.1" // not loopback, so packets have their ordinary size
	testtool.Configure(t, "ip", "address", "add", ip+"/32", "dev", "lo")
	testtool.Configure(t, "ip", "link", "set", "lo", "mtu", "1500", "gso_max_segs", "1")
	stop := testtool.DropPackets(t, 5)
	client, server := pair(t, scheme.String()+"://"+ip+":0", Options{Timers: Timers{RTOMin: 50 * time.Millisecond, RTOMax: 500 * time.Millisecond}})
	go echo(server)
	batch := append(numbered(2000, 120, client.Streams()), numbered(20, 5000, client.Streams())...)
	sent := background(func() error { return client.Write(batch) })
	expectByStream(t, client, batch)
	testtool.Check(t, <-sent)
	if listing := stop(); strings.Contains(listing, "packets 0 ") || strings.Contains(listing, "dropped 0,") {
		t.Errorf("nothing was lost:\n%s", listing)
	}
}

// This side runs sctp+raw. The guest, behind a tap, runs Linux's SCTP and echoes.
func TestRawAgainstLinux(t *testing.T) {
	const us, guest = "192.0.2.1", "192.0.2.2"
	testtool.Long(t)
	timers := Timers{Heartbeat: 100 * time.Millisecond, RTOMin: 200 * time.Millisecond, RTOInitial: 200 * time.Millisecond, MaxRetransmits: 50, MaxInitRetransmits: 50}
	if testtool.InGuest() {
		testtool.Configure(t, "ip", "address", "add", guest+"/24", "dev", "vec0")
		testtool.Configure(t, "ip", "link", "set", "vec0", "up")
		options := Options{Timers: timers, InStreams: 10}
		l := listenAt(t, "sctp://"+guest, options)
		caller := dialTo(t, address(t, "sctp://"+us), options)
		echoing := background(func() error { echo(caller); return nil })
		echo(accept(t, l))
		testtool.Check(t, <-echoing)
		return
	}
	needRaw(t)
	t.Parallel()
	if !testtool.InNamespace(t) {
		return
	}
	testtool.Configure(t, "ip", "tuntap", "add", "tap0", "mode", "tap")
	testtool.Configure(t, "ip", "address", "add", us+"/24", "dev", "tap0")
	testtool.Configure(t, "ip", "link", "set", "tap0", "up")
	packets := sniff(t)
	l := listenAt(t, "sctp+raw://"+us, Options{Timers: timers})
	wait := testtool.StartGuest(t, "tap0")
	called := accept(t, l)
	timers.Heartbeat = time.Hour // so that Linux has the idle path to itself
	calling := dialTo(t, address(t, "sctp+raw://"+guest), Options{Timers: timers})
	count := func(kind chunkType) (n int) {
		for _, ip := range packets() {
			if ip[9] == unix.IPPROTO_SCTP && packet(ip[20:]).first().kind() == kind {
				n++
			}
		}
		return n
	}
	eventually(t, "Linux has sent heartbeats and answered ours", func() bool { return count(chunkHeartbeat) >= 6 && count(chunkHeartbeatAck) >= 3 })
	for _, c := range []Conn{called, calling} {
		if c.Streams() != 10 {
			t.Errorf("%d streams, and Linux allows 10", c.Streams())
		}
		batch := append(numbered(200, 120, 10), Message{1, beat(1, MaxMessage)})
		send(t, c, batch...)
		expectByStream(t, c, batch)
	}
	if n := count(chunkAbort) + count(chunkError); n > 0 {
		t.Errorf("Linux sent %d ABORT or ERROR chunks", n)
	}
	testtool.Check(t, called.Close())
	testtool.Check(t, calling.Close())
	wait()
}

func TestListenerHearsOfClosedPort(t *testing.T) {
	l := listenAt(t, "sctp+udp://:0", Options{Timers: Timers{Heartbeat: time.Hour}})
	peer, server := connectScripted(t, l)
	bystander, other := dialTo(t, l.Address(), Options{}), accept(t, l)
	testtool.Check(t, peer.socket.Close())
	send(t, server, Message{0, beat(1, 16)})
	expectError(t, server, errRefused)
	exchange(t, bystander, other)
}
