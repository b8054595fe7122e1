package transport

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/ishidawataru/sctp"
	"golang.org/x/sys/unix"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

func TestKernel(t *testing.T) {
	if !testtool.InKernel(t) || !testtool.InNamespace(t) {
		return
	}
	testtool.Configure(t, "ip", "link", "add", "void", "type", "dummy") // for blackhole
	testtool.Configure(t, "ip", "link", "set", "void", "up")
	t.Run("IPv4", func(t *testing.T) { contract(t, "sctp://127.0.0.1:0") })
	t.Run("IPv6", func(t *testing.T) { orderAndSizes(t, "sctp://[::1]:0") })
	t.Run("both versions", func(t *testing.T) {
		client, server := pair(t, "sctp://[::1],127.0.0.1:0", Options{})
		exchange(t, client, server)
	})
	t.Run("auto and raw", kernelIsPreferred)
	t.Run("options read back", kernelOptionsReadBack)
	t.Run("back to back", kernelBackToBack)
	t.Run("partial delivery", kernelPartialDelivery)
	t.Run("allocations", func(t *testing.T) { allocatesNothing(t, "sctp://127.0.0.1:0") })
	t.Run("capture", kernelCapture)
	t.Run("multihoming", kernelMultihoming)
	t.Run("unanswered dial", kernelUnansweredDial)
	t.Run("loss", func(t *testing.T) { fivePercentLoss(t, SCTP) })
	t.Run("restart", kernelPeerRestarts)
	t.Run("UDP encapsulation", kernelEncapsulation)
}

func kernelIsPreferred(t *testing.T) {
	if got := listenAt(t, "auto://:0", Options{}).Address().Scheme; got != SCTP {
		t.Errorf("auto is %s", got)
	}
	if _, err := Listen(address(t, "sctp+raw://:0"), Options{}); !errors.Is(err, ErrUnavailable) || !strings.Contains(err.Error(), "use sctp://") {
		t.Errorf("sctp+raw beside kernel SCTP: %v", err)
	}
}

func readBack[T any](t *testing.T, c Conn, option int) (value T) {
	t.Helper()
	testtool.Check(t, control(c.(*kernelConn).file, func(fd int) (err error) {
		value, err = getOption[T](fd, option)
		return err
	}))
	return value
}

func kernelOptionsReadBack(t *testing.T) {
	const ms = time.Millisecond
	client, server := pair(t, "sctp://127.0.0.1:0", Options{OutStreams: 5, Timers: Timers{
		RTOInitial: 700 * ms, RTOMin: 300 * ms, RTOMax: 900 * ms, Heartbeat: 1500 * ms,
		MaxRetransmits: 7, PathMaxRetransmits: 3, MaxInitRetransmits: 4,
	}})
	for _, c := range []Conn{client, server} {
		rto, path := readBack[rtoInfo](t, c, sctp.SCTP_RTOINFO), readBack[pathParams](t, c, sctp.SCTP_PEER_ADDR_PARAMS)
		got := [...]int{
			int(readBack[int32](t, c, sctp.SCTP_NODELAY)), // without it, small messages wait 200 ms
			c.Streams(), int(rto.Initial), int(rto.Min), int(rto.Max), int(path.Heartbeat),
			int(readBack[associationInfo](t, c, sctp.SCTP_ASSOCINFO).MaxRetransmits), int(path.MaxRetransmits),
			int(readBack[sctp.InitMsg](t, c, sctp.SCTP_INITMSG).MaxAttempts),
		}
		if want := [...]int{1, 5, 700, 300, 900, 1500, 7, 3, 4}; got != want {
			t.Errorf("%s has %v, want %v", c.LocalAddr(), got, want)
		}
	}
}

func kernelPartialDelivery(t *testing.T) {
	const partialDeliveryPoint = 19
	client, server := pair(t, "sctp://127.0.0.1:0", Options{})
	testtool.Check(t, control(client.(*kernelConn).file, func(fd int) error { return setOption(fd, sctp.SCTP_MAXSEG, "segment", [2]int32{0, 1000}) }))
	testtool.Check(t, control(server.(*kernelConn).file, func(fd int) error { return setOption(fd, partialDeliveryPoint, "point", int32(2000)) }))
	batch := numbered(2, 40000, 1)
	send(t, client, batch...)
	expect(t, server, batch...)
	testtool.Check(t, control(client.(*kernelConn).file, func(fd int) error {
		_, err := unix.Write(fd, make([]byte, MaxMessage+1))
		return err
	}))
	expectError(t, server, errTooLong)
}

// blackhole silently drops what is sent to an address, until the function returned is called.
func blackhole(t *testing.T, ip string) (mend func()) {
	rule := func(verb string) {
		testtool.Configure(t, "ip", "route", verb, ip+"/32", "dev", "void", "table", "local")
	}
	rule("add")
	return func() { rule("del") }
}

var quickTimers = Timers{RTOInitial: 100 * time.Millisecond, RTOMax: 200 * time.Millisecond, Heartbeat: 100 * time.Millisecond}

