package importer

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/unicode"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

const (
	header = "dn,donor_rn,recipient_rn,ported_at\n"
	rows   = "0109812*,1402,1401,2022-01-31\n01098000002,1402,1403,2024-03-04\n01098000003,1402,D012,2023-11-25\n"
	clean  = header + rows
)

var (
	d     = number.MustParse
	korea = number.Plan{CountryCode: d("82"), TrunkPrefix: d("0")}
)

func dump(db *store.Store) string {
	var out strings.Builder
	for r := range db.View().All() {
		fmt.Fprintf(&out, "%s,%s,%s,%s\n", r.Key(), r.Donor, r.Recipient, r.AppendDate(nil))
	}
	return out.String()
}

func imported(t *testing.T, file string, opts Options) (string, error) {
	db := store.New(korea)
	_, err := Import(t.Context(), db, []Input{{Reader: strings.NewReader(file)}}, opts)
	return dump(db), err
}

func edited(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(clean) }

func encoded(enc encoding.Encoding, text string) string {
	out, err := enc.NewEncoder().String(text)
	if err != nil {
		panic(err)
	}
	return out
}

func gzipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = io.WriteString(w, text)
	w.Close()
	return out.String()
}

type sample struct {
	file string
	opts Options
}

var sameAsClean = map[string]sample{
	"clean":              {file: clean},
	"no header":          {file: rows},
	"no final newline":   {file: strings.TrimSpace(clean)},
	"semicolons":         {file: edited(",", ";")},
	"tabs":               {file: edited(header, "", ",", "\t")},
	"pipes and spaces":   {file: edited(",", " | ")},
	"colons":             {edited(",", ":"), Options{Delimiter: ":"}},
	"sep line":           {file: "sep=;\n" + edited(",", ";")},
	"CRLF":               {file: edited("\n", "\r\n")},
	"CR":                 {file: edited("\n", "\r")},
	"blank rows":         {file: "\n" + edited("\n", "\n,,,\n \n")},
	"trailing delimiter": {file: edited(header, "", "\n", ",\n")},
	"quoted":             {file: `"` + edited(",", `", "`, "\n", "\"\n\"") + `"`},
	"titles":             {file: "Ported \"mobile\" numbers; all\n2024-12-01\nRows,12345\n\n" + clean},
	"title, no header":   {file: "Ported numbers, 2024\n20241201\n" + rows},
	"comments":           {file: "# number, donor, recipient, date\n" + clean + "# the end, \"really\n"},
	"commented header":   {file: "# rn,dn,donor,date\n" + "1401,0109812*,1402,2022-01-31\n1403,01098000002,1402,2024-03-04\nD012,01098000003,1402,2023-11-25"},
	"joined files":       {file: rows + "\ufeff" + clean + clean},
	"other order": {file: "No,Date (UTC),Recipient RN,Note,MSISDN,Donor-RN,Recipient\n1,2022-01-31,1401,\"a,\n\"\"b\"\"\",0109812*,1402,KT\n" +
		"2,2024-03-04,1403,,01098000002,1402,SKT\n3,2023-11-25,d012,,01098000003,1402,LG\n"},
	"named columns":       {edited(header, "a,b,c,d,e\n", "\n", ",x\n"), Options{Columns: []string{"dn", "donor_rn", "recipient_rn", "ported_at", "-"}}},
	"UTF-8 mark":          {file: "\ufeff" + clean},
	"UTF-16":              {file: encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), edited(",", "\t"))},
	"UTF-16, no mark":     {file: encoded(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), clean)},
	"CP949":               {file: encoded(korean.EUCKR, "번호이동 목록\n"+edited(header, "전화번호,변경전 사업자,변경후 사업자,이동일자\n", "2024-03-04", "2024년 3월 4일"))},
	"CP949 carriers":      {encoded(korean.EUCKR, edited("1403", "케이티")), Options{Carriers: map[string]number.Digits{"케이티": d("1403")}}},
	"Windows-1252":        {file: encoded(charmap.Windows1252, "Numéros portés\n"+edited("01098000002", "010\u00a09800–0002"))},
	"named code page":     {encoded(charmap.Windows1251, edited("1403", "МТС")), Options{Encoding: "cp1251", Carriers: map[string]number.Digits{"мтс": d("1403")}}},
	"gzip":                {file: gzipped(header) + gzipped(rows)},
	"hyphens and spaces":  {file: edited("01098000002", "010-9800-0002", "01098000003", "(010) 9800 0003", "0109812*", "010-9812-XXXX")},
	"plus":                {file: edited("01098000002", "+82 (0)10 9800 0002", "010", "+8210")},
	"plus eaten":          {file: edited("010", "8210")},
	"00":                  {file: edited("010", "008210")},
	"zero eaten":          {file: edited(header, "", "010", "10")},
	"as text":             {file: edited("01098000002", `="01098000002"`, "01098000003", "'01098000003")},
	"as quantities":       {file: edited("01098000002", "1098000002.0", "01098000003", `"1,098,000,003"`, "1402", "1402.0")},
	"exact exponent":      {file: edited("01098000002", "1.098000002E+09")},
	"full width":          {file: edited("01098000002", "０１０９８０００００２")},
	"short means block":   {edited("*", ""), Options{BlockBelow: 10}},
	"day first":           {file: edited("2022-01-31", "2022/1/31", "2024-03-04", "04/03/2024", "2023-11-25", "25/11/2023")},
	"month first":         {file: edited("2022-01-31", "1/31/22", "2024-03-04", "3/4/24", "2023-11-25", "11/25/23")},
	"order by flag":       {edited("2024-03-04", "03/04/2024"), Options{DateOrder: "mdy"}},
	"latest wins":         {file: clean + "01098000002,1402,1401,2020-01-01\n01098000002,1402,1405,2020-01-01\n01098000002,1402,1406,\n"},
	"first wins":          {clean + "01098000002,1402,1401,2024-03-04\n", Options{OnConflict: "first"}},
	"last wins":           {"01098000002,1402,1401,2024-03-04\n" + rows, Options{OnConflict: "last"}},
	"donors by range":     {edited("1402,", "", header, ""), Options{Donors: map[number.Digits]number.Digits{d("010"): d("9"), d("01098"): d("1402")}}},
	"bad rows skipped":    {clean + "Total,3,,\n", Options{SkipBad: func(error) {}}},
	"columns over header": {edited(header, "dn,recipient_rn,donor_rn,x\n"), Options{Columns: []string{"dn", "donor", "recipient", "date"}}},
}

