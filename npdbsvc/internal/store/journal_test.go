package store

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/number"
)

// After each write the file is copied, as a kill would leave it, and opened in every way.
func TestEveryOpenerSeesTheJournal(t *testing.T) {
	const records = 30_000
	random, dir := rand.New(rand.NewPCG(1, 2)), t.TempDir()
	change := func(i int) Change {
		dn := number.MustParse(fmt.Sprintf("010%08d", i))
		return Change{Record: Record{DN: dn, Recipient: number.MustParse(fmt.Sprint(1400 + random.IntN(9)))}}
	}
	s, err := Open(dir, Options{Create: true})
	testtool.Check(t, err)
	var changes []Change
	for i := range records {
		changes = append(changes, change(2*i))
	}
	testtool.Check(t, s.Apply(changes, nil))
	var formats []int
	for round, count := range []int{1, 500, 1, 0, 9000, 9000, 2, 700} {
		changes = changes[:0]
		for range count {
			c := change(random.IntN(2 * records))
			c.Delete = random.IntN(4) == 0
			changes = append(changes, c)
		}
		testtool.Check(t, s.Apply(changes, new(uint64(round))))
		want, killed := slices.Collect(s.View().All()), t.TempDir()
		testtool.Check(t, os.WriteFile(filepath.Join(killed, FileName), testtool.Must(os.ReadFile(filepath.Join(dir, FileName))), 0o600))
		summary, reader := testtool.Must(Check(killed)), testtool.Must(OpenReader(killed))
		formats = append(formats, summary.Format)
		for _, c := range changes {
			got, _, err := reader.Find(c.Record.Key())
			if stored, _ := s.View().Get(c.Record.Key()); err != nil || got != stored {
				t.Fatalf("round %d: a reader finds %v, want %v: %v", round, got, stored, err)
			}
		}
		testtool.Check(t, reader.Close())
		writer := testtool.Must(Open(killed, Options{WriteOnly: true}))
		testtool.Check(t, writer.Apply([]Change{{Record: want[0]}}, nil), writer.Close())
		again := testtool.Must(Open(killed, Options{ReadOnly: true}))
		if !slices.Equal(slices.Collect(again.View().All()), want) || again.loaded.Format != 1 {
			t.Fatalf("round %d: the copy differs, or has format %d once closed", round, again.loaded.Format)
		}
		if summary.Records != len(want) || reader.Len() != len(want) || summary.Position != uint64(round) {
			t.Fatalf("round %d: %+v, and a reader counts %d; want %d records", round, summary, reader.Len(), len(want))
		}
	}
	testtool.Check(t, s.Close())
	formats = append(formats, testtool.Must(Check(dir)).Format)
	if want := []int{1, 3, 3, 3, 3, 1, 1, 3, 1}; !slices.Equal(formats, want) {
		t.Errorf("the file had the formats %v, want %v", formats, want)
	}
}
