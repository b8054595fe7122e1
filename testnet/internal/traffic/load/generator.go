package load

import (
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab"
)

const (
	// burst is the most calls placed in one turn, so that a generator that is behind still reads its answers.
	burst = 64
	// overrun is how long after a Duration the calls that were due in it may still be placed.
	overrun = time.Second
	// refusedPause keeps a generator at the highest rate from spinning while its own exchange refuses calls.
	refusedPause = time.Millisecond
	sweepEvery   = 100 * time.Millisecond
	// interruptedTimeout replaces Options.Timeout after an interruption.
	interruptedTimeout = time.Second
	// sweepHangUps is the most calls that one sweep clears, which the link's queue can take.
	sweepHangUps = 4096
)

// generator places calls and counts what becomes of them. It lives in the origin's turns,
// and has no goroutine. Its times are counted from start.
type generator struct {
	*Options
	origin  *lab.Node
	point   *mtp3.Point
	calling number.Digits
	numbers *picker
	// known says that the right answer to each query is.
	known bool
	// schedule is nil at the highest rate.
	schedule *schedule
	// trail is nil unless failed calls are traced.
	trail *trail

	start time.Time
	// due is when the next call is, and freed when the cap last stopped holding one back.
	due, freed    time.Duration
	pace, sweeper mtp3.Timer
	resume        func()
	active, held  int
	// blocked says that the next call waits for one to end, and stopped that there is none.
	blocked, stopped, interrupted bool
	all, spare                    []*attempt

	tally
	// marked is the tally at the end of the last interval.
	marked mark
	done   chan struct{}
}

func (g *generator) now() time.Duration { return time.Since(g.start) }

func (g *generator) begin() {
	g.resume = g.placeDue
	if g.start.IsZero() {
		g.start = time.Now()
	}
	if !g.atMaxRate() {
		g.schedule = newSchedule(g.Options)
		g.due = g.schedule.next()
	}
	g.point.Start(&g.sweeper, sweepEvery, g)
	g.placeDue()
}

// Expired implements mtp3.TimerHandler.
func (g *generator) Expired(t *mtp3.Timer) {
	if t == &g.sweeper {
		g.sweep()
	} else {
		g.placeDue()
	}
}

// placeDue places the calls that are due.
func (g *generator) placeDue() {
	if g.stopped {
		return
	}
	now, failed := g.now(), g.failed
	for placed := 0; ; placed++ {
		if g.schedule == nil {
			g.due = now
		}
		switch {
		case g.exhausted(now):
			g.stop(now)
		case g.due > now:
			g.point.Start(&g.pace, g.due-now, g)
		case g.full():
			g.blocked = true
		case placed < burst:
			g.place(now)
			continue
		case g.schedule == nil && g.failed > failed:
			g.point.Start(&g.pace, refusedPause, g)
		default:
			g.point.Start(&g.pace, 0, g)
		}
		return
	}
}

func (g *generator) exhausted(now time.Duration) bool {
	if g.Calls > 0 && g.attempted >= g.Calls {
		return true
	}
	return g.Duration > 0 && (g.due >= g.Duration || now >= g.Duration+min(overrun, max(g.Duration/2, overrun/2)))
}

func (g *generator) full() bool {
	return g.active >= g.Concurrent || g.schedule == nil && g.Hold > 0 && g.active-g.held >= window
}

func (g *generator) place(now time.Duration) {
	a := g.newAttempt()
	a.target, a.due, a.since, a.state = g.numbers.next(), g.due, now, settingUp
	g.attempted++
	g.active++
	g.recentPeak, g.lastPlaced = max(g.recentPeak, g.active), now
	if g.schedule != nil {
		if g.due < g.freed {
			g.capped++
		}
		g.lag.record(now - max(g.due, g.freed))
		g.due = g.schedule.next()
	}
	if g.trail != nil {
		g.trail.send(a)
	} else {
		a.send()
	}
}

func (g *generator) newAttempt() *attempt {
	if last := len(g.spare) - 1; last >= 0 {
		a := g.spare[last]
		g.spare = g.spare[:last]
		return a
	}
	a := &attempt{g: g}
	g.all = append(g.all, a)
	return a
}

// unblock goes on at the end of the turn, if a call was waiting for room.
func (g *generator) unblock() {
	if !g.blocked {
		return
	}
	g.blocked = false
	if g.schedule != nil {
		g.freed = g.now()
	}
	g.point.Later(g.resume)
}

// stop places no more calls.
func (g *generator) stop(now time.Duration) {
	if g.stopped {
		return
	}
	g.stopped, g.blocked, g.cappedAtEnd = true, false, g.blocked || g.due < g.freed
	g.point.Stop(&g.pace)
	g.scheduled = min(g.due, maxDuration)
	if g.interrupted {
		g.scheduled = min(g.scheduled, now)
	} else if g.schedule != nil && g.Duration > 0 && (g.Calls == 0 || g.attempted < g.Calls) {
		g.noteUnsent()
	}
	g.checkDone()
}

// noteUnsent counts the calls that were due in the Duration, and were not placed.
func (g *generator) noteUnsent() {
	g.scheduled = g.Duration
	if g.due >= g.Duration {
		return
	}
	g.unsent = 1 + max(0, int64(g.schedule.expected(g.Duration.Seconds())-g.schedule.position))
	if g.Calls > 0 {
		g.unsent = min(g.unsent, g.Calls-g.attempted)
	}
}

func (g *generator) checkDone() {
	if g.stopped && g.active == 0 {
		g.elapsed = g.now()
		g.point.Stop(&g.sweeper)
		close(g.done)
	}
}

// interrupt stops the load, and has the sweeps clear its calls.
func (g *generator) interrupt() {
	if g.stopped && g.active == 0 {
		return
	}
	g.interrupted = true
	g.stop(g.now())
}

// sweep gives up on the calls that have waited too long, which spares each call a timer.
func (g *generator) sweep() {
	g.point.Start(&g.sweeper, sweepEvery, g)
	now, timeout, budget := g.now(), g.Timeout, sweepHangUps
	if g.interrupted {
		timeout = min(timeout, interruptedTimeout)
	}
	for _, a := range g.all {
		overdue := now-a.since >= timeout
		switch {
		case a.state == clearing && overdue:
			a.abandon()
		case budget > 0 && (a.state == settingUp && overdue || a.state == talking && g.interrupted):
			budget--
			a.giveUp(now)
		}
	}
	if g.blocked && g.exhausted(now) {
		g.stop(now)
	}
}
