package capture

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math"
	"time"
)

var le = binary.LittleEndian

// merger writes the frames of several captures as one pcapng, in order of time.
type merger struct {
	waiting []*source // by their first frames
	lanes   []*lane
	// interfaces is the number that have been described.
	interfaces uint32
	out        []byte
	taken      int
	// damage is the first file's error that did not stop the others, and err what Read ends with.
	damage, err error
}

// lane is a series of files that follow one another, as a probe's ring buffer does.
// They share their interfaces, so that a link does not seem to change with the file.
type lane struct {
	name       string
	in         io.Closer // nil between files
	file       *file
	next       packet
	frames     int
	interfaces map[laneInterface]uint32
}

type laneInterface struct {
	id   int
	link linkType
}

func newMerger(sources []*source) *merger {
	m := &merger{waiting: sources}
	m.block(blockSection, le.AppendUint64(le.AppendUint32(le.AppendUint32(nil, magicOrder), 1), math.MaxUint64))
	return m
}

func (m *merger) Read(p []byte) (int, error) {
	if m.taken == len(m.out) {
		m.out, m.taken = m.out[:0], 0
		for m.err == nil && len(m.out) < bufferSize {
			m.err = m.step()
		}
	}
	if len(m.out) == 0 {
		return 0, m.err
	}
	n := copy(p, m.out[m.taken:])
	m.taken += n
	return n, nil
}

// step writes the earliest frame, or opens the file that has it.
func (m *merger) step() error {
	var earliest *lane
	for _, l := range m.lanes {
		if l.in != nil && (earliest == nil || l.next.time.Before(earliest.next.time)) {
			earliest = l
		}
	}
	switch {
	case len(m.waiting) > 0 && (earliest == nil || m.waiting[0].first.Before(earliest.next.time)):
		return m.openNext()
	case earliest == nil && m.damage != nil:
		return m.damage
	case earliest == nil:
		return io.EOF
	}
	m.write(earliest)
	m.advance(earliest)
	return nil
}

func (m *merger) openNext() error {
	s := m.waiting[0]
	m.waiting = m.waiting[1:]
	l := m.laneFor(s.name)
	if l == nil {
		return sourceError{fmt.Errorf("%s: more than %d captures overlap in time: join some with mergecap", s.name, maxOpen)}
	}
	in, err := s.open()
	if err != nil {
		return sourceError{fmt.Errorf("%s: %w", s.name, err)}
	}
	l.name, l.in, l.frames = s.name, in, 0
	l.file, err = openFile(in)
	if err != nil {
		m.finish(l, err)
		return nil
	}
	m.advance(l)
	return nil
}

// laneFor returns the idle lane whose last file had the nearest name, or else a new one, or else nil.
func (m *merger) laneFor(name string) *lane {
	var best *lane
	for _, l := range m.lanes {
		if l.in == nil && (best == nil || commonPrefix(l.name, name) > commonPrefix(best.name, name)) {
			best = l
		}
	}
	if best == nil && len(m.lanes) < maxOpen {
		best = &lane{interfaces: map[laneInterface]uint32{}}
		m.lanes = append(m.lanes, best)
	}
	return best
}

func commonPrefix(a, b string) (n int) {
	for n < min(len(a), len(b)) && a[n] == b[n] {
		n++
	}
	return n
}

func (m *merger) advance(l *lane) {
	last := l.next.time
	var err error
	l.next, err = l.file.next()
	if err != nil {
		m.finish(l, err)
		return
	}
	l.frames++
	if l.next.time.IsZero() {
		l.next.time = last
	}
}

// sourceError is one that already names its file and its place there.
type sourceError struct{ error }

func (e sourceError) Unwrap() error { return e.error }

func (m *merger) finish(l *lane, err error) {
	_ = l.in.Close() // it was only read
	l.in, l.file, l.next = nil, nil, packet{}
	// A file that is cut short is judged up to there, so it must not hide one that is damaged.
	if !errors.Is(err, io.EOF) && (m.damage == nil || errors.Is(m.damage, ErrTruncated)) {
		m.damage = sourceError{fmt.Errorf("%s: %w", l.name, fileError(err, l.frames))}
	}
}

func (m *merger) close() error {
	for _, l := range m.lanes {
		if l.in != nil {
			m.finish(l, io.EOF)
		}
	}
	m.waiting = nil
	return nil
}

func (m *merger) write(l *lane) {
	p := l.next
	if p.device == nil {
		m.block(numberedBlocks[0])
		return
	}
	key := laneInterface{p.device.id, p.device.link}
	id, ok := l.interfaces[key]
	if !ok {
		const nanoseconds = 9
		id = m.interfaces
		l.interfaces[key] = id
		m.interfaces++
		m.block(blockInterface, le.AppendUint64(nil, uint64(key.link)), []byte{optionResolution, 0, 1, 0, nanoseconds, 0, 0, 0})
	}
	var ticks uint64
	if p.time.After(time.Unix(0, 0)) {
		ticks = uint64(p.time.UnixNano())
	}
	original := uint32(len(p.data))
	if p.cut {
		original++ // by how much does not matter
	}
	var header [20]byte
	for i, word := range [...]uint32{id, uint32(ticks >> 32), uint32(ticks), uint32(len(p.data)), original} {
		le.PutUint32(header[4*i:], word)
	}
	m.block(blockEnhanced, header[:], p.data)
}

func (m *merger) block(kind uint32, parts ...[]byte) {
	start := len(m.out)
	m.out = le.AppendUint64(m.out, uint64(kind))
	for _, part := range parts {
		m.out = append(m.out, part...)
	}
	length := padded(len(m.out)-start) + 4
	m.out = le.AppendUint32(append(m.out, zeros[:start+length-4-len(m.out)]...), uint32(length))
	le.PutUint32(m.out[start+4:], uint32(length))
}
