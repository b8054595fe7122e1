package check

import (
	"fmt"
	"strings"

	"github.com/portlab-ss7/portlab/gmsc"
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// setup is what an IAM says.
type setup struct {
	// rn is zero unless the IAM shows that it has one. It may be joined to the DN.
	called, rn wireNumber
	form       gmsc.Addressing
	rnNature   isup.Nature
	status     isup.NPStatus
	// marked is an NPFI that says queried, or ANSI's bit M.
	marked                    bool
	offersQoR, offersDropback bool

	// prefixed says that the profile's prefix came before the RN, and markedPorted that its mark came in place of one.
	prefixed, markedPorted bool

	// encloses says that it is an INVITE with an IAM in it, and inURI that its address is the one in its URI.
	encloses, inURI bool

	hops                uint8
	medium              isup.Medium
	hasHops, hasMedium  bool
	showsCaller, isTest bool
	// unknown lists the parameters that are not known and have no instructions.
	unknown []isup.Code
	// contradicted is the address in its sender's latest answer for the number, if the IAM disagrees with that.
	contradicted *wireNumber
}

func (s *setup) hasRN() bool   { return !s.rn.isZero() }
func (s *setup) queried() bool { return s.marked || s.hasRN() || s.markedPorted }
func (s *setup) offers() bool  { return s.offersQoR || s.offersDropback }

// untried reports whether the IAM shows no sign of a query, even a failed one.
func (s *setup) untried() bool { return !s.queried() && s.status != isup.NPNotQueried }

func (c *checker) readIAM(l *circuit, iam *isup.Message) {
	const testCall = 13
	s, p := &l.setup, c.profileOf(l.from, l.to)
	if p.Variant == mtp3.ANSI {
		s.marked, s.offersQoR = isup.NumberTranslated.Get(iam), isup.QoRAttempt.Get(iam)
	} else {
		s.status, _ = isup.NPFI.Get(iam)
		phase, _ := isup.RedirectCapability.Get(iam)
		s.marked = s.status == isup.NPNotPorted || s.status == isup.NPPorted
		s.offersQoR, s.offersDropback = isup.QoRCapability.Get(iam), phase != 0
	}
	s.hops, s.hasHops = isup.HopCounter.Get(iam)
	s.medium, s.hasMedium = isup.TransmissionMedium.Get(iam)
	category, _ := isup.CallingCategory.Get(iam)
	s.isTest = category == testCall
	if calling, err := iam.Number(isup.ParamCallingNumber); err == nil {
		l.calling = c.isupNumber(calling)
		s.showsCaller = !l.calling.isZero() && calling.Presentation == isup.PresentationAllowed
	}
	for _, param := range iam.Params {
		if !param.Code.Known(p.Variant) {
			if _, instructed := iam.Instruction(param.Code); !instructed {
				s.unknown = append(s.unknown, param.Code)
			}
		}
	}
	c.readAddress(l, iam, p)
}

// readAddress finds the RN and the DN under any addressing method. It leaves the DN zero if there is only an RN.
func (c *checker) readAddress(l *circuit, iam *isup.Message, p *gmsc.Profile) {
	s := &l.setup
	called, _ := iam.Number(isup.ParamCalledNumber) // one that cannot be read is reported as malformed
	if !p.RNPrefix.IsZero() && called.Nature == p.RNNature {
		called.Digits, s.prefixed = called.Digits.CutPrefix(p.RNPrefix)
	}
	s.called, s.rnNature = c.isupNumber(called), called.Nature
	l.dn = s.called

	dn, err := iam.Number(isup.ParamCalledDirectoryNumber)
	s.form = gmsc.SeparateDN
	if p.Variant == mtp3.ANSI {
		s.form = gmsc.GenericAddress
		dn, err = iam.GenericNumber(isup.QualifierPorted)
	}
	rn, noRN := iam.Number(isup.ParamNetworkRoutingNumber)
	joinedByProfile := p.Addressing == gmsc.Concatenated && called.Nature == p.RNNature && (p.RNNature != p.DNNature || s.status == isup.NPPorted || s.prefixed)
	switch {
	case err == nil && !dn.Digits.IsZero():
		l.dn = c.isupNumber(dn)
		if !s.called.isOnly(l.dn) {
			s.rn = s.called
		}
	case noRN == nil && p.Variant == mtp3.ITU:
		s.form, s.rn, s.rnNature = gmsc.SeparateRN, c.number(rn.Digits.String(), false), rn.Nature
	case called.Nature == isup.NatureRNWithDN || joinedByProfile:
		l.dn.joined = true
		s.form, s.rn = gmsc.Concatenated, l.dn
	case p.Addressing == gmsc.MarkOnly && called.Nature == p.RNNature:
		s.markedPorted = true
	case marksRN(called.Nature):
		s.rn, l.dn = s.called, wireNumber{}
	}
}

func marksRN(n isup.Nature) bool {
	return n == isup.NatureRNNational || n == isup.NatureRNNetwork || n == isup.NatureRNWithDN
}

var forms = map[gmsc.Addressing]string{
	gmsc.SeparateDN:     "the RN as the called number, and the DN in the called directory number",
	gmsc.Concatenated:   "the RN and the DN joined in the called number",
	gmsc.SeparateRN:     "the DN as the called number, and the RN in the network routing number",
	gmsc.GenericAddress: "the RN as the called number, and the DN in the generic address",
	gmsc.MarkOnly:       "the DN alone, marked by its nature of address",
}

var addressFields = []string{"called", "called_noa", "routing_number", "directory_number"}

// judgeIAM applies the rules that need no other message.
func (c *checker) judgeIAM(l *circuit) {
	var faults findings
	s, p, at := &l.setup, c.profileOf(l.from, l.to), l.first()
	switch {
	case !s.hasRN() && s.status == isup.NPPorted && p.Addressing == gmsc.Concatenated:
		faults.add(ruleNature, at, natureText(p.RNNature), natureText(s.rnNature), "called_noa")
	case !s.hasRN():
		// A recipient may take its RN off inside its own network, so only the visit can tell more.
	case l.dn.isZero():
		faults.add(ruleAddressing, at, forms[p.Addressing], "RN "+s.rn.text+", and no DN", addressFields...)
	case s.form != p.Addressing:
		faults.add(ruleAddressing, at, forms[p.Addressing], forms[s.form], addressFields...)
		c.note("a call is addressed as under profile "+profileWith(s.form)+": see --profile", at.number)
	case s.rnNature != p.RNNature:
		faults.add(ruleNature, at, natureText(p.RNNature), natureText(s.rnNature), "called_noa", "routing_number_noa")
	case !s.prefixed && !p.RNPrefix.IsZero():
		faults.add(ruleAddressing, at, p.RNPrefix.String()+" before the RN", "called number "+s.called.text, "called")
	}
	if s.hasRN() && (p.MarkQueried && !s.marked || s.status == isup.NPNotPorted) {
		faults.add(ruleMark, at, wantedMark(p, isup.NPPorted)+" beside an RN", s.markText(p), markFields...)
	}
	if s.queried() && s.offersQoR {
		faults.add(ruleLateOffer, at, "no offer of QoR", "QoR offered, with "+s.markText(p), "qor", "bit_n")
	}
	l.call.findings.join(faults.alone())
	c.noteContradiction(l)
}

// profileWith names the built-in profiles that have a form.
func profileWith(form gmsc.Addressing) string {
	var names []string
	for _, p := range gmsc.Profiles() {
		if p.Addressing == form {
			names = append(names, p.Name)
		}
	}
	return strings.Join(names, " or ")
}

func natureText(n isup.Nature) string { return fmt.Sprintf("nature of address %d", n) }

var markFields = []string{"npfi", "bit_m", "npdi"}

func wantedMark(p *gmsc.Profile, status isup.NPStatus) string {
	return (&setup{marked: true, status: status}).markText(p)
}

func (s *setup) markText(p *gmsc.Profile) string {
	switch {
	case p == &uriProfile && s.marked:
		return "npdi"
	case p == &uriProfile:
		return "no npdi"
	case p.Variant == mtp3.ANSI && s.marked:
		return "bit M set"
	case p.Variant == mtp3.ANSI:
		return "bit M clear"
	case s.status == 0:
		return "no NPFI"
	}
	return fmt.Sprintf("NPFI %d (%s)", s.status, s.status)
}

func networkText(n mtp3.Network) string { return fmt.Sprintf("network indicator %d", n) }
