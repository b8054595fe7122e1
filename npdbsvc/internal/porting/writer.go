package porting

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
	"github.com/portlab-ss7/portlab/number"
)

const (
	// maxBatch is the most commands in a request, and the most orders, tasks or events in an answer.
	maxBatch = 1000
	// groupCommit is the number of commands at which a transaction takes no more submissions.
	groupCommit = 4 * maxBatch
	// longestSleep bounds the writer's wait, so that it notices a change of the clock, and tries a failed disk again.
	longestSleep = time.Second
)

var errStopping = errors.New("the centre is stopping")

type counts struct{ steps, refusals, completed, expired atomic.Uint64 }

// submission is one operator's commands on their way through the writer.
type submission struct {
	by       *Operator
	commands []order.Command
	results  []Result
	done     chan error
}

// submit returns once the commands are decided and on disk.
func (c *Centre) submit(ctx context.Context, by *Operator, commands []order.Command) ([]Result, error) {
	s := &submission{by: by, commands: commands, results: make([]Result, len(commands)), done: make(chan error, 1)}
	select {
	case c.submissions <- s:
		return s.results, <-s.done
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-c.ctx.Done():
		return nil, errStopping
	}
}

// write is the one goroutine that changes orders. All who are waiting share its next transaction.
func (c *Centre) write() {
	for failed := false; c.ctx.Err() == nil; {
		sleep := longestSleep
		_, due, err := c.ledger.ends()
		if !due.IsZero() && !failed {
			sleep = min(sleep, time.Until(due))
		}
		group := c.gather(sleep)
		if err == nil && !failed && len(group) == 0 && (due.IsZero() || time.Now().Before(due)) {
			continue
		}
		err = c.commit(group)
		if err != nil && !failed {
			c.log.Error("the centre cannot write, and takes no step until it can", "error", err)
		}
		failed = err != nil
		for _, s := range group {
			s.done <- err
		}
	}
}

func (c *Centre) gather(sleep time.Duration) (group []*submission) {
	select {
	case s := <-c.submissions:
		group = append(group, s)
	case <-time.After(sleep):
		return nil
	case <-c.ctx.Done():
		return nil
	}
	for size := len(group[0].commands); size < groupCommit; {
		select {
		case s := <-c.submissions:
			group, size = append(group, s), size+len(s.commands)
		default:
			return group
		}
	}
	return group
}

func (c *Centre) commit(group []*submission) error {
	defer c.changed.signal()
	c.agreed.Lock()
	defer c.agreed.Unlock()
	if err := c.catchUp(); err != nil {
		return err
	}
	d := &commandTx{cfg: &c.cfg, master: c.master.View(), moved: map[number.Digits]number.Digits{}}
	d.Moment = order.Moment{Now: time.Now().UTC().Truncate(time.Microsecond), Limits: c.cfg.Limits}
	err := c.ledger.update(func(f *ledgerTx) {
		d.ledgerTx = f
		d.tick(groupCommit)
		for _, s := range group {
			for i, command := range s.commands {
				s.results[i] = d.decide(s.by, command)
			}
		}
	})
	if err != nil {
		return err
	}
	c.report(d.steps, group)
	return c.applyToMaster(d.events)
}

// catchUp gives the master the events that a crash or a failed write kept from it.
func (c *Centre) catchUp() error {
	for {
		events, err := c.ledger.events(c.Position().Seq, 16*groupCommit)
		if err != nil || len(events) == 0 {
			return err
		}
		if err := c.applyToMaster(events); err != nil {
			return err
		}
	}
}

func (c *Centre) applyToMaster(events []feed.Event) error {
	if len(events) == 0 {
		return nil
	}
	return c.master.Apply(feed.Changes(events), feed.Pack(feed.Position{History: c.ledger.history, Seq: events[len(events)-1].Seq}))
}

func (c *Centre) report(steps []loggedStep, group []*submission) {
	c.counts.steps.Add(uint64(len(steps)))
	for _, s := range steps {
		c.log.Info("porting step", "order", s.id, "number", s.number, "step", s.Step, "by", s.By, "detail", s.Detail)
		switch s.Step {
		case order.Complete:
			c.counts.completed.Add(1)
		case order.Expire:
			c.counts.expired.Add(1)
		}
	}
	for _, s := range group {
		for _, r := range s.results {
			if r.Refusal != nil {
				c.counts.refusals.Add(1)
				c.log.Info("porting step refused", "by", s.by.Name, "code", r.Refusal.Code, "detail", r.Refusal.Text)
			}
		}
	}
}
