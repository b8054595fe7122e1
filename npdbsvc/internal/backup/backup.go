// Package backup carries a consistent copy of a running database or centre over HTTP.
//
// The copy is a tar archive. Its first member is a manifest that names the others, so that one which is
// cut short shows. Any files of a centre follow as they are, and last come the records as a store's stream.
package backup

import (
	"archive/tar"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

const (
	format       = 1
	manifestName = "manifest.json"
	recordsName  = "records"
	// maxManifest has room for 100,000 files.
	maxManifest = 8 << 20
)

type manifest struct {
	Format int      `json:"format"`
	Files  []string `json:"files"`
}

// Content is what a server had at one moment.
type Content struct {
	Plan  number.Plan
	View  *store.View
	Files []File
}

// File is one that no longer changes.
type File struct {
	Name string
	Open func() (fs.File, error)
}

// Write writes the copy.
func Write(w io.Writer, c Content) error {
	m := manifest{Format: format, Files: []string{}}
	for _, f := range c.Files {
		m.Files = append(m.Files, f.Name)
	}
	text, err := json.Marshal(m)
	if err != nil {
		return err
	}
	out := tar.NewWriter(w)
	if err := begin(out, manifestName, int64(len(text))); err != nil {
		return err
	}
	if _, err := out.Write(text); err != nil {
		return err
	}
	for _, f := range c.Files {
		if err := writeFile(out, f); err != nil {
			return err
		}
	}
	if err := begin(out, recordsName, c.View.StreamLen(c.Plan)); err != nil {
		return err
	}
	if err := c.View.WriteStream(out, c.Plan); err != nil {
		return err
	}
	return out.Close()
}

func begin(out *tar.Writer, name string, size int64) error {
	return out.WriteHeader(&tar.Header{Name: name, Size: size, Mode: 0o640})
}

func writeFile(out *tar.Writer, f File) error {
	in, err := f.Open()
	if err != nil {
		return err
	}
	defer in.Close()
	info, err := in.Stat()
	if err != nil {
		return err
	}
	if err := begin(out, f.Name, info.Size()); err != nil {
		return err
	}
	_, err = io.Copy(out, in)
	return err
}

// Read gives each file of a copy to one function, and then the stream of its records to another. A file's name may be any text.
func Read(r io.Reader, file func(name string, content io.Reader) error, records func(io.Reader) error) error {
	in := tar.NewReader(r)
	var m manifest
	err := next(in, manifestName)
	if err == nil {
		err = json.NewDecoder(io.LimitReader(in, maxManifest)).Decode(&m)
	}
	if err != nil {
		return fmt.Errorf("the answer is not a backup: %w", err)
	}
	if m.Format != format {
		return fmt.Errorf("%w: its backup has format %d, and this portlab reads %d", store.ErrNewerFormat, m.Format, format)
	}
	for _, name := range m.Files {
		if err := next(in, name); err != nil {
			return err
		}
		if err := file(name, in); err != nil {
			return err
		}
	}
	if err := next(in, recordsName); err != nil {
		return err
	}
	return records(in)
}

func next(in *tar.Reader, name string) error {
	h, err := in.Next()
	switch {
	case errors.Is(err, io.EOF):
		return io.ErrUnexpectedEOF
	case err != nil:
		return err
	case h.Name != name || h.Typeflag != tar.TypeReg:
		return fmt.Errorf("it has %.80q in place of %.80q", h.Name, name)
	}
	return nil
}
