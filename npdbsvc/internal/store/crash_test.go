//go:build unix

package store

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"
	"time"
)

const childFolder = "PORTLAB_TEST_CHILD_DB"

// child runs one of these tests again in a new process, on the folder.
func child(t *testing.T, dir string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$", "-test.timeout=2m")
	cmd.Env = append(os.Environ(), childFolder+"="+dir)
	return cmd
}

// The victim's step n is stored at position n, so a position says exactly what
// the database must hold. Of each eight steps the first replaces everything, the
// fifth merges an import, and the others put one record.
const (
	cycle      = 8
	importSize = 10000
)

func stepRN(step uint64) string { return fmt.Sprint(1000 + step) }

func stepRange(step uint64) (from, to int) {
	switch phase := int(step-1) % cycle; phase {
	case 0:
		return 0, importSize
	case 4:
		return importSize / 2, importSize * 3 / 2
	default:
		return phase * 1000, phase*1000 + 1
	}
}

func writeUntilKilled(t *testing.T, dir string) {
	s, err := Open(dir, Options{Create: true, WriteOnly: os.Getpid()%2 == 0})
	if err != nil {
		t.Fatal(err)
	}
	for step := s.View().Position() + 1; ; step++ {
		var err error
		if from, to := stepRange(step); to == from+1 {
			err = s.Apply([]Change{{Record: numbered(from, stepRN(step))}}, &step)
		} else {
			err = loadNumbered(t, s, from, to, stepRN(step), LoadOptions{Replace: from == 0, Position: &step})
		}
		if err != nil {
			t.Fatal(err)
		}
		fmt.Println(step)
	}
}

func checkContent(t *testing.T, v *View) {
	want := make(map[int]string)
	for step := (v.Position()-1)/cycle*cycle + 1; step <= v.Position(); step++ {
		rn := stepRN(step)
		for i, to := stepRange(step); i < to; i++ {
			want[i] = rn
		}
	}
	i := 0
	for got := range v.All() {
		if got != numbered(i, want[i]) {
			t.Fatalf("at position %d, record %d is %v; want RN %s", v.Position(), i, got, want[i])
		}
		i++
	}
	if i != len(want) {
		t.Fatalf("at position %d there are %d records, want %d", v.Position(), i, len(want))
	}
}

func TestKillLosesNothingAcknowledged(t *testing.T) {
	if dir := os.Getenv(childFolder); dir != "" {
		writeUntilKilled(t, dir)
	}
	if testing.Short() {
		t.Skip("starts and kills 100 processes")
	}
	dir := t.TempDir()
	var unacknowledged int
	for range 100 {
		acknowledged := killMidway(t, dir)
		if runtime.GOOS == "linux" {
			wantOnlyTheDatabase(t, dir, draftName) // a finished file has that name for a moment
		}
		s, err := Open(dir, Options{ReadOnly: true})
		if err != nil {
			t.Fatal(err)
		}
		if at := s.View().Position(); at == acknowledged+1 {
			unacknowledged++
		} else if at != acknowledged {
			t.Fatalf("step %d was acknowledged, but the database is at %d", acknowledged, at)
		}
		checkContent(t, s.View())
	}
	t.Logf("%d kills fell between a commit and its acknowledgement", unacknowledged)
}

// killMidway returns the last step that the victim acknowledged.
func killMidway(t *testing.T, dir string) (step uint64) {
	cmd := child(t, dir)
	pipe, err := cmd.StdoutPipe()
	if err := errors.Join(err, cmd.Start()); err != nil {
		t.Fatal(err)
	}
	defer cmd.Wait() //nolint:errcheck // it was killed
	out := bufio.NewReader(pipe)
	for range 1 + rand.IntN(cycle) {
		if _, err := fmt.Fscanln(out, &step); err != nil {
			rest, _ := io.ReadAll(out)
			t.Fatalf("the victim failed: %s", rest)
		}
	}
	for _, opts := range []Options{{}, {ReadOnly: true}} {
		if _, err := Open(dir, opts); !errors.Is(err, ErrInUse) {
			t.Errorf("a second process on the folder got %v", err)
		}
	}
	time.Sleep(rand.N(8 * time.Millisecond)) // spreads the kills over the steps
	if err := cmd.Process.Kill(); err != nil {
		t.Fatal(err)
	}
	for err == nil {
		_, err = fmt.Fscanln(out, &step)
	}
	return step
}

// TestFullDisk runs in a process of its own, since a limit on the size of files holds for a whole process.
func TestFullDisk(t *testing.T) {
	dir := os.Getenv(childFolder)
	if dir == "" {
		if out, err := child(t, t.TempDir()).CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
		return
	}
	fillTheDisk(t, mustOpen(t, filepath.Join(dir, "loaded")))
	fillTheDisk(t, mustOpenWriteOnly(t, filepath.Join(dir, "write-only")))
}

func fillTheDisk(t *testing.T, s *Store) {
	dir := s.spillFolder
	mustLoad(t, s, 0, 1000, "1403")
	var roomy syscall.Rlimit
	err := syscall.Getrlimit(syscall.RLIMIT_FSIZE, &roomy)
	if err := errors.Join(err, syscall.Setrlimit(syscall.RLIMIT_FSIZE, &syscall.Rlimit{Cur: 300 << 10, Max: roomy.Max})); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		count   int
		replace bool
		file    string // that meets the limit
	}{{200000, false, spillName}, {200000, true, spillName}, {60000, true, draftName}} {
		replace := c.replace
		err := loadNumbered(t, s, 0, c.count, "1404", LoadOptions{Replace: replace})
		if !errors.Is(err, ErrStorage) || !strings.Contains(err.Error(), "file too large") || !strings.Contains(err.Error(), c.file) {
			t.Errorf("%+v: got %v", c, err)
		}
		onDisk, err := loadFile(filepath.Join(dir, FileName), false)
		if files, _ := os.ReadDir(dir); err != nil || onDisk.View().Len() != 1000 || s.View().Len() != 1000 || len(files) != 1 {
			t.Fatalf("replace %t: the failed import left its mark: %v, %v", replace, err, files)
		}
	}
	if err := syscall.Setrlimit(syscall.RLIMIT_FSIZE, &roomy); err != nil {
		t.Fatal(err)
	}
	mustLoad(t, s, 0, 200000, "1405")
	s.Close()
	if got, _ := mustOpen(t, dir).View().Lookup(numbered(199999, "1").DN); got != numbered(199999, "1405") {
		t.Errorf("with room again, got %v", got)
	}
}

func TestAFileCutWhileOpenIsReplaced(t *testing.T) {
	dir := t.TempDir()
	s := mustOpen(t, dir)
	mustLoad(t, s, 0, 1000, "1403")
	mustPut(t, s, numbered(0, "1404"))
	if err := os.Truncate(filepath.Join(dir, FileName), 0); err != nil {
		t.Fatal(err)
	}
	if err := s.Apply([]Change{{Record: numbered(0, "1405")}}, nil); !errors.Is(err, ErrDamaged) {
		t.Errorf("got %v", err)
	}
	// Memory is whole, so the next write makes a new file from it.
	mustPut(t, s, numbered(1, "1405"))
	s.Close()
	if v := mustOpen(t, dir).View(); v.Len() != 1000 {
		t.Errorf("%d records are left", v.Len())
	}
}
