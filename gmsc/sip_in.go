package gmsc

import (
	"log/slog"
	"math"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/sip"
)

// sipIn is the SIP leg toward the caller.
type sipIn struct {
	sipLeg
	tx *sip.ServerTx
	// other holds the called URI's other parameters.
	other string
	// out is the attempt under way, if that is SIP too.
	out *sipOut
	// abandoned says that the caller has given up, and the callee has yet to agree.
	abandoned bool
}

func (s *sipSide) warn(message string, peer sip.Flow, detail string) {
	s.stack.Warn(message, peer, slog.String("detail", detail))
}

// invited starts a call.
func (s *sipSide) invited(tx *sip.ServerTx) {
	m, from := tx.Request, s.trunkOf(tx.Flow())
	called, err := s.x.readCalled(m.URI)
	switch {
	case err != nil:
	case len(s.legs[m.CallID()]) >= maxPasses:
		err = sip.Errorf(482, "the call keeps coming back to this exchange: it is in a loop")
	case s.x.active >= s.maxCalls || s.full():
		err = sip.Errorf(503, "this exchange has its limit of %d calls", s.maxCalls)
	}
	if err != nil {
		tx.Refuse(err)
		return
	}
	if called.queried && !from.Trusted {
		called.rn, called.queried = Digits{}, false
		s.untrusted.Inc()
		s.warn("npdi and rn are ignored", tx.Flow(), "the peer is not trusted")
	}

	c := s.x.newCall()
	in := &sipIn{tx: tx, other: called.other}
	in.open(s, c, from, tx.Flow(), m)
	in.in, in.dialog.Target = in, sip.AddressURI(m.First("Contact"))
	c.in, tx.OnCancel = in, in.cancelled
	c.req = request{
		dn: called.dn, rn: called.rn, hint: called.hint, queried: called.queried,
		calling: s.x.readCalling(m, from.Trusted), withheld: m.AsksPrivacy(),
	}
	if left, counted := m.MaxForwards(); counted {
		c.req.hops, c.req.counted = min(left, math.MaxUint8-1)+1, true
	}
	if from.Redirects && s.x.holds(called.dn) {
		c.req.offers = offerDropback
	}
	if called.dn.Len() < s.x.cfg.NumberLength && !called.dn.Global() {
		c.end(release{reason: ReasonInvalidSetup, detail: "the number has too few digits"})
	} else {
		c.start()
	}
}

func (in *sipIn) from(*Call) trunk      { return in.trunk }
func (in *sipIn) askCalling(*Call) bool { return false }

func (in *sipIn) commit(_ *Call, relayed bool) bool { return relayed || in.becomeAgent() }

// becomeAgent makes the exchange the callee's user agent. It comes before anything rings or is
// sent on, since the INVITE may fail a check. The leg is then over, and it reports false.
func (in *sipIn) becomeAgent() bool {
	if in.session == nil {
		in.session = in.side.stack.Answer(in.tx, &in.trunk.Agent, in.sessionFailed)
	}
	if in.session == nil {
		in.close()
	}
	return in.session != nil
}

// becomeProxy undoes becomeAgent, for a further attempt.
func (in *sipIn) becomeProxy() {
	if in.session != nil {
		in.session.Close()
		in.session = nil
	}
}

func (in *sipIn) sessionFailed(why string) {
	if in.session.Confirmed() {
		in.giveUp(why)
		return
	}
	in.close()
	in.tellCall(timerExpiry)
}

func (in *sipIn) describe(attrs []slog.Attr) []slog.Attr {
	return append(attrs, slog.String("peer", in.flow.Peer.String()), slog.String("call_id", in.callID))
}

// cancelled acts on the caller's CANCEL, or on a BYE before the answer.
func (in *sipIn) cancelled(m *sip.Message) {
	if in.out != nil {
		// The callee's final response ends the call, since it may be an answer that has crossed the CANCEL.
		in.abandoned = true
		in.out.tx.Cancel(m)
		return
	}
	in.tx.Reply(487)
	in.close()
	in.call.callerReleased(release{cause: readCause(m, isup.CauseNormalClearing)})
}

func (in *sipIn) pass(c *Call, s signal) {
	switch {
	case s.sip != nil:
		in.tx.Respond(s.sip)
	case in.tx.Final():
	case !in.becomeAgent():
		c.callerReleased(release{cause: isup.Cause{Value: isup.CauseInterworking, Location: isup.LocationBeyondInterworking}})
	case s.kind == signalProgress:
		in.session.Respond(in.session.Response(183))
	case s.kind == signalAlerting:
		in.session.Respond(in.session.Response(180))
	case s.kind == signalAnswer:
		in.session.Respond(in.session.Response(200))
		in.limitDuration()
	}
}

func (in *sipIn) release(c *Call, r release) {
	if in.tx.Final() {
		in.hangUp(r, c.cleared)
		return
	}
	in.close()
	if r.sip != nil && (r.meaning == meansNothing || r.meaning == meansNotHere && r.sip.Status/100 != 3) {
		in.tx.Relay(r.sip)
		return
	}
	response := addCause(in.tx.Response(in.status(r)), r)
	if r.meaning == meansRedirect {
		host := in.side.stack.Address()
		if in.trunk != in.side.stranger {
			host = in.trunk.Address // which routes on the rn
		}
		response.Add("Contact", "<"+in.side.writeURI(sipAddress{dn: c.req.dn, rn: r.rn, queried: true, other: in.other}, host)+">")
	}
	if r.detail != "" {
		in.side.stack.Explain(response, r.detail)
	}
	in.tx.Respond(response)
}
