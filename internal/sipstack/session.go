package sipstack

import (
	"math/rand/v2"
	"slices"
	"strconv"

	"github.com/portlab-ss7/portlab/sip"
)

// Session is a user agent's side of one call: the INVITE, its dialog, and the requests within that.
// It sees to ACK, PRACK, re-INVITE, UPDATE, OPTIONS, session timers and challenges by itself.
// [Stack.Call] starts a caller's and [Stack.Answer] a callee's. Its owner must Close it.
type Session struct {
	// Describe, if set, takes the place of [Stack.DescribeSession].
	Describe func(m, request *sip.Message, version int)

	stack *Stack
	agent *Agent
	// flow is the way that the INVITE took.
	flow   Flow
	failed func(why string)
	// dialog is nil until a caller has had a 2xx.
	dialog *sessionDialog

	caller
	callee
	timer sessionTimer

	// unacknowledged is an INVITE whose 2xx from here waits for its ACK, and afterAck what waits with it.
	unacknowledged *ServerTx
	afterAck       func()
	// confirmed says that a 2xx has been sent or has come. ending says that a BYE has, or is to be sent.
	confirmed, ending, closed bool
}

// sessionDialog is one of a session's dialogs. A caller whose INVITE has forked has several.
type sessionDialog struct {
	Dialog
	localTag, remoteTag string
	// remoteSequence is that of the peer's latest request, or 0.
	remoteSequence uint32
	// rseq is that of the latest reliable provisional response, or 0.
	rseq uint32
	// ack is that of the first INVITE's 2xx, which may come again.
	ack *acknowledgement
	negotiation
}

// Confirmed reports whether the INVITE has had a 2xx.
func (s *Session) Confirmed() bool { return s.confirmed }

// Owns reports whether a request has the tags of one of the session's dialogs.
func (s *Session) Owns(request *sip.Message) bool { return s.dialogOf(request) != nil }

func (s *Session) dialogOf(request *sip.Message) *sessionDialog {
	d, from := s.dialog, request.Tag("From")
	if d == nil {
		d = s.fork(from)
	}
	if d == nil || d.remoteTag != from || d.localTag != request.Tag("To") {
		return nil
	}
	return d
}

// Take is given each request that the session Owns. It answers it and reports true, except for
// a BYE or an INFO that has passed every check, which the owner must act on and answer.
func (s *Session) Take(tx *ServerTx) bool {
	m := tx.Request
	d := s.dialogOf(m)
	sequence, _ := m.CSeq()
	switch {
	case d == nil || s.closed:
		tx.Reply(481)
		return true
	case !slices.Contains(methods, m.Method):
		tx.RefuseMethod()
		return true
	case sequence < d.remoteSequence: // RFC 3261 12.2.2
		tx.Refuse(sip.Errorf(500, "CSeq %d is out of order: %d has come already", sequence, d.remoteSequence))
		return true
	}
	d.remoteSequence = sequence
	if !s.agent.Admit(tx) {
		return true
	}
	if s.flow.TCP && tx.flow.TCP && s.flow.TLS == tx.flow.TLS && s.flow.Peer == tx.flow.Peer {
		s.flow.conn = tx.flow.conn // the peer may have opened another connection
	}
	switch m.Method {
	case sip.Options:
		s.agent.AnswerOptions(tx)
	case sip.Prack:
		s.prackReceived(tx)
	case sip.Invite, sip.Update:
		s.modify(d, tx)
	case sip.Bye:
		s.byeReceived()
		return false
	default:
		return false
	}
	return true
}

func (s *Session) byeReceived() {
	if s.dialog == nil {
		return // a callee may not end an early dialog so (RFC 3261 15)
	}
	if s.answering != nil {
		s.answering.Reply(487) // 15.1.2
	}
	s.ending = true
	s.stopTimer()
	s.acknowledge(nil)
}

