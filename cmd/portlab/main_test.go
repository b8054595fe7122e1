package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

// TestMain lets the test binary stand in for portlab and nats-server, which it puts on PATH.
func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"portlab": main, "nats-server": natsServer})
}

// TestScripts runs testdata/script/*.txtar. Besides testscript's own commands
// there is "exits N ARGS...", which runs portlab and checks its exit code.
func TestScripts(t *testing.T) {
	root, err := filepath.Abs("../..")
	if err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Dir: "testdata/script",
		Setup: func(env *testscript.Env) error {
			env.Setenv("PROJECT", root)
			env.Setenv("PORTLAB_CORPUS", os.Getenv("PORTLAB_CORPUS"))
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"exits": exits},
	})
}

func exits(ts *testscript.TestScript, _ bool, args []string) {
	got := "exit status 0"
	if err := ts.Exec("portlab", args[1:]...); err != nil {
		got = err.Error()
	}
	if want := fmt.Sprint("exit status ", args[0]); got != want {
		ts.Fatalf("portlab %s: %s, want %s", strings.Join(args[1:], " "), got, want)
	}
}
