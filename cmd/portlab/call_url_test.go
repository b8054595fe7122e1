package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// startCommand runs a command until the test ends, and returns the last word of its first line that starts with a prefix.
func startCommand(t *testing.T, prefix string, args ...string) string {
	ctx, stop := context.WithCancel(t.Context())
	printed, stdout := io.Pipe()
	done := make(chan exitCode)
	go func() {
		code := execute(ctx, args, nil, stdout, io.Discard)
		_ = stdout.Close()
		done <- code
	}()
	t.Cleanup(func() {
		stop()
		_, _ = io.Copy(io.Discard, printed)
		if code := <-done; code != 0 {
			t.Errorf("portlab %s ended with code %d", args[0], code)
		}
	})
	for lines := bufio.NewScanner(printed); lines.Scan(); {
		if strings.HasPrefix(lines.Text(), prefix) {
			return lines.Text()[strings.LastIndex(lines.Text(), " ")+1:]
		}
	}
	t.Fatalf("portlab %s did not print %q", args[0], prefix)
	return ""
}

func wantPrinted(t *testing.T, code exitCode, want string, args ...string) {
	t.Helper()
	var out strings.Builder
	got := execute(t.Context(), args, nil, &out, &out)
	if got != code || !strings.Contains(out.String(), want) {
		t.Errorf("portlab %s ends with code %d, and prints\n%s\nwant code %d and %q", strings.Join(args, " "), got, &out, code, want)
	}
}

func TestCallInARunningLab(t *testing.T) {
	url := startCommand(t, "The console is at", "demo", "--http", ":0", "--token", "secret")
	pcap := filepath.Join(t.TempDir(), "call.pcap")
	call := func(args ...string) []string {
		return append([]string{"call", "--url", url, "--token", "secret"}, args...)
	}
	wantPrinted(t, 0, "|- InitialDP -", call("010-9800-0002", "--pcap", pcap)...)
	wantPrinted(t, 0, "1: 1 passed", "check", pcap)
	wantPrinted(t, 0, `"served_by":"recipient"`, call("01098000002", "--json", "--from", "transit")...)
	wantPrinted(t, 1, "cause 17", call("01098000003")...)
	wantPrinted(t, 2, "has 'x'", call("0109x")...)
	wantPrinted(t, 2, "--scheme is for a lab that this command starts", call("01098000002", "--scheme", "acq")...)
	wantPrinted(t, 2, "needs its token", "call", "01098000002", "--url", url)
	wantPrinted(t, 3, "is not the --http address of a lab", call("01098000002", "--url", url+"/v1")...)
}

func TestTakenPortsNameTheURLFlag(t *testing.T) {
	lab := filepath.Join(t.TempDir(), "lab.yaml")
	text := string(testtool.Must(os.ReadFile("../../examples/porting.yaml")))
	text = strings.NewReplacer("127.0.0.1:8440", fmt.Sprint("127.0.0.1:", testtool.FreePorts(1)), "data: ported.csv", "").Replace(text)
	testtool.Check(t, os.WriteFile(lab, []byte(text), 0o600))
	startCommand(t, "Console and HTTP API at", "run", "--lab", lab, "--http", ":0")
	wantPrinted(t, 3, "may be running already. If it was started with --http, 'portlab call NUMBER --url URL'", "call", "01098000002", "--lab", lab)
}
