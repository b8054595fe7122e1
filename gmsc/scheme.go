package gmsc

import "github.com/portlab-ss7/portlab/internal/suggest"

// Scheme is an exchange's way of finding the network that serves a number. It
// covers both the calls that the exchange starts or relays, and those that reach
// it as a donor.
type Scheme uint8

// The schemes. The zero value is QoR.
const (
	QoR      Scheme = iota // query on release
	ACQ                    // all call query
	Onward                 // onward routing
	TQoD                   // terminating query on digit analysis
	Dropback               // the donor queries, and releases with the RN
	SRF                    // signalling relay
	Hybrid                 // ACQ or QoR, by the donor's ported share
	Cached                 // ACQ behind a cache
	AskHLR                 // ask the donor's HLR, and query only if the number has left
	NoQuery                // route by range, and leave portability to others
)

// schemes is the one table of schemes. A row needs a constant only if Go programs are to name it.
var schemes = [...]*rules{
	QoR: &qor, ACQ: &acq, Onward: &onward, TQoD: &tqod, Dropback: &dropback,
	SRF: &srf, Hybrid: &hybrid, Cached: &cached, AskHLR: &askHLR, NoQuery: &noQuery,
}

// Traits are what a scheme needs around it. Test these, and not which scheme it is.
type Traits struct {
	// Family is the scheme whose message flows it has: itself, unless it is a variant of another.
	Family Scheme
	// NPDB says when an exchange needs Config.NPDB.
	NPDB NPDBUse
	// Caches puts Config.Cache in front of the NPDB.
	Caches bool
	// UsesRelay sends every query as MAP SendRoutingInfo to a signalling relay function.
	UsesRelay bool
	// AsksDonorHLR uses Route.HLR.
	AsksDonorHLR bool
	// UsesShares decides by Config.Threshold and Exchange.SetPortedShare.
	UsesShares bool
}

// NPDBUse says when a scheme queries.
type NPDBUse uint8

// The uses.
const (
	NPDBAlways       NPDBUse = iota // wherever the exchange stands in a call
	NPDBAfterRelease                // only when a donor has released its call
	NPDBAsDonor                     // only for a number in its own ranges
	NPDBNever
)

// rules are a scheme's decisions. Call control carries them out, whatever the signalling.
type rules struct {
	name string
	Traits
	// first is the first step toward a number in another network's range.
	first func(x *Exchange, donor *route) step
	// offer tells a donor which release this exchange can act on.
	offer offer
	// ownRange is the first step toward a number in the exchange's own range.
	ownRange step
	// ownCalls is ownRange for a call that starts here.
	ownCalls step
	// left is what the exchange does as a donor once the number has left it.
	left donorAction
}

// step is a move toward finding a number.
type step uint8

const (
	tryDonor    step = iota // go to the range's holder, which may be this exchange
	queryNow                // ask the NPDB
	askDonorHLR             // ask the range holder's HLR
)

func always(s step) func(*Exchange, *route) step {
	return func(*Exchange, *route) step { return s }
}

// offer is a set of releases that an exchange nearer the caller can act on.
type offer uint8

const (
	offerQoR offer = 1 << iota
	offerDropback
)

// donorAction is a donor's answer to a call for a number that has left. One that
// the calling side cannot act on gives way to forward.
type donorAction uint8

const (
	releasePorted donorAction = iota // release, and let the calling side query
	forward                          // query, and route the call on
	dropBack                         // query, and release with the RN
)

func (s Scheme) rules() *rules { return schemes[s] }

// Traits returns the scheme's traits.
func (s Scheme) Traits() Traits { return s.rules().Traits }

// Schemes returns every scheme.
func Schemes() []Scheme {
	all := make([]Scheme, len(schemes))
	for i := range all {
		all[i] = Scheme(i)
	}
	return all
}

// ParseScheme reads the name of one of [Schemes], such as "qor".
func ParseScheme(name string) (Scheme, error) {
	names := make([]string, len(schemes))
	for i, r := range schemes {
		names[i] = r.name
	}
	i, err := suggest.Index("scheme", name, names)
	return Scheme(i), err
}

// String returns the name that ParseScheme reads.
func (s Scheme) String() string { return s.rules().name }

// MarshalText implements encoding.TextMarshaler.
func (s Scheme) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler with ParseScheme.
func (s *Scheme) UnmarshalText(text []byte) (err error) {
	*s, err = ParseScheme(string(text))
	return err
}
