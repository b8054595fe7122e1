package transport

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// afterCookie returns the parameters of an INIT ACK that follow its cookie.
func afterCookie(ack []byte) []byte { return ack[32+binary.BigEndian.Uint16(ack[34:]):] }

// RFC 9260, 3.2.1 and 3.2.2.
func TestUnknownInitParameters(t *testing.T) {
	peer := newScripted(t, listenAt(t, "sctp+udp://:0", Options{}))
	for params, want := range map[string]string{
		"80000004 000c0006 00050000 00090008 000003e8": "",
		"c0000004 8001 0004 c1230005 aa000000":         "00080008 c0000004 0008000c c1230005 aa000000",
		"41230008 01020304 c0000004":                   "0008000c 41230008 01020304",
		"01230004 c0000004":                            "",
		"c0000400" + strings.Repeat("00", 1020):        "",
	} {
		peer.sendUnder(0, initChunk(7, params))
		expectBytes(t, afterCookie(peer.await(2, 6)), want)
	}
	peer.sendUnder(0, initChunk(7, "000b0008 73747000")) // a host name (5.1.2 B)
	abort := peer.await(2, 6)
	expectBytes(t, append(abort[4:8], abort[12:]...), "00000007 06000010 0005000c 000b0008 73747000")
}

func TestListedAddressesAreSiftedAndBounded(t *testing.T) {
	read := func(source string, params ...string) string {
		in, refused := readInitiation(testtool.Hex(initChunk(1, params...)), netip.MustParseAddr(source))
		if refused != nil {
			t.Fatal(refused)
		}
		return fmt.Sprint(in.addresses)
	}
	const v6 = "00060014 20010db8 00000000 00000000 00000002"
	unusable := "00050008 7f000001 00050008 e0000001 00050008 ffffffff 00050008 00000000 00050008 c0000201 00050006 c0000000"
	if got := read("192.0.2.1", unusable, v6, "00050008 c0000202"); got != "[192.0.2.1 192.0.2.2]" {
		t.Errorf("over IPv4: %s", got)
	}
	if got := read("2001:db8::1", unusable, v6); got != "[2001:db8::1 2001:db8::2]" {
		t.Errorf("over IPv6: %s", got)
	}
	var many []string
	for i := range 200 {
		many = append(many, fmt.Sprintf("00050008 c63364%02x", i+1))
	}
	if got := strings.Fields(read("192.0.2.1", many...)); len(got) != 16 {
		t.Errorf("of 200: %s", got)
	}
}

func TestCookieIsBoundAndExpires(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		signer, between := newCookieSigner(), ports{2905, 4000}
		made := cookie{cookieHeader{Ours: offer{Tag: 1}, Theirs: offer{Tag: 2}}, []netip.Addr{first4}}
		echo := func(tag uint32, between ports) packet {
			return scriptedPacket(tag, newChunk(chunkCookieEcho, 0, signer.sign(made, between)))
		}
		c, ok := signer.open(echo(1, between), first4)
		if !ok || !slices.Equal(c.addresses, made.addresses) || signer.staleError(c, between) != nil {
			t.Fatalf("got %+v, %v", c, ok)
		}
		_, otherPort := signer.open(echo(1, ports{2905, 4001}), first4)
		_, otherTag := signer.open(echo(3, between), first4)
		_, otherSource := signer.open(echo(1, between), second4)
		_, otherSigner := newCookieSigner().open(echo(1, between), first4)
		if otherPort || otherTag || otherSource || otherSigner {
			t.Errorf("opened for another port %v, tag %v, source %v, signer %v", otherPort, otherTag, otherSource, otherSigner)
		}
		time.Sleep(cookieLife + time.Millisecond)
		expectBytes(t, signer.staleError(c, between)[12:], "0900000c 00030008 000003e8")
	})
}

// RFC 9260, 5.1.5 and 5.2.4.
func TestStaleCookie(t *testing.T) {
	l := listenAt(t, "sctp+udp://:0", Options{})
	peer, c := connectScripted(t, l)
	early := l.(*userListener).signer
	early.made = early.made.Add(cookieLife + time.Second) // what it signs seems that old
	echo := func(ours, theirs offer) {
		signed := early.sign(cookie{cookieHeader{Ours: ours, Theirs: theirs}, []netip.Addr{first4}}, ports{2905, 4000})
		peer.sendUnder(ours.Tag, fmt.Sprintf("0a00%04x %x", 4+len(signed), signed))
	}
	echo(offer{Tag: 8}, offer{Tag: 9})
	stale := peer.await(9, 11)
	expectBytes(t, append(stale[4:8], stale[12:20]...), "00000009 0900000c 00030008")

	agreed := c.(*userConn).wire.tcb
	echo(agreed.ours, agreed.theirs) // the association's own is good at any age
	expectBytes(t, peer.await(9, 11)[12:], "0b000004")
}

