package sipstack

import (
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/sip"
)

// maxHeld bounds the provisional responses that wait for an earlier one's PRACK. Further ones are dropped.
const maxHeld = 16

// callee is the part of a [Session] that was sent the INVITE.
type callee struct {
	// answering is the INVITE, until its 2xx has been sent.
	answering *ServerTx
	origin    originKey
	expiry    mtp3.Timer
	// reliable is nil unless provisional responses are sent reliably.
	reliable *reliable
	// described says that a reliable response has been given the answer, or the offer.
	described bool
}

// originKey is the same for the copies of a request that came by different paths (RFC 3261 8.2.2.2).
type originKey struct {
	callID, tag string
	sequence    uint32
}

// reliable sends provisional responses until each has had its PRACK, one at a time (RFC 3262 3).
type reliable struct {
	// retransmitter's message is nil unless a PRACK is due.
	retransmitter
	rseq uint32
	// describes says that the response which is under way has a session description.
	describes bool
	held      []*sip.Message
}

// Answer takes an INVITE as a user agent. If the request fails a check of RFC 3261 8.2 or of an extension, it is
// refused, and the result is nil. failed is told if the call cannot go on. If the INVITE has had a 2xx, the owner
// must then send a BYE; otherwise the INVITE has been refused.
func (s *Stack) Answer(tx *ServerTx, agent *Agent, failed func(why string)) *Session {
	m := tx.Request
	origin := originKey{tx.key.callID, m.Tag("From"), tx.key.sequence}
	if s.answering[origin] {
		tx.Refuse(sip.Errorf(482, "the same INVITE has come already by another path"))
		return nil
	}
	if !agent.Admit(tx) || !agent.admitCall(tx) || !agent.admitInvite(tx) {
		return nil
	}
	s.answering[origin] = true
	d := &sessionDialog{localTag: tx.Tag(), remoteTag: origin.tag, remoteSequence: origin.sequence}
	d.startAsServer(m, m.Get("To")+";tag="+tx.Tag())
	d.Retarget(m)
	if hasSDP(m) {
		d.offer = offerReceived
	}
	c := &Session{stack: s, agent: agent, flow: tx.flow, failed: failed, dialog: d, callee: callee{answering: tx, origin: origin}}
	if agent.Reliable == sip.Required || m.Lists("Require", optionReliable) {
		c.reliable = &reliable{retransmitter: retransmitter{stack: s, flow: tx.flow}, rseq: rand.Uint32N(1 << 30)}
	}
	if seconds, ok := parseSeconds(m.Get("Expires")); ok { // 13.3.1
		s.point.Start(&c.expiry, seconds, mtp3.TimerFunc(func() { c.refuse(sip.Errorf(487, "the INVITE has expired")) }))
	}
	return c
}

// parseSeconds reads delta-seconds.
func parseSeconds(text string) (time.Duration, bool) {
	if text == "" {
		return 0, false
	}
	n, err := strconv.ParseUint(text, 10, 32)
	return time.Duration(n) * time.Second, err == nil
}

// refuse fails an INVITE that has had no final response, and tells the owner.
func (s *Session) refuse(err error) {
	if s.answering != nil && !s.answering.Final() {
		s.answering.Refuse(err)
		s.fail(err.Error())
	}
}

// Response returns a callee's provisional response or 2xx, to be added to and given to Respond. It has the session
// description if that is due. A failure goes through the INVITE's own transaction. There must have been no final response.
func (s *Session) Response(status int) *sip.Message {
	invite := s.answering.Request
	r := s.answering.Response(status)
	r.CopyFrom(invite, "Record-Route")
	r.Add("Contact", s.stack.ContactOn(s.flow, ""))
	if status >= 200 || s.reliable != nil {
		r.Headers = append(r.Headers, allow)
		s.agent.advertise(r)
		if !s.described {
			s.describe(s.dialog, r, invite)
			s.described = true
		}
	}
	return r
}

// Respond sends what Response has just returned. While a PRACK is due, it is held back, and
// the INVITE's transaction is not yet Final.
func (s *Session) Respond(r *sip.Message) {
	tx, p := s.answering, s.reliable
	switch {
	case tx == nil || tx.Final():
	case p != nil && p.message != nil:
		if r.Status >= 200 || len(p.held) < maxHeld {
			p.held = append(p.held, r)
		}
	case r.Status >= 200:
		s.answering, s.confirmed = nil, true
		s.stack.point.Stop(&s.expiry)
		s.agreeInterval(tx.Request, r)
		s.accept(tx, r)
	case p != nil:
		p.rseq++
		r.Add("Require", optionReliable)
		r.Add("RSeq", strconv.FormatUint(uint64(p.rseq), 10))
		tx.Respond(r)
		p.message, p.describes = tx.message, hasSDP(r)
		p.start(s.stack.timeout(), func() { s.refuse(sip.Errorf(504, "no PRACK came for a provisional response")) })
	default:
		tx.Respond(r)
	}
}

// rack is what a PRACK acknowledges.
type rack struct {
	origin originKey
	rseq   uint32
}

// rackOf reads a PRACK's RAck (RFC 3262 7.2).
func rackOf(m *sip.Message) (rack, bool) {
	words := strings.Fields(m.Get("RAck"))
	if len(words) != 3 || words[2] != sip.Invite {
		return rack{}, false
	}
	rseq, rseqErr := strconv.ParseUint(words[0], 10, 32)
	sequence, sequenceErr := strconv.ParseUint(words[1], 10, 32)
	return rack{originKey{m.CallID(), m.Tag("From"), uint32(sequence)}, uint32(rseq)}, rseqErr == nil && sequenceErr == nil
}

func (s *Session) prackReceived(tx *ServerTx) {
	m, p, d := tx.Request, s.reliable, s.dialog
	if got, ok := rackOf(m); !ok || p == nil || p.message == nil || got != (rack{s.origin, p.rseq}) {
		tx.Refuse(sip.Errorf(481, "RAck %.40q names no provisional response that waits for a PRACK", m.Get("RAck")))
		return
	}
	p.stop()
	r := tx.Response(200)
	if p.describes && d.offer == offerSent {
		d.offer = offerNone
	} else if hasSDP(m) {
		s.describe(d, r, m)
	}
	tx.Respond(r)
	held := p.held
	p.message, p.held = nil, nil
	for _, next := range held {
		s.Respond(next)
	}
}

func (s *Session) closeCallee() {
	if s.inviting != nil {
		return
	}
	stack := s.stack
	delete(stack.answering, s.origin)
	stack.point.Stop(&s.expiry)
	if p := s.reliable; p != nil && p.message != nil {
		p.stop()
		late := latePrack{stack, rack{s.origin, p.rseq}}
		stack.latePracks[late.rack] = true
		stack.remember(late)
	}
	s.answering, s.reliable = nil, nil
}

// latePrack is a PRACK that is still due when its INVITE has failed, and must still be taken (RFC 3262 3).
type latePrack struct {
	stack *Stack
	rack  rack
}

func (l latePrack) forget() { delete(l.stack.latePracks, l.rack) }

func (s *Stack) isLatePrack(m *sip.Message) bool {
	if m.Method != sip.Prack {
		return false
	}
	r, ok := rackOf(m)
	return ok && s.latePracks[r]
}
