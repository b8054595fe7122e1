package npstatus

import (
	"encoding/binary"
	"maps"
	"net/http"
	"slices"
	"strconv"

	"golang.org/x/net/http2/hpack"
)

// preface starts a client's side of a connection (RFC 9113 3.4).
const preface = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"

// Frames (RFC 9113 4.1, 6).
const (
	frameHeader = 9

	frameData, frameHeaders, frameReset, frameSettings, framePromise, frameContinuation = 0, 1, 3, 4, 5, 9

	flagEndStream, flagEndHeaders, flagPadded, flagPriority = 0x01, 0x04, 0x08, 0x20

	firstTableSize = 4096
	// maxField is the longest value of a header that is kept.
	maxField = 1024
)

type frame struct {
	kind, flags uint8
	stream      uint32
	payload     []byte
}

// cutFrame returns the first frame, and false if that is not whole.
func cutFrame(b []byte) (f frame, rest []byte, whole bool) {
	if len(b) < frameHeader {
		return f, b, false
	}
	end := frameHeader + int(binary.BigEndian.Uint32(b)>>8)
	if len(b) < end {
		return f, b, false
	}
	return frame{b[3], b[4], binary.BigEndian.Uint32(b[5:]) &^ (1 << 31), b[frameHeader:end]}, b[end:], true
}

// isSettings reports whether b is whole frames about the connection itself, of which the first is SETTINGS.
func isSettings(b []byte) bool {
	f, rest, whole := cutFrame(b)
	if f.kind != frameSettings {
		return false
	}
	for whole && f.stream == 0 && len(rest) > 0 {
		f, rest, whole = cutFrame(rest)
	}
	return whole && f.stream == 0
}

// content returns the data or the part of a header block in a frame, and false if the frame is too short for its padding.
func (f frame) content() ([]byte, bool) {
	const priority, promisedStream = 5, 4
	var start, padding int
	if f.flags&flagPadded != 0 && f.kind != frameContinuation && len(f.payload) > 0 {
		start, padding = 1, int(f.payload[0])
	}
	switch {
	case f.kind == frameHeaders && f.flags&flagPriority != 0:
		start += priority
	case f.kind == framePromise:
		start += promisedStream
	}
	if start+padding > len(f.payload) {
		return nil, false
	}
	return f.payload[start : len(f.payload)-padding], true
}

// http2 reads HTTP/2 without TLS.
type http2 struct {
	*connection
	halves  [2]half
	streams map[uint32]*Exchange
	// bodies is the octets in the open streams' answers.
	bodies int
}

// half is one direction.
type half struct {
	held []byte
	// skip is what is left of the preface.
	skip    int
	decoder *hpack.Decoder
	// block is the frame that began the header block that is being read, without its payload. fields has its wanted headers.
	block   frame
	inBlock bool
	fields  map[string]string
}

var wantedFields = []string{":method", ":path", ":status", "content-type", "content-encoding"}

func newHTTP2(c *connection) *http2 {
	h := &http2{connection: c, streams: map[uint32]*Exchange{}}
	h.halves[client].skip = len(preface)
	for i := range h.halves {
		fields := map[string]string{}
		decoder := hpack.NewDecoder(firstTableSize, func(f hpack.HeaderField) {
			if slices.Contains(wantedFields, f.Name) && len(f.Value) <= maxField {
				fields[f.Name] = f.Value
			}
		})
		decoder.SetAllowedMaxDynamicTableSize(maxHeld)
		decoder.SetMaxStringLength(maxHeld)
		h.halves[i].decoder, h.halves[i].fields = decoder, fields
	}
	return h
}

func (h *http2) open() (all []*Exchange) {
	for _, id := range slices.Sorted(maps.Keys(h.streams)) {
		all = append(all, h.streams[id])
	}
	return all
}

func (h *http2) read(from side, b []byte) bool {
	d := &h.halves[from]
	skipped := min(d.skip, len(b))
	d.skip, d.held = d.skip-skipped, append(d.held, b[skipped:]...)
	for {
		f, rest, whole := cutFrame(d.held)
		if !whole {
			return len(d.held) <= maxHeld
		}
		d.held = rest
		if !h.readFrame(from, f) || len(h.streams) > maxOpen || h.bodies > maxHeld {
			return false
		}
	}
}

func (h *http2) readFrame(from side, f frame) bool {
	d, e := &h.halves[from], h.streams[f.stream]
	if d.inBlock != (f.kind == frameContinuation) {
		return false
	}
	switch f.kind {
	case frameHeaders, framePromise:
		d.block = frame{kind: f.kind, flags: f.flags, stream: f.stream}
		clear(d.fields)
		return h.readBlock(from, f)
	case frameContinuation:
		return h.readBlock(from, f)
	case frameData:
		data, ok := f.content()
		if ok && e != nil && from == server {
			e.Answer.Body, h.bodies = append(e.Answer.Body, data...), h.bodies+len(data)
			h.endIfLast(f)
		}
		return ok
	case frameReset:
		if e != nil {
			e.Doubt = noAnswer
			h.endStream(f.stream)
		}
	}
	return true
}

// readBlock decodes a part of a header block. Every block must be, since it may change the table that later ones use.
func (h *http2) readBlock(from side, f frame) bool {
	d := &h.halves[from]
	part, ok := f.content()
	if _, err := d.decoder.Write(part); err != nil || !ok {
		return false
	}
	d.inBlock = f.flags&flagEndHeaders == 0
	if d.inBlock {
		return true
	}
	if d.decoder.Close() != nil {
		return false
	}
	e := h.streams[d.block.stream]
	switch {
	case d.block.kind == framePromise:
	case from == client && e == nil:
		e = h.ask(d.fields[":method"], d.fields[":path"])
		if e != nil {
			h.streams[d.block.stream] = e
		}
	case from == server && e != nil:
		status, _ := strconv.Atoi(d.fields[":status"]) // trailers have none
		if status >= http.StatusOK {
			e.Answer.Status, e.Answer.ContentType, e.Doubt = status, d.fields["content-type"], doubtOf(d.fields["content-encoding"])
		}
		h.endIfLast(d.block)
	}
	return true
}

func (h *http2) endIfLast(f frame) {
	if f.flags&flagEndStream != 0 {
		h.endStream(f.stream)
	}
}

func (h *http2) endStream(id uint32) {
	e := h.streams[id]
	delete(h.streams, id)
	h.bodies -= len(e.Answer.Body)
	if e.Answer.Status == 0 && e.Doubt == "" {
		e.Doubt = unreadable
	}
	h.answer(e)
}
