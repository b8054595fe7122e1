package numberlist

import (
	"fmt"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/number"
)

func routesIn(text string) (got string) {
	plan := number.Plan{CountryCode: number.MustParse("82"), TrunkPrefix: number.MustParse("0")}
	err := readRoutes(strings.NewReader(text), "f", plan, func(r Route) error {
		got += fmt.Sprintf("%d:%s>%s ", r.Line, r.DN, r.RN)
		return nil
	})
	if err != nil {
		got += err.Error()
	}
	return got
}

var routeFiles = map[string]string{
	"01098000002,1403\n01098000001,\n":                                   "1:01098000002>1403 2:01098000001> ",
	"\ufeffRN;MSISDN\r\nd012;+82 10 9800 0002\r\n-;010-9800-0001\r\n":    "2:01098000002>D012 3:01098000001> ",
	"dn,donor_rn,recipient_rn\n01098000002,1402,1402\n01098000003,1,1E2": "2:01098000002> 3:01098000003>1E2 ",
	"dn\n01098000002\n":       "f:1: want a column",
	"01098000002\n":           "f:1: with no headings",
	"01098000002,1402,1403\n": "f:1: with no headings",
	"dn,rn\n01098000002,x\n":  "f:2: ",
	"dn,rn\n":                 "f: the file has no numbers",
}

func TestReadRoutes(t *testing.T) {
	for text, want := range routeFiles {
		if got := routesIn(text); !strings.HasPrefix(got, want) {
			t.Errorf("%q: got %q, want %q", text, got, want)
		}
	}
}

func FuzzReadRoutes(f *testing.F) {
	for text := range routeFiles {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if routesIn(text) == "" {
			t.Error("neither a route nor an error")
		}
	})
}
