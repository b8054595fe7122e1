package isup

import (
	"fmt"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// Code is a parameter's code. Many more codes have a name than have a constant.
type Code uint8

// Parameter codes. Those from ParamJurisdiction on are ANSI's alone, and ANSI
// calls ParamGenericNumber the generic address.
const (
	ParamCallReference          Code = 0x01
	ParamMedium                 Code = 0x02
	ParamAccessTransport        Code = 0x03
	ParamCalledNumber           Code = 0x04
	ParamSubsequentNumber       Code = 0x05
	ParamConnection             Code = 0x06
	ParamForwardCall            Code = 0x07
	ParamOptionalForwardCall    Code = 0x08
	ParamCategory               Code = 0x09
	ParamCallingNumber          Code = 0x0a
	ParamRedirectingNumber      Code = 0x0b
	ParamRedirectionNumber      Code = 0x0c
	ParamConnectionRequest      Code = 0x0d
	ParamInformationRequest     Code = 0x0e
	ParamInformation            Code = 0x0f
	ParamContinuity             Code = 0x10
	ParamBackwardCall           Code = 0x11
	ParamCause                  Code = 0x12
	ParamRedirectionInformation Code = 0x13
	ParamSupervision            Code = 0x15
	ParamRangeStatus            Code = 0x16
	ParamFacility               Code = 0x18
	ParamUserService            Code = 0x1d
	ParamUserToUser             Code = 0x20
	ParamConnectedNumber        Code = 0x21
	ParamSuspendResume          Code = 0x22
	ParamEvent                  Code = 0x24
	ParamCircuitState           Code = 0x26
	ParamCongestionLevel        Code = 0x27
	ParamOriginalCalledNumber   Code = 0x28
	ParamOptionalBackwardCall   Code = 0x29
	ParamGenericNotification    Code = 0x2c
	ParamCallHistory            Code = 0x2d
	ParamPropagationDelay       Code = 0x31
	ParamMediumUsed             Code = 0x35
	ParamMessageCompatibility   Code = 0x38
	ParamCompatibility          Code = 0x39
	ParamHopCounter             Code = 0x3d
	ParamFallbackMedium         Code = 0x3e
	ParamLocationNumber         Code = 0x3f
	ParamCallTransferNumber     Code = 0x45
	ParamRedirectCapability     Code = 0x4e
	ParamCalledINNumber         Code = 0x6f
	ParamRedirectCounter        Code = 0x77
	ParamCalledDirectoryNumber  Code = 0x7d
	ParamOriginalCalledINNumber Code = 0x7f
	ParamNetworkRoutingNumber   Code = 0x84
	ParamQoRCapability          Code = 0x85
	ParamRedirectStatus         Code = 0x8a
	ParamRedirectForward        Code = 0x8b
	ParamRedirectBackward       Code = 0x8c
	ParamNPFI                   Code = 0x8d
	ParamGenericNumber          Code = 0xc0
	ParamGenericDigits          Code = 0xc1
	ParamJurisdiction           Code = 0xc4
	ParamGroupCharacteristics   Code = 0xe5
	ParamValidationResponse     Code = 0xe6
	ParamChargeNumber           Code = 0xeb
)

var parameters = [256]struct {
	name string
	size int // of the value, if it can be in a fixed part
}{
	ParamCallReference:          {name: "call reference"},
	ParamMedium:                 {name: "transmission medium requirement", size: 1},
	ParamAccessTransport:        {name: "access transport"},
	ParamCalledNumber:           {name: "called party number"},
	ParamSubsequentNumber:       {name: "subsequent number"},
	ParamConnection:             {name: "nature of connection indicators", size: 1},
	ParamForwardCall:            {name: "forward call indicators", size: 2},
	ParamOptionalForwardCall:    {name: "optional forward call indicators"},
	ParamCategory:               {name: "calling party category", size: 1},
	ParamCallingNumber:          {name: "calling party number"},
	ParamRedirectingNumber:      {name: "redirecting number"},
	ParamRedirectionNumber:      {name: "redirection number"},
	ParamConnectionRequest:      {name: "connection request"},
	ParamInformationRequest:     {name: "information request indicators", size: 2},
	ParamInformation:            {name: "information indicators", size: 2},
	ParamContinuity:             {name: "continuity indicators", size: 1},
	ParamBackwardCall:           {name: "backward call indicators", size: 2},
	ParamCause:                  {name: "cause indicators"},
	ParamRedirectionInformation: {name: "redirection information"},
	ParamSupervision:            {name: "circuit group supervision message type", size: 1},
	ParamRangeStatus:            {name: "range and status"},
	ParamFacility:               {name: "facility indicator", size: 1},
	0x1a:                        {name: "closed user group interlock code"},
	ParamUserService:            {name: "user service information"},
	0x1e:                        {name: "signalling point code"},
	ParamUserToUser:             {name: "user-to-user information"},
	ParamConnectedNumber:        {name: "connected number"},
	ParamSuspendResume:          {name: "suspend resume indicators", size: 1},
	0x23:                        {name: "transit network selection"},
	ParamEvent:                  {name: "event information", size: 1},
	0x25:                        {name: "circuit assignment map"},
	ParamCircuitState:           {name: "circuit state indicator"},
	ParamCongestionLevel:        {name: "automatic congestion level"},
	ParamOriginalCalledNumber:   {name: "original called number"},
	ParamOptionalBackwardCall:   {name: "optional backward call indicators"},
	0x2a:                        {name: "user-to-user indicators"},
	0x2b:                        {name: "origination ISC point code"},
	ParamGenericNotification:    {name: "generic notification indicator"},
	ParamCallHistory:            {name: "call history information"},
	0x2e:                        {name: "access delivery information"},
	0x2f:                        {name: "network specific facility"},
	0x30:                        {name: "user service information prime"},
	ParamPropagationDelay:       {name: "propagation delay counter"},
	0x32:                        {name: "remote operations"},
	0x33:                        {name: "service activation"},
	0x34:                        {name: "user teleservice information"},
	ParamMediumUsed:             {name: "transmission medium used"},
	0x36:                        {name: "call diversion information"},
	0x37:                        {name: "echo control information"},
	ParamMessageCompatibility:   {name: "message compatibility information"},
	ParamCompatibility:          {name: "parameter compatibility information"},
	0x3a:                        {name: "MLPP precedence"},
	0x3b:                        {name: "MCID request indicators"},
	0x3c:                        {name: "MCID response indicators"},
	ParamHopCounter:             {name: "hop counter"},
	ParamFallbackMedium:         {name: "transmission medium requirement prime"},
	ParamLocationNumber:         {name: "location number"},
	0x40:                        {name: "redirection number restriction"},
	0x43:                        {name: "call transfer reference"},
	0x44:                        {name: "loop prevention indicators"},
	ParamCallTransferNumber:     {name: "call transfer number"},
	0x4b:                        {name: "CCSS"},
	0x4c:                        {name: "forward GVNS"},
	0x4d:                        {name: "backward GVNS"},
	ParamRedirectCapability:     {name: "redirect capability"},
	0x5b:                        {name: "network management controls"},
	0x65:                        {name: "correlation id"},
	0x66:                        {name: "SCF id"},
	0x6e:                        {name: "call diversion treatment indicators"},
	ParamCalledINNumber:         {name: "called IN number"},
	0x70:                        {name: "call offering treatment indicators"},
	0x71:                        {name: "charged party identification"},
	0x72:                        {name: "conference treatment indicators"},
	0x73:                        {name: "display information"},
	0x74:                        {name: "UID action indicators"},
	0x75:                        {name: "UID capability indicators"},
	ParamRedirectCounter:        {name: "redirect counter"},
	0x78:                        {name: "application transport"},
	0x79:                        {name: "collect call request"},
	0x7a:                        {name: "CCNR possible indicator"},
	0x7b:                        {name: "pivot capability"},
	0x7c:                        {name: "pivot routing indicators"},
	ParamCalledDirectoryNumber:  {name: "called directory number"},
	ParamOriginalCalledINNumber: {name: "original called IN number"},
	0x81:                        {name: "calling geodetic location"},
	0x82:                        {name: "HTR information"},
	ParamNetworkRoutingNumber:   {name: "network routing number"},
	ParamQoRCapability:          {name: "query on release capability"},
	0x86:                        {name: "pivot status"},
	0x87:                        {name: "pivot counter"},
	0x88:                        {name: "pivot routing forward information"},
	0x89:                        {name: "pivot routing backward information"},
	ParamRedirectStatus:         {name: "redirect status"},
	ParamRedirectForward:        {name: "redirect forward information"},
	ParamRedirectBackward:       {name: "redirect backward information"},
	ParamNPFI:                   {name: "number portability forward information"},
	0x8e:                        {name: "forward CAT indicators"},
	0x8f:                        {name: "backward CAT indicators"},
	0x96:                        {name: "automatic re-routing"},
	0xa6:                        {name: "IEPS call information"},
	0xa8:                        {name: "VED information"},
	ParamGenericNumber:          {name: "generic number"},
	ParamGenericDigits:          {name: "generic digits"},
	0xc2:                        {name: "operator services information"},
	0xc3:                        {name: "egress service"},
	ParamJurisdiction:           {name: "jurisdiction information"},
	0xc5:                        {name: "carrier identification"},
	0xc6:                        {name: "business group"},
	0xc7:                        {name: "generic name"},
	0xe1:                        {name: "notification indicator"},
	0xe2:                        {name: "ANSI service activation"},
	0xe3:                        {name: "transaction request"},
	ParamGroupCharacteristics:   {name: "circuit group characteristics indicator", size: 1},
	ParamValidationResponse:     {name: "circuit validation response indicator", size: 1},
	0xe7:                        {name: "outgoing trunk group number"},
	0xe8:                        {name: "circuit identification name"},
	0xe9:                        {name: "CLLI code"},
	0xea:                        {name: "originating line information"},
	ParamChargeNumber:           {name: "charge number"},
	0xec:                        {name: "service code indicator"},
	0xed:                        {name: "special processing request"},
	0xee:                        {name: "carrier selection information"},
	0xef:                        {name: "network transport"},
}

// Known reports whether the variant gives this code a meaning.
func (c Code) Known(v mtp3.Variant) bool {
	return parameters[c].name != "" && (v == mtp3.ANSI || c <= ParamGenericDigits)
}

// String returns the name, such as "called party number", or a number such as "0xf0".
func (c Code) String() string { return nameOr(parameters[c].name, uint8(c)) }

// ParseCode reads a parameter's name in either case, with spaces, hyphens or
// underscores between its words, or a number in decimal or 0x hex.
func ParseCode(s string) (Code, error) {
	if c, ok := parseName(s, func(c uint8) string { return parameters[c].name }); ok {
		return Code(c), nil
	}
	return 0, fmt.Errorf("unknown ISUP parameter %q: use a name such as called_party_number, or a number from 0 to 255", s)
}

// MarshalText implements encoding.TextMarshaler.
func (c Code) MarshalText() ([]byte, error) { return []byte(c.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler with ParseCode.
func (c *Code) UnmarshalText(text []byte) (err error) {
	*c, err = ParseCode(string(text))
	return err
}
