package store

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/number"
)

var testRNs = []number.Digits{{}, number.MustParse("1402"), number.MustParse("01402"), number.MustParse("D012"), number.MustParse("FFFFFFFFFFFFFFF")}

// randomKey is mostly among the four-digit numbers, so that keys meet and pages fill.
func randomKey(r *rand.Rand) Key {
	length, block := 4, false
	switch r.IntN(40) {
	case 0:
		length, block = 1+r.IntN(4), true
	case 1:
		length = 1 + r.IntN(15)
	}
	return Key{DN: number.MustParse(fmt.Sprintf("%0*d", length, r.Uint64N(pow10[length]))), Block: block}
}

func randomRecord(r *rand.Rand) Record {
	key := randomKey(r)
	dates := []time.Time{{}, firstDate, endDate.Add(-time.Second), time.Unix(r.Int64N(2e9), 0).UTC()}
	return Record{DN: key.DN, Block: key.Block, Donor: testRNs[r.IntN(5)], Recipient: testRNs[1+r.IntN(4)], PortedAt: dates[r.IntN(4)]}
}

// model is the plainest database that could work.
type model map[Key]Record

func (m model) lookup(dn number.Digits) (Record, bool) {
	record, ok := m[Key{DN: dn}]
	for n := dn.Len(); n > 0 && !ok; n-- {
		record, ok = m[Key{DN: dn.Head(n), Block: true}]
	}
	return record, ok
}

func (m model) sorted() []Record {
	return slices.SortedFunc(maps.Values(m), func(a, b Record) int {
		return cmp.Or(cmp.Compare(oneIf(b.Block), oneIf(a.Block)), cmp.Compare(a.DN.Len(), b.DN.Len()), a.DN.Compare(b.DN))
	})
}

func (m model) check(t *rapid.T, v *View, r *rand.Rand) {
	want := m.sorted()
	if got := slices.Collect(v.All()); !slices.Equal(got, want) || v.Len() != len(want) {
		t.Fatalf("All gives %d records and Len %d; want %d, or they differ", len(got), v.Len(), len(want))
	}
	from, to := randomKey(r), randomKey(r)
	want = slices.DeleteFunc(want, func(r Record) bool { return r.Key().Compare(from) < 0 || r.Key().Compare(to) >= 0 })
	if got := slices.Collect(v.Range(from, to)); !slices.Equal(got, want) {
		t.Fatalf("Range(%s, %s) gives %d records, want %d", from, to, len(got), len(want))
	}
	for range 200 {
		dn := randomKey(r).DN
		want, found := m.lookup(dn)
		if got, ok := v.Lookup(dn); got != want || ok != found {
			t.Fatalf("Lookup(%s) = %v, want %v", dn, got, want)
		}
		if rn, ported := v.Route(dn); ported != want.Ported() || (ported && rn != want.Recipient) {
			t.Fatalf("Route(%s) = %s, %t; the record is %v", dn, rn, ported, want)
		}
	}
	prefix, count := randomKey(r).DN.Head(r.IntN(5)), int64(0)
	for n := range pow10[4-prefix.Len()] {
		dn := number.MustParse(prefix.String() + fmt.Sprintf("%04d", n)[prefix.Len():])
		record, _ := m.lookup(dn)
		count += oneIf(record.Ported())
	}
	if got := v.CountPorted(prefix, 4); got != count {
		t.Fatalf("CountPorted(%q) = %d, want %d", prefix, got, count)
	}
}

func (m model) apply(t *rapid.T, s *Store, r *rand.Rand, count int) {
	deleteShare := rapid.SampledFrom([]int{0, 30, 100}).Draw(t, "deletions")
	changes := make([]Change, count)
	for i := range changes {
		c := Change{Record: randomRecord(r), Delete: r.IntN(100) < deleteShare}
		changes[i], m[c.Record.Key()] = c, c.Record
		if c.Delete {
			delete(m, c.Record.Key())
		}
	}
	if err := s.Apply(changes, nil); err != nil {
		t.Fatal(err)
	}
}

