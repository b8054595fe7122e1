package query

import (
	"errors"
	"fmt"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/ain"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// This file has both ends of the AIN and IN/1 queries.

var ainProtocol = protocol{
	name: "ain", description: "ANSI AIN InfoAnalyzed", variant: mtp3.ANSI, ssn: sccp.SSNLNP,
	operation: tcap.Private(uint16(ain.OpInfoAnalyzed)), format: FormatRN,
	appendQuery: (*Client).appendInfoAnalyzed, readAnswer: (*Client).readANSI, readError: readANSIError,
	answer: (*Service).answerInfoAnalyzed, appendError: appendAINError,
}

var in1Protocol = protocol{
	name: "in1", description: "ANSI IN/1 ProvideInstruction", variant: mtp3.ANSI, ssn: sccp.SSNLNP,
	operation: tcap.National(uint16(ain.OpProvideInstruction | ain.ReplyRequired)), bareNumbers: true,
	appendQuery: (*Client).appendProvideInstruction, readAnswer: (*Client).readANSI, readError: readANSIError,
	answer: (*Service).answerProvideInstruction, appendError: appendIN1Error,
}

var ainCauses = [...]uint8{
	missingData: ain.MissingConditionalParameter, wrongData: ain.ErroneousDataValue, tooFast: ain.RateTooHigh, cannotAnswer: ain.UnavailableResources,
}

func appendAINError(b []byte, f fault) (tcap.Code, []byte) {
	if faultEndings[f] == endInvalid {
		return tcap.Private(uint16(ain.CodeApplicationError)), (&ain.ApplicationError{Cause: ainCauses[f]}).Append(b)
	}
	return tcap.Private(uint16(ain.CodeFailureReport)), (&ain.FailureReport{Cause: ainCauses[f]}).Append(b)
}

var in1Errors = [...]ain.NationalError{
	missingData: ain.UnexpectedDataValue, wrongData: ain.UnexpectedDataValue, tooFast: ain.UnavailableResource, cannotAnswer: ain.DataUnavailable,
}

func appendIN1Error(b []byte, f fault) (tcap.Code, []byte) {
	return tcap.National(uint16(in1Errors[f])), ain.AppendEmptySet(b)
}

func readANSIError(code tcap.Code) (Answer, error) {
	switch code.Form {
	case tcap.PrivateCode:
		return refused(ain.ErrorCode(code.Value))
	case tcap.NationalCode:
		return refused(ain.NationalError(code.Value))
	}
	return refused(code)
}

// What these queries must have, and portability does not use.
var (
	noUser    = number.MustParse("0000000000")
	noLATA    = ain.Number{Type: ain.TypeLATA, Digits: noUser.Head(3)}
	noCarrier = ain.Number{Type: ain.TypeCarrier, Digits: noUser.Head(3)}
	noBilling = make([]byte, 4)
)

// user returns the caller's last ten digits, with zeros before them if need be.
func (c *Client) user(q Query) number.Digits {
	d := c.cfg.Plan.Significant(q.Calling)
	d, _ = noUser.Concat(d.Skip(d.Len() - ain.UserDigits))
	return d.Skip(d.Len() - ain.UserDigits)
}

func (c *Client) appendInfoAnalyzed(b []byte, q Query, _ Version) ([]byte, error) {
	arg := ain.InfoAnalyzed{User: c.user(q), Called: c.wire(q.DN).isup(), Trigger: ain.TriggerPortability}
	return arg.Append(b), nil
}

func in1Number(t ain.NumberType, n wireNumber) ain.Number {
	return ain.Number{Type: t, International: n.international(), Plan: ain.PlanE164, Digits: n.digits}
}

func (c *Client) appendProvideInstruction(b []byte, q Query, _ Version) ([]byte, error) {
	called := c.wire(q.DN)
	if called.digits.Len() > ain.MaxNumber {
		return b, fmt.Errorf("in1 cannot carry %s, which has more than %d digits", called.digits, ain.MaxNumber)
	}
	arg := ain.ProvideInstruction{
		Called:     in1Number(ain.TypeDialled, called),
		Numbers:    ain.Numbers{in1Number(ain.TypeCaller, wireNumber{digits: c.user(q)}), noLATA},
		HasStation: true,
	}
	return arg.Append(b), nil
}

// instruct answers with an invoke of s.parameter, tied to the query's.
func (s *Service) instruct(l *lookup, invoke *tcap.Component, code tcap.Code) reply {
	return reply{ending: l.ending(), component: tcap.Component{
		Type: tcap.Invoke, ID: invoke.ID + 1, Linked: !invoke.NoID, LinkedID: invoke.ID, Code: code, Parameter: s.parameter,
	}}
}

func (s *Service) answerInfoAnalyzed(p *protocol, _ *tcap.Request, invoke *tcap.Component) reply {
	var arg ain.InfoAnalyzed
	if err := arg.Decode(invoke.Parameter); err != nil {
		return s.refuseArgument(p, invoke, err)
	}
	l, f := s.lookUp(p, fromISUP(arg.Called))
	if f != noFault {
		return s.refuse(p, invoke, f)
	}
	route, ok := s.isupRoute(p, &l)
	if !ok {
		return s.refuseRN(p, invoke, &l, isupLimit)
	}
	s.parameter = (&ain.AnalyzeRoute{Called: route}).Append(s.parameter)
	return s.instruct(&l, invoke, tcap.Private(uint16(ain.OpAnalyzeRoute)))
}

func (s *Service) answerProvideInstruction(p *protocol, _ *tcap.Request, invoke *tcap.Component) reply {
	var arg ain.ProvideInstruction
	if err := arg.Decode(invoke.Parameter); err != nil {
		return s.refuseArgument(p, invoke, err)
	}
	l, f := s.lookUp(p, nationalUnless(arg.Called.International, arg.Called.Digits))
	if f != noFault {
		return s.refuse(p, invoke, f)
	}
	route := l.asked
	if l.ported {
		route = nationalUnless(false, l.rn)
	}
	if l.ported && l.rn.Len() > ain.MaxNumber {
		return s.refuseRN(p, invoke, &l, "10 digits")
	}
	connect := ain.Connect{Numbers: ain.Numbers{noCarrier, in1Number(ain.TypeRouting, route)}, Billing: noBilling}
	s.parameter = connect.Append(s.parameter)
	return s.instruct(&l, invoke, tcap.National(uint16(ain.OpConnect)))
}

func (c *Client) readANSI(component *tcap.Component, dn number.Digits) (Answer, error) {
	if component.Type != tcap.Invoke && component.Type != tcap.InvokeNotLast {
		return Answer{}, errNotTheAnswer
	}
	switch component.Code {
	case tcap.Private(uint16(ain.OpContinue)):
		return Answer{}, nil
	case tcap.Private(uint16(ain.OpDisconnect)):
		return Answer{}, fmt.Errorf("%w: Disconnect", ErrRefused)
	case tcap.Private(uint16(ain.OpAnalyzeRoute)):
		var route ain.AnalyzeRoute
		if err := route.Decode(component.Parameter); err != nil {
			return Answer{}, badAnswer(err)
		}
		return c.reader.answer(fromISUP(route.Called), dn)
	case tcap.National(uint16(ain.OpConnect)), tcap.National(uint16(ain.OpConnect | ain.ReplyRequired)):
		var connect ain.Connect
		if err := connect.Decode(component.Parameter); err != nil {
			return Answer{}, badAnswer(err)
		}
		route, ok := connect.Numbers.Find(ain.TypeRouting)
		if !ok {
			return Answer{}, badAnswer(errors.New("its Connect has no routing number"))
		}
		return c.reader.answer(nationalUnless(route.International, route.Digits), dn)
	}
	return Answer{}, errNotTheAnswer
}
