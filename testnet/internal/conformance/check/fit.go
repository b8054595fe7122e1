package check

import (
	"fmt"
	"slices"
	"strings"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/testnet/internal/lab/labfile"
)

// fittedName is that of a profile that needs overrides.
const fittedName = "fitted"

// Fit is the profile that suits most of a capture's calls.
type Fit struct {
	// Base is the nearest built-in profile, and Overrides what differs from it, each as "key: value".
	Base      string   `json:"base"`
	Overrides []string `json:"overrides"`
	// Unseen names the settings that the capture does not show. They are the base's.
	Unseen []string `json:"unseen"`
	// LabFile has the lines that give this profile to a lab file of the newest version.
	LabFile string `json:"lab_file"`
}

// votes counts the values that messages show for a setting.
type votes[T comparable] struct {
	values []T
	counts []int
}

func (v *votes[T]) add(value T) {
	i := slices.Index(v.values, value)
	if i < 0 {
		i = len(v.values)
		v.values, v.counts = append(v.values, value), append(v.counts, 0)
	}
	v.counts[i]++
}

// winner returns the commonest value, and false if there is none.
func (v *votes[T]) winner() (value T, ok bool) {
	if len(v.values) == 0 {
		return value, false
	}
	return v.values[slices.Index(v.counts, slices.Max(v.counts))], true
}

// division words the winner's count if a tenth or more are against it, and otherwise returns "".
func (v *votes[T]) division() string {
	most, total := 0, 0
	for _, n := range v.counts {
		most, total = max(most, n), total+n
	}
	if total == 0 || 10*most > 9*total {
		return ""
	}
	return fmt.Sprintf("%d of %d", most, total)
}

// fitting is one built-in profile, as it is changed to suit a survey.
type fitting struct {
	profile                            gmsc.Profile
	overrides, causes, unseen, divided []string
}

// adopt gives a setting the commonest value, and adds its key to a list if that changes it.
func adopt[T comparable](f *fitting, list *[]string, key string, setting *T, v *votes[T], text func(T) string) {
	value, seen := v.winner()
	name := key
	if list == &f.causes {
		name = "causes." + key
	}
	if division := v.division(); division != "" {
		f.divided = append(f.divided, fmt.Sprintf("%s (%s in %s)", name, text(value), division))
	}
	switch {
	case !seen:
		f.unseen = append(f.unseen, name)
	case value != *setting:
		*setting = value
		*list = append(*list, key+": "+text(value))
	}
}

func plainText[T any](value T) string { return fmt.Sprint(value) }

func decimal[T ~uint8](value T) string { return fmt.Sprint(uint8(value)) }

func causeSetting(c isup.Cause) string {
	if c.Coding == isup.CodingANSI {
		return decimal(c.Value) + " ansi"
	}
	return decimal(c.Value)
}

func (s *survey) fitTo(base gmsc.Profile) *fitting {
	f := &fitting{profile: base}
	p, keys := &f.profile, &f.overrides
	adopt(f, keys, "query", &p.Query, &s.query, plainText)
	adopt(f, keys, "addressing", &p.Addressing, &s.addressing, plainText)
	if p.Addressing != base.Addressing {
		p.RNNature = 0 // a lab would take that which is usual for the method
	}
	adopt(f, keys, "rn_nature", &p.RNNature, &s.rnNature[p.Addressing], decimal)
	adopt(f, keys, "dn_nature", &p.DNNature, &s.dnNature, decimal)
	adopt(f, keys, "mark_queried", &p.MarkQueried, &s.marked, plainText)
	if p.Variant == mtp3.ANSI {
		adopt(f, keys, "jurisdiction", &p.Jurisdiction, &s.jurisdiction, plainText)
		adopt(f, keys, "priorities", &p.Priorities, &s.priorities, plainText)
	} else {
		adopt(f, keys, "send_trunk_prefix", &p.SendTrunkPrefix, &s.trunkPrefix, plainText)
	}
	adopt(f, keys, "hop_counter", &p.HopCounter, &s.hops, decimal)
	adopt(f, keys, "send_hop_counter", &p.SendHopCounter, &s.sendsHops, plainText)
	adopt(f, keys, "offer_qor", &p.OfferQoR, &s.offersQoR, plainText)
	adopt(f, keys, "qor_needs_offer", &p.QoRNeedsOffer, &s.needsOffer, plainText)
	adopt(f, keys, "qor_mandatory", &p.QoRMandatory, &s.mandatory, plainText)
	adopt(f, &f.causes, "ported", &p.Causes.Ported, &s.portedCause, causeSetting)
	if p.Variant == mtp3.ITU {
		adopt(f, &f.causes, "redirection", &p.Causes.Redirection, &s.redirectionCause, causeSetting)
	}
	if len(f.causes) > 0 {
		f.overrides = append(f.overrides, "causes: {"+strings.Join(f.causes, ", ")+"}")
	}
	return f
}

// fit returns the built-in profile of the survey's variant that needs the fewest overrides.
func (s *survey) fit() (*Fit, gmsc.Profile, error) {
	var best *fitting
	for _, base := range gmsc.Profiles() {
		if base.Variant != s.variant {
			continue
		}
		f := s.fitTo(labfile.NewestForm(base))
		if best == nil || len(f.overrides) < len(best.overrides) {
			best = f
		}
	}
	if err := best.profile.Check(); err != nil {
		return nil, gmsc.Profile{}, fmt.Errorf("no profile fits the capture: %w", err)
	}
	fit := &Fit{Base: best.profile.Name, Overrides: append([]string{}, best.overrides...), Unseen: append([]string{}, best.unseen...)}
	fit.LabFile = fit.lines(s, best.divided)
	if len(fit.Overrides) > 0 {
		best.profile.Name = fittedName
	}
	return fit, best.profile, nil
}

func (f *Fit) lines(s *survey, divided []string) string {
	lines := []string{"profile: " + f.Base}
	if len(f.Overrides) > 0 {
		lines = []string{"profile: " + fittedName, "profiles:", "  " + fittedName + ":", "    base: " + f.Base}
		for _, override := range f.Overrides {
			lines = append(lines, "    "+override)
		}
	}
	if network, seen := s.network.winner(); seen && network != mtp3.National {
		names := [...]string{"international", "international-spare", "national", "national-spare"}
		lines = append(lines, "network_indicator: "+names[network%4])
	}
	if len(f.Unseen) > 0 {
		lines = append(lines, "# The capture does not show: "+strings.Join(f.Unseen, ", "))
	}
	if len(divided) > 0 {
		lines = append(lines, "# The calls disagree on: "+strings.Join(divided, ", "))
	}
	if s.foreignCodes != "" {
		lines = append(lines, "# Its point codes are those of "+s.foreignCodes+". A lab's have 14 bits.")
	}
	return strings.Join(lines, "\n") + "\n"
}
