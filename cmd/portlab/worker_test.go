//go:build unix

package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
)

// crew is some worker processes, and the arguments of a load that finds them.
type crew struct {
	workers []*exec.Cmd
	lab     string
	args    []string
}

// startCrew gives its workers the built-in lab on free ports, with some lines added.
func startCrew(t testing.TB, n int, lines string, workerArgs ...string) *crew {
	t.Helper()
	dir, port := t.TempDir(), testtool.FreePorts(50)
	for name, added := range map[string]string{"lab.yaml": fmt.Sprintf("base_port: %d\n%s\n", port+1, lines), "ported.csv": ""} {
		text := testtool.Must(os.ReadFile(filepath.Join("../../testnet/internal/lab/labfile/builtin", name)))
		testtool.Check(t, os.WriteFile(filepath.Join(dir, name), append(text, added...), 0o600))
	}
	address := fmt.Sprint("127.0.0.1:", port)
	c := &crew{lab: dir, args: []string{"--lab", dir, "--listen", address, "--nats-token", "secret", "--wait", "1m", "--workers", fmt.Sprint(n)}}
	for range n {
		cmd := exec.CommandContext(t.Context(), "portlab", append([]string{"worker", "--lab", dir, "--nats", "nats://" + address}, workerArgs...)...)
		cmd.Env = append(os.Environ(), natsTokenVariable+"=secret")
		testtool.Check(t, cmd.Start())
		t.Cleanup(func() { _ = cmd.Wait() }) // the test's context has killed it
		c.workers = append(c.workers, cmd)
	}
	return c
}

// load runs a load, and calls during when its first second has been shown.
func (c *crew) load(t testing.TB, during func(*exec.Cmd), args ...string) (r testnet.LoadResult, code exitCode) {
	t.Helper()
	var out, log bytes.Buffer
	cmd := exec.CommandContext(t.Context(), "portlab", slices.Concat([]string{"load", "--json"}, c.args, args)...)
	cmd.Stdout = &out
	progress := testtool.Must(cmd.StderrPipe())
	testtool.Check(t, cmd.Start())
	for lines := bufio.NewScanner(progress); lines.Scan(); {
		fmt.Fprintln(&log, lines.Text())
		if during != nil && strings.Contains(lines.Text(), "in progress") {
			during(cmd)
			during = nil
		}
	}
	_ = cmd.Wait() // the exit code tells
	if err := json.Unmarshal(out.Bytes(), &r); err != nil && cmd.ProcessState.Exited() {
		t.Fatalf("portlab load %q: %s: %s", args, cmd.ProcessState, &log)
	}
	return r, exitCode(cmd.ProcessState.ExitCode())
}

func TestWorkersServeOneLoadAfterAnother(t *testing.T) {
	t.Parallel()
	c := startCrew(t, 2, "")
	for _, flags := range [][]string{{"--scheme", "srf"}, {"--scheme", "acq", "--via", "transit", "--link", "m2pa"}, {"--signalling", "sip"}} {
		r, code := c.load(t, nil, append(flags, "--calls", "201")...)
		if code != exitOK || r.Completed != 201 || *r.Ported != 60 || r.Latency.Count != 201 || r.Workers[0].Completed != 101 || r.Workers[1].Completed != 100 {
			t.Errorf("%q: exit code %d: %+v", flags, code, r)
		}
	}
	r, _ := c.load(t, nil, "--queries-only", "--search", "--rate", "20", "--search-to", "40", "--duration", "500ms", "--max-latency", "1m")
	if r.Search.Rate != 40 && r.Search.LimitedBy != "generator" || r.Search.Steps[0].Attempted+r.Search.Steps[0].Unsent != 10 {
		t.Errorf("a search: %+v", r.Search)
	}
}

