package scenario

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// This file has what a live exchange may do in any case, and the time that it is given.

const (
	// doubleWindow is how soon the second copy of a doubled ANSI message follows. A repeat by timer takes 4 s or more.
	doubleWindow = 500 * time.Millisecond
	// reuseGuard is the time that a device has to make a circuit idle after a release or a reset.
	reuseGuard = 100 * time.Millisecond
	// actionGuard is the time that a message with no answer has to reach the device, before a hook, which goes another way, can overtake it.
	actionGuard = 400 * time.Millisecond
)

// markDouble marks the second copy of a GRS, a CGB or a CGU under ANSI.
func (b *testbed) markDouble(p *packet) {
	first := b.single
	switch {
	case p.ISUP == nil || b.spec.Variant() != mtp3.ANSI:
	case p.sent:
		if first != nil && p.Name != acknowledgements[first.Name] {
			b.single = nil
		}
	case first != nil && p.time.Sub(first.time) < doubleWindow && p.node == first.node && bytes.Equal(p.M3UA.Payload.Data, first.M3UA.Payload.Data):
		p.double, b.single = true, nil
	case p.M3UA != nil && slices.Contains([]string{"GRS", "CGB", "CGU"}, p.Name):
		b.single = p
	}
}

// awaitCopy lets the second copy of a GRS or a CGB arrive, before a step makes it look like a new request.
func (p *player) awaitCopy() error {
	const onItsWay = 100 * time.Millisecond
	first := p.single
	if first == nil || !first.ISUP.Type.Doubled(mtp3.ANSI) {
		return nil
	}
	return p.listen(first.time.Add(onItsWay), nil, func() bool { return p.single != first })
}

// circuitsOf returns the circuits that an ISUP message is about.
func circuitsOf(p *packet) (all []circuit) {
	span, _ := p.Number(dissect.Range)
	for i := range span + 1 {
		all = append(all, circuit{p.node, p.ISUP.CIC + isup.CIC(i)})
	}
	return all
}

// claim notes that the case uses a message's circuits, so that nothing on them is background traffic.
func (p *player) claim(m *packet) {
	if m.ISUP == nil {
		return
	}
	for _, c := range circuitsOf(m) {
		p.used[c] = true
	}
}

// answerMaintenance answers maintenance on circuits that the case does not use, and reports whether a is such a message.
// Those that the case has put aside with block_all_but stay blocked through a reset (Q.764 2.9.3).
func (p *player) answerMaintenance(a *packet) bool {
	if a.ISUP == nil || p.role.onLink() {
		return false
	}
	if a.Name == "UPT" {
		p.reply(a, "UPA")
		return true
	}
	circuits := circuitsOf(a)
	if slices.ContainsFunc(circuits, func(c circuit) bool { return p.used[c] }) {
		return false
	}
	switch a.Name {
	case "RSC", "GRS":
		p.answerReset(a, circuits)
	case "BLO", "UBL", "CGB", "CGU":
		p.reply(a, acknowledgements[a.Name])
	case "CQM":
		p.answerCircuitQuery(a, circuits)
	case "CCR":
		p.tested[circuits[0]] = true
		if p.spec.Variant() == mtp3.ANSI {
			p.reply(a, "LPA")
		}
	case "REL":
		if p.tested[circuits[0]] {
			p.reply(a, "RLC")
		}
		return p.tested[circuits[0]]
	case "COT":
		return p.tested[circuits[0]]
	case "BLA", "CGBA":
		return p.aside[circuits[0]]
	default:
		return false
	}
	return true
}

func (p *player) answerReset(a *packet, circuits []circuit) {
	var blocked []isup.CIC
	status := bytes.Repeat([]byte("0"), len(circuits))
	for i, c := range circuits {
		if p.aside[c] {
			blocked, status[i] = append(blocked, c.cic), '1'
		}
	}
	if a.Name == "GRS" && p.spec.Variant() != mtp3.ANSI {
		p.reply(a, "GRA", is(dissect.Status, string(status)))
		return
	}
	p.sendToGroups(a.node, a.wire, blocked, "BLO", "CGB")
	p.reply(a, acknowledgements[a.Name])
}

func (p *player) answerCircuitQuery(a *packet, circuits []circuit) {
	const idle, idleAndBlocked = "0c", "0d" // Q.763 3.14
	var states strings.Builder
	for _, c := range circuits {
		if p.aside[c] {
			states.WriteString(idleAndBlocked)
		} else {
			states.WriteString(idle)
		}
	}
	p.reply(a, "CQR", is(dissect.Parameter, fmt.Sprintf("%02x:%s", uint8(isup.ParamCircuitState), &states)))
}

// followContinuity keeps track of the device's calls whose COT is due, and reports whether a is such a COT.
func (p *player) followContinuity(a *packet) bool {
	if a.ISUP == nil {
		return false
	}
	c := circuit{a.node, a.ISUP.CIC}
	due := p.checking[c]
	switch a.Name {
	case "IAM":
		check, _ := a.Number(dissect.ContinuityCheck)
		p.checking[c] = check == 1 || check == 2
	case "COT", "REL", "RSC":
		delete(p.checking, c)
	}
	return due && a.Name == "COT"
}

// awaitContinuity holds an answer back until the device's continuity check is over, as an exchange does.
func (p *player) awaitContinuity(s *step, who *party) error {
	c := circuit{who.node, who.cic}
	if !p.checking[c] || s.has(dissect.CIC) || !slices.Contains([]string{"ACM", "CON", "ANM"}, s.kinds[0].Name) {
		return nil
	}
	if err := p.listen(time.Now().Add(p.runner.Timeout), nil, func() bool { return !p.checking[c] }); err != nil {
		return err
	}
	if !p.checking[c] || s.ground.level == levelUnnamed {
		delete(p.checking, c)
		return nil
	}
	return p.differs(nil, "the IAM announced a continuity check, and its result did not come", "COT", fmt.Sprint("nothing within ", p.runner.Timeout)).on(groundContinuity)
}

// keepPace waits before a step that does something to the device. A step that seizes a circuit waits for [reuseGuard] too.
// What comes meanwhile stays unread, so the steps see the same order at any pace.
func (p *player) keepPace(s *step) error {
	if err := p.awaitCopy(); err != nil {
		return err
	}
	seizes := s.verb == verbSend && s.kinds[0].Name == "IAM" || s.verb == verbDo && s.action.name == actCall
	var until time.Time
	if n := len(p.log); n > 0 {
		last, gap := p.log[n-1], p.pace
		if s.verb == verbDo && last.sent && last.ISUP != nil {
			gap = max(gap, actionGuard)
		}
		until = last.time.Add(gap)
	}
	if free := p.freed.Add(reuseGuard); seizes && free.After(until) {
		until = free
	}
	wait := time.Until(until)
	if wait <= 0 {
		return nil
	}
	select {
	case <-time.After(wait):
		return nil
	case <-p.ctx.Done():
		return context.Cause(p.ctx)
	}
}
