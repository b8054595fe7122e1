package porting

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/portlab-ss7/portlab/internal/natsconn"
	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
)

// FollowConfig says how to follow a centre's feed.
type FollowConfig struct {
	// Centre has any operator's token, or the administrator's.
	Centre *Client
	// Feed has the credentials and certificates for an outside cluster. With no URL, the centre's is used.
	Feed feed.Access
	// MaxAge is the age past which the follower is stale: 1 s or more, or 0 for 30 s.
	MaxAge time.Duration
	// Logger gets the faults, which are retried for ever. Nil discards them.
	Logger *slog.Logger
}

func (cfg FollowConfig) check() error {
	if cfg.MaxAge != 0 && cfg.MaxAge < time.Second {
		return errors.New("a follower's greatest age must be 1 s or more")
	}
	return cfg.Feed.Check()
}

// FeedStatus is how a follower is doing.
type FeedStatus struct {
	Position feed.Position `json:"position"`
	// Connected says that it is on the feed. Fault says why it is not.
	Connected bool   `json:"connected"`
	Fault     string `json:"fault,omitempty"`
	// CentreFault says why it cannot ask the centre, or catch up from it, over HTTP.
	CentreFault string `json:"centre_fault,omitempty"`
	// Lag is how many events it is known to lack.
	Lag uint64 `json:"lag"`
	// Age is the time since it last had all that the centre had, as far as it knows. Past its MaxAge it is Stale.
	// It is also Stale until it first has all, and Age then counts from its start.
	Age   time.Duration `json:"age_ns"`
	Stale bool          `json:"stale"`
	// Delay is the time from the centre's step until it was applied here, for the
	// oldest event of the last batch. MaxDelay is the longest so far. Both rest on two clocks.
	Delay     time.Duration `json:"delay_ns"`
	MaxDelay  time.Duration `json:"max_delay_ns"`
	Snapshots uint64        `json:"snapshots"`
	// Fetched is how many events came over HTTP, in place of the feed.
	Fetched uint64 `json:"fetched"`
}

// Err returns nil unless the follower is stale, and then says why.
func (s FeedStatus) Err() error {
	if !s.Stale {
		return nil
	}
	return fmt.Errorf("not known to be up to date for %s: %s", s.Age.Round(100*time.Millisecond), cmp.Or(s.CentreFault, "it is catching up"))
}

// sink is what a follower keeps up to date.
type sink interface {
	position() feed.Position
	// reload takes the centre's present state in place of its own.
	reload(context.Context, Info) error
	// apply takes those of some consecutive events that follow its position, and returns how many they were.
	apply(feed.History, []feed.Event) (int, error)
	// reconcile makes its content, with the events that it lacks, the centre's. It reports false if that takes a reload.
	reconcile(context.Context, *slog.Logger) (bool, error)
}

var errOtherHistory = errors.New("the centre has started a new history")

// unseen returns those of some consecutive events that follow a position.
func unseen(at feed.Position, h feed.History, events []feed.Event) ([]feed.Event, error) {
	if at.History != h || events[0].Seq > at.Seq+1 {
		return nil, errors.New("a snapshot has been taken, so the events are taken up from there")
	}
	return events[min(at.Seq+1-events[0].Seq, uint64(len(events))):], nil
}

// follower keeps a sink up to date, whatever happens to NATS or the centre. One goroutine takes
// events from the feed, and one does over HTTP what the feed cannot. Its owner's check-ins tell its age.
type follower struct {
	FollowConfig
	workers
	sink     sink
	progress broadcast
	// known, as the centre last gave it, and dialer belong to the feed's goroutine.
	known  FeedInfo
	dialer *natsconn.Dialer

	mu     sync.Mutex // guards what follows
	status FeedStatus
	age    ageing
	head   feed.Position
	// checkInFault and catchUpFault make up the status's CentreFault.
	checkInFault, catchUpFault error
	// feedFailed says that the feed has been tried, and is down.
	feedFailed bool
	// gap is the last position from which the feed could not go on.
	gap feed.Position
	// run is the centre's, as last heard.
	run uint64
	// doubts counts the reasons to compare the sink with the centre: its own start, and each new run. (A folder may
	// have been put back from a backup.) cleared is the count when they last agreed. While the two differ, the age grows.
	doubts, cleared int
	leave           context.CancelCauseFunc // ends the present attempt on the feed
}

