package check

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/internal/trace/capture"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// The rules take the messages as they come, and say what they find and what that rests on. This file alone decides
// whether the capture bears it out: a finding stands, and a call passes, only where the links have no hole.

// reason says why a call is inconclusive. Calls are grouped by it.
type reason string

const (
	noIAM          reason = "its IAM is not in the capture"
	noREL          reason = "its REL is not in the capture"
	noRelease      reason = "its release is not in the capture"
	noRLC          reason = "its RLC is not in the capture"
	noAnswer       reason = "the answer to its query is not in the capture"
	noQuery        reason = "the query before its IAM is not in the capture: capture the database's link too, or list the ported numbers with --lab"
	unknownService reason = "its IAM has no mark, and its query may have been for portability: name the NPDB with --lab"
	noNextStep     reason = "its next step is not in the capture"
	mixedUp        reason = "its messages may be another call's on the same circuit"
	uncertainJoin  reason = "the capture ends before it shows which call a step belongs to"
	sharedNumber   reason = "a step would break a rule, but may belong to another call to the same number"
	seenTwice      reason = "a message came twice, on a link that does not show whether it was sent twice"
	oneWay         reason = "one direction of a link is missing"
	unseenLoss     reason = "a frame may be lost where no sequence number would show it"
	notRead        reason = "a missing message may be in traffic that was not judged"
	notComplete    reason = "the capture was not read or kept to its end"
	crowded        reason = "the capture has too many links to follow"
)

// holeKind says why a lane may lack messages for a time, or have them out of their order.
type holeKind uint8

const (
	// holeTwin is shown by two associations between the same sockets at once, which one network cannot have.
	holeTwin holeKind = iota
	holeGap
	// holeVariant is for ISUP of the other of ITU and ANSI than the profile.
	holeVariant
	holeUnreadable
	holeEncrypted
	holeClock
	// holeOrphan is shown by a reply to something that the capture lacks.
	holeOrphan
	holeKinds
)

var holeReasons = [holeKinds]reason{
	holeTwin:       "two runs or networks with the same addresses overlap in time: check their captures one at a time",
	holeGap:        "frames were lost or late on a link of its exchanges",
	holeUnreadable: "a frame on a link of its exchanges is cut short or unreadable",
	holeEncrypted:  "one of its hosts has SIP over TLS, which cannot be read",
	holeVariant:    "a link of its exchanges has ISUP of the other of ITU and ANSI: see --profile",
	holeClock:      "the capture's clocks leave the order of its messages in doubt",
	holeOrphan:     "a link of its exchanges has a reply to a message that is not in the capture",
}

// basis is what a finding rests on, besides the message at fault.
type basis struct {
	scope scope
	// missing says where the message is that the finding misses, if it misses one.
	missing whereabouts
	// since and until widen the time that it is about, which is otherwise from the call's start to the message at fault.
	since, until instant
}

// scope is the links on which a hole could mislead a rule.
type scope uint8

const (
	// atExchanges are all the links of the call's exchanges.
	atExchanges scope = iota
	// onLink are the links between the two ends of the message at fault.
	onLink
	// nowhere is for what one message shows by itself.
	nowhere
)

type whereabouts uint8

const (
	nothingMissing whereabouts = iota
	sameWay                    // as the message at fault
	otherWay
	anyLink // of those in the scope, in either direction
)

// evidence is what the capture shows of its own faults.
type evidence struct {
	links
	// complete is the user's word that nothing is missing. It holds until the capture shows loss.
	complete, lossy bool
	// cutShort says that calls were given up before the capture's end, and unread that it has traffic that is not judged.
	cutShort, unread bool
	// lacksSIP says that a SIP message has shown another to be missing.
	lacksSIP bool
	// otherVariant counts the ISUP messages that are not judged, since they are not of the profile's variant.
	otherVariant int
	// start is the time of the first message. joinedLate says that calls were in progress then.
	start      instant
	joinedLate bool
	// leftEarly says that calls were in progress at the last message. It is set once that has been read.
	leftEarly bool
	// skew is the greatest correction of a clock.
	skew time.Duration
	// damaged are the lanes with holes.
	damaged []*lane
}

// trusted reports whether a message that the capture lacks was never sent, where no hole says otherwise.
func (e *evidence) trusted() bool { return e.complete && !e.lossy && !e.cutShort }

// mayBeCutOff reports whether the capture ends so soon after a step that a better one for its visit may have been yet to come.
func (c *checker) mayBeCutOff(step *seen) bool {
	return c.leftEarly && !c.trusted() && c.now.sub(step.at) < slowAnswer
}

// addHole takes a span by the lane's own clock.
func (e *evidence) addHole(l *lane, kind holeKind, s span) {
	l.holes[kind] = l.holes[kind].with(s)
	if !l.hasHoles {
		l.hasHoles, e.damaged = true, append(e.damaged, l)
	}
}

