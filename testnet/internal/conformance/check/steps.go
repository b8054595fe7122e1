package check

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/portlab-ss7/portlab/internal/trace/dissect"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/gsmmap"
)

// This file follows a query through a dialogue of several steps, and from one version to the next.

// step is what a message of TCAP says of its dialogue's course.
type step struct {
	// context is that of its dialogue portion, if it has one.
	context tcap.OID
	// empty is for a Begin with a context and no component.
	empty bool
	// refusesVersion is for an Abort after which the asker may try a lower version.
	refusesVersion bool
	// segment is for a result that is not the last, and lastResult for one that is.
	segment, lastResult bool
	// layout is that of a SendRoutingInfo result.
	layout layout
	duties *duties
}

type layout uint8

const (
	noLayout layout = iota
	layoutBeforeV3
	layoutV3
)

var (
	layoutNames = [...]string{layoutBeforeV3: "the result of versions 1 and 2", layoutV3: "the result of version 3"}
	version1    = []tcap.OID{gsmmap.ContextSRIv1, gsmmap.ContextSRISMv1}
	sriLayouts  = map[tcap.OID]layout{gsmmap.ContextSRIv2: layoutBeforeV3, gsmmap.ContextSRI: layoutV3}
)

func readStep(m *dissect.Message) step {
	t, portion := m.TCAP, &m.TCAP.Dialogue
	s := step{context: portion.Context, empty: t.Type == tcap.Begin && portion.Type == tcap.AARQ && len(t.Components) == 0}
	s.duties = readDuties(m)
	if t.Type == tcap.Abort {
		s.refusesVersion = portion.Rejected || t.PAbort && t.Cause == tcap.IncorrectTransaction || !t.PAbort && portion.Type == tcap.NoDialogue
	}
	for i := range t.Components {
		c := &t.Components[i]
		if c.Type != tcap.Result && c.Type != tcap.ResultNotLast {
			continue
		}
		s.segment, s.lastResult = c.Type == tcap.ResultNotLast, c.Type == tcap.Result
		switch {
		case m.Protocol != "map" || c.Code != tcap.Local(int32(gsmmap.OpSendRoutingInfo)) || len(c.Parameter) == 0:
		case m.Text(dissect.BeforeV3) != "":
			s.layout = layoutBeforeV3
		default:
			s.layout = layoutV3
		}
	}
	return s
}

// question returns the operation of a message's first invoke that asks about a number, and that invoke.
func question(m *dissect.Message) (operation string, invoke *tcap.Component) {
	var names []string
	components := m.TCAP.Components
	if len(components) > 1 {
		names = m.Values(dissect.Operation)
	} else {
		names = []string{m.Text(dissect.Operation)}
	}
	for i := range components {
		c := &components[i]
		if c.Type == tcap.Error || c.Code.Form == tcap.NoCode || len(names) == 0 {
			continue // it has no operation
		}
		operation, names = names[0], names[1:]
		if (c.Type == tcap.Invoke || c.Type == tcap.InvokeNotLast) && slices.Contains(questions, operation) {
			return operation, c
		}
	}
	return "", nil
}

func asks(m *dissect.Message) bool {
	_, invoke := question(m)
	return invoke != nil
}

// rejected returns the IDs of the invokes that a message rejects, and whether one of its rejects names none.
func rejected(t *tcap.Message) (ids []tcap.InvokeID, unnamed bool) {
	for i := range t.Components {
		if c := &t.Components[i]; c.Type == tcap.Reject {
			ids, unnamed = append(ids, c.ID), unnamed || c.NoID
		}
	}
	return ids, unnamed
}

// opening is an empty Begin whose query has yet to come.
type opening struct {
	frame   int
	context tcap.OID
	// accepted says that it has had its first answer.
	accepted bool
}

// answerToOpening judges the first answer to an empty Begin, if s is one.
func (c *checker) answerToOpening(s *seen) {
	d := s.dialogue
	o, ok := c.openings.Peek(d.mark(s.to))
	if !ok || o.accepted || d.reply.returned {
		return
	}
	o.accepted = true
	switch {
	case d.kind == tcap.End:
		c.reportViolation(basis{}, ruleEmptyBegin, s, "a Continue or an Abort after the empty Begin of frame "+strconv.Itoa(o.frame), "End")
	case d.kind == tcap.Abort:
		var faults findings
		c.judgeRefusal(&faults, o.context, s)
		if faults != nil {
			c.outside(faults, s)
		}
	case d.kind == tcap.Continue && !d.reply.confirmsContext:
		c.reportViolation(basis{}, ruleDialogue, s, "a dialogue response (AARE) to the request of frame "+strconv.Itoa(o.frame), "none")
	}
}

// judgeStep applies the rules of versions and segments to a message in a query's dialogue.
func (q *query) judgeStep(s *seen) {
	d, faults := s.dialogue, &q.call.findings
	if q.proposed && d.kind != tcap.Abort && d.reply.confirmsContext && d.step.context != q.context {
		faults.add(ruleContext, s, "context "+q.context.String(), "context "+d.step.context.String(), "context")
	}
	want := sriLayouts[q.context]
	if q.context.IsZero() && q.first().dialogue.kind == tcap.Begin {
		want = layoutBeforeV3
	}
	if want != noLayout && d.step.layout != noLayout && d.step.layout != want {
		faults.add(ruleLayout, s, layoutNames[want], layoutNames[d.step.layout])
	}
	if d.step.segment || d.step.lastResult {
		q.awaitsLast = d.step.segment
	}
	if q.awaitsLast && d.kind == tcap.End && !d.reply.refuses {
		faults.add(ruleLastResult, s, "a last result", "a result that is not the last")
	}
}

// fallsBackFrom reports whether q asks again what was asked in a version that the server has just refused.
func (q *query) fallsBackFrom(last *query) bool {
	return last.answer != nil && last.answer.dialogue.step.refusesVersion && !last.context.IsZero() &&
		last.service == q.service && q.first().at.sub(last.answer.at) < slowAnswer
}

func judgeFallBacks(k *call) {
	for _, v := range k.visits {
		for i, l := range v.steps {
			if l.query != nil {
				judgeFallBack(v, l.query, v.steps[:i])
			}
		}
	}
}

// judgeFallBack holds a query to the refusal of the one before it.
func judgeFallBack(v *visit, q *query, earlier []*leg) {
	if len(earlier) == 0 {
		return
	}
	last := earlier[len(earlier)-1].query
	if last == nil || !q.fallsBackFrom(last) || q.context != last.context {
		return
	}
	named := last.answer.dialogue.step.context
	// If the named version follows after all, q may have been the first query of another call to the number.
	follows := slices.ContainsFunc(v.steps[len(earlier):], func(l *leg) bool {
		return l.query != nil && (l.query.context == named || l.query.context.IsZero() && slices.Contains(version1, named))
	})
	switch {
	case named.IsZero() || named == last.context:
	case follows || v.interleaved:
		v.call.doubts(sharedNumber)
	default:
		expected := fmt.Sprintf("a lower version, since frame %d names %s", last.answer.number, named)
		v.call.findings.add(ruleFallBack, q.first(), expected, "context "+q.context.String()+" again", "context")
	}
}
