package check

import (
	"cmp"
	"slices"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/trace/capture"
	"github.com/portlab-ss7/portlab/trace/dissect"
)

// seen is a message as it is kept: its octets, which a report decodes again.
type seen struct {
	capture.Frame
	// number is the frame's. serial also orders the messages that share a frame.
	number, serial int
	from, to       mtp3.PointCode
	// whole is kept for a last segment, whose octets do not hold all that it says.
	whole *dissect.Message
}

func (c *checker) keep(f dissect.Found) *seen {
	s := &seen{Frame: f.Record.Frame, number: f.Record.Number, serial: c.serial, from: noPointCode, to: noPointCode}
	if f.HasLabel {
		s.from, s.to = f.Label.OPC, f.Label.DPC
	}
	if f.SCCP != nil && f.SCCP.Segmented {
		s.whole = f.Message
	}
	return s
}

// finding is a violation before it is worded for a report.
type finding struct {
	rule            *Rule
	at              *seen
	expected, found string
	// fields are the ones to mark in the message.
	fields []string
}

type findings []finding

// add keeps the first finding of a rule in a message.
func (list *findings) add(rule *Rule, at *seen, expected, found string, fields ...string) {
	if len(*list) < maxFindings && !slices.ContainsFunc(*list, func(f finding) bool { return f.rule == rule && f.at == at }) {
		*list = append(*list, finding{rule, at, expected, found, fields})
	}
}

func (list *findings) join(more findings) {
	for _, f := range more {
		list.add(f.rule, f.at, f.expected, f.found, f.fields...)
	}
}

// leg is what a circuit and a query have in common. One of the two is set.
type leg struct {
	circuit *circuit
	query   *query

	call        *call
	from, to    mtp3.PointCode
	dn, calling wireNumber
	messages    []*seen
	// owner is the visit that started the leg. It is nil if the leg's start was not captured.
	owner *visit
	ended bool
}

func (l *leg) first() *seen { return l.messages[0] }

func (l *leg) record(s *seen, faults findings) {
	if len(l.messages) < maxLegMessages {
		l.messages = append(l.messages, s)
	}
	l.call.findings.join(faults)
}

type call struct {
	place    place[*call]
	legs     []*leg
	visits   []*visit
	findings findings
	// doubt is the first reason why the call cannot be passed.
	doubt string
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

func (k *call) doubts(why string) { k.doubt = cmp.Or(k.doubt, why) }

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
	other.place.remove()
}

// release counts one thing in a call as ended, and hands the call over if that was the last.
func (c *checker) release(k *call) {
	k.open--
	if k.open == 0 {
		k.place.remove()
		c.judge(k)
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
		case l.ended:
		case l.query != nil:
			c.unanswered(l.query)
		default:
			c.unfinished(l.circuit)
		}
	}
}

// abandon is cutOff for a call that the capture may still go on with, so nothing is known to be missing.
func (c *checker) abandon(k *call) {
	c.complete = false
	c.cutOff(k)
}

// outside reports violations that belong to no call, with the messages that show them.
func (c *checker) outside(faults findings, messages ...*seen) {
	c.emit(&Call{facts: &c.facts, findings: faults, messages: messages})
}
