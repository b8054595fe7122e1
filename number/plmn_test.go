package number

import "testing"

func TestPLMNMakesIMSIs(t *testing.T) {
	for _, c := range [][3]string{{"450-05", "", "450050000000000"}, {"450-05", "01098000002", "450051098000002"}, {"310-026", "12", "310026000000012"}} {
		p, err := ParsePLMN(c[0])
		msin, _ := Parse(c[1])
		if got := p.IMSI(msin).String(); err != nil || got != c[2] {
			t.Errorf("%v: %s, %v", c, got, err)
		}
	}
	for _, bad := range []string{"", "45005", "450-5", "45-005", "450-0005", "45A-05", "450-05-1"} {
		if _, err := ParsePLMN(bad); err == nil {
			t.Errorf("%q is taken", bad)
		}
	}
}

func FuzzParsePLMN(f *testing.F) {
	f.Add("450-05")
	f.Fuzz(func(t *testing.T, s string) {
		if p, err := ParsePLMN(s); err == nil && (p.String() != s || p.IMSI(Digits{}).Len() != 15) {
			t.Errorf("%q is read as %s", s, p)
		}
	})
}
