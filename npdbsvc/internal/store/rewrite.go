package store

import (
	"cmp"
	"context"
	"errors"
	"io/fs"
	"path/filepath"

	bolt "go.etcd.io/bbolt"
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
	d.faulted = false
	return nil
}

func (d *disk) fill(ctx context.Context, path string, v *View, progress *meter) error {
	db, err := openBolt(path, bolt.Options{NoSync: true, NoGrowSync: true})
	if err != nil {
		return err
	}
	defer db.Close()
	commit := func(put func(*bolt.Bucket) error) error {
		return db.Update(func(tx *bolt.Tx) error {
			b, err := tx.CreateBucketIfNotExists(bucketName)
			if err != nil {
				return err
			}
			b.FillPercent = 0.93 // room for later writes, or the first in each leaf would split it
			return cmp.Or(put(b), ctx.Err())
		})
	}
	progress.start(Writing, int64(v.Len()))
	var pages []page
	for p := range v.index.pagesFrom(0) {
		pages = append(pages, p)
		progress.done.Add(int64(p.count()))
		if len(pages) == pagesPerDraftCommit {
			if err := commit(func(b *bolt.Bucket) error { return putPages(b, pages) }); err != nil {
				return err
			}
			pages = pages[:0]
		}
	}
	header := headerOf(v, d.plan)
	err = commit(func(b *bolt.Bucket) error {
		return cmp.Or(putPages(b, pages), putRNs(b, v.rns, 1), b.Put(headerKey, header))
	})
	if err != nil {
		return err
	}
	return cmp.Or(db.Sync(), db.Close())
}
