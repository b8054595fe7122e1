//go:build unix

package main

import (
	"bytes"
	"cmp"
	"context"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/portlab-ss7/portlab/internal/testtool"
)

var (
	chaosRounds = flag.Int("chaos.rounds", 0, "rounds of TestChaos (default: one for each kind of fault)")
	chaosSeed   = flag.Uint64("chaos.seed", 1, "seed of its faults, their order and their times")
)

// chaosMaxAge is the age to which healthy locals are held.
const chaosMaxAge = time.Second

// chaos breaks a lab. The seed settles what it does, though not where in a process's work that falls.
type chaos struct {
	*chaosLab
	*chaosTraffic
	random  *rand.Rand
	js      jetstream.JetStream
	spoiled int
}

// Each fault lasts until the round ends.
var chaosFaults = []struct {
	name   string
	inject func(*chaos)
}{
	{"kill the centre", func(c *chaos) { c.centre.kill() }},
	{"kill a local", func(c *chaos) { c.anyLocal().kill() }},
	{"kill a NATS server", func(c *chaos) { c.nats[c.random.IntN(len(c.nats))].kill() }},
	{"kill the database", func(c *chaos) { c.database.kill() }},
	{"kill the exchanges", func(c *chaos) { c.exchanges.kill() }},
	{"cut a local from the feed", func(c *chaos) { c.sever(c.anyLocal().feed...) }},
	{"cut a local from the centre", func(c *chaos) { c.sever(c.anyLocal().http) }},
	{"cut a local from both", (*chaos).isolate},
	{"cut the signalling link", func(c *chaos) { c.setLink("down") }},
	{"delete a message from the middle", func(c *chaos) { c.spoil(deleteMessage(2)) }},
	{"delete the last message", func(c *chaos) { c.spoil(deleteMessage(0)) }},
	{"damage a message", func(c *chaos) { c.spoil(damageMessage) }},
	{"delete the stream", func(c *chaos) { c.spoil(deleteStream) }},
}

func (c *chaos) anyLocal() *farLocal { return c.locals[c.random.IntN(len(c.locals))] }

// sever breaks links: openly, or so that they only fall silent.
func (c *chaos) sever(links ...*testtool.Relay) {
	how := []func(*testtool.Relay){(*testtool.Relay).Cut, (*testtool.Relay).Freeze}[c.random.IntN(2)]
	for _, link := range links {
		how(link)
	}
}

// isolate lasts long enough for the local's answers to be out of date.
func (c *chaos) isolate() {
	c.sever(c.anyLocal().links()...)
	time.Sleep(2 * chaosMaxAge)
}

func (c *chaos) setLink(state string) {
	_, status := ask[struct{}](http.MethodPost, c.exchanges.url+"/v1/nodes/origin/links/origin-local0/"+state, "")
	if status == http.StatusNotFound {
		c.t.Fatal("there is no such link")
	}
}

type spoiler func(context.Context, jetstream.JetStream, jetstream.Stream) error

// spoil changes the stream behind one local's back, and then lets that read it before it can ask the centre for the same events.
// The other local is reading as it happens. With NATS or the centre down, it may come to nothing.
func (c *chaos) spoil(change spoiler) {
	local := c.anyLocal()
	for _, link := range local.links() {
		link.Cut()
	}
	time.Sleep(300 * time.Millisecond)
	ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
	defer cancel()
	name, _ := c.js.StreamNameBySubject(ctx, "portlab.ports.*")
	stream, err := c.js.Stream(ctx, name)
	if err == nil && change(ctx, c.js, stream) == nil {
		c.spoiled++
	}
	for _, link := range local.feed {
		link.Mend()
	}
}

func deleteMessage(fromEnd uint64) spoiler {
	return func(ctx context.Context, _ jetstream.JetStream, s jetstream.Stream) error {
		return s.DeleteMsg(ctx, s.CachedInfo().State.LastSeq-fromEnd)
	}
}

func deleteStream(ctx context.Context, js jetstream.JetStream, s jetstream.Stream) error {
	return js.DeleteStream(ctx, s.CachedInfo().Config.Name)
}

// damageMessage puts, in the next event's place, the last one with a wrong routing number. It is a well-formed event.
func damageMessage(ctx context.Context, js jetstream.JetStream, s jetstream.Stream) (err error) {
	for range 20 { // the centre may take that place first
		var m *jetstream.RawStreamMsg
		m, err = s.GetLastMsgForSubject(ctx, s.CachedInfo().Config.Subjects[0])
		if err != nil {
			return err
		}
		text := strings.NewReplacer(
			fmt.Sprint(`"seq":`, m.Sequence), fmt.Sprint(`"seq":`, m.Sequence+1), "announced", "completed", `"to_rn":"14`, `"to_rn":"15`,
		).Replace(string(m.Data))
		_, err = js.PublishMsg(ctx, &nats.Msg{Subject: m.Subject, Data: []byte(text), Header: m.Header}, jetstream.WithExpectLastSequence(m.Sequence))
		if err == nil {
			return nil
		}
	}
	return err
}

