package query

import (
	"errors"
	"fmt"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/inap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// This file has both ends of InitialDP, in INAP and CAP.

const (
	ordinaryCaller = 0x0a
	isupLimit      = "32 digits, the last not F"
)

var inapProtocol = protocol{
	name: "inap", description: "INAP CS-1 InitialDP", ssn: sccp.SSNINAP,
	operation: tcap.Local(int32(inap.OpInitialDP)), context: inap.ContextCS1, vendorContexts: true,
	format: FormatRNDN, rnNatures: true,
	appendQuery: initialDPAt(inap.AnalysedInformation), readAnswer: (*Client).readInstruction, readError: readINAPError,
	answer: (*Service).answerInitialDP, appendError: appendINAPError,
}

// CAP has no event but collectedInfo for an outgoing call.
var capProtocol = protocol{
	name: "cap", description: "CAP InitialDP", ssn: sccp.SSNCAP,
	operation: tcap.Local(int32(inap.OpInitialDP)), context: inap.ContextCAP2, format: FormatRNDN,
	contexts:    []tcap.OID{inap.ContextCAP1, inap.ContextCAP2, inap.ContextCAP3, inap.ContextCAP4},
	appendQuery: initialDPAt(inap.CollectedInfo), readAnswer: (*Client).readInstruction, readError: readINAPError,
	answer: (*Service).answerInitialDP, appendError: appendINAPError,
}

var inapErrors = [...]inap.ErrorCode{
	missingData: inap.MissingParameter, wrongData: inap.UnexpectedDataValue, noSuchService: inap.MissingCustomerRecord,
	tooFast: inap.TaskRefused, cannotAnswer: inap.SystemFailure,
}

func appendINAPError(b []byte, f fault) (tcap.Code, []byte) {
	return tcap.Local(int32(inapErrors[f])), inapErrors[f].AppendParameter(b)
}

func readINAPError(code tcap.Code) (Answer, error) {
	if code.Form != tcap.LocalCode {
		return refused(code)
	}
	return refused(inap.ErrorCode(code.Value))
}

func initialDPAt(event inap.Event) func(*Client, []byte, Query, Version) ([]byte, error) {
	return func(c *Client, b []byte, q Query, _ Version) ([]byte, error) {
		arg := inap.InitialDP{ServiceKey: c.serviceKey, Called: c.wire(q.DN).isup(), Calling: c.calling(q), Category: ordinaryCaller, Event: event}
		return arg.Append(b), nil
	}
}

func (c *Client) calling(q Query) (n isup.Number) {
	if !q.Calling.IsZero() {
		n = c.wire(q.Calling).isup()
		n.Screening = isup.ScreeningNetwork
	}
	return n
}

func (s *Service) answerInitialDP(p *protocol, _ *tcap.Request, invoke *tcap.Component) reply {
	var arg inap.InitialDP
	if err := arg.Decode(invoke.Parameter); err != nil {
		return s.refuseArgument(p, invoke, err)
	}
	key := s.cfg.ServiceKey
	if key != nil && *key != arg.ServiceKey {
		s.warn("query has the wrong service key", "protocol", p.name, "key", arg.ServiceKey, "expected", *key)
		return s.refuse(p, invoke, noSuchService)
	}
	asked := fromISUP(arg.Called)
	if asked.digits.IsZero() {
		asked = fromMAP(arg.CalledBCD)
	}
	l, f := s.lookUp(p, asked)
	if f != noFault {
		return s.refuse(p, invoke, f)
	}
	instruction := tcap.Component{Type: tcap.Invoke, ID: 1, Code: tcap.Local(int32(inap.OpContinue))}
	if l.ported {
		route, ok := s.isupRoute(p, &l)
		if !ok {
			return s.refuseRN(p, invoke, &l, isupLimit)
		}
		s.parameter = (&inap.Connect{Destination: route}).Append(s.parameter)
		instruction.Code, instruction.Parameter = tcap.Local(int32(inap.OpConnect)), s.parameter
	}
	return reply{ending: l.ending(), component: instruction}
}

// isupRoute is route for a called party number, in which a last F would be read as the end of pulsing.
func (s *Service) isupRoute(p *protocol, l *lookup) (isup.Number, bool) {
	route, ok := s.route(p, l)
	n := route.isup()
	_, stop := n.CutStop()
	return n, ok && !stop
}

func (c *Client) readInstruction(component *tcap.Component, dn number.Digits) (Answer, error) {
	if component.Type != tcap.Invoke || component.Code.Form != tcap.LocalCode {
		return Answer{}, errNotTheAnswer
	}
	switch inap.Operation(component.Code.Value) {
	case inap.OpContinue, inap.OpContinueWithArgument:
		return Answer{}, nil
	case inap.OpConnect:
		return c.readConnect(component.Parameter, dn)
	case inap.OpReleaseCall:
		var release inap.ReleaseCall
		if err := release.Decode(component.Parameter); err != nil {
			return Answer{}, badAnswer(err)
		}
		if release.Cause.Value == isup.CauseUnallocated {
			return Answer{Unknown: true}, nil
		}
		return Answer{}, fmt.Errorf("%w: ReleaseCall with cause %s", ErrRefused, release.Cause)
	}
	return Answer{}, errNotTheAnswer
}

func (c *Client) readConnect(parameter []byte, dn number.Digits) (Answer, error) {
	var connect inap.Connect
	if err := connect.Decode(parameter); err != nil {
		return Answer{}, badAnswer(err)
	}
	route := fromISUP(connect.Destination)
	if connect.HasCutAndPaste {
		var fits bool
		route.digits, fits = route.digits.Concat(c.wire(dn).digits.Skip(int(connect.CutAndPaste)))
		if !fits {
			return Answer{}, badAnswer(errors.New("cutAndPaste makes more than 32 digits"))
		}
	}
	return c.reader.answer(route, dn)
}
