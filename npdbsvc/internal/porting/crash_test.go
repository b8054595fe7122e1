package porting

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/goleak"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

const roleVariable = "PORTLAB_TEST_ROLE"

// roles are what the test binary runs in a process that is to be killed.
var roles = map[string]func(args []string) error{
	"nats": func(args []string) error {
		_, err := runNATS(args[0])
		return err
	},
	"centre": func(args []string) error {
		master, err := openDB(args[0])
		if err == nil {
			_, err = Start(master, withOperators(Config{Dir: args[0], HTTP: args[1]}))
		}
		return err
	},
	"passing centre": func(args []string) error {
		_, err := Start(store.New(korea), withOperators(Config{Feed: on(args[0])}))
		return err
	},
	"local": func(args []string) error {
		db, err := openDB(args[0])
		if err != nil {
			return err
		}
		centre, _ := NewClient(args[1], admin)
		began := db.View().Position()
		l, err := Follow(db, LocalConfig{FollowConfig: FollowConfig{Centre: centre}})
		if err == nil {
			l.progress.until(context.Background(), func() bool { return db.View().Position() != began })
		}
		return err
	},
}

func TestMain(m *testing.M) {
	role := roles[os.Getenv(roleVariable)]
	if role == nil {
		goleak.VerifyTestMain(m)
		return
	}
	go func() {
		if err := role(os.Args[1:]); err != nil {
			fmt.Println(err)
			os.Exit(1)
		}
		fmt.Println("ready")
	}()
	_, _ = io.Copy(io.Discard, os.Stdin) // it ends with the test, however that ends
}

// spawn returns once the process is ready. kill is kill -9.
func spawn(t *testing.T, role string, args ...string) (kill func()) {
	t.Helper()
	if testing.Short() {
		t.Skip("it kills processes")
	}
	cmd := exec.CommandContext(patient(t), os.Args[0], args...)
	cmd.Env, cmd.Stderr = append(os.Environ(), roleVariable+"="+role), os.Stderr
	_, inErr := cmd.StdinPipe()
	out, outErr := cmd.StdoutPipe()
	testtool.Check(t, inErr, outErr, cmd.Start())
	kill = func() {
		_ = cmd.Process.Kill()
		_ = cmd.Wait()
	}
	t.Cleanup(kill)
	if line, err := bufio.NewReader(out).ReadString('\n'); line != "ready\n" {
		t.Fatalf("the %s did not start: %s %v", role, line, err)
	}
	return kill
}

// mortalCentre returns a centre in another process, and a function that kills it and starts it again.
func mortalCentre(t *testing.T) (r *rig, crash func()) {
	r, dir := &rig{t: t, address: testtool.FreeAddress()}, t.TempDir()
	kill := spawn(t, "centre", dir, r.address)
	return r, func() {
		kill()
		kill = spawn(t, "centre", dir, r.address)
	}
}

func (r *rig) allEvents() (events []feed.Event) {
	client := r.as(admin)
	for {
		page, err := client.events(r.t.Context(), feed.Position{Seq: uint64(len(events))}, 0)
		testtool.Check(r.t, err)
		if len(page.Events) == 0 {
			return events
		}
		events = append(events, page.Events...)
	}
}

// wantEachOnce checks that orders 1 to count, and no others, were each announced once and completed once.
func (r *rig) wantEachOnce(count int) {
	r.t.Helper()
	kinds := map[uint64]string{}
	for _, e := range r.allEvents() {
		kinds[e.Order] += string(e.Kind) + " "
	}
	for id := range uint64(count) {
		if kinds[id+1] != "announced completed " || len(kinds) != count {
			r.t.Fatalf("order %d of %d has the events %q", id+1, len(kinds), kinds[id+1])
		}
	}
}

func TestKillTheCentreAtEachStep(t *testing.T) {
	r, crash := mortalCentre(t)
	l := r.follow(store.New(korea), LocalConfig{})
	opening := request(1)
	opening.Key = "once"
	type move struct {
		by string
		order.Command
	}
	moves := []move{{"b", opening}}
	add := func(id order.ID, turns ...turn) {
		for _, turn := range turns {
			moves = append(moves, move{turn.by, order.Command{Step: turn.step, Order: id}})
		}
	}
	add(1, append(procedure("a", "b"), turn{"a", order.Acknowledge}, turn{"b", order.Retract})...)
	add(2, procedure("b", "a")[2:]...)
	for _, m := range moves {
		acknowledged := r.do(m.by, m.Command)
		crash()
		kept, err := r.as(admin).Order(t.Context(), acknowledged.ID)
		if repeated := r.do(m.by, m.Command); err != nil || fmt.Sprint(kept) != fmt.Sprint(acknowledged) || fmt.Sprint(repeated) != fmt.Sprint(acknowledged) {
			t.Fatalf("%s: %v\nacknowledged %v\nkept %v\nrepeated %v", m.Step, err, acknowledged, kept, repeated)
		}
	}
	r.wantEachOnce(2)
	r.wantClean(l, 1)
	if routeOf(l.store(), 1) != "not ported" {
		t.Errorf("after the retraction the local has %s", routeOf(l.store(), 1))
	}
}

