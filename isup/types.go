package isup

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// Type is a message type.
type Type uint8

// The message types. Those from CRA on are ANSI's alone, and ANSI lacks some others: see [Type.Known].
const (
	IAM  Type = 0x01 // initial address
	SAM  Type = 0x02 // subsequent address
	INR  Type = 0x03 // information request
	INF  Type = 0x04 // information
	COT  Type = 0x05 // continuity
	ACM  Type = 0x06 // address complete
	CON  Type = 0x07 // connect
	FOT  Type = 0x08 // forward transfer
	ANM  Type = 0x09 // answer
	REL  Type = 0x0c // release
	SUS  Type = 0x0d // suspend
	RES  Type = 0x0e // resume
	RLC  Type = 0x10 // release complete
	CCR  Type = 0x11 // continuity check request
	RSC  Type = 0x12 // reset circuit
	BLO  Type = 0x13 // blocking
	UBL  Type = 0x14 // unblocking
	BLA  Type = 0x15 // blocking acknowledgement
	UBA  Type = 0x16 // unblocking acknowledgement
	GRS  Type = 0x17 // circuit group reset
	CGB  Type = 0x18 // circuit group blocking
	CGU  Type = 0x19 // circuit group unblocking
	CGBA Type = 0x1a // circuit group blocking acknowledgement
	CGUA Type = 0x1b // circuit group unblocking acknowledgement
	FAR  Type = 0x1f // facility request
	FAA  Type = 0x20 // facility accepted
	FRJ  Type = 0x21 // facility reject
	LPA  Type = 0x24 // loop back acknowledgement
	PAM  Type = 0x28 // pass-along
	GRA  Type = 0x29 // circuit group reset acknowledgement
	CQM  Type = 0x2a // circuit group query
	CQR  Type = 0x2b // circuit group query response
	CPG  Type = 0x2c // call progress
	USR  Type = 0x2d // user-to-user information
	UCIC Type = 0x2e // unequipped CIC
	CFN  Type = 0x2f // confusion
	OLM  Type = 0x30 // overload
	CRG  Type = 0x31 // charge information
	NRM  Type = 0x32 // network resource management
	FAC  Type = 0x33 // facility
	UPT  Type = 0x34 // user part test
	UPA  Type = 0x35 // user part available
	IDR  Type = 0x36 // identification request
	IRS  Type = 0x37 // identification response
	SGM  Type = 0x38 // segmentation
	LOP  Type = 0x40 // loop prevention
	APM  Type = 0x41 // application transport
	PRI  Type = 0x42 // pre-release information
	SDM  Type = 0x43 // subsequent directory number
	CRA  Type = 0xe9 // circuit reservation acknowledgement
	CRM  Type = 0xea // circuit reservation
	CVR  Type = 0xeb // circuit validation response
	CVT  Type = 0xec // circuit validation test
	EXM  Type = 0xed // exit
)

type codes []Code

// layout says where a message type keeps its parameters.
type layout struct {
	name            string
	fixed, variable codes
	optional        bool // it has an optional part
	opaque          bool // its contents are not parameters
	// ituOnly keeps its layout under ANSI, so that such a message can be shown for what it is.
	ituOnly, ansiOnly bool
}

