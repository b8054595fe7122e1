package isup

import (
	"fmt"
	"log/slog"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// Block takes circuits out of use for new calls at both ends. A lone circuit is
// blocked for maintenance with BLO, and anything else with CGB. Maintenance
// leaves calls alone; a hardware failure ends them with no REL.
func (e *Endpoint) Block(peer mtp3.PointCode, r Range, kind Supervision) error {
	return e.setBlocking(peer, r, kind, true)
}

// Unblock undoes Block, with UBL or CGU.
func (e *Endpoint) Unblock(peer mtp3.PointCode, r Range, kind Supervision) error {
	return e.setBlocking(peer, r, kind, false)
}

func (e *Endpoint) setBlocking(peer mtp3.PointCode, r Range, kind Supervision, on bool) error {
	t, err := e.equipped(peer, r)
	if err != nil {
		return err
	}
	if kind > HardwareFailure {
		return fmt.Errorf("isup: there is no supervision type %d", kind)
	}
	t.groups(r, nil, func(first CIC, count int) {
		t.each(first, count, func(_ int, c *circuit) {
			c.setBlock(kind.local(), on)
			if on && kind == HardwareFailure && c.state != resetting {
				c.end(wasReset)
				c.enter(idle)
			}
		})
		t.requestBlocking(first, count, kind, on)
	})
	return nil
}

func (s Supervision) local() CircuitState {
	if s == HardwareFailure {
		return HardwareBlockedLocally
	}
	return BlockedLocally
}

func (s Supervision) remote() CircuitState { return s.local() << 1 }

// requestBlocking tells the peer that neighbouring circuits are blocked, or are not.
func (t *trunk) requestBlocking(first CIC, count int, kind Supervision, on bool) {
	key := procedureKey{CGU, first, max(count, 2), kind} // a group's range is at least two circuits
	switch lone := count == 1 && kind == Maintenance; {
	case lone && on:
		key.request, key.count = BLO, 1
	case lone:
		key.request, key.count = UBL, 1
	case on:
		key.request = CGB
	}
	p, _ := t.procedure(key)
	for i := range count {
		p.status.SetBit(i, true)
	}
	p.begin()
}

// stillWanted drops from a request the circuits whose blocking has changed
// since, and reports whether any are left.
func (p *procedure) stillWanted() bool {
	on := p.request == BLO || p.request == CGB
	p.trunk.each(p.cic, p.count, func(i int, c *circuit) {
		if blocked := c.blocks&p.kind.local() != 0; blocked != on {
			p.status.SetBit(i, false)
		}
	})
	return p.status.Count() > 0
}

// announceBlocks tells the peer again of those local blocks that it may have forgotten.
func (t *trunk) announceBlocks(first CIC, count int, which CircuitState) {
	for _, kind := range []Supervision{Maintenance, HardwareFailure} {
		t.request(first, count, kind, true, func(c *circuit) bool { return c.blocks&which&kind.local() != 0 })
	}
}

// request is requestBlocking for those of some circuits that want accepts.
func (t *trunk) request(first CIC, count int, kind Supervision, on bool, want func(*circuit) bool) {
	r := Range{first, CIC(min(int(first)+count, len(t.index)) - 1)}
	t.groups(r, want, func(first CIC, count int) { t.requestBlocking(first, count, kind, on) })
}

func (c *circuit) gotBlocking(m *Message) {
	c.note(slog.LevelInfo, "blocking changed by the peer", "message", m.Type)
	c.setBlock(BlockedRemotely, m.Type == BLO)
	if m.Type == UBL {
		c.send(UBA)
		return
	}
	c.send(BLA)
	c.withdraw()
}

// withdraw moves an outgoing call that has had no backward message off a circuit that the peer has blocked.
func (c *circuit) withdraw() {
	if c.repeatable() {
		c.displace(wasReset)
		c.release(ownCause(CauseNormalUnspecified), nil, nil)
	}
}

// groupBlocking reads a CGB, a CGU or an acknowledgement of one.
func (c *circuit) groupBlocking(m *Message) (RangeStatus, Supervision, bool) {
	kind, _ := SupervisionType.Get(m)
	if kind > HardwareFailure {
		c.malformed(m, paramError(ParamSupervision, "%d is neither maintenance nor hardware failure", kind))
		return RangeStatus{}, kind, false
	}
	r, ok := c.groupRange(m)
	return r, kind, ok
}

func (c *circuit) gotGroupBlocking(m *Message) {
	r, kind, ok := c.groupBlocking(m)
	if !ok {
		return
	}
	t, on := c.trunk, m.Type == CGB
	second := t.isSecondCopy(m, r)
	if on && t.habits.AwaitCopy && !second {
		return
	}
	c.note(slog.LevelInfo, "blocking changed by the peer", "message", m.Type, "circuits", r.Count())
	done := RangeStatus{Range: r.Range, HasStatus: true}
	t.each(c.cic, r.Circuits(), func(i int, c *circuit) {
		if r.Bit(i) {
			c.setBlock(kind.remote(), on)
			done.SetBit(i, true)
		}
	})
	ack := t.e.out.Reset(CGUA)
	if on {
		ack.Type = CGBA
	}
	SupervisionType.Set(ack, kind)
	ack.SetRangeStatus(done)
	t.send(c.cic, ack)
	t.each(c.cic, r.Circuits(), func(i int, c *circuit) {
		switch {
		case !on || !r.Bit(i):
		case kind == HardwareFailure:
			c.clear()
		default:
			c.withdraw()
		}
	})
}

// opposite gives the request that undoes another, and acknowledged the one that a message answers.
var (
	opposite     = map[Type]Type{BLO: UBL, UBL: BLO, CGB: CGU, CGU: CGB}
	acknowledged = map[Type]Type{BLA: BLO, UBA: UBL, CGBA: CGB, CGUA: CGU}
)

func (c *circuit) gotBlockingAck(m *Message) {
	var lone RangeStatus
	lone.SetBit(0, true)
	c.finishBlocking(m, lone, Maintenance)
}

func (c *circuit) gotGroupBlockingAck(m *Message) {
	if r, kind, ok := c.groupBlocking(m); ok {
		c.finishBlocking(m, r, kind)
	}
}

// finishBlocking ends the request that ack answers. Where ack contradicts a
// circuit's state the peer is put right, unless that is under way already.
func (c *circuit) finishBlocking(ack *Message, r RangeStatus, kind Supervision) {
	t, first := c.trunk, c.cic
	key := procedureKey{acknowledged[ack.Type], first, r.Circuits(), kind}
	if p := t.finish(key); p == nil {
		c.noteSpareAck(key, ack)
	} else if p.status != r {
		c.alarm("the acknowledgement names other circuits than the request", "message", ack.Type)
	}
	on := key.request == BLO || key.request == CGB
	key.request = opposite[key.request]
	undoing := t.procedures[key]
	t.request(first, r.Circuits(), kind, !on, func(c *circuit) bool {
		i, blocked := int(c.cic-first), c.blocks&kind.local() != 0
		return r.Bit(i) && blocked != on && (undoing == nil || !undoing.status.Bit(i))
	})
}
