package npdbsvc_test

import (
	"bytes"
	"cmp"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/miekg/dns"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/enum"
	"github.com/portlab-ss7/portlab/number"
)

// The rivals' settings, with {dir}, {port} and {workers} to fill in. Neither limits its rate.
const (
	nsdSettings = `server:
  ip-address: 127.0.0.1@{port}
  server-count: {workers}
  reuseport: yes
  username: ""
  zonesdir: "{dir}"
  database: ""
  pidfile: "{dir}/nsd.pid"
  zonelistfile: "{dir}/zone.list"
  xfrdfile: "{dir}/xfrd.state"
  xfrdir: "{dir}"
  rrl-ratelimit: 0
  rrl-whitelist-ratelimit: 0
  minimal-responses: yes
remote-control:
  control-enable: no
zone:
  name: e164.arpa
  zonefile: zone
`
	knotSettings = `server:
  listen: 127.0.0.1@{port}
  rundir: "{dir}"
  udp-workers: {workers}
database:
  storage: "{dir}"
zone:
  - domain: e164.arpa
    file: "{dir}/zone"
    journal-content: none
    zonefile-sync: -1
`
)

// BenchmarkENUMAgainstNameServers has dnsperf ask this server, nsd and knotd in
// turn for the same numbers, and reports our rate as a share of the faster
// rival's. PORTLAB_ENUM_NUMBERS and PORTLAB_ENUM_SECONDS set its size. Run it with -benchtime 1x.
func BenchmarkENUMAgainstNameServers(b *testing.B) {
	dir := b.TempDir()
	db, probe := writeENUMData(b, dir, envNumber(b, "PORTLAB_ENUM_NUMBERS", "1000000"))
	ours := listenENUM(b, db)
	defer ours.Close()
	want := awaitNAPTR(b, ours.Addr(), probe)
	ourRate, best := dnsperf(b, dir, ours.Addr()), 0.0
	for _, rival := range []struct {
		settings string
		command  []string
	}{{nsdSettings, []string{"nsd", "-d"}}, {knotSettings, []string{"knotd"}}} {
		address, stop := startNameServer(b, dir, rival.settings, rival.command)
		if got := awaitNAPTR(b, address, probe); got != want {
			b.Fatalf("%s answers %s, and we answer %s", rival.command[0], got, want)
		}
		rate := dnsperf(b, dir, address)
		stop()
		b.ReportMetric(rate, rival.command[0]+"-q/s")
		best = max(best, rate)
	}
	b.ReportMetric(ourRate, "portlab-q/s")
	b.ReportMetric(ourRate/best, "of-the-faster")
	b.ReportMetric(0, "ns/op")
}

func envNumber(b *testing.B, name, fallback string) int {
	n, err := strconv.Atoi(cmp.Or(os.Getenv(name), fallback))
	if err != nil || n < 1 {
		b.Fatalf("%s must be a positive number", name)
	}
	return n
}

func listenENUM(b *testing.B, source npdbsvc.Source) *npdbsvc.ENUMServer {
	s, err := npdbsvc.ListenENUM("127.0.0.1:0", npdbsvc.ENUMConfig{Source: source, Plan: npdbsvc.DefaultPlan()})
	if err != nil {
		b.Fatal(err)
	}
	return s
}

func writeBenchFile(b *testing.B, path string, content []byte) {
	if err := os.WriteFile(path, content, 0o600); err != nil {
		b.Fatal(err)
	}
}

