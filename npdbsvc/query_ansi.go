package npdbsvc

import (
	"errors"
	"fmt"

	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/ain"
)

// This file has both ends of the AIN and IN/1 queries.

// What these queries must have, and portability does not use.
var (
	noUser    = number.MustParse("0000000000")
	noLATA    = ain.Number{Type: ain.TypeLATA, Digits: noUser.Head(3)}
	noCarrier = ain.Number{Type: ain.TypeCarrier, Digits: noUser.Head(3)}
	noBilling = make([]byte, 4)
)

// user returns the caller's last ten digits, with zeros before them if need be.
func (c *Client) user(q Query) Digits {
	d := c.cfg.Plan.Significant(q.Calling)
	d, _ = noUser.Concat(d.Skip(d.Len() - ain.UserDigits))
	return d.Skip(d.Len() - ain.UserDigits)
}

func (c *Client) appendInfoAnalyzed(b []byte, q Query) []byte {
	arg := ain.InfoAnalyzed{User: c.user(q), Called: c.wire(q.DN).isup(), Trigger: ain.TriggerPortability}
	return arg.Append(b)
}

func in1Number(t ain.NumberType, n wireNumber) ain.Number {
	return ain.Number{Type: t, International: n.international(), Plan: ain.PlanE164, Digits: n.digits}
}

func (c *Client) appendProvideInstruction(b []byte, q Query) ([]byte, error) {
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

func (s *Service) answerInfoAnalyzed(invoke *tcap.Component) reply {
	var arg ain.InfoAnalyzed
	if err := arg.Decode(invoke.Parameter); err != nil {
		return s.refuseArgument(AIN, invoke, err)
	}
	l, f := s.lookUp(AIN, fromISUP(arg.Called))
	if f != noFault {
		return s.refuse(AIN, invoke, f)
	}
	route, ok := s.isupRoute(AIN, &l)
	if !ok {
		return s.refuseRN(AIN, invoke, &l, isupLimit)
	}
	s.parameter = (&ain.AnalyzeRoute{Called: route}).Append(s.parameter)
	return s.instruct(&l, invoke, tcap.Private(uint16(ain.OpAnalyzeRoute)))
}

func (s *Service) answerProvideInstruction(invoke *tcap.Component) reply {
	var arg ain.ProvideInstruction
	if err := arg.Decode(invoke.Parameter); err != nil {
		return s.refuseArgument(IN1, invoke, err)
	}
	l, f := s.lookUp(IN1, nationalUnless(arg.Called.International, arg.Called.Digits))
	if f != noFault {
		return s.refuse(IN1, invoke, f)
	}
	route := l.asked
	if l.ported {
		route = nationalUnless(false, l.rn)
	}
	if l.ported && l.rn.Len() > ain.MaxNumber {
		return s.refuseRN(IN1, invoke, &l, "10 digits")
	}
	connect := ain.Connect{Numbers: ain.Numbers{noCarrier, in1Number(ain.TypeRouting, route)}, Billing: noBilling}
	s.parameter = connect.Append(s.parameter)
	return s.instruct(&l, invoke, tcap.National(uint16(ain.OpConnect)))
}

func (c *Client) readANSI(component *tcap.Component, dn Digits) (Answer, error) {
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
