package capture

import (
	"bytes"
	"regexp"
	"slices"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/portlab-ss7/portlab/sip"
)

// Limits on TCP.
const (
	maxStreams    = 256
	maxTCPMessage = 1 << 17
	// maxEarly and maxEarlyBytes limit, for each stream, what waits behind a gap.
	maxEarly      = 64
	maxEarlyBytes = 1 << 17
)

const (
	tcpHeader = 20
	tcpSYN    = 0x02
	tcpACK    = 0x10
)

// tcpStreams finds M3UA and SIP in TCP, on any port, by the look of their first bytes.
type tcpStreams struct {
	reader *Reader
	open   *simplelru.LRU[flow, *stream]
}

// stream is one direction of a connection.
type stream struct {
	direction *Direction
	next      uint32
	// partial is the start of a message, and at the segment that last added to it.
	partial []byte
	length  int // of that message, once it is known
	at      Record
	early   []segment // in order of sequence number
}

// segment is a Record whose payload is TCP's.
type segment struct {
	Record
	sequence uint32
}

func newTCPStreams(r *Reader) *tcpStreams {
	t := &tcpStreams{reader: r}
	t.open, _ = simplelru.NewLRU(maxStreams, func(_ flow, s *stream) { t.finish(s) }) // fails only on a size below 1
	return t
}

// startsLikeM3UA reports whether b, however short, can be the start of a message.
func startsLikeM3UA(b []byte) bool {
	const lastType, classRKM = 6, 9
	header := [sigtranHeader]byte{7: sigtranHeader}
	copy(header[:], b)
	class, length := header[2], be.Uint32(header[4:])
	return header[0] == 1 && header[1] == 0 && (class <= 4 || class == classRKM) && header[3] <= lastType &&
		length >= sigtranHeader && length <= maxTCPMessage
}

func (t *tcpStreams) segment(b []byte) {
	r := t.reader
	if len(b) < tcpHeader || 4*int(b[12]>>4) < tcpHeader || 4*int(b[12]>>4) > len(b) {
		r.skip("damaged TCP header")
		return
	}
	r.setPorts(b)
	r.at.Transport = "tcp"
	way, flags, seg := flow{r.at.Src, r.at.Dst}, b[13], segment{r.at, be.Uint32(b[4:])}
	seg.Payload = b[4*int(b[12]>>4):]

	// What the other end acknowledges will not be sent again: the capture missed it.
	if back, ok := t.open.Peek(flow{way.dst, way.src}); ok && flags&tcpACK != 0 {
		// One octet less, since a FIN takes a number too.
		back.direction.Acknowledged, back.direction.acknowledged = true, be.Uint32(b[8:])-1
		for len(back.early) > 0 && int32(be.Uint32(b[8:])-back.early[0].sequence) >= 0 {
			t.skipGap(back)
		}
	}
	if flags&tcpSYN != 0 {
		t.open.Remove(way)
		seg.sequence++
	}
	s, known := t.open.Get(way)
	if !known {
		if r.watched(b, seg.Payload) {
			return
		}
		if !startsLikeM3UA(seg.Payload) && !sipStart.Match(seg.Payload) && (flags&tcpSYN == 0 || !r.onPort(PortM3UA) && !r.onPort(PortSIP)) {
			if len(seg.Payload) > 0 {
				r.skipPort(skipTCP)
			}
			return
		}
		s = &stream{direction: newDirection("TCP", &r.at, seg.sequence), next: seg.sequence}
		s.direction.FromStart = flags&tcpSYN != 0
		t.open.Add(way, s)
	}
	seg.Direction = s.direction
	if len(seg.Payload) > 0 {
		t.receive(s, seg)
	}
}

const otherTCP = "TCP that is not M3UA or SIP"

