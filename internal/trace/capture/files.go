package capture

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// Limits on a set of files.
const (
	maxFiles = 100_000
	// maxOpen is the most files that may overlap in time.
	maxOpen = 64
	// maxIgnored is the most files that are named as left out.
	maxIgnored = 20
)

// Files is one or more captures, read as one. Give it to [NewReader], or to anything else that reads a capture.
//
// One plain file is passed through as it is, whatever it holds. Anything else becomes a pcapng with
// the frames in order of time, and so numbered as mergecap would number them. A file is open only
// from its first frame to its last. If one is damaged, the others are still read to their end, and then comes its error.
type Files struct {
	in      io.Reader
	close   func() error
	size    int64
	read    []os.FileInfo
	sources []*source
	ignored []string
	omitted int
	zips    zipCache
}

// source is a capture in a file or in an archive.
type source struct {
	name  string
	open  func() (io.ReadCloser, error)
	first time.Time
}

// Open opens captures, zip archives of them, and folders of either, with the folders in those.
// In a folder or an archive, a file that is no capture is left out: see [Files.Ignored].
func Open(paths ...string) (*Files, error) {
	f := &Files{zips: zipCache{}}
	if len(paths) == 1 {
		plain, err := f.openPlain(paths[0])
		if err != nil {
			return nil, err
		}
		if plain {
			return f, nil
		}
	}
	defer f.zips.closeIdle()
	seen := map[fileKey][]os.FileInfo{}
	for _, path := range paths {
		if err := f.addPath(path, seen); err != nil {
			return nil, err
		}
	}
	if len(f.sources) == 0 {
		return nil, fmt.Errorf("%s: %w: it holds none%s", strings.Join(paths, ", "), ErrFormat, strings.Join(slices.Insert(f.Ignored(), 0, ""), "\n  "))
	}
	slices.SortStableFunc(f.sources, func(a, b *source) int { return a.first.Compare(b.first) })
	m := newMerger(f.sources)
	f.in, f.close = m, m.close
	return f, nil
}

// openPlain opens a path, and reports true, unless it is a folder or an archive.
func (f *Files) openPlain(path string) (bool, error) {
	file, err := os.Open(path)
	if err != nil {
		return false, err
	}
	info, err := file.Stat()
	if err != nil || info.IsDir() || isZip(file) {
		return false, errors.Join(err, file.Close())
	}
	f.in, f.close, f.size, f.read = file, file.Close, info.Size(), []os.FileInfo{info}
	return true, nil
}

// isZip reports false for a pipe, and takes nothing from it.
func isZip(file io.ReaderAt) bool {
	head := make([]byte, len(zipMagic))
	_, err := file.ReadAt(head, 0)
	return err == nil && bytes.Equal(head, zipMagic)
}

// Read implements io.Reader.
func (f *Files) Read(p []byte) (int, error) { return f.in.Read(p) }

// Close closes the files that are still open.
func (f *Files) Close() error {
	defer f.zips.closeIdle()
	return f.close()
}

// Size returns the number of bytes that Read will give, or 0 if that is not known.
func (f *Files) Size() int64 { return f.size }

// MayWait reports whether Read can wait for input, as it does on a pipe.
func (f *Files) MayWait() bool { return len(f.read) == 1 && !f.read[0].Mode().IsRegular() }

// Includes reports whether a path is that of a file which is read.
func (f *Files) Includes(path string) bool {
	info, err := os.Stat(path)
	return err == nil && slices.ContainsFunc(f.read, func(other os.FileInfo) bool { return os.SameFile(info, other) })
}

// Ignored has a line for each of the first 20 files that were left out, with the reason, and one for the rest.
func (f *Files) Ignored() []string {
	if f.omitted > 0 {
		return append(slices.Clip(f.ignored), fmt.Sprint(f.omitted, " more files"))
	}
	return f.ignored
}

func (f *Files) ignore(err error) {
	if len(f.ignored) == maxIgnored {
		f.omitted++
		return
	}
	f.ignored = append(f.ignored, err.Error())
}

// fileKey is the same for one file under two names.
type fileKey struct{ size, modified int64 }

