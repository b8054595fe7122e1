package scenario

import (
	"slices"
	"time"
)

// This file has the steps that wait for a message: expect, either and any_order.

// optionalWait is how long an optional message is waited for, unless its step says.
const optionalWait = 500 * time.Millisecond

// applicable returns the branches whose first step is for this device.
func (p *player) applicable(branches [][]*step) [][]*step {
	return slices.DeleteFunc(slices.Clone(branches), func(steps []*step) bool { return !p.meets(steps[0].when) })
}

// takeInAnyOrder takes each branch once, as its first message comes.
func (p *player) takeInAnyOrder(s *step) error {
	for left := p.applicable(s.branches); len(left) > 0; {
		p.step = s
		i, err := p.choose(left)
		if err != nil {
			return err
		}
		left = slices.Delete(left, i, i+1)
	}
	return nil
}

// takeOptional takes a step's message if it comes. One that comes late passes too.
func (p *player) takeOptional(s *step) error {
	w, err := p.want(s)
	if err != nil {
		return err
	}
	if s.within == nil {
		w.limit += optionalWait - p.runner.Timeout
	}
	wants := []*want{w}
	if err := p.await(wants, w.limit); err != nil {
		return err
	}
	if a, _ := p.match(wants); a != nil {
		return p.takeMatch(a, w)
	}
	p.allowOnce(w)
	return nil
}

func (p *player) allowOnce(w *want) {
	w.once = true
	p.allows = append(p.allows, w)
}

func (p *player) takeMatch(a *packet, w *want) error {
	p.step = w.step
	if err := p.checkAdvisedFields(a, w); err != nil {
		return err
	}
	return p.accept(a, w)
}

// choose waits for the first step of one of the branches, takes the rest of that branch, and returns which it was.
func (p *player) choose(branches [][]*step) (int, error) {
	if len(branches) == 0 {
		return 0, skipf("no branch at %s is for %s", p.step.pos, p.device.Name)
	}
	var wants []*want
	var limit time.Duration
	for _, steps := range branches {
		if steps[0].verb != verbExpect {
			break
		}
		w, err := p.want(steps[0])
		if err != nil {
			return 0, err
		}
		wants, limit = append(wants, w), max(limit, w.limit)
	}
	var fallback *step
	if last := branches[len(branches)-1][0]; last.verb != verbExpect {
		duration, err := fillAs(last.duration, p.values, parseDuration)
		if err != nil {
			return 0, err
		}
		fallback, limit = last, duration
	}
	err := p.await(wants, limit)
	if err != nil {
		return 0, err
	}
	a, i := p.match(wants)
	switch {
	case a != nil:
		err = p.takeMatch(a, wants[i])
	case fallback == nil || fallback.verb == verbSilence && p.unexpected() != nil:
		i, err = p.miss(wants, limit)
	default:
		i = len(branches) - 1
	}
	if err != nil {
		return 0, err
	}
	return i, p.takeSteps(branches[i][1:])
}
