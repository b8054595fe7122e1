package gmsc

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/portlab-ss7/portlab/isup"
)

// Compatibility tells an exchange that does not know a portability parameter what to do with it.
type Compatibility struct {
	CalledDirectoryNumber, NetworkRoutingNumber, QoRCapability, NPFI       Instruction
	RedirectCapability, RedirectCounter, RedirectForward, RedirectBackward Instruction
}

// Instruction is the instruction octet as it is sent, with bit 8 set. Zero sends none.
type Instruction uint8

// The usual instructions.
const (
	PassOrRelease Instruction = 0x80
	PassOrDiscard             = PassOrRelease | Instruction(isup.ElseDiscardParameter)
)

// usualCompatibility is our choice. Only the DN is a parameter that a call cannot do without.
var usualCompatibility = Compatibility{
	CalledDirectoryNumber: PassOrRelease, NetworkRoutingNumber: PassOrDiscard, QoRCapability: PassOrDiscard, NPFI: PassOrDiscard,
	RedirectCapability: PassOrDiscard, RedirectCounter: PassOrDiscard, RedirectForward: PassOrDiscard, RedirectBackward: PassOrDiscard,
}

// UnmarshalText reads none, or the octet in hex, such as c0.
func (in *Instruction) UnmarshalText(text []byte) error {
	word := strings.ToLower(string(text))
	if word == "none" {
		*in = 0
		return nil
	}
	octet, err := strconv.ParseUint(strings.TrimPrefix(word, "0x"), 16, 8)
	if err != nil || Instruction(octet) < PassOrRelease {
		return fmt.Errorf("instruction %q is neither none nor an octet in hex from 80 to ff, such as c0 (pass on, or else discard) or 80 (pass on, or else release)", text)
	}
	*in = Instruction(octet)
	return nil
}

func (c *Compatibility) of(code isup.Code) Instruction {
	switch code {
	case isup.ParamCalledDirectoryNumber:
		return c.CalledDirectoryNumber
	case isup.ParamNetworkRoutingNumber:
		return c.NetworkRoutingNumber
	case isup.ParamQoRCapability:
		return c.QoRCapability
	case isup.ParamNPFI:
		return c.NPFI
	case isup.ParamRedirectCapability:
		return c.RedirectCapability
	case isup.ParamRedirectCounter:
		return c.RedirectCounter
	case isup.ParamRedirectForward:
		return c.RedirectForward
	case isup.ParamRedirectBackward:
		return c.RedirectBackward
	}
	return 0
}

// instruct gives the profile's instructions to those of the parameters that m has.
func (p *Profile) instruct(m *isup.Message, codes ...isup.Code) {
	for _, code := range codes {
		if in := p.Compatibility.of(code); in != 0 && m.Has(code) {
			m.SetInstruction(code, isup.Instruction(in&^PassOrRelease))
		}
	}
}
