package testtool

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"
	"time"
)

// Kamailio is a running Kamailio, on loopback.
type Kamailio struct {
	// Address is where it listens for UDP and TCP.
	Address string
	// TLSAddress is where it listens for TLS, if it was given a certificate.
	TLSAddress string

	log  string
	stop func()
}

// KamailioConfig is what Kamailio is started with.
type KamailioConfig struct {
	// Script is its configuration: any global settings, then the modules and the routes.
	// It need not say where to listen or where the modules are.
	Script string
	// Port is on 127.0.0.1. The default is a free one.
	Port int
	// Certificate and Key, if set, name PEM files, and make it listen for TLS too.
	Certificate, Key string
	// Workers is how many processes serve each transport. The default, 1, keeps messages in order.
	Workers int
	// SharedMemory is in MiB. The default is 64.
	SharedMemory int
	// Resolves has it ask 127.0.0.1, port 53, where it would ask the system's resolver. That needs [InNamespace].
	Resolves bool
}

// kamailioPreamble keeps Kamailio from asking the system's resolver anything that the script does not.
const kamailioPreamble = `#!KAMAILIO
log_stderror=yes
auto_aliases=no
dns=no
rev_dns=no
dns_try_ipv6=no
children=%[1]d
tcp_children=%[1]d
listen=udp:%[2]s
listen=tcp:%[2]s
`

const kamailioTLS = `enable_tls=yes
listen=tls:%s
loadmodule "tls.so"
modparam("tls", "certificate", %q)
modparam("tls", "private_key", %q)
modparam("tls", "tls_method", "TLSv1.2+")
`

// StartKamailio starts Debian's Kamailio in a directory of its own, and waits until it listens.
// It stops when the test ends, and shows its log if the test failed.
func StartKamailio(t testing.TB, cfg KamailioConfig) *Kamailio {
	t.Helper()
	program, dir := Need(t, "kamailio"), t.TempDir()
	if cfg.Port == 0 {
		cfg.Port = FreePorts(1)
	}
	k := &Kamailio{Address: loopback(cfg.Port), log: filepath.Join(dir, "log")}
	script := fmt.Sprintf(kamailioPreamble, max(cfg.Workers, 1), k.Address)
	if cfg.Certificate != "" {
		k.TLSAddress = FreeAddress()
		script += fmt.Sprintf(kamailioTLS, k.TLSAddress, cfg.Certificate, cfg.Key)
	}
	file := filepath.Join(dir, "kamailio.cfg")
	Check(t, os.WriteFile(file, []byte(script+cfg.Script), 0o600))
	log := Must(os.Create(k.log))
	defer log.Close()

	const leastMemory = 64
	ctx, cancel := context.WithTimeout(context.Background(), rerunLimit)
	memory := strconv.Itoa(max(cfg.SharedMemory, leastMemory))
	command := []string{program, "-f", file, "-DD", "-E", "-Y", dir, "-w", dir, "-m", memory}
	if cfg.Resolves {
		command = withOwnResolver(t, dir, command)
	}
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Stdout, cmd.Stderr = log, log
	ownGroup(cmd, false)
	if err := cmd.Start(); err != nil {
		cancel()
		t.Fatal(err)
	}
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		_ = cmd.Wait() // its log says more than its status
	}()
	k.stop = func() {
		cancel()
		<-ended
	}
	t.Cleanup(func() {
		k.Stop()
		if t.Failed() {
			t.Logf("Kamailio said:\n%s", k.Log())
		}
	})
	for !tcpListening(k.Address) || k.TLSAddress != "" && !tcpListening(k.TLSAddress) {
		select {
		case <-ended:
			t.Fatal("Kamailio ended before it listened")
		case <-time.After(20 * time.Millisecond):
		}
	}
	return k
}

// withOwnResolver returns a command that runs another with mounts of its own, in which resolv.conf names loopback.
func withOwnResolver(t testing.TB, dir string, command []string) []string {
	t.Helper()
	if !isolated() {
		t.Fatal("port 53 would be the host's: call InNamespace first")
	}
	file := filepath.Join(dir, "resolv.conf")
	Check(t, os.WriteFile(file, []byte("nameserver 127.0.0.1\n"), 0o600))
	const script = `mount --bind "$0" /etc/resolv.conf && exec "$@"`
	return append([]string{Need(t, "unshare"), "--mount", "--propagation", "private", "sh", "-c", script, file}, command...)
}

// Log returns what it has logged.
func (k *Kamailio) Log() string {
	text, _ := os.ReadFile(k.log)
	return string(text)
}

// Stop kills it, with its workers.
func (k *Kamailio) Stop() { k.stop() }

func tcpListening(address string) bool {
	conn, err := net.Dial("tcp", address)
	if err == nil {
		conn.Close()
	}
	return err == nil
}
