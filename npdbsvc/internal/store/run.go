package store

import (
	"bufio"
	"io"
	"slices"
)

// runBuffer is what a run holds of its file during the merge. With its unpacked
// page it then takes about 45 kB, and the limit on lines allows 4,096 runs.
const runBuffer = 32 << 10

// run is a sorted part of the input. It lets go of its pages as they are read.
type run struct {
	pages   []page
	spilled *spilledRun // has the pages instead, unless nil
	entries []entry
	at      int
}

// advance moves to the next entry and returns its key.
func (r *run) advance() ordinal {
	r.at++
	if r.at >= len(r.entries) {
		p := r.nextPage()
		if p == nil {
			return endOrdinal
		}
		r.entries, r.at = p.unpack(r.entries), 0
	}
	return r.entries[r.at].key
}

// nextPage returns nil at the end.
func (r *run) nextPage() (p page) {
	if r.spilled != nil {
		return r.spilled.next()
	}
	if len(r.pages) > 0 {
		p, r.pages[0], r.pages = r.pages[0], nil, r.pages[1:]
	}
	return p
}

// spillTo moves the pages to disk, or sets the spill's err.
func (r *run) spillTo(s *spill) {
	s.buffer = s.buffer[:0]
	for _, p := range r.pages {
		s.buffer = appendPage(s.buffer, p)
	}
	r.pages, r.spilled = nil, &spilledRun{spill: s, at: s.write(s.buffer), left: len(r.pages)}
}

// appendPage appends a page's length in two bytes, and the page.
func appendPage(b []byte, p page) []byte { return append(le.AppendUint16(b, uint16(len(p))), p...) }

// spilledRun reads one run back.
type spilledRun struct {
	spill *spill
	at    extent
	left  int // pages
	in    *bufio.Reader
	page  page
}

// next returns a page that is valid until the next. It returns nil at the end, or if the spill has failed.
func (r *spilledRun) next() page {
	if r.left == 0 || r.spill.err != nil {
		r.in = nil
		return nil
	}
	if r.in == nil {
		r.in = bufio.NewReaderSize(r.spill.reader(r.at), runBuffer)
	}
	r.left--
	if err := r.read(); err != nil {
		r.spill.err = readBackError(err)
		return nil
	}
	return r.page
}

func (r *spilledRun) read() error {
	if err := r.fill(2); err != nil {
		return err
	}
	if err := r.fill(int(le.Uint16(r.page))); err != nil {
		return err
	}
	if !r.page.intact() {
		return errSpillChanged
	}
	return nil
}

func (r *spilledRun) fill(length int) error {
	r.page = slices.Grow(r.page[:0], length)[:length]
	_, err := io.ReadFull(r.in, r.page)
	return err
}
