package store

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/number"
)

func mustOpenWriteOnly(t testing.TB, dir string) *Store {
	t.Helper()
	s, err := Open(dir, Options{Create: true, WriteOnly: true})
	testtool.Check(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

// randomBatch has numbers, blocks, ranges and deletions.
func randomBatch(t *testing.T, s *Store, seed uint64, count int) *Batch {
	r, b := rand.New(rand.NewPCG(seed, 0)), s.NewBatch()
	b.Tie, b.sorter.runLength = TieLast, 500
	for line := range count {
		c := Change{Record: randomRecord(r), Delete: r.IntN(4) == 0}
		c.Record.Donor = testRNs[1]
		var last number.Digits
		if key := c.Record.Key().ordinal(); !key.block() && key.length() == 4 && key.value() < 9000 && r.IntN(50) == 0 {
			last = (key + ordinal(r.IntN(300))).key().DN
		}
		testtool.Check(t, b.Add(c, last, line))
	}
	return b
}

func TestWriteOnlyAndReaderAgreeWithMemory(t *testing.T) {
	for seed := range uint64(6) {
		r, dir := rand.New(rand.NewPCG(seed, 1)), t.TempDir()
		memory, onDisk := New(number.Plan{}), mustOpenWriteOnly(t, dir)
		for range 5 {
			seed, count, opts := r.Uint64(), []int{0, 3, 400, 6000}[r.IntN(4)], LoadOptions{Replace: r.IntN(4) == 0}
			load := func(s *Store) Counts {
				counts, err := s.LoadBatches(t.Context(), []*Batch{randomBatch(t, s, seed, count), randomBatch(t, s, seed+1, count/2)}, opts)
				testtool.Check(t, err)
				return counts
			}
			if got, want := load(onDisk), load(memory); got != want || onDisk.View().Len() != memory.View().Len() {
				t.Fatalf("%+v and %d records; want %+v and %d", got, onDisk.View().Len(), want, memory.View().Len())
			}
		}
		testtool.Check(t, onDisk.Close())
		reader, err := OpenReader(dir)
		testtool.Check(t, err)
		for range 2000 {
			key := randomKey(r)
			want, found := memory.View().Lookup(key.DN)
			if key.Block {
				want, found = memory.View().Get(key)
			}
			if got, ok, err := reader.Find(key); got != want || ok != found || err != nil {
				t.Fatalf("Find(%s) = %v, %v; want %v", key, got, err, want)
			}
		}
		if _, err := Open(dir, Options{}); !errors.Is(err, ErrInUse) {
			t.Errorf("a writer beside a reader got %v", err)
		}
		testtool.Check(t, reader.Close())
		if !slices.Equal(slices.Collect(mustOpen(t, dir).View().All()), slices.Collect(memory.View().All())) {
			t.Fatalf("seed %d: the file differs", seed)
		}
	}
}

func liveHeap() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // pools take two rounds to empty
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func TestWriteOnlyKeepsLargeWritesOnDisk(t *testing.T) {
	const count = 5 * branchPages * pageEntries // 1.7 MB when packed
	dir := t.TempDir()
	s, before := mustOpenWriteOnly(t, dir), liveHeap()
	wantLittleMemory := func(when string) {
		if grown := liveHeap() - before; grown > 1<<20 {
			t.Errorf("%s, the heap has grown by %d bytes", when, grown)
		}
	}
	b := s.NewBatch()
	b.sorter.runLength = 1 << 15
	for i := range count {
		testtool.Check(t, b.Add(Change{Record: numbered(i*7%count, "1403")}, number.Digits{}, i))
	}
	b.Pack()
	wantLittleMemory("with all read")
	if got := s.Progress(); got != (Progress{Reading, count, 0}) {
		t.Errorf("with all read: %+v", got)
	}
	_, err := s.LoadBatches(t.Context(), []*Batch{b}, LoadOptions{})
	testtool.Check(t, err)
	if got := s.Progress(); got != (Progress{Writing, count, count}) {
		t.Errorf("with all written: %+v", got)
	}
	wantLittleMemory("with all written")

	mustLoad(t, s, count/2, count+1000, "1404") // needs a new file
	file, err := os.Stat(filepath.Join(dir, FileName))
	testtool.Check(t, err)
	mustLoad(t, s, 300, 310, "1405")
	if got := s.Progress(); got != (Progress{Sorting, 10, 10}) {
		t.Errorf("after a small merge: %+v", got)
	}
	if now, err := os.Stat(filepath.Join(dir, FileName)); err != nil || !os.SameFile(file, now) {
		t.Errorf("a small merge wrote a new file: %v", err)
	}
	testtool.Check(t, s.Close())
	i := 0
	for got := range mustOpen(t, dir).View().All() {
		rn := "1403"
		if i >= count/2 {
			rn = "1404"
		} else if i >= 300 && i < 310 {
			rn = "1405"
		}
		if got != numbered(i, rn) {
			t.Fatalf("record %d is %v", i, got)
		}
		i++
	}
	if i != count+1000 {
		t.Errorf("there are %d records", i)
	}
}

func TestAWriteOnlyLoadThatFailsChangesNothing(t *testing.T) {
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	overwrite := func(t *testing.T, path string, at int64) {
		f, err := os.OpenFile(path, os.O_WRONLY, 0)
		testtool.Check(t, err)
		_, err = f.WriteAt([]byte("damage"), at)
		testtool.Check(t, err, f.Close())
	}
	for want, spoil := range map[string]func(*testing.T, *Sorter, string) context.Context{
		"context canceled": func(*testing.T, *Sorter, string) context.Context { return cancelled },
		"has recipient 1405 here and 1404": func(t *testing.T, s *Sorter, _ string) context.Context {
			testtool.Check(t, s.Add(numbered(4000, "1405"), 9999))
			return t.Context()
		},
		"reading back a temporary file": func(t *testing.T, s *Sorter, _ string) context.Context {
			s.finishRuns()
			_, err := s.spill.scratch.file.WriteAt([]byte("damage"), s.spill.size-100)
			testtool.Check(t, err)
			return t.Context()
		},
		"the database is damaged": func(t *testing.T, _ *Sorter, path string) context.Context {
			overwrite(t, path, 20)
			return t.Context()
		},
	} {
		dir := t.TempDir()
		s, path := mustOpenWriteOnly(t, dir), filepath.Join(dir, FileName)
		mustLoad(t, s, 0, 1000, "1403")
		sorter := s.NewSorter()
		sorter.runLength = 1000
		for i := range 5000 {
			testtool.Check(t, sorter.Add(numbered(i, "1404"), i))
		}
		ctx := spoil(t, sorter, path)
		before, _ := os.ReadFile(path)
		if _, err := s.Load(ctx, sorter, LoadOptions{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
		if after, _ := os.ReadFile(path); !bytes.Equal(before, after) || s.View().Len() != 1000 {
			t.Errorf("%s: the database has changed", want)
		}
		wantOnlyTheDatabase(t, dir)
	}
}

// wantOnlyTheDatabase also allows the lock file of Windows.
func wantOnlyTheDatabase(t *testing.T, dir string, allowed ...string) {
	t.Helper()
	files, err := os.ReadDir(dir)
	testtool.Check(t, err)
	for _, f := range files {
		if !slices.Contains(append(allowed, FileName, "lock"), f.Name()) {
			t.Errorf("%s is left", f.Name())
		}
	}
}

func TestOpeningRemovesNamedScratchFiles(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{draftName, draftName + "-ABC", spillName + "-ABC", "npdb.db.newer"} {
		testtool.Check(t, os.WriteFile(filepath.Join(dir, name), nil, 0o600))
	}
	mustOpen(t, dir)
	wantOnlyTheDatabase(t, dir, "npdb.db.newer")
	_, err := os.Stat(filepath.Join(dir, "npdb.db.newer"))
	testtool.Check(t, err)
}

func TestWriteOnlyDoesNotPassForEmpty(t *testing.T) {
	s := NewTrial(number.Plan{})
	mustLoad(t, s, 0, 9000, "1403")
	defer func() {
		if recover() == nil || s.View().Len() != 9000 {
			t.Errorf("it answered, or has miscounted: %d", s.View().Len())
		}
	}()
	s.View().Route(numbered(0, "1").DN)
}