func TestEachSpellingGivesTheCleanDatabase(t *testing.T) {
	for name, s := range sameAsClean {
		if got, err := imported(t, s.file, s.opts); err != nil || got != rows {
			t.Errorf("%s: %v\n%s", name, err, got)
		}
	}
}

func TestKamailioList(t *testing.T) {
	carriers, err := ReadCarriers(strings.NewReader("\ufeffid;rn\r\n# mobile\r\n001;1403\r\n\"LG U+\" = d012\r\n"), "")
	if err != nil {
		t.Fatal(err)
	}
	got, err := imported(t, "821098000002;1\n821098000003;lg u+\n", Options{Carriers: carriers})
	if want := "01098000002,,1403,\n01098000003,,D012,\n"; err != nil || got != want {
		t.Errorf("%v\n%s", err, got)
	}
	for file, want := range map[string]string{"": "names no carrier", "1,1401\n2,SKT": "line 2", "1,1401\n01,1402": "both the RNs"} {
		if _, err := ReadCarriers(strings.NewReader(file), ""); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", file, err, want)
		}
	}
}

func TestRefusalsNameLineCauseAndFlag(t *testing.T) {
	skip := Options{SkipBad: func(error) {}}
	for _, c := range []struct {
		sample
		want string // parts, with … between them
	}{
		{sample{file: edited("01098000002", "1.098E+09")}, "line 3…rounded…1098000000…--expand-exponents"},
		{sample{file: "1,098E+09;1402;1403;2024-03-04\n"}, "line 1…rounded"},
		{sample{file: edited("1403", "1.4E+03")}, "line 3…recipient…spreadsheet"},
		{sample{edited("2024-03-04", "03/04/2024"), skip}, "line 3…3 April 2024 or 4 March 2024…--date-order dmy or --date-order mdy"},
		{sample{file: edited("2024-03-04", "24.03.04")}, "line 3…24 March 2004 or 4 March 2024…--date-order ymd"},
		{sample{edited("2024-03-04", "13/04/2024", "2023-11-25", "11/25/2023"), skip}, "line 4…another order…13/04/2024"},
		{sample{file: edited("2024-03-04", "2023-02-29")}, "line 3…not a date…--skip-bad"},
		{sample{file: clean + "010-9800-0002,1402,1401,2024-03-04\n"}, "line 5…01098000002 has recipient 1401 here and 1403 on line 3…2024-03-04…--on-conflict"},
		{sample{file: clean + "01098000002,1401,1403,2024-03-04\n"}, "line 5…donor…--on-conflict"},
		{sample{file: edited("01098000002", "+441098000002")}, "line 3…country code 82…--country-code"},
		{sample{file: edited("01098000002", "0109800000200000")}, "line 3…15 decimal digits"},
		{sample{file: edited("01098000002", "1098000002.5")}, "line 3…quantity"},
		{sample{file: edited("01098000002", "########")}, "line 3…'#'"},
		{sample{file: edited("01098000002", "")}, "line 3…DN is missing"},
		{sample{file: edited("1403", "")}, "line 3…no recipient"},
		{sample{file: edited("1403", "SKT")}, "line 3…SKT…--carriers"},
		{sample{file: edited("1403", "\xff\xfe\x81")}, "line 3…--encoding"},
		{sample{file: clean + "01098000004,1402,14"}, "line 5…3 columns, not 4"},
		{sample{file: edited("1403", "1,403")}, "line 3…5 columns, not 4"},
		{sample{file: edited(header, "", "0109812*", "unknown")}, "line 1…unknown"},
		{sample{file: "01098000009\n" + rows}, "line 1…1 columns"},
		{sample{file: edited(header, "a,b,c,d\n")}, "line 1…header…--columns"},
		{sample{file: edited("ported_at", "when")}, "line 1…\"when\" may hold the date…--columns"},
		{sample{file: edited("donor_rn", "was")}, "line 1…\"was\" may hold the donor…--columns"},
		{sample{file: edited("donor_rn", "lrn")}, "line 1…both \"lrn\" and \"recipient_rn\"…--columns"},
		{sample{file: "01098000002,1403,20240304\n"}, "line 1…3 columns…--columns"},
		{sample{file: "821098000002;12\n"}, "line 1…--carriers"},
		{sample{file: "number,carrier\n821098000002,12\n"}, "line 1…--carriers"},
		{sample{"821098000002;12\n", Options{Carriers: map[string]number.Digits{"1": d("1401")}}}, "line 1…\"12\" is not in --carriers"},
		{sample{file: "dn,rn,note\n01098000002,1403,\"a\n01098000003,1403,\"b\"\n"}, "line 2…never closed"},
		{sample{file: clean + strings.Repeat("0", 1<<20)}, "line 5…longer than"},
		{sample{file: gzipped(clean)[:60]}, "gzip…cut short"},
		{sample{file: strings.Repeat("\x00", 2000)}, "not text"},
		{sample{file: "\xd0\xcf\x11\xe0"}, ".xls…save it as"},
		{sample{file: "hello\nworld\n"}, "line 1…neither a header"},
		{sample{file: " \n"}, "empty"},
		{sample{header + "x,y,z,\n", skip}, "none of the 1 rows"},
		{sample{clean, Options{Numbers: "international"}}, "line 2…does not start with the country code"},
		{sample{clean, Options{Numbers: "x"}}, "--number-form"},
		{sample{clean, Options{DateOrder: "x"}}, "--date-order"},
		{sample{clean, Options{OnConflict: "x"}}, "--on-conflict"},
		{sample{clean, Options{Delimiter: "xx"}}, "--delimiter"},
		{sample{clean, Options{Encoding: "x"}}, "unknown encoding"},
		{sample{clean, Options{Columns: []string{"dn", "dn"}}}, "--columns"},
	} {
		got, err := imported(t, c.file, c.opts)
		if err == nil || got != "" {
			t.Errorf("want %s; got %v and records\n%s", c.want, err, got)
			continue
		}
		if c.opts.Numbers+c.opts.DateOrder+c.opts.OnConflict+c.opts.Delimiter == "" && c.opts.Columns == nil && c.opts.Carriers == nil {
			checkWithoutFlags(t, err)
		}
		for part := range strings.SplitSeq(c.want, "…") {
			if !strings.Contains(err.Error(), part) {
				t.Errorf("%q lacks %q", err, part)
			}
		}
	}
}

