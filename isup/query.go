package isup

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// ErrNoResponse reports that T28 expired with no answer to a circuit query.
var ErrNoResponse = errors.New("isup: no response to the circuit query")

// Query asks the peer for the state of up to 32 circuits (24 under ANSI), and
// mends any that the two ends disagree on. done, if not nil, is called once with
// the states as the peer sees them, or with ErrNoResponse.
func (e *Endpoint) Query(peer mtp3.PointCode, r Range, done func([]CircuitState, error)) error {
	t, err := e.equipped(peer, r)
	if err != nil {
		return err
	}
	count := int(r.Last-r.First) + 1
	if count > MaxGroup(e.variant) {
		return fmt.Errorf("isup: circuits %s are more than the %d that a query covers", r, MaxGroup(e.variant))
	}
	if p := t.query(r.First, count); done != nil {
		p.reports = append(p.reports, done)
	}
	return nil
}

func (t *trunk) query(first CIC, count int) *procedure {
	p, made := t.procedure(procedureKey{request: CQM, cic: first, count: count})
	if made {
		t.each(first, count, func(_ int, c *circuit) { c.queried = true })
		p.begin()
	}
	return p
}

func (p *procedure) report(theirs []CircuitState, err error) {
	for _, done := range p.reports {
		p.trunk.e.point.Later(func() { done(theirs, err) })
	}
}

// report returns the circuit's state as a CQR gives it.
func (c *circuit) report() CircuitState {
	use := states[c.state].use
	switch {
	case use == CircuitTransient:
		return use
	case c.state == answered && c.call.outgoing:
		use = CircuitOutgoingBusy
	}
	return use | c.blocks
}

func (t *trunk) answerQuery(m *Message) {
	r, err := m.RangeStatus()
	if err != nil || r.Circuits() > MaxGroup(t.e.variant) {
		t.e.count.malformed.Inc()
		t.e.log.Info("isup: CQM with a bad range discarded", "peer", t.peer, "cic", m.CIC)
		return
	}
	ours := slices.Repeat([]byte{byte(CircuitUnequipped)}, r.Circuits())
	t.each(m.CIC, r.Circuits(), func(i int, c *circuit) { ours[i] = byte(c.report()) })
	cqr := t.e.out.Reset(CQR)
	cqr.SetRangeStatus(RangeStatus{Range: r.Range})
	cqr.Set(ParamCircuitState, ours)
	t.send(m.CIC, cqr)
}

func (c *circuit) gotCQR(m *Message) {
	r, err := m.RangeStatus()
	value, _ := m.Get(ParamCircuitState)
	if err == nil && len(value) < r.Circuits() {
		err = tooShort(ParamCircuitState, value, r.Circuits())
	}
	if err != nil {
		c.malformed(m, err)
		return
	}
	p := c.trunk.finish(procedureKey{request: CQM, cic: c.cic, count: r.Circuits()})
	if p == nil {
		c.noteUnexpected(m)
		return
	}
	theirs := make([]CircuitState, r.Circuits())
	c.trunk.each(c.cic, r.Circuits(), func(i int, c *circuit) {
		theirs[i] = CircuitState(value[i])
		c.reconcile(theirs[i])
	})
	p.report(theirs, nil)
}

// reconcile mends a disagreement with the peer's view, if the circuit has stood still since the query.
func (c *circuit) reconcile(theirs CircuitState) {
	ours, use := c.report().Use(), theirs.Use()
	if !c.queried || ours == CircuitTransient {
		return
	}
	if use == CircuitUnequipped {
		c.gotUCIC(nil)
		return
	}
	if use&CircuitIdle == 0 {
		return
	}
	for _, kind := range []Supervision{Maintenance, HardwareFailure} {
		c.setBlock(kind.remote(), theirs&kind.local() != 0)
		if blocked := c.blocks&kind.local() != 0; blocked != (theirs&kind.remote() != 0) {
			c.trunk.requestBlocking(c.cic, 1, kind, blocked)
		}
	}
	// The ends agree if both are idle, or if one is incoming and the other outgoing.
	if (ours == CircuitIdle) != (use == CircuitIdle) || ours != CircuitIdle && ours == use {
		c.note(slog.LevelWarn, "the peer disagrees on the circuit's state", "theirs", theirs.String())
		c.abort(wasReset)
	}
}