func TestWorkersLoadALabThatRunsElsewhere(t *testing.T) {
	t.Parallel()
	c := startCrew(t, 2, "workers: {like: origin, count: 3, point_code: 201}")
	shared := runNodes(t, "--lab", c.lab, "--node", "donor", "--node", "recipient", "--node", "transit", "--node", "npdb")
	numbers, report := filepath.Join(c.lab, "numbers.txt"), filepath.Join(c.lab, "load.xml")
	testtool.Check(t, os.WriteFile(numbers, []byte("01098000002\n01098000002\n01098000003\n"), 0o600)) // the last is busy
	r, code := c.load(t, nil, "--node", "origin", "--rate", "max", "--calls", "30", "--concurrent", "2", "--numbers", numbers, "--junit", report)
	if code != exitFailed || r.Completed != 20 || r.Causes[17] != 10 {
		t.Errorf("exit code %d: %+v", code, r)
	}
	var nodes []testnet.NodeStatus
	if err := getJSON(shared.url+"/v1/nodes", &nodes); err != nil || nodes[3].Counters["npdb_queries"] != 30 {
		t.Errorf("the shared nodes counted %+v, %v", nodes, err)
	}
	if text := string(testtool.Must(os.ReadFile(report))); strings.Count(text, "call to 01098000003: cause 17") != 3 || strings.Count(text, "InitialDP") != 3 {
		t.Errorf("the report lacks the workers' ladders:\n%s", text)
	}
}

func TestAKilledWorkerMakesALoadInconclusive(t *testing.T) {
	t.Parallel()
	c := startCrew(t, 2, "")
	r, code := c.load(t, func(*exec.Cmd) { _ = c.workers[0].Process.Kill() }, "--rate", "20", "--hold", "200ms", "--duration", "10m")
	lost := slices.IndexFunc(r.Workers, func(w testnet.LoadWorker) bool { return w.Lost != "" })
	if code != exitCannotRun || !r.Inconclusive || lost < 0 || !strings.Contains(r.Problems[0], "was lost") || r.Completed == 0 || r.Completed != r.Workers[1-lost].Completed {
		t.Fatalf("exit code %d: %+v", code, r)
	}
	path := filepath.Join(t.TempDir(), "result.json")
	testtool.Check(t, os.WriteFile(path, testtool.Must(json.Marshal(r)), 0o600))
	loadProcess(t, exitCannotRun, "merge", path)
}

func TestAWorkerStopsWhenItsControllerIsKilled(t *testing.T) {
	t.Parallel()
	c := startCrew(t, 1, "", "--once")
	c.load(t, func(controller *exec.Cmd) { _ = controller.Process.Kill() }, "--rate", "20", "--duration", "1h")
	_ = c.workers[0].Wait() // the exit code tells
	if code := c.workers[0].ProcessState.ExitCode(); code != int(exitCannotRun) {
		t.Errorf("the worker's exit code is %d", code)
	}
}

// BenchmarkFourWorkers is how far four worker processes are from a set rate, in percent: over the whole load, and in its worst second.
func BenchmarkFourWorkers(b *testing.B) {
	const rate, target = 4000, 2
	c := startCrew(b, 4, "")
	var whole, worst float64
	for b.Loop() {
		r, code := c.load(b, nil, "--rate", fmt.Sprint(rate), "--duration", "10s", "--circuits", "2000")
		if code != exitOK {
			b.Errorf("exit code %d: %q", code, r.Problems)
		}
		whole = max(whole, math.Abs(r.OfferedRate/rate-1), math.Abs(r.CallsPerSecond/rate-1))
		for _, second := range r.Timeline[:min(len(r.Timeline), 10)] {
			worst = max(worst, math.Abs(float64(second.Attempted)/second.Length/rate-1))
		}
	}
	b.ReportMetric(100*whole, "%-off")
	b.ReportMetric(100*worst, "%-off-worst-second")
	if 100*whole > target {
		b.Errorf("the workers were %.2f%% off the rate, and the target is %d%%", 100*whole, target)
	}
}
