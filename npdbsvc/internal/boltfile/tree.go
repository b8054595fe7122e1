package boltfile

import (
	"bytes"
	"io"
	"slices"
	"sort"
)

// Tree finds keys in a file with one bucket, and reads only the pages on the way.
// bbolt's pages have no checksums, so each is held to what its neighbours say of it:
// it is not free, it starts with the key that its parent has for it, its elements
// lie end to end and in order, and all leaves are at one depth.
type Tree struct {
	file      io.ReaderAt
	pages     uint64
	pageSize  uint64
	free      []uint64       // sorted
	path      [maxDepth]page // the checked pages on the way to the last key, from the bucket's top
	leafDepth int            // -1 until a leaf is reached
}

// Item is a key and its value, valid until the Tree is used again.
type Item struct {
	Key, Value []byte
	// Next is the key that follows, or nil. It is certain only once Floor has found it too.
	Next []byte
}

// NewTree reads the way to the bucket.
func NewTree(file io.ReaderAt, size int64, bucket []byte) (*Tree, error) {
	latest, err := latestMeta(file, size)
	if err != nil {
		return nil, err
	}
	t := &Tree{file: file, pages: latest.pages, pageSize: latest.pageSize, leafDepth: -1}
	freelist, err := readPage(file, t.pageSize, latest.freelist, nil, t.inUse)
	if err != nil {
		return nil, err
	}
	t.free, err = freelist.freeIDs()
	if err != nil {
		return nil, err
	}
	slices.Sort(t.free)
	root, err := readPage(file, t.pageSize, latest.root, nil, t.inUse)
	if err != nil {
		return nil, err
	}
	top, id, err := root.onlyBucket(bucket)
	if err == nil && id != 0 {
		top, err = readPage(file, t.pageSize, id, nil, t.inUse)
	}
	if err != nil {
		return nil, err
	}
	t.path[0] = top
	return t, top.checkElements()
}

func (t *Tree) inUse(id uint64) error {
	if _, free := slices.BinarySearch(t.free, id); free || id >= t.pages {
		return Damaged("file page %d is missing or used twice", id)
	}
	return nil
}

// Floor returns the item with the greatest key that is at most this one, or else the first.
func (t *Tree) Floor(key []byte) (Item, error) {
	var next []byte
	for depth := 0; ; depth++ {
		p := t.path[depth]
		above := sort.Search(p.count(), func(i int) bool { return bytes.Compare(p.key(i), key) > 0 })
		at := max(above-1, 0)
		if next != nil && bytes.Compare(p.key(p.count()-1), next) >= 0 {
			return Item{}, p.outOfOrder()
		}
		if at+1 < p.count() {
			next = p.key(at + 1)
		}
		e, _ := p.element(at)
		if p.kind() == leafPage {
			if t.leafDepth >= 0 && t.leafDepth != depth {
				return Item{}, p.outOfOrder()
			}
			t.leafDepth = depth
			return Item{Key: e.key, Value: e.value, Next: next}, nil
		}
		if err := t.descend(e, depth+1); err != nil {
			return Item{}, err
		}
	}
}

// descend puts a branch element's child on the path.
func (t *Tree) descend(e element, depth int) (err error) {
	if depth >= maxDepth {
		return Damaged("its tree is too deep")
	}
	child := t.path[depth]
	if child == nil || child.id() != e.child {
		t.path[depth] = nil
		child, err = readPage(t.file, t.pageSize, e.child, child, t.inUse)
		if err != nil {
			return err
		}
		if err := child.checkElements(); err != nil {
			return err
		}
		t.path[depth] = child
	}
	if !bytes.Equal(child.key(0), e.key) {
		return child.outOfOrder()
	}
	return nil
}

func (p page) key(i int) []byte {
	e, _ := p.element(i)
	return e.key
}

func (p page) outOfOrder() error { return Damaged("file page %d is out of order", p.id()) }

// checkElements makes sure that a branch or leaf has all its elements. bbolt writes their
// keys and values end to end after the last of them, so a wrong count or length shows.
func (p page) checkElements() error {
	if len(p) < headerLen || (p.kind() != branchPage && p.kind() != leafPage) || p.count() == 0 {
		return Damaged("a file page has the wrong type")
	}
	var last []byte
	end := uint64(headerLen + p.count()*elementLen)
	for i := range p.count() {
		e, ok := p.element(i)
		if !ok || e.bucket || e.start != end || bytes.Compare(e.key, last) <= 0 {
			return p.outOfOrder()
		}
		last = e.key
		end += uint64(len(e.key) + len(e.value))
	}
	return nil
}
