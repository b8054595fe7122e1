package siptest

import (
	"bytes"
	"context"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/testnet"
)

// sipp starts one of SIPp's own scenarios for one call, and returns what waits for its verdict.
func sipp(t *testing.T, transport, port string, args ...string) (wait func()) {
	ctx, cancel := context.WithTimeout(t.Context(), timeout)
	args = append(args, "-t", transport, "-i", "127.0.0.1", "-bind_local", "-ci", "127.0.0.1", "-p", port, "-m", "1", "-nostdin")
	var out bytes.Buffer
	cmd := exec.CommandContext(ctx, testtool.Need(t, "sipp"), args...)
	cmd.Dir, cmd.Stdout, cmd.Stderr = t.TempDir(), &out, &out
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	return func() {
		defer cancel()
		if err := cmd.Wait(); err != nil {
			t.Errorf("sipp %s: %v\n%s", args, err, &out)
		}
	}
}

func awaitListener(t *testing.T, address string) {
	for deadline := time.Now().Add(timeout); time.Now().Before(deadline); time.Sleep(20 * time.Millisecond) {
		if conn, err := net.Dial("tcp", address); err == nil {
			t.Cleanup(func() { conn.Close() })
			return
		}
	}
	t.Fatal("nothing listens at " + address)
}

// decodesAsTsharkDoes compares each frame's method, status or DNS name.
func decodesAsTsharkDoes(t *testing.T, pcap string) {
	var got []string
	testtool.Must(testnet.Decode(bytes.NewReader(testtool.Must(os.ReadFile(pcap))), testnet.DecodeOptions{}, func(d testnet.Decoded) error {
		what := d.Type
		for _, f := range d.Fields {
			if f.Name == "qname" {
				what = f.Value
			}
		}
		got = append(got, what+d.Error)
		return nil
	}))
	want := testtool.Fields(t, pcap, "frame", []string{"sip.Method", "sip.Status-Code", "dns.qry.name"})
	for i := range want {
		want[i] = strings.TrimSpace(want[i])
	}
	if !slices.Equal(got, want) {
		t.Errorf("decode finds %q\nand tshark %q", got, want)
	}
}

func TestSIPpCallsSIPp(t *testing.T) {
	testtool.Long(t)
	dir := t.TempDir()
	var captures []string
	var callees []func() // each lingers for 4 s
	call := func(scheme, transport, mode string) {
		port, pcap := strconv.Itoa(testtool.FreePorts(1)), filepath.Join(dir, scheme+mode+".pcap")
		callees, captures = append(callees, sipp(t, mode, port, "-sn", "uas")), append(captures, pcap)
		if transport == "tcp" { // over UDP the INVITE is repeated until SIPp is there
			awaitListener(t, "127.0.0.1:"+port)
		}
		lab := start(t, testnet.Options{Text: deviceLab("127.0.0.1:" + port), Scheme: scheme, Transport: transport, Pcap: pcap})
		sipp(t, mode, strconv.Itoa(testtool.FreePorts(1)), "-sn", "uac", "-s", "01098000002", lab.node("origin").SIP)()
		lab.idle()
		if lab.queries() != 1 {
			t.Errorf("%s: %d queries", scheme, lab.queries())
		}
		if err := lab.Flush(); err != nil {
			t.Fatal(err)
		}
	}
	for _, scheme := range mechanisms {
		call(scheme, "", "u1")
		call(scheme, "tcp", "t1")
	}
	for _, wait := range callees {
		wait()
	}
	all := filepath.Join(dir, "all.pcap")
	testtool.Must(exec.CommandContext(t.Context(), testtool.Need(t, "mergecap"), append([]string{"-a", "-w", all}, captures...)...).Output())
	testtool.Clean(t, all)
	decodesAsTsharkDoes(t, all)
	routed := map[string]bool{}
	for _, line := range testtool.Fields(t, all, `sip.Method == "INVITE" && ip.dst == 10.0.0.3`, []string{"sip.r-uri.user", "sip.Call-ID"}) {
		routed[line] = strings.HasPrefix(line, "+821098000002;npdi;rn=1403;rn-context=+82\t")
		if !routed[line] {
			t.Errorf("the recipient was sent %s", line)
		}
	}
	if len(routed) != len(captures) {
		t.Errorf("tshark finds %d of %d calls", len(routed), len(captures))
	}
}
