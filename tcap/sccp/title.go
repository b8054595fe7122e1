package sccp

import (
	"fmt"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
)

// TitleFormat says which fields a global title has beside its digits. The
// values are ITU's global title indicators.
type TitleFormat uint8

// The formats. ANSI has only TitleType, and TitleTypePlan as its format 1.
const (
	NoTitle             TitleFormat = iota
	TitleNature                     // Nature
	TitleType                       // Type; an odd number of digits is read back with a 0 after it
	TitleTypePlan                   // Type and Plan
	TitleTypePlanNature             // Type, Plan and Nature
)

// TranslationType selects a translation function.
type TranslationType uint8

// Plan is a numbering plan, 0 to 15.
type Plan uint8

// Numbering plans.
const (
	PlanE164 Plan = 1 // telephone numbers
	PlanE212 Plan = 6 // land mobile
	PlanE214 Plan = 7 // ISDN/mobile
)

// Nature is a nature of address, 0 to 127.
type Nature uint8

// Natures of address.
const (
	NatureSubscriber    Nature = 1
	NatureNational      Nature = 3
	NatureInternational Nature = 4
)

// GlobalTitle is an address that needs translating. Fields that its Format lacks are not sent.
type GlobalTitle struct {
	Format TitleFormat
	Type   TranslationType
	Plan   Plan
	Nature Nature
	// NotBCD says that the encoding scheme is Scheme, rather than odd or even
	// BCD as Digits needs. Digits then holds the address octets, low nibble first.
	NotBCD bool
	Scheme uint8
	Digits Digits
}

// E164 returns the variant's usual title for a telephone number, with
// translation type 0. ANSI has no place for the nature.
func E164(number Digits, nature Nature, v mtp3.Variant) GlobalTitle {
	if v == mtp3.ANSI {
		return GlobalTitle{Format: TitleTypePlan, Plan: PlanE164, Digits: number}
	}
	return GlobalTitle{Format: TitleTypePlanNature, Plan: PlanE164, Nature: nature, Digits: number}
}

const (
	schemeOdd     = 1
	schemeEven    = 2
	oddBit        = 0x80
	natureMask    = 0x7f
	ansiTypePlan  = 1 // ANSI's indicator for TitleTypePlan
	largestNibble = 0xf
)

// titleHeader is the number of octets before the digits in each format.
var titleHeader = [...]int{TitleNature: 1, TitleType: 1, TitleTypePlan: 2, TitleTypePlanNature: 3}

func (t *GlobalTitle) hasType() bool { return t.Format >= TitleType }
func (t *GlobalTitle) hasPlan() bool { return t.Format >= TitleTypePlan }
func (t *GlobalTitle) hasNature() bool {
	return t.Format == TitleNature || t.Format == TitleTypePlanNature
}

// decode fills in a zero title.
func (t *GlobalTitle) decode(b []byte, indicator byte, layout mtp3.Variant) (err error) {
	t.Format = TitleFormat(indicator)
	switch {
	case t.Format == NoTitle && len(b) > 0:
		return errExcess
	case t.Format == NoTitle:
		return nil
	case t.Format > TitleTypePlanNature, layout == mtp3.ANSI && t.Format > TitleType:
		return fmt.Errorf("global title format %d is not defined under %s", indicator, layout)
	case layout == mtp3.ANSI && indicator == ansiTypePlan:
		t.Format = TitleTypePlan
	}
	header := titleHeader[t.Format]
	if len(b) < header {
		return fmt.Errorf("global title: %w", errShort)
	}
	odd := t.Format == TitleNature && b[0]&oddBit != 0
	if t.hasType() {
		t.Type = TranslationType(b[0])
	}
	if t.hasPlan() {
		scheme := b[1] & largestNibble
		t.Plan, odd = Plan(b[1]>>4), scheme == schemeOdd
		if !odd && scheme != schemeEven {
			t.NotBCD, t.Scheme = true, scheme
		}
	}
	if t.hasNature() {
		t.Nature = Nature(b[header-1] & natureMask)
	}
	t.Digits, err = number.FromBCD(b[header:], odd)
	if err != nil {
		return fmt.Errorf("global title: %w", err)
	}
	return nil
}

// indicator checks the title, and returns its global title indicator.
func (t *GlobalTitle) indicator(layout mtp3.Variant) (byte, error) {
	switch {
	case t.Format == NoTitle:
		return 0, nil
	case t.Plan > largestNibble || t.Scheme > largestNibble || t.Nature > natureMask:
		return 0, fmt.Errorf("global title: plan %d, scheme %d or nature %d is out of range", t.Plan, t.Scheme, t.Nature)
	case layout == mtp3.ANSI && t.Format == TitleTypePlan:
		return ansiTypePlan, nil
	case t.Format > TitleTypePlanNature, layout == mtp3.ANSI && t.hasNature():
		return 0, fmt.Errorf("global title format %d cannot be sent under %s", t.Format, layout)
	}
	return byte(t.Format), nil
}

func (t *GlobalTitle) append(b []byte) []byte {
	if t.hasType() {
		b = append(b, byte(t.Type))
	}
	if t.hasPlan() {
		b = append(b, byte(t.Plan)<<4|t.scheme())
	}
	if t.hasNature() {
		b = append(b, byte(t.Nature)|bit(t.Format == TitleNature && t.Digits.Odd(), oddBit))
	}
	return t.Digits.AppendBCD(b)
}

func (t *GlobalTitle) scheme() byte {
	switch {
	case t.NotBCD:
		return t.Scheme
	case t.Digits.Odd():
		return schemeOdd
	}
	return schemeEven
}
