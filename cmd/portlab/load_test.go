//go:build unix

package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
)

// loadProcess runs `portlab load` in a process of its own. It returns the result, and a file that holds it.
func loadProcess(t *testing.T, want exitCode, args ...string) (r testnet.LoadResult, path string) {
	t.Helper()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(t.Context(), "portlab", append([]string{"load", "--json"}, args...)...)
	cmd.Stderr = &stderr
	out, _ := cmd.Output() // the exit code tells
	if err := json.Unmarshal(out, &r); err != nil || cmd.ProcessState.ExitCode() != int(want) {
		t.Errorf("portlab load %q: %s, want %d: %s%s", args, cmd.ProcessState, want, &stderr, out)
	}
	path = filepath.Join(t.TempDir(), "result.json")
	if err := os.WriteFile(path, out, 0o600); err != nil {
		t.Error(err)
	}
	return r, path
}

func TestLoadCountsEqualTsharks(t *testing.T) {
	for scheme, want := range map[string]map[string]int64{
		"qor": {"IAM": 9, "ACM": 7, "ANM": 7, "REL": 9, "RLC": 9, "InitialDP": 2, "Connect": 2},
		"acq": {"IAM": 7, "ACM": 7, "ANM": 7, "REL": 7, "RLC": 7, "InitialDP": 7, "Connect": 2, "Continue": 5},
	} {
		pcap := filepath.Join(t.TempDir(), "load.pcap")
		r, _ := loadProcess(t, exitOK, "--calls", "7", "--scheme", scheme, "--pcap", pcap, "--wait", "1m")
		names := map[string]string{"1/": "IAM", "6/": "ACM", "9/": "ANM", "12/": "REL", "16/": "RLC", "/0": "InitialDP", "/20": "Connect", "/31": "Continue"}
		seen := map[string]int64{}
		var messages, octets int64
		for _, line := range testtool.Fields(t, pcap, "m3ua.message_class == 1", []string{"isup.message_type", "inap.code.local", "m3ua.message_length"}) {
			fields := strings.Split(line, "\t")
			length, _ := strconv.ParseInt(fields[2], 10, 64)
			seen[names[fields[0]+"/"+fields[1]]]++
			messages, octets = messages+1, octets+length
		}
		if !maps.Equal(seen, want) || r.Attempted != 7 || r.Completed != seen["ANM"] || r.Queries != seen["InitialDP"] || r.Messages != messages || r.Bytes != octets {
			t.Errorf("%s: tshark has %v in %d messages of %d bytes, want %v; the result is %+v", scheme, seen, messages, octets, want, r)
		}
	}
}

func TestLoadOnADeviceThatShedsAndRecovers(t *testing.T) {
	lab, _ := exampleOnFreePort(t, "device-donor.yaml")
	ours, err := os.ReadFile(lab)
	if err != nil {
		t.Fatal(err)
	}
	// In the device's own lab file, it is the only node that runs, and it dials nobody.
	device := filepath.Join(filepath.Dir(lab), "device.yaml")
	if err := os.WriteFile(device, bytes.Replace(ours, []byte("external: true"), []byte("max_calls: 5"), 1), 0o600); err != nil {
		t.Fatal(err)
	}
	runNodes(t, "--lab", device, "--node", "donor")
	offer := func(want exitCode, args ...string) testnet.LoadResult {
		r, _ := loadProcess(t, want, append(args, "--lab", lab, "--wait", "1m", "--rate", "max")...)
		return r
	}
	if r := offer(exitFailed, "--calls", "10", "--concurrent", "10", "--ported", "0"); r.Completed != 5 || r.Causes[42] != 5 || r.StuckCircuits != 0 {
		t.Errorf("twice what the device takes: %+v", r)
	}
	if r := offer(exitOK, "--calls", "200", "--concurrent", "5"); r.Completed != 200 || r.Queries != 60 || r.Messages != 1300 {
		t.Errorf("afterwards: %+v", r)
	}
}

func TestLoadsShareALabAndMerge(t *testing.T) {
	dir := t.TempDir()
	lab := filepath.Join(dir, "lab.yaml")
	text := fmt.Sprintf(`{version: 1, country_code: 82, trunk_prefix: 0, caller: 01099000001, transport: sctp+udp, base_port: %d,
networks: [{name: callers, rn: 1401, ranges: [01099]}, {name: donor, rn: 1402, ranges: [01098], subscribers: ["010981*"]}],
number_length: 11, scheme: acq,
nodes: [{name: east, type: exchange, point_code: 1, network: callers, npdb: npdb}, {name: west, type: exchange, point_code: 3, npdb: npdb},
  {name: donor, type: exchange, point_code: 2, network: donor, scheme: none}, {name: npdb, type: npdb, point_code: 10}],
links: [{from: east, to: donor}, {from: west, to: donor}, {from: east, to: npdb}, {from: west, to: npdb}],
circuits: [{between: [east, donor], cics: 1-100}, {between: [west, donor], cics: 1-100}]}`, testtool.FreePorts(5))
	if err := os.WriteFile(lab, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	shared := runNodes(t, "--lab", lab, "--node", "donor", "--node", "npdb")
	// Each load runs until both have been seen to, so that they overlap.
	var loads, running sync.WaitGroup
	var paths [2]string
	var calls [2]int64
	running.Add(2)
	for i, name := range []string{"east", "west"} {
		loads.Go(func() {
			seen := sync.OnceFunc(running.Done)
			defer seen()
			c := crew{args: []string{"--lab", lab, "--node", name, "--from", name, "--rate", "20", "--duration", "10m", "--wait", "1m"}}
			r, _ := c.load(t, func(load *exec.Cmd) {
				seen()
				running.Wait()
				_ = load.Process.Signal(os.Interrupt)
			})
			paths[i], calls[i] = filepath.Join(dir, name+".json"), r.Completed
			testtool.Check(t, os.WriteFile(paths[i], testtool.Must(json.Marshal(r)), 0o600))
		})
	}
	loads.Wait()
	all := calls[0] + calls[1]
	r, _ := loadProcess(t, exitOK, "merge", paths[0], paths[1])
	if r.Origin != "east + west" || all == 0 || r.Completed != all || r.Latency.Count != all || r.Queries != all || r.Messages != 7*all {
		t.Errorf("merged: %+v", r)
	}
	var nodes []testnet.NodeStatus
	if err := getJSON(shared.url+"/v1/nodes", &nodes); err != nil || nodes[0].Counters["gmsc_served"] != uint64(all) || nodes[1].Counters["npdb_queries"] != uint64(all) {
		t.Errorf("the shared nodes counted %+v, %v", nodes, err)
	}
}