var layouts = [256]layout{
	IAM:  {name: "IAM", fixed: codes{ParamConnection, ParamForwardCall, ParamCategory, ParamMedium}, variable: codes{ParamCalledNumber}, optional: true},
	SAM:  {name: "SAM", variable: codes{ParamSubsequentNumber}, optional: true, ituOnly: true},
	INR:  {name: "INR", fixed: codes{ParamInformationRequest}, optional: true},
	INF:  {name: "INF", fixed: codes{ParamInformation}, optional: true},
	COT:  {name: "COT", fixed: codes{ParamContinuity}},
	ACM:  {name: "ACM", fixed: codes{ParamBackwardCall}, optional: true},
	CON:  {name: "CON", fixed: codes{ParamBackwardCall}, optional: true, ituOnly: true},
	FOT:  {name: "FOT", optional: true},
	ANM:  {name: "ANM", optional: true},
	REL:  {name: "REL", variable: codes{ParamCause}, optional: true},
	SUS:  {name: "SUS", fixed: codes{ParamSuspendResume}, optional: true},
	RES:  {name: "RES", fixed: codes{ParamSuspendResume}, optional: true},
	RLC:  {name: "RLC", optional: true},
	CCR:  {name: "CCR"},
	RSC:  {name: "RSC"},
	BLO:  {name: "BLO"},
	UBL:  {name: "UBL"},
	BLA:  {name: "BLA"},
	UBA:  {name: "UBA"},
	GRS:  {name: "GRS", variable: codes{ParamRangeStatus}},
	CGB:  {name: "CGB", fixed: codes{ParamSupervision}, variable: codes{ParamRangeStatus}},
	CGU:  {name: "CGU", fixed: codes{ParamSupervision}, variable: codes{ParamRangeStatus}},
	CGBA: {name: "CGBA", fixed: codes{ParamSupervision}, variable: codes{ParamRangeStatus}},
	CGUA: {name: "CGUA", fixed: codes{ParamSupervision}, variable: codes{ParamRangeStatus}},
	FAR:  {name: "FAR", fixed: codes{ParamFacility}, optional: true, ituOnly: true},
	FAA:  {name: "FAA", fixed: codes{ParamFacility}, optional: true, ituOnly: true},
	FRJ:  {name: "FRJ", fixed: codes{ParamFacility}, variable: codes{ParamCause}, optional: true, ituOnly: true},
	LPA:  {name: "LPA"},
	PAM:  {name: "PAM", opaque: true},
	GRA:  {name: "GRA", variable: codes{ParamRangeStatus}},
	CQM:  {name: "CQM", variable: codes{ParamRangeStatus}},
	CQR:  {name: "CQR", variable: codes{ParamRangeStatus, ParamCircuitState}},
	CPG:  {name: "CPG", fixed: codes{ParamEvent}, optional: true},
	USR:  {name: "USR", variable: codes{ParamUserToUser}, optional: true, ituOnly: true},
	UCIC: {name: "UCIC"},
	CFN:  {name: "CFN", variable: codes{ParamCause}, optional: true},
	OLM:  {name: "OLM", ituOnly: true},
	CRG:  {name: "CRG", opaque: true, ituOnly: true},
	NRM:  {name: "NRM", optional: true, ituOnly: true},
	FAC:  {name: "FAC", optional: true},
	UPT:  {name: "UPT", optional: true, ituOnly: true},
	UPA:  {name: "UPA", optional: true, ituOnly: true},
	IDR:  {name: "IDR", optional: true, ituOnly: true},
	IRS:  {name: "IRS", optional: true, ituOnly: true},
	SGM:  {name: "SGM", optional: true},
	LOP:  {name: "LOP", optional: true},
	APM:  {name: "APM", optional: true},
	PRI:  {name: "PRI", optional: true},
	SDM:  {name: "SDM", optional: true, ituOnly: true},
	CRA:  {name: "CRA", ansiOnly: true},
	CRM:  {name: "CRM", fixed: codes{ParamConnection}, ansiOnly: true},
	CVR:  {name: "CVR", fixed: codes{ParamValidationResponse, ParamGroupCharacteristics}, optional: true, ansiOnly: true},
	CVT:  {name: "CVT", ansiOnly: true},
	EXM:  {name: "EXM", optional: true, ansiOnly: true},
}

var (
	ansiIAM       = layout{fixed: codes{ParamConnection, ParamForwardCall, ParamCategory}, variable: codes{ParamUserService, ParamCalledNumber}, optional: true}
	ansiRLC       = layout{}
	unknownLayout = layout{opaque: true}
)

func (t Type) layout(v mtp3.Variant) *layout {
	switch {
	case !t.Known(v) && !layouts[t].ituOnly:
		return &unknownLayout
	case v == mtp3.ANSI && t == IAM:
		return &ansiIAM
	case v == mtp3.ANSI && t == RLC:
		return &ansiRLC
	}
	return &layouts[t]
}

// Known reports whether the variant has this message type.
func (t Type) Known(v mtp3.Variant) bool {
	l := &layouts[t]
	if v == mtp3.ANSI {
		return l.name != "" && !l.ituOnly
	}
	return l.name != "" && !l.ansiOnly
}

// Mandatory returns the parameters that a message of this type must have, in wire order.
func (t Type) Mandatory(v mtp3.Variant) []Code {
	l := t.layout(v)
	return append(append([]Code(nil), l.fixed...), l.variable...)
}

// String returns the abbreviation, such as "IAM", or a number such as "0xf1".
func (t Type) String() string { return nameOr(layouts[t].name, uint8(t)) }

// ParseType reads an abbreviation in either case, or a number in decimal or 0x hex.
func ParseType(s string) (Type, error) {
	if t, ok := parseName(s, func(t uint8) string { return layouts[t].name }); ok {
		return Type(t), nil
	}
	return 0, fmt.Errorf("unknown ISUP message type %q: use a name such as IAM, or a number from 0 to 255", s)
}

// MarshalText implements encoding.TextMarshaler.
func (t Type) MarshalText() ([]byte, error) { return []byte(t.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler with ParseType.
func (t *Type) UnmarshalText(text []byte) (err error) {
	*t, err = ParseType(string(text))
	return err
}

func nameOr(name string, code uint8) string {
	if name == "" {
		return fmt.Sprintf("0x%02x", code)
	}
	return name
}

var separators = strings.NewReplacer("_", " ", "-", " ")

// parseName finds the octet that s names, or that it gives as a number.
func parseName(s string, name func(uint8) string) (uint8, bool) {
	want := separators.Replace(s)
	for i := range 256 {
		if n := name(uint8(i)); n != "" && strings.EqualFold(separators.Replace(n), want) {
			return uint8(i), true
		}
	}
	base := 10
	if hex, ok := strings.CutPrefix(strings.ToLower(s), "0x"); ok {
		s, base = hex, 16
	}
	n, err := strconv.ParseUint(s, base, 8)
	return uint8(n), err == nil
}
