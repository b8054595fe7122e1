package store

import (
	"errors"
	"fmt"
	"io"
	"os"
)

// spill is a scratch file that only grows. It is made by the first write.
type spill struct {
	folder  string
	scratch *scratch
	size    int64
	buffer  []byte // for its users to build a write in
	err     error  // the first failure, after which it is of no use
}

// extent is a part of a spill.
type extent struct{ offset, length int64 }

// write appends b, or sets err.
func (s *spill) write(b []byte) extent {
	at := extent{s.size, int64(len(b))}
	s.size += at.length
	if s.err == nil && s.scratch == nil {
		s.err = storageError(s.create())
	}
	if s.err == nil {
		_, err := s.scratch.file.Write(b)
		s.err = storageError(err)
	}
	return at
}

func (s *spill) create() (err error) {
	s.scratch, err = newScratch(s.folder, spillName)
	if err == nil && s.scratch.name != "" && os.Remove(s.scratch.name) == nil { // Windows removes no open file
		s.scratch.name = ""
	}
	return err
}

func (s *spill) reader(at extent) io.Reader {
	return io.NewSectionReader(s.scratch.file, at.offset, at.length)
}

func (s *spill) close() {
	if s.scratch != nil {
		s.scratch.remove()
	}
}

var errSpillChanged = errors.New("it fails its checksum")

func readBackError(err error) error {
	return storageError(fmt.Errorf("reading back a temporary file: %w", err))
}
