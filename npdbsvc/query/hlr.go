package query

import (
	"cmp"
	"time"

	"github.com/portlab-ss7/portlab/npdbsvc/internal/serving"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/gsmmap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// Subscriber is what an HLR knows of one. Numbers are as dialled at home.
type Subscriber struct {
	// IMSI defaults to the HLR's PLMN and the end of the number or, with no PLMN, to one in the test network 001-01.
	IMSI number.Digits
	// Roaming is the number by which a call reaches the subscriber. It must not
	// end with the subscriber's own, or the asker takes it for an RN and a DN.
	Roaming number.Digits
	// ServingNode is the number of the MSC that takes its short messages.
	ServingNode number.Digits
	// Absent says that it cannot be reached.
	Absent bool
}

// Subscribers is what an HLR answers from.
type Subscribers interface {
	// Locate is called in a turn. p is SRI, which needs a roaming number, or
	// SRISM, which needs the serving node. It reports false for an unknown number.
	Locate(dn number.Digits, p Protocol) (Subscriber, bool)
}

// SubscribersFunc makes Subscribers of a function.
type SubscribersFunc func(dn number.Digits, p Protocol) (Subscriber, bool)

// Locate calls f.
func (f SubscribersFunc) Locate(dn number.Digits, p Protocol) (Subscriber, bool) { return f(dn, p) }

// HLRConfig describes an HLR. Only Subscribers is needed.
type HLRConfig struct {
	Subscribers Subscribers
	Plan        number.Plan
	PLMN        number.PLMN
	// SSN is 6 by default.
	SSN sccp.SSN
	// MaxRate and Delay are as in ServiceConfig.
	MaxRate int
	Delay   time.Duration
}

var hlrEndings = map[ending]string{
	endLocated: "hlr_located", endUnknown: "hlr_unknown", endAbsent: "hlr_absent",
	endInvalid: "hlr_invalid", endOverloaded: "hlr_overloaded", endFailed: "hlr_failed",
}

// ServeHLR starts a service that answers SendRoutingInfo and SRI-for-SM as an HLR does.
func (n *Node) ServeHLR(cfg HLRConfig) (*Service, error) {
	if cfg.Subscribers == nil {
		return nil, serving.ErrNoSource
	}
	return n.start(&Service{subscribers: cfg.Subscribers, plmn: cfg.PLMN, cfg: ServiceConfig{
		Plan: cfg.Plan, MaxRate: cfg.MaxRate, Delay: cfg.Delay,
		Protocols: []Protocol{SRI, SRISM}, SSNs: map[Protocol]sccp.SSN{SRI: cfg.SSN, SRISM: cfg.SSN},
	}}, "hlr_queries", hlrEndings)
}

func (s *Service) locate(p *protocol, asked Protocol, invoke *tcap.Component, l *lookup) reply {
	var who Subscriber
	known := l.home
	if known {
		who, known = s.subscribers.Locate(l.dn, asked)
	}
	number, absent := who.Roaming, gsmmap.AbsentSubscriber
	if asked == SRISM {
		number, absent = who.ServingNode, gsmmap.AbsentSubscriberSM
	}
	if who.IMSI.IsZero() && s.plmn.Valid() {
		who.IMSI = s.plmn.IMSI(l.dn)
	}
	address, imsi := toInternational(s.cfg.Plan, number).address(), cmp.Or(who.IMSI, s.cfg.IMSI)
	switch {
	case !known:
		return reply{ending: endUnknown, component: invoke.Fail(tcap.Local(int32(gsmmap.UnknownSubscriber)), nil)}
	case who.Absent:
		return reply{ending: endAbsent, component: invoke.Fail(tcap.Local(int32(absent)), nil)}
	case number.IsZero() || !gsmmap.Fits(address.Digits, gsmmap.MaxAddress):
		s.warn("query refused: the subscriber has no usable roaming number or serving node", "protocol", p.name, "dn", l.dn, "number", number)
		return s.refuse(p, invoke, cannotAnswer)
	case asked == SRI:
		s.parameter = (&gsmmap.SRIResult{IMSI: imsi, Roaming: address}).Append(s.parameter)
	default:
		s.parameter = (&gsmmap.SRISMResult{IMSI: imsi, Node: address}).Append(s.parameter)
	}
	return s.result(endLocated, invoke)
}

// withV2Errors suits a reply to version 2 of SRI-for-SM, which has no absentSubscriberSM.
func withV2Errors(r reply) reply {
	if r.ending == endAbsent {
		r.component.Code = tcap.Local(int32(gsmmap.AbsentSubscriber))
	}
	return r
}