func (f *follower) start(cfg FollowConfig, s sink) {
	f.FollowConfig, f.sink, f.leave = cfg, s, func(error) {}
	f.Logger, f.MaxAge = orDiscard(f.Logger), cmp.Or(f.MaxAge, defaultMaxAge)
	f.status.Fault, f.age.since, f.doubts = "it is starting", time.Now(), 1
	f.begin()
	f.running.Go(func() { feed.Retry(f.ctx, f.Logger, "off the porting feed; following over HTTP", f.attempt) })
	f.running.Go(func() { feed.Retry(f.ctx, f.Logger, "cannot catch up from the centre", f.catchUp) })
	f.running.Go(f.logStaleness)
}

func (f *follower) update(change func()) {
	f.mu.Lock()
	change()
	f.mu.Unlock()
	f.progress.signal()
}

// attempt follows the feed until that fails.
func (f *follower) attempt() error {
	f.progress.until(f.ctx, func() bool { return f.sink.position().History != 0 })
	ctx, leave := context.WithCancelCause(f.ctx)
	defer leave(nil)
	f.update(func() { f.leave = leave })
	err := f.findFeed(ctx)
	at := f.sink.position()
	take := func(events []feed.Event) error {
		if len(events) == 0 {
			f.update(func() { f.status.Connected, f.status.Fault, f.feedFailed = true, "", false })
			return nil
		}
		at.Seq = events[len(events)-1].Seq
		_, err := f.apply(at.History, events)
		return err
	}
	switch {
	case err != nil:
	case f.known.URL != "" && f.known.Stream == "":
		err = feed.Listen(ctx, f.dialer, at.History, func(events []feed.Event) error {
			// What it has missed comes over HTTP.
			f.progress.until(ctx, func() bool { return len(events) == 0 || f.sink.position().Seq+1 >= events[0].Seq })
			return take(events)
		})
	default:
		err = feed.Follow(ctx, f.dialer, at, take)
	}
	f.update(func() {
		f.status.Connected, f.status.Fault, f.feedFailed = false, err.Error(), true
		if errors.Is(err, feed.ErrGap) {
			f.gap = at
		}
	})
	if errors.Is(context.Cause(ctx), errMovedOn) {
		return nil
	}
	return err
}

// findFeed asks the centre where the feed is.
func (f *follower) findFeed(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, maxSilence)
	defer cancel()
	info, err := f.Centre.Info(ctx)
	if err == nil {
		f.known = info.Feed
	}
	access := f.access()
	outside := f.known.User == "" && access.URL != ""
	if err != nil && (!outside || errors.Is(err, ErrToken)) { // a cluster outlives the centre
		return err
	}
	if info.Feed.Fault != "" { // nor has it checked that what the stream holds is its own
		return fmt.Errorf("the centre is not publishing: %s", info.Feed.Fault)
	}
	if f.dialer == nil || f.dialer.Access != access {
		f.dialer = &natsconn.Dialer{Access: access, Logger: f.Logger}
	}
	if access.PublicURL() == f.known.URL { // else it is another way in, from which the centre's servers may be out of reach
		for server := range strings.SplitSeq(f.known.Servers, ",") {
			f.dialer.Learn(server)
		}
	}
	return nil
}

func (f *follower) access() feed.Access {
	a := f.Feed
	a.URL = cmp.Or(a.URL, f.known.URL)
	if f.known.User == "" {
		return a
	}
	own := f.Centre.ownFeed
	if own.URL == "" {
		own.URL = a.URL
		if strings.HasPrefix(f.known.URL, "tls:") {
			own.CA = cmp.Or(a.CA, f.Centre.ca)
		}
	}
	own.User, own.Password = f.known.User, f.known.Password
	return own
}

