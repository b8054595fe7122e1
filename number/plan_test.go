package number

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func planOf(code string) Plan {
	p, _ := PlanOf(MustParse(code))
	return p
}

func TestUsualTrunkPrefixes(t *testing.T) {
	for code, want := range map[string]string{"82": "0", "7": "8", "1": "", "39": "", "371": "", "36": "06", "52": "", "999": "0"} {
		if got := planOf(code).TrunkPrefix.String(); got != want {
			t.Errorf("+%s has trunk prefix %q, want %q", code, got, want)
		}
	}
}

func TestParseNumber(t *testing.T) {
	for code, numbers := range map[string]map[string][]string{
		"82": {
			"01098000002": {
				"1098000002", "821098000002", "00821098000002", "001 82 10 9800 0002", "00700-82-10-9800-0002", "8201098000002", "０１０－９８００－０００２",
				"tel:+82-10-9800-0002;npdi;rn=+821403", "TEL:010-9800-0002;phone-context=+82", "tel:9800-0002;phone-context=+82-10",
				"<sip:%2B821098000002@example.net;user=phone>", "tel:01098000002;phone-context=example.net", "tel:01098000002;phone-context=+8210",
			},
			"+33612345678": {"+33 6 12 34 56 78", "0033612345678", "00133612345678", "tel:06-12-34-56-78;phone-context=+33"},
			"+99912345678": {"0099912345678"},
			"0123":         {"123", "+82123", "0082123"},
		},
		"7": {
			"88120000002":   {"8120000002", "+78120000002", "78120000002", "8 10 7 812 000 00 02", "+7 8 812 000 00 02", "0078120000002"},
			"87000000002":   {"7000000002", "77000000002"},
			"88107000002":   {"8107000002"},
			"+442079460001": {"8 10 44 20 7946 0001"},
		},
		"1":   {"2025550102": {"1 202 555 0102", "+12025550102", "01112025550102"}, "+442079460001": {"011 44 20 7946 0001"}},
		"39":  {"3930000002": {"393930000002", "+393930000002"}, "0612345678": {"390612345678", "+39 06 1234 5678"}},
		"47":  {"47123456": {"4747123456"}, "00471234": nil},
		"44":  {"04400000002": {"4400000002", "444400000002"}},
		"49":  {"01711234567": {"491711234567"}, "04921123456": {"+494921123456"}},
		"81":  {"01098000002": nil},
		"999": {"012345678901": {"99912345678901", "0099912345678901"}},
	} {
		for want, texts := range numbers {
			for _, text := range append(texts, want) {
				if got, err := planOf(code).ParseNumber(text); got.String() != want || err != nil {
					t.Errorf("under +%s, %q is %s, %v, want %s", code, text, got, err, want)
				}
			}
		}
	}
}

func TestTheLabsOwnLengthWins(t *testing.T) {
	for code, text := range map[string]string{"7": "8123456789", "34": "34123456789", "39": "391234567890"} {
		plan := planOf(code)
		usual, _ := plan.ParseDN(text)
		plan.NumberLength = uint8(len(text))
		if own, err := plan.ParseDN(text); own.String() != text || usual == own || err != nil {
			t.Errorf("under +%s, %s is usually %s, and with its own length %s, %v", code, text, usual, own, err)
		}
	}
}

func TestDoubtIsReported(t *testing.T) {
	if _, form := planOf("49").FromUnknown(MustParse("4921123456")); form != Ambiguous {
		t.Errorf("Emden or Düsseldorf has form %d", form)
	}
	for digits, want := range map[string]bool{"79000000100": true, "380500000001": true, "01098000002": false, "1098000002": false, "821098000002": false} {
		if code, got := korea.LooksForeign(MustParse(digits)); got != want {
			t.Errorf("LooksForeign(%s) = %s, %v", digits, code, got)
		}
	}
}

func TestPrefixesAreNotReadByLength(t *testing.T) {
	for text, want := range map[string]string{"8812000000": "8812000000", "+7812": "8812", "007812": "8812", "900": "8900", "701": "8701"} {
		if got, err := planOf("7").ParsePrefix(text); got.String() != want || err != nil {
			t.Errorf("%s is %s, %v, want %s", text, got, err, want)
		}
	}
}

func TestANumberFromAbroad(t *testing.T) {
	paris, _ := korea.ParseNumber("+33123456789")
	bare := MustParse("33123456789")
	if paris == bare || paris.HasPrefix(bare.Head(2)) || paris.Decimal() || paris.Compare(bare) >= 0 {
		t.Errorf("%s passes for %s", paris, bare)
	}
	if korea.International(paris) != bare || korea.FromNational(paris) != paris || korea.FromGlobal(bare) != paris {
		t.Error("it does not survive the wire")
	}
	if _, err := korea.ParseDN("0033123456789"); !errors.Is(err, ErrForeign) {
		t.Errorf("as a DN: %v", err)
	}
	for _, text := range []string{"+0123456", "+33", "+3312345678901234", strings.Repeat("x", 1<<20)} {
		if d, err := korea.ParseNumber(text); err == nil || len(err.Error()) > 200 {
			t.Errorf("%.20s is %s, %.300v", text, d, err)
		}
	}
}

