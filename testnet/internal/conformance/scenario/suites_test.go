package scenario

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/reference"
	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

func TestSuitesCoverWhatTheyClaim(t *testing.T) {
	least := map[string]int{
		"np": 60, "np/originator": 10, "np/donor": 10, "np/recipient": 5, "np/transit": 10, "np/npdb": 10,
		"isup": 50, "m3ua": 30, "m3ua/gateway": 15, "m3ua/asp": 15,
	}
	for _, group := range []string{"1.1", "1.2", "1.3", "1.5", "1.6", "1.7", "2", "3", "4", "5.2", "5.3", "6.2", "6.3"} {
		least["isup/"+group] = 2
	}
	for pattern, n := range least {
		if got := len(builtinCases(t, pattern)); got < n {
			t.Errorf("%s has %d cases, want at least %d", pattern, got, n)
		}
	}
	for _, c := range testtool.Must(allCases()) {
		if c.Title == "" {
			t.Errorf("%s has no title", c.Name)
		}
	}
}

func TestCorrectNodePassesEveryCase(t *testing.T) {
	cases := builtinCases(t)
	wantClean(t, play(t, Options{}, cases), len(slices.DeleteFunc(slices.Clone(cases), beyondOwnNodes)))
}

func TestCorrectNodePassesUnderOtherSettings(t *testing.T) {
	if testing.Short() {
		t.Skip("a big table")
	}
	for _, profile := range []string{"itu-separate-dn", "itu-concatenated", "itu-separate-rn", "ansi"} {
		t.Run(profile, func(t *testing.T) {
			wantClean(t, play(t, Options{Overrides: labfile.Overrides{Profile: profile}}, builtinCases(t, "np", "isup")), 150)
		})
	}
	for _, query := range []string{"cap", "ati", "sri", "srism", "ain", "in1"} {
		t.Run(query, func(t *testing.T) {
			cases := builtinCases(t, "np/npdb", "np/originator/acq", "np/originator/qor/ported")
			wantClean(t, play(t, Options{Overrides: labfile.Overrides{Query: query}}, cases), 20)
		})
	}
}

func TestENUMOverRealSockets(t *testing.T) {
	cases, err := allCases()
	testtool.Check(t, err)
	cases, err = Select(cases, []string{
		"np/npdb/protocol/enum", "np/npdb/record-changes", "np/originator/acq/ported", "np/originator/acq/not-ported",
		"np/originator/acq/npdb-error", "np/originator/acq/npdb-late",
	}, nil)
	testtool.Check(t, err)
	wantClean(t, playInTime(t, Options{Overrides: labfile.Overrides{Query: "enum"}, Timeout: time.Minute}, cases), len(cases))
}

// A device keeps its state from case to case, and has timers of their real lengths.
func TestLongRunningDevicePassesEveryCaseThatApplies(t *testing.T) {
	for node, passed := range map[string]int{"origin": 110, "donor": 110, "recipient": 95, "transit": 80, "npdb": 35} {
		t.Run(node, func(t *testing.T) { wantClean(t, device{node: node}.play(t, Options{}, builtinCases(t)), passed) })
	}
	if testing.Short() {
		return
	}
	for _, scheme := range gmsc.Schemes()[1:] {
		for _, node := range []string{"donor", "transit"} {
			t.Run(node+"/"+scheme.String(), func(t *testing.T) {
				o := Options{Overrides: labfile.Overrides{Scheme: scheme.String()}}
				wantClean(t, device{node: node}.play(t, o, builtinCases(t, "np", "isup")), 55)
			})
		}
	}
}

func readPage(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	testtool.Check(t, err)
	return strings.ReplaceAll(string(data), "\r\n", "\n")
}

func TestScenariosPageIsTrue(t *testing.T) {
	page := readPage(t, "../../../../docs/scenarios.md")
	_, example, _ := strings.Cut(page, "```yaml\nversion: 1\n")
	example, _, _ = strings.Cut(example, "```")
	wantClean(t, play(t, Options{}, written(t, example)), 1)
}

// The reference names the case that each misbehaviour fails.
func TestEachMisbehaviourFailsItsCase(t *testing.T) {
	_, notes := reference.Notes(t, faultsFile)
	for _, m := range fault.Misbehaviours() {
		t.Run(m.Name, func(t *testing.T) {
			name := notes[[2]string{"fails", m.Name}]
			cases := slices.DeleteFunc(slices.Clone(testtool.Must(allCases())), func(c *Case) bool { return c.Name != name })
			if len(cases) != 1 {
				t.Fatalf("%s names the case %q, which there is not", faultsFile, name)
			}
			o, run := Options{Strict: true, Faults: []fault.Rule{{Kind: fault.Kind(m.Name)}}}, play
			if m.Traffic&fault.SIPAndDNS != 0 {
				t.Parallel()
				o.Timeout, o.Once, run = 2*time.Second, true, playInTime
			}
			wantResult(t, run(t, o, cases)[0], report.Fail, "expected:", "found:")
		})
	}
}

// A failure must not leave a call, a blocked circuit or a query behind to fail the next case.
func TestFailureDoesNotSpreadToLaterCases(t *testing.T) {
	cases := builtinCases(t, "np", "isup")
	for _, kind := range []fault.Kind{"missing-npfi", "no-bla", "double-acm", "queries-wrong-number"} {
		t.Run(string(kind), func(t *testing.T) {
			faults := []fault.Rule{{Kind: kind}}
			alone := with(report.Fail, play(t, Options{DUT: "donor", Faults: faults, Once: true}, cases))
			inRow := with(report.Fail, device{node: "donor", faults: faults}.play(t, Options{Once: true}, cases))
			if len(alone) == 0 || !slices.Equal(alone, inRow) {
				t.Errorf("each on a new node, these fail:\n%q\nand on one node, these:\n%q", alone, inRow)
			}
		})
		if testing.Short() {
			break
		}
	}
}
