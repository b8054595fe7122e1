package boltfile

import (
	"errors"
	"hash/fnv"
	"io"
)

// meta is a commit record. A file starts with two, and the later counts.
type meta struct{ pageSize, root, freelist, pages, commit uint64 }

const (
	metaLen     = 64
	minPageSize = 1 << 10
	maxPageSize = 1 << 16
)

var errCutShort = Damaged("the file is cut short, or is not one of portlab's")

func readMetaPage(file io.ReaderAt, offset uint64) (page, error) {
	p := make(page, headerLen+metaLen)
	_, err := file.ReadAt(p, int64(offset))
	if errors.Is(err, io.EOF) {
		return nil, errCutShort
	}
	return p, err
}

// meta reads a commit record that passes its checksum.
func (p page) meta() (_ meta, ok bool) {
	b := p[headerLen:]
	sum := fnv.New64a()
	sum.Write(b[:56])
	m := meta{
		pageSize: uint64(native.Uint32(b[8:])), root: native.Uint64(b[16:]), freelist: native.Uint64(b[32:]),
		pages: native.Uint64(b[40:]), commit: native.Uint64(b[48:]),
	}
	sound := native.Uint32(b) == magic && native.Uint32(b[4:]) == version && native.Uint64(b[56:]) == sum.Sum64()
	return m, sound && m.pageSize >= minPageSize && m.pageSize <= maxPageSize
}

func latestMeta(file io.ReaderAt, size int64) (latest meta, err error) {
	for i := range uint64(2) {
		p, err := readMetaPage(file, i*latest.pageSize)
		if err != nil {
			return latest, err
		}
		next, ok := p.meta()
		if !ok || p.id() != i || p.kind() != metaPage {
			return latest, Damaged("commit record %d is unreadable", i)
		}
		if next.commit >= latest.commit {
			latest = next
		}
	}
	if latest.pages < 2 || latest.pages > uint64(size)/latest.pageSize {
		return latest, Damaged("the file is cut short at %d bytes", size)
	}
	return latest, nil
}
