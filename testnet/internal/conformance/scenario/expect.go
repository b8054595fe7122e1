package scenario

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/m3ua"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// timerTolerance is the share by which a device's timer may be short or long.
const timerTolerance = 0.1

// want is an expect or an allow step, with its variables filled in.
type want struct {
	step *step
	// who is the party to receive the message. With anywhere it only gives the formats.
	who      *party
	anywhere bool
	patterns []pattern
	// after is the timer that must run out first, and limit how long to wait.
	after, limit time.Duration
	// once makes an allowance end with its first message.
	once bool
}

func (p *player) want(s *step) (w *want, err error) {
	w = &want{step: s, anywhere: s.node.name == ""}
	name := cmp.Or(s.node.name, p.usualPartFor(s))
	if p.node(name) == nil {
		return w, nil // an allowance at a node that the lab lacks allows nothing
	}
	w.who = p.party(name)
	w.anywhere = w.anywhere && p.kindAt(s.kinds[0], w.who) == s.kinds[0] // an INVITE is a query only at a redirect server
	w.patterns, err = p.patterns(s, w.who)
	if err != nil {
		return nil, err
	}
	after, afterErr := fillAs(s.after, p.values, parseDuration)
	within, withinErr := fillAs(s.within, p.values, parseDuration)
	w.after, w.limit = after, time.Duration(float64(after)*(1+timerTolerance))+cmp.Or(within, p.runner.Timeout)
	return w, cmp.Or(afterErr, withinErr)
}

func (p *player) usualPartFor(s *step) string {
	if part := p.role.usualPart(s.kinds[0]); p.node(part) != nil {
		return part
	}
	return partPeer
}

// accepts reports whether the step can take a, if perhaps with a warning for a field.
func (w *want) accepts(a *packet) bool {
	return slices.ContainsFunc(w.patterns, func(one pattern) bool { return w.hears(a) && one.required().matches(a.Message) })
}

// acceptsWhole reports whether a is just as the step has it.
func (w *want) acceptsWhole(a *packet) bool {
	return slices.ContainsFunc(w.patterns, func(one pattern) bool { return w.hears(a) && one.matches(a.Message) })
}

// hears reports whether a comes to the step's node. The second copy of a doubled message is no repeat by a timer.
func (w *want) hears(a *packet) bool {
	here := w.anywhere || a.node == w.who.node
	if !w.anywhere && w.who.onLink {
		here = a.wire == w.who.wire
	}
	return here && (!a.double || w.after == 0) && a.repeat == w.step.again
}

// sameLane reports whether two arrivals must keep their order: those on one circuit, in one node's
// dialogues, or of one link's management. Any others may have overtaken each other on the way.
func sameLane(a, b *packet) bool {
	if a.wire != b.wire && a.wire != nil && b.wire != nil && a.wire.subject && b.wire.subject {
		return false
	}
	if a.SIP != nil || b.SIP != nil {
		return sameTransaction(a, b)
	}
	if a.ISUP != nil && b.ISUP != nil {
		return a.node == b.node && a.ISUP.CIC == b.ISUP.CIC
	}
	return a.node == b.node && a.ISUP == nil && b.ISUP == nil && a.HasLabel == b.HasLabel
}

// blocker returns the pending message that a cannot be taken before, or nil.
func (p *player) blocker(a *packet) *packet {
	for _, earlier := range p.pending {
		if earlier == a {
			break
		}
		if !earlier.allowed && sameLane(earlier, a) {
			return earlier
		}
	}
	return nil
}

// match returns the first pending message that one of the steps can take, and that step.
func (p *player) match(wants []*want) (*packet, int) {
	for _, a := range p.pending {
		i := slices.IndexFunc(wants, func(w *want) bool { return w.acceptsWhole(a) })
		if i < 0 {
			i = slices.IndexFunc(wants, func(w *want) bool { return w.accepts(a) })
		}
		if i >= 0 && p.blocker(a) == nil {
			return a, i
		}
	}
	return nil, 0
}

func (p *player) unexpected() *packet {
	if i := slices.IndexFunc(p.pending, func(a *packet) bool { return !a.allowed }); i >= 0 {
		return p.pending[i]
	}
	return nil
}

