//go:build unix

package main

import (
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
)

// nodeProcess is `portlab run` in a process of its own.
type nodeProcess struct {
	cmd *exec.Cmd
	url string
}

func runNodes(t *testing.T, args ...string) *nodeProcess {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), "portlab", append([]string{"run", "--json", "--http", ":0"}, args...)...)
	stdout, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	p := &nodeProcess{cmd: cmd}
	t.Cleanup(p.kill)
	var started struct{ HTTP string }
	if err := json.NewDecoder(stdout).Decode(&started); err != nil {
		t.Fatalf("portlab run %q printed nothing: %v", args, err)
	}
	p.url = started.HTTP
	return p
}

func (p *nodeProcess) kill() {
	_ = p.cmd.Process.Kill()
	_ = p.cmd.Wait()
}

// exampleOnFreePort copies an example lab and its data, with another port for 2905.
func exampleOnFreePort(t *testing.T, name string, oldNew ...string) (path, address string) {
	t.Helper()
	c, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	address = fmt.Sprint("auto://", c.LocalAddr())
	c.Close()
	dir := t.TempDir()
	for _, file := range []string{name, "ported.csv"} {
		data, err := os.ReadFile(filepath.Join("..", "..", "examples", file))
		if err == nil {
			text := strings.NewReplacer(append(oldNew, "auto://127.0.0.1:2905", address)...).Replace(string(data))
			err = os.WriteFile(filepath.Join(dir, file), []byte(text), 0o600)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	return filepath.Join(dir, name), address
}

// eventually waits until check gives nil.
func eventually(t *testing.T, check func() error) {
	t.Helper()
	for end := time.Now().Add(2 * time.Minute); ; time.Sleep(20 * time.Millisecond) {
		if err := check(); err == nil {
			return
		} else if time.Now().After(end) {
			t.Fatal(err)
		}
	}
}

func TestRunRelaysShortMessagesAndStopsOnASignal(t *testing.T) {
	lab, address := exampleOnFreePort(t, "sms-relay.yaml")
	pcap := filepath.Join(t.TempDir(), "run.pcap")
	p := runNodes(t, "--lab", lab, "--pcap", pcap)
	eventually(t, func() error {
		out, err := exec.Command("portlab", "query", "01098000002", "--to", address, "--json",
			"--query", "srism", "--gt", "number", "--dpc", "20", "--role", "asp", "--opc", "30", "--routing-context", "30").CombinedOutput()
		if err != nil || !strings.Contains(string(out), "01097000003") { // the recipient's MSC
			return fmt.Errorf("%s, %w", out, err)
		}
		return nil
	})
	eventually(t, func() error { // this HLR answers from its point code, to which the query must then go
		out, err := exec.Command("portlab", "query", "01098000001", "--to", address, "--empty-begin",
			"--query", "srism", "--gt", "number", "--dpc", "20", "--role", "asp", "--opc", "30", "--routing-context", "30").CombinedOutput()
		if err != nil || !strings.Contains(string(out), "IMSI 001021098000001") {
			return fmt.Errorf("%s, %w", out, err)
		}
		return nil
	})
	if err := p.cmd.Process.Signal(syscall.SIGTERM); err != nil {
		t.Fatal(err)
	}
	if err := p.cmd.Wait(); err != nil {
		t.Errorf("after SIGTERM: %v", err)
	}
	out, err := exec.Command("portlab", "decode", "--brief", pcap).Output()
	for _, want := range []string{"20 -> 3  SendRoutingInfoForSM", "3 -> 30  SendRoutingInfoForSM result", "ASPDN"} {
		if err != nil || !strings.Contains(string(out), want) {
			t.Errorf("the capture lacks %s: %v\n%s", want, err, out)
		}
	}
}

// traffic keeps several calls going, and counts those that are answered by the right network.
type traffic struct {
	answered, failed atomic.Int64
	callers          sync.WaitGroup
	stop             atomic.Bool
}

func (tr *traffic) start(t *testing.T, l *testnet.Lab) {
	for i := range 8 {
		number, network := "01098000002", "recipient"
		if i%2 == 0 {
			number, network = "01098000001", "donor"
		}
		dial := testnet.Dial{Number: number, Calling: fmt.Sprintf("0109900001%d", i), Hold: time.Duration(i) * 10 * time.Millisecond}
		tr.callers.Go(func() {
			for !tr.stop.Load() {
				ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
				c, err := l.Dial(ctx, dial)
				cancel()
				switch {
				case err != nil || c.Cause == 0 || c.Reason == "caller_gave_up" || c.Result == testnet.Answered && c.ServedBy != network:
					t.Errorf("a call ended with no result, or the wrong one: %v, %+v", err, c)
					return
				case c.Result != testnet.Answered:
					tr.failed.Add(1)
					time.Sleep(10 * time.Millisecond)
				case number == "01098000002": // it needs every node
					tr.answered.Add(1)
				}
			}
		})
	}
}

func waitForMore(t *testing.T, count *atomic.Int64, more int64, what string) {
	t.Helper()
	want := count.Load() + more
	eventually(t, func() error {
		if count.Load() < want {
			return fmt.Errorf("too few calls %s", what)
		}
		return nil
	})
}

func TestTrafficSurvivesKillsAndLoss(t *testing.T) {
	testtool.Long(t)
	if !testtool.InNamespace(t) {
		return
	}
	lab, _ := exampleOnFreePort(t, "stp.yaml", "\nnetworks:", "\ntimers: {t1: 1s, t7: 3s, t9: 3s, t16: 1s, t22: 1s, tpause: 1s}\nnetworks:")
	nodes := map[string]*nodeProcess{}
	for _, name := range []string{"stp", "donor", "recipient", "npdb"} {
		nodes[name] = runNodes(t, "--lab", lab, "--node", name)
	}
	origin, err := testnet.Start(t.Context(), testnet.Options{File: lab, Nodes: []string{"origin"}, Wait: time.Minute})
	if err != nil {
		t.Fatal(err)
	}
	defer origin.Close()

	var tr traffic
	tr.start(t, origin)
	defer tr.callers.Wait()
	defer tr.stop.Store(true)
	waitForMore(t, &tr.answered, 20, "were answered at the start")
	for _, name := range []string{"donor", "npdb", "stp"} {
		nodes[name].kill()
		waitForMore(t, &tr.failed, 5, "failed without "+name)
		nodes[name] = runNodes(t, "--lab", lab, "--node", name)
		waitForMore(t, &tr.answered, 20, "were answered after the restart of "+name)
	}
	stopLoss := testtool.DropPackets(t, 5)
	waitForMore(t, &tr.answered, 30, "were answered while packets were lost")
	t.Log(stopLoss())
	tr.stop.Store(true)
	tr.callers.Wait()
	t.Logf("%d ported calls were answered, and %d calls failed with a cause", tr.answered.Load(), tr.failed.Load())

	eventually(t, func() error { return allIdle(origin.Status()) })
	for _, p := range nodes {
		eventually(t, func() error {
			var status []testnet.NodeStatus
			if err := getJSON(p.url+"/v1/nodes", &status); err != nil {
				return err
			}
			return allIdle(status)
		})
	}
}

func getJSON[T any](url string, into *T) error {
	response, err := http.Get(url)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	return json.NewDecoder(response.Body).Decode(into)
}

func allIdle(nodes []testnet.NodeStatus) error {
	for _, n := range nodes {
		if n.Calls+n.Dialogues > 0 {
			return fmt.Errorf("%s has %d calls and %d dialogues", n.Name, n.Calls, n.Dialogues)
		}
		for _, trunk := range n.Trunks {
			if trunk.Available != trunk.Total {
				return fmt.Errorf("%s: %+v", n.Name, trunk)
			}
		}
	}
	return nil
}
