package upkeep

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

// ErrNotEmpty refuses a place for a new folder that has files already.
var ErrNotEmpty = errors.New("it is not an empty folder: name a new one")

// stageName is the folder, inside a new one, that has its files until all are verified.
const stageName = "incomplete"

// makeFolder fills a new folder, or leaves it as it was. Its database's file comes last, so that after a kill it has none.
func makeFolder(dir string, fill func(stage string) error) (_ Report, err error) {
	entries, err := os.ReadDir(dir)
	isNew := errors.Is(err, os.ErrNotExist)
	if len(entries) > 0 || err != nil && !isNew {
		return Report{}, fmt.Errorf("%s: %w", dir, ErrNotEmpty)
	}
	stage := filepath.Join(dir, stageName)
	if err := cmp.Or(os.MkdirAll(dir, 0o750), os.Mkdir(stage, 0o750)); err != nil {
		return Report{}, err
	}
	defer func() {
		_ = os.RemoveAll(stage)
		if err != nil && isNew {
			_ = os.Remove(dir)
		}
	}()
	if err := fill(stage); err != nil {
		return Report{}, err
	}
	f, err := check(stage)
	if err == nil {
		err = f.fault()
	}
	if err != nil {
		return Report{}, fmt.Errorf("the copy is not sound: %w", err)
	}
	for _, file := range slices.Backward(f.Files) {
		if file.Name == store.FileName {
			err = store.SyncFolder(dir)
		}
		if err := cmp.Or(err, os.Rename(filepath.Join(stage, file.Name), filepath.Join(dir, file.Name))); err != nil {
			return Report{}, err
		}
	}
	return f.Report, cmp.Or(store.SyncFolder(dir), store.SyncFolder(filepath.Dir(filepath.Clean(dir))))
}

// Backup copies a folder that nothing is writing into a new one, and returns the report on that.
func Backup(ctx context.Context, dir, to string) (Report, error) {
	lock, err := store.LockShared(dir)
	if err != nil {
		return Report{}, err
	}
	defer lock.Close()
	return makeFolder(to, func(stage string) error {
		f, err := check(dir)
		if err != nil {
			return err
		}
		if err := f.fault(); err != nil {
			return fmt.Errorf("%s: %w", dir, store.WithAdvice(err))
		}
		return f.copySound(ctx, stage)
	})
}

func (f *folder) copySound(ctx context.Context, to string) error {
	for _, file := range f.Files {
		if file.Fault != "" {
			continue
		}
		in, err := os.Open(filepath.Join(f.dir, file.Name))
		if err != nil {
			return err
		}
		stop := context.AfterFunc(ctx, func() { in.Close() })
		err = saveFile(to, file.Name, in)
		stop()
		in.Close()
		if err != nil {
			return cmp.Or(ctx.Err(), err)
		}
	}
	return nil
}

func saveFile(dir, name string, content io.Reader) error {
	out, err := os.OpenFile(filepath.Join(dir, name), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o640)
	if err != nil {
		return err
	}
	_, err = io.Copy(out, content)
	return cmp.Or(err, out.Sync(), out.Close())
}
