// Package boltfile opens and reads bbolt files with the checks that bbolt lacks. bbolt trusts what
// it reads: on a damaged file it faults, loops, or silently falls back to the commit before the last.
package boltfile

import (
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"strings"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// Why a file cannot be used.
var (
	ErrInUse   = errors.New("the database is in use by another process")
	ErrDamaged = errors.New("the database is damaged")
	// ErrFault is the ErrDamaged after which bbolt may hold its own locks, so that closing it could hang.
	ErrFault = fmt.Errorf("%w", ErrDamaged)
)

// Open opens or creates a file. It refuses one that is cut short, or in which either meta page is damaged.
func Open(path string, options bolt.Options) (db *bolt.DB, err error) {
	options.Timeout = time.Second
	err = Guard(func() error {
		db, err = bolt.Open(path, 0o640, &options)
		return err
	})
	switch {
	case errors.Is(err, bolterrors.ErrTimeout):
		return nil, ErrInUse
	case errors.Is(err, bolterrors.ErrInvalid), errors.Is(err, bolterrors.ErrChecksum):
		return nil, Damaged("%w", err)
	case err != nil:
		return nil, err
	}
	if err := checkMeta(db); err != nil { // under bbolt's lock, so that no commit is half written
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

func checkMeta(db *bolt.DB) error {
	return read(db.Path(), func(file io.ReaderAt, size int64) error {
		_, err := latestMeta(file, size)
		return err
	})
}

// Read shows a file's bytes to use, sound or not. It refuses one that is open for writing, and keeps writers out meanwhile.
func Read(path string, use func(file io.ReaderAt, size int64) error) error {
	db, err := Open(path, bolt.Options{ReadOnly: true}) // for its lock alone
	if errors.Is(err, ErrInUse) {
		return err
	}
	if err == nil {
		defer db.Close()
	}
	return read(path, use)
}

func read(path string, use func(file io.ReaderAt, size int64) error) error {
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return err
	}
	return use(f, info.Size())
}

// Guard turns bbolt's way of meeting a damaged file, a panic or a memory fault, into ErrFault.
func Guard(use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if fault := recover(); fault != nil {
			err = fmt.Errorf("%w: %v", ErrFault, fault)
		}
	}()
	return use()
}

// Cause returns what an error of Damaged says is wrong.
func Cause(err error) string { return strings.TrimPrefix(err.Error(), ErrDamaged.Error()+": ") }

// Damaged returns ErrDamaged with a cause.
func Damaged(format string, args ...any) error {
	return fmt.Errorf("%w: %w", ErrDamaged, fmt.Errorf(format, args...))
}
