package ain

import (
	"errors"
	"fmt"

	"github.com/portlab-ss7/portlab/internal/ber"
	"github.com/portlab-ss7/portlab/number"
	"github.com/portlab-ss7/portlab/tcap/internal/fields"
)

// MaxNumber is the most digits that IN/1 allows in a Number. Append does not check it.
const MaxNumber = 10

// NumberType says what an IN/1 Number is.
type NumberType uint8

// The types of number.
const (
	TypeDialled NumberType = 1
	TypeCaller  NumberType = 2
	TypeRouting NumberType = 4
	TypeLATA    NumberType = 7
	TypeCarrier NumberType = 8
)

// PlanE164 is the ISDN numbering plan.
const PlanE164 = 1

// Number is IN/1's Digits parameter, in BCD.
type Number struct {
	Type NumberType
	// International and Restricted are the nature of the number.
	International, Restricted bool
	Plan                      uint8
	Digits                    Digits
}

const (
	parameterSet ber.Tag = 0xf2
	digitsTag    ber.Tag = 0x84
	numberHeader         = 4
	encodingBCD          = 1
)

func decodeNumber(b []byte) (Number, error) {
	if len(b) < numberHeader {
		return Number{}, errors.New("digits are cut short")
	}
	count, packed := int(b[3]), b[numberHeader:]
	if count > 0 && b[2]&0xf != encodingBCD {
		return Number{}, fmt.Errorf("encoding %d is not BCD", b[2]&0xf)
	}
	if (count+1)/2 != len(packed) {
		return Number{}, fmt.Errorf("%d digits do not fill %d octets", count, len(packed))
	}
	d, err := number.FromBCD(packed, count%2 == 1)
	return Number{Type: NumberType(b[0]), International: b[1]&1 != 0, Restricted: b[1]&2 != 0, Plan: b[2] >> 4, Digits: d}, err
}

func appendNumber(n Number, b []byte) []byte {
	var nature byte
	if n.International {
		nature |= 1
	}
	if n.Restricted {
		nature |= 2
	}
	return n.Digits.AppendBCD(append(b, byte(n.Type), nature, n.Plan<<4|encodingBCD, byte(n.Digits.Len())))
}

var (
	numberCoding       = fields.Coding[Number]{Decode: decodeNumber, Append: appendNumber}
	provideInstruction = fields.Must(parameterSet, "ProvideInstruction")
	connect            = fields.Must(parameterSet, "Connect")
)

// Numbers are the members of a set that share the Digits tag, in the order sent.
type Numbers [4]Number

// Find returns the first number of a type.
func (ns *Numbers) Find(t NumberType) (Number, bool) {
	for _, n := range ns {
		if n.Type == t {
			return n, true
		}
	}
	return Number{}, false
}

func (ns *Numbers) describe(c *fields.Codec) {
	for i := range ns {
		fields.Value(c, fields.May(digitsTag, "digits"), &ns[i], numberCoding)
	}
}

// ProvideInstruction is the argument of IN/1's query.
type ProvideInstruction struct {
	Called Number
	// Numbers holds the caller's number and LATA.
	Numbers Numbers
	// Station is the originating station type: 0 is an ordinary line.
	Station    uint8
	HasStation bool

	kept, keptKey fields.Kept
}

func (a *ProvideInstruction) describe(c *fields.Codec) {
	key := c.Enter(fields.Must(0xaa, "serviceKey"), a.keptKey, true)
	fields.Value(&key, fields.Must(digitsTag, "digits"), &a.Called, numberCoding)
	c.Leave(&key, &a.keptKey)
	a.Numbers.describe(c)
	fields.Optional(c, fields.May(0xdf45, "originatingStationType"), &a.Station, &a.HasStation, fields.Octet)
}

// Decode replaces a with the argument in parameter.
func (a *ProvideInstruction) Decode(parameter []byte) error {
	*a = ProvideInstruction{}
	c := fields.Decode(parameter, provideInstruction)
	a.describe(&c)
	return c.Finish(&a.kept)
}

// Append appends the argument.
func (a *ProvideInstruction) Append(b []byte) []byte {
	c := fields.Encode(b, provideInstruction, a.kept)
	a.describe(&c)
	return c.Close()
}

// Connect is the argument of IN/1's answer.
type Connect struct {
	// Numbers holds the carrier and the routing number, which is the dialled
	// number if that has not ported.
	Numbers Numbers
	// Billing is the four octets of billing indicators.
	Billing []byte

	kept fields.Kept
}

func (a *Connect) describe(c *fields.Codec) {
	a.Numbers.describe(c)
	fields.Bytes(c, fields.May(0xdf41, "billingIndicators"), &a.Billing)
}

// Decode replaces a with the argument in parameter.
func (a *Connect) Decode(parameter []byte) error {
	*a = Connect{}
	c := fields.Decode(parameter, connect)
	a.describe(&c)
	return c.Finish(&a.kept)
}

// Append appends the argument.
func (a *Connect) Append(b []byte) []byte {
	c := fields.Encode(b, connect, a.kept)
	a.describe(&c)
	return c.Close()
}

// AppendEmptySet appends the parameter of a NationalError.
func AppendEmptySet(b []byte) []byte { return ber.Append(b, parameterSet, nil) }
