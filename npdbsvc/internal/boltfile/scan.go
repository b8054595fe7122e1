package boltfile

import (
	"bytes"
	"io"
)

// Visit takes a key and its value, which are valid during the call only.
type Visit func(key, value []byte) error

// VisitBucket takes a bucket's name and sequence number, and returns what takes its keys, or nil to pass them by.
type VisitBucket func(name []byte, sequence uint64) (Visit, error)

type scanner struct {
	file     io.ReaderAt
	pageSize uint64
	seen     []bool // by page
	buffers  [maxDepth][]byte
}

// keyOrder holds the keys of one tree to their order: they must rise, and a branch's key must lie between those on either side.
type keyOrder struct {
	last, separator []byte
	// buckets says that the tree is the root, whose values are buckets.
	buckets bool
}

// ScanBucket visits the keys of one bucket, if the file has it. It checks only what is on the way to them.
func ScanBucket(file io.ReaderAt, size int64, bucket []byte, visit Visit) error {
	latest, err := latestMeta(file, size)
	if err != nil {
		return err
	}
	return newScanner(file, latest).walkBuckets(latest.root, func(name []byte, _ uint64) (Visit, error) {
		if !bytes.Equal(name, bucket) {
			return nil, nil
		}
		return visit, nil
	})
}

// Scan is ScanBuckets for a file with one bucket.
func Scan(file io.ReaderAt, size int64, bucket []byte, visit Visit) error {
	errForeign := Damaged("it holds no portlab records")
	found := false
	err := ScanBuckets(file, size, func(name []byte, _ uint64) (Visit, error) {
		found = bytes.Equal(name, bucket)
		if !found {
			return nil, errForeign
		}
		return visit, nil
	})
	if err == nil && !found {
		return errForeign
	}
	return err
}

// ScanBuckets checks the structure of a whole file, and visits its buckets and their keys in order.
// It does without bbolt, whose memory map has no read-ahead, is slow when cold, and doubles the resident memory.
func ScanBuckets(file io.ReaderAt, size int64, visit VisitBucket) error {
	latest, err := latestMeta(file, size)
	if err != nil {
		return err
	}
	s := newScanner(file, latest)
	if err := s.walkBuckets(latest.root, visit); err != nil {
		return err
	}
	return s.checkFreelist(latest.freelist)
}

func newScanner(file io.ReaderAt, m meta) *scanner {
	s := &scanner{file: file, pageSize: m.pageSize, seen: make([]bool, max(m.pages, 2))}
	s.seen[0], s.seen[1] = true, true
	return s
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
	p, err := readPage(s.file, s.pageSize, id, s.buffers[depth], s.claim)
	s.buffers[depth] = p
	return p, err
}

func (s *scanner) walkBuckets(root uint64, visitBucket VisitBucket) error {
	p, err := s.read(root, 0)
	if err != nil {
		return err
	}
	if p.kind() != leafPage { // portlab's few buckets always fit one page
		return errPageType
	}
	return s.walk(p, 0, &keyOrder{buckets: true}, func(name, value []byte) error {
		if len(value) < bucketLen {
			return p.outOfOrder()
		}
		visit, err := visitBucket(name, native.Uint64(value[8:]))
		if err != nil || visit == nil {
			return err
		}
		top, id := page(value[bucketLen:]), native.Uint64(value)
		if id != 0 {
			top, err = s.read(id, 1)
		}
		if err != nil {
			return err
		}
		if id == 0 && (len(top) < headerLen || top.kind() != leafPage || top.id() != 0) {
			return errPageType
		}
		return s.walk(top, 1, new(keyOrder), visit)
	})
}

var errPageType = Damaged("a file page has the wrong type")

func (s *scanner) walk(p page, depth int, order *keyOrder, visit Visit) error {
	if p.kind() != branchPage && p.kind() != leafPage {
		return errPageType
	}
	for i := range p.count() {
		e, ok := p.element(i)
		if !ok || e.bucket != order.buckets || bytes.Compare(e.key, order.last) <= 0 || bytes.Compare(e.key, order.separator) < 0 {
			return p.outOfOrder()
		}
		if p.kind() == leafPage {
			order.last = append(order.last[:0], e.key...)
			if err := visit(e.key, e.value); err != nil {
				return err
			}
			continue
		}
		order.separator = append(order.separator[:0], e.key...)
		child, err := s.read(e.child, depth+1)
		if err != nil {
			return err
		}
		// bbolt finds a child by its first key when it writes it back.
		if !bytes.Equal(child.key(0), e.key) {
			return child.outOfOrder()
		}
		if err := s.walk(child, depth+1, order, visit); err != nil {
			return err
		}
	}
	return nil
}

func (s *scanner) freeIDs(list uint64) ([]uint64, error) {
	p, err := s.read(list, 0)
	if err != nil {
		return nil, err
	}
	return p.freeIDs()
}

// checkFreelist makes sure that no later write will land on a page in use.
func (s *scanner) checkFreelist(list uint64) error {
	ids, err := s.freeIDs(list)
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
