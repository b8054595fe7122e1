package gmsc

import (
	"github.com/portlab-ss7/portlab/isup"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
)

// The parameters that name a carrier: the transit network selection, and ANSI's carrier identification.
const paramTransitNetwork, paramCarrier isup.Code = 0x23, 0xc5

// The first octet of either: a national code, and then its length as ITU and as ANSI give it.
const nationalCarrier, oddDigits, threeDigits, fourDigits = 0x20, 0x80, 1, 2

// ownCarrier reports whether a carrier code is that of the exchange's network.
func (x *Exchange) ownCarrier(code Digits) bool {
	rn, known := x.cfg.Carriers[code]
	return known && rn == x.cfg.RN
}

// followCarrier routes a call that names another carrier (RFC 4694 5.1). A code that is
// not known is ignored for routing, and still keeps the call from being queried.
func (c *Call) followCarrier(code Digits) {
	x := c.x
	c.search.origin = forCarrier
	rn, known := x.cfg.Carriers[code]
	_, served := x.subscriber(c.req.dn)
	switch {
	case known:
		c.send(x.routes.find(ByRN, rn), 0)
	case served && c.req.rn.IsZero():
		c.askOwnHLR()
	default:
		c.follow()
	}
}

// readCarrier returns the national carrier code in an IAM, if it has one.
func (x *Exchange) readCarrier(iam *isup.Message) Digits {
	const kindBits, planBits = 0x70, 0x0f
	ansi := x.point.Variant() == mtp3.ANSI
	value, found := iam.Get(paramTransitNetwork)
	if !found && ansi {
		value, _ = iam.Get(paramCarrier)
	}
	if len(value) < 2 || value[0]&kindBits != nationalCarrier {
		return Digits{}
	}
	digits, odd := value[1:], value[0]&oddDigits != 0
	if ansi { // what follows the digits is a circuit code
		digits, odd = digits[:min(len(digits), 2)], value[0]&planBits == threeDigits
	}
	code, _ := number.FromBCD(digits, odd) // too many digits are no code
	return code
}

// writeCarrier gives an IAM a carrier code (RFC 3398 7.2.1.1), and reports whether ISUP has a form for it.
func (x *Exchange) writeCarrier(iam *isup.Message, code Digits) bool {
	parameter, first := paramTransitNetwork, byte(nationalCarrier)
	switch ansi := x.point.Variant() == mtp3.ANSI; {
	case code == x.readCarrier(iam):
		return true
	case code.Global(), ansi && code.Len() != 3 && code.Len() != 4:
		return false
	case ansi && code.Odd():
		parameter, first = paramCarrier, first|threeDigits
	case ansi:
		parameter, first = paramCarrier, first|fourDigits
	case code.Odd():
		first |= oddDigits
	}
	remove(iam, paramTransitNetwork)
	iam.Set(parameter, code.AppendBCD([]byte{first}))
	return true
}
