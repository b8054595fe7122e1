package capture

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/bits"
	"slices"
	"time"
)

// The file formats are read here, not by pcapgo, which allocates whatever
// length a pcapng block claims and hides the blocks that Wireshark numbers as frames.

const (
	// maxBlock is the longest record or block that is read into memory.
	maxBlock      = 1 << 20
	maxInterfaces = 1 << 12

	magicMicros   = 0xa1b2c3d4
	magicNanos    = 0xa1b23c4d
	magicModified = 0xa1b2cd34
	magicOrder    = 0x1a2b3c4d

	// blockFraming is a block's type, its length, and the length again at the end.
	blockFraming = 12

	blockSection   = 0x0a0d0d0a
	blockInterface = 1
	blockOldPacket = 2
	blockSimple    = 3
	blockEnhanced  = 6

	optionResolution = 9
	optionOffset     = 14
)

var (
	// numberedBlocks are the pcapng blocks that hold no packet but get a frame
	// number in Wireshark: journal entries, system calls and custom blocks.
	numberedBlocks = []uint32{9, 0x204, 0x216, 0x221, 0xbad, 0x40000bad}
)

// device is an interface that packets were captured on.
type device struct {
	id     int
	link   linkType
	ticks  uint64 // in a second
	offset int64  // seconds to add
	snap   uint32
	// fcs says whether the last MTP2 frame that could tell had a check sequence.
	fcs bool
	// channel is the last MTP2 frame's pseudo-header, which names its link and its direction.
	channel uint32
	// channels are the ports and time slots of an ERF card.
	channels map[int]*device
}

func (d *device) time(ticks uint64) time.Time {
	high, low := bits.Mul64(ticks%d.ticks, uint64(time.Second))
	nanos, _ := bits.Div64(high, low, d.ticks)
	return time.Unix(int64(ticks/d.ticks)+d.offset, int64(nanos))
}

// packet is one frame of a file. It has no device if it is not from a network.
type packet struct {
	device *device
	time   time.Time
	data   []byte
	// cut is set if the snapshot length left part of the packet out.
	cut bool
}

// file reads the packets of a pcap, pcapng or ERF file.
type file struct {
	in      *bufio.Reader
	order   binary.ByteOrder
	devices []*device
	// recordHeader is the length of a pcap record's header, and 0 in pcapng.
	recordHeader int
	erf          bool
	deviceCount  int
	buf          []byte
}

func isSection(head []byte) bool {
	return len(head) >= blockFraming && be.Uint32(head) == blockSection && byteOrder(head[8:], magicOrder) != nil
}

// byteOrder returns the order in which b starts with one of the numbers, or nil.
func byteOrder(b []byte, magics ...uint32) binary.ByteOrder {
	switch {
	case len(b) < 4:
	case slices.Contains(magics, le.Uint32(b)):
		return le
	case slices.Contains(magics, be.Uint32(b)):
		return be
	}
	return nil
}

// isPcap looks at the version too, since a record's time can equal a magic number.
func isPcap(head []byte) bool {
	const major = 2
	order := byteOrder(head, magicMicros, magicNanos, magicModified)
	return order != nil && len(head) >= 6 && order.Uint16(head[4:]) == major
}

func openFile(in io.Reader) (*file, error) {
	buffered, err := decompress(in)
	if err != nil {
		return nil, unexpected(err)
	}
	f := &file{in: buffered}
	head, err := buffered.Peek(SniffLength)
	switch {
	case isSection(head):
		return f, nil
	case err != nil && !errors.Is(err, io.EOF):
		return nil, err
	case byteOrder(head, magicMicros, magicNanos, magicModified) != nil:
		return f, f.pcapHeader()
	case foreignFormat(head) == nil && isERF(head):
		f.erf, f.devices = true, []*device{f.newDevice(linkERF)}
		return f, nil
	}
	return nil, f.formatError()
}

func (f *file) newDevice(link linkType) *device {
	f.deviceCount++
	return &device{id: f.deviceCount - 1, link: link, ticks: 1e6}
}

// pcapHeader starts a pcap file. One that follows another with the same link type is taken to be from the same interface.
func (f *file) pcapHeader() error {
	header, err := f.read(24)
	if err != nil {
		return err
	}
	f.order = byteOrder(header, magicMicros, magicNanos, magicModified)
	link := linkType(f.order.Uint32(header[20:]))
	if f.recordHeader == 0 || f.devices[0].link != link {
		f.devices = []*device{f.newDevice(link)}
	}
	f.devices[0].ticks, f.recordHeader = 1e6, 16
	switch f.order.Uint32(header) {
	case magicNanos:
		f.devices[0].ticks = 1e9
	case magicModified:
		f.recordHeader = 24
	}
	return nil
}

// read returns the next n bytes, which last until the file is read further.
func (f *file) read(n uint32) ([]byte, error) {
	if n > maxBlock {
		return nil, fmt.Errorf("a record claims %d bytes, and the limit is %d", n, maxBlock)
	}
	if int(n) <= f.in.Buffered() {
		b, _ := f.in.Peek(int(n))
		_, err := f.in.Discard(len(b))
		return slices.Clip(b), err
	}
	f.buf = slices.Grow(f.buf[:0], int(n))[:n]
	_, err := io.ReadFull(f.in, f.buf)
	return f.buf, unexpected(err)
}

