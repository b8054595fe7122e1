package numberlist

import (
	"fmt"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/number"
)

var russia = number.Plan{CountryCode: number.MustParse("7"), TrunkPrefix: number.MustParse("8"), NumberLength: 11}

func rangesIn(text string) (string, error) {
	var out strings.Builder
	err := readRanges(strings.NewReader(text), "f", russia, func(r Range) error {
		fmt.Fprintf(&out, "%d:%s-%s=%s ", r.Line, r.First, r.Last, r.Holder)
		return nil
	})
	return out.String(), err
}

var rangeFiles = map[string]string{
	"900\n+7812*\n8910..8919\n920-929\n":                                "1:8900-8900= 2:8812-8812= 3:8910-8919= 4:8920-8929= ",
	"8900,a\n8120000000,8120000499,b\n8901,,c\n":                        "1:8900-8900=a 2:88120000000-88120000499=b 3:8901-8901=c ",
	"Plan\r\n\r\nOperator;Start;End\r\na;79000000000;79000000999\r\n":   "4:89000000000-89000000999=a ",
	"\ufeffАВС/ DEF;От;До;Емкость;Оператор\n812;0000000;0000999;1000;Я": "2:88120000000-88120000999=Я ",
}

func TestRangeFiles(t *testing.T) {
	for text, want := range rangeFiles {
		if got, err := rangesIn(text); got != want || err != nil {
			t.Errorf("%q: %s, %v", text, got, err)
		}
	}
	for text, want := range map[string]string{
		"912-955":                          "f:1: 912-955 may be one prefix, or a range of them: write 912955 or 912..955",
		"8900,8899":                        "ends before it starts",
		"8900,14021":                       "ends of different lengths",
		"a,b\n1,2":                         "f:1: no column is headed",
		"ndc,from,to\n900,62000,62999":     "f:2: 890062000 is not a whole number",
		"kod,from,to\n900,0000000,0000999": `f:2: column "kod" may be the first digits`,
		"prefix\n+44":                      "not a number under country code 7",
	} {
		if _, err := rangesIn(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func FuzzRangeFile(f *testing.F) {
	for text := range rangeFiles {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		_ = readRanges(strings.NewReader(text), "f", russia, func(r Range) error {
			if _, err := number.NewRange(r.First, r.Last); err != nil {
				t.Errorf("%q: %v", text, err)
			}
			return nil
		})
	})
}
