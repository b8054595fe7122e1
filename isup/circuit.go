package isup

import (
	"context"
	"log/slog"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

const (
	localBlocks    = BlockedLocally | HardwareBlockedLocally
	remoteBlocks   = BlockedRemotely | HardwareBlockedRemotely
	hardwareBlocks = HardwareBlockedLocally | HardwareBlockedRemotely
)

// circuit is the state of one CIC.
type circuit struct {
	retry      // its timer is that of the present state
	trunk      *trunk
	call       *Call      // in a call state; or while releasing, the call that awaits Freed
	saved      *encoded   // the REL while releasing, the IAM while awaiting COT
	firstPart  *firstPart // a message that awaits its SGM
	prev, next *circuit

	cic     CIC
	resets  uint16 // unacknowledged resets that cover it
	state   state
	blocks  CircuitState
	listed  bool
	queried bool // its state has not changed since a CQM was sent
}

// controlled reports whether this end wins a dual seizure: the higher point code controls the even CICs.
func (c *circuit) controlled() bool {
	return (c.trunk.e.point.Code() > c.trunk.peer) == (c.cic%2 == 0)
}

// enter changes state, and starts the new state's timer.
func (c *circuit) enter(s state) {
	t, e := c.trunk, c.trunk.e
	if e.log.Enabled(context.Background(), slog.LevelDebug) {
		c.note(slog.LevelDebug, "state change", "next", s.String())
	}
	if c.state == releasing {
		c.reportFreed(s == idle)
	}
	e.recycle(&c.saved)
	if c.firstPart != nil && !inCall.has(s) {
		c.takeFirstPart()
	}
	t.inState[c.state]--
	t.inState[s]++
	c.state, c.queried = s, false
	c.relist()
	e.startTimer(&c.timer, states[s].timer, c)
}

func (c *circuit) setBlock(bits CircuitState, on bool) {
	if c.blocks != 0 {
		c.trunk.blocked--
	}
	c.blocks &^= bits
	if on {
		c.blocks |= bits
	}
	if c.blocks != 0 {
		c.trunk.blocked++
	}
	c.relist()
}

// relist keeps the circuit on a free list exactly while a new call may take it.
func (c *circuit) relist() {
	usable := c.state == idle && c.blocks == 0 && c.firstPart == nil
	if usable == c.listed {
		return
	}
	list := &c.trunk.theirs
	if c.controlled() {
		list = &c.trunk.ours
	}
	c.listed = usable
	if usable {
		list.push(c)
		c.trunk.usable++
	} else {
		list.remove(c)
		c.trunk.usable--
	}
}

// Expired implements mtp3.TimerHandler.
func (c *circuit) Expired(*mtp3.Timer) {
	if name := states[c.state].timer; name != 0 {
		c.timedOut(name)
	}
	expiries[c.state](c)
}

func (c *circuit) timedOut(name Timer) {
	c.trunk.e.count.expiries.Inc()
	c.note(slog.LevelInfo, "timer expired", "timer", name)
}

// alarm reports something that maintenance staff should see.
func (c *circuit) alarm(text string, args ...any) {
	c.trunk.e.count.alarms.Inc()
	c.note(slog.LevelWarn, text, args...)
}

func (c *circuit) note(level slog.Level, text string, args ...any) {
	if log, ctx := c.trunk.e.log, context.Background(); log.Enabled(ctx, level) {
		log.Log(ctx, level, "isup: "+text, append([]any{"peer", c.trunk.peer, "cic", c.cic, "state", c.state.String()}, args...)...)
	}
}

// send sends a message that has no parameters.
func (c *circuit) send(t Type) { c.trunk.send(c.cic, c.trunk.e.out.Reset(t)) }

func (c *circuit) malformed(m *Message, err error) {
	c.trunk.e.count.malformed.Inc()
	c.note(slog.LevelInfo, "bad parameter", "message", m.Type, "error", err)
}
