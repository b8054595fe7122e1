package gmsc

import (
	"log/slog"
	"math"

	"github.com/portlab-ss7/portlab/internal/sipstack"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/sip"
)

// sipIn is the SIP leg toward the caller.
type sipIn struct {
	sipLeg
	tx *sipstack.ServerTx
	// called is where the INVITE was sent, as far as that is believed.
	called sipAddress
	// out is the attempt under way, if that is SIP too.
	out *sipOut
	// abandoned says that the caller has given up, and the callee has yet to agree.
	abandoned bool
}

func (s *sipSide) warn(message string, peer sipstack.Flow, detail string) {
	s.stack.Warn(message, peer, slog.String("detail", detail))
}

// invited starts a call.
func (s *sipSide) invited(tx *sipstack.ServerTx) {
	m, from := tx.Request, s.trunkOf(tx.Flow())
	var enclosed request
	called, iam, err := s.readInvite(tx, from, &enclosed)
	switch {
	case err != nil:
	case len(s.legs[m.CallID()]) >= maxPasses:
		err = sip.Errorf(482, "the call keeps coming back to this exchange: it is in a loop")
	case s.x.active >= s.maxCalls || s.full():
		err = sip.Errorf(503, "this exchange has its limit of %d calls", s.maxCalls)
	}
	if err != nil {
		from.refuse(tx, err)
		return
	}
	// A peer that has queried would take a dropback for a fault, so it offers none, as over ISUP.
	offersDropback := from.Redirects && !called.queried && s.x.holds(called.dn)
	if !from.Trusted && called.routed() {
		called.dropRouting()
		s.untrusted.Inc()
		s.warn("npdi and rn are ignored", tx.Flow(), "the peer is not trusted with them, or with cic")
	}

	c := s.x.newCall()
	in := &sipIn{tx: tx, called: called, sipLeg: sipLeg{encloses: iam != nil}}
	in.open(s, c, from, tx.Flow(), m)
	in.in, in.dialog.Target = in, sip.AddressURI(m.First("Contact"))
	c.in, tx.OnCancel = in, in.cancelled
	caller := s.x.readCalling(m, from.Trusted)
	c.req = request{dn: called.dn, rn: called.rn, hint: called.hint, queried: called.queried, calling: caller.number, withheld: caller.private}
	if left, counted := m.MaxForwards(); counted {
		c.req.hops, c.req.counted = min(left, math.MaxUint8-1)+1, true
	}
	if iam != nil {
		in.adopt(iam, &enclosed)
	} else if offersDropback {
		c.req.offers = offerDropback
	}
	unsplit := called.dn.IsZero() && !called.rn.IsZero() // an enclosed IAM's RN and DN, which a default route can still carry
	if called.dn.Len() < s.x.cfg.NumberLength && !called.dn.Global() && !unsplit {
		c.end(release{reason: ReasonInvalidSetup, detail: "the number has too few digits"})
	} else {
		c.start()
	}
}

// readInvite returns where an INVITE is to go. If it encloses an IAM, that is lent, and read into enclosed.
func (s *sipSide) readInvite(tx *sipstack.ServerTx, from *sipTrunk, enclosed *request) (called sipAddress, iam *isup.Message, err error) {
	if from.carriesISUP() {
		iam, err = s.readEnclosed(tx.Request, tx.Flow(), only(isup.IAM))
	}
	if err != nil {
		return called, nil, err
	}
	if iam == nil {
		called, err = s.x.readCalled(tx.Request.URI)
		return called, nil, err
	}
	if _, err := s.x.readIAM(iam, from.profile(), enclosed); err != nil {
		return called, nil, sip.Errorf(484, "the enclosed IAM: %v", err)
	}
	called, err = s.reconcile(tx, from, iam, enclosed)
	return called, iam, err
}

func (in *sipIn) from(*Call) trunk      { return in.trunk }
func (in *sipIn) askCalling(*Call) bool { return false }

// proxiesTo reports whether the INVITE itself goes on by a trunk. It cannot where ISUP is added to it or taken from it.
func (in *sipIn) proxiesTo(next trunk) bool {
	return next != nil && !next.carriesISUP() && in.call.iam == nil
}

func (in *sipIn) commit(c *Call, next trunk) bool {
	if in.proxiesTo(next) {
		return true
	}
	if !in.becomeAgent() {
		return false
	}
	if next != nil && streamOf(in.tx.Request).lacksAudio() {
		c.end(release{reason: ReasonBearer, detail: "the offer has no audio stream, and a circuit carries nothing else"})
		return false
	}
	if !in.encloses || next != nil && next.carriesISUP() {
		return true
	}
	cause, refused := c.x.isup.endpoint.Refusal(c.iam)
	if refused {
		c.end(release{cause: cause, detail: "the enclosed IAM has a parameter that can neither be passed on nor dropped"})
	}
	return !refused
}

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
	in.tellCall(release{cause: timerExpiry})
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
	in.call.callerReleased(in.readBye(m))
}

func (in *sipIn) pass(c *Call, s signal) {
	switch {
	case s.sip != nil:
		in.tx.Respond(s.sip)
	case in.session == nil:
	case s.kind == signalOther && s.first && in.encloses && in.side.travelsInCall(s.isup.Type): // there is no dialog for an INFO (RFC 3398 13.1)
		in.respond(statusOfSignal[signalProgress], s)
	case c.wasAnswered && s.kind != signalAnswer, s.kind == signalOther, s.kind > signalAnswer:
		in.inform(s)
	default:
		in.respond(statusOfSignal[s.kind], s)
	}
}

// respond sends a user agent's provisional response or 2xx.
func (in *sipIn) respond(status int, s signal) {
	if in.tx.Final() {
		return
	}
	response := in.session.Response(status)
	if s.isup != nil && status < 200 {
		if cause, err := s.isup.Cause(); err == nil { // of an announcement
			addCause(response, release{cause: cause})
		}
	}
	if in.encloses {
		in.enclose(response, in.side.isupOf(s))
	}
	in.session.Respond(response)
	if s.kind == signalAnswer {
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
	response := in.tx.Response(in.status(r))
	moved := sipAddress{dn: c.x.destinationIn(r.cause)}
	if r.meaning == meansRedirect {
		moved = sipAddress{dn: c.req.dn, rn: r.rn, queried: true, other: in.called.other}
	}
	if response.Status/100 == 3 && !moved.dn.IsZero() {
		host := in.side.host
		if in.trunk != in.side.stranger {
			host = in.trunk.host // which routes on the number
		}
		response.Add("Contact", "<"+in.side.writeURI(moved, host)+">")
	}
	if in.encloses {
		r = c.inISUP(r)
	}
	in.addRelease(response, r)
	if r.detail != "" {
		in.side.stack.Explain(response, r.detail)
	}
	in.tx.Respond(response)
}
