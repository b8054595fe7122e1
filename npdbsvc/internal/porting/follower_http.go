package porting

import (
	"errors"
	"time"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/feed"
)

// feedPatience is how long a feed that seems to work may leave a follower behind, before HTTP stands in for it.
const feedPatience = 500 * time.Millisecond

var errMovedOn = errors.New("a snapshot has been taken")

// catchUp waits until the feed is not enough, and does the next thing over HTTP that brings the sink up to date.
func (f *follower) catchUp() error {
	step := f.awaitNeed()
	if step == nil {
		return f.ctx.Err()
	}
	err := step()
	f.update(func() { f.catchUpFault = err })
	return err
}

// awaitNeed returns the step to take, or nil once the follower is closed.
func (f *follower) awaitNeed() func() error {
	var awaited feed.Position // the centre's head at the time since, which the feed has yet to bring
	var since time.Time
	for {
		next := f.progress.next() // each check-in signals
		f.mu.Lock()
		at, head, gap, down := f.sink.position(), f.head, f.gap, f.feedFailed
		doubted, inTouch := f.cleared != f.doubts, f.checkInFault == nil
		if !doubted && reached(at, head) {
			f.catchUpFault = nil
		}
		f.mu.Unlock()
		if awaited.History != at.History || reached(at, awaited) {
			awaited, since = head, time.Now()
		}
		switch {
		case head.History == 0 || !inTouch:
		case doubted || at.History != head.History:
			return f.verify
		case reached(at, head):
		case at == gap:
			return f.snapshot
		case down || time.Since(since) > feedPatience:
			return f.fetch
		}
		select {
		case <-next:
		case <-f.ctx.Done():
			return nil
		}
	}
}

// verify takes a snapshot unless the sink is on the way to what the centre has.
func (f *follower) verify() error {
	asked, at := time.Now(), f.sink.position()
	info, err := f.Centre.Info(f.ctx)
	if err != nil {
		return err
	}
	f.learn(asked, info)
	f.mu.Lock()
	doubts := f.doubts
	f.mu.Unlock()
	agrees := !diverged(at, info.Position)
	if agrees {
		agrees, err = f.sink.reconcile(f.ctx, f.Logger)
	}
	if err == nil && !agrees {
		err = f.reload(info)
	}
	if err == nil {
		f.update(func() { f.cleared = doubts })
	}
	return err
}

func (f *follower) snapshot() error {
	info, err := f.Centre.Info(f.ctx)
	if err != nil {
		return err
	}
	return f.reload(info)
}

func (f *follower) reload(info Info) error {
	if err := f.sink.reload(f.ctx, info); err != nil {
		return err
	}
	f.Logger.Info("took a snapshot from the centre", "event", f.sink.position().Seq)
	f.update(func() {
		f.status.Snapshots++
		f.gap = feed.Position{}
		f.leave(errMovedOn)
	})
	return nil
}

// fetch takes events over HTTP, up to the centre's head as it first finds it.
func (f *follower) fetch() error {
	for end := ^uint64(0); f.sink.position().Seq < end; {
		at := f.sink.position()
		page, err := f.Centre.events(f.ctx, at, 0)
		if err != nil {
			return err
		}
		if diverged(at, page.Head) || len(page.Events) == 0 {
			return f.verify()
		}
		n, err := f.apply(at.History, page.Events)
		if err != nil {
			return err
		}
		f.update(func() { f.status.Fetched += uint64(n) })
		end = min(end, page.Head.Seq)
	}
	return nil
}
