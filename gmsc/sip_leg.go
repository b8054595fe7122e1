package gmsc

import (
	"cmp"
	"slices"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/sip"
)

// sipLeg is what both SIP sides of a call have: the requests that follow the INVITE.
// They always go to the peer that the call went to or came from, whatever
// their Route says, so the exchange relays to nobody else.
type sipLeg struct {
	side  *sipSide
	call  *Call
	trunk *sipTrunk
	flow  sip.Flow
	// in is nil on the leg toward the callee.
	in *sipIn
	// joined is the call's other leg, if the exchange is a proxy between the two.
	joined *sipLeg

	callID, callerTag, calleeTag string
	// dialog is a user agent's. A proxy keeps only its Target.
	dialog sip.Dialog

	// unacknowledged is an INVITE whose 2xx from here waits for its ACK, and afterAck what waits with it.
	unacknowledged *sip.ServerTx
	afterAck       func()
	duration       mtp3.Timer
	hungUp, closed bool
	// byesCrossed says that the peer's BYE came after this leg's own.
	byesCrossed bool
}

func (l *sipLeg) open(s *sipSide, c *Call, t *sipTrunk, f sip.Flow, invite *sip.Message) {
	l.side, l.call, l.trunk, l.flow = s, c, t, f
	l.callID, l.callerTag = invite.CallID(), invite.Tag("From")
	s.legs[l.callID] = append(s.legs[l.callID], l)
	s.legCount++
}

func (l *sipLeg) close() {
	if l.closed {
		return
	}
	s := l.side
	l.closed, l.afterAck = true, nil
	l.acknowledge(nil)
	s.x.point.Stop(&l.duration)
	s.legCount--
	s.legs[l.callID] = slices.DeleteFunc(s.legs[l.callID], func(o *sipLeg) bool { return o == l })
	if len(s.legs[l.callID]) == 0 {
		delete(s.legs, l.callID)
	}
}

// find returns the leg that a request within a dialog came in on, or nil. A call
// that passes the exchange twice has two that fit, and the sender tells them apart.
func (s *sipSide) find(m *sip.Message, from sip.Flow) (found *sipLeg) {
	for _, l := range s.legs[m.CallID()] {
		caller, callee := l.tags(m)
		// A proxy's callee may have forked, so it is for the far end to know its tag.
		if caller != l.callerTag || l.joined == nil && callee != l.calleeTag {
			continue
		}
		if l.flow.Peer == from.Peer {
			return l
		}
		found = cmp.Or(found, l)
	}
	return found
}

// tags returns the tags of a request, taking it to be from this leg's side.
func (l *sipLeg) tags(m *sip.Message) (caller, callee string) {
	if l.in != nil {
		return m.Tag("From"), m.Tag("To")
	}
	return m.Tag("To"), m.Tag("From")
}

// request takes a request within the dialog.
func (l *sipLeg) request(tx *sip.ServerTx) {
	m := tx.Request
	if l.flow.TCP && tx.Flow().TCP && l.flow.Peer == tx.Flow().Peer {
		l.flow = tx.Flow() // the peer may have opened another connection
	}
	if m.Method == sip.Invite || m.Method == sip.Update {
		l.dialog.Retarget(m)
	}
	switch {
	case l.joined != nil:
		l.relay(tx)
	case m.Method == sip.Bye:
		l.byeReceived(tx)
	case tx.RefuseExtensions("Require"):
	case m.Method == sip.Options:
		answerOptions(tx)
	case m.Method == sip.Info:
		tx.Reply(200)
	case m.Method == sip.Invite, m.Method == sip.Update:
		l.modify(tx)
	default:
		tx.Refuse(sip.Errorf(405, "the call ends at this exchange, which does not take that method"), allow)
	}
}

// forJoined returns a request as it goes to the joined leg, or nil if it has run out of hops.
func (l *sipLeg) forJoined(request *sip.Message) *sip.Message {
	if left, counted := request.MaxForwards(); counted && left == 0 {
		return nil
	}
	m := l.side.stack.NextHop(request)
	// Some user agents address the proxy, not the Contact.
	if l.side.stack.IsSelf(m.URI) && l.joined.dialog.Target != "" {
		m.URI = l.joined.dialog.Target
	}
	return m
}

// relay passes a request on as a proxy, and its responses back.
func (l *sipLeg) relay(tx *sip.ServerTx) {
	m, far := l.forJoined(tx.Request), l.joined
	if m == nil {
		tx.Refuse(sip.Errorf(483, "Max-Forwards ran out"))
		return
	}
	_, callee := l.tags(m)
	ends := m.Method == sip.Bye && l.call.stage == answered && callee == l.calleeTag
	client := l.side.stack.Send(m, far.flow, func(r *sip.Message) {
		challenged := r.Status == 401 || r.Status == 407
		if ends && r.Status >= 200 && !challenged {
			l.forget(far)
		}
		if r.Status > 100 {
			tx.Relay(r)
		}
	})
	tx.OnCancel = client.Cancel
}

