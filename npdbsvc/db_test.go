package npdbsvc

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/number"
)

func exported(t testing.TB, db *DB) string {
	var out strings.Builder
	if err := db.Export(&out); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func gunzipped(t *testing.T, path string) []byte {
	f, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	r, err := gzip.NewReader(f)
	if err != nil {
		t.Fatal(err)
	}
	content, err := io.ReadAll(r)
	if err != nil {
		t.Fatal(err)
	}
	return content
}

// The fixture was written by the first release. Never write it again: a new format adds its own.
func TestFormat1Fixture(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "npdb.db"), gunzipped(t, "testdata/format1/npdb.db.gz"), 0o600); err != nil {
		t.Fatal(err)
	}
	db, err := OpenDB(dir, OpenOptions{})
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	if exported(t, db) != string(gunzipped(t, "testdata/format1/records.csv.gz")) || db.Plan() != DefaultPlan() {
		t.Error("the fixture's content has changed")
	}
	unchanged := t.TempDir()
	testtool.Check(t, os.CopyFS(unchanged, os.DirFS(dir)))
	reader := testtool.Must(OpenReader(unchanged))
	defer reader.Close()
	for r := range db.View().All() {
		longer, _ := r.DN.Push(7)
		for _, key := range []Key{r.Key(), {DN: longer}} {
			if got, err := reader.Status(key); err != nil || !reflect.DeepEqual(got, db.Status(key)) {
				t.Fatalf("a Reader says %+v, %v; want %+v", got, err, db.Status(key))
			}
		}
	}
	if err := db.Put(Record{DN: number.MustParse("01098000077"), Recipient: number.MustParse("E1")}); err != nil {
		t.Error(err)
	}
}

func TestExportImportsBack(t *testing.T) {
	plans := []Plan{DefaultPlan(), {}, {CountryCode: number.MustParse("45")}, {CountryCode: number.MustParse("1"), TrunkPrefix: number.MustParse("1")}}
	rapid.Check(t, func(rt *rapid.T) {
		plan := rapid.SampledFrom(plans).Draw(rt, "plan")
		db, again := NewDB(plan), NewDB(plan)
		matching := func(pattern string) Digits { return number.MustParse(rapid.StringMatching(pattern).Draw(rt, pattern)) }
		for range rapid.IntRange(0, 8).Draw(rt, "records") {
			r := Record{
				DN:    matching(plan.TrunkPrefix.String() + `(00|0)?(82|45|1)?[0-9]{1,14}`).Head(number.MaxNumber),
				Block: rapid.Bool().Draw(rt, "block"), Donor: matching(`[0-9A-F]{0,15}`), Recipient: matching(`[0-9A-F]{1,15}|1E5`),
			}
			if rapid.Bool().Draw(rt, "dated") {
				r.PortedAt = time.Unix(rapid.Int64Range(-2e9, 2e11).Draw(rt, "time"), 0).UTC()
			}
			var decoded Record
			text, err := json.Marshal(r)
			if err := errors.Join(err, json.Unmarshal(text, &decoded), db.Put(r)); err != nil || decoded != r {
				rt.Fatalf("%s: %v", text, err)
			}
		}
		file := exported(t, db)
		_, err := again.Import(t.Context(), strings.NewReader(file), ImportOptions{})
		if err != nil || !slices.Equal(slices.Collect(again.View().All()), slices.Collect(db.View().All())) {
			rt.Fatalf("%v\n%s\n%s", err, file, exported(t, again))
		}
	})
}

