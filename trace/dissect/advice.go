package dissect

import "github.com/portlab-ss7/portlab/m3ua/mtp3"

// Advice suggests another variant, or also another layer, under which a faulty
// message reads well. It returns "" if there is none.
func (m *Message) Advice(anyLayer bool) string {
	readsWell := func(layer Layer, v mtp3.Variant) bool {
		other := Decode(layer, v, m.Raw)
		_, undecoded := other.Get(Undecoded)
		return other.Err == nil && (!undecoded || other.TCAP != nil) && len(other.Reencoded) == len(m.Raw)
	}
	if m.Err == nil {
		return ""
	}
	for _, v := range []mtp3.Variant{mtp3.ITU, mtp3.ANSI} {
		if readsWell(m.layer, v) {
			return "it reads well with --variant " + v.String()
		}
	}
	for _, layer := range []Layer{M3UA, SCCP, ISUP, MTP3} {
		if anyLayer && readsWell(layer, m.variant) {
			return "it reads well with --layer " + string(layer)
		}
	}
	return ""
}
