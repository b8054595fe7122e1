package scenario

import (
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet/internal/conformance/report"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// osmoLab has two ASPs that osmo-stp knows by their ports, and one that registers.
const osmoLab = `version: 1
country_code: 82
scheme: none
nodes:
  - {name: stp, type: stp, point_code: 20, external: true}
  - {name: first, type: exchange, point_code: 1}
  - {name: second, type: exchange, point_code: 2}
  - {name: third, type: exchange, point_code: 3}
links:
  - {from: first, to: stp, address: "%[1]s", local: "127.0.0.1:%[2]d", routing_context: 1}
  - {from: second, to: stp, address: "%[1]s", local: "127.0.0.1:%[3]d", routing_context: 2}
  - {from: third, to: stp, address: "%[1]s", register: true}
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

// osmoFails has the cases that osmo-stp 1.6 fails. docs/suites.md explains each.
var osmoFails = []string{"m3ua/gateway/data-to-unknown", "m3ua/asp/taken-down", "m3ua/asp/made-inactive"}

func TestM3UASuiteAgainstOsmoSTP(t *testing.T) {
	testtool.Long(t)
	testtool.Need(t, "osmo-stp")
	if testtool.InKernel(t) {
		stp := testtool.StartSTP(t, testtool.STPConfig{Static: []uint32{1, 2}})
		playOsmo(t, fmt.Sprintf(osmoLab, stp.Address(), stp.ClientPorts[1], stp.ClientPorts[2]), "m3ua/gateway", 36)
	}
}

func TestM3UASuiteAgainstOsmoSTPAsAnASP(t *testing.T) {
	if os.Getenv("PORTLAB_SLOW") == "" && !testtool.InGuest() {
		t.Skip("osmo-stp takes 5 s to dial for each case: set PORTLAB_SLOW=1")
	}
	testtool.Long(t)
	testtool.Need(t, "osmo-stp")
	if testtool.InKernel(t) {
		const port = 29905
		testtool.StartSTP(t, testtool.STPConfig{GatewayPort: port, GatewayCode: 1})
		playOsmo(t, fmt.Sprintf(osmoAsASP, port), "m3ua/asp", 15)
	}
}

func playOsmo(t *testing.T, text, cases string, least int) {
	load := func(o labfile.Overrides) (*labfile.Lab, error) { return labfile.Parse("osmo.yaml", []byte(text), o) }
	results := playInTime(t, Options{Load: load, Wait: time.Minute}, builtinCases(t, cases))
	for _, r := range results {
		if r.Verdict == report.Error || r.Verdict == report.Fail && !slices.Contains(osmoFails, r.Name) {
			t.Errorf("%s%s", r.Text(), r.Ladder())
		}
	}
	if passed := with(report.Pass, results); len(passed) < least {
		t.Errorf("only %d cases passed; %q were skipped", len(passed), with(report.Skipped, results))
	}
}
