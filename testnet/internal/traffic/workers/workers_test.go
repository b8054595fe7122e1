package workers

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"go.uber.org/goleak"

	"github.com/portlab-ss7/portlab/internal/natsconn"
	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
	"github.com/portlab-ss7/portlab/testnet/internal/traffic/load"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var discard = slog.New(slog.DiscardHandler)

// bench is a lab file for two workers, and a NATS server with the permissions that the manual gives.
type bench struct {
	t    testing.TB
	text string
	url  string
}

func user(name string, publish, subscribe string) *server.User {
	allow := func(end string) *server.SubjectPermission {
		return &server.SubjectPermission{Allow: []string{"portlab.load.default." + end + ".>"}}
	}
	return &server.User{Username: name, Password: "secret", Permissions: &server.Permissions{Publish: allow(publish), Subscribe: allow(subscribe)}}
}

func labText(basePort int) string {
	return fmt.Sprintf(`{version: 2, country_code: 82, number_length: 11, caller: 01099000001, transport: tcp, base_port: %d, scheme: acq,
networks: [{name: callers, rn: 1401, ranges: [01099]}, {name: donor, rn: 1402, ranges: [01098], subscribers: ["010981*"]}],
nodes: [{name: origin, type: exchange, point_code: 1, network: callers, npdb: npdb},
  {name: donor, type: exchange, point_code: 2, network: donor, scheme: none}, {name: npdb, type: npdb, point_code: 10}],
links: [{from: origin, to: donor}, {from: origin, to: npdb}],
circuits: [{between: [origin, donor], cics: 1-500}],
workers: {like: origin, count: 2}}`, basePort)
}

func newBench(t testing.TB) *bench {
	s := testtool.Must(natsconn.Embed(natsconn.ServerConfig{Users: []*server.User{user("controller", "worker", "controller"), user("worker", "controller", "worker")}}))
	t.Cleanup(s.Close)
	return &bench{t, labText(testtool.FreePorts(6)), s.URL()}
}

func (b *bench) as(name string) load.NATS {
	return load.NATS{URL: b.url, User: name, Password: "secret"}
}

func readLab(text string) func(labfile.Overrides) (*labfile.Lab, error) {
	return func(o labfile.Overrides) (*labfile.Lab, error) { return labfile.Parse("lab.yaml", []byte(text), o) }
}

func (b *bench) config() WorkerConfig {
	return WorkerConfig{NATS: b.as("worker"), ReadLab: readLab(b.text), Logger: discard, NodeLogger: discard, patience: time.Minute}
}

// work runs a worker whose stopwatch is ahead by some time. It returns what the worker does.
func (b *bench) work(cfg WorkerConfig, ahead time.Duration) <-chan error {
	w, done := newWorker(cfg, "portlab.load.default"), make(chan error, 1)
	w.started = w.started.Add(-ahead)
	var running sync.WaitGroup
	running.Go(func() { done <- w.work(b.t.Context()) })
	b.t.Cleanup(running.Wait)
	return done
}

// control starts the rest of the lab and a controller, for a load that has yet to gather its workers.
func (b *bench) control(o load.Options, wait time.Duration) (*Controller, *load.Job, *lab.Lab) {
	spec := testtool.Must(readLab(b.text)(labfile.Overrides{}))
	job := testtool.Must(load.Prepare(spec, nil, o))
	l := testtool.Must(lab.Start(b.t.Context(), spec, job.LabOptions()))
	b.t.Cleanup(l.Close)
	testtool.Check(b.t, job.FindNumbers(l))
	c := testtool.Must(Connect(Config{NATS: b.as("controller"), Spec: spec, Wait: wait, Notice: func(string) {}, patience: time.Minute}))
	b.t.Cleanup(c.Close)
	job.Crew = c
	return c, job, l
}

func wantError(t *testing.T, err error, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if err == nil || !strings.Contains(err.Error(), text) {
			t.Errorf("got error %v, want %q", err, text)
		}
	}
}