// forget ends a call that the exchange is only a proxy for.
func (l *sipLeg) forget(joined *sipLeg) {
	l.close()
	joined.close()
	l.call.finish()
}

// acknowledged takes the ACK of a 2xx.
func (l *sipLeg) acknowledged(ack *sip.Message) {
	if l.joined == nil {
		l.acknowledge(ack)
	} else if m := l.forJoined(ack); m != nil {
		l.side.stack.SendAck(m, l.joined.flow)
	}
}

// acknowledge stops waiting for an ACK. With nil, it does so whichever it waits for.
func (l *sipLeg) acknowledge(ack *sip.Message) {
	if l.unacknowledged == nil || !l.unacknowledged.Acknowledged(ack) {
		return
	}
	next := l.afterAck
	l.unacknowledged, l.afterAck = nil, nil
	if next != nil {
		next()
	}
}

// accept answers an INVITE as a user agent.
func (l *sipLeg) accept(tx *sip.ServerTx, response *sip.Message) {
	l.dialog.SessionVersion++
	l.side.stack.DescribeSession(response, tx.Request, l.dialog.SessionVersion)
	l.unacknowledged = tx
	tx.Accept(response, func() {
		l.acknowledge(nil)
		l.giveUp("no ACK came for the answer")
	})
}

// modify answers a re-INVITE or an UPDATE, which change nothing where there are no media.
func (l *sipLeg) modify(tx *sip.ServerTx) {
	invite := tx.Request.Method == sip.Invite
	if l.hungUp {
		tx.Reply(481)
		return
	}
	if invite && (l.unacknowledged != nil || l.call.stage != answered) {
		tx.Reply(491)
		return
	}
	r := tx.Response(200)
	r.Add("Contact", l.side.stack.Contact(l.flow.TCP, ""))
	if invite {
		l.dialog.SessionVersion = max(l.dialog.SessionVersion, 1)
		l.accept(tx, r)
		return
	}
	if len(tx.Request.Body) > 0 {
		l.dialog.SessionVersion = max(l.dialog.SessionVersion, 1) + 1
		l.side.stack.DescribeSession(r, tx.Request, l.dialog.SessionVersion)
	}
	tx.Respond(r)
}

func (l *sipLeg) byeReceived(tx *sip.ServerTx) {
	bye := tx.Request
	switch {
	case l.hungUp:
		l.byesCrossed = true
		l.acknowledge(nil)
	case l.call.stage == answered:
		l.close()
		l.tellCall(readCause(bye, isup.CauseNormalClearing))
	case l.in != nil:
		l.in.cancelled(bye)
	default:
		tx.Reply(481)
	}
	tx.Reply(200)
}

// tellCall ends the call from this leg's side.
func (l *sipLeg) tellCall(cause isup.Cause) {
	if l.in != nil {
		l.call.callerReleased(release{cause: cause})
	} else {
		l.call.attemptFailed(release{cause: cause})
	}
}

func (l *sipLeg) limitDuration() {
	l.side.x.point.Start(&l.duration, l.side.cfg.MaxDuration, mtp3.TimerFunc(func() { l.giveUp("it has lasted too long") }))
}

// giveUp ends an answered call that nobody has asked to end.
func (l *sipLeg) giveUp(why string) {
	if l.hungUp || l.closed {
		return
	}
	l.side.warn("SIP call dropped", l.flow, why)
	if l.joined != nil {
		l.forget(l.joined)
		return
	}
	l.hangUp(release{cause: timerExpiry}, func(clearing) {})
	l.tellCall(timerExpiry)
}

// hangUp sends a user agent's BYE, and tells done how it fared.
func (l *sipLeg) hangUp(r release, done func(clearing)) {
	l.hungUp = true
	bye := addCause(l.dialog.Request(sip.Bye, l.flow), r)
	send := func() {
		l.side.stack.Send(bye, l.flow, func(response *sip.Message) {
			if response.Status >= 200 {
				l.close()
				done(l.clearingOf(response))
			}
		})
	}
	if l.unacknowledged != nil {
		l.afterAck = send
	} else {
		send()
	}
}

// clearingOf judges the final response to a BYE. A peer that has sent its own may have forgotten the dialog.
func (l *sipLeg) clearingOf(response *sip.Message) clearing {
	if response.Status < 300 || response.Status == 481 && l.byesCrossed {
		return clearing{}
	}
	return clearing{failed: true, status: response.Status}
}
