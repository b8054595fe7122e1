package dissect

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"

	"github.com/portlab-ss7/portlab/internal/textenc"
)

// firstDump returns the first dump in what a reader has buffered, or nil.
func firstDump(in *bufio.Reader) []byte {
	head, _ := in.Peek(in.Buffered())
	text, err := textenc.NewReader(bytes.NewReader(head), "")
	if err != nil {
		return nil
	}
	b, _ := (&hexReader{in: bufio.NewReader(text)}).nextDump()
	return b
}

// nextDump passes over all text but dumps, as text2pcap does.
func (h *hexReader) nextDump() ([]byte, error) {
	for {
		b, err := h.next()
		_, badLine := errors.AsType[hexError](err)
		switch {
		case badLine && h.inDump:
			return nil, fmt.Errorf("line %d: %w", h.start, err)
		case h.inDump, err != nil && !badLine:
			return b, err
		}
	}
}

// dumpCapture reads dumps of frames, or of M3UA messages, as a pcap of exported PDUs. They have no times.
type dumpCapture struct {
	hex *hexReader
	out []byte
}

func newDumpCapture(in io.Reader) (*dumpCapture, error) {
	const magic, version, linkExported = 0xa1b2c3d4, 0x00020004, 252
	text, err := textenc.NewReader(in, "")
	if err != nil {
		return nil, err
	}
	d := &dumpCapture{hex: &hexReader{in: bufio.NewReader(text)}}
	for _, word := range []uint32{magic, version, 0, 0, maxLine, linkExported} {
		d.out = be.AppendUint32(d.out, word)
	}
	return d, nil
}

func (d *dumpCapture) Read(p []byte) (int, error) {
	const tagDissector = 12
	if len(d.out) == 0 {
		b, err := d.hex.nextDump()
		if err != nil {
			return 0, err
		}
		name := cmp.Or(frameKind(b), m3uaKind(b), "hex dump")
		pdu := append(be.AppendUint16([]byte{0, tagDissector}, uint16(len(name))), name...)
		pdu = append(be.AppendUint32(pdu, 0), b...)
		d.out = be.AppendUint64(nil, 0)
		d.out = append(be.AppendUint32(be.AppendUint32(d.out, uint32(len(pdu))), uint32(len(pdu))), pdu...)
	}
	n := copy(p, d.out)
	d.out = d.out[n:]
	return n, nil
}

func m3uaKind(b []byte) string {
	if bytes.HasPrefix(b, []byte{1, 0}) && len(b) >= 8 && be.Uint32(b[4:]) == uint32(len(b)) {
		return "m3ua"
	}
	return ""
}
