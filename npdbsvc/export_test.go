package npdbsvc

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/number"
)

// Each country gets numbers, blocks and sized blocks of every length, which start
// with every digit, with its country code, with 00 and with its trunk prefix again.
func TestExportImportsBackInEveryCountry(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for code := range 1000 {
		plan, inUse := number.PlanOf(number.MustParse(fmt.Sprint(code)))
		if !inUse {
			continue
		}
		var changes []Change
		for _, start := range []string{"0", "1", "2", "3", "4", "5", "6", "7", "8", "9", "00", fmt.Sprint(code), plan.TrunkPrefix.String() + "1"} {
			for length := len(start) + 2; length <= 12; length++ {
				significant := number.MustParse(fmt.Sprintf("%s%012d", start, random.Int64N(1e12))[:length])
				dn := plan.FromSignificant(significant)
				r := Record{DN: dn, Donor: number.MustParse("012"), Recipient: number.MustParse("D012"), PortedAt: time.Unix(random.Int64N(1e9), 0)}
				block, sized := r, r
				block.Block = true
				sized.DN, sized.Block, sized.Length, sized.PortedAt = dn.Head(dn.Len()-1), true, uint8(dn.Len()), r.PortedAt.Add(time.Hour)
				changes = append(changes, Change{Record: r}, Change{Record: block}, Change{Record: sized})
			}
		}
		db, again := NewDB(plan), NewDB(plan)
		var file bytes.Buffer
		testtool.Check(t, db.Apply(changes), db.Export(&file))
		_, err := again.Import(t.Context(), &file, ImportOptions{})
		if err != nil {
			t.Errorf("country code %d: %v", code, err)
			continue
		}
		want := slices.Collect(db.View().All())
		lost := slices.DeleteFunc(want, func(r Record) bool {
			got, _ := again.View().Get(r.Key())
			return got == r
		})
		if len(lost) > 0 || again.Len() != db.Len() {
			t.Errorf("country code %d: %d records of %d, without %v", code, again.Len(), db.Len(), lost[:min(len(lost), 3)])
		}
	}
}
