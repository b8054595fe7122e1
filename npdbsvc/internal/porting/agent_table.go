package porting

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/porting/order"
	"github.com/portlab-ss7/portlab/number"
)

func (a *Agent) set(dn number.Digits, e tableEntry) {
	var was tableEntry
	was.subscriber, was.served = a.cfg.Table.Get(dn)
	if _, touched := a.before[dn]; !touched {
		a.before[dn] = was
	}
	switch {
	case !e.served:
		a.cfg.Table.Remove(dn)
	case was.served: // its own entry knows best
		a.cfg.Table.Put(dn, was.subscriber)
	default:
		a.cfg.Table.Put(dn, e.subscriber)
	}
}

// rebuild works out what the table must hold, from the ports that have completed and
// those that this operator has ported out. The tasks still open bring the rest.
func (a *Agent) rebuild(ctx context.Context) error {
	info, err := a.cfg.Centre.Info(ctx)
	if err != nil {
		return err
	}
	i := slices.IndexFunc(info.Operators, func(p order.Party) bool { return p.Name == info.Operator })
	if i < 0 {
		return errors.New("the agent's token is not an operator's")
	}
	a.rn = info.Operators[i].RN
	wanted := maps.Clone(a.before) // what another history did is undone
	at := feed.Position{History: info.Position.History}
	for at.Seq < info.Position.Seq {
		page, err := a.cfg.Centre.events(ctx, at, 0)
		if err != nil {
			return err
		}
		if page.Head.History != at.History || len(page.Events) == 0 {
			return errOtherHistory
		}
		a.replay(page, func(dn number.Digits, e tableEntry) { wanted[dn] = e })
		at.Seq += uint64(len(page.Events))
	}
	if !a.cfg.Passive {
		at.Seq = 0
		if err := a.portedOut(ctx, wanted); err != nil {
			return err
		}
	}
	for dn, e := range wanted {
		a.set(dn, e)
	}
	a.seen, a.waiting, a.current, a.unsent = at, map[order.Step][]delayed{}, map[order.ID]uint64{}, nil
	return nil
}

func (a *Agent) portedOut(ctx context.Context, wanted map[number.Digits]tableEntry) error {
	for o, err := range a.cfg.Centre.Orders(ctx, string(order.PortingIn), "") {
		if err != nil {
			return err
		}
		if o.Donor.RN == a.rn {
			wanted[o.Number] = tableEntry{}
		}
	}
	return nil
}

func (a *Agent) replay(page eventPage, set func(number.Digits, tableEntry)) {
	for _, e := range page.Events {
		if e.Kind == feed.Completed && (e.From == a.rn || e.To == a.rn) {
			set(e.DN, tableEntry{page.Subscribers[e.Order], e.To == a.rn})
		}
	}
}

func (a *Agent) mirror() error {
	page, err := a.cfg.Centre.events(a.ctx, a.seen, longPoll)
	if err == nil && a.sameHistory(page.Head.History) {
		a.replay(page, a.set)
		a.seen.Seq += uint64(len(page.Events))
	}
	return err
}
