package porting

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"
	"pgregory.net/rapid"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
)

func wantRefusal(t *testing.T, err error, code order.Code, text string) {
	t.Helper()
	if refusal, ok := errors.AsType[*order.Refusal](err); !ok || refusal.Code != code || !strings.Contains(refusal.Text, text) {
		t.Errorf("got %#v, want %s: %s", err, code, text)
	}
}

func TestACentreThatHasLostAFileSaysSo(t *testing.T) {
	for _, name := range []string{ledgerFile, store.FileName} {
		dir, log := t.TempDir(), new(logBook)
		r := startRig(t, Config{Dir: dir, Logger: log.logger()})
		r.port(1, "b")
		r.stop()
		testtool.Check(t, os.Remove(filepath.Join(dir, name)))
		r.resume()
		log.await(t, "if "+name+" was lost")
	}
}

func TestAnOrderExpiresAndFreesItsNumber(t *testing.T) {
	r := startRig(t, Config{Limits: order.Limits{PortOut: time.Millisecond}})
	o := r.take(r.do("b", request(1)).ID, procedure("a", "b")[:2])
	o = r.await(o.ID)
	if o.State != order.Expired || o.Reason != "port-out by a did not come within 1ms" {
		t.Errorf("%+v", o)
	}
	before := r.dump()
	_, err := r.as("a").Do(t.Context(), order.Command{Step: order.PortOut, Order: o.ID})
	wantRefusal(t, err, order.TooLate, "order 1 has expired: port-out by a")
	if r.dump() != before || r.master.View().Len() != 0 {
		t.Error("the late step changed something")
	}
	if o := r.do("c", request(1)); o.ID != 2 {
		t.Errorf("the next request gave order %d", o.ID)
	}
}

func TestARetractionComesTooLateAfterAnotherPort(t *testing.T) {
	r := startRig(t, Config{})
	first := r.port(1, "b")
	r.port(1, "c")
	_, err := r.as("b").Do(t.Context(), order.Command{Step: order.Retract, Order: first.ID})
	wantRefusal(t, err, order.TooLate, "has moved again since order 1, by order 2")
}

func TestOfRivalRequestsOneOpensAnOrder(t *testing.T) {
	r := startRig(t, Config{})
	var rivals sync.WaitGroup
	opened := make(chan order.ID, 20)
	for i := range cap(opened) {
		client, command := r.as(operators[1+i%2].Token), request(1)
		command.Key = fmt.Sprint(i)
		rivals.Go(func() {
			if o, err := client.Do(t.Context(), command); err == nil {
				opened <- o.ID
			} else {
				wantRefusal(t, err, order.OrderOpen, "already has an open order, 1")
			}
		})
	}
	rivals.Wait()
	if len(opened) != 1 {
		t.Errorf("%d orders were opened", len(opened))
	}
}

// Random steps by random operators, in batches, against a model of who serves each number.
func TestTheMasterFollowsTheOrders(t *testing.T) {
	r, used := startRig(t, Config{}), 0
	rapid.Check(t, func(t *rapid.T) {
		used += 2
		serving := map[string]string{nthDN(used).String(): "a", nthDN(used + 1).String(): "a"}
		var ids []order.ID
		var orders []order.Order
		head := r.Position().Seq
		for range 20 {
			by, command := drawCommand(t, used, orders)
			results, err := r.submit(t.Context(), by, []order.Command{command, command})
			if err != nil {
				t.Fatal(err)
			}
			first, again := results[0], results[1]
			if first.Refusal == nil && (!again.Repeated || again.Order != first.Order) {
				t.Fatalf("%+v gave %+v, and then %+v", command, first, again)
			}
			if first.Refusal == nil && !first.Repeated && first.Order != command.Order {
				ids = append(ids, first.Order)
			}
			orders = r.load(ids)
			if command.Step == order.PortIn && first.Refusal == nil && !first.Repeated {
				serving[r.load([]order.ID{first.Order})[0].Number.String()] = by.Name
			}
			checkAgainstModel(t, r, orders, serving)
		}
		events, _ := r.ledger.events(head, maxBatch)
		checkEvents(t, events, orders)
	})
}

