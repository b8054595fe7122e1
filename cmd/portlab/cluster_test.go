//go:build unix

package main

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/portlab-ss7/portlab/internal/httpguard"
	"github.com/portlab-ss7/portlab/internal/natsconn"
	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/testnet"
)

// cluster is examples/cluster, running.
type cluster struct {
	t        *testing.T
	machines map[string]*machine
	// ports counts the numbers that have been ported.
	ports int
}

func TestClusterRecipe(t *testing.T) {
	testtool.Long(t)
	t.Parallel()
	if !testtool.InNamespace(t) {
		return
	}
	c := &cluster{t: t, machines: setUpMachines(t)}
	for _, m := range c.machines { // in any order
		m.start()
	}
	c.awaitLeader(2)
	c.checkUpkeep()
	leader := c.awaitLeader(2)
	c.portByTheFeed()
	testtool.Check(t, c.documented("npdb audit", "", "donor-npdb: clean.*recipient-npdb: clean"), c.documented("load", "", "PASSED"))

	c.loadPortedNumber(c.machines[leader].kill)
	c.port()
	c.loadPortedNumber(func() {})
	c.awaitLeader(1)
	c.portByTheFeed()
	testtool.Check(t, c.documented("npdb audit", "", "donor-npdb: clean.*recipient-npdb: clean"))

	for name, m := range c.machines {
		if m.service != nil && regexp.MustCompile(`Violation|without TLS`).MatchString(m.log()) {
			t.Errorf("%s lacked a permission, or TLS:\n%s", name, m.log())
		}
	}
	c.checkRefusals()
}

// checkUpkeep does as the centre what it seldom has to: it changes the stream, and deletes it. The centre then makes it again.
func (c *cluster) checkUpkeep() {
	conn, err := c.connect("centre")
	testtool.Check(c.t, err)
	defer conn.Close()
	js := testtool.Must(jetstream.New(conn, jetstream.WithDefaultTimeout(30*time.Second)))
	stream := c.streamConfig()
	stream.MaxMsgs++
	_, err = js.UpdateStream(c.t.Context(), stream)
	testtool.Check(c.t, err, js.DeleteStream(c.t.Context(), stream.Name))
}

// documented runs the manual's line for a command, with more flags, on the machine that it names.
func (c *cluster) documented(command, more, want string) error {
	line, m := c.manual(command)
	return m.run(line+" "+more, want)
}

func (c *cluster) manual(command string) (line string, on *machine) {
	page := string(testtool.Must(os.ReadFile("../../docs/cluster.md")))
	found := regexp.MustCompile(`(?m)^(portlab ` + command + ` .*)# on (\w+)$`).FindStringSubmatch(page)
	return found[1], c.machines[found[2]]
}

// get reads from a machine's own API.
func (m *machine) get(path string, into any) error {
	client := testtool.Must(httpguard.NewClient(httpguard.Remote{URL: "https://" + m.env["ADDRESS"] + ":8080", CA: m.ca()}))
	defer client.Close()
	request := testtool.Must(http.NewRequestWithContext(m.t.Context(), http.MethodGet, client.URL()+path, nil))
	request.Header.Set("Authorization", "Bearer "+m.env["PORTLAB_TOKEN"])
	answer, err := client.Do(request)
	if err != nil {
		return err
	}
	defer answer.Body.Close()
	if answer.StatusCode != http.StatusOK {
		return fmt.Errorf("%s on %s: %s", path, m.env["NAME"], answer.Status)
	}
	return json.NewDecoder(answer.Body).Decode(into)
}

// awaitLocals waits until both locals are on the feed and up to date. It returns how often they have needed HTTP for that.
func (c *cluster) awaitLocals() (byHTTP uint64) {
	for _, name := range []string{"donor", "recipient"} {
		eventually(c.t, func() error {
			var nodes []testnet.NodeStatus
			if err := c.machines[name].get("/v1/nodes", &nodes); err != nil {
				return err
			}
			s := nodes[slices.IndexFunc(nodes, func(n testnet.NodeStatus) bool { return n.Feed != nil })].Feed
			if !s.Connected || s.Stale {
				return fmt.Errorf("the local of %s: %+v", name, s)
			}
			byHTTP += s.Fetched + s.Snapshots
			return nil
		})
	}
	return byHTTP
}

// lastPorted is first the manual's number, and then one of the donor's block.
func (c *cluster) lastPorted() string {
	if c.ports == 1 {
		return "01098000001"
	}
	return fmt.Sprintf("010981%05d", c.ports)
}

// port ports another number, and waits until both locals have it.
func (c *cluster) port() {
	c.ports++
	line, on := c.manual("port request")
	testtool.Check(c.t, on.run(strings.Replace(line, "01098000001", c.lastPorted(), 1), "completed"))
	for _, name := range []string{"donor", "recipient"} {
		eventually(c.t, func() error {
			var answer struct{ RN string }
			err := c.machines[name].get("/v1/nodes/"+name+"-npdb/npdb/v1/numbers/"+c.lastPorted(), &answer)
			return errors.Join(err, matches(answer.RN, "^1403$"))
		})
	}
}

// portByTheFeed ports numbers until one reaches both locals over NATS alone.
func (c *cluster) portByTheFeed() {
	eventually(c.t, func() error {
		before := c.awaitLocals()
		c.port()
		if c.awaitLocals() != before {
			return errors.New("the feed does not carry the ports")
		}
		return nil
	})
}

