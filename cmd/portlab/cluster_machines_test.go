//go:build unix

package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

const clusterExample = "../../examples/cluster"

// machine is a folder that the recipe's setup.sh has made, in a network namespace of its own.
type machine struct {
	t         *testing.T
	dir       string
	env       map[string]string
	namespace *testtool.Namespace
	// programs has the paths of portlab and nats-server.
	programs map[string]string
	service  *exec.Cmd
}

// setUpMachines builds portlab, runs setup.sh, and joins the machines and the test by a bridge. It needs testtool.InNamespace.
func setUpMachines(t *testing.T) map[string]*machine {
	root := t.TempDir()
	programs := map[string]string{"portlab": filepath.Join(root, "portlab"), "nats-server": testtool.Need(t, "nats-server")}
	testtool.Need(t, "openssl")
	testtool.Configure(t, "go", "build", "-buildvcs=false", "-o", programs["portlab"], ".")
	testtool.Configure(t, "sh", filepath.Join(clusterExample, "setup.sh"), filepath.Join(root, "machines"))
	ip := func(line string) { testtool.Configure(t, "ip", strings.Fields(line)...) }
	ip("link add switch up type bridge")
	ip("address add 192.0.2.1/24 dev switch")
	machines := map[string]*machine{}
	for _, env := range testtool.Must(filepath.Glob(filepath.Join(root, "machines", "*", "env"))) {
		m := &machine{t: t, dir: filepath.Dir(env), env: map[string]string{}, namespace: testtool.NewNamespace(t), programs: programs}
		for line := range strings.FieldsSeq(string(testtool.Must(os.ReadFile(env)))) {
			name, value, _ := strings.Cut(line, "=")
			m.env[name] = value
		}
		ip(fmt.Sprintf("link add to-%s up master switch type veth peer name eth0 netns %s", m.env["NAME"], m.namespace.ID()))
		m.namespace.Run("ip", "address", "add", m.env["ADDRESS"]+"/24", "dev", "eth0")
		m.namespace.Run("ip", "link", "set", "eth0", "up")
		machines[m.env["NAME"]] = m
	}
	return machines
}

// command prepares a command line in the machine's folder, with no variables but its own.
func (m *machine) command(line string) *exec.Cmd {
	words := strings.Fields(os.Expand(line, func(name string) string { return m.env[name] }))
	cmd := m.namespace.Command(m.programs[filepath.Base(words[0])], words[1:]...)
	cmd.Dir = m.dir
	for name, value := range m.env {
		cmd.Env = append(cmd.Env, name+"="+value)
	}
	return cmd
}

// run returns an error unless a command ends well, and prints what a pattern matches.
func (m *machine) run(line, want string) error {
	out, err := m.command(line).CombinedOutput()
	if err != nil {
		return fmt.Errorf("%s: %w\n%s", line, err, out)
	}
	return matches(string(out), want)
}

// start runs the command line of the machine's unit, if it has one.
func (m *machine) start() {
	for _, unit := range testtool.Must(filepath.Glob(filepath.Join(m.dir, "*.service"))) {
		line := regexp.MustCompile(`(?m)^ExecStart=(.*)`).FindSubmatch(testtool.Must(os.ReadFile(unit)))[1]
		log := testtool.Must(os.Create(filepath.Join(m.dir, "log")))
		m.service = m.command(string(line))
		m.service.Stdout, m.service.Stderr = log, log
		testtool.Check(m.t, m.service.Start(), log.Close())
		m.t.Cleanup(func() {
			m.kill()
			if m.t.Failed() {
				text := m.log()
				m.t.Logf("the log of %s ends:\n%s", m.env["NAME"], text[max(0, len(text)-1500):])
			}
		})
	}
}

func (m *machine) kill() {
	_ = m.service.Process.Kill()
	_ = m.service.Wait()
}

func (m *machine) log() string {
	return string(testtool.Must(os.ReadFile(filepath.Join(m.dir, "log"))))
}

func (m *machine) ca() string { return filepath.Join(m.dir, "ca.pem") }
