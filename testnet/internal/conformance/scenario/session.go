package scenario

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m2pa"
	"github.com/portlab-ss7/portlab/m3ua/transport"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/fault"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// This file has what comes before and after a case's steps.

func (r *runner) newPlayer(ctx context.Context, k *binding) *player {
	p := &player{
		binding: k, spec: k.spec, device: k.device, runner: r, ctx: ctx,
		parties: map[string]*party{}, records: map[number.Digits]number.Digits{},
		used: map[circuit]bool{}, aside: map[circuit]bool{}, checking: map[circuit]bool{}, tested: map[circuit]bool{},
	}
	p.source.Source = p
	p.actions.actor, p.actions.wake = r.actor, make(chan struct{}, 1)
	p.actions.ctx, p.actions.stop = context.WithCancel(context.WithoutCancel(ctx))
	return p
}

func (p *player) stopActions() {
	p.actions.stop()
	p.actions.running.Wait()
}

// playStandIn plays the case against a node that is started for it alone.
func (p *player) playStandIn(result *Result) (err error) {
	defer p.stopActions()
	moveToLoopback(p.spec, p.device)
	pipes := new(transport.Network)
	p.testbed, err = newTestbed(p.spec, p.device, p.barePeer(), pipes)
	if err != nil {
		return err
	}
	defer p.close()
	p.record, p.otherSettings = p.runner.record, p.changesRules()
	if err := p.openSIP(); err != nil {
		return err
	}
	p.own, err = p.runner.startStandIn(p.ctx, p.binding, p.testbed, pipes)
	if err != nil {
		return err
	}
	defer p.own.lab.Close()
	defer p.close() // first, so that the node does not wait for a farewell
	p.actions.actor = p.own.act
	ready := func() error {
		if p.link != linkActive {
			return nil
		}
		if slices.ContainsFunc(p.wires, func(w *wire) bool { return w.held || w.goal != linkActive }) {
			return nil
		}
		return p.own.lab.Ready()
	}
	if err := p.prepare(ready); err != nil {
		result.keep(p.testbed)
		return fmt.Errorf("the stand-in did not come up: %w", err)
	}
	err = p.begin()
	result.keep(p.testbed)
	// The node ends with the case, so it is put in order only for a capture, or to hear that a missing message was no death.
	if err == nil && (len(p.warnings) > 0 || p.unheard && p.mentions.sip) {
		return p.finish(result, nil)
	}
	if p.record != nil {
		_ = p.clearUp() // a capture must not change the verdict
	}
	return err
}

// changesRules reports whether the stand-in has a setting under which a check by the lab's own would fail it.
func (p *player) changesRules() bool {
	usual := p.runner.spec.NodeAt(p.device.Code)
	requeries := usual != nil && usual.Exchange.Requery
	return p.spec.Profile.Name != p.runner.spec.Profile.Name || p.device.Exchange.Requery != requeries
}

// playDevice plays the case against the real device, over links that stay up from case to case.
func (p *player) playDevice(result *Result) (err error) {
	defer p.stopActions()
	r := p.runner
	if r.shared != nil && r.shared.bare != p.barePeer() {
		r.leave()
		r.rested = false
	}
	if r.shared == nil {
		r.shared, err = newTestbed(p.spec, p.device, p.barePeer(), r.Pipes)
	}
	p.testbed = r.shared
	if err == nil {
		p.log, p.httpLog, p.record = nil, nil, r.record
		err = p.reachSIP()
		if err == nil {
			err = p.reach()
		}
		if err != nil {
			result.keep(p.testbed)
		}
	}
	if err != nil {
		r.lost = cmp.Or(context.Cause(p.ctx), fmt.Errorf("%s cannot be reached: %w", p.device.Name, err))
		return r.lost
	}
	err = p.begin()
	result.keep(p.testbed)
	return p.finish(result, err)
}

// finish clears up after a case that has ended with err, and returns how it has ended then.
func (p *player) finish(result *Result, err error) error {
	if err == nil {
		err = p.checkAlive()
	}
	owesReturn := err == nil && p.owesReturn()
	trouble := p.clearUp()
	if trouble == nil && owesReturn {
		trouble = p.awaitReturn()
	}
	if trouble == nil {
		return err
	}
	// A device that has died is silent too, so this is no pass.
	trouble = fmt.Errorf("after the case, %w", trouble)
	if p.own == nil {
		p.runner.rested = false
	}
	if err != nil {
		result.afterwards = trouble.Error()
	}
	return cmp.Or(err, trouble)
}

// reach brings the real device to the state in which the case starts.
func (p *player) reach() error {
	r := p.runner
	if p.role.onLink() {
		p.takeDownLinks()
		r.rested = false
	} else if p.unlinked() != nil {
		r.rested = false
	}
	if err := p.prepare(func() error { return nil }); err != nil || r.rested || p.link != linkActive {
		return err
	}
	if p.role.onLink() {
		return p.rest(p.ctx, r.Timeout, r.Settle)
	}
	for _, c := range p.spec.Circuits {
		if n := c.Other(p.device); n != nil && (c.Reset == nil || *c.Reset) {
			p.reset(n, circuitsTo(p.spec, p.device, n))
		}
	}
	if err := p.rest(p.ctx, r.Wait, r.Settle); err != nil {
		return fmt.Errorf("%w; check the point codes, network_indicator and cics, or set \"reset: false\"", err)
	}
	clear(p.circuits)
	r.rested = true
	return nil
}

