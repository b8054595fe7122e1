package porting

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
)

// FollowConfig says how to follow a centre's feed.
type FollowConfig struct {
	// Centre has any operator's token, or the administrator's.
	Centre *Client
	// Feed has the credentials and certificates for an outside cluster. With no URL, the centre's is used.
	Feed feed.Access
	// Logger gets the faults, which are retried for ever. Nil discards them.
	Logger *slog.Logger
}

// FeedStatus is how a follower is doing.
type FeedStatus struct {
	Position feed.Position `json:"position"`
	// Connected says that it is on the feed. Fault says why it is not.
	Connected bool   `json:"connected"`
	Fault     string `json:"fault,omitempty"`
	// Lag is how many events it is known to lack.
	Lag uint64 `json:"lag"`
	// Delay is the time from the centre's step until it was applied here, for the
	// oldest event of the last batch. MaxDelay is the longest so far. Both rest on two clocks.
	Delay     time.Duration `json:"delay_ns"`
	MaxDelay  time.Duration `json:"max_delay_ns"`
	Snapshots uint64        `json:"snapshots"`
}

// sink is what a follower keeps up to date.
type sink interface {
	position() feed.Position
	// reload takes the centre's present state in place of its own.
	reload(context.Context, Info) error
	// apply takes the events that follow its position.
	apply([]feed.Event) error
}

var errOtherHistory = errors.New("the centre has started a new history")

// follower keeps a sink on the feed, whatever happens to the connection or the centre.
type follower struct {
	FollowConfig
	workers
	sink     sink
	progress broadcast
	known    FeedInfo // as the centre last gave it

	mu     sync.Mutex // guards what follows
	status FeedStatus
	head   feed.Position
	stale  bool                    // the sink needs reloading
	leave  context.CancelCauseFunc // ends the present attempt
}

func (f *follower) start(cfg FollowConfig, s sink) {
	f.FollowConfig, f.sink, f.leave = cfg, s, func(error) {}
	f.Logger, f.status.Fault = orDiscard(f.Logger), "it is starting"
	f.begin()
	f.running.Go(func() {
		feed.Retry(f.ctx, f.Logger, "cut off from the porting feed; the data stays as it is", f.attempt)
	})
}

func (f *follower) update(change func()) {
	f.mu.Lock()
	change()
	f.mu.Unlock()
	f.progress.signal()
}

func (f *follower) attempt() error {
	ctx, leave := context.WithCancelCause(f.ctx)
	defer leave(nil)
	f.update(func() { f.leave = leave })
	err := f.prepare(ctx)
	if err == nil {
		err = feed.Follow(ctx, f.access(), f.sink.position(), f.apply)
	}
	f.update(func() {
		f.status.Connected, f.status.Fault = false, err.Error()
		f.stale = f.stale || errors.Is(err, feed.ErrGap)
	})
	return err
}

// prepare asks the centre where the feed is, and reloads the sink if the feed cannot bring it up to date.
func (f *follower) prepare(ctx context.Context) error {
	at := f.sink.position()
	info, err := f.Centre.Info(ctx)
	if err != nil {
		outside := f.known.User == "" && f.access().URL != ""
		if outside && at.History != 0 && !errors.Is(err, ErrToken) {
			return nil // a cluster outlives the centre
		}
		return err
	}
	f.known = info.Feed
	var stale bool
	f.update(func() { f.head, stale = info.Position, f.stale || diverged(at, info.Position) })
	if !stale {
		return nil
	}
	if err := f.sink.reload(f.ctx, info); err != nil {
		return err
	}
	f.update(func() { f.stale, f.status.Snapshots = false, f.status.Snapshots+1 })
	return nil
}

// diverged reports whether a position, read before the centre's head was, is not on the way to it.
func diverged(at, head feed.Position) bool { return at.History != head.History || at.Seq > head.Seq }

func (f *follower) access() feed.Access {
	a := f.Feed
	a.URL = cmp.Or(a.URL, f.known.URL)
	if f.known.User != "" {
		a = feed.Access{URL: a.URL, User: f.known.User, Password: f.known.Password}
	}
	return a
}

func (f *follower) apply(events []feed.Event) error {
	if len(events) == 0 {
		f.update(func() { f.status.Connected, f.status.Fault = true, "" })
		return nil
	}
	if err := f.sink.apply(events); err != nil {
		return err
	}
	f.update(func() {
		f.status.Delay = max(0, time.Since(events[0].Time))
		f.status.MaxDelay = max(f.status.MaxDelay, f.status.Delay)
	})
	return nil
}

// checkIn tells the centre the sink's position, and learns the centre's.
func (f *follower) checkIn(ctx context.Context, in checkIn) (checkInAnswer, error) {
	in.Position = f.sink.position()
	answer, err := post[checkInAnswer](ctx, f.Centre, "/v1/locals", in, 0)
	if err != nil {
		return answer, err
	}
	f.update(func() {
		f.head = answer.Head
		if f.status.Connected && diverged(in.Position, answer.Head) && f.sink.position() == in.Position {
			f.leave(errOtherHistory)
		}
	})
	return answer, nil
}

// Status returns how the follower is doing now.
func (f *follower) Status() FeedStatus {
	f.mu.Lock()
	defer f.mu.Unlock()
	s := f.status
	s.Position = f.sink.position()
	s.Lag = lag(s.Position, f.head)
	return s
}

// Sync waits until the follower has all that the centre had when Sync was called.
func (f *follower) Sync(ctx context.Context) error {
	info, err := f.Centre.Info(ctx)
	if err != nil {
		return err
	}
	reached := func() bool {
		at := f.sink.position()
		return at.History == info.Position.History && at.Seq >= info.Position.Seq
	}
	if !f.progress.until(ctx, reached) {
		s := f.Status()
		return fmt.Errorf("%w at event %d of %d: %s", ctx.Err(), s.Position.Seq, info.Position.Seq, cmp.Or(s.Fault, "still catching up"))
	}
	return nil
}
