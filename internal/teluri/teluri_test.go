package teluri

import (
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/number"
)

var taiwan = number.Plan{CountryCode: number.MustParse("886"), TrunkPrefix: number.MustParse("0")}

var routes = map[string]string{
	"tel:+886980002":                                  "",
	"tel:+886980002;npdi":                             "",
	"tel:0980002;npdi=yes":                            "",
	"tel:+886980002;rn=980002":                        "",
	"tel:+886-980002;npdi;rn=+886-1403980002":         "1403",
	"TEL:+886(98)00.02;RN-Context=+886;RN=d0-12;NPDI": "D012",
	"tel:+886980002;npdi;rn=%2B8861403;cic=+1-6789":   "1403",
	"tel:980002;rn=1400;rn-context=np.example.net":    "1400",
}

func TestRoute(t *testing.T) {
	for text, want := range routes {
		u, err := Parse(text)
		if err != nil {
			t.Fatal(err)
		}
		dn, _ := u.DN(taiwan)
		if rn, err := u.Route(taiwan); err != nil || rn.String() != want || dn.String() != "0980002" {
			t.Errorf("%s: DN %s, RN %s, %v; want RN %q", text, dn, rn, err, want)
		}
	}
}

func TestForms(t *testing.T) {
	for form, want := range map[Form]string{
		Local:        "tel:+886980002;npdi;rn=1403;rn-context=+886",
		LocalJoined:  "tel:+886980002;npdi;rn=1403980002;rn-context=+886",
		Global:       "tel:+886980002;npdi;rn=+8861403",
		GlobalJoined: "tel:+886-980002;npdi;rn=+886-1403980002",
	} {
		if u, ok := Queried(taiwan, number.MustParse("0980002"), number.MustParse("1403"), form); !ok || u.String() != want {
			t.Errorf("got %s, want %s", u, want)
		}
	}
}

func TestParametersAreWrittenInOrder(t *testing.T) {
	u, err := Parse("tel:7042;tgrp=a;rn=1;oli=0;npdi;cic=+1-2;phone-context=+1;isub=a=b")
	if want := "tel:7042;isub=a=b;phone-context=+1;cic=+1-2;npdi;oli=0;rn=1;tgrp=a"; err != nil || u.String() != want {
		t.Errorf("got %s, %v; want %s", u, err, want)
	}
}

func TestCarrier(t *testing.T) {
	for parameters, want := range map[string]string{
		"": "", ";cic=+886-0110": "0110", ";cic=6789;cic-context=+886": "6789", ";CIC=6789": "6789",
		";cic=+1-6789": "+16789", ";cic-context=%2B1;cic=6789": "+16789", ";cic=": "cic: no digits",
	} {
		u, _ := Parse("tel:+886980002" + parameters)
		code, err := u.Carrier(taiwan)
		got := code.String()
		if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("%s: got %s, want %s", parameters, got, want)
		}
	}
}

func TestBadURIs(t *testing.T) {
	for text, want := range map[string]string{
		"sip:1@a":                             "not a tel URI",
		"tel:":                                "no digits",
		"tel:+88a":                            "only the digits",
		"tel:+1;rn=1;rn=1":                    "rn appears twice",
		"tel:+1;npdi;NPDI":                    "npdi appears twice",
		"tel:+1;cic=+1-1;CIC=+1-2":            "cic appears twice",
		"tel:+1;x=%4":                         "not a parameter",
		"tel:+1;npdi=no":                      "takes no value",
		"tel:+1;rn=":                          "rn: no digits",
		"tel:+1;rn=14x3":                      "where a digit",
		"tel:+1;rn-context=+1":                "without rn",
		"tel:+1;rn=1;rn-context=":             "neither a domain",
		"tel:+1;;npdi":                        "not a parameter",
		"tel:+1;x=a\r\nVia: b":                "not a parameter",
		"tel:+44123":                          "not under country code 886",
		"tel:+886980002;rn=+441403":           "not a routing number under",
		"tel:+1" + strings.Repeat(";a", 1024): "longer than",
	} {
		u, err := Parse(text)
		if err == nil {
			_, err = u.Route(taiwan)
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %q", text, err, want)
		}
	}
}

func TestEveryFormKeepsTheRN(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		dn := number.MustParse(rapid.StringMatching(`09[0-9]{8}`).Draw(t, "dn"))
		rn := number.MustParse(rapid.StringMatching(`[0-9A-F]{1,8}`).Draw(t, "rn"))
		sent, ok := Queried(taiwan, dn, rn, Form(rapid.IntRange(0, 3).Draw(t, "form")))
		if !ok && rn == taiwan.TrunkPrefix {
			return
		}
		u, err := Parse(sent.String())
		if got, _ := u.Route(taiwan); err != nil || !ok || got != rn || !u.NPDI {
			t.Fatalf("%s: RN %s, %v", sent, got, err)
		}
	})
}

func FuzzParse(f *testing.F) {
	for text := range routes {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		u, err := Parse(text)
		if err != nil {
			return
		}
		_, _ = u.Route(taiwan)
		_, _ = u.Carrier(taiwan)
		if again, err := Parse(u.String()); err != nil || again != u {
			t.Fatalf("%q was written as %q: %v", text, u, err)
		}
	})
}
