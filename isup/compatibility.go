package isup

import "log/slog"

// handling is what to do about something unrecognised, from the mildest up.
type handling uint8

const (
	passOn handling = iota
	discardParameter
	discardMessage
	releaseCall
)

// maxDiagnostic is the most parameter codes that a cause lists.
const maxDiagnostic = 16

func (in Instruction) forParameter(transit bool) handling {
	switch {
	case transit && in&ActAsEndNode == 0:
		return passOn
	case in&ReleaseCall != 0:
		return releaseCall
	case in&DiscardMessage != 0:
		return discardMessage
	case in&DiscardParameter != 0:
		return discardParameter
	case transit:
		return passOn
	}
	return [...]handling{releaseCall, discardMessage, discardParameter, releaseCall}[in>>5&3]
}

func (in Instruction) forMessage(transit bool) handling {
	ifNotPassed := Instruction(0)
	if in&ElseDiscard != 0 {
		ifNotPassed = ElseDiscardMessage
	}
	return (in&(ActAsEndNode|ReleaseCall|DiscardMessage) | ifNotPassed).forParameter(transit)
}

// compatibilityResult is the outcome for a message's unknown parameters.
type compatibilityResult struct {
	handling handling
	report   []byte // the codes that the sender is to be told of
	drop     []Code
}

// checkCompatibility follows the instructions for m's unknown parameters. assumed is the instruction for one that has none.
func (e *Endpoint) checkCompatibility(m *Message, transit bool, assumed Instruction) (v compatibilityResult) {
	for _, p := range m.Params {
		if e.recognised[p.Code] {
			continue
		}
		in, ok := m.Instruction(p.Code)
		if !ok {
			in = assumed
		}
		h := in.forParameter(transit)
		if h > v.handling {
			v.handling, v.report = h, nil
		}
		if h == passOn || h < v.handling {
			continue
		}
		v.drop = append(v.drop, p.Code)
		if (h == releaseCall || in&SendNotification != 0) && len(v.report) < maxDiagnostic {
			v.report = append(v.report, byte(p.Code))
		}
	}
	return v
}

func causeWithDiagnostic(v CauseValue, diagnostic ...byte) Cause {
	c := ownCause(v)
	c.Diagnostic = string(diagnostic)
	return c
}

// Screen follows the compatibility instructions for the unknown parameters of an
// incoming call's IAM, or a copy of it. Call it once it is known whether the call is
// relayed (see SetTransit), before any backward message. It removes the parameters
// that are to be discarded, and sends any CFN. If it returns false, the call
// is over, as if the user had released it. Later messages are screened unasked.
func (c *Call) Screen(iam *Message) bool {
	circuit := c.circuit
	if circuit == nil {
		return false
	}
	v := c.trunk.e.checkCompatibility(iam, c.transit, DiscardParameter|SendNotification)
	circuit.applyInstructions(v, iam)
	switch v.handling {
	case releaseCall:
		c.Release(causeWithDiagnostic(CauseUnknownParameter, v.report...))
	case discardMessage:
		circuit.detach().over = true
		circuit.enter(idle)
		c.trunk.e.post(notice{kind: noticeConfirmed, call: c})
	}
	return c.Active()
}

// Refusal is [Call.Screen] for an IAM that came on no circuit, and goes no further as ISUP. It
// reports whether the instructions for its unknown parameters refuse the call, and with which cause.
func (e *Endpoint) Refusal(iam *Message) (Cause, bool) {
	v := e.checkCompatibility(iam, false, DiscardParameter)
	return causeWithDiagnostic(CauseUnknownParameter, v.report...), v.handling >= discardMessage
}

// screen is Screen for a later message. It reports whether the message still stands.
func (c *circuit) screen(m *Message) bool {
	v := c.trunk.e.checkCompatibility(m, c.call.transit, DiscardParameter|SendNotification)
	c.applyInstructions(v, m)
	if v.handling == releaseCall {
		c.abort(Release{Cause: causeWithDiagnostic(CauseUnknownParameter, v.report...), Reason: ByProtocol})
	}
	return v.handling < discardMessage
}

// applyInstructions does all that v asks but its effect on the call.
func (c *circuit) applyInstructions(v compatibilityResult, m *Message) {
	if v.handling == passOn {
		return
	}
	c.trunk.e.count.unrecognised.Inc()
	c.note(slog.LevelInfo, "unrecognised parameters", "message", m.Type, "codes", v.drop)
	switch v.handling {
	case discardParameter:
		for _, code := range v.drop {
			m.Delete(code)
			m.DeleteInstruction(code)
		}
		c.sendCFN(CauseUnknownParameter, v.report...)
	case discardMessage:
		c.sendCFN(CauseMessageDiscarded, v.report...)
	}
}

// sendCFN sends a CFN, if there is anything to report.
func (c *circuit) sendCFN(v CauseValue, diagnostic ...byte) {
	if len(diagnostic) > 0 {
		cfn := c.trunk.e.out.Reset(CFN)
		cfn.SetCause(causeWithDiagnostic(v, diagnostic...))
		c.trunk.send(c.cic, cfn)
	}
}

// rlcFor builds the answer to a REL. As a REL draws no CFN, a notification that it asks for goes in the RLC.
func (c *circuit) rlcFor(rel *Message) *Message {
	e := c.trunk.e
	rlc := e.out.Reset(RLC)
	v := e.checkCompatibility(rel, c.call != nil && c.call.transit, DiscardParameter)
	if len(v.report) > 0 && RLC.layout(e.variant).optional {
		rlc.SetCause(causeWithDiagnostic(CauseUnknownParameter, v.report...))
	}
	return rlc
}

// gotUnknown takes a message of unknown type.
func (c *circuit) gotUnknown(m *Message) {
	c.trunk.e.count.unrecognised.Inc()
	c.note(slog.LevelInfo, "unrecognised message", "message", m.Type)
	in := ActAsEndNode | DiscardMessage | SendNotification
	contents := m
	if len(m.Body) > 0 {
		contents = new(Message)
		if contents.decodeParts(m.Body, &optionalOnly) != nil {
			contents.Reset(0)
		}
	}
	if given, ok := MessageInstruction.Get(contents); ok {
		in = given
	}
	busy := inCall.has(c.state)
	switch h := in.forMessage(busy && c.call.transit); {
	case h == passOn:
		c.hand(m)
	case h == releaseCall && busy:
		c.abort(Release{Cause: causeWithDiagnostic(CauseUnknownMessage, byte(m.Type)), Reason: ByProtocol})
	case in&SendNotification != 0:
		c.sendCFN(CauseUnknownMessage, byte(m.Type))
	}
}

func (c *circuit) gotCFN(m *Message) {
	c.trunk.e.count.confusion.Inc()
	cause, _ := m.Cause()
	c.note(slog.LevelInfo, "the peer did not understand a message", "cause", cause.String())
	if inCall.has(c.state) {
		c.hand(m)
	}
}
