package testnet

import (
	"bytes"
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// The built-in lab's numbers.
const (
	neverPorted = "01098000001"
	ported      = "01098000002"
	portedBusy  = "01098000003"
	unallocated = "01098000009"
)

// patience is how long a test waits for what takes milliseconds on an idle machine.
const patience = time.Minute

// startLab starts a lab that must be idle, and close cleanly, when the test ends.
func startLab(t *testing.T, o Options) *Lab {
	t.Helper()
	if o.Wait == 0 {
		o.Wait = patience
	}
	l, err := Start(t.Context(), o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), patience)
		defer cancel()
		if err := l.WaitIdle(ctx); err != nil {
			t.Error(err)
		}
		if err := l.Close(); err != nil {
			t.Error(err)
		}
	})
	return l
}

// edited returns the options for a lab file in which each old text is replaced by the new one that follows it.
func edited(t *testing.T, path string, oldNew ...string) Options {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	text := string(data)
	for i := 0; i < len(oldNew); i += 2 {
		if !strings.Contains(text, oldNew[i]) {
			t.Fatalf("%s does not contain %q", path, oldNew[i])
		}
		text = strings.ReplaceAll(text, oldNew[i], oldNew[i+1])
	}
	return Options{File: path, Text: text}
}

// builtinWith is edited for the built-in lab, on pipes.
func builtinWith(t *testing.T, oldNew ...string) Options {
	t.Helper()
	o := edited(t, filepath.Join("internal", "lab", "labfile", "builtin", "lab.yaml"), oldNew...)
	o.Transport = "pipe"
	return o
}

func mustDial(t *testing.T, l *Lab, d Dial) *Call {
	t.Helper()
	c, err := l.Dial(t.Context(), d)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func mustCall(t *testing.T, l *Lab, number string) *Call {
	t.Helper()
	return mustDial(t, l, Dial{Number: number})
}

// logBuffer collects a lab's log.
type logBuffer struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

func (b *logBuffer) logger() *slog.Logger { return slog.New(slog.NewTextHandler(b, nil)) }