// writeENUMData makes a database, a zone file and a query file of the same
// scattered numbers, and returns the name of one.
func writeENUMData(b *testing.B, dir string, count int) (db *npdbsvc.DB, name string) {
	const span = 100_000_000
	var csv, zone, queries bytes.Buffer
	csv.WriteString("dn,donor_rn,recipient_rn,ported_at\n")
	zone.WriteString("$TTL 0\ne164.arpa. SOA localhost. hostmaster.e164.arpa. 1 3600 600 86400 0\ne164.arpa. NS localhost.\n")
	random, step := rand.New(rand.NewPCG(1, 2)), max(span/count, 1)
	for _, i := range random.Perm(min(count, span)) {
		significant, rn := fmt.Sprintf("10%08d", i*step+random.IntN(step)), 1403+random.IntN(5)
		name = enum.Name(number.MustParse("82"+significant), "e164.arpa.")
		fmt.Fprintf(&csv, "0%s,1402,%d,2024-01-01\n", significant, rn)
		fmt.Fprintf(&zone, `%s NAPTR 10 100 "u" "E2U+pstn:tel" "!^.*$!tel:+82%s;npdi;rn=%d;rn-context=+82!" .`+"\n", name, significant, rn)
		fmt.Fprintln(&queries, name, "NAPTR")
	}
	writeBenchFile(b, filepath.Join(dir, "zone"), zone.Bytes())
	writeBenchFile(b, filepath.Join(dir, "queries"), queries.Bytes())
	db = npdbsvc.NewDB(npdbsvc.DefaultPlan())
	if _, err := db.Import(b.Context(), &csv, npdbsvc.ImportOptions{}); err != nil {
		b.Fatal(err)
	}
	return db, name
}

func startNameServer(b *testing.B, dir, settings string, command []string) (_ netip.AddrPort, stop func()) {
	placeholder := listenENUM(b, npdbsvc.NewDB(npdbsvc.DefaultPlan())) // finds a port that is free for UDP and TCP
	address := placeholder.Addr()
	placeholder.Close()
	path := filepath.Join(dir, command[0]+".conf")
	fill := strings.NewReplacer("{dir}", dir, "{port}", fmt.Sprint(address.Port()), "{workers}", fmt.Sprint(runtime.GOMAXPROCS(0)))
	writeBenchFile(b, path, []byte(fill.Replace(settings)))
	var output bytes.Buffer
	cmd := exec.Command(testtool.Need(b, command[0]), append(command[1:], "-c", path)...)
	cmd.Stdout, cmd.Stderr = &output, &output
	if err := cmd.Start(); err != nil {
		b.Fatal(err)
	}
	stop = func() {
		if cmd.Process.Signal(os.Interrupt) == nil && cmd.Wait() != nil {
			b.Logf("%s:\n%s", command[0], &output)
		}
	}
	b.Cleanup(stop)
	return address, stop
}

// awaitNAPTR waits until a server has loaded its zone, and returns its record for a name.
func awaitNAPTR(b *testing.B, server netip.AddrPort, name string) string {
	for start := time.Now(); time.Since(start) < 3*time.Minute; time.Sleep(100 * time.Millisecond) {
		if reply, err := dns.Exchange(new(dns.Msg).SetQuestion(name, dns.TypeNAPTR), server.String()); err == nil && len(reply.Answer) == 1 {
			return reply.Answer[0].String()
		}
	}
	b.Fatalf("the server on %s never answered", server)
	return ""
}

var dnsperfRate = regexp.MustCompile(`(?s)NOERROR \d+ \(100.00%\)\n.*Queries per second: +([0-9.]+)`)

func dnsperf(b *testing.B, dir string, server netip.AddrPort) float64 {
	out, err := exec.CommandContext(b.Context(), testtool.Need(b, "dnsperf"), "-s", server.Addr().String(), "-p", fmt.Sprint(server.Port()),
		"-d", filepath.Join(dir, "queries"), "-c", "8", "-q", "128", "-l", fmt.Sprint(envNumber(b, "PORTLAB_ENUM_SECONDS", "10"))).CombinedOutput()
	match := dnsperfRate.FindSubmatch(out)
	if err != nil || match == nil {
		b.Fatalf("dnsperf: %v\n%s", err, out)
	}
	rate, _ := strconv.ParseFloat(string(match[1]), 64)
	return rate
}
