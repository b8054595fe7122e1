package porting

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
	"github.com/portlab-ss7/portlab/number"
)

// Table is an operator's list of subscribers. A subscriber is one short line of text, which moves with the number.
type Table interface {
	Get(dn number.Digits) (subscriber string, served bool)
	Put(dn number.Digits, subscriber string)
	Remove(dn number.Digits)
}

// AgentConfig describes an emulated operator.
type AgentConfig struct {
	// Centre has the operator's token.
	Centre *Client
	Table  Table
	// Passive takes no step, and only keeps the table up with completed ports. It is for
	// a second copy of the table, and for an operator that somebody else plays.
	Passive bool
	// Bill is a donor's final bill, unless a rule gives another. The first rule that matches counts.
	Bill  int64
	Rules []Rule
	// MaxBill, unless nil, is the highest bill that a recipient confirms. Above it, it withdraws.
	MaxBill *int64
	Delays  Delays
	// Logger gets the faults, which are retried for ever. Nil discards them.
	Logger *slog.Logger
}

// Rule is a donor's answer for the numbers that start with Prefix.
type Rule struct {
	Prefix number.Digits
	// Refuse, unless empty, is the reason to refuse them with.
	Refuse string
	Bill   int64
}

// Delays are how long an agent takes over each step.
type Delays struct{ Answer, Confirm, PortOut, PortIn time.Duration }

// Agent plays an operator's side of its orders. It stores nothing: at each start it
// brings the table up to date from the centre's events and open orders.
type Agent struct {
	cfg AgentConfig
	workers
	fault atomic.Pointer[error] // why the table is not up to date yet; nil once it has been

	rn number.Digits
	// seen is the last task taken in or, if passive, the last event.
	seen feed.Position
	// waiting has the tasks that are being delayed, by step and so in the order of their times.
	waiting map[order.Step][]delayed
	// current has the Seq of each order's one task in waiting that still counts.
	current map[order.ID]uint64
	unsent  []order.Command
	// before has the table's entries as they were before the agent touched them.
	before map[number.Digits]tableEntry
}

type delayed struct {
	Task
	at time.Time
}

type tableEntry struct {
	subscriber string
	served     bool
}

// StartAgent starts an agent.
func StartAgent(cfg AgentConfig) *Agent {
	a := &Agent{cfg: cfg, before: map[number.Digits]tableEntry{}}
	a.cfg.Logger = orDiscard(cfg.Logger)
	a.fault.Store(new(errors.New("it has not heard from the centre yet")))
	a.begin()
	a.running.Go(func() { feed.Retry(a.ctx, a.cfg.Logger, "the porting agent cannot reach the centre", a.cycle) })
	return a
}

// Ready returns nil once the table has been brought up to date, and until then the reason.
func (a *Agent) Ready() error { return *a.fault.Load() }

// Close stops the agent.
func (a *Agent) Close() {
	a.end()
	a.cfg.Centre.Close()
}

func (a *Agent) cycle() error {
	switch {
	case a.seen.History == 0:
		err := a.rebuild(a.ctx)
		a.fault.Store(&err)
		return err
	case a.cfg.Passive:
		return a.mirror()
	}
	if err := a.fetch(); err != nil || a.seen.History == 0 {
		return err
	}
	a.actOnDue()
	return a.send()
}

// fetch takes in new tasks, and waits for some if there is nothing else to do.
func (a *Agent) fetch() error {
	wait := longPoll
	for _, queue := range a.waiting {
		if len(queue) > 0 {
			wait = min(wait, time.Until(queue[0].at))
		}
	}
	if len(a.unsent) > 0 {
		wait = 0
	}
	page, err := a.cfg.Centre.packedTasks(a.ctx, a.seen, wait)
	if err != nil || !a.sameHistory(page.History) {
		return err
	}
	for _, t := range page.Tasks {
		a.seen.Seq = t.Seq
		delete(a.current, t.Order.ID)
		delay := a.delay(t.Step)
		if delay > 0 {
			a.current[t.Order.ID] = t.Seq
			a.waiting[t.Step] = append(a.waiting[t.Step], delayed{t, time.Now().Add(delay)})
		} else {
			a.act(t)
		}
	}
	return nil
}

