package store

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	bolt "go.etcd.io/bbolt"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/boltfile"
	"github.com/portlab-ss7/portlab/number"
)

const (
	// An edit of more pages than this, and than a 64th of all, writes a new file.
	// bbolt would copy what the edit touches, and never give the space back.
	maxPagesInPlace = 1024
	// A new file is written in transactions of this many pages, to bound their memory.
	pagesPerDraftCommit = 8192
)

// errOutOfStep says that the file does not hold the view that an edit started
// from: there is none yet, it is damaged, or a write that reported failure reached the disk.
var errOutOfStep = errors.New("the file is out of step")

// disk keeps a folder's file equal to the latest view.
type disk struct {
	path string
	plan number.Plan
	lock io.Closer
	db   *bolt.DB // opened by the first write that needs it
	// faulted says that bbolt has faulted on the file, so the next write replaces it.
	faulted bool
}

func (d *disk) draftPath() string { return d.path + ".new" }

func (d *disk) close() error { return errors.Join(d.closeFile(), d.lock.Close()) }

func (d *disk) closeFile() error {
	db := d.db
	if db == nil {
		return nil
	}
	d.db = nil
	return db.Close()
}

func openBolt(path string, options bolt.Options) (*bolt.DB, error) {
	options.PageSize, options.FreelistType = boltfile.PageSize, bolt.FreelistArrayType
	db, err := boltfile.Open(path, options)
	if err == nil {
		db.AllocSize = 4 * boltfile.PageSize
	}
	return db, err
}

func (d *disk) save(old, next *View, ed *edit) error {
	if ed != nil && !d.faulted && len(ed.added)+len(ed.removed) <= 2*max(maxPagesInPlace, next.totals.Pages/64) {
		if err := d.update(old, next, ed); !errors.Is(err, errOutOfStep) {
			return err
		}
	}
	return d.rewrite(next)
}

// update writes an edit as one transaction.
func (d *disk) update(old, next *View, ed *edit) error {
	if d.db == nil {
		if _, err := os.Stat(d.path); errors.Is(err, fs.ErrNotExist) {
			return errOutOfStep
		}
		db, err := openBolt(d.path, bolt.Options{})
		if errors.Is(err, ErrDamaged) {
			return errOutOfStep
		}
		if err != nil {
			return err
		}
		d.db = db
	}
	write := func(tx *bolt.Tx) error {
		b := tx.Bucket(bucketName)
		if b == nil || !bytes.Equal(b.Get(headerKey), headerOf(old, d.plan)) {
			return errOutOfStep
		}
		b.FillPercent = 0.8
		for _, p := range ed.removed {
			if err := b.Delete(pageKey(p)); err != nil {
				return err
			}
		}
		return cmp.Or(putPages(b, ed.added), putRNs(b, next.rns, len(old.rns)), b.Put(headerKey, headerOf(next, d.plan)))
	}
	err := boltfile.Guard(func() error { return d.db.Update(write) })
	if errors.Is(err, boltfile.ErrFault) {
		d.db, d.faulted = nil, true
		return fmt.Errorf("its file was changed while open: %w", err)
	}
	return err
}

func putPages(b *bolt.Bucket, pages []page) error {
	for _, p := range pages {
		if err := b.Put(pageKey(p), p); err != nil {
			return err
		}
	}
	return nil
}

func putRNs(b *bolt.Bucket, rns rnList, from int) error {
	for id := from; id < len(rns); id++ {
		if err := b.Put(rnKey(id), seal([]byte(rns[id].String()))); err != nil {
			return err
		}
	}
	return nil
}

// rewrite writes the view to a new file, which then takes the old one's name.
func (d *disk) rewrite(v *View) error {
	_ = os.Remove(d.draftPath())
	defer os.Remove(d.draftPath())
	draft, err := openBolt(d.draftPath(), bolt.Options{NoSync: true, NoGrowSync: true})
	if err != nil {
		return err
	}
	if err := cmp.Or(d.fill(draft, v), draft.Sync(), draft.Close()); err != nil {
		return err
	}
	if info, err := os.Stat(d.path); err == nil {
		_ = os.Chmod(d.draftPath(), info.Mode()) // not every file system has modes
	}
	if err := d.closeFile(); err != nil { // Windows renames no open file
		return err
	}
	if err := os.Rename(d.draftPath(), d.path); err != nil {
		return err
	}
	d.faulted = false
	return syncFolder(filepath.Dir(d.path))
}

func (d *disk) fill(draft *bolt.DB, v *View) error {
	commit := func(put func(*bolt.Bucket) error) error {
		return draft.Update(func(tx *bolt.Tx) error {
			b, err := tx.CreateBucketIfNotExists(bucketName)
			if err != nil {
				return err
			}
			b.FillPercent = 0.93 // room for later writes, or the first in each leaf would split it
			return put(b)
		})
	}
	var pages []page
	for p := range v.index.pagesFrom(0) {
		pages = append(pages, p)
		if len(pages) == pagesPerDraftCommit {
			if err := commit(func(b *bolt.Bucket) error { return putPages(b, pages) }); err != nil {
				return err
			}
			pages = pages[:0]
		}
	}
	return commit(func(b *bolt.Bucket) error {
		return cmp.Or(putPages(b, pages), putRNs(b, v.rns, 1), b.Put(headerKey, headerOf(v, d.plan)))
	})
}