func startChaos(t *testing.T, maxAge time.Duration) (c *chaos, stopTraffic func()) {
	testtool.Long(t)
	c = &chaos{chaosLab: startChaosLab(t, maxAge), random: rand.New(rand.NewPCG(*chaosSeed, 0))}
	conn := testtool.Must(nats.Connect(c.natsURL, nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.ReconnectWait(100*time.Millisecond)))
	t.Cleanup(conn.Close)
	c.js = testtool.Must(jetstream.New(conn))
	c.chaosTraffic, stopTraffic = startChaosTraffic(c.chaosLab, *chaosSeed)
	c.recover()
	return c, stopTraffic
}

// recover mends everything, and waits until both locals are on the feed and all the traffic goes on, or something is found wrong.
func (c *chaos) recover() {
	c.mend()
	c.setLink("up")
	counts := map[string]*atomic.Int64{"ports": &c.ports, "writes": &c.writes, "calls": &c.calls, "answers of local0": &c.answers[0], "answers of local1": &c.answers[1]}
	before := map[string]int64{}
	for name, count := range counts {
		before[name] = count.Load()
	}
	eventually(c.t, func() error {
		if len(c.faults()) > 0 {
			return nil
		}
		for _, m := range c.all {
			m.mustRun()
		}
		for name, count := range counts {
			if count.Load() < before[name]+3 {
				return fmt.Errorf("there are no more %s", name)
			}
		}
		locals, err := c.clients["admin"].Locals(c.t.Context())
		if err == nil && (!locals[0].OnFeed || !locals[1].OnFeed) {
			return fmt.Errorf("a local is not back on the feed: %+v", locals)
		}
		return err
	})
}

func (c *chaos) stopIfWrong() {
	if faults := c.faults(); len(faults) > 0 {
		c.t.Fatalf("with seed %d:\n%s", *chaosSeed, strings.Join(faults, "\n"))
	}
}

// audit finds a wrong record that no look-up has met, before a later snapshot takes it away.
func (c *chaos) audit() {
	eventually(c.t, func() error {
		var out bytes.Buffer
		code := execute(c.t.Context(), []string{"npdb", "audit", "--lab", c.file}, os.Stdin, &out, &out)
		if strings.Contains(out.String(), "different") && !strings.Contains(out.String(), "stale") {
			c.blame("%s", &out)
		} else if code != 0 {
			return fmt.Errorf("the audit: %s", &out)
		}
		return nil
	})
}

// TestChaos runs orders, writes and calls while it breaks things. No acknowledged step or write may be
// lost, no id given twice, and no local that calls itself healthy may lack a port that is older than its max_age.
func TestChaos(t *testing.T) {
	c, stopTraffic := startChaos(t, chaosMaxAge)
	var deck []int
	rounds := cmp.Or(*chaosRounds, len(chaosFaults))
	for round := range rounds {
		if len(deck) == 0 {
			deck = c.random.Perm(len(chaosFaults))
		}
		chosen := []int{deck[0]}
		deck = deck[1:]
		if c.random.IntN(2) == 0 {
			chosen = append(chosen, c.random.IntN(len(chaosFaults)))
		}
		for _, i := range chosen {
			t.Logf("round %d: %s", round+1, chaosFaults[i].name)
			chaosFaults[i].inject(c)
		}
		time.Sleep(time.Duration(c.random.Int64N(int64(3 * chaosMaxAge / 2))))
		c.recover()
		c.stopIfWrong()
		c.audit()
	}
	stopTraffic()
	c.checkKept(t.Context())
	c.stopIfWrong()
	t.Logf("%d rounds: %d orders, %d writes, %d answered calls, %d look-ups in healthy locals, %d times \"stale\", %d changes to the stream",
		rounds, len(c.orders), c.writes.Load(), c.calls.Load(), c.answers[0].Load()+c.answers[1].Load(), c.stalled.Load(), c.spoiled)
	if rounds >= len(chaosFaults) && (c.stalled.Load() == 0 || c.spoiled == 0) {
		t.Error("the faults had no effect")
	}
}

// Here the locals call themselves healthy for an hour, and the centre and the database lose their folders.
func TestChaosSeesPlantedFaults(t *testing.T) {
	c, stopTraffic := startChaos(t, time.Hour)
	await := func(want string) {
		t.Helper()
		eventually(t, func() error {
			c.mu.Lock()
			defer c.mu.Unlock()
			if !strings.Contains(strings.Join(c.wrong, "\n"), want) {
				return fmt.Errorf("%q was not seen", want)
			}
			return nil
		})
	}
	c.sever(c.locals[0].links()...)
	await("local0 is healthy, and has")
	await("local0 is healthy, and sent a call")
	for _, m := range []*mortal{c.centre, c.database} {
		m.kill()
		testtool.Check(t, os.RemoveAll(strings.TrimSuffix(m.log, ".log")))
		m.start()
	}
	await("id 1 was given twice")
	stopTraffic()
	c.checkKept(t.Context())
	await("was acknowledged as")
	await("the write of 01098000000 is lost")
}
