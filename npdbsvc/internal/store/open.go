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
	// WriteOnly checks the records but leaves them in the file, which each write
	// then reads again. The views have Len and Position; reading records from them panics.
	WriteOnly bool
	// Plan is for a new database. One that exists keeps its own.
	Plan number.Plan
}

// Open loads and checks the database in a folder.
func Open(dir string, opts Options) (*Store, error) {
	s, err := open(dir, opts)
	if err != nil {
		return nil, inFolder(dir, err)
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
	if err != nil {
		return nil, missing(err)
	}
	path := filepath.Join(dir, FileName)
	s, err := loadFile(path, opts.WriteOnly)
	if errors.Is(err, ErrNoDatabase) && opts.Create {
		s, err = New(opts.Plan), nil
		s.View().index.absent = opts.WriteOnly
	}
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	if opts.ReadOnly {
		s.readOnly = true
		return s, lock.Close()
	}
	s.disk = &disk{path: path, plan: s.plan, lock: lock, journal: journal{s.loaded.Journal, s.loaded.Totals}}
	s.spillFolder = dir
	removeScratch(dir)
	return s, nil
}

func makeFolder(dir string) error {
	if _, err := os.Stat(dir); err == nil {
		return nil
	}
	return cmp.Or(os.MkdirAll(dir, 0o750), syncFolder(filepath.Dir(filepath.Clean(dir))))
}

func loadFile(path string, writeOnly bool) (*Store, error) {
	f, size, err := openFile(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	s, err := load(filePairs(f, size), writeOnly)
	return s, WithAdvice(err)
}

func openFile(path string) (_ *os.File, size int64, _ error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, 0, missing(err)
	}
	info, err := f.Stat()
	if err != nil {
		return nil, 0, errors.Join(err, f.Close())
	}
	return f, info.Size(), nil
}

// inFolder names the place of an error: the file if its content is at fault, or else the folder.
func inFolder(dir string, err error) error {
	if errors.Is(err, ErrDamaged) || errors.Is(err, ErrNewerFormat) {
		dir = filepath.Join(dir, FileName)
	}
	return fmt.Errorf("%s: %w", dir, err)
}

func missing(err error) error {
	if errors.Is(err, fs.ErrNotExist) {
		return ErrNoDatabase
	}
	return err
}

// WithAdvice adds what to do about damage to an error that reports some.
func WithAdvice(err error) error {
	if errors.Is(err, ErrDamaged) {
		return fmt.Errorf("%w; 'portlab npdb verify' says what can be saved, or restore a copy", err)
	}
	return err
}

func storageError(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w: %w", ErrStorage, err)
}
