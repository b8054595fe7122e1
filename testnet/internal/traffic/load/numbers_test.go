package load

import (
	"math"
	"os"
	"path/filepath"
	"testing"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/number"
)

func writeFile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestThePortedShareHoldsAtEveryCall(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		d := &directory{home: []target{{}}, ported: []target{{rn: number.MustParse("1403")}}, share: rapid.Float64Range(0, 1).Draw(t, "share")}
		p, ported := newPicker(d, &Numbers{}), 0.0
		for n := 1.0; n <= 100; n++ {
			if !p.next().rn.IsZero() {
				ported++
			}
			if math.Abs(ported-n*d.share) > 0.5001 {
				t.Fatalf("%v of %v calls are ported", ported, n)
			}
		}
	})
}

func TestPopularity(t *testing.T) {
	const draws = 50_000
	for zipf, want := range map[float64][]float64{0: {0.25, 0.25, 0.25, 0.25}, 1: {0.48, 0.24, 0.16, 0.12}} {
		p, r, counts := newPool(make([]target, 4), zipf), random(1, numberStream), map[*target]float64{}
		for range draws {
			counts[p.draw(r)]++
		}
		for rank, share := range want {
			if got := counts[&p.targets[rank]] / draws; !near(got, share, 0.04) {
				t.Errorf("exponent %v: rank %d has a share of %v, want %v", zipf, rank+1, got, share)
			}
		}
	}
}

// An exponential gap is longer than its mean with probability 1/e.
func TestPoissonGaps(t *testing.T) {
	const calls = 20_000
	s := newSchedule(&Options{Rate: 1, Poisson: true})
	var last, long float64
	for range calls {
		due := s.next().Seconds()
		if due-last > 1 {
			long++
		}
		last = due
	}
	if !near(last, calls, 0.02) || !near(long/calls, 1/math.E, 0.03) {
		t.Errorf("%d calls took %v s, and %v gaps were long", calls, last, long)
	}
}
