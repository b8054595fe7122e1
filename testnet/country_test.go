package testnet

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/wireshark/wiresharktest"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// countryForms has, for each country and profile, the called number of the ported call and its nature of address.
var countryForms = map[string]string{
	"be": "C0003470200002 3", "ch": "98003790200002 3", "de": "D0031713920022 3", "dk": "20020002 112",
	"es": "730001600200002 126", "fr": "06003639982002 3", "gb": "76037700900202 3", "it": "C600100030600200002 3",
	"kr": "1403 6", "no": "20340020002 8", "no/norway-prefix": "1420340020002 3", "pl": "C0003500200002 3",
	"ru": "D78038120002002 3", "se": "103701740622 8", "se/sweden-prefix": "394103701740622 3", "us": "3125550100 3",
}

// countryLab returns a form's lab, and its ported number.
func countryLab(t *testing.T, form string) (Options, string) {
	t.Helper()
	code, profile, _ := strings.Cut(form, "/")
	text, err := labfile.Country(code)
	testtool.Check(t, err)
	o := Options{Text: string(text), Profile: profile, Transport: "pipe", Wait: patience}
	return o, testtool.Must(o.load()).Origin.Exchange.NPDBs[0].Node.Database.Records[0].Number.Text
}

func TestInitWritesEachCountrysLab(t *testing.T) {
	for _, code := range Countries() {
		dir := t.TempDir()
		s, err := InitCountry(dir, strings.ToUpper(code))
		testtool.Check(t, err)
		c, err := CallOnce(t.Context(), Options{File: dir, Transport: "pipe"}, Dial{Number: s.Ported}, 0)
		if err != nil || c.ServedBy != "recipient" || countryForms[code] == "" || !strings.Contains(s.About, "Source: ") {
			t.Errorf("%s: %+v, %v", code, c, err)
		}
	}
	if _, err := InitCountry(t.TempDir(), "../xx"); err == nil || !strings.HasPrefix(err.Error(), "--country: unknown country") {
		t.Error(err)
	}
}

func TestTsharkShowsEachCountrysForm(t *testing.T) {
	testtool.Long(t)
	for form, want := range countryForms {
		t.Run(form, func(t *testing.T) {
			o, dn := countryLab(t, form)
			o.Pcap = filepath.Join(t.TempDir(), "call.pcap")
			_, err := CallOnce(t.Context(), o, Dial{Number: dn}, 0)
			testtool.Check(t, err)
			standard := "mtp3.standard:" + map[bool]string{true: "ANSI", false: "ITU"}[form == "us"]
			fields := []string{"isup.called", "isup.called_party_nature_of_address_indicator"}
			filter := "isup.message_type == 1 && m3ua.protocol_data_dpc == 3 || " + testtool.Faulty
			wantLines(t, wiresharktest.Fields(t, o.Pcap, filter, fields, "-o", standard), want)
		})
	}
}

// everyFirstDigit gives the donor a range for each first digit, and returns a number in each.
func everyFirstDigit(o *Options) (numbers []string) {
	plan := testtool.Must(o.load()).Plan
	var ranges string
	for _, digit := range "0123456789" {
		if plan.TrunkPrefix.String() == "0" && digit == '0' {
			continue // that is the international prefix
		}
		prefix := fmt.Sprintf("%s%c99", plan.TrunkPrefix, digit)
		ranges += prefix + ", "
		numbers = append(numbers, (prefix + "1234567890")[:plan.NumberLength])
	}
	// One starts as the country code does.
	prefix := plan.TrunkPrefix.String() + plan.CountryCode.String() + "88"
	numbers = append(numbers, (prefix + "1234567890")[:plan.NumberLength])
	o.Text = strings.Replace(o.Text, "roaming: 082,", "roaming: 084,", 1)
	before, after, _ := strings.Cut(o.Text, "{name: donor, rn")
	o.Text = before + "{name: donor, rn" + strings.Replace(after, "ranges: [", "ranges: ["+ranges+prefix+", ", 1)
	return numbers
}

func TestAPortedCallCompletesInEveryCountry(t *testing.T) {
	ways := []Options{{Signalling: "sip"}}
	for _, protocol := range []string{"inap", "cap", "ati", "sri", "srism", "ain", "in1", "enum"} {
		ways = append(ways, Options{Query: protocol})
	}
	for form := range countryForms {
		t.Run(form, func(t *testing.T) {
			base, _ := countryLab(t, form)
			numbers := everyFirstDigit(&base)
			for _, scheme := range []string{"qor", "acq"} {
				for _, way := range ways {
					o := base
					o.Scheme, o.Query, o.Signalling = scheme, way.Query, way.Signalling
					t.Run(scheme+"/"+cmp.Or(way.Query, way.Signalling), func(t *testing.T) { callPorted(t, o, numbers) })
				}
			}
		})
	}
}

func callPorted(t *testing.T, o Options, numbers []string) {
	l := startLab(t, o)
	plan := l.lab.Spec.Plan
	for _, dn := range numbers {
		testtool.Check(t, l.Port(dn, "recipient"))
		international := "+" + plan.International(testtool.Must(npdbsvc.ParseDigits(dn))).String()
		if c := mustCall(t, l, international); c.Number != dn || c.Result != Answered || c.ServedBy != "recipient" || c.Queries != 1 {
			t.Errorf("%s, dialled as %s, is %s after %d queries: %s", dn, c.Number, c.Result, c.Queries, c.Detail)
		}
	}
}