// loadPortedNumber has each worker place half of the calls to the last number ported, which only the recipient answers.
// It calls during when the load's first second has been shown.
func (c *cluster) loadPortedNumber(during func()) {
	line, on := c.manual("load")
	testtool.Check(c.t, os.WriteFile(filepath.Join(on.dir, "numbers.txt"), []byte(c.lastPorted()+"\n"), 0o600))
	var out, log bytes.Buffer
	cmd := on.command(line + " --numbers numbers.txt --json --wait 1m")
	cmd.Stdout = &out
	progress := testtool.Must(cmd.StderrPipe())
	testtool.Check(c.t, cmd.Start())
	during = sync.OnceFunc(during)
	for lines := bufio.NewScanner(io.TeeReader(progress, &log)); lines.Scan(); {
		if strings.Contains(lines.Text(), "in progress") {
			during()
		}
	}
	err := cmd.Wait()
	testtool.Check(c.t, matches(log.String(), "in progress"))
	var r testnet.LoadResult
	if errors.Join(err, json.Unmarshal(out.Bytes(), &r)) != nil || len(r.Workers) != 2 || r.Workers[0].Completed != 50 || r.Workers[1].Completed != 50 {
		c.t.Fatalf("the load: %v\n%s\n%s", err, &log, &out)
	}
}

func (c *cluster) connect(user string) (*nats.Conn, error) {
	server := c.machines["nats1"]
	access := natsconn.Access{URL: c.machines["control"].env["NATS"], CA: server.ca(), User: user, Password: server.env[strings.ToUpper(user)+"_PASSWORD"]}
	return (&natsconn.Dialer{Access: access}).Connect(nats.Timeout(10*time.Second), nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))
}

// stream asks the centre for the name of its stream, and NATS for the rest.
func (c *cluster) stream() (*jetstream.StreamInfo, error) {
	control := c.machines["control"]
	centre := testtool.Must(npdbsvc.CentreAccess{URL: "https://192.0.2.20:8440", Token: control.env["ADMIN_TOKEN"], CA: control.ca()}.Client())
	defer centre.Close()
	info, err := centre.Info(c.t.Context())
	if err != nil {
		return nil, err
	}
	conn, err := c.connect("local")
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	stream, err := testtool.Must(jetstream.New(conn, jetstream.WithDefaultTimeout(2*time.Second))).Stream(c.t.Context(), info.Feed.Stream)
	if err != nil {
		return nil, err
	}
	return stream.CachedInfo(), nil
}

// awaitLeader returns the server that leads the stream, once so many others are up to date.
func (c *cluster) awaitLeader(others int) (leader string) {
	eventually(c.t, func() error {
		info, err := c.stream()
		if err != nil {
			return err
		}
		leader = info.Cluster.Leader
		current := slices.DeleteFunc(info.Cluster.Replicas, func(p *jetstream.PeerInfo) bool { return !p.Current })
		if leader == "" || len(current) < others {
			return fmt.Errorf("the stream has not settled: %+v", info.Cluster)
		}
		return nil
	})
	return leader
}

func (c *cluster) streamConfig() (stream jetstream.StreamConfig) {
	eventually(c.t, func() error {
		info, err := c.stream()
		if err == nil {
			stream = info.Config
		}
		return err
	})
	return stream
}

// checkRefusals has each user try what belongs to another.
func (c *cluster) checkRefusals() {
	stream := c.streamConfig()
	feed, toWorkers, toController := stream.Subjects[0], "portlab.load.default.worker.all", "portlab.load.default.controller.x"
	change := func(verb string) string { return "$JS.API.STREAM." + verb + "." + stream.Name }
	for user, subjects := range map[string][]string{
		"local":      {feed, change("DELETE"), change("PURGE"), change("UPDATE"), change("MSG.DELETE"), toWorkers},
		"centre":     {toWorkers, change("PURGE")},
		"worker":     {feed, toWorkers},
		"controller": {feed, toController},
	} {
		conn, err := c.connect(user)
		testtool.Check(c.t, err)
		for _, subject := range subjects {
			testtool.Check(c.t, conn.Publish(subject, nil), conn.Flush())
			err := conn.LastError()
			if !errors.Is(err, nats.ErrPermissionViolation) || !strings.Contains(err.Error(), subject) {
				c.t.Errorf("%s may publish to %s: %v", user, subject, err)
			}
		}
		conn.Close()
	}
	if _, err := c.connect("stranger"); !errors.Is(err, nats.ErrAuthorization) {
		c.t.Errorf("a stranger connects: %v", err)
	}
}

func TestClusterUnits(t *testing.T) {
	testtool.Long(t)
	analyze, dir := testtool.Need(t, "systemd-analyze"), t.TempDir()
	programs := filepath.Dir(testtool.Need(t, "portlab")) // it wants them to exist
	verify := func(name, text string) string {
		path := filepath.Join(dir, name)
		testtool.Check(t, os.WriteFile(path, []byte(strings.ReplaceAll(text, "/usr/local/bin", programs)), 0o644)) //nolint:gosec // it warns of any other mode
		out, err := exec.CommandContext(t.Context(), analyze, "verify", path).CombinedOutput()
		if err != nil {
			return fmt.Sprint(err, ": ", string(out))
		}
		return strings.Join(regexp.MustCompile(".*"+name+".*").FindAllString(string(out), -1), "\n") // the system's own units may draw warnings
	}
	for _, role := range []string{"nats", "centre", "operator", "worker"} {
		name := "portlab-" + role + ".service"
		text := string(testtool.Must(os.ReadFile(filepath.Join(clusterExample, name))))
		if faults := verify(name, text); faults != "" {
			t.Error(faults)
		}
		if verify(name, strings.Replace(text, "Restart=", "Restat=", 1)) == "" {
			t.Errorf("a misspelt key in %s is not noticed", name)
		}
	}
}
