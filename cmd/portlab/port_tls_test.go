//go:build unix

package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/internal/testtool"
)

// outcomeOf runs a command, and returns an error unless its exit code and all that it prints match a pattern.
func outcomeOf(t *testing.T, want string, args ...string) error {
	var out bytes.Buffer
	code := execute(t.Context(), args, os.Stdin, &out, &out)
	return matches(fmt.Sprint("exit ", code, ": ", &out), want)
}

func matches(text, pattern string) error {
	if !regexp.MustCompile("(?s)" + pattern).MatchString(text) {
		return fmt.Errorf("want %s, got %s", pattern, text)
	}
	return nil
}

func TestALabOverTLSAndALocalThatGoesStale(t *testing.T) {
	cert, key := testtool.Certificate(t)
	address := testtool.FreeAddress()
	link := testtool.NewRelay(t, address)
	edits := []string{"token: admin-token", fmt.Sprintf("token: admin-token\n    tls: {cert: %q, key: %q, ca: %[1]q}", cert, key), "donor, centre: centre", "donor, centre: centre, max_age: 1s"}
	edits = append(edits, "\ncountry_code:", fmt.Sprintf("\nbase_port: %d\ncountry_code:", testtool.FreePorts(32)))
	lab, _ := exampleOnFreePort(t, "porting.yaml", append(edits, "127.0.0.1:8440", address)...)
	far, _ := exampleOnFreePort(t, "porting.yaml", append(edits, "127.0.0.1:8440", link.Address())...)
	runNodes(t, "--lab", lab, "--node", "centre", "--node", "donor", "--node", "recipient")
	local := runNodes(t, "--lab", far, "--node", "donor-npdb", "--tls-cert", cert, "--tls-key", key)
	client := testtool.Must(httpguard.NewClient(httpguard.Remote{URL: local.url, CA: cert}))
	defer client.Close()
	await := func(path, want string) {
		t.Helper()
		eventually(t, func() error {
			answer, err := client.Do(testtool.Must(http.NewRequest(http.MethodGet, client.URL()+path, nil)))
			if err != nil {
				return err
			}
			defer answer.Body.Close()
			return matches(fmt.Sprintf("%d %s", answer.StatusCode, testtool.Must(io.ReadAll(answer.Body))), want)
		})
	}
	audit := func(want string) {
		t.Helper()
		eventually(t, func() error {
			return outcomeOf(t, want, "npdb", "audit", "--lab", lab, "--node", "donor-npdb", "--repair")
		})
	}
	await("/v1/nodes", `"feed":\{.*"connected":true,"lag":0,.*"stale":false`)
	list := []string{"port", "list", "--centre", "https://" + address, "--token", "admin-token"}
	testtool.Check(t,
		outcomeOf(t, "exit 0: .*completed", "port", "request", "01098000001", "--to", "recipient", "--follow", "--lab", lab),
		outcomeOf(t, "exit 0: .*01098000001", append(list, "--ca", cert)...),
		outcomeOf(t, "exit 3: .*with --ca", list...),
		outcomeOf(t, "exit 2: .*no certificate in PEM form", append(list, "--ca", key)...),
		outcomeOf(t, "exit 3: .*the server has TLS", "port", "list", "--centre", address, "--token", "admin-token"),
		outcomeOf(t, "exit 2: .*go together", "run", "--http", ":0", "--tls-cert", cert))
	t.Setenv(caVariable, cert)
	testtool.Check(t, outcomeOf(t, "exit 0", list...))
	audit("exit 0: donor-npdb: clean")

	link.Cut()
	await("/health", `^503 \{"status":"stale","reason":"donor-npdb is stale: not known to be up to date for`)
	await("/metrics", `portlab_feed_stale\{node="donor-npdb"\} 1`)
	audit("exit 1: donor-npdb: stale")
	link.Mend()
	audit("exit 0: donor-npdb: clean")
	await("/metrics", `portlab_feed_stale\{node="donor-npdb"\} 0`)
}

func TestAListThatCannotFollowTheCentreIsStale(t *testing.T) {
	address := testtool.FreeAddress()
	lab, _ := exampleOnFreePort(t, "pbx.yaml", "127.0.0.1:8441", address, "frequent_file: pbx-frequent.csv", "", "version: 1", fmt.Sprint("version: 1\nbase_port: ", testtool.FreePorts(20)),
		"[01099000001]}", "[01099000001], agent: {token: origin-token}}")
	pbx := runNodes(t, "--lab", lab, "--node", "pbx")
	await := func(path, want string) {
		t.Helper()
		eventually(t, func() error {
			answer, _ := ask[json.RawMessage](http.MethodGet, pbx.url+path, "")
			return matches(string(answer), want)
		})
	}
	await("/health", `"status":"stale","reason":"pbx is stale: .*refused`)
	runNodes(t, "--lab", lab, "--node", "centre", "--node", "origin", "--node", "npdb", "--node", "donor", "--node", "recipient")
	await("/v1/nodes", `"feed":\{.*"stale":false`)
	await("/health", `"status":"ready"`)
}

// The address that is not loopback's belongs to the test's own network namespace.
func TestSecretsInTheClearAreWarnedOf(t *testing.T) {
	if !testtool.InNamespace(t) {
		return
	}
	testtool.Configure(t, "ip", "address", "add", "192.0.2.1/32", "dev", "lo")
	lab, _ := exampleOnFreePort(t, "porting.yaml", "-token", "-token-that-is-long", "127.0.0.1:8440", "192.0.2.1:8440\n    feed: {listen: '192.0.2.1:4222'}")
	processes := &chaosLab{t: t, dir: filepath.Dir(lab)}
	centre := processes.add("centre", "portlab", "run", "--lab", lab, "--node", "centre")
	local := processes.add("local", "portlab", "run", "--lab", lab, "--node", "donor-npdb", "--http", "192.0.2.1:8080", "--token", "secret")
	processes.mend()
	for m, warnings := range map[*mortal][]string{
		centre: {"tokens will cross the network without TLS", "for NATS will cross the network without TLS"},
		local:  {"tokens will cross the network without TLS", "the token crosses the network without TLS", "for NATS crosses the network without TLS"},
	} {
		for _, want := range warnings {
			eventually(t, func() error { return matches(string(testtool.Must(os.ReadFile(m.log))), `WARN msg="[^"]*`+want) })
		}
		if log := string(testtool.Must(os.ReadFile(m.log))); strings.Contains(log, "that-is-long") {
			t.Errorf("a token is in the log:\n%s", log)
		}
	}
	testtool.Check(t, outcomeOf(t, "exit 0: .*the token crosses the network without TLS", "port", "list", "--lab", lab))
}
