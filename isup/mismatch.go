package isup

import (
	"fmt"

	"github.com/portlab-ss7/portlab/m3ua/mtp3"
)

// tellingMessages is how many well-formed messages of a peer's are examined for signs of the other variant.
const tellingMessages = 1000

// noteVariant logs, once, that the peer seems to speak the other variant. decodeErr is that of reading data as ours.
func (t *trunk) noteVariant(data []byte, decodeErr error) {
	t.examined++
	if t.warnedOfVariant || len(data) < headerSize {
		return
	}
	other, advice := mtp3.ANSI, "isup: the peer seems to speak ANSI ISUP, and this node ITU: set profile: ansi"
	if t.e.variant == mtp3.ANSI {
		other, advice = mtp3.ITU, "isup: the peer seems to speak ITU ISUP, and this node ANSI: set profile to an ITU one, such as itu-separate-dn"
	}
	if sign := signOf(other, &t.e.in, data, decodeErr); sign != "" {
		t.warnedOfVariant = true
		t.e.log.Warn(advice, "peer", t.peer, "sign", sign)
	}
}

// signOf returns what marks data as the other variant's, or "". m is data as ours reads it.
func signOf(other mtp3.Variant, m *Message, data []byte, decodeErr error) string {
	ours := mtp3.ANSI - other
	switch {
	case !m.Type.Known(ours) && m.Type.Known(other):
		return "it sent " + m.Type.String()
	case m.Type == IAM && isIAMOf(other, data):
		return "the layout of its IAM"
	case m.Type == RLC && decodeErr != nil && other == mtp3.ANSI && len(data) == headerSize:
		return "its RLC has no pointer"
	case m.Type == RLC && other == mtp3.ITU && len(data) > headerSize:
		return "its RLC has a pointer"
	case m.Type == GRS && other == mtp3.ITU:
		if r, _ := m.RangeStatus(); r.Circuits() > MaxGroup(ours) && r.Circuits() <= MaxGroup(other) {
			return fmt.Sprintf("it resets %d circuits at once", r.Circuits())
		}
	}
	return ""
}

// isIAMOf goes by the pointers, since either variant's IAM can decode without an error as the other's.
// Where ITU has the medium and a pointer of 2, ANSI has a pointer of 3 and one that leads past the user service information.
func isIAMOf(v mtp3.Variant, data []byte) bool {
	const first, second, serviceLength = 7, 8, 10
	if len(data) <= serviceLength {
		return false
	}
	if v == mtp3.ITU {
		return data[second] == 2
	}
	return data[first] == 3 && int(data[second]) == 3+int(data[serviceLength])
}
