//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
)

// runTest runs portlab test, with patience enough for a busy machine.
func runTest(t *testing.T, env []string, args ...string) (result testnet.TestResult, code int, log string) {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "portlab", append([]string{"test", "--json", "--pcap-dir", t.TempDir()}, args...)...)
	var stderr strings.Builder
	cmd.Env, cmd.Stderr = append(os.Environ(), env...), &stderr
	out, _ := cmd.Output()
	if err := json.Unmarshal(out, &result); err != nil {
		t.Fatalf("portlab test %q: %v\n%s%s", args, err, out, &stderr)
	}
	return result, cmd.ProcessState.ExitCode(), stderr.String()
}

// labsAround writes the built-in lab twice, with an address on each link: once to run a node, and once with that node external.
func labsAround(t *testing.T, node, faults string) (own, around string) {
	t.Helper()
	dir := t.TempDir()
	if _, err := testnet.Init(dir); err != nil {
		t.Fatal(err)
	}
	own, around = filepath.Join(dir, "lab.yaml"), filepath.Join(dir, "around.yaml")
	data, err := os.ReadFile(own)
	if err != nil {
		t.Fatal(err)
	}
	var text string
	for line := range strings.Lines(string(data)) {
		if strings.HasPrefix(line, "  - {from: ") {
			c, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
			if err != nil {
				t.Fatal(err)
			}
			defer c.Close()
			line = strings.Replace(line, "}", fmt.Sprintf(`, address: "sctp+udp://%s"}`, c.LocalAddr()), 1)
		}
		text += strings.Replace(line, "npdb: npdb}", "npdb: npdb, query: {timeout: 1m}}", 1)
	}
	for path, text := range map[string]string{own: text + faults, around: strings.Replace(text, "{name: "+node+", type", "{name: "+node+", external: true, type", 1)} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return own, around
}

func TestDeviceInAnotherProcess(t *testing.T) {
	if testing.Short() {
		t.Skip("the example hook runs curl")
	}
	testtool.Need(t, "curl")
	for node, cases := range map[string][]string{
		"donor": {
			"np/donor/qor/releases", "np/originator/qor/ported", "isup/3/caller-clears-after-answer", "isup/1.3/cgb-sent",
			"isup/6.3/dual-seizure-controlling", "m3ua/gateway/aspup-when-active", "m3ua/asp/comes-up", "m3ua/asp/withdraws", "isup/2/incoming",
			"isup/6.3/dual-seizure-not-controlling", "isup/5.3/rsc-in-outgoing-call", "isup/1.3/cgb-hardware-sent", "isup/1.2/query-sent",
		},
		"npdb": {"np/npdb/ported", "np/npdb/record-changes", "np/npdb/link-restarts"},
	} {
		t.Run(node, func(t *testing.T) {
			t.Parallel()
			own, around := labsAround(t, node, "")
			device := runNodes(t, "--lab", own, "--node", node)
			args := slices.Concat(cases, []string{"--lab", around, "--hook", "../../examples/hook.sh", "--timeout", "1m", "--wait", "1m"})
			result, code, log := runTest(t, []string{"DEVICE_URL=" + device.url, "XDG_RUNTIME_DIR=" + t.TempDir()}, args...)
			if code != 0 || result.StandIn || result.Device != node || result.Passed < len(cases) || result.Skipped > 0 {
				t.Errorf("exit code %d:\n%s", code, log)
			}
		})
	}
}

func TestFaultyDeviceInAnotherProcessFails(t *testing.T) {
	own, around := labsAround(t, "donor", "faults: [{fault: wrong-ported-cause, node: donor}]\n")
	device := runNodes(t, "--lab", own, "--node", "donor")
	args := []string{"np/donor/qor/releases", "np/donor/not-ported", "np/originator/qor/ported", "--lab", around, "--timeout", "1m"}
	result, code, log := runTest(t, nil, append(args, "--wait", "1m")...)
	if code != 1 || result.Failed != 1 || result.Passed != 1 || result.Skipped != 1 || result.Cases[0].Difference.Found != "REL {cause: 31}" {
		t.Fatalf("exit code %d:\n%s", code, log)
	}
	device.kill()
	if gone, code, log := runTest(t, nil, append(args, "--wait", "300ms")...); code != 3 || gone.Errors != 2 || !strings.Contains(log, "donor cannot be reached") {
		t.Errorf("with the device gone, exit code %d:\n%s", code, log)
	}
	if testing.Short() {
		return
	}
	fields := testtool.Fields(t, result.Cases[0].Pcap, "isup", []string{"isup.message_type", "isup.cause_indicator"})
	if got := strings.Join(strings.Fields(strings.NewReplacer("|", " ", ",", " ").Replace(strings.Join(fields, " "))), " "); got != "1 12 31" {
		t.Errorf("tshark reads the failed case's capture as %q", fields)
	}
}

func TestHookIsGivenTextAsText(t *testing.T) {
	own, around := labsAround(t, "npdb", "")
	runNodes(t, "--lab", own, "--node", "npdb")
	const text = "pull `touch made` $(touch made); \"the' cable * -n"
	dir := t.TempDir()
	hook, scenario := filepath.Join(dir, "my hook.sh"), filepath.Join(dir, "ask.yaml")
	files := map[string]string{
		hook: "#!/bin/sh\nprintf '%s|%s|%s' \"$*\" \"$PORTLAB_CASE\" \"$PORTLAB_TEXT\" >\"$0.out\"\n" +
			"case $PORTLAB_CASE in */cannot) exit 77;; */breaks) echo no console; exit 1;; esac\n",
		scenario: "version: 1\nrole: npdb\ncases:\n",
	}
	for _, name := range []string{"cannot", "breaks", "$(touch made)"} {
		files[scenario] += fmt.Sprintf("- {name: %q, steps: [{do: ask, text: %q}, {silence: 1ms}]}\n", name, strings.ReplaceAll(text, "$", "$$"))
	}
	for path, content := range files {
		if err := os.WriteFile(path, []byte(content), 0o700); err != nil {
			t.Fatal(err)
		}
	}
	result, code, log := runTest(t, nil, scenario, "--lab", around, "--hook", hook, "--wait", "1m")
	if code != 3 || result.Skipped != 1 || result.Errors != 1 || result.Passed != 1 || !strings.Contains(log, "no console") {
		t.Errorf("exit code %d:\n%s", code, log)
	}
	if got, _ := os.ReadFile(hook + ".out"); string(got) != "ask|ask/$(touch made)|"+text {
		t.Errorf("the hook was given %s", got)
	}
}
