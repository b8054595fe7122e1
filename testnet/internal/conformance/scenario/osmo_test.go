package scenario

import (
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// osmoLab has ASPs that osmo-stp knows by their ports, one that registers, and a pair in each traffic mode.
const osmoLab = `version: 1
country_code: 82
scheme: none
nodes:
  - {name: stp, type: stp, point_code: 20, external: true}
  - {name: n1, type: exchange, point_code: 1}
  - {name: n2, type: exchange, point_code: 2}
  - {name: n3, type: exchange, point_code: 3}
  - {name: n4, type: exchange, point_code: 4}
  - {name: n5, type: exchange, point_code: 5}
  - {name: n6, type: exchange, point_code: 6}
links:
`

// osmoAsASP has osmo-stp dial portlab.
const osmoAsASP = `version: 1
country_code: 82
scheme: none
nodes:
  - {name: stp, type: stp, point_code: 20, external: true}
  - {name: first, type: exchange, point_code: 1}
links:
  - {from: stp, to: first, role: asp, address: "sctp://127.0.0.1:%d", routing_context: 1, timers: {ack: 2s}}
`

// osmoGateway starts osmo-stp as a gateway, and returns its lab.
func osmoGateway(t *testing.T) string {
	stp := testtool.StartSTP(t, testtool.STPConfig{
		Static: []uint32{1, 2, 3, 4, 5}, Modes: map[uint32]string{3: "override", 4: "loadshare", 5: "broadcast"},
	})
	text := osmoLab
	link := func(code uint32, port uint16, more string) {
		text += fmt.Sprintf("  - {from: n%d, to: stp, address: %q, local: \"127.0.0.1:%d\", routing_context: %[1]d, %[4]s}\n", code, stp.Address(), port, more)
	}
	link(1, stp.ClientPorts[1], "timers: {recovery: 2s}")
	link(2, stp.ClientPorts[2], "timers: {recovery: 2s}")
	for i, mode := range []string{"override", "loadshare", "broadcast"} {
		code := uint32(3 + i)
		link(code, stp.ClientPorts[code], "traffic_mode: "+mode)
		link(code, stp.SecondPorts[code], "traffic_mode: "+mode)
	}
	return text + fmt.Sprintf("  - {from: n6, to: stp, address: %q, register: true}\n", stp.Address())
}

// osmoASP starts osmo-stp as an ASP, and returns its lab.
func osmoASP(t *testing.T) string {
	port := testtool.FreePorts(1)
	testtool.StartSTP(t, testtool.STPConfig{GatewayPort: uint16(port), GatewayCode: 1})
	return fmt.Sprintf(osmoAsASP, port)
}

func TestM3UASuiteAgainstOsmoSTP(t *testing.T) {
	testtool.Long(t)
	testtool.Need(t, "osmo-stp")
	if testtool.InKernel(t) {
		playOsmo(t, osmoGateway, "m3ua/gateway", 1)
	}
}

func TestOsmoSTPFiveTimesAsAGateway(t *testing.T) { fiveTimes(t, osmoGateway, "m3ua/gateway") }
func TestOsmoSTPFiveTimesAsAnASP(t *testing.T)    { fiveTimes(t, osmoASP, "m3ua/asp") }

func fiveTimes(t *testing.T, start func(*testing.T) string, pattern string) {
	if os.Getenv("PORTLAB_SLOW") == "" && !testtool.InGuest() {
		t.Skip("it takes minutes: set PORTLAB_SLOW=1")
	}
	testtool.Need(t, "osmo-stp")
	if testtool.InKernel(t) {
		playOsmo(t, start, pattern, 5)
	}
}

// playOsmo runs the cases several times side by side, and holds every run to the table in outside/README.md.
// The cases spend their time waiting, so a run shares them out among a few instances.
func playOsmo(t *testing.T, start func(*testing.T) string, pattern string, runs int) {
	const instances = 3
	cases := builtinCases(t, pattern)
	var mu sync.Mutex
	var all sync.WaitGroup
	outcomes := map[string][]string{}
	for i := range runs * instances {
		var share []*Case
		for j := i % instances; j < len(cases); j += instances {
			share = append(share, cases[j])
		}
		text := start(t)
		load := func(o labfile.Overrides) (*labfile.Lab, error) { return labfile.Parse("osmo.yaml", []byte(text), o) }
		runner := testtool.Must(NewRunner(Options{Load: load, Wait: time.Minute, Once: true}, share))
		all.Go(func() {
			runner.Run(t.Context(), func(r *Result) {
				mu.Lock()
				defer mu.Unlock()
				outcome := string(r.Verdict)
				if r.Verdict == report.Pass && len(r.Warnings) > 0 {
					outcome = "warning"
				}
				if (r.Verdict.Bad() || outcome == "warning") && !slices.Contains(outcomes[r.Name], outcome) {
					t.Logf("%s%s", r.Text(), r.Ladder())
				}
				outcomes[r.Name] = append(outcomes[r.Name], outcome)
			})
		})
	}
	all.Wait()
	explained, totals := osmoDeviations(t), map[string]int{}
	for _, name := range slices.Sorted(maps.Keys(outcomes)) {
		got := slices.Compact(outcomes[name])
		totals[got[0]]++
		want, listed := explained[name]
		if len(got) > 1 || listed && got[0] != want || !listed && got[0] != string(report.Pass) && got[0] != string(report.Skipped) {
			t.Errorf("%s: got %q, and outside/README.md says %q", name, got, want)
		}
	}
	row := fmt.Sprintf("| `%s` | %d | %d | %d | %d |", pattern, totals["pass"], totals["warning"], totals["fail"], totals["skipped"])
	if !strings.Contains(readPage(t, outsidePage), row) {
		t.Errorf("outside/README.md lacks the row %s", row)
	}
}

const outsidePage = "../outside/README.md"

// osmoDeviations returns the outcome of each case that outsidePage's table of osmo-stp's deviations names.
func osmoDeviations(t *testing.T) map[string]string {
	_, section, _ := strings.Cut(readPage(t, outsidePage), "\n## osmo-stp\n")
	section, _, _ = strings.Cut(section, "\n## ")
	outcomes := map[string]string{}
	for line := range strings.Lines(section) {
		cells := strings.Split(line, " | ")
		if len(cells) != 4 || !strings.HasPrefix(line, "| `") {
			continue
		}
		for name := range strings.SplitSeq(strings.TrimPrefix(cells[0], "| "), ", ") {
			outcomes["m3ua/"+strings.Trim(name, "`")] = cells[1]
		}
	}
	return outcomes
}
