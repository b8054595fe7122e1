package main

import (
	"bytes"
	"context"
	"io"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

func TestDecodeCapture(t *testing.T) {
	const (
		header = "a1b2c3d4 00020004 00000000 00000000 0000ffff 000000e4"
		frame  = "00000001 00000002 0000004c 0000004c 4500004c 00000000 40840000 c0000201 c0000202 0b590b59 00000001 00000000" +
			"0003002c 00000001 00010000 00000003 01000101 0000001c 02100014 00000001 00000002 05020001 0700"
		rlc, badREL = frame + "1000", frame + "0c00"
		icmp        = "00000001 00000002 00000014 00000014 45000014 00000000 40010000 c0000201 c0000202"
		line        = "frame 1  00:00:01.000002  1 -> 2  RLC  CIC 7\n"
	)
	for name, c := range map[string]struct {
		capture, stdout, stderr string
		code                    exitCode
	}{
		"retransmission": {header + rlc + rlc, line, "messages: 1, malformed: 0, retransmissions left out: 1", exitOK},
		"other traffic":  {header + rlc + icmp, line, "stepped over: IP protocol 1, ICMP (1, first in frame 2)", exitOK},
		"malformed":      {header + rlc + badREL, line + "frame 2  00:00:01.000002  1 -> 2  REL  CIC 7, malformed: ", "frame 2: isup: REL", exitOK},
		"truncated":      {header + rlc + frame, line, "truncated: it is cut short after frame 1", exitBadInput},
		"no signalling":  {header + icmp, "", "no signalling message", exitCannotRun},
	} {
		var stdout, stderr strings.Builder
		code := execute(t.Context(), []string{"decode", "--brief"}, bytes.NewReader(testtool.Hex(c.capture)), &stdout, &stderr)
		sameLines := strings.Count(stdout.String(), "frame") == strings.Count(c.stdout, "frame")
		if code != c.code || !sameLines || !strings.HasPrefix(stdout.String(), c.stdout) || !strings.Contains(stderr.String(), c.stderr) {
			t.Errorf("%s: exit code %d\n%s%s", name, code, &stdout, &stderr)
		}
	}
}

func TestDecodeAnswersEachLineAndCanBeInterrupted(t *testing.T) {
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	stdin, keyboard := io.Pipe()
	defer keyboard.Close()
	screen, stdout := io.Pipe()
	code := make(chan exitCode)
	go func() {
		code <- execute(ctx, []string{"decode", "--brief", "--layer", "isup"}, stdin, stdout, io.Discard)
	}()

	_, _ = io.WriteString(keyboard, "01001000\n")
	got := make([]byte, 100)
	if n, _ := screen.Read(got); string(got[:n]) != "line 1  RLC  CIC 1\n" {
		t.Errorf("printed %q", got[:n])
	}
	interrupt()
	if got := <-code; got != exitCannotRun {
		t.Errorf("exit code %d", got)
	}
}