func TestReplaceAndPosition(t *testing.T) {
	dir := t.TempDir()
	db, err := OpenDB(dir, OpenOptions{Create: true})
	if err != nil {
		t.Fatal(err)
	}
	record := func(dn string) Record { return Record{DN: number.MustParse(dn), Recipient: number.MustParse("1403")} }
	stream := func(end error) func(func(Record, error) bool) {
		return func(yield func(Record, error) bool) { _ = yield(record("012"), nil) && yield(record("011"), end) }
	}
	if err := db.ApplyAt([]Change{{Record: record("010")}}, 7); err != nil {
		t.Fatal(err)
	}
	if err := db.Replace(t.Context(), stream(io.ErrUnexpectedEOF), 8); !errors.Is(err, io.ErrUnexpectedEOF) || db.View().Position() != 7 || db.Len() != 1 {
		t.Errorf("a broken stream: %v, at position %d", err, db.View().Position())
	}
	if err := errors.Join(db.Replace(t.Context(), stream(nil), 9), db.Delete(record("012").Key()), db.Close()); err != nil {
		t.Fatal(err)
	}
	if _, err := OpenDB(dir, OpenOptions{Plan: Plan{CountryCode: number.MustParse("1")}}); !errors.Is(err, ErrOtherPlan) {
		t.Errorf("another plan: %v", err)
	}
	if db, err = OpenDB(dir, OpenOptions{ReadOnly: true}); err != nil {
		t.Fatal(err)
	}
	if got := slices.Collect(db.View().All()); !slices.Equal(got, []Record{record("011")}) || db.View().Position() != 9 {
		t.Errorf("got %v at position %d", got, db.View().Position())
	}
	if err := db.Put(record("11")); !errors.Is(err, ErrReadOnly) {
		t.Errorf("read-only: %v", err)
	}
	if err := NewDB(DefaultPlan()).Put(record("11")); !errors.Is(err, ErrInvalidRecord) {
		t.Errorf("a DN that no query could reach: %v", err)
	}
}

func TestLookupAllocatesNothing(t *testing.T) {
	db := NewDB(DefaultPlan())
	if _, err := db.Import(t.Context(), strings.NewReader("0109812*,1402,1401,2022-01-31\n01098000002,1402,1403,2024-03-04"), ImportOptions{}); err != nil {
		t.Fatal(err)
	}
	for text, want := range map[string]bool{"01098000002": true, "01098120000": true, "01098000001": false, "0109812A": false, "": false} {
		dn := number.MustParse(text)
		var ported, found bool
		allocations := testing.AllocsPerRun(10, func() {
			_, ported = db.Route(dn)
			_, found = db.Lookup(dn)
		})
		if allocations != 0 || ported != want || found != want {
			t.Errorf("%q: %v allocations, ported %t, found %t", text, allocations, ported, found)
		}
	}
}

func TestGenerate(t *testing.T) {
	generate := func(opts GenerateOptions) []byte {
		records, err := Generate(DefaultPlan(), opts)
		var out bytes.Buffer
		if err != nil || WriteCSV(&out, DefaultPlan(), records) != nil {
			return nil
		}
		return out.Bytes()
	}
	// Filling the whole space shows that no number comes twice.
	full := GenerateOptions{Count: 100_000, Seed: 1, Prefix: number.MustParse("010980"), Length: 11}
	db, file := NewDB(DefaultPlan()), generate(full)
	if _, err := db.Import(t.Context(), bytes.NewReader(file), ImportOptions{}); err != nil || db.View().CountPorted(full.Prefix, 11) != full.Count {
		t.Errorf("%v, with %d records", err, db.Len())
	}
	if string(file) == exported(t, db) {
		t.Error("the records are in order")
	}
	full.Count++
	if generate(full) != nil {
		t.Error("it made more numbers than there are")
	}
	if bytes.Equal(generate(GenerateOptions{Count: 5, Seed: 1}), generate(GenerateOptions{Count: 5, Seed: 2})) {
		t.Error("the seed makes no difference")
	}
	for count, want := range map[int64]int{1: 9, 100_000_000: 9, 100_000_001: 10, 5_000_000_000: 11} {
		if _, free, err := (GenerateOptions{Count: count}).numbering(DefaultPlan()); err != nil || free != want {
			t.Errorf("%d records: %d free digits, %v", count, free, err)
		}
	}
}
