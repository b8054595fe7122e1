package outside

import (
	"context"
	"sync"
	"testing"
	"time"

	"github.com/portlab-ss7/portlab/testnet"
)

// These devices run in real time, with timers of a second or two. This file keeps a busy machine out of their verdicts.

const (
	// startGap is about the processor time that a run takes to read the suites.
	startGap = 250 * time.Millisecond
	// stall is a delay that can change a verdict: half of a case's shortest silence.
	stall = 150 * time.Millisecond
)

var starting sync.Mutex

// awaitTurn spaces the starts of runs, which would together take the processors from those that are under way.
func awaitTurn() {
	starting.Lock()
	time.AfterFunc(startGap, starting.Unlock)
}

// longestStall runs f, and returns the longest that this process was kept waiting meanwhile.
func longestStall(f func()) time.Duration {
	const tick = 20 * time.Millisecond
	ctx, stop := context.WithCancel(context.Background())
	defer stop()
	result := make(chan time.Duration, 1)
	go func() {
		var longest time.Duration
		for ctx.Err() == nil {
			start := time.Now()
			time.Sleep(tick)
			longest = max(longest, time.Since(start)-tick)
		}
		result <- longest
	}()
	f()
	stop()
	return <-result
}

// playSoundSteadily is playSound. If the machine stalled meanwhile, and only then, the doubtful cases are played again.
func (d device) playSoundSteadily(t *testing.T, doubtful func(*testnet.CaseResult) bool) (all []*testnet.CaseResult) {
	t.Helper()
	longest := longestStall(func() { all = d.playSound(t) })
	if longest < stall {
		return all
	}
	var running sync.WaitGroup
	for i, c := range all {
		if !doubtful(c) {
			continue
		}
		t.Logf("the machine stalled for %s, so this is played again:\n%s%s", longest.Round(time.Millisecond), c, c.Ladder())
		inSlot(&running, func() {
			err := d.play(t.Context(), "", []*testnet.CaseResult{c}, func(again *testnet.CaseResult) bool {
				all[i] = again
				return false
			})
			if err != nil {
				t.Error(err)
			}
		})
	}
	running.Wait()
	return all
}
