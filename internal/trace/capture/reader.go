package capture

import (
	"errors"
	"fmt"
	"io"
)

var (
	// ErrFormat reports a file that is not a capture.
	ErrFormat = errors.New("not a pcap or pcapng capture")
	// ErrTruncated reports a file that ends in the middle of a frame.
	ErrTruncated = errors.New("the capture is truncated")
)

// Record is a message found in a capture. Links without IP leave its addresses zero.
type Record struct {
	Frame
	// Number is the frame's number in Wireshark. Bundled messages share one, and a
	// fragmented message has that of the frame that completed it.
	Number int
	// Interface tells apart the interfaces, probes and ERF channels that messages were captured on. It counts from 0.
	Interface int
	// Transport is "sctp", "sctp+udp", "tcp" or "udp", and empty on a link without IP.
	Transport string
	// PPID is SCTP's payload protocol identifier.
	PPID uint32
	// Retransmission marks a message of SCTP or MTP2 that the capture has shown already.
	Retransmission bool
	// Direction is nil unless the link has sequence numbers.
	Direction *Direction
	// Warning names a fault in the framing that did not keep the message from being read.
	Warning string
	// Err says why a message that was here cannot be had. Payload is then empty.
	Err error
}

// Reader finds the signalling messages in a pcap, pcapng or ERF file, which may be compressed
// with gzip or zstd. [Open] makes one of several files. Its memory does not depend on the file's size.
type Reader struct {
	file *file
	// packet is the frame being read, and at what is known so far of the message in it.
	packet packet
	at     Record
	frames int
	// tunnels counts those that the frame has been followed into, and channels the ERF channels seen.
	tunnels, channels int

	found []Record
	taken int
	skips []Skip
	err   error

	sequences sequences
	fragments *assembler
	streams   *tcpStreams
	watchTCP  func(Segment) bool
}

// NewReader reads the start of a capture.
func NewReader(in io.Reader) (*Reader, error) {
	file, err := openFile(in)
	if err != nil {
		return nil, fileError(err, 0)
	}
	r := &Reader{file: file}
	r.fragments, r.streams = newAssembler(r.skipAt), newTCPStreams(r)
	return r, nil
}

// Next returns the next message, whose payload lasts until the call after. It
// returns io.EOF at the end. If the file is cut short or damaged, it returns every
// message before that place and then another error, such as [ErrTruncated].
func (r *Reader) Next() (Record, error) {
	for r.taken == len(r.found) {
		if r.err != nil {
			return Record{}, r.err
		}
		r.found, r.taken = r.found[:0], 0
		r.readFrame()
	}
	r.taken++
	return r.found[r.taken-1], nil
}

// Frames returns the number of frames read so far.
func (r *Reader) Frames() int { return r.frames }

// Skipped lists what was stepped over so far: other protocols, and fragments whose
// rest never came. Acknowledgements and a transport's other upkeep are not listed.
func (r *Reader) Skipped() []Skip { return r.skips }

func (r *Reader) readFrame() {
	var err error
	r.packet, err = r.file.next()
	if err != nil {
		r.err = fileError(err, r.frames)
		r.streams.close()
		r.fragments.close()
		return
	}
	r.frames++
	r.at = Record{Number: r.frames, Frame: Frame{Time: r.packet.time}}
	if r.packet.device == nil {
		r.skip(notAPacket)
		return
	}
	r.at.Interface, r.tunnels = r.packet.device.id, 0
	r.link(r.packet.device, r.packet.data)
}

// fileError gives an error its place, which is after so many frames.
func fileError(err error, frames int) error {
	if _, placed := errors.AsType[sourceError](err); placed {
		return err
	}
	place := "before its first frame"
	if frames > 0 {
		place = fmt.Sprint("after frame ", frames)
	}
	switch {
	case errors.Is(err, io.EOF), errors.Is(err, ErrFormat):
		return err
	case errors.Is(err, io.ErrUnexpectedEOF):
		return fmt.Errorf("%w: it is cut short %s", ErrTruncated, place)
	}
	return fmt.Errorf("the capture cannot be read %s: %w", place, err)
}

func (r *Reader) emit(p Protocol, payload []byte) {
	record := r.at
	record.Protocol, record.Payload = p, payload
	r.found = append(r.found, record)
}

// whole reports a message that runs to the end of the frame.
func (r *Reader) whole(p Protocol, payload []byte) {
	if r.packet.cut {
		r.damaged(p, "the message is incomplete")
		return
	}
	r.emit(p, payload)
}

// damaged reports a message that was in this frame and cannot be had.
func (r *Reader) damaged(p Protocol, format string, args ...any) {
	if r.packet.cut {
		format += " (the capture's snapshot length cut the frame short)"
	}
	r.emit(p, nil)
	r.found[len(r.found)-1].Err = fmt.Errorf(format, args...)
}
