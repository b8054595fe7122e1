package isup

import (
	"log/slog"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// Reset resets circuits, with RSC for a lone one and GRS for several. Their calls
// are released, and they are not used until the peer has acknowledged.
func (e *Endpoint) Reset(peer mtp3.PointCode, r Range) error {
	t, err := e.equipped(peer, r)
	if err == nil {
		t.groups(r, nil, func(first CIC, count int) { t.newReset(first, count).begin() })
	}
	return err
}

// reset resets a circuit whose call, if it had one, has been taken off it.
func (c *circuit) reset() { c.trunk.newReset(c.cic, 1).begin() }

func resetKey(first CIC, count int) procedureKey {
	if count == 1 {
		return procedureKey{request: RSC, cic: first, count: 1}
	}
	return procedureKey{request: GRS, cic: first, count: count}
}

// newReset takes circuits out of use, and returns the procedure to begin.
func (t *trunk) newReset(first CIC, count int) *procedure {
	t.e.count.resetsSent.Inc()
	p, made := t.procedure(resetKey(first, count))
	if made {
		t.each(first, count, func(_ int, c *circuit) {
			if c.call != nil {
				c.end(wasReset)
			}
			c.resets++
			c.enter(resetting)
			c.setBlock(remoteBlocks, false) // the peer will state them again
		})
	}
	return p
}

// restart resets the circuits in r that want accepts. The group is not ready until that is done.
func (t *trunk) restart(r Range, want func(*circuit) bool) {
	t.groups(r, want, func(first CIC, count int) {
		p := t.newReset(first, count)
		if !p.restart {
			p.restart = true
			t.restarting++
		}
		p.begin()
	})
}

// finishReset puts the circuits of a reset back in use. It reports false if there was no such reset.
func (t *trunk) finishReset(first CIC, count int) bool {
	p := t.finish(resetKey(first, count))
	if p == nil {
		return false
	}
	t.each(first, count, func(_ int, c *circuit) {
		c.resets--
		if c.resets == 0 {
			c.enter(idle)
		}
	})
	if p.restart {
		t.restarting--
		t.reviewReady()
	}
	return true
}

func (c *circuit) gotResetRLC(*Message) {
	if c.trunk.finishReset(c.cic, 1) {
		c.trunk.announceBlocks(c.cic, 1, localBlocks)
	}
}

func (c *circuit) gotGRA(m *Message) {
	t := c.trunk
	r, ok := c.groupRange(m)
	if !ok {
		return
	}
	if !t.finishReset(c.cic, r.Circuits()) {
		c.noteSpareAck(resetKey(c.cic, r.Circuits()), m)
		return
	}
	t.each(c.cic, r.Circuits(), func(i int, c *circuit) { c.setBlock(BlockedRemotely, r.Bit(i)) })
	t.announceBlocks(c.cic, r.Circuits(), localBlocks)
}

// clear makes the circuit idle with no message, unless it awaits the answer to a reset of our own.
func (c *circuit) clear() {
	if c.state != resetting {
		c.displace(wasReset)
		c.enter(idle)
	}
}

func (c *circuit) gotRSC(*Message) {
	c.trunk.e.count.resetsReceived.Inc()
	c.note(slog.LevelInfo, "reset by the peer")
	c.setBlock(remoteBlocks, false)
	c.clear()
	c.trunk.announceBlocks(c.cic, 1, localBlocks)
	c.send(RLC)
	c.passOver()
}

// passOver makes a repeat attempt that is due on any circuit but this one.
func (c *circuit) passOver() {
	if e := c.trunk.e; len(e.displaced) > 0 && c.state == idle {
		c.enter(owingRLC)
		e.repeatDisplaced()
		c.enter(idle)
	}
}

func (c *circuit) gotGRS(m *Message) {
	t := c.trunk
	r, ok := c.groupRange(m)
	if !ok {
		return
	}
	second := t.isSecondCopy(m, r)
	if t.habits.AwaitCopy && !second {
		return
	}
	// The peer does not know that a call has begun between the two copies.
	acted := second && !t.habits.AwaitCopy
	if !acted {
		t.e.count.resetsReceived.Inc()
	}
	c.note(slog.LevelDebug, "group reset by the peer", "circuits", r.Circuits())
	ack := RangeStatus{Range: r.Range, HasStatus: true}
	t.each(c.cic, r.Circuits(), func(i int, c *circuit) {
		c.setBlock(remoteBlocks, false)
		if !acted || !c.repeatable() {
			c.clear()
		}
		ack.SetBit(i, c.blocks&BlockedLocally != 0)
	})
	t.announceBlocks(c.cic, r.Circuits(), HardwareBlockedLocally)
	gra := t.e.out.Reset(GRA)
	gra.SetRangeStatus(ack)
	t.send(c.cic, gra)
}

// gotUCIC takes out of use a circuit that the peer lacks, and gives up the
// requests that were sent under its CIC. The rest of a group is reset again.
func (c *circuit) gotUCIC(*Message) {
	t := c.trunk
	if c.state != unequipped {
		c.alarm("the peer has no such circuit")
	}
	for count := 1; count <= MaxGroup(t.e.variant); count++ {
		if t.finishReset(c.cic, count) && count > 1 {
			t.restart(Range{c.cic + 1, c.cic + CIC(count-1)}, nil)
		}
		for _, kind := range []Supervision{Maintenance, HardwareFailure} {
			for _, request := range []Type{BLO, UBL, CGB, CGU} {
				t.finish(procedureKey{request, c.cic, count, kind})
			}
		}
	}
	c.clear()
	if c.state == idle {
		c.enter(unequipped)
	}
}
