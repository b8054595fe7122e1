package scenario

import (
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/portlab-ss7/portlab/m3ua"
)

// breach is a rule of the link that an arrival breaks, whichever step takes it.
type breach struct {
	text, expected, found string
	ground                ground
}

var (
	groundManagementStream = ground{levelShould, "RFC 4666 1.4.7"}
	groundPadding          = ground{levelMust, "RFC 4666 3.1.4"}
)

// onStream0 has the M3UA messages that belong on that stream.
var onStream0 = []m3ua.Type{m3ua.ERR, m3ua.ASPUP, m3ua.ASPUPAck, m3ua.ASPDN, m3ua.ASPDNAck, m3ua.REGReq, m3ua.REGRsp, m3ua.DEREGReq, m3ua.DEREGRsp}

// judgeBreach fails the device, or warns of it, if an arrival is on the wrong stream or has the wrong number or length.
func (p *player) judgeBreach(a *packet) error {
	b := a.breach
	if p.role.onLink() && a.M3UA != nil && a.stream != 0 && slices.Contains(onStream0, a.M3UA.Type) {
		b = &breach{a.Name + " came on the wrong stream", "stream 0", fmt.Sprint("stream ", a.stream), groundManagementStream}
	}
	if p.role.onLink() && a.M3UA != nil {
		if length := binary.BigEndian.Uint32(a.Raw[4:]); length%4 != 0 {
			b = &breach{a.Name + " has a length that leaves out padding", "a multiple of 4", fmt.Sprint(length), groundPadding}
		}
	}
	if b == nil {
		return nil
	}
	return p.deviate(p.differs(a, b.text, b.expected, b.found).on(b.ground))
}