func (f *Files) addPath(root string, seen map[fileKey][]os.FileInfo) error {
	info, err := os.Stat(root)
	if err != nil {
		return err
	}
	if !info.IsDir() {
		return f.addFile(root, seen)
	}
	// The separator makes the walk follow a root that is a link.
	return filepath.WalkDir(root+string(filepath.Separator), func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		return f.tolerate(f.addFile(path, seen))
	})
}

// tolerate leaves out a file that is no capture.
func (f *Files) tolerate(err error) error {
	if errors.Is(err, ErrFormat) {
		f.ignore(err)
		return nil
	}
	return err
}

func (f *Files) addFile(path string, seen map[fileKey][]os.FileInfo) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	if !info.Mode().IsRegular() {
		return fmt.Errorf("%s: %w: a pipe, a device or a link to a folder can be read only by itself", path, ErrFormat)
	}
	key := fileKey{info.Size(), info.ModTime().UnixNano()}
	if slices.ContainsFunc(seen[key], func(other os.FileInfo) bool { return os.SameFile(info, other) }) {
		return nil
	}
	seen[key] = append(seen[key], info)
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	if isZip(file) {
		err = f.addArchive(path)
	} else {
		err = f.add(&source{name: path, open: func() (io.ReadCloser, error) { return os.Open(path) }})
	}
	if err == nil {
		f.read = append(f.read, info)
	}
	return err
}

func (f *Files) addArchive(path string) error {
	archive, err := f.zips.open(path)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	defer f.zips.release(path)
	for i, member := range archive.File {
		const encrypted = 1
		name := fmt.Sprintf("%s: %q", path, member.Name)
		switch {
		case member.FileInfo().IsDir():
		case member.Flags&encrypted != 0:
			return fmt.Errorf("%s is encrypted: unpack the archive first", name)
		default:
			err = f.tolerate(f.add(&source{name: name, open: func() (io.ReadCloser, error) { return f.zips.member(path, i) }}))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// add finds when a source starts.
func (f *Files) add(s *source) error {
	if len(f.sources) == maxFiles {
		return fmt.Errorf("%s: there are more than %d captures", s.name, maxFiles)
	}
	in, err := s.open()
	if err != nil {
		return fmt.Errorf("%s: %w", s.name, err)
	}
	defer in.Close()
	file, err := openFile(in)
	if errors.Is(err, ErrFormat) {
		return fmt.Errorf("%s: %w", s.name, err)
	}
	if err == nil { // any other error comes again in the merge
		first, _ := file.next()
		s.first = first.time
	}
	f.sources = append(f.sources, s)
	return nil
}

// zipCache keeps an archive open while any of its members is, and afterwards until its place is
// needed. Its directory would otherwise be read again for each member.
type zipCache map[string]*openZip

type openZip struct {
	*zip.ReadCloser
	users int
}

func (c zipCache) open(path string) (*openZip, error) {
	if c[path] == nil {
		if len(c) >= maxOpen {
			c.closeIdle()
		}
		archive, err := zip.OpenReader(path)
		if err != nil {
			return nil, err
		}
		c[path] = &openZip{ReadCloser: archive}
	}
	c[path].users++
	return c[path], nil
}

func (c zipCache) release(path string) { c[path].users-- }

func (c zipCache) closeIdle() {
	for path, archive := range c {
		if archive.users == 0 {
			_ = archive.Close() // it was only read
			delete(c, path)
		}
	}
}

func (c zipCache) member(path string, index int) (io.ReadCloser, error) {
	archive, err := c.open(path)
	if err != nil {
		return nil, err
	}
	var in io.Reader
	err = errors.New("the archive has changed")
	if index < len(archive.File) {
		in, err = archive.File[index].Open()
	}
	if errors.Is(err, zip.ErrAlgorithm) {
		err = fmt.Errorf("compression method %d is not read: unpack the archive first", archive.File[index].Method)
	}
	if err != nil {
		c.release(path)
		return nil, err
	}
	return zipMember{in, c, path}, nil
}

type zipMember struct {
	io.Reader
	cache zipCache
	path  string
}

func (m zipMember) Close() error {
	m.cache.release(m.path)
	return nil
}
