package testtool

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
)

// memoryCap is what work at a stated limit must fit in.
const memoryCap = 2 << 30

// cappedTest names the test that a process was started to run under the cap.
const cappedTest = "PORTLAB_CAPPED_TEST"

// UnderMemoryCap runs work in a process of its own, which the kernel lets have 2 GiB, and fails
// the test if work fails or needs more. That process runs the calling test or subtest again from
// its start, so make large inputs inside work. Such a test is [Long].
func UnderMemoryCap(t *testing.T, work func()) {
	t.Helper()
	if os.Getenv(cappedTest) == t.Name() {
		Check(t, limitMemory(memoryCap))
		work()
		t.Logf("peak memory: %d MiB", peakMemory()>>20)
		return
	}
	Long(t)
	if !canLimitMemory {
		t.Skip("this system cannot cap a process's memory")
	}
	pattern := "^" + strings.ReplaceAll(regexp.QuoteMeta(t.Name()), "/", "$/^") + "$"
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.run", pattern)
	cmd.Env = append(os.Environ(), cappedTest+"="+t.Name())
	out, err := cmd.CombinedOutput()
	peak := regexp.MustCompile(`peak memory: .*`).Find(out)
	if err != nil || peak == nil {
		t.Fatalf("under a cap of %d GiB: %v\n%.2000s", memoryCap>>30, err, out)
	}
	t.Logf("%s", peak)
}
