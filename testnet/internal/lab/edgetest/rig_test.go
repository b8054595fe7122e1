// Package edgetest tests PBXs and handsets in whole labs.
package edgetest

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// patience is how long a test waits for what takes milliseconds on an idle machine.
const patience = time.Minute

func replace(t *testing.T, text string, oldNew ...string) string {
	t.Helper()
	for i := 0; i < len(oldNew); i += 2 {
		if !strings.Contains(text, oldNew[i]) {
			t.Fatalf("the lab does not contain %q", oldNew[i])
		}
		text = strings.ReplaceAll(text, oldNew[i], oldNew[i+1])
	}
	return text
}

// example returns the options for an example in which each old text is replaced by the new one that follows it.
func example(t *testing.T, name string, oldNew ...string) testnet.Options {
	t.Helper()
	path := filepath.Join("../../../../examples", name)
	text := strings.ReplaceAll(string(testtool.Must(os.ReadFile(path))), "\r\n", "\n")
	// Nothing times out on a slow machine.
	text = strings.ReplaceAll(replace(t, text, oldNew...), "npdb: npdb", "npdb: npdb, query: {timeout: 1m}")
	text = strings.ReplaceAll(text, "127.0.0.1:8441", "127.0.0.1:0")
	if strings.Contains(text, "external: true") { // its neighbours would take the default ports
		text += fmt.Sprintf("\nbase_port: %d\n", testtool.FreePorts(32))
	}
	return testnet.Options{File: path, Text: text, Transport: "pipe"}
}

// meshLab returns a lab with no sockets: four networks that follow one NPDB, and
// customers of the exchange "a" on circuits. Each is given as its name and its other keys.
func meshLab(customers ...[2]string) string {
	var networks, nodes, links, circuits strings.Builder
	join := func(a, b string) {
		fmt.Fprintf(&links, "  - {from: %s, to: %s}\n", a, b)
		fmt.Fprintf(&circuits, "  - {between: [%s, %s], cics: 1-8}\n", a, b)
	}
	var names []string
	for i, c := range customers {
		names = append(names, c[0])
		fmt.Fprintf(&nodes, "  - {name: %s, point_code: %d, exchange: a, %s}\n", c[0], 20+i, c[1])
		join(c[0], "a")
	}
	for i, name := range meshNetworks {
		fmt.Fprintf(&networks, "  - {name: %s, rn: 140%d, ranges: [0109%[2]d], roaming: 08%[2]d, follows: npdb}\n", name, i+1)
		fmt.Fprintf(&nodes, "  - {name: %s, type: exchange, point_code: %d, network: %[1]s, npdb: npdb", name, i+1)
		if i == 0 {
			fmt.Fprintf(&nodes, ", hints_from: [%s]", strings.Join(names, ", "))
		}
		nodes.WriteString("}\n")
		fmt.Fprintf(&links, "  - {from: %s, to: npdb}\n", name)
		for _, other := range meshNetworks[:i] {
			join(other, name)
		}
	}
	return fmt.Sprintf("version: 1\ncountry_code: 82\ntrunk_prefix: 0\nnumber_length: 11\ncaller: 01091999999\ntransport: pipe\nscheme: acq\n"+
		"networks:\n%snodes:\n%s  - {name: npdb, type: npdb, point_code: 10}\nlinks:\n%scircuits:\n%s", &networks, &nodes, &links, &circuits)
}

var meshNetworks = []string{"a", "b", "c", "d"}

// meshNumber returns a number in the range of one of the meshNetworks.
func meshNumber(network, n int) string { return fmt.Sprintf("0109%d%06d", network+1, n) }

// lab is a running lab that must be idle when its test ends.
type lab struct {
	*testnet.Lab
	t *testing.T
}

func start(t *testing.T, o testnet.Options) lab {
	t.Helper()
	if o.Wait == 0 {
		o.Wait = patience
	}
	l, err := testnet.Start(t.Context(), o)
	testtool.Check(t, err)
	t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), patience)
		defer cancel()
		if err := l.WaitIdle(ctx); err != nil {
			t.Error(err)
		}
		testtool.Check(t, l.Close())
	})
	return lab{l, t}
}

func (l lab) call(from, number string) *testnet.Call {
	l.t.Helper()
	c, err := l.Dial(l.t.Context(), testnet.Dial{From: from, Number: number})
	testtool.Check(l.t, err)
	return c
}

// course gives a call's attempts, with any special code in them, and its end.
func course(c *testnet.Call) string {
	var steps []string
	for _, m := range c.Messages {
		step := m.From + ">" + m.To
		if keys := m.Field("dial_string") + m.Field("called"); strings.IndexAny(keys, "*#BC") == 0 {
			step += "(" + keys + ")"
		}
		// A slow machine may repeat an INVITE.
		if (m.Name == "INVITE" || m.Name == "IAM") && (len(steps) == 0 || !strings.Contains(" "+strings.Join(steps, " ")+" ", " "+step+" ")) {
			steps = append(steps, step)
		}
	}
	return strings.TrimSpace(fmt.Sprintf("%s; %d queries; %d %s", strings.Join(steps, " "), c.Queries, c.Cause, c.ServedBy))
}

func (l lab) want(from, number, want string) {
	l.t.Helper()
	if c := l.call(from, number); course(c) != want || c.Unconfirmed {
		l.t.Errorf("%s calls %s:\n got %s\nwant %s\n%s\n%s", from, number, course(c), want, c.Detail, c.Ladder())
	}
}

func (l lab) status(node string) testnet.NodeStatus {
	for _, s := range l.Status() {
		if s.Name == node {
			return s
		}
	}
	panic("no node " + node)
}

func (l lab) counter(node, name string) int { return int(l.status(node).Counters[name]) }

// request returns the status and the body of an HTTP answer, without white space.
func (l lab) request(method, path string) string {
	l.t.Helper()
	r := testtool.Must(http.NewRequestWithContext(l.t.Context(), method, l.URL()+path, nil))
	r.Close = true
	response, err := http.DefaultClient.Do(r)
	testtool.Check(l.t, err)
	defer response.Body.Close()
	body := strings.Join(strings.Fields(string(testtool.Must(io.ReadAll(response.Body)))), "")
	return fmt.Sprint(response.StatusCode, " ", body)
}

func (l lab) wantHTTP(method, path, status, part string) {
	l.t.Helper()
	if got := l.request(method, path); !strings.HasPrefix(got, status) || !strings.Contains(got, strings.ReplaceAll(part, " ", "")) {
		l.t.Errorf("%s %s: %s, want %s with %s", method, path, got, status, part)
	}
}

func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for end := time.Now().Add(patience); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(end) {
			t.Fatalf("never: %s", what)
		}
	}
}
