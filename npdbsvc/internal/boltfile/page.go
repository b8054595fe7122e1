package boltfile

import (
	"bytes"
	"encoding/binary"
	"io"
	"slices"
)

// PageSize is that of a database's file. It is large, so that little is wasted around values of 1 to 2 KB.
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

// readPage reads a page and those that it overflows into, if claim allows each. It reuses buffer.
func readPage(file io.ReaderAt, pageSize, id uint64, buffer []byte, claim func(id uint64) error) (page, error) {
	p := page(buffer[:0])
	for i := uint64(0); i == 0 || i <= p.overflow(); i++ {
		if err := claim(id + i); err != nil {
			return nil, err
		}
		p = slices.Grow(p, int(pageSize))[:len(p)+int(pageSize)]
		if _, err := file.ReadAt(p[i*pageSize:], int64((id+i)*pageSize)); err != nil {
			return nil, err
		}
		if p.id() != id || p.overflow() > maxOverflow {
			return nil, Damaged("file page %d is overwritten", id)
		}
	}
	return p, nil
}
