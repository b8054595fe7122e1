package gmsc

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
	"github.com/portlab-ss7/portlab/number"
)

// Digits is a directory number (DN), a routing number (RN) or a prefix.
type Digits = number.Digits

// Config describes an exchange.
type Config struct {
	Scheme  Scheme
	Profile Profile
	Plan    number.Plan
	// NumberLength is the length of the shortest DN. With fewer digits an incoming
	// call waits for more. Zero takes every number as complete.
	NumberLength int
	// MayGrow, if set, is the analysis of numbers of varying length. It reports whether dn, which is long
	// enough, could be the start of a longer number. A call to such a number waits for more digits, for
	// the end-of-pulsing digit or for T10, and is sent on with that digit. MayGrow must not block.
	MayGrow func(dn Digits) bool

	// RN and Ranges are those of the exchange's network. A transit exchange has neither.
	RN     Digits
	Ranges []Digits
	// Holes are prefixes inside Ranges that other networks hold. Of the two, the longest prefix decides.
	Holes []Digits
	// Carriers gives the RN of the network that each carrier code names, for the cic of a URI.
	Carriers map[Digits]Digits
	// Roaming starts the roaming numbers that end at this exchange: see [RoamingNumber].
	Roaming Digits
	// Subscribers says whom the network serves. It is separate from the NPDB, and may disagree with it.
	Subscribers Subscribers
	// HLR, if set, is asked in place of Subscribers, and the call follows its roaming number.
	HLR query.Resolver

	// Freephone, if set, is asked in place of both about a freephone number that belongs to this network.
	Freephone *Freephone

	// NPDB answers portability queries. It may be nil if the scheme never needs it.
	NPDB query.Resolver
	// OnNPDBFailure says what becomes of a call whose query fails.
	OnNPDBFailure FailurePolicy
	// Requery distrusts the marks of other networks' queries, and queries again.
	Requery bool
	// Threshold is the ported share from which Hybrid does ACQ, such as DefaultThreshold.
	Threshold float64
	// Cache describes the cache of a scheme that has one, such as Cached.
	Cache query.CacheConfig

	Trunks []Trunk
	// SIP is nil for an exchange that has only ISUP.
	SIP    *SIPConfig
	Routes []Route
	Timers isup.Timers
	// RequestCalling has the last exchange ask for a missing calling number before it rings.
	RequestCalling bool
	Limits         Limits
	// Edge is set by a lab, for its PBXs and handsets and for the exchanges that serve them.
	//
	// Deprecated: it is only for portlab's own labs. Put PBXs and handsets in a lab file.
	Edge EdgePart

	// OnOutcome, if set, is called in a turn when the exchange reaches a subscriber or gives up on a call.
	OnOutcome func(Outcome)
	// OnReady, if set, is called in a turn when a trunk group becomes ready for calls.
	OnReady func(peer mtp3.PointCode)
}

// Trunk is the group of circuits to one neighbour.
type Trunk struct {
	isup.Trunk
	// Profile, if set, is used on these circuits in place of the exchange's.
	Profile *Profile
	// Device says that the profile describes the neighbour, so that a number in another form is worth a warning.
	Device bool
}

// RouteKind says what a route's prefix is matched against.
type RouteKind uint8

// The kinds of route. The longest matching prefix wins.
const (
	ByRange   RouteKind = iota // a DN
	ByRN                       // an RN
	ByRoaming                  // a roaming number, which is never queried
	ByDefault                  // whatever no other route matches; it has no prefix
)

// Route sends calls to a neighbour.
type Route struct {
	Kind   RouteKind
	Prefix Digits
	// Peers are tried in order, until one has a free circuit.
	Peers []mtp3.PointCode
	// SIPPeers are tried after Peers. Each is the Address of one of SIPConfig.Peers.
	SIPPeers []netip.AddrPort
	// HLR is the HLR of a range's holder, for scheme AskHLR.
	HLR query.Resolver
}

// FailurePolicy says what becomes of a call when the NPDB gives no answer.
type FailurePolicy uint8

// The policies.
const (
	// RouteToDonor routes by range, as not queried. If the donor has already
	// released the call and would again, the call ends.
	RouteToDonor FailurePolicy = iota
	ReleaseCall
)

// UnmarshalText reads donor or release.
func (p *FailurePolicy) UnmarshalText(text []byte) error {
	i, err := suggest.Index("policy", string(text), []string{"donor", "release"})
	*p = FailurePolicy(i)
	return err
}

func (cfg *Config) check(v mtp3.Variant) error {
	if int(cfg.Scheme) >= len(schemes) {
		return fmt.Errorf("scheme %d does not exist", uint8(cfg.Scheme))
	}
	if cfg.Limits.Calls < 0 || cfg.Limits.Rate < 0 {
		return errors.New("a limit on calls is negative")
	}
	if cfg.NPDB == nil && cfg.Scheme.Traits().Caches {
		return fmt.Errorf("scheme %s needs an NPDB", cfg.Scheme)
	}
	profiles := []*Profile{&cfg.Profile}
	for _, t := range cfg.Trunks {
		if t.Profile != nil {
			profiles = append(profiles, t.Profile)
		}
	}
	if cfg.SIP != nil {
		for _, peer := range cfg.SIP.Peers {
			if peer.Profile != nil {
				profiles = append(profiles, peer.Profile)
			}
		}
	}
	for _, p := range profiles {
		if p.Variant != v {
			return fmt.Errorf("profile %s is for %s, and the signalling point is %s", p.Name, p.Variant, v)
		}
		if err := p.Check(); err != nil {
			return fmt.Errorf("profile %s: %w", p.Name, err)
		}
	}
	return cfg.Profile.Supports(cfg.Scheme)
}
