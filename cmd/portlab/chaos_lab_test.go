//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

// chaosLabFile takes the base port, the centre's address and URL, the cluster's URLs, and the locals' max_age. The test plays the operators.
const chaosLabFile = `version: 1
country_code: 82
trunk_prefix: 0
number_length: 11
caller: 01099000001
scheme: acq
transport: tcp
base_port: %d
networks:
  - {name: origin, rn: 1401, ranges: [01099], subscribers: [01099000001], agent: {token: origin, external: true}}
  - {name: donor, rn: 1402, ranges: [01098], subscribers: [01098*], agent: {token: donor, external: true}}
  - {name: recipient, rn: 1403, ranges: [01097], agent: {token: recipient, external: true}}
nodes:
  - name: centre
    type: centre
    http: %s
    url: %s
    token: admin
    db: centre
    limits: {answer: 1h, port_out: 1h, port_in: 1h}
    feed: {url: ['%s'], replicas: 3, keep: 400}
  - {name: origin, type: exchange, point_code: 1, network: origin, npdb: local0}
  - {name: donor, type: exchange, point_code: 2, network: donor, scheme: none}
  - {name: recipient, type: exchange, point_code: 3, network: recipient, npdb: local1}
  - {name: local0, type: npdb, point_code: 10, network: origin, centre: centre, db: local0, max_age: %[5]s}
  - {name: local1, type: npdb, point_code: 11, network: recipient, centre: centre, db: local1, max_age: %[5]s}
links:
  - {from: origin, to: donor}
  - {from: origin, to: recipient}
  - {from: origin, to: local0}
  - {from: recipient, to: local1}
circuits:
  - {between: [origin, donor], cics: 1-31}
  - {between: [origin, recipient], cics: 1-31}
`

// mortal is a process that is killed and started again, always at the same address. Its output goes to a file.
type mortal struct {
	t         *testing.T
	name, url string
	args      []string
	log       string
	cmd       *exec.Cmd
	ended     chan struct{}
}

func (m *mortal) start() {
	if m.cmd != nil {
		return
	}
	log := testtool.Must(os.OpenFile(m.log, os.O_APPEND|os.O_CREATE|os.O_WRONLY, 0o600))
	defer log.Close()
	m.cmd = exec.CommandContext(m.t.Context(), m.args[0], m.args[1:]...)
	m.cmd.Stdout, m.cmd.Stderr = log, log
	testtool.Check(m.t, m.cmd.Start())
	m.ended = make(chan struct{})
	go func() {
		_ = m.cmd.Wait()
		close(m.ended)
	}()
}

// kill is kill -9.
func (m *mortal) kill() {
	if m.cmd != nil {
		_ = m.cmd.Process.Kill()
		<-m.ended
	}
	m.cmd = nil
}

func (m *mortal) mustRun() {
	select {
	case <-m.ended:
		m.t.Fatalf("%s has ended by itself: %s", m.name, m.cmd.ProcessState)
	default:
	}
}

// farLocal is a local in its own process, whose links to the centre and to each NATS server can be broken.
type farLocal struct {
	*mortal
	http *testtool.Relay
	feed []*testtool.Relay
}

func (l *farLocal) links() []*testtool.Relay { return append([]*testtool.Relay{l.http}, l.feed...) }

// chaosLab is three NATS servers, a centre, two locals, the exchanges and a database that takes writes: eight processes.
type chaosLab struct {
	t                           *testing.T
	dir, file, natsURL          string
	nats                        []*mortal
	centre, exchanges, database *mortal
	locals                      []*farLocal
	all                         []*mortal
}

func startChaosLab(t *testing.T, maxAge time.Duration) *chaosLab {
	l := &chaosLab{t: t, dir: t.TempDir()}
	servers := l.addCluster()
	basePort, centre := testtool.FreePorts(12), testtool.FreeAddress()
	write := func(name, centreURL string, servers []string) string {
		path := filepath.Join(l.dir, name+".yaml")
		text := fmt.Sprintf(chaosLabFile, basePort, centre, centreURL, "nats://"+strings.Join(servers, "', 'nats://"), maxAge)
		testtool.Check(t, os.WriteFile(path, []byte(text), 0o600))
		return path
	}
	l.file = write("lab", centre, servers)
	l.centre = l.add("centre", "portlab", "run", "--lab", l.file, "--node", "centre")
	l.centre.url = "http://" + centre
	l.exchanges = l.addServer("exchanges", "run", "--lab", l.file, "--node", "origin", "--node", "donor", "--node", "recipient")
	l.database = l.addServer("database", "npdb", "serve", "--db", filepath.Join(l.dir, "database"), "--country-code", "82", "--trunk-prefix", "0")
	for _, name := range []string{"local0", "local1"} {
		local := &farLocal{http: testtool.NewRelay(t, centre)}
		var relayed []string
		for i, server := range servers {
			local.feed = append(local.feed, testtool.NewRelay(t, server))
			relayed = append(relayed, local.feed[i].Address())
		}
		local.mortal = l.addServer(name, "run", "--lab", write(name, local.http.Address(), relayed), "--node", name)
		l.locals = append(l.locals, local)
	}
	l.mend()
	return l
}

// addCluster returns the servers' addresses. They do not name each other to clients, which would get round the relays.
func (l *chaosLab) addCluster() (addresses []string) {
	routes := []string{testtool.FreeAddress(), testtool.FreeAddress(), testtool.FreeAddress()}
	for i, route := range routes {
		name, address := fmt.Sprint("nats", i), testtool.FreeAddress()
		settings := fmt.Sprintf("server_name: %s\nlisten: %s\njetstream {store_dir: %q}\ncluster {name: lab, no_advertise: true, listen: %s, routes: [nats://%s]}",
			name, address, filepath.Join(l.dir, name), route, strings.Join(routes, ", nats://"))
		path := filepath.Join(l.dir, name+".conf")
		testtool.Check(l.t, os.WriteFile(path, []byte(settings), 0o600))
		l.nats, addresses = append(l.nats, l.add(name, "nats-server", "-c", path)), append(addresses, address)
	}
	l.natsURL = strings.Join(addresses, ",")
	return addresses
}

func (l *chaosLab) addServer(name string, args ...string) *mortal {
	address := testtool.FreeAddress()
	m := l.add(name, append(append([]string{"portlab"}, args...), "--http", address)...)
	m.url = "http://" + address
	return m
}

func (l *chaosLab) add(name string, args ...string) *mortal {
	m := &mortal{t: l.t, name: name, args: args, log: filepath.Join(l.dir, name+".log")}
	l.all = append(l.all, m)
	l.t.Cleanup(func() {
		m.kill()
		if l.t.Failed() {
			text := testtool.Must(os.ReadFile(m.log))
			l.t.Logf("the log of %s ends:\n%s", name, text[max(0, len(text)-1500):])
		}
	})
	return m
}

// mend starts every process that is not running, and mends every link.
func (l *chaosLab) mend() {
	for _, m := range l.all {
		m.start()
	}
	for _, local := range l.locals {
		for _, link := range local.links() {
			link.Mend()
		}
	}
}

var chaosClient = &http.Client{Timeout: 10 * time.Second}

// ask returns an answer's JSON and status. The status is 0 if there was no whole answer.
func ask[T any](method, url, body string) (answer T, status int) {
	response, err := chaosClient.Do(testtool.Must(http.NewRequest(method, url, strings.NewReader(body))))
	if err != nil {
		return answer, 0
	}
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	if err != nil || len(data) > 0 && json.Unmarshal(data, &answer) != nil {
		return answer, 0
	}
	return answer, response.StatusCode
}
