package numberlist

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/number"
)

func read(data []byte) (numbers []number.Digits, err error) {
	korea := number.Plan{CountryCode: number.MustParse("82"), TrunkPrefix: number.MustParse("0")}
	err = Read(bytes.NewReader(data), "f", korea, func(dn number.Digits, _ int) error {
		numbers = append(numbers, dn)
		return nil
	})
	return numbers, err
}

// Each of these files lists the same two numbers.
var numberFiles = []string{
	"01098000001\n01098000002",
	"\ufeff010-9800-0001\r\n\r\n+82 10 9800 0002\r\n",
	"# ours\n01098000001 # home\n  01098000002\n",
	"1098000001\r1098000002\r",
	"dn,donor_rn,recipient_rn\n01098000001,1402,1402\n01098000002,1402,1403\n",
	"sep=;\nName;Called Number\n\"Kim; J\";=\"01098000001\"\n;\nM\xfcller;'01098000002\n",
	"Numbers to call\n\nid\tMSISDN\n1\ttel:+821098000001\n2\t01098000002\n",
	"Numbers as of 2026-01-05,,\nid,number,note\n1,01098000001,\n2,01098000002,\n",
	"number\n1098000001.0\n01098000002.0\n",
	"dn;note\n1,098,000,001\n1.098000002E+09\n",
	"\xff\xfe" + strings.Join(strings.Split("01098000001\n01098000002\n", ""), "\x00") + "\x00",
}

func TestNumberFiles(t *testing.T) {
	for _, text := range numberFiles {
		numbers, err := read([]byte(text))
		if got := fmt.Sprint(numbers); err != nil || got != "[01098000001 01098000002]" {
			t.Errorf("%q: %s, %v", text, got, err)
		}
	}
	for text, want := range map[string]string{
		"":                            "f: the file has no numbers",
		"dn\n":                        "f: the file has no numbers",
		"O1098000001\n01098000002\n":  `f:1: number "O1098000001" has 'O'`,
		"01098000001\n\nnone\n":       `f:3: number "none"`,
		"dn\n1098000002.5\n":          "f:2: \"1098000002.5\" is a quantity",
		"01098000002/3\n":             `f:1: number "01098000002/3" has '/'`,
		"dn\n1.098E+09\n":             "f:2: a spreadsheet has rounded",
		"id,dn\n1,01098000001\n2\n":   "f:3: the numbers are in column 2",
		"id,target\n1,01098000001\n":  "f:1: no column is headed",
		"+44 20 7946 0000\n":          "not a number under country code 82",
		"PK\x03\x04":                  "this is a workbook",
		"0109800000101098000002\n0\n": "f:1: number",
	} {
		if _, err := read([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzNumberFile(f *testing.F) {
	for _, text := range numberFiles {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		numbers, err := read(data)
		if err != nil {
			return
		}
		var plain strings.Builder
		for _, dn := range numbers {
			fmt.Fprintln(&plain, dn)
		}
		if again, err := read([]byte(plain.String())); err != nil || !slices.Equal(again, numbers) {
			t.Errorf("%v reads back as %v, %v", numbers, again, err)
		}
	})
}

func TestAnyTableOfNumbersIsRead(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		numbers := rapid.SliceOfN(rapid.StringMatching(`0[1-9][0-9]{3,13}`), 1, 5).Draw(t, "numbers")
		comma, end := rapid.SampledFrom([]string{",", ";", "\t", "|"}).Draw(t, "comma"), rapid.SampledFrom([]string{"\n", "\r\n"}).Draw(t, "end")
		text := "row" + comma + "dn" + end
		for i, n := range numbers {
			text += fmt.Sprint(i, comma, n, end)
		}
		if got, err := read([]byte(text)); err != nil || fmt.Sprint(got) != fmt.Sprint(numbers) {
			t.Fatalf("%q: %v, %v", text, got, err)
		}
	})
}

// endless repeats a line.
type endless struct {
	line string
	read int
}

func (e *endless) Read(p []byte) (int, error) {
	for i := range p {
		p[i] = e.line[(e.read+i)%len(e.line)]
	}
	e.read += len(p)
	return len(p), nil
}

func TestPastALimitTheRefusalIsQuickAndShort(t *testing.T) {
	for line, want := range map[string]string{"1": "f:1: a row is longer", "1,\"\n" + strings.Repeat("\n", 2*maxRow): "not closed", "title\n": "have no numbers"} {
		source := &endless{line: line}
		err := Read(source, "f", russia, func(number.Digits, int) error { return nil })
		if err == nil || !strings.Contains(err.Error(), want) || len(err.Error()) > 200 || source.read > 4*maxRow {
			t.Errorf("%.9q: %.200v, after %d bytes", line, err, source.read)
		}
	}
	if _, err := read([]byte("01098000001," + strings.Repeat("x", maxRow-12) + "\r\n")); err != nil {
		t.Errorf("a row at the limit: %v", err)
	}
}
