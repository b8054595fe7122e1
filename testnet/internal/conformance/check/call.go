package check

import (
	"cmp"
	"slices"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// finding is a violation before it is worded for a report.
type finding struct {
	rule            *Rule
	at              *seen
	expected, found string
	// fields are the ones to mark in the message.
	fields []string
	basis
}

type findings []finding

// add notes a finding that rests on the messages that the capture has.
func (list *findings) add(rule *Rule, at *seen, expected, found string, fields ...string) {
	list.addOn(basis{}, rule, at, expected, found, fields...)
}

// addOn is add for a finding that rests on more, such as a message's absence.
func (list *findings) addOn(b basis, rule *Rule, at *seen, expected, found string, fields ...string) {
	if slices.Contains(rulesOfOneLink, rule) {
		b.scope = onLink
	}
	list.join(findings{{rule, at, expected, found, fields, b}})
}

// join keeps the first finding of a rule in a message.
func (list *findings) join(more findings) {
	for _, f := range more {
		if len(*list) < maxFindings && !slices.ContainsFunc(*list, func(old finding) bool { return old.rule == f.rule && old.at == f.at }) {
			*list = append(*list, f)
		}
	}
}

// alone marks findings as shown by their messages, whatever else the capture lacks.
func (list findings) alone() findings {
	for i := range list {
		list[i].scope = nowhere
	}
	return list
}

// unreplied is the basis of a finding that a message has had no reply by now.
func (c *checker) unreplied() basis { return basis{missing: otherWay, until: c.now} }

// leg is what a circuit and a query have in common. One of the two is set.
type leg struct {
	circuit *circuit
	query   *query
	// invite is set if the leg is of SIP.
	invite *transaction

	call        *call
	from, to    mtp3.PointCode
	dn, calling wireNumber
	messages    []*seen
	// few holds the first messages, to save allocations.
	few [5]*seen
	// owner is the visit that started the leg. It is nil if the leg's start was not captured.
	owner *visit
	ended bool
}

func (l *leg) first() *seen { return l.messages[0] }

func (l *leg) begin(s *seen) { l.messages = append(l.few[:0], s) }

func (l *leg) record(s *seen) {
	if len(l.messages) < maxLegMessages {
		l.messages = append(l.messages, s)
	}
	l.call.findings.join(s.faults())
}

type call struct {
	place    place[*call]
	legs     []*leg
	visits   []*visit
	findings findings
	// doubt is the first reason why the call cannot be passed.
	doubt reason
	// plain says that it starts with an IAM that shows no query and no offer. doubled says that
	// a message was left out of it as a second sight of one, which the link could not confirm.
	plain, doubled bool
	// guessed says that a step was joined to it only for want of a better, which the capture may have missed.
	guessed bool
	// open counts its legs and visits that have not ended, and the visits that may yet take it as theirs.
	open int
}

func (c *checker) newCall() *call {
	k := new(call)
	c.calls.push(&k.place, k, c.now)
	return k
}

func (k *call) addLeg(l *leg) {
	l.call, k.legs = k, append(k.legs, l)
	k.open++
}

func (k *call) doubts(why reason) { k.doubt = cmp.Or(k.doubt, why) }

// absorb makes another call part of k.
func (k *call) absorb(other *call) {
	if other == k {
		return
	}
	for _, l := range other.legs {
		l.call = k
	}
	for _, v := range other.visits {
		v.call = k
	}
	k.legs, k.visits, k.open = append(k.legs, other.legs...), append(k.visits, other.visits...), k.open+other.open
	k.findings.join(other.findings)
	k.doubts(other.doubt)
	k.doubled, k.guessed = k.doubled || other.doubled, k.guessed || other.guessed
	other.place.remove()
}

// release counts one thing in a call as ended, and hands the call over if that was the last.
func (c *checker) release(k *call) {
	k.open--
	if k.open == 0 {
		k.place.remove()
		c.judge(k)
		judgeFallBacks(k)
		judgeAborts(k)
		if c.dropScripted(&k.findings) {
			k.doubts(onPurpose)
		}
		c.deliver(k)
	}
}

// cutOff ends a call of which no more will be seen.
func (c *checker) cutOff(k *call) {
	// Ending a visit can add another call's legs and visits to this one, or this one's to another.
	for i := 0; i < len(k.visits); i++ {
		v := k.visits[i]
		if v.candidateOf != nil {
			c.leave(v.candidateOf)
		}
		c.leave(v)
	}
	for _, l := range k.legs {
		switch {
		case l.invite != nil:
			c.endSession(l.invite.session)
		case l.ended:
		case l.query != nil:
			c.unanswered(l.query)
		default:
			c.unfinished(l.circuit)
		}
	}
}

// outside reports violations that belong to no call, with the messages that show them.
func (c *checker) outside(faults findings, messages ...*seen) {
	if c.dropScripted(&faults) && len(faults) == 0 {
		return
	}
	c.queueVerdict(&Call{facts: &c.facts, findings: faults, messages: messages})
}
