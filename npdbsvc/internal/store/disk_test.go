package store

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/boltfile"
	"github.com/portlab-ss7/portlab/number"
)

func mustOpen(t testing.TB, dir string) *Store {
	t.Helper()
	s, err := Open(dir, Options{Create: true})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

func numbered(i int, rn string) Record {
	return Record{
		DN: (singleFlag | blockOrdinal(11, 1e9+uint64(i)*37)).key().DN, Recipient: number.MustParse(rn),
		PortedAt: time.Unix(int64(i*7919%7000)*secondsPerDay, 0).UTC(),
	}
}

func loadNumbered(t testing.TB, s *Store, from, to int, rn string, opts LoadOptions) error {
	sorter := s.NewSorter()
	defer sorter.Close()
	sorter.runLength = 4000
	for i := from; i < to; i++ {
		if err := sorter.Add(numbered(i, rn), i); err != nil {
			return err
		}
	}
	_, err := s.Load(t.Context(), sorter, opts)
	return err
}

func mustLoad(t testing.TB, s *Store, from, to int, rn string) {
	t.Helper()
	if err := loadNumbered(t, s, from, to, rn, LoadOptions{}); err != nil {
		t.Fatal(err)
	}
}

func mustPut(t testing.TB, s *Store, r Record) {
	t.Helper()
	if err := s.Apply([]Change{{Record: r}}, nil); err != nil {
		t.Fatal(err)
	}
}

// sampleFile has a branch page, free pages and more than one commit.
func sampleFile(t testing.TB, count int) (file []byte, content []Record) {
	dir := t.TempDir()
	s := mustOpen(t, dir)
	mustLoad(t, s, 0, count, "1403")
	mustPut(t, s, numbered(5, "1404"))
	mustPut(t, s, numbered(count, "1405"))
	s.Close()
	file, err := os.ReadFile(filepath.Join(dir, FileName))
	if err != nil {
		t.Fatal(err)
	}
	return file, slices.Collect(s.View().All())
}

func TestDamageIsReportedOrHarmless(t *testing.T) {
	if testing.Short() {
		t.Skip("loads a file more than a thousand times")
	}
	file, content := sampleFile(t, 12000)
	reported := 0
	try := func(what string, damagedFile []byte) {
		s, err := load(filePairs(bytes.NewReader(damagedFile), int64(len(damagedFile))), false)
		switch {
		case errors.Is(err, ErrDamaged):
			reported++
		case err != nil:
			t.Fatalf("%s: %v", what, err)
		case !slices.Equal(slices.Collect(s.View().All()), content):
			t.Fatalf("%s went unseen, and changed the records", what)
		}
	}
	r := rand.New(rand.NewPCG(1, 2))
	for start := 0; start < len(file); start += boltfile.PageSize {
		try(fmt.Sprint("a cut at ", start), file[:start])
		try(fmt.Sprint("zeros at ", start), slices.Concat(file[:start], make([]byte, boltfile.PageSize), file[start+boltfile.PageSize:]))
		for i := range 120 {
			at, bit := start+i, byte(1)<<r.IntN(8) // the page's header first, then anywhere
			if i >= 80 {
				at = start + r.IntN(boltfile.PageSize)
			}
			file[at] ^= bit
			try(fmt.Sprint("a flipped bit at ", at), file)
			file[at] ^= bit
		}
	}
	if reported < 400 {
		t.Errorf("only %d faults were reported", reported)
	}
}

// editFile changes a closed database behind its back.
func editFile(t *testing.T, dir string, edit func(*bolt.Bucket) error) {
	db, err := openBolt(filepath.Join(dir, FileName), bolt.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	if err := db.Update(func(tx *bolt.Tx) error { return edit(tx.Bucket(bucketName)) }); err != nil {
		t.Fatal(err)
	}
}

func TestOpenRefuses(t *testing.T) {
	for name, c := range map[string]struct {
		edit func(*bolt.Bucket) error
		want error
		text string
	}{
		"newer format": {
			func(b *bolt.Bucket) error { return b.Put(headerKey, seal([]byte(`{"format":4,"totals":"new"}`))) },
			ErrNewerFormat, "it has format 4, and this portlab reads up to 3",
		},
		"lost page": {
			func(b *bolt.Bucket) error {
				key, _ := b.Cursor().Seek([]byte{pagePrefix})
				return b.Delete(key)
			},
			ErrDamaged, "its 744 records are not the 1000 that were written",
		},
		"lost RN":     {func(b *bolt.Bucket) error { return b.Delete(rnKey(1)) }, ErrDamaged, ""},
		"lost header": {func(b *bolt.Bucket) error { return b.Delete(headerKey) }, ErrDamaged, ""},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			s := mustOpen(t, dir)
			mustLoad(t, s, 0, 1000, "1403")
			s.Close()
			editFile(t, dir, c.edit)
			if _, err := Open(dir, Options{Create: true}); !errors.Is(err, c.want) || !strings.Contains(err.Error(), c.text) {
				t.Errorf("got %v, want %v: %s", err, c.want, c.text)
			}
		})
	}
}

