package isup

import (
	"slices"

	"github.com/portlab-ss7/portlab/number"
)

// Digits is a string of up to 32 digits, each 0 to F, as a comparable value.
type Digits = number.Digits

// ParseDigits reads digits 0-9 and A-F, with no separators.
func ParseDigits(s string) (Digits, error) { return number.Parse(s) }

// Nature is a nature of address.
type Nature uint8

// Natures of address.
const (
	NatureSubscriber      Nature = 1
	NatureUnknown         Nature = 2
	NatureNational        Nature = 3
	NatureInternational   Nature = 4
	NatureNetworkSpecific Nature = 5
	NatureRNNational      Nature = 6 // a routing number in national format
	NatureRNNetwork       Nature = 7 // a routing number in network-specific format
	NatureRNWithDN        Nature = 8 // a routing number, then the directory number

	// The network routing number parameter has natures of its own.
	NatureNRNNational Nature = 1
	NatureNRNNetwork  Nature = 2
)

// Plan is a numbering plan.
type Plan uint8

// PlanE164 is the ISDN and telephony plan.
const PlanE164 Plan = 1

// Presentation says whether a number may be shown.
type Presentation uint8

// The presentation indicators.
const (
	PresentationAllowed Presentation = iota
	PresentationRestricted
	PresentationUnavailable
)

// Screening says who vouches for a number.
type Screening uint8

// The screening indicators.
const (
	ScreeningNotVerified Screening = iota
	ScreeningUserVerified
	ScreeningUserFailed
	ScreeningNetwork
)

// Qualifier says what a generic number, or ANSI generic address, is.
type Qualifier uint8

// QualifierPorted marks the ANSI generic address that holds a ported number.
const QualifierPorted Qualifier = 0xc0

// Number is the value of any parameter that holds digits. Each parameter uses
// the fields that it has room for.
type Number struct {
	// Digits includes the end-of-pulsing digit F, if it was sent.
	Digits Digits
	Nature Nature
	Plan   Plan
	// INN forbids routing to an internal network number, in called numbers.
	INN bool
	// Incomplete is the same bit in calling and generic numbers.
	Incomplete   bool
	Presentation Presentation
	Screening    Screening
	Qualifier    Qualifier
}

// CutStop returns the digits without a last end-of-pulsing digit, and whether there was one.
func (n Number) CutStop() (Digits, bool) {
	if last := n.Digits.Len() - 1; last >= 0 && n.Digits.At(last) == 0xf {
		return n.Digits.Head(last), true
	}
	return n.Digits, false
}

// numberForm is the header that comes before a parameter's digits.
type numberForm uint8

const (
	notNumber numberForm = iota
	formCalled
	formCalling
	formGeneric
	formSubsequent
	formRouting
	formBare
)

var (
	numberForms = [256]numberForm{
		ParamCalledNumber: formCalled, ParamRedirectionNumber: formCalled,
		ParamCalledDirectoryNumber: formCalled, ParamLocationNumber: formCalled,
		ParamCallingNumber: formCalling, ParamRedirectingNumber: formCalling,
		ParamOriginalCalledNumber: formCalling, ParamConnectedNumber: formCalling,
		ParamCallTransferNumber: formCalling, ParamCalledINNumber: formCalling,
		ParamOriginalCalledINNumber: formCalling, ParamChargeNumber: formCalling,
		ParamGenericNumber: formGeneric, ParamSubsequentNumber: formSubsequent,
		ParamNetworkRoutingNumber: formRouting, ParamJurisdiction: formBare,
	}
	numberHeaders = [...]int{notNumber: 2, formCalled: 2, formCalling: 2, formGeneric: 3, formSubsequent: 1, formRouting: 1, formBare: 0}
)

const topBit = 0x80

func bitIf(set bool, bit byte) byte {
	if set {
		return bit
	}
	return 0
}

// IsNumber reports whether the parameter's value is a Number.
func (c Code) IsNumber() bool { return numberForms[c] != notNumber }

// DecodeNumber reads a bare value, laid out as parameter c. A code that is not
// known as a number, such as a national one, is laid out as a called party number.
func DecodeNumber(c Code, value []byte) (Number, error) {
	var n Number
	form := numberForms[c]
	size := numberHeaders[form]
	if len(value) < size {
		return n, tooShort(c, value, size)
	}
	header := value[:size]
	if form == formGeneric {
		n.Qualifier, header = Qualifier(header[0]), header[1:]
	}
	switch len(header) {
	case 1:
		if form == formRouting {
			n.Plan, n.Nature = Plan(header[0]>>4&7), Nature(header[0]&0xf)
		}
	case 2:
		n.Nature, n.Plan = Nature(header[0]&^topBit), Plan(header[1]>>4&7)
		n.Presentation, n.Screening = Presentation(header[1]>>2&3), Screening(header[1]&3)
		flag, calling := header[1]&topBit != 0, form == formCalling || form == formGeneric
		n.INN, n.Incomplete = flag && !calling, flag && calling
	}
	var err error
	n.Digits, err = number.FromBCD(value[size:], len(header) > 0 && header[0]&topBit != 0)
	if err != nil {
		return Number{}, paramError(c, "%w", err)
	}
	return n, nil
}

// Append appends n as the bare value of parameter c.
func (n Number) Append(b []byte, c Code) []byte {
	odd, plan := bitIf(n.Digits.Odd(), topBit), byte(n.Plan&7)<<4
	switch numberForms[c] {
	case formBare:
	case formSubsequent:
		b = append(b, odd)
	case formRouting:
		b = append(b, odd|plan|byte(n.Nature&0xf))
	case formGeneric:
		b = append(b, byte(n.Qualifier))
		fallthrough
	default:
		indicators := bitIf(n.INN || n.Incomplete, topBit) | byte(n.Presentation&3)<<2 | byte(n.Screening&3)
		b = append(b, odd|byte(n.Nature)&^topBit, plan|indicators)
	}
	return n.Digits.AppendBCD(b)
}

// Number returns the first parameter c as a number. The error may match ErrAbsent.
func (m *Message) Number(c Code) (Number, error) {
	value, ok := m.Get(c)
	if !ok {
		return Number{}, absentError(c)
	}
	return DecodeNumber(c, value)
}

// SetNumber sets the first parameter c. For generic numbers, of which a message
// may have several, use SetGenericNumber.
func (m *Message) SetNumber(c Code, n Number) { m.put(c, n.Append(m.store, c)) }

func (q Qualifier) matches(p Param) bool {
	return p.Code == ParamGenericNumber && len(p.Value) > 0 && Qualifier(p.Value[0]) == q
}

// GenericNumber returns the generic number, or ANSI generic address, with this
// qualifier. The error may match ErrAbsent.
func (m *Message) GenericNumber(q Qualifier) (Number, error) {
	if i := slices.IndexFunc(m.Params, q.matches); i >= 0 {
		return DecodeNumber(ParamGenericNumber, m.Params[i].Value)
	}
	return Number{}, absentError(ParamGenericNumber)
}

// SetGenericNumber sets the generic number that has n's qualifier, and leaves any others.
func (m *Message) SetGenericNumber(n Number) {
	p := Param{ParamGenericNumber, m.keep(n.Append(m.store, ParamGenericNumber))}
	if i := slices.IndexFunc(m.Params, n.Qualifier.matches); i >= 0 {
		m.Params[i] = p
	} else {
		m.Params = append(m.Params, p)
	}
}

// DeleteGenericNumber removes the generic numbers that have this qualifier.
func (m *Message) DeleteGenericNumber(q Qualifier) { m.Params = slices.DeleteFunc(m.Params, q.matches) }