// Each length and first digit that a country has is read back from each form, or the doubt is reported.
func TestEveryCountrysNumbersSurviveEveryForm(t *testing.T) {
	for code, c := range countries {
		if c == nil {
			continue
		}
		plan := planOf(fmt.Sprint(code))
		for n := range 10 * MaxNumber {
			significant := MustParse((fmt.Sprint(n%10) + "23456789012345")[:n/10+1])
			if !c.has(significant) || significant.At(0) == 0 && !plan.TrunkPrefix.IsZero() {
				continue
			}
			dn := plan.FromSignificant(significant)
			if got := plan.FromGlobal(plan.International(dn)); got != dn || plan.FromNational(dn) != dn {
				t.Errorf("+%d: %s comes back as %s", code, dn, got)
			}
			if got, _ := plan.FromUnknown(dn); got != dn && !significant.HasPrefix(plan.CountryCode) {
				t.Errorf("+%d: %s, of unknown form, is %s", code, dn, got)
			}
		}
	}
}

func TestReadingAllocatesNothing(t *testing.T) {
	russia, digits := planOf("7"), MustParse("81078120000002")
	allocations := testing.AllocsPerRun(10, func() {
		dn, _ := russia.FromUnknown(digits)
		russia.FromNational(russia.Significant(dn))
		_, _ = russia.ParseNumber("+7 812 000-00-02")
	})
	if allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func TestARangesPrefixesCoverItExactly(t *testing.T) {
	r, _ := NewRange(MustParse("01098000095"), MustParse("01098000210"))
	if got := fmt.Sprint(slices.Collect(r.Prefixes())[4:]); got != "[01098000099 010980001 0109800020 01098000210]" || r.Count() != 116 {
		t.Errorf("%d numbers, in %s", r.Count(), got)
	}
	rapid.Check(t, func(t *rapid.T) {
		first := rapid.IntRange(0, 9999).Draw(t, "first")
		last := rapid.IntRange(first, 9999).Draw(t, "last")
		probe := rapid.IntRange(0, 9999).Draw(t, "probe")
		digits := func(n int) Digits { return MustParse(fmt.Sprintf("%04d", n)) }
		r, err := NewRange(digits(first), digits(last))
		covered := slices.ContainsFunc(slices.Collect(r.Prefixes()), digits(probe).HasPrefix)
		if err != nil || covered != (probe >= first && probe <= last) {
			t.Fatalf("covered is %v, %v", covered, err)
		}
	})
	for _, ends := range [][2]string{{"2", "1"}, {"1", "10"}, {"A", "B"}, {"", ""}} {
		if _, err := NewRange(MustParse(ends[0]), MustParse(ends[1])); err == nil {
			t.Errorf("%s is a range", ends)
		}
	}
}

func FuzzParseNumber(f *testing.F) {
	f.Add("tel:9800-0002;phone-context=+82-10", uint16(82))
	f.Add("8 10 44 20 7946 0001", uint16(7))
	f.Fuzz(func(t *testing.T, s string, code uint16) {
		d, err := planOf(fmt.Sprint(code % 1000)).ParseNumber(s)
		if err == nil && (d.IsZero() || d.Len() > MaxNumber || !d.Bare().Decimal()) {
			t.Fatalf("%q is %s", s, d)
		}
	})
}

func TestTheLongestPrefixWins(t *testing.T) {
	var m PrefixMap[string]
	for _, prefix := range []string{"0157", "015792", "01579234"} {
		m.Set(MustParse(prefix), prefix)
	}
	for digits, want := range map[string]string{"015792999": "015792", "01579": "0157", "01579234": "01579234", "015": "", "0167": ""} {
		if got, ok := m.Match(MustParse(digits)); got != want || ok != (want != "") {
			t.Errorf("%s matches %q, %v", digits, got, ok)
		}
	}
}

func TestFirstIn(t *testing.T) {
	short := Plan{CountryCode: korea.CountryCode, TrunkPrefix: korea.TrunkPrefix, NumberLength: 9}
	for plan, want := range map[Plan]string{korea: "01098120000", short: "010981200", planOf("999"): "01098120000"} {
		if got := plan.FirstIn(MustParse("0109812")); got.String() != want {
			t.Errorf("%s, want %s", got, want)
		}
	}
}
