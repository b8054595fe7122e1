package number

import (
	"bytes"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

var korea = Plan{CountryCode: MustParse("82"), TrunkPrefix: MustParse("0")}

func TestPacking(t *testing.T) {
	d := MustParse("01098000002")
	if got := d.AppendBCD(nil); !bytes.Equal(got, []byte{0x10, 0x90, 0x08, 0, 0, 0x02}) {
		t.Errorf("BCD = % x", got)
	}
	tbcd := []byte{0x10, 0x90, 0x08, 0, 0, 0xf2}
	if got := d.AppendTBCD(nil); !bytes.Equal(got, tbcd) {
		t.Errorf("TBCD = % x", got)
	}
	if got, err := FromTBCD(tbcd); got != d || err != nil {
		t.Errorf("FromTBCD = %v, %v", got, err)
	}
	if _, err := FromBCD(make([]byte, 17), false); err == nil {
		t.Error("34 digits were accepted")
	}
}

func TestDigitsBehaveLikeTheirText(t *testing.T) {
	text := rapid.StringMatching(`[0-9A-F]{0,32}`)
	rapid.Check(t, func(t *rapid.T) {
		a, b := text.Draw(t, "a"), text.Draw(t, "b")
		n := rapid.IntRange(0, len(a)).Draw(t, "n")
		d, e := MustParse(strings.ToLower(a)), MustParse(b)
		if d.String() != a || d.Head(n) != MustParse(a[:n]) || d.Skip(n) != MustParse(a[n:]) {
			t.Fatalf("%v cut at %d is %v and %v", d, n, d.Head(n), d.Skip(n))
		}
		if d.HasPrefix(e) != strings.HasPrefix(a, b) || d.Compare(e) != strings.Compare(a, b) {
			t.Fatal("HasPrefix or Compare differs from the text's")
		}
		if head, ok := d.CutSuffix(d.Skip(n)); !ok || head != d.Head(n) {
			t.Fatalf("CutSuffix = %v, %v", head, ok)
		}
		if _, ok := d.CutSuffix(e); ok != strings.HasSuffix(a, b) {
			t.Fatal("CutSuffix differs from the text's")
		}
		if c, ok := d.Concat(e); ok != (len(a+b) <= Max) || ok && c.String() != a+b {
			t.Fatalf("Concat = %v, %v", c, ok)
		}
	})
}

func TestPlanParse(t *testing.T) {
	for _, s := range []string{"01098000002", "010-9800-0002", "+82 10 9800 0002", "+82 (0)10 9800.0002", "\u202a010\u20119800\u00a00002"} {
		if d, err := korea.Parse(s); err != nil || d.String() != "01098000002" {
			t.Errorf("Parse(%q) = %v, %v", s, d, err)
		}
	}
	for s, want := range map[string]string{
		"0109800000A":      `'A' where a digit belongs`,
		"+44 20 7946 0000": "country code 82",
		"--":               "no digits",
		"0+1":              `'+'`,
		"0123456789012345": "more than 15 digits",
	} {
		if _, err := korea.Parse(s); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Parse(%q) = %v, want an error with %q", s, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("+82 10-9800-0002")
	f.Add("d012")
	f.Add("1.098000002E+09")
	f.Fuzz(func(t *testing.T, s string) {
		if plain, err := Unformat(s); err == nil && len(plain) > len(s) {
			t.Fatalf("Unformat(%q) made up digits: %s", s, plain)
		}
		if d, err := Parse(s); err == nil && !strings.EqualFold(d.String(), s) {
			t.Fatalf("Parse(%q) = %v", s, d)
		}
		if d, err := korea.Parse(s); err == nil {
			if again, err := korea.Parse(d.String()); err != nil || again != d {
				t.Fatalf("%q gave %v, then %v, %v", s, d, again, err)
			}
		}
	})
}

func TestTheTrunkPrefixCountsInADN(t *testing.T) {
	plan := Plan{TrunkPrefix: MustParse("0")}
	if dn, err := plan.ParseDN("10890009800000"); err != nil || dn.String() != "010890009800000" {
		t.Errorf("14 digits: %s, %v", dn, err)
	}
	if dn, err := plan.ParseDN("108900098000001"); err == nil || !strings.Contains(err.Error(), "15 digits with its trunk prefix") {
		t.Errorf("15 digits: %s, %v", dn, err)
	}
}

// The digits span two words, so every length and every cut is tried.
func TestEveryLengthAndCut(t *testing.T) {
	const text = "F9182736450ABCDE9876543210192837"
	for length := range Max + 1 {
		whole := text[:length]
		d := MustParse(whole)
		if again, err := FromBCD(d.AppendTBCD(nil), d.Odd()); again != d || err != nil || d.String() != whole {
			t.Fatalf("%s is %v, and unpacks as %v, %v", whole, d, again, err)
		}
		for cut := range length + 1 {
			head, rest := d.Head(cut), d.Skip(cut)
			if joined, _ := head.Concat(rest); head != MustParse(whole[:cut]) || rest != MustParse(whole[cut:]) || joined != d || !d.HasPrefix(head) {
				t.Fatalf("%s cut at %d is %v and %v, which join as %v", whole, cut, head, rest, joined)
			}
			if rest.Decimal() == strings.ContainsAny(whole[cut:], "ABCDEF") {
				t.Fatalf("%v: Decimal is %v", rest, rest.Decimal())
			}
			for digit := range byte(16) {
				if other, fits := head.Push(digit); fits && (d.Compare(other) != strings.Compare(whole, other.String()) || other.Skip(cut).Decimal() != (digit < 10)) {
					t.Fatalf("%v against %v: Compare or Decimal is wrong", d, other)
				}
			}
		}
	}
}

func TestUnformatTellsGroupsOfDigitsFromDecimals(t *testing.T) {
	for cell, want := range map[string]string{
		"1.098.000.002,00": "1098000002", "1,098,000,002.00": "1098000002", "1 098 000 002.0": "1098000002",
		"1.098.000.000": "1098000000", "791.234.00": "791.234.00", "1403/1404": "1403/1404",
	} {
		if got, err := Unformat(cell); got != want || err != nil {
			t.Errorf("Unformat(%q) = %q, %v, want %q", cell, got, err, want)
		}
	}
}
