package check

import "github.com/portlab-ss7/portlab/tcap"

// This file has what an Abort says of the clocks.

// fallBacks ties the refusal of a version to the query that tries again.
func (v *inquiry) fallBacks() {
	refused := map[*seen]bool{}
	r := relation{rank: byHabit, oneCause: true, oneEffect: true}
	keyOf := func(s *seen) uint64 { return mix(v.keyOf(s.dialogue.query.dn), uint64(s.lane.index)) }
	for _, s := range v.messages {
		if s.dialogue == nil || !s.dialogue.step.refusesVersion {
			continue
		}
		if request := v.requestOf[s]; request.leg() != nil && !request.dialogue.query.context.IsZero() {
			refused[request] = true
			r.cause(keyOf(request), s)
		}
	}
	if len(refused) == 0 {
		return
	}
	latest := map[uint64]*seen{}
	for _, s := range v.messages {
		if s.dialogue == nil || s.dialogue.query == nil || s.echo {
			continue
		}
		key, q := keyOf(s), s.dialogue.query
		before := latest[key]
		if refused[s] {
			latest[key] = s
		}
		if before == nil || before.dialogue.query.service != q.service || s.at.sub(before.at) >= slowAnswer {
			continue
		}
		// The same version may be another call's, so it only refines an offset that is known.
		if before.dialogue.query.context != q.context || v.skew > 0 && s.at.sub(before.at) < promptStep {
			r.effect(key, s)
		}
	}
	v.add(&r)
}

// lateAborts finds the Aborts of services that had long kept their dialogue waiting, by their own lane's clock.
// The exchange may have gone on by then, so such an Abort need not come before its next step.
func (v *inquiry) lateAborts() map[*seen]bool {
	late, continued := map[*seen]bool{}, map[use]instant{}
	for _, s := range v.messages {
		d := s.dialogue
		if d == nil || d.opens || d.kind != tcap.Continue && d.kind != tcap.Abort {
			continue
		}
		key := use{d.mark(s.to), s.lane}
		since, open := continued[key]
		switch {
		case d.kind == tcap.Abort && open:
			late[s] = s.at.sub(since) >= slowAnswer
			delete(continued, key)
		case d.kind == tcap.Continue && !open:
			continued[key] = s.at
		}
	}
	return late
}
