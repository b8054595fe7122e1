package store

import (
	"cmp"
	"crypto/rand"
	"os"
	"path/filepath"
	"strings"
)

// The names of scratch files start so, where they have names.
const (
	draftName = FileName + ".new"
	spillName = FileName + ".sort"
)

// scratch is a file that must not outlast its use. Where the system allows
// it has no name, so that it goes with the process however that ends.
type scratch struct {
	file *os.File
	// name is empty if it has none.
	name string
}

func newScratch(dir, prefix string) (*scratch, error) {
	name := filepath.Join(dir, prefix)
	if f, ok := createUnnamed(dir, name); ok {
		return &scratch{file: f}, nil
	}
	name += "-" + rand.Text()
	f, err := os.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o640)
	if err != nil {
		return nil, err
	}
	return &scratch{file: f, name: name}, nil
}

// path is one by which this process can open the file again.
func (s *scratch) path() string {
	if s.name == "" {
		return unnamedPath(s.file)
	}
	return s.name
}

// rename closes the file and makes it take another's place.
func (s *scratch) rename(path string) error {
	if s.name == "" { // a link replaces nothing, so it needs a name for a moment
		name := filepath.Join(filepath.Dir(path), draftName)
		if filepath.Base(path) != FileName {
			name += "-" + filepath.Base(path)
		}
		if err := linkUnnamed(s.file, name); err != nil {
			return err
		}
		s.name = name
	}
	// The link is part of the file's own state, and must be on disk before the old file goes.
	if err := cmp.Or(s.file.Sync(), s.file.Close()); err != nil { // Windows renames no open file
		return err
	}
	return os.Rename(s.name, path)
}

// remove gives back the space, unless the file was renamed.
func (s *scratch) remove() {
	_ = s.file.Close()
	if s.name != "" {
		_ = os.Remove(s.name)
	}
}

// removeScratch removes the named scratch files that a killed process has left.
func removeScratch(dir string) {
	files, _ := os.ReadDir(dir)
	for _, f := range files {
		name := f.Name()
		if name == draftName || strings.HasPrefix(name, draftName+"-") || strings.HasPrefix(name, spillName+"-") {
			_ = os.Remove(filepath.Join(dir, name))
		}
	}
}
