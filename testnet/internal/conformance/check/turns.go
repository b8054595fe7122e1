package check

// turns is how a visit's steps lie among those of other calls to its number. A call that has
// failed is kept for 10 s in case it goes on, but only one that moves can take another's step.
type turns struct {
	moved bool
	// interleaved says that another call moved between its steps, or just before or after one.
	interleaved bool
	// repeats says that it began with a query which another call had just made, after an HLR's error.
	repeats bool
}

// takeTurn notes that a visit has arrived, taken a step or had a reply.
func (v *visit) takeTurn(now instant) {
	b := v.filed[byNumber].bucket
	if b == nil {
		return
	}
	other := b.active
	if other != nil && other != v && other != v.candidate && other != v.candidateOf {
		near := now.sub(b.activeAt) < promptStep
		v.interleaved = v.interleaved || near || v.moved
		other.interleaved = other.interleaved || near
		if near && !v.moved && len(v.steps) == 1 {
			v.repeats = other.knownPortedOut() && repeatsQuery(other, v.steps[0])
		}
	}
	v.moved, b.active, b.activeAt = true, v, now
}

// blame adds a finding that rests on the visit's steps being its own. Calls that move together are not held to
// it. Beside one that only lingers, the step is likely its own, though not surely, so the call cannot pass.
func (v *visit) blame(b basis, rule *Rule, at *seen, expected, found string, fields ...string) {
	switch {
	case !v.hadCompany():
		v.call.findings.addOn(b, rule, at, expected, found, fields...)
	case !v.interleaved:
		v.call.doubts(sharedNumber)
	}
}
