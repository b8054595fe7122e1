package manual

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// patience bounds the wait for a server to start, and for a repeated block to match.
const patience = time.Minute

var root = testtool.Must(filepath.Abs("../.."))

// TestCommands reads each page as a new user would: with an installed binary, in an empty
// folder beside the clone. Each has a network to itself, so the ports are those of the page.
func TestCommands(t *testing.T) {
	testtool.Long(t)
	testtool.Need(t, "curl")
	bin := t.TempDir()
	install := exec.Command("go", "install", "./cmd/portlab")
	install.Dir, install.Env = root, append(os.Environ(), "GOBIN="+bin)
	output, err := install.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}

	pages := testtool.Must(filepath.Glob(filepath.Join(root, "docs/guides/*.md")))
	if len(pages) == 0 {
		t.Fatal("there are no guides")
	}
	for _, page := range append(pages, filepath.Join(root, "README.md"), filepath.Join(root, "docs/tutorial.md")) {
		t.Run(filepath.Base(page), func(t *testing.T) {
			t.Parallel()
			steps, err := stepsOf(string(testtool.Must(os.ReadFile(page))))
			if err != nil || len(steps) == 0 {
				t.Fatalf("%s has %d blocks to run: %v", page, len(steps), err)
			}
			sh := newShell(t, bin)
			for _, s := range steps {
				err := sh.follow(s)
				if err != nil {
					t.Fatalf("%s:%d: %v", page, s.line, err)
				}
			}
		})
	}
}

// A shell is one bash, which keeps its variables and its jobs from block to block.
type shell struct {
	input io.Writer
	codes *bufio.Reader
	// outputs is a folder with a file for each command, which a background job goes on writing.
	outputs string
	count   int
}

func newShell(t *testing.T, bin string) *shell {
	home := t.TempDir()
	testtool.Check(t, os.Symlink(root, filepath.Join(home, "portlab")))
	cmd := testtool.NewNamespace(t).Command("bash")
	cmd.Dir = filepath.Join(home, "empty")
	testtool.Check(t, os.Mkdir(cmd.Dir, 0o700))
	cmd.Env = append(cmd.Environ(), "GOBIN="+bin, "PATH="+bin+":"+os.Getenv("PATH"), "no_proxy=*", "PORTLAB_TOKEN=")
	sh := &shell{
		input:   testtool.Must(cmd.StdinPipe()),
		codes:   bufio.NewReader(testtool.Must(cmd.StdoutPipe())),
		outputs: t.TempDir(),
	}
	testtool.Check(t, cmd.Start())
	t.Cleanup(func() { _ = cmd.Wait() }) // the end of the test has killed it and its jobs
	return sh
}

func (sh *shell) follow(s step) error {
	switch s.mark {
	case markClone:
		s.lines = append(append([]string{fmt.Sprintf("cd %q", root)}, s.lines...), "cd -")
	case markRepeat:
		return eventually(func() error { return sh.runBlock(s) })
	}
	return sh.runBlock(s)
}

func (sh *shell) runBlock(s step) error {
	var all strings.Builder
	for _, command := range s.commands() {
		output, err := sh.run(command)
		if err != nil {
			return fmt.Errorf("%s: %w\n%s", command, err, output)
		}
		all.WriteString(output)
	}
	return checkShown(s.shown, all.String())
}

// run waits, as a person would, for a background job to print and for a killed one to end.
func (sh *shell) run(command string) (string, error) {
	want := exitCode(command)
	if strings.HasPrefix(command, "kill $!") {
		command += "\nwait $!"
	}
	sh.count++
	file := filepath.Join(sh.outputs, fmt.Sprint(sh.count))
	fmt.Fprintf(sh.input, "{ %s\n} </dev/null >%q 2>&1; echo $?\n", command, file)
	var code int
	_, err := fmt.Fscanln(sh.codes, &code)
	if err != nil {
		return "", fmt.Errorf("the shell has ended: %w", err)
	}
	read := func() string { return string(testtool.Must(os.ReadFile(file))) }
	if code != want {
		return read(), fmt.Errorf("exit code %d, want %d", code, want)
	}
	if strings.HasSuffix(command, "&") {
		err = eventually(func() error {
			if !strings.HasSuffix(read(), "\n") {
				return fmt.Errorf("it printed no line in %v", patience)
			}
			return nil
		})
	}
	return read(), err
}

func eventually(try func() error) error {
	deadline := time.Now().Add(patience)
	for {
		err := try()
		if err == nil || time.Now().After(deadline) {
			return err
		}
		time.Sleep(50 * time.Millisecond)
	}
}

func TestAWrongPageFails(t *testing.T) {
	sh := newShell(t, t.TempDir())
	for page, want := range map[string]string{
		"```sh\nfalse\ntrue\n```":                          "exit code 1, want 0",
		"```sh\ntrue # exit code 1\n```":                   "exit code 0, want 1",
		"```sh\necho FAIL\n```\n```text\nPASS\n```":        `the page shows "PASS"`,
		"```sh\ncat <<'EOF'\na\nEOF\n```\n```text\nb\n```": "the output was:\na\n",
	} {
		err := sh.follow(testtool.Must(stepsOf(page))[0])
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", page, err, want)
		}
	}
}