func TestEachCountrysRecordsExportAndImport(t *testing.T) {
	for _, code := range Countries() {
		o, _ := countryLab(t, code)
		numbers := everyFirstDigit(&o)
		l := startLab(t, o)
		for _, dn := range numbers {
			testtool.Check(t, l.Port(dn, "recipient"))
		}
		db := l.lab.DB(l.lab.Spec.Origin.Exchange.NPDBs[0].Node)
		plan := npdbsvc.Plan{CountryCode: db.Plan().CountryCode, TrunkPrefix: db.Plan().TrunkPrefix}
		var first, second bytes.Buffer
		testtool.Check(t, npdbsvc.WriteCSV(&first, plan, db.View().All()))
		again := npdbsvc.NewDB(plan)
		_, err := again.Import(t.Context(), bytes.NewReader(first.Bytes()), npdbsvc.ImportOptions{})
		testtool.Check(t, err, npdbsvc.WriteCSV(&second, plan, again.View().All()))
		if first.String() != second.String() {
			t.Errorf("%s:\n%s\ncomes back as\n%s", code, &first, &second)
		}
	}
}

// checkCalls captures calls in one lab, and checks the capture against another.
func checkCalls(t *testing.T, run, against Options, numbers ...string) *CheckResult {
	t.Helper()
	run.Pcap = filepath.Join(t.TempDir(), "calls.pcap")
	l, err := Start(t.Context(), run)
	testtool.Check(t, err)
	for _, dn := range numbers {
		mustCall(t, l, dn)
	}
	testtool.Check(t, l.Close())
	capture := testtool.Must(os.ReadFile(run.Pcap))
	result, err := Check(t.Context(), bytes.NewReader(capture), CheckOptions{Lab: against, Complete: true, Failed: func(text string) { t.Log(text) }})
	testtool.Check(t, err)
	return result
}

func TestCheckAcceptsEachCountrysCalls(t *testing.T) {
	for form := range countryForms {
		for _, way := range []Options{{Scheme: "qor"}, {Scheme: "acq"}, {Scheme: "onward"}, {Scheme: "acq", Via: "transit"}} {
			t.Run(form+"/"+way.Scheme+way.Via, func(t *testing.T) {
				o, dn := countryLab(t, form)
				o.Scheme, o.Via = way.Scheme, way.Via
				if r := checkCalls(t, o, o, dn, dn[:len(dn)-1]+"1"); r.Passed != 2 {
					t.Errorf("%d of 2 calls passed", r.Passed)
				}
			})
		}
	}
}

func TestCheckFailsACallThatLacksTheCountrysForm(t *testing.T) {
	for form, change := range map[string][2]string{"it": {"rn_prefix: C600", "rn_prefix: C601"}, "se/sweden-prefix": {"rn_prefix: 394", ""}, "dk": {"rn_nature: 112", "rn_nature: 113"}} {
		o, dn := countryLab(t, form)
		wrong := o
		wrong.Text = strings.Replace(o.Text, change[0], change[1], 1)
		if checkCalls(t, wrong, o, dn).Failed != 1 {
			t.Errorf("%s passes with %q", form, change[1])
		}
	}
}

func TestAMarkWithNoRNCrossesATransit(t *testing.T) {
	o, dn := countryLab(t, "dk")
	o.Text = strings.Replace(o.Text, "network: origin,", "network: origin, via: transit,", 1)
	if c := mustCall(t, startLab(t, o), dn); c.ServedBy != "recipient" || c.Queries != 2 {
		t.Errorf("served by %q after %d queries: %s", c.ServedBy, c.Queries, c.Detail)
	}
	if checkCalls(t, o, o, dn).Passed != 1 {
		t.Error("the capture does not pass")
	}
}

func TestOnlyVersion2DropsTheTrunkPrefix(t *testing.T) {
	for _, c := range [][3]string{
		{"1", "itu-concatenated", "01098000002 140301098000002"}, {"2", "itu-concatenated", "1098000002 14031098000002"},
		{"1", "ansi", "01098000002 1403"}, {"2", "ansi", "1098000002 1403"}, {"2", "korea", "01098000002 1403"},
	} {
		o := builtinWith(t, "version: 2", "version: "+c[0])
		o.Profile, o.Scheme = c[1], "acq"
		messages := mustCall(t, startLab(t, o), ported).Messages
		if got := messages[0].Field("called") + " " + messages[2].Field("called"); got != c[2] {
			t.Errorf("version %s, %s: the query and the IAM have %s, want %s", c[0], c[1], got, c[2])
		}
	}
}

func TestNumbersFromAbroad(t *testing.T) {
	const paris = "+33123456789"
	for _, signalling := range []string{"isup", "sip"} {
		o := builtinWith(t, "network: origin, npdb", "network: origin, default_route: transit, npdb")
		o.Signalling, o.Scheme = signalling, "acq"
		l := startLab(t, o)
		in := mustDial(t, l, Dial{Number: ported, Calling: "0033 1 23 45 67 89"})
		out := mustCall(t, l, paris)
		if in.Result != Answered || in.Calling != paris || out.Number != paris || out.Queries != 0 || out.FailedAt != "transit" {
			t.Fatalf("%s: %+v\n%+v", signalling, in, out)
		}
		setUp, first := in.Messages[2], out.Messages[0]
		got := strings.Join([]string{setUp.Field("calling"), setUp.Field("calling_noa"), first.Field("called"), first.Field("called_noa")}, " ")
		if signalling == "isup" && got != "33123456789 4 33123456789 4" {
			t.Errorf("the IAMs have %s", got)
		}
		if signalling == "sip" && (!strings.Contains(setUp.Hex, fmt.Sprintf("%x", "From: <sip:"+paris)) || !strings.Contains(first.Hex, fmt.Sprintf("%x", "INVITE sip:"+paris))) {
			t.Errorf("the INVITEs are %s and %s", setUp.Summary, first.Summary)
		}
	}
}
