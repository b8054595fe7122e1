package query

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/gsmmap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// RelayFunc places a number for a signalling relay that networks share, and that acts as the asker's own. asker is the point
// in the query's calling address or, failing that, the one that it last came
// from. rn is empty unless dn has ported. It is called in a turn, for each MAP
// query about a number of this country.
//
// The service passes SendRoutingInfo to the HLR if the asker's own network
// serves the number, and any message that is not call-related whichever network does. The HLR answers the
// asker directly. The service answers the rest itself.
type RelayFunc func(asker mtp3.PointCode, dn, rn number.Digits) Placement

// Placement says where a number stands, as the asking network sees it.
type Placement struct {
	// HLR is that of the network that serves the number. With the zero value, nothing is relayed.
	HLR sccp.Address
	// AskerServes says that the asker's network serves the number.
	AskerServes bool
	// AskerHoldsRange says that the number is from the asker's network's range.
	AskerHoldsRange bool
}

func (p Placement) status(ported bool) gsmmap.Status {
	switch {
	case p.AskerHoldsRange && (!ported || p.AskerServes):
		return gsmmap.OwnNumberNotPortedOut
	case !ported:
		return gsmmap.NotKnownToBePorted
	case p.AskerHoldsRange:
		return gsmmap.OwnNumberPortedOut
	case p.AskerServes:
		return gsmmap.ForeignNumberPortedIn
	}
	return gsmmap.ForeignNumberPortedToForeign
}

// statusForCall is the status in SendRoutingInfo's result, which may not have 4 or 5 (TS 29.002 17.7.1).
func (p Placement) statusForCall(ported bool) (status gsmmap.Status, present bool) {
	status = p.status(ported)
	if status == gsmmap.OwnNumberNotPortedOut || status == gsmmap.ForeignNumberPortedIn {
		return gsmmap.NotKnownToBePorted, !ported
	}
	return status, true
}

// Routing is the convention by which the networks of a portability domain reach a ported number (TS 23.066).
type Routing uint8

const (
	// Direct has every network know every ported number, and route to the subscription network.
	Direct Routing = iota
	// Indirect sends a foreign number to its range holder, which knows where it has gone.
	Indirect
	// IndirectWithReference is Indirect, but the range holder has the subscription network answer for a call.
	IndirectWithReference
)

var routingNames = []string{"direct", "indirect", "indirect-with-reference"}

// UnmarshalText implements encoding.TextUnmarshaler.
func (r *Routing) UnmarshalText(text []byte) error {
	i, err := suggest.Index("routing convention", string(text), routingNames)
	if err == nil {
		*r = Routing(i)
	}
	return err
}

func (cfg *ServiceConfig) relays() bool { return cfg.Home != nil || cfg.Relay != nil }

func (cfg *ServiceConfig) checkRelay() error {
	switch {
	case cfg.Home != nil && (cfg.Networks == nil || cfg.Relay != nil):
		return errors.New("a relay with a Home needs Networks, and no Relay function")
	case cfg.Routing > IndirectWithReference:
		return fmt.Errorf("there is no routing convention %d", cfg.Routing)
	case cfg.Routing != Direct && cfg.Home == nil:
		return errors.New("indirect routing needs a relay with a Home")
	}
	return nil
}

func askerOf(calling sccp.Address, origin mtp3.PointCode) mtp3.PointCode {
	if calling.HasPC {
		return calling.PC
	}
	return origin
}

func (s *Service) place(r *tcap.Request, l *lookup) Placement {
	if !s.cfg.relays() {
		return Placement{}
	}
	return s.placeFor(askerOf(r.Calling, r.Origin()), l)
}

// placeFor sees a number from the relay's own network, or from the asker's if the relay has none.
func (s *Service) placeFor(asker mtp3.PointCode, l *lookup) Placement {
	home := s.cfg.Home
	switch {
	case !l.home:
		return Placement{}
	case home == nil:
		return s.cfg.Relay(asker, l.dn, l.rn)
	}
	serving, holder := s.cfg.Networks(l.dn, l.rn), s.cfg.Networks(l.dn, number.Digits{})
	p := Placement{AskerServes: serving == home, AskerHoldsRange: holder == home}
	if serving != nil {
		p.HLR = serving.HLR
	}
	return p
}

// onward returns where a message goes, or the zero address if it stays here (TS 23.066 B.3.1, C.2.1).
// Under indirect routing it takes the RN out of l if that is for the range holder to know.
func (s *Service) onward(p Placement, l *lookup, why purpose, referred bool, called sccp.Address) (to sccp.Address) {
	if why == portabilityQuery || why == callRelated && referred || !l.home {
		return to
	}
	if s.cfg.Routing != Direct && !p.AskerServes && !p.AskerHoldsRange {
		l.rn, l.ported = number.Digits{}, false
	}
	refers := s.cfg.Routing == IndirectWithReference && l.ported
	switch {
	case p.AskerServes:
		return p.HLR
	case why == callRelated && !refers:
		return to
	case s.cfg.Home == nil:
		return p.HLR
	}
	net := s.cfg.Networks(l.dn, l.rn)
	switch {
	case net == nil:
	case net.Relay != sccp.Address{}:
		return s.atRelay(net, l, called)
	case why == nonCallRelated:
		return net.HLR
	}
	return to
}

// atRelay addresses a message to another network's relay: by the number, with the RN before it if it has ported.
func (s *Service) atRelay(net *Network, l *lookup, called sccp.Address) sccp.Address {
	n := toInternational(s.cfg.Plan, l.dn)
	if l.ported {
		var fits bool
		n.digits, fits = joinRN(s.cfg.Plan, FormatCCRNDN, l.rn, l.dn)
		if !fits {
			return sccp.Address{}
		}
	}
	to := sccp.Titled(sccp.E164(n.digits, sccp.Nature(n.nature), s.point.Variant()), cmp.Or(called.SSN, sccp.SSNHLR))
	to.PC, to.HasPC, to.Title.Type = net.Relay.PC, net.Relay.HasPC, called.Title.Type
	return to
}

// relayRequest is onward for a query that has reached TCAP: the screen left it, or its called address has no number.
func (s *Service) relayRequest(r *tcap.Request, l *lookup, why purpose) (p Placement, to sccp.Address) {
	if !s.cfg.relays() {
		return p, to
	}
	p = s.place(r, l)
	_, referred := s.lookUpTitle(&r.Called.Title)
	return p, s.onward(p, l, why, referred, r.Called)
}
