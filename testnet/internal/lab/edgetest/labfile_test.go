package edgetest

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
)

func wantRefusal(t *testing.T, o testnet.Options, want string) {
	t.Helper()
	l, err := testnet.Start(t.Context(), o)
	if err == nil {
		l.Close()
	}
	if !errors.Is(err, testnet.ErrBadInput) || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q", err, want)
	}
}

func TestBadLabFiles(t *testing.T) {
	for _, c := range [][4]string{
		{"pbx.yaml", `"*14*"`, `"14"`, `pbx.yaml:14: special_code: "14" is not 2 to 8 of the keys`},
		{"pbx.yaml", `"*14*"`, `*14*`, "pbx.yaml:14:"},
		{"pbx.yaml", "    exchange: origin\n", "", `key "exchange" is missing`},
		{"pbx.yaml", "exchange: origin", "exchange: npdb", "pbx.yaml:32: node npdb is of type npdb, and one of type exchange belongs here"},
		{"pbx.yaml", "exchange: origin", "exchange: donor", "origin cannot take hints from pbx, whose exchange is donor"},
		{"pbx.yaml", "exchange: origin", "exchange: ''", `unknown node ""`},
		{"pbx.yaml", "hints_from: pbx", "hints_from: donor", "one of type pbx belongs here"},
		{"pbx.yaml", "    frequent:", "    frequents:", `did you mean "frequent"`},
		{"pbx.yaml", "    frequent:", "    network: origin\n    frequent:", "a pbx is in no network"},
		{"pbx.yaml", "{number: 01098000011, rn: 1402}", "010980*", "pbx.yaml:36: 010980* is a block"},
		{"pbx.yaml", "{number: 01098000011, rn: 1402}", "010980", "pbx.yaml:36: number 010980 is shorter than number_length"},
		{"pbx.yaml", "{number: 01098000011, rn: 1402}", "{number: 01098000011, rn: 1234567890123456}", "an rn has 1 to 15 digits"},
		{"pbx.yaml", "{number: 01098000011, rn: 1402}", "01098000011\n      - 010-9800-0011", "pbx.yaml:37: number 010-9800-0011 is already in the list of pbx (line 36)"},
		{"pbx.yaml", "pbx-frequent.csv", "missing.csv", "missing.csv: cannot read the numbers"},
		{"pbx.yaml", "circuits:", "sip_trunks: {between: [pbx, donor]}\ncircuits:", "pbx has a trunk to donor, which it would never use"},
		{"mobile-pbx.yaml", "members: [01099000002]", "members: [01098000001]", "01098000001 is already a member of hq"},
		{"mobile-pbx.yaml", "at: works", "at: origin", "one of type pbx belongs here"},
		{"mobile-pbx.yaml", "community: campus}", "community: other}", "cannot be at works, which is not in a community with branch"},
		{"handset.yaml", "at: cafe", "at: origin", "one of type wlan belongs here"},
		{"handset.yaml", "choice: learned", "choice: learnd", `did you mean "learned"`},
		{"handset.yaml", "threshold: 0.5", "threshold: 50", "threshold is a share from 0 to 1"},
		{"handset.yaml", "threshold: 0.5", "period: 0s", "period is from 1m to 24h"},
		{"handset.yaml", "sync_every: 1h", "sync_every: 1ns", "sync_every is at least 10ms"},
		{"handset.yaml", "success: 0.2", "success: 20", "success is a share from 0 to 1"},
		{"handset.yaml", "success: 0.3", "success: 30", "success is a share from 0 to 1"},
		{"handset.yaml", `to: "13:00"`, `to: "25:00"`, `"25:00" is not a time of day`},
		{"handset.yaml", `to: "13:00"`, `to: "12:00"`, "start and end at the same time"},
		{"handset.yaml", "type: wlan, exchange: origin", "type: wlan, exchange: office", "one of type exchange belongs here"},
	} {
		t.Run(c[2], func(t *testing.T) { wantRefusal(t, example(t, c[0], c[1], c[2]), c[3]) })
	}
	o := example(t, "handset.yaml")
	o.Via = "donor"
	wantRefusal(t, o, "--via: handset is a handset, whose calls go to its own exchange")
	o.Via, o.From = "", "cafe"
	wantRefusal(t, o, "--from: node cafe is of type wlan")
}

func TestAListNeedsASource(t *testing.T) {
	const text = `version: 1
country_code: 82
scheme: none
nodes:
  - {name: origin, type: exchange, point_code: 1}
  - {name: pbx, type: pbx, exchange: origin, frequent: 1098000001}
`
	wantRefusal(t, testnet.Options{Text: text}, "lab.yaml:6: the lab has neither a centre nor an NPDB's data")
	l := start(t, testnet.Options{Text: replace(t, text, "1098000001", "{number: 1098000001, rn: 1402}")})
	if got := entryOf(l, "pbx", "1098000001"); got != "1402" {
		t.Errorf("the entry is %q", got)
	}
}

func TestListFiles(t *testing.T) {
	withList := func(content string) testnet.Options {
		dir := t.TempDir()
		testtool.Check(t, os.WriteFile(filepath.Join(dir, "list.csv"), []byte(content), 0o600))
		return testnet.Options{File: filepath.Join(dir, "lab.yaml"), Text: meshLab([2]string{"pbx", "type: pbx, frequent_file: list.csv"})}
	}
	l := start(t, withList("\ufeffName;Phone\r\nAda;010-9200-0001\r\n\r\nBo;+82 10 9300 0001\r\nAda again;1092000001\r\n"))
	if s := testtool.Must(l.Edge("pbx")); len(s.Entries) != 2 || entryOf(l, "pbx", "01092000001") != "1402" || entryOf(l, "pbx", "01093000001") != "1403" {
		t.Errorf("%+v", s)
	}
	wantRefusal(t, withList("01092000001\n0109200000x\n"), `list.csv:2: number "0109200000x" has 'x'`)
	wantRefusal(t, withList("01092000001\n\n4711\n"), "list.csv:3: number 04711 is shorter than number_length")
	wantRefusal(t, withList("number\n"), "list.csv: the file has no numbers")
	if !testing.Short() {
		var long strings.Builder
		for n := range 100_001 {
			long.WriteString(meshNumber(1, n) + "\n")
		}
		wantRefusal(t, withList(long.String()), "list.csv:100001: a list has at most 100000 numbers")
	}
}
