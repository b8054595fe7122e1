package scenario

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/portlab-ss7/portlab/isup"
)

// actions are the actions that a case has asked of the device.
type actions struct {
	actor actor
	// ctx ends them when the case is over.
	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
	wake    chan struct{}
	all     []*runningAction
	// latest is the one that the wire has yet to show, if any.
	latest *runningAction
	// undo puts the device back as it was, if taken last to first.
	undo []Action
}

type runningAction struct {
	Action
	seen, done chan struct{}
	// err may be read once done is closed.
	err error
}

func (d *runningAction) over() bool {
	select {
	case <-d.done:
		return true
	default:
		return false
	}
}

func (as *actions) start(a Action) {
	as.see()
	d := &runningAction{Action: a, seen: make(chan struct{}), done: make(chan struct{})}
	as.latest, as.all = d, append(as.all, d)
	as.running.Go(func() {
		d.err = as.actor(as.ctx, a, d.seen)
		close(d.done)
		select {
		case as.wake <- struct{}{}:
		default:
		}
	})
}

func (as *actions) underWay() bool { return as.latest != nil && !as.latest.over() }

// see notes that the device has acted. How the hook ends no longer matters then.
func (as *actions) see() {
	if as.latest != nil {
		close(as.latest.seen)
		as.latest = nil
	}
}

func (as *actions) failure() error {
	switch d := as.latest; {
	case d == nil || !d.over() || d.err == nil:
		return nil
	case errors.Is(d.err, ErrCannotAct):
		as.undo = slices.DeleteFunc(as.undo, func(u Action) bool { return u.Name == undoing[d.Name] })
		return skipf("%s could not be made to %s", d.Device, d.Text)
	default:
		return fmt.Errorf("the hook failed: %w", d.err)
	}
}

func (as *actions) unfinished() error {
	if i := slices.IndexFunc(as.all, func(d *runningAction) bool { return !d.over() }); i >= 0 {
		return fmt.Errorf("%s was still to %s", as.all[i].Device, as.all[i].Text)
	}
	return nil
}

// undoing has the opposite of each action that leaves a mark on the device.
var undoing = map[string]string{actBlock: actUnblock, actBlockHardware: actUnblockHardware, actDeactivate: actActivate, actPort: actPort}

func (p *player) fillAction(a *action) (Action, error) {
	who := p.party(a.toward.name)
	filled := Action{Name: a.name, Case: p.Name, Device: p.device.Name, Peer: who.node.Name}
	if who.wire != nil {
		filled.Link = who.wire.link.Name
	}
	number, numberErr := fillAs(a.keys["number"], p.values, parseDigits)
	rn, rnErr := fillAs(a.keys["rn"], p.values, parseDigits)
	first, firstErr := a.keys["cics"].fill(p.values)
	last, lastErr := a.keys["last"].fill(p.values)
	text, textErr := a.keys["text"].fill(p.values)
	filled.Number, filled.RN, filled.CICs, filled.Text = number.String(), rn.String(), strings.TrimSuffix(first+"-"+last, "-"), text
	if a.name == actCall {
		filled.Calling = p.deviceCaller().String()
	}
	if _, err := parseCircuits(filled.CICs); err != nil && a.keys["cics"] != nil {
		lastErr = a.keys["cics"].pos.Errorf("%w", err)
	}
	filled.describe()
	return filled, cmp.Or(numberErr, rnErr, firstErr, lastErr, textErr)
}

// do takes a do or a record step.
func (p *player) do(step *action) error {
	a, err := p.fillAction(step)
	if err != nil {
		return err
	}
	opposite := a
	opposite.Name = undoing[a.Name]
	if a.Name == actPort {
		dn, _ := parseDigits(a.Number) // both have just been written from digits
		was, _ := p.Route(dn)
		opposite.RN = was.String()
		p.records[dn], _ = parseDigits(a.RN)
		if !p.role.isDatabase() {
			return nil
		}
	}
	opposite.describe()
	if opposite.Name != "" {
		p.actions.undo = append(p.actions.undo, opposite)
	} else {
		p.actions.undo = slices.DeleteFunc(p.actions.undo, func(u Action) bool { return u == a })
	}
	if cics, err := parseCircuits(a.CICs); err == nil {
		for cic := int(cics.First); cic <= int(cics.Last); cic++ {
			p.used[circuit{p.node(step.toward.name), isup.CIC(cic)}] = true
		}
	}
	p.single = nil
	p.markStimulus()
	p.actions.start(a)
	if a.awaited() {
		return p.finishAction()
	}
	return nil
}

// finishAction waits for an action that the wire has not shown to be done.
func (p *player) finishAction() error {
	if err := p.listen(time.Now().Add(p.runner.actionLimit), nil, func() bool { return !p.actions.underWay() }); err != nil {
		return err
	}
	if p.actions.underWay() {
		return fmt.Errorf("after %s, %w", p.runner.actionLimit, p.actions.unfinished())
	}
	defer p.actions.see()
	return p.actions.failure()
}
