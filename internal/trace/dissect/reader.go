package dissect

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"unicode"

	"github.com/portlab-ss7/portlab/internal/textenc"
	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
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
	// links is nil if the variant is not to be worked out.
	links *links
}

var captureLayers = [...]Layer{capture.M3UA: M3UA, capture.MTP3: MTP3, capture.DNS: DNS, capture.SIP: SIP, capture.SUA: SUA}

const bufferSize = 1 << 16

// ReadCapture starts to read a capture, or hex dumps of frames or of M3UA.
func ReadCapture(in io.Reader, v mtp3.Variant) (*Reader, error) {
	buffered := bufio.NewReaderSize(in, bufferSize)
	head, err := buffered.Peek(capture.SniffLength)
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		return nil, err
	case capture.Sniff(head):
		return readCapture(buffered, v)
	}
	if first := firstDump(buffered); frameKind(first) != "" || m3uaKind(first) != "" {
		return readDumps(buffered, v)
	}
	return readCapture(buffered, v)
}

func readCapture(in io.Reader, v mtp3.Variant) (*Reader, error) {
	c, err := capture.NewReader(in)
	if err != nil {
		return nil, err
	}
	return &Reader{decoder: newDecoder(v), capture: c}, nil
}

func readDumps(in io.Reader, v mtp3.Variant) (*Reader, error) {
	frames, err := newDumpCapture(in)
	if err != nil {
		return nil, err
	}
	return readCapture(frames, v)
}

// Read starts to read a capture or hex dumps of frames, as [ReadCapture] does. Failing that,
// it reads hex in which each line or dump is a message of the given layer and variant.
func Read(in io.Reader, layer Layer, v mtp3.Variant) (*Reader, error) {
	buffered := bufio.NewReaderSize(in, bufferSize)
	typed := hasTypedLine(buffered)
	if !typed {
		_, err := buffered.Peek(capture.SniffLength)
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
	}
	head, _ := buffered.Peek(min(buffered.Buffered(), capture.SniffLength))
	switch {
	case capture.Sniff(head):
		return readCapture(buffered, v)
	case frameKind(firstDump(buffered)) != "":
		return readDumps(buffered, v)
	case !typed:
		text, err := textenc.NewReader(buffered, "")
		if err != nil {
			return nil, err
		}
		buffered = bufio.NewReader(text)
	}
	isMessage := func(b []byte) bool { return readsWell(layer, v, b) }
	return &Reader{decoder: newDecoder(v), hex: &hexReader{in: buffered, isMessage: isMessage}, layer: layer}, nil
}

// DetectVariants makes the reader work out the variant of each link in a capture from its messages. The
// variant that it was given then serves where they do not tell. See [Message.Variant].
func (r *Reader) DetectVariants() { r.links = newLinks(r.decoder.variant) }

// Variants says which variants the links so far were read in. It is nil without [Reader.DetectVariants].
func (r *Reader) Variants() []VariantUse {
	if r.links == nil {
		return nil
	}
	return r.links.uses()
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
	return r.explain(record), nil
}

func (r *Reader) explain(record capture.Record) Found {
	layer := captureLayers[record.Protocol]
	if record.Err != nil {
		return Found{Message: unreadable(layer, record.Err), Record: record}
	}
	m := r.decodeRecord(layer, &record)
	record.Payload = m.Raw
	switch {
	case record.Warning == "":
	case m.Err != nil: // the capture is at fault, and perhaps not the sender
		m.Err = fmt.Errorf("%w (%s)", m.Err, record.Warning)
		record.Err, record.Payload = m.Err, nil
	default:
		m.add(Anomaly, record.Warning, "")
	}
	return Found{Message: m, Record: record}
}

// decodeRecord explains a message in the variant of its link.
func (r *Reader) decodeRecord(layer Layer, record *capture.Record) *Message {
	d := r.decoder
	d.from, d.to = record.Src, record.Dst
	if record.Retransmission {
		d = nil
	}
	var l *link
	if r.links != nil {
		l = r.links.of(record)
	}
	switch {
	case l == nil:
		return r.decode(layer, r.decoder.variant, record.Payload, d)
	case l.trials < maxTrials:
		return r.decode(layer, r.links.try(l, layer, record.Payload), record.Payload, d)
	}
	m := r.decode(layer, l.chosen, record.Payload, d)
	if m.Err == nil {
		return m
	}
	if v := r.links.try(l, layer, record.Payload); v != m.variant {
		return r.decode(layer, v, record.Payload, d)
	}
	return m
}

func (r *Reader) nextLine() (Found, error) {
	b, err := r.hex.next()
	if _, badLine := errors.AsType[hexError](err); badLine {
		return Found{Message: unreadable("hex", err), Line: r.hex.start}, nil
	} else if err != nil {
		return Found{}, err
	}
	return Found{Message: r.decode(r.layer, r.decoder.variant, b, r.decoder), Line: r.hex.start}, nil
}

func unreadable(layer Layer, err error) *Message {
	m := &Message{Err: err}
	m.enter(string(layer), "")
	return m
}