const (
	// heldUp is how late a wait must end to show that portlab has had no processor.
	heldUp = 5 * time.Millisecond
	// catchUp is the time that the readers of the sockets are then given, at most maxCatchUps times.
	catchUp, maxCatchUps = 20 * time.Millisecond, 10
)

// listen admits arrivals until done reports true, or the deadline has passed and all that came by then has been read.
// When portlab has been held up, the deadline's timer can fire before the readers of the sockets have had their turn.
func (p *player) listen(deadline time.Time, wants []*want, done func() bool) error {
	err := p.listenUntil(deadline, wants, done)
	for range maxCatchUps {
		if err != nil || done() || time.Since(deadline) < heldUp {
			break
		}
		deadline = time.Now().Add(catchUp)
		err = p.listenUntil(deadline, wants, done)
	}
	return err
}

func (p *player) listenUntil(deadline time.Time, wants []*want, done func() bool) error {
	for !done() {
		a, err := p.next(p.ctx, deadline, p.actions.wake)
		if err == nil && a != nil {
			err = p.admit(a, wants)
		}
		err = cmp.Or(err, p.actions.failure(), p.checkFlood())
		if err != nil || a == nil && !time.Now().Before(deadline) && len(p.events) == 0 {
			return err
		}
	}
	return nil
}

// admit checks an arrival and keeps it for a step, unless it is allowed or is background traffic.
func (p *player) admit(a *packet, wants []*want) error {
	if d := p.validate(a); d != nil {
		return d
	}
	if err := p.judgeBreach(a); err != nil {
		return err
	}
	p.pending = append(p.pending, a)
	if a.Name == "IAM" {
		p.claim(a)
	}
	endsCheck := p.followContinuity(a)
	if a.double {
		a.allowed = true
		return nil
	}
	if slices.ContainsFunc(wants, func(w *want) bool { return w.accepts(a) }) {
		return nil
	}
	for _, w := range slices.Backward(p.allows) {
		if w.accepts(a) {
			p.countAllowed(a)
			return p.letPass(a, w)
		}
	}
	if endsCheck && a.Text(dissect.Continuity) == "0" && p.ground.level != levelUnnamed && !p.mentions.continuity {
		return skipf("the continuity check of %s failed, and portlab has no speech path to loop: loop the circuits, or turn the check off", p.device.Name)
	}
	a.allowed = endsCheck && a.Text(dissect.Continuity) == "1" || p.takeBackground(a)
	if a.allowed && !a.routine {
		p.unasked++
	}
	return nil
}

// letPass lets an allowed message pass. One that has had its reply is done with.
func (p *player) letPass(a *packet, w *want) error {
	a.allowed = true
	if w.once {
		p.allows = slices.DeleteFunc(slices.Clone(p.allows), func(o *want) bool { return o == w })
	}
	if w.step.reply == nil {
		return nil
	}
	p.pending = slices.DeleteFunc(p.pending, func(o *packet) bool { return o == a })
	return p.sendStep(w.step.reply, &party{node: a.node, wire: a.wire}, a)
}

func (p *player) allow(s *step) error {
	w, err := p.want(s)
	if err != nil {
		return err
	}
	p.allows = append(p.allows, w)
	for _, a := range slices.Clone(p.pending) {
		if !a.allowed && w.accepts(a) {
			err = cmp.Or(err, p.letPass(a, w))
		}
	}
	return err
}

// takeBackground deals with what a correct device may send in any case, and reports whether a is such a message.
func (p *player) takeBackground(a *packet) bool {
	if a.SIP != nil {
		return p.answerSIP(a)
	}
	if p.answerUnprompted(a) || p.answerMaintenance(a) {
		return true
	}
	if p.repeats(a) {
		p.queries = slices.DeleteFunc(p.queries, func(q *packet) bool { return q == a })
		return true
	}
	// A device puts its circuits in order whenever a link comes up.
	if p.role.onLink() && a.ISUP != nil && a.wire.mayCarry && acknowledgements[a.Name] != "" && !p.device.Can(labfile.Transfer) {
		p.answerIdle(a)
		return true
	}
	return false
}

