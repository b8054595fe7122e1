package dissect

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"unicode"

	"github.com/portlab-ss7/portlab/internal/textenc"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/trace/capture"
)

// Found is a message and its place.
type Found struct {
	*Message
	// Record is the place in a capture. Its payload is the message's Raw.
	Record capture.Record
	// Line is the place in hex text, from 1. It is 0 in a capture.
	Line int
}

// Reader explains each message of a capture or of hex text.
type Reader struct {
	decoder *decoder
	capture *capture.Reader
	hex     *hexReader
	layer   Layer
	scratch *Scratch
}

var captureLayers = [...]Layer{capture.M3UA: M3UA, capture.MTP3: MTP3, capture.DNS: DNS, capture.SIP: SIP, capture.SUA: "sua"}

// ReadCapture starts to read a pcap or pcapng capture.
func ReadCapture(in io.Reader, v mtp3.Variant) (*Reader, error) {
	c, err := capture.NewReader(in)
	if err != nil {
		return nil, err
	}
	return &Reader{decoder: newDecoder(v), capture: c}, nil
}

// Read starts to read a capture or, failing that, lines of hex that each hold a message of the given layer.
func Read(in io.Reader, layer Layer, v mtp3.Variant) (*Reader, error) {
	buffered := bufio.NewReader(in)
	if !hasTypedLine(buffered) {
		head, err := buffered.Peek(capture.SniffLength)
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
		if capture.Sniff(head) {
			return ReadCapture(buffered, v)
		}
		text, err := textenc.NewReader(buffered, "")
		if err != nil {
			return nil, err
		}
		buffered = bufio.NewReader(text)
	}
	return &Reader{decoder: newDecoder(v), hex: &hexReader{in: buffered}, layer: layer}, nil
}

// hasTypedLine reports whether the first read brings a line of ASCII. It is then answered
// at once, where telling the format and the encoding would wait for more.
func hasTypedLine(in *bufio.Reader) bool {
	_, _ = in.Peek(1) // an error comes again with the next read
	head, _ := in.Peek(in.Buffered())
	isASCII := !bytes.ContainsFunc(head, func(r rune) bool { return r == 0 || r > unicode.MaxASCII })
	return isASCII && bytes.HasSuffix(head, []byte("\n")) && len(bytes.TrimSpace(head)) > 0
}

// Capture returns the reader underneath, for its counts. It is nil for hex text.
func (r *Reader) Capture() *capture.Reader { return r.capture }

// Reuse makes the reader several times faster. Its messages then have no Reencoded, and last only until the
// next call of [Reader.Next]. The caller may still keep their Raw, and the whole of an SCCP segment.
func (r *Reader) Reuse() { r.scratch = new(Scratch) }

// decode explains a message that is lent. d is nil if it must not disturb reassembly.
func (r *Reader) decode(layer Layer, v mtp3.Variant, b []byte, d *decoder) *Message {
	if r.scratch == nil {
		return decode(layer, v, b, d)
	}
	m := r.scratch.decode(layer, v, bytes.Clone(b), d)
	if m.SCCP != nil && m.SCCP.Segmented {
		r.Reuse()
	}
	return m
}

// Next returns the next message, which the caller may keep. A message that is wrong,
// or a line that is not hex, comes with its Err set. Retransmissions come too, marked
// in the Record. The errors are those of [capture.Reader.Next].
func (r *Reader) Next() (Found, error) {
	if r.hex != nil {
		return r.nextLine()
	}
	record, err := r.capture.Next()
	if err != nil {
		return Found{}, err
	}
	var m *Message
	switch layer := captureLayers[record.Protocol]; {
	case record.Err != nil:
		m = unreadable(layer, record.Err)
	case record.Retransmission:
		m = r.decode(layer, r.decoder.variant, record.Payload, nil)
	default:
		r.decoder.from, r.decoder.to = record.Src, record.Dst
		m = r.decode(layer, r.decoder.variant, record.Payload, r.decoder)
	}
	record.Payload = m.Raw
	return Found{Message: m, Record: record}, nil
}

func (r *Reader) nextLine() (Found, error) {
	b, err := r.hex.next()
	if _, badLine := errors.AsType[hexError](err); badLine {
		return Found{Message: unreadable("hex", err), Line: r.hex.line}, nil
	} else if err != nil {
		return Found{}, err
	}
	return Found{Message: r.decode(r.layer, r.decoder.variant, b, r.decoder), Line: r.hex.line}, nil
}

func unreadable(layer Layer, err error) *Message {
	m := &Message{Err: err}
	m.enter(string(layer), "")
	return m
}