func (r *rig) load(ids []order.ID) (orders []order.Order) {
	testtool.Check(r.t, r.read(func(tx *bolt.Tx) error {
		f := &ledgerTx{tx: tx}
		for _, id := range ids {
			orders = append(orders, f.load(id).Order)
		}
		return f.err
	}))
	return orders
}

// drawCommand mostly does what an order awaits, so that orders get far.
func drawCommand(t *rapid.T, first int, orders []order.Order) (*Operator, order.Command) {
	by := &operators[rapid.IntRange(0, 2).Draw(t, "by")]
	kind := rapid.IntRange(0, 9).Draw(t, "kind")
	if len(orders) == 0 || kind == 9 {
		return by, request(first + rapid.IntRange(0, 1).Draw(t, "number"))
	}
	o := orders[len(orders)-1-rapid.IntRange(0, len(orders)-1).Draw(t, "order")]
	named := func(name string) *Operator { return &operators[name[0]-'a'] }
	switch duties := o.Duties(); {
	case kind < 7 && o.State.Open():
		return named(duties[0].Operator), order.Command{Step: duties[0].Step, Order: o.ID}
	case kind < 3:
		return named(o.Recipient.Name), order.Command{Step: order.Retract, Order: o.ID}
	case kind < 7:
		return by, request(first)
	}
	step := rapid.SampledFrom([]order.Step{order.Withdraw, order.Retract, order.PortIn, order.PortOut, order.Acknowledge}).Draw(t, "step")
	return by, order.Command{Step: step, Order: o.ID}
}

func checkAgainstModel(t *rapid.T, r *rig, orders []order.Order, serving map[string]string) {
	open := map[string]bool{}
	for _, o := range orders {
		dn := o.Number.String()
		if o.State.Open() && (open[dn] || o.Donor.Name != serving[dn]) {
			t.Fatalf("%s is with %s, and has the open order %+v; another is open: %v", dn, serving[dn], o, open[dn])
		}
		open[dn] = open[dn] || o.State.Open()
		if rn, ported := r.master.View().Route(o.Number); ported != (serving[dn] != "a") || ported && rn != operators[serving[dn][0]-'a'].RN {
			t.Fatalf("the master has %s at %q, and %s serves it", dn, rn, serving[dn])
		}
	}
}

func checkEvents(t *rapid.T, events []feed.Event, orders []order.Order) {
	got := map[order.ID]string{}
	for _, e := range events {
		got[order.ID(e.Order)] += string(e.Kind) + " "
	}
	for _, o := range orders {
		want := "announced cancelled "
		switch {
		case o.Effective.IsZero():
			want = ""
		case o.State.Open():
			want = "announced "
		case o.State.Ported():
			want = "announced completed "
		}
		if got[o.ID] != want {
			t.Fatalf("an order in state %s has the events %q", o.State, got[o.ID])
		}
	}
}

// This is the state after a crash between the write of a step and that of the master.
func TestAMasterThatIsBehindItsOrdersCatchesUp(t *testing.T) {
	r := startRig(t, Config{Dir: t.TempDir()})
	r.port(1, "b")
	master, orders := filepath.Join(r.cfg.Dir, store.FileName), filepath.Join(r.cfg.Dir, ledgerFile)
	oldMaster, err := os.ReadFile(master)
	oldOrders, err2 := os.ReadFile(orders)
	r.port(2, "c")
	r.stop()
	testtool.Check(t, err, err2, os.WriteFile(master, oldMaster, 0o600))
	r.resume()
	if routeOf(r.master, 2) != "1403" || r.Position().Seq != 4 {
		t.Errorf("the master has %s, at %v", routeOf(r.master, 2), r.Position())
	}
	r.stop()
	testtool.Check(t, os.WriteFile(orders, oldOrders, 0o600))
	if _, err := Start(mustOpenDB(t, r.cfg.Dir), r.cfg); err == nil || !strings.Contains(err.Error(), "from the same backup") {
		t.Errorf("with orders older than the master: %v", err)
	}
}

