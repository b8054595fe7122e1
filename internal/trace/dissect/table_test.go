package dissect

import (
	"slices"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// A row that uses a variable from further down would be defined late, and part from its group.
func TestRowsStayInTheirGroups(t *testing.T) {
	var groups []string
	for _, d := range Catalogue() {
		groups = append(groups, d.Group)
	}
	want := []string{"any", "m3ua", "m2pa", "mtp3", "numbers", "isup", "sccp", "tcap", "queries", "dns", "sip"}
	if got := slices.Compact(groups); !slices.Equal(got, want) {
		t.Errorf("the groups run %q", got)
	}
}

func TestEveryISUPRowReadsWhatItWrites(t *testing.T) {
	samples := map[fieldType]string{numberType: "1", digitsType: "0123", octetsType: "81", causeType: "14"}
	special := map[ID]string{Parameter: "fe:01", Compatibility: "fe:90", Status: "1"}
	for _, r := range table[1:] {
		d := Draft{Variant: mtp3.ANSI, Parts: PartCIC | PartISUP}
		if !d.Parts.CanSet(r.id) {
			continue
		}
		if r.id != Jurisdiction && r.id != ChargeNumber {
			d.Variant = mtp3.ITU
		}
		want, ok := special[r.id]
		if !ok {
			want = samples[r.kind]
		}
		d.ISUP.Init(isup.ANM, d.Variant)
		testtool.Check(t, r.id.Check(want))
		testtool.Check(t, d.Set(r.id, want))
		m := Decode(ISUP, d.Variant, testtool.Must(d.ISUP.Append(nil, d.Variant)))
		if got := m.Text(r.id); got != want {
			t.Errorf("%s was set to %q, and reads %q (%v)", r.id, want, got, m.Err)
		}
	}
}
