package gmsc

import (
	"bytes"
	"strconv"

	"github.com/portlab-ss7/portlab/internal/sipstack"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/sip"
)

// sipOut is one attempt by SIP.
type sipOut struct {
	sipLeg
	// tx is the INVITE of a proxy. A user agent has its session.
	tx     *sipstack.ClientTx
	invite *sip.Message
	// upstream is the caller's leg, if the exchange is a proxy.
	upstream *sipIn
	// confirmed says that a 2xx has come.
	confirmed bool
	// released is set once the caller's side has gone.
	released *release
	offers   offer
	targets  targetSet
	// progress is a user agent's latest provisional response.
	progress *sip.Message
	// medium is the bearer that was offered for an IAM, if checksAnswer is set.
	medium       isup.Medium
	checksAnswer bool
}

func (t *sipTrunk) seize(c *Call, offers offer) (leg, release) {
	s := &c.x.sip
	switch {
	case s.full():
		return nil, release{reason: ReasonNoCircuit, detail: "this exchange has its limit of SIP calls"}
	case c.req.dn.IsZero():
		return nil, release{reason: ReasonUnknownRN, detail: "SIP needs the RN and the DN apart, and the RN is not known here"}
	}
	o, to, called := &sipOut{offers: offers}, t.flow(), c.req.called()
	in, bySIP := c.in.(*sipIn)
	if bySIP && c.search.origin != renumbered {
		called.carrier, called.other = in.called.carrier, in.called.other
	}
	if bySIP && in.proxiesTo(t) {
		o.upstream = in
		o.upstream.becomeProxy()
		o.invite = s.proxyInvite(o.upstream, t)
		o.upstream.out, o.upstream.joined, o.joined = o, &o.sipLeg, &o.upstream.sipLeg
	} else if failure := o.startAsAgent(c, t, &called); failure.reason != reasonNone {
		return nil, failure
	}
	o.invite.URI = t.target
	if t.target == "" {
		o.invite.URI = s.writeURI(called, t.host)
	}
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
	screenIdentity(m, in.trunk, to)
	way := to.flow()
	if in.flow.TCP != way.TCP || in.flow.TLS != way.TLS { // each side needs its own transport (RFC 5658)
		m.Push("Record-Route", s.stack.ContactOn(in.flow, ";lr"))
	}
	m.Push("Record-Route", s.stack.ContactOn(way, ";lr"))
	return m
}

// pass serves only ISUP's signals, since what a SIP caller sends goes from leg to leg.
func (o *sipOut) pass(_ *Call, s signal) { o.inform(s) }

func (o *sipOut) response(m *sip.Message) {
	if o.upstream != nil {
		screenIdentity(m, o.trunk, o.upstream.trunk)
	}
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
	s := signal{kind: kindOfProvisional(m.Status)}
	switch {
	case o.released != nil:
	case o.upstream != nil:
		s.sip = m
		o.dialog.Retarget(m)
		o.call.backward(s)
	case !o.repeats(m):
		if enclosed := o.enclosedIn(m, o.side.travelsInProgress); enclosed != nil {
			s = signalOf(enclosed)
		} else {
			s.isup = o.announcement(m, s.kind)
		}
		o.call.backwardInOrder(s)
	}
}

// repeats reports whether a provisional response says just what the one before it did, as a retransmission does.
func (o *sipOut) repeats(m *sip.Message) bool {
	last := o.progress
	o.progress = m
	return last != nil && last.Status == m.Status && last.Get("RSeq") == m.Get("RSeq") && bytes.Equal(last.Body, m.Body)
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
	case !o.follow(m):
		o.call.attemptFailed(o.readFailure(m))
	}
}

// accepted acts, as a user agent, on the first 2xx.
func (o *sipOut) accepted(m *sip.Message) {
	o.confirmed, o.progress = true, nil
	answer := o.enclosedIn(m, only(isup.ANM, isup.CON))
	if answer == nil && o.trunk.Encapsulation == SIPT { // the peer has ignored the IAM (RFC 3398 9.1)
		o.encloses = false
	}
	if o.released != nil {
		o.hangUp(*o.released, o.call.cleared)
		return
	}
	if o.checksAnswer && streamOf(m).refuses(o.medium) {
		o.hangUp(release{cause: o.trunk.used.cause(ReasonBearer)}, func(clearing) {})
		o.call.attemptFailed(release{reason: ReasonBearer, detail: "the answer turns down the bearer that was offered"})
		return
	}
	o.limitDuration()
	o.call.backwardInOrder(signal{kind: signalAnswer, isup: answer})
}

func (o *sipOut) release(c *Call, r release) {
	o.released = &release{cause: r.cause}
	switch {
	case o.confirmed:
		o.hangUp(r, c.cleared)
	case o.session != nil:
		o.session.Cancel(addCause(new(sip.Message), r))
	default:
		o.tx.Cancel(addCause(new(sip.Message), r))
	}
}

// timerExpiry is the cause for a call that this exchange clears because its peer is silent.
var timerExpiry = isup.Cause{Value: isup.CauseTimerExpiry, Location: isup.LocationBeyondInterworking}
