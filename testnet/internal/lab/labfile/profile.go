package labfile

import (
	"maps"
	"slices"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/internal/suggest"
	"github.com/portlab-ss7/portlab/internal/yamlfile"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/npdbsvc"
	"github.com/portlab-ss7/portlab/number"
)

// profileKeys points into a profile, so that decoding changes only what the file gives.
type profileKeys struct {
	Base            string            `yaml:"base"`
	Query           *npdbsvc.Protocol `yaml:"query"`
	Addressing      *gmsc.Addressing  `yaml:"addressing"`
	RNNature        *isup.Nature      `yaml:"rn_nature"`
	DNNature        *isup.Nature      `yaml:"dn_nature"`
	RNPrefix        *number.Digits    `yaml:"rn_prefix"`
	SendTrunkPrefix *bool             `yaml:"send_trunk_prefix"`
	MarkQueried     *bool             `yaml:"mark_queried"`
	Jurisdiction    *bool             `yaml:"jurisdiction"`
	HopCounter      *uint8            `yaml:"hop_counter"`
	SendHopCounter  *bool             `yaml:"send_hop_counter"`
	OfferQoR        *bool             `yaml:"offer_qor"`
	QoRNeedsOffer   *bool             `yaml:"qor_needs_offer"`
	QoRMandatory    *bool             `yaml:"qor_mandatory"`
	Causes          causeKeys         `yaml:"causes"`
	Compatibility   compatibilityKeys `yaml:"compatibility"`

	Priorities          *bool `yaml:"priorities"`
	DoubleGroupMessages *bool `yaml:"double_group_messages"`
	AwaitSecondCopy     *bool `yaml:"await_second_copy"`
}

type compatibilityKeys struct {
	CalledDirectoryNumber *gmsc.Instruction `yaml:"called_directory_number"`
	NetworkRoutingNumber  *gmsc.Instruction `yaml:"network_routing_number"`
	QoRCapability         *gmsc.Instruction `yaml:"qor_capability"`
	NPFI                  *gmsc.Instruction `yaml:"npfi"`
	RedirectCapability    *gmsc.Instruction `yaml:"redirect_capability"`
	RedirectCounter       *gmsc.Instruction `yaml:"redirect_counter"`
	RedirectForward       *gmsc.Instruction `yaml:"redirect_forward"`
	RedirectBackward      *gmsc.Instruction `yaml:"redirect_backward"`
}

type causeKeys struct {
	Ported      *cause `yaml:"ported"`
	Redirection *cause `yaml:"redirection"`
	Unallocated *cause `yaml:"unallocated"`
	Misrouted   *cause `yaml:"misrouted"`
	NoRoute     *cause `yaml:"no_route"`
	Loop        *cause `yaml:"loop"`
	NPDBFailure *cause `yaml:"npdb_failure"`
}

func keysOf(p *gmsc.Profile) profileKeys {
	c, in := &p.Causes, &p.Compatibility
	return profileKeys{
		Query: &p.Query, Addressing: &p.Addressing, RNNature: &p.RNNature, DNNature: &p.DNNature, RNPrefix: &p.RNPrefix,
		SendTrunkPrefix: &p.SendTrunkPrefix, MarkQueried: &p.MarkQueried, Jurisdiction: &p.Jurisdiction,
		HopCounter: &p.HopCounter, SendHopCounter: &p.SendHopCounter,
		OfferQoR: &p.OfferQoR, QoRNeedsOffer: &p.QoRNeedsOffer, QoRMandatory: &p.QoRMandatory,
		Priorities: &p.Priorities, DoubleGroupMessages: &p.DoubleGroupMessages, AwaitSecondCopy: &p.AwaitSecondCopy,
		Compatibility: compatibilityKeys{
			CalledDirectoryNumber: &in.CalledDirectoryNumber, NetworkRoutingNumber: &in.NetworkRoutingNumber,
			QoRCapability: &in.QoRCapability, NPFI: &in.NPFI,
			RedirectCapability: &in.RedirectCapability, RedirectCounter: &in.RedirectCounter,
			RedirectForward: &in.RedirectForward, RedirectBackward: &in.RedirectBackward,
		},
		Causes: causeKeys{
			Ported: (*cause)(&c.Ported), Redirection: (*cause)(&c.Redirection), Unallocated: (*cause)(&c.Unallocated),
			Misrouted: (*cause)(&c.Misrouted), NoRoute: (*cause)(&c.NoRoute), Loop: (*cause)(&c.Loop), NPDBFailure: (*cause)(&c.NPDBFailure),
		},
	}
}

// ProfileNamed returns one of the file's profiles, or a built-in one. at is the place that names it.
func (l *Lab) ProfileNamed(name string, at yamlfile.Pos) (gmsc.Profile, error) {
	names := slices.Sorted(maps.Keys(l.Profiles))
	for _, p := range gmsc.Profiles() {
		names = append(names, p.Name)
	}
	i, err := suggest.Index("profile", name, names)
	if err != nil {
		return gmsc.Profile{}, at.Errorf("%w", err)
	}
	if overrides := l.Profiles[names[i]]; overrides != nil {
		return l.override(names[i], overrides)
	}
	return l.builtinProfile(name)
}

// override applies a file's settings to their base: the profile of the same name, unless they give another.
func (l *Lab) override(name string, n *yamlfile.Node) (gmsc.Profile, error) {
	base, at := name, n.Pos
	if b := n.Get("base"); b != nil {
		base, at = b.Text, b.Pos
	}
	p, err := l.builtinProfile(base)
	if err != nil {
		return p, at.Errorf("profile %s needs a built-in profile as its base: %w", name, err)
	}
	p.Name = name
	was, keys := p.Addressing, keysOf(&p)
	if err := yamlfile.Decode(n, &keys); err != nil {
		return p, err
	}
	if p.Addressing != was && n.Get("rn_nature") == nil {
		p.RNNature = usualRNNature(p.Addressing)
	}
	if err := p.Check(); err != nil {
		return p, n.Pos.Errorf("profile %s: %w", name, err)
	}
	return p, nil
}

func usualRNNature(a gmsc.Addressing) isup.Nature {
	const firstNationalNature = 112
	if a == gmsc.MarkOnly {
		return firstNationalNature
	}
	profiles := gmsc.Profiles()
	return profiles[slices.IndexFunc(profiles, func(p gmsc.Profile) bool { return p.Addressing == a })].RNNature
}

// memberProfile returns the profile that a node or a trunk group names, which must be of the lab's variant.
func (l *Lab) memberProfile(name string, at yamlfile.Pos) (gmsc.Profile, error) {
	p, err := l.ProfileNamed(name, at)
	if err == nil && p.Variant != l.Variant() {
		err = at.Errorf("profile %s is %s and the lab's profile %s is %s: their point codes and messages cannot share a network",
			p.Name, p.Variant, l.Profile.Name, l.Variant())
	}
	return p, err
}

// TrunkProfile returns the profile that n writes on a trunk group: the group's,
// or else that of a device at the far end, or else n's own.
func (c *Circuits) TrunkProfile(n *Node) *gmsc.Profile {
	peer := c.Other(n)
	switch {
	case c.Profile != nil:
		return c.Profile
	case peer.External:
		return &peer.Profile
	}
	return &n.Profile
}
