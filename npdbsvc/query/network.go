package query

import (
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// Network is what a service knows of an operator. Any field may be left empty.
type Network struct {
	RN   number.Digits
	PLMN number.PLMN
	// HLR and Relay are where a signalling relay sends the network's messages. It prefers Relay,
	// the network's own relay. Only its point code is used: without one, SCCP translates the number.
	HLR, Relay sccp.Address
	// HLRNumber, in international form, has the service name that HLR as the node in its answers to SRI-for-SM.
	HLRNumber number.Digits
}

// Networks returns the network with the routing number rn or, if that is empty, the one that holds dn's range.
// It returns nil if it knows of none, and the same pointer each time for one network.
// It is safe for concurrent use, does not block and does not allocate.
type Networks func(dn, rn number.Digits) *Network

// PLMN returns that of the network which f finds, and false if there is no such network or it has none. f may be nil.
func (f Networks) PLMN(dn, rn number.Digits) (number.PLMN, bool) {
	if f == nil {
		return number.PLMN{}, false
	}
	net := f(dn, rn)
	if net == nil {
		return number.PLMN{}, false
	}
	return net.PLMN, net.PLMN != number.PLMN{}
}

// hlrNumber returns the HLRNumber of the subscription network, if it has one.
func (s *Service) hlrNumber(l *lookup) (hlr number.Digits) {
	if !l.home || s.cfg.Networks == nil {
		return hlr
	}
	if net := s.cfg.Networks(l.dn, l.rn); net != nil {
		hlr = net.HLRNumber
	}
	return hlr
}

// imsi returns the generic IMSI of the subscription network: only its MCC and MNC mean anything (GSM 03.66 C.5.2).
func (s *Service) imsi(l *lookup) number.Digits {
	if !l.home {
		return s.cfg.IMSI
	}
	plmn, known := s.cfg.Networks.PLMN(l.dn, l.rn)
	if !known {
		return s.cfg.IMSI
	}
	return plmn.IMSI(number.Digits{})
}