func TestWorkersShareALoadWhateverTheirClocks(t *testing.T) {
	b := newBench(t)
	pinned := b.config()
	pinned.Node = "worker-1"
	b.work(b.config(), 1000*time.Hour)
	b.work(pinned, -time.Hour)
	var numbers []string
	for i := range batchNumbers + 3 {
		numbers = append(numbers, fmt.Sprintf("010981%05d", i))
	}
	file := filepath.Join(t.TempDir(), "numbers.txt")
	testtool.Check(t, os.WriteFile(file, []byte(strings.Join(numbers, "\n")), 0o600))
	var last load.Sample
	c, job, l := b.control(load.Options{Workers: 2, Rate: 40, Calls: 41, Numbers: load.Numbers{File: file}, Progress: func(s load.Sample) { last = s }}, time.Minute)
	defer c.Close() // while the workers are still there to be freed
	testtool.Check(t, c.Gather(t.Context(), job))

	arrived := map[string]time.Time{}
	stop := l.Observe(func(p lab.Packet) {
		if m := p.Dissect(l.Spec.Variant()); m.Name == "IAM" {
			arrived[m.Text(dissect.Called)] = p.Time
		}
	})
	r := testtool.Must(job.Run(t.Context(), l))
	stop()
	if r.Completed != 41 || r.Workers[0].Completed != 21 || r.Workers[1].Completed != 20 || r.AskedRate != 40 || r.Messages != 7*41 || r.StuckCircuits != 0 || last.Completed != 41 {
		t.Errorf("%+v", r)
	}
	// A slow machine makes a call late, and never early.
	for i, number := range numbers[:41] {
		early := r.Started.Add(time.Duration(i) * time.Second / 40).Sub(arrived[number])
		if early.Seconds()*1000 > r.Workers[i%2].ClockErrorMillis+1 {
			t.Errorf("call %d, to %s, came %v early or never", i, number, early)
		}
	}
}

func TestAWorkerThatLosesItsControllerClearsItsCalls(t *testing.T) {
	b := newBench(t)
	cfg := b.config()
	cfg.Once, cfg.patience = true, 3*time.Second
	done := b.work(cfg, 0)
	var c *Controller
	fallSilent := func(s load.Sample) {
		if s.Attempted > 0 {
			c.end(errors.New("cut off"))
		}
	}
	c, job, l := b.control(load.Options{Workers: 1, Rate: 20, Duration: time.Hour, Hold: time.Hour, Numbers: load.Numbers{File: "lab"}, Progress: fallSilent}, time.Minute)
	testtool.Check(t, c.Gather(t.Context(), job))
	r := testtool.Must(job.Run(t.Context(), l))
	if !r.Inconclusive || r.Workers[0].Lost != "cut off" {
		t.Errorf("%+v", r)
	}
	if err := <-done; !errors.Is(err, ErrControllerLost) {
		t.Errorf("the worker returned %v", err)
	}
	if donor := l.Status()[0]; donor.Calls != 0 || donor.Counters["gmsc_served"] == 0 {
		t.Errorf("the called exchange is left with %+v", donor)
	}
}

func TestALoadOutlivesARestartOfNATS(t *testing.T) {
	port := testtool.FreePorts(7)
	cfg := natsconn.ServerConfig{Listen: fmt.Sprint(":", port), Users: []*server.User{user("controller", "worker", "controller"), user("worker", "controller", "worker")}}
	s := testtool.Must(natsconn.Embed(cfg))
	t.Cleanup(func() { s.Close() })
	b := &bench{t, labText(port + 1), s.URL()}
	b.work(b.config(), 0)
	var once sync.Once
	var last load.Sample
	restart := func(sample load.Sample) {
		last = sample
		once.Do(func() {
			s.Close()
			s = testtool.Must(natsconn.Embed(cfg))
		})
	}
	c, job, l := b.control(load.Options{Workers: 1, Rate: 20, Calls: 50, Progress: restart}, time.Minute)
	defer c.Close() // while the worker is still there to be freed
	testtool.Check(t, c.Gather(t.Context(), job))
	if r := testtool.Must(job.Run(t.Context(), l)); r.Completed != 50 || r.Workers[0].Lost != "" || last.Completed != 50 {
		t.Errorf("%+v, after %+v", r, last)
	}
}

func TestAWorkerWithAnotherLabIsNamedAndNotUsed(t *testing.T) {
	b := newBench(t)
	cfg := b.config()
	cfg.ReadLab = readLab(strings.Replace(b.text, "1-500", "1-30", 1))
	b.work(cfg, 0)
	c, job, _ := b.control(load.Options{Workers: 2}, time.Second)
	var err error
	for range 60 {
		err = c.Gather(t.Context(), job)
		if err == nil || strings.Contains(err.Error(), "cannot join") { // until then it had not connected
			break
		}
	}
	wantError(t, err, "0 of 2 workers joined", "none to run worker-1, worker-2", "it has another lab")
}

func TestRefusalsOfNATSAreNamed(t *testing.T) {
	b := newBench(t)
	cfg := b.config()
	cfg.NATS.Password = "wrong"
	wantError(t, Work(t.Context(), cfg), "check the user and password")
	cfg = b.config()
	cfg.NATS.Group = "theirs"
	wantError(t, Work(t.Context(), cfg), "portlab.load.theirs.worker.", "must allow this user")
	cfg.NATS.Group = "a.>"
	wantError(t, Work(t.Context(), cfg), "--group")

	spec := testtool.Must(readLab(b.text)(labfile.Overrides{}))
	c := testtool.Must(Connect(Config{NATS: b.as("worker"), Spec: spec, Wait: time.Minute, Notice: func(string) {}}))
	defer c.Close()
	_, err := c.recruit(t.Context(), 1)
	wantError(t, err, "portlab.load.default.", "must allow this user")
	_, err = Connect(Config{NATS: load.NATS{Listen: "0.0.0.0:0"}, Spec: spec})
	wantError(t, err, "off loopback needs a token", "--nats-token")
}

