package gmsc

import (
	"strings"

	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/sip"
)

const (
	anonymousURI = "sip:anonymous@anonymous.invalid" // RFC 3323 4.1.1.3
	// qualifierAdditional marks the generic number that the caller gave for itself (Q.763 3.26).
	qualifierAdditional isup.Qualifier = 6
)

// party is a calling, redirecting or original called number.
type party struct {
	number Digits
	// local says that the number has no global form.
	local bool
	// private says that it is not to be shown.
	private bool
}

// partyOf reads a number as RFC 3398 12.1 says. One that is absent or unavailable has no digits.
func (x *Exchange) partyOf(n isup.Number, err error) party {
	if err != nil || n.Presentation == isup.PresentationUnavailable {
		return party{}
	}
	digits, _ := n.CutStop()
	p := party{number: x.callingNumber(n), private: n.Presentation != isup.PresentationAllowed}
	global := n.Nature == isup.NatureNational || n.Nature == isup.NatureInternational || n.Nature == isup.NatureUnknown
	if !global || !digits.Decimal() {
		p.number, p.local = digits, true
	}
	return p
}

// numberOf is the reverse of partyOf (RFC 3398 12.2).
func (x *Exchange) numberOf(p party, used *Profile) isup.Number {
	n := x.number(used, p.number, isup.NatureNational)
	if p.private {
		n.Presentation = isup.PresentationRestricted
	}
	return n
}

func (p party) address() sipAddress { return sipAddress{dn: p.number, local: p.local} }

// shownTo reports whether a peer may be told the number (RFC 3325 5).
func (p party) shownTo(t *sipTrunk) bool { return !p.number.IsZero() && (t.Trusted || !p.private) }

// numberIn returns the number in a header's value, if it has one.
func (x *Exchange) numberIn(value string) Digits {
	a, err := x.readURI(sip.AddressURI(value))
	if err != nil {
		return Digits{}
	}
	return a.dn
}

// readCalling returns the caller: the one that a trusted peer asserts, or else the one in From.
func (x *Exchange) readCalling(invite *sip.Message, trusted bool) party {
	from := invite.Get("From")
	caller := party{private: invite.AsksPrivacy() || isAnonymous(from)}
	if trusted {
		for _, asserted := range invite.List("P-Asserted-Identity") {
			caller.number = x.numberIn(asserted)
			if !caller.number.IsZero() {
				return caller
			}
		}
	}
	caller.number = x.numberIn(from)
	return caller
}

func isAnonymous(from string) bool {
	const user = "anonymous@"
	_, rest, _ := strings.Cut(sip.AddressURI(from), ":")
	return len(rest) > len(user) && strings.EqualFold(rest[:len(user)], user)
}

// screenIdentity is no privacy service (RFC 3323): it leaves Via, Contact and Privacy as they are, and ignores critical.
// It is for a message that a proxy passes on. An identity that goes on is
// vouched for, and a private one stays among the trusted (RFC 3325 5, 6, 7).
func screenIdentity(m *sip.Message, from, to *sipTrunk) {
	private := func() bool {
		anonymous := m.Method != "" && isAnonymous(m.Get("From")) && !m.HasPrivacy("none")
		return anonymous || m.AsksPrivacy()
	}
	if !from.Trusted || !to.Trusted && private() {
		m.Delete("P-Asserted-Identity")
	}
	m.Delete("P-Preferred-Identity")
	if !to.Trusted {
		hideDiverters(m)
	}
}

// vouchesForCaller reports whether the exchange may assert the calling number. It may not if
// it has only the word of a SIP peer that is not trusted (RFC 3325 5).
func (c *Call) vouchesForCaller() bool {
	in, bySIP := c.in.(*sipIn)
	return !bySIP || in.trunk.Trusted
}

// writeAdditionalCaller gives an IAM the number in From, if the calling number is another.
func (in *sipIn) writeAdditionalCaller(iam *isup.Message, used *Profile) {
	x, req := in.side.x, &in.call.req
	shown := party{number: x.numberIn(in.tx.Request.Get("From")), private: req.withheld}
	if !shown.number.IsZero() && shown.number != req.calling && used.Variant == mtp3.ITU {
		n := x.numberOf(shown, used)
		n.Qualifier = qualifierAdditional
		iam.SetGenericNumber(n)
	}
}

// additionalCaller returns the number that the caller gave for itself. ANSI has none.
func (x *Exchange) additionalCaller(iam *isup.Message) party {
	if x.point.Variant() != mtp3.ITU {
		return party{}
	}
	return x.partyOf(iam.GenericNumber(qualifierAdditional))
}

// callers returns whom the network knows the caller as, and whom the called party is to be shown. iam may be nil.
func (c *Call) callers(iam *isup.Message) (asserted, shown party) {
	asserted = party{number: c.req.calling, private: c.req.withheld}
	if iam == nil {
		return asserted, asserted
	}
	asserted = c.x.partyOf(iam.Number(isup.ParamCallingNumber))
	shown = c.x.additionalCaller(iam)
	if shown.number.IsZero() || shown.private || asserted.private {
		shown = asserted
	}
	return asserted, shown
}

// from returns the value of From, without its tag (RFC 3398 8.2.1.1, 12.1).
func (s *sipSide) from(shown party) string {
	switch {
	case shown.private:
		return `"Anonymous" <` + anonymousURI + ">"
	case shown.number.IsZero():
		return "<sip:" + s.host + ">"
	}
	return s.nameAddr(shown.address())
}

// hidePrivateNumbers takes the digits out of each number that is not to be shown, for a peer that is not trusted with them.
func hidePrivateNumbers(m *isup.Message) {
	for i, p := range m.Params {
		switch p.Code {
		case isup.ParamCallingNumber, isup.ParamRedirectingNumber, isup.ParamOriginalCalledNumber, isup.ParamConnectedNumber,
			isup.ParamLocationNumber, isup.ParamGenericNumber, isup.ParamCallTransferNumber, isup.ParamCalledINNumber:
			n, err := isup.DecodeNumber(p.Code, p.Value)
			diverted := p.Code == isup.ParamRedirectingNumber || p.Code == isup.ParamOriginalCalledNumber
			if err == nil && (n.Presentation == isup.PresentationRestricted || diverted && hidesDiversion(m)) {
				n.Digits = Digits{}
				m.Params[i].Value = n.Append(nil, p.Code)
			}
		}
	}
}
