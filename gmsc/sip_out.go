package gmsc

import (
	"strconv"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/sip"
)

// sipOut is one attempt by SIP.
type sipOut struct {
	sipLeg
	// tx is the INVITE of a proxy. A user agent has its session.
	tx     *sip.ClientTx
	invite *sip.Message
	// upstream is the caller's leg, if that is SIP too.
	upstream *sipIn
	// confirmed says that a 2xx has come.
	confirmed bool
	// released is set once the caller's side has gone.
	released *release
}

func (t *sipTrunk) seize(c *Call, _ offer) (leg, release) {
	s := &c.x.sip
	switch {
	case s.full():
		return nil, release{reason: ReasonNoCircuit, detail: "this exchange has its limit of SIP calls"}
	case c.req.dn.IsZero():
		return nil, release{reason: ReasonUnknownRN, detail: "SIP needs the RN and the DN apart, and the RN is not known here"}
	}
	o, to, called := new(sipOut), t.flow(), c.req.called()
	o.upstream, _ = c.in.(*sipIn)
	if o.upstream != nil {
		o.upstream.becomeProxy()
		called.other = o.upstream.other
		o.invite = s.proxyInvite(o.upstream, t)
		o.upstream.out, o.upstream.joined, o.joined = o, &o.sipLeg, &o.upstream.sipLeg
	} else {
		o.invite = s.newInvite(c, t)
	}
	o.invite.URI = s.writeURI(called, t.Address)
	if c.req.counted {
		o.invite.Set("Max-Forwards", strconv.Itoa(int(c.req.hops)-2))
	}
	o.open(s, c, t, to, o.invite)
	o.dialog.Target = o.invite.URI
	if o.upstream != nil {
		o.tx = s.stack.Send(o.invite, to, o.response)
	} else {
		o.session = s.stack.Call(o.invite, to, &t.Agent, o.response, o.giveUp)
	}
	return o, release{}
}

// proxyInvite returns the caller's INVITE as it is passed on.
func (s *sipSide) proxyInvite(in *sipIn, to *sipTrunk) *sip.Message {
	m := s.stack.NextHop(in.tx.Request)
	// An identity that is passed on is vouched for, and a private one stays among the trusted (RFC 3325 5).
	if !in.trunk.Trusted || !to.Trusted && in.call.req.withheld {
		m.Delete("P-Asserted-Identity")
	}
	way := to.flow()
	if in.flow.TCP != way.TCP || in.flow.TLS != way.TLS { // each side needs its own transport (RFC 5658)
		m.Push("Record-Route", s.stack.ContactOn(in.flow, ";lr"))
	}
	m.Push("Record-Route", s.stack.ContactOn(way, ";lr"))
	return m
}

// newInvite returns the INVITE for a call that did not come by SIP. The attempts of one call share a Call-ID.
func (s *sipSide) newInvite(c *Call, t *sipTrunk) *sip.Message {
	own, req := s.stack.Address(), &c.req
	m := sip.NewRequest(sip.Invite, "")
	caller := "<" + s.writeURI(sipAddress{dn: req.calling}, own) + ">"
	var sequence uint32
	if c.invite != nil {
		m.CopyFrom(c.invite, "From", "To", "Call-ID")
		sequence, _ = c.invite.CSeq()
	} else {
		from := caller
		if req.calling.IsZero() || req.withheld {
			from = `"Anonymous" <sip:anonymous@anonymous.invalid>`
		}
		m.Add("From", from+";tag="+s.stack.Token())
		m.Add("To", "<"+s.writeURI(sipAddress{dn: req.dn}, own)+">")
		m.Add("Call-ID", s.stack.Token()+"@portlab")
	}
	m.SetCSeq(sequence + 1)
	if req.withheld && t.Trusted && !req.calling.IsZero() {
		m.Add("P-Asserted-Identity", caller)
		m.Add("Privacy", "id")
	}
	s.stack.DescribeSession(m, nil, 1)
	c.invite = m
	return m
}

// pass has nothing to do: what a SIP caller sends goes from leg to leg, and ISUP's signals have no form in SIP.
func (o *sipOut) pass(*Call, signal) {}

func (o *sipOut) response(m *sip.Message) {
	if o.upstream != nil && m.Status > 100 && m.Status < 300 && !m.Has("Record-Route") {
		m.CopyFrom(o.invite, "Record-Route") // which the callee should have, or the BYE would pass this proxy by
	}
	switch {
	case m.Status == 100:
	case m.Status < 200:
		o.progressed(m)
	case m.Status >= 300:
		o.failed(m)
	case o.upstream == nil:
		o.accepted(m)
	case o.confirmed || o.closed:
		o.upstream.tx.Respond(m)
	default:
		o.confirmed, o.calleeTag, o.upstream.calleeTag = true, m.Tag("To"), m.Tag("To")
		o.dialog.Retarget(m)
		o.limitDuration()
		o.call.backward(signal{kind: signalAnswer, sip: m})
	}
}

func (o *sipOut) progressed(m *sip.Message) {
	s := signal{kind: signalProgress, sip: m}
	if m.Status == 180 {
		s.kind = signalAlerting
	}
	o.dialog.Retarget(m)
	if o.released == nil {
		o.call.backward(s)
	}
}

func (o *sipOut) failed(m *sip.Message) {
	o.close()
	in := o.upstream
	if in != nil {
		in.out, in.joined = nil, nil
	}
	switch {
	case o.released != nil:
		o.call.cleared(clearing{failed: m.Status == 408})
	case in != nil && in.abandoned && m.Status == 487:
		in.close()
		in.tx.Respond(m)
		o.call.finish()
	case in != nil && in.abandoned:
		o.call.out = nil
		in.cancelled(m)
	default:
		o.call.attemptFailed(o.readFailure(m))
	}
}

// accepted acts, as a user agent, on the first 2xx.
func (o *sipOut) accepted(*sip.Message) {
	o.confirmed = true
	if o.released != nil {
		o.hangUp(*o.released, o.call.cleared)
		return
	}
	o.limitDuration()
	o.call.backward(signal{kind: signalAnswer})
}

func (o *sipOut) release(c *Call, r release) {
	o.released = &release{cause: r.cause}
	if o.confirmed {
		o.hangUp(r, c.cleared)
	} else if o.session != nil {
		o.session.Cancel(addCause(new(sip.Message), r))
	} else {
		o.tx.Cancel(addCause(new(sip.Message), r))
	}
}

// timerExpiry is the cause for a call that this exchange clears because its peer is silent.
var timerExpiry = isup.Cause{Value: isup.CauseTimerExpiry, Location: isup.LocationBeyondInterworking}