// unpackFixture returns a folder with a file of orders as format 1 wrote it.
func unpackFixture(t *testing.T) (dir string) {
	packed, err := os.ReadFile("testdata/orders-1.db.gz")
	testtool.Check(t, err)
	in, err := gzip.NewReader(bytes.NewReader(packed))
	testtool.Check(t, err)
	data, err := io.ReadAll(in)
	dir = t.TempDir()
	testtool.Check(t, err, os.WriteFile(filepath.Join(dir, ledgerFile), data, 0o600))
	return dir
}

func TestOrdersOfFormat1Open(t *testing.T) {
	r := startRig(t, Config{Dir: unpackFixture(t)})
	var got []string
	for o, err := range r.as(admin).Orders(t.Context(), "", "") {
		testtool.Check(t, err)
		got = append(got, fmt.Sprint(o.Number, " ", o.Recipient.Name, " ", o.State, " ", o.Bill, " ", o.Reason))
	}
	want := `["01010000001 b completed 500 " "01010000002 c retracted 0 " "01010000002 a completed 0 " "01010000003 b refused 9 in debt" "01010000004 c approved 0 "]`
	if fmt.Sprintf("%q", got) != want {
		t.Errorf("got %q", got)
	}
	repeat := request(1)
	repeat.Key = "first"
	if o := r.do("b", repeat); o.ID != 1 || steps(o) != wholeProcedure || o.Subscriber != "gold" {
		t.Errorf("the request's key found %+v", o)
	}
	tasks, err := r.as("c").Tasks(t.Context(), 0, 0)
	if last := len(tasks) - 1; err != nil || tasks[last].Step != order.Confirm {
		t.Errorf("%+v, %v", tasks, err)
	}
	r.take(5, procedure("a", "c")[1:])
	if got := fmt.Sprint(routeOf(r.master, 1), routeOf(r.master, 2), routeOf(r.master, 4)); got != "1402not ported1403" {
		t.Errorf("the master has %s", got)
	}
}

func TestOrdersThatCannotBeOpened(t *testing.T) {
	newer, damaged := unpackFixture(t), t.TempDir()
	db, err := bolt.Open(filepath.Join(newer, ledgerFile), 0o600, nil)
	testtool.Check(t, err)
	testtool.Check(t, db.Update(func(tx *bolt.Tx) error { return tx.Bucket(metaBucket.name()).Put(formatKey, []byte("3")) }), db.Close())
	testtool.Check(t, os.WriteFile(filepath.Join(damaged, ledgerFile), bytes.Repeat([]byte("junk"), 9000), 0o600))
	for dir, want := range map[string]error{newer: store.ErrNewerFormat, damaged: store.ErrDamaged} {
		if _, err := Start(store.New(korea), withOperators(Config{Dir: dir})); !errors.Is(err, want) || !strings.Contains(err.Error(), ledgerFile) {
			t.Errorf("got %v, want %v", err, want)
		}
	}
}

func TestSettingsThatAreRefused(t *testing.T) {
	twin := operators[1]
	twin.Token = operators[0].Token
	for want, cfg := range map[string]Config{
		"have the same name, RN or token":     {Operators: []Operator{operators[0], twin}},
		"has the administrator's token":       {Operators: operators, Token: "a"},
		"needs 16 characters":                 {Operators: operators, HTTP: "0.0.0.0:0"},
		"so they need its URL":                {Feed: FeedConfig{Replicas: 3}},
		"must be nats://":                     {Feed: FeedConfig{Access: feed.Access{URL: "http://127.0.0.1:1"}}},
		"certificate and its key go together": {Feed: FeedConfig{Access: feed.Access{URL: "tls://127.0.0.1:1", Cert: "c.pem"}}},
	} {
		if err := cfg.check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
