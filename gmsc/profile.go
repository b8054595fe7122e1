package gmsc

import (
	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/npdbsvc/query"
)

// Addressing is the way in which an IAM carries a ported number's RN and DN.
type Addressing uint8

// The addressing methods.
const (
	SeparateDN     Addressing = iota // the RN is the called number; the DN is in the called directory number
	Concatenated                     // the called number is the RN, then the DN
	SeparateRN                       // the DN is the called number; the RN is in the network routing number
	GenericAddress                   // the RN is the called number; the DN is in ANSI's generic address
	MarkOnly                         // the DN is the called number, and its nature of address marks it as ported; no RN is sent
)

var addressingNames = []string{"separate-dn", "concatenated", "separate-rn", "generic-address", "mark-only"}

// String returns the name that UnmarshalText reads.
func (a Addressing) String() string { return addressingNames[a] }

// UnmarshalText reads separate-dn, concatenated, separate-rn, generic-address or mark-only.
func (a *Addressing) UnmarshalText(text []byte) error {
	i, err := suggest.Index("addressing method", string(text), addressingNames)
	*a = Addressing(i)
	return err
}

// Profile is a country's choice of formats and causes. Start from one of
// [Profiles] and change what differs.
//
// It says how an exchange writes. An exchange reads every addressing method of
// its variant, so that networks with different profiles can meet.
type Profile struct {
	Name    string
	Variant mtp3.Variant
	// Query is the protocol that an exchange uses unless it is given another.
	Query query.Protocol

	Addressing Addressing
	// RNNature is the nature of address of the parameter that holds the RN, and
	// DNNature of one that holds the DN alone. Under MarkOnly, RNNature is the mark.
	RNNature, DNNature isup.Nature
	// RNPrefix goes before the RN in a concatenated called number.
	RNPrefix Digits
	// SendTrunkPrefix keeps the trunk prefix on national numbers.
	SendTrunkPrefix bool
	// MarkQueried sends the NPFI, or ANSI's bit M, after a query.
	MarkQueried bool
	// Jurisdiction sends ANSI's jurisdiction parameter from the originating exchange.
	Jurisdiction bool
	// HopCounter, from 1 to 31, is put in an IAM that has none by the first exchange
	// to relay it, and with SendHopCounter by the originating exchange.
	HopCounter     uint8
	SendHopCounter bool

	// OfferQoR sends the forward indication: the QoR capability, or ANSI's bit N.
	OfferQoR bool
	// QoRNeedsOffer lets a donor release a ported call only if the IAM offers QoR.
	QoRNeedsOffer bool
	// QoRMandatory makes a donor honour an offer of QoR, whatever its own scheme.
	QoRMandatory bool

	Causes Causes
	// Compatibility is sent with the portability parameters of ITU ISUP.
	Compatibility Compatibility

	// Priorities gives each ANSI message its priority.
	Priorities bool
	// DoubleGroupMessages sends ANSI's GRS and CGB twice.
	DoubleGroupMessages bool
	// AwaitSecondCopy acts on ANSI's GRS and CGB only when they come twice.
	AwaitSecondCopy bool
}

// Causes are the release causes of portability. Their locations are set when they are sent.
type Causes struct {
	// Ported is the donor's release under QoR, and Redirection under dropback.
	Ported, Redirection isup.Cause
	// Unallocated is for a number that nobody holds.
	Unallocated isup.Cause
	// Misrouted is for a call that a database sent to a network that does not serve it.
	Misrouted isup.Cause
	// NoRoute is for an RN or a number that no route matches.
	NoRoute isup.Cause
	// Loop is for a call that ran out of hops or re-routes.
	Loop isup.Cause
	// NPDBFailure is for a call that needed an answer from the NPDB and got none.
	NPDBFailure isup.Cause
}

// Profiles returns the built-in profiles: korea, which is the default,
// itu-concatenated, itu-separate-rn, ansi and itu-separate-dn.
func Profiles() []Profile {
	itu := Profile{
		Variant: mtp3.ITU, Query: query.INAP,
		DNNature: isup.NatureNational, SendTrunkPrefix: true, MarkQueried: true,
		HopCounter: 15, SendHopCounter: true,
		OfferQoR: true, QoRNeedsOffer: true,
		Compatibility: usualCompatibility,
		Causes: Causes{
			Ported:      isup.Cause{Value: isup.CausePortedNumber},
			Redirection: isup.Cause{Value: isup.CauseRedirection},
			Unallocated: isup.Cause{Value: isup.CauseUnallocated},
			Misrouted:   isup.Cause{Value: isup.CauseUnallocated},
			NoRoute:     isup.Cause{Value: isup.CauseNoRoute},
			Loop:        isup.Cause{Value: isup.CauseRoutingError},
			NPDBFailure: isup.Cause{Value: isup.CauseTemporaryFailure},
		},
	}

	separateDN := itu
	separateDN.Name, separateDN.Addressing, separateDN.RNNature = "itu-separate-dn", SeparateDN, isup.NatureRNNational

	korea := separateDN
	korea.Name, korea.QoRNeedsOffer, korea.QoRMandatory = "korea", false, true

	concatenated := itu
	concatenated.Name, concatenated.Addressing, concatenated.RNNature = "itu-concatenated", Concatenated, isup.NatureRNWithDN

	separateRN := itu
	separateRN.Name, separateRN.Addressing, separateRN.RNNature = "itu-separate-rn", SeparateRN, isup.NatureNRNNational

	ansi := itu
	ansi.Name, ansi.Addressing, ansi.RNNature = "ansi", GenericAddress, isup.NatureNational
	ansi.Variant, ansi.Query, ansi.Jurisdiction = mtp3.ANSI, query.AIN, true
	ansi.Priorities, ansi.DoubleGroupMessages = true, true
	ansi.Causes.Ported = isup.Cause{Value: isup.CauseANSIQoRNotFound, Coding: isup.CodingANSI}
	ansi.Causes.Misrouted = isup.Cause{Value: isup.CauseANSIMisrouted, Coding: isup.CodingANSI}

	return []Profile{korea, concatenated, separateRN, ansi, separateDN}
}

// ProfileNamed returns a built-in profile.
func ProfileNamed(name string) (Profile, error) {
	profiles := Profiles()
	names := make([]string, len(profiles))
	for i, p := range profiles {
		names[i] = p.Name
	}
	i, err := suggest.Index("profile", name, names)
	if err != nil {
		return Profile{}, err
	}
	return profiles[i], nil
}
