package audit

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/hashing"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

func record(i int) store.Record {
	return store.Record{DN: number.MustParse(fmt.Sprint(7 * i)), Block: i%11 == 0, Donor: number.MustParse("1"), Recipient: number.MustParse("23")}
}

func database(count int) *store.Store {
	db, changes := store.New(number.Plan{}), make([]store.Change, count)
	for i := range changes {
		changes[i].Record = record(i)
	}
	if err := db.Apply(changes, nil); err != nil {
		panic(err)
	}
	return db
}

func viaJSON[T any](in T) (out T, err error) {
	data, err := json.Marshal(in)
	return out, errors.Join(err, json.Unmarshal(data, &out))
}

func compare(local Local, master *store.View) ([]Difference, error) {
	return Compare(local, Describe(master, hashing.Share{}, []Range{{}})[0], func(ranges []Range) ([]Digest, error) {
		ranges, err := viaJSON(ranges)
		if err = errors.Join(err, CheckRanges(ranges)); err != nil {
			return nil, err
		}
		return viaJSON(Describe(master, hashing.Share{}, ranges))
	})
}

var damage = rapid.Custom(func(t *rapid.T) store.Change {
	c := store.Change{Record: record(rapid.IntRange(0, 1500).Draw(t, "record"))}
	switch rapid.IntRange(0, 4).Draw(t, "how") {
	case 0:
		c.Delete = true
	case 1: // the same digits, cut elsewhere
		c.Record.Donor, c.Record.Recipient = number.MustParse("12"), number.MustParse("3")
	case 2:
		c.Record.PortedAt = time.Unix(0, 0).UTC()
	case 3:
		c.Record.Block = !c.Record.Block
	}
	return c
})

func byKey(v *store.View) map[store.Key]store.Record {
	records := map[store.Key]store.Record{}
	for r := range v.All() {
		records[r.Key()] = r
	}
	return records
}

func TestExactlyTheDifferencesAreFound(t *testing.T) {
	sizes := rapid.SampledFrom([]int{0, 1, 32, 33, 600, 1400})
	rapid.Check(t, func(t *rapid.T) {
		size := sizes.Draw(t, "size")
		master, local := database(size), database(rapid.OneOf(rapid.Just(size), sizes).Draw(t, "local size"))
		if err := errors.Join(master.Apply(rapid.SliceOf(damage).Draw(t, "master"), nil), local.Apply(rapid.SliceOf(damage).Draw(t, "local"), nil)); err != nil {
			t.Fatal(err)
		}
		coming, theirs, ours := map[store.Key]store.Record{}, byKey(master.View()), byKey(local.View())
		for _, c := range rapid.SliceOf(damage).Draw(t, "coming") {
			coming[c.Record.Key()], ours[c.Record.Key()] = c.Record, c.Record
		}
		found, err := compare(NewLocal(local.View(), coming), master.View())
		for _, d := range found {
			c := d.Repair()
			key := c.Record.Key()
			if ours[key] == theirs[key] || d.Local != nil && *d.Local != ours[key] {
				t.Fatalf("%s does not differ so: %+v", key, d)
			}
			ours[key] = c.Record
			if c.Delete {
				delete(ours, key)
			}
		}
		if err != nil || !maps.Equal(ours, theirs) {
			t.Fatalf("after %d repairs they still differ: %v", len(found), err)
		}
	})
}

func TestTheListOfDifferencesIsBounded(t *testing.T) {
	if found, err := compare(NewLocal(database(MaxDifferences+1).View(), nil), database(0).View()); !errors.Is(err, ErrTooMany) || len(found) != MaxDifferences {
		t.Errorf("%d differences, %v", len(found), err)
	}
}

// Neither side panics or goes on for ever, whatever the other says.
func FuzzDigest(f *testing.F) {
	f.Add(`{"parts":[{"from":"","to":"70","count":3,"hash":"5"},{"from":"70","to":"","count":-4}]}`)
	f.Add(`{"parts":[{"from":"7*","to":"7*","count":9223372036854775807}]}`)
	f.Add(`{"records":[{"dn":"14","recipient_rn":"1"},{"dn":"","recipient_rn":""}]}`)
	view := database(100).View()
	f.Fuzz(func(t *testing.T, text string) {
		var d Digest
		if json.Unmarshal([]byte(text), &d) != nil {
			return
		}
		if CheckRanges(d.Parts) == nil {
			Describe(view, hashing.Share{}, d.Parts)
		}
		questions := 0
		_, _ = Compare(NewLocal(view, nil), d, func(ranges []Range) ([]Digest, error) {
			questions++
			if questions > maxDepth+1 {
				t.Fatal("the comparison does not end")
			}
			return slices.Repeat([]Digest{d}, len(ranges)), nil
		})
	})
}
