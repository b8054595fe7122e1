package query

import (
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap"
	"github.com/portlab-ss7/portlab/tcap/gsmmap"
	"github.com/portlab-ss7/portlab/tcap/sccp"
)

// RelayFunc places a number for a signalling relay function. asker is the point
// in the query's calling address or, failing that, the one that it last came
// from. rn is empty unless dn has ported. It is called in a turn, for each MAP
// query about a number of this country.
//
// The service passes SendRoutingInfo to the HLR if the asker's own network
// serves the number, and SRI-for-SM whichever network does. The HLR answers the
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

func (p Placement) hasHLR() bool { return p.HLR != sccp.Address{} }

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

// place takes every number as foreign to the asker, unless the service is a relay.
func (s *Service) place(r *tcap.Request, l *lookup) Placement {
	if s.cfg.Relay == nil || !l.home {
		return Placement{}
	}
	asker := r.Calling.PC
	if !r.Calling.HasPC {
		asker = r.Origin()
	}
	if !l.ported {
		return s.cfg.Relay(asker, l.dn, number.Digits{})
	}
	return s.cfg.Relay(asker, l.dn, l.rn)
}
