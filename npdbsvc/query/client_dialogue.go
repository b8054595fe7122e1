package query

import (
	"errors"
	"fmt"
	"time"

	"github.com/portlab-ss7/portlab/internal/ber"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/inap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// This file follows a client's query through its dialogues: one for each version that it tries.

const (
	// queryID is the invoke ID of a query.
	queryID tcap.InvokeID = 1
	// maxSteps is the most Continues that may come before the answer.
	maxSteps = 32
	// maxResult is the most octets in the segments of a result.
	maxResult = 16 << 10
)

// clientQuery is a query that awaits its answer.
type clientQuery struct {
	client  *Client
	query   Query
	handler AnswerHandler
	version Version
	// unasked says that the dialogue began empty, and the query has yet to be sent.
	unasked bool
	// steps counts the server's Continues.
	steps int
	// segments has the elements of a result's segments so far, and resultTag their tag, or 0.
	segments  []byte
	resultTag ber.Tag
}

// begin opens a dialogue in q.version, for which c.parameter has been encoded.
func (q *clientQuery) begin() {
	c := q.client
	title := &c.cfg.To.Title
	if title.Format != sccp.NoTitle && title.Digits.IsZero() {
		c.opening.To.Title.Digits = c.wire(q.query.DN).digits
		if title.Nature == sccp.NatureInternational {
			c.opening.To.Title.Digits = c.cfg.Plan.International(c.cfg.Plan.FromNational(q.query.DN))
		}
	}
	if c.cfg.Context.IsZero() {
		c.opening.Context = c.protocol.contextOf(q.version)
	}
	q.unasked = c.cfg.EmptyBegin && !c.opening.Context.IsZero()
	var err error
	if q.unasked {
		_, err = c.endpoint.Begin(&c.opening, q)
	} else {
		_, err = c.endpoint.Begin(&c.opening, q, c.invoke())
	}
	if err != nil {
		q.finish(Answer{}, fmt.Errorf("%w: %w", ErrUnreachable, err))
	}
}

func (c *Client) invoke() tcap.Component {
	return tcap.Component{Type: tcap.Invoke, ID: queryID, Code: c.protocol.operation, Parameter: c.parameter}
}

func (q *clientQuery) finish(a Answer, err error) {
	c, h := q.client, q.handler
	*q = clientQuery{}
	c.spare.put(q)
	c.outcomes.deliver(h, a, err)
}

// Continued takes the acceptance of an empty Begin, what comes before the answer, or
// an answer from a server that wants to stay in the call.
func (q *clientQuery) Continued(d tcap.Dialogue, m *tcap.Message) {
	q.steps++
	if q.unasked {
		q.ask(d)
		return
	}
	a, err := q.read(m)
	switch {
	case !errors.Is(err, errNotTheAnswer):
		_ = d.End() // TCAP counts what it cannot send
		q.finish(a, err)
	case q.steps >= maxSteps:
		d.Abort()
		q.finish(Answer{}, badAnswer(fmt.Errorf("it has not come in %d messages", maxSteps)))
	case q.client.protocol.operation == inapProtocol.operation:
		serveSCF(d, m)
	}
}

// ask sends the query in a dialogue that began empty.
func (q *clientQuery) ask(d tcap.Dialogue) {
	c := q.client
	q.unasked = false
	_ = c.encode(q.query, q.version) // Resolve has encoded it before
	if err := d.Continue(c.invoke()); err != nil {
		d.Abort()
		q.finish(Answer{}, fmt.Errorf("%w: %w", ErrUnreachable, err))
		return
	}
	d.SetInvokeTimeout(queryID, c.cfg.Timeout)
}

// serveSCF carries out what a service control function invokes before it gives its instruction.
func serveSCF(d tcap.Dialogue, m *tcap.Message) {
	var answers []tcap.Component
	for i := range m.Components {
		c := &m.Components[i]
		operation := inap.Operation(c.Code.Value)
		var reset inap.ResetTimer
		switch {
		case c.Type != tcap.Invoke || len(answers) == maxRejects:
		case c.Code.Form != tcap.LocalCode || !operation.Known():
			answers = append(answers, c.Reject(tcap.UnrecognizedOperation))
		case operation == inap.OpActivityTest:
			answers = append(answers, c.Result(nil))
		case operation != inap.OpResetTimer:
		case reset.Decode(c.Parameter) != nil || reset.Seconds < 0:
			answers = append(answers, c.Reject(tcap.MistypedArgument))
		default:
			d.SetInvokeTimeout(queryID, min(time.Duration(reset.Seconds)*time.Second, MaxDelay))
		}
	}
	if answers != nil {
		_ = d.Continue(answers...) // TCAP counts what it cannot send
	}
}

func (q *clientQuery) Ended(_ tcap.Dialogue, m *tcap.Message, err error) {
	c := q.client
	if err == nil {
		q.finish(q.read(m))
		return
	}
	lower := q.fallBack(m, err)
	if !c.versions.Has(lower) || lower == 0 || lower >= q.version {
		q.finish(Answer{}, c.explain(err))
		return
	}
	c.fallbacks.Inc()
	q.version = lower
	_ = c.encode(q.query, lower) // Resolve has encoded it before
	q.begin()
}

// fallBack returns the version that the refusal of a dialogue calls for, or 0 (TS 29.002 15.2.1, 18.2.4).
func (q *clientQuery) fallBack(m *tcap.Message, err error) Version {
	p := q.client.protocol
	abort, aborted := errors.AsType[*tcap.AbortError](err)
	switch {
	case !aborted || q.steps > 0 || q.version <= 1:
		return 0
	case abort.ContextRefused:
		named := p.versionOf(abort.Context)
		if named == 0 || named == q.version {
			return q.version - 1
		}
		return named
	case p.isMAP && m != nil && lacksDialogues(m):
		return 1
	}
	return 0
}

// lacksDialogues reports whether an Abort is as from a node that knows no dialogue portion, and so only version 1 of MAP.
func lacksDialogues(abort *tcap.Message) bool {
	d := &abort.Dialogue
	if abort.PAbort {
		return abort.Cause == tcap.IncorrectTransaction
	}
	return d.Type == tcap.NoDialogue || d.Type == tcap.AARE && d.FromProvider && d.Diagnostic == tcap.NoCommonDialoguePortion
}

// read returns the first answer among a message's components.
func (q *clientQuery) read(m *tcap.Message) (Answer, error) {
	for i := range m.Components {
		component := &m.Components[i]
		if component.Type == tcap.ResultNotLast || component.Type == tcap.Result && q.resultTag != 0 {
			if err := q.addSegment(component.Parameter); err != nil {
				return Answer{}, badAnswer(err)
			}
			if component.Type == tcap.ResultNotLast {
				continue
			}
			component = &tcap.Component{Type: tcap.Result, Parameter: ber.Append(nil, q.resultTag, q.segments)}
		}
		a, err := q.client.readComponent(component, q.query.DN)
		if !errors.Is(err, errNotTheAnswer) {
			return a, err
		}
	}
	return Answer{}, errNotTheAnswer
}

// addSegment takes a part of a result. Each is a value of the result's type, with some of its fields (TS 29.002 annex C).
func (q *clientQuery) addSegment(parameter []byte) error {
	if len(parameter) == 0 {
		return nil
	}
	tag, contents, _, err := ber.Split(parameter)
	switch {
	case err != nil:
		return fmt.Errorf("a segment of the result: %w", err)
	case q.resultTag != 0 && tag != q.resultTag:
		return fmt.Errorf("the result has segments with the tags %s and %s", q.resultTag, tag)
	case len(q.segments)+len(contents) > maxResult:
		return fmt.Errorf("the segments of the result have more than %d octets", maxResult)
	}
	q.resultTag, q.segments = tag, append(q.segments, contents...)
	return nil
}