func (t *tcpStreams) receive(s *stream, seg segment) {
	if int32(seg.sequence-s.next) <= 0 {
		t.take(s, seg)
		t.drain(s)
		return
	}
	seg.Payload = bytes.Clone(seg.Payload)
	i, _ := slices.BinarySearchFunc(s.early, seg, func(a, b segment) int { return int(int32(a.sequence - b.sequence)) })
	s.early = slices.Insert(s.early, i, seg)
	for len(s.early) > maxEarly || s.earlyBytes() > maxEarlyBytes {
		t.skipGap(s)
	}
}

func (s *stream) earlyBytes() (n int) {
	for _, seg := range s.early {
		n += len(seg.Payload)
	}
	return n
}

// drain takes the segments that no longer have a gap before them.
func (t *tcpStreams) drain(s *stream) {
	for len(s.early) > 0 && int32(s.early[0].sequence-s.next) <= 0 {
		t.take(s, s.early[0])
		s.early = slices.Delete(s.early, 0, 1)
	}
}

func (t *tcpStreams) skipGap(s *stream) {
	t.reader.skipAt("gap in a TCP stream", s.early[0].Number)
	s.direction.addGap(Gap{From: s.direction.Last, Until: s.early[0].Time, Frame: s.early[0].Number}, 1)
	s.next, s.partial, s.length = s.early[0].sequence, nil, 0
	t.drain(s)
}

// take reads a segment that starts at or before the next byte expected.
func (t *tcpStreams) take(s *stream, seg segment) {
	r, seen := t.reader, s.next-seg.sequence
	if seen >= uint32(len(seg.Payload)) {
		r.skipAt("TCP retransmission", seg.Number)
		return
	}
	// Appending never writes over the messages that were cut from the front.
	s.partial = append(s.partial, seg.Payload[seen:]...)
	s.next, s.at = seg.sequence+uint32(len(seg.Payload)), seg.Record
	s.at.Payload = nil
	s.direction.next, s.direction.Last = s.next, seg.Time
	for len(s.partial) > 0 {
		if s.length == 0 && !s.measure() {
			r.skipAt(otherTCP, seg.Number)
			s.partial, s.length = nil, 0 // try again where the next segment starts
			return
		}
		if s.length == 0 || len(s.partial) < s.length {
			return
		}
		message := s.at
		if !startsLikeM3UA(s.partial) {
			message.Protocol = SIP
		}
		message.Payload, s.partial, s.length = s.partial[:s.length:s.length], s.partial[s.length:], 0
		r.found = append(r.found, message)
	}
}

var (
	sipStart = regexp.MustCompile(`^(SIP/2\.0 |[A-Z]{3,16} (?i:sips?|tel):)`)
	// sipStump is too short to tell.
	sipStump = regexp.MustCompile(`^[A-Z]{0,16}([ /][!-~]{0,4})?$`)
)

// measure finds the length of the message that has started, if enough of it has
// come. It reports false if the bytes are neither M3UA nor SIP.
func (s *stream) measure() bool {
	const maxSIPHeaders = 32 << 10
	if startsLikeM3UA(s.partial) {
		if len(s.partial) >= sigtranHeader {
			s.length = int(be.Uint32(s.partial[4:]))
		}
		return true
	}
	s.partial = bytes.TrimLeft(s.partial, "\r\n")
	if !sipStart.Match(s.partial) { // blank lines are keep-alives
		return sipStump.Match(s.partial)
	}
	var err error
	s.length, err = sip.Length(s.partial)
	return err == nil && s.length <= maxTCPMessage && (s.length > 0 || len(s.partial) <= maxSIPHeaders)
}

func (t *tcpStreams) finish(s *stream) {
	for len(s.early) > 0 {
		t.skipGap(s)
	}
	if len(s.partial) > 0 {
		t.reader.skipAt("incomplete message in TCP", s.at.Number)
	}
}

func (t *tcpStreams) close() {
	for t.open.Len() > 0 {
		t.open.RemoveOldest()
	}
}
