package dissect

import "github.com/portlab-ss7/portlab/m3ua/mtp3"

// Payload returns the label and the user part's octets, whichever layer carried them.
// It is zero unless HasLabel is set.
func (m *Message) Payload() (payload mtp3.Message) {
	switch {
	case !m.HasLabel:
	case m.M3UA != nil:
		payload = m.M3UA.Payload
	case m.layer == MTP3:
		payload, _ = splitMTP3(m.Raw, m.variant) // it has a label, so it splits
	}
	return payload
}