func TestNumbersThatMayHaveACountryCode(t *testing.T) {
	sweden := number.Plan{CountryCode: d("46"), TrunkPrefix: d("0")}
	for form, want := range map[string]string{"": "", "national": "0461234567,,1,\n", "international": "01234567,,1,\n"} {
		db := store.New(sweden)
		_, err := Import(t.Context(), db, []Input{{Reader: strings.NewReader("461234567,1\n")}}, Options{Numbers: form})
		if dump(db) != want || (want == "" && !strings.Contains(fmt.Sprint(err), "--number-form international")) {
			t.Errorf("%q: %v\n%s", form, err, dump(db))
		}
	}
}

func TestDates(t *testing.T) {
	for want, spellings := range map[string][]string{
		"2024-03-04": {
			"2024/03/04", "2024.3.4", "2024. 3. 4.", "20240304", "2024年3月4日", "4 Mar 2024", "04-MAR-24", "4th of March, 2024", "45355",
			"Monday, March 4, 2024", "2024-Mar-04", "04MAR2024", "2024-03-04 00:00:00", "2024-03-04T09:00:00+09:00", "2024-03-04 12:00 AM", "1709510400",
		},
		"2024-03-14T13:05:00Z": {
			"2024-03-14 13:05", "2024-03-14T13:05:00.250Z", "2024-03-14 22:05:00 +0900", "2024-03-14 22:05:00+09", "2024-03-14 22:05 KST", "20240314130500",
			"3/14/2024 1:05:00 PM", "14.03.2024 13:05", "2024-03-14 오후 1:05:00", "Thu, 14 Mar 2024 08:05:00 -0500", "Thu Mar 14 13:05:00 UTC 2024",
			"45365.545138888891", "1710421500000",
		},
		"2024-04-04": {"04/04/2024"},
		"":           {"NULL", "-", "0000-00-00"},
		"refused":    {"2024", "1403", "2024-13-01", "31/04/2024", "2024-03-04 25:00", "2024-03-04 10:00 PST", "March 2024", "1850-01-01", "20241301"},
	} {
		for _, spelling := range spellings {
			got, err := imported(t, "dn|rn|date\n01098000002|1|"+spelling, Options{})
			got = strings.TrimSpace(strings.TrimPrefix(got, "01098000002,,1,"))
			if err != nil {
				got = "refused"
			}
			if got != want {
				t.Errorf("%q: got %q (%v), want %q", spelling, got, err, want)
			}
		}
	}
}