func (f *follower) apply(h feed.History, events []feed.Event) (int, error) {
	n, err := f.sink.apply(h, events)
	if n == 0 || err != nil {
		return 0, err
	}
	f.update(func() {
		f.status.Delay = max(0, time.Since(events[len(events)-n].Time))
		f.status.MaxDelay = max(f.status.MaxDelay, f.status.Delay)
	})
	return n, nil
}

// checkIn tells the centre how the follower is doing, and learns the centre's position.
func (f *follower) checkIn(ctx context.Context, in checkIn) (checkInAnswer, error) {
	ctx, cancel := context.WithTimeout(ctx, maxSilence)
	defer cancel()
	asked, s := time.Now(), f.Status()
	in.Position, in.Age, in.MaxAge, in.Stale, in.OnFeed = s.Position, s.Age, f.MaxAge, s.Stale, s.Connected
	answer, err := post[checkInAnswer](ctx, f.Centre, "/v1/locals", in, 0)
	f.update(func() {
		f.checkInFault = err
		if err == nil && in.Position.History == answer.Head.History && in.Position.Seq > answer.Head.Seq {
			f.doubts++
		}
	})
	if err == nil {
		f.learn(asked, Info{Position: answer.Head, Run: answer.Run})
	}
	return answer, err
}

// learn notes the centre's position and run, as given to a question that was asked at a time.
func (f *follower) learn(asked time.Time, info Info) {
	f.update(func() {
		if f.run != info.Run {
			f.doubts++
		}
		f.head, f.run = info.Position, info.Run
		f.age.mark(asked, info.Position)
	})
}

// diverged reports whether a position, read before the centre's head was, is not on the way to it.
func diverged(at, head feed.Position) bool { return at.History != head.History || at.Seq > head.Seq }

// reached reports whether a position has all the events up to head.
func reached(at, head feed.Position) bool { return at.History == head.History && at.Seq >= head.Seq }

// Status returns how the follower is doing now.
func (f *follower) Status() FeedStatus {
	f.mu.Lock()
	defer f.mu.Unlock()
	s := f.status
	s.Position = f.sink.position()
	s.Lag = lag(s.Position, f.head)
	if f.cleared == f.doubts {
		f.age.confirm(s.Position)
	}
	s.Age = f.age.at(time.Now())
	s.Stale = !f.age.confirmed || s.Age > f.MaxAge
	if err := cmp.Or(f.checkInFault, f.catchUpFault); err != nil {
		s.CentreFault = err.Error()
	}
	if s.Position.History == 0 {
		s.Fault = cmp.Or(s.CentreFault, s.Fault)
	}
	return s
}

// logStaleness logs when the follower becomes stale, and when it no longer is. A start that goes well is not logged.
func (f *follower) logStaleness() {
	for logged := false; sleep(f.ctx, checkInInterval); {
		s := f.Status()
		switch {
		case !logged && s.Stale && (s.Age > f.MaxAge || s.CentreFault != ""):
			f.Logger.Warn("stale: its answers may be out of date", "max_age", f.MaxAge, "error", s.Err())
			logged = true
		case logged && !s.Stale:
			f.Logger.Info("up to date again")
			logged = false
		}
	}
}

// Sync waits until the follower has all that the centre had when Sync was called.
func (f *follower) Sync(ctx context.Context) error {
	asked := time.Now()
	info, err := f.Centre.Info(ctx)
	if err != nil {
		return err
	}
	return f.await(ctx, asked, info)
}

// await waits until the follower is known to have all that the centre had at a time, when it gave info.
func (f *follower) await(ctx context.Context, asked time.Time, info Info) error {
	f.learn(asked, info)
	var s FeedStatus
	upToDate := func() bool {
		s = f.Status()
		f.mu.Lock()
		defer f.mu.Unlock()
		return f.age.confirmed && !f.age.since.Before(asked)
	}
	if !f.progress.until(ctx, upToDate) {
		return fmt.Errorf("%w at event %d of %d: %s", ctx.Err(), s.Position.Seq, info.Position.Seq, cmp.Or(s.CentreFault, s.Fault, "still catching up"))
	}
	return nil
}
