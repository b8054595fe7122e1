package sipstack

import (
	"slices"
	"strconv"

	"github.com/portlab-ss7/portlab/sip"
)

// maxForks bounds the dialogs that one INVITE makes, beside the one that is answered first.
const maxForks = 16

// caller is the part of a [Session] that sent the INVITE.
type caller struct {
	inviting *AgentTx
	handle   func(*sip.Message)
	forks    []*sessionDialog
}

// acknowledgement is the ACK of a 2xx, which is sent again whenever the 2xx comes again.
type acknowledgement struct {
	message *sip.Message
	flow    Flow
}

func (a *acknowledgement) send(s *Stack) {
	a.message.Delete("Via") // of the time before
	s.SendAck(a.message, a.flow)
}

// Call sends an INVITE as a user agent. It adds the Contact and the headers of the agent's extensions, and
// keeps the message, whose CSeq grows if it has to be sent again. handle is given each provisional response,
// a reliable one only once, and then the failure or the first 2xx, which has been acknowledged. The dialog of
// any other 2xx is ended. failed is told if an answered call cannot go on; the owner must then send a BYE.
func (s *Stack) Call(invite *sip.Message, to Flow, agent *Agent, handle func(*sip.Message), failed func(why string)) *Session {
	c := &Session{stack: s, agent: agent, flow: to, failed: failed}
	if !invite.Has("Contact") {
		invite.Add("Contact", s.ContactOn(to, ""))
	}
	invite.Headers = append(invite.Headers, allow)
	if len(agent.Accept) > 0 && !invite.Has("Accept") {
		invite.Headers = append(invite.Headers, agent.accept())
	}
	agent.advertise(invite)
	if agent.Reliable == sip.Required {
		invite.Add("Require", optionReliable)
	}
	agent.askInterval(invite)
	c.handle = handle
	c.inviting = s.Ask(invite, to, agent, c.response)
	c.inviting.again = func() { c.forks = nil }
	return c
}

// Cancel gives up a caller's INVITE, as [ClientTx.Cancel] does.
func (s *Session) Cancel(reason *sip.Message) { s.inviting.Cancel(reason) }

func (s *Session) fork(tag string) *sessionDialog {
	i := slices.IndexFunc(s.forks, func(d *sessionDialog) bool { return d.remoteTag == tag })
	if i < 0 {
		return nil
	}
	return s.forks[i]
}

// forkOf returns the dialog that a response belongs to or begins, or nil if there are too many.
func (s *Session) forkOf(r *sip.Message) *sessionDialog {
	tag, invite := r.Tag("To"), s.inviting.request
	if d := s.fork(tag); d != nil {
		return d
	}
	if len(s.forks) >= maxForks && (r.Status < 200 || s.confirmed) {
		return nil
	}
	d := &sessionDialog{localTag: invite.Tag("From"), remoteTag: tag}
	d.Target = invite.URI
	d.startAsClient(invite, r)
	if d.description = invite.Description(); d.description != nil {
		d.offer, d.version = offerSent, 1
	}
	s.forks = append(s.forks, d)
	return d
}

func (s *Session) response(r *sip.Message) {
	switch {
	case r.Status/100 == 2:
		s.answered(r)
	case s.closed:
	case r.Status >= 300:
		s.forks = nil
		s.handle(r)
	case r.Status == 100 || r.Tag("To") == "":
		s.handle(r)
	default:
		if d := s.forkOf(r); d != nil && s.prack(d, r) {
			s.handle(r)
		}
	}
}

// prack acknowledges a provisional response if it is reliable. It reports false for one that is repeated or out of order (RFC 3262 4).
func (s *Session) prack(d *sessionDialog, r *sip.Message) bool {
	if s.agent.Reliable == sip.Unsupported || !r.Lists("Require", optionReliable) {
		return true
	}
	rseq, err := strconv.ParseUint(r.Get("RSeq"), 10, 32)
	if err != nil || rseq == 0 {
		return true
	}
	if d.rseq != 0 && uint32(rseq) != d.rseq+1 || s.stack.busy() {
		return false
	}
	first := d.rseq == 0
	d.rseq = uint32(rseq)
	d.Retarget(r)
	m := s.request(d, sip.Prack)
	sequence, _ := r.CSeq()
	m.Add("RAck", strconv.FormatUint(rseq, 10)+" "+strconv.FormatUint(uint64(sequence), 10)+" "+sip.Invite)
	if first || d.offer == offerSent {
		s.takeDescription(d, r, m)
	}
	s.send(d, m, func(*sip.Message) {})
	return true
}

// takeDescription takes the answer in a reliable response to the INVITE. If it is an offer, reply gets the answer.
func (s *Session) takeDescription(d *sessionDialog, r, reply *sip.Message) {
	switch {
	case !hasSDP(r):
	case d.description == nil:
		s.describe(d, reply, r)
	default:
		d.offer = offerNone
	}
}

// answered acts on a 2xx (RFC 3261 13.2.2.4).
func (s *Session) answered(r *sip.Message) {
	d := s.forkOf(r)
	if d == nil {
		return
	}
	if d.ack != nil {
		d.ack.send(s.stack)
		return
	}
	d.confirm(r)
	ack := s.request(d, sip.Ack)
	ack.CopyFrom(s.inviting.request, "Authorization", "Proxy-Authorization")
	s.takeDescription(d, r, ack)
	d.offer, d.ack = offerNone, &acknowledgement{ack, s.flowOf(d)}
	d.ack.send(s.stack)
	if s.confirmed || s.closed {
		const normalClearing = 16
		bye := s.request(d, sip.Bye)
		bye.AddCause(normalClearing, "normal call clearing")
		s.send(d, bye, func(*sip.Message) {})
		return
	}
	s.confirmed, s.dialog = true, d
	s.takeInterval(s.inviting.request, r)
	s.handle(r)
}
