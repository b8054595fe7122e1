package query

import (
	"testing"

	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap/gsmmap"
)

func TestANumberOfUnknownNature(t *testing.T) {
	plan, _ := number.PlanOf(number.MustParse("82"))
	for digits, want := range map[string]bool{"821098000002": true, "00821098000002": true, "1098000002": true, "0033612345678": false} {
		dn, home := fromMAP(gsmmap.Address{Digits: number.MustParse(digits), Nature: gsmmap.NatureUnknown}).dn(plan)
		if home != want || home && dn.String() != "01098000002" {
			t.Errorf("%s is %s, %v", digits, dn, home)
		}
	}
}