// modify answers a re-INVITE or an UPDATE (RFC 3261 14.2, RFC 3311 5.2).
func (s *Session) modify(d *sessionDialog, tx *ServerTx) {
	m := tx.Request
	invite := m.Method == sip.Invite
	negotiates := invite || hasSDP(m)
	switch {
	case s.ending:
		tx.Reply(481)
	case invite && s.answering != nil, negotiates && d.offer == offerReceived:
		const longestWait = 10
		tx.Refuse(sip.Errorf(500, "an earlier INVITE has yet to be answered"), sip.Header{Name: "Retry-After", Value: strconv.Itoa(rand.IntN(longestWait + 1))})
	case invite && !s.confirmed, negotiates && d.offer == offerSent:
		tx.Reply(491)
	case invite && !s.agent.admitInvite(tx), !invite && !s.agent.admitInterval(tx):
	case offersOnlyOtherMedia(m.Description()): // the call goes on as it was (RFC 3261 14.2)
		tx.Refuse(sip.Errorf(488, "the offer has no audio stream"))
	default:
		d.Retarget(m)
		r := tx.Response(200)
		r.Add("Contact", s.stack.ContactOn(s.flow, ""))
		if negotiates {
			s.describe(d, r, m)
		}
		if s.confirmed {
			s.agreeInterval(m, r)
		}
		if invite {
			s.acknowledge(nil) // the peer has had the earlier 2xx, or it would not ask again
			s.accept(tx, r)
		} else {
			tx.Respond(r)
		}
	}
}

// accept sends a 2xx to an INVITE until its ACK comes (RFC 3261 13.3.1.4).
func (s *Session) accept(tx *ServerTx, r *sip.Message) {
	s.unacknowledged = tx
	tx.Accept(r, func() {
		s.acknowledge(nil)
		s.fail("no ACK came for the answer")
	})
}

// Ack is given each ACK that the session Owns.
func (s *Session) Ack(m *sip.Message) { s.acknowledge(m) }

// acknowledge stops waiting for an ACK. With nil, it does so whichever it waits for.
func (s *Session) acknowledge(ack *sip.Message) {
	if s.unacknowledged == nil || !s.unacknowledged.Acknowledged(ack) {
		return
	}
	if ack != nil && !s.timer.inviting {
		s.dialog.offer = offerNone
	}
	next := s.afterAck
	s.unacknowledged, s.afterAck = nil, nil
	if next != nil {
		next()
	}
}

// fail tells the owner that the call cannot go on.
func (s *Session) fail(why string) {
	if !s.ending && !s.closed {
		s.failed(why)
	}
}

// Request returns the next request within the call, to be added to and given to Send. It is
// in a caller's latest early dialog until the call is answered, and nil if there is no dialog yet.
func (s *Session) Request(method string) *sip.Message {
	d := s.current()
	if d == nil {
		return nil
	}
	return s.request(d, method)
}

func (s *Session) current() *sessionDialog {
	if s.dialog == nil && len(s.forks) > 0 {
		return s.forks[len(s.forks)-1]
	}
	return s.dialog
}

func (s *Session) request(d *sessionDialog, method string) *sip.Message {
	m := d.Request(method, s.flow)
	if method != sip.Ack {
		s.agent.advertise(m) // RFC 4028 7.1
	}
	return m
}

// Send sends what Request has just returned, and gives done its final response, which may be [sip.Message.Local].
// A callee's BYE waits for the ACK of its answer (RFC 3261 15).
func (s *Session) Send(m *sip.Message, done func(final *sip.Message)) {
	d := s.current()
	send := func() {
		s.send(d, m, func(r *sip.Message) {
			if r.Status >= 200 {
				done(r)
			}
		})
	}
	if m.Method == sip.Bye {
		s.ending = true
		s.stopTimer()
	}
	if m.Method == sip.Bye && s.unacknowledged != nil {
		s.afterAck = send
	} else {
		send()
	}
}

func (s *Session) send(d *sessionDialog, m *sip.Message, handle func(*sip.Message)) {
	r := &AgentTx{stack: s.stack, agent: s.agent, dialog: &d.Dialog, request: m, flow: s.flowOf(d), handle: handle}
	r.send()
}

// flowOf returns the way that a dialog's requests take.
func (s *Session) flowOf(d *sessionDialog) Flow { return s.stack.FlowToURI(d.NextHop(), s.flow) }

// Close ends the session's timers and sends nothing. A 2xx that still comes is acknowledged, and its dialog ended.
func (s *Session) Close() {
	if s.closed {
		return
	}
	s.closed, s.afterAck = true, nil
	s.acknowledge(nil)
	s.stopTimer()
	s.closeCallee()
	s.failed, s.handle, s.Describe = nil, nil, nil
}
