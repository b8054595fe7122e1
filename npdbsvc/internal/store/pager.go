package store

import (
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/boltfile"
)

// A write goes through the keys in order, at one place for each length of block, so small caches serve it.
const (
	cachedBranches = 48
	cachedPages    = 1024
)

// pager lets one write to a write-only database read and edit views as any other write does, while
// they are on disk. Unchanged pages stay in the database's file; branches and new pages go to a spill.
// An index has no way to fail, so the pager's methods panic with a pagerFault, which withPager recovers.
type pager struct {
	file     *os.File // nil if the database has none
	tree     *boltfile.Tree
	spill    spill
	branches map[*branch]*branch
	pages    map[ordinal]page
}

type pagerFault struct{ err error }

func failOn(err error) {
	if err != nil {
		panic(pagerFault{err})
	}
}

// withPager runs a writer's turn on the content of the database's file.
func (s *Store) withPager(turn func(old *View) error) (err error) {
	p := &pager{spill: spill{folder: s.spillFolder}, branches: make(map[*branch]*branch), pages: make(map[ordinal]page)}
	defer p.close()
	defer func() {
		switch fault := recover().(type) {
		case nil:
		case pagerFault:
			err = fault.err
		default:
			panic(fault)
		}
	}()
	old := *s.View()
	old.index = index{pager: p}
	if s.disk == nil {
		old.totals = totals{}
	} else if err := p.open(s.disk.path, &old); err != nil {
		return storageError(WithAdvice(err))
	}
	return turn(&old)
}

// open checks the file, which must hold what v sums up, and fills v's index.
func (p *pager) open(path string, v *View) error {
	file, size, err := openFile(path)
	if errors.Is(err, ErrNoDatabase) && v.Len() == 0 {
		return nil
	}
	if err != nil {
		return err
	}
	p.file = file
	var waiting []slot
	c, err := scan(filePairs(file, size), func(_ *checker, next page) { waiting = v.index.addSlot(waiting, slot{first: next.first()}) })
	if err != nil {
		return err
	}
	if c.totals != v.totals || len(c.rns.list) != len(v.rns) {
		return fmt.Errorf("its file was changed while open: %w", errOutOfStep)
	}
	p.tree, err = boltfile.NewTree(file, size, bucketName)
	if err != nil {
		return err
	}
	v.index.addSlots(waiting)
	v.blockLengths = v.index.blockLengths()
	return nil
}

// close ends the use of the pager's views. It may be called again.
func (p *pager) close() {
	p.spill.close()
	if p.file != nil {
		_ = p.file.Close() // it was only read
	}
}

// page reads the page of the database's file that starts with this key.
func (p *pager) page(first ordinal) page {
	if cached, ok := p.pages[first]; ok {
		return cached
	}
	key := pageKey(first)
	item, err := p.tree.Floor(key)
	failOn(storageError(WithAdvice(err)))
	read, err := readPage(key, append([]byte(nil), item.Value...))
	failOn(storageError(WithAdvice(err)))
	if len(p.pages) == cachedPages {
		clear(p.pages)
	}
	p.pages[first] = read
	return read
}

// spillBranch writes each slot's key and page, and a seal after all. It returns what stands for them in memory.
func (p *pager) spillBranch(slots []slot) *branch {
	b := p.spill.buffer[:0]
	for _, s := range slots {
		b = appendPage(le.AppendUint64(b, uint64(s.first)), s.page)
	}
	p.spill.buffer = seal(b)
	at := p.spill.write(p.spill.buffer)
	failOn(p.spill.err)
	return &branch{marks: []ordinal{slots[0].first}, spilled: at}
}

// branch reads back what spillBranch wrote.
func (p *pager) branch(stub *branch) *branch {
	if cached, ok := p.branches[stub]; ok {
		return cached
	}
	sealed := make([]byte, stub.spilled.length)
	if _, err := io.ReadFull(p.spill.reader(stub.spilled), sealed); err != nil {
		failOn(readBackError(err))
	}
	b, ok := unseal(sealed)
	if !ok {
		failOn(readBackError(errSpillChanged))
	}
	slots := make([]slot, 0, branchPages)
	for len(b) > 0 {
		const pageStart = 8 + 2
		s, end := slot{first: ordinal(le.Uint64(b))}, pageStart+int(le.Uint16(b[8:]))
		if end > pageStart {
			s.page = b[pageStart:end:end]
		}
		slots, b = append(slots, s), b[end:]
	}
	if len(p.branches) == cachedBranches {
		clear(p.branches)
	}
	p.branches[stub] = newBranch(slots)
	return p.branches[stub]
}
