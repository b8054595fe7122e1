package query

import (
	"errors"
	"fmt"

	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/gsmmap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// This file has both ends of the three MAP queries.

const addressLimit = "16 digits, none of them F"

var atiProtocol = protocol{
	name: "ati", description: "MAP AnyTimeInterrogation", ssn: sccp.SSNHLR, clientSSN: sccp.SSNGSMSCF,
	operation: tcap.Local(int32(gsmmap.OpAnyTimeInterrogation)), context: gsmmap.ContextATI, isMAP: true,
	appendQuery: (*Client).appendATI, readAnswer: inResult((*Client).readATI), readError: readMAPError,
	answer: (*Service).answerATI, appendError: appendMAPError,
}

var sriProtocol = protocol{
	name: "sri", description: "MAP SendRoutingInfo", ssn: sccp.SSNHLR, clientSSN: sccp.SSNMSC,
	operation: tcap.Local(int32(gsmmap.OpSendRoutingInfo)), context: gsmmap.ContextSRI, isMAP: true, format: FormatRNDN,
	contexts:    []tcap.OID{gsmmap.ContextSRIv1, gsmmap.ContextSRIv2, gsmmap.ContextSRI},
	appendQuery: (*Client).appendSRI, readAnswer: inResult((*Client).readSRI), readError: readMAPError,
	answer: (*Service).answerSRI, appendError: appendMAPError,
}

var srismProtocol = protocol{
	name: "srism", description: "MAP SendRoutingInfoForSM", ssn: sccp.SSNHLR, clientSSN: sccp.SSNMSC,
	operation: tcap.Local(int32(gsmmap.OpSendRoutingInfoForSM)), format: FormatRNDN,
	context: gsmmap.ContextSRISM, contexts: []tcap.OID{gsmmap.ContextSRISMv1, gsmmap.ContextSRISMv2, gsmmap.ContextSRISM}, isMAP: true,
	appendQuery: (*Client).appendSRISM, readAnswer: inResult((*Client).readSRISM), readError: readMAPError,
	answer: (*Service).answerSRISM, appendError: appendMAPError,
}

var mapErrors = [...]gsmmap.ErrorCode{
	missingData: gsmmap.DataMissing, wrongData: gsmmap.UnexpectedDataValue, noSuchService: gsmmap.ATINotAllowed,
	tooFast: gsmmap.SystemFailure, cannotAnswer: gsmmap.SystemFailure,
}

func appendMAPError(b []byte, f fault) (tcap.Code, []byte) { return tcap.Local(int32(mapErrors[f])), b }

func (c *Client) appendATI(b []byte, q Query, _ Version) ([]byte, error) {
	return (&gsmmap.ATI{MSISDN: c.wire(q.DN).address(), MNPRequested: true, SCF: c.own}).Append(b), nil
}

func (c *Client) appendSRI(b []byte, q Query, v Version) ([]byte, error) {
	if v < 3 {
		return (&gsmmap.SRIv2{MSISDN: c.wire(q.DN).address()}).Append(b), nil
	}
	return (&gsmmap.SRI{MSISDN: c.wire(q.DN).address(), GMSC: c.own}).Append(b), nil
}

func (c *Client) appendSRISM(b []byte, q Query, _ Version) ([]byte, error) {
	return (&gsmmap.SRISM{MSISDN: c.wire(q.DN).address(), Priority: 0xff, ServiceCentre: c.own}).Append(b), nil
}

// result answers with s.parameter.
func (s *Service) result(e ending, invoke *tcap.Component) reply {
	return reply{ending: e, component: invoke.Result(s.parameter)}
}

func (s *Service) answerATI(p *protocol, r *tcap.Request, invoke *tcap.Component) reply {
	var arg gsmmap.ATI
	if err := arg.Decode(invoke.Parameter); err != nil {
		return s.refuseArgument(p, invoke, err)
	}
	if !arg.MNPRequested {
		s.warn("query does not ask for portability information", "protocol", p.name)
		return s.refuse(p, invoke, noSuchService)
	}
	l, f := s.lookUp(p, fromMAP(arg.MSISDN))
	if f != noFault {
		return s.refuse(p, invoke, f)
	}
	info := gsmmap.MNPInfo{IMSI: s.imsi(&l), MSISDN: arg.MSISDN, Status: s.place(r, &l).status(l.ported), HasStatus: true}
	if l.ported {
		info.RouteingNumber = l.rn
	}
	if !gsmmap.Fits(info.RouteingNumber, gsmmap.MaxRouteingNumber) {
		return s.refuseRN(p, invoke, &l, "10 digits, none of them F")
	}
	s.parameter = (&gsmmap.ATIResult{MNP: info}).Append(s.parameter)
	return s.result(l.ending(), invoke)
}

// answerSRI answers in the dialogue's version.
func (s *Service) answerSRI(p *protocol, r *tcap.Request, invoke *tcap.Component) reply {
	if p.versionOf(r.Dialogue.Context) == 3 {
		var arg gsmmap.SRI
		if err := arg.Decode(invoke.Parameter); err != nil {
			return s.refuseArgument(p, invoke, err)
		}
		a := s.routeCall(p, r, invoke, arg)
		a.inSegments = s.cfg.SegmentResults && a.component.Type == tcap.Result
		return a
	}
	var arg gsmmap.SRIv2
	if err := arg.Decode(invoke.Parameter); err != nil {
		return s.refuseArgument(p, invoke, err)
	}
	a := s.routeCall(p, r, invoke, gsmmap.SRI{MSISDN: arg.MSISDN})
	var result gsmmap.SRIResult
	if a.component.Type != tcap.Result || result.Decode(a.component.Parameter) != nil {
		a.component.Parameter = nil // the errors' parameters are of version 3
		return a
	}
	s.parameter = (&gsmmap.SRIResult{BeforeV3: true, IMSI: result.IMSI, Roaming: result.Roaming}).Append(s.parameter[:0])
	return s.result(a.ending, invoke)
}

// routeCall answers SendRoutingInfo as in version 3.
func (s *Service) routeCall(p *protocol, r *tcap.Request, invoke *tcap.Component, arg gsmmap.SRI) reply {
	l, f := s.lookUp(p, fromMAP(arg.MSISDN))
	switch {
	case f != noFault:
		return s.refuse(p, invoke, f)
	case s.subscribers != nil:
		return s.locate(p, SRI, invoke, &l)
	}
	place, to := s.relayRequest(r, &l, callRelated)
	if to != (sccp.Address{}) {
		return reply{ending: endRelayed, relayTo: to}
	}
	route, ok := s.mapRoute(p, &l)
	if !ok {
		return s.refuseRN(p, invoke, &l, addressLimit)
	}
	result := gsmmap.SRIResult{IMSI: s.imsi(&l), Roaming: route, MSISDN: arg.MSISDN}
	result.Status, result.HasStatus = place.statusForCall(l.ported)
	s.parameter = result.Append(s.parameter)
	return s.result(l.ending(), invoke)
}

func (s *Service) answerSRISM(p *protocol, r *tcap.Request, invoke *tcap.Component) reply {
	var arg gsmmap.SRISM
	if err := arg.Decode(invoke.Parameter); err != nil {
		return s.refuseArgument(p, invoke, err)
	}
	l, f := s.lookUp(p, fromMAP(arg.MSISDN))
	switch {
	case f != noFault:
		return s.refuse(p, invoke, f)
	case s.subscribers != nil && p.versionOf(r.Dialogue.Context) < 3:
		return withV2Errors(s.locate(p, SRISM, invoke, &l))
	case s.subscribers != nil:
		return s.locate(p, SRISM, invoke, &l)
	}
	_, to := s.relayRequest(r, &l, nonCallRelated)
	if to != (sccp.Address{}) {
		return reply{ending: endRelayed, relayTo: to}
	}
	route, ok := s.mapRoute(p, &l)
	if hlr := s.hlrNumber(&l); !hlr.IsZero() {
		route, ok = nationalUnless(true, hlr).address(), gsmmap.Fits(hlr, gsmmap.MaxAddress)
	}
	if !ok {
		return s.refuseRN(p, invoke, &l, addressLimit)
	}
	s.parameter = (&gsmmap.SRISMResult{IMSI: s.imsi(&l), Node: route}).Append(s.parameter)
	return s.result(l.ending(), invoke)
}

func (s *Service) mapRoute(p *protocol, l *lookup) (gsmmap.Address, bool) {
	route, ok := s.route(p, l)
	return route.address(), ok && gsmmap.Fits(route.digits, gsmmap.MaxAddress)
}

// inResult reads the parameter of a returnResult, and passes over other components.
func inResult(read func(*Client, []byte, number.Digits) (Answer, error)) func(*Client, *tcap.Component, number.Digits) (Answer, error) {
	return func(c *Client, component *tcap.Component, dn number.Digits) (Answer, error) {
		if component.Type != tcap.Result {
			return Answer{}, errNotTheAnswer
		}
		return read(c, component.Parameter, dn)
	}
}

func readMAPError(code tcap.Code) (Answer, error) {
	if code.Form != tcap.LocalCode {
		return refused(code)
	}
	switch gsmmap.ErrorCode(code.Value) {
	case gsmmap.UnknownSubscriber:
		return Answer{Unknown: true}, nil
	case gsmmap.AbsentSubscriber, gsmmap.AbsentSubscriberSM:
		return Answer{Absent: true}, nil
	}
	return refused(gsmmap.ErrorCode(code.Value))
}

func portedWithoutRN(status gsmmap.Status) error {
	return badAnswer(fmt.Errorf("its status is %s, but it has no routing number", status))
}

func (*Client) readATI(parameter []byte, _ number.Digits) (Answer, error) {
	var result gsmmap.ATIResult
	if err := result.Decode(parameter); err != nil {
		return Answer{}, badAnswer(err)
	}
	info := result.MNP
	if !info.Status.Known() {
		info.Status, info.HasStatus = 0, false
	}
	switch {
	case info.HasStatus && !info.Status.Ported(): // any routeing number is the range holder's
		return Answer{}, nil
	case !info.RouteingNumber.IsZero():
		return Answer{Ported: true, RN: info.RouteingNumber}, nil
	case info.HasStatus:
		return Answer{}, portedWithoutRN(info.Status)
	case info == gsmmap.MNPInfo{}:
		return Answer{}, badAnswer(errors.New("it has no portability information"))
	}
	return Answer{}, nil
}

// readSRI tells a routing number from a roaming number by the status or, failing that, by its form.
func (c *Client) readSRI(parameter []byte, dn number.Digits) (Answer, error) {
	var result gsmmap.SRIResult
	if err := result.Decode(parameter); err != nil {
		return Answer{}, badAnswer(err)
	}
	result.HasStatus = result.HasStatus && result.Status.Known()
	if result.Roaming.Digits.IsZero() && result.HasStatus && !result.Status.Ported() {
		return Answer{}, nil
	}
	n := fromMAP(result.Roaming)
	rn, joined, err := c.reader.read(n, dn)
	isRN := joined || c.isBareRN(n)
	if result.HasStatus && result.Status != gsmmap.ForeignNumberPortedIn { // which an HLR may say too
		isRN = result.Status.Ported()
	}
	switch {
	case err != nil:
		return Answer{}, badAnswer(err)
	case rn.IsZero() && result.Status.Ported():
		return Answer{}, portedWithoutRN(result.Status)
	case rn.IsZero() || isRN:
		return Answer{Ported: !rn.IsZero(), RN: rn}, nil
	}
	roaming, _ := n.dn(c.cfg.Plan)
	return Answer{Roaming: roaming, IMSI: result.IMSI}, nil
}

// isBareRN reports whether a number that does not end with the DN is an RN: the
// client has been told so, or it could not be a roaming or node number.
func (c *Client) isBareRN(n wireNumber) bool {
	const shortestNumber = 7
	tooShort := !n.international() && n.digits.Len() < shortestNumber && !c.cfg.Plan.CountryCode.IsZero()
	return c.cfg.Format == FormatRN || c.cfg.Format == FormatCCRN || tooShort || !n.digits.Decimal()
}

func (c *Client) readSRISM(parameter []byte, dn number.Digits) (Answer, error) {
	var result gsmmap.SRISMResult
	if err := result.Decode(parameter); err != nil {
		return Answer{}, badAnswer(err)
	}
	n := fromMAP(result.Node)
	rn, joined, err := c.reader.read(n, dn)
	if joined || err != nil || c.isBareRN(n) {
		return Answer{Ported: !rn.IsZero(), RN: rn}, badAnswer(err)
	}
	node, _ := n.dn(c.cfg.Plan)
	return Answer{ServingNode: node, IMSI: result.IMSI}, nil
}