// repeats reports whether a is an ENUM query again, or a request of M3UA's that has had no answer.
func (p *player) repeats(a *packet) bool {
	request := a.M3UA != nil && slices.Contains([]m3ua.Type{m3ua.ASPUP, m3ua.ASPAC, m3ua.REGReq}, a.M3UA.Type)
	if !request && a.Name != enumQuery {
		return false
	}
	for _, earlier := range slices.Backward(p.log) {
		switch {
		case earlier.Message == a.Message || earlier.conn != a.conn:
		case request && earlier.sent && (earlier.Name == a.Name+" ACK" || earlier.Name == "REG RSP"):
			return false
		case !earlier.sent && bytes.Equal(earlier.Raw, a.Raw):
			return true
		}
	}
	return false
}

// validate checks what must hold of every message, whatever the step.
func (p *player) validate(a *packet) *difference {
	if a.Err != nil {
		return p.differs(a, "a message is malformed", "a message that can be read", fmt.Sprintf("%s at %s: %v", a.Name, a.node.Name, a.Err)).on(groundFormat)
	}
	if !a.HasLabel {
		return nil
	}
	w := a.wire
	if a.stream == 0 && a.conn.Streams() > 0 && !w.bare {
		return p.differs(a, "DATA came on stream 0, which is for management", "any other stream", p.describe(a)).on(groundStream)
	}
	must := terms{isNumber(dissect.Network, p.spec.NetworkIndicator), isNumber(dissect.DPC, a.node.Code)}
	if a.SCCP != nil && w.peer != a.node {
		must[1].values = append(must[1].values, fmt.Sprint(uint32(w.peer.Code))) // it translates the title
	}
	if !p.device.Can(labfile.Transfer) {
		must = append(must, isNumber(dissect.OPC, p.device.Code))
	}
	if known := slices.Concat(some(dissect.RoutingContext, w.context), some(dissect.RoutingContext, w.cfg.Context), some(dissect.RoutingContext, w.cfg.PeerContext)); len(known) > 0 {
		context := is(dissect.RoutingContext)
		for _, t := range known {
			context.values = slices.Compact(append(context.values, t.values...))
		}
		must = append(must, is(context.id, append(context.values, absent)...))
	}
	if wrong := (&pattern{terms: must}).unmet(a.Message); len(wrong) > 0 {
		return p.fieldsDiffer(a, "a message is not addressed as the lab file has it", wrong).on(groundLab)
	}
	if a.Name == "IAM" && !p.role.onLink() && p.role != roleSTP && !slices.Contains(circuitsTo(p.spec, p.device, a.node), a.ISUP.CIC) {
		return p.differs(a, "a call came on a circuit that the lab does not have", "one of the circuits to "+a.node.Name, p.describe(a)).on(groundLab)
	}
	return nil
}

func (p *player) fieldsDiffer(a *packet, text string, wrong terms) *difference {
	d := p.differs(a, text, a.Name+wrong.String(), a.Name+wrong.foundIn(a.Message).String())
	for _, t := range wrong {
		d.Fields = append(d.Fields, t.name())
	}
	return d.on(wrong.strongest(d.ground))
}

func (p *player) silence(d time.Duration) error {
	for deadline := time.Now().Add(d); ; {
		if err := p.listen(deadline, nil, func() bool { return p.unexpected() != nil }); err != nil {
			return err
		}
		a := p.unexpected()
		if a == nil {
			return nil
		}
		if err := p.deviate(p.differs(a, "a message came that no step expects", "nothing", p.describe(a))); err != nil {
			return err
		}
		if !slices.ContainsFunc(notices, a.Is) {
			return errCutShort
		}
		p.excuse(a)
	}
}

// await listens until a message matches, or it is clear that none will. The limit runs from the end of any
// action that is under way. A message that is not wanted is given the usual time for one that is to overtake it.
func (p *player) await(wants []*want, limit time.Duration) error {
	matched := func() bool { a, _ := p.match(wants); return a != nil }
	if p.actions.underWay() {
		err := p.listen(time.Now().Add(p.runner.actionLimit), wants, func() bool { return matched() || p.unexpected() != nil || !p.actions.underWay() })
		if err != nil {
			return err
		}
	}
	deadline := time.Now().Add(limit)
	if err := p.listen(deadline, wants, func() bool { return matched() || p.unexpected() != nil }); err != nil {
		return err
	}
	if soon := time.Now().Add(p.runner.Timeout); soon.Before(deadline) {
		deadline = soon
	}
	return p.listen(deadline, wants, func() bool { return matched() || !slices.ContainsFunc(wants, p.mayStillCome) })
}