// orphan notes a reply to a message that the capture lacks. The exchange's next steps may then lack their start.
func (e *evidence) orphan(s *seen) {
	e.joinedLate = true
	if !e.trusted() {
		own := s.at.add(-s.lane.offset)
		e.addHole(s.lane, holeOrphan, span{own.add(-orphanReach), own.add(orphanReach)})
	}
}

// orphanReach is how long before and after a reply the other steps of its call are looked for.
const orphanReach = 100 * time.Millisecond

// refresh takes in what the sequence numbers have shown by now.
func (e *evidence) refresh(skipped []capture.Skip) {
	e.lossy = e.otherVariant > 0 || e.lacksSIP
	for _, skip := range skipped {
		e.unread = e.unread || !skip.Harmless
		e.lossy = e.lossy || strings.Contains(skip.What, "damaged") || strings.Contains(skip.What, "incomplete")
	}
	for _, l := range e.lanes {
		e.lossy = e.lossy || l.lost() > 0 || l.unreadable > 0
		if l.direction == nil {
			continue
		}
		l.holes[holeGap] = l.holes[holeGap][:0]
		for _, gap := range l.direction.Gaps {
			e.addHole(l, holeGap, span{instantOf(gap.From), instantOf(gap.Until)})
		}
		if l.direction.Unseen() > 0 {
			e.addHole(l, holeGap, span{l.last, dusk})
		}
	}
	for _, k := range e.all {
		// One message that gets no answer, however often it is sent, says nothing of the probe.
		// Traffic may be answered on another link, but a link's own upkeep is not.
		l := k.lanes[0]
		k.silent = l.varied && !k.hears(!l.forward) && (l.traffic < l.messages || e.oneWay(k) != nil)
		e.lossy = e.lossy || k.silent
		e.findTwins(k, true)
		e.findTwins(k, false)
	}
}

// findTwins makes a hole wherever two associations overlap in one direction of a link.
func (e *evidence) findTwins(k *link, forward bool) {
	until := dawn
	for _, l := range k.lanes {
		if l.forward != forward || !l.isAssociation() {
			continue
		}
		if l.first < until {
			e.addHole(l, holeTwin, span{l.first, min(l.last, until)})
		}
		until = max(until, l.last)
	}
}

// site is where a call or a lone violation happened.
type site struct {
	nodes    []mtp3.PointCode
	messages []*seen
}

// reaches reports whether a link may have carried a message that belongs at a site.
func (p site) reaches(k *link) bool {
	switch {
	case slices.ContainsFunc(p.messages, func(s *seen) bool { return s.lane.link == k }):
		return true
	case k.hasRoutes():
		return slices.ContainsFunc(p.nodes, k.serves)
	}
	return !k.src.IsValid() || slices.ContainsFunc(p.messages, func(s *seen) bool {
		return !s.Src.IsValid() || k.hasHost(s.Src.Addr()) || k.hasHost(s.Dst.Addr())
	})
}

// between reports whether a link may carry messages between the ends of one.
func between(s *seen, k *link) bool {
	return s.lane.link == k || s.hasLabel() && k.serves(s.from) && k.serves(s.to) || !k.src.IsValid() && !k.hasRoutes()
}

// hole returns the reason of a hole during a span on some links, or "".
func (e *evidence) hole(during span, on func(*link) bool) reason {
	const fewAnchors = 8
	if e.crowded {
		return crowded
	}
	for kind := range holeKinds {
		for _, l := range e.damaged {
			own := during.shift(-l.offset)
			switch {
			case l.traffic == 0 && l.unreadable > 0:
				own = own.widen(maxOffset) // nothing says which clock it has
			case l.anchors < fewAnchors:
				own = own.widen(e.skew) // too little does
			}
			if l.holes[kind].overlaps(own) && on(l.link) {
				return holeReasons[kind]
			}
		}
	}
	return ""
}

// against returns why a finding cannot stand, or "" if its evidence is whole.
func (e *evidence) against(f *finding, p site) reason {
	if f.scope == nowhere {
		return ""
	}
	during := span{min(p.messages[0].at, cmp.Or(f.since, dusk)), max(f.at.at, f.until)}
	on, wide := p.reaches, during
	switch {
	case f.scope == onLink:
		on = func(k *link) bool { return between(f.at, k) }
	case f.rule != ruleRN:
		// A step may have been joined to this call only because its own call's steps are lost.
		wide = during.widen(slowAnswer)
	}
	if e.skew > 0 {
		wide = wide.widen(stepWait) // the offsets are only lower bounds
	}
	if why := e.hole(wide, on); why != "" {
		return why
	}
	if f.scope == atExchanges && e.joinedLate && !e.trusted() && f.rule != ruleRN && during.from.sub(e.start) < slowAnswer {
		return holeReasons[holeOrphan]
	}
	if f.missing == nothingMissing {
		return ""
	}
	return e.againstAbsence(f, during, on)
}