func TestAFileOutOfStepIsRewritten(t *testing.T) {
	dir := t.TempDir()
	s := mustOpen(t, dir)
	mustLoad(t, s, 0, 1000, "1403")
	// As if a write had reported failure, yet reached the disk.
	acknowledged := s.View()
	mustPut(t, s, numbered(5000, "1403"))
	s.view.Store(acknowledged)
	mustPut(t, s, numbered(1, "1404"))
	s.Close()
	if got := mustOpen(t, dir).View(); !slices.Equal(slices.Collect(got.All()), slices.Collect(s.View().All())) {
		t.Errorf("the file has %d records, and memory %d", got.Len(), s.View().Len())
	}
}

func TestARefusedBatchChangesNothing(t *testing.T) {
	dir := t.TempDir()
	s := mustOpen(t, dir)
	mustPut(t, s, numbered(0, "1403"))
	good := numbered(1, "1404")
	for _, bad := range []Change{
		{Record: Record{DN: good.DN}},
		{Record: Record{DN: number.MustParse("01A"), Recipient: good.Recipient}},
		{Record: Record{DN: number.MustParse("0123456789012345"), Recipient: good.Recipient}},
		{Record: Record{DN: good.DN, Recipient: number.MustParse("1234567890123456")}},
		{Record: Record{DN: good.DN, Recipient: good.Recipient, PortedAt: firstDate.Add(-time.Second)}},
		{Delete: true},
	} {
		if err := s.Apply([]Change{{Record: good}, bad, {Record: good}}, new(uint64(7))); !errors.Is(err, ErrInvalid) {
			t.Errorf("%v: got %v", bad, err)
		}
	}
	mustPut(t, s, numbered(2, "1405"))
	s.Close()
	v := mustOpen(t, dir).View()
	if got := slices.Collect(v.All()); !slices.Equal(got, []Record{numbered(0, "1403"), numbered(2, "1405")}) || v.Position() != 0 {
		t.Errorf("got %v at position %d", got, v.Position())
	}
	if err := s.Apply(nil, nil); !errors.Is(err, ErrReadOnly) {
		t.Errorf("a write after Close: %v", err)
	}
}

func FuzzLoad(f *testing.F) {
	file, _ := sampleFile(f, 10)
	f.Add(uint32(0), []byte{})
	f.Add(uint32(4*boltfile.PageSize+8), []byte{1, 0, 0xff, 0xff})
	f.Fuzz(func(t *testing.T, at uint32, patch []byte) {
		patched := slices.Clone(file)
		copy(patched[int(at%uint32(len(file))):], patch)
		if s, err := load(filePairs(bytes.NewReader(patched), int64(len(patched))), false); err == nil && s.View().Len() != 11 {
			t.Errorf("it loads with %d records", s.View().Len())
		}
	})
}

// FuzzPage gives any bytes a good checksum, so that what lies behind it is tried too.
func FuzzPage(f *testing.F) {
	p := newPage([]entry{{key: 5}, {key: 900, fields: [fieldCount]uint32{1, 2, 3, 4}}})
	f.Add([]byte(p[:len(p)-checksumLen]), uint64(895))
	f.Fuzz(func(t *testing.T, body []byte, offset uint64) {
		p := page(seal(slices.Clone(body)))
		if !p.intact() {
			return
		}
		if row, ok := p.find(p.first() + ordinal(offset)); ok && row >= p.count() {
			t.Errorf("found row %d of %d", row, p.count())
		}
		for _, e := range p.unpack(nil) {
			e.record(nil)
		}
	})
}
