package gmsc

import (
	"cmp"
	"errors"
	"log/slog"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// maxSpareIAMs bounds the IAMs that an exchange keeps for reuse.
const maxSpareIAMs = 256

// isupSide joins an exchange to its ISUP.
type isupSide struct {
	x        *Exchange
	endpoint *isup.Endpoint
	trunks   map[mtp3.PointCode]*isupTrunk
	scratch  isup.Message
	spare    []*isup.Message
}

type isupTrunk struct {
	peer   mtp3.PointCode
	used   *Profile
	device bool
	// warned has the kinds of mismatch that the log has told of.
	warned [mismatchKinds]bool
}

func (t *isupTrunk) profile() *Profile { return t.used }

func (t *isupTrunk) carriesISUP() bool { return true }

func (s *isupSide) bind(x *Exchange) (err error) {
	s.x, s.trunks = x, map[mtp3.PointCode]*isupTrunk{}
	cfg := isup.Config{Handler: s, Timers: x.cfg.Timers, OnReady: x.cfg.OnReady, OfferBeforeCOT: true}
	for _, t := range x.cfg.Trunks {
		p := cmp.Or(t.Profile, &x.cfg.Profile)
		t.Habits = isup.ANSIHabits{NoPriorities: !p.Priorities, NoCopy: !p.DoubleGroupMessages, AwaitCopy: p.AwaitSecondCopy}
		cfg.Trunks = append(cfg.Trunks, t.Trunk)
		s.trunks[t.Peer] = &isupTrunk{peer: t.Peer, used: p, device: t.Device}
	}
	s.endpoint, err = isup.NewEndpoint(x.point, cfg)
	return err
}

// keep copies a call's IAM, for the attempts that are made from it.
func (s *isupSide) keep(c *Call, iam *isup.Message) {
	last := len(s.spare) - 1
	if last >= 0 {
		c.iam, s.spare = s.spare[last], s.spare[:last]
	} else {
		c.iam = new(isup.Message)
	}
	c.iam.CopyFrom(iam)
}

func (s *isupSide) recycle(c *Call) {
	if c.iam != nil && len(s.spare) < maxSpareIAMs {
		s.spare = append(s.spare, c.iam)
	}
	c.iam = nil
}

func (s *isupSide) message(t isup.Type) *isup.Message { return s.scratch.Init(t, s.x.point.Variant()) }

// Incoming implements isup.Handler.
func (s *isupSide) Incoming(circuit *isup.Call, iam *isup.Message) isup.CallHandler {
	c := s.x.newCall()
	c.in, c.awaitsCOT = isupIn{isupLeg{circuit}}, circuit.AwaitsCOT()
	s.keep(c, iam)
	c.collect(circuit)
	return (*fromCaller)(c)
}

// isupLeg is a call's circuit, on either side.
type isupLeg struct{ circuit *isup.Call }

func (l isupLeg) pass(c *Call, s signal) {
	m := s.isup
	if m != nil && m.Type == isup.ANM && s.first && isup.CON.Known(c.x.point.Variant()) {
		m = nil // no ACM has gone before it
	}
	if m == nil {
		m = c.x.isup.signalMessage(s)
	}
	if m == nil {
		return
	}
	if s.kind == signalAnswer {
		c.inAnswer.write(m)
	}
	// A message that the circuit's state forbids is dropped. A lost link is told through Released.
	if err := l.circuit.Send(m); err != nil {
		c.x.point.Logger().Debug("message not passed on", "type", m.Type, "cic", l.circuit.CIC(), "error", err)
	}
}

// signalMessage returns the message for a signal that did not come by ISUP, or nil.
func (s *isupSide) signalMessage(sig signal) *isup.Message {
	switch sig.kind {
	case signalForwarded:
		return s.progress(isup.EventForwardedAlways)
	case signalProgress:
		if !sig.first {
			return s.progress(isup.EventProgress)
		}
		acm := s.message(isup.ACM)
		isup.CalledStatus.Set(acm, 0)
		return acm
	case signalAlerting:
		if !sig.first {
			return s.message(isup.CPG)
		}
		return s.message(isup.ACM)
	case signalAnswer:
		if !sig.first || !isup.CON.Known(s.x.point.Variant()) {
			return s.message(isup.ANM)
		}
		return s.message(isup.CON)
	case signalSuspend:
		return s.message(isup.SUS)
	case signalResume:
		return s.message(isup.RES)
	}
	return nil
}

func (s *isupSide) progress(event isup.Event) *isup.Message {
	cpg := s.message(isup.CPG)
	isup.ProgressEvent.Set(cpg, event)
	return cpg
}

func signalOf(m *isup.Message) signal {
	s := signal{isup: m}
	switch m.Type {
	case isup.ACM:
		s.kind = signalProgress
		if status, _ := isup.CalledStatus.Get(m); status == 1 {
			s.kind = signalAlerting
		}
	case isup.CPG:
		switch event, _ := isup.ProgressEvent.Get(m); event {
		case isup.EventAlerting:
			s.kind = signalAlerting
		case isup.EventForwardedBusy, isup.EventForwardedNoReply, isup.EventForwardedAlways:
			s.kind = signalForwarded
		default:
			s.kind = signalProgress
		}
	case isup.ANM, isup.CON:
		s.kind = signalAnswer
	case isup.SUS:
		s.kind = signalSuspend
	case isup.RES:
		s.kind = signalResume
	}
	return s
}

func (l isupLeg) release(_ *Call, r release) {
	if r.isup != nil {
		remove(r.isup, isup.ParamCongestionLevel) // it speaks of the exchange that sent it
		l.circuit.Release(r.cause, r.isup.Params...)
	} else {
		l.circuit.Release(r.cause)
	}
}

// isupIn is the circuit toward the caller.
type isupIn struct{ isupLeg }

func (l isupIn) from(c *Call) trunk { return c.x.isup.trunks[l.circuit.Peer()] }

func (l isupIn) describe(attrs []slog.Attr) []slog.Attr {
	return append(attrs, slog.String("peer", l.circuit.Peer().String()), slog.Int("cic", int(l.circuit.CIC())))
}

// commit makes the exchange an end node for ISUP, unless that goes on (Q.764 2.9.5).
func (l isupIn) commit(c *Call, next trunk) bool {
	relayed, iam := next != nil && next.carriesISUP(), c.iam
	if relayed && c.search.committed {
		return true
	}
	c.search.committed, c.inAnswer = relayed, answerReport{}
	if !relayed {
		c.inAnswer = readAnswerReport(iam)
	}
	if !relayed && next != nil { // a later attempt may yet pass on what this one cannot
		iam = &c.x.isup.scratch
		iam.CopyFrom(c.iam)
	}
	l.circuit.SetTransit(relayed)
	return l.circuit.Screen(iam)
}

func (l isupIn) askCalling(c *Call) bool {
	inr := c.x.isup.message(isup.INR)
	isup.CallingNumberRequested.Set(inr, true)
	return l.circuit.Send(inr) == nil
}

func (l isupIn) release(c *Call, r release) { l.isupLeg.release(c, c.inISUP(r)) }

// inISUP gives a release toward the caller the cause and the parameters that its meaning has in the profile.
func (c *Call) inISUP(r release) release {
	p := c.profileIn()
	location := r.cause.Location
	switch r.meaning {
	case meansPorted:
		r.cause = p.Causes.Ported
	case meansRedirect:
		r.cause = p.Causes.Redirection
		if r.isup == nil {
			r.isup = c.x.isup.message(isup.REL)
			c.x.writeRedirection(r.isup, p, c.req.dn, r)
		}
	case meansNotHere: // an exchange nearer the caller mends its cache only on a cause that it knows
		if c.via == nil || p.denial(r.cause) != reasonNone {
			break
		}
		reason := c.via.profile().denial(r.cause)
		if reason != reasonNone {
			r.cause = p.cause(reason)
		}
	}
	r.cause.Location = location
	return r
}

// fromCaller handles the circuit toward the caller.
type fromCaller Call

func (h *fromCaller) Received(circuit *isup.Call, m *isup.Message) {
	c := (*Call)(h)
	switch {
	case m.Type == isup.SAM || m.Type == isup.SDM:
		c.moreDigits(circuit, m)
	case m.Type == isup.COT:
		c.continuityPassed(m)
	case m.Type == isup.INF && c.callee != nil && c.stage == routing:
		if calling, err := m.Number(isup.ParamCallingNumber); err == nil {
			c.req.calling = c.x.callingNumber(calling)
		}
		c.ring(c.callee.Subscriber)
	default:
		c.forward(signalOf(m))
	}
}

// continuityPassed takes the step that waited for the caller's COT, or passes that on to an exchange which was told to expect it.
func (c *Call) continuityPassed(cot *isup.Message) {
	next := c.afterCOT
	c.awaitsCOT, c.afterCOT = false, nil
	if next != nil {
		(*next)()
	} else {
		c.forward(signal{isup: cot})
	}
}

func (h *fromCaller) Released(_ *isup.Call, r isup.Release) {
	(*Call)(h).callerReleased(release{cause: r.Cause, isup: r.Message})
}

func (h *fromCaller) Freed(_ *isup.Call, confirmed bool) {
	(*Call)(h).cleared(clearing{failed: !confirmed})
}

// fromCallee handles the circuit toward the called party.
type fromCallee Call

func (h *fromCallee) Received(_ *isup.Call, m *isup.Message) {
	c := (*Call)(h)
	switch {
	case m.Type == isup.INR: // ISUP answers it from the IAM that it sent, which has all that this exchange knows
	case m.Type == isup.CPG && c.stage < proceeding: // it has come before the ACM, which the caller's side may not bear
	default:
		c.backward(signalOf(m))
	}
}

func (h *fromCallee) Released(_ *isup.Call, r isup.Release) {
	c := (*Call)(h)
	c.attemptFailed(c.x.readRelease(r, c.via.profile(), &c.req))
}

func (h *fromCallee) Freed(_ *isup.Call, confirmed bool) {
	(*Call)(h).cleared(clearing{failed: !confirmed})
}

func (t *isupTrunk) seize(c *Call, offers offer) (leg, release) {
	s := &c.x.isup
	iam := s.writeIAM(c, t.used, offers)
	rest, err := c.holdBackDigits(iam)
	if err != nil {
		return nil, release{reason: ReasonInvalidSetup, detail: err.Error()}
	}
	_, subsequent := iam.Overlap()
	circuit, err := s.endpoint.Setup(t.peer, iam, (*fromCallee)(c))
	if err != nil {
		return nil, release{reason: setupFailure(err), detail: "toward point code " + t.peer.String() + ": " + err.Error()}
	}
	in, bySIP := c.in.(*sipIn)
	circuit.SetTransit(c.in != nil && (!bySIP || in.encloses))
	if bySIP { // RFC 3398 7.2.4.1
		circuit.RepeatIfUnavailable()
	}
	c.overlap, c.subsequent = 0, subsequent
	for _, digits := range rest {
		c.sendDigits(isupLeg{circuit}, digits)
	}
	return isupLeg{circuit}, release{}
}

func setupFailure(err error) Reason {
	switch {
	case errors.Is(err, isup.ErrNoCircuit):
		return ReasonNoCircuit
	case errors.Is(err, mtp3.ErrUnreachable):
		return ReasonUnreachable
	case errors.Is(err, mtp3.ErrCongested):
		return ReasonCongested
	}
	return ReasonInvalidSetup
}