func TestGzipBomb(t *testing.T) {
	bomb := gzipped(clean) + strings.Repeat(gzipped(strings.Repeat("#"+strings.Repeat("x", 60000)+"\n", 20)), 1000)
	if _, err := imported(t, bomb, Options{}); !errors.Is(err, errPackRatio) {
		t.Errorf("got %v", err)
	}
}

func TestAnInterruptedImportChangesNothing(t *testing.T) {
	db := store.New(korea)
	long := header + strings.Repeat(rows, 5000)
	if _, err := Import(t.Context(), db, []Input{{Reader: io.MultiReader(strings.NewReader(long), iotest.ErrReader(io.ErrClosedPipe))}}, Options{}); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("a failed read: %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Import(ctx, db, []Input{{Reader: strings.NewReader(long)}}, Options{}); !errors.Is(err, context.Canceled) || db.View().Len() != 0 {
		t.Errorf("cancelled: %v, with %d records", err, db.View().Len())
	}
}

func FuzzImport(f *testing.F) {
	for _, s := range sameAsClean {
		f.Add(s.file)
	}
	for _, c := range kinds {
		f.Add(c.file)
	}
	f.Fuzz(func(t *testing.T, file string) {
		if got, err := imported(t, file, Options{}); err != nil && got != "" {
			t.Errorf("half an import: %v\n%s", err, got)
		}
		_, _ = ReadCarriers(strings.NewReader(file), "")
	})
}

func FuzzDate(f *testing.F) {
	f.Add("Thu, 14 Mar 2024 08:05:00 -0500")
	f.Add("2024-03-04 10:00:00")
	f.Fuzz(func(t *testing.T, text string) {
		quick, ok := readISO(text)
		if slow, err := parseDate(text, false); ok && err == nil && slow.times[0].Unix() != quick.Unix() {
			t.Errorf("%q is both %v and %v", text, quick, slow.times[0])
		}
	})
}
