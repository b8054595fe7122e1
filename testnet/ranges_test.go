package testnet

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

func TestNestedRanges(t *testing.T) {
	for _, scheme := range []string{"qor", "acq", "onward", "hybrid", "ask-hlr"} {
		o := builtinWith(t, "[01099]", "[010]", "[01097]", "[01097, 010985]", "- 01098000002 ", "- 01098500001\n      - 01098000002 ")
		o.Scheme = scheme
		l := startLab(t, o)
		for dn, want := range map[string]string{neverPorted: "donor", ported: "recipient", "01098500001": "recipient"} {
			if c := mustCall(t, l, dn); c.ServedBy != want {
				t.Errorf("%s: %s is served by %q: %s", scheme, dn, c.ServedBy, c.Detail)
			}
		}
		if c := mustDial(t, l, Dial{Number: "01098500001", From: "donor"}); c.ServedBy != "recipient" {
			t.Errorf("%s: the donor keeps a call to a range inside its own: %s", scheme, c.Detail)
		}
	}
}

// withRanges is a lab of exchanges in a mesh, whose networks share ranges that lie inside the first one's.
func withRanges(tb testing.TB, exchanges, ranges int, inFile bool) Options {
	lists := make([][]string, exchanges)
	rows := []byte("prefix,network\n")
	for i := range ranges - 1 {
		prefix := fmt.Sprintf("010%07d", 7*i)
		rows = fmt.Appendf(rows, "%s,n%d\n", prefix, 1+i%(exchanges-1))
		lists[1+i%(exchanges-1)] = append(lists[1+i%(exchanges-1)], prefix)
	}
	dir := tb.TempDir()
	testtool.Check(tb, os.WriteFile(filepath.Join(dir, "plan.csv"), rows, 0o600))
	networks, nodes := "", "  - {name: db, type: npdb, point_code: 999}\n"
	for i, list := range lists {
		switch {
		case i == 0:
			list = []string{"010"}
		case inFile:
			list = []string{"{file: plan.csv}"}
		}
		networks += fmt.Sprintf("  - {name: n%d, rn: %d, follows: db, ranges: [%s]}\n", i, 1400+i, strings.Join(list, ", "))
		nodes += fmt.Sprintf("  - {name: x%d, type: exchange, point_code: %d, network: n%[1]d, npdb: db}\n", i, i+1)
	}
	text := "version: 2\ncountry_code: 82\nmesh: {cics: 1-31}\nnetworks:\n" + networks + "nodes:\n" + nodes
	return Options{File: filepath.Join(dir, "lab.yaml"), Text: text, Transport: "pipe", Wait: patience}
}

func TestALabAtItsLimitsOfRangesFitsInMemory(t *testing.T) {
	testtool.UnderMemoryCap(t, func() {
		for want, o := range map[string]Options{"at most 500000 prefixes": withRanges(t, 2, 500_001, true), "more than 4000000 routes": withRanges(t, 9, 500_000, true)} {
			if _, err := Start(t.Context(), o); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%v, want %s", err, want)
			}
		}
		l := startLab(t, withRanges(t, 8, 500_000, true))
		if c := mustCall(t, l, "01000000140"); c.ServedBy != "n3" {
			t.Errorf("served by %q: %s", c.ServedBy, c.Detail)
		}
	})
}

// BenchmarkStartWithRanges reports the seconds that 100,000 ranges take, and their ratio to those for 10,000.
func BenchmarkStartWithRanges(b *testing.B) {
	for name, inFile := range map[string]bool{"file": true, "listed": false} {
		b.Run(name, func(b *testing.B) {
			labs := [...]Options{withRanges(b, 4, 10_000, inFile), withRanges(b, 4, 100_000, inFile)}
			var took [len(labs)]time.Duration
			for b.Loop() {
				for i, o := range labs {
					began := time.Now()
					l, err := Start(b.Context(), o)
					testtool.Check(b, err)
					took[i] += time.Since(began)
					testtool.Check(b, l.Close())
				}
			}
			b.ReportMetric(took[1].Seconds()/float64(b.N), "s/100k")
			b.ReportMetric(float64(took[1])/float64(took[0]), "x10k")
		})
	}
}