// againstAbsence returns why a message that a finding misses may have been sent after all, though no hole shows it.
func (e *evidence) againstAbsence(f *finding, during span, on func(*link) bool) reason {
	switch {
	case e.cutShort && f.until != 0:
		return notComplete
	case f.missing == anyLink && f.scope == atExchanges && e.unread:
		return notRead
	case f.missing != sameWay && slices.ContainsFunc(e.all, func(k *link) bool { return k.silent && on(k) }):
		return oneWay
	case e.trusted():
		return ""
	}
	own := f.at.lane
	if f.missing == otherWay {
		// The other direction may seem to start earlier than it did, since an offset that changes no order is not seen.
		during.from = during.from.add(-promptStep - e.skew)
	}
	whole := own.link.covers(own.forward == (f.missing == sameWay), during)
	if f.missing == anyLink {
		during = during.widen(slowAnswer)
		whole = !slices.ContainsFunc(e.all, func(k *link) bool { return on(k) && (!k.covers(true, during) || !k.covers(false, during)) })
	}
	if !whole {
		return unseenLoss
	}
	return ""
}

func (k *link) covers(forward bool, during span) bool {
	return slices.ContainsFunc(k.lanes, func(l *lane) bool { return l.forward == forward && l.covers(during) })
}

// weigh drops the findings that the evidence does not bear out, and gives a call its verdict.
func (c *checker) weigh(out *Call) {
	k := out.call
	if k != nil && c.mayFollowLaterAnswer(k) {
		k.doubts(lateAnswer)
	}
	mayLackQuery := k != nil && k.plain && c.asksFirst.Len() > 0
	if len(out.findings) == 0 && k.doubt == "" && !k.doubled && !mayLackQuery && len(c.damaged) == 0 && !c.crowded && !c.lossy {
		return
	}
	p := out.site()
	out.findings = slices.DeleteFunc(out.findings, func(f finding) bool {
		why := c.against(&f, p)
		if why == "" && k != nil && k.guessed && f.scope == atExchanges {
			why = uncertainJoin
		}
		if why == "" && k != nil && f.scope == atExchanges && slices.ContainsFunc(k.visits, func(v *visit) bool { return v.assumed }) {
			why = assumedNode
		}
		if why != "" && out.reason == "" {
			out.reason, out.unproven = why, &f
		}
		return why != ""
	})
	if k == nil || len(out.findings) > 0 || out.reason != "" {
		return
	}
	mayHideStep := func(k *link) bool { return !k.isIdle() && p.reaches(k) }
	if k.doubt == "" {
		// Its first step in the capture may not have been its first.
		setUp := span{p.messages[0].at.add(-orphanReach), setUpUntil(p.messages)}
		if slices.ContainsFunc(k.visits, (*visit).hadCompany) {
			// Some rules were left out for another call, which may only have lingered for want of a lost message.
			setUp.from = setUp.from.add(-answerWait)
		}
		if c.skew > 0 {
			setUp = setUp.widen(c.skew + slowAnswer) // a loss may have misled the clocks
		}
		out.reason = cmp.Or(c.hole(setUp, mayHideStep), c.unseenStep(k, p))
		return
	}
	// The fault in the capture says more than what the call lacks for it.
	during := span{p.messages[0].at, p.messages[len(p.messages)-1].at}.widen(orphanReach)
	used := func(k *link) bool {
		return slices.ContainsFunc(p.messages, func(s *seen) bool { return s.lane.link == k })
	}
	out.reason = k.doubt
	if why := c.hole(during, mayHideStep); why != "" && why != holeReasons[holeOrphan] {
		out.reason = why
	}
	if slices.ContainsFunc(c.all, func(k *link) bool { return used(k) && c.missesDirection(k) }) {
		out.reason = oneWay
	}
}

// missesDirection reports whether the capture lacks all the traffic of one direction of a link.
func (e *evidence) missesDirection(k *link) bool {
	return k.silent || e.oneWay(k) != nil && slices.ContainsFunc(k.lanes, func(l *lane) bool { return l.traffic == 0 && l.lost() > 0 })
}

// unseenStep returns why a call that looks whole may lack a step that left no hole.
func (c *checker) unseenStep(k *call, p site) reason {
	for _, l := range k.legs {
		// Where both sides of an STP were captured as one, most messages come twice.
		if link := l.first().lane.link; k.doubled && l.circuit != nil && 3*link.doubled < link.judged {
			return seenTwice
		}
	}
	first := p.messages[0]
	// An attempt and its release may have led to the query. Nothing shows that, or the attempt's clock, on a link with one direction.
	if first.dialogue != nil && slices.ContainsFunc(c.all, func(k *link) bool { return k.silent && k.hasISUP && k.serves(first.from) }) {
		return oneWay
	}
	if !k.plain || c.trusted() || !c.asksFirst.Contains(first.from) {
		return ""
	}
	before := span{first.at.add(-slowAnswer), first.at}
	if slices.ContainsFunc(c.all, func(k *link) bool {
		return k.hasQueries && p.reaches(k) && !k.covers(true, before) && !k.covers(false, before)
	}) {
		return noQuery
	}
	return ""
}