func unexpected(err error) error {
	if errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}

// next returns io.EOF at the end of the file, and io.ErrUnexpectedEOF if that is inside a record.
func (f *file) next() (packet, error) {
	for {
		// No record is shorter, so this waits for nothing more than the next one.
		head, err := f.in.Peek(blockFraming)
		if len(head) == 0 {
			return packet{}, err
		}
		var p packet
		var numbered bool
		switch {
		case err != nil:
			err = unexpected(err)
		case f.erf:
			p, numbered, err = f.erfRecord()
		case isPcap(head): // files have been joined with cat
			err = f.pcapHeader()
		case f.recordHeader > 0 && !isSection(head):
			return f.record()
		default:
			p, numbered, err = f.block(head)
		}
		if numbered || err != nil {
			return p, err
		}
	}
}

func (f *file) record() (packet, error) {
	header, err := f.read(uint32(f.recordHeader))
	if err != nil {
		return packet{}, err
	}
	d := f.devices[0]
	ticks := uint64(f.order.Uint32(header))*d.ticks + uint64(f.order.Uint32(header[4:]))
	captured, original := f.order.Uint32(header[8:]), f.order.Uint32(header[12:])
	data, err := f.read(captured)
	return packet{d, d.time(ticks), data, captured < original}, err
}

// block reads a pcapng block, and reports whether it counts as a frame.
func (f *file) block(head []byte) (p packet, numbered bool, err error) {
	if isSection(head) {
		f.order, f.devices, f.recordHeader = byteOrder(head[8:], magicOrder), nil, 0
	}
	kind, length := f.order.Uint32(head), f.order.Uint32(head[4:])
	if length < blockFraming {
		return p, false, fmt.Errorf("a block claims %d bytes", length)
	}
	if kind != blockInterface && kind != blockOldPacket && kind != blockSimple && kind != blockEnhanced {
		_, err := io.CopyN(io.Discard, f.in, int64(length))
		return p, slices.Contains(numberedBlocks, kind), unexpected(err)
	}
	b, err := f.read(length)
	if err != nil {
		return p, false, err
	}
	if again := f.order.Uint32(b[length-4:]); again != length {
		return p, false, fmt.Errorf("a block starts with length %d and ends with length %d", length, again)
	}
	body := b[8 : length-4]
	switch kind {
	case blockInterface:
		return p, false, f.addDevice(body)
	case blockSimple:
		p, err = f.simplePacket(body)
	default:
		p, err = f.timedPacket(kind, body)
	}
	return p, true, err
}

var errShortBlock = errors.New("a block is too short for what it holds")

func (f *file) addDevice(body []byte) error {
	if len(body) < 8 {
		return errShortBlock
	}
	if len(f.devices) == maxInterfaces {
		return fmt.Errorf("more than %d interfaces", maxInterfaces)
	}
	d := f.newDevice(linkType(f.order.Uint16(body)))
	d.snap = f.order.Uint32(body[4:])
	for b := body[8:]; len(b) >= 4; {
		code, length := f.order.Uint16(b), int(f.order.Uint16(b[2:]))
		if 4+padded(length) > len(b) {
			return errShortBlock
		}
		switch {
		case code == optionResolution && length == 1:
			d.ticks = ticksPerSecond(b[4])
			if d.ticks == 0 {
				return fmt.Errorf("time resolution %#x is too fine", b[4])
			}
		case code == optionOffset && length == 8:
			d.offset = int64(f.order.Uint64(b[4:]))
		}
		b = b[4+padded(length):]
	}
	f.devices = append(f.devices, d)
	return nil
}

// ticksPerSecond reads a power of ten, or of two if the top bit is set. It returns 0 on overflow.
func ticksPerSecond(resolution byte) uint64 {
	if resolution >= 0x80 {
		return 1 << (resolution & 0x7f)
	}
	if resolution > 19 {
		return 0
	}
	ticks := uint64(1)
	for range resolution {
		ticks *= 10
	}
	return ticks
}

func (f *file) simplePacket(body []byte) (packet, error) {
	if len(body) < 4 || len(f.devices) == 0 {
		return packet{}, errors.New("a packet has no length or no interface")
	}
	d, original := f.devices[0], f.order.Uint32(body)
	captured := min(original, uint32(len(body)-4))
	if d.snap > 0 {
		captured = min(captured, d.snap)
	}
	return packet{device: d, data: body[4 : 4+captured], cut: captured < original}, nil
}

func (f *file) timedPacket(kind uint32, body []byte) (packet, error) {
	const header = 20
	if len(body) < header || f.order.Uint32(body[12:]) > uint32(len(body)-header) {
		return packet{}, errShortBlock
	}
	id := f.order.Uint32(body)
	if kind == blockOldPacket {
		id = uint32(f.order.Uint16(body))
	}
	if id >= uint32(len(f.devices)) {
		return packet{}, fmt.Errorf("a packet is from interface %d, which the file does not describe", id)
	}
	d := f.devices[id]
	ticks := uint64(f.order.Uint32(body[4:]))<<32 | uint64(f.order.Uint32(body[8:]))
	captured, original := f.order.Uint32(body[12:]), f.order.Uint32(body[16:])
	return packet{d, d.time(ticks), body[header : header+captured], captured < original}, nil
}
