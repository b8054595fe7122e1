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
)

// deeds are the actions that a case has asked of the device.
type deeds struct {
	actor actor
	// ctx ends them when the case is over.
	ctx     context.Context
	stop    context.CancelFunc
	running sync.WaitGroup
	wake    chan struct{}
	all     []*deed
	// latest is the one that the wire has yet to show, if any.
	latest *deed
	// undo puts the device back as it was, if taken last to first.
	undo []Action
}

type deed struct {
	Action
	seen, done chan struct{}
	// err may be read once done is closed.
	err error
}

func (d *deed) over() bool {
	select {
	case <-d.done:
		return true
	default:
		return false
	}
}

func (ds *deeds) start(a Action) {
	ds.see()
	d := &deed{Action: a, seen: make(chan struct{}), done: make(chan struct{})}
	ds.latest, ds.all = d, append(ds.all, d)
	ds.running.Go(func() {
		d.err = ds.actor(ds.ctx, a, d.seen)
		close(d.done)
		select {
		case ds.wake <- struct{}{}:
		default:
		}
	})
}

func (ds *deeds) underWay() bool { return ds.latest != nil && !ds.latest.over() }

// see notes that the device has acted. How the hook ends no longer matters then.
func (ds *deeds) see() {
	if ds.latest != nil {
		close(ds.latest.seen)
		ds.latest = nil
	}
}

func (ds *deeds) failure() error {
	switch d := ds.latest; {
	case d == nil || !d.over() || d.err == nil:
		return nil
	case errors.Is(d.err, ErrCannotAct):
		ds.undo = slices.DeleteFunc(ds.undo, func(u Action) bool { return u.Name == undoing[d.Name] })
		return skipf("%s could not be made to %s", d.Device, d.Text)
	default:
		return fmt.Errorf("the hook failed: %w", d.err)
	}
}

func (ds *deeds) unfinished() error {
	if i := slices.IndexFunc(ds.all, func(d *deed) bool { return !d.over() }); i >= 0 {
		return fmt.Errorf("%s was still to %s", ds.all[i].Device, ds.all[i].Text)
	}
	return nil
}

// undoing has the opposite of each action that leaves a mark on the device.
var undoing = map[string]string{actBlock: actUnblock, actDeactivate: actActivate, actPort: actPort}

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
		filled.Calling = cmp.Or(p.given["caller"], p.spec.CallerAt(p.device).String())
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
	if opposite.Name = undoing[a.Name]; a.Name == actPort {
		dn, _ := parseDigits(a.Number) // both have just been written from digits
		was, _ := p.Route(dn)
		opposite.RN = was.String()
		if p.records[dn], _ = parseDigits(a.RN); p.role != roleNPDB {
			return nil
		}
	}
	if opposite.describe(); opposite.Name != "" {
		p.deeds.undo = append(p.deeds.undo, opposite)
	} else {
		p.deeds.undo = slices.DeleteFunc(p.deeds.undo, func(u Action) bool { return u == a })
	}
	p.prod()
	if p.deeds.start(a); a.awaited() {
		return p.finishDeed()
	}
	return nil
}

// finishDeed waits for an action that the wire has not shown to be done.
func (p *player) finishDeed() error {
	if err := p.listen(time.Now().Add(p.runner.actionLimit), nil, func() bool { return !p.deeds.underWay() }); err != nil {
		return err
	}
	if p.deeds.underWay() {
		return fmt.Errorf("after %s, %w", p.runner.actionLimit, p.deeds.unfinished())
	}
	defer p.deeds.see()
	return p.deeds.failure()
}
