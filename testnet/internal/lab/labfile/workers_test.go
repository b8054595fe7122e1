package labfile

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

const labForWorkers = `version: 2
country_code: 82
networks: [{name: ours, rn: 1401, ranges: [01099]}, {name: theirs, rn: 1402, ranges: [01098]}]
nodes:
  - {name: origin, type: exchange, point_code: 1, network: ours, npdb: npdb}
  - {name: switch, type: exchange, point_code: 2, network: theirs, external: true}
  - {name: npdb, type: npdb, point_code: 102}
links:
  - {from: origin, to: switch, address: "tcp://192.0.2.7:2905", local: "192.0.2.1:2905", routing_context: 10}
  - {from: origin, to: npdb, address: "tcp://192.0.2.1:3000"}
circuits: [{between: [origin, switch], cics: 1-31}]
workers: `

func TestWorkersGetTheirOwnCodesLinksAndCircuits(t *testing.T) {
	for line, want := range map[string][]string{
		"{like: origin, count: 2}": {
			"104", "worker-2-switch tcp://192.0.2.7:2905 from 192.0.2.1:3105 context 12", "worker-2-npdb tcp://192.0.2.1:3200",
		},
		"{like: origin, count: 2, point_code: 0-1-0, hosts: [192.0.2.11, 192.0.2.12], port_step: 1, step_device_ports: true}": {
			"9", "worker-2-switch tcp://192.0.2.7:2907 from 192.0.2.12:2907 context 12", "worker-2-npdb tcp://192.0.2.1:3002",
		},
	} {
		l := testtool.Must(Parse("lab.yaml", []byte(labForWorkers+line), Overrides{}))
		second := l.Workers.Nodes[1]
		got := []string{fmt.Sprint(uint32(second.Code))}
		for _, k := range l.Links[4:] {
			text := fmt.Sprint(k.Name, " ", k.Address)
			if k.Context != nil {
				text += fmt.Sprintf(" from %s:%d context %d", k.Local.Host, k.Local.Port, *k.Context)
			}
			got = append(got, text)
		}
		if !slices.Equal(got, want) || !l.HaveCircuits(second, l.Nodes[1]) || l.Links[1].Address.Port != 3000 || *l.Links[0].Context != 10 {
			t.Errorf("%s: got %q", line, got)
		}
		if l.Origin.Name != "origin" || len(l.Networks[0].Gateways) != 1 {
			t.Errorf("%s: a worker takes the place of the exchange", line)
		}
	}
}

func TestFaultsInTheWorkersLine(t *testing.T) {
	for line, want := range map[string]string{
		"{like: orign, count: 2}":                     `"origin"`,
		"{like: switch, count: 2}":                    "external",
		"{like: npdb, count: 2}":                      "type exchange",
		"{like: origin, count: 65}":                   "from 1 to 64",
		"{like: origin, count: 2, point_code: 101}":   "duplicate point code 102",
		"{like: origin, count: 2, point_code: 16383}": "16384",
		"{like: origin, count: 2, hosts: [10.0.0.1]}": "hosts has 1",
		"{like: origin, count: 2, port_step: 40000}":  "smaller port_step",
	} {
		_, err := Parse("lab.yaml", []byte(labForWorkers+line), Overrides{})
		if err == nil || !strings.Contains(err.Error(), want) || !strings.Contains(err.Error(), "lab.yaml:12") {
			t.Errorf("%s: got %v, want %q", line, err, want)
		}
	}
}

func TestDigestIgnoresLayoutAlone(t *testing.T) {
	digest := func(text string) string { return testtool.Must(Parse("lab.yaml", []byte(text), Overrides{})).Digest() }
	text := labForWorkers + "{like: origin, count: 2}"
	if digest(text) != digest("# ours\r\n"+strings.ReplaceAll(text, "\n", "\r\n")) {
		t.Error("a comment or the line ends changed the digest")
	}
	if digest(text) == digest(strings.Replace(text, "1-31", "1-30", 1)) {
		t.Error("other circuits left the digest as it was")
	}
}
