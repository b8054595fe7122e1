package importer

import (
	"fmt"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

func lines(count int, line func(i int) string) string {
	var out strings.Builder
	for i := range count {
		out.WriteString(line(i))
	}
	return out.String()
}

// Each file is at its limit when over is 0, and just past it when over is 1.
func TestLimits(t *testing.T) {
	const record, xmlRecord = "01097000200,1403,", `<r dn="01097000200" rn="1">`
	for name, c := range map[string]struct {
		file    func(over int) string
		refusal string
	}{
		"line": {func(over int) string {
			return "dn,rn,note\n" + strings.Repeat(record+strings.Repeat("x", maxRowBytes-len(record)-1+over)+"\n", 400)
		}, "longer than 65536 bytes"},
		"quoted cell": {func(over int) string {
			return "dn,rn,note\n" + strings.Repeat(record+`"`+strings.Repeat("x\n", maxRowBytes/2+over)+"\"\n", 20)
		}, "never closed"},
		"columns": {func(over int) string {
			rest := strings.Repeat("x,", maxCells-3+over) + "x\n"
			return "dn,rn," + rest + strings.Repeat(record+rest, 400)
		}, "more than 1024 columns"},
		"XML depth": {func(over int) string {
			return strings.Repeat("<a>", maxXMLDepth-1+over) + xmlRecord + "</r>" + strings.Repeat("</a>", maxXMLDepth-1+over)
		}, "more than 64 deep"},
		"XML record": {func(over int) string {
			const one = "<dn>01097000200</dn>"
			return "<a><r><rn>1</rn>" + one + "</r>" + strings.Repeat("<r><rn>1</rn>"+strings.Repeat(one, maxXMLRecord/len(one)-1+2*over)+"</r>", 3) + "</a>"
		}, "longer than 1048576 bytes"},
		"XML fields": {func(over int) string {
			return "<a>" + strings.Repeat(xmlRecord+lines(maxCells-2+over, func(i int) string { return fmt.Sprintf("<f%d/>", i) })+"</r>", 20) + "</a>"
		}, "more than 1024 fields"},
		"zip expansion": {func(over int) string {
			const row = 60_000
			return zipped("a.csv", clean+strings.Repeat("#"+strings.Repeat("x", row)+"\n", freeUnpacking/row*(1+over)))
		}, "more than 200 times its size"},
		"zip members": {func(over int) string {
			var members []string
			for i := range maxMembers + over {
				members = append(members, fmt.Sprint(i), "dn,rn\n01097000200,1403")
			}
			return zipped(members...)
		}, "more than 10000 files"},
		"records of ranges": {func(over int) string {
			const perRow = 16 // from 02 to 17
			return "dn,dn_to,rn\n" + lines(maxRangeRecords/perRow+over, func(i int) string { return fmt.Sprintf("010%06d02,010%06d17,1403\n", i, i) })
		}, "at most 4194304 records"},
		"ranges": {func(over int) string {
			return "dn,dn_to,rn\n" + lines(maxRangeRecords+over, func(i int) string { return fmt.Sprintf("010%07d0,010%07d9,1\n", i, i) })
		}, "at most 4194304 records"},
		"runs of actions": {func(over int) string {
			return "action,dn,rn,date\n" + lines(maxBatches+over, func(i int) string { return fmt.Sprintf("add,010%08d,1,%s\n", i, []string{"", "2024-01-01"}[i%2]) })
		}, "at most 65536 files"},
	} {
		t.Run(name, func(t *testing.T) {
			testtool.UnderMemoryCap(t, func() {
				result, err := Import(t.Context(), store.New(korea), inputs(c.file(0)), Options{})
				if err != nil || result.Stored == 0 {
					t.Errorf("at the limit: %+v, %.300v", result, err)
				}
				_, err = Import(t.Context(), store.New(korea), inputs(c.file(1)), Options{})
				if text := fmt.Sprint(err); !strings.Contains(text, c.refusal) || len(text) > 300 {
					t.Errorf("past the limit: %.400s", text)
				}
			})
		})
	}
}

// BenchmarkRows compares other kinds of row with plain ones.
func BenchmarkRows(b *testing.B) {
	for _, c := range []struct{ name, header, row string }{
		{"two columns", "dn,rn", "010%06d00,1403"},
		{"three columns", "dn,donor,rn", "010%06d00,1402,1403"},
		{"dashes", "dn,rn", "010-%06d-00,1403"},
		{"actions", "action,dn,rn", "ADD,010%06d00,1403"},
		{"ranges", "dn,dn_to,rn", "010%06[1]d00,010%06[1]d99,1403"},
	} {
		file := c.header + "\n" + lines(200_000, func(i int) string { return fmt.Sprintf(c.row+"\n", i*7919%1_000_000) })
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				testtool.Must(Import(b.Context(), store.New(korea), inputs(file), Options{}))
			}
		})
	}
}
