package dissect

import (
	"errors"

	"github.com/portlab-ss7/portlab/internal/linkset"
	"github.com/portlab-ss7/portlab/m2pa"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

func (m *Message) m2pa(b []byte) []byte {
	m.enter("m2pa", "")
	var msg m2pa.Message
	if !m.ok(msg.Decode(b)) {
		return nil
	}
	m.put(FSN, num(msg.FSN))
	m.put(BSN, num(msg.BSN))
	switch {
	case msg.Type == m2pa.LinkStatus:
		m.enter("m2pa", msg.Indication.String())
	case len(msg.Data) == 0:
		m.enter("m2pa", "Ack")
	default:
		m.enter("mtp3", "MSU")
		msg.Data = m.mtp3(msg.Data)
	}
	return msg.Append(nil)
}

// mtp3Management explains one of MTP3's own messages. It returns the data as it came, since the codec drops spare bits.
func (m *Message) mtp3Management(msg mtp3.Message) []byte {
	var g linkset.Management
	err := g.Decode(msg, m.variant)
	if errors.Is(err, linkset.ErrUnknownHeading) {
		return m.leave(services[int(msg.Service)], msg.Data)
	}
	if len(msg.Data) > 0 {
		m.enter("mtp3", g.Heading.String())
	}
	if !m.ok(err) {
		return nil
	}
	m.put(SLC, num(g.SLC).when(g.Heading.OfLink()))
	m.put(AffectedPC, pointCode(g.Destination).when(g.Heading.OfDestination()))
	switch g.Heading {
	case linkset.COO, linkset.COA, linkset.XCO, linkset.XCA:
		m.put(ChangeoverFSN, num(g.Number))
	case linkset.CBD, linkset.CBA:
		m.put(ChangebackCode, num(g.Number))
	case linkset.SLTM, linkset.SLTA:
		m.put(TestPattern, octets(g.Pattern))
	case linkset.TFC:
		m.put(CongestionLevel, num(g.Number))
	case linkset.UPU:
		m.put(UserPart, listed(g.User, services))
		m.put(UnavailableCause, num(g.Number))
	}
	return msg.Data
}
