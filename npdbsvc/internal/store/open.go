package store

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/boltfile"
	"github.com/portlab-ss7/portlab/number"
)

// Why a folder cannot be opened or written.
var (
	ErrNoDatabase  = errors.New("there is no database here")
	ErrInUse       = boltfile.ErrInUse
	ErrDamaged     = boltfile.ErrDamaged
	ErrNewerFormat = errors.New("the database was written by a newer portlab")
	ErrStorage     = errors.New("the database could not be written")
)

// FileName is the database's one file in its folder.
const FileName = "npdb.db"

// Options say how to open a folder.
type Options struct {
	// Create allows a folder with no database. The file appears with the first write.
	Create bool
	// ReadOnly loads the content and lets go of the folder at once.
	ReadOnly bool
	// Plan is for a new database. One that exists keeps its own.
	Plan number.Plan
}

// Open loads and checks the database in a folder.
func Open(dir string, opts Options) (*Store, error) {
	s, err := open(dir, opts)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", dir, err)
	}
	return s, nil
}

func open(dir string, opts Options) (*Store, error) {
	if opts.Create && !opts.ReadOnly {
		if err := makeFolder(dir); err != nil {
			return nil, err
		}
	}
	lock, err := lockFolder(dir, opts.ReadOnly)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, ErrNoDatabase
	} else if err != nil {
		return nil, err
	}
	path := filepath.Join(dir, FileName)
	s, err := loadFile(path)
	if errors.Is(err, ErrNoDatabase) && opts.Create {
		s, err = New(opts.Plan), nil
	}
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	if opts.ReadOnly {
		s.readOnly = true
		return s, lock.Close()
	}
	s.disk = &disk{path: path, plan: s.plan, lock: lock}
	_ = os.Remove(s.disk.draftPath()) // left by a killed import, if it is there at all
	return s, nil
}

func makeFolder(dir string) error {
	if _, err := os.Stat(dir); err == nil {
		return nil
	}
	return cmp.Or(os.MkdirAll(dir, 0o750), syncFolder(filepath.Dir(filepath.Clean(dir))))
}

func loadFile(path string) (*Store, error) {
	f, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, ErrNoDatabase
	} else if err != nil {
		return nil, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	s, err := load(f, info.Size())
	if errors.Is(err, ErrDamaged) {
		return nil, fmt.Errorf("%w; restore a copy, or import into a new folder", err)
	}
	return s, err
}
