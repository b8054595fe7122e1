package sccp

import (
	"errors"
	"fmt"
	"strings"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
	"github.com/portlab-ss7/portlab/number"
)

// Digits is a string of up to 32 digits, each 0 to F. Values compare with ==.
type Digits = number.Digits

// ParseDigits reads digits 0-9 and A-F, in either case, with no separators.
func ParseDigits(s string) (Digits, error) { return number.Parse(s) }

// SSN is a subsystem number. 0 means none, or not known.
type SSN uint8

// Well-known subsystems.
const (
	SSNManagement SSN = 1
	SSNHLR        SSN = 6
	SSNVLR        SSN = 7
	SSNMSC        SSN = 8
	SSNCAP        SSN = 146
	SSNGSMSCF     SSN = 147
	SSNINAP       SSN = 241
	SSNLNP        SSN = 247 // ANSI number portability
)

// Address is a called or calling party address. Values compare with ==.
type Address struct {
	// PC is the point code, if HasPC is set.
	PC    mtp3.PointCode
	HasPC bool
	// SSN is left off the wire when it is 0, unless ZeroSSN is set.
	SSN     SSN
	ZeroSSN bool
	// RouteOnSSN is the routing indicator. Without it, routing is on Title.
	RouteOnSSN bool
	// National, under ITU, sets the indicator's bit for national use.
	National bool
	// International, under ANSI, marks an address that is laid out as ITU's.
	International bool
	Title         GlobalTitle
}

// At returns the address of a subsystem at a point code, routed on SSN.
func At(pc mtp3.PointCode, ssn SSN) Address {
	return Address{PC: pc, HasPC: true, SSN: ssn, RouteOnSSN: true}
}

// Titled returns an address that is routed on a global title. ssn may be 0.
func Titled(title GlobalTitle, ssn SSN) Address {
	return Address{Title: title, SSN: ssn, ZeroSSN: ssn == 0}
}

// String returns the parts that are present, such as "pc=10 ssn=241".
func (a Address) String() string {
	var parts []string
	if a.HasPC {
		parts = append(parts, "pc="+a.PC.String())
	}
	if a.SSN != 0 {
		parts = append(parts, fmt.Sprintf("ssn=%d", a.SSN))
	}
	if a.Title.Format != NoTitle {
		parts = append(parts, "gt="+a.Title.Digits.String())
	}
	if len(parts) == 0 {
		return "none"
	}
	return strings.Join(parts, " ")
}

// The bits of the address indicator. ANSI swaps the first two.
const (
	ituHasPC    = 0x01
	ituHasSSN   = 0x02
	ansiHasSSN  = 0x01
	ansiHasPC   = 0x02
	titleShift  = 2
	routeOnSSN  = 0x40
	nationalBit = 0x80
)

var (
	errShort  = errors.New("cut short")
	errExcess = errors.New("octets left over")
)

func (a *Address) decode(b []byte, v mtp3.Variant) error {
	*a = Address{}
	if len(b) == 0 {
		return errShort
	}
	indicator := b[0]
	b = b[1:]
	a.RouteOnSSN = indicator&routeOnSSN != 0
	national := indicator&nationalBit != 0
	a.National, a.International = v != mtp3.ANSI && national, v == mtp3.ANSI && !national

	layout, hasSSN, pcAt, ssnAt := v, indicator&ituHasSSN != 0, 0, 0
	a.HasPC = indicator&ituHasPC != 0
	if a.International {
		layout = mtp3.ITU
	} else if v == mtp3.ANSI {
		hasSSN, a.HasPC = indicator&ansiHasSSN != 0, indicator&ansiHasPC != 0
	}
	size := 0
	if a.HasPC {
		size = pointCodeSize(layout)
	}
	if hasSSN {
		if layout == mtp3.ANSI {
			pcAt = 1
		} else {
			ssnAt = size
		}
		size++
	}
	if len(b) < size {
		return errShort
	}
	if a.HasPC {
		a.PC = readPointCode(b[pcAt:], layout)
	}
	if hasSSN {
		a.SSN, a.ZeroSSN = SSN(b[ssnAt]), b[ssnAt] == 0
	}
	return a.Title.decode(b[size:], indicator>>titleShift&0xf, layout)
}

// append appends the address with its length octet.
func (a *Address) append(b []byte, v mtp3.Variant) ([]byte, error) {
	layout := v
	if a.International {
		layout = mtp3.ITU
	}
	if a.HasPC && a.PC > layout.MaxPointCode() {
		return b, fmt.Errorf("point code %d is too large for %s", a.PC, layout)
	}
	indicator, err := a.Title.indicator(layout)
	if err != nil {
		return b, err
	}
	indicator = indicator<<titleShift | bit(a.RouteOnSSN, routeOnSSN)
	hasSSN := a.SSN != 0 || a.ZeroSSN
	start := len(b)
	if layout == mtp3.ANSI {
		b = append(b, 0, indicator|nationalBit|bit(hasSSN, ansiHasSSN)|bit(a.HasPC, ansiHasPC))
		if hasSSN {
			b = append(b, byte(a.SSN))
		}
	} else {
		b = append(b, 0, indicator|bit(a.National && v != mtp3.ANSI, nationalBit)|bit(hasSSN, ituHasSSN)|bit(a.HasPC, ituHasPC))
	}
	if a.HasPC {
		b = appendPointCode(b, a.PC, layout)
	}
	if hasSSN && layout != mtp3.ANSI {
		b = append(b, byte(a.SSN))
	}
	if a.Title.Format != NoTitle {
		b = a.Title.append(b)
	}
	b[start] = byte(len(b) - start - 1)
	return b, nil
}

func bit(set bool, mask byte) byte {
	if set {
		return mask
	}
	return 0
}

func pointCodeSize(v mtp3.Variant) int {
	if v == mtp3.ANSI || v == mtp3.China {
		return 3
	}
	return 2
}

func readPointCode(b []byte, v mtp3.Variant) mtp3.PointCode {
	pc := mtp3.PointCode(b[0]) | mtp3.PointCode(b[1])<<8
	if pointCodeSize(v) == 3 {
		pc |= mtp3.PointCode(b[2]) << 16
	}
	return pc & v.MaxPointCode()
}

func appendPointCode(b []byte, pc mtp3.PointCode, v mtp3.Variant) []byte {
	if pointCodeSize(v) == 3 {
		return append(b, byte(pc), byte(pc>>8), byte(pc>>16))
	}
	return append(b, byte(pc), byte(pc>>8))
}
