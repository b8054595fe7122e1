package number

import (
	"fmt"
	"strings"
)

// PLMN identifies a mobile network by its mobile country code and mobile network code (E.212). The zero value is none.
type PLMN struct {
	MCC Digits `json:"mcc"`
	MNC Digits `json:"mnc"`
}

// ParsePLMN reads the form MCC-MNC, such as 450-05.
func ParsePLMN(s string) (PLMN, error) {
	mccText, mncText, _ := strings.Cut(s, "-")
	mcc, mccErr := Parse(mccText)
	mnc, mncErr := Parse(mncText)
	p := PLMN{mcc, mnc}
	if mccErr != nil || mncErr != nil || !p.Valid() {
		return PLMN{}, fmt.Errorf("%q is not a PLMN: write an MCC of 3 digits and an MNC of 2 or 3, such as 450-05", s)
	}
	return p, nil
}

// Valid reports whether the MCC has three decimal digits, and the MNC two or three.
func (p PLMN) Valid() bool {
	return p.MCC.Len() == 3 && p.MCC.Decimal() && (p.MNC.Len() == 2 || p.MNC.Len() == 3) && p.MNC.Decimal()
}

func (p PLMN) String() string { return p.MCC.String() + "-" + p.MNC.String() }

var imsiZeros = MustParse("000000000000000")

// IMSI returns one of 15 digits in the network. It ends with as much of the end of msin as fits, with zeros before that.
func (p PLMN) IMSI(msin Digits) Digits {
	imsi, _ := p.MCC.Concat(p.MNC)
	room := max(0, imsiZeros.Len()-imsi.Len())
	msin = msin.Skip(max(0, msin.Len()-room))
	imsi, _ = imsi.Concat(imsiZeros.Head(room - msin.Len()))
	imsi, _ = imsi.Concat(msin)
	return imsi
}
