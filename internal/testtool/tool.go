// Package testtool gives tests their outside tools and reference data.
package testtool

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Need returns the path of an outside program. Without it, the test is [Unavailable].
func Need(t testing.TB, program string) string {
	t.Helper()
	for _, name := range []string{program, "/usr/sbin/" + program, "/sbin/" + program} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	Unavailable(t, program+" is not installed")
	return ""
}

// NeedRoot makes the test [Unavailable] unless it runs as root.
func NeedRoot(t testing.TB, why string) {
	t.Helper()
	if os.Geteuid() != 0 {
		Unavailable(t, "root is needed "+why)
	}
}

// Unavailable ends a test that lacks something outside the project: it fails in
// CI and is skipped elsewhere. A skip is also noted in the file named by
// PORTLAB_SKIPPED, which `make test` prints.
func Unavailable(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("%s, and in CI no test may be skipped for that", reason)
	}
	if f, err := os.OpenFile(os.Getenv("PORTLAB_SKIPPED"), os.O_APPEND|os.O_WRONLY, 0); err == nil {
		_, _ = f.WriteString(t.Name() + ": " + reason + "\n")
		_ = f.Close()
	}
	t.Skip(reason)
}

// Long marks a long run with outside programs. It is skipped under -short, and
// by `make test`, which sets PORTLAB_QUICK.
func Long(t testing.TB) {
	t.Helper()
	if testing.Short() || os.Getenv("PORTLAB_QUICK") != "" {
		t.Skip("a long run with outside programs: make test-all runs it")
	}
}

// Corpus returns the path of a file among the public captures, which are not
// part of the project. The test is skipped unless PORTLAB_CORPUS names their folder.
func Corpus(t testing.TB, name string) string {
	t.Helper()
	dir := os.Getenv("PORTLAB_CORPUS")
	if dir == "" {
		t.Skip("PORTLAB_CORPUS does not name the folder of public captures")
	}
	return filepath.Join(dir, name)
}