// mayStillCome reports whether a step's message could yet overtake those that are pending: see [sameLane].
func (p *player) mayStillCome(w *want) bool {
	return slices.ContainsFunc(w.patterns, func(one pattern) bool {
		return !slices.ContainsFunc(p.pending, func(a *packet) bool {
			switch cic := one.terms.find(dissect.CIC); {
			case a.allowed || a.node != w.who.node || w.who.onLink && a.wire != w.who.wire:
				return false
			case isSIP(one.Kind):
				return a.forestalls(one)
			case one.Layer == dissect.ISUP:
				return a.ISUP != nil && cic != nil && !cic.not && len(cic.values) == 1 && cic.holds(a.Message)
			}
			return one.Layer == dissect.SCCP && (a.SCCP != nil || a.DNS != nil)
		})
	})
}

// accept has a step take its message.
func (p *player) accept(a *packet, w *want) error {
	p.pending = slices.DeleteFunc(p.pending, func(o *packet) bool { return o == a })
	p.actions.see()
	p.claim(a)
	if took := a.time.Sub(p.stimulusTime); w.after > 0 && float64(took) < float64(w.after)*(1-timerTolerance) {
		d := p.differs(a, "the timer ran out early", fmt.Sprintf("%s after %s", a.Name, w.after), fmt.Sprintf("%s after %s", a.Name, max(0, took).Round(time.Millisecond)))
		if err := p.deviate(d); err != nil {
			return err
		}
	}
	who := w.who
	if d := p.checkContext(a, who.query); d != nil {
		return d
	}
	who.last, p.taken, p.unheard = a, a, false
	if a.ISUP != nil {
		who.cic = a.ISUP.CIC
	}
	who.takeSIP(a)
	if isQuery(a.Message) {
		who.query = a
	}
	p.keepFields(w.step, a)
	if w.step.reply == nil || a.answer == w.step.reply.kinds[0].Name {
		return nil
	}
	p.markStimulus()
	return p.sendStep(w.step.reply, who, a)
}

func (p *player) keepFields(s *step, from *packet) {
	for variable, id := range s.keep {
		p.values[variable] = cmp.Or(slices.Concat(place{id: id}.valuesIn(from.Message), []string{absent})...)
	}
}

// checkContext holds the first answer in a dialogue to TCAP's rule that it confirms the context proposed.
func (p *player) checkContext(a, query *packet) *difference {
	if query == nil || !query.sent || query.Text(dissect.Context) == "" || a.Name == "Abort" || a.Text(dissect.DTID) != query.Text(dissect.OTID) || query.confirmed {
		return nil
	}
	query.confirmed = true
	if wrong := (&pattern{terms: terms{is(dissect.Dialogue, "AARE"), is(dissect.Context, query.Text(dissect.Context))}}).unmet(a.Message); len(wrong) > 0 {
		return p.fieldsDiffer(a, "the answer does not confirm the application context", wrong).on(groundContext)
	}
	return nil
}

// missed explains why no step was satisfied, by the message that came nearest.
func (p *player) missed(wants []*want, limit time.Duration) *difference {
	var expected []string
	var nearest *packet
	var wrong terms
	for _, w := range wants {
		for _, one := range w.patterns {
			expected = append(expected, one.String()+" at "+w.who.node.Name)
			for _, a := range p.pending {
				if unmet := one.required().unmet(a.Message); w.hears(a) && isNamed(a.Message, one.Name) && (nearest == nil || len(unmet) < len(wrong)) {
					nearest, wrong = a, unmet
				}
			}
		}
	}
	all, other := strings.Join(expected, "\nor "), p.unexpected()
	switch {
	case nearest != nil && len(wrong) == 0:
		other = p.blocker(nearest)
	case nearest != nil && (other == nil || !nearest.allowed):
		return p.fieldsDiffer(nearest, "the message has other values", wrong)
	}
	if other != nil {
		return p.differs(other, "another message came", all, p.describe(other))
	}
	return p.differs(nil, "the message did not come", all, fmt.Sprintf("nothing within %s", limit.Round(time.Millisecond)))
}
