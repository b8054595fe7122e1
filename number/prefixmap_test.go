package number

import (
	"testing"

	"pgregory.net/rapid"
)

func TestPrefixMapFindsTheLongestAtEverySize(t *testing.T) {
	digits := rapid.Custom(func(t *rapid.T) Digits {
		d := MustParse("01" + rapid.StringMatching("0{0,18}[01]{0,3}").Draw(t, "digits"))
		d.global = rapid.Bool().Draw(t, "global")
		return d.Head(rapid.IntRange(0, Max).Draw(t, "length"))
	})
	rapid.Check(t, func(t *rapid.T) {
		var m PrefixMap[Digits]
		var want Digits
		found, d := false, digits.Draw(t, "number")
		for _, prefix := range rapid.SliceOfN(digits, 0, 4*fewPrefixes).Draw(t, "prefixes") {
			m.Set(prefix, prefix)
			if d.HasPrefix(prefix) && prefix.Len() >= want.Len() {
				want, found = prefix, true
			}
			if got, ok := m.Match(d); got != want || ok != found {
				t.Fatalf("%s matches %s, %t; want %s, %t", d, got, ok, want, found)
			}
		}
	})
}
