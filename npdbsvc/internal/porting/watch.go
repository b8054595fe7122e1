package porting

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
	"github.com/portlab-ss7/portlab/number"
)

// Watcher follows the ports, announced and completed, of a list of numbers.
type Watcher struct {
	follower
	list watchList
}

// Watch calls changed with the route of each of up to 100,000 numbers, and again whenever
// a port of one is announced, cancelled or completed. A watcher that was cut off for
// long is told only of the outcome. The calls come in order, one at a time.
func Watch(cfg FollowConfig, numbers []number.Digits, changed func(Route)) (*Watcher, error) {
	if len(numbers) > maxLookups {
		return nil, fmt.Errorf("a watcher's list has at most %d numbers", maxLookups)
	}
	if err := cfg.check(); err != nil {
		return nil, err
	}
	w := &Watcher{list: watchList{centre: cfg.Centre, changed: changed, routes: map[number.Digits]Route{}}}
	w.list.at.Store(new(feed.Position))
	for _, dn := range numbers {
		w.list.question.Numbers = append(w.list.question.Numbers, dn.String())
	}
	w.start(cfg, &w.list)
	w.running.Go(func() {
		for more := true; more; more = sleep(w.ctx, checkInInterval) {
			_, _ = w.checkIn(w.ctx, checkIn{}) // the status has any fault
		}
	})
	return w, nil
}

// Close stops the watcher. There is no call to its function afterwards.
func (w *Watcher) Close() {
	w.end()
	w.Centre.Close()
}

// watchList is a list of numbers as a follower's sink.
type watchList struct {
	centre   *Client
	question lookupQuestion
	changed  func(Route)
	writing  sync.Mutex // guards routes
	routes   map[number.Digits]Route
	at       atomic.Pointer[feed.Position]
}

func (l *watchList) position() feed.Position { return *l.at.Load() }

func (l *watchList) reload(ctx context.Context, _ Info) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	answer, err := post[lookupAnswer](ctx, l.centre, "/v1/lookups", l.question, 0)
	if err != nil {
		return err
	}
	for _, route := range answer.Routes {
		l.set(route)
	}
	l.at.Store(&answer.Position)
	return nil
}

// reconcile is false unless the list is just as the centre has it, since reloading it costs no more than asking.
func (l *watchList) reconcile(ctx context.Context, _ *slog.Logger) (bool, error) {
	l.writing.Lock()
	defer l.writing.Unlock()
	answer, err := post[lookupAnswer](ctx, l.centre, "/v1/lookups", l.question, 0)
	differs := func(r Route) bool { return l.routes[r.DN].RN != r.RN || l.routes[r.DN].NextRN != r.NextRN }
	return answer.Position == l.position() && !slices.ContainsFunc(answer.Routes, differs), err
}

func (l *watchList) apply(h feed.History, events []feed.Event) (int, error) {
	l.writing.Lock()
	defer l.writing.Unlock()
	events, err := unseen(l.position(), h, events)
	if len(events) == 0 {
		return 0, err
	}
	for _, e := range events {
		route, listed := l.routes[e.DN]
		if !listed {
			continue
		}
		switch e.Kind {
		case feed.Announced:
			route.NextRN, route.Effective = e.To, e.Effective
		case feed.Cancelled:
			route = Route{DN: e.DN, RN: route.RN, Ported: route.Ported}
		case feed.Completed:
			route = Route{DN: e.DN, RN: e.To, Ported: e.Record().Ported()}
		}
		l.set(route)
	}
	l.at.Store(&feed.Position{History: h, Seq: events[len(events)-1].Seq})
	return len(events), nil
}

func (l *watchList) set(route Route) {
	if l.routes[route.DN] != route {
		l.routes[route.DN] = route
		l.changed(route)
	}
}
