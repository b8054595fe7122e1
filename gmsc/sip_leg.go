package gmsc

import (
	"cmp"
	"slices"

	"github.com/portlab-ss7/portlab/internal/sipstack"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/sip"
)

// sipLeg is what both SIP sides of a call have: the requests that follow the INVITE.
type sipLeg struct {
	side  *sipSide
	call  *Call
	trunk *sipTrunk
	flow  sipstack.Flow
	// in is nil on the leg toward the callee.
	in *sipIn
	// joined is the call's other leg, if the exchange is a proxy between the two.
	joined *sipLeg

	callID, callerTag, calleeTag string
	// encloses says that the leg's messages carry ISUP, and informing how many of its INFOs are unanswered.
	encloses  bool
	informing uint8
	// session is nil unless the exchange is a user agent on this leg.
	session *sipstack.Session
	// dialog is a proxy's, which keeps only the Target.
	dialog sipstack.Dialog

	duration       mtp3.Timer
	hungUp, closed bool
	// byesCrossed says that the peer's BYE came after this leg's own.
	byesCrossed bool
}

func (l *sipLeg) open(s *sipSide, c *Call, t *sipTrunk, f sipstack.Flow, invite *sip.Message) {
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
	l.closed = true
	if l.session != nil {
		l.session.Close()
	}
	s.x.point.Stop(&l.duration)
	s.legCount--
	s.legs[l.callID] = slices.DeleteFunc(s.legs[l.callID], func(o *sipLeg) bool { return o == l })
	if len(s.legs[l.callID]) == 0 {
		delete(s.legs, l.callID)
	}
}

// find returns the leg that a request within a dialog came in on, or nil. A call
// that passes the exchange twice has two that fit, and the sender tells them apart.
func (s *sipSide) find(m *sip.Message, from sipstack.Flow) (found *sipLeg) {
	for _, l := range s.legs[m.CallID()] {
		if !l.fits(m) {
			continue
		}
		if l.flow.Peer == from.Peer {
			return l
		}
		found = cmp.Or(found, l)
	}
	return found
}

// fits reports whether a request has the leg's tags.
func (l *sipLeg) fits(m *sip.Message) bool {
	if l.session != nil {
		return l.session.Owns(m)
	}
	// A proxy's callee may have forked, so it is for the far end to know its tag.
	caller, _ := l.tags(m)
	return l.joined != nil && caller == l.callerTag
}

// tags returns the tags of a request, taking it to be from this leg's side.
func (l *sipLeg) tags(m *sip.Message) (caller, callee string) {
	if l.in != nil {
		return m.Tag("From"), m.Tag("To")
	}
	return m.Tag("To"), m.Tag("From")
}

// request takes a request within the dialog.
func (l *sipLeg) request(tx *sipstack.ServerTx) {
	switch {
	case l.session == nil:
		l.relay(tx)
	case l.session.Take(tx):
	case tx.Request.Method == sip.Bye:
		l.byeReceived(tx)
	default:
		l.informed(tx)
	}
}

// forJoined returns a request as it goes to the joined leg, and its way. It is nil if it has run out of hops.
func (l *sipLeg) forJoined(request *sip.Message) (*sip.Message, sipstack.Flow) {
	stack, far := l.side.stack, l.joined
	if left, counted := request.MaxForwards(); counted && left == 0 {
		return nil, far.flow
	}
	m := stack.NextHop(request)
	screenIdentity(m, l.trunk, far.trunk)
	// Some user agents ignore the route set, and may address the proxy. Their requests take the INVITE's way.
	if stack.IsSelf(m.URI) && far.dialog.Target != "" {
		m.URI = far.dialog.Target
	} else if request.Has("Route") {
		return m, stack.Route(m, far.flow)
	}
	return m, far.flow
}

// relay passes a request on as a proxy, and its responses back.
func (l *sipLeg) relay(tx *sipstack.ServerTx) {
	if l.flow.TCP && tx.Flow().TCP && l.flow.TLS == tx.Flow().TLS && l.flow.Peer == tx.Flow().Peer {
		l.flow = tx.Flow() // the peer may have opened another connection
	}
	if tx.Request.Method == sip.Invite || tx.Request.Method == sip.Update {
		l.dialog.Retarget(tx.Request)
	}
	far := l.joined
	m, way := l.forJoined(tx.Request)
	if m == nil {
		tx.Refuse(sip.Errorf(483, "Max-Forwards ran out"))
		return
	}
	_, callee := l.tags(m)
	ends := m.Method == sip.Bye && l.call.stage == answered && callee == l.calleeTag
	client := l.side.stack.Send(m, way, func(r *sip.Message) {
		challenged := r.Status == 401 || r.Status == 407
		if ends && r.Status >= 200 && !challenged {
			l.forget(far)
		}
		if r.Status > 100 {
			screenIdentity(r, far.trunk, l.trunk)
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
	if l.session != nil {
		l.session.Ack(ack)
	} else if m, way := l.forJoined(ack); m != nil {
		l.side.stack.SendAck(m, way)
	}
}

func (l *sipLeg) byeReceived(tx *sipstack.ServerTx) {
	bye := tx.Request
	switch {
	case l.hungUp:
		l.byesCrossed = true
	case l.call.stage == answered:
		l.close()
		l.tellCall(l.readBye(bye))
	case l.in != nil:
		l.in.cancelled(bye)
	default:
		tx.Reply(481)
	}
	if tx.Final() {
		return
	}
	ok := tx.Response(200)
	if l.encloses && l.trunk.Encapsulation == SIPI && len(bye.Body) > 0 {
		l.enclose(ok, l.side.x.isup.message(isup.RLC))
	}
	tx.Respond(ok)
}

// readBye returns the release in a BYE or a CANCEL.
func (l *sipLeg) readBye(m *sip.Message) release {
	if rel, found := l.enclosedRelease(m); found {
		return release{cause: rel.Cause, isup: rel.Message}
	}
	return release{cause: readCause(m, isup.CauseNormalClearing)}
}

// tellCall ends the call from this leg's side.
func (l *sipLeg) tellCall(r release) {
	if l.in != nil {
		l.call.callerReleased(r)
	} else {
		l.call.attemptFailed(r)
	}
}

func (l *sipLeg) limitDuration() {
	l.side.x.point.Start(&l.duration, l.side.cfg.MaxDuration, (*tooLong)(l))
}

// tooLong handles the end of a leg's greatest duration.
type tooLong sipLeg

func (h *tooLong) Expired(*mtp3.Timer) { (*sipLeg)(h).giveUp("it has lasted too long") }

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
	l.tellCall(release{cause: timerExpiry})
}

// hangUp sends a user agent's BYE, and tells done how it fared.
func (l *sipLeg) hangUp(r release, done func(clearing)) {
	l.hungUp = true
	l.session.Send(l.addRelease(l.session.Request(sip.Bye), r), func(response *sip.Message) {
		l.close()
		done(l.clearingOf(response))
	})
}

// clearingOf judges the final response to a BYE. A peer that has sent its own may have forgotten the dialog.
func (l *sipLeg) clearingOf(response *sip.Message) clearing {
	if response.Status < 300 || response.Status == 481 && l.byesCrossed {
		return clearing{}
	}
	if response.Local {
		return clearing{failed: true}
	}
	return clearing{failed: true, status: response.Status}
}