func kernelMultihoming(t *testing.T) {
	options := Options{Timers: quickTimers}
	options.Timers.PathMaxRetransmits, options.Timers.MaxRetransmits = 1, 20
	l := listenAt(t, "sctp://127.0.1.1,127.0.2.1:0", options)
	options.Local = Address{Host: "127.0.1.2,127.0.2.2"}
	client, server := dialTo(t, l.Address(), options), accept(t, l)
	exchange(t, client, server)
	const active = 2
	primaryIsActive := func() bool { return readBack[sctp.Status](t, client, sctp.SCTP_STATUS).PrimaryPeerAddr.State == active }
	if !primaryIsActive() {
		t.Fatal("the primary path is not active")
	}
	mend := blackhole(t, "127.0.1.1")
	exchange(t, client, server)
	eventually(t, "the primary path fails", func() bool { return !primaryIsActive() })
	exchange(t, client, server)
	mend()
	eventually(t, "the primary path returns", primaryIsActive)
}

// An ANM that waited for the acknowledgement of the ACM before it would be 200 ms late. Here none ever comes, nor is anything sent again.
func kernelBackToBack(t *testing.T) {
	options := Options{Timers: Timers{RTOInitial: time.Hour, RTOMin: time.Hour, RTOMax: time.Hour}}
	l := listenAt(t, "sctp://127.0.5.1:0", options)
	options.Local = Address{Host: "127.0.5.2"}
	client, server := dialTo(t, l.Address(), options), accept(t, l)
	defer time.AfterFunc(patience, func() { server.Close() }).Stop()
	// The client's address must stay one that it may send from, while nothing reaches it.
	testtool.Configure(t, "ip", "address", "add", "127.0.5.2/32", "dev", "void")
	testtool.Configure(t, "ip", "route", "del", "local", "127.0.5.2", "dev", "void", "table", "local")
	defer blackhole(t, "127.0.5.2")()
	for i := range 4 { // they fit the first congestion window
		m := Message{1, beat(i, 32)}
		send(t, client, m)
		expect(t, server, m)
	}
}

func kernelUnansweredDial(t *testing.T) {
	defer blackhole(t, "127.0.3.1")()
	ctx, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	to := address(t, "sctp://127.0.3.1")
	if _, err := Dial(ctx, to, Options{}); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("with a deadline: %v", err)
	}
	if _, err := Dial(t.Context(), to, Options{Timers: Timers{RTOMax: 50 * time.Millisecond, MaxInitRetransmits: 2}}); !errors.Is(err, unix.ETIMEDOUT) {
		t.Errorf("with a limit of INITs: %v", err)
	}
}

func kernelPeerRestarts(t *testing.T) {
	l := listenAt(t, "sctp://127.0.4.1:0", Options{})
	options := Options{Local: Address{Host: "127.0.4.2", Port: 2906}}
	client, server := dialTo(t, l.Address(), options), accept(t, l)
	exchange(t, client, server)
	mend := blackhole(t, "127.0.4.1") // so that the server does not see the client go
	testtool.Check(t, client.Close())
	mend()
	dialTo(t, l.Address(), options)
	expectError(t, server, ErrRestarted)
}

// Linux's own UDP encapsulation has one UDP port for all of its SCTP ports.
func kernelEncapsulation(t *testing.T) {
	testtool.Configure(t, "sh", "-c", "echo 9899 >/proc/sys/net/sctp/udp_port")
	linux := listenAt(t, "sctp://127.0.0.1:2906", Options{})
	ours := dialTo(t, address(t, "sctp+udp://127.0.0.1?sctp-port=2906"), Options{Local: Address{SCTPPort: 4000}})
	theirs := accept(t, linux)
	if got := theirs.RemoteAddr().String(); got != "127.0.0.1:4000" {
		t.Errorf("Linux was called from %s", got)
	}
	exchange(t, ours, theirs)

	l := listenAt(t, "sctp+udp://127.0.0.1:0?sctp-port=2907", Options{})
	testtool.Configure(t, "sh", "-c", "echo "+strings.Split(l.Addr().String(), ":")[1]+" >/proc/sys/net/sctp/encap_port")
	exchange(t, dialTo(t, address(t, "sctp://127.0.0.1:2907"), Options{}), accept(t, l))
}

// tshark is too slow in the guest, so this reads the bytes itself.
func kernelCapture(t *testing.T) {
	const ipHeader = 20
	packets := sniff(t)
	client, server := pair(t, "sctp://127.0.0.1:0", Options{})
	exchange(t, client, server)
	found := 0
	for _, ip := range packets() {
		if ip[9] != unix.IPPROTO_SCTP {
			continue
		}
		for c, rest := cut(packet(ip[ipHeader:]).chunks()); c != nil; c, rest = cut(rest) {
			if c.kind() == chunkData {
				found++
				if string(c[12:16]) != "\x00\x00\x00\x03" {
					t.Errorf("the PPID is % x", c[12:16])
				}
			}
		}
	}
	if found < 2 {
		t.Errorf("captured %d DATA chunks", found)
	}
}
