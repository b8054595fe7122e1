package gmsc

import (
	"errors"
	"fmt"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// Check reports a profile whose settings contradict each other.
func (p *Profile) Check() error {
	const maxHops, maxNature, maxNRNNature, maxRNPrefix = 31, 127, 15, 6
	ansi := p.Variant == mtp3.ANSI
	switch {
	case ansi && (p.Addressing == SeparateDN || p.Addressing == SeparateRN):
		return fmt.Errorf("ANSI ISUP has no parameter for %s addressing: use generic-address or concatenated", p.Addressing)
	case !ansi && p.Addressing == GenericAddress:
		return errors.New("generic-address addressing exists only in ANSI ISUP")
	case !ansi && p.Jurisdiction:
		return errors.New("the jurisdiction parameter exists only in ANSI ISUP")
	case !ansi && (p.Priorities || p.DoubleGroupMessages || p.AwaitSecondCopy):
		return errors.New("priorities and doubled group messages exist only in ANSI ISUP")
	case p.AwaitSecondCopy && !p.DoubleGroupMessages:
		return errors.New("exchanges that await the second copy of a group message must double their own")
	case p.HopCounter < 1 || p.HopCounter > maxHops:
		return fmt.Errorf("the hop counter is %d, and must be from 1 to %d", p.HopCounter, maxHops)
	case p.RNNature > maxNature || p.DNNature > maxNature:
		return fmt.Errorf("a nature of address is at most %d", maxNature)
	case p.Addressing == SeparateRN && p.RNNature > maxNRNNature:
		return fmt.Errorf("the network routing number's nature of address is at most %d", maxNRNNature)
	case !p.RNPrefix.IsZero() && p.Addressing != Concatenated:
		return errors.New("a prefix before the RN needs concatenated addressing")
	case p.RNPrefix.Len() > maxRNPrefix:
		return fmt.Errorf("a prefix before the RN has at most %d digits", maxRNPrefix)
	case p.Addressing == MarkOnly && (p.RNNature == p.DNNature || marksRN(p.RNNature) || p.RNNature == isup.NatureInternational):
		return fmt.Errorf("nature of address %d cannot be the mark of a ported number: use a national one, from 112 to 126", p.RNNature)
	case marksRN(p.DNNature):
		return fmt.Errorf("nature of address %d marks an RN, so it cannot be the DN's", p.DNNature)
	case p.Causes.Ported == p.Causes.Redirection:
		return errors.New("the ported and redirection causes must differ")
	}
	return nil
}

// Supports reports why an exchange cannot use a scheme under this profile, if it cannot.
func (p *Profile) Supports(s Scheme) error {
	offer := s.rules().offer
	switch {
	case offer == offerDropback && p.Variant == mtp3.ANSI:
		return fmt.Errorf("scheme %s needs ITU ISUP, and profile %s is ANSI, where cause 23 does not mean redirection", s, p.Name)
	case offer == offerQoR && p.QoRNeedsOffer && !p.OfferQoR:
		return fmt.Errorf("scheme %s cannot work under profile %s: its donors need an offer of QoR, and its exchanges send none", s, p.Name)
	}
	return nil
}

// marksRN reports whether a called party number of this nature starts with an RN.
func marksRN(n isup.Nature) bool { return n >= isup.NatureRNNational && n <= isup.NatureRNWithDN }
