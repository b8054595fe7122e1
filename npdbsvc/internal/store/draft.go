package store

import (
	"io"
	"os"
	"path/filepath"
)

// Draft is a file on its way into a folder. Until it is kept, a kill leaves nothing that outlasts the next Open.
type Draft struct {
	*os.File
	dir     string
	scratch *scratch
}

// NewDraft returns an empty draft. Discard it in the end, kept or not.
func NewDraft(dir string) (*Draft, error) {
	s, err := newScratch(dir, draftName)
	if err != nil {
		return nil, err
	}
	return &Draft{File: s.file, dir: dir, scratch: s}, nil
}

// Path is one by which this process can open the draft again.
func (d *Draft) Path() string { return d.scratch.path() }

// Keep closes the draft and gives it a name in its folder, durably, in place of any file that has it.
func (d *Draft) Keep(name string) error {
	path := filepath.Join(d.dir, name)
	if info, err := os.Stat(path); err == nil {
		_ = d.Chmod(info.Mode()) // not every file system has modes
	}
	if err := d.scratch.rename(path); err != nil {
		return err
	}
	return syncFolder(d.dir)
}

// Discard gives back the space, unless the draft was kept.
func (d *Draft) Discard() { d.scratch.remove() }

// LockShared keeps writers out of a folder until the lock is closed.
func LockShared(dir string) (io.Closer, error) {
	lock, err := lockFolder(dir, true)
	if err != nil {
		return nil, inFolder(dir, missing(err))
	}
	return lock, nil
}

// SyncFolder makes the names in a folder durable.
func SyncFolder(dir string) error { return syncFolder(dir) }
