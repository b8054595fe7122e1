package store

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	bolt "go.etcd.io/bbolt"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/boltfile"
	"github.com/portlab-ss7/portlab/number"
)

const (
	// An edit of more pages than this, and than a 64th of all, writes a new file.
	// bbolt would copy what the edit touches, and never give the space back.
	maxPagesInPlace = 1024
	// maxPagedInPlace bounds that for a write-only database, since bbolt has its copies in memory.
	maxPagedInPlace = 4096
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
	journal journal
}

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

func (d *disk) save(ctx context.Context, old, next *View, changes []entry, progress *meter) error {
	if old != nil && !d.faulted {
		if err := d.edit(old, next, changes); !errors.Is(err, errOutOfStep) && !errors.Is(err, errLargeEdit) {
			return err
		}
	}
	return d.rewrite(ctx, next, progress)
}

var errLargeEdit = errors.New("a new file is less work")

// edit changes the file in place.
func (d *disk) edit(old, next *View, changes []entry) error {
	if changes != nil && d.journal.takes(changes, old) {
		return d.addToJournal(old, next, changes)
	}
	if !d.journal.empty() {
		return errLargeEdit
	}
	limit := max(maxPagesInPlace, next.totals.Pages/64)
	if next.index.pager != nil {
		limit = min(limit, maxPagedInPlace)
	}
	ed, small := difference(&old.index, &next.index, 2*limit)
	if !small {
		return errLargeEdit
	}
	return d.update(old, next, journal{}, func(b *bolt.Bucket) error {
		for _, first := range ed.removed {
			if err := b.Delete(pageKey(first)); err != nil {
				return err
			}
		}
		return putPages(b, ed.added)
	})
}

// update runs one transaction, after which the file holds next with this journal. It writes the header and the RNs itself.
func (d *disk) update(old, next *View, j journal, change func(*bolt.Bucket) error) error {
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
	oldHeader, nextHeader := headerOf(old, d.plan, d.journal), headerOf(next, d.plan, j)
	write := func(tx *bolt.Tx) error {
		b := tx.Bucket(bucketName)
		if b == nil || !bytes.Equal(b.Get(headerKey), oldHeader) {
			return errOutOfStep
		}
		b.FillPercent = 0.8
		return cmp.Or(change(b), putRNs(b, next.rns, len(old.rns)), b.Put(headerKey, nextHeader))
	}
	err := boltfile.Guard(func() error { return d.db.Update(write) })
	if errors.Is(err, boltfile.ErrFault) {
		d.db, d.faulted = nil, true
		return fmt.Errorf("its file was changed while open: %w", err)
	}
	if err == nil {
		d.journal = j
	}
	return err
}

func putPages(b *bolt.Bucket, pages []page) error {
	for _, p := range pages {
		if err := b.Put(pageKey(p.first()), p); err != nil {
			return err
		}
	}
	return nil
}

func putRNs(b *bolt.Bucket, rns rnList, from int) error {
	for id := from; id < len(rns); id++ {
		if err := b.Put(rnKey(id), rnValue(rns[id])); err != nil {
			return err
		}
	}
	return nil
}
