package store

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"path/filepath"

	bolt "go.etcd.io/bbolt"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/boltfile"
)

// A new file is written in transactions of this many pages, to bound their memory.
const pagesPerDraftCommit = 8192

// rewrite writes the view to a new file, which then takes the old one's name.
func (d *disk) rewrite(ctx context.Context, v *View, progress *meter) error {
	dir := filepath.Dir(d.path)
	file, err := NewDraft(dir)
	if err != nil {
		return err
	}
	defer file.Discard()
	err = d.fill(ctx, file.Path(), v, progress)
	if cause, ok := errors.AsType[*fs.PathError](err); ok { // the path of a file with no name would tell nothing
		return &fs.PathError{Op: cause.Op, Path: filepath.Join(dir, draftName), Err: cause.Err}
	}
	if err != nil {
		return err
	}
	if v.index.pager != nil { // Windows replaces no open file
		v.index.pager.close()
	}
	if err := d.closeFile(); err != nil {
		return err
	}
	if err := file.Keep(FileName); err != nil {
		return err
	}
	d.faulted, d.journal = false, journal{}
	return nil
}

func (d *disk) fill(ctx context.Context, path string, v *View, progress *meter) error {
	progress.start(Writing, int64(v.Len()))
	return writeFile(path, func(put boltfile.Visit) error {
		return v.pairs(d.plan, func(key, value []byte) error {
			if key[0] == pagePrefix {
				progress.done.Add(int64(page(value).count()))
			}
			return cmp.Or(ctx.Err(), put(key, value))
		})
	})
}

// writeFile fills a new file with the keys and values that a source puts, in order. It keeps each value for a while.
func writeFile(path string, source func(put boltfile.Visit) error) error {
	db, err := openBolt(path, bolt.Options{NoSync: true, NoGrowSync: true})
	if err != nil {
		return err
	}
	defer db.Close()
	var waiting [][2][]byte
	commit := func(tx *bolt.Tx) error {
		b, err := tx.CreateBucketIfNotExists(bucketName)
		if err != nil {
			return err
		}
		b.FillPercent = 0.93 // room for later writes, or the first in each leaf would split it
		for _, pair := range waiting {
			err = cmp.Or(err, b.Put(pair[0], pair[1]))
		}
		waiting = waiting[:0]
		return err
	}
	err = source(func(key, value []byte) error {
		waiting = append(waiting, [2][]byte{key, value})
		if len(waiting) < pagesPerDraftCommit {
			return nil
		}
		return db.Update(commit)
	})
	if err != nil {
		return err
	}
	return cmp.Or(db.Update(commit), db.Sync(), db.Close())
}
