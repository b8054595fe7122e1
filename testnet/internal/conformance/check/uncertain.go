package check

// uncertainty is a set of reasons why a step that was joined to a visit may be another call's.
// A rule names those that could mislead it, and is not applied while one of them holds.
type uncertainty uint8

const (
	// anotherCall to the number was being set up at the exchange during the visit.
	anotherCall uncertainty = 1 << iota
	// severalCalls were, besides the visit's candidate, or had been just before the step.
	// When they have exchanged steps, the last of them can be left with another's query.
	severalCalls
	// earlierCall may have begun before the capture did, and the step comes at its start.
	earlierCall
)

// uncertain reports whether, for one of some reasons, a message may belong to a call other than v's.
func (c *checker) uncertain(v *visit, at *seen, reasons uncertainty) bool {
	var found uncertainty
	others := v.filed[byNumber].others()
	if others > 0 {
		found |= anotherCall
	}
	last, shared := c.lastShared.Peek(numberKey(v.node, v.dn))
	if others > 1 || shared && at.Time.Sub(last) < slowAnswer {
		found |= severalCalls
	}
	if c.joinedLate && !c.complete && at.Time.Sub(c.start) < slowAnswer {
		found |= earlierCall
	}
	return found&reasons != 0
}
