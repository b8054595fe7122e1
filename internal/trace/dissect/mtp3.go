package dissect

import (
	"cmp"

	"github.com/portlab-ss7/portlab/m2pa"
	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

func splitMTP3(b []byte, v mtp3.Variant) (msg mtp3.Message, err error) {
	err = msg.Decode(b, v)
	return msg, err
}

func (m *Message) mtp3(b []byte) []byte {
	if m.Protocol == "" {
		m.enter("mtp3", "MSU")
	}
	msg, err := splitMTP3(b, m.variant)
	if !m.ok(err) {
		return nil
	}
	msg.Data = m.userPart(msg)
	if !m.reencodes() {
		return nil
	}
	return msg.Append(nil, m.variant)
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
	case mtp3.NetworkManagement, mtp3.Testing, mtp3.SpecialTesting:
		return m.mtp3Management(msg)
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
	case m.layer == M2PA:
		var carrier m2pa.Message
		_ = carrier.Decode(m.Raw) // likewise
		payload, _ = splitMTP3(carrier.Data, m.variant)
	}
	return payload
}