// The kills fall anywhere, also inside a write, while agents work on many orders.
func TestKillTheCentreUnderLoad(t *testing.T) {
	const rounds, each = 8, 100
	r, crash := mortalCentre(t)
	l, tables := r.follow(store.New(korea), LocalConfig{}), r.agents(rounds*each)
	for round := range rounds {
		var commands []order.Command
		for i := range each {
			commands = append(commands, request(round*each+i))
		}
		last := r.doAll("b", commands)[each-1].Order
		_, err := get[order.Order](patient(t), r.as(admin), fmt.Sprintf("/v1/orders/%d?seen=%d&wait=20s", last, round))
		testtool.Check(t, err)
		time.Sleep(rand.N(5 * time.Millisecond))
		crash()
	}
	for i := range rounds * each {
		wantServed(t, tables, i, "b")
	}
	client := r.as(admin)
	for id := range order.ID(rounds * each) {
		if o, err := client.Follow(patient(t), id+1, nil); err != nil || steps(o) != wholeProcedure {
			t.Fatalf("order %d: %s, %v", id+1, steps(o), err)
		}
	}
	r.wantEachOnce(rounds * each)
	r.wantClean(l, rounds*each)
}

func TestKillALocalWhileItCatchesUp(t *testing.T) {
	const numbers = 1000
	r, dir := startRig(t, Config{}), t.TempDir()
	spawn(t, "local", dir, r.address)() // once it has its snapshot
	serving := 0
	for caught, behind := 0, false; caught < 3; {
		for i := 0; i < 3 && !behind; i++ { // each number moves several times, so the order of events matters
			r.portMany(0, numbers, operators[serving%3].Name, operators[(serving+1)%3].Name)
			serving++
		}
		eventually(t, r.published)
		spawn(t, "local", dir, r.address)()
		db := mustOpenDB(t, dir)
		at, want := feed.PositionOf(db.View()), map[store.Key]store.Record{}
		for _, c := range feed.Changes(r.allEvents()[:at.Seq]) {
			want[c.Record.Key()] = c.Record
		}
		if !slices.Equal(slices.Collect(db.View().All()), slices.SortedFunc(maps.Values(want), func(a, b store.Record) int { return a.Key().Compare(b.Key()) })) {
			t.Fatalf("the local's records are not those of its position, %d", at.Seq)
		}
		testtool.Check(t, db.Close())
		if at.Seq < r.Position().Seq {
			caught++
			t.Logf("killed at event %d of %d", at.Seq, r.Position().Seq)
		}
		behind = at.Seq < r.Position().Seq
	}
	l := r.follow(mustOpenDB(t, dir), LocalConfig{})
	r.wantClean(l, numbers)
	if l.Status().Snapshots != 0 {
		t.Errorf("it did not go on from its position: %+v", l.Status())
	}
}

// startCluster returns the URL of three servers, and by their names the functions that kill them.
func startCluster(t *testing.T) (url string, kill map[string]func()) {
	routes := []string{testtool.FreeAddress(), testtool.FreeAddress(), testtool.FreeAddress()}
	var urls []string
	kill = map[string]func(){}
	for i, route := range routes {
		name, address := fmt.Sprint("n", i), testtool.FreeAddress()
		kill[name] = spawn(t, "nats", fmt.Sprintf("server_name: %s\nlisten: %s\njetstream {store_dir: %q}\ncluster {name: lab, listen: %s, routes: [nats://%s]}",
			name, address, t.TempDir(), route, strings.Join(routes, ", nats://")))
		urls = append(urls, "nats://"+address)
	}
	return strings.Join(urls, ","), kill
}

// settledStream waits until a stream has a leader, and so many other servers that are up to date.
func settledStream(t *testing.T, url string, h feed.History, current int) (info *jetstream.StreamInfo) {
	conn, err := nats.Connect(url)
	testtool.Check(t, err)
	defer conn.Close()
	js, err := jetstream.New(conn, jetstream.WithDefaultTimeout(time.Second))
	testtool.Check(t, err)
	eventually(t, func() error {
		stream, err := js.Stream(t.Context(), h.Stream())
		if err != nil {
			return err
		}
		info = stream.CachedInfo()
		if up := slices.DeleteFunc(info.Cluster.Replicas, func(p *jetstream.PeerInfo) bool { return !p.Current }); info.Cluster.Leader == "" || len(up) < current {
			return fmt.Errorf("the stream has not settled: %+v", info.Cluster)
		}
		return nil
	})
	return info
}

func TestKillTheLeaderOfAClusterOfThree(t *testing.T) {
	t.Parallel() // it mostly waits for elections
	const each = 200
	url, kill := startCluster(t)
	r := startRig(t, Config{Dir: t.TempDir(), Feed: FeedConfig{Access: feed.Access{URL: url}, Replicas: 3}})
	var locals []*Local
	for range 3 {
		locals = append(locals, r.follow(store.New(korea), LocalConfig{}))
	}
	leader := settledStream(t, url, r.Position().History, 2).Cluster.Leader
	for _, l := range locals {
		r.connected(l)
	}
	r.portMany(0, each, "a", "b") // its last events are still on their way
	kill[leader]()
	killed := time.Now()
	r.portMany(0, each, "b", "c")
	r.portMany(each, 2*each, "a", "b")
	for _, l := range locals {
		r.wantClean(l, 2*each)
		if l.Status().Snapshots != 1 {
			t.Errorf("a local needed a snapshot: %+v", l.Status())
		}
	}
	t.Logf("every local had caught up %s after %s was killed", time.Since(killed).Round(time.Millisecond), leader)
	r.wantEachOnce(3 * each)
	eventually(t, r.published)
	if state := settledStream(t, url, r.Position().History, 1).State; state.Msgs != 6*each || state.LastSeq != 6*each {
		t.Errorf("the stream has %d messages up to %d, for %d events", state.Msgs, state.LastSeq, 6*each)
	}
}
