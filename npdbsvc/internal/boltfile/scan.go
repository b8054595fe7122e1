package boltfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/fnv"
	"io"
	"slices"
)

// PageSize is that of a file for Scan. It is large, so that little is wasted around values of 1 to 2 KB.
const PageSize = 16 << 10

// The layout is version 2 of bbolt's file format.
const (
	magic   = 0xED0CDAED
	version = 2

	branchPage   = 0x01
	leafPage     = 0x02
	metaPage     = 0x04
	freelistPage = 0x10

	headerLen  = 16 // of a page: id, type, count, overflow
	elementLen = 16
	bucketLen  = 16 // root page and sequence
	maxDepth   = 32
	// maxOverflow is enough for a list of 128 GiB of free pages, and keeps a damaged length from filling memory.
	maxOverflow = 4096
)

var native = binary.NativeEndian

type page []byte

func (p page) id() uint64       { return native.Uint64(p) }
func (p page) kind() uint16     { return native.Uint16(p[8:]) }
func (p page) count() int       { return int(native.Uint16(p[10:])) }
func (p page) overflow() uint64 { return uint64(native.Uint32(p[12:])) }

// element is a key with a value (in a leaf) or a child page (in a branch).
type element struct {
	key, value []byte
	bucket     bool
	child      uint64
	start      uint64 // of the key in the page
}

func (p page) element(i int) (e element, ok bool) {
	at := headerLen + i*elementLen
	if at+elementLen > len(p) {
		return e, false
	}
	field := func(n int) uint64 { return uint64(native.Uint32(p[at+4*n:])) }
	var start, keyLen, valueLen uint64
	if p.kind() == branchPage {
		start, keyLen, e.child = field(0), field(1), native.Uint64(p[at+8:])
	} else {
		e.bucket, start, keyLen, valueLen = field(0)&1 == 1, field(1), field(2), field(3)
	}
	start += uint64(at)
	if keyLen == 0 || start+keyLen+valueLen > uint64(len(p)) {
		return e, false
	}
	e.start, e.key, e.value = start, p[start:][:keyLen], p[start+keyLen:][:valueLen]
	return e, true
}

// onlyBucket returns the id of the top page of the root's one bucket. If that is 0, the bucket is small and lies inline.
func (p page) onlyBucket(name []byte) (inline page, id uint64, err error) {
	e, ok := p.element(0)
	if !ok || p.kind() != leafPage || p.count() != 1 || !e.bucket || !bytes.Equal(e.key, name) || len(e.value) < bucketLen {
		return nil, 0, Damaged("it holds no portlab records")
	}
	return e.value[bucketLen:], native.Uint64(e.value), nil
}

// freeIDs reads a list of free pages.
func (p page) freeIDs() ([]uint64, error) {
	count, list := uint64(p.count()), p[headerLen:]
	if count == 0xffff {
		count, list = native.Uint64(list), list[8:]
	}
	if p.kind() != freelistPage || count > uint64(len(list)/8) {
		return nil, Damaged("its list of free pages is unreadable")
	}
	ids := make([]uint64, count)
	for i := range ids {
		ids[i] = native.Uint64(list[8*i:])
	}
	return ids, nil
}

type meta struct{ root, freelist, pages, commit uint64 }

type scanner struct {
	file    io.ReaderAt
	seen    []bool // by page
	buffers [maxDepth][]byte
	// Keys must rise, and a branch's key must lie between those on either side.
	last, separator []byte
}

// Scan checks the structure of a file with one bucket, and visits that bucket's keys in order.
// Key and value are valid during the visit only. It does without bbolt, whose memory map has
// no read-ahead, is slow when cold, and doubles the resident memory.
func Scan(file io.ReaderAt, size int64, bucket []byte, visit func(key, value []byte) error) error {
	latest, err := latestMeta(file, size, PageSize)
	if err != nil {
		return err
	}
	s := &scanner{file: file, seen: make([]bool, latest.pages)}
	s.seen[0], s.seen[1] = true, true
	root, err := s.read(latest.root, 0)
	if err != nil {
		return err
	}
	top, id, err := root.onlyBucket(bucket)
	if err == nil && id != 0 {
		top, err = s.read(id, 1)
	}
	if err != nil {
		return err
	}
	if err := s.walk(top, 1, visit); err != nil {
		return err
	}
	return s.checkFreelist(latest.freelist)
}