func TestAWorkerAnswersOnlyOnAControllersSubject(t *testing.T) {
	s := testtool.Must(natsconn.Embed(natsconn.ServerConfig{}))
	t.Cleanup(s.Close)
	b := &bench{t, labText(1), s.URL()}
	cfg := b.config()
	cfg.NATS = load.NATS{URL: b.url}
	b.work(cfg, 0)
	conn := testtool.Must(nats.Connect(b.url, nats.CustomInboxPrefix("portlab.load.default.controller")))
	defer conn.Close()
	elsewhere := testtool.Must(conn.SubscribeSync("elsewhere"))
	const all, who = "portlab.load.default.worker.all", `{"version": 2, "verb": "who"}`
	for answered := 0; answered < 2; time.Sleep(10 * time.Millisecond) {
		testtool.Check(t, conn.PublishRequest(all, "elsewhere", []byte(who)))
		if m, err := conn.Request(all, []byte(who), time.Minute); err == nil {
			_, err := readAnswer(m.Data)
			wantError(t, err, "versions 1 and 2")
			answered++
		}
	}
	for n, _, _ := elsewhere.Pending(); n > 0; n-- {
		if _, err := elsewhere.NextMsg(time.Minute); !errors.Is(err, nats.ErrNoResponders) { // from before the worker came
			t.Error("the worker published where it was told to")
		}
	}
}

// orders returns those that have a worker join and take its numbers.
func orders(text string) [][]byte {
	spec := testtool.Must(readLab(text)(labfile.Overrides{}))
	job := testtool.Must(load.Prepare(spec, nil, load.Options{Workers: 2, Numbers: load.Numbers{Population: 4}}))
	assignment, numbers := job.Assign(1)
	c := &Controller{run: "run"}
	return [][]byte{
		c.encode(order{Verb: verbJoin, Lab: spec.Digest(), Assignment: assignment}),
		c.encode(order{Verb: verbNumbers, Numbers: slices.Collect(numbers)}),
		c.encode(order{Verb: verbOffer, Step: 1}),
		c.encode(order{Verb: verbPoll, Step: 1, Intervals: -1}),
	}
}

func TestAWorkerRefusesAFaultyAssignment(t *testing.T) {
	text := labText(1)
	join := string(orders(text)[0])
	for want, change := range map[string][2]string{
		"":                       {"", ""},
		"cannot run that node":   {`"index":1`, `"index":2`},
		"point codes for 2":      {`"workers":2`, `"workers":3`},
		"has no end":             {`"duration_ns":5000000000`, `"duration_ns":0`},
		"at most 10000000":       {`"home":3`, `"home":99999999999`},
		"do not suit":            {`"ported":1`, `"ported":0`},
		"--hold":                 {`"hold_ns":0`, `"hold_ns":-1`},
		"it has another lab":     {`"lab":"`, `"lab":"0`},
		"could not be read":      {`"index":1`, `"index":"one"`},
		"as the controller does": {`"lab":`, `"choices":{"profile":"../x"},"lab":`},
	} {
		w := newWorker(WorkerConfig{ReadLab: readLab(text), Logger: discard}, "")
		got := w.handle([]byte(strings.Replace(join, change[0], change[1], 1))).Refusal
		if !strings.Contains(got, want) || (want == "") != (w.session != nil) {
			t.Errorf("with %s: refusal %q, want %q", change[1], got, want)
		}
		w.leave(nil)
	}
}

func FuzzMessages(f *testing.F) {
	text := labText(1)
	good := orders(text)
	for _, o := range good {
		f.Add(good[0], o)
	}
	f.Add([]byte("{}"), []byte(`{"version":1,"id":"a","places":[0],"intervals":[{"latency":{"histogram":[[-1,1]]}}]}`))
	f.Fuzz(func(t *testing.T, first, second []byte) {
		w := newWorker(WorkerConfig{ReadLab: readLab(text), Logger: discard}, "")
		defer w.leave(nil)
		for _, data := range [][]byte{first, second} {
			if o, _ := decode[order](data); o.Verb == verbStart { // it would open sockets
				return
			}
			if _, err := json.Marshal(w.handle(data)); err != nil {
				t.Error(err)
			}
			a, _ := readAnswer(data)
			for _, i := range a.Intervals {
				load.Join(new(load.Interval), &i)
			}
		}
	})
}
