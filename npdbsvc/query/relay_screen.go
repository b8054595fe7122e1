package query

import (
	"errors"
	"slices"

	"github.com/portlab-ss7/portlab/internal/ber"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/gsmmap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// This file is the relay's part below TCAP: it routes on the number in the SCCP called address (TS 23.066 B.3.1).
//
// A message is call-related if it has translation type 128, or is a Begin with SendRoutingInfo or, if empty, with its
// context. That takes in SendRoutingInfo for optimal routing. An ATI that begins empty is passed on, since the relay
// cannot see what it asks for. No other operation's argument is read. A message in segments is reassembled, and
// segmented anew. The delay and the rate limit hold for what is relayed too, and past the rate a message is returned as
// congestion.
//
// A message for another relay has the country code, any RN and the number as its global title, which is our choice. One
// that comes with the relay's own RN, for a number that its database places elsewhere, is a loop, and is returned with
// "no translation for this specific address". A query that is addressed to the relay itself has no number in its
// address, so SendRoutingInfo and SRI-for-SM are then routed on their MSISDN, and other operations are refused.

// callRelatedType is the translation type that may mark a call-related message (TS 29.002 6.1.3).
const callRelatedType sccp.TranslationType = 128

// purpose is what a relay has to know of a message.
type purpose uint8

const (
	nonCallRelated purpose = iota
	callRelated
	portabilityQuery // which the relay answers, whoever serves the number
)

// screen takes the messages that the relay passes on or refuses, and leaves those that it answers to TCAP.
func (s *Service) screen(m *sccp.Message, from mtp3.Label) bool {
	if !s.screens(&m.Called) {
		return false
	}
	if m.Segmented { // where it goes depends on its operation, which no one segment need show
		s.node.sccp.Gather(m, from)
		return true
	}
	l, referred := s.lookUpTitle(&m.Called.Title)
	place := s.placeFor(askerOf(m.Calling, from.OPC), &l)
	why := purposeOf(m)
	if referred && !place.AskerServes && why != portabilityQuery {
		s.loops.Inc()
		s.warn("message refused: it has this network's routing number, but the database places the number elsewhere", "dn", l.dn, "rn", l.rn)
		s.turnAway(m, from, endInvalid, sccp.NoTranslationForAddress)
		return true
	}
	to := s.onward(place, &l, why, referred, m.Called)
	switch {
	case to != sccp.Address{}:
		s.relay(m, from, to)
	case why == nonCallRelated && s.cfg.Home != nil && (!m.Called.RouteOnSSN || l.home && s.cfg.Networks(l.dn, l.rn) != nil):
		s.warn("message refused: there is no way to the number's network", "called", m.Called)
		s.turnAway(m, from, endFailed, sccp.NoTranslationForAddress)
	default:
		if m.Called.SSN == 0 && why != nonCallRelated {
			m.Called.SSN, m.Called.ZeroSSN = s.hlrSSN(), false
		}
		return false
	}
	return true
}

func (s *Service) hlrSSN() sccp.SSN {
	if ssn := s.cfg.SSNs[SRI]; ssn != 0 {
		return ssn
	}
	return sccp.SSNHLR
}

// screens reports whether an address may be a subscriber's, and is not for the node itself or another of its services.
func (s *Service) screens(called *sccp.Address) bool {
	title := &called.Title
	switch {
	case title.NotBCD || title.Digits.IsZero() || title.Digits == s.node.cfg.Title.Digits:
		return false
	case title.Format >= sccp.TitleTypePlan && title.Plan != sccp.PlanE164:
		return false
	}
	return called.SSN == s.hlrSSN() || called.SSN == s.cfg.SSNs[SRISM] || s.node.subsystems[called.SSN] == nil
}

// lookUpTitle finds a global title's number. referred says that the relay's own RN came before it.
func (s *Service) lookUpTitle(title *sccp.GlobalTitle) (l lookup, referred bool) {
	n := fromTitle(title)
	if bare, found := s.cutOwnRN(n); found {
		l = s.find(bare)
		if l.home && s.cfg.Networks(l.dn, l.rn) != nil {
			return l, true
		}
	}
	if !n.valid() {
		return lookup{}, false
	}
	return s.find(n), false
}

func fromTitle(title *sccp.GlobalTitle) wireNumber {
	if title.Format == sccp.TitleNature || title.Format == sccp.TitleTypePlanNature {
		return wireNumber{title.Digits, isup.Nature(title.Nature)}
	}
	return wireNumber{title.Digits, isup.NatureUnknown}
}

// cutOwnRN takes the relay's RN from the front of a number, or from after its country code.
func (s *Service) cutOwnRN(n wireNumber) (wireNumber, bool) {
	if s.cfg.Home == nil || s.cfg.Home.RN.IsZero() {
		return n, false
	}
	d := n.digits
	if n.nature != isup.NatureNational {
		d, _ = d.CutPrefix(s.cfg.Plan.CountryCode)
	}
	d, found := d.CutPrefix(s.cfg.Home.RN)
	bare := nationalUnless(false, d)
	return bare, found && !d.IsZero() && bare.valid()
}

// purposeOf reads no further than a Begin's context and first operation code, unless that is AnyTimeInterrogation.
func purposeOf(m *sccp.Message) purpose {
	const begin, dialoguePortion, componentPortion = 0x62, 0x6b, 0x6c
	if m.Called.Title.Type == callRelatedType {
		return callRelated
	}
	tag, parts, _, err := ber.Split(m.Data)
	if err != nil || tag != begin {
		return nonCallRelated
	}
	for len(parts) > 0 && err == nil {
		var contents []byte
		tag, contents, parts, err = ber.Split(parts)
		switch {
		case tag == componentPortion:
			return purposeOfInvoke(contents)
		case tag == dialoguePortion && len(parts) == 0:
			return purposeOfEmptyBegin(m.Data)
		}
	}
	return nonCallRelated
}

func purposeOfInvoke(components []byte) purpose {
	const invoke, integer = 0xa1, 0x02
	kind, fields, _, _ := ber.Split(components)
	_, _, fields, _ = ber.Split(fields) // the invoke ID
	tag, code, argument, _ := ber.Split(fields)
	if kind != invoke || tag != integer || len(code) != 1 {
		return nonCallRelated
	}
	switch gsmmap.Operation(code[0]) {
	case gsmmap.OpSendRoutingInfo:
		return callRelated
	case gsmmap.OpAnyTimeInterrogation:
		var arg gsmmap.ATI
		if arg.Decode(argument) == nil && arg.MNPRequested {
			return portabilityQuery
		}
	}
	return nonCallRelated
}

func purposeOfEmptyBegin(data []byte) purpose {
	var m tcap.Message
	if m.Decode(data) == nil && slices.Contains(sriProtocol.contexts, m.Dialogue.Context) {
		return callRelated
	}
	return nonCallRelated
}

func (s *Service) turnAway(m *sccp.Message, from mtp3.Label, e ending, cause sccp.ReturnCause) {
	s.queries.Inc()
	s.ended[e].Inc()
	s.node.sccp.Refuse(m, from, cause)
}

func (s *Service) relay(m *sccp.Message, from mtp3.Label, to sccp.Address) {
	if s.delayed.full() || s.limiter != nil && !s.limiter.Allow() {
		s.turnAway(m, from, endOverloaded, sccp.SubsystemCongestion)
		return
	}
	s.queries.Inc()
	if s.cfg.Delay == 0 {
		s.count(endRelayed, s.node.sccp.PassOn(m, from, to))
		return
	}
	d := &delayedMessage{service: s, message: *m, from: from, to: to}
	d.message.Data = slices.Clone(m.Data)
	s.delayed.held++
	s.point.Start(&d.timer, s.cfg.Delay, d)
}

// countLoop counts a message that has run out of hops.
func (s *Service) countLoop(sending error) {
	if errors.Is(sending, sccp.HopCounterViolation) && s.loops != nil {
		s.loops.Inc()
	}
}

type delayedMessage struct {
	service *Service
	message sccp.Message
	from    mtp3.Label
	to      sccp.Address
	timer   mtp3.Timer
}

func (d *delayedMessage) Expired(*mtp3.Timer) {
	s := d.service
	s.delayed.held--
	s.count(endRelayed, s.node.sccp.PassOn(&d.message, d.from, d.to))
}