// sameHistory reports whether the centre still has the orders that the agent knows. If not, the agent starts again.
func (a *Agent) sameHistory(h feed.History) bool {
	if h != a.seen.History {
		a.seen = feed.Position{}
	}
	return a.seen.History != 0
}

func (a *Agent) delay(step order.Step) time.Duration {
	d := a.cfg.Delays
	switch step {
	case order.Approve:
		return d.Answer
	case order.Confirm:
		return d.Confirm
	case order.PortOut:
		return d.PortOut
	case order.PortIn:
		return d.PortIn
	}
	return 0
}

func (a *Agent) actOnDue() {
	for step, queue := range a.waiting {
		for ; len(queue) > 0 && !queue[0].at.After(time.Now()); queue = queue[1:] {
			t := queue[0].Task
			if a.current[t.Order.ID] == t.Seq {
				delete(a.current, t.Order.ID)
				a.act(t)
			}
		}
		a.waiting[step] = queue
	}
}

// act does a task's work in the table, and queues the step that reports it.
func (a *Agent) act(t Task) {
	o := &t.Order
	c := order.Command{Step: t.Step, Order: o.ID}
	switch t.Step {
	case order.Approve:
		c = a.answer(o)
	case order.Confirm:
		limit := a.cfg.MaxBill
		if limit != nil && o.Bill > *limit {
			c.Step, c.Reason = order.Withdraw, fmt.Sprintf("the bill of %d is above %d", o.Bill, *limit)
		}
	case order.PortOut:
		a.set(o.Number, tableEntry{})
	case order.PortIn:
		a.set(o.Number, tableEntry{o.Subscriber, true})
	case order.Acknowledge:
		a.settle(o)
	}
	a.unsent = append(a.unsent, c)
}

func (a *Agent) answer(o *order.Order) order.Command {
	subscriber, served := a.cfg.Table.Get(o.Number)
	rule := Rule{Bill: a.cfg.Bill}
	i := slices.IndexFunc(a.cfg.Rules, func(r Rule) bool { return o.Number.HasPrefix(r.Prefix) })
	if i >= 0 {
		rule = a.cfg.Rules[i]
	}
	switch {
	case !served:
		return order.Command{Step: order.Refuse, Order: o.ID, Reason: "no subscriber has this number"}
	case rule.Refuse != "":
		return order.Command{Step: order.Refuse, Order: o.ID, Reason: rule.Refuse, Bill: rule.Bill}
	}
	return order.Command{Step: order.Approve, Order: o.ID, Bill: rule.Bill, Subscriber: subscriber}
}

// settle makes the table agree with how an order ended: a hand-over that was broken off is undone.
func (a *Agent) settle(o *order.Order) {
	serving := o.Recipient.RN
	if !o.State.Ported() {
		if o.EndedIn != order.PortingOut && o.EndedIn != order.PortingIn {
			return
		}
		serving = o.Donor.RN
	}
	a.set(o.Number, tableEntry{o.Subscriber, serving == a.rn})
}

func (a *Agent) send() error {
	for len(a.unsent) > 0 {
		count := min(len(a.unsent), maxBatch)
		batch, err := post[resultBatch](a.ctx, a.cfg.Centre, "/v1/steps", stepBatch{a.seen.History, a.unsent[:count]}, 0)
		if err != nil {
			return err
		}
		for _, r := range batch.Results {
			if r.Refusal != nil { // the order has ended meanwhile, and its notice is on the way
				a.cfg.Logger.Info("the centre refused the agent's step", "detail", r.Refusal.Text)
			}
		}
		a.unsent = a.unsent[count:]
	}
	return nil
}
