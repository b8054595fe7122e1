package boltfile

import (
	"bytes"
	"errors"
	"io"
)

// Collector gathers the values of a damaged file. It is shown junk too, so each value must carry its own checksum.
type Collector interface {
	Collect(key, value []byte)
	// Whole reports whether it has exactly what the file's own totals promise.
	Whole() bool
}

// Doubts are what a salvage cannot vouch for.
type Doubts struct {
	// LastCommit says that a commit record is lost, and with it perhaps the last write.
	LastCommit bool
	// OldValues says that the list of free pages is lost, so that values which were since changed or deleted may be among the rest.
	OldValues bool
}

// Salvage gives a new collector what the file's tree leads to. Unless that is whole, it
// gives another all that it finds on the pages in use. It returns the last collector.
func Salvage[C Collector](file io.ReaderAt, size int64, newCollector func() C) (C, Doubts, error) {
	m, found := salvageMeta(file)
	m.pages = min(m.pages, uint64(size)/m.pageSize)
	doubts := Doubts{LastCommit: found == 1}
	c := newCollector()
	collect := func(key, value []byte) error {
		c.Collect(key, value)
		return nil
	}
	_ = newScanner(file, m).walkBuckets(m.root, func([]byte, uint64) (Visit, error) { return collect, nil }) // Whole is the judge
	if c.Whole() {
		return c, doubts, nil
	}
	c = newCollector()
	s := newScanner(file, m)
	free, err := s.freeIDs(m.freelist)
	doubts.OldValues = err != nil
	for _, id := range free {
		_ = s.claim(id) // one that is out of range hides nothing
	}
	return c, doubts, s.sweep(c)
}

// salvageMeta returns the latest commit record that is sound or has one wrong bit, and how many of the two are so.
func salvageMeta(file io.ReaderAt) (latest meta, found int) {
	latest = meta{pageSize: PageSize, pages: 1 << 62}
	for offset := uint64(0); offset <= maxPageSize && found < 2; offset = max(2*offset, minPageSize) {
		p, err := readMetaPage(file, offset)
		if err != nil {
			break
		}
		m, ok := p.mendedMeta()
		if !ok || offset != 0 && offset != m.pageSize {
			continue
		}
		found++
		if m.commit >= latest.commit {
			latest = m
		}
	}
	return latest, found
}

func (p page) mendedMeta() (m meta, ok bool) {
	mendBit(p[headerLen:], func() bool {
		m, ok = p.meta()
		return ok
	})
	return m, ok
}

// mendBit reports whether b passes a test of its 64-bit checksum as it is, or with one bit flipped, which then stays so.
func mendBit(b []byte, sound func() bool) bool {
	if sound() {
		return true
	}
	for bit := range 8 * len(b) {
		b[bit/8] ^= 1 << (bit % 8)
		if sound() {
			return true
		}
		b[bit/8] ^= 1 << (bit % 8)
	}
	return false
}

// Mender tries mendBit on a bounded number of short values, since each takes a time of its length squared.
type Mender struct{ tried int }

// Mend returns a mended copy of a value, or nil.
func (m *Mender) Mend(value []byte, sound func([]byte) bool) []byte {
	const longest, mostTries = 8 << 10, 1000
	if len(value) > longest || m.tried == mostTries {
		return nil
	}
	m.tried++
	mended := bytes.Clone(value)
	if !mendBit(mended, func() bool { return sound(mended) }) {
		return nil
	}
	return mended
}

// sweep reads each page that is not claimed as if it were a leaf.
func (s *scanner) sweep(c Collector) error {
	const longest = 16 // pages that a leaf's values may reach into
	buffer := make(page, longest*s.pageSize)
	for id, claimed := range s.seen {
		if claimed {
			continue
		}
		n, err := s.file.ReadAt(buffer, int64(uint64(id)*s.pageSize))
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		buffer[:n].sweep(c, true)
	}
	return nil
}

// sweep trusts nothing in the header of the page, and reads elements for as long as they are plausible.
func (p page) sweep(c Collector, mayHaveBuckets bool) {
	const mostMisses = 2 // in a row
	if len(p) < headerLen {
		return
	}
	native.PutUint16(p[8:], leafPage)
	for i, misses := 0, 0; misses < mostMisses; i++ {
		e, ok := p.element(i)
		if !ok {
			misses++
			continue
		}
		misses = 0
		c.Collect(e.key, e.value)
		if e.bucket && mayHaveBuckets && len(e.value) > bucketLen {
			append(page(nil), e.value[bucketLen:]...).sweep(c, false)
		}
	}
}
