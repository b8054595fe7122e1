package store

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/boltfile"
)

// countingFile counts the bytes that are read.
type countingFile struct {
	*bytes.Reader
	read int
}

func (f *countingFile) ReadAt(b []byte, at int64) (int, error) {
	f.read += len(b)
	return f.Reader.ReadAt(b, at)
}

func readerOf(file []byte) (*Reader, *countingFile, error) {
	r, f := new(Reader), &countingFile{Reader: bytes.NewReader(file)}
	return r, f, r.start(f, f.Size())
}

func TestReaderReadsAndChecksOnlyItsWay(t *testing.T) {
	file, content := sampleFile(t, 200000)
	near, far := content[100*pageEntries+5], content[600*pageEntries]
	key := pageKey(content[100*pageEntries].Key().ordinal())
	file[bytes.LastIndex(file, le.AppendUint64(key, uint64(content[100*pageEntries].Key().ordinal())))+200] ^= 1
	r, f, err := readerOf(file)
	testtool.Check(t, err)
	if got, _, err := r.Find(far.Key()); got != far || err != nil || f.read > 8*boltfile.PageSize {
		t.Errorf("got %v, %v, from %d of %d bytes", got, err, f.read, len(file))
	}
	want := fmt.Sprintf("the page of records from %s fails its checksum", content[100*pageEntries].DN)
	if _, _, err := r.Find(near.Key()); !errors.Is(err, ErrDamaged) || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %s", err, want)
	}
}

// wantRightOrRefused looks up a record of each page, and the absent number after it.
func wantRightOrRefused(t *testing.T, what string, file []byte, content []Record) (refused bool) {
	r, _, err := readerOf(file)
	if err != nil {
		return true
	}
	for i := 0; i < len(content); i += pageEntries - 1 {
		got, _, err := r.find(content[i].Key().ordinal())
		_, found, absentErr := r.find(content[i].Key().ordinal() + 1)
		if (err == nil && got != content[i]) || (absentErr == nil && found) {
			t.Fatalf("%s went unseen: %s gives %v", what, content[i].DN, got)
		}
		refused = refused || errors.Is(err, ErrDamaged)
	}
	return refused
}

func TestReaderNeverAnswersWrongly(t *testing.T) {
	if testing.Short() {
		t.Skip("opens a file thousands of times")
	}
	file, content := sampleFile(t, 8000)
	content = content[5:] // starts with the record that a free page has an older form of
	if wantRightOrRefused(t, "nothing", file, content) {
		t.Fatal("a sound file is refused")
	}
	refused, r := 0, rand.New(rand.NewPCG(1, 2))
	for start := 0; start < len(file); start += boltfile.PageSize {
		wantRightOrRefused(t, fmt.Sprint("a cut at ", start), file[:start], content)
		for i := range 400 {
			at, bit := start+i/3, byte(1)<<(i%3) // the page's header and first elements, then anywhere
			if i >= 360 {
				at = start + r.IntN(boltfile.PageSize)
			}
			file[at] ^= bit
			refused += int(oneIf(wantRightOrRefused(t, fmt.Sprint("a flipped bit at ", at), file, content)))
			file[at] ^= bit
		}
	}
	if refused < 1000 {
		t.Errorf("only %d faults were refused", refused)
	}
}

func FuzzReader(f *testing.F) {
	file, content := sampleFile(f, 8000)
	f.Add(uint32(0), []byte{})
	f.Add(uint32(4*boltfile.PageSize+8), []byte{1, 0, 0xff, 0xff})
	f.Fuzz(func(t *testing.T, at uint32, patch []byte) {
		patched := slices.Clone(file)
		copy(patched[int(at%uint32(len(file))):], patch)
		wantRightOrRefused(t, "the patch", patched, content)
	})
}
