package scenario

import (
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/portlab-ss7/portlab/internal/scalar"
	"github.com/portlab-ss7/portlab/internal/trace/dissect"
)

// enumFields are those that a query or an answer can be sent with under ENUM alone.
var enumFields = []dissect.ID{
	dissect.DNSID, dissect.QType, dissect.NAPTROrder, dissect.NAPTRPreference, dissect.NAPTRFlags, dissect.NAPTRService, dissect.NAPTRRegexp,
}

func isENUMField(t term) bool { return slices.Contains(enumFields, t.id) }

// rewriteENUM gives a message the step's own fields. A list makes as many records, and its last value goes on to any further ones.
func rewriteENUM(m *dns.Msg, fields terms) (err error) {
	if len(m.Answer) > 0 {
		for _, t := range fields {
			for len(m.Answer) < len(t.values) {
				m.Answer = append(m.Answer, dns.Copy(m.Answer[0]))
			}
		}
	}
	for _, t := range fields {
		switch t.id {
		case dissect.DNSID:
			m.Id, err = scalar.Uint[uint16](t.values[0])
		case dissect.QType:
			m.Question[0].Qtype, err = scalar.Uint[uint16](t.values[0])
		default:
			for i := 0; i < len(m.Answer) && err == nil; i++ {
				err = setNAPTR(m.Answer[i].(*dns.NAPTR), t.id, t.values[min(i, len(t.values)-1)])
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func setNAPTR(r *dns.NAPTR, id dissect.ID, text string) (err error) {
	if text == absent {
		text = ""
	}
	escaped := strings.ReplaceAll(text, `\`, `\\`) // package dns holds text as a zone file has it
	switch id {
	case dissect.NAPTROrder:
		r.Order, err = scalar.Uint[uint16](text)
	case dissect.NAPTRPreference:
		r.Preference, err = scalar.Uint[uint16](text)
	case dissect.NAPTRFlags:
		r.Flags = escaped
	case dissect.NAPTRService:
		r.Service = escaped
	case dissect.NAPTRRegexp:
		r.Regexp = escaped
	}
	return err
}