func (m model) load(t *rapid.T, s *Store, r *rand.Rand, count int) {
	opts := LoadOptions{Replace: rapid.Bool().Draw(t, "replace"), Tie: rapid.SampledFrom([]Tie{TieFirst, TieLast}).Draw(t, "tie")}
	sorter, file := s.NewSorter(), model{}
	sorter.runLength = 700
	for line := range count {
		record := randomRecord(r)
		if err := sorter.Add(record, line); err != nil {
			t.Fatal(err)
		}
		old, ok := file[record.Key()]
		if !ok || record.PortedAt.After(old.PortedAt) || (record.PortedAt.Equal(old.PortedAt) && opts.Tie == TieLast) {
			file[record.Key()] = record
		}
	}
	if opts.Replace {
		clear(m)
	}
	maps.DeleteFunc(file, func(key Key, r Record) bool { return !r.PortedAt.IsZero() && m[key].PortedAt.After(r.PortedAt) })
	maps.Copy(m, file)
	if stored, err := s.Load(t.Context(), sorter, opts); err != nil || stored != len(file) {
		t.Fatalf("Load = %d, %v; want %d", stored, err, len(file))
	}
}

func TestStoreAgreesWithAMap(outer *testing.T) {
	sizes := []int{0, 1, 5, 300, 3000, 12000}
	if testing.Short() {
		sizes = sizes[:4]
	}
	rapid.Check(outer, func(t *rapid.T) {
		r := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
		dir := outer.TempDir()
		s, m := mustOpen(outer, dir), model{}
		for range rapid.IntRange(1, 4).Draw(t, "steps") {
			before, content := s.View(), m.sorted()
			count := rapid.SampledFrom(sizes).Draw(t, "count")
			if rapid.Bool().Draw(t, "load") {
				m.load(t, s, r, count)
			} else {
				m.apply(t, s, r, count)
			}
			if !slices.Equal(slices.Collect(before.All()), content) {
				t.Fatal("a write changed an earlier view")
			}
			if rapid.Bool().Draw(t, "reopen") {
				s.Close()
				s = mustOpen(outer, dir)
			}
			m.check(t, s.View(), r)
		}
		s.Close()
	})
}

func TestEditsAcrossManyBranches(t *testing.T) {
	const count = 3 * branchPages * pageEntries
	dir := t.TempDir()
	s := mustOpen(t, dir)
	mustLoad(t, s, 0, count, "1403")
	// One edit empties the first branch and more, and is too large to make in place.
	for _, span := range [][2]int{{0, count * 3 / 4}, {count - 1000, count}} {
		var changes []Change
		for i := span[0]; i < span[1]; i++ {
			changes = append(changes, Change{Record: numbered(i, "1403"), Delete: true})
		}
		if err := s.Apply(changes, nil); err != nil {
			t.Fatal(err)
		}
	}
	mustPut(t, s, numbered(0, "1404"))
	s.Close()
	for _, v := range []*View{s.View(), mustOpen(t, dir).View()} {
		for i := 0; i < count; i += 7 {
			_, got := v.Route(numbered(i, "1403").DN)
			if want := i == 0 || (i >= count*3/4 && i < count-1000); got != want {
				t.Fatalf("number %d: ported is %t", i, got)
			}
		}
	}
}

func TestReadersSeeWholeBatches(t *testing.T) {
	s := New(number.Plan{})
	mustLoad(t, s, 0, 2000, "1000")
	var writer sync.WaitGroup
	defer writer.Wait()
	const batches = 500
	writer.Go(func() {
		for i := uint64(1); i <= batches; i++ {
			rn := fmt.Sprint(1000 + i)
			if err := s.Apply([]Change{{Record: numbered(0, rn)}, {Record: numbered(1999, rn)}}, &i); err != nil {
				panic(err)
			}
		}
	})
	for v := s.View(); v.Position() < batches; v = s.View() {
		for _, i := range []int{0, 1999} {
			if rn, _ := v.Route(numbered(i, "1").DN); rn.String() != fmt.Sprint(1000+v.Position()) {
				t.Fatalf("at position %d, number %d has RN %s", v.Position(), i, rn)
			}
		}
	}
}
