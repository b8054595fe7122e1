package gmsc

import (
	"fmt"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// mismatch is a way in which a neighbour's numbers differ from what the exchange expects. Each is logged once for a trunk group.
type mismatch uint8

const (
	otherPortedForm mismatch = iota
	otherDNForm
	wrongNature
	otherLength
	mismatchKinds
)

func (c *Call) warnOf(t *isupTrunk, kind mismatch, format string, args ...any) {
	if t.warned[kind] {
		return
	}
	t.warned[kind] = true
	called, _ := c.iam.Number(isup.ParamCalledNumber)
	c.x.point.Logger().Warn("the peer "+fmt.Sprintf(format, args...),
		"peer", t.peer, "profile", t.used.Name, "called", called.Digits.String(), "nature", uint8(called.Nature))
}

// noteNumberFormat looks at a call that has been read for signs that its sender follows another profile.
func (c *Call) noteNumberFormat(t *isupTrunk) {
	x, req := c.x, &c.req
	switch {
	case !req.hint.IsZero() || req.dn.IsZero():
	case req.rn.IsZero() && (req.dn.Global() || !x.inRange(req.dn)):
		c.explainStrayNumber(t)
	case !t.device:
	case req.rn.IsZero():
		c.compareDNForm(t)
	default:
		c.comparePortedForm(t)
	}
}

// explainStrayNumber tries other readings of a number that is in no known range.
func (c *Call) explainStrayNumber(t *isupTrunk) {
	x, plan := c.x, c.x.cfg.Plan
	called, _ := c.iam.Number(isup.ParamCalledNumber)
	digits, _ := called.CutStop()
	isDN := func(dn Digits) bool { return dn.Len() >= x.cfg.NumberLength && x.inRange(dn) }
	rn, startsWithRN := x.leadingRN(digits)
	international, atHome := plan.FromInternational(digits)
	switch {
	case startsWithRN && isDN(plan.FromNational(digits.Skip(rn.Len()))):
		c.warnOf(t, otherPortedForm, "seems to join RN %s and the DN, with nature of address %d: set %s", rn, called.Nature, portedKeys(t.used, Concatenated, called.Nature))
	case called.Nature != isup.NatureInternational && atHome && isDN(international):
		c.warnOf(t, wrongNature, "seems to send international numbers with nature of address %d: have it send nature 4, and set dn_nature: 4", called.Nature)
	case called.Nature == isup.NatureInternational && isDN(plan.FromNational(digits)) && digits.HasPrefix(plan.TrunkPrefix) && !plan.TrunkPrefix.IsZero():
		c.warnOf(t, wrongNature, "seems to send national numbers with nature of address 4: have it send nature 3, and set dn_nature: 3")
	}
}

// portedKeys returns the settings that make p write ported numbers in a form.
func portedKeys(p *Profile, form Addressing, nature isup.Nature) string {
	if form == p.Addressing {
		return fmt.Sprintf("rn_nature: %d", nature)
	}
	return fmt.Sprintf("addressing: %s and rn_nature: %d", form, nature)
}

// comparePortedForm warns of a device whose ported numbers can be read, but which may not be able to read ours.
func (c *Call) comparePortedForm(t *isupTrunk) {
	p, form := t.used, Concatenated
	rn, _ := c.iam.Number(isup.ParamCalledNumber)
	_, separate, _ := separateDN(c.iam, p.Variant)
	switch {
	case separate && p.Variant == mtp3.ITU:
		form = SeparateDN
	case separate:
		form = GenericAddress
	case c.iam.Has(isup.ParamNetworkRoutingNumber):
		form = SeparateRN
		rn, _ = c.iam.Number(isup.ParamNetworkRoutingNumber)
	}
	if form != p.Addressing || rn.Nature != p.RNNature {
		c.warnOf(t, otherPortedForm, "addresses ported calls as %s, with nature of address %d: set %s", form, rn.Nature, portedKeys(p, form, rn.Nature))
	}
}

// compareDNForm is comparePortedForm for a number that has no RN.
func (c *Call) compareDNForm(t *isupTrunk) {
	p, prefix := t.used, c.x.cfg.Plan.TrunkPrefix
	called, _ := c.iam.Number(isup.ParamCalledNumber)
	withPrefix := called.Digits.HasPrefix(prefix)
	switch {
	case called.Nature != p.DNNature:
		c.warnOf(t, otherDNForm, "sends numbers with nature of address %d: set dn_nature: %[1]d", called.Nature)
	case called.Nature == isup.NatureInternational || prefix.IsZero() || withPrefix == p.SendTrunkPrefix:
	case withPrefix:
		c.warnOf(t, otherDNForm, "sends numbers with the trunk prefix: set send_trunk_prefix: true")
	default:
		c.warnOf(t, otherDNForm, "sends numbers without the trunk prefix: set send_trunk_prefix: false")
	}
}
