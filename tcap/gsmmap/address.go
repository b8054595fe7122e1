package gsmmap

import (
	"errors"

	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap/internal/fields"
)

// Digits is a string of up to 32 digits, each 0 to F, as a comparable value.
type Digits = number.Digits

// ParseDigits reads digits 0-9 and A-F, with no separators.
func ParseDigits(s string) (Digits, error) { return number.Parse(s) }

// The most digits that the standard allows. Append does not check them: use [Fits].
const (
	MaxAddress        = 16
	MaxRouteingNumber = 10
)

// Fits reports whether d has at most limit digits, and no F, which MAP takes as filler.
func Fits(d Digits, limit int) bool {
	for i := range d.Len() {
		if d.At(i) == 0xf {
			return false
		}
	}
	return d.Len() <= limit
}

// Nature is the nature of an address. Its values differ from ISUP's.
type Nature uint8

// The natures of address.
const (
	NatureUnknown Nature = iota
	NatureInternational
	NatureNational
	NatureNetworkSpecific
	NatureSubscriber
)

// Plan is a numbering plan.
type Plan uint8

// PlanE164 is the ISDN and telephony plan.
const PlanE164 Plan = 1

// Address is an AddressString.
type Address struct {
	Digits Digits
	Nature Nature
	Plan   Plan
}

// DecodeAddress reads the contents of an AddressString.
func DecodeAddress(contents []byte) (Address, error) {
	if len(contents) == 0 {
		return Address{}, errors.New("address is empty")
	}
	d, err := number.FromTBCD(contents[1:])
	return Address{Digits: d, Nature: Nature(contents[0] >> 4 & 7), Plan: Plan(contents[0] & 0xf)}, err
}

// Append appends the contents of an AddressString.
func (a Address) Append(b []byte) []byte {
	const noExtension = 0x80
	return a.Digits.AppendTBCD(append(b, noExtension|byte(a.Nature&7)<<4|byte(a.Plan&0xf)))
}

var (
	addressCoding = fields.Coding[Address]{Decode: DecodeAddress, Append: Address.Append}
	tbcdCoding    = fields.Coding[Digits]{Decode: number.FromTBCD, Append: Digits.AppendTBCD}
	statusCoding  = fields.Integer[Status]()
)
