package dissect

import "github.com/portlab-ss7/portlab/m3ua/mtp3"

// Advice suggests another variant, or also another layer, under which a faulty
// message reads well. It returns "" if there is none.
func (m *Message) Advice(anyLayer bool) string {
	if m.Err == nil {
		return ""
	}
	best, least := m.variant, faulty
	for _, v := range variants {
		other := Decode(m.layer, v, m.Raw)
		if other.isExplained() && other.misfit() < least {
			best, least = v, other.misfit()
		}
	}
	if least < faulty {
		return "it reads well with --variant " + best.String()
	}
	for _, layer := range []Layer{M3UA, SUA, SCCP, ISUP, MTP3} {
		if anyLayer && readsWell(layer, m.variant, m.Raw) {
			return "it reads well with --layer " + string(layer)
		}
	}
	return ""
}

func readsWell(layer Layer, v mtp3.Variant, b []byte) bool { return Decode(layer, v, b).isExplained() }

// isExplained reports whether every octet has its place, as far up as SCCP.
func (m *Message) isExplained() bool {
	_, undecoded := m.Get(Undecoded)
	return m.Err == nil && (!undecoded || m.SCCP != nil) && len(m.Reencoded) == len(m.Raw)
}
