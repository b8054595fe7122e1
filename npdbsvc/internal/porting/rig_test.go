package porting

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/internal/testtool"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/store"
	"github.com/portlab-ss7/portlab/number"
)

// patience is how long a test waits for what takes milliseconds on an idle machine.
const patience = 2 * time.Minute

var korea = number.Plan{CountryCode: number.MustParse("82"), TrunkPrefix: number.MustParse("0")}

// The operators a, b and c have their names as tokens. The tests' numbers are in a's range.
var operators = []Operator{
	{"a", number.MustParse("1401"), []number.Digits{number.MustParse("0101")}, "a"},
	{"b", number.MustParse("1402"), []number.Digits{number.MustParse("0102")}, "b"},
	{"c", number.MustParse("1403"), []number.Digits{number.MustParse("0103")}, "c"},
}

const admin = "admin"

func nthDN(i int) number.Digits { return number.MustParse(fmt.Sprintf("0101%07d", i)) }

// eventually waits until check gives nil.
func eventually(t testing.TB, check func() error) {
	t.Helper()
	for end := time.Now().Add(patience); ; time.Sleep(5 * time.Millisecond) {
		if err := check(); err == nil {
			return
		} else if time.Now().After(end) {
			t.Fatal(err)
		}
	}
}

func patient(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

// openDB opens a folder, or for "" a database in memory.
func openDB(dir string) (*store.Store, error) {
	if dir == "" {
		return store.New(korea), nil
	}
	return store.Open(dir, store.Options{Create: true, Plan: korea})
}

func mustOpenDB(t testing.TB, dir string) *store.Store {
	t.Helper()
	db, err := openDB(dir)
	testtool.Check(t, err)
	t.Cleanup(func() { db.Close() })
	return db
}

func withOperators(cfg Config) Config {
	cfg.Operators, cfg.Token, cfg.NumberLength = operators, admin, 11
	return cfg
}

// rig is a centre and those who use it. One in another process has only its address.
type rig struct {
	t       testing.TB
	address string
	*Centre
}

func startRig(t testing.TB, cfg Config) *rig {
	t.Helper()
	r := &rig{t: t}
	r.start(mustOpenDB(t, cfg.Dir), cfg)
	return r
}

func (r *rig) start(master *store.Store, cfg Config) {
	r.t.Helper()
	c, err := Start(master, withOperators(cfg))
	testtool.Check(r.t, err)
	r.t.Cleanup(func() { c.Close() })
	r.Centre, r.address = c, c.URL()
}

func (r *rig) stop() { testtool.Check(r.t, r.Close(), r.master.Close()) }

// resume starts a stopped centre again at its address.
func (r *rig) resume() {
	cfg := r.cfg
	cfg.HTTP = r.address
	r.start(mustOpenDB(r.t, cfg.Dir), cfg)
}

func (r *rig) as(token string) *Client {
	if r.Centre != nil && r.cfg.TLSCert != "" {
		c := r.Client(token)
		r.t.Cleanup(c.Close)
		return c
	}
	c, err := NewClient(r.address, token)
	testtool.Check(r.t, err)
	r.t.Cleanup(c.Close)
	return c
}

func (r *rig) do(by string, c order.Command) order.Order {
	r.t.Helper()
	client := r.as(by)
	defer client.Close()
	o, err := client.Do(r.t.Context(), c)
	testtool.Check(r.t, err)
	return o
}

func request(i int) order.Command {
	return order.Command{Step: order.Request, Number: nthDN(i).String()}
}

type turn struct {
	by   string
	step order.Step
}

// procedure lists the steps that follow a request.
func procedure(donor, recipient string) []turn {
	return []turn{{donor, order.Approve}, {recipient, order.Confirm}, {donor, order.PortOut}, {recipient, order.PortIn}}
}

func (r *rig) take(id order.ID, turns []turn) (o order.Order) {
	r.t.Helper()
	for _, turn := range turns {
		o = r.do(turn.by, order.Command{Step: turn.step, Order: id})
	}
	return o
}

// port takes every step of an order, with no agents.
func (r *rig) port(i int, to string) order.Order {
	r.t.Helper()
	o := r.do(to, request(i))
	return r.take(o.ID, procedure(o.Donor.Name, to))
}

// portMany is port for the numbers from first up to end, in batches.
func (r *rig) portMany(first, end int, from, to string) {
	r.t.Helper()
	for ; first < end; first += maxBatch {
		var commands []order.Command
		for i := first; i < min(end, first+maxBatch); i++ {
			commands = append(commands, request(i))
		}
		results := r.doAll(to, commands)
		for _, turn := range procedure(from, to) {
			for i, result := range results {
				commands[i] = order.Command{Step: turn.step, Order: result.Order}
			}
			r.doAll(turn.by, commands)
		}
	}
}

// doAll repeats a batch until the centre answers.
func (r *rig) doAll(by string, commands []order.Command) (results []Result) {
	r.t.Helper()
	client := r.as(by)
	defer client.Close()
	eventually(r.t, func() (err error) {
		results, err = client.DoAll(r.t.Context(), commands)
		return err
	})
	for _, result := range results {
		if result.Refusal != nil {
			r.t.Fatal(result.Refusal)
		}
	}
	return results
}

func (r *rig) await(id order.ID) order.Order {
	r.t.Helper()
	o, err := r.as(admin).Follow(patient(r.t), id, nil)
	testtool.Check(r.t, err)
	return o
}

func (r *rig) follow(db *store.Store, cfg LocalConfig) *Local {
	r.t.Helper()
	if cfg.Centre == nil {
		cfg.Centre = r.as(admin)
	}
	l, err := Follow(db, cfg)
	testtool.Check(r.t, err)
	r.t.Cleanup(l.Close)
	return l
}

func (r *rig) connected(l *Local) {
	r.t.Helper()
	eventually(r.t, func() error {
		if s := l.Status(); !s.Connected {
			return errors.New(s.Fault)
		}
		return nil
	})
}

// wantClean waits for a local to catch up, and audits it.
func (r *rig) wantClean(l *Local, records int) {
	r.t.Helper()
	testtool.Check(r.t, l.Sync(patient(r.t)))
	if a := l.Audit(r.t.Context(), false); !a.Clean() || a.Behind != 0 || a.Records != records || l.store().View().Len() != records {
		r.t.Fatalf("the local has %d records, want %d; audit: %+v", l.store().View().Len(), records, a)
	}
}

func (r *rig) agent(name string, cfg AgentConfig) *Agent {
	cfg.Centre = r.as(name)
	a := StartAgent(cfg)
	r.t.Cleanup(a.Close)
	eventually(r.t, a.Ready)
	return a
}

// agents plays every operator. The first count numbers are a's subscribers.
func (r *rig) agents(count int) map[string]*table {
	tables := map[string]*table{"a": newTable(count), "b": newTable(0), "c": newTable(0)}
	for name, table := range tables {
		r.agent(name, AgentConfig{Table: table})
	}
	return tables
}

// table is an operator's subscribers, each described by its own number.
type table struct{ sync.Map }

func newTable(count int) *table {
	t := new(table)
	for i := range count {
		t.Put(nthDN(i), fmt.Sprint("subscriber ", i))
	}
	return t
}

func (t *table) Put(dn number.Digits, subscriber string) { t.Store(dn, subscriber) }
func (t *table) Remove(dn number.Digits)                 { t.Delete(dn) }

func (t *table) Get(dn number.Digits) (string, bool) {
	v, ok := t.Load(dn)
	subscriber, _ := v.(string)
	return subscriber, ok
}

// wantServed waits until one table, and no other, has a subscriber.
func wantServed(t testing.TB, tables map[string]*table, i int, by string) {
	t.Helper()
	eventually(t, func() error {
		for name, table := range tables {
			if s, served := table.Get(nthDN(i)); served != (name == by) || served && s != fmt.Sprint("subscriber ", i) {
				return fmt.Errorf("%s has %q for %s, which %s should serve", name, s, nthDN(i), by)
			}
		}
		return nil
	})
}

// steps lists an order's log, but for the acknowledgements, which come in any order.
func steps(o order.Order) string {
	var names []order.Step
	for _, e := range o.Log {
		names = append(names, e.Step)
	}
	return fmt.Sprint(slices.DeleteFunc(names, func(s order.Step) bool { return s == order.Acknowledge }))
}

const wholeProcedure = "[request approve confirm announce start port-out port-in complete]"

func routeOf(db *store.Store, i int) string {
	if rn, ported := db.View().Route(nthDN(i)); ported {
		return rn.String()
	}
	return "not ported"
}

// store returns the database of a local that has all of the master.
func (l *Local) store() *store.Store { return l.db.(wholeDatabase).Store }
