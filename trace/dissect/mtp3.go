package dissect

import (
	"cmp"
	"encoding/binary"
	"fmt"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// labelFormat gives the bits of a point code, and the octets of the label that holds two and the SLS.
func labelFormat(v mtp3.Variant) (codeBits, octets int) {
	switch v {
	case mtp3.ANSI, mtp3.China:
		return 24, 7
	case mtp3.Japan:
		return 16, 5
	}
	return 14, 4
}

func splitMTP3(b []byte, v mtp3.Variant) (mtp3.Message, error) {
	codeBits, octets := labelFormat(v)
	if len(b) < 1+octets {
		return mtp3.Message{}, fmt.Errorf("mtp3: message has %d octets, too few for a routing label", len(b))
	}
	var word [8]byte
	copy(word[:], b[1:1+octets])
	bits := binary.LittleEndian.Uint64(word[:])
	return mtp3.Message{Data: b[1+octets:], Label: mtp3.Label{
		Service: mtp3.Service(b[0] & 0xf), Priority: b[0] >> 4 & 3, Network: mtp3.Network(b[0] >> 6),
		DPC: mtp3.PointCode(bits) & v.MaxPointCode(),
		OPC: mtp3.PointCode(bits>>codeBits) & v.MaxPointCode(),
		SLS: mtp3.SLS(bits >> (2 * codeBits)),
	}}, nil
}

func joinMTP3(l mtp3.Label, data []byte, v mtp3.Variant) []byte {
	codeBits, octets := labelFormat(v)
	bits := uint64(l.DPC) | uint64(l.OPC)<<codeBits | uint64(l.SLS)<<(2*codeBits)
	b := binary.LittleEndian.AppendUint64([]byte{byte(l.Network)<<6 | l.Priority<<4 | byte(l.Service)}, bits)
	return append(b[:1+octets], data...)
}

func (m *Message) mtp3(b []byte) []byte {
	if m.Protocol == "" {
		m.enter("mtp3", "MSU")
	}
	msg, err := splitMTP3(b, m.variant)
	if !m.ok(err) {
		return nil
	}
	data := m.userPart(msg)
	if !m.reencodes() {
		return nil
	}
	return joinMTP3(msg.Label, data, m.variant)
}

// userPart explains a label and what follows it, and returns the latter encoded again.
func (m *Message) userPart(msg mtp3.Message) []byte {
	m.Label, m.HasLabel = msg.Label, true
	m.addUnread(inMTP3)
	switch msg.Service {
	case mtp3.ISUP:
		return m.isup(msg.Data)
	case mtp3.SCCP:
		return m.sccp(msg.Data)
	}
	return m.leave(cmp.Or(services[int(msg.Service)], msg.Service.String()), msg.Data)
}

// Payload returns the label and the user part's octets, whichever layer carried them.
// It is zero unless HasLabel is set. SUA has no SCCP octets, and gives those of SCCP's user.
func (m *Message) Payload() (payload mtp3.Message) {
	switch {
	case !m.HasLabel:
	case m.M3UA != nil:
		payload = m.M3UA.Payload
	case m.layer == SUA:
		payload = mtp3.Message{Label: m.Label, Data: m.SCCP.Data}
	case m.layer == MTP3:
		payload, _ = splitMTP3(m.Raw, m.variant) // it has a label, so it splits
	}
	return payload
}
