package testtool

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"
	"testing"
	"time"
)

const (
	// guestMark and namespaceMark are set in the environment of a test that is being run again.
	guestMark     = "PORTLAB_IN_GUEST"
	namespaceMark = "PORTLAB_IN_NAMESPACE"
	// rerunLimit bounds a test that is run again elsewhere.
	rerunLimit = 5 * time.Minute
	umlModules = "/usr/lib/uml/modules"
)

// InKernel reports whether the kernel has SCTP, so that the test can go on. If
// not, it runs the present test again in user-mode Linux, passes on its output
// and its failure, and returns false:
//
//	if !testtool.InKernel(t) {
//		return
//	}
//
// The guest sees the host's files, but has only its own loopback, and its own
// temporary folder. It takes seconds to boot, so put many subtests under one
// call. Programs run up to 45 times slower there. The test is [Long].
func InKernel(t *testing.T) bool {
	t.Helper()
	Long(t)
	if HasSCTP() {
		return true
	}
	if InGuest() {
		t.Fatal("user-mode Linux has no SCTP")
	}
	StartGuest(t, "")()
	return false
}

// InGuest reports whether the test is running in user-mode Linux.
func InGuest() bool { return os.Getenv(guestMark) != "" }

// StartGuest begins to run the present test again in user-mode Linux, where
// [InGuest] is true. A tap device, if named, becomes the guest's vec0: make it
// in a namespace. The function returned waits for the guest, and passes on its
// output and its failure.
func StartGuest(t *testing.T, tap string) (wait func()) {
	t.Helper()
	needLinux(t)
	kernel := Need(t, "linux.uml")
	// The path goes on the kernel's command line, so it must not hold the test's name.
	dir, err := os.MkdirTemp("", "guest")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	script := filepath.Join(dir, "init")
	if err := os.WriteFile(script, []byte(guestScript(t, dir)), 0o700); err != nil {
		t.Fatal(err)
	}
	args := []string{
		"mem=1G", "root=/dev/root", "rootfstype=hostfs", "rw", "init=" + script,
		"uml_dir=" + dir, "con=null", "con0=null,fd:1", "quiet",
	}
	if tap != "" {
		args = append(args, "vec0:transport=tap,ifname="+tap)
	}
	ctx, cancel := context.WithTimeout(context.Background(), rerunLimit+time.Minute)
	cmd := exec.CommandContext(ctx, kernel, args...)
	var console strings.Builder
	cmd.Stdout, cmd.Stderr = &console, &console
	ownGroup(cmd, false)
	if err := cmd.Start(); err != nil {
		cancel()
		t.Fatal(err)
	}
	waited := false
	wait = func() {
		t.Helper()
		waited = true
		ended := cmd.Wait()
		output, _ := os.ReadFile(filepath.Join(dir, "output"))
		status, err := os.ReadFile(filepath.Join(dir, "status"))
		if err != nil { // the kernel exits 0 whatever happened
			t.Fatalf("user-mode Linux ended (%v) before the test did:\n%s%s", ended, output, &console)
		}
		passOn(t, "user-mode Linux", string(output), string(status) == "0\n")
	}
	t.Cleanup(func() {
		cancel()
		if !waited {
			_ = cmd.Wait()
			output, _ := os.ReadFile(filepath.Join(dir, "output"))
			t.Logf("user-mode Linux was stopped:\n%s", output)
		}
	})
	return wait
}

// guestScript returns the guest's first process, which leaves the files output and status in dir.
func guestScript(t *testing.T, dir string) string {
	t.Helper()
	folder, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	exports := []string{"PATH=" + os.Getenv("PATH") + ":/usr/sbin:/sbin", "TMPDIR=/run/tmp", guestMark + "=1"}
	for _, variable := range os.Environ() {
		if passedToGuest.MatchString(variable) {
			exports = append(exports, variable)
		}
	}
	return fmt.Sprintf(`#!/bin/sh
export %s
{
	mount -t proc proc /proc && mount -t tmpfs tmpfs /run &&
	mkdir /run/lib /run/tmp && ln -s %s /run/lib/modules &&
	%s -a -d /run sctp hmac dummy veth sch_netem && %s link set lo up &&
	cd %s && %s
} >%s 2>&1 </dev/null
echo $? >%s
sync
echo o >/proc/sysrq-trigger
sleep 60
`, quote(exports...), umlModules, quote(Need(t, "modprobe")), quote(Need(t, "ip")),
		quote(folder), quote(rerunCommand(t, withoutRace(t, dir))...),
		quote(filepath.Join(dir, "output")), quote(filepath.Join(dir, "status")))
}

var passedToGuest = regexp.MustCompile(`^(CI|HOME|PORTLAB_\w+|RAPID_\w+)=`)

// quote writes words so that a shell takes them as they are.
func quote(words ...string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		quoted[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
	}
	return strings.Join(quoted, " ")
}

func testBinary(t *testing.T) string {
	t.Helper()
	binary, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	return binary
}

// withoutRace returns the test binary, built again in dir if it has the race
// detector, which does not run in user-mode Linux.
func withoutRace(t *testing.T, dir string) string {
	t.Helper()
	info, ok := debug.ReadBuildInfo()
	if !ok || !slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		return testBinary(t)
	}
	binary := filepath.Join(dir, "test")
	if out, err := exec.CommandContext(t.Context(), "go", "test", "-race=false", "-c", "-o", binary, ".").CombinedOutput(); err != nil {
		t.Fatalf("go test -c: %v\n%s", err, out)
	}
	return binary
}

// rerunCommand returns the command that runs the present test and no other.
func rerunCommand(t *testing.T, binary string) []string {
	levels := strings.Split(t.Name(), "/")
	for i, level := range levels {
		levels[i] = "^" + regexp.QuoteMeta(level) + "$"
	}
	return []string{
		binary, "-test.v", "-test.run=" + strings.Join(levels, "/"),
		"-test.timeout=" + rerunLimit.String(), fmt.Sprint("-test.short=", testing.Short()),
	}
}

// passOn gives the present test the result that it had elsewhere.
func passOn(t *testing.T, where, output string, exitedWell bool) {
	t.Helper()
	// The margin keeps tools from reading the inner results as this run's.
	shown := "| " + strings.ReplaceAll(strings.TrimSpace(output), "\n", "\n| ")
	switch {
	case exitedWell && strings.Contains(output, "--- PASS: "+t.Name()+" ("):
		t.Logf("in %s:\n%s", where, shown)
	case exitedWell && strings.Contains(output, "--- SKIP: "+t.Name()+" ("):
		t.Skipf("in %s:\n%s", where, shown)
	default:
		t.Fatalf("the test failed or did not run in %s:\n%s", where, shown)
	}
}

func needLinux(t *testing.T) {
	t.Helper()
	if runtime.GOOS != "linux" {
		t.Skip("the test needs Linux")
	}
}