func latestMeta(file io.ReaderAt, size, pageSize int64) (latest meta, err error) {
	for i := range uint64(2) {
		p := make(page, headerLen+64)
		_, err := file.ReadAt(p, int64(i)*pageSize)
		if errors.Is(err, io.EOF) {
			return latest, Damaged("the file is cut short, or is not a portlab database")
		}
		if err != nil {
			return latest, err
		}
		m := p[headerLen:]
		sum := fnv.New64a()
		sum.Write(m[:56])
		if p.id() != i || p.kind() != metaPage || native.Uint32(m) != magic || native.Uint64(m[56:]) != sum.Sum64() {
			return latest, Damaged("commit record %d is unreadable", i)
		}
		if native.Uint32(m[4:]) != version || int64(native.Uint32(m[8:])) != pageSize {
			return latest, Damaged("it was not written by this version of portlab")
		}
		next := meta{root: native.Uint64(m[16:]), freelist: native.Uint64(m[32:]), pages: native.Uint64(m[40:]), commit: native.Uint64(m[48:])}
		if next.commit >= latest.commit {
			latest = next
		}
	}
	if latest.pages < 2 || latest.pages > uint64(size/pageSize) {
		return latest, Damaged("the file is cut short at %d bytes", size)
	}
	return latest, nil
}

// claim notes a use of a page. Each has one, so no walk can loop.
func (s *scanner) claim(id uint64) error {
	if id >= uint64(len(s.seen)) || s.seen[id] {
		return Damaged("file page %d is missing or used twice", id)
	}
	s.seen[id] = true
	return nil
}

func (s *scanner) read(id uint64, depth int) (page, error) {
	if depth >= maxDepth {
		return nil, Damaged("its tree is too deep")
	}
	p, err := readPage(s.file, id, s.buffers[depth], s.claim)
	s.buffers[depth] = p
	return p, err
}

// readPage reads a page and those that it overflows into, if claim allows each. It reuses buffer.
func readPage(file io.ReaderAt, id uint64, buffer []byte, claim func(id uint64) error) (page, error) {
	p := page(buffer[:0])
	for i := uint64(0); i == 0 || i <= p.overflow(); i++ {
		if err := claim(id + i); err != nil {
			return nil, err
		}
		p = slices.Grow(p, PageSize)[:len(p)+PageSize]
		if _, err := file.ReadAt(p[i*PageSize:], int64((id+i)*PageSize)); err != nil {
			return nil, err
		}
		if p.id() != id || p.overflow() > maxOverflow {
			return nil, Damaged("file page %d is overwritten", id)
		}
	}
	return p, nil
}

func (s *scanner) walk(p page, depth int, visit func(key, value []byte) error) error {
	if len(p) < headerLen || (p.kind() != branchPage && p.kind() != leafPage) {
		return Damaged("a file page has the wrong type")
	}
	for i := range p.count() {
		e, ok := p.element(i)
		if !ok || e.bucket || bytes.Compare(e.key, s.last) <= 0 || bytes.Compare(e.key, s.separator) < 0 {
			return p.outOfOrder()
		}
		if p.kind() == leafPage {
			s.last = append(s.last[:0], e.key...)
			if err := visit(e.key, e.value); err != nil {
				return err
			}
			continue
		}
		s.separator = append(s.separator[:0], e.key...)
		child, err := s.read(e.child, depth+1)
		if err != nil {
			return err
		}
		if err := s.walk(child, depth+1, visit); err != nil {
			return err
		}
	}
	return nil
}

// checkFreelist makes sure that no later write will land on a page in use.
func (s *scanner) checkFreelist(id uint64) error {
	p, err := s.read(id, 0)
	if err != nil {
		return err
	}
	ids, err := p.freeIDs()
	if err != nil {
		return err
	}
	for _, id := range ids {
		if err := s.claim(id); err != nil {
			return err
		}
	}
	return nil
}
