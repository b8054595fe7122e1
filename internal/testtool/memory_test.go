package testtool

import (
	"os"
	"os/exec"
	"runtime"
	"strings"
	"testing"
)

func TestTheMemoryCapStopsWorkThatNeedsMore(t *testing.T) {
	if os.Getenv(cappedTest) != "" {
		UnderMemoryCap(t, func() { runtime.KeepAlive(make([]byte, memoryCap)) })
		return
	}
	Long(t)
	if !canLimitMemory {
		t.Skip("this system cannot cap a process's memory")
	}
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run", t.Name())
	cmd.Env = append(os.Environ(), cappedTest+"="+t.Name())
	if out, err := cmd.CombinedOutput(); err == nil || !strings.Contains(string(out), "memory") {
		t.Errorf("%v\n%.500s", err, out)
	}
}
