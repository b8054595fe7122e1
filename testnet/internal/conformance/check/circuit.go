package check

import (
	"bytes"
	"fmt"
	"slices"
	"time"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// direction is a circuit as one end sends on it. The CIC has its spare bits, which a lab may use.
type direction struct {
	from, to mtp3.PointCode
	cic      isup.CIC
}

func (d direction) reverse() direction { return direction{d.to, d.from, d.cic} }

// circuitKey is the direction from the lower point code.
type circuitKey direction

func (d direction) key() circuitKey {
	if d.from > d.to {
		d = d.reverse()
	}
	return circuitKey(d)
}

// side is an end of a circuit.
type side uint8

const (
	caller side = iota
	called
)

func (s side) other() side { return 1 - s }

// outcome is what became of an attempt's set-up.
type outcome uint8

const (
	trying         outcome = iota
	progressed             // ACM, CON or ANM came
	abandoned              // by the caller
	portedAway             // the donor released with the profile's cause
	redirected             // dropback
	unallocated            // the number is unallocated, or the call misrouted
	repeatAttempt          // by a reset or a dual seizure, which calls for a repeat attempt
	refused                // any other release
	releasedUnseen         // the caller acknowledged a release that the capture lacks
)

// circuit is one call's use of a circuit.
type circuit struct {
	leg
	setup
	key circuitKey
	// far is the visit that the IAM started at the called side.
	far *visit

	// unsure says that messages may be another call's, so that their order proves nothing.
	unsure        bool
	heard         [2]bool
	acm, answered bool
	// awaitingRLC is each side's REL or RSC that has had no RLC.
	awaitingRLC [2]*seen
	outcome     outcome
	// remembered says that the IAM agrees with an answer that its sender had had for the number.
	remembered bool
	// relayed says that an STP has changed the IAM on its way.
	relayed bool

	// release is the first REL or RSC, and the rest what that REL said.
	release     *seen
	releasedBy  side
	cause       isup.Cause
	hasCause    bool
	redirection wireNumber
}

// isup follows an ISUP message, and returns the leg that took it, if any.
func (c *checker) isup(s *seen) *leg {
	d := s.direction()
	l := c.circuits[d.key()]
	s.lane.link.judged++
	if l != nil && l.repeats(s) {
		s.lane.link.doubled++
		l.call.doubled = true
		c.result.Messages--
		c.result.Repeats++
		return &l.leg
	}
	var m *isup.Message
	switch s.kind {
	case isup.IAM:
		if s.isRelayOf(l) {
			c.relayed(l, s)
			return &l.leg
		}
		return &c.seize(s).leg
	case isup.ACM, isup.CON, isup.ANM, isup.CPG:
	default:
		m = c.isupOf(s)
		if m != nil && c.supervision(d, s, m) {
			return nil
		}
	}
	if l == nil {
		l = c.withoutIAM(d, s)
		if l == nil {
			return nil
		}
	}
	l.record(s)
	l.unsure = l.unsure || s.malformed
	c.followCircuit(l, s, m)
	return &l.leg
}

// repeats recognises a copy on a link with no addresses and no sequence numbers, where nothing tells the two sides of an STP apart.
func (l *circuit) repeats(s *seen) bool {
	return !s.Src.IsValid() && !s.lane.isNumbered() && slices.ContainsFunc(l.messages, func(old *seen) bool {
		return s.at.sub(old.at) < time.Second && old.lane == s.lane && bytes.Equal(old.user, s.user)
	})
}

func (c *checker) newCircuit(d direction) *circuit {
	l := &circuit{leg: leg{from: d.from, to: d.to}, key: d.key()}
	l.circuit = l
	return l
}

// hears reports whether a message from one end of a circuit would have been captured.
func (c *checker) hears(l *circuit, end side) bool {
	return l.heard[end] || c.trusted() && !l.first().lane.link.silent
}

func (c *checker) seize(s *seen) *circuit {
	l, d, faults := s.circuit, s.direction(), s.faults()
	l.begin(s)
	l.heard[caller], l.unsure, l.remembered = true, s.malformed, c.remembers(l)
	if since, blocked := c.blocked.Peek(d); blocked && !l.isTest {
		faults.addOn(basis{missing: sameWay, since: since}, ruleBlocked, s, "an IAM on another circuit",
			fmt.Sprintf("IAM on CIC %d, whose blocking this node has acknowledged", d.cic), "cic")
	}
	if !l.isTest {
		c.blocked.Remove(d.reverse())
	}
	loses := false
	if old := c.circuits[l.key]; old != nil {
		loses = c.collide(old, l, &faults)
	}
	c.join(&l.leg)
	l.call.findings.join(faults)
	if !s.malformed {
		c.judgeIAM(l)
	}
	if loses {
		c.endForRepeat(l)
		return l
	}
	c.circuits[l.key] = l
	l.far = c.newVisit(l.call, l.to, l, l.dn, l.calling)
	c.settle(l.far)
	return l
}

// collide deals with an IAM on a circuit that is in use, and reports whether the new call gives way.
func (c *checker) collide(old, l *circuit, faults *findings) (loses bool) {
	crossed := old.from != l.from
	switch {
	case crossed && old.owner != nil && !old.heard[called] && old.release == nil:
		// A dual seizure. The higher point code controls the even circuits, unless the two have agreed otherwise.
		old.unsure, l.unsure = true, true
		controls := (l.from > l.to) == (l.key.cic%2 == 0)
		if !controls {
			return true
		}
		c.endForRepeat(old)
	case old.release != nil:
		l.unsure = true // an RLC for the old call may still come
		if old.releasedBy == caller && crossed && !old.heard[called] {
			old.unsure = true
		}
		c.unfinished(old)
	default:
		if old.owner != nil && !old.unsure && c.hears(old, called) {
			faults.addOn(basis{missing: sameWay, since: old.first().at}, ruleBusyCircuit, l.first(), "an IAM on an idle circuit",
				fmt.Sprintf("IAM on CIC %d, which the call of frame %d still holds", l.key.cic, old.first().number), "cic")
		}
		old.unsure, l.unsure = true, true
		c.unfinished(old)
	}
	return false
}

// withoutIAM starts a leg for a message of a call whose IAM was not captured. It returns nil for any other message.
func (c *checker) withoutIAM(d direction, s *seen) *circuit {
	kind := s.kind
	switch kind {
	case isup.ACM, isup.CON, isup.ANM, isup.CPG:
		d = d.reverse()
	case isup.REL, isup.SAM, isup.SDM, isup.SUS, isup.RES:
	default:
		return nil
	}
	l := c.newCircuit(d)
	l.unsure, c.joinedLate = true, true
	if kind == isup.ACM || kind == isup.CON || kind == isup.REL && c.turnsAway(s) {
		c.orphan(s)
	}
	c.newCall().addLeg(&l.leg)
	l.call.doubts(noIAM)
	if c.complete && kind != isup.REL && !c.resetting(d) {
		l.call.findings.addOn(basis{missing: anyLink, since: dawn}, ruleSequence, s, "an IAM first", fmt.Sprintf("%s on CIC %d, which is idle", kind, d.cic), "cic")
	}
	c.circuits[l.key] = l
	return l
}

func (c *checker) followCircuit(l *circuit, s *seen, m *isup.Message) {
	kind, by := s.kind, caller
	if s.from != l.from {
		by = called
	}
	switch expected, missing := c.outOfOrder(l, kind, by); {
	case expected == "":
	case l.unsure:
		l.call.doubts(mixedUp)
	default:
		l.call.findings.addOn(basis{missing: missing}, ruleSequence, s, expected, kind.String()+" from "+c.name(s.from))
	}
	l.heard[by] = true
	switch kind {
	case isup.SAM, isup.SDM:
		c.moreDigits(l, m)
	case isup.ACM, isup.CON, isup.ANM:
		l.acm, l.answered = true, l.answered || kind != isup.ACM
		c.conclude(l, progressed)
		c.leave(l.far)
	case isup.REL, isup.RSC:
		c.released(l, by, s, m)
	case isup.UCIC:
		c.endForRepeat(l)
	case isup.RLC:
		c.completed(l, by, s)
	}
}

// outOfOrder returns what should have come in a message's place, or "" if it is in order.
// If that is an earlier message, it also says where that is missing.
func (c *checker) outOfOrder(l *circuit, kind isup.Type, by side) (expected string, missing whereabouts) {
	backward := kind == isup.ACM || kind == isup.CON || kind == isup.ANM
	switch {
	case backward && by == caller:
		return kind.String() + " only from the called side", nothingMissing
	case backward && l.awaitingRLC[called] != nil:
		return "no " + kind.String() + " after its own release", nothingMissing
	case backward && l.answered:
		return "no " + kind.String() + " after the answer", nothingMissing
	case (kind == isup.ACM || kind == isup.CON) && l.acm:
		return "no " + kind.String() + " after ACM", nothingMissing
	case kind == isup.ANM && !l.acm && c.profile.Variant == mtp3.ITU:
		return "ACM before ANM, or CON", sameWay
	case kind == isup.RLC && l.release == nil && c.hears(l, by.other()):
		return "REL before RLC", otherWay
	}
	return "", nothingMissing
}

// longestNumber is the length after which SAMs add no more to a number.
const longestNumber = 64

func subsequentDigits(sam *isup.Message) string {
	more, _ := sam.Number(isup.ParamSubsequentNumber)
	digits, _ := more.CutStop()
	return digits.String()
}

func (c *checker) moreDigits(l *circuit, sam *isup.Message) {
	if sam == nil || l.dn.isZero() || len(l.dn.text) > longestNumber {
		return
	}
	digits := subsequentDigits(sam)
	l.dn.text += digits
	l.dn.digits += digits
	if l.dn.joined {
		l.rn = l.dn
	} else if !l.hasRN() {
		l.called = l.dn
	}
	for _, v := range [...]*visit{l.owner, l.far} {
		if v != nil && !v.over && (v.in == l || v.in == nil && len(v.steps) > 0 && v.steps[0] == &l.leg) {
			c.renumber(v, l.dn)
		}
	}
	c.rejoin(l)
}

// shortestRepeat is below the shortest timer after which an exchange repeats a request.
const shortestRepeat = 3 * time.Second

func (c *checker) released(l *circuit, by side, s *seen, m *isup.Message) {
	if earlier := l.awaitingRLC[by]; earlier == nil {
		l.awaitingRLC[by] = s
	} else if s.Time.Sub(earlier.Time) >= shortestRepeat {
		l.call.findings.addOn(basis{until: s.at}, ruleNoRLC, earlier, "RLC from "+c.name(s.to), "none, so the release was sent again")
	}
	if l.release == nil {
		l.release, l.releasedBy = s, by
		result := repeatAttempt
		if m != nil && m.Type == isup.REL {
			result = c.readREL(l, m)
		}
		if by == called && l.owner != nil && l.outcome == trying && !l.relayed {
			c.takeSTPQuery(l) // the release may be an STP's
		}
		c.conclude(l, result)
	}
	if by == called {
		c.leave(l.far)
	}
}

// completed takes an RLC.
func (c *checker) completed(l *circuit, by side, s *seen) {
	if l.release == nil && c.hears(l, by.other()) && !s.lane.link.hasHoles() {
		return // the other end will release
	}
	if l.release == nil {
		l.call.doubts(noREL)
		if by == caller && l.outcome == trying {
			c.conclude(l, releasedUnseen)
		}
	}
	l.awaitingRLC[by.other()] = nil
	if l.awaitingRLC[by] == nil {
		c.endCircuit(l)
	} else if by == called {
		c.leave(l.far)
	}
}

// conclude settles how an attempt's set-up went.
func (c *checker) conclude(l *circuit, o outcome) {
	if l.outcome == trying {
		l.outcome = o
		c.settle(l.owner)
	}
}

// endForRepeat ends an attempt that has no release of its own.
func (c *checker) endForRepeat(l *circuit) {
	c.conclude(l, repeatAttempt)
	c.endCircuit(l)
}

// unfinished ends a leg whose RLC has not been seen.
func (c *checker) unfinished(l *circuit) {
	whole := c.complete && !l.unsure
	switch awaitingRLC := l.awaitingRLC[l.releasedBy]; {
	case whole && awaitingRLC != nil:
		l.call.findings.addOn(c.unreplied(), ruleNoRLC, awaitingRLC, "RLC from "+c.name(awaitingRLC.to), "none")
	case whole && l.release == nil && !l.answered:
		l.call.findings.addOn(basis{missing: anyLink, until: c.now}, ruleNoRelease, l.first(), "an answer, or REL when T7 or T9 runs out", "neither")
	}
	if l.release == nil {
		l.call.doubts(noRelease)
	} else {
		l.call.doubts(noRLC)
	}
	c.conclude(l, abandoned)
	c.endCircuit(l)
}

func (c *checker) endCircuit(l *circuit) {
	if c.circuits[l.key] == l {
		delete(c.circuits, l.key)
	}
	c.conclude(l, abandoned)
	c.leave(l.far)
	l.ended = true
	c.release(l.call)
}
