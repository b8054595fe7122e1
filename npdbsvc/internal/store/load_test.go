package store

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/number"
)

// The model keeps a record for each of 1,000 numbers, and applies a range to each of its numbers.
func TestRangesActAsTheirNumbers(t *testing.T) {
	plan := number.Plan{CountryCode: number.MustParse("45")}
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 0))
		dir := t.TempDir()
		s := New(plan)
		if seed < 3 {
			var err error
			s, err = Open(dir, Options{Create: true, Plan: plan})
			testtool.Check(t, err)
		}
		var model [1000]Change
		for range 3 {
			var batches []*Batch
			for range 2 {
				batches = append(batches, modelledBatch(t, s, random, &model))
			}
			_, err := s.LoadBatches(t.Context(), batches, LoadOptions{})
			testtool.Check(t, err)
		}
		if seed < 3 {
			testtool.Check(t, s.Close())
			var err error
			s, err = Open(dir, Options{ReadOnly: true})
			testtool.Check(t, err)
		}
		var ported int64
		for i, c := range model {
			want := c.Record.Recipient
			if c.Delete {
				want = number.Digits{}
			}
			ported += oneIf(!want.IsZero())
			longer, _ := nthOfThousand(i).Push(0)
			_, longerPorted := s.View().Route(longer)
			_, shorterPorted := s.View().Route(nthOfThousand(i).Head(4))
			if got, _ := s.View().Route(nthOfThousand(i)); got != want || longerPorted || shorterPorted {
				t.Fatalf("seed %d: %s goes to %q, want %q; other lengths: %v %v", seed, nthOfThousand(i), got, want, longerPorted, shorterPorted)
			}
		}
		if got := s.View().CountPorted(number.MustParse("5"), 5); got != ported {
			t.Fatalf("seed %d: counted %d, want %d", seed, got, ported)
		}
	}
}

func TestARangeOfAMillionTakesUnderAKilobyte(t *testing.T) {
	for _, ends := range [][2]string{{"01098000000", "01098999999"}, {"01098000001", "01099000000"}, {"01094545455", "01095545454"}} {
		s := New(number.Plan{})
		b := s.NewBatch()
		record := Record{DN: number.MustParse(ends[0]), Recipient: number.MustParse("1403"), PortedAt: time.Now()}
		testtool.Check(t, b.Add(Change{Record: record}, number.MustParse(ends[1]), 1))
		_, err := s.LoadBatches(t.Context(), []*Batch{b}, LoadOptions{})
		testtool.Check(t, err)
		size := 0
		for p := range s.View().index.pagesFrom(0) {
			size += len(p)
		}
		t.Logf("%s: %d records in %d bytes", ends, s.View().Len(), size)
		if count := s.View().CountPorted(number.MustParse("0"), 11); size >= 1000 || count != 1e6 {
			t.Errorf("%s: %d numbers in %d bytes", ends, count, size)
		}
	}
}

func nthOfThousand(i int) number.Digits { return number.MustParse(fmt.Sprintf("55%03d", i)) }

// modelledBatch also applies the batch to the model.
func modelledBatch(t *testing.T, s *Store, random *rand.Rand, model *[1000]Change) *Batch {
	b := s.NewBatch()
	b.Tie = TieLast
	var winners [1000]*Change
	for line := range 12 {
		first := random.IntN(1000)
		last := min(first+random.IntN([]int{1, 1, 30, 600}[random.IntN(4)]), 999)
		c := Change{Delete: random.IntN(3) == 0, Record: Record{
			DN: nthOfThousand(first), Recipient: nthOfThousand(line), PortedAt: time.Date(2020, 1, 1+random.IntN(5), 0, 0, 0, 0, time.UTC),
		}}
		var end number.Digits
		if last > first {
			end = nthOfThousand(last)
		}
		testtool.Check(t, b.Add(c, end, line))
		for i := first; i <= last; i++ {
			if winners[i] == nil || !winners[i].Record.PortedAt.After(c.Record.PortedAt) {
				winners[i] = &c
			}
		}
	}
	for i, c := range winners {
		if c != nil && (model[i].Delete || !model[i].Record.PortedAt.After(c.Record.PortedAt)) {
			model[i] = *c
		}
	}
	return b
}
