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

func TestALabThatIsRunningNamesTheURLFlag(t *testing.T) {
	for taken, key := range map[string]string{"a port": "", "a folder": "db: centre"} {
		t.Run(taken, func(t *testing.T) {
			lab := filepath.Join(t.TempDir(), "lab.yaml")
			text := string(testtool.Must(os.ReadFile("../../examples/porting.yaml")))
			text = strings.NewReplacer("127.0.0.1:8440", testtool.FreeAddress(), "data: ported.csv", key).Replace(text)
			testtool.Check(t, os.WriteFile(lab, []byte(text), 0o600))
			startCommand(t, "Console and HTTP API at", "run", "--lab", lab, "--http", ":0")
			wantPrinted(t, 3, "may be running already. If it was started with --http, 'portlab call NUMBER --url URL'", "call", "01098000002", "--lab", lab)
		})
	}
}

func TestPortInARunningLab(t *testing.T) {
	url := startCommand(t, "The console is at", "demo", "--http", ":0", "--token", "secret")
	port := func(args ...string) []string {
		return append([]string{"port", "request", "--url", url, "--token", "secret"}, args...)
	}
	wantPrinted(t, 0, "01098000001 from donor to recipient: completed.", port("010-9800-0001", "--to", "1403", "--follow")...)
	wantPrinted(t, 0, `"id":2`, port("01098000003", "--to", "origin", "--json")...)
	wantPrinted(t, 2, "no operator's range", port("01198000001", "--to", "recipient")...)
	wantPrinted(t, 2, "did you mean", port("01098000001", "--to", "recipent")...)
	wantPrinted(t, 2, "name the recipient with --to", port("01098000001")...)
	wantPrinted(t, 2, "--at does not go with --url", port("01098000001", "--to", "donor", "--at", "2h")...)
	wantPrinted(t, 2, "--start is for a lab that this command starts", port("01098000001", "--to", "donor", "--start")...)
	wantPrinted(t, 2, "needs its token", "port", "request", "01098000001", "--to", "donor", "--url", url)
}

func TestPortInARunningLabWithNoCentre(t *testing.T) {
	url := startCommand(t, "Console and HTTP API at", "run", "--http", ":0")
	wantPrinted(t, 0, "01098000001 has moved to recipient.", "port", "request", "01098000001", "--to", "recipient", "--follow", "--url", url)
	eventually(t, func() error { // the lab's links may still be coming up
		var out strings.Builder
		execute(t.Context(), []string{"call", "01098000001", "--url", url}, nil, &out, &out)
		if !strings.Contains(out.String(), "Answered by recipient") {
			return fmt.Errorf("the call printed\n%s", &out)
		}
		return nil
	})
}

func TestLinkThatStaysDownIsReportedInPlainWords(t *testing.T) {
	for _, protocol := range []string{"m3ua", "m2pa"} {
		lab := filepath.Join(t.TempDir(), "lab.yaml")
		text := string(testtool.Must(os.ReadFile("../../examples/device-donor.yaml")))
		text = strings.NewReplacer("127.0.0.1:2905", fmt.Sprint("127.0.0.1:", testtool.FreePorts(1)), "data: ported.csv, ", "").Replace(text)
		testtool.Check(t, os.WriteFile(lab, []byte(text), 0o600))
		wantPrinted(t, 3, ", and the wait for it has timed out", "call", "01098000002", "--lab", lab, "--link", protocol, "--wait", "100ms")
	}
}
