package importer

import (
	"archive/zip"
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"slices"
	"strings"
)

const (
	zipMagic = "PK\x03\x04"

	maxArchiveBytes = 16 << 30
	// maxDirectoryBytes bounds the list of members, which is read into memory.
	maxDirectoryBytes = 4 << 20
	maxMembers        = 10_000
)

// archive is a zip file. It is copied to a temporary file, since its list of members comes last.
type archive struct {
	*zip.Reader
	file *os.File
	size int64
}

func openArchive(r io.Reader) (_ *archive, err error) {
	a := new(archive)
	a.file, err = os.CreateTemp("", "portlab-import-*.zip")
	if err != nil {
		return nil, err
	}
	_ = os.Remove(a.file.Name()) // where an open file can go, a killed import leaves nothing
	defer func() {
		if err != nil {
			a.close()
		}
	}()
	a.size, err = io.Copy(a.file, io.LimitReader(r, maxArchiveBytes+1))
	if err != nil {
		return nil, err
	}
	if a.size > maxArchiveBytes {
		return nil, fmt.Errorf("the zip archive is larger than %d GiB: unpack it first", maxArchiveBytes>>30)
	}
	directory := &rationedFile{a.file, maxDirectoryBytes}
	a.Reader, err = zip.NewReader(directory, a.size)
	if errors.Is(err, errManyMembers) || err == nil && len(a.File) > maxMembers {
		return nil, errManyMembers
	}
	if err != nil {
		return nil, fmt.Errorf("the zip archive or workbook is damaged: %w", err)
	}
	directory.left = 1 << 62
	return a, nil
}

var errManyMembers = fmt.Errorf("the zip archive lists more than %d files, or takes more than %d MiB to list them", maxMembers, maxDirectoryBytes>>20)

// rationedFile fails once so many bytes have been read.
type rationedFile struct {
	file io.ReaderAt
	left int64
}

func (r *rationedFile) ReadAt(b []byte, offset int64) (int, error) {
	r.left -= int64(len(b))
	if r.left < 0 {
		return 0, errManyMembers
	}
	return r.file.ReadAt(b, offset)
}

func (a *archive) close() {
	a.file.Close()
	_ = os.Remove(a.file.Name())
}

func (a *archive) isWorkbook() bool {
	return slices.ContainsFunc(a.File, func(f *zip.File) bool { return path.Base(f.Name) == "workbook.xml" })
}

// eachMember reads the files that match a pattern, or all of them, in the order of their names.
func (a *archive) eachMember(pattern string, read func(name string, r io.Reader) error) error {
	members, err := a.members(pattern)
	if err != nil {
		return err
	}
	for _, member := range members {
		name := fmt.Sprintf("%.100q", member.Name)
		err := readMember(member, func(r io.Reader) error { return read(name, r) })
		if err != nil && len(members) > 1 && pattern == "" {
			err = fmt.Errorf("%w (--members chooses among an archive's files)", err)
		}
		if err != nil {
			return named(name, err)
		}
	}
	return nil
}

func readMember(member *zip.File, read func(io.Reader) error) error {
	const encrypted = 1
	if member.Flags&encrypted != 0 {
		return errors.New("it has a password: unpack it first")
	}
	r, err := member.Open()
	if err != nil {
		return fmt.Errorf("%w: unpack it first", err)
	}
	defer r.Close()
	content := bufio.NewReader(r)
	if startsWith(content, gzipMagic) {
		return errors.New("it is packed twice: unpack the archive first")
	}
	return read(content)
}

func (a *archive) members(pattern string) (members []*zip.File, err error) {
	var unpacked int64 // archive/zip holds each member to its stated size
	for _, f := range a.File {
		base := path.Base(f.Name)
		if f.Name == "mimetype" || f.Name == "[Content_Types].xml" {
			return nil, errors.New("the file is a document but no xlsx workbook: save it as .xlsx or CSV")
		}
		wanted := !strings.HasPrefix(base, ".")
		if pattern != "" {
			wanted, err = path.Match(pattern, base)
			if err != nil {
				return nil, fmt.Errorf("--members %q: %w", pattern, err)
			}
		}
		if !wanted || f.FileInfo().IsDir() || strings.HasPrefix(f.Name, "__MACOSX/") {
			continue
		}
		unpacked += int64(min(f.UncompressedSize64, 1<<48))
		if exceedsPackRatio(a.size, unpacked) {
			return nil, errPackRatio
		}
		members = append(members, f)
	}
	if len(members) == 0 {
		return nil, errors.New("the zip archive has no file to read")
	}
	slices.SortStableFunc(members, func(a, b *zip.File) int { return strings.Compare(a.Name, b.Name) })
	return members, nil
}
