package isup

import "github.com/portlab-ss7/portlab/m3ua/mtp3"

func (t *trunk) start() {
	if t.restarts {
		t.restart(t.all(), nil)
	}
	t.reviewReady()
}

func (t *trunk) reachable() bool { return !t.unavailable && t.e.point.Reachable(t.peer) }

func (t *trunk) ready() bool { return t.reachable() && !t.lost && t.restarting == 0 }

// reviewReady has the user told, at the end of the turn, if the group has become ready.
func (t *trunk) reviewReady() {
	t.e.point.Later(func() {
		was := t.wasReady
		t.wasReady = t.ready()
		if t.wasReady && !was && t.e.onReady != nil {
			t.e.onReady(t.peer)
		}
	})
}

func (t *trunk) status(s mtp3.Status) {
	switch s.Kind {
	case mtp3.Paused:
		t.pause()
	case mtp3.Resumed:
		t.resume()
	case mtp3.Congested:
		if !t.congestion.Running() {
			t.e.startTimer(&t.congestion, T29, mtp3.TimerFunc(func() {}))
		}
	case mtp3.UserUnavailable:
		if s.Service == mtp3.ISUP && !t.unavailable {
			t.unavailable = true
			t.e.startTimer(&t.test, T4, mtp3.TimerFunc(t.testUserPart))
			t.pause()
		}
	}
}

// testUserPart asks whether the peer's ISUP is back. ANSI has no message for that, so there calls are simply tried again.
func (t *trunk) testUserPart() {
	if !UPT.Known(t.e.variant) {
		t.unavailable = false
		if t.reachable() {
			t.resume()
		}
		return
	}
	t.send(t.circuits[0].cic, t.e.out.Reset(UPT))
	t.e.startTimer(&t.test, T4, mtp3.TimerFunc(t.testUserPart))
}

// heard notes a message from the peer, which proves that its ISUP is there.
func (t *trunk) heard() {
	if t.unavailable && t.e.point.Reachable(t.peer) {
		t.resume()
	}
}

// pause gives up the calls that are being set up. Answered ones get TPause of grace.
func (t *trunk) pause() {
	if t.lost {
		return
	}
	t.lost, t.wasReady = true, false
	t.e.log.Info("isup: peer lost", "peer", t.peer)
	t.loseCalls(inCall &^ (1 << answered))
	t.e.startTimer(&t.grace, TPause, mtp3.TimerFunc(func() { t.loseCalls(inCall) }))
}

func (t *trunk) loseCalls(in stateSet) {
	for i := range t.circuits {
		c := &t.circuits[i]
		if in.has(c.state) {
			c.lose()
		}
		if c.state == releasing {
			c.reportFreed(false)
		}
	}
}

// resume repeats at once whatever the peer may have missed, and checks that it
// still has the calls that outlived the break.
func (t *trunk) resume() {
	lost := t.lost
	t.lost, t.unavailable = false, false
	t.e.point.Stop(&t.grace)
	t.e.point.Stop(&t.test)
	for _, p := range t.outstanding() {
		if lost || p.unsent {
			p.alarmed = false
			p.begin()
		}
	}
	if lost {
		t.e.log.Info("isup: peer is back", "peer", t.peer)
		t.recoverCircuits()
	}
	t.reviewReady()
}

func (t *trunk) recoverCircuits() {
	if t.restarts {
		t.restart(t.all(), func(c *circuit) bool { return !inCall.has(c.state) && c.state != resetting })
	}
	for i := range t.circuits {
		if c := &t.circuits[i]; c.state == releasing {
			c.left = t.e.timers[T5]
			c.sendREL()
		}
	}
	// One query covers a whole group, however its calls are scattered.
	t.groups(t.all(), nil, func(first CIC, count int) {
		held := false
		t.each(first, count, func(_ int, c *circuit) { held = held || c.state == answered })
		if held {
			t.query(first, count)
		}
	})
}
