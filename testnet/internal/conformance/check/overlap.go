package check

import "slices"

// rejoin looks again for the visit that sent an IAM, now that the IAM has more digits. With
// only its first ones it could not be matched to a query or an incoming call, and began a call of its own.
func (c *checker) rejoin(l *circuit) {
	own := l.owner
	if own == nil || own.over || own.in != nil || len(own.steps) != 1 {
		return
	}
	v, how := c.search(&l.leg)
	if how != fits || v.call == own.call || len(v.call.legs)+len(own.call.legs) > maxLegs {
		return
	}
	if own.candidateOf != nil {
		c.dropCandidate(own.candidateOf)
	}
	v.call.absorb(own.call)
	v.call.visits = slices.DeleteFunc(slices.Clone(v.call.visits), func(other *visit) bool { return other == own })
	if v.node != l.from {
		c.identify(v, &l.leg)
		c.fileAll(v)
	}
	c.take(v, &l.leg)
	c.leave(own)
	c.settle(v)
}