// RFC 9260, 5.1.
func TestFirstDataIsAcknowledgedAtOnce(t *testing.T) {
	peer, c := scriptedPair(t, Options{})
	w := &wire{inbox: newInbox(4)} // one that no goroutine reads
	w.inbox.association = c.(*userConn).association
	first, second := item(testtool.Hex(data(1, 1, 0))), item(testtool.Hex(data(2, 1, 1)))
	if !w.screen(first) || !w.screen(second) || !first.has(flagSackNow) || second.has(flagSackNow) {
		t.Errorf("pion is given %x, then %x", first, second)
	}
	peer.send(data(1, 1, 0))
	expectBytes(t, peer.await(3)[12:20], "03000010 00000001")
}

// calledPeer has Dial call a scripted peer. It returns that, the INIT, and a function that waits for Dial.
func calledPeer(t *testing.T, timers Timers) (*scripted, []byte, func() (Conn, error)) {
	peer := (&scripted{t: t}).at(first4, 0)
	to := Address{Scheme: SCTPUDP, Port: peer.port(), SCTPPort: 4000}
	var c Conn
	dialled := background(func() (err error) {
		c, err = Dial(t.Context(), to, Options{Local: Address{SCTPPort: 2905}, Timers: timers})
		return err
	})
	init := peer.await(1)
	peer.tag = binary.BigEndian.Uint32(init[16:])
	return peer, init, func() (Conn, error) {
		if err := <-dialled; err != nil {
			return nil, err
		}
		return closeLater(t, c), nil
	}
}

const cookieParam = "00070008 c00c1e00"

func initAckChunk(tag uint32, params ...string) string { return "02" + initChunk(tag, params...)[2:] }

func dialScripted(t *testing.T, timers Timers, params ...string) (*scripted, Conn) {
	peer, _, wait := calledPeer(t, timers)
	peer.send(initAckChunk(0x11111111, append(params, cookieParam)...))
	peer.await(10)
	peer.send("0b000004")
	c, err := wait()
	testtool.Check(t, err)
	return peer, c
}

func TestDiallerReadsTheInitAck(t *testing.T) {
	for _, row := range []struct{ ack, answer, then, err string }{
		{initAckChunk(5, "c0000004 41230004 c0010004", cookieParam), "0a000008 c00c1e00 09000010 0008000c c0000004 41230004", "0900000c 00030008 00000001", "too late"},
		{initAckChunk(5), "0600000e 0002000a 00000001 00070000", "", "no cookie"},
		{initAckChunk(5, "000b0008 73747000", cookieParam), "06000010 0005000c 000b0008 73747000", "", "host name"},
		{initAckChunk(0, cookieParam), "06010008 00070004", "", "lacks a tag"},
	} {
		peer, _, wait := calledPeer(t, Timers{})
		peer.send(row.ack)
		expectBytes(t, peer.await(10, 6)[12:], row.answer)
		if row.then != "" {
			peer.settle() // a heartbeat is answered in COOKIE-ECHOED
			peer.send(row.then)
		}
		if _, err := wait(); err == nil || !strings.Contains(err.Error(), row.err) {
			t.Errorf("got %v, want %q", err, row.err)
		}
	}
}

// RFC 9260, 5.2.1.
func TestBothEndsDial(t *testing.T) {
	for _, echoed := range []bool{false, true} {
		peer, init, wait := calledPeer(t, Timers{})
		if echoed {
			peer.send(initAckChunk(5, cookieParam))
			peer.await(10)
			peer.sendUnder(0, initChunk(6, secondAddress))
			expectBytes(t, peer.await(2, 6)[12:], "06000010 000b000c"+secondAddress)
		}
		peer.sendUnder(0, initChunk(6))
		ack := peer.await(2)
		expectBytes(t, append(ack[4:8:8], ack[16:32]...), fmt.Sprintf("00000006 %x", init[16:32]))
		peer.send(peer.echoOf(ack) + data(1, 1, 0))
		answer := peer.await(11)
		expectBytes(t, append(answer[4:8], answer[12:]...), "00000006 0b000004")
		c, err := wait()
		testtool.Check(t, err)
		expect(t, c, Message{1, beat(1, 16)})
		peer.send("06000004")
	}
}

// RFC 9260, 5.2.2 and 5.2.4 A.
func TestDialledPeerRestarts(t *testing.T) {
	peer, c := dialScripted(t, Timers{})
	old := peer.tag
	echo := peer.cookieEcho(6)
	if peer.tag == old {
		t.Error("the INIT ACK has the association's tag")
	}
	peer.sendUnder(old, data(1, 1, 0)) // an INIT alone changes nothing
	expect(t, c, Message{1, beat(1, 16)})
	peer.send(echo)
	if _, err := c.Read(); !errors.Is(err, ErrRestarted) {
		t.Errorf("got %v", err)
	}
}
