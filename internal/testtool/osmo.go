package testtool

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"
)

// STP is a running osmo-stp, on loopback. It takes routing keys from any ASP,
// beside those that it was started with.
type STP struct {
	// Port is its SCTP port on 127.0.0.1.
	Port uint16
	// ClientPorts has, for each static point code, the port that its ASP must
	// dial from, which is how osmo-stp knows it. Its routing context is the point code.
	ClientPorts map[uint32]uint16
	// SecondPorts has the same for the second ASP of each server that has a traffic mode.
	SecondPorts map[uint32]uint16

	t           testing.TB
	config, log string
	stop        func()
}

// STPConfig is what osmo-stp knows at its start. Point codes are ITU's.
type STPConfig struct {
	// Static has the point codes that each get an application server.
	Static []uint32
	// Modes gives some of those servers a traffic mode, in osmo-stp's words, and a second ASP.
	Modes map[uint32]string
	// GatewayPort, if set, is an SCTP port on 127.0.0.1 that osmo-stp dials as an
	// ASP. That is its route to GatewayCode, which is also the routing context.
	GatewayPort uint16
	GatewayCode uint32
}

// StartSTP starts Debian's osmo-stp, and waits until it listens. It needs a kernel with
// SCTP: see [InKernel]. It stops when the test ends, and shows its log if the test failed.
func StartSTP(t testing.TB, cfg STPConfig) *STP {
	t.Helper()
	dir, port := t.TempDir(), uint16(FreePorts(1+2*len(cfg.Static)))
	s := &STP{
		Port: port, ClientPorts: map[uint32]uint16{}, SecondPorts: map[uint32]uint16{},
		t: t, config: filepath.Join(dir, "osmo-stp.cfg"), log: filepath.Join(dir, "log"), stop: func() {},
	}
	for i, code := range cfg.Static {
		s.ClientPorts[code] = port + uint16(1+i)
		s.SecondPorts[code] = port + uint16(1+len(cfg.Static)+i)
	}
	if err := os.WriteFile(s.config, []byte(s.configuration(cfg)), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		s.Stop()
		if t.Failed() {
			t.Logf("osmo-stp said:\n%s", s.Log())
		}
	})
	s.Start()
	return s
}

func (s *STP) configuration(cfg STPConfig) string {
	var servers, routes strings.Builder
	add := func(code uint32, remotePort, localPort uint16, roles string) {
		dotted := fmt.Sprintf("%d.%d.%d", code>>11, code>>3&0xff, code&7)
		var second string
		if mode := cfg.Modes[code]; mode != "" {
			fmt.Fprintf(&servers, " asp second-%d %d %d m3ua\n  remote-ip 127.0.0.1\n", code, s.SecondPorts[code], localPort)
			second = fmt.Sprintf("  asp second-%d\n  traffic-mode %s\n", code, mode)
		}
		fmt.Fprintf(&servers, ` asp asp-%[1]d %[2]d %[3]d m3ua
  remote-ip 127.0.0.1
%[4]s as as-%[1]d m3ua
  asp asp-%[1]d
%[6]s  routing-key %[1]d %[5]s
`, code, remotePort, localPort, roles, dotted, second)
		fmt.Fprintf(&routes, "  update route %s 7.255.7 linkset as-%d\n", dotted, code)
	}
	for _, code := range cfg.Static {
		add(code, s.ClientPorts[code], s.Port, "")
	}
	if cfg.GatewayPort != 0 {
		add(cfg.GatewayCode, cfg.GatewayPort, 0, "  local-ip 127.0.0.1\n  role asp\n  sctp-role client\n")
	}
	// The console's port is fixed, so each instance puts it on a loopback address of its own.
	return fmt.Sprintf(`log stderr
 logging filter all 1
 logging color 0
 logging level set-all info
line vty
 bind 127.1.%d.%d
cs7 instance 0
 xua rkm routing-key-allocation dynamic-permitted
%s route-table system
%s listen m3ua %d
  accept-asp-connections dynamic-permitted
  local-ip 127.0.0.1
`, s.Port>>8, s.Port&0xff, &servers, &routes, s.Port)
}

// Address returns the address to dial.
func (s *STP) Address() string { return fmt.Sprintf("sctp://127.0.0.1:%d", s.Port) }

// Log returns what it has logged.
func (s *STP) Log() string {
	text, _ := os.ReadFile(s.log)
	return string(text)
}

// Stop kills it.
func (s *STP) Stop() { s.stop() }

// Start starts it again after Stop, on the same port.
func (s *STP) Start() {
	s.t.Helper()
	s.Stop()
	program := Need(s.t, "osmo-stp")
	log, err := os.OpenFile(s.log, os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	if err != nil {
		s.t.Fatal(err)
	}
	defer log.Close()
	ctx, cancel := context.WithTimeout(context.Background(), rerunLimit)
	cmd := exec.CommandContext(ctx, program, "-c", s.config)
	cmd.Stdout, cmd.Stderr = log, log
	ownGroup(cmd, false)
	if err := cmd.Start(); err != nil {
		cancel()
		s.t.Fatal(err)
	}
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		_ = cmd.Wait() // its log says more than its status
	}()
	s.stop = func() {
		cancel()
		<-ended
	}
	for !sctpListening(s.Port) {
		select {
		case <-ended:
			s.t.Fatal("osmo-stp ended before it listened")
		case <-time.After(50 * time.Millisecond):
		}
	}
}

// sctpListening reports whether the kernel has an SCTP endpoint on a port.
func sctpListening(port uint16) bool {
	const portColumn = 5
	table, _ := os.ReadFile("/proc/net/sctp/eps")
	for line := range strings.Lines(string(table)) {
		if columns := strings.Fields(line); len(columns) > portColumn && columns[portColumn] == strconv.Itoa(int(port)) {
			return true
		}
	}
	return false
}
