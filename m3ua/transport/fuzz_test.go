package transport

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"io"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// frames cuts a TCP stream that arrives one octet at a time.
func frames(stream []byte) (all [][]byte, err error) {
	in := bufio.NewReaderSize(iotest.OneByteReader(bytes.NewReader(stream)), MaxMessage)
	for {
		frame, err := readFrame(in)
		if err != nil {
			return all, err
		}
		all = append(all, slices.Clone(frame))
	}
}

var streamEnds = map[string]string{
	"":                     "EOF",
	"0100":                 "2 octets into a message",
	"01000303 0000000c 00": "9 octets into a message",
	"01000303 00000007":    "length of 7",
	"01000303 00010000":    "length of 65536",
	"47455420 2f204854":    "framing lost",
}

func TestFraming(t *testing.T) {
	const aspUp = "01000301 00000008"
	for end, want := range streamEnds {
		got, err := frames(testtool.Hex(aspUp + aspUp + end))
		if len(got) != 2 || !strings.Contains(err.Error(), want) {
			t.Fatalf("%s: got %x, %v; want %q", end, got, err, want)
		}
		expectBytes(t, got[1], aspUp)
	}
}

func FuzzFraming(f *testing.F) {
	for end := range streamEnds {
		f.Add(append(beat(1, 20), testtool.Hex(end)...))
	}
	f.Fuzz(func(t *testing.T, stream []byte) {
		all, _ := frames(stream)
		for _, frame := range all {
			if int(binary.BigEndian.Uint32(frame[4:])) != len(frame) || !bytes.HasPrefix(stream, frame) {
				t.Fatalf("frame %x does not begin %x", frame, stream)
			}
			stream = stream[len(frame):]
		}
	})
}

// playedPath gives an association some packets, and checks what it sends.
type playedPath struct {
	t       *testing.T
	packets []packet
}

func (p *playedPath) receive() (packet, destinationID, error) {
	if len(p.packets) == 0 {
		return nil, 0, io.EOF
	}
	next := p.packets[0]
	p.packets = p.packets[1:]
	return next, primary, nil
}

func (p *playedPath) send(sent packet, _ netip.AddrPort) error {
	if !sent.valid() || sent.ports() != (ports{4000, 2905}) || sent.tag() != 2 || sent.first().kind() == chunkHeartbeat {
		p.t.Errorf("sent %x", sent)
	}
	return nil
}

func (p *playedPath) close() {}

// checkHandshake takes a packet's first chunk for an INIT. The answer must be bounded, and its cookie must open.
func checkHandshake(t *testing.T, p packet) {
	signer := newCookieSigner()
	if _, ok := signer.open(p, first4); ok {
		t.Errorf("%x has a cookie that was never signed", p)
	}
	in, refused := readInitiation(p.first(), first4)
	if refused != nil {
		return
	}
	ours := newOffer(Options{})
	answer := signer.answerInit(in, ours, p.ports(), nil)
	ack, refused := readInitiation(answer.first(), first4)
	if !answer.valid() || len(answer) > pathMTU || refused != nil {
		t.Fatalf("the answer is %x: %v", answer, refused)
	}
	c, ok := signer.open(scriptedPacket(ours.Tag, appendPadded(nil, newChunk(chunkCookieEcho, 0, ack.cookie))), first4)
	if !ok || !slices.Equal(c.addresses, in.addresses) || len(c.addresses) > maxHosts {
		t.Errorf("the cookie has %v, %v; want %v", c.addresses, ok, in.addresses)
	}
}

// FuzzPackets gives chunks, under the right tag and checksum, to the handshake's readers and to a whole association.
func FuzzPackets(f *testing.F) {
	f.Add(testtool.Hex(data(2, 1, 1)+data(3, 99, 0)), testtool.Hex(data(1, 1, 0)+"07000008 00000000"))
	f.Add(testtool.Hex("03000014 00000000 00001000 0001 0000 0002 0003"), testtool.Hex("04000009 00010005 aa"))
	f.Add(testtool.Hex("0200001c 00000001 00010000 000a000a 00000001 00070008 01020304"), testtool.Hex("c0000004 06000009 000c0005 41"))
	f.Add(testtool.Hex(initChunk(1, "00050008 7f000002 c0000005 aa000000 000b0006 6100 0000")), testtool.Hex("05000014 00010010 00000000 00000000 00000000"))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		path := &playedPath{t: t}
		for _, chunks := range [][]byte{first, second} {
			p := packet(scriptedPacket(1, chunks))
			if !p.valid() {
				continue
			}
			path.packets = append(path.packets, p)
			checkHandshake(t, p)
			if answer := outOfTheBlue(p); answer != nil && (!answer.valid() || outOfTheBlue(answer) != nil) {
				t.Errorf("the answer %x is wrong, or would be answered", answer)
			}
		}
		agreed := tcb{ports: ports{2905, 4000}, ours: offer{1, receiveWindow, 4, 4, 1}, theirs: offer{2, receiveWindow, 4, 4, 1}}
		c, err := newUserConn(path, newPeer(agreed.ours, agreed.theirs, []netip.Addr{first4}, 0, userspaceTimers(Timers{})), agreed)
		testtool.Check(t, err)
		defer c.Close()
		_ = c.Write(numbered(3, 16, 4)) // the association may have ended already
		for m, err := c.Read(); err == nil; m, err = c.Read() {
			if m.Stream >= 4 || len(m.Data) == 0 {
				t.Fatalf("read %+v", m)
			}
		}
	})
}
