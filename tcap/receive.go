package tcap

import (
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// maxRejects is the most rejects that wait for a dialogue's next message.
const maxRejects = 8

// user keeps the methods of sccp.User out of Endpoint's own.
type user struct{ e *Endpoint }

func (u user) Unitdata(received *sccp.Unitdata) { u.e.receive(received) }

// Notice ends the dialogue whose message has come back.
func (u user) Notice(returned *sccp.Unitdata, cause sccp.ReturnCause) {
	m := &u.e.request.Message
	_ = m.Decode(returned.Data) // it may be cut short, and only the ID matters
	if t := u.e.find(m.OTID); t != nil {
		t.finish(nil, cause)
	}
}

// Status ends the dialogues whose way has gone.
func (u user) Status(s sccp.Status) {
	if s.Err == nil {
		return
	}
	affected := func(t *transaction) bool {
		return t.state != initReceived && t.hop.PC == s.PC && (s.SSN == 0 || s.SSN == t.hop.SSN)
	}
	for _, d := range u.e.dialogues(affected) {
		if d.Open() {
			d.t.finish(nil, s.Err)
		}
	}
}

func (e *Endpoint) receive(u *sccp.Unitdata) {
	m := &e.request.Message
	fault := m.decodeOrSalvage(u.Data)
	if fault != nil {
		e.count.malformed.Inc()
		e.point.Logger().Debug("faulty TCAP message", "from", u.Calling, "error", fault)
	}
	switch {
	case fault != nil && fault.Portion == InTransaction:
		e.receiveBroken(u, m, fault)
	case m.Type == Begin || m.Type == Unidirectional:
		e.receiveRequest(u, fault)
	default:
		if t := e.find(m.DTID); t != nil {
			t.receive(u, m, fault)
		} else {
			e.receiveStray(u, m)
		}
	}
}

// abortSender sends a P-abort if m says to which transaction.
func (e *Endpoint) abortSender(u *sccp.Unitdata, m *Message, cause AbortCause) {
	if !m.OTID.IsZero() {
		sender := peer{inSequence: u.InSequence, sls: u.SLS}
		sender.answerTo(u, m)
		_ = e.providerAbort(&sender, cause) // counted
	}
}

// receiveBroken deals with a faulty transaction portion: each end that can be named is aborted.
func (e *Endpoint) receiveBroken(u *sccp.Unitdata, m *Message, fault *DecodeError) {
	e.abortSender(u, m, fault.Cause)
	if m.OTID.IsZero() && m.Type != End && m.Type != Abort {
		return
	}
	if t := e.find(m.DTID); t != nil {
		t.finish(nil, fault)
	}
}

// receiveStray deals with a message for a transaction that is not open.
func (e *Endpoint) receiveStray(u *sccp.Unitdata, m *Message) {
	if e.wasIssued(m.DTID) {
		e.count.late.Inc()
	} else {
		e.count.unknown.Inc()
	}
	e.abortSender(u, m, UnrecognizedTransactionID)
}

func (e *Endpoint) receiveRequest(u *sccp.Unitdata, fault *DecodeError) {
	r := &e.request
	r.Called, r.Calling, r.received, r.settled = u.Called, u.Calling, u, false
	r.held = Dialogue{}
	p := &r.peer
	p.answerTo(u, &r.Message)
	p.inSequence, p.sls, p.rejects = u.InSequence, u.SLS, p.rejects[:0]
	p.proposed, p.agreed = OID{}, r.Dialogue.Type == AARQ
	if p.agreed {
		p.proposed = r.Dialogue.Context
	}
	if refusal := r.checkPortion(fault); refusal.Type != NoDialogue {
		e.count.irregular.Inc()
		if r.Type == Begin {
			_ = e.abort(p, refusal) // counted
		}
		return
	}
	var none invokeSet
	_ = e.screen(&r.Message, fault, &none, p) // the peer hears of it in the rejects
	switch {
	case len(r.Components) == 0 && (len(p.rejects) > 0 || fault != nil):
		_ = r.End()
	case e.cfg.Handler == nil:
		e.count.refused.Inc()
		_ = r.RefuseContext(OID{})
	default:
		e.count.served.Inc()
		e.cfg.Handler.ServeTCAP(r)
		if r.takesAnswer() {
			e.count.unanswered.Inc()
		}
	}
	r.settled = true
}

// abnormalDialogue is TCAP's own abort over a dialogue portion.
var abnormalDialogue = DialoguePortion{Type: ABRT, FromProvider: true}

// checkPortion returns the portion with which to abort the request, or none if its own is in order.
func (r *Request) checkPortion(fault *DecodeError) DialoguePortion {
	d := &r.Dialogue
	switch {
	case fault != nil && fault.Portion == InDialogue:
		return abnormalDialogue
	case d.Type == NoDialogue || r.Variant == mtp3.ANSI:
		return DialoguePortion{}
	case r.Type == Begin && d.Type != AARQ, r.Type == Unidirectional && d.Type != AUDT:
		return abnormalDialogue
	case !d.offersVersion1():
		return DialoguePortion{Type: AARE, Context: d.Context, Rejected: true, FromProvider: true, Diagnostic: NoCommonDialoguePortion}
	}
	return DialoguePortion{}
}

// receive takes a Continue, End or Abort whose transaction portion is sound.
func (t *transaction) receive(u *sccp.Unitdata, m *Message, fault *DecodeError) {
	e := t.endpoint
	if m.Type == Abort {
		e.count.abortsReceived.Inc()
		t.finish(m, abortError(m))
		return
	}
	first := t.state == initSent
	if first && m.Type == Continue { // whoever answers first is the peer from now on
		t.peer.answerTo(u, m)
		t.state, t.peer.agreed = active, m.Dialogue.Type == AARE
		if t.hop.PC != u.Origin {
			t.hop = sccp.Hop{PC: u.Origin}
		}
	}
	if err := t.checkPortion(m, fault, first); err != nil {
		if m.Type == Continue {
			_ = e.abort(&t.peer, abnormalDialogue) // counted
		}
		t.finish(nil, err)
		return
	}
	err := e.screen(m, fault, &t.pending, &t.peer)
	if m.Type == End {
		t.finish(m, err)
		return
	}
	t.stopInvokeTimers()
	if t.pending == (invokeSet{}) {
		t.waiting = false
	}
	t.touch()
	if t.listener != nil {
		e.request.received = u
		t.listener.Continued(t.handle(), m)
	}
}

// checkPortion judges the dialogue portion of a Continue or End.
func (t *transaction) checkPortion(m *Message, fault *DecodeError, first bool) error {
	d, want := &m.Dialogue, NoDialogue
	if first && !t.context.IsZero() {
		want = AARE
	}
	switch {
	case fault != nil && fault.Portion == InDialogue:
		return fault
	case d.Type == AARE && d.Rejected:
		return abortError(m)
	case d.Type == want && (want != AARE || d.Context == t.context), d.Type == OpaqueDialogue && want == NoDialogue:
		return nil
	}
	t.endpoint.count.irregular.Inc()
	if t.endpoint.cfg.Strict {
		return ErrAbnormalDialogue
	}
	return nil
}

// screen takes out of m the components that TCAP itself rejects, queues their
// rejects for the peer, and returns the first fault.
func (e *Endpoint) screen(m *Message, fault *DecodeError, pending *invokeSet, to *peer) (err error) {
	queue := func(reject Component) {
		e.count.rejects.Inc()
		if len(to.rejects) < maxRejects {
			to.rejects = append(to.rejects, reject)
		}
	}
	m.dropUnexpected(pending, func(reject Component) {
		queue(reject)
		if err == nil {
			err = reject.Problem
		}
	})
	if fault == nil {
		return err
	}
	if fault.Reject.Type == Reject {
		queue(fault.Reject)
	}
	if err == nil {
		err = fault
	}
	return err
}

// dropUnexpected removes the components that do not fit our pending invokes, and passes on their rejects.
func (m *Message) dropUnexpected(pending *invokeSet, rejected func(Component)) {
	var invoked invokeSet
	before := *pending // under ANSI, several invokes may answer one
	kept := 0
	for i := range m.Components {
		c := &m.Components[i]
		if problem := c.match(pending, &before, &invoked, m.Variant); problem != 0 {
			rejected(c.Reject(problem))
			continue
		}
		if kept != i {
			m.Components[kept] = *c
		}
		kept++
	}
	m.Components = m.Components[:kept]
}

// match strikes off the pending invoke that c answers, or returns what is wrong with c.
// before is pending as it was at the start of the message, and invoked holds the message's own invokes.
func (c *Component) match(pending, before, invoked *invokeSet, v mtp3.Variant) Problem {
	known := !c.NoID && pending.has(c.ID)
	switch {
	case c.Type.invokes():
		if c.Linked && !before.has(c.LinkedID) {
			return UnrecognizedLinkedID
		}
		if !c.NoID {
			if invoked.has(c.ID) {
				return DuplicateInvokeID
			}
			invoked.add(c.ID)
		}
		if c.Linked && c.Type == Invoke && v == mtp3.ANSI {
			pending.remove(c.LinkedID)
		}
	case c.Type == Reject:
		if known && c.Problem < UnrecognizedResultID { // else the ID is of the peer's own invoke
			pending.remove(c.ID)
		}
	case !known && c.Type == Error:
		return UnrecognizedErrorID
	case !known:
		return UnrecognizedResultID
	case c.Type != ResultNotLast:
		pending.remove(c.ID)
	}
	return 0
}