func (p *player) reset(n *labfile.Node, cics []isup.CIC) {
	if w := p.wireOf(p.linkTo(n)); w != nil && w.reached(linkActive) {
		p.sendToGroups(n, w, cics, "RSC", "GRS")
	}
}

// prepare brings the links up, and the one that the case scripts only as far as it says.
func (p *player) prepare(ready func() error) error {
	p.stimulusTime = time.Now()
	for _, w := range p.wires {
		w.goal, w.held, w.subject = p.goalOf(w.link), p.keepsDown(w.link), p.scripts(w.link)
	}
	var failure error
	take := func(a *packet) {
		if a.wire != nil && a.wire.scripted && a.wire.goal != linkActive {
			failure = cmp.Or(failure, p.admit(a, nil))
		} else {
			p.answerIdle(a)
		}
	}
	err := p.settle(p.ctx, p.runner.Wait, take, func() error { return cmp.Or(p.unlinked(), ready()) })
	p.early = failure
	return err
}

// begin forgets the preparations, arms the lab file's faults, and plays.
func (p *player) begin() error {
	p.log = slices.DeleteFunc(p.log, func(m *packet) bool { return m.wire == nil || !m.wire.subject || m.conn != m.wire.conn })
	for _, r := range p.spec.Faults {
		if site, err := p.spec.Site(r); err == nil && site.Node != p.device && r.Kind != fault.LinkDown {
			p.armFault(*r, site)
		}
	}
	if p.early != nil {
		return p.early
	}
	p.forgetCalls()
	if err := p.fillSIPAddresses(); err != nil {
		return err
	}
	return p.play()
}

// clearUp leaves the device as the case found it, however the case ended. It goes on if the run is interrupted.
func (p *player) clearUp() error {
	r, ctx := p.runner, context.WithoutCancel(p.ctx)
	p.faults.clear()
	p.log = nil
	if p.role.onLink() {
		p.takeDownLinks()
	}
	for _, w := range p.wires {
		w.goal, w.held, w.subject = linkActive, w.subject || p.keepsDown(w.link), false
	}
	for _, a := range p.pending {
		if !a.allowed && !p.role.onLink() && !slices.Contains(p.queries, a) {
			p.answerIdle(a)
		}
	}
	for _, q := range slices.Clone(p.queries) {
		p.refuse(q)
	}
	p.queries = nil
	var trouble error
	for _, a := range slices.Backward(p.actions.undo) {
		p.actions.start(a)
		trouble = cmp.Or(trouble, p.settle(ctx, r.actionLimit, p.answerIdle, func() error {
			if p.actions.underWay() {
				return p.actions.unfinished()
			}
			return nil
		}), p.actions.failure())
	}
	p.actions.see()
	if p.mentions.sip {
		p.endCalls(ctx)
		trouble = cmp.Or(trouble, p.ping(ctx, r.Timeout))
	}
	if !p.role.onLink() {
		trouble = cmp.Or(trouble, p.settle(ctx, r.Wait, p.answerIdle, p.unlinked), p.resetUsed(ctx))
	}
	clear(p.circuits)
	_ = p.settle(ctx, r.Timeout, p.answerIdle, p.actions.unfinished) // a hook that outlasts its call is stopped
	return trouble
}

// resetUsed resets the circuits that the case has touched, and at least one, to hear that the device is alive.
func (p *player) resetUsed(ctx context.Context) error {
	used := slices.Collect(maps.Keys(p.circuits))
	if first, ok := p.circuit(0); ok {
		used = append(used, circuit{p.peer(), first})
	}
	clear(p.circuits)
	for _, n := range p.spec.Nodes {
		p.reset(n, slices.DeleteFunc(circuitsTo(p.spec, p.device, n), func(cic isup.CIC) bool { return !slices.Contains(used, circuit{n, cic}) }))
	}
	return p.rest(ctx, p.runner.Timeout, p.runner.Settle)
}

// takeDown ends an association, after ASPDN if portlab's ASP is up, so that the device does not wait for it to come back.
func (b *testbed) takeDown(w *wire) {
	const farewell = time.Second
	w.held = true
	if w.bare {
		b.sendStatus(w, m2pa.OutOfService)
	} else if w.conn != nil && w.own > linkDown {
		w.scripted = true
		b.sendOwn(outgoing{pattern: pattern{Kind: kindNamed("ASPDN")}, from: w.peer, wire: w})
		_ = b.settle(context.Background(), farewell, func(*packet) {}, func() error { // it is closed either way
			if w.own > linkDown {
				return errNoAssociation
			}
			return nil
		})
	}
	w.hangUp()
}

// leave takes the links to a real device down.
func (r *runner) leave() {
	if r.shared == nil {
		return
	}
	for _, w := range r.shared.wires {
		r.shared.takeDown(w)
	}
	r.shared.close()
	r.shared = nil
}
